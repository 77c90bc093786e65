"""A point's *pattern*: which of its minors are zero, and where its integrals are singular.

That is all that the recursion needs to know about a point, so points of one pattern share a plan. A
singularity is a `Region` of the Feynman simplex where F vanishes and pinches the contour. Power
counting there tells which integrals diverge.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from .._numbers.arithmetic import Mask
from .._numbers.exact import Exact, null_space
from .._numbers.subsets import mask, members, subsets
from .minors import MinorTable, minor_table

Matrix = Sequence[Sequence[Exact]]


@dataclass(frozen=True)
class Pattern:
    legs: int
    zeros: bytes  # for each minor of the table, whether it is zero
    landau: tuple[Region, ...] = ()
    projections: tuple[tuple[int, int], ...] = ()  # (label, index) of each `Projection` but zeros
    continued: bool = False  # whether some Im S_ij < 0, so that the masters are continued

    @property
    def table(self) -> MinorTable:
        return minor_table(self.legs)

    def has_zero_gram(self, subset: int) -> bool:
        """Six or more four-dimensional offsets are always affinely dependent."""
        return subset.bit_count() > 5 or bool(self.zeros[self.table.gram(subset)])

    def has_inverse(self, subset: int) -> bool:
        return not self.zeros[self.table.det(subset)]

    @property
    def degenerate(self) -> list[int]:
        return [subset for subset in self.table.subsets if not self.has_inverse(subset)]

    def is_massless(self, label: int) -> bool:
        return not self.has_inverse(1 << label)

    def massive_end(self, edge: int) -> int:
        return next(label for label in members(edge) if not self.is_massless(label))

    @cached_property
    def has_entry(self) -> Mask:
        """Where S_ij is not 0."""
        table, labels = self.table, range(1, self.legs + 1)
        return np.array([[not self.zeros[table.entry(i, j)] for j in labels] for i in labels])

    @cached_property
    def deciding_minors(self) -> tuple[int, ...]:
        """The determinants that must not vanish, for a point to have this pattern."""
        table = self.table
        both = (index for s in table.subsets for index in (table.det(s), table.gram(s)))
        return tuple(index for index in both if not self.zeros[index])

    @cached_property
    def infrared(self) -> tuple[Region, ...]:
        return infrared_regions(
            [mask((np.flatnonzero(row) + 1).tolist()) for row in self.has_entry]
        )

    def is_infrared_finite(self, subset: int, dim_shift: int, labels: Sequence[int] = ()) -> bool:
        """Whether I_T^D[z_labels] converges at every zero of F."""
        return not any(
            region.diverges(subset, dim_shift, labels) for region in self.infrared + self.landau
        )

    def deepest_order(self, subset: int, dim_shift: int, labels: Sequence[int]) -> int:
        """A power of ε below which I_T^D[z_labels] is known to have no terms."""
        if any(not region.needs & ~subset for region in self.landau):
            return -2
        if not self.is_infrared_finite(subset, dim_shift, labels):
            return -2
        return -1 if dim_shift + 2 >= subset.bit_count() else 0


@dataclass(frozen=True)
class Region:
    """A zero of F at which just the parameters in `support` are positive.

    F is quadratic in `rank` directions inside the support and in each outside parameter that is not
    in `linear`. A quadratic direction counts ½ and a linear one 1.
    """

    support: int
    rank: int
    linear: int
    needs: int  # the propagators without which this zero pinches nothing

    def excess(self, subset: int, dim_shift: int, labels: Sequence[int]) -> int:
        """I_T^D[z_labels] grows like δ^(-excess/2) as F - iδ → F, and at 0 like ln δ."""
        if self.needs & ~subset:
            return -1
        outside = subset & ~self.support
        halves = self.rank + outside.bit_count() + (outside & self.linear).bit_count()
        for j in labels:
            halves += 0 if self.support >> j & 1 else 1 + (self.linear >> j & 1)
        return 2 * subset.bit_count() - 4 - 2 * dim_shift - halves

    def diverges(self, subset: int, dim_shift: int, labels: Sequence[int]) -> bool:
        return self.excess(subset, dim_shift, labels) >= 0


def infrared_regions(nonzero: Sequence[int]) -> tuple[Region, ...]:
    """The soft and collinear regions, S_U = 0. `nonzero[i]` masks the entries of row i + 1 of S."""
    massless = mask(i for i, row in enumerate(nonzero, 1) if not row >> i & 1)
    regions = []
    for support in subsets(massless, len(nonzero)):
        linear = 0
        for i in members(support):
            linear |= nonzero[i - 1]
        if not linear & support:
            regions.append(Region(support, 0, linear, support))
    return tuple(regions)


def landau_regions(s: Matrix, degenerate: Sequence[int]) -> tuple[Region, ...]:
    """The true singularities, among the subsets with det S = 0 given in `degenerate`."""
    positive = [mask(j for j, x in enumerate(row, 1) if x.real > 0) for row in s]
    negative = [mask(j for j, x in enumerate(row, 1) if x.real < 0) for row in s]
    # Im S_ij > 0 keeps F off zero wherever z_i and z_j are positive, unless others are below 0.
    damped = [mask(j for j, x in enumerate(row, 1) if x.imag) for row in s]
    regions: list[Region] = []
    for support in degenerate:
        if any(damped[i - 1] & support for i in members(support)):
            if is_below_axis(s, support):
                regions += _positive_zero(s, support)
            continue
        signs = {
            (bool(positive[i - 1] & support), bool(negative[i - 1] & support))
            for i in members(support)
        }
        if signs == {(False, False)}:
            if support.bit_count() == 2:
                regions += _collinear_pinches(s, support, positive, negative)
        elif all(above == below for above, below in signs):
            regions += _positive_zero(s, support)
    return tuple(regions)


def could_pinch(s: Matrix, degenerate: Sequence[int]) -> bool:
    """Whether other signs of the same entries could give one of these subsets a positive zero."""
    for support in degenerate:
        matrix = block(s, support, support)
        if any(map(any, matrix)):
            basis = null_space(matrix)
            if any(map(sum, basis)) and all(map(any, zip(*basis, strict=True))):
                return True
    return False


def is_below_axis(s: Matrix, subset: int) -> bool:
    """Whether some Im S_ij < 0 within the subset."""
    return any(x.imag < 0 for row in block(s, subset, subset) for x in row)


def pinches(s: Matrix, subset: int) -> bool:
    """Whether the Landau equations S_U z = 0 have a solution with z ≥ 0."""
    if len(basis := null_space(block(s, subset, subset))) < 2:
        return bool(basis) and _are_positive([z for z in basis[0] if z])
    bases = (null_space(block(s, subset, part)) for part in subsets(subset, subset.bit_count()))
    return any(len(basis) == 1 and _are_positive(basis[0]) for basis in bases)


def _are_positive(numbers: Sequence[Exact]) -> bool:
    return all(not z.imag and z > 0 for z in numbers)


def block(s: Matrix, rows: int, columns: int) -> list[list[Exact]]:
    return [[s[i - 1][j - 1] for j in members(columns)] for i in members(rows)]


def _positive_zero(s: Matrix, support: int) -> Iterator[Region]:
    """S_U z = 0 with z > 0. Such z fill a cone, each edge of which solves a smaller system."""
    size, nullity = support.bit_count(), len(null_space(block(s, support, support)))
    covered = linear = 0
    for part in subsets(support, size) if nullity > 1 else (support,):
        edges = null_space(block(s, support, part))
        if len(edges) == 1 and _are_positive(edges[0]):
            covered |= part
            linear |= _slopes(s, members(part), edges[0])
    if covered == support:
        yield Region(support, size - nullity, linear, support)


def _collinear_pinches(
    s: Matrix, edge: int, positive: Sequence[int], negative: Sequence[int]
) -> Iterator[Region]:
    """Two propagators that go on shell, from opposite sides, at one point of a collinear edge."""
    a, b = members(edge)
    crossing = positive[a - 1] & negative[b - 1] | negative[a - 1] & positive[b - 1]
    for j, k in combinations(members(crossing), 2):
        (aj, ak), (bj, bk) = block(s, edge, mask((j, k)))
        if not any(x.imag for x in (aj, ak, bj, bk)) and aj * bk == ak * bj and aj * ak < 0:
            yield Region(edge, 1, _slopes(s, (a, b), (abs(bj), abs(aj))), edge | mask((j, k)))


def _slopes(s: Matrix, labels: Sequence[int], z: Sequence[Exact]) -> int:
    """The j with (S z)_j ≠ 0."""
    return mask(
        j
        for j, row in enumerate(s, 1)
        if sum(row[i - 1] * x for i, x in zip(labels, z, strict=True))
    )
