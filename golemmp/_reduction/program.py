"""A recursion, planned once, as a list of array operations.

A *node* is one Laurent coefficient of one integral: either a leaf (a master), or a sum of earlier
nodes times coefficients. A coefficient is a rational constant times a *symbol* a·g/b, whose
factors are rows of a table of numbers that depend on the point.

Each node carries a *bound* W: its error is at most about W·2^-bits. The leaves come with theirs,
and a sum Σ c·x has Σ |c|·W_x plus its own rounding.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, TypeAlias

import numpy as np

from .._geometry.minors import UNIT
from .._numbers.arithmetic import Arithmetic, Array, Reals, Sizes
from .._numbers.bounded import Bounded
from .._numbers.exact import Rational

Node: TypeAlias = int  # ZERO_NODE stands for an exact zero
Symbol: TypeAlias = tuple[int, int, int]  # rows: numerator, denominator, gate
Term: TypeAlias = tuple[Rational, Symbol, Node]

ZERO_NODE = 0
PLAIN: Symbol = (0, 0, 0)  # row 0 holds 1

# Rounding of a node, of the coefficient it next meets and of their product, in units of 2^-bits.
_ROUNDING = 2.0
_TERMS_PER_STAGE = 1024


class Builder:
    def __init__(self) -> None:
        self.rows: dict[Hashable, int] = {UNIT: 0}
        self.leaves: dict[Hashable, Node] = {}
        self.terms: list[list[Term]] = [[]]
        self.levels = [0]

    def row(self, key: Hashable) -> int:
        """The row that holds `key`: an index into the table of minors, or another quantity."""
        return self.rows.setdefault(key, len(self.rows))

    def leaf(self, key: Hashable) -> Node:
        if key not in self.leaves:
            self.leaves[key] = self._append([], 0)
        return self.leaves[key]

    def sum(self, terms: Iterable[Term]) -> Node:
        kept = [term for term in terms if term[2] and term[0]]
        if not kept:
            return ZERO_NODE
        if len(kept) == 1 and kept[0][1] == PLAIN and kept[0][0] == 1:
            return kept[0][2]
        levels = self.levels
        return self._append(kept, 1 + max([levels[term[2]] for term in kept]))

    def _append(self, terms: list[Term], level: int) -> Node:
        self.terms.append(terms)
        self.levels.append(level)
        return len(self.terms) - 1


@dataclass(frozen=True)
class _Stage:
    """Sums that do not depend on each other. All their first terms come first, then the second."""

    nodes: slice
    sources: Array
    coefficients: Array
    later_terms: tuple[tuple[slice, slice], ...]  # (the sums that have such a term, those terms)


class Program:
    def __init__(self, builder: Builder, outputs: Sequence[Node], leaves: Sequence[Any]) -> None:
        """`leaves` lists the builder's leaves in the order in which `run` will get their values."""
        terms, levels = builder.terms, builder.levels
        sums = sorted(
            (node for node, level in enumerate(levels) if level),
            key=lambda node: (levels[node], -len(terms[node])),
        )
        order = [ZERO_NODE, *(builder.leaves[leaf] for leaf in leaves), *sums]
        place = {node: position for position, node in enumerate(order)}
        coefficients: dict[tuple[Rational, Symbol], int] = {}
        self._stages = []
        for nodes in _stages(sums, builder):
            flat: list[Term] = []
            spans = []
            for slot in range(len(terms[nodes[0]])):
                column = [terms[node][slot] for node in nodes if len(terms[node]) > slot]
                spans.append((slice(len(column)), slice(len(flat), len(flat) + len(column))))
                flat += column
            self._stages.append(
                _Stage(
                    slice(place[nodes[0]], place[nodes[-1]] + 1),
                    np.array([place[term[2]] for term in flat]),
                    np.array([coefficients.setdefault(t[:2], len(coefficients)) for t in flat]),
                    tuple(spans[1:]),
                )
            )
        self._size = len(order)
        self._outputs = np.array([place[node] for node in outputs])
        self._constants, self._constant_of = _distinct([key[0] for key in coefficients])
        symbols, self._symbol_of = _distinct([key[1] for key in coefficients])
        self._symbols = np.array(symbols, int).reshape(-1, 3).T
        self._rounded_constants: Bounded | None = None

    def run(self, rows: Array, leaves: Bounded, blur: Reals | None = None) -> Bounded:
        """The outputs.

        Every last axis runs over points. `blur` is the rows' error beyond rounding.
        """
        ar, count = leaves.ar, rows.shape[1]
        outputs = Bounded.zeros(ar, (len(self._outputs), count))
        widest = max((len(stage.sources) for stage in self._stages), default=1)
        step = max(1, 2 * ar.block // widest)
        for start in range(0, count, step):
            part = np.s_[:, start : start + step]
            outputs[part] = self._run(
                rows[part], leaves[part], None if blur is None else blur[part]
            )
        return outputs

    def _run(self, rows: Array, leaves: Bounded, blur: Reals | None) -> Bounded:
        ar = leaves.ar
        coefficients, coefficient_sizes = self.coefficients(ar, rows, blur)
        values = np.empty((self._size, rows.shape[1]), ar.dtype)
        bounds = ar.no_sizes(values.shape)
        values[ZERO_NODE] = 0
        values[1 : 1 + len(leaves)] = leaves.value
        bounds[1 : 1 + len(leaves)] = leaves.bound + _ROUNDING * ar.size(leaves.value)
        for stage in self._stages:
            sums = values[stage.nodes] = _sum_terms(stage, coefficients, values)
            inherited = _sum_terms(stage, coefficient_sizes, bounds)
            bounds[stage.nodes] = inherited + _ROUNDING * ar.size(sums)
        return Bounded(ar, values, bounds)[self._outputs]

    def coefficients(self, ar: Arithmetic, rows: Array, blur: Array | None) -> tuple[Array, Sizes]:
        constants = self._rounded_constants
        if constants is None or constants.ar is not ar:
            exact = ar.rounded(self._constants)[self._constant_of, None]
            constants = self._rounded_constants = Bounded.rounded(ar, exact)
        above, below, gates = self._symbols
        symbols = rows[above] / rows[below]
        if gates.any():
            symbols *= rows[gates]
        sizes = ar.size(symbols) if blur is None else ar.size(symbols) + blur[above]
        return constants.value * symbols[self._symbol_of], constants.bound * sizes[self._symbol_of]


def _sum_terms(stage: _Stage, coefficients: Any, nodes: Any) -> Any:
    products = nodes.take(stage.sources, 0)
    products *= coefficients.take(stage.coefficients, 0)
    for sums, terms in stage.later_terms:
        products[sums] += products[terms]
    return products[: stage.nodes.stop - stage.nodes.start]


def _stages(sums: Sequence[Node], builder: Builder) -> Iterable[list[Node]]:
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


def _distinct(items: Sequence[Any]) -> tuple[list[Any], Array]:
    index: dict[Any, int] = {}
    positions = np.array([index.setdefault(item, len(index)) for item in items], int)
    return list(index), positions
