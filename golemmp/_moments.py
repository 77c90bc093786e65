"""Plans the components of tensor integrals, for any number of legs.

After Feynman's trick q = ℓ - Σ z_j r_j, so a product of components of q is a sum over the ways to
pair some of them into metric tensors, while each of the others becomes -Σ z_j r_j^μ.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from math import factorial

from gmpy2 import mpq

from ._exact import ONE
from ._program import PLAIN, ZERO_NODE, Node, Symbol, Term
from ._recursion import Labels, Recursion, with_label, without
from ._subsets import everything

Indices = tuple[int, ...]  # sorted Lorentz indices
Shifted = tuple[tuple[int, int], ...]  # (μ, a) stands for the factor q^μ + r_a^μ


@dataclass(frozen=True)
class Offset:
    """The key of the row that holds r_label^index."""

    label: int
    index: int


class Moments:
    def __init__(self, recursion: Recursion) -> None:
        self.recursion, self._nonzero = recursion, set(recursion.pattern.offsets)
        self.sum, self.legs = recursion.builder.sum, recursion.pattern.legs
        self.moment = cache(self._moment)
        self._paired = cache(self._pairings)
        self._split = cache(self._partial_fractions)
        self._substituted = cache(self._substitution)

    def _offset(self, label: int, index: int) -> Symbol | None:
        if (label, index) not in self._nonzero:
            return None
        return self.recursion.builder.row(Offset(label, index)), 0, 0

    def _moment(self, indices: Indices, shifted: Shifted, alpha: int, order: int) -> Node:
        """The integral with the numerator (k̃²)^alpha Π q^μ Π (q + r_a)^ν."""
        if shifted:
            (index, label), rest = shifted[0], shifted[1:]
            terms = [(ONE, PLAIN, self.moment(with_label(indices, index), rest, alpha, order))]
            if symbol := self._offset(label, index):
                terms.append((ONE, symbol, self.moment(indices, rest, alpha, order)))
            return self.sum(terms)
        if not alpha:
            return self._paired(indices, (), 0, order)
        # (-1)^α Γ(α-ε)/Γ(-ε) = (-1)^(α+1) (α-1)! ε (1 - ε Σ_{i<α} 1/i + …)
        leading = mpq((-1) ** (alpha + 1) * factorial(alpha - 1))
        harmonic = sum(mpq(1, i) for i in range(1, alpha))
        return self.sum(
            [
                (leading, PLAIN, self._paired(indices, (), alpha, order - 1)),
                (-leading * harmonic, PLAIN, self._paired(indices, (), alpha, order - 2)),
            ]
        )

    def _pairings(self, open_: Indices, unpaired: Indices, k: int, order: int) -> Node:
        """The first open index stays single, or forms -g^μμ/2 and raises the dimension by two."""
        if order < -2:
            return ZERO_NODE
        if not open_:
            return self._substituted(unpaired, (), k, order)
        index, rest = open_[0], open_[1:]
        terms = [(ONE, PLAIN, self._paired(rest, (*unpaired, index), k, order))]
        if index in rest:
            weight = mpq(rest.count(index), 2) * (1 if index else -1)
            terms.append(
                (weight, PLAIN, self._paired(without(rest, index), unpaired, k + 1, order))
            )
        return self.sum(terms)

    def _substitution(self, indices: Indices, labels: Labels, k: int, order: int) -> Node:
        """I^D[z_labels Π_μ (-Σ_j z_j r_j^μ)]"""
        if not indices:
            self.recursion.pattern.require_regular(everything(self.legs), k, labels)
            return self._split(everything(self.legs), k, labels, order)
        terms: list[Term] = []
        for j in range(1, self.legs + 1):
            if symbol := self._offset(j, indices[0]):
                node = self._substituted(indices[1:], with_label(labels, j), k, order)
                terms.append((-ONE, symbol, node))
        return self.sum(terms)

    def _partial_fractions(self, subset: int, k: int, labels: Labels, order: int) -> Node:
        """(4) for a hexagon, without the derivatives: Σ_j b_j r_j = 0 cancels them in a tensor."""
        recursion = self.recursion
        hexagon = recursion.null_vector(subset)[0] if subset.bit_count() > 5 else 0
        if hexagon.bit_count() < 6 or not recursion.pattern.has_inverse(hexagon):
            return recursion.integral(subset, k, labels, order)
        return self.sum(
            (*b, self._split(subset ^ 1 << j, k, labels, order))
            for j, b in recursion.b(hexagon)
            if j not in labels
        )
