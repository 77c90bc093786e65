"""Plans the parameter integrals I_T^D[P], D = 4 + 2k - 2ε, one order of ε at a time.

The formulas are numbered as in docs/method.md. A monomial P is its sorted tuple of labels.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache

from gmpy2 import mpq

from .._numbers.exact import ONE, Rational
from .._numbers.gamma_series import Factor
from .._numbers.subsets import BORDER, members
from .master_keys import Constant, Cubature, Edge, Line, Logarithm, Master, Mellin, Remainder
from .minors import UNIT, Signed
from .nodes import PLAIN, ZERO_NODE, Builder, Node, Symbol, Term
from .pattern import Pattern
from .routes import Gate, Route, Routes

Labels = tuple[int, ...]
Weight = tuple[Rational, Symbol]

_NO_WEIGHT: Weight = (mpq(0), PLAIN)
_TWO, _FOUR, _SIX, _EIGHT = -1, 0, 1, 2  # the k of these dimensions
_MELLIN_FACTORS = {  # by legs and dimension: the series of Γ functions, and its weight
    (2, _FOUR): ("three_halves", ONE),  # (15)
    (3, _FOUR): ("half", mpq(-1, 2)),  # (16)
    (4, _FOUR): ("half", mpq(3, 4)),
    (4, _SIX): ("three_halves", mpq(3, 2)),  # (19)
    (5, _EIGHT): ("three_halves", mpq(3, 2)),  # (20)
}


def without(labels: Labels, label: int) -> Labels:
    position = labels.index(label)
    return labels[:position] + labels[position + 1 :]


def with_label(labels: Labels, label: int) -> Labels:
    return tuple(sorted((*labels, label)))


def logarithmic_uv_pole(subset: int, labels: Labels) -> Rational:
    """(23) at η = 0, with ∫ Π z^t = Π t!/(N-1+Σt)!"""
    legs = subset.bit_count()
    volume = math.prod(math.factorial(labels.count(j)) for j in set(labels))
    return (-ONE) ** legs * volume / math.factorial(legs - 1 + len(labels))


class Recursion:
    """Plans each integral once, as a node. `integral` is the way in.

    A `gate` is the row that switches a route's terms on or off at each point, or 0 for none.
    """

    def __init__(
        self,
        pattern: Pattern,
        routes: Routes,
        all_orders: bool = False,
        pentagon: bool = False,
        builder: Builder | None = None,
    ) -> None:
        """Without `pentagon`, the scalar pentagon in six dimensions is taken as 0."""
        self._all_orders, self._pentagon = all_orders, pentagon
        self.pattern, self.table, self.routes = pattern, pattern.table, routes
        self.builder = builder or Builder()
        self._options = dict(routes.options)
        self._towers: dict[tuple[int, Route, int, int], Node] = {}
        self.integral = cache(self._integral)
        self._weights = cache(self._inverse_row)
        self.null_vector = cache(self._find_null_vector)
        self._deepest_order = cache(pattern.deepest_order)

    def ratio(self, above: Signed, below: int, gate: int = 0) -> Weight:
        """A quotient of minors. A weight that is exactly zero hides its integral from the plan."""
        sign, minor = above
        if self.pattern.zeros[minor]:
            return _NO_WEIGHT
        return mpq(sign), (self.builder.row(minor), self.builder.row(below), gate)

    def times_series(
        self,
        name: str,
        series: Callable[[int], Node],
        order: int,
        lowest: int,
        weight: Rational = ONE,
    ) -> list[Term]:
        """The term ε^order of a product of Γ functions times a series that starts at ε^lowest."""
        terms = []
        for power in range(order - lowest + 1):
            if not (factor := Factor(name, power)).vanishes:
                symbol = (self.builder.row(factor), 0, 0) if power else PLAIN
                terms.append((weight, symbol, series(order - power)))
        return terms

    def b(self, subset: int, gate: int = 0) -> list[tuple[int, Weight]]:
        """The non-zero b_j = -C_0j/Δ."""
        weights = self._weights(subset | BORDER, 0, self.table.det(subset), gate)
        return [(j, (-sign, symbol)) for j, (sign, symbol) in weights]

    def s_inverse(self, subset: int, label: int, gate: int = 0) -> list[tuple[int, Weight]]:
        return self._weights(subset, label, self.table.det(subset), gate)

    def _inverse_row(self, span: int, i: int, below: int, gate: int) -> list[tuple[int, Weight]]:
        """The non-zero C_ij/below over the labels j, for the part `span` of the bordered matrix."""
        weights = [
            (j, self.ratio(self.table.cofactor(span, i, j), below, gate))
            for j in members(span & ~BORDER)
        ]
        return [(j, weight) for j, weight in weights if weight[0]]

    def _integral(self, subset: int, k: int, labels: Labels, order: int) -> Node:
        """The coefficient of ε^order in I_T^D[z_labels]."""
        if not subset or order < -2 or any(not subset >> j & 1 for j in labels):
            return ZERO_NODE
        if labels and subset.bit_count() == 1:
            return self.integral(subset, k, (), order)
        if order < 0:
            deepest = self._deepest_order(subset, k, labels)
            if order < deepest:
                return ZERO_NODE
            # Without IR poles, the pole at η = 0 is the constant (23), and needs no reduction.
            if deepest == -1 and k + 2 == subset.bit_count():
                return self.constant(logarithmic_uv_pole(subset, labels))
        options = self._options.get(subset, (Route.REDUCE,))
        terms: list[Term] = []
        for route in options:
            gate = self.builder.row(Gate(subset, route)) if len(options) > 1 else 0
            terms += self._by_route(route, gate, subset, k, labels, order)
        return self.builder.sum(terms)

    def constant(self, value: Rational) -> Node:
        return self.builder.sum([(value, PLAIN, self.builder.leaf(Constant()))])

    def _by_route(
        self, route: Route, gate: int, subset: int, k: int, labels: Labels, order: int
    ) -> Sequence[Term]:
        if route is Route.CUBATURE:
            return [(ONE, (0, 0, gate), self.builder.leaf(Cubature(subset, k, labels, order)))]
        if self.pattern.has_zero_gram(subset):
            return self._at_zero_gram(gate, subset, k, labels, order)
        if not labels:
            return [(ONE, PLAIN, self._scalar(route, gate, subset, k, order))]
        if route is Route.REDUCE:
            return self._numerator_by_gram(gate, subset, k, labels, order)
        return self._numerator_by_s(gate, subset, k, labels, order)

    def _boundary_term(self, subset: int, k: int, labels: Labels, j: int, order: int) -> Node:
        """X_j[P] = I_{T\\j}^D[P] - I_T^{D+2}[∂P/∂z_j], of which only one term is ever there."""
        if j not in labels:
            return self.integral(subset ^ 1 << j, k, labels, order)
        return self.integral(subset, k + 1, without(labels, j), order)

    def _boundary_terms(
        self, weights: list[tuple[int, Weight]], subset: int, k: int, labels: Labels, order: int
    ) -> list[Term]:
        """Σ_j v_j X_j[P]"""
        return [
            (
                sign * (-labels.count(j) or 1),
                symbol,
                self._boundary_term(subset, k, labels, j, order),
            )
            for j, (sign, symbol) in weights
        ]

    def _numerator_by_gram(
        self, gate: int, subset: int, k: int, labels: Labels, order: int
    ) -> list[Term]:
        """(2)  I^D[z_l P] = β_l I^D[P] + Σ_j H_lj X_j[P]"""
        label, rest = labels[-1], labels[:-1]
        span, gram = subset | BORDER, self.table.gram(subset)
        terms = self._boundary_terms(self._weights(span, label, gram, gate), subset, k, rest, order)
        beta = self.ratio(self.table.cofactor(span, 0, label), gram, gate)
        if beta[0]:
            terms.append((*beta, self.integral(subset, k, rest, order)))
        return terms

    def _numerator_by_s(
        self, gate: int, subset: int, k: int, labels: Labels, order: int
    ) -> list[Term]:
        """(1)  I^D[z_l P] = Σ_j S⁻¹_lj X_j[P] - (N-D-s-1) b_l I^{D+2}[P]"""
        label, rest = labels[-1], labels[:-1]
        terms = self._boundary_terms(self.s_inverse(subset, label, gate), subset, k, rest, order)
        cofactor = self.table.cofactor(subset | BORDER, 0, label)
        sign, symbol = self.ratio(cofactor, self.table.det(subset), gate)
        if sign:
            factor = _step_factor(subset, k) - len(rest)
            for weight, n in ((factor, order), (2, order - 1)):
                if weight:
                    terms.append((sign * weight, symbol, self.integral(subset, k + 1, rest, n)))
        return terms

    def _find_null_vector(self, subset: int) -> tuple[int, int]:
        """For a zero Gram determinant: a part with a single null vector v, and a label with v ≠ 0.

        Each label outside a largest regular part gives one. Those with c ≠ 0 are preferred.
        """
        regular = 1 << members(subset)[0]
        while True:
            rest = [1 << j for j in members(subset & ~regular)]
            # Light-like directions may be regular only in pairs.
            steps = rest + [a | b for a in rest for b in rest if a < b]
            step = next((s for s in steps if not self.pattern.has_zero_gram(regular | s)), 0)
            if not step:
                break
            regular |= step
        choices = [(regular | 1 << j, j) for j in members(subset & ~regular)]
        return max(choices, key=lambda choice: self.pattern.has_inverse(choice[0]))

    def _at_zero_gram(
        self, gate: int, subset: int, k: int, labels: Labels, order: int
    ) -> list[Term]:
        part, a = self.null_vector(subset)
        if self.pattern.has_inverse(part):
            # (4)  I^D[P] = Σ_j (v_j/c) X_j[P], where v/c is the part's b.
            return self._boundary_terms(self.b(part, gate), subset, k, labels, order)
        # (5)  I^D[v·∂(z_a P)] = Σ_j v_j I_{T\j}^{D-2}[z_a P], with v_a = 1.
        raised = with_label(labels, a)
        share = mpq(1, raised.count(a))
        terms: list[Term] = []
        for j, (sign, symbol) in self._weights(
            part | BORDER, a, self.table.gram(part ^ 1 << a), gate
        ):
            if j not in raised:
                face = self.integral(subset ^ 1 << j, k - 1, raised, order)
                terms.append((sign * share, symbol, face))
            elif j != a:
                shifted = self.integral(subset, k, without(raised, j), order)
                terms.append((-sign * share * raised.count(j), symbol, shifted))
        return terms

    def _scalar(self, route: Route, gate: int, subset: int, k: int, order: int) -> Node:
        """A regular subset's scalar: (3) leads from the dimension of its master to any other."""
        if (subset, route, k, order) in self._towers:
            return self._towers[subset, route, k, order]
        if order < -2 or (order < 0 and order < self._deepest_order(subset, k, ())):
            return ZERO_NODE
        anchor = self._anchor(route, subset, k, order)
        if anchor == k:
            terms = [
                (c, (*symbol[:2], gate), n)
                for c, symbol, n in self._master(route, subset, k, order)
            ]
        elif anchor is None:
            terms = list(self._step_up(route, gate, subset, k, order))
        else:
            way = range(anchor, k, 1 if anchor < k else -1)
            if (subset, route, way[-1], order) not in self._towers:
                for between in way:  # walking from the master keeps Python's stack shallow
                    self._scalar(route, gate, subset, between, order)
            step = self._step_up if anchor < k else self._step_down
            terms = list(step(route, gate, subset, k, order))
        node = self._towers[subset, route, k, order] = self.builder.sum(terms)
        return node

    def _anchor(self, route: Route, subset: int, k: int, order: int) -> int | None:
        """The dimension of the master from which I_T^D follows; None where r = 0 needs none."""
        if route is Route.SERIES:
            return max(k, self.routes.series_top)
        if route is Route.LINE:
            return self.routes.line_top
        pattern, legs = self.pattern, subset.bit_count()
        is_dropped_pentagon = legs == 5 and not self._pentagon  # its "master" is 0
        if not pattern.has_inverse(subset):
            # At a Landau point it can have a pole, and then it does not cancel.
            return _SIX if is_dropped_pentagon and k == _SIX and not pattern.landau else None
        if legs == 1:
            return _TWO
        if legs == 2:  # beyond ε⁰ only the massless bubble is a logarithm
            is_logarithm = order <= 0 or all(map(pattern.is_massless, members(subset)))
            return _TWO if is_logarithm else _FOUR
        if legs == 3:
            return _FOUR
        if legs == 4:  # (11) spares the triangles that the way down from (10) needs
            return _FOUR if k <= _FOUR and pattern.is_infrared_finite(subset, _FOUR) else _SIX
        return _SIX if is_dropped_pentagon else _EIGHT

    def _step_up(self, route: Route, gate: int, subset: int, k: int, order: int) -> Iterator[Term]:
        """(3)  (N-D-1) I^{D+2} = 2r I^D + Σ_j β_j I_{T\\j}^D"""
        factor = _step_factor(subset, k - 1)
        if factor:
            yield mpq(-2, factor), PLAIN, self._scalar(route, gate, subset, k, order - 1)
        else:  # N-D-1 = 2ε. Dividing by it costs an order, so the faces are needed one further.
            factor, order = 2, order + 1
        gram = self.table.gram(subset)
        sign, twice_r = self.ratio((1, self.table.det(subset)), gram, gate)
        if sign:
            yield sign / factor, twice_r, self._scalar(route, gate, subset, k - 1, order)
        for j, (sign, beta) in self._weights(subset | BORDER, 0, gram, gate):
            yield sign / factor, beta, self.integral(subset ^ 1 << j, k - 1, (), order)

    def _step_down(
        self, route: Route, gate: int, subset: int, k: int, order: int
    ) -> Iterator[Term]:
        """(3)  I^D = Σ_j b_j I_{T\\j}^D + (N-D-1)/(2r) I^{D+2}"""
        for j, weight in self.b(subset, gate):
            yield *weight, self.integral(subset ^ 1 << j, k, (), order)
        sign, symbol = self.ratio((1, self.table.gram(subset)), self.table.det(subset), gate)
        for factor, n in ((_step_factor(subset, k), order), (2, order - 1)):
            if factor:
                yield sign * factor, symbol, self._scalar(route, gate, subset, k + 1, n)

    def _master(self, route: Route, subset: int, k: int, order: int) -> list[Term]:
        leaf, legs = self.builder.leaf, subset.bit_count()
        if route is Route.SERIES:
            return [(ONE, PLAIN, leaf(Remainder(subset, k, order)))] if order > -2 else []
        if route is Route.LINE:
            return [(ONE, PLAIN, leaf(Line(subset, k, order)))] if order > -2 else []
        if legs == 1:
            return self._tadpole(members(subset)[0], order, ONE)
        if legs == 2 and k == _TWO:
            return self._bubble(subset, order)
        if legs == 5 and not self._pentagon:
            return []
        if legs in (3, 4) and not self._all_orders and order <= 0:
            return [(ONE, PLAIN, leaf(Master(subset, k)))] if order == 0 else []
        return self._mellin_transform(subset, k, order)

    def _mellin_transform(self, subset: int, k: int, order: int) -> list[Term]:
        """(15), (16), (19) and (20):  ±Γ(n)/Γ(s - ε) ∫ dy y^(s-1-ε) (F + y)^-n."""
        name, weight = _MELLIN_FACTORS[subset.bit_count(), k]
        terms = self.times_series(
            name, lambda power: self.builder.leaf(Mellin(subset, k, power)), order, 0, weight
        )
        if subset.bit_count() == 2:
            terms += self._tadpole(self.pattern.massive_end(subset), order, -ONE)
        return terms

    def _power(self, i: int, j: int, power: int) -> Node:
        return self.builder.leaf(Logarithm(i, j, power) if power else Constant())

    def _tadpole(self, i: int, order: int, sign: Rational) -> list[Term]:
        """I^{2-2ε} = -Γ(1+ε) (m²/μ²)^-ε / ε"""
        return self.times_series("tadpole", lambda n: self._power(i, i, n + 1), order, -1, -sign)

    def _bubble(self, subset: int, order: int) -> list[Term]:
        """I^{2-2ε}, with L = ln(-S_ij).

        No mass: 2 e^(-εL)/(ε S_ij). One: (1/ε - 2L + ln m²)/S_ij.
        """
        i, j = members(subset)
        massive = [label for label in (i, j) if not self.pattern.is_massless(label)]
        if len(massive) == 2:
            return [(ONE, PLAIN, self.builder.leaf(Edge(subset)))] if order == 0 else []
        if order < -1:
            return []
        _, inverse = self.ratio((1, UNIT), self.table.entry(i, j))
        masses = [(-ONE, inverse, self._power(m, m, order + 1)) for m in massive]
        return [(mpq(2), inverse, self._power(i, j, order + 1)), *masses]


def _step_factor(subset: int, k: int) -> int:
    """N - D - 1 at ε = 0."""
    return subset.bit_count() - 5 - 2 * k
