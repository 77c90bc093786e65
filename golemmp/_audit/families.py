"""The mixture of all families of points that an audit asks."""

from __future__ import annotations

from dataclasses import replace
from random import Random

from .approaches import APPROACHES, STEPS, approach
from .patterns import pattern_point
from .point import Point
from .standard_model import standard_model_point

MIXED_FAMILIES = {"patterns": pattern_point, "standard-model": standard_model_point}
_SHARES = ("patterns",) * 27 + ("standard-model",) * 9 + APPROACHES
_HIGHEST_RANK = {5: 6, 6: 7}


def random_point(draw: Random, legs: int) -> Point:
    while (family := draw.choice(_SHARES)) in MIXED_FAMILIES:
        if point := MIXED_FAMILIES[family](draw, legs):
            return point
    kinds = ("real", "complex", "equal", "zero")
    masses = draw.choice(kinds if family in ("physical", "gram") else kinds[:2])
    p2, m2 = approach(draw, family, legs, draw.randint(1, STEPS), masses)
    return Point(tuple(p2), tuple(m2))


def with_form_factor(draw: Random, point: Point, highest_rank: int) -> Point:
    """The point with the scalar or a random form factor, among those that are defined."""
    rank = draw.randint(0, min(highest_rank, _HIGHEST_RANK.get(point.legs, highest_rank)))
    if not rank:
        return point
    metrics = draw.choice((0, draw.randint(0, rank // 2))) if point.legs < 6 else 0
    labels = sorted(draw.randint(2, point.legs) for _ in range(rank - 2 * metrics))
    return replace(point, labels=tuple(labels), metrics=metrics)
