"""One event: chosen and checked in floats, and moved exactly only when that is asked for."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from .._base.errors import InputError
from .._base.limits import MAX_MOMENTUM
from .._numbers.arithmetic import Array, Reals
from .._numbers.doubles import FLOAT64
from .._numbers.exact import ONE, Rational, any_irrational, to_float, to_rational
from .elementwise import IN_FLOATS, Exactly
from .equal_masses import Declared
from .event_faults import fault
from .event_move import ENDLESS, Choices, choose, distance, move, turned
from .event_strain import DOUBLE_NOISE, beyond_rounding, strain
from .machine_numbers import items
from .rounded_roots import ROOT_BITS, rational_root
from .vectors import FourVector, Momenta, dot, four_components, minus

PARALLEL_LEVER = 100  # from here on, the particles may be meant to move together
_SURE_LEVER, _SURE_MARGIN = 1e3, 1e-10  # within these, floats tell whether the move is small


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
        self.strained = far > DOUBLE_NOISE and self._is_strained(moved)

    def _is_strained(self, moved: Momenta) -> bool:
        if strain(IN_FLOATS, self.floats, moved, self.declared.floats, self._tolerance) <= 0:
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
        """Of the moved momenta: their masses, but for a rounded root."""
        m2 = self.declared.m2
        if not m2[self._choices.boosted] and self._choices.lever < PARALLEL_LEVER:
            return m2
        return tuple(dot(p, p) for p in self.vectors)

    @property
    def height(self) -> int:
        """Of the numbers as they were given."""
        longest = max([abs(x.numerator) | x.denominator for p in self.given for x in p])
        return max(int(longest.bit_length()), self.declared.height)


def _read(momenta: Any, incoming: int) -> tuple[Momenta | None, Momenta, bool]:
    """Exactly, unless floats hold them; then as floats; and whether any component is irrational."""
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
