"""The family `patterns`: small integers, with every way for them to vanish or coincide.

A shape is written as in `DIVERGENT`: a letter is a squared mass, and a dot is any other value.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import product
from random import Random

import numpy as np

from .._numbers.subsets import pairs
from .._points.vectors import dot, invariants_of
from .point import DIVERGENT, Point, divergent_shapes, thresholds

_LETTERS = "abcdef"
_SQUARED_MASSES = (1, 4, 2, 9, 3, 16)  # the squares among them have whole thresholds
_GENERIC = (*(sign * n for n in range(1, 11) for sign in (-1, 1)), 13, -17, 20, 30, -40, 50, 100)
_SCALES = (1,) * 16 + (100, 10**6, 4**-5, 4**-10)  # each keeps the products exact
_MU2 = (1,) * 6 + (2, 7, 100, 0.25)
_TRIES = 20


def pattern_point(draw: Random, legs: int) -> Point | None:
    """None if no real momenta were found for the shape that was drawn."""
    source = draw.choice(("few masses", "any", "divergent")) if legs <= 4 else "few masses"
    is_divergent = source == "divergent" and legs in DIVERGENT
    if is_divergent:
        _, outer, inner = draw.choice(divergent_shapes(legs))
    elif source == "any":
        outer, inner = draw.choice(_all_shapes(legs))
    else:
        names = draw.choice(("a", "0a", "0", "a", "ab", "0ab", "0abc"))
        inner = "".join(draw.choice(names) for _ in range(legs))
        light_like = draw.choice((0, 0, 8))  # further weight, as for photons and gluons
        outer = "".join(
            draw.choice(choices + ["0"] * light_like) for choices in _leg_choices(inner)
        )
    # A width would take a leg off its shell, and so remove the divergence.
    unstable = set(inner) - set(outer * is_divergent) if draw.randint(0, 3) == 3 else set()
    coincidences = draw.choice((0, 2, 5))  # of ten invariants that the shape leaves open
    for _ in range(_TRIES):
        values: dict[str, complex] = {"0": 0}
        letters = sorted(set(inner) - {"0"})
        for name, m2 in zip(letters, draw.sample(_SQUARED_MASSES, len(letters)), strict=True):
            values[name] = complex(m2, -draw.choice((1, 0, 1, 2)) * (name in unstable))
        masses = tuple(values[name] for name in inner)
        shells = [None if name == "." else values[name].real for name in outer]
        p2 = _hexagon(draw, shells) if legs == 6 else _filled(draw, shells, masses, coincidences)
        if p2 and (point := Point(tuple(p2), masses)).is_worth_asking:
            scale = draw.choice(_SCALES)
            return point.scaled(scale, draw.choice(_MU2) * draw.choice((1, scale)))
    return None


def _leg_choices(masses: str) -> list[list[str]]:
    """Each leg is generic, light-like, or on the shell of a line next to it."""
    return [sorted({".", "0", a, b}) for a, b in zip(masses, masses[1:] + masses[0], strict=True)]


@cache
def _all_shapes(legs: int) -> Sequence[tuple[str, str]]:
    masses = [""]
    for _ in range(legs):  # each line is massless, or has an earlier mass, or a new one
        masses = [m + name for m in masses for name in "0" + _LETTERS[: len(set(m) - {"0"}) + 1]]
    return [("".join(outer), m) for m in masses for outer in product(*_leg_choices(m))]


def _filled(
    draw: Random, shells: Sequence[float | None], m2: Sequence[complex], coincidences: int
) -> list[float]:
    """The invariants: those on `shells`, and the others generic or, at times, special."""
    p2: list[float] = []
    for n, (i, j) in enumerate(pairs(len(m2))):
        value = shells[n] if n < len(shells) else None
        if value is None and draw.randint(0, 9) >= 10 - coincidences:
            edges = [x for x in thresholds(m2[i].real, m2[j].real) if x.is_integer()]
            others = draw.choice(m2).real, draw.choice(p2 or [0])
            value = draw.choice([0, 0, 0, 0, m2[i].real, m2[j].real, *edges, *edges, *others])
        p2.append(draw.choice(_GENERIC) if value is None else value)
    return p2


def _hexagon(draw: Random, shells: Sequence[float | None]) -> list[float] | None:
    """Six legs need four dimensions, so their invariants come from whole momenta."""
    vectors = _whole_vectors()
    choices = [vectors[draw.randint(-9, 9) if shell is None else shell] for shell in shells[:5]]
    for _ in range(_TRIES):
        offsets = np.cumsum([(0, 0, 0, 0), *map(draw.choice, choices)], axis=0)
        if shells[5] in (None, dot(offsets[5], offsets[5])):
            return list(invariants_of(offsets.T))
    return None


@cache
def _whole_vectors() -> dict[float, list[tuple[int, ...]]]:
    """Small four-vectors, by their square."""
    vectors = defaultdict(list)
    for vector in product(range(-5, 6), *[range(-3, 4)] * 3):
        if any(vector):
            vectors[dot(vector, vector)].append(vector)
    return vectors
