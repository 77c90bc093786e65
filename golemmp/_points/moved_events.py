"""Events after their move.

An `ExactEvent` is one event. Its move is chosen and checked in floats, and is made in rationals
only when that is asked for. `FloatEvents` are many, moved in double-doubles or with more limbs;
there, every last axis runs over points.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from .._numbers.arithmetic import Array, Mask, Reals
from .._numbers.doubles import FLOAT64
from .._numbers.errors import InputError
from .._numbers.exact import ONE, Rational, any_irrational, to_float, to_rational
from .._numbers.limits import MAX_MOMENTUM
from .._numbers.multi_double import DoubleDouble, exact_parts
from .columns import items
from .declared_masses import Declared
from .event_arithmetic import IN_FLOATS, Elementwise, Exactly, over_events
from .event_checks import fault
from .event_flow import Groups, flow_of
from .event_move import ENDLESS, Choices, choose, distance, move, turned
from .mass_guesses import DOUBLE_NOISE, beyond_rounding, strain
from .rounded_roots import ROOT_BITS, rational_root
from .vectors import FourVector, Momenta, dot, four_components, minus

PARALLEL_LEVER = 100  # from here on, the particles may be meant to move together
_SURE_LEVER, _SURE_MARGIN = 1e3, 1e-10  # within these, floats tell whether the move is small
_LONGEST_LEVER = 1e6  # beyond this, double-doubles are too short to find the moved point
_FLOAT_ERROR = 2e-15  # a move in floats is off by this share of the size, for each unit of lever


class ExactEvent:
    """Raises InputError if no move is within the tolerance. All momenta are incoming."""

    def __init__(
        self,
        momenta: Any,
        declared: Declared,
        incoming: int,
        tolerance: float,
        root_bits: int = ROOT_BITS,
    ) -> None:
        self.declared, self._incoming, self._tolerance = declared, incoming, tolerance
        self.exactly = Exactly(root_bits)
        self._exact_given, self.floats, self.irrational = _read(momenta, incoming)
        if len(self.floats) != len(declared.m2):
            raise InputError(
                f"this point has {len(self.floats)} momenta and {len(declared.m2)} squared masses"
            )
        self._choices = choices = choose(IN_FLOATS, self.floats, declared.floats)
        self.size: float = choices.size
        if not 1 / MAX_MOMENTUM < self.size < MAX_MOMENTUM:
            raise InputError(
                f"the largest component is past the limits of an event, {1 / MAX_MOMENTUM:g} and "
                f"{MAX_MOMENTUM:g}"
            )
        moved, far = self._in_floats()
        self._surely_small = choices.lever < _SURE_LEVER and far < tolerance - _SURE_MARGIN
        if not self._surely_small:
            moved, far = [tuple(map(to_float, p)) for p in self.vectors], self.moved
        self.roughly_moved = far
        self.strained = self._is_strained(moved)

    def _is_strained(self, roughly_moved: Momenta) -> bool:
        """As for many events, the verdict comes from the nearest doubles of the moved momenta.

        In a boosted event the last bits matter, so the move in floats can only rule a strain out.
        """

        def strain_of(moved: Momenta) -> Any:
            return strain(IN_FLOATS, self.floats, moved, self.declared.floats, self._tolerance)

        error = _FLOAT_ERROR * (1 + self._choices.lever) if self._surely_small else 0.0
        if self.roughly_moved + error <= DOUBLE_NOISE:
            return False
        # The change of an invariant has some tens of terms, each a component times such an error.
        if strain_of(roughly_moved) <= -50 * error * self.size**2 or self.moved <= DOUBLE_NOISE:
            return False
        if strain_of([tuple(map(to_float, p)) for p in self.vectors]) <= 0:
            return False
        with FLOAT64.scope():
            return bool(beyond_rounding(self.as_given)[0])

    @property
    def as_given(self) -> Reals:
        """The momenta and then the masses in doubles, as (5, particles, 1)."""
        return np.vstack([np.transpose(self.floats), self.declared.floats])[..., None]

    def _in_floats(self) -> tuple[Momenta, float]:
        m2 = self.declared.floats
        try:
            moved = move(IN_FLOATS, self.floats, m2, self._choices)
        except ArithmeticError:
            return [], ENDLESS
        if not math.isfinite(sum(moved[self._choices.recoiling])):
            return [], ENDLESS
        return moved, distance(IN_FLOATS, self.floats, list(map(minus, moved, self.floats)), m2)

    @cached_property
    def given(self) -> Momenta:
        return self._exact_given or [tuple(map(self.exactly.wide, p)) for p in self.floats]

    @cached_property
    def vectors(self) -> Momenta:
        """The moved momenta."""
        far = math.inf
        for start, choices in self._attempts():
            with suppress(ArithmeticError):
                moved = move(self.exactly, start, self.declared.m2, choices)
                if self._surely_small:
                    return moved
                far = min(far, self._distance(moved))
                if far <= self._tolerance:
                    return moved
        signs = np.where(np.arange(len(self.floats)) < self._incoming, 1, -1)
        given = self.as_given[..., 0]
        with FLOAT64.scope():
            raise fault(given[:4] * signs, given[4], self._incoming, self._tolerance, far)

    def _attempts(self) -> Iterator[tuple[Momenta, Choices]]:
        yield self.given, self._choices
        if self._choices.lever >= PARALLEL_LEVER:
            with suppress(ArithmeticError):
                yield from _parallel_starts(self.given, self.declared.m2, self._choices)
            with suppress(ArithmeticError):
                choices = self._choices._replace(nudge=None)
                yield turned(self.exactly, self.given, self.declared.m2, choices), choices

    def _distance(self, moved: Momenta) -> float:
        steps = [tuple(map(to_float, step)) for step in map(minus, moved, self.given)]
        far: float = distance(IN_FLOATS, self.floats, steps, self.declared.floats)
        return far if far < ENDLESS else math.inf

    @cached_property
    def moved(self) -> float:
        return self._distance(self.vectors)

    @property
    def momenta(self) -> Array:
        """As (4, particles, 1)."""
        return np.array(self.vectors, object).T[..., None]

    @cached_property
    def squares(self) -> Sequence[Rational]:
        """The p² of the moved momenta. They are the declared ones, unless a root was rounded."""
        m2 = self.declared.m2
        if not m2[self._choices.boosted] and self._choices.lever < PARALLEL_LEVER:
            return m2
        return tuple(dot(p, p) for p in self.vectors)

    @property
    def height(self) -> int:
        """The most bits that any of the given numbers has."""
        longest = max([abs(x.numerator) | x.denominator for p in self.given for x in p])
        return max(int(longest.bit_length()), self.declared.height)


def _read(momenta: Any, incoming: int) -> tuple[Momenta | None, Momenta, bool]:
    """The exact momenta (None if floats hold them), their floats, and whether any is irrational."""
    if type(momenta) is np.ndarray and momenta.dtype in (np.float64, np.float32):
        momenta = momenta.tolist()
    vectors = items(momenta, "momenta")
    if _are_doubles(vectors):
        return None, _all_incoming(vectors, incoming), False
    given = [four_components(p, f"momentum {n}") for n, p in enumerate(vectors, 1)]
    exact = [
        tuple(to_rational(x, f"a component of momentum {n}") for x in p)
        for n, p in enumerate(given, 1)
    ]
    floats = _all_incoming([tuple(map(to_float, p)) for p in exact], incoming)
    return _all_incoming(exact, incoming), floats, any(map(any_irrational, given))


def _are_doubles(vectors: list[Any]) -> bool:
    """Whether these are finite floats, or integers that floats hold, four to a list."""
    if not all(type(p) is list and len(p) == 4 for p in vectors):
        return False
    numbers = list(chain.from_iterable(vectors))
    kinds = set(map(type, numbers))
    if not kinds <= {float, int, np.float64} or not sum(map(abs, numbers)) < 2**53:
        return False
    if kinds != {float}:
        vectors[:] = [list(map(float, p)) for p in vectors]
    return True


def _all_incoming(vectors: Sequence[Any], incoming: int) -> list[FourVector]:
    outgoing = [(-e, -x, -y, -z) for e, x, y, z in vectors[incoming:]]
    return [*map(tuple, vectors[:incoming]), *outgoing]


def _parallel_starts(
    given: Momenta, m2: Sequence[Rational], choices: Choices
) -> Iterator[tuple[Momenta, Choices]]:
    """For particles that move together, at a threshold or along one light ray.

    There the equations of the move are singular. So each particle becomes a multiple of the
    hardest, and two of one side take up the energy that the masses leave over.
    """
    order = sorted(range(len(given)), key=lambda n: -abs(given[n][0]))
    hardest, ray = given[order[0]], choices.rays[order[0]]
    shares = [p[0] / hardest[0] for p in given]
    if m2[order[0]]:
        ratios = (rational_root(mass / m2[order[0]], 256) for mass in m2)
        shares = [x if share > 0 else -x for x, share in zip(ratios, shares, strict=True)]
    start = [tuple(x * share for x in hardest) for share in shares]
    for sign in (ONE, -ONE):
        if len(pair := [n for n in order if shares[n] * sign > 0][:2]) == 2:
            a, b = pair
            rays = [ray] * len(given)
            yield start, choices._replace(rays=rays, boosted=a, recoiling=b, axis=ray, nudge=None)


class FloatEvents(NamedTuple):
    numbers: Reals  # (limbs, 5, particles, points): the momenta, all incoming, and then the masses
    moved: Reals
    errors: Reals  # of the components, in units of a double-double's roundoff; NaN if it failed
    roundoffs: Reals  # of the masses as given
    sizes: Reals  # the largest component
    strained: Mask
    widens: Mask  # the same formula, from the same doubles, gives the point with more limbs

    @classmethod
    def of(
        cls, given: Reals, roundoffs: Reals, tolerance: float, compiled: bool
    ) -> tuple[FloatEvents, Mask]:
        """The events, and those that only exact numbers can settle. `given` is like `numbers`."""
        numbers, (moved, lever, sizes, strains) = moved_events(given, tolerance, compiled)
        moved = np.where(moved < ENDLESS, moved, np.inf)
        passed = moved <= tolerance
        errors = np.where(passed, sizes * given.shape[2] * (1 + lever), np.nan)
        strained = (strains > 0) & (moved > DOUBLE_NOISE) & passed
        if strained.any():
            strained[strained] = beyond_rounding(given[0][..., strained])
        sure = (sizes < MAX_MOMENTUM) & (sizes * MAX_MOMENTUM > 1)
        sure &= lever < np.where(passed, _LONGEST_LEVER, PARALLEL_LEVER)
        sure &= np.abs(moved - tolerance) >= 1e-25 + 1e-9 * tolerance
        widens = passed & ~given[1].any((0, 1))
        return cls(numbers, moved, errors, roundoffs, sizes, strained, widens), ~sure

    @property
    def momenta(self) -> DoubleDouble:
        """NaN where a point failed."""
        return DoubleDouble(*np.where(np.isnan(self.errors), np.nan, self.numbers[:, :4]))

    @property
    def m2(self) -> DoubleDouble:
        return DoubleDouble(*self.numbers[:, 4])

    def fill(self, point: int, exact: ExactEvent | None) -> None:
        """Replaces one point by what exact numbers found for it. None marks it as failed."""
        self.errors[point], self.widens[point] = np.nan, False
        self.strained[point] = exact is not None and exact.strained
        if exact:
            numbers = exact_parts([*exact.momenta.flat, *exact.declared.m2], 2).reshape(2, 5, -1)
            self.numbers[..., point], self.errors[point] = numbers, abs(numbers[0, :4]).max()
            self.roundoffs[:, point] = exact.declared.roundoffs[:, 0]
            self.sizes[point], self.moved[point] = exact.size, exact.moved


def moved_events(
    given: Reals, tolerance: float, compiled: bool, limbs: int = 2
) -> tuple[Reals, Reals]:
    """The moved numbers, and in doubles each event's distance, lever, size and strain."""
    particles, count = given.shape[2:]
    rows = np.zeros((2, 5 * particles + 1, count))
    rows[:, :-1], rows[0, -1] = given.reshape(2, 5 * particles, count), tolerance
    found = over_events(_move, tuple(given[0, 4].any(1).tolist()), rows, compiled, limbs)
    return found[:, :-4].reshape(limbs, 5, particles, count), found[0, -4:]


