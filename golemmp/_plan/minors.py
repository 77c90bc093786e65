"""The minors of the bordered matrix M = [[0, 1ᵀ], [1, S]], from which all geometry follows.

For a subset T, G = det M_T is its Gram determinant (up to a constant) and Δ = det S_T. With the
cofactors C of M_T:

    2r = Δ/G,   β_j = C_0j/G,   H_ij = C_ij/G,   b_j = -C_0j/Δ,   B = -G/Δ

b is the b of the golem95 paper.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from itertools import combinations, combinations_with_replacement

import numpy as np

from .._numbers.arithmetic import Array
from .._numbers.caches import bounded_cache
from .._numbers.subsets import BORDER, everything, members, subsets

LARGEST_SUBSET = 6  # four-dimensional momenta make every larger one redundant
UNIT = 0  # index of the empty minor, which is 1

Signed = tuple[int, int]  # a sign, and the index of a minor


@dataclass(frozen=True)
class LaplaceStep:
    """Laplace's expansion of all minors of one size: minor = Σ entry · smaller minor."""

    minors: Array
    entries: Array  # (terms, minors): positions in the result of `signed_entries`
    smaller: Array  # (terms, minors)


class MinorTable:
    """Numbers the minors whose rows and columns differ in at most one place."""

    def __init__(self, legs: int) -> None:
        self.legs = legs
        self.subsets = subsets(everything(legs), LARGEST_SUBSET)
        keys = [(0, 0), (BORDER, BORDER)]
        for subset in self.subsets:
            for span in (subset, subset | BORDER):
                keys.append((span, span))
                keys += [(span ^ 1 << b, span ^ 1 << a) for a, b in combinations(members(span), 2)]
        keys.sort(key=lambda key: key[0].bit_count())
        self._index = {key: index for index, key in enumerate(keys)}
        self.size = len(keys)
        # The power of the scale of S that each minor carries; the corner of M is just 0.
        self.degrees = np.array([max(r.bit_count() - (r & 1) - (c & 1), 0) for r, c in keys])
        self.dets = np.array([self.det(subset) for subset in self.subsets])
        self.hexagons = [subset for subset in self.subsets if subset.bit_count() == 6]
        self.hexagon_grams = np.array([self.gram(subset) for subset in self.hexagons], int)
        self.expansions = [
            self._expansion([key for key in keys if key[0].bit_count() == size])
            for size in range(1, min(legs, LARGEST_SUBSET) + 2)
        ]

    def minor(self, rows: int, columns: int) -> int:
        return self._index[(rows, columns) if rows <= columns else (columns, rows)]

    def entry(self, i: int, j: int) -> int:
        return self.minor(1 << i, 1 << j)

    def entries(self, subset: int) -> list[int]:
        """Each S_ij of the subset once."""
        return [self.entry(i, j) for i, j in combinations_with_replacement(members(subset), 2)]

    def gram(self, subset: int) -> int:
        return self._index[subset | BORDER, subset | BORDER]

    def det(self, subset: int) -> int:
        return self._index[subset, subset]

    def cofactor(self, span: int, i: int, j: int) -> Signed:
        """The cofactor (i, j) of the part of M with the rows and columns in `span`."""
        before = (span & ((1 << i) - 1)).bit_count() + (span & ((1 << j) - 1)).bit_count()
        return -1 if before % 2 else 1, self.minor(span ^ 1 << i, span ^ 1 << j)

    def gram_slopes(self, subset: int) -> list[tuple[int, int, int]]:
        """(i, j, minor) such that ∂G/∂p_ij² is twice that minor, up to its sign."""
        return [
            (i, j, self.cofactor(subset | BORDER, i, j)[1])
            for i, j in combinations(members(subset), 2)
        ]

    def _expansion(self, keys: list[tuple[int, int]]) -> LaplaceStep:
        side = self.legs + 1
        entries, smaller = [], []
        for rows, columns in keys:
            # Expanding along the odd row out keeps the smaller minors within the table.
            row = members(rows & ~columns or rows)[0]
            place = members(rows).index(row)
            entries.append(
                [
                    ((place + k) % 2 * side + row) * side + column
                    for k, column in enumerate(members(columns))
                ]
            )
            smaller.append(
                [self.minor(rows ^ 1 << row, columns ^ 1 << c) for c in members(columns)]
            )
        indices = np.array([self._index[key] for key in keys])
        return LaplaceStep(indices, np.array(entries).T.copy(), np.array(smaller).T.copy())


@dataclass(frozen=True)
class Recipe:
    """The expansions that lead to some minors, on `count` places of which the first holds 1."""

    steps: list[LaplaceStep]
    places: Array  # of the wanted minors
    indices: Array  # for each place, its index in the table

    @property
    def count(self) -> int:
        return len(self.indices)

    def exact(self, real: Array, imag: Array | None) -> tuple[Array, Array | None]:
        """The minors of a matrix S of Python integers. Further axes run over points."""
        entries = signed_entries(real, 1)
        minors = np.ones((self.count, *real.shape[2:]), object)
        if imag is None:
            for step in self.steps:
                minors[step.minors] = (
                    entries.take(step.entries, 0) * minors.take(step.smaller, 0)
                ).sum(0)
            return minors[self.places], None
        imag_entries, imag_minors = signed_entries(imag, 0), np.zeros(minors.shape, object)
        for step in self.steps:
            a, b = entries.take(step.entries, 0), imag_entries.take(step.entries, 0)
            c, d = minors.take(step.smaller, 0), imag_minors.take(step.smaller, 0)
            minors[step.minors] = (a * c - b * d).sum(0)
            imag_minors[step.minors] = (a * d + b * c).sum(0)
        return minors[self.places], imag_minors[self.places]


@bounded_cache
def recipe(table: MinorTable, wanted: tuple[int, ...] | None = None) -> Recipe:
    """The steps that lead to the wanted minors, or to all of them."""
    chosen = np.arange(table.size) if wanted is None else np.array(wanted, int)
    needed = np.zeros(table.size, bool)
    needed[UNIT] = needed[chosen] = True
    for step in reversed(table.expansions):
        needed[step.smaller[:, needed[step.minors]]] = True
    place = np.cumsum(needed) - 1
    steps = [
        LaplaceStep(place[step.minors[kept]], step.entries[:, kept], place[step.smaller[:, kept]])
        for step in table.expansions
        if (kept := needed[step.minors]).any()
    ]
    return Recipe(steps, place[chosen], np.flatnonzero(needed))


def signed_entries(s: Array, border: int) -> Array:
    """M and -M, flattened over their rows and columns. Further axes of `s` run over points."""
    bordered = np.full((len(s) + 1, len(s) + 1, *s.shape[2:]), border, s.dtype)
    bordered[0, 0] = 0
    bordered[1:, 1:] = s
    entries = bordered.reshape(-1, *s.shape[2:])
    return np.concatenate([entries, -entries])


@cache
def minor_table(legs: int) -> MinorTable:
    return MinorTable(legs)
