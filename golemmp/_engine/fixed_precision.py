"""Double precision for many points of one pattern: in numpy, and by the routes that suit each."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._geometry.float_frame import FloatFrame
from .._geometry.frame import Frame
from .._numbers.arithmetic import Array
from .._numbers.bounded import Bounded
from .._numbers.doubles import FLOAT64
from .._reduction.requests import Combination, Request
from .._reduction.routes import Gate, Routes
from .._results.expansion import DOUBLE_POLE
from .estimates import Estimates, finished
from .plan import plan_for
from .route_choice import Survey, input_sensitivity, surveyed_minors
from .weighted_sum import weighted_sum

ROUNDOFF = 2.0**-53

Runner = Callable[[Any, Routes, Mapping[Gate, Array]], Estimates]  # its first argument is a frame


def in_numpy(
    frame: Frame,
    request: Request,
    combination: Combination | None,
    routes: Routes,
    gates: Mapping[Gate, Array],
) -> Estimates:
    plan = plan_for(frame.pattern, request, routes)
    results, shifts = plan.run(FLOAT64, frame, gates), plan.shifts(frame)[plan.unit_of]
    if combination:
        total, inherited, _ = weighted_sum(results, shifts, combination)
        results = Bounded(FLOAT64, total.value, total.bound + inherited / ROUNDOFF)
        shifts = shifts[:1] * 0
    floor, units = plan.input_error(frame) + _rounding_floor(frame, request), np.ldexp(1.0, shifts)
    errors = np.empty(results.value[:, -DOUBLE_POLE:].shape)
    uncertainty = np.zeros(frame.count) + frame.uncertainty()
    done = Estimates(results.value, errors, np.empty(units.shape), None, uncertainty)
    done.sensitivity = np.zeros(frame.count)
    if isinstance(frame, FloatFrame):
        minors = frame.minors(FLOAT64, surveyed_minors(frame.pattern))
        done.sensitivity += input_sensitivity(
            FLOAT64, frame.pattern, minors, request.is_steep, frame.cancelled_terms
        )
    step = max(1, FLOAT64.block // frame.count)  # results
    for start in range(0, len(results), step):
        part = slice(start, start + step)
        done.values[part], done.errors[part], done.ratios[part] = finished(
            results[part], ROUNDOFF, floor, units[part]
        )
    return done


def _rounding_floor(frame: Frame, request: Request) -> Any:
    """The relative error that the rounding of float input can cause."""
    if not np.count_nonzero(frame.rounded):
        return 0.0
    minors = frame.minors(FLOAT64, surveyed_minors(frame.pattern))
    sensitivity = input_sensitivity(FLOAT64, frame.pattern, minors, request.is_steep)
    return np.where(frame.rounded, ROUNDOFF * sensitivity, 0)


def by_routes(frame: Frame, request: Request, method: str, run: Runner) -> Estimates:
    """To be called within FLOAT64.scope()."""
    if type(frame) is FloatFrame:  # asked for together, the minors share their expansions
        reduction = plan_for(frame.pattern, request, Routes())
        frame.rows_of(reduction.minors + surveyed_minors(frame.pattern))
    estimates = None
    for points, routes, gates in Survey(frame).groups(request, method):
        if len(points) == frame.count:
            return run(frame, routes, gates)
        part = run(frame.take(points), routes, gates)
        estimates = estimates or part.blank(frame.count)
        estimates.replace(points, part)
    assert estimates
    return estimates
