"""The leaves that need no quadrature. Each class evaluates all leaves of its kind in one plan."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ._arithmetic import Arithmetic, Array, Sizes
from ._leaves import Constant, Edge, Logarithm, Remainder
from ._masters import Edges
from ._pattern import Pattern
from ._program import Builder


def _below_axis(ar: Arithmetic, log2_scale: Array) -> Array:
    """-i0: a negative imaginary number that is lost in the rounding of a number of this scale."""
    exponents = np.clip(np.nan_to_num(log2_scale), -1e6, 1e6).astype(int) - ar.bits - 8
    return ar.power_of_two(exponents) * ar.from_doubles(np.array([-1j]))


class Constants:
    costly = False

    def __init__(self, pattern: Pattern, builder: Builder, leaves: Sequence[Constant]) -> None:
        self.leaves = leaves

    def evaluate(self, ar: Arithmetic, rows: Array, mu2: Array) -> tuple[Array, Sizes]:
        values = np.array([rows[0] * ar.pi**leaf.power_of_pi for leaf in self.leaves])
        return values, ar.no_sizes(values.shape)


class Logarithms:
    costly = False

    def __init__(self, pattern: Pattern, builder: Builder, leaves: Sequence[Logarithm]) -> None:
        self.leaves = leaves
        self._rows = np.array([builder.row(pattern.table.entry(leaf.i, leaf.j)) for leaf in leaves])
        self._masses = np.array([leaf.i == leaf.j for leaf in leaves])
        self._squared = np.array([leaf.power == 2 for leaf in leaves])

    def evaluate(self, ar: Arithmetic, rows: Array, mu2: Array) -> tuple[Array, Sizes]:
        x = rows[self._rows] / -mu2
        x[self._masses] /= 2
        values = ar.log(x + _below_axis(ar, ar.log2(ar.size(x))))
        sizes = ar.size(values)
        bounds = sizes + 2.0
        if self._squared.any():
            squared = self._squared
            values[squared] *= values[squared]
            bounds[squared] = 2 * sizes[squared] * bounds[squared]
        return values, bounds


class Bubbles:
    costly = False

    def __init__(self, pattern: Pattern, builder: Builder, leaves: Sequence[Edge]) -> None:
        self.leaves = leaves
        self._edges = Edges(pattern, builder, [leaf.subset for leaf in leaves])

    def evaluate(self, ar: Arithmetic, rows: Array, mu2: Array) -> tuple[Array, Sizes]:
        edges = self._edges
        scales = np.concatenate([rows[edges.diagonal], rows[edges.det] / rows[edges.gram]])
        y = _below_axis(ar, ar.log2(ar.size(scales)).min(0))
        halves, bounds = edges.halves(ar, rows, y[:, None])
        return 2 * halves[..., 0], 6 * bounds[..., 0]


class Remainders:
    costly = False

    def __init__(self, pattern: Pattern, builder: Builder, leaves: Sequence[Remainder]) -> None:
        self.leaves = leaves
        self._entries = [
            [builder.row(index) for index in pattern.table.entries(leaf.subset)] for leaf in leaves
        ]

    def evaluate(self, ar: Arithmetic, rows: Array, mu2: Array) -> tuple[Array, Sizes]:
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
        return ar.zeros(bounds.shape), ar.size_from_log2(bounds)
