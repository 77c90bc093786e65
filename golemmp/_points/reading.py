"""The steps from the user's numbers to a point, for exact numbers and for doubles alike.

1. Each number has the *roundoff* of its type: 2⁻⁵³ for a double, and 0 for an exact number.
2. `invariants_with_noise` or `offsets_with_noise` turns that into the *noise* of each invariant
   and squared mass, which is how far rounding can have moved it.
3. `read` snaps each invariant that is within its noise of a shell, and notes the shells that are
   missed by a little more. Those are the *doubts*.
4. `noise_of_s` says how far each entry of S may be off. A Landau singularity that lies within this
   noise is a further doubt. `relative_noise` is a bound on it, for many points at once.

`point.py` takes one point through these steps in rationals, and `float_points.py` takes many in
double-doubles. Every last axis runs over points. An event declares its shells, so `event_table.py`
has nothing to snap, and uses the formulas for the noise alone.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from .._numbers.arithmetic import Array, Mask
from .._numbers.exact import (
    FLOAT_ROUNDOFF,
    READING_DIGITS,
    ZERO,
    Exact,
    Rational,
    is_irrational,
    to_float,
    unit_roundoff,
)
from .._numbers.subsets import pairs
from .doubts import Doubts
from .mass_guesses import NOISE_GROWTH, find_doubts
from .printed_digits import from_doubles
from .snapping import (
    DOUBLE_ROUNDOFF,
    INVARIANT_NOISE,
    MOMENTUM_NOISE,
    Invariants,
    snap,
    snap_complex,
)

Matrix = tuple[tuple[Rational, ...], ...]

# The noise of an entry of S beside its terms, in units of the roundoff, and with a factor to spare.
_NOISE_BESIDE_TERMS = max(2 * INVARIANT_NOISE, MOMENTUM_NOISE // 4)
RELATIVE_NOISE = NOISE_GROWTH * _NOISE_BESIDE_TERMS  # the same for invariants that are doubles
_GROWN_DOUBLE = NOISE_GROWTH * FLOAT_ROUNDOFF


def rounding_noise(roundoff: Any, size: Any) -> Any:
    """The noise of an invariant or a squared mass of this size."""
    return INVARIANT_NOISE * roundoff * size


def momentum_noise(roundoff: Any, reach: Any) -> Any:
    """The noise of an invariant that comes from momenta, with the reach of `momentum_reach`."""
    return MOMENTUM_NOISE * roundoff * reach


class Masses(NamedTuple):
    """The squared masses of the propagators, as (legs, points)."""

    real: Any
    widths: Array  # |Im m²| = m Γ
    roundoff: Any

    @classmethod
    def exactly(cls, m2: Sequence[Exact], roundoffs: Sequence[Rational] | None = None) -> Masses:
        real, widths = as_column([m.real for m in m2]), as_column([-m.imag for m in m2])
        return cls(real, widths, as_column(roundoffs) if roundoffs else 0)

    @classmethod
    def in_doubles(cls, m2: Any, roundoff: Any = 0) -> Masses:
        return cls(m2.real, abs(m2.imag), roundoff)

    def with_invariants(self, p2: Any, noise: Any, offsets: Array | None = None) -> Invariants:
        mass_noise = rounding_noise(self.roundoff, abs(self.real))
        return Invariants(p2, self.real, self.widths, noise, mass_noise, offsets)


def as_column(numbers: Sequence[Rational]) -> Array:
    """The exact numbers of one point, as (numbers, 1)."""
    return np.fromiter(numbers, object, len(numbers))[:, None]


def invariants_with_noise(p2: Any, roundoff: Any, masses: Masses) -> Invariants:
    return masses.with_invariants(p2, rounding_noise(roundoff, abs(p2)))


def offsets_with_noise(
    offsets: Array, p2: Any, reach: Array, roundoff: Any, masses: Masses
) -> Invariants:
    """`p2` and `reach` come from the offsets. The coarsest component that is not 0 counts."""
    roundoff = coarsest(np.where(offsets != 0, roundoff, 0))
    return masses.with_invariants(p2, momentum_noise(roundoff, reach), offsets)


class Reading(NamedTuple):
    p2: Any  # the invariants to use
    on_shell: Mask  # which of them lie on a shell
    rounded: Mask  # for each point, whether some input has noise
    doubts: Doubts | None
    imag: Array | None  # their imaginary parts, if any is not 0


def read(given: Invariants, tolerance: Rational | None, text_digits: int) -> Reading:
    """`tolerance` is the user's `on_shell`. `text_digits` is 0 if no number came as text."""
    in_doubles = tolerance is not None and given.noise.dtype != object
    window = to_float(tolerance) if in_doubles else tolerance
    used, on_shell = snap(given, window)
    if given.imag is not None:
        given = replace(given, imag=snap_complex(given, window, used, on_shell))
    rounded: Any = np.concatenate([given.noise, given.mass_noise]).astype(bool).any(0)
    doubts = find_doubts(given, used, on_shell, tolerance, text_digits, bool(rounded.any()))
    return Reading(used, on_shell, rounded, doubts, given.imag)


