"""The last rung: one point in mpmath or gmpy2, with more and more bits until its digits hold.

If the bound misses the goal, the run is repeated with the missing bits added. A value that stays
within its error may be 0, so it is followed until that error lies `zero_bits` below its natural
size. A value that is only small, because the input is close to a zero, is resolved before that.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._numbers.accuracy import DOUBLE_POLE, allowed_bits, closeness_bits, largest_so_far, zero_bits
from .._numbers.arithmetic import SAFE_RANGE, SMALLEST_DOUBLE, Array, Integers, Reals
from .._numbers.doubles import FLOAT64
from .._numbers.errors import PrecisionError
from .._numbers.limits import MAX_WORKING_BITS
from .._numbers.log_sizes import NOTHING
from .._numbers.multiple_precision import MultiplePrecision, multiple_precision
from .._numbers.raw_mpmath import COMPLEX_ZERO, mpc_without_noise, mpf_of_log2
from .._plan.exact_groups import ExactGroup, ExactPoint
from .._plan.plan import Plan, plan_for, weighted_sums
from .._plan.requests import Combination, Request
from .._plan.route_choice import Survey
from .queries import Query
from .settings import Settings
from .table import Table

# The bounds count typical rounding. They are taken eightfold, so that they cover the worst.
SAFETY_BITS = 3
_SURVEY_SHARE = 0.8  # of the loss that the survey expects, fitted on the reference tables
_FEWEST_BITS = 64
_BITS_STEP = 4  # precisions are multiples of this, so that they share quadrature rules


def in_multiple_precision(
    point: ExactPoint, query: Query, settings: Settings, known_loss: float | None, in_doubles: bool
) -> Table:
    """The results at one point, as doubles if `in_doubles` is set and else as mpmath's numbers.

    `known_loss` is the number of bits that cancel, if a run at a fixed precision has shown it.
    """
    request, digits, group = query.request, settings.digits, ExactGroup([point])
    target = allowed_bits(digits) + 1  # setting noise to zero may double an error
    with FLOAT64.scope():
        survey = Survey(group)

    def choose(bits: int) -> tuple[Array, Array]:
        with FLOAT64.scope():
            return survey.choose(request, settings.method, bits)

    bits = target + SAFETY_BITS + _usual_loss(group.pattern.legs, request)
    reduction_loss = _SURVEY_SHARE * choose(max(int(bits), _FEWEST_BITS))[1][0]
    if known_loss is None:
        bits += min(reduction_loss, bits)
    else:
        bits = target + SAFETY_BITS + max(known_loss, reduction_loss) + 4
    while bits <= MAX_WORKING_BITS:
        steps = math.ceil(max(bits, _FEWEST_BITS) / _BITS_STEP)
        ar = multiple_precision(settings.precise_backend, _BITS_STEP * steps)
        routes = survey.routes(choose(ar.bits)[0], np.arange(1), request, ar.bits)
        with ar.scope():
            plan = plan_for(group.pattern, request, routes)
            values, shifts, rounding, inherited, natural = _run(ar, group, plan, query.combinations)
            # From here on, all sizes are base-2 logarithms, for each result and order from ε⁰.
            error, sizes = _with_the_poles(rounding), ar.log2(ar.size(values))
            largest = np.transpose(largest_so_far(sizes.T)[-DOUBLE_POLE:])
            missing = error - (largest - target)
            noise_level = np.maximum(np.logaddexp2(error, inherited) + 2, NOTHING / 2)
            if (may_be_zero := largest < noise_level).any():
                height = point.geometry.point.height + 2 * point.vector_height
                depth = zero_bits(digits, closeness_bits(request.depth, height) + query.closeness)
                # The error of a 0 must fall `depth` bits below its natural size. It need not fall
                # far below the error from uncertain weights, which more bits cannot reduce.
                floor = np.maximum(np.minimum(natural, error + ar.bits) - depth, inherited - 8)
                to_vanish = np.where(error < NOTHING / 2, 0, np.minimum(error - floor, ar.bits))
                missing[may_be_zero] = to_vanish[may_be_zero]
            if missing.max() <= 0:
                if (~may_be_zero & (inherited > largest - target)).any():
                    raise PrecisionError(
                        f"the numerator's values are too coarsely rounded for {digits} digits: "
                        "let it compute with the numbers it is given, or ask for fewer digits"
                    )
                noise = np.logaddexp2(
                    rounding, np.concatenate([inherited[:, [0, 0]], inherited], 1)
                )
                convert = _as_doubles if in_doubles else _as_mpmath
                return Table.of_one_point(
                    *convert(ar, values, noise, _with_the_poles(noise) + 1, shifts)
                )
        bits = ar.bits + missing.max() + 4
    raise PrecisionError(
        f"{digits} digits would need more than the limit of {MAX_WORKING_BITS} bits of working "
        "precision: the point is extremely close to a degenerate one"
    )


def _usual_loss(legs: int, request: Request) -> float:
    """The bits that cancel at most reference points, beyond those that the survey expects."""
    higher_orders = request.terms.order and 4 + 2 * request.terms.order
    size = max(legs - 4, 0) + math.log2(len(request.quantities)) / 2
    bubble = 4 * (legs == 2)  # its closed form has a wide bound, and a second run costs far more
    return 4 + 2 * request.depth + size + higher_orders + bubble


def _run(
    ar: MultiplePrecision, group: ExactGroup, plan: Plan, combinations: Sequence[Combination]
) -> tuple[Array, Integers, Reals, Reals, Reals]:
    """The values as (results, orders), in units of 2^shifts; the shifts; and three logarithms.

    Those are of the error from rounding, of that from uncertain weights, and of the natural size.
    """
    results = plan.run(ar, group, memo=group.points[0].geometry.memo)
    shifts = plan.shifts(group)[plan.unit_of]
    natural, inherited = np.zeros(shifts.shape), np.full(results.value.shape[:2], NOTHING)
    if combinations:
        results, spread, scale = weighted_sums(results, shifts, combinations)
        shifts = np.zeros((len(combinations), 1), int)
        natural, inherited = ar.log2(scale), ar.log2(spread)[..., 0]
    rounding = ar.log2(results.bound)[..., 0] - ar.bits + SAFETY_BITS
    return results.value[..., 0], shifts, rounding, _with_the_poles(inherited), natural


def _with_the_poles(errors: Reals) -> Reals:
    """The errors from ε⁰ on. The poles and ε⁰ share one, which is the largest of theirs."""
    merged = errors[:, -DOUBLE_POLE:].copy()
    merged[:, 0] = errors[:, : 1 - DOUBLE_POLE].max(1)
    return merged


def _as_mpmath(
    ar: MultiplePrecision, values: Array, noise: Reals, errors: Reals, shifts: Integers
) -> tuple[Array, Array]:
    """The values and errors as mpmath's numbers. A part below its noise becomes 0.

    The noise and the errors are base-2 logarithms in the units of the values. The errors start
    at ε⁰.
    """
    parts = ar.parts

    def value(number: Any, noise: float, shift: int) -> Any:
        return mpc_without_noise(parts(number), noise, shift) if number else COMPLEX_ZERO

    return (
        np.frompyfunc(value, 3, 1)(values, noise, shifts),
        np.frompyfunc(mpf_of_log2, 1, 1)(errors + shifts),
    )


def _as_doubles(
    ar: MultiplePrecision, values: Array, noise: Reals, errors: Reals, shifts: Integers
) -> tuple[Array, Reals]:
    """Does what `_as_mpmath` does, but gives doubles, whose rounding joins the errors."""
    sizes = ar.log2(ar.size(values))
    is_value = (sizes > noise) & (sizes > NOTHING / 2)
    doubles = np.where(is_value, (values * ar.power_of_two(shifts)).astype(complex), 0)
    for part in (doubles.real, doubles.imag):
        part[np.abs(part) <= np.exp2(noise - 1 + shifts)] = 0
    largest, nonzero = (
        np.maximum.accumulate(x, 1)[:, -DOUBLE_POLE:] for x in (np.abs(doubles), is_value)
    )
    if (nonzero & ~((largest > 1 / SAFE_RANGE) & (largest < np.inf))).any():
        raise PrecisionError(
            "the value lies outside the range of the doubles that this batch returns: ask for "
            'digits=16 or more, or use backend="mpfr"'
        )
    bounds = np.where(
        errors < NOTHING / 2, 0, np.maximum(np.exp2(errors + shifts), SMALLEST_DOUBLE)
    )
    return doubles, bounds + 2.0**-53 * largest
