"""Multiple precision: raises the working precision until the asked digits hold."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import mpmath
import numpy as np
from mpmath import libmp

from ._arithmetic import Array, bits_for
from ._combination import combine
from ._doubles import FLOAT64
from ._errors import PrecisionError
from ._exact import height
from ._geometry import ExactFrame, Geometry
from ._laurent import Laurent
from ._limits import MAX_WORKING_BITS
from ._multiple_precision import MultiplePrecision, multiple_precision
from ._plan import Plan, plan_for
from ._requests import Combination, Request
from ._settings import Settings
from ._sizes import NOTHING
from ._survey import Survey

# The bounds count typical rounding; this many bits make them cover the worst.
_SAFETY_BITS = 3
_SURVEY_SHARE = 0.8  # of the loss that the survey expects, fitted on the reference tables
_FEWEST_BITS = 64
_BITS_STEP = 4  # precisions are multiples of this, so that they share quadrature rules


@dataclass(frozen=True)
class _Attempt:
    """Results in units of 2^shifts. All but the values are base-2 logarithms."""

    values: Array  # (results, orders)
    errors: Array  # (results, orders), from rounding and quadrature
    shifts: Array
    natural: Array  # the size that the scale of the point suggests for each result
    inherited: Array  # the error that comes with uncertain weights
    largest: Array  # of each result's coefficients

    @property
    def unresolved(self) -> Array:
        """The results that cannot be told from zero."""
        return self.largest < np.logaddexp2(self.errors.max(1), self.inherited) + 2

    def shortfall(self, target: int) -> Array:
        return self.errors.max(1) - (self.largest - target)

    def bits_to_vanish(self, depth: int, bits: int) -> Array:
        """For the unresolved: how many more bits, at most `bits`, to look `depth` bits down."""
        error = self.errors.max(1)
        floor = np.maximum(np.minimum(self.natural, error + bits) - depth, self.inherited - 8)
        return np.where(error < NOTHING / 2, 0, np.minimum(error - floor, bits))[self.unresolved]


def evaluate_precisely(
    geometry: Geometry,
    request: Request,
    combination: Combination | None,
    settings: Settings,
    expected_loss: float | None = None,
) -> list[Laurent]:
    """`expected_loss` is the number of bits that cancel, if a run in doubles has shown it."""
    digits, backend = settings.digits, settings.precise_backend
    target = bits_for(digits) + 2  # setting noise to zero may double an error
    frame = ExactFrame([geometry])
    with FLOAT64.scope():
        survey = Survey(frame)

    def choose(bits: int) -> tuple[Array, Array]:
        with FLOAT64.scope():
            return survey.choose(request, settings.method, bits)

    bits = target + _SAFETY_BITS + _usual_loss(geometry.point.legs, request)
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
                depth = target + 64 + _smallness_bits(geometry, request, combination)
                missing[attempt.unresolved] = attempt.bits_to_vanish(depth, ar.bits)
            if missing.max() <= 0:
                if (~attempt.unresolved & (attempt.inherited > attempt.largest - target)).any():
                    raise PrecisionError(
                        f"the numerator's values are too coarsely rounded for {digits} digits: "
                        "let it compute with the numbers it is given, or ask for fewer digits"
                    )
                return _results(ar, attempt, digits)
        bits = ar.bits + missing.max() + 4
    raise PrecisionError(
        f"{digits} digits would need more than the limit of {MAX_WORKING_BITS} bits of working "
        "precision: the point is extremely close to a degenerate one"
    )


def _usual_loss(legs: int, request: Request) -> float:
    """The bits that cancel at most reference points, beside the survey's share."""
    return 4 + 2 * request.depth + max(legs - 4, 0) + math.log2(len(request.quantities)) / 2


def _attempt(
    ar: MultiplePrecision, frame: ExactFrame, plan: Plan, combination: Combination | None
) -> _Attempt:
    geometry = frame.geometries[0]
    values, bounds = plan.run(ar, frame, memo=geometry.memo)
    shifts = (plan.half_dimensions * geometry.exponent).astype(int)
    natural, inherited = np.zeros(len(shifts)), np.full(len(shifts), NOTHING)
    if combination:
        values, bounds, spread, scale = combine(ar, values, bounds, shifts[:, None], [combination])
        shifts, natural, inherited = np.zeros(1, int), ar.log2(scale), ar.log2(spread).max(1)[:, 0]
    errors = ar.log2(bounds)[..., 0] - ar.bits + _SAFETY_BITS
    largest = ar.log2(ar.size(values[..., 0])).max(1)
    return _Attempt(values[..., 0], errors, shifts, natural, inherited, largest)


def _smallness_bits(geometry: Geometry, request: Request, combination: Combination | None) -> int:
    """A value may be small because the input is near a zero, but only as near as its bits allow."""
    weights = combination.weights if combination and not combination.uncertainties else ()
    return max(max(request.depth, 2) * geometry.point.height, 2 * height(weights))


def _results(ar: MultiplePrecision, attempt: _Attempt, digits: int) -> list[Laurent]:
    errors = np.logaddexp2(attempt.errors, attempt.inherited[:, None])
    make_mpc, make_mpf = mpmath.mp.make_mpc, mpmath.mp.make_mpf  # these two never round
    zero, parts = make_mpc((libmp.fzero, libmp.fzero)), ar.parts
    # Each error is rounded up to a short odd mantissa, which is mpmath's normal form.
    worst = errors.max(1) + 1
    exponents = np.floor(worst).astype(int) - 8
    mantissas = np.ceil(np.exp2(worst - exponents)).astype(int) | 1
    results = []
    for values, noises, shift, mantissa, exponent in zip(
        *(
            array.tolist()
            for array in (attempt.values, errors, attempt.shifts, mantissas, exponents)
        ),
        strict=True,
    ):
        for order, value in enumerate(values):
            if value:
                real, imag = parts(value)
                noise = noises[order]
                values[order] = make_mpc(
                    (_cleaned(real, noise, shift), _cleaned(imag, noise, shift))
                )
            else:
                values[order] = zero
        error = (0, libmp.MPZ(mantissa), exponent + shift, mantissa.bit_length())
        results.append(
            Laurent._of(*values, make_mpf(error if exponent > NOTHING / 2 else libmp.fzero), digits)
        )
    return results


def _cleaned(raw: Any, noise: float, shift: int) -> Any:
    """A raw mpmath number times 2^shift, or zero if it is below the noise 2^noise."""
    sign, mantissa, exponent, width = raw
    if mantissa and exponent + width > noise - 1:
        return sign, mantissa, exponent + shift, width
    return libmp.fzero
