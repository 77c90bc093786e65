"""Double precision in numpy, for many points of one pattern at once."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from .._geometry.float_frame import FloatFrame
from .._geometry.frame import Frame
from .._numbers.arithmetic import Array, Reals
from .._numbers.bounded import Bounded
from .._numbers.doubles import FLOAT64
from .._reduction.requests import Combination, Request
from .._reduction.routes import Gate, Routes
from .._results.expansion import DOUBLE_POLE
from .estimates import Estimates, finished
from .plan import Plan, plan_for
from .route_choice import Survey, surveyed_minors
from .weighted_sum import weighted_sum

ROUNDOFF = 2.0**-53

# (plan, frame, gates, the relative error from rounded input) -> its results
Runner = Callable[[Plan, Frame, Mapping[Gate, Array], Reals], Estimates]


def in_numpy(combination: Combination | None) -> Runner:
    def run(plan: Plan, frame: Frame, gates: Mapping[Gate, Array], floor: Reals) -> Estimates:
        results, shifts = plan.run(FLOAT64, frame, gates), plan.shifts(frame)[plan.unit_of]
        if combination:
            total, inherited, _ = weighted_sum(results, shifts, combination)
            results = Bounded(FLOAT64, total.value, total.bound + inherited / ROUNDOFF)
            shifts = shifts[:1] * 0
        floor, units = floor + plan.input_error(frame), np.ldexp(1.0, shifts)
        step = max(1, FLOAT64.block // frame.count)  # results
        if len(results) <= step:
            return Estimates(*finished(results, ROUNDOFF, floor, units))
        errors = np.empty(results.value[:, -DOUBLE_POLE:].shape)
        done = Estimates(results.value, errors, np.empty(units.shape))
        for start in range(0, len(results), step):
            part = slice(start, start + step)
            done.values[part], done.errors[part], done.ratios[part] = finished(
                results[part], ROUNDOFF, floor, units[part]
            )
        return done

    return run


def rounding_floor(frame: Frame, request: Request, survey: Survey | None = None) -> Reals:
    """The relative error that the rounding of float input can cause."""
    if not np.count_nonzero(frame.rounded):
        return np.zeros(frame.count)
    sensitivity = (survey or Survey(frame)).input_sensitivity(request.is_steep)
    return np.where(frame.rounded, ROUNDOFF * sensitivity, 0)


def in_doubles(frame: Frame, request: Request, method: str, run: Runner) -> Estimates:
    """Each point by the routes that suit it. To be called within FLOAT64.scope()."""
    if isinstance(frame, FloatFrame):  # asked for together, the minors share their expansions
        reduction = plan_for(frame.pattern, request, Routes())
        frame.rows_of(reduction.minors + surveyed_minors(frame.pattern))
    survey = Survey(frame)
    floor = rounding_floor(frame, request, survey)
    estimates = None
    for points, routes, gates in survey.groups(request, method):
        plan = plan_for(frame.pattern, request, routes)
        if len(points) == frame.count:
            return run(plan, frame, gates, floor)
        part = run(plan, frame.take(points), gates, floor[points])
        estimates = estimates or part.take(np.zeros(frame.count, int))
        estimates.replace(points, part)
    assert estimates
    return estimates
