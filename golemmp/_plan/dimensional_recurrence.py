"""The one-dimensional representation of a bubble, triangle or box, in any dimension:

(6)  I_T^D = ∫ dy (1 + y/r)^((N-D-1)/2) Σ_j b_j I_{T\\j}^{D-2}(y)

The faces at the shifted masses m² + y come from the same recursion, with the nodes as its points.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from .._numbers.arithmetic import Arithmetic, Array
from .._numbers.bounded import Bounded
from .._numbers.exact import ONE
from .._numbers.subsets import members, subsets
from .closed_forms import Bubbles, Constants, Logarithms
from .master_keys import Constant, Edge, Line, Logarithm, Master
from .minors import UNIT
from .nodes import Builder
from .pattern import Pattern
from .program import Schedule
from .ray_quadrature import Nodes, Quadrature, Singularities
from .recursion import Recursion
from .routes import Routes
from .triangles_and_boxes import TERM_ROUNDING, Cofactors, Scales, Triangles


class Lines:
    costly, traceable = True, False

    def __init__(self, pattern: Pattern, builder: Builder, leaves: Sequence[Line]) -> None:
        highest: dict[tuple[int, int], int] = {}
        for leaf in leaves:
            key = leaf.subset, leaf.dim_shift
            highest[key] = max(highest.get(key, 0), leaf.order)
        self.leaves = leaves
        self._lines = {
            key: _LineIntegral(pattern, builder, *key, order) for key, order in highest.items()
        }

    def evaluate(self, ar: Arithmetic, rows: Array, mu2: Array) -> Bounded:
        series = {key: line.evaluate(ar, rows, mu2) for key, line in self._lines.items()}
        values = Bounded.zeros(ar, (len(self.leaves), len(mu2)))
        for row, leaf in enumerate(self.leaves):
            values[row] = series[leaf.subset, leaf.dim_shift][leaf.order + 1]
        return values


class _LineIntegral(Quadrature):
    """One scalar, from its pole to the order `highest`."""

    def __init__(
        self, pattern: Pattern, builder: Builder, subset: int, k: int, highest: int
    ) -> None:
        table = pattern.table
        self._subset, self._k, self._orders = subset, k, highest + 2
        self._det, self._gram = builder.row(table.det(subset)), builder.row(table.gram(subset))
        self._scales = Scales(pattern, builder, [subset])

        # How each minor moves with y: Δ → Δ + 2yG for the faces, and S_ij → S_ij - 2y.
        slopes = {
            table.det(part): table.gram(part) for part in subsets(subset, 3) if part != subset
        }
        single = table.gram(1 << members(subset)[0])  # which is -1
        slopes |= {table.entry(i, j): single for i, j in combinations(members(subset), 2)}
        zeros = bytearray(pattern.zeros)
        for minor, slope in slopes.items():
            zeros[minor] &= zeros[slope]
        recursion = Recursion(Pattern(pattern.legs, bytes(zeros)), Routes())
        outputs = [
            recursion.builder.sum(
                (*b, recursion.integral(subset ^ 1 << j, k - 1, (), order))
                for j, b in recursion.b(subset)
            )
            for order in range(-1, highest + 1)
        ]
        kinds = {Constant: Constants, Logarithm: Logarithms, Edge: Bubbles, Master: _LeftOut}
        self._faces = Schedule(recursion.pattern, recursion.builder, outputs, kinds)
        keys: list[Any] = list(recursion.builder.rows)
        self._rows = np.array([builder.row(key) for key in keys])
        minors = [key if isinstance(key, int) else UNIT for key in keys]  # the rest are constants
        self._moving = np.array([row for row, minor in enumerate(minors) if minor in slopes], int)
        self._slopes = np.array([builder.row(slopes[minors[row]]) for row in self._moving], int)
        self._degrees = table.degrees[minors]
        self.leaves, self.logs_a_node = range(self._orders), len(self._rows)
        self._triangles = (
            _FacesByParts(pattern, builder, subset) if subset.bit_count() == 4 else None
        )

    def cost(self, bits: int) -> float:
        return self._subset.bit_count() ** 2

    def singularities(self, rows: Array) -> Singularities:
        return self._scales.singularities(rows, [self._subset], slow=True, pole=self._k)

    def integrand(self, ar: Arithmetic, rows: Array, mu2: Array, nodes: Nodes) -> Bounded:
        y = nodes.y
        twice_y, legs = 2 * y, self._subset.bit_count()
        shifted = np.empty((len(self._rows), *y.shape), ar.dtype)
        shifted[:] = rows[self._rows, :, None]
        shifted[self._moving] += rows[self._slopes, :, None] * twice_y
        # Work in units near max(1, |y|), as high powers of a large y would overflow a double.
        exponent = np.rint(np.maximum(ar.log2(ar.size(y)), 0)).astype(int)
        unit = ar.power_of_two(exponent)
        shifted *= ar.power_of_two(-self._degrees[:, None, None] * exponent)
        node_rows = shifted.reshape(len(shifted), -1)
        leaves = self._faces.leaves(ar, node_rows, (mu2[:, None] / unit).reshape(-1))
        faces = self._faces.program.run(node_rows, leaves).reshape(-1, *y.shape)

        squared = (rows[self._gram] / rows[self._det])[:, None] * twice_y + 1
        u = ar.sqrt(squared)
        weight = _power(unit / squared, self._k + 1 - legs) * _power(u, -3 - legs)
        logarithm = ar.log(squared)
        size = ar.size(logarithm)
        for order in reversed(range(self._orders)):  # times (1 + y/r)^ε
            factor, factor_size = logarithm, size + 1.0
            for n in range(1, order + 1):
                lower = faces[order - n]
                faces[order] += Bounded(ar, factor * lower.value, factor_size * lower.bound)
                factor, factor_size = factor * logarithm / (n + 1), factor_size * size / (n + 1)
        faces = (faces * weight).loosened(1 + self._k / 4)
        if self._triangles:
            faces[1] += self._triangles.by_parts(ar, rows, twice_y, u, self._k - 1)
        return faces


class _LeftOut:
    """The finite triangle I_3^4(y) is itself an integral, so `_FacesByParts` takes it by parts."""

    costly = traceable = False

    def __init__(self, pattern: Pattern, builder: Builder, leaves: Sequence[Master]) -> None:
        self.leaves = leaves

    def evaluate(self, ar: Arithmetic, rows: Array, mu2: Array) -> Bounded:
        return Bounded.zeros(ar, (len(self.leaves), len(mu2)))


class _FacesByParts:
    """What the regular faces of a box add through I_3^{4+2n}(y) ∋ (-r_j - y)^n/n! I_3^4(y)."""

    def __init__(self, pattern: Pattern, builder: Builder, box: int) -> None:
        self._box = Cofactors(pattern, builder, [box])
        self._faces = Triangles(pattern, builder, self._box.faces)
        self._regular = [
            (j, face)
            for j, face in enumerate(self._box.face_of[:, 0])
            if self._box.faces[face] == box ^ 1 << members(box)[j]
            and not pattern.has_zero_gram(self._box.faces[face])
        ]

    def by_parts(self, ar: Arithmetic, rows: Array, twice_y: Array, u: Array, n: int) -> Bounded:
        """-Σ_j b_j Φ_j(y) ∫₀^y dt (1 + t/r)^(-n-3/2) (-r_j - t)^n/n!

        In x = (1 + t/r)^(-1/2) the inner integral is 2r ∫ dx q^n, with q = r_j x² + r (1 - x²).
        """
        phi = self._faces.half_triangle(ar, rows, twice_y)
        det = rows[self._box.det[0], :, None]
        b, r = self._box.values(rows)[:, 0] / -det, det / (2 * rows[self._box.gram[0], :, None])
        x = 1 / u
        span = twice_y * x / (1 + u)  # 2r (1 - x)
        scale = 2 * (-1) ** (n + 1) * ONE / (math.factorial(n) * (2 * n + 1))
        means = ar.rounded([scale / math.comb(2 * n, i) for i in range(2 * n + 1)])[:, None]
        total = Bounded.zeros(ar, u.shape)
        for j, face in self._regular:
            own = self._faces.cofactors
            r_j = rows[own.det[face], :, None] / (2 * rows[own.gram[face], :, None])
            q = [r_j + 0 * r, 2 * r_j * x + span, r_j * x * x + span * (1 + x) / 2]
            mean = _bernstein_mean(q, n, means)
            mean_size = _bernstein_mean([ar.size(part) for part in q], n, ar.size(means))
            term = Bounded(ar, mean * phi.value[face], mean_size * phi.bound[face])
            total += term * (b[j] * span)
        return total.loosened(TERM_ROUNDING * (2 + n))


def _bernstein_mean(q: Sequence[Any], n: int, means: Any) -> Any:
    """Σ_i means_i · (the coefficient of s^i in (q_0 + q_1 s + q_2 s²)^n), by n contractions."""
    level = [means[i] for i in range(2 * n + 1)]
    for _ in range(n):
        level = [
            q[0] * level[i] + q[1] * level[i + 1] + q[2] * level[i + 2]
            for i in range(len(level) - 2)
        ]
    return level[0]


def _power(base: Array, exponent: int) -> Array:
    """By repeated products: MPC's own power rounds correctly, and is slow for that."""
    if exponent < 0:
        return 1 / _power(base, -exponent)
    if exponent < 2:
        return base if exponent else base * 0 + 1
    half = _power(base * base, exponent // 2)
    return half * base if exponent % 2 else half
