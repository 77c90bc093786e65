"""The shape of F on each subset: which route will lose least, and how near a threshold is.

Each subset takes its own route:

    Reduction  unless it would lose over 12 bits in doubles, or 64 otherwise, and another applies
    Cubature   in doubles, if F is nearly constant
    Series     if it needs at most 40 terms, and in doubles or their sums none of them underflows
    Line       if the integral is forced, and neither the cubature nor the series applies

method="reduce" reduces everywhere. Through ε⁰, method="integral" bars reduction for the largest
regular bubbles, triangles or boxes with r ≠ 0, and leaves their faces to the automatic choice.

The choice is made in doubles for every back end, as a poor one costs time or digits but hides no
error. The one exception is a series whose terms underflow, so that is never chosen.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from itertools import groupby, permutations
from typing import Any

import numpy as np

from .._numbers.arithmetic import SAFE_RANGE, Arithmetic, Array
from .._numbers.caches import bounded_cache
from .._numbers.doubles import FLOAT64
from .._numbers.subsets import BORDER, members
from .pattern import Pattern
from .point_groups import PointGroup
from .requests import Request
from .routes import CUBATURE_SPREAD, Gate, Route, Routes, centre_and_spread
from .tensor_components import uses_form_factors

_MOST_SERIES_TERMS = 40
# Each term of the series is smaller than the one before by max|S_ij|, and by about so many bits
# from its factorials.
_FACTORIAL_BITS = 5
# Reduction is the cheapest route, and is kept while it is expected to lose no more bits than this.
# In multiple precision a few guard bits cost less than another route.
_TOLERATED_IN_DOUBLES, _TOLERATED_WITH_GUARD_BITS = 12, 64
# Routes that this share of the points take get a plan of their own; the rest share one with gates.
_OWN_PLAN_SHARE = 1 / 8
_NEAR_SIMPLEX = 0.05  # a stationary point of F farther outside the simplex than this is harmless


class _Layout:
    """The subsets of two to five propagators that may have a choice, and their minors."""

    def __init__(self, pattern: Pattern) -> None:
        table, labels = pattern.table, range(1, pattern.legs + 1)
        rows: dict[int, int] = {}

        def row(minor: int) -> int:
            return rows.setdefault(minor, len(rows))

        def is_regular(subset: int) -> bool:
            return pattern.has_inverse(subset) and not pattern.has_zero_gram(subset)

        def spread_limit(subset: int) -> float:
            massive = not any(map(pattern.is_massless, members(subset)))
            return CUBATURE_SPREAD.get(subset.bit_count(), -1) if massive else -1

        self.subsets = subsets = [
            s for s in table.subsets if s.bit_count() > 1 and (is_regular(s) or spread_limit(s) > 0)
        ]
        self.sizes = np.array([subset.bit_count() for subset in subsets], int)[:, None]
        self.regular = np.array(list(map(is_regular, subsets)), bool)[:, None]
        self.spread_limits = np.array(list(map(spread_limit, subsets)))[:, None]
        # F is exactly constant only if every edge has a zero Gram determinant and det S = 0.
        varying = [
            e
            for e in subsets
            if e.bit_count() == 2 and (pattern.has_inverse(e) or not pattern.has_zero_gram(e))
        ]
        self.varies = np.array([any(not e & ~s for e in varying) for s in subsets], bool)[:, None]
        self.within = np.array([not a & ~b for b in subsets for a in subsets], bool).reshape(
            len(subsets), len(subsets), 1
        )
        # method="integral" applies to the outermost subsets. Their faces take the best route.
        candidates = self.regular & (self.sizes <= 4)
        self.outermost = candidates & ((self.within & candidates[:, None]).sum(0) == 1)
        self.s = np.array([[row(table.entry(i, j)) for j in labels] for i in labels])
        self.det = np.array([row(table.det(subset)) for subset in subsets], int)
        self.gram = np.array([row(table.gram(subset)) for subset in subsets], int)
        self.entries = [  # for each size, as (entries, subsets)
            np.array([list(map(row, table.entries(subset))) for subset in group]).T
            for _, group in groupby(subsets, int.bit_count)
        ] or [np.zeros((1, 0), int)]
        self.cofactors = np.zeros((pattern.legs, len(subsets)), int)
        self.face_grams = np.zeros(self.cofactors.shape, int)
        self.present = np.zeros((*self.cofactors.shape, 1))
        for n, subset in enumerate(subsets):
            for j in members(subset) if is_regular(subset) else ():
                self.cofactors[j - 1, n] = row(table.cofactor(subset | BORDER, 0, j)[1])
                self.face_grams[j - 1, n] = row(table.gram(subset ^ 1 << j))
                self.present[j - 1, n] = 1
        self.minors = tuple(rows)
        # Each edge with one mass: its place, and its massless and massive end, counted from 0.
        self.soft_edges = [
            (n, i - 1, j - 1)
            for n, subset in enumerate(subsets)
            for i, j in permutations(members(subset), 2)
            if subset.bit_count() == 2 and pattern.is_massless(i) and not pattern.is_massless(j)
        ]


@bounded_cache
def _layout(pattern: Pattern) -> _Layout:
    return _Layout(pattern)


def surveyed_minors(pattern: Pattern) -> tuple[int, ...]:
    """The minors that `Survey` and `input_sensitivity` read."""
    return _layout(pattern).minors


def _stationary_points(ar: Arithmetic, layout: _Layout, sizes: Any) -> tuple[Any, Any, Any]:
    """The sizes of G, β and 2r, from those of the layout's minors."""
    gram = sizes.take(layout.gram, 0)
    gram = ar.choose(1 / SAFE_RANGE, gram, gram, 1 / SAFE_RANGE)  # an underflow is NaN
    beta = sizes.take(layout.cofactors, 0) * layout.present / gram
    return gram, beta, sizes.take(layout.det, 0) / gram * layout.regular.astype(float)


