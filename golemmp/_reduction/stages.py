"""Sorts the sums of a builder into stages, each of which is one array operation."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._base.phases import report
from .._numbers.arithmetic import Arithmetic, Array
from .._numbers.exact import Rational
from .._numbers.sparse_rows import SparseRows
from .nodes import ZERO_NODE, Builder, Node, Symbol

Coefficients: TypeAlias = dict[tuple[Rational, Symbol], int]  # each one's number

_TERMS_PER_STAGE = 1024


class Stage(NamedTuple):
    """Sums that do not depend on each other."""

    nodes: slice
    terms: SparseRows


class Stages:
    """An array over the nodes has the zero first, then the leaves, then the sums."""

    def __init__(
        self,
        builder: Builder,
        leaves: Sequence[Node],
        outputs: Sequence[Node],
        coefficients: Coefficients,
    ) -> None:
        """It numbers the coefficients that `coefficients` lacks."""
        terms, levels = builder.terms, builder.levels
        sums = sorted(
            (node for node, level in enumerate(levels) if level),
            key=lambda node: (levels[node], -len(terms[node])),
        )
        place = {node: n for n, node in enumerate([ZERO_NODE, *leaves, *sums])}
        self.count, self.outputs = len(place), np.array([place[node] for node in outputs])
        self.leaves = slice(1, 1 + len(leaves))
        self.stages = []
        for nodes in _independent(sums, builder):
            flat = [term for node in nodes for term in terms[node]]
            rows = SparseRows(
                np.array([len(terms[node]) for node in nodes]),
                np.array([place[term[2]] for term in flat]),
                np.array([coefficients.setdefault(term[:2], len(coefficients)) for term in flat]),
            )
            self.stages.append(Stage(slice(place[nodes[0]], place[nodes[-1]] + 1), rows))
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


def _independent(sums: Sequence[Node], builder: Builder) -> Iterable[list[Node]]:
    for _, level in groupby(sums, builder.levels.__getitem__):
        stage, count = [], 0
        for node in level:
            stage.append(node)
            count += len(builder.terms[node])
            if count >= _TERMS_PER_STAGE:
                yield stage
                stage, count = [], 0
        if stage:
            yield stage
