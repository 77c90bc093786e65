"""The masses of an event and its loop: those that differ only by rounding count as equal."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, lru_cache
from typing import Any, TypeVar

import numpy as np

from .._numbers.arithmetic import Reals
from .._numbers.doubles import FLOAT64
from .._numbers.exact import Rational, height, to_float, to_rational
from . import printed_digits as printed
from .event_doubts import MassNoise
from .machine_numbers import items
from .point import unit_roundoff
from .snapping import INVARIANT_NOISE
from .vectors import rough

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
