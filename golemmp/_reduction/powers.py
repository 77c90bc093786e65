"""Plans integrals whose propagators have other powers than 1, negative ones included."""

from __future__ import annotations

import math
from functools import cache

from .._base.subsets import mask, members
from .._geometry.minors import UNIT
from .._numbers.exact import ONE
from .nodes import PLAIN, ZERO_NODE, Node, Term
from .recursion import Labels, Recursion, with_label, without
from .requests import Powers


class PoweredIntegrals:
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
