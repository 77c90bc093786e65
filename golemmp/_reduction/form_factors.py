"""Plans golem95's form factors F_m[L]: m metric tensors and the labels L."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import permutations

from gmpy2 import mpq

from .._base.errors import InputError, Refusal
from .._base.subsets import members
from .._numbers.exact import ONE, Rational
from .master_keys import Constant
from .nodes import PLAIN, ZERO_NODE, Node, Symbol, Term
from .recursion import Labels, Recursion, Weight, without

HIGHEST_RANK = {5: 6, 6: 7}
INSTEAD = "call tensor() or contracted() on a Loop.from_momenta or from_event instead"


def _removals(labels: Labels) -> Iterator[tuple[int, int, Labels]]:
    """Each distinct label, how often it occurs, and what is left when one is taken out."""
    for label in dict.fromkeys(labels):
        yield label, labels.count(label), without(labels, label)


def _scaled(factor: Rational, terms: Iterable[Term]) -> Iterator[Term]:
    return ((factor * constant, symbol, node) for constant, symbol, node in terms)


class FormFactors:
    def __init__(self, recursion: Recursion) -> None:
        self.recursion, self.pattern = recursion, recursion.pattern
        self.sum = recursion.builder.sum
        self._term = cache(self._form_factor_term)
        self._s_weighted = cache(lambda *key: self.sum(self._faces_weighted_by_s(*key)))
        self._b_weighted = cache(self._faces_weighted_by_b)
        self._second_part = cache(lambda *key: self.sum(self._pentagon_second_part(*key)))
        self._paired = cache(lambda *key: self.sum(self._hexagon_pairings(*key)))
        self._inverse = cache(lambda subset, label: dict(recursion.s_inverse(subset, label)))
        self._b = cache(lambda subset: dict(recursion.b(subset)))

    def form_factor(self, subset: int, metrics: int, labels: Labels, order: int) -> Node:
        return self.sum([self._term(subset, metrics, labels, order)])

    def _form_factor_term(self, subset: int, metrics: int, labels: Labels, order: int) -> Term:
        """(12)  F_m[L] = (-1)^s (-1/2)^m I^{4+2m-2ε}[z_L] up to four legs, and for every scalar.

        As a term, so that a face's constant factor costs no node.
        """
        if order < -2 or any(not subset >> j & 1 for j in labels):
            return ONE, PLAIN, ZERO_NODE
        if subset.bit_count() <= 4 or not (metrics or labels):
            integral = self.recursion.integral(subset, metrics, labels, order)
            return sign_and_halves(metrics, labels), PLAIN, integral
        if not self.pattern.has_inverse(subset):
            raise Refusal(
                InputError,
                "golem95's convention does not define this form factor, as det S = 0 for the "
                "propagators {}; " + INSTEAD,
                members(subset),
            )
        if subset.bit_count() == 5:
            return ONE, PLAIN, self.sum(self._pentagon(subset, metrics, labels, order))
        terms = self._hexagon_pairings(subset, 0, labels, order)
        return ONE, PLAIN, self.sum(_scaled(mpq(-1, len(labels)), terms))

    def _weighted(
        self, weights: dict[int, Weight], subset: int, metrics: int, labels: Labels, order: int
    ) -> Iterator[Term]:
        for j, (sign, symbol) in weights.items():
            factor, _, node = self._term(subset ^ 1 << j, metrics, labels, order)
            yield sign * factor, symbol, node

    def _faces_weighted_by_s(
        self, subset: int, metrics: int, labels: Labels, order: int
    ) -> Iterator[Term]:
        """U_m[L] = Σ_k Σ_j S⁻¹[j,l_k] F^j_m[L\\k]"""
        for label, count, rest in _removals(labels):
            weights = self._inverse(subset, label)
            yield from _scaled(count, self._weighted(weights, subset, metrics, rest, order))

    def _faces_weighted_by_b(self, subset: int, metrics: int, labels: Labels, order: int) -> Node:
        """V_m[L] = Σ_j b_j F^j_m[L]"""
        return self.sum(self._weighted(self._b(subset), subset, metrics, labels, order))

    def _pairs(self, subset: int, labels: Labels) -> Iterator[tuple[Rational, Symbol, Labels]]:
        """Σ_{k≠h} S⁻¹[l_k,l_h], each weight with the labels L\\k\\h."""
        for first, count, others in _removals(labels):
            for second, second_count, rest in _removals(others):
                if first <= second and (inverse := self._inverse(subset, first).get(second)):
                    ways = count * second_count * (1 + (first < second))
                    yield inverse[0] * ways, inverse[1], rest

    def _pentagon(self, subset: int, metrics: int, labels: Labels, order: int) -> Iterator[Term]:
        """(13). A part gets a node of its own only if another form factor can share it."""
        rank, key = len(labels) + 2 * metrics, (subset, metrics, labels, order)
        first, second = self._faces_weighted_by_s(*key), self._pentagon_second_part(*key)
        if metrics:
            first = iter([(ONE, PLAIN, self._s_weighted(*key))])
        yield from _scaled(mpq(-1, rank), first)
        if rank > 1:  # -2(1 - R + 2ε)/(R(R-1))
            if order:
                second = iter([(ONE, PLAIN, self._second_part(*key))])
            yield from _scaled(mpq(2, rank), second)
            previous = self._second_part(subset, metrics, labels, order - 1)
            yield mpq(-4, rank * (rank - 1)), PLAIN, previous
        if rank == 6 and metrics in (1, 2) and order == 0:
            yield from self._rational_part(subset, labels)

    def _pentagon_second_part(
        self, subset: int, metrics: int, labels: Labels, order: int
    ) -> Iterator[Term]:
        """m V_m[L] + Σ_{k≠h} S⁻¹[l_k,l_h] V_{m+1}[L\\k\\h] - Σ_k b[l_k] U_{m+1}[L\\k]"""
        if metrics:
            yield mpq(metrics), PLAIN, self._b_weighted(subset, metrics, labels, order)
        for weight, symbol, rest in self._pairs(subset, labels):
            yield weight, symbol, self._b_weighted(subset, metrics + 1, rest, order)
        for label, count, rest in _removals(labels):
            if b := self._b(subset).get(label):
                yield -b[0] * count, b[1], self._s_weighted(subset, metrics + 1, rest, order)

    def _rational_part(self, subset: int, labels: Labels) -> Iterator[Term]:
        """-x/(1440 B), with B = -G/Δ."""
        recursion, table = self.recursion, self.pattern.table
        if self.pattern.is_flat(subset):
            raise Refusal(
                InputError,
                "golem95's convention does not define this form factor, as it divides by the Gram "
                "determinant of the propagators {}, which is 0; " + INSTEAD,
                members(subset),
            )
        b, gram, det = self._b(subset), table.gram(subset), table.det(subset)
        plain, over_b = (ONE, PLAIN), recursion.ratio((-1, det), gram)
        products: Counter[tuple[Weight | None, ...]] = Counter()
        for ordering in permutations(labels):
            if len(labels) == 2:  # b_u (B - b_v)
                u, v = ordering
                products[plain, b.get(u)] += 2
                products[over_b, b.get(min(u, v)), b.get(max(u, v))] -= 2
            else:  # b_w [(B - b_v) S⁻¹[t,u] - b_t b_u + b_t S⁻¹[v,u]] / 2
                # Summed over all orderings, the two terms b b S⁻¹ cancel.
                t, u, v, w = ordering
                products[plain, b.get(w), self._inverse(subset, min(t, u)).get(max(t, u))] += 1
                products[(over_b, *(b.get(j) for j in sorted((t, u, w))))] -= 1
        for (outer, *inner), halves in products.items():
            node = recursion.builder.leaf(Constant())
            for weight in inner:
                node = self.sum([(*weight, node)]) if weight else ZERO_NODE
            if outer:
                yield outer[0] * mpq(-halves, 2880), outer[1], node

    def _hexagon_pairings(
        self, subset: int, metrics: int, labels: Labels, order: int
    ) -> Iterator[Term]:
        """(14)  W_m[L] = U_m[L] - Σ_{k≠h} S⁻¹[l_k,l_h] W_{m+1}[L\\k\\h]/(m+1)"""
        yield from self._faces_weighted_by_s(subset, metrics, labels, order)
        for weight, symbol, rest in self._pairs(subset, labels):
            yield -weight / (metrics + 1), symbol, self._paired(subset, metrics + 1, rest, order)


def sign_and_halves(metrics: int, labels: Labels) -> mpq:
    """(-1)^s (-1/2)^m"""
    return mpq(-1 if (len(labels) + metrics) % 2 else 1, 2**metrics)
