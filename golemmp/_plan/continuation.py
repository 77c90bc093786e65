"""The ray for a point with Im S_ij < 0, which is reached along a straight line from Re p² + i0.

A master is an integral over y along a ray, and its integrand is singular only at the y = -r of its
subsets. Those move as Im p² grows. If none of them ever crosses the ray, the same integral is the
continued master. docs/sheets.md has the argument.

The line is S₀ + t S₁, up to a factor 1 + t, for t from 0 to ∞. Each question about y = -r is then
the sign of a polynomial in t with integer coefficients. If all coefficients have one sign, so has
the polynomial. Otherwise the line is cut in halves. So nothing is sampled, and nothing is rounded
but the angles that are handed out.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise

import gmpy2
import numpy as np

from .._numbers.arithmetic import Array
from .._numbers.errors import Refusal, SingularKinematics
from .._numbers.exact import ONE, binary_exponent, row_reduce
from .._numbers.subsets import members, subsets
from .._points.point import Point
from .minors import minor_table, recipe
from .pattern import Matrix, block, is_below_axis, landau_regions, pinches

Angles = tuple[float, float]  # from the first up to the second

# A piece of the line is short enough once y = -r turns by less than this angle on it. The second
# is for the points at which the first leaves no gap.
_TURNS = (0.4, 0.02)
_NARROWEST_SECTOR = 1e-3  # the number of nodes grows like its inverse
_NARROWEST_GAP = 1e-12  # that angles in doubles can show
_FEWEST_HALVINGS, _MOST_HALVINGS = 6, 2000


class Line:
    """The part of the straight line on which some Im S_ij < 0. It refuses a point on a cut."""

    def __init__(self, point: Point) -> None:
        self._point, table = point, minor_table(point.legs)
        entries = np.array([point.s, point.p2], object).reshape(2, -1).T.tolist()
        share = max(s.imag / p2.imag for s, p2 in entries if s.imag < 0)
        start = [s - (p2 - p2.real) * share for s, p2 in entries]
        self._start = np.array(start, object).reshape(point.legs, -1).tolist()
        moving = [subset for subset in table.subsets if is_below_axis(point.s, subset)]
        # If r is 0 or infinite all along, it crosses nothing.
        paths = zip(moving, _paths(self._start, point.s, moving), strict=True)
        self._paths = {subset: path for subset, path in paths if np.count_nonzero(path[:2])}
        for subset in sorted(set(moving) - set(self._paths)):
            # The line may start at a singularity all the same. That must then last to its end.
            if _regions(self._start, subset) - _regions(point.s, subset):
                raise _on_a_cut(subset)
        self._swept = self._sweep(_TURNS[0])

    def sector(self) -> Angles | None:
        """The widest sector around a ray that no y = -r has crossed, or None.

        Once a ray is found, it can be turned as far as the places where those points end.
        """
        last = (path[:, -1:] for path in self._paths.values())
        ends = (_angles(end)[0] for end in last if end[:2].any() and not _is_harmless(end))
        walls = sorted({-math.pi, 0.0, *(angle for angle in ends if -math.pi < angle < 0)})
        for turn in _TURNS:
            free = list(_gaps(self._swept if turn == _TURNS[0] else self._sweep(turn)))
            sectors = [(a, b) for a, b in pairwise(walls) if any(a < ray < b for ray in free)]
            low, high = max(sectors, key=lambda sector: sector[1] - sector[0], default=(0, 0))
            if high - low > _NARROWEST_SECTOR:
                return low, high
        return None

    def _sweep(self, turn: float) -> list[Angles]:
        """The angles through which the y = -r pass while they may be singular."""
        swept = []
        for subset, path in self._paths.items():
            if _is_origin(path[:, -1]) and not _has_known_divergence(self._point.s, subset):
                raise _on_a_cut(subset)
            if _is_origin(path[:, 0]) and pinches(self._start, subset):
                raise _on_a_cut(subset)
            pieces = [(path, self._most_halvings(subset, turn))]
            while pieces:
                piece, halvings = pieces.pop()
                if _is_harmless(piece):
                    continue
                low, high = _angles(piece)
                if high - low <= turn:
                    swept.append((low, high))
                    continue
                first, second = _halves(piece)
                if not halvings or _is_origin(second[:, 0]):
                    raise _on_a_cut(subset)
                pieces += (first, halvings - 1), (second, halvings - 1)
        return swept

    def _most_halvings(self, subset: int, turn: float) -> int:
        """A point that misses a cut by less than its rounding counts as on it."""
        point = self._point
        noise = max(map(max, block(point.noise, subset, subset))) if point.noise else 0
        if not noise:
            return min(8 * point.height + 64, _MOST_HALVINGS)
        length = max(abs(p2.imag) for row in block(point.p2, subset, subset) for p2 in row)
        halvings = max(binary_exponent(length / noise), _FEWEST_HALVINGS) - round(math.log2(turn))
        return min(halvings, _MOST_HALVINGS)


def _has_known_divergence(s: Matrix, subset: int) -> bool:
    """The line may end where det S = 0 if that is an IR pole, or a Landau point with real z."""
    is_soft = not all(map(any, block(s, subset, subset)))
    return is_soft or pinches(s, subset) and bool(_regions(s, subset))


def _regions(s: Matrix, subset: int) -> set[int]:
    """The propagators of each true singularity within the subset."""
    found = landau_regions(s, subsets(subset, subset.bit_count()))
    return {region.needs for region in found if not region.needs & ~subset}


def _on_a_cut(subset: int) -> Refusal:
    return Refusal(
        SingularKinematics,
        'this point lies on a cut of sheet="continued": the line from Re p² + i0 meets a Landau '
        "point of the propagators {}. Move Re p² to the side of it that you mean",
        members(subset),
    )


def _paths(start: Matrix, end: Matrix, moving: Sequence[int]) -> Iterator[Array]:
    """For each subset, the coefficients in t of four polynomials, as rows.

    The first two are the parts of 2 (1+t)² |G|² y, at y = -r. The third is positive where y is
    below every -F, and the fourth where |y| is beyond every |F|.
    """
    table, both = minor_table(len(end)), [x for s in (start, end) for row in s for x in row]
    denominator = gmpy2.lcm(*(part.denominator for x in both for part in (x.real, x.imag)))
    integers = [[int(part * denominator) for part in (x.real, x.imag)] for x in both]
    ends = np.array(integers, object).reshape(2, len(end), -1, 2)  # (ends, i, j, parts)
    t = np.arange(2 * len(end) + 1).astype(object)
    s = ends[0, ..., None] + ends[1, ..., None] * t
    wanted = tuple(minor for U in moving for minor in (table.det(U), table.gram(U)))
    minors = np.array(recipe(table, wanted).exact(s[:, :, 0], s[:, :, 1]))
    for n, subset in enumerate(moving):
        own = t[: 2 * subset.bit_count() + 1]
        (a, c), (b, d) = minors[:, 2 * n : 2 * n + 2, : len(own)]  # Δ = a + ib, G = c + id
        real, imag, norm = -(a * c + b * d), a * d - b * c, c * c + d * d
        rows = np.array(members(subset)) - 1
        entries = ends[:, rows[:, None], rows]
        # Im F ≤ Σ z_i z_j d_ij over the pairs, with d = -Im S. That is at most a quarter of Σ d,
        # and 3/8 of the largest d. The third term keeps the bound strict.
        depths = [max(-x, 0) for x in entries[1, ..., 1].flat]
        depth = min(4 * sum(depths), 12 * max(depths)) + max(depths)
        below = (-16 * imag - own * depth * norm) * (1 + own)
        beyond = a * a + b * b - (1 + own) ** 2 * (entries * entries).sum(-1).max() * norm
        values = np.array([real * (1 + own), imag * (1 + own), below, beyond])
        yield values @ _interpolation(len(own))


def _is_origin(place: Array) -> bool:
    """Whether det S = 0 at one end of a piece."""
    real, imag, _, beyond = place
    return not (real or imag or beyond > 0)


def _is_harmless(piece: Array) -> bool:
    """Whether y = -r stays above the real axis, or where F + y cannot vanish on the way to it."""
    return any(min(row) >= 0 < max(row) for row in piece[1:].tolist())


def _angles(piece: Array) -> Angles:
    """If they span less than π, the coefficients' angles enclose that of y."""
    first, *rest = (_angle(x, y) for x, y in zip(*piece[:2].tolist(), strict=True) if x or y)
    turns = [0, *(math.remainder(angle - first, math.tau) for angle in rest)]
    first -= math.tau * (first > math.pi / 2)
    return first + min(turns), first + max(turns)


