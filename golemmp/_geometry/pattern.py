"""All that the recursion needs to know about a point: which of its minors are zero."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.subsets import mask, members
from .._numbers.arithmetic import Mask
from .minors import MinorTable, minor_table
from .singular_regions import Region, infrared_regions


@dataclass(frozen=True)
class Pattern:
    legs: int
    zeros: bytes  # for each minor of the table, whether it is zero
    landau: tuple[Region, ...] = ()
    projections: tuple[tuple[int, int], ...] = ()  # the (label, index) of those that are not 0

    @property
    def table(self) -> MinorTable:
        return minor_table(self.legs)

    def is_flat(self, subset: int) -> bool:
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
