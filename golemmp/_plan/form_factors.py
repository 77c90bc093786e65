"""Plans form factors, and integrals with other powers, in terms of parameter integrals.

golem95's form factor F_m[L] has m metric tensors and the labels L.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from functools import cache
from itertools import permutations

from gmpy2 import mpq

from .._numbers.errors import InputError, Refusal
from .._numbers.exact import ONE, Rational
from .._numbers.subsets import mask, members
from .master_keys import Constant
from .minors import UNIT
from .nodes import PLAIN, ZERO_NODE, Node, Symbol, Term
from .recursion import Labels, Recursion, Weight, with_label, without
from .requests import Powers

HIGHEST_RANK = {5: 6, 6: 7}
INSTEAD = "call tensor() or contracted() on a Loop.from_momenta or from_event instead"


def _removals(labels: Labels) -> list[tuple[int, int, Labels]]:
    """Each distinct label, how often it occurs, and what is left when one is taken out."""
    return [(label, labels.count(label), without(labels, label)) for label in dict.fromkeys(labels)]


class FormFactors:
    """Plans (12) to (14). A method that takes a `factor` gives its formula's terms times that."""

    def __init__(self, recursion: Recursion) -> None:
        self.recursion, self.pattern = recursion, recursion.pattern
        self.sum = recursion.builder.sum
        self._large = cache(self._beyond_boxes)
        self._u = cache(lambda *key: self.sum(self._faces_weighted_by_s(ONE, *key)))
        self._v = cache(lambda *key: self.sum(self._weighted(ONE, self._b(key[0]), *key)))
        self._w = cache(lambda *key: self.sum(self._hexagon_pairings(ONE, *key)))
        self._second_part = cache(lambda *key: self.sum(self._pentagon_second_part(ONE, *key)))
        self._inverse = cache(lambda subset, label: dict(recursion.s_inverse(subset, label)))
        self._b = cache(lambda subset: dict(recursion.b(subset)))
        self._removals, self._pairs = cache(_removals), cache(self._pairs_of_labels)

    def form_factor(self, subset: int, metrics: int, labels: Labels, order: int) -> Node:
        """(12)  F_m[L] = (-1)^s (-1/2)^m I^{4+2m-2ε}[z_L] up to four legs, and for every scalar."""
        if subset.bit_count() > 4:
            is_pinched = any(not subset >> j & 1 for j in labels)
            return ZERO_NODE if is_pinched else self._large(subset, metrics, labels, order)
        integral = self.recursion.integral(subset, metrics, labels, order)
        return self.sum([(sign_and_halves(metrics, labels), PLAIN, integral)])

    def _beyond_boxes(self, subset: int, metrics: int, labels: Labels, order: int) -> Node:
        if order < -2:
            return ZERO_NODE
        if not (metrics or labels):
            return self.recursion.integral(subset, 0, (), order)
        if not self.pattern.has_inverse(subset):
            raise Refusal(
                InputError,
                "golem95's convention does not define this form factor, as det S = 0 for the "
                "propagators {}; " + INSTEAD,
                members(subset),
            )
        if subset.bit_count() == 5:
            return self.sum(self._pentagon(subset, metrics, labels, order))
        return self.sum(self._hexagon_pairings(mpq(-1, len(labels)), subset, 0, labels, order))

    def _weighted(
        self,
        factor: Rational,
        weights: dict[int, Weight],
        subset: int,
        metrics: int,
        labels: Labels,
        order: int,
    ) -> list[Term]:
        """Σ_j weight_j F^j_m[L]. A box's factor in (12) joins the terms, and so costs no node."""
        face = self._large
        if subset.bit_count() == 5:
            face, factor = self.recursion.integral, factor * sign_and_halves(metrics, labels)
        minus = -factor
        return [
            (factor if sign > 0 else minus, symbol, node)
            for j, (sign, symbol) in weights.items()
            if j not in labels and (node := face(subset ^ 1 << j, metrics, labels, order))
        ]

    def _faces_weighted_by_s(
        self, factor: Rational, subset: int, metrics: int, labels: Labels, order: int
    ) -> list[Term]:
        """U_m[L] = Σ_k Σ_j S⁻¹[j,l_k] F^j_m[L\\k]"""
        terms = []
        for label, count, rest in self._removals(labels):
            weights = self._inverse(subset, label)
            terms += self._weighted(factor * count, weights, subset, metrics, rest, order)
        return terms

    def _pairs_of_labels(
        self, subset: int, labels: Labels
    ) -> list[tuple[Rational, Symbol, Labels]]:
        """Σ_{k≠h} S⁻¹[l_k,l_h], each weight with the labels L\\k\\h."""
        return [
            (inverse[0] * (count * second_count * (1 + (first < second))), inverse[1], rest)
            for first, count, others in self._removals(labels)
            for second, second_count, rest in self._removals(others)
            if first <= second and (inverse := self._inverse(subset, first).get(second))
        ]

    def _pentagon(self, subset: int, metrics: int, labels: Labels, order: int) -> list[Term]:
        """(13). A part gets a node of its own only if another form factor can share it."""
        rank, key = len(labels) + 2 * metrics, (subset, metrics, labels, order)
        if metrics:
            terms = [(mpq(-1, rank), PLAIN, self._u(*key))]
        else:
            terms = self._faces_weighted_by_s(mpq(-1, rank), *key)
        if rank > 1:  # -2(1 - R + 2ε)/(R(R-1))
            if order:
                terms.append((mpq(2, rank), PLAIN, self._second_part(*key)))
            else:
                terms += self._pentagon_second_part(mpq(2, rank), *key)
            if order > -2:
                previous = self._second_part(subset, metrics, labels, order - 1)
                terms.append((mpq(-4, rank * (rank - 1)), PLAIN, previous))
        if rank == 6 and metrics in (1, 2) and order == 0:
            terms += self._rational_part(subset, labels)
        return terms

    def _pentagon_second_part(
        self, factor: Rational, subset: int, metrics: int, labels: Labels, order: int
    ) -> list[Term]:
        """m V_m[L] + Σ_{k≠h} S⁻¹[l_k,l_h] V_{m+1}[L\\k\\h] - Σ_k b[l_k] U_{m+1}[L\\k]

        with V_m[L] = Σ_j b_j F^j_m[L].
        """
        terms = (
            [(factor * metrics, PLAIN, self._v(subset, metrics, labels, order))] if metrics else []
        )
        for weight, symbol, rest in self._pairs(subset, labels):
            if node := self._v(subset, metrics + 1, rest, order):
                terms.append((factor * weight, symbol, node))
        for label, count, rest in self._removals(labels):
            if (b := self._b(subset).get(label)) and (
                node := self._u(subset, metrics + 1, rest, order)
            ):
                terms.append((factor * b[0] * -count, b[1], node))
        return terms

    def _rational_part(self, subset: int, labels: Labels) -> Iterator[Term]:
        """-x/(1440 B), with B = -G/Δ."""
        recursion, table = self.recursion, self.pattern.table
        if self.pattern.has_zero_gram(subset):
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
        self, factor: Rational, subset: int, metrics: int, labels: Labels, order: int
    ) -> list[Term]:
        """(14)  W_m[L] = U_m[L] - Σ_{k≠h} S⁻¹[l_k,l_h] W_{m+1}[L\\k\\h]/(m+1)"""
        terms, share = (
            self._faces_weighted_by_s(factor, subset, metrics, labels, order),
            -factor / (metrics + 1),
        )
        for weight, symbol, rest in self._pairs(subset, labels):
            terms.append((share * weight, symbol, self._w(subset, metrics + 1, rest, order)))
        return terms


