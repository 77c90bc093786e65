"""The masters beyond ε⁰, as Mellin transforms in the shift y of all squared masses.

ε enters only through the weight (y/μ²)^-ε, so all orders share the nodes and the logarithms. The
code doubles Q = y - S/2, which makes each a_i larger by √2, and keeps the minors as they are.

The weights have logarithms at both ends of the ray, so the rule is always the trapezoid one. The
inner integral of (15) is algebraic, and K of (20) is accumulated from node to node. The logarithm
in (17) stays principal along the ray, as docs/proofs.md shows, unless the point is continued.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._numbers.arithmetic import Arithmetic, Array
from .._numbers.bounded import Bounded
from .._numbers.subsets import BORDER, members
from .master_keys import Mellin
from .nodes import Builder
from .pattern import Pattern
from .quadrature_rules import nodes_a_step
from .ray_quadrature import Nodes, Quadrature, Singularities
from .triangles_and_boxes import TERM_ROUNDING, Cofactors, Edges, Scales, followed, shifted_dets


class MellinMasters(Quadrature):
    def __init__(self, pattern: Pattern, builder: Builder, leaves: Sequence[Mellin]) -> None:
        def of(legs: int) -> list[int]:
            return list(dict.fromkeys(x.subset for x in leaves if x.subset.bit_count() == legs))

        self.leaves = leaves
        self._pentagons = Cofactors(pattern, builder, pentagons := of(5))
        boxes = list(dict.fromkeys(self._pentagons.faces + of(4)))
        self._boxes = Cofactors(pattern, builder, boxes)
        triangles = list(dict.fromkeys(self._boxes.faces + of(3)))
        self._triangles = Cofactors(pattern, builder, triangles)
        sides = [[t ^ 1 << j for j in members(t)] for t in triangles]
        bubbles = of(2)
        edges = list(dict.fromkeys(bubbles + [side for three in sides for side in three]))
        self._edges = Edges(pattern, builder, edges)
        self._sides = np.array([list(map(edges.index, three)) for three in sides], int).T
        corners = [list(map(self._edges.vertices.index, members(t))) for t in triangles]
        self._corners = np.array(corners, int).T
        self._bubbles = [_Bubble(pattern, builder, self._edges.vertices, edge) for edge in bubbles]
        self._scales = Scales(pattern, builder, edges + triangles + boxes + pentagons)
        self._weighted = pentagons
        lists = {2: bubbles, 3: triangles, 4: boxes, 5: pentagons}
        self._places = [lists[x.subset.bit_count()].index(x.subset) for x in leaves]
        self._highest = max(leaf.power for leaf in leaves)
        self.logs_a_node = max(len(leaves), len(edges)) * (8 if pentagons else 1)
        self.accumulates = bool(pentagons)

    def cost(self, bits: int) -> float:
        inner = (len(self._weighted) + self.accumulates) * nodes_a_step(bits)
        return 1.3 * len(self._edges.det) + len(self.leaves) / 5 + inner

    def singularities(self, rows: Array) -> Singularities:
        found = self._scales.singularities(rows, self._weighted, slow=False)
        return found._replace(at_origin=True, logarithms=self._highest)

    def integrand(self, ar: Arithmetic, rows: Array, mu2: Array, nodes: Nodes) -> Bounded:
        """The terms of (15), (16), (19) and (20), without their Γ functions."""
        twice_y = nodes.y + nodes.y
        a, q, n = self._edges.solid_angle_parts(ar, rows, twice_y)
        functions: dict[int, Sequence[Bounded] | Bounded] = {
            2: [
                bubble.subtracted(ar, rows, a, n[edge]) for edge, bubble in enumerate(self._bubbles)
            ]
        }
        if self._sides.size:
            theta = functions[3] = self._theta(ar, rows, twice_y, a, q, n)
            if self._boxes.faces:  # (18)
                psi = functions[4] = 2 * self._boxes.reduce(rows, twice_y, theta) / 3
        root = ar.sqrt(twice_y)
        logs = _log_powers(ar, nodes.y / mu2[:, None], self._highest)
        weights = {0: [2 * log / root for log in logs], 1: [log * root for log in logs]}
        if self._weighted:
            functions[5], inner = self._pentagon_parts(ar, rows, mu2, nodes, psi)
        terms = Bounded.zeros(ar, (len(self.leaves), *twice_y.shape))
        for row, (leaf, place) in enumerate(zip(self.leaves, self._places, strict=True)):
            legs = leaf.subset.bit_count()
            if legs == 5:
                weight = inner[leaf.power, place]
            else:
                weight = weights[1 if legs == 2 else leaf.dim_shift][leaf.power]
            terms[row] = functions[legs][place] * weight
        return terms.loosened(TERM_ROUNDING)

    def _theta(
        self, ar: Arithmetic, rows: Array, twice_y: Array, a: Array, q: Array, pairs: Array
    ) -> Bounded:
        """(17)  Θ/√2 = (4/w) ln[(d + w)/n], with d - n = w²/(d + n) where that cancels."""
        own, sides, (a1, a2, a3) = self._triangles, self._sides, a[self._corners]
        terms = [a1 * a2 * a3, a1 * q[sides[0]], a2 * q[sides[1]], a3 * q[sides[2]]]
        d = Bounded.rounded(ar, terms[0])
        for term in terms[1:]:
            d += Bounded.rounded(ar, term)
        roots = ar.sqrt(pairs)
        n = roots[sides[0]] * roots[sides[1]] * roots[sides[2]] * ar.root_two
        squared = shifted_dets(rows, own, twice_y)
        w, w_size = ar.aligned_sqrt(squared, d.value)
        excess = ar.uncancelled(d.value - n, d.value + n, squared)
        logarithm = ar.log1p((w + excess) / n)
        gap = ar.size(excess)
        from_d = d.bound * gap / ((gap + ar.size(d.value + n)) * ar.size(d.value + w))
        principal = Bounded(ar, logarithm / w, 2 * (ar.size(logarithm) + from_d) / w_size)
        return 4 * (followed(principal, w) if self._edges.continued else principal)

    def _pentagon_parts(
        self, ar: Arithmetic, rows: Array, mu2: Array, nodes: Nodes, psi: Bounded
    ) -> tuple[Bounded, Bounded]:
        """(20)  Σ_j b_j Ψ_j/u for each pentagon, and √2 K as (powers, pentagons, points, nodes)."""
        own = self._pentagons
        det = rows[own.det, :, None]
        slope = 2 * rows[own.gram, :, None] / det  # 1/r
        highest = max(leaf.power for leaf in self.leaves if leaf.subset.bit_count() == 5)

        def inner(t: Array) -> Bounded:
            terms = Bounded.zeros(ar, (highest + 1, len(det), *t.shape))
            ratio = ar.sqrt(t + t) / ar.sqrt(slope * t + 1)
            for power, log in enumerate(_log_powers(ar, t / mu2[:, None], highest)):
                terms[power] = log[None] * ratio
            return terms

        outer = own.combine(own.values(rows) / -det, psi) / ar.sqrt(slope * nodes.y + 1)
        return outer, nodes.accumulated(inner)


class _Bubble:
    """One bubble of (15). Its first propagator is a massive one, since (15) needs m₁ ≠ 0."""

    def __init__(self, pattern: Pattern, builder: Builder, vertices: list[int], edge: int) -> None:
        table, massive = pattern.table, pattern.massive_end(edge)
        (other,) = members(edge ^ 1 << massive)
        self._ends = vertices.index(massive), vertices.index(other)
        cofactors = [table.cofactor(edge | BORDER, 0, j) for j in (massive, other)]
        self._cofactors = [(sign, builder.row(minor)) for sign, minor in cofactors]

    def subtracted(self, ar: Arithmetic, rows: Array, a: Array, pair: Array) -> Bounded:
        """(15)  [∫ dz (F+y)^(-3/2) - a₁^-3]/√2 = [(a₁+a₂) C_02 - a₁ C_01]/(a₁³ a₂ (a₁a₂ + Q₁₂))"""
        a1, a2 = a[self._ends[0]], a[self._ends[1]]
        c1, c2 = (sign * rows[row, :, None] for sign, row in self._cofactors)
        numerator = Bounded.rounded(ar, (a1 + a2) * c2) + Bounded.rounded(ar, -a1 * c1)
        result: Bounded = (2 * numerator / (a1 * a1 * a1 * a2 * pair)).loosened(2)
        return result


def _log_powers(ar: Arithmetic, x: Array, highest: int) -> list[Bounded]:
    """(-ln x)^k/k!, whose rounding is at the level of the term before it."""
    logarithm = -ar.log(x)
    powers = [Bounded(ar, x * 0 + 1, ar.no_sizes(x.shape))]
    for k in range(1, highest + 1):
        powers.append(powers[-1] * Bounded(ar, logarithm, ar.size(logarithm) / 2 + 1.0) / k)
    return powers
