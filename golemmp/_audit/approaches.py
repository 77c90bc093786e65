"""Points with massless particles, and their approaches to places where libraries lose digits."""

from __future__ import annotations

import math
import random
from fractions import Fraction

import numpy as np

from .._numbers.exact import row_reduce
from .._numbers.subsets import pairs
from .._points.vectors import dot, invariants_of

APPROACHES = ("physical", "gram", "threshold", "masses")
STEPS = 20  # the distance falls from 1/4 to 4^-20 ≈ 1e-12


def approach(
    draw: random.Random, family: str, legs: int, step: int, masses: str
) -> tuple[list[float], list[complex]]:
    """p2 and m2, at the distance 4^-step from the place that the family approaches."""
    distance = 4.0**-step
    is_flat = family == "gram"
    p2 = _near_flat(draw, legs, Fraction(1, 2**step)) if is_flat else _physical(draw, legs)
    m2 = loop_masses(draw, legs, masses)
    if family == "threshold":
        channel = legs if legs > 3 else -1  # the invariant s
        i, j = pairs(legs)[channel]
        m2[i] = m2[j] = complex(p2[channel] / 4 * (1 + draw.choice((-1, 1)) * distance))
    elif family == "masses":
        m2 = [m2[0] * (1 + j * distance) for j in range(legs)]
        p2 = [0.0] if legs == 2 else p2
    return p2, m2


def loop_masses(draw: random.Random, legs: int, kind: str) -> list[complex]:
    squares = [draw.randint(16, 512) / 64 * (kind != "zero") for _ in range(legs)]
    if kind == "equal":
        squares = squares[:1] * legs
    return [complex(m2, -m2 * draw.randint(1, 8) / 128 * (kind == "complex")) for m2 in squares]


def _physical(draw: random.Random, legs: int) -> list[float]:
    """Massless particles: two in and the rest out, or below four legs one massive one in."""
    if legs < 4:
        return [0.0] * (2 * legs - 4) + [draw.randint(256, 4096) / 64]
    _, invariants = collision(draw, legs)
    shift = draw.randint(3, 6) - invariants[legs].bit_length()
    return [math.ldexp(x, shift) for x in invariants]


def collision(draw: random.Random, legs: int) -> tuple[list[list[int]], list[int]]:
    """Whole momenta, all incoming, and their invariants."""
    while True:
        outgoing = [light_like(draw) for _ in range(legs - 2)]
        total, beam = [sum(parts) for parts in zip(*outgoing, strict=True)], light_like(draw)
        # With p1 = beam · total²/(2 total·beam), p2 = total - p1 is light-like too.
        stretch = 2 * dot(total, beam)
        first = [x * dot(total, total) for x in beam]
        momenta = [first, [stretch * x - y for x, y in zip(total, first, strict=True)]]
        momenta += [[-stretch * x for x in momentum] for momentum in outgoing]
        offsets = [tuple(sum(p[mu] for p in momenta[:i]) for mu in range(4)) for i in range(legs)]
        invariants = invariants_of(np.array(offsets, object).T).tolist()
        distinct = len({abs(x) for x in invariants}) == len(invariants) - legs + 1
        spans_space = len(row_reduce([*outgoing, beam])[1]) == min(legs - 1, 4)
        if distinct and spans_space and max(map(abs, invariants)) < 2**53:
            return momenta, invariants


def light_like(draw: random.Random) -> list[int]:
    a, b, c, d = (draw.randint(-6, 6) for _ in range(4))
    up, down = a * a + b * b, c * c + d * d
    return [up + down, 2 * (a * c + b * d), 2 * (a * d - b * c), up - down]


def _near_flat(draw: random.Random, legs: int, lift: Fraction) -> list[float]:
    """One offset leaves the space of those before it by `lift`, so that G goes as lift²."""
    last = min(legs, 5) - 1

    def offset(dimensions: int) -> list[Fraction]:
        sizes = [draw.choice((-1, 1)) * draw.randint(1, 24 if mu else 40) for mu in range(4)]
        return [Fraction(size * (mu < dimensions), 8) for mu, size in enumerate(sizes)]

    while True:
        offsets = [offset(min(i, last - 1) if i <= last else 4) for i in range(legs)]
        offsets[last][last - 1] = lift
        invariants = invariants_of(np.array(offsets, object).T).tolist()
        if all(abs(x) > Fraction(1, 4) for x in invariants) or legs == 2:
            return list(map(float, invariants))
