"""Sorts float points into frames of one pattern each, with array operations alone.

A point's pattern follows from which of its numbers are equal, unless a determinant vanishes by
accident. Such a point, like any doubtful one, is left to the exact geometry.
"""

from __future__ import annotations

import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ._arithmetic import Array
from ._compensated import CompensatedFrame, Pair, add, compensated_minors, negated, square, two_sum
from ._exact import ONE, ZERO, Rational, to_float
from ._geometry import FLATNESS_TOLERANCE, Geometry
from ._minors import MinorTable
from ._pattern import Pattern
from ._point import Point, invariant_matrix
from ._regions import could_pinch
from ._snapping import INVARIANT_NOISE, MOMENTUM_NOISE, changes_poles, judge
from ._subsets import pairs

_WIDEST_RANGE = 1e40  # of the numbers of one point: six such factors still fit a double
_LARGEST = 1e200


@dataclass(frozen=True)
class FloatPoints:
    """Every array's last axis runs over points."""

    p2: Pair
    m2: Pair
    mu2: Array
    rounded: bool
    four_dimensional: bool
    usable: Array  # valid, within range, and with nothing to warn about


def float_points(
    given: Array,
    roundoff: float,
    m2: Pair,
    mass_roundoff: Array,
    mu2: Array,
    tolerance: Rational | None,
) -> FloatPoints:
    """`given` holds invariants as (pairs, points), or offsets as (legs, 4, points)."""
    legs, from_momenta = len(m2[0]), given.ndim == 3
    first, second = np.array(pairs(legs), int).reshape(-1, 2).T
    if from_momenta:
        momenta = two_sum(given[first], -given[second])
        high, low = square(momenta)
        p2 = high[:, 0], low[:, 0]
        for axis in (1, 2, 3):
            p2 = add(p2, (-high[:, axis], -low[:, axis]))
        size = np.abs(given).max((0, 1))
        noise = MOMENTUM_NOISE * roundoff * size * np.abs(momenta[0]).sum(1)
    else:
        p2, size = (given, np.zeros_like(given)), np.zeros(len(mu2))
        noise = INVARIANT_NOISE * roundoff * np.abs(given)
    scale = np.concatenate([np.abs(p2[0]), np.abs(m2[0].real), np.abs(m2[0].imag), [size**2]]).max(
        0
    )

    shell, shell_noise, distance = np.zeros((2, *noise.shape)), 0 * noise, np.abs(p2[0])
    for end in (first, second):
        mass = m2[0].real[end], m2[1].real[end]
        gap = np.abs((p2[0] - mass[0]) + (p2[1] - mass[1]))
        nearer = (gap < distance) & (m2[0].imag[end] == 0)
        shell, distance = np.where(nearer, mass, shell), np.where(nearer, gap, distance)
        mass_noise = INVARIANT_NOISE * mass_roundoff[end, None] * np.abs(mass[0])
        shell_noise = np.where(nearer, mass_noise, shell_noise)
    limit = None if tolerance is None else to_float(tolerance)
    snaps, near = judge(distance, noise + shell_noise, scale, limit)
    p2 = np.where(snaps, shell[0], p2[0]), np.where(snaps, shell[1], p2[1])
    doubtful = near & ~snaps & changes_poles(shell[0], m2[0][first], m2[0][second])
    # Two doubles cannot tell a distance below their last bit from none.
    if from_momenta or m2[1].any():
        doubtful |= snaps & ((noise + shell_noise == 0) | (limit == 0))

    sizes = np.abs(np.concatenate([p2[0], m2[0].real, m2[0].imag, [mu2]]))
    in_range = (sizes == 0) | ((sizes * _WIDEST_RANGE > scale) & (sizes < scale * _WIDEST_RANGE))
    usable = in_range.all(0) & (scale < _LARGEST) & (scale * _LARGEST > 1)
    usable &= (mu2 > 0) & (m2[0].imag <= 0).all(0) & ~doubtful.any(0)
    return FloatPoints(p2, m2, mu2, bool(roundoff or mass_roundoff.any()), from_momenta, usable)


