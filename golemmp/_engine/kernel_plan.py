"""A plan as tapes for the kernel, in doubles or in double-doubles."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from .._geometry.frame import Frame
from .._kernels.traced_quadrature import TracedQuadrature
from .._kernels.tracing import WIDE_BITS, Tracing, planes
from .._masters.ray_quadrature import Quadrature
from .._numbers.arithmetic import Array, Integers, Reals
from .._numbers.bounded import Bounded
from .._numbers.double_double import UNIT
from .._numbers.doubles import FLOAT64
from .._reduction.closer_bounds import Care
from .._reduction.routes import Gate
from .estimates import Estimates, finished
from .plan import Plan

_MOST_TERMS = 400_000  # beyond, tracing takes a minute and gigabytes


def _is_traced_sum(evaluator: Any) -> bool:
    return isinstance(evaluator, Quadrature) and not evaluator.accumulates


def fits_the_kernel(plan: Plan) -> bool:
    return plan.schedule.program.size <= _MOST_TERMS


def runs_in_double_doubles(plan: Plan) -> bool:
    """In doubles any plan does, as numpy can supply the leaves that cannot be traced."""
    evaluators = plan.schedule.evaluators
    return fits_the_kernel(plan) and all(e.traceable or _is_traced_sum(e) for e in evaluators)


def in_kernel(
    plan: Plan,
    frame: Frame,
    gates: Mapping[Gate, Array],
    floor: Reals,
    bits: Integers | None = None,
    with_low: bool = False,
    most_care: Care = Care.SLOPES,
) -> Estimates:
    """With `bits`, in double-doubles, and each point's quadratures to that many."""
    wide = bits is not None
    minors = frame.wide_minors(plan.minors)
    products, blur = frame.wide_products(plan.products) if plan.products else (minors[:0], 0.0)
    kinds = np.iscomplexobj(minors.high), np.iscomplexobj(products.high)
    tapes = _tapes(
        plan, frame.equal_minors(plan.minors), *kinds, wide, with_low, min(plan.care, most_care)
    )

    shared = planes(minors, wide) + planes(frame.wide_mu2(), wide)
    rows = plan.rows(FLOAT64, minors.high, gates)
    shared.append(rows[plan.gate_rows].real)
    arguments = [*shared, *planes(products, wide)]
    for evaluator in plan.schedule.evaluators:
        if evaluator in tapes.quadratures:
            rule_bits = np.full(frame.count, FLOAT64.bits) if bits is None else bits
            arguments += tapes.quadratures[evaluator].sums(shared, rows, rule_bits)
        elif not evaluator.traceable:
            leaves = evaluator.evaluate(FLOAT64, rows, frame.mu2(FLOAT64))
            arguments += [*planes(leaves.value), np.asarray(leaves.bound)]
    roundoff = 2.0 ** -(WIDE_BITS if wide else FLOAT64.bits)
    details = np.empty((3, frame.count))
    details[0], details[1] = roundoff + frame.minor_roundoff(), blur * (UNIT / roundoff)
    details[2] = floor + plan.input_error(frame) + 2.0**-53 * (wide and not with_low)
    reals, complexes = tapes.routine.over_points(
        [*arguments, details, np.ldexp(1.0, plan.shifts(frame))]
    )

    results = len(plan.unit_of)
    values = complexes.reshape(1 + with_low, results, plan.orders, frame.count)
    errors = reals[results:].reshape(results, -1, frame.count)
    return Estimates(values[0], errors, reals[:results], values[1] if with_low else None)


class _Tapes:
    def __init__(
        self,
        plan: Plan,
        equal: tuple[int, ...],
        is_complex: bool,
        complex_products: bool,
        wide: bool,
        with_low: bool,
        care: Care,
    ) -> None:
        def read_rows(ar: Tracing, per_lane: bool) -> tuple[Array, Array]:
            minors = ar.arguments(len(equal), is_complex, per_lane=per_lane)[list(equal)]
            minors[[n for n, index in enumerate(plan.minors) if not index]] = 1
            mu2 = ar.arguments(1, per_lane=per_lane)[0]
            gates = ar.arguments(len(plan.gates), wide=False, per_lane=per_lane)
            return plan.rows(ar, minors, dict(zip(plan.gates, gates, strict=True))), mu2

        ar, schedule = Tracing(wide), plan.schedule
        rows, mu2 = read_rows(ar, True)
        rows[plan.product_rows] = ar.arguments(len(plan.products), complex_products)
        self.quadratures: dict[Any, TracedQuadrature] = {}
        found = [Bounded.zeros(ar, (0, 1))]
        for evaluator in schedule.evaluators:
            if isinstance(evaluator, Quadrature) and _is_traced_sum(evaluator):
                self.quadratures[evaluator] = TracedQuadrature(evaluator, wide, read_rows)
                found.append(self.quadratures[evaluator].result(ar))
            elif evaluator.traceable:
                found.append(evaluator.evaluate(ar, rows, mu2))
            else:
                count = len(evaluator.leaves)
                found.append(Bounded(ar, ar.arguments(count, True), ar.arguments(count)))
        leaves = Bounded.joined(found)
        roundoff, product_blur, floor = ar.arguments(3, wide=False)
        units = ar.arguments(plan.unit_of.max() + 1, wide=False)[plan.unit_of]
        blur = ar.zeros(rows.shape)
        blur[plan.product_rows] = product_blur
        results = schedule.program.run(rows, leaves, blur if plan.products else None, care).reshape(
            -1, plan.orders, 1
        )
        values, errors, ratios = finished(results, roundoff, floor, units)
        for part in range(1 + with_low):
            ar.write(values, True, part)
        ar.write(ratios)
        ar.write(errors)
        self.routine = ar.tape.assembled()


_tapes = lru_cache(maxsize=128)(_Tapes)
