"""A plan as one tape, from a point's numbers to its results, and its runs on a group of points."""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from functools import partial
from operator import mul
from typing import Any, NamedTuple

import numpy as np

from .._kernel.instructions import WIDE
from .._kernel.routine import Routine
from .._kernel.tracing import MOST_LIMBS, Complex, Tracing, each
from .._numbers.accuracy import DOUBLE_POLE, allowed_ratio
from .._numbers.arithmetic import SMALLEST_DOUBLE, Array, Reals
from .._numbers.bounded import Bounded
from .._numbers.caches import bounded_cache
from .._numbers.doubles import FLOAT64
from .._numbers.multi_double import bits_of
from .._plan.closed_forms import Remainders
from .._plan.exact_groups import ExactGroup
from .._plan.float_groups import Classes, FloatGroup
from .._plan.pattern import Pattern
from .._plan.plan import Plan, plan_for
from .._plan.program import Care
from .._plan.ray_quadrature import Quadrature
from .._plan.requests import Request
from .._plan.route_choice import input_sensitivity, surveyed_minors
from .._plan.routes import Gate, Routes
from .fixed_precision import (
    NOT_FOR_ME,
    ROUNDOFF,
    WORST_UNCERTAINTY,
    Run,
    finished,
    next_bits,
    singularity_risk,
)
from .screening import UNUSABLE
from .table import Table
from .traced_groups import Form, TracedFloats, TracedMinors, float_rows, form_of, minor_rows
from .traced_quadrature import rule_table, traced_quadrature

MOST_TERMS = 400_000  # beyond, tracing takes a minute and gigabytes


class PlanSizes(NamedTuple):
    """What makes a plan slow. The constants below give the seconds that one of each costs."""

    calls: float
    terms: float
    minors: float
    logarithms: float  # at one node

    @classmethod
    def of(cls, plan: Plan) -> PlanSizes:
        evaluators = plan.schedule.evaluators
        logarithms = sum(e.logs_a_node for e in evaluators if isinstance(e, Quadrature))
        return cls(1, plan.schedule.program.size, len(plan.minors), logarithms)

    def seconds(self, costs: PlanSizes) -> float:
        return float(sum(map(mul, self, costs)))


TRACING = PlanSizes(4e-3, 2e-5, 1.5e-4, 1e-3)
NUMPY_CALL = PlanSizes(2e-3, 1e-7, 4e-6, 4e-5)
NUMPY_POINT = PlanSizes(4e-6, 5e-8, 4e-7, 5e-6)
LONG_POINT = PlanSizes(1e-4, 1e-7, 3e-6, 1e-4)  # in long doubles
GMPY2_POINT = PlanSizes(1e-3, 2e-6, 5e-6, 8e-4)
MULTI_DOUBLE_POINT = PlanSizes(1e-5, 1e-7, 1e-6, 1e-5)  # in three or four limbs


def checksum(pattern: Pattern, classes: Classes | None, request: Request, routes: Any) -> int:
    """Of a tape. Unlike a hash, it is the same in every process."""
    text = repr((pattern.projections, classes, routes))
    return zlib.crc32(text.encode() + pattern.zeros, request.checksum)


def _is_traced(evaluator: Any) -> bool:
    return evaluator.traceable or isinstance(evaluator, Quadrature) and not evaluator.accumulates


def gains_by_limbs(plan: Plan) -> bool:
    """Whether more limbs give more digits.

    A master that no tape has comes from numpy, in doubles. That does no harm if it only bounds the
    remainder of a series.
    """
    return all(_is_traced(e) or isinstance(e, Remainders) for e in plan.schedule.evaluators)


def care_for(plan: Plan, is_float64: bool) -> Care:
    """Use the costly error estimate only for a single result, or for float64."""
    return plan.care if is_float64 or len(plan.unit_of) == 1 else Care.PLAIN


