"""Plans tensor integrals, by component or contracted with vectors, for any number of legs.

After Feynman's trick q = ℓ - Σ z_j r_j, so a product of factors q·v is a sum over the ways to
pair some of them into metric tensors, while each of the others becomes -Σ z_j r_j·v.
"""

from __future__ import annotations

import math
from functools import cache

from gmpy2 import mpq

from .._base.subsets import everything
from .._geometry.frame import Metric, Projection
from .._geometry.pattern import Pattern
from .._numbers.exact import ONE, ZERO
from .form_factors import HIGHEST_RANK, FormFactors, sign_and_halves
from .powers import PoweredIntegrals
from .program import PLAIN, ZERO_NODE, Node, Symbol, Term
from .recursion import Labels, Recursion, Weight, with_label, without
from .requests import AXES, Moment, Request

Indices = tuple[int, ...]  # sorted: Lorentz indices, and then the user's vectors
Shifted = tuple[tuple[int, int], ...]  # (μ, a) stands for the factor q^μ + r_a^μ

_MOST_SUBSETS = 256  # of the vectors; beyond, their components are fewer


def uses_form_factors(pattern: Pattern, request: Request) -> bool:
    """Whether tensors can come from (13) and (14), which divide by no pentagon's Gram determinant."""
    if pattern.legs < 5 or pattern.landau or request.needs_pentagon or request.terms.ultraviolet:
        return False
    spare = HIGHEST_RANK[min(pattern.legs, 6)] - request.depth
    large = [subset for subset in pattern.table.subsets if subset.bit_count() > 4]
    flat = any(pattern.is_flat(subset) for subset in large if subset.bit_count() == 5)
    return spare >= flat and all(map(pattern.has_inverse, large))


class Moments:
    def __init__(
        self,
        recursion: Recursion,
        form_factors: FormFactors,
        powered: PoweredIntegrals,
        request: Request,
    ) -> None:
        self.recursion, self._nonzero = recursion, set(recursion.pattern.projections)
        self.sum, self.legs = recursion.builder.sum, recursion.pattern.legs
        self._form_factors, self._powered = form_factors, powered
        self._by_form_factors = uses_form_factors(recursion.pattern, request)
        self._is_plain = not (any(request.powers) or request.terms.ultraviolet)
        self._moment = cache(self._expanded)
        self._paired = cache(self._pairings)
        self._split = cache(self._partial_fractions)
        self._substituted = cache(self._substitution)

    def moment(self, quantity: Moment, order: int) -> Node:
        """The integral with the numerator (k̃²)^alpha Π q^μ Π (q + r_a)^ν."""
        vectors = [index for index in quantity.factors if index >= AXES]
        by_component = math.prod(vectors.count(v) + 1 for v in set(vectors)) > _MOST_SUBSETS
        factors = tuple((index, 0) for index in quantity.indices) + quantity.shifted
        return self._moment((), factors, by_component, quantity.alpha, order)

    def _projection(self, label: int, index: int) -> Symbol | None:
        if (label, index) not in self._nonzero:
            return None
        return self.recursion.builder.row(Projection(label, index)), 0, 0

    def _metric(self, first: int, second: int) -> Weight:
        if second >= AXES:
            return ONE, (self.recursion.builder.row(Metric(first, second)), 0, 0)
        return (ZERO if first != second else -ONE if first else ONE), PLAIN

    def _expanded(
        self, indices: Indices, factors: Shifted, by_component: bool, alpha: int, order: int
    ) -> Node:
        """Moves the factors to the indices, one by one."""
        if not factors:
            # (-1)^α Γ(α-ε)/Γ(-ε) = ε (ε - 1) … (ε - α + 1)
            series = [ONE]
            for n in range(alpha):
                series = [a - n * b for a, b in zip([ZERO, *series], [*series, ZERO], strict=True)]
            direct = bool(alpha) or not self._by_form_factors
            return self.sum(
                (weight, PLAIN, self._paired(indices, (), alpha, direct, order - n))
                for n, weight in enumerate(series)
                if weight
            )

        def rest(indices: Indices) -> Node:
            return self._moment(indices, factors[1:], by_component, alpha, order)

        index, label = factors[0]
        if by_component:  # q·v = Σ q^μ g_μμ v^μ
            terms = [
                (self._metric(mu, mu)[0], self._metric(mu, index)[1], rest(with_label(indices, mu)))
                for mu in range(AXES)
            ]
        else:
            terms = [(ONE, PLAIN, rest(with_label(indices, index)))]
        if symbol := self._projection(label, index):
            terms.append((ONE, symbol, rest(indices)))
        return self.sum(terms)

    def _pairings(
        self, open_: Indices, unpaired: Indices, k: int, direct: bool, order: int
    ) -> Node:
        """The first open index stays single, or forms -g^μν/2 and raises the dimension by two."""
        if order < -2:
            return ZERO_NODE
        if not open_:
            return self._substituted(unpaired, (), k, direct, order)
        index, rest = open_[0], open_[1:]
        terms = [(ONE, PLAIN, self._paired(rest, (*unpaired, index), k, direct, order))]
        for partner in dict.fromkeys(rest if direct or self.legs == 5 else ()):
            sign, symbol = self._metric(index, partner)
            if sign:
                node = self._paired(without(rest, partner), unpaired, k + 1, direct, order)
                terms.append((sign * mpq(-rest.count(partner), 2), symbol, node))
        return self.sum(terms)

    def _substitution(
        self, indices: Indices, labels: Labels, k: int, direct: bool, order: int
    ) -> Node:
        """I^D[z_labels Π_μ (-Σ_j z_j r_j^μ)]"""
        if not indices:
            if not self._is_plain:
                return self._powered.integral(k, labels, order)
            self.recursion.require_regular(everything(self.legs), k, labels)
            return self._split(everything(self.legs), k, labels, direct, order)
        terms: list[Term] = []
        for j in range(1, self.legs + 1):
            if symbol := self._projection(j, indices[0]):
                node = self._substituted(indices[1:], with_label(labels, j), k, direct, order)
                terms.append((-ONE, symbol, node))
        return self.sum(terms)

    def _partial_fractions(
        self, subset: int, k: int, labels: Labels, direct: bool, order: int
    ) -> Node:
        """(4) for a hexagon, without the derivatives: Σ_j b_j r_j = 0 cancels them in a tensor."""
        recursion, legs = self.recursion, subset.bit_count()
        if legs <= 6 and not direct:  # in a tensor, a form factor can stand for (12)
            form_factor = self._form_factors.form_factor(subset, k, labels, order)
            return self.sum([(1 / sign_and_halves(k, labels), PLAIN, form_factor)])
        hexagon = recursion.null_vector(subset)[0] if legs > 5 else 0
        if hexagon.bit_count() < 6 or not recursion.pattern.has_inverse(hexagon):
            return recursion.integral(subset, k, labels, order)
        return self.sum(
            (*b, self._split(subset ^ 1 << j, k, labels, direct, order))
            for j, b in recursion.b(hexagon)
            if j not in labels
        )
