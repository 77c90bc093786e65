"""The rules that guess at rounded masses."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._numbers.arithmetic import Mask, Reals
from .._numbers.doubles import FLOAT64
from .._numbers.exact import Rational, height, to_float, to_rational, unit_roundoff
from . import printed_digits as printed
from .columns import items
from .doubts import NEAR_MISS, Doubts, near_misses
from .event_checks import component_noise
from .snapping import INVARIANT_NOISE, Invariants
from .vectors import dot, rough

# An event's masses and invariants that are taken as given, but probably miss a shell by noise.

ROUNDED_MASS = 1.1e-2  # of m²: the most that rounding m to three digits changes
_ROUNDED_DIGITS = range(3, 7)  # with more, a mass is within `mass_window`
# Of the largest squared energy: p² of a massless particle, after a generator's work in doubles;
# after a long calculation; and from momenta with five digits.
NOISE, _WIDE_NOISE, COARSE_NOISE = 1e-12, 1e-8, 1e-3
_ELECTRON = 0.511e-3**2  # in GeV²: none is lighter. At a collider it is as light as noise
_LEPTONS = _ELECTRON, 0.511**2, 0.1057**2, 105.7**2  # in GeV² and MeV²
_TYPED_DIGITS, _TYPED_SINGLE_DIGITS = 11, 4  # a longer mass was computed
_PRINTED_DIGITS, _PRINTED_MATCH = 9, 2e-8  # from here on, so was one that matches its p² this well
_STEPS = 5  # the most, in steps of the move, that rounding leaves between parallel particles


class MassNoise(NamedTuple):
    """What the declared masses show. Each is (particles, points), or for all points alike."""

    from_size: Reals  # of an event in which the mass would be only rounding noise
    computed: Mask  # it may be p² of the momentum as given, with all its rounding
    if_matching: Mask  # but it is short enough to have been typed, too

    @classmethod
    def of(cls, m2: Reals, roundoffs: Reals) -> MassNoise:
        exact, roots = (m2 == 0) | (roundoffs == 0), np.sqrt(np.abs(m2))
        is_lepton = np.any([np.abs(m2 - lepton) < 1e-2 * lepton for lepton in _LEPTONS], 0)
        sizes = roots / np.where(m2 < _ELECTRON, _WIDE_NOISE**0.5, NOISE**0.5)
        typed, short = (
            printed.is_short(np.stack([m2, roots]), count).any(0)
            for count in (_TYPED_DIGITS, _PRINTED_DIGITS - 1)
        )
        either = typed & ~short & ~is_lepton
        # A float32 mass keeps its few digits if it is squared in doubles.
        widened = ~typed & (np.frexp(roots)[0] * 2.0**24 % 1 == 0)
        if (singles := (roundoffs > 2.0**-53) | widened).any():
            short = printed.is_short(roots, _TYPED_SINGLE_DIGITS, printed.SINGLE_NOISE)
            either = either & ~singles
            typed = np.where(singles, short & (np.frexp(m2)[0] > 0.5), typed)
        return cls(np.where(exact | is_lepton, np.inf, sizes), ~exact & (either | ~typed), either)

    @property
    def least_size(self) -> float:
        """Of an event in which any mass could be doubted."""
        return float(np.where(self.computed, 0, self.from_size).min(initial=np.inf))


class Marks(NamedTuple):
    """What the events themselves show. Each last axis runs over points."""

    sizes: Reals  # the largest component; NaN for a point that is not to be judged
    moved: Reals
    strained: Mask
    masses: MassNoise
    as_given: Callable[[], Reals]  # (5, particles, points): the momenta and the masses


def parallel_noise(size: Any, moved: Any) -> Any:
    """The largest invariant that rounding gives to massless particles that were parallel."""
    return (_STEPS * size * (moved + 2.0**-53)) ** 2


def mass_window(tolerance: Any) -> float:
    """How near any invariant may come to a propagator's squared mass, as a share of that."""
    return max(1e-5, NEAR_MISS * to_float(tolerance or 0))


def _blurs(momenta: Reals, m2: Reals, if_matching: Mask) -> Reals:
    """How far rounding can have carried each squared mass, if that is its momentum's square."""
    spans = np.abs(momenta).sum(0)
    miss = np.abs(np.abs(dot(momenta, momenta)) - m2)
    typed = if_matching & (miss > _PRINTED_MATCH * m2 + 2.0**-52 * spans**2)
    return np.where(typed, 0, component_noise(momenta) * spans)


