"""Chooses, for each subset of propagators, the way to its integrals that loses least."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum
from functools import lru_cache
from itertools import combinations_with_replacement

import numpy as np

from ._arithmetic import FLOAT64, Arithmetic, Array
from ._geometry import Frame
from ._minors import MinorTable
from ._pattern import Pattern
from ._requests import Request
from ._subsets import members

MOST_SERIES_TERMS = 40
# The spread of F up to which Gauss's rule is used, by number of legs: about 50, 800 and 5000 nodes.
CUBATURE_SPREAD = {2: 0.7, 3: 0.5, 4: 0.25}
# In multiple precision, a smaller loss is cheaper to pay for in guard bits than to avoid.
_TOLERATED_LOSS_BITS = 48


class Route(Enum):
    REDUCE = "up in dimension from the masters, dividing by the Gram determinant"
    SERIES = "down in dimension, from the expansion in 1/r of the one-dimensional integral"
    LINE = "down in dimension, from the one-dimensional integral itself"
    CUBATURE = "straight from the Feynman parameters"


@dataclass(frozen=True)
class Gate:
    """The key of a row that is 1 at the points where the subset takes this route, and else 0."""

    subset: int
    route: Route


@dataclass(frozen=True)
class Routes:
    """Subsets that are not listed reduce. Where several routes are listed, gates choose."""

    options: tuple[tuple[int, tuple[Route, ...]], ...] = ()
    series_top: int = 0
    line_top: int = 0


def entry_indices(table: MinorTable, subset: int) -> list[int]:
    return [table.entry(i, j) for i, j in combinations_with_replacement(members(subset), 2)]


def centre_and_spread(entries: Array) -> tuple[Array, Array]:
    """F is a weighted mean of the -S_ij/2, so |F/centre - 1| ≤ spread on the whole simplex."""
    real, imag = entries.real, entries.imag
    middle = (real.max(0) + real.min(0) + 1j * (imag.max(0) + imag.min(0))) / 2
    return -middle / 2, np.abs(entries - middle).max(0) / np.abs(middle)


class _Candidates:
    """The subsets of one pattern that have a choice, and the minors on which it rests."""

    def __init__(self, pattern: Pattern, largest: int) -> None:
        table = pattern.table
        sized = [s for s in table.subsets if 2 <= s.bit_count() <= largest]
        self.regular = [s for s in sized if pattern.has_inverse(s) and not pattern.is_flat(s)]
        self.massive = [
            s for s in sized if s.bit_count() <= 4 and not any(map(pattern.is_massless, members(s)))
        ]
        row: dict[int, int] = {}

        def rows(indices: list[int], length: int) -> list[int]:
            padded = indices + indices[:1] * (length - len(indices))
            return [row.setdefault(index, len(row)) for index in padded]

        self.determinants = (
            np.array([rows([table.det(s), table.gram(s)], 2) for s in self.regular], int)
            .reshape(-1, 2)
            .T
        )
        self.regular_entries, self.massive_entries = (
            np.array([rows(entry_indices(table, s), 15) for s in group], int).reshape(-1, 15).T
            for group in (self.regular, self.massive)
        )
        self.limits = np.array([CUBATURE_SPREAD[s.bit_count()] for s in self.massive])[:, None]
        self.minors = tuple(row)


_candidates = lru_cache(maxsize=1024)(_Candidates)


class Survey:
    """How far r lies outside the range of F, and how nearly constant F is, at each point."""

    def __init__(self, ar: Arithmetic, frame: Frame, request: Request) -> None:
        self._bits, self._depth = ar.bits, request.depth
        # Only tensors use the parameter integrals of a pentagon.
        self._candidates = found = _candidates(frame.pattern, 5 if request.needs_momenta else 4)
        rows = frame.minors(ar, found.minors)
        log2 = ar.log2(ar.size(rows))
        det, gram = log2[found.determinants]
        self._gain = det - gram - log2[found.regular_entries].max(0)  # log2(|r| / max|F|)
        self._converges = self._gain >= max(ar.bits / MOST_SERIES_TERMS, 1)
        self._constant = np.zeros((len(found.massive), frame.count), bool)
        if ar is FLOAT64:  # multiple precision has guard bits instead
            self._constant = centre_and_spread(rows[found.massive_entries])[1] <= found.limits

    def has_alternative(self) -> Array:
        return self._converges.any(0) | self._constant.any(0)

    def gated(self) -> Routes:
        """Every route at once, so that one plan serves all points."""
        options = {subset: [Route.REDUCE] for subset in self._candidates.regular}
        for routes in options.values():
            routes.append(Route.SERIES)
        for subset in self._candidates.massive:
            options.setdefault(subset, [Route.REDUCE]).append(Route.CUBATURE)
        listed = tuple((subset, tuple(routes)) for subset, routes in options.items())
        return Routes(listed, self._top + MOST_SERIES_TERMS)

    def gates(self) -> dict[Gate, Array]:
        converges = dict(zip(self._candidates.regular, self._converges, strict=True))
        constant = dict(zip(self._candidates.massive, self._constant, strict=True))
        never = np.zeros(self._gain.shape[1], bool)
        gates = {}
        for subset in converges | constant:
            cubature = gates[Gate(subset, Route.CUBATURE)] = constant.get(subset, never)
            series = gates[Gate(subset, Route.SERIES)] = converges.get(subset, never) & ~cubature
            gates[Gate(subset, Route.REDUCE)] = ~(series | cubature)
        return gates

    def chosen(self, point: int, forced: bool) -> Routes:
        """The routes of one point. `forced` leaves reduction only where it is exact."""
        options: dict[int, Route] = {}
        terms = 0.0
        for row, subset in enumerate(self._candidates.regular):
            gain = self._gain[row, point]
            costly = gain * (self._depth + 1) > _TOLERATED_LOSS_BITS
            if self._converges[row, point] and (forced or costly):
                options[subset] = Route.SERIES
                terms = max(terms, self._bits / gain + 1)
            elif forced and subset.bit_count() <= 4:
                options[subset] = Route.LINE
        for row, subset in enumerate(self._candidates.massive):
            if self._constant[row, point]:
                options[subset] = Route.CUBATURE
        if not options:
            return Routes()
        listed = tuple((subset, (route,)) for subset, route in options.items())
        return Routes(listed, self._top + 4 * math.ceil(terms / 4), max(self._depth, 1))

    @property
    def _top(self) -> int:
        return max(self._depth, 3)  # from here on every scalar is a positive power of F
