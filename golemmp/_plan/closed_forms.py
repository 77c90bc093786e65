"""The leaves that need no quadrature. Each class evaluates all leaves of its kind in one plan."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._numbers.arithmetic import Arithmetic, Array
from .._numbers.bounded import Bounded
from .master_keys import Constant, Edge, Logarithm, Remainder
from .nodes import Builder
from .pattern import Pattern
from .triangles_and_boxes import Edges


class Constants:
    costly, traceable = False, True

    def __init__(self, pattern: Pattern, builder: Builder, leaves: Sequence[Constant]) -> None:
        self.leaves = leaves

    def evaluate(self, ar: Arithmetic, rows: Array, mu2: Array) -> Bounded:
        return Bounded(ar, rows[:1], ar.no_sizes((1, len(mu2))))


class Logarithms:
    costly, traceable = False, True

    def __init__(self, pattern: Pattern, builder: Builder, leaves: Sequence[Logarithm]) -> None:
        self.leaves = sorted(leaves, key=lambda leaf: leaf.power)
        entries = list(dict.fromkeys((leaf.i, leaf.j) for leaf in leaves))
        self._rows = np.array([builder.row(pattern.table.entry(*entry)) for entry in entries])
        self._masses = np.array([i == j for i, j in entries])
        self._places = np.array([entries.index((leaf.i, leaf.j)) for leaf in self.leaves])
        self._powers = np.array([leaf.power for leaf in self.leaves])
        self._continued = pattern.continued

    def evaluate(self, ar: Arithmetic, rows: Array, mu2: Array) -> Bounded:
        x = rows.take(self._rows, 0) / -mu2
        x[self._masses] /= 2
        if self._continued:  # ln x = ln(ix) - ln i has its cut straight down from S_ij = 0
            i = ar.from_doubles(np.array([1j]))
            value, rounding = ar.log(i) - ar.log(x * i), 6.0
        else:
            value, rounding = -ar.log(x + ar.below_axis(ar.size(x))), 2.0
        logarithm = Bounded(ar, value, ar.size(value) + rounding)
        powers = logarithm.take(self._places)
        for power in range(2, self.leaves[-1].power + 1):
            higher = self._powers >= power
            powers[higher] = powers[higher] * logarithm[self._places[higher]] / power
        return powers


class Bubbles:
    costly, traceable = False, True

    def __init__(self, pattern: Pattern, builder: Builder, leaves: Sequence[Edge]) -> None:
        self.leaves = leaves
        self._edges = Edges(pattern, builder, [leaf.subset for leaf in leaves])
        self._continued = pattern.continued

    def evaluate(self, ar: Arithmetic, rows: Array, mu2: Array) -> Bounded:
        edges = self._edges
        if self._continued:
            return edges.continued_bubble(ar, rows).loosened(7)
        twice_r = rows.take(edges.det, 0) / rows.take(edges.gram, 0)
        scales = np.concatenate([rows.take(edges.diagonal, 0), twice_r])
        y = ar.below_axis(1.0 / (1.0 / ar.size(scales)).sum(0))  # -i0 at the smallest scale
        # No sum over nodes averages the rounding here, and equal masses round alike.
        return 2 * edges.half_bubble(ar, rows, y[:, None])[..., 0].loosened(7)


class Remainders:
    costly = traceable = False

    def __init__(self, pattern: Pattern, builder: Builder, leaves: Sequence[Remainder]) -> None:
        self.leaves = leaves
        self._entries = [
            [builder.row(index) for index in pattern.table.entries(leaf.subset)] for leaf in leaves
        ]

    def evaluate(self, ar: Arithmetic, rows: Array, mu2: Array) -> Bounded:
        """|Γ(ε-n) ∫ F^(n-ε)| ≤ max|F|^n/(n! (N-1)!), times a logarithm for each order of ε."""
        log2_rows, log2_mu2 = ar.log2(ar.size(rows)), ar.log2(ar.size(mu2))
        log2_bounds = []
        for leaf, entries in zip(self.leaves, self._entries, strict=True):
            legs = leaf.subset.bit_count()
            power = leaf.dim_shift + 2 - legs
            largest = log2_rows[entries].max(0) - 1
            logarithm = np.abs(largest - log2_mu2) + math.log(power + 1) + 6
            factorials = (math.lgamma(power + 1) + math.lgamma(legs)) / math.log(2)
            log2_bounds.append(power * largest - factorials + (leaf.order + 1) * np.log2(logarithm))
        bounds = np.array(log2_bounds) + ar.bits
        return Bounded(ar, ar.zeros(bounds.shape), ar.size_from_log2(bounds))