def sign_and_halves(metrics: int, labels: Labels) -> mpq:
    """(-1)^s (-1/2)^m"""
    return mpq(-1 if (len(labels) + metrics) % 2 else 1, 2**metrics)


class PoweredIntegrals:
    """Plans integrals whose propagators have other powers than 1, negative ones included."""

    def __init__(self, recursion: Recursion, powers: Powers) -> None:
        self._recursion, self._powers = recursion, powers
        self._denominators = powers.denominators(recursion.pattern.legs)
        self._with_numerators = cache(self._numerator_step)

    def integral(self, k: int, labels: Labels, order: int) -> Node:
        """I^D[z_labels]. Each power of propagator j beyond 1 is -z_j, two dimensions lower."""
        raised, numerators = self._powers
        factor = (-ONE) ** len(raised) / math.prod(
            math.factorial(raised.count(j)) for j in set(raised)
        )
        node = self._with_numerators(
            self._denominators, numerators, k - len(raised), tuple(sorted(labels + raised)), order
        )
        return self._recursion.builder.sum([(factor, PLAIN, node)])

    def _numerator_step(
        self, subset: int, numerators: Labels, k: int, labels: Labels, order: int
    ) -> Node:
        """(22)  I[D_a P] = I_{T\\b}[P] + I^{D+2}[(∂_a - ∂_b) P] + Σ_j (S_aj - S_bj) I[z_j P]

        for any b in T. The z of a numerator is a variable like the others until its last D_a is
        gone.
        """
        recursion, present = self._recursion, subset | mask(set(numerators))
        if not subset or mask(set(labels)) & ~present:
            return ZERO_NODE
        if not numerators:
            return recursion.integral(subset, k, labels, order)
        a, rest, b = numerators[-1], numerators[:-1], members(subset)[0]
        lower = self._with_numerators
        terms: list[Term] = [(ONE, PLAIN, lower(subset ^ 1 << b, rest, k, labels, order))]
        for i, sign in ((a, ONE), (b, -ONE)):
            if i in labels:
                derivative = lower(subset, rest, k + 1, without(labels, i), order)
                terms.append((sign * labels.count(i), PLAIN, derivative))
            for j in members(subset | mask(set(rest))):
                weight, entry = recursion.ratio((1, recursion.table.entry(i, j)), UNIT)
                if weight:
                    terms.append(
                        (sign, entry, lower(subset, rest, k, with_label(labels, j), order))
                    )
        return recursion.builder.sum(terms)
