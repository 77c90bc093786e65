"""The quick test of whether a point could be snapped or doubted at all.

Most points are far from every shell that they are not exactly on, and the judge (`reading.read`, or
`find_event_doubts` for an event) is slow. So this filter comes first. It may pass on a point in
vain, but never holds back one that the judge would snap or doubt: its windows are twice the
judge's, and are made from the judge's constants. It runs on the tape, on floats and on arrays.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._numbers.exact import Exact, Rational, to_float
from .._numbers.multi_double import DoubleDouble
from .._numbers.subsets import pairs
from . import mass_guesses as rules
from .event_arithmetic import IN_FLOATS
from .snapping import DOUBLE_ROUNDOFF, INVARIANT_NOISE

LARGEST = 1e200  # doubles serve for numbers from its inverse up to this


class Windows(NamedTuple):
    """The distances from a shell within which the judge must look."""

    snapped: float  # as a share of any squared mass; 0 if nothing is snapped
    share: float  # beside a massless line: as a share of the other line's squared mass,
    at_mass: Any  # to which this distance is added;
    at_zero: Any  # or this distance alone, if both lines are massless

    @classmethod
    def of_invariants(cls, roundoff: float, scale: Any) -> Windows:
        """`roundoff` is the coarsest of the point's numbers, and `scale` the largest of them."""
        # An invariant and a mass both have noise, and the filter rounds them to doubles.
        snapped = 4 * INVARIANT_NOISE * max(roundoff, DOUBLE_ROUNDOFF)
        share = max(rules.NOISE_GROWTH * snapped, 2 * 10.0 ** (1 - rules.PRINTED_INVARIANT))
        at_zero = 2 * max(rules.LONG_NOISE, 10.0 ** (1 - rules.PRINTED_POINT))
        return cls(snapped, share, 2 * rules.LONG_NOISE * scale, at_zero * scale)

    @classmethod
    def of_event(cls, size: float, moved: float, doubted_from: float, tolerance: Any) -> Windows:
        """In an event of at least the size `doubted_from`, a declared mass may be only noise."""
        square = size * size
        # A single event knows its move only roughly.
        at_zero = 2 * rules.parallel_noise(size, moved + rules.GENERATOR_NOISE)
        at_zero = at_zero + (size >= doubted_from) * (2 * rules.COARSE_NOISE) * square
        share = 2 * max(rules.ROUNDED_MASS, rules.mass_window(tolerance))
        return cls(0, share, at_zero + 2 * rules.GENERATOR_NOISE * square, at_zero)


def near_shells(
    where: Callable[..., Any],
    p2: Sequence[Any],
    m2: Sequence[Any],
    windows: Windows,
    below_four_dimensions: bool = True,
) -> Iterator[Any]:
    """Flags of 0 or 1. Where all are 0, the judge would neither snap nor doubt.

    Equal numbers must be the same object, and zero must be the integer 0. `where(a, b, x, y)` is x
    where a ≤ b, and else y. Below four dimensions any missed shell beside a massless line counts.
    """

    def is_within(x: Any, mass: Any, window: Any) -> Any:
        return where(abs(mass.imag), 0, where(abs(x.real - mass.real), window, 1, 0), 0)

    massless = [type(mass) is int for mass in m2]
    touching, near = [0] * len(m2), [0] * len(m2)  # for each massless line, counts of its legs
    for x, (i, j) in zip(p2, pairs(len(m2)), strict=True):
        if windows.snapped and type(x) is not int:
            for end in (i, j):
                if not massless[end] and m2[end] is not x:
                    yield is_within(x, m2[end], windows.snapped * abs(m2[end].real))
        if not (massless[i] or massless[j]):
            continue
        line, shell = (i, m2[j]) if massless[i] else (j, m2[i])
        if x is shell:
            touching[line] += 1
            touching[i + j - line] += massless[i] and massless[j]
        elif massless[i] and massless[j]:
            yield where(abs(x.real), windows.at_zero, 1, 0)
        else:
            missed = is_within(x, shell, windows.share * abs(shell.real) + windows.at_mass)
            if below_four_dimensions:
                yield missed
            else:
                touching[line] += missed
                near[line] += missed
    # In four dimensions, a soft line has a pole only between two legs that are on shell.
    for legs, misses in () if below_four_dimensions else zip(touching, near, strict=True):
        yield where(legs, 1, 0, where(misses, 0, 0, 1))


def exact_point_is_near(
    p2: Sequence[Rational], m2: Sequence[Exact], windows: Callable[[float], Windows]
) -> bool:
    """The filter for one point. `windows` takes the point's scale."""
    floats: dict[Any, Any] = {(0, 1): 0}
    numbers, scale = [], 0.0
    for x in (*p2, *m2):
        key = x if x.imag else (x.numerator, x.denominator)  # a rational is slow to hash
        if (number := floats.get(key)) is None:
            real, imag = to_float(x.real), to_float(x.imag) if x.imag else 0.0
            if not 1 / LARGEST < (size := max(abs(real), abs(imag))) < LARGEST:
                return True
            number = floats[key] = complex(real, imag) if imag else real
            scale = max(scale, size)
        numbers.append(number)
    return any(near_shells(IN_FLOATS.where, numbers[: len(p2)], numbers[len(p2) :], windows(scale)))


def any_point_is_near(p2: DoubleDouble, m2: DoubleDouble, windows: Windows) -> bool:
    """The filter for many points, as (numbers, points)."""
    rows: dict[bytes, Any] = {}

    def shared_rows(numbers: DoubleDouble) -> Iterator[Any]:
        for n, high in enumerate(numbers.high):
            if not np.count_nonzero(high):
                yield 0
                continue
            low = numbers.low[n]
            if high.dtype == complex and not np.count_nonzero(high.imag):
                high, low = high.real, low.real
            yield rows.setdefault(high.tobytes() + low.tobytes(), high)

    masses = list(shared_rows(m2))
    if any(type(row) is not int and np.count_nonzero(row) < len(row) for row in masses):
        return True  # a line is massless at some points only
    flags = near_shells(_where, list(shared_rows(p2)), masses, windows)
    return any(map(np.count_nonzero, flags))


def _where(size: Any, limit: Any, then: Any, otherwise: Any) -> Any:
    return np.where(size <= limit, then, otherwise)
