"""Multiple precision: raises the working precision until the asked digits hold."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._base.errors import PrecisionError
from .._base.limits import MAX_WORKING_BITS
from .._geometry.exact_frame import ExactFrame, ExactPoint
from .._numbers.arithmetic import Array, Integers, Mask, Reals, bits_for
from .._numbers.doubles import FLOAT64
from .._numbers.log_sizes import NOTHING
from .._numbers.multiple_precision import MultiplePrecision, multiple_precision
from .._reduction.requests import Combination, Request
from .._results.expansion import DOUBLE_POLE
from .plan import Plan, plan_for
from .precise_results import as_doubles, as_mpmath
from .route_choice import Survey
from .settings import Settings
from .weighted_sum import weighted_sum

# The bounds count typical rounding; this many bits make them cover the worst.
_SAFETY_BITS = 3
_SURVEY_SHARE = 0.8  # of the loss that the survey expects, fitted on the reference tables
_FEWEST_BITS = 64
_BITS_STEP = 4  # precisions are multiples of this, so that they share quadrature rules


@dataclass(frozen=True)
class _Attempt:
    """Results in units of 2^shifts. All but the values are base-2 logarithms."""

    values: Array  # (results, orders)
    errors: Reals  # (results, orders), from rounding and quadrature
    shifts: Integers
    natural: Reals  # (results, 1): the size that the scale of the point suggests
    inherited: Reals  # (results, orders from ε⁰): the error that comes with uncertain weights
    largest: Reals  # likewise: of the coefficients so far

    @property
    def worst(self) -> Reals:
        return _with_the_poles(self.errors)

    @property
    def unresolved(self) -> Mask:
        """Where a series cannot be told from zero so far."""
        return self.largest < np.logaddexp2(self.worst, self.inherited) + 2

    def shortfall(self, target: int) -> Reals:
        return self.worst - (self.largest - target)

    def bits_to_vanish(self, depth: int, bits: int) -> Reals:
        """For the unresolved: how many more bits, at most `bits`, to look `depth` bits down."""
        error = self.worst
        floor = np.maximum(np.minimum(self.natural, error + bits) - depth, self.inherited - 8)
        return np.where(error < NOTHING / 2, 0, np.minimum(error - floor, bits))[self.unresolved]


def _with_the_poles(sizes: Reals) -> Reals:
    """For each order from ε⁰; the poles count with the first."""
    merged = sizes[:, -DOUBLE_POLE:].copy()
    merged[:, 0] = sizes[:, : 1 - DOUBLE_POLE].max(1)
    return merged


def evaluate_precisely(
    point: ExactPoint,
    request: Request,
    combination: Combination | None,
    settings: Settings,
    expected_loss: float | None,
    in_doubles: bool,
) -> tuple[Array, Array]:
    """The values as (results, orders), and their errors from ε⁰ on: doubles, or mpmath's numbers.

    `expected_loss` is the number of bits that cancel, if a run at a fixed precision has shown it.
    """
    digits, backend = settings.digits, settings.precise_backend
    target = bits_for(digits) + 2  # setting noise to zero may double an error
    frame = ExactFrame([point])
    with FLOAT64.scope():
        survey = Survey(frame)

    def choose(bits: int) -> tuple[Array, Array]:
        with FLOAT64.scope():
            return survey.choose(request, settings.method, bits)

    bits = target + _SAFETY_BITS + _usual_loss(frame.pattern.legs, request)
    reduction_loss = _SURVEY_SHARE * choose(max(int(bits), _FEWEST_BITS))[1][0]
    if expected_loss is None:
        bits += min(reduction_loss, bits)
    else:
        bits = target + _SAFETY_BITS + max(expected_loss, reduction_loss) + 4
    while bits <= MAX_WORKING_BITS:
        ar = multiple_precision(
            backend, _BITS_STEP * math.ceil(max(bits, _FEWEST_BITS) / _BITS_STEP)
        )
        routes = survey.routes(choose(ar.bits)[0], np.arange(1), request, ar.bits)
        with ar.scope():
            attempt = _attempt(ar, frame, plan_for(frame.pattern, request, routes), combination)
            missing = attempt.shortfall(target)
            if attempt.unresolved.any():
                depth = target + 64 + _smallness_bits(point, request)
                missing[attempt.unresolved] = attempt.bits_to_vanish(depth, ar.bits)
            if missing.max() <= 0:
                if (~attempt.unresolved & (attempt.inherited > attempt.largest - target)).any():
                    raise PrecisionError(
                        f"the numerator's values are too coarsely rounded for {digits} digits: "
                        "let it compute with the numbers it is given, or ask for fewer digits"
                    )
                return _results(ar, attempt, in_doubles)
        bits = ar.bits + missing.max() + 4
    raise PrecisionError(
        f"{digits} digits would need more than the limit of {MAX_WORKING_BITS} bits of working "
        "precision: the point is extremely close to a degenerate one"
    )


def _usual_loss(legs: int, request: Request) -> float:
    """The bits that cancel at most reference points, beside the survey's share."""
    higher_orders = request.terms.order and 4 + 2 * request.terms.order
    size = max(legs - 4, 0) + math.log2(len(request.quantities)) / 2
    return 4 + 2 * request.depth + size + higher_orders


def _attempt(
    ar: MultiplePrecision, frame: ExactFrame, plan: Plan, combination: Combination | None
) -> _Attempt:
    results = plan.run(ar, frame, memo=frame.points[0].geometry.memo)
    shifts = plan.shifts(frame)[plan.unit_of]
    natural, inherited = np.zeros(shifts.shape), np.full(results.value.shape[:2], NOTHING)
    if combination:
        results, spread, scale = weighted_sum(results, shifts, combination)
        shifts, natural, inherited = shifts[:1] * 0, ar.log2(scale)[None], ar.log2(spread)[..., 0]
    values, errors = results.value[..., 0], ar.log2(results.bound)[..., 0] - ar.bits + _SAFETY_BITS
    largest = np.maximum.accumulate(_with_the_poles(ar.log2(ar.size(values))), 1)
    return _Attempt(values, errors, shifts[:, 0], natural, _with_the_poles(inherited), largest)


def _smallness_bits(point: ExactPoint, request: Request) -> int:
    """A value may be small because the input is near a zero, but only as near as its bits allow."""
    return max(request.depth, 2) * (point.geometry.point.height + 2 * point.vector_height)


def _results(ar: MultiplePrecision, attempt: _Attempt, in_doubles: bool) -> tuple[Array, Array]:
    inherited = attempt.inherited
    noise = np.logaddexp2(attempt.errors, np.concatenate([inherited[:, [0, 0]], inherited], 1))
    errors = _with_the_poles(noise) + 1  # setting noise to zero may double an error
    convert = as_doubles if in_doubles else as_mpmath
    return convert(ar, attempt.values, noise, errors, attempt.shifts[:, None])
