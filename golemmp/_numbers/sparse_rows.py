"""Many short sums of products, by the indices of their factors."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Columns(NamedTuple):
    """The terms in another order: the first of each sum, then the second, and so on."""

    sources: NDArray[np.intp]
    factors: NDArray[np.intp]
    # Adding the second slice of each pair to its first, in turn, leaves the sums at the front.
    folds: list[tuple[slice, slice]]


class SparseRows:
    """Sums of terms factor·source, the longest first. The terms of one sum follow each other."""

    def __init__(
        self, lengths: NDArray[np.intp], sources: NDArray[np.intp], factors: NDArray[np.intp]
    ) -> None:
        self.lengths, self.sources, self.factors = lengths, sources, factors
        self.starts = np.cumsum(lengths) - lengths
        self.count = len(lengths)

    def spans(self) -> list[slice]:
        """The terms of each sum."""
        return list(map(slice, self.starts.tolist(), (self.starts + self.lengths).tolist()))

    @cached_property
    def columns(self) -> Columns:
        slots = np.arange(len(self.sources)) - self.starts.repeat(self.lengths)
        order, counts = np.argsort(slots, kind="stable"), np.bincount(slots)
        return Columns(self.sources[order], self.factors[order], list(_folds(counts.tolist())))


def _folds(counts: list[int]) -> Iterator[tuple[slice, slice]]:
    """The folds for columns of these lengths. Equally long ones are added pairwise, for speed."""
    start = 0
    for count, group in groupby(counts):
        columns = left = len(list(group))
        while left > 1:
            half = left // 2
            left -= half
            later = start + left * count
            yield slice(start, start + half * count), slice(later, later + half * count)
        if start:
            yield slice(count), slice(start, start + count)
        start += columns * count
