"""A program together with the evaluation of its leaves."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

from .._geometry.pattern import Pattern
from .._numbers.arithmetic import Arithmetic, Array
from .._numbers.bounded import Bounded
from .nodes import Builder, Node
from .program import Program


class Evaluator(Protocol):
    """Computes all leaves of one kind, in the order of `leaves`."""

    costly: bool
    traceable: bool  # whether `evaluate` is the same operations for every point

    @property
    def leaves(self) -> Sequence[Any]: ...

    def evaluate(self, ar: Arithmetic, rows: Array, mu2: Array) -> Bounded: ...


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
        self.evaluators = [kinds[kind](pattern, builder, group) for kind, group in by_kind.items()]
        leaves = [leaf for evaluator in self.evaluators for leaf in evaluator.leaves]
        self.program = Program(builder, outputs, leaves)

    def leaves(
        self, ar: Arithmetic, rows: Array, mu2: Array, memo: dict[Any, Bounded] | None = None
    ) -> Bounded:
        """Their values. `memo` keeps one point's costly leaves between runs."""
        parts = []
        for evaluator in self.evaluators:
            if memo is None or not evaluator.costly:
                parts.append(evaluator.evaluate(ar, rows, mu2))
                continue
            keys = [(type(ar), leaf) for leaf in evaluator.leaves]
            known = [memo.get(key) for key in keys]  # once, as another thread may replace them
            found = [value for value in known if value is not None and value.ar.bits >= ar.bits]
            if len(found) < len(keys):
                fresh = evaluator.evaluate(ar, rows, mu2)
                found = [fresh[n : n + 1] for n in range(len(keys))]
                memo.update(zip(keys, found, strict=True))
            parts += [Bounded(ar, leaf.value, leaf.bound) for leaf in found]
        return Bounded.joined(parts) if parts else Bounded.zeros(ar, (0, len(mu2)))