def find_event_doubts(
    given: Invariants, tolerance: Any, flows: Sequence[tuple[int, ...]], marks: Marks
) -> Doubts | None:
    """`flows` has the particles of each invariant."""
    single = np.array([len(flow) == 1 for flow in flows], bool)[:, None]
    first = [flow[0] if flow else 0 for flow in flows]
    parallel = parallel_noise(marks.sizes, marks.moved) * (marks.moved > 0)

    def is_near(gaps: Reals, shells: Reals) -> tuple[Mask, Reals]:
        sizes = np.abs(shells)
        noise = np.where(single, marks.sizes >= marks.masses.from_size[first], gaps < parallel)
        near = (gaps < mass_window(tolerance) * sizes) | noise & (shells == 0)
        near |= single & (gaps < sizes / 2) & (gaps < NOISE * marks.sizes**2)
        if (close := single & ~near & (gaps < ROUNDED_MASS * sizes)).any():
            masses = rough(given.p2)[close], shells[close]
            either = (printed.is_rounding(*x, _ROUNDED_DIGITS) for x in (masses, masses[::-1]))
            near[close] = np.logical_or(*either)
        open_ = single & marks.masses.computed[first] & (gaps < COARSE_NOISE * marks.sizes**2)
        open_ &= np.isfinite(marks.masses.from_size[first]) | (gaps < sizes / 2)
        if len(points := np.flatnonzero((open_ & ~near).any(0))):
            numbers = marks.as_given()[..., points]
            short = np.broadcast_to(marks.masses.if_matching, (len(numbers[4]), len(marks.sizes)))
            blurs = _blurs(numbers[:4], np.abs(numbers[4]), short[:, points])
            near[:, points] |= open_[:, points] & (gaps[:, points] < blurs[first])
        return near & ~np.isnan(marks.sizes), np.where(sizes, sizes, np.inf)

    with FLOAT64.scope():
        found = None if tolerance == 0 else near_misses(given, given.p2, is_near, marks.strained)
    if not found:
        return None
    sums = tuple(np.flatnonzero(~single).tolist())
    event = marks.as_given() if marks.strained.any() else None
    return found._replace(declared=True, sums=sums, event=event)


# The masses of an event and its loop: those that differ only by rounding count as equal.

_FEWEST_DIGITS = 7  # of a mass that is taken for the rounding of a longer one
_PRINTED = 1e-200  # the roundoff of short text: none to speak of, but its digits count
_ALIKE = 1e-5  # masses that differ by more are not equal but for rounding
_FIXED = frozenset((int, float, complex, str, np.float64, np.float32))

_Result = TypeVar("_Result")


def remembered(function: Callable[..., _Result]) -> Callable[..., _Result]:
    """For a function of some keys and then the user's numbers, which come as one sequence."""
    cached = lru_cache(maxsize=128, typed=True)(function)

    def call(*keys: Any, numbers: Sequence[Any]) -> _Result:
        return (cached if _FIXED.issuperset(map(type, numbers)) else function)(*keys, *numbers)

    return call


class Declared:
    """The squared masses of one event's particles."""

    def __init__(self, *given: Any) -> None:
        m2 = [to_rational(x, f"the squared mass of particle {n}") for n, x in enumerate(given, 1)]
        self.roundoffs = roundoffs(given)
        self.m2 = tuple(equalised_exactly(m2, self.roundoffs, m2, self.roundoffs))
        self.floats, self.height = list(map(to_float, self.m2)), height(self.m2)
        both = zip(given, self.m2, strict=True)
        self.mass_noise = [INVARIANT_NOISE * unit_roundoff(x) * abs(mass) for x, mass in both]

    @cached_property
    def noise(self) -> MassNoise:
        with FLOAT64.scope():
            return MassNoise.of(np.array(self.floats)[:, None], self.roundoffs)

    @cached_property
    def doubted_from(self) -> float:
        return self.noise.least_size

    @staticmethod
    def of(given: Any) -> Declared:
        return _declared(numbers=given if type(given) is list else items(given, "m2"))


_declared = remembered(Declared)


def roundoffs(values: Iterable[Any]) -> Reals:
    def one(value: Any) -> float:
        digits = printed.longest_text([value])
        if not digits:
            return to_float(unit_roundoff(value))
        return 2.0**-53 if printed.from_doubles(digits) else _PRINTED

    return np.array(list(map(one, values)))[:, None]


def equalised_exactly(
    masses: Sequence[Rational],
    own: Reals,
    declared: Sequence[Rational],
    theirs: Reals,
    tolerance: float | None = None,
) -> Sequence[Rational]:
    """`equalised`, for one point."""
    share = max(tolerance or 0, _ALIKE, 2 * INVARIANT_NOISE * max(own.max(), theirs.max()))
    others = [(m, 2 * share * abs(to_float(m))) for m in set(declared) if m]
    if not any(0 < abs(x - m) <= reach for x in set(masses) for m, reach in others):
        return masses
    first, second = (np.array(numbers, object)[:, None] for numbers in (masses, declared))
    return list(equalised(first, own, second, theirs, tolerance).flat)


def equalised(
    masses: Any, own: Reals, declared: Any, theirs: Reals, tolerance: float | None = None
) -> Any:
    """Each of `masses` that is one of `declared` but for rounding, replaced by the first such.

    Both are real, as (masses, points), exact or double-double. `own` and `theirs` are roundoffs.
    """
    result = masses.copy()
    for k in reversed(np.flatnonzero(abs(declared).any(1))):
        a, b = rough(masses), np.broadcast_to(rough(declared[k : k + 1]), abs(masses).shape)
        gap, noise = rough(abs(masses - declared[k : k + 1])), own + theirs[k]
        share = INVARIANT_NOISE * noise if tolerance is None else tolerance
        same = gap <= share * np.abs(b)
        if tolerance is None and (close := ~same & (gap < _ALIKE * np.abs(b))).any():
            same |= close & (own > 0) & printed.could_be_rounded(a, b, _FEWEST_DIGITS)
            same |= close & (theirs[k] > 0) & printed.could_be_rounded(b, a, _FEWEST_DIGITS)
        rows, points = np.nonzero(same)
        result[rows, points] = declared[k, points]
    return result
