"""A recursion, planned once, as a list of array operations.

A *node* is one Laurent coefficient of one integral: either a leaf (a master), or a sum of earlier
nodes times coefficients. A coefficient is a rational constant times a *symbol* a·g/b, whose
factors are rows of a table of numbers that depend on the point.

Each node carries a *bound* W: its error is at most about W·2^-bits. The leaves come with theirs,
and a sum Σ c·x has Σ |c|·W_x plus its own rounding. That overlooks errors which reach a result by
two paths and cancel. Two kinds of run see them, at the cost of more passes: see `Care`.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from enum import IntEnum
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._base.limits import require_small_plan
from .._base.phases import report
from .._geometry.minors import UNIT
from .._numbers.arithmetic import Arithmetic, Array, Sizes, SparseRows
from .._numbers.bounded import Bounded
from .._numbers.exact import ONE, Rational

Node: TypeAlias = int  # ZERO_NODE stands for an exact zero
Symbol: TypeAlias = tuple[int, int, int]  # rows: numerator, denominator, gate
Term: TypeAlias = tuple[Rational, Symbol, Node]
Coefficients: TypeAlias = dict[tuple[Rational, Symbol], int]  # each one's number

ZERO_NODE = 0
PLAIN: Symbol = (0, 0, 0)  # row 0 holds 1

# Rounding of a node, of the coefficient it next meets and of their product, in units of 2^-bits.
_ROUNDING = 2.0
_TERM_ROUNDING = 4.0  # in a careful run, where no other slack covers a term that rounds badly
_TERMS_PER_STAGE = 1024
_MOST_SLOPES = 5  # outputs, as each costs a pass
_MOST_TERMS_FOR_SLOPES = 500_000  # as they double the plan
_FEWEST_LEVELS = 8  # a shallower program gains nothing by care
# Their mean size times this is about 60 times a typical error. All three fall short of that error
# in fewer than one of 10^9 cases.
_PROBES, _PROBE_MARGIN = 3, 8.0


class Care(IntEnum):
    PLAIN = 0
    # With few outputs: find each one's slope with respect to each node, and weigh the node's own
    # rounding by that.
    SLOPES = 1
    # With many outputs too: send random errors through the sums, and see how large they come out.
    PROBES = 2


class Builder:
    def __init__(self) -> None:
        self.rows: dict[Hashable, int] = {UNIT: 0}
        self.leaves: dict[Hashable, Node] = {}
        self.terms: list[list[Term]] = [[]]
        self.levels = [0]
        self.size = 0  # all terms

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
        self.size += len(terms)
        if not len(self.terms) % 4096:
            report("planning, terms", self.size)
            require_small_plan(self.size)
        self.terms.append(terms)
        self.levels.append(level)
        return len(self.terms) - 1


class _Stage(NamedTuple):
    """Sums that do not depend on each other."""

    nodes: slice
    terms: SparseRows


class _Sums:
    """The sums of a builder in stages.

    Values have the zero first, then the leaves, then the sums.
    """

    def __init__(
        self, builder: Builder, leaves: Sequence[Node], coefficients: Coefficients
    ) -> None:
        terms, levels = builder.terms, builder.levels
        sums = sorted(
            (node for node, level in enumerate(levels) if level),
            key=lambda node: (levels[node], -len(terms[node])),
        )
        self.place = place = {node: n for n, node in enumerate([ZERO_NODE, *leaves, *sums])}
        self.stages = []
        for nodes in _stages(sums, builder):
            flat: list[Term] = []
            spans = []
            for slot in range(len(terms[nodes[0]])):
                column = [terms[node][slot] for node in nodes if len(terms[node]) > slot]
                spans.append((slice(len(column)), slice(len(flat), len(flat) + len(column))))
                flat += column
            sources = np.array([place[term[2]] for term in flat])
            factors = np.array([coefficients.setdefault(t[:2], len(coefficients)) for t in flat])
            rows = SparseRows(len(nodes), sources, factors, tuple(spans[1:]))
            self.stages.append(_Stage(slice(place[nodes[0]], place[nodes[-1]] + 1), rows))

    def values(self, ar: Arithmetic, coefficients: Array, leaves: Array, dtype: Any) -> Array:
        values = np.empty((len(self.place), leaves.shape[1]), dtype)
        values[ZERO_NODE], values[1 : 1 + len(leaves)] = 0, leaves
        for stage in self.stages:
            values[stage.nodes] = ar.sparse_sums(stage.terms, coefficients, values)
            report("reducing", stage.nodes.stop, len(values))
        return values


class _Slopes(NamedTuple):
    """The derivatives of the outputs: sums over the same terms, from a node's users back to it."""

    sums: _Sums
    of_outputs: list[tuple[Array, Array]]  # for each: the places of some nodes, and of their slopes


