"""A recursion, planned once, as a list of array operations.

A `Schedule` evaluates the leaves, which are the masters, and its `Program` adds them up to the
results. The program's sums are sorted into `Stages`, each of which is one array operation.

Each node carries a *bound* W: its error is at most about W·2^-bits. The leaves come with theirs,
and a sum Σ c·x has Σ |c|·W_x plus its own rounding. The coefficients come from accurate minors, so
all cancellation shows in the bounds, and one run is enough. Such a bound overlooks errors that
reach a result by two paths and cancel, so `Probes` can give a closer estimate.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._numbers.arithmetic import Arithmetic, Array, Sizes
from .._numbers.bounded import Bounded
from .._numbers.sparse_rows import SparseRows
from .._numbers.steps import report
from .nodes import ZERO_NODE, Builder, Node
from .pattern import Pattern

_TERMS_PER_STAGE = 1024
# Rounding of a node, of the coefficient it next meets and of their product, in units of 2^-bits.
_ROUNDING = 2.0
# With probes each term is allowed more, since no other slack covers one that rounds badly.
_TERM_ROUNDING = 4.0
_FEWEST_LEVELS = 8  # a program with shorter chains of sums gains nothing from probes
# The mean size of the probes, times the margin, is about 60 times a typical error. All three fall
# short of that error in fewer than one of 10^9 cases.
_PROBES, _PROBE_MARGIN = 3, 8.0


class Care(IntEnum):
    """How errors are found: by the plain bounds alone, or also by the costlier `Probes`."""

    PLAIN = 0
    PROBES = 1


class Evaluator(Protocol):
    """Computes all leaves of one kind, in the order of `leaves`."""

    costly: bool  # whether its values are worth keeping for the next request at the same point
    traceable: bool  # whether `evaluate` is the same operations for every point

    @property
    def leaves(self) -> Sequence[Any]: ...

    def evaluate(self, ar: Arithmetic, rows: Array, mu2: Array) -> Bounded: ...


class Schedule:
    """A program, together with the evaluators of its leaves."""

    def __init__(
        self,
        pattern: Pattern,
        builder: Builder,
        outputs: Sequence[Node],
        kinds: Mapping[Any, Callable[[Pattern, Builder, Any], Evaluator]],
    ) -> None:
        by_kind = defaultdict(list)
        for leaf in builder.leaves:
            by_kind[type(leaf)].append(leaf)
        self.evaluators = [kinds[kind](pattern, builder, group) for kind, group in by_kind.items()]
        leaves = [leaf for evaluator in self.evaluators for leaf in evaluator.leaves]
        self.program = Program(builder, outputs, leaves)

    def leaves(
        self, ar: Arithmetic, rows: Array, mu2: Array, memo: dict[Any, Bounded] | None = None
    ) -> Bounded:
        """The values of all leaves. `memo` keeps one point's costly leaves between runs."""
        parts = []
        for evaluator in self.evaluators:
            if memo is None or not evaluator.costly:
                parts.append(evaluator.evaluate(ar, rows, mu2))
                continue
            keys = [(type(ar), leaf) for leaf in evaluator.leaves]
            known = [memo.get(key) for key in keys]  # read once, as a thread may replace them
            found = [value for value in known if value is not None and value.ar.bits >= ar.bits]
            if len(found) < len(keys):
                fresh = evaluator.evaluate(ar, rows, mu2)
                found = [fresh[n : n + 1] for n in range(len(keys))]
                memo.update(zip(keys, found, strict=True))
            parts += [Bounded(ar, leaf.value, leaf.bound) for leaf in found]
        return Bounded.joined(parts) if parts else Bounded.zeros(ar, (0, len(mu2)))


