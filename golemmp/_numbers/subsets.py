"""Sets of propagators as bit masks. Bit j is label j; bit 0 is the border of the matrix S."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from itertools import combinations

BORDER = 1


def mask(labels: Iterable[int]) -> int:
    return sum(1 << label for label in labels)


def everything(legs: int) -> int:
    return (2 << legs) - 2


@cache
def members(subset: int) -> tuple[int, ...]:
    return tuple(j for j in range(subset.bit_length()) if subset >> j & 1)


@cache
def subsets(subset: int, largest: int) -> tuple[int, ...]:
    """The non-empty subsets with at most `largest` members, smallest first."""
    labels = members(subset)
    return tuple(
        mask(chosen) for size in range(1, largest + 1) for chosen in combinations(labels, size)
    )


@cache
def pairs(legs: int) -> tuple[tuple[int, int], ...]:
    """The propagators, counted from 0, of each invariant in LoopTools' order."""
    return tuple(
        (i, (i + distance) % legs)
        for distance in range(1, legs // 2 + 1)
        for i in range(distance if 2 * distance == legs else legs)
    )
