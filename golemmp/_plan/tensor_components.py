"""Plans tensor integrals, by component or contracted with vectors, for any number of legs.

After Feynman's trick q = ℓ - Σ z_j r_j, so a product of factors q·v is a sum over the ways to
pair some of them into metric tensors, while each of the others becomes -Σ z_j r_j·v.
"""

from __future__ import annotations

import math
from functools import cache

from gmpy2 import mpq

from .._numbers.exact import ONE, ZERO
from .._numbers.subsets import everything, members
from .form_factors import HIGHEST_RANK, FormFactors, PoweredIntegrals, sign_and_halves
from .nodes import PLAIN, ZERO_NODE, Node, Symbol
from .pattern import Pattern
from .point_groups import Metric, Projection
from .recursion import Labels, Recursion, Weight, with_label, without
from .requests import AXES, Moment, Request

Indices = tuple[int, ...]  # sorted: Lorentz indices, and then the user's vectors
Shifted = tuple[tuple[int, int], ...]  # (μ, a) stands for the factor q^μ + r_a^μ

# If the user's vectors have more subsets than this, contracting by components takes fewer terms.
_MOST_SUBSETS = 2**13


def _has_form_factors(pattern: Pattern, request: Request, pentagon: int, rank: int) -> bool:
    """Whether its tensor can come from (13), which below rank 6 divides by no Gram determinant."""
    if pattern.landau or request.needs_pentagon or not pattern.has_inverse(pentagon):
        return False
    return rank <= HIGHEST_RANK[5] - pattern.has_zero_gram(pentagon)


def uses_form_factors(pattern: Pattern, request: Request) -> bool:
    """Whether the tensor of every pentagon in this request comes from (13)."""
    rank = request.depth - (pattern.legs > 5)
    pentagons = (subset for subset in pattern.table.subsets if subset.bit_count() == 5)
    alone = not any(getattr(quantity, "alpha", 0) for quantity in request.quantities)
    return alone and all(_has_form_factors(pattern, request, p, rank) for p in pentagons)


def _vector_subsets(quantity: Moment) -> int:
    vectors = [index for index in quantity.factors if index >= AXES]
    return math.prod(vectors.count(v) + 1 for v in set(vectors))


def fewest_terms(pattern: Pattern, request: Request) -> float:
    """A low estimate of the size of a tensor's plan: that of its pentagons, or of the one loop."""
    legs, last = pattern.legs, request.quantities[-1]
    assert isinstance(last, Moment)
    moving = len({label for label, _ in pattern.projections})
    axes = len({index for _, index in pattern.projections if index < AXES})
    reduces = legs > 5 and axes == AXES and not any(request.powers)
    parts, labels = (math.comb(legs, 5), 5) if reduces else (1, moving)
    rank = max(request.depth - reduces - last.alpha, 0)
    subsets = _vector_subsets(last) // (1 + reduces)
    if len(request.quantities) > 1 or _vector_subsets(last) > _MOST_SUBSETS:
        nodes = math.comb(rank + labels + axes, rank)
    else:
        nodes = subsets * 2 ** (labels - 2) + 2 * math.comb(rank + labels, rank)
    return 0.9 * parts * labels * nodes * (request.terms.order + 1)


class Moments:
    def __init__(self, recursion: Recursion, request: Request) -> None:
        self.recursion, self._nonzero = recursion, set(recursion.pattern.projections)
        self.sum, self.legs = recursion.builder.sum, recursion.pattern.legs
        self._form_factors = FormFactors(recursion)
        self._powered = PoweredIntegrals(recursion, request.powers)
        self._request = request
        self._is_plain = not (any(request.powers) or request.terms.ultraviolet)
        self._moment = cache(self._expanded)
        self._tensor = cache(self._by_subset)
        self._paired = cache(self._pairings)
        self._substituted = cache(self._substitution)

    def moment(self, quantity: Moment, order: int) -> Node:
        """The integral with the numerator (k̃²)^alpha Π q^μ Π (q + r_a)^ν."""
        by_component = _vector_subsets(quantity) > _MOST_SUBSETS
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
            return self.sum(
                (weight, PLAIN, self._tensor(everything(self.legs), indices, alpha, order - n))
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

    def _by_subset(self, subset: int, indices: Indices, k: int, order: int) -> Node:
        """(24)  1 = Σ_j b_j D_j  and  q·v = -Σ_jl (r_l·v) S⁻¹_lj D_j,  for any six propagators."""
        recursion, pattern, legs = self.recursion, self.recursion.pattern, subset.bit_count()
        reducible = legs > 5 and self._is_plain and not pattern.landau
        hexagon = recursion.null_vector(subset)[0] if reducible else 0
        if hexagon.bit_count() < 6 or not pattern.has_inverse(hexagon):
            by_form_factors = legs == 5 and self._is_plain and not k
            by_form_factors = by_form_factors and _has_form_factors(
                pattern, self._request, subset, len(indices)
            )
            return self._paired(subset, indices, (), k, by_form_factors, order)

        def faces(weights: list[tuple[int, Weight]], indices: Indices) -> Node:
            return self.sum(
                (*w, self._tensor(subset ^ 1 << j, indices, k, order)) for j, w in weights
            )

        if legs > 6 or not indices:
            return faces(recursion.b(hexagon), indices)
        return self.sum(
            (-ONE, symbol, faces(recursion.s_inverse(hexagon, label), indices[1:]))
            for label in members(hexagon)
            if (symbol := self._projection(label, indices[0]))
        )

    def _pairings(
        self,
        subset: int,
        open_: Indices,
        unpaired: Indices,
        k: int,
        by_form_factors: bool,
        order: int,
    ) -> Node:
        """The first open index stays single, or forms -g^μν/2 and raises the dimension by two."""
        if order < -2:
            return ZERO_NODE
        if not open_:
            return self._substituted(subset, unpaired, (), k, by_form_factors, order)
        index, rest = open_[0], open_[1:]
        terms = [
            (ONE, PLAIN, self._paired(subset, rest, (*unpaired, index), k, by_form_factors, order))
        ]
        for partner in dict.fromkeys(rest):
            sign, symbol = self._metric(index, partner)
            if sign:
                node = self._paired(
                    subset, without(rest, partner), unpaired, k + 1, by_form_factors, order
                )
                terms.append((sign * mpq(-rest.count(partner), 2), symbol, node))
        return self.sum(terms)

    def _substitution(
        self,
        subset: int,
        indices: Indices,
        labels: Labels,
        k: int,
        by_form_factors: bool,
        order: int,
    ) -> Node:
        """I^D[z_labels Π_μ (-Σ_j z_j r_j^μ)]"""
        if indices:
            return self.sum(
                (
                    -ONE,
                    symbol,
                    self._substituted(
                        subset, indices[1:], with_label(labels, j), k, by_form_factors, order
                    ),
                )
                for j in members(subset)
                if (symbol := self._projection(j, indices[0]))
            )
        if not self._is_plain:
            return self._powered.integral(k, labels, order)
        if by_form_factors:  # in a tensor, they can stand for (12)
            form_factor = self._form_factors.form_factor(subset, k, labels, order)
            return self.sum([(1 / sign_and_halves(k, labels), PLAIN, form_factor)])
        return self.recursion.integral(subset, k, labels, order)