class Program:
    """The sums of a plan, which lead from the values of its leaves to its outputs."""

    def __init__(self, builder: Builder, outputs: Sequence[Node], leaves: Sequence[Any]) -> None:
        """`leaves` lists the builder's leaves in the order in which `run` will get their values."""
        coefficients = builder.coefficients
        distinct, self._output_of = _distinct(outputs)  # most poles are the same zero
        first = [builder.leaves[leaf] for leaf in leaves]
        self._sums = Stages(builder, first, distinct)
        constants, self._constant_of = _distinct([key[0] for key in coefficients])
        fractions = [(int(c.numerator), int(c.denominator)) for c in constants]
        self._constants = np.array(fractions, object).reshape(-1, 2).T
        symbols, self._symbol_of = _distinct([key[1] for key in coefficients])
        self._symbols = np.array(symbols, int).reshape(-1, 3).T
        self._has_gates = bool(self._symbols[2].any())
        self.size = len(builder.sources)
        self._is_deep = max(builder.levels) >= _FEWEST_LEVELS

    @property
    def nbytes(self) -> int:
        """Its size for the cache, including the tables that runs add later."""
        sums = self._sums
        tables = 4 * self.size + 3 * sums.count + len(self._output_of) + 2 * len(self._symbol_of)
        return 8 * (tables + self._symbols.size + 6 * self._constants.size) + 2500 * (
            len(sums.stages) + 1
        )

    @cached_property
    def _probes(self) -> Probes:
        return Probes(self._sums)

    def run(
        self, rows: Array, leaves: Bounded, blur: Sizes | None = None, care: Care = Care.PLAIN
    ) -> Bounded:
        """The outputs. Every last axis runs over points.

        `blur` is the rows' error beyond rounding.
        """
        ar, count = leaves.ar, rows.shape[1]
        care = care if self._is_deep else Care.PLAIN
        # Run the points in blocks, so that a stage about fits the processor's cache, and the values
        # of all nodes take some 200 MB at most.
        blocks = min(4 / self._sums.most_terms, 256 / self._sums.count)
        step = max(1, int(blocks * ar.block))
        if count <= step:
            return self._run(rows, leaves, blur, care).take(self._output_of)
        outputs = Bounded.zeros(ar, (len(self._sums.outputs), count))
        for start in range(0, count, step):
            part = np.s_[:, start : start + step]
            blurred = None if blur is None else blur[part]
            outputs[part] = self._run(rows[part], leaves[part], blurred, care)
        return outputs.take(self._output_of)

    def _run(self, rows: Array, leaves: Bounded, blur: Sizes | None, care: Care) -> Bounded:
        ar, sums, outputs = leaves.ar, self._sums, self._sums.outputs
        coefficients, weights, blurs = self._coefficient_values(ar, rows, blur)
        values = sums.values(ar, coefficients, leaves.value, ar.dtype)
        values, sizes = values.take(outputs, 0), ar.size(values)
        plain = _ROUNDING * sizes
        last = plain.take(outputs, 0)
        plain[sums.leaves] += leaves.bound
        if blurs is not None:
            sums.accumulate(ar, blurs, plain, sizes)
        sums.accumulate(ar, weights, plain)
        limit = plain.take(outputs, 0)
        if not care:
            return Bounded(ar, values, limit)
        weights *= _TERM_ROUNDING
        weights = weights if blurs is None else weights + blurs
        seen = last + self._probes.bounds(ar, outputs, coefficients, leaves.bound, weights, sizes)
        return Bounded(ar, values, ar.choose(seen, limit, seen, limit))

    def _coefficient_values(
        self, ar: Arithmetic, rows: Array, blur: Sizes | None
    ) -> tuple[Array, Sizes, Sizes | None]:
        """The coefficients, their sizes, and what `blur` adds to their errors."""
        (numerators, denominators), (above, below, gates) = self._constants, self._symbols
        constants = Bounded.rounded(ar, ar.quotients(numerators, None, denominators)[:, None])
        constants = constants.take(self._constant_of)
        symbols = rows.take(above, 0) / rows.take(below, 0)
        if self._has_gates:
            symbols *= rows.take(gates, 0)
        values = constants.value * symbols.take(self._symbol_of, 0)
        sizes = ar.size(symbols).take(self._symbol_of, 0)
        sizes *= constants.bound
        blurs = None if blur is None else constants.bound * blur[above][self._symbol_of]
        return values, sizes, blurs


def _distinct(items: Sequence[Any]) -> tuple[list[Any], Array]:
    index: dict[Any, int] = {}
    positions = np.array([index.setdefault(item, len(index)) for item in items], int)
    return list(index), positions


class Stage(NamedTuple):
    """Sums that do not depend on each other."""

    nodes: slice
    terms: SparseRows


class Stages:
    """The sums of a builder, sorted so that each stage needs only the stages before it.

    An array over the nodes has the zero first, then the leaves, then the sums.
    """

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
        self.most_terms = max((len(stage.terms.sources) for stage in self.stages), default=1)

    def values(self, ar: Arithmetic, coefficients: Array, leaves: Array, dtype: Any) -> Array:
        values = np.empty((self.count, leaves.shape[1]), dtype)
        values[ZERO_NODE], values[self.leaves] = 0, leaves
        for nodes, terms in self.stages:
            values[nodes] = ar.sparse_sums(terms, coefficients, values)
            report("reducing", nodes.stop, len(values))
        return values

    def accumulate(self, ar: Arithmetic, factors: Any, own: Any, sources: Any = None) -> None:
        """Adds Σ factor·source to each sum's entry of `own`.

        Without `sources` it reads `own` itself, so that each stage passes on to the next.
        """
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


class Probes:
    """An error estimate that sees where an error reaches a result by two paths, and cancels.

    Three sets of random errors, each of the size of its node's rounding, are sent through the sums.
    That is an estimate with a margin and no bound; docs/validation.md measures its honesty.
    """

    def __init__(self, stages: Stages) -> None:
        self._stages, draw = stages, np.random.default_rng(0)
        # Only 256 different numbers are drawn, since each becomes a constant on a tape.
        self._normal = draw.normal(size=(256, 2)) @ [1, 1j] / 2**0.5
        self._drawn = draw.integers(256, size=(stages.count, _PROBES, 1)).astype(np.uint8)

    def bounds(
        self,
        ar: Arithmetic,
        outputs: Array,
        coefficients: Array,
        leaves: Sizes,
        weights: Sizes,
        sizes: Sizes,
    ) -> Sizes:
        """A leaf's own error is in `leaves`, and a sum's is Σ weight·size over its terms."""
        noise = ar.doubles.from_doubles(self._normal)[self._drawn]
        factors = ar.rough(coefficients)[:, None]
        errors = np.empty((len(noise), _PROBES, coefficients.shape[1]), noise.dtype)

        def probe(nodes: slice, own: Any) -> Any:
            return np.multiply(noise[nodes], own.astype(noise.dtype)[:, None], out=errors[nodes])

        errors[ZERO_NODE] = 0
        probe(self._stages.leaves, leaves)
        for nodes, terms in self._stages.stages:
            start = probe(nodes, ar.sparse_sums(terms, weights, sizes))
            errors[nodes] = ar.sparse_sums(terms, factors, errors, start)
        return ar.size(errors[outputs]).sum(1) * (_PROBE_MARGIN / _PROBES)
