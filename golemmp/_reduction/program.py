"""A recursion, planned once, as a list of array operations.

Each node carries a *bound* W: its error is at most about W·2^-bits. The leaves come with theirs,
and a sum Σ c·x has Σ |c|·W_x plus its own rounding. With `Care.PROBES` the bounds are closer.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._numbers.arithmetic import Arithmetic, Array, Sizes
from .._numbers.bounded import Bounded
from .closer_bounds import Care, Probes
from .nodes import Builder, Node
from .stages import Stages

# Rounding of a node, of the coefficient it next meets and of their product, in units of 2^-bits.
_ROUNDING = 2.0
_TERM_ROUNDING = 4.0  # in a careful run, where no other slack covers a term that rounds badly
_FEWEST_LEVELS = 8  # a shallower program gains nothing by care


class Program:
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
        """With the tables that runs add later."""
        sums = self._sums
        tables = 4 * self.size + 3 * sums.count + len(self._output_of) + 2 * len(self._symbol_of)
        return 8 * (tables + self._symbols.size + 6 * self._constants.size) + 2500 * (
            len(sums.stages) + 1
        )

    @cached_property
    def _probes(self) -> Probes:
        return Probes(self._sums)

    def run(
        self, rows: Array, leaves: Bounded, blur: Array | None = None, care: Care = Care.PLAIN
    ) -> Bounded:
        """The outputs. Every last axis runs over points.

        `blur` is the rows' error beyond rounding.
        """
        ar, count = leaves.ar, rows.shape[1]
        care = care if self._is_deep else Care.PLAIN
        # A stage stays near the cache, and all nodes within some 200 MB.
        blocks = min(4 / self._sums.widest, 256 / self._sums.count)
        step = max(1, int(blocks * ar.block))
        if count <= step:
            return self._run(rows, leaves, blur, care).take(self._output_of)
        outputs = Bounded.zeros(ar, (len(self._sums.outputs), count))
        for start in range(0, count, step):
            part = np.s_[:, start : start + step]
            blurred = None if blur is None else blur[part]
            outputs[part] = self._run(rows[part], leaves[part], blurred, care)
        return outputs.take(self._output_of)

    def _run(self, rows: Array, leaves: Bounded, blur: Array | None, care: Care) -> Bounded:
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
        self, ar: Arithmetic, rows: Array, blur: Array | None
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
