"""Multiple precision: raises the working precision until the asked digits hold."""

from __future__ import annotations

import math
from dataclasses import dataclass

import mpmath
import numpy as np
from mpmath import libmp

from ._arithmetic import Array, MultiplePrecision, Parts, bits_for, multiple_precision
from ._combination import combine
from ._errors import PrecisionError
from ._geometry import ExactFrame, Geometry
from ._laurent import Laurent
from ._limits import MAX_WORKING_BITS
from ._plan import plan_for
from ._requests import Combination, Request
from ._routes import Routes, Survey
from ._settings import Settings
from ._sizes import NOTHING

# The bounds count typical rounding; this many bits make them cover the worst.
_SAFETY_BITS = 4
_BITS_STEP = 16  # precisions are multiples of this, so that they share quadrature rules


@dataclass(frozen=True)
class _Attempt:
    """Results in units of 2^shifts. All but the values are base-2 logarithms."""

    values: Array  # (results, orders)
    errors: Array  # (results, orders), from rounding and quadrature
    shifts: Array
    natural: Array  # the size that the scale of the point suggests for each result
    inherited: Array  # the error that comes with uncertain weights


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
    loss = 4 + 4 * request.depth + 3 * max(geometry.point.legs - 4, 0)
    bits = target + _SAFETY_BITS + (loss if expected_loss is None else expected_loss + 2)
    while bits <= MAX_WORKING_BITS:
        ar = multiple_precision(backend, _BITS_STEP * math.ceil(max(bits, 64) / _BITS_STEP))
        with ar.scope():
            attempt = _attempt(ar, geometry, request, combination, settings.method)
            largest = ar.log2(ar.size(attempt.values)).max(1)
            error = attempt.errors.max(1)
            missing = error - (largest - target)
            unresolved = largest < np.logaddexp2(error, attempt.inherited) + 2
            if unresolved.any():
                # A value may be small because the input is close to a zero, but only as close as
                # its digits can bring it. Far below that, it is taken to vanish.
                floor = np.minimum(attempt.natural, error + ar.bits)
                floor -= target + 64 + 2 * _height(geometry, combination)
                to_floor = error - np.maximum(floor, attempt.inherited - 8)
                missing[unresolved] = np.minimum(to_floor, ar.bits)[unresolved]
                missing[error < NOTHING / 2] = 0
            if missing.max() <= 0:
                allowed = np.where(unresolved, attempt.natural, largest) - target
                if (attempt.inherited > allowed).any():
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


def _attempt(
    ar: MultiplePrecision,
    geometry: Geometry,
    request: Request,
    combination: Combination | None,
    method: str,
) -> _Attempt:
    frame = ExactFrame([geometry])
    routes = Routes()
    if method != "reduce":
        routes = Survey(ar, frame, request).chosen(0, forced=method == "integral")
    plan = plan_for(frame.pattern, request, routes)
    values, bounds = plan.run(ar, frame, memo=geometry.memo)
    shifts = (plan.half_dimensions * geometry.exponent).astype(int)
    natural, inherited = np.zeros(len(shifts)), np.full(len(shifts), NOTHING)
    if combination:
        values, bounds, spread, scale = combine(ar, values, bounds, shifts[:, None], [combination])
        shifts, natural, inherited = np.zeros(1, int), ar.log2(scale), ar.log2(spread).max(1)[:, 0]
    errors = ar.log2(bounds)[..., 0] - ar.bits + _SAFETY_BITS
    return _Attempt(values[..., 0], errors, shifts, natural, inherited)


def _height(geometry: Geometry, combination: Combination | None) -> int:
    """The most bits in any input number."""
    weights = combination.weights if combination and not combination.uncertainties else ()
    parts = [part for weight in weights for part in (weight.real, weight.imag)]
    return max([geometry.point.height, *(part.denominator.bit_length() for part in parts)])


def _results(ar: MultiplePrecision, attempt: _Attempt, digits: int) -> list[Laurent]:
    errors = np.logaddexp2(attempt.errors, attempt.inherited[:, None])
    make_mpc, make_mpf = mpmath.mp.make_mpc, mpmath.mp.make_mpf  # these two never round
    results = []
    for values, noises, shift in zip(
        attempt.values.tolist(), errors.tolist(), attempt.shifts.tolist(), strict=True
    ):
        numbers = [
            make_mpc(_cleaned(ar.parts(value), noise, shift) if value else _ZERO)
            for value, noise in zip(values, noises, strict=True)
        ]
        worst = max(noises) + 1
        error = libmp.fzero
        if worst > NOTHING / 2:
            whole = math.floor(worst)
            error = libmp.from_man_exp(math.ceil(2 ** (worst - whole + 8)), whole - 8 + shift)
        results.append(Laurent._of(*numbers, make_mpf(error), digits))
    return results


_ZERO = (libmp.fzero, libmp.fzero)


def _cleaned(parts: Parts, noise: float, shift: int) -> Parts:
    """Scale by 2^shift, and set a part that is mere noise to zero."""
    real, imag = (
        (sign, mantissa, exponent + shift, width)
        if mantissa and exponent + width > noise - 1
        else libmp.fzero
        for sign, mantissa, exponent, width in parts
    )
    return real, imag
