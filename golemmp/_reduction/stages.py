"""Sorts the sums of a builder into stages, each of which is one array operation."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base.phases import report
from .._numbers.arithmetic import Arithmetic, Array
from .._numbers.sparse_rows import SparseRows
from .nodes import ZERO_NODE, Builder, Node

_TERMS_PER_STAGE = 1024


class Stage(NamedTuple):
    """Sums that do not depend on each other."""

    nodes: slice
    terms: SparseRows


class Stages:
    """An array over the nodes has the zero first, then the leaves, then the sums."""

    def __init__(self, builder: Builder, leaves: Sequence[Node], outputs: Sequence[Node]) -> None:
        levels, lengths = np.array(builder.levels), np.array(builder.lengths)
        first, ends = 1 + len(leaves), lengths.cumsum()
        order = np.lexsort((-lengths, levels))  # the nodes at each place
        order[1:first] = leaves
        place = order.argsort()
        self.count, self.outputs, self.leaves = len(place), place[list(outputs)], slice(1, first)

        lengths = lengths[order]
        terms = np.arange(ends[-1]) + (ends[order] - lengths.cumsum()).repeat(lengths)
        sources = place[np.array(builder.sources, int)[terms]]
        factors = np.array(builder.factors, int)[terms]
        self.stages = [
            Stage(nodes, SparseRows(lengths[nodes], sources[span], factors[span]))
            for nodes, span in _independent(levels[order].tolist(), lengths.tolist(), first)
        ]
        self.widest = max((len(stage.terms.sources) for stage in self.stages), default=1)

    def values(self, ar: Arithmetic, coefficients: Array, leaves: Array, dtype: Any) -> Array:
        values = np.empty((self.count, leaves.shape[1]), dtype)
        values[ZERO_NODE], values[self.leaves] = 0, leaves
        for nodes, terms in self.stages:
            values[nodes] = ar.sparse_sums(terms, coefficients, values)
            report("reducing", nodes.stop, len(values))
        return values

    def accumulate(self, ar: Arithmetic, factors: Any, own: Any, sources: Any = None) -> None:
        """Adds to each sum's entry of `own` its terms: by default over `own`, as that grows."""
        for nodes, terms in self.stages:
            own[nodes] = ar.sparse_sums(
                terms, factors, own if sources is None else sources, own[nodes]
            )


def _independent(
    levels: list[int], lengths: list[int], first: int
) -> Iterator[tuple[slice, slice]]:
    """The places of each stage's sums, and of their terms."""
    start = stop = 0
    for after in range(first + 1, len(levels) + 1):
        stop += lengths[after - 1]
        if (
            after == len(levels)
            or levels[after] > levels[first]
            or stop - start >= _TERMS_PER_STAGE
        ):
            yield slice(first, after), slice(start, stop)
            first, start = after, stop
