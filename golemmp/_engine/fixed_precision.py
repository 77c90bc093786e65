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
        roundoff = ROUNDOFF + frame.uncertainty()
        return Estimates(*finished(results, roundoff, floor, np.ldexp(1.0, shifts)))

    return run


def in_doubles(frame: Frame, request: Request, method: str, run: Runner) -> Estimates:
    """Each point by the routes that suit it. To be called within FLOAT64.scope()."""
    if isinstance(frame, FloatFrame):  # asked for together, the minors share their expansions
        reduction = plan_for(frame.pattern, request, Routes())
        frame.minors(FLOAT64, surveyed_minors(frame.pattern) + reduction.minors)
    survey = Survey(frame)
    floor = np.zeros(frame.count)
    if frame.rounded.any():
        floor = ROUNDOFF * frame.rounded * survey.input_sensitivity(request.is_steep)
    estimates = None
    for points, routes, gates in survey.groups(request, method):
        plan = plan_for(frame.pattern, request, routes)
        if len(points) == frame.count:
            return run(plan, frame, gates, floor)
        part = run(plan, frame.take(points), gates, floor[points])
        estimates = estimates or part.take(np.zeros(frame.count, int))
        estimates.values[..., points], estimates.errors[..., points] = part.values, part.errors
        estimates.ratios[..., points] = part.ratios
    assert estimates
    return estimates
