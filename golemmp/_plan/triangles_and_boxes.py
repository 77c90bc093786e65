"""The finite triangles and boxes, as integrals over a shift y of all squared masses."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._numbers.arithmetic import Arithmetic, Array, Integers
from .._numbers.bounded import Bounded
from .._numbers.subsets import BORDER, members, subsets
from .master_keys import Master
from .minors import UNIT
from .nodes import Builder
from .pattern import Pattern
from .ray_quadrature import Nodes, Quadrature, Sector, Singularities

# The rounding of one term of a quadrature sum, in units of 2^-bits.
TERM_ROUNDING = 2.0
_ARGUMENT_ROUNDING = 1.0  # that of a logarithm's argument, in units of the above


def at_nodes(rows: Array, wanted: Integers) -> Array:
    """Some rows, with a last axis for the nodes."""
    return rows.take(wanted, 0)[..., None]


def shifted_dets(rows: Array, parts: Edges | Cofactors, twice_y: Array) -> Array:
    """Δ + 2Gy, which is det S once y is added to every squared mass."""
    dets = twice_y * at_nodes(rows, parts.gram)
    dets += at_nodes(rows, parts.det)
    return dets


def followed(principal: Bounded, w: Array) -> Bounded:
    """L/w, with the logarithm L followed along the ray from infinity, where it is principal.

    The last axis runs over all nodes of a rule, outwards. They lie so close that L changes by far
    less than π from one to the next, if the sign of w is kept. Any step of nπ is a cut.
    """
    ar, d = principal.ar, principal.ar.doubles
    with d.scope():
        phases = ar.phase(w)[..., ::-1]
        signs = np.where(np.cos(np.diff(phases, prepend=phases[..., :1])) < 0, -1, 1).cumprod(-1)
        logarithm = (principal.value * w)[..., ::-1]
        heights = signs * np.exp2(ar.log2(ar.size(logarithm))) * np.sin(ar.phase(logarithm))
        steps = np.round(np.diff(heights, prepend=heights[..., :1]) / np.pi)
    turns = ar.from_doubles((-signs * steps.cumsum(-1))[..., ::-1])
    i_pi = 2 * ar.log(ar.from_doubles(np.array([1j])))
    return principal + Bounded.rounded(ar, turns * i_pi / w)


class Edges:
    """E_ij(y) = ∫ dz/(F + y) for some pairs of propagators."""

    def __init__(self, pattern: Pattern, builder: Builder, edges: Sequence[int]) -> None:
        table = pattern.table
        ends = [members(edge) for edge in edges]
        self.vertices = vertices = sorted({label for pair in ends for label in pair})
        self._ends = np.array([[vertices.index(label) for label in pair] for pair in ends]).T
        self.diagonal = np.array([builder.row(table.entry(i, i)) for i in vertices])
        self._entry = np.array([builder.row(table.entry(*pair)) for pair in ends])
        self.det = np.array([builder.row(table.det(edge)) for edge in edges])
        self.gram = np.array([builder.row(table.gram(edge)) for edge in edges])
        self.continued = pattern.continued

    def half_bubble(self, ar: Arithmetic, rows: Array, twice_y: Array) -> Bounded:
        """(7)  E/2 = ln[(c + w)/(2 a_i a_j)]/w, as (edges, points, nodes)."""
        roots = ar.sqrt(twice_y - at_nodes(rows, self.diagonal))  # √2 a
        argument = twice_y - at_nodes(rows, self._entry)  # c
        squared = twice_y * -at_nodes(rows, self.gram)
        squared -= at_nodes(rows, self.det)
        w, w_size = ar.aligned_sqrt(squared, argument)
        argument += w
        argument /= roots.take(self._ends[0], 0) * roots.take(self._ends[1], 0)
        logarithm = ar.log(argument)
        bound = (ar.size(logarithm) + _ARGUMENT_ROUNDING) / w_size
        logarithm /= w
        principal = Bounded(ar, logarithm, bound)
        return followed(principal, w) if self.continued else principal

    def continued_bubble(self, ar: Arithmetic, rows: Array) -> Bounded:
        """(31)  E(0) = 4i ln[(ρ + σ)/√(2iM)]/(ρσ),  ρ² = i(M - S_ij),  σ² = -i(M + S_ij)

        With M = 2 m_i m_j. Only ρ has a cut, which runs straight down from the threshold S_ij = M.
        """
        i, diagonal = ar.from_doubles(np.array([1j])), rows.take(self.diagonal, 0)
        roots = ar.sqrt(ar.below_axis(ar.size(diagonal)) - diagonal)
        product = roots.take(self._ends[0], 0) * roots.take(self._ends[1], 0)
        entry, det = rows.take(self._entry, 0), rows.take(self.det, 0)
        lower, upper = product - entry, product + entry
        squared = ar.uncancelled(lower, upper, det) * i
        rho = ar.sqrt(squared)
        sigma, _ = ar.aligned_sqrt(ar.uncancelled(upper, lower, det) * -i, rho)
        logarithm = ar.log((rho + sigma) / ar.sqrt(2 * i * product))
        # Within rounding of the cut, the two roots below differ. The error is then the whole jump.
        nudge = ar.below_axis(ar.size(squared) * 2.0**14)
        jump = ar.size(ar.sqrt(squared + nudge) - ar.sqrt(squared - nudge)) / ar.size(rho)
        bound = (ar.size(logarithm) + _ARGUMENT_ROUNDING) * (jump * jump / ar.roundoff + 1.0)
        return Bounded(ar, logarithm, bound) * (4 * i) / (rho * sigma)

    def solid_angle_parts(
        self, ar: Arithmetic, rows: Array, twice_y: Array
    ) -> tuple[Array, Array, Array]:
        """For Q = 2y - S: a_i = √Q_ii at each vertex, and Q_ij and a_i a_j + Q_ij on each edge."""
        a = ar.sqrt(twice_y - at_nodes(rows, self.diagonal))
        q = twice_y - at_nodes(rows, self._entry)
        product = a[self._ends[0]] * a[self._ends[1]]
        det = shifted_dets(rows, self, twice_y)
        return a, q, ar.uncancelled(product + q, product - q, det)


class Cofactors:
    """The C_0j of some subsets of one size, with the face that each multiplies."""

    def __init__(self, pattern: Pattern, builder: Builder, parents: Sequence[int]) -> None:
        table = pattern.table
        self.det = np.array([builder.row(table.det(parent)) for parent in parents], int)
        self.gram = np.array([builder.row(table.gram(parent)) for parent in parents], int)
        faces: dict[int, int] = {}
        terms = []
        for parent in parents:
            for j in members(parent):
                sign, minor = table.cofactor(parent | BORDER, 0, j)
                if pattern.zeros[minor]:  # this face's integral need not exist
                    terms.append((0, builder.row(UNIT), 0))
                else:
                    face = faces.setdefault(parent ^ 1 << j, len(faces))
                    terms.append((sign, builder.row(minor), face))
        self.faces = list(faces)
        shape = (len(parents), len(terms) // max(len(parents), 1), 3)
        signs, self._rows, self.face_of = np.array(terms, int).reshape(shape).T.copy()
        self._signs = signs[..., None, None]

    def values(self, rows: Array) -> Array:
        """As (faces, parents, points, 1)."""
        signs = self._signs.astype(object if rows.dtype == object else float)
        result: Array = at_nodes(rows, self._rows) * signs
        return result

    def combine(self, weights: Array, faces: Bounded) -> Bounded:
        """Σ_j weight_j face_j for each parent."""
        return faces.combination(self.face_of, weights)

    def reduce(self, rows: Array, twice_y: Array, faces: Bounded) -> Bounded:
        """Σ_j C_0j face_j/(Δ + 2Gy), which holds also where the Gram determinant G is 0."""
        total = self.combine(self.values(rows), faces)
        total /= shifted_dets(rows, self, twice_y)
        return total


class Triangles:
    """Φ_T(y) for some triangles."""

    def __init__(self, pattern: Pattern, builder: Builder, triangles: Sequence[int]) -> None:
        self.cofactors = Cofactors(pattern, builder, triangles)
        self._edges = Edges(pattern, builder, self.cofactors.faces)
        self.logs_a_node = max(len(triangles), len(self.cofactors.faces))

    def half_triangle(self, ar: Arithmetic, rows: Array, twice_y: Array) -> Bounded:
        """(8)  Φ/2 = Σ_j C_0j (E_j/2)/(Δ + 2Gy)"""
        return self.cofactors.reduce(rows, twice_y, self._edges.half_bubble(ar, rows, twice_y))


class Scales:
    """The r of every part of some subsets: the places y = -r where an integrand can be singular."""

    def __init__(self, pattern: Pattern, builder: Builder, parents: Sequence[int]) -> None:
        table = pattern.table
        parts = {part for parent in parents for part in subsets(parent, 5)}
        regular = sorted(part for part in parts if not pattern.has_zero_gram(part))
        finite = [part for part in regular if pattern.has_inverse(part)]
        self.at_origin = len(finite) < len(regular)
        self._det = np.array([builder.row(table.det(part)) for part in finite])
        self._gram = np.array([builder.row(table.gram(part)) for part in finite])
        entries = {entry for parent in parents for entry in table.entries(parent)}
        self._entries = np.array([builder.row(entry) for entry in sorted(entries)])
        self._position = {part: position for position, part in enumerate(finite)}
        self._sector = [builder.row(side) for side in Sector if pattern.continued]

    def singularities(
        self, rows: Array, weighted: Sequence[int], slow: bool, pole: int = 0
    ) -> Singularities:
        """`weighted` names the subsets whose √(1 + y/r) is a factor of the integrand."""
        r = rows.take(self._det, 0) / (2 * rows.take(self._gram, 0))
        branching = np.array([self._position[subset] for subset in weighted], int)
        found = Singularities(r, branching, rows.take(self._entries, 0), self.at_origin, slow, pole)
        return found._replace(sector=rows.take(self._sector, 0)) if self._sector else found


class Masters(Quadrature):
    """All triangles and boxes of one plan, on shared nodes.

    Only the edges need a logarithm, so a hexagon costs 15 of them a node.
    """

    def __init__(self, pattern: Pattern, builder: Builder, leaves: Sequence[Master]) -> None:
        groups = [
            [leaf for leaf in leaves if (leaf.subset.bit_count(), leaf.dim_shift) == kind]
            for kind in ((3, 0), (4, 0), (4, 1))
        ]
        self.leaves = [leaf for group in groups for leaf in group]
        triangles, four, six = ([leaf.subset for leaf in group] for group in groups)
        self._boxes = list(dict.fromkeys(four + six))
        self._box_cofactors = Cofactors(pattern, builder, self._boxes)
        needed = list(dict.fromkeys(self._box_cofactors.faces + triangles))
        self._triangles = Triangles(pattern, builder, needed)
        self._scales = Scales(pattern, builder, needed + self._boxes)
        self._asked_triangles = np.array([needed.index(subset) for subset in triangles], int)
        self._four, self._six = (
            np.array([self._boxes.index(subset) for subset in group], int) for group in (four, six)
        )
        self.logs_a_node = self._triangles.logs_a_node

    def singularities(self, rows: Array) -> Singularities:
        return self._scales.singularities(rows, self._boxes, slow=False)

    def scaled(self, sums: Bounded) -> Bounded:
        return (-2 * sums).loosened(TERM_ROUNDING)

    def integrand(self, ar: Arithmetic, rows: Array, mu2: Array, nodes: Nodes) -> Bounded:
        """Half of each, without its sign. With g = Σ_j b_j Φ_j and u = √(1 + y/r):

        (9)  I_3^4 = -∫ Φ dy     (10)  I_4^6 = -∫ 2y g/(u + u²) dy     (11)  I_4^4 = -∫ g/u dy
        """
        twice_y = nodes.y + nodes.y
        phi = self._triangles.half_triangle(ar, rows, twice_y)
        parts = [phi.take(self._asked_triangles)] if len(self._asked_triangles) else []
        if self._boxes:
            boxes, four, six = self._box_cofactors, self._four, self._six
            det = at_nodes(rows, boxes.det)
            g = boxes.combine(boxes.values(rows) / -det, phi)
            squared = twice_y * (at_nodes(rows, boxes.gram) / det)
            squared += rows[0, :, None]
            u = ar.sqrt(squared)
            if len(four):
                parts.append(g.take(four) / u.take(four, 0))
            if len(six):
                parts.append(g.take(six) / (u.take(six, 0) + squared.take(six, 0)) * twice_y)
        return Bounded.joined(parts)