class Program:
    def __init__(self, builder: Builder, outputs: Sequence[Node], leaves: Sequence[Any]) -> None:
        """`leaves` lists the builder's leaves in the order in which `run` will get their values."""
        self._coefficients: Coefficients = {}
        self._sums = _Sums(builder, [builder.leaves[leaf] for leaf in leaves], self._coefficients)
        self._outputs = np.array([self._sums.place[node] for node in outputs])
        self._constants, self._constant_of = _distinct([key[0] for key in self._coefficients])
        symbols, self._symbol_of = _distinct([key[1] for key in self._coefficients])
        self._symbols = np.array(symbols, int).reshape(-1, 3).T
        self._rounded_constants: Bounded | None = None
        self.size = builder.size
        self._is_deep = max(builder.levels) >= _FEWEST_LEVELS
        has_slopes = len(outputs) <= _MOST_SLOPES and self.size <= _MOST_TERMS_FOR_SLOPES
        self._source = (builder.terms, outputs) if has_slopes else None

    @cached_property
    def _slopes(self) -> _Slopes:
        assert self._source
        (terms, outputs), builder, found = self._source, Builder(), []
        seed = builder.leaf(None)
        for output in outputs:
            users: dict[Node, list[Term]] = {output: [(ONE, PLAIN, seed)]}
            slopes = {}
            for node in range(output, 0, -1):
                if node in users:
                    slopes[node] = slope = builder.sum(users.pop(node))
                    for constant, symbol, source in terms[node]:
                        users.setdefault(source, []).append((constant, symbol, slope))
            found.append(slopes)
        sums = _Sums(builder, [seed], self._coefficients)
        places = [
            (
                np.array([self._sums.place[n] for n in slopes], int),
                np.array([sums.place[s] for s in slopes.values()], int),
            )
            for slopes in found
        ]
        return _Slopes(sums, places)

    def run(
        self, rows: Array, leaves: Bounded, blur: Array | None = None, care: Care = Care.PLAIN
    ) -> Bounded:
        """The outputs. Every last axis runs over points.

        `blur` is the rows' error beyond rounding.
        """
        ar, count = leaves.ar, rows.shape[1]
        outputs = Bounded.zeros(ar, (len(self._outputs), count))
        widest = max((len(stage.terms.sources) for stage in self._sums.stages), default=1)
        step = max(1, 2 * ar.block // widest)
        for start in range(0, count, step):
            part = np.s_[:, start : start + step]
            blurred = None if blur is None else blur[part]
            outputs[part] = self._run(
                rows[part], leaves[part], blurred, care if self._is_deep else Care.PLAIN
            )
        return outputs

    def _run(self, rows: Array, leaves: Bounded, blur: Array | None, care: Care) -> Bounded:
        ar, (above, below, gates) = leaves.ar, self._symbols
        constants = self._rounded_constants
        if constants is None or constants.ar is not ar:
            exact = ar.rounded(self._constants)[self._constant_of, None]
            constants = self._rounded_constants = Bounded.rounded(ar, exact)
        symbols = rows[above] / rows[below]
        if gates.any():
            symbols *= rows[gates]
        coefficients = constants.value * symbols[self._symbol_of]
        weights = constants.bound * ar.size(symbols)[self._symbol_of]
        blurs = None if blur is None else constants.bound * blur[above][self._symbol_of]
        values = self._sums.values(ar, coefficients, leaves.value, ar.dtype)
        sizes = ar.size(values)
        by_slopes = care and self._source
        if by_slopes or care is Care.PROBES:
            roundings = (
                _TERM_ROUNDING * weights if blurs is None else _TERM_ROUNDING * weights + blurs
            )
            own = ar.no_sizes(values.shape)
            own[1 : 1 + len(leaves)] = leaves.bound
            for stage in self._sums.stages:
                own[stage.nodes] = ar.sparse_sums(stage.terms, roundings, sizes)
            spread = self._by_slopes if by_slopes else self._by_probes
            seen = spread(ar, ar.rough(coefficients), own) + _ROUNDING * sizes[self._outputs]
            if by_slopes:
                return Bounded(ar, values[self._outputs], seen)
        bounds = _ROUNDING * sizes
        bounds[1 : 1 + len(leaves)] += leaves.bound
        for stage in self._sums.stages:
            own = bounds[stage.nodes]
            if blurs is not None:
                own = ar.sparse_sums(stage.terms, blurs, sizes, own)
            bounds[stage.nodes] = ar.sparse_sums(stage.terms, weights, bounds, own)
        outputs = Bounded(ar, values, bounds)[self._outputs]
        if care is Care.PROBES:
            outputs.bound = ar.choose(seen, outputs.bound, seen, outputs.bound)
        return outputs

    def _by_slopes(self, ar: Arithmetic, coefficients: Array, own: Sizes) -> Sizes:
        seed = np.ones((1, coefficients.shape[1]), int)
        slopes = ar.size(self._slopes.sums.values(ar, coefficients, seed, coefficients.dtype))
        bounds = ar.no_sizes((len(self._outputs), coefficients.shape[1]))
        for n, (nodes, places) in enumerate(self._slopes.of_outputs):
            bounds[n] = (own[nodes] * slopes[places]).sum(0)
        return bounds

    @cached_property
    def _noise(self) -> Array:
        """Complex normal numbers for each probe and node, from a short list."""
        draw = np.random.default_rng(0)
        return draw.choice(
            draw.normal(size=(256, 2)) @ [1, 1j] / 2**0.5, (_PROBES, len(self._sums.place), 1)
        )

    def _by_probes(self, ar: Arithmetic, coefficients: Array, own: Sizes) -> Sizes:
        total = ar.no_sizes((len(self._outputs), coefficients.shape[1]))
        for noise in self._noise:
            errors = ar.from_doubles(noise) * np.asarray(own)
            for stage in self._sums.stages:
                errors[stage.nodes] = ar.sparse_sums(
                    stage.terms, coefficients, errors, errors[stage.nodes]
                )
            total += ar.size(errors[self._outputs])
        return total * (_PROBE_MARGIN / _PROBES)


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
