"""The shape of F on each subset: which route will lose least, and how near a threshold is.

Doubles do for this in every back end, as a poor choice costs time or digits but hides no error.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache, partial
from itertools import groupby, permutations

import numpy as np

from .._base.subsets import BORDER, members
from .._geometry.frame import Frame
from .._geometry.pattern import Pattern
from .._numbers.arithmetic import SAFE_RANGE, Array, Mask
from .._numbers.doubles import FLOAT64
from .._reduction.requests import Request
from .._reduction.routes import CUBATURE_SPREAD, Gate, Route, Routes, centre_and_spread
from .._reduction.tensor_components import uses_form_factors

_MOST_SERIES_TERMS = 40
# Reduction is the cheapest route, and is kept while it is expected to lose no more bits than this.
# In multiple precision a few guard bits cost less than another route.
_TOLERATED_IN_DOUBLES, _TOLERATED_WITH_GUARD_BITS = 12, 64
# Routes that this share of the points take get a plan of their own; the rest share one with gates.
_OWN_PLAN_SHARE = 1 / 8
_NEAR_SIMPLEX = 0.05  # a stationary point of F farther outside the simplex than this is harmless
_FEW_POINTS = 16


class _Layout:
    """The subsets of two to five propagators that may have a choice, and their minors."""

    def __init__(self, pattern: Pattern) -> None:
        table, labels = pattern.table, range(1, pattern.legs + 1)
        rows: dict[int, int] = {}

        def row(minor: int) -> int:
            return rows.setdefault(minor, len(rows))

        def is_regular(subset: int) -> bool:
            return pattern.has_inverse(subset) and not pattern.is_flat(subset)

        def spread_limit(subset: int) -> float:
            massive = not any(map(pattern.is_massless, members(subset)))
            return CUBATURE_SPREAD.get(subset.bit_count(), -1) if massive else -1

        self.subsets = subsets = [
            s for s in table.subsets if s.bit_count() > 1 and (is_regular(s) or spread_limit(s) > 0)
        ]
        self.sizes = np.array([subset.bit_count() for subset in subsets], int)[:, None]
        self.regular = np.array(list(map(is_regular, subsets)), bool)[:, None]
        self.spread_limits = np.array(list(map(spread_limit, subsets)))[:, None]
        # F is exactly constant only if every edge is flat and has det S = 0.
        varying = [
            e
            for e in subsets
            if e.bit_count() == 2 and (pattern.has_inverse(e) or not pattern.is_flat(e))
        ]
        self.varies = np.array([any(not e & ~s for e in varying) for s in subsets], bool)[:, None]
        self.within = np.array([not a & ~b for b in subsets for a in subsets], bool).reshape(
            len(subsets), len(subsets), 1
        )
        # Forcing the integral is about these; their faces take whichever route is best.
        candidates = self.regular & (self.sizes <= 4)
        self.outermost = candidates & ((self.within & candidates[:, None]).sum(0) == 1)
        self.s = np.array([[row(table.entry(i, j)) for j in labels] for i in labels])
        self.det = np.array([row(table.det(subset)) for subset in subsets], int)
        self.gram = np.array([row(table.gram(subset)) for subset in subsets], int)
        self.entries = [  # for each size, as (entries, subsets)
            np.array([list(map(row, table.entries(subset))) for subset in group]).T
            for _, group in groupby(subsets, int.bit_count)
        ] or [np.zeros((1, 0), int)]
        most = len(self.entries[-1])  # for a few points one group is quicker, padded with repeats
        self.padded_entries = [
            np.hstack([group[np.arange(most) % len(group)] for group in self.entries])
        ]
        self.cofactors = np.zeros((pattern.legs, len(subsets)), int)
        self.face_grams = np.zeros(self.cofactors.shape, int)
        self.present = np.zeros((*self.cofactors.shape, 1))
        for n, subset in enumerate(subsets):
            for j in members(subset) if is_regular(subset) else ():
                self.cofactors[j - 1, n] = row(table.cofactor(subset | BORDER, 0, j)[1])
                self.face_grams[j - 1, n] = row(table.gram(subset ^ 1 << j))
                self.present[j - 1, n] = 1
        self.minors = tuple(rows)
        self.soft_edges = [  # their place, their massless end and their massive one, from 0
            (n, i - 1, j - 1)
            for n, subset in enumerate(subsets)
            for i, j in permutations(members(subset), 2)
            if subset.bit_count() == 2 and pattern.is_massless(i) and not pattern.is_massless(j)
        ]


_layout = lru_cache(maxsize=1024)(_Layout)


@lru_cache(maxsize=1024)
def _steps(layout: _Layout, largest: int, excess_depth: int) -> tuple[Mask, Array]:
    """Which subsets a request uses, and how many steps of reduction it takes on each."""
    used = layout.sizes <= largest
    return used, (np.maximum(excess_depth + layout.sizes, 0) + 1.0) * used


def surveyed_minors(pattern: Pattern) -> tuple[int, ...]:
    return _layout(pattern).minors


class Survey:
    """Arrays are (subsets, points). To be used within FLOAT64.scope()."""

    def __init__(self, frame: Frame) -> None:
        self._layout = layout = _layout(frame.pattern)
        self._pattern, self._legs = frame.pattern, frame.pattern.legs
        self._rows = frame.minors(FLOAT64, layout.minors)
        self._sizes = sizes = np.abs(self._rows)
        self._entries = layout.entries if frame.count > _FEW_POINTS else layout.padded_entries
        size = partial(sizes.take, axis=0)
        gram = np.fmax(size(layout.gram), 1 / SAFE_RANGE)  # an underflow is NaN
        self._beta = size(layout.cofactors) * layout.present / gram
        self._beta_sum = self._beta.sum(0)
        self._twice_r = size(layout.det) / gram * layout.regular
        # Bits gained by each term of the series in 1/r: log2(|r|/max|F|).
        largest = np.concatenate([size(entries).max(0) for entries in self._entries])
        self._gain = np.log2(self._twice_r / largest)
        self._curvature = (size(layout.face_grams) * layout.present).max(0) / gram * largest  # H·S

    def input_sensitivity(self, steep: bool) -> Array:
        """The largest |δr/r| per unit of relative input error, over the r at which F can vanish.

        r is F at its stationary point β, so δr = δF(β). No integral is steeper than 1/r.
        One that is not `steep` goes like x ln x/S_ik when a massless line i has S_ij = x → 0.
        """
        entries, beta = self._sizes.take(self._layout.s, 0), self._beta
        masses = entries.diagonal().T / 2
        terms = entries + masses + masses[:, None]
        change = (np.einsum("ijp,jsp->isp", terms, beta) * beta).sum(0)
        inside = self._layout.regular & (self._beta_sum < 1 + 2 * _NEAR_SIMPLEX)
        ratios = np.where(inside, change / self._twice_r, 0)
        for place, i, j in () if steep else self._layout.soft_edges:
            x = entries[i, j] / np.delete([*entries[i], entries[j, j]], [i, j], 0).min(0)
            ratios[place] *= np.where(x < 1e-3, x * (4 + np.log(x) ** 2), 1)
        largest: Array = ratios.max(0, initial=1)
        return largest

    def choose(self, request: Request, method: str, bits: int) -> tuple[Array, Array]:
        """The `Route` of each subset, and for each point the bits that reduction will lose.

        Beside the user's methods there is "thorough": reduce only where no faster route converges.
        """
        layout, in_doubles = self._layout, bits == FLOAT64.bits
        used, steps = _steps(layout, self._largest_used(request), request.depth - self._legs)
        # Each step multiplies errors by β, or every second one by r or H.
        growth = np.fmax(np.log2(self._curvature), self._gain) / 2
        growth = np.fmax(growth, np.log2(np.fmax(self._beta_sum, 1)))
        spread = np.concatenate(
            [centre_and_spread(self._rows.take(part, 0))[1] for part in self._entries]
        )
        growth = np.fmax(growth, -np.log2(np.fmax(spread, 2.0**-53)) * layout.varies)
        loss = np.where(np.isfinite(growth), growth, 0) * steps

        routes = np.zeros(loss.shape, np.uint8)
        tolerated = _TOLERATED_IN_DOUBLES if in_doubles else _TOLERATED_WITH_GUARD_BITS
        worst = loss.max(0, initial=0)
        is_harmless = method == "auto" and not np.count_nonzero(worst > tolerated)
        if is_harmless or method == "reduce" or request.terms.ultraviolet:
            return routes, worst
        forced = layout.outermost & (method == "integral" and not request.terms.order)
        leaves = used & (forced | (method == "thorough") | (loss > tolerated))
        converges = self._gain >= bits / _MOST_SERIES_TERMS
        constant = in_doubles & (spread <= layout.spread_limits)
        # The series needs its faces in many dimensions, where a large r of theirs would tell.
        series = leaves & converges & ~constant
        for parent in np.flatnonzero(series.any(1)):
            leaves |= layout.within[parent] & series[parent]
        routes[forced[:, 0]] = Route.LINE
        routes[leaves & converges] = Route.SERIES
        routes[leaves & constant] = Route.CUBATURE
        return routes, np.where(routes == Route.REDUCE, loss, 0).max(0, initial=0)

    def _largest_used(self, request: Request) -> int:
        """The form factors of a pentagon need none of its parameter integrals."""
        by_parameters = request.needs_momenta and not uses_form_factors(self._pattern, request)
        return 5 if by_parameters or request.needs_pentagon else 4

    def routes(self, chosen: Array, points: Array, request: Request, bits: int) -> Routes:
        """For points whose choices are the same."""
        codes = chosen[:, points[0]]
        if not np.count_nonzero(codes):
            return Routes()
        listed = zip(self._layout.subsets, codes.tolist(), strict=True)
        gain = self._gain[codes == Route.SERIES][:, points].min(initial=math.inf)
        return Routes(
            tuple((subset, (Route(code),)) for subset, code in listed if code),
            _series_top(request, 4 * math.ceil((bits / gain + 1) / 4)),
            max(request.depth, 1),
        )

    def groups(
        self, request: Request, method: str
    ) -> Iterator[tuple[Array, Routes, dict[Gate, Array]]]:
        """In doubles: some points, the routes of their plan, and its gates."""
        chosen, _ = self.choose(request, method, FLOAT64.bits)
        count = chosen.shape[1]
        if count == 1 or not chosen.any():
            yield np.arange(count), self.routes(chosen, np.arange(1), request, FLOAT64.bits), {}
            return
        keys = chosen.T.copy().view(f"V{len(chosen)}")[:, 0]
        _, group_of, counts = np.unique(keys, return_inverse=True, return_counts=True)
        rare = (counts[group_of] < _OWN_PLAN_SHARE * count) & chosen.any(0) & (method != "integral")
        for group in np.unique(group_of[~rare]):
            points = np.flatnonzero(group_of == group)
            yield points, self.routes(chosen, points, request, FLOAT64.bits), {}
        if rare.any():
            yield np.flatnonzero(rare), *self._gated(chosen[:, rare], request)

    def _gated(self, chosen: Array, request: Request) -> tuple[Routes, dict[Gate, Array]]:
        layout, options = self._layout, []
        gates: dict[Gate, Array] = {}
        for n, subset in enumerate(layout.subsets):
            if subset.bit_count() <= self._largest_used(request):
                routes = [Route.REDUCE, *[Route.SERIES] * bool(layout.regular[n, 0])]
                routes += [Route.CUBATURE] * bool(layout.spread_limits[n, 0] > 0)
                options.append((subset, tuple(routes)))
                gates |= {Gate(subset, route): chosen[n] == route for route in routes}
        return Routes(tuple(options), _series_top(request, _MOST_SERIES_TERMS)), gates


def _series_top(request: Request, terms: int) -> int:
    return max(request.depth, 3) + terms  # from 3 on, every scalar is a positive power of F