def input_sensitivity(
    ar: Arithmetic,
    pattern: Pattern,
    minors: Array,
    below_four_dimensions: bool,
    further_terms: Any = 0,
) -> Any:
    """The largest |δr/r| per unit of relative input error, over the r at which F can vanish.

    r is F at its stationary point β, so δr = δF(β). No integral varies faster than 1/r. One that is
    not `below_four_dimensions` goes only like x ln x/S_ik when a massless line i has S_ij = x → 0.

    `minors` are the surveyed ones, in doubles or traced. `further_terms` is the size of what has
    cancelled in each invariant.
    """
    layout, sizes = _layout(pattern), np.asarray(ar.size(minors))
    _, beta, twice_r = _stationary_points(ar, layout, sizes)
    entries, regular = sizes.take(layout.s, 0), layout.regular[:, 0]
    masses = entries.diagonal().T / 2
    terms = entries + masses + masses[:, None] + further_terms
    change: Any = sum(
        (row[:, None] * beta).sum(0) * own for row, own in zip(terms, beta, strict=True)
    )
    ratios = np.zeros(twice_r.shape, twice_r.dtype)
    relative_change = change[regular] / twice_r[regular]
    ratios[regular] = ar.choose(beta.sum(0)[regular], 1 + 2 * _NEAR_SIMPLEX, relative_change, 0.0)
    for place, i, j in () if below_four_dimensions else layout.soft_edges:
        others = [k for k in range(pattern.legs) if k not in (i, j)]
        if not any(pattern.zeros[pattern.table.entry(i + 1, k + 1)] for k in others):
            x = entries[i, j] / -ar.largest(-np.array([*entries[i, others], entries[j, j]]))
            ratios[place] *= ar.choose(x, 1e-3, x * (4 + ar.log2(x) * ar.log2(x) / 2), 1.0)
    return ar.largest([np.ones(sizes.shape[1:]), *ratios])


