"""The weights of the recursion. Each is a ratio of minors of S, bordered by a row 0 of ones."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from itertools import combinations
from typing import Any, TypeAlias

Number: TypeAlias = Any  # of an exact field: it has + - * /, takes integers, and is false at 0
Labels = tuple[int, ...]
Weights = dict[int, Number]  # by propagator, without those that are 0


def without(labels: Labels, label: int) -> Labels:
    position = labels.index(label)
    return labels[:position] + labels[position + 1 :]


def joined(labels: Labels, *more: int) -> Labels:
    return tuple(sorted(labels + more))


class Geometry:
    def __init__(self, s: Sequence[Sequence[Number]], one: Number) -> None:
        """S_ij = (r_i - r_j)² - m_i² - m_j², and the 1 of its field."""
        self.one, self.zero = one, one - one
        self.s = [[self.zero] + [one] * len(s)] + [[one, *row] for row in s]
        self.propagators = tuple(range(1, len(s) + 1))
        self.minor, self._row = cache(self._minor), cache(self._cofactors_over)
        self.flat_part = cache(self._flat_part)

    def _minor(self, rows: Labels, columns: Labels) -> Number:
        """Laplace's expansion along the last row."""
        total = self.zero if rows else self.one
        for column in columns:
            if entry := self.s[rows[-1]][column]:
                total = total + entry * self._cofactor(rows, columns, rows[-1], column)
        return total

    def _cofactor(self, rows: Labels, columns: Labels, i: int, j: int) -> Number:
        minor = self.minor(without(rows, i), without(columns, j))
        return -minor if (rows.index(i) + columns.index(j)) % 2 else minor

    def _cofactors_over(self, span: Labels, i: int, below: Labels) -> Weights:
        """Row i of the cofactors of one principal minor, over another principal minor."""
        cofactors = {j: self._cofactor(span, span, i, j) for j in span if j}
        return {j: c / self.minor(below, below) for j, c in cofactors.items() if c}

    def det(self, T: Labels) -> Number:
        """Δ = det S_T"""
        return self.minor(T, T)

    def gram(self, T: Labels) -> Number:
        """G, the determinant with the border: the Gram determinant, up to a constant."""
        return self.minor((0, *T), (0, *T))

    def has_zero_gram(self, T: Labels) -> bool:
        """G = 0, as it is for any six offsets in four dimensions."""
        return len(T) > 5 or not self.gram(T)

    def twice_r(self, T: Labels) -> Number:
        """2r = Δ/G, where r is the value of F = -z·S·z/2 at its stationary point."""
        return self.det(T) / self.gram(T)

    def beta(self, T: Labels) -> Weights:
        """That point: row 0 of the inverse of the bordered matrix."""
        return self._row((0, *T), 0, (0, *T))

    def h(self, T: Labels, i: int) -> Weights:
        """H_ij, the other rows of that inverse."""
        return self._row((0, *T), i, (0, *T))

    def s_inverse(self, T: Labels, i: int) -> Weights:
        return self._row(T, i, T)

    def b(self, T: Labels) -> Weights:
        """The solution of S b = (1, …, 1). It is -β/2r, and exists wherever Δ ≠ 0."""
        return {j: -weight for j, weight in self._row((0, *T), 0, T).items()}

    def _flat_part(self, T: Labels) -> tuple[Labels, int]:
        """A largest regular part of a flat T, with one more propagator a; and that a.

        It has just one v with Σv = 0, S v = c·(1, …, 1) and v_a = 1, which serves all of T.
        c ≠ 0 if the part has Δ ≠ 0, and such a part is preferred.
        """
        regular = T[:1]
        while True:
            rest = [j for j in T if j not in regular]
            # Light-like directions may be regular only in pairs.
            larger = (joined(regular, *new) for n in (1, 2) for new in combinations(rest, n))
            if not (found := next((U for U in larger if not self.has_zero_gram(U)), None)):
                a = next((j for j in rest if self.det(joined(regular, j))), rest[0])
                return joined(regular, a), a
            regular = found

    def null_vector(self, part: Labels, a: int) -> Weights:
        """That v."""
        return self._row((0, *part), a, (0, *without(part, a)))