def _angle(x: int, y: int) -> float:
    size = max(abs(x), abs(y))
    return math.atan2(y / size, x / size)


def _gaps(swept: list[Angles]) -> Iterator[float]:
    """One angle in each gap that they leave below the real axis."""
    free_from = -math.pi
    for low, high in sorted([*swept, (0.0, math.inf)]):
        if low - free_from > _NARROWEST_GAP:
            yield (low + free_from) / 2
        free_from = max(free_from, high)


def _halves(piece: Array) -> tuple[Array, Array]:
    """t → 1 + 2t maps the line onto its second half, and t → t/(2 + t) onto its first."""
    shift = _shift(piece.shape[1])
    return (piece[:, ::-1] @ shift)[:, ::-1], piece @ shift


@cache
def _shift(terms: int) -> Array:
    rows = [[math.comb(n, k) << k for k in range(terms)] for n in range(terms)]
    return np.array(rows, object)


@cache
def _interpolation(terms: int) -> Array:
    """From a polynomial's values at t = 0, 1, 2, …, to a positive multiple of its coefficients."""
    both = [
        [ONE * t**n for t in range(terms)] + [ONE * (k == n) for k in range(terms)]
        for n in range(terms)
    ]
    rows = [[int(x * math.factorial(terms)) for x in row[terms:]] for row in row_reduce(both)[0]]
    return np.array(rows, object)