class Survey:
    """Estimates from a group's minors what each route would lose, and chooses among them.

    Its arrays are (subsets, points). It must be used within FLOAT64.scope().
    """

    def __init__(self, group: PointGroup) -> None:
        self._layout = layout = _layout(group.pattern)
        self._pattern, self._legs = group.pattern, group.pattern.legs
        self._rows = group.minors(FLOAT64, layout.minors)
        sizes = np.abs(self._rows)
        size = partial(sizes.take, axis=0)
        gram, beta, twice_r = _stationary_points(FLOAT64, layout, sizes)
        self._beta_sum = beta.sum(0)
        # Bits gained by each term of the series in 1/r: log2(|r|/max|F|).
        largest = np.concatenate([size(entries).max(0) for entries in layout.entries])
        self._gain = np.log2(twice_r / largest)
        self._terms_in_range = math.log2(SAFE_RANGE) / (_FACTORIAL_BITS - np.log2(largest))
        self._curvature = (size(layout.face_grams) * layout.present).max(0) / gram * largest  # H·S

    def choose(
        self, request: Request, method: str, bits: int, held_bits: int = 0
    ) -> tuple[Array, Array]:
        """The `Route` of each subset, and for each point the bits that reduction will lose.

        Beside the user's methods there is "thorough", which reduces only where no other route
        converges. If the arithmetic has only the range of doubles, `held_bits` is its precision,
        and a series that would underflow before it reaches that is not chosen.
        """
        layout, in_doubles = self._layout, bits == FLOAT64.bits
        used = layout.sizes <= self._largest_used(request)
        steps = (np.maximum(request.depth - self._legs + layout.sizes, 0) + 1.0) * used
        # Each step multiplies errors by β, or every second one by r or H.
        growth = np.fmax(np.log2(self._curvature), self._gain) / 2
        growth = np.fmax(growth, np.log2(np.fmax(self._beta_sum, 1)))
        spread = np.concatenate(
            [centre_and_spread(self._rows.take(part, 0))[1] for part in layout.entries]
        )
        growth = np.fmax(growth, -np.log2(np.fmax(spread, 2.0**-53)) * layout.varies)
        loss = np.where(np.isfinite(growth), growth, 0) * steps

        routes = np.zeros(loss.shape, np.uint8)
        tolerated = _TOLERATED_IN_DOUBLES if in_doubles else _TOLERATED_WITH_GUARD_BITS
        worst = loss.max(0, initial=0)
        is_harmless = method == "auto" and not np.count_nonzero(worst > tolerated)
        # The other routes need Im F ≤ 0.
        must_reduce = method == "reduce" or request.terms.ultraviolet or self._pattern.continued
        if is_harmless or must_reduce:
            return routes, worst
        forced = layout.outermost & (method == "integral" and not request.terms.order)
        abandons_reduction = used & (forced | (method == "thorough") | (loss > tolerated))
        converges = self._gain >= bits / _MOST_SERIES_TERMS
        if held_bits:
            # F^n/n! underflows with its bound, before it is divided by r^n.
            needed = request.depth + 1 + held_bits / self._gain
            most = _series_top(request, _MOST_SERIES_TERMS + 4)
            converges &= np.fmin(needed, most) <= self._terms_in_range
        constant = in_doubles & (spread <= layout.spread_limits)
        # The series needs its faces in many dimensions, where reducing a face with a large r would
        # lose many digits. So those faces leave the reduction too, if they can.
        series = abandons_reduction & converges & ~constant
        for parent in np.flatnonzero(series.any(1)):
            abandons_reduction |= layout.within[parent] & series[parent]
        routes[forced[:, 0]] = Route.LINE
        routes[abandons_reduction & converges] = Route.SERIES
        routes[abandons_reduction & constant] = Route.CUBATURE
        return routes, np.where(routes == Route.REDUCE, loss, 0).max(0, initial=0)

    def _largest_used(self, request: Request) -> int:
        """The most legs of a subset whose route matters.

        That is four if only form factors of pentagons are needed, as those come from boxes.
        """
        by_parameters = request.needs_momenta and not uses_form_factors(self._pattern, request)
        return 5 if by_parameters or request.needs_pentagon else 4

    def routes(self, chosen: Array, points: Array, request: Request, bits: int) -> Routes:
        """The routes for some points that have all made the same choices."""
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
        """Splits the points by their routes, for a run in doubles.

        It yields the indices of some points, the routes of their plan, and its gates.
        """
        chosen, _ = self.choose(request, method, FLOAT64.bits, FLOAT64.bits)
        count = chosen.shape[1]
        if count == 1 or not chosen.any():
            yield np.arange(count), self.routes(chosen, np.arange(1), request, FLOAT64.bits), {}
            return
        group_of, counts = _grouped(chosen)
        rare = (counts[group_of] < _OWN_PLAN_SHARE * count) & chosen.any(0) & (method != "integral")
        for group in np.unique(group_of[~rare]):
            points = np.flatnonzero(group_of == group)
            yield points, self.routes(chosen, points, request, FLOAT64.bits), {}
        if rare.any():
            yield np.flatnonzero(rare), *self._gated(chosen[:, rare], request)

    def stable_groups(
        self, request: Request, bits: int, spare_bits: int
    ) -> Iterator[tuple[Array, Routes]]:
        """Splits the points by their routes, for a run in several limbs.

        It yields only points that some other route than reduction helps: those that should then
        reach `bits`, and lose at most `spare_bits` on the way.
        """
        chosen, loss = self.choose(request, "auto", bits, bits + spare_bits)
        helped = np.flatnonzero(chosen.any(0) & (loss <= spare_bits))
        group_of, counts = _grouped(chosen[:, helped]) if len(helped) else (helped, helped)
        for group in range(len(counts)):
            points = helped[group_of == group]
            yield points, self.routes(chosen, points, request, bits)

    def _gated(self, chosen: Array, request: Request) -> tuple[Routes, dict[Gate, Array]]:
        """One plan with all routes for points with rare choices, and the gates that pick theirs."""
        layout, options = self._layout, []
        gates: dict[Gate, Array] = {}
        for n, subset in enumerate(layout.subsets):
            if subset.bit_count() <= self._largest_used(request):
                routes = [Route.REDUCE, *[Route.SERIES] * bool(layout.regular[n, 0])]
                routes += [Route.CUBATURE] * bool(layout.spread_limits[n, 0] > 0)
                options.append((subset, tuple(routes)))
                gates |= {Gate(subset, route): chosen[n] == route for route in routes}
        return Routes(tuple(options), _series_top(request, _MOST_SERIES_TERMS)), gates


def _grouped(chosen: Array) -> tuple[Array, Array]:
    """Groups the points with the same choices. It gives each point's group, and each one's size."""
    keys = chosen.T.copy().view(f"V{len(chosen)}")[:, 0]
    return np.unique(keys, return_inverse=True, return_counts=True)[1:]


def _series_top(request: Request, terms: int) -> int:
    return max(request.depth, 3) + terms  # from 3 on, every scalar is a positive power of F
