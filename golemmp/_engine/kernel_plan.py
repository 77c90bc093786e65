"""A plan as one tape: from a point's numbers to its results and their errors, at any width."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from .._base.caches import bounded_cache
from .._geometry.exact_frame import ExactFrame
from .._geometry.float_frame import FloatFrame
from .._kernels.instructions import WIDE
from .._kernels.routine import Routine
from .._kernels.traced import Complex
from .._kernels.tracing import WIDEST, Tracing, each
from .._masters.closed_forms import Remainders
from .._masters.ray_quadrature import Quadrature
from .._numbers.arithmetic import SMALLEST_DOUBLE, Array, Reals
from .._numbers.bounded import Bounded
from .._numbers.doubles import FLOAT64
from .._numbers.multi_double import bits_of
from .._reduction.closer_bounds import Care
from .._reduction.requests import Request
from .._reduction.routes import Gate, Routes
from .._results.expansion import DOUBLE_POLE
from .estimates import Estimates, finished
from .fixed_precision import ROUNDOFF
from .plan import Plan, plan_for
from .route_choice import input_sensitivity, surveyed_minors
from .traced_frames import Form, TracedFloats, TracedMinors, float_rows, form_of, minor_rows
from .traced_quadrature import rule_table, traced_quadrature

MOST_TERMS = 400_000  # beyond, tracing takes a minute and gigabytes
HEAD_ROWS = 3  # of the outputs, before the values
_WORST_UNCERTAINTY = 1e-3  # beyond, the pattern itself is in doubt


def _is_traced(evaluator: Any) -> bool:
    return evaluator.traceable or isinstance(evaluator, Quadrature) and not evaluator.accumulates


def gains_by_width(plan: Plan) -> bool:
    """numpy supplies the other leaves, in doubles. That does for those that are only a bound."""
    return all(_is_traced(e) or isinstance(e, Remainders) for e in plan.schedule.evaluators)


def care_for(plan: Plan, is_float64: bool) -> Care:
    """Among many results the worst decides on a rescue, and it gains little by closer bounds."""
    return plan.care if is_float64 or len(plan.unit_of) == 1 else Care.PLAIN


def controls(width: int, parts: int, bits: Any, rounded: Any) -> tuple[complex, Any]:
    """The first inputs of a run that keeps so many `parts`, and integrates to so many `bits`.

    Only doubles answer for the rounding of their input.
    """
    cut = 1.5 * ROUNDOFF * (parts < width)
    return complex(2.0 ** -bits_of(width), cut), bits + 1j * ROUNDOFF * (width == 1) * rounded


def trace(ar: Tracing, form: Form, request: Request, routes: Routes, care: Care) -> None:
    """Its outputs, with two real numbers in each row but those of the values:

    - the worst ratio of error to size, and the uncertainty of the minors;
    - the largest error in the point's own units, and the verdict of the screening;
    - the sensitivity to the rounding of the input, and 0;
    - the values, as (results, orders);
    - the errors as (results, orders from ε⁰), each with its result's ratio.
    """
    plan = plan_for(form.pattern, request, routes)
    (ar.roundoff, bits), (floor, input_roundoff) = ar.sides(ar.inputs(2)[:, 0])
    frame = TracedFloats(ar, form) if form.classes else TracedMinors(ar, form)
    minors = frame.minors(plan.minors, _surveyed(form))
    sensitivity = partial(
        input_sensitivity, ar, form.pattern, minors[len(plan.minors) :], request.is_steep
    )
    if form.is_rounded:
        floor = floor + ar.choose(input_roundoff, 0.0, 0.0, input_roundoff * sensitivity())
    products, product_blur = frame.products(plan.products) if plan.products else (0, 0)
    gates = dict(zip(plan.gates, ar.sides(ar.inputs(len(plan.gates)))[0], strict=True))
    rows = plan.rows(ar, minors[: len(plan.minors)], gates)
    leaves = [Bounded.zeros(ar, (0, 1))]
    for evaluator in plan.schedule.evaluators:
        if evaluator.traceable:
            leaves.append(evaluator.evaluate(ar, rows, frame.mu2))
        elif isinstance(evaluator, Quadrature) and _is_traced(evaluator):
            leaves.append(traced_quadrature(ar, evaluator, rows, frame.mu2, bits))
        else:
            values, errors = (ar.inputs(len(evaluator.leaves)) for _ in range(2))
            leaves.append(Bounded(ar, values, ar.sides(errors)[0] / ar.roundoff))
    blur = ar.zeros(rows.shape)
    rows[plan.product_rows], blur[plan.product_rows] = products, product_blur
    results = plan.in_doubles(rows, Bounded.joined(leaves), blur if plan.products else None, care)

    spoiled = ar.roundoff * frame.cancellation
    roundoff, uncertainty = ar.roundoff + spoiled, frame.uncertainty + spoiled
    inherited = _inherited(results, frame.uncertainty) if form.has_low else ar.zeros((1, 1))
    floor = floor + (request.depth + 1) * (frame.uncertainty + inherited)
    units = ar.power_of_two(plan.shifts_of(frame.exponent, frame.vector_exponents))[plan.unit_of]
    values, errors, ratios = finished(results, roundoff, floor, units)
    ratios[0] = ar.maximum(ratios[0], ar.choose(uncertainty, _WORST_UNCERTAINTY, 0.0, np.inf))
    ar.write(each(Complex, ar.largest(ratios), uncertainty + ar.largest(inherited)))
    largest_error = ar.largest(results.bound.reshape((-1, 1))) * roundoff
    ar.write(each(Complex, largest_error, frame.verdict(request.is_steep)))
    ar.write(sensitivity(frame.cancelled_terms) if form.classes else 0.0)
    ar.write(values, WIDE)
    ar.write(each(Complex, errors, ratios[:, None]))


def _inherited(results: Bounded, uncertainty: Any) -> Any:
    """The further relative error from an inexact S, of a result that is small by cancellation.

    It moves as much as its terms do. Beyond 1, in the point's own units, those are taken to come
    from small determinants, and cancel just as well at the S that was read.
    """
    ar, first = results.ar, results[:, : 1 - DOUBLE_POLE]
    sizes: Any = first.bound, ar.size(first.value)
    terms, size = (ar.largest(x.swapaxes(0, 1)) for x in sizes)
    uncovered = ar.choose(uncertainty, ar.roundoff, 0.0, uncertainty)
    typical = ar.choose(terms, 1.0, terms, 1.0)
    return typical * uncovered / (size + terms * ar.roundoff + SMALLEST_DOUBLE)


def _surveyed(form: Form) -> tuple[int, ...]:
    return surveyed_minors(form.pattern) if form.is_rounded or form.classes else ()


@bounded_cache
def routine_for(form: Form, request: Request, routes: Routes, care: Care) -> Routine:
    with FLOAT64.scope():
        trace(ar := Tracing(), form, request, routes, care)
    return Routine(ar.tape, rule_table)


class KernelJob:
    """A tape with the inputs of a frame, of which any points can run at any width."""

    def __init__(
        self,
        frame: FloatFrame | ExactFrame,
        request: Request,
        routes: Routes,
        gates: Mapping[Gate, Array],
        is_float64: bool,
    ) -> None:
        plan = plan_for(frame.pattern, request, routes)
        form = form_of(frame)
        if isinstance(frame, FloatFrame):
            inputs = float_rows(frame, form, bool(plan.products))
        else:
            inputs = minor_rows(frame, plan.minors + _surveyed(form), plan.products)
        inputs += [gates[gate][None] for gate in plan.gates]
        if others := [e for e in plan.schedule.evaluators if not _is_traced(e)]:
            rows = plan.rows(FLOAT64, frame.minors(FLOAT64, plan.minors), gates)
            for evaluator in others:
                leaves = evaluator.evaluate(FLOAT64, rows, frame.mu2(FLOAT64))
                inputs += leaves.value, np.asarray(leaves.bound) * ROUNDOFF
        self._inputs, self._rounded = np.concatenate(inputs), frame.rounded
        self._routine = routine_for(form, request, routes, care_for(plan, is_float64))
        self._results, self._orders = len(plan.unit_of), plan.orders

    def run(
        self, points: Any = slice(None), width: int = 1, parts: int = 1, bits: Any = FLOAT64.bits
    ) -> tuple[Estimates, Reals]:
        """The results, and each point's largest error in its own units. `bits` may be by point."""
        inputs, results, orders = self._inputs[:, points], self._results, self._orders
        given = np.empty((2, inputs.shape[1]), complex)
        given[0], given[1] = controls(width, parts, bits, self._rounded[points])
        outputs = self._routine.over_points([given, inputs], width, parts)

        head, largest_error, end = outputs[0, 0], outputs[0, 1].real, HEAD_ROWS + results * orders
        values = outputs[:, HEAD_ROWS:end].reshape(parts, results, orders, -1)
        errors = outputs[0, end:].reshape(results, orders + DOUBLE_POLE, -1)
        low = None
        if parts > 1:
            low = np.zeros((WIDEST - 1, *values.shape[1:]), complex)
            low[: parts - 1] = values[1:]
        ratios, sensitivity = errors[:, 0].imag, outputs[0, 2].real
        return Estimates(values[0], errors.real, ratios, low, head.imag, sensitivity), largest_error


class KernelFrame(FloatFrame):
    """Its minors, which the choice of routes reads, come from the kernel."""

    @classmethod
    def of(cls, frame: FloatFrame | ExactFrame) -> FloatFrame | ExactFrame:
        if type(frame) is not FloatFrame:
            return frame
        return cls(frame.pattern, frame.classes, frame.points, frame.vectors)

    def _expand(self, wanted: tuple[int, ...]) -> tuple[Array, Reals]:
        form = form_of(self)._replace(is_rounded=False, vectors=0, complex_vectors=False)
        found = _minors_routine(form, wanted).over_points(float_rows(self, form, False))[0]
        return found[1:] if form.is_complex else found[1:].real, found[0].real


@bounded_cache
def _minors_routine(form: Form, wanted: tuple[int, ...]) -> Routine:
    frame = TracedFloats(ar := Tracing(), form)
    minors = frame.minors(wanted)
    ar.write([frame.uncertainty + frame.cancellation * ROUNDOFF, *minors.flat])
    return Routine(ar.tape)
