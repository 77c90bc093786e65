"""Double precision, for many points of one pattern at once."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ._arithmetic import FLOAT64, Array
from ._combination import combine
from ._geometry import Frame
from ._plan import plan_for
from ._requests import Combination, Request
from ._routes import Routes, Survey
from ._sensitivity import input_sensitivity
from ._settings import Settings

_UNIT = 2.0**-53
# With no digits asked for, the other routes are tried where reduction claims fewer than these.
_CONTENT_DIGITS = 9
# The error of doubles is an estimate. To count as proof of `digits`, it must be this much smaller.
_PROOF_MARGIN = 4.0


@dataclass(frozen=True)
class FastResults:
    values: Array  # (results, orders, points)
    errors: Array  # (results, points); infinite where doubles failed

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
    frame: Frame, request: Request, combinations: Sequence[Combination] | None, settings: Settings
) -> FastResults:
    with FLOAT64.scope():
        if settings.method == "integral":
            values, bounds, half_dimensions = _forced(frame, request)
        else:
            plan = plan_for(frame.pattern, request, Routes())
            (values, bounds), half_dimensions = plan.run(FLOAT64, frame), plan.half_dimensions
            if settings.method == "auto":
                digits = settings.digits if settings.backend == "auto" else _CONTENT_DIGITS
                _improve(frame, request, values, bounds, digits)
        shifts = (half_dimensions[:, None] * frame.exponents).astype(int)
        errors = bounds * _UNIT
        if combinations:
            values, errors, inherited, _ = combine(FLOAT64, values, errors, shifts, combinations)
            errors, shifts = errors + inherited, shifts[:1] * 0
        return _finished(frame, values, errors, shifts)


def _improve(frame: Frame, request: Request, values: Array, bounds: Array, digits: int) -> None:
    """Where reduction falls short, try the other routes, and keep whichever result is better."""
    worst = np.nan_to_num(bounds.max(1), nan=np.inf, posinf=np.inf)
    points = np.flatnonzero(FastResults(values, worst * _UNIT).shortfall(digits) > 1)
    if len(points):
        points = points[Survey(FLOAT64, frame.take(points), request).has_alternative()]
    if not len(points):
        return
    frame = frame.take(points)
    survey = Survey(FLOAT64, frame, request)
    others, other_bounds = plan_for(frame.pattern, request, survey.gated()).run(
        FLOAT64, frame, survey.gates()
    )
    better = (other_bounds.max(1) < worst[:, points])[:, None]
    values[..., points] = np.where(better, others, values[..., points])
    bounds[..., points] = np.where(better, other_bounds, bounds[..., points])


def _forced(frame: Frame, request: Request) -> tuple[Array, Array, Array]:
    survey = Survey(FLOAT64, frame, request)
    groups = defaultdict(list)
    for point in range(frame.count):
        groups[survey.chosen(point, forced=True)].append(point)
    values = FLOAT64.zeros((len(request.quantities), 3, frame.count))
    bounds = FLOAT64.no_sizes(values.shape)
    for routes, points in groups.items():
        plan = plan_for(frame.pattern, request, routes)
        values[..., points], bounds[..., points] = plan.run(FLOAT64, frame.take(np.array(points)))
    return values, bounds, plan.half_dimensions


def _finished(frame: Frame, values: Array, errors: Array, shifts: Array) -> FastResults:
    """Drops parts that are mere noise, covers rounded input, and restores the scale."""
    largest = np.abs(values).max(1)
    worst = errors.max(1)
    # A part is set to zero only below a tenth of its bound, which then still covers it.
    noise = np.where((worst < 1e-3 * largest)[:, None], errors / 10, 0)
    for part in (values.real, values.imag):
        part[np.abs(part) <= noise] = 0
    worst *= 1.1
    if frame.rounded.any():
        worst += largest * (_UNIT * frame.rounded * input_sensitivity(frame))
    scale = np.ldexp(1.0, shifts)
    exact = worst == 0
    values *= np.where(exact, 1, scale)[:, None]
    worst *= scale
    worst[~np.isfinite(worst + largest * scale) | (worst < np.finfo(float).tiny)] = np.inf
    worst[exact] = 0
    return FastResults(values, worst)