def _move(on: Elementwise, numbers: list[Any], massive: tuple[bool, ...]) -> list[Any]:
    def rough(vectors: Iterable[FourVector]) -> Momenta:
        return [tuple(map(on.rough, p)) for p in vectors]

    given, m2 = _particles(numbers[:-1])
    m2 = [mass if is_massive else on.zero for mass, is_massive in zip(m2, massive, strict=True)]
    doubles, masses = rough(given), list(map(on.rough, m2))
    choices = choose(on, doubles, masses)
    moved = move(on, given, m2, choices)
    far = distance(on, doubles, rough(map(minus, moved, given)), masses)
    excess = 0.0
    if on.may_exceed(far, DOUBLE_NOISE):
        excess = strain(on, doubles, rough(moved), masses, on.rough(numbers[-1]))
    return [*_components(moved), *m2, far, choices.lever, choices.size, excess]


def loop_numbers(numbers: Reals, groups: Groups, compiled: bool) -> tuple[Reals, Reals, Reals]:
    """The invariants, the summed sizes of their momenta's components, and the offsets."""
    (limbs, _, particles, count), pairs = numbers.shape, len(flow_of(groups).particles)
    rows = numbers.reshape(limbs, 5 * particles, count)
    rows = np.concatenate([rows, 0 * rows[:1]]) if limbs % 2 else rows
    found = over_events(_loop, groups, rows, compiled, limbs)
    offsets = found[:, 2 * pairs :].reshape(limbs, 4, len(groups), count)
    return found[:, :pairs], found[0, pairs : 2 * pairs], offsets


def _loop(on: Elementwise, numbers: list[Any], groups: Groups) -> list[Any]:
    (momenta, m2), flow = _particles(numbers), flow_of(groups)
    sums = flow.sums(momenta)
    spans = [sum(map(abs, sums.get(n, ()))) for n in range(len(flow.particles))]
    offsets = flow.offsets(momenta, on.zero)
    return [*flow.invariants(sums, m2, on.zero), *spans, *_components(offsets)]


def _particles(numbers: list[Any]) -> tuple[Momenta, list[Any]]:
    count = len(numbers) // 5
    return [tuple(numbers[n:-count:count]) for n in range(count)], numbers[-count:]


def _components(vectors: Momenta) -> list[Any]:
    return [vector[mu] for mu in range(4) for vector in vectors]