def frames(
    points: FloatPoints,
    legs: int,
    kept: Sequence[int],
    planned_minors: Callable[[Pattern], tuple[int, ...]],
) -> Iterator[tuple[Array, CompensatedFrame]]:
    """Groups of points, by index, with their frame. Points in no group need the exact geometry."""
    place = {frozenset(pair): n for n, pair in enumerate(pairs(legs))}
    ends = [label - 1 for label in kept]
    invariants = [place[frozenset((ends[i], ends[j]))] for i, j in pairs(len(kept))]
    usable = np.flatnonzero(points.usable)
    p2 = points.p2[0][invariants][:, usable], points.p2[1][invariants][:, usable]
    m2 = points.m2[0][ends][:, usable], points.m2[1][ends][:, usable]
    s, exponents = _matrix(p2, m2)
    mu2 = np.ldexp(points.mu2[usable], -exponents)
    for classes, group in _equality_classes(p2, m2):
        pattern = _generic_pattern(len(kept), classes)
        if pattern is None:
            continue
        group_s = s[0][..., group], s[1][..., group]
        frame = CompensatedFrame(pattern, group_s, mu2[group], exponents[group], points.rounded)
        table = pattern.table
        deciding = [
            index for subset in table.subsets for index in (table.det(subset), table.gram(subset))
        ]
        generic = frame.trusted([*deciding, *planned_minors(pattern)])[: len(deciding)].all(0)
        if not points.four_dimensional:
            generic &= _four_dimensional(table, group_s)
        if generic.any():
            yield (
                usable[group[generic]],
                frame if generic.all() else frame.take(np.flatnonzero(generic)),
            )


def _matrix(p2: Pair, m2: Pair) -> tuple[Pair, Array]:
    """S in units of 2^exponent, and the exponents."""
    legs = len(m2[0])
    first, second = np.array(pairs(legs), int).reshape(-1, 2).T
    invariants = np.zeros((2, legs, *m2[0].shape))
    invariants[:, first, second] = invariants[:, second, first] = p2
    masses = add((m2[0][:, None], m2[1][:, None]), m2)
    high, low = add((invariants[0], invariants[1]), negated(masses))
    exponents = np.frexp(np.abs(high).max((0, 1)))[1].astype(int) // 2 * 2
    unit = np.ldexp(1.0, -exponents)
    return (high * unit, low * unit), exponents


def _equality_classes(p2: Pair, m2: Pair) -> Iterator[tuple[tuple[int, ...], Array]]:
    """For 0, the invariants and the masses: the first of them that each equals. And the points."""
    zero = np.zeros((1, m2[0].shape[1]))
    high, low = (np.concatenate([zero, p2[part], m2[part]]) for part in (0, 1))
    classes = ((high[:, None] == high) & (low[:, None] == low)).argmax(0).astype(np.uint8).T.copy()
    keys = classes.view(f"V{classes.shape[1]}")[:, 0]
    _, firsts, group_of = np.unique(keys, return_index=True, return_inverse=True)
    for group, point in enumerate(firsts):
        yield tuple(classes[point].tolist()), np.flatnonzero(group_of == group)


@lru_cache(maxsize=1024)
def _generic_pattern(legs: int, classes: tuple[int, ...]) -> Pattern | None:
    """The pattern of a point with these equalities and no accident; None if signs matter too."""
    draw = random.Random(0)
    values = [ZERO] + [ONE * draw.getrandbits(96) for _ in classes[1:]]
    numbers = [values[first] for first in classes[1:]]
    p2 = invariant_matrix(numbers[:-legs], legs)
    point = Point(p2, tuple(numbers[-legs:]), ONE, four_dimensional=True)
    pattern = Geometry(point).pattern
    return None if could_pinch(point.s, pattern.degenerate) else pattern


def _four_dimensional(table: MinorTable, s: Pair) -> Array:
    passes = np.ones(s[0].shape[-1], bool)
    for hexagon in table.hexagons:
        first, second, slopes = np.array(table.gram_slopes(hexagon)).T
        minors, _ = compensated_minors(table, s, (table.gram(hexagon), *slopes.tolist()))
        i, j = first - 1, second - 1
        invariants = s[0][i, j] - (s[0][i, i] + s[0][j, j]) / 2
        passes &= np.abs(minors[0]) < FLATNESS_TOLERANCE / 2 * np.abs(minors[1:] * invariants).sum(
            0
        )
    return passes