def controls(limbs: int, kept: int, bits: Any, rounded: Any, digits: int) -> tuple[Any, ...]:
    """The first inputs of a run in `limbs` that integrates to `bits`, and returns `kept` limbs.

    They are the roundoff, with the error of dropping limbs; the bits, with the roundoff of the
    input; and the relative error that is allowed. Only a run in plain doubles rounds its input.
    """
    cut = 1.5 * ROUNDOFF * (kept < limbs)
    precision = complex(2.0 ** -bits_of(limbs), cut), bits + 1j * ROUNDOFF * (limbs == 1) * rounded
    return *precision, complex(allowed_ratio(digits))


def trace(ar: Tracing, form: Form, request: Request, routes: Routes, care: Care) -> None:
    """Its inputs are the `controls`; the worst verdict of the screening that is tolerated, with
    the input's relative noise; and the point. Its outputs are:

    - `next_bits`, with the uncertainty of the minors;
    - the values, as (results, orders);
    - the errors as (results, orders from ε⁰), each with its result's ratio;
    - 1 if the run would fall short even with exact minors, and else 0.
    """
    plan, below_four = plan_for(form.pattern, request, routes), request.below_four_dimensions
    first, second = ar.sides(ar.inputs(4)[:, 0])
    (ar.roundoff, bits, allowed, tolerated), (floor, input_roundoff, _, noise) = first, second
    group = TracedFloats(ar, form) if form.classes else TracedMinors(ar, form)
    minors = group.minors(plan.minors, _surveyed(form))
    sensitivity = partial(
        input_sensitivity, ar, form.pattern, minors[len(plan.minors) :], below_four
    )
    if form.is_rounded:
        floor = floor + ar.choose(input_roundoff, 0.0, 0.0, input_roundoff * sensitivity())
    results = _traced_results(ar, plan, group, minors[: len(plan.minors)], bits, care)

    spoiled = ar.roundoff * group.cancellation
    roundoff, uncertainty = ar.roundoff + spoiled, group.uncertainty + spoiled
    inherited = _inherited(results, group.uncertainty) if form.has_low else ar.zeros((1, 1))
    of_minors = (request.depth + 1) * (group.uncertainty + inherited)
    units = ar.power_of_two(plan.shifts_of(group.exponent, group.vector_exponents))[plan.unit_of]
    values, errors, ratios = finished(results, roundoff, floor + of_minors, units)
    own_ratio = ar.largest(ratios - of_minors) / (1 + group.cancellation)
    ratios[0] = ar.maximum(ratios[0], ar.choose(uncertainty, WORST_UNCERTAINTY, 0.0, np.inf))

    uncertainty = uncertainty + ar.largest(inherited)
    largest_error = ar.largest(results.bound.reshape((-1, 1))) * roundoff
    answer = next_bits(ar, request, bits, allowed, ar.largest(ratios), largest_error, uncertainty)
    risk = singularity_risk(ar, sensitivity(group.cancelled_terms), noise) if form.classes else 0.0
    answer = ar.choose(risk, 0.0, answer, NOT_FOR_ME)
    answer = ar.choose(group.verdict(below_four), tolerated, answer, NOT_FOR_ME)
    ar.write(each(Complex, answer, uncertainty + risk))
    ar.write(values, WIDE)
    ar.write(each(Complex, errors, ratios[:, None]))
    ar.write(ar.choose(own_ratio, allowed, 0.0, 1.0))


def _traced_results(
    ar: Tracing,
    plan: Plan,
    group: TracedFloats | TracedMinors,
    minors: Array,
    bits: Any,
    care: Care,
) -> Bounded:
    """As `Plan.run`. The gates, and the masters that no tape has, are further inputs."""
    products, product_blur = group.products(plan.products) if plan.products else (0, 0)
    gates = dict(zip(plan.gates, ar.sides(ar.inputs(len(plan.gates)))[0], strict=True))
    rows = plan.rows(ar, minors, gates)
    leaves = [Bounded.zeros(ar, (0, 1))]
    for evaluator in plan.schedule.evaluators:
        if evaluator.traceable:
            leaves.append(evaluator.evaluate(ar, rows, group.mu2))
        elif isinstance(evaluator, Quadrature) and _is_traced(evaluator):
            leaves.append(traced_quadrature(ar, evaluator, rows, group.mu2, bits))
        else:
            values, errors = (ar.inputs(len(evaluator.leaves)) for _ in range(2))
            leaves.append(Bounded(ar, values, ar.sides(errors)[0] / ar.roundoff))
    blur = ar.zeros(rows.shape)
    rows[plan.product_rows], blur[plan.product_rows] = products, product_blur
    return plan.in_doubles(rows, Bounded.joined(leaves), blur if plan.products else None, care)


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


