"""Double precision, for many points of one pattern at once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ._arithmetic import Array
from ._combination import combine
from ._doubles import FLOAT64
from ._geometry import Frame
from ._laurent_algebra import reached_digits
from ._plan import ORDERS, plan_for
from ._requests import Combination, Request
from ._settings import Settings
from ._survey import Survey

_UNIT = 2.0**-53
# The error of doubles is an estimate. To count as proof of `digits`, it must be this much smaller.
_PROOF_MARGIN = 2.0


@dataclass(frozen=True)
class FastResults:
    values: Array  # (results, orders, points)
    errors: Array  # (results, points); infinite where doubles failed

    @property
    def digits(self) -> Array:
        return reached_digits(np.abs(self.values).max(1), self.errors)

    def shortfall(self, digits: int) -> Array:
        """For each point, the largest ratio of an error to what `digits` allows."""
        with FLOAT64.scope():
            allowed = np.abs(self.values).max(1) * 10.0**-digits / _PROOF_MARGIN
            ratios = np.where(self.errors == 0, 0, self.errors / allowed)
        return np.nan_to_num(ratios, nan=np.inf, posinf=np.inf).max(0)

    def lost_bits(self, point: int) -> float | None:
        """How many bits cancelled, if enough were left to tell."""
        ratio = FastResults(self.values[..., [point]], self.errors[:, [point]]).shortfall(0)[0]
        return max(float(np.log2(max(ratio, _UNIT))) + 53, 0) if ratio < 1 else None


def evaluate_fast(
    frame: Frame, request: Request, combinations: Sequence[Combination], settings: Settings
) -> FastResults:
    with FLOAT64.scope():
        results = _evaluate(frame, request, combinations, settings.method)
        if settings.backend == settings.method == "auto":
            # A second try in doubles is far cheaper than a rescue.
            short = np.flatnonzero(results.shortfall(settings.digits) > 1)
            if len(short):
                chosen = [combinations[point] for point in short.tolist()] if combinations else ()
                second = _evaluate(frame.take(short), request, chosen, "thorough")
                better = second.errors < results.errors[:, short]
                results.values[..., short] = np.where(
                    better[:, None], second.values, results.values[..., short]
                )
                results.errors[:, short] = np.minimum(second.errors, results.errors[:, short])
    return results


def _evaluate(
    frame: Frame, request: Request, combinations: Sequence[Combination], method: str
) -> FastResults:
    survey = Survey(frame)
    values = np.empty((len(request.quantities), len(ORDERS), frame.count), complex)
    errors = np.empty(values.shape)
    for points, routes, gates in survey.groups(request, method):
        plan = plan_for(frame.pattern, request, routes)
        if len(points) == frame.count:
            values, errors = plan.run(FLOAT64, frame, gates)
        else:
            values[..., points], errors[..., points] = plan.run(FLOAT64, frame.take(points), gates)
    errors *= _UNIT
    shifts = (plan.half_dimensions[:, None] * frame.exponents).astype(int)
    if combinations:
        values, errors, inherited, _ = combine(FLOAT64, values, errors, shifts, combinations)
        errors, shifts = errors + inherited, shifts[:1] * 0
    input_error = _UNIT * frame.rounded * survey.input_sensitivity() if frame.rounded.any() else 0
    return _finished(values, errors, shifts, input_error)


def _finished(values: Array, errors: Array, shifts: Array, input_error: Array) -> FastResults:
    """Drops parts that are mere noise, covers rounded input, and restores the scale."""
    largest = np.abs(values).max(1)
    worst = errors.max(1)
    # A part is set to zero only below a tenth of its bound, which then still covers it.
    noise = np.where((worst < 1e-3 * largest)[:, None], errors / 10, 0)
    for part in (values.real, values.imag):
        part[np.abs(part) <= noise] = 0
    worst = 1.1 * worst + largest * (8 * _UNIT + input_error)
    scale = np.ldexp(1.0, shifts)
    exact = worst == 0
    values *= np.where(exact, 1, scale)[:, None]
    worst *= scale
    worst[~np.isfinite(worst + largest * scale) | (worst < np.finfo(float).tiny)] = np.inf
    worst[exact] = 0
    return FastResults(values, worst)
