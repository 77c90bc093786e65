"""Plans the UV pole alone. It is a polynomial in S, so it needs no master."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations_with_replacement

from .._base.subsets import members
from .._geometry.minors import UNIT
from .nodes import ZERO_NODE, Node, Term
from .recursion import Labels, Recursion


class UltravioletPoles(Recursion):
    def require_regular(self, subset: int, k: int, labels: Sequence[int]) -> None:
        """No singularity of the kinematics reaches the UV pole."""

    def _integral(self, subset: int, k: int, labels: Labels, order: int) -> Node:
        """(23)  ε I = (-1)^N/(2^η η!) ∫ P (z·S·z)^η, η = 2 + k - N"""
        legs = subset.bit_count()
        eta = 2 + k - legs
        if order != -1 or eta < 0 or not subset or any(not subset >> j & 1 for j in labels):
            return ZERO_NODE
        if not eta:
            return self.logarithmic_uv_pole(subset, labels)
        terms: list[Term] = []
        for i, j in combinations_with_replacement(members(subset), 2):
            weight, entry = self.ratio((1, self.table.entry(i, j)), UNIT)
            if weight:
                lower = self.integral(subset, k - 1, tuple(sorted((*labels, i, j))), order)
                terms.append((weight / (eta * (1 + (i == j))), entry, lower))
        return self.builder.sum(terms)
