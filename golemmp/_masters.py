"""The finite triangles and boxes, as integrals over a shift y of all squared masses."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ._arithmetic import Arithmetic, Array, Sizes
from ._leaves import Master
from ._minors import UNIT
from ._pattern import Pattern
from ._program import Builder
from ._quadrature import Singularities, integrate
from ._subsets import BORDER, members, subsets

# The rounding of one term of a quadrature sum, in units of 2^-bits.
TERM_ROUNDING = 2.0
_ARGUMENT_ROUNDING = 1.0  # that of a logarithm's argument, in units of the above


class Edges:
    """E_ij(y) = ∫ dz/(F + y) for some pairs of propagators."""

    def __init__(self, pattern: Pattern, builder: Builder, edges: Sequence[int]) -> None:
        table = pattern.table
        ends = [members(edge) for edge in edges]
        vertices = sorted({label for pair in ends for label in pair})
        self._ends = np.array([[vertices.index(label) for label in pair] for pair in ends]).T
        self.diagonal = np.array([builder.row(table.entry(i, i)) for i in vertices])
        self._entry = np.array([builder.row(table.entry(*pair)) for pair in ends])
        self.det = np.array([builder.row(table.det(edge)) for edge in edges])
        self.gram = np.array([builder.row(table.gram(edge)) for edge in edges])

    def halves(self, ar: Arithmetic, rows: Array, twice_y: Array) -> tuple[Array, Sizes]:
        """(7)  E/2 = ln[(c + w)/(2 a_i a_j)]/w and its bound, as (edges, points, nodes)."""
        roots = ar.sqrt(twice_y - rows[self.diagonal, :, None])  # √2 a
        argument = twice_y - rows[self._entry, :, None]
        squared = twice_y * -rows[self.gram, :, None]
        squared -= rows[self.det, :, None]
        w, w_size = ar.aligned_sqrt(squared, argument)
        argument += w
        argument /= roots[self._ends[0]] * roots[self._ends[1]]
        logarithm = ar.log(argument)
        bound = (ar.size(logarithm) + _ARGUMENT_ROUNDING) / w_size
        logarithm /= w
        return logarithm, bound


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
        self._signs, self._rows, self.face_of = np.array(terms, int).reshape(shape).T

    def values(self, rows: Array) -> Array:
        """As (faces, parents, points, 1)."""
        signs = self._signs.astype(object if rows.dtype == object else float)
        return (rows[self._rows] * signs[..., None])[..., None]

    def combine(
        self, ar: Arithmetic, weights: Array, faces: Array, bounds: Sizes
    ) -> tuple[Array, Sizes]:
        """Σ_j weight_j face_j for each parent, and its bound."""
        sizes = ar.size(weights)
        total, bound = faces[self.face_of[0]] * weights[0], sizes[0] * bounds[self.face_of[0]]
        for j in range(1, len(weights)):
            total += faces[self.face_of[j]] * weights[j]
            bound += sizes[j] * bounds[self.face_of[j]]
        return total, bound


class Triangles:
    """Φ_T(y) for some triangles."""

    def __init__(self, pattern: Pattern, builder: Builder, triangles: Sequence[int]) -> None:
        self.cofactors = Cofactors(pattern, builder, triangles)
        self._edges = Edges(pattern, builder, self.cofactors.faces)
        self.width = max(len(triangles), len(self.cofactors.faces))

    def halves(self, ar: Arithmetic, rows: Array, twice_y: Array) -> tuple[Array, Sizes]:
        """(8)  Φ/2 = Σ_j C_0j (E_j/2)/(Δ + 2Gy), for regular and flat triangles alike."""
        cofactors = self.cofactors
        total, bound = cofactors.combine(
            ar, cofactors.values(rows), *self._edges.halves(ar, rows, twice_y)
        )
        denominator = twice_y * rows[cofactors.gram, :, None]
        denominator += rows[cofactors.det, :, None]
        total /= denominator
        bound /= ar.size(denominator)
        return total, bound


class Scales:
    """The r of every part of some subsets: the places y = -r where an integrand can be singular."""

    def __init__(self, pattern: Pattern, builder: Builder, parents: Sequence[int]) -> None:
        table = pattern.table
        parts = {part for parent in parents for part in subsets(parent, 4)}
        regular = sorted(part for part in parts if not pattern.is_flat(part))
        finite = [part for part in regular if pattern.has_inverse(part)]
        self.at_origin = len(finite) < len(regular)
        self._det = np.array([builder.row(table.det(part)) for part in finite])
        self._gram = np.array([builder.row(table.gram(part)) for part in finite])
        entries = {entry for parent in parents for entry in table.entries(parent)}
        self._entries = np.array([builder.row(entry) for entry in sorted(entries)])
        self._position = {part: position for position, part in enumerate(finite)}

    def singularities(
        self, rows: Array, weighted: Sequence[int], slow: bool, pole: int = 0
    ) -> Singularities:
        """`weighted` names the subsets whose √(1 + y/r) is a factor of the integrand."""
        r = rows[self._det] / (2 * rows[self._gram])
        branching = r[[self._position[subset] for subset in weighted]]
        return Singularities(r, branching, rows[self._entries], self.at_origin, slow, pole)


class Masters:
    """All triangles and boxes of one plan, on shared nodes."""

    costly = True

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

    def evaluate(self, ar: Arithmetic, rows: Array, mu2: Array) -> tuple[Array, Sizes]:
        def integrand(y: Array, points: Array) -> tuple[Array, Sizes]:
            return self._integrand(ar, rows[:, points], y + y)

        singular = self._scales.singularities(rows, self._boxes, slow=False)
        values, bounds = integrate(ar, singular, integrand, len(self.leaves), self._triangles.width)
        return -2 * values, 2 * TERM_ROUNDING * bounds

    def _integrand(self, ar: Arithmetic, rows: Array, twice_y: Array) -> tuple[Array, Sizes]:
        """Half of each, without its sign. With g = Σ_j b_j Φ_j and u = √(1 + y/r):

        (9)  I_3^4 = -∫ Φ dy     (10)  I_4^6 = -∫ 2y g/(u + u²) dy     (11)  I_4^4 = -∫ g/u dy
        """
        terms = np.empty((len(self.leaves), *twice_y.shape), ar.dtype)
        bounds = ar.no_sizes(terms.shape)
        phi, phi_bounds = self._triangles.halves(ar, rows, twice_y)
        first = len(self._asked_triangles)
        terms[:first], bounds[:first] = (
            phi[self._asked_triangles],
            phi_bounds[self._asked_triangles],
        )
        if not self._boxes:
            return terms, bounds
        boxes = self._box_cofactors
        det = rows[boxes.det, :, None]
        g, g_bounds = boxes.combine(ar, boxes.values(rows) / -det, phi, phi_bounds)
        squared = twice_y * (rows[boxes.gram, :, None] / det) + rows[0, :, None]
        u = ar.sqrt(squared)
        four, six, second = self._four, self._six, first + len(self._four)
        terms[first:second] = g[four] / u[four]
        bounds[first:second] = g_bounds[four] / ar.size(u[four])
        if len(six):
            divisor = u[six] + squared[six]
            terms[second:] = g[six] / divisor * twice_y
            bounds[second:] = g_bounds[six] / ar.size(divisor) * ar.size(twice_y)
        return terms, bounds