def grown(roundoff: Any) -> Any:
    """An invariant or a mass in doubles may come from a long calculation, such as a boost."""
    return roundoff * (1 + (NOISE_GROWTH - 1) * (roundoff == DOUBLE_ROUNDOFF))


def doubt_roundoff(value: Any, text_digits: int) -> Rational:
    """The roundoff by which an invariant or a squared mass counts in the noise of S.

    `text_digits` is the length of the longest text among the numbers that came with it.
    """
    roundoff = unit_roundoff(value)
    if not roundoff:
        is_printed = from_doubles(text_digits) and isinstance(value, str | Decimal)
        return _GROWN_DOUBLE if is_printed and "/" not in str(value) else ZERO
    if roundoff == FLOAT_ROUNDOFF:
        return _GROWN_DOUBLE
    if is_irrational(value):
        # At a distance d from a singularity, an error e changes the value by about e/d of itself.
        return roundoff * NOISE_GROWTH * 10 ** READING_DIGITS.get()
    return roundoff


def doubt_noise(given: Iterable[Any], exact: Iterable[Exact], text_digits: int) -> list[Rational]:
    """What each of these invariants or squared masses adds to the noise of S."""
    roundoffs = (doubt_roundoff(value, text_digits) for value in given)
    return [u and rounding_noise(u, abs(x.real)) for u, x in zip(roundoffs, exact, strict=True)]


def noise_of_s(
    p2: Sequence[Rational], p2_noise: Sequence[Rational], mass_noise: Sequence[Rational]
) -> Matrix:
    """S_ij = p² - m_i² - m_j² has the noise of its three terms. A p² of 0 is meant to be 0."""
    rows = [[own + other for other in mass_noise] for own in mass_noise]
    for (i, j), invariant, noise in zip(pairs(len(rows)), p2, p2_noise, strict=True):
        if invariant and noise:
            rows[i][j] = rows[j][i] = rows[i][j] + noise
    return tuple(map(tuple, rows))


def relative_noise(roundoff: Any) -> Any:
    """A bound on `noise_of_s` beside the terms of each entry, from the `coarsest` roundoff."""
    return _NOISE_BESIDE_TERMS * roundoff


def coarsest(roundoffs: Any) -> Any:
    """The largest for each point. They are one number for all, or have the points as last axis."""
    return (
        roundoffs.max(tuple(range(roundoffs.ndim - 1)), initial=0)
        if np.ndim(roundoffs)
        else roundoffs
    )


def coarsest_of_masses(roundoffs: Any, m2: Array) -> Any:
    """The same for squared masses, as (masses, points). A mass of 0 has no noise."""
    return coarsest(grown(roundoffs) * (m2 != 0))
