"""A program together with the evaluation of its leaves."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

from ._arithmetic import Arithmetic, Array, Sizes
from ._pattern import Pattern
from ._program import Builder, Node, Program


class Evaluator(Protocol):
    """Computes all leaves of one kind, in the order of `leaves`."""

    costly: bool

    @property
    def leaves(self) -> Sequence[Any]: ...

    def evaluate(self, ar: Arithmetic, rows: Array, mu2: Array) -> tuple[Array, Sizes]: ...


class Schedule:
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
        self._evaluators = [kinds[kind](pattern, builder, group) for kind, group in by_kind.items()]
        leaves = [leaf for evaluator in self._evaluators for leaf in evaluator.leaves]
        self._count = len(leaves)
        self._program = Program(builder, outputs, leaves)

    def run(
        self, ar: Arithmetic, rows: Array, mu2: Array, memo: dict[Any, Any] | None = None
    ) -> tuple[Array, Sizes]:
        """The outputs and their bounds. `memo` keeps one point's costly leaves between runs."""
        values = ar.zeros((self._count, len(mu2)))
        bounds = ar.no_sizes(values.shape)
        start = 0
        for evaluator in self._evaluators:
            part = slice(start, start + len(evaluator.leaves))
            if memo is None or not evaluator.costly:
                values[part], bounds[part] = evaluator.evaluate(ar, rows, mu2)
            else:
                keys = [(type(ar), leaf) for leaf in evaluator.leaves]
                found = [memo.get(key, (0, None, None)) for key in keys]
                if any(bits < ar.bits for bits, _, _ in found):
                    fresh, fresh_bounds = evaluator.evaluate(ar, rows, mu2)
                    found = [(ar.bits, fresh[n], fresh_bounds[n]) for n in range(len(keys))]
                    memo.update(zip(keys, found, strict=True))
                for row, (_, value, bound) in enumerate(found, start):
                    values[row], bounds[row] = value, bound
            start = part.stop
        return self._program.run(ar, rows, values, bounds)
