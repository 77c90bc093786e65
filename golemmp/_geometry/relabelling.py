"""Numbers each point's propagators so that patterns which differ only by their order become one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._kinematics.float_points import FloatPoints
from .._kinematics.vectors import ends
from .._numbers.arithmetic import Array, Integers

_SAMPLE = 32  # if so many points have one pattern, there is little to gain


def in_usual_order(points: FloatPoints, labels: Sequence[int]) -> FloatPoints:
    """The propagators with these labels change places. A box's 1,024 sets of zeros become 104."""
    legs, count = points.m2.high.shape
    if len(labels) < 2 or count < 2:
        return points
    sample = _repeats(points, slice(None, None, 1 + count // _SAMPLE))
    if (sample == sample[:, :1]).all():
        return points
    first, second = ends(legs)
    place = np.diag(len(first) + np.arange(legs))  # among the invariants, and then the masses
    place[first, second] = place[second, first] = np.arange(len(first))

    # Each propagator is known by its own numbers, and among equals by those of its neighbours.
    repeats = _repeats(points, slice(None))[place]
    own = (repeats**3).sum(1) + 10**6 * repeats.diagonal().T
    neighbours = (repeats * own).sum(1)
    free, order = np.array(labels) - 1, np.arange(legs)[:, None].repeat(count, 1)
    order[free] = free[np.lexsort((neighbours[free], own[free]), axis=0)]

    def of_pairs(numbers: Array) -> Array:
        return numbers[..., place[order[first], order[second]], np.arange(count)]

    def of_legs(numbers: Array) -> Array:
        return numbers[..., order, np.arange(count)]

    return replace(
        points,
        p2=points.p2.apply(of_pairs),
        p2_errors=of_pairs(points.p2_errors),
        m2=points.m2.apply(of_legs),
        offsets=points.offsets and points.offsets.apply(of_legs),
        p2_tail=None if points.p2_tail is None else of_pairs(points.p2_tail),
        offset_tail=None if points.offset_tail is None else of_legs(points.offset_tail),
    )


def _repeats(points: FloatPoints, chosen: slice) -> Integers:
    """How often each invariant and mass occurs in its point; 0 for a zero."""
    numbers = np.concatenate([points.p2.high[:, chosen], points.m2.high[:, chosen]])
    repeats: Integers = (numbers[:, None] == numbers).sum(0) * (numbers != 0)
    return repeats