class CompiledGroup:
    """A tape with the inputs of a group, of which any points can run with any number of limbs."""

    def __init__(
        self,
        group: FloatGroup | ExactGroup,
        request: Request,
        digits: int,
        routes: Routes,
        gates: Mapping[Gate, Array],
        care: Care,
    ) -> None:
        plan, form = plan_for(group.pattern, request, routes), form_of(group)
        tolerance = np.full((1, group.count), complex(UNUSABLE))  # these points have been screened
        if isinstance(group, FloatGroup):
            tolerance.imag = group.points.relative_noise
            inputs = float_rows(group, form, bool(plan.products))
        else:
            inputs = minor_rows(group, plan.minors + _surveyed(form), plan.products)
        inputs += [gates[gate][None] for gate in plan.gates]
        if others := [e for e in plan.schedule.evaluators if not _is_traced(e)]:
            rows = plan.rows(FLOAT64, group.minors(FLOAT64, plan.minors), gates)
            for evaluator in others:
                leaves = evaluator.evaluate(FLOAT64, rows, group.mu2(FLOAT64))
                inputs += leaves.value, np.asarray(leaves.bound) * ROUNDOFF
        self._inputs, self._rounded = np.concatenate([tolerance, *inputs]), group.rounded
        self._routine, self._digits = routine_for(form, request, routes, care), digits
        self._results, self._orders = len(plan.unit_of), plan.orders

    def run(
        self, points: Any = slice(None), limbs: int = 1, kept: int = 1, bits: Any = FLOAT64.bits
    ) -> Run:
        """`bits` may differ from point to point."""
        inputs, results, orders = self._inputs[:, points], self._results, self._orders
        given = np.empty((3, inputs.shape[1]), complex)
        given[0], given[1], given[2] = controls(
            limbs, kept, bits, self._rounded[points], self._digits
        )
        outputs = self._routine.over_points([given, inputs], limbs, kept)

        answers, end = outputs[0, 0], 1 + results * orders
        values = outputs[:, 1:end].reshape(kept, results, orders, -1)
        errors = outputs[0, end:-1].reshape(results, orders + DOUBLE_POLE, -1)
        low = None
        if kept > 1:
            low = np.zeros((MOST_LIMBS - 1, *values.shape[1:]), complex)
            low[: kept - 1] = values[1:]
        table = Table(values[0], errors.real, errors[:, 0].imag, low)
        return Run(table, answers.real.copy(), answers.imag, outputs[0, -1].real > 0)


class KernelGroup(FloatGroup):
    """Its minors, which the choice of routes reads, come from the kernel."""

    @classmethod
    def of(cls, group: FloatGroup | ExactGroup) -> FloatGroup | ExactGroup:
        if type(group) is not FloatGroup:
            return group
        return cls(group.pattern, group.classes, group.points, group.vectors)

    def _expand(self, wanted: tuple[int, ...]) -> tuple[Array, Reals]:
        form = form_of(self)._replace(is_rounded=False, vectors=0, complex_vectors=False)
        found = _minors_routine(form, wanted).over_points(float_rows(self, form, False))[0]
        is_complex = form.is_complex or form.complex_invariants
        return found[1:] if is_complex else found[1:].real, found[0].real


@bounded_cache
def _minors_routine(form: Form, wanted: tuple[int, ...]) -> Routine:
    group = TracedFloats(ar := Tracing(), form)
    minors = group.minors(wanted)
    ar.write([group.uncertainty + group.cancellation * ROUNDOFF, *minors.flat])
    return Routine(ar.tape)
