"""Integrals over the shift y of the squared masses, from 0 to infinity in the lower half plane.

Every singularity of an integrand lies at y = -r for some subset, so the nodes are known in advance.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ._arithmetic import Arithmetic, Array, Sizes
from ._rules import Rule, best_rule
from ._sizes import NOTHING

# (y, points) -> the values and their bounds, as (integrals, points, nodes)
Integrand = Callable[[Array, Array], tuple[Array, Sizes]]

# The reach and the opening are rounded to these steps, so that points can share a rule.
_REACH_STEP, _OPENING_RATIO = 0.5, 2 ** (1 / 12)
_LEAST_TILT = 0.3  # of the ray against the real axis, where the formulas have removable poles


@dataclass(frozen=True)
class Singularities:
    """The values r of some subsets, as (subsets, points)."""

    finite: Array  # those that are neither 0 nor infinite
    branching: Array  # those at which the integrand is singular even below the real axis
    entries: Array  # the S_ij; beyond max|S_ij|/2 ≥ max|F|, only `branching` is singular
    at_origin: bool  # the integrand may grow like y^(-1/2); else it is analytic there
    at_infinity: bool  # it may fall like y^(-3/2) ln² y; else it is y^-2 times a series in y^(-1/2)
    pole: int  # the order of the singularity at `branching`, where it is beyond the first


def integrate(
    ar: Arithmetic, singular: Singularities, integrand: Integrand, integrals: int, width: int
) -> tuple[Array, Sizes]:
    """The integrals and their bounds. `width` counts the integrand's numbers at one node."""
    logs, branching = (ar.log2(ar.size(r)) for r in (singular.finite, singular.branching))
    largest_f = ar.log2(ar.size(singular.entries)).max(0) - 1
    reachable = logs < largest_f + 1e-3  # a mass may be exactly the largest F
    direction, opening = _ray(ar.phase(-singular.finite), reachable, ar.phase(-singular.branching))
    usable = (np.abs(logs) < 1e6).all(0) & np.isfinite(opening)
    within = np.where(reachable, logs, NOTHING)
    # S is of size 1, so the integrand beyond y = 2^bits is below the rounding.
    high = np.concatenate([within, np.minimum(branching, ar.bits)]).max(0)
    low = np.minimum(logs.min(0), high)
    low[~usable], high[~usable], opening[~usable] = 0, 0, 1
    centre = (low + high) / 2
    whole = np.floor(centre).astype(int)
    origin = ar.from_doubles(direction * np.exp2(centre - whole)) * ar.power_of_two(whole)
    reach = np.ceil((high - low) * math.log(2) / _REACH_STEP).astype(int)
    narrowing = np.ceil(np.log(math.pi / opening) / math.log(_OPENING_RATIO) - 1e-9)

    values = ar.zeros((integrals, len(low)))
    bounds = ar.size_from_log2(np.full(values.shape, np.inf))
    keys = reach * 1024 + narrowing.astype(int)  # one number for the pair
    for key in set(keys[usable].tolist()):
        shape = key // 1024 * _REACH_STEP, math.pi / _OPENING_RATIO ** (key % 1024)
        rule = best_rule(ar, *shape, singular.at_origin, singular.at_infinity, singular.pole)
        sharing = np.flatnonzero(usable & (keys == key))
        step = max(1, ar.block // (width * len(rule.nodes)))
        for start in range(0, len(sharing), step):
            points = sharing[start : start + step]
            values[:, points], bounds[:, points] = _sum(
                ar, rule, origin[points, None], integrand, points, width
            )
    return values, bounds


def _ray(angles: Array, reachable: Array, branching: Array) -> tuple[Array, Array]:
    """A direction below the real axis, and how far it can turn before it meets a singularity.

    Only `branching` is singular below the axis. The others there block the axis next to them.
    """
    blocking = np.concatenate([angles, branching])
    blocking = np.where(blocking >= 0, blocking, math.pi * (blocking < -math.pi / 2))
    reachable = np.concatenate([reachable, np.ones(branching.shape, bool)])
    left = blocking.max(0, where=reachable, initial=0) - 2 * math.pi
    right = blocking.min(0, where=reachable, initial=math.pi)
    walls = np.sort([left, right, *np.where(branching < 0, branching, right)], axis=0)
    rays = np.clip((walls[:-1] + walls[1:]) / 2, _LEAST_TILT - math.pi, -_LEAST_TILT)
    openings = np.minimum(rays - walls[:-1], walls[1:] - rays)
    best = openings.argmax(0), np.arange(len(left))
    return np.exp(1j * rays[best]), openings[best]


def _sum(
    ar: Arithmetic, rule: Rule, origin: Array, integrand: Integrand, points: Array, width: int
) -> tuple[Array, Sizes]:
    step = max(512, ar.block // width)
    blocks = []
    for start in range(0, len(rule.nodes), step):
        part = slice(start, start + step)
        values, bounds = integrand(origin * rule.nodes[part], points)
        sums = (ar.dot(values, weights[part]) for weights in (rule.weights, rule.null_weights))
        blocks.append((*sums, (bounds * rule.weight_sizes[part]).sum(-1)))
        if not start:
            first = values[..., 0]
    total, null, rounding = (reduce(operator.add, column) for column in zip(*blocks, strict=True))
    # Twice the nodes square the relative error.
    coarse, unit = ar.size(null), ar.size_from_log2(np.array(-float(ar.bits)))
    missed = 4 * coarse * (coarse / (rounding + coarse + ar.smallest_size))
    if rule.truncated:
        missed += ar.size(first) * rule.weight_sizes[0]
        missed += ar.size(values[..., -1]) * rule.weight_sizes[-1]
    return total * origin[:, 0], (rounding + missed / unit) * ar.size(origin[:, 0])
