"""The end of every run at a fixed precision: its errors, and what to try next.

Each formula here is written against an `Arithmetic`. So numpy runs it, and it is also the end of
every tape, whose driver then needs no rule of its own.
"""

from __future__ import annotations

import math
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from .._kernel.tracing import MOST_LIMBS
from .._numbers.accuracy import DOUBLE_POLE, largest_so_far
from .._numbers.arithmetic import SMALLEST_DOUBLE, Arithmetic, Array, Mask, Reals, bits_for
from .._numbers.bounded import Bounded
from .._numbers.doubles import FLOAT64
from .._numbers.multi_double import bits_of
from .._plan.requests import Request
from .table import Table

ROUNDOFF = 2.0**-53
QUICK_DIGITS = 13  # the most that doubles reach, but for the simplest integrals
MOST_BITS = bits_of(MOST_LIMBS)
DONE, NOT_FOR_ME = 0, -1  # a run answers one of these, or the bits to run with again
WORST_UNCERTAINTY = 1e-3  # of a determinant; beyond, it may be 0, and the pattern another

_LAST_ROUNDING = 8.0  # in units of the roundoff
_TINY, _HUGE = 1e-290, 1e300
_SPARE_BITS = 6
_STEP = 10  # bits come in steps that end at each number of limbs, so that points share their rules
# Beyond this ratio a result may be mere noise. Its true size is then guessed: in the point's own
# units, or from the noise if that is larger. Too few bits cost less than too many.
_NOISE, _SMALL_RESULT, _BELOW_NOISE, _MOST_HIDDEN = 8.0, 2.0**-8, 2.0**25, 2.0**55


class Run(NamedTuple):
    """One run of a plan on some points."""

    table: Table
    next_bits: Reals  # or DONE, or NOT_FOR_ME
    uncertainty: Reals  # the largest relative error of a determinant, from S being inexact
    falls_short: Mask  # of the digits, even if its minors were exact


def finished(results: Bounded, roundoff: Any, floor: Any, units: Any) -> tuple[Array, Any, Any]:
    """The values, errors and ratios of a `Table`: drops mere noise, and restores the scale.

    `results` is (results, orders, points), with bounds in units of `roundoff`. `floor` is a
    relative error that comes on top, and `units` is (results, points).
    """
    ar, first = results.ar, 1 - DOUBLE_POLE
    sizes, bounds = ar.size(results.value), results.bound * roundoff
    measures = largest_so_far(sizes.swapaxes(0, 1), maximum=ar.maximum)  # type: ignore[attr-defined]
    later = (slice(order, order + 1) for order in range(first, len(measures)))
    values, errors, ratios = np.empty_like(results.value), [], []

    def highest(sizes: Any) -> Any:
        return reduce(ar.maximum, sizes.swapaxes(0, 1))

    for orders in (slice(first), *later):  # the poles share the error of ε⁰
        largest, error = measures[orders.stop - 1], highest(bounds[:, orders])
        unit = ar.choose(largest + error, 0.0, 1.0, units)  # an exact zero stays one
        is_clear = ar.choose(error, 1e-3 * largest, 1.0, 0.0)
        noise = bounds[:, orders] * is_clear[:, None]
        kept, dropped = ar.without_noise(results.value[:, orders], noise)
        values[:, orders] = kept * unit[:, None]
        error = 1.1 * error + highest(dropped) + largest * (floor + _LAST_ROUNDING * ar.roundoff)
        scaled = error * unit
        fits = ar.choose(
            _TINY, scaled, ar.choose(scaled + largest * unit, _HUGE, 1.0, np.inf), np.inf
        )
        errors.append(ar.choose(error, 0.0, 0.0, ar.choose(fits, 1.0, scaled, np.inf)))
        relative = error / (largest + SMALLEST_DOUBLE)  # in a trace, `largest` may be a plain 0
        ratios.append(ar.choose(error, 0.0, 0.0, ar.choose(fits, 1.0, relative, np.inf)))
    return values, np.array(errors).swapaxes(0, 1), reduce(ar.maximum, ratios)


def singularity_risk(ar: Arithmetic, sensitivity: Any, relative_noise: Any) -> Any:
    """Infinite where the input's noise could bring some r to 0 at a pinch, and else 0.

    As an uncertainty, it sends the point to exact minors, which judge it.
    """
    risk = ar.choose(sensitivity * relative_noise, 0.25, 0.0, math.inf)
    return ar.choose(relative_noise, 0.0, 0.0, risk)


def is_certain(uncertainty: Any, request: Request, allowed: Any) -> Any:
    """More bits cannot mend minors that the input leaves uncertain."""
    return uncertainty <= _allowed_uncertainty(request, allowed)


def _allowed_uncertainty(request: Request, allowed: Any) -> Any:
    return allowed / (2 * (request.depth + 1))


def starts_in_doubles(request: Request, legs: int, digits: int) -> bool:
    """Whether doubles often reach the digits. Where they do not, every point counts as rescued.

    It goes by the request alone, so that `rescued` does not depend on the other points of a batch.
    """
    if legs > 4 and not request.needs_momenta:  # each rank loses about a digit
        return digits <= QUICK_DIGITS + min(1 - request.depth, 0)
    return digits <= QUICK_DIGITS


def first_bits(request: Request, digits: int, lost_bits: Any = 0.0) -> Any:
    """For a point that skips doubles, and perhaps is known to lose so many bits."""
    # At few digits, only large form factors skip doubles. They get a wider margin for each rank,
    # as that still fits in two limbs.
    usual = 4 + (3 if digits > QUICK_DIGITS else 7) * request.depth
    return _in_steps(
        FLOAT64, bits_for(digits) + _SPARE_BITS + np.fmax(lost_bits, usual), bits_of(1)
    )


def next_bits(
    ar: Arithmetic,
    request: Request,
    bits: Any,
    allowed: Any,
    ratio: Any,
    largest_error: Any,
    uncertainty: Any,
) -> Any:
    """The answer of a run at `bits`. `largest_error` is in the point's own units."""

    def smaller(a: Any, b: Any) -> Any:
        return ar.choose(a, b, a, b)  # b, if a is NaN

    hidden = smaller(largest_error / _SMALL_RESULT, smaller(ratio * _BELOW_NOISE, _MOST_HIDDEN))
    guess = ar.choose(ratio, _NOISE, ratio, ar.maximum(hidden, _NOISE))
    again = _in_steps(ar, bits + ar.log2(guess / allowed) + _SPARE_BITS, bits)
    # In plain doubles, the uncertainty may be the minors' own rounding, which more limbs do mend.
    mendable = ar.choose(uncertainty, _allowed_uncertainty(request, allowed), again, NOT_FOR_ME)
    again = ar.choose(bits, bits_of(1), again, ar.choose(bits, MOST_BITS - 1, mendable, NOT_FOR_ME))
    return ar.choose(ratio, allowed, DONE, again)


def _in_steps(ar: Arithmetic, bits: Any, tried: Any) -> Any:
    steps = -ar.floor((bits_of(1) - ar.choose(tried + 1, bits, bits, tried + 1)) / _STEP)
    rounded = steps * _STEP + bits_of(1)
    return ar.choose(rounded, MOST_BITS, rounded, MOST_BITS)


def limbs_for(bits: float) -> int:
    return math.ceil((bits - bits_of(0)) / (bits_of(1) - bits_of(0)))
