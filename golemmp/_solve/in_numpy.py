"""Runs a plan on a group of points in numpy's doubles."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._numbers.accuracy import DOUBLE_POLE, allowed_ratio
from .._numbers.arithmetic import Array
from .._numbers.bounded import Bounded
from .._numbers.doubles import FLOAT64
from .._plan.float_groups import FloatGroup
from .._plan.plan import plan_for, weighted_sums
from .._plan.point_groups import PointGroup
from .._plan.program import Care
from .._plan.route_choice import input_sensitivity, surveyed_minors
from .._plan.routes import Gate, Routes
from .fixed_precision import ROUNDOFF, Run, finished, next_bits, singularity_risk
from .queries import Query
from .table import Table


def in_numpy(
    group: PointGroup,
    query: Query,
    digits: int,
    routes: Routes,
    gates: Mapping[Gate, Array],
    care: Care,
) -> Run:
    """To be called within FLOAT64.scope()."""
    request = query.request
    plan = plan_for(group.pattern, request, routes)
    if isinstance(group, FloatGroup):  # asked for together, the minors share their expansions
        group.rows_of(plan.minors + surveyed_minors(group.pattern))
    results, shifts = plan.run(FLOAT64, group, gates, care=care), plan.shifts(group)[plan.unit_of]
    if query.combinations:
        total, inherited, _ = weighted_sums(results, shifts, query.combinations)
        results = Bounded(FLOAT64, total.value, total.bound + inherited / ROUNDOFF)
        shifts = np.zeros((query.results, group.count), int)
    rounding, risk = _of_the_input(group, request.below_four_dimensions)
    of_minors = plan.input_error(group)
    floor, units = of_minors + rounding, np.ldexp(1.0, shifts)
    errors = np.empty(results.value[:, -DOUBLE_POLE:].shape)
    table = Table(results.value, errors, np.empty(units.shape))
    step = max(1, FLOAT64.block // group.count)  # results
    for start in range(0, len(results), step):
        part = slice(start, start + step)
        table.values[part], table.errors[part], table.ratios[part] = finished(
            results[part], ROUNDOFF, floor, units[part]
        )
    uncertainty = np.zeros(group.count) + group.uncertainty() + risk
    worst, allowed = table.ratios.max(0), allowed_ratio(digits)
    bits = next_bits(FLOAT64, request, FLOAT64.bits, allowed, worst, 0.0, uncertainty)
    return Run(table, bits, uncertainty, ~(worst - of_minors <= allowed))


def _of_the_input(group: PointGroup, below_four_dimensions: bool) -> tuple[Any, Any]:
    """The relative error that the rounding of floats can cause, and the `singularity_risk`."""
    is_rounded = np.count_nonzero(group.rounded)
    if not (is_rounded or isinstance(group, FloatGroup)):
        return 0.0, 0.0
    shape = group.pattern, group.minors(FLOAT64, surveyed_minors(group.pattern))
    sensitivity = input_sensitivity(FLOAT64, *shape, below_four_dimensions) if is_rounded else 0.0
    rounding = np.where(group.rounded, ROUNDOFF * sensitivity, 0)
    if not isinstance(group, FloatGroup):  # exact minors have judged it
        return rounding, 0.0
    if not is_rounded or np.count_nonzero(group.points.p2_errors):
        terms = group.cancelled_terms
        sensitivity = input_sensitivity(FLOAT64, *shape, below_four_dimensions, terms)
    return rounding, singularity_risk(FLOAT64, sensitivity, group.points.relative_noise)
