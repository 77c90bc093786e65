"""What a recursion leaves when it is run on symbols.

A *node* is one Laurent coefficient of one integral: either a leaf (a master), or a sum of earlier
nodes times coefficients. A coefficient is a rational constant times a *symbol* a·g/b, whose
factors are rows of a table of numbers that depend on the point.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import TypeAlias

from .._numbers.exact import Rational
from .._numbers.limits import require_small_plan
from .._numbers.steps import report
from .minors import UNIT

Node: TypeAlias = int  # ZERO_NODE stands for an exact zero
Symbol: TypeAlias = tuple[int, int, int]  # rows: numerator, denominator, gate
Term: TypeAlias = tuple[Rational, Symbol, Node]

ZERO_NODE = 0
PLAIN: Symbol = (0, 0, 0)  # row 0 holds 1


class Builder:
    """Collects the rows, leaves and sums of a plan while the recursion runs."""

    def __init__(self) -> None:
        self.rows: dict[Hashable, int] = {UNIT: 0}
        self.leaves: dict[Hashable, Node] = {}
        self.coefficients: dict[tuple[Rational, Symbol], int] = {}  # each one's number
        # Each term's coefficient and node, for one sum after the other. Two long lists of integers
        # are much less work for the garbage collector than an object for each term.
        self.factors: list[int] = []
        self.sources: list[Node] = []
        # For each node: how many terms it has, and the longest chain of sums below it.
        self.lengths, self.levels = [0], [0]

    def row(self, key: Hashable) -> int:
        """The row that holds `key`: an index into the table of minors, or another quantity."""
        return self.rows.setdefault(key, len(self.rows))

    def leaf(self, key: Hashable) -> Node:
        if key not in self.leaves:
            self.leaves[key] = self._node(0, 0)
        return self.leaves[key]

    def sum(self, terms: Iterable[Term]) -> Node:
        kept = [term for term in terms if term[2] and term[0]]
        if not kept:
            return ZERO_NODE
        if len(kept) == 1 and kept[0][1] == PLAIN and kept[0][0] == 1:
            return kept[0][2]
        numbers, levels, highest = self.coefficients, self.levels, 0
        for constant, symbol, node in kept:
            self.factors.append(numbers.setdefault((constant, symbol), len(numbers)))
            self.sources.append(node)
            if levels[node] > highest:
                highest = levels[node]
        return self._node(len(kept), highest + 1)

    def _node(self, length: int, level: int) -> Node:
        if not len(self.levels) % 4096:
            report("planning, terms", len(self.sources))
            require_small_plan(len(self.sources))
        self.lengths.append(length)
        self.levels.append(level)
        return len(self.levels) - 1
