"""The *plan* of a request for one pattern of zeros.

The recursion is run once for each pattern and request, on symbols, with each order of ε on its own.
What it leaves is a list of array operations that every back end runs. It holds no number of any
point, so it is cached.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from .._numbers.accuracy import DOUBLE_POLE
from .._numbers.arithmetic import Arithmetic, Array, Integers, Reals, Sizes
from .._numbers.bounded import Bounded
from .._numbers.caches import bounded_cache
from .._numbers.doubles import Float64
from .._numbers.errors import PrecisionError
from .._numbers.gamma_series import Factor
from .._numbers.limits import MAX_BYTES, MAX_SECONDS, require_small_plan
from .._numbers.subsets import everything
from . import master_keys as keys
from .all_orders import MellinMasters
from .closed_forms import Bubbles, Constants, Logarithms, Remainders
from .dimensional_recurrence import Lines
from .divergence import is_rational
from .form_factors import FormFactors, PoweredIntegrals, sign_and_halves
from .nodes import PLAIN, ZERO_NODE, Node
from .pattern import Pattern
from .point_groups import Metric, PointGroup, Projection
from .program import Care, Schedule
from .ray_quadrature import Sector
from .recursion import Recursion
from .requests import AXES, Combination, FormFactor, Moment, Quantity, Request, WantedTerms
from .routes import Gate, Routes
from .simplex_cubature import Cubatures
from .tensor_components import Moments, fewest_terms
from .triangles_and_boxes import Masters
from .ultraviolet import UltravioletPoles

# The bound for a result that may have underflowed. Times the kernel's smallest roundoff, it is
# still a double.
_SMALLEST_BOUND = 1e-200
_EVALUATORS = {
    keys.Constant: Constants,
    keys.Logarithm: Logarithms,
    keys.Edge: Bubbles,
    keys.Master: Masters,
    keys.Mellin: MellinMasters,
    keys.Line: Lines,
    keys.Remainder: Remainders,
    keys.Cubature: Cubatures,
}


class Plan:
    def __init__(self, pattern: Pattern, request: Request, routes: Routes) -> None:
        if request.needs_momenta:
            require_small_plan(fewest_terms(pattern, request))
        kind = UltravioletPoles if request.terms.ultraviolet else Recursion
        recursion = kind(pattern, routes, request.terms.order > 0, request.needs_pentagon)
        outputs = _outputs(recursion, request)
        self.pattern, self.orders = pattern, len(outputs) // len(request.quantities)
        self._has_terms = np.array(outputs) != ZERO_NODE
        self.schedule = Schedule(pattern, recursion.builder, outputs, _EVALUATORS)
        # The costly error estimate pays only where errors cancel. They do so most in the sums of
        # tensors, and by a digit or two in those of hexagons.
        cancels = request.needs_momenta or (pattern.legs > 5 and request.depth > 0)
        self.care = Care.PROBES if cancels else Care.PLAIN
        rows = recursion.builder.rows
        self.row_count, self._depth = len(rows), request.depth
        self.minor_rows, self.minors = _of_kind(rows, int)
        self.gate_rows, self.gates = _of_kind(rows, Gate)
        self.sector_rows, _ = _of_kind(rows, Sector)
        self.factor_rows, self.factors = _of_kind(rows, Factor)
        self.product_rows, self.products = _of_kind(rows, Projection | Metric)
        # Quantities of one mass dimension, and with the same vectors, share their unit.
        units = [
            (dimension, *(i - AXES for i in getattr(quantity, "factors", ()) if i >= AXES))
            for quantity, dimension in zip(
                request.quantities, request.mass_dimensions(pattern.legs), strict=True
            )
        ]
        self._units = list(dict.fromkeys(units))
        self._dimensions = np.array([unit[:1] for unit in self._units])
        self.unit_of = np.array(list(map(self._units.index, units)))
        # This is the plan's size for the cache. Each evaluator keeps a few small arrays, and a key
        # for each leaf.
        leaves = 5000 * len(self.schedule.evaluators) + 300 * len(recursion.builder.leaves)
        keys = request.nbytes + len(pattern.zeros) + 100 * len(rows)
        self.nbytes = self.schedule.program.nbytes + leaves + keys

    def shifts(self, group: PointGroup) -> Integers:
        """Each quantity is in units of 2^shifts[unit_of[quantity]], as (units, points)."""
        return self.shifts_of(group.exponents // 2, group.vector_exponents)

    def shifts_of(self, momentum_exponents: Array, vector_exponents: Array) -> Array:
        shifts: Array = self._dimensions * momentum_exponents
        for unit, (_, *vectors) in enumerate(self._units):
            if vectors:
                shifts[unit] += vector_exponents[vectors].sum(0)
        return shifts

    def input_error(self, group: PointGroup) -> Reals | float:
        """The relative error of the results that comes from S itself being inexact.

        A result may divide by each determinant once for each step of the recursion.
        """
        return (self._depth + 1) * group.uncertainty()

    def rows(self, ar: Arithmetic, minors: Array, gates: Mapping[Gate, Array] | None) -> Array:
        """The table of numbers that the coefficients are made of, as (rows, points).

        The scalar products are filled in later, since the masters do not read them.
        """
        if self.row_count == len(minors):
            return minors
        rows = np.ones((self.row_count, minors.shape[1]), minors.dtype)
        rows[self.minor_rows] = minors
        if gates and self.gates:
            rows[self.gate_rows] = [gates[gate] for gate in self.gates]
        if self.factors:
            rows[self.factor_rows] = ar.rounded([f.value(ar.bits) for f in self.factors])[:, None]
        return rows

    def run(
        self,
        ar: Arithmetic,
        group: PointGroup,
        gates: Mapping[Gate, Array] | None = None,
        memo: dict[Any, Bounded] | None = None,
        care: Care = Care.PLAIN,
    ) -> Bounded:
        """The results, as (quantities, orders, points), in the units that `shifts` gives."""
        terms = self.schedule.program.size
        seconds = terms * (10 + 1.2 * (ar.bits / 1000) ** 1.6) * 1e-6
        if seconds > MAX_SECONDS / 2 or terms / 3 * (400 + ar.bits / 4) > MAX_BYTES:
            raise PrecisionError(
                f"{terms} terms at {ar.bits} bits are past the limit on work: ask for fewer "
                "digits, or a lower rank"
            )
        rows = self.rows(ar, group.minors(ar, self.minors), gates)
        if len(self.sector_rows):
            rows[self.sector_rows] = group.sectors()
        leaves = self.schedule.leaves(ar, rows, group.mu2(ar), memo)
        blur = None
        if self.products:
            products, errors = group.products(ar, self.products)
            rows = rows.astype(np.result_type(rows, products), copy=False)
            rows[self.product_rows] = products
            if errors is not None:
                blur = ar.no_sizes(rows.shape)
                blur[self.product_rows] = errors
        if isinstance(ar, Float64):
            return self.in_doubles(rows, leaves, blur, care)
        return self.schedule.program.run(rows, leaves, blur).reshape(-1, self.orders, group.count)

    def in_doubles(self, rows: Array, leaves: Bounded, blur: Any, care: Care) -> Bounded:
        """The last step of `run`, for numbers that have only the range of doubles.

        A product of small rows can underflow together with its bound, and would then look exact. So
        at points with such rows, each bound grows by `_SMALLEST_BOUND`.
        """
        ar, results = leaves.ar, self.schedule.program.run(rows, leaves, blur, care)
        if self._depth:
            sizes = ar.size(rows)
            small = ar.choose(sizes, _SMALLEST_BOUND ** (1 / (self._depth + 1)), sizes, 0.0).sum(0)
            results.bound[self._has_terms] += ar.choose(small, 0.0, 0.0, _SMALLEST_BOUND)
        return results.reshape(-1, self.orders, rows.shape[1])


def _outputs(recursion: Recursion, request: Request) -> list[Node]:
    """Runs the recursion, and gives the node of each order of each quantity."""
    builder, whole = recursion.builder, everything(recursion.pattern.legs)
    form_factors, powered = FormFactors(recursion), PoweredIntegrals(recursion, request.powers)
    moments = Moments(recursion, request)
    if recursion.pattern.landau:
        poles = UltravioletPoles(recursion.pattern, Routes(), builder=builder)
        rational = Moments(poles, request.with_terms(WantedTerms(ultraviolet=True)))

    @cache
    def node(quantity: Quantity, order: int) -> Node:
        if isinstance(quantity, Moment):
            is_pole = is_rational(recursion.pattern, request, quantity)
            return (rational if is_pole else moments).moment(quantity, order)
        if not isinstance(quantity, FormFactor):
            factor, k = quantity.factor, quantity.dim_shift
        elif any(request.powers):
            factor, k = sign_and_halves(quantity.metrics, quantity.labels), quantity.metrics
        else:
            return form_factors.form_factor(whole, quantity.metrics, quantity.labels, order)
        integral = powered.integral(k, quantity.labels, order) if factor else ZERO_NODE
        return builder.sum([(factor, PLAIN, integral)])

    def converted(quantity: Quantity, order: int) -> Node:
        if request.terms.ultraviolet:
            return node(quantity, order) if order == -1 else ZERO_NODE
        name, lower = request.terms.convention, lambda n: node(quantity, n)
        return builder.sum(recursion.times_series(name, lower, order, DOUBLE_POLE))

    orders = range(DOUBLE_POLE, request.terms.order + 1)
    return [converted(quantity, order) for quantity in request.quantities for order in orders]


def _of_kind(rows: Mapping[Any, int], kind: Any) -> tuple[Integers, tuple[Any, ...]]:
    found = tuple(key for key in rows if isinstance(key, kind))
    return np.array([rows[key] for key in found], int), found


@bounded_cache
def plan_for(pattern: Pattern, request: Request, routes: Routes) -> Plan:
    return Plan(pattern, request, routes)


class WeightedSums(NamedTuple):
    totals: Bounded  # (combinations, orders, points)
    inherited: Sizes  # their absolute errors from uncertain weights
    natural: Sizes  # how closely the weights are known, or their size if they are exact


def weighted_sums(
    terms: Bounded, shifts: Integers, combinations: Sequence[Combination]
) -> WeightedSums:
    """Adds the quantities up to one result for each combination.

    `terms` is (quantities, orders, points), in units of 2^shifts.
    """
    ar = terms.ar
    units, sizes = ar.power_of_two(shifts)[:, None], ar.size(terms.value)
    totals, inherited, natural = [], [], []
    for combination in combinations:
        weights = ar.rounded(combination.weights)[:, None, None] * units
        uncertainties = ar.size(ar.rounded(combination.uncertainties)[:, None, None] * units)
        weighted = terms * weights
        totals.append(Bounded(ar, weighted.value.sum(0), weighted.bound.sum(0))[None].loosened(2))
        inherited.append((uncertainties * sizes).sum(0)[None])
        natural.append(
            (uncertainties if any(combination.uncertainties) else ar.size(weights)).sum(0)
        )
    return WeightedSums(
        Bounded.joined(totals), ar.joined_sizes(inherited), ar.joined_sizes(natural)
    )
