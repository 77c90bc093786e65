"""Integrals over the shift y of the squared masses, from 0 to infinity in the lower half plane.

Every singularity of an integrand lies at y = -r for some subset, so the nodes are known in advance.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ._arithmetic import Arithmetic, Array, Sizes
from ._errors import PrecisionError
from ._limits import MAX_QUADRATURE_WORK

# (y, dy, points) -> the terms and their bounds, as (integrals, points, nodes)
Integrand = Callable[[Array, Array, Array], tuple[Array, Sizes]]

# The map is linear in ln y up to this far beyond the outermost scale, and double-exponential after.
_MARGIN = 2.2
_STEP_RATIO = 1.05  # steps are rounded to powers of this, so that points can share a rule


@dataclass(frozen=True)
class Singularities:
    """The values r of some subsets, as (subsets, points)."""

    finite: Array  # those that are neither 0 nor infinite
    branching: Array  # those at which the integrand is singular even below the real axis
    at_origin: bool  # the integrand may grow like y^(-1/2); else it is analytic there
    at_infinity: bool  # it may fall like y^(-3/2) ln² y; else it is y^-2 times a series in y^(-1/2)


def integrate(
    ar: Arithmetic, singular: Singularities, integrand: Integrand, integrals: int, width: int
) -> tuple[Array, Sizes]:
    """The integrals and their bounds. `width` counts the integrand's numbers at one node."""
    logs = ar.log2(ar.size(singular.finite)) * math.log(2)
    direction, opening = _ray(ar, singular.branching)
    usable = np.isfinite(logs).all(0) & (logs > -1e6).all(0) & np.isfinite(opening)
    logs[:, ~usable], opening[~usable] = 0, 1
    # S is of size 1, so the integrand beyond y = 2^bits is below the rounding.
    low, high = logs.min(0), np.minimum(logs, max(ar.bits * math.log(2), 0)).max(0)
    high = np.maximum(high, low)
    centre = (low + high) / 2 / math.log(2)
    whole = np.floor(centre).astype(int)
    origin = ar.from_doubles(direction * np.exp2(centre - whole)) * ar.power_of_two(whole)
    reach = np.ceil(high - low).astype(int)
    narrowing = np.ceil(np.log(math.pi / 2 / opening) / math.log(_STEP_RATIO) - 1e-9).astype(int)

    values = ar.zeros((integrals, len(low)))
    bounds = ar.size_from_log2(np.full(values.shape, np.inf))
    keys = reach * 1024 + narrowing
    for key in np.unique(keys[usable]).tolist():
        rule = _trapezoid(ar, *divmod(key, 1024), singular.at_origin, singular.at_infinity)
        sharing = np.flatnonzero(usable & (keys == key))
        step = max(1, ar.block // (width * len(rule[0])))
        for start in range(0, len(sharing), step):
            points = sharing[start : start + step]
            values[:, points], bounds[:, points] = _sum(
                ar, rule, origin[points, None], integrand, points, width
            )
    return values, bounds


def _ray(ar: Arithmetic, branching: Array) -> tuple[Array, Array]:
    """The middle and the half-width of the widest angle below the real axis that holds no -r."""
    count = branching.shape[1]
    angles = np.concatenate([np.full((1, count), -math.pi), np.zeros((1, count))])
    if len(branching):
        angles = np.sort(np.concatenate([angles, np.minimum(ar.phase(-branching), 0)]), axis=0)
    gaps = np.diff(angles, axis=0)
    widest = gaps.argmax(0), np.arange(count)
    opening = gaps[widest] / 2
    turn = angles[widest] + opening + math.pi / 2
    return np.sin(turn) - 1j * np.cos(turn), opening


def _sum(
    ar: Arithmetic,
    rule: tuple[Array, Array],
    origin: Array,
    integrand: Integrand,
    points: Array,
    width: int,
) -> tuple[Array, Sizes]:
    nodes, weights = rule
    step = 2 * max(256, ar.block // width)
    even = odd = rounding = ends = None
    for start in range(0, len(nodes), step):
        part = slice(start, start + step)
        terms, bounds = integrand(origin * nodes[part], origin * weights[part], points)
        sums = terms[..., ::2].sum(-1), terms[..., 1::2].sum(-1), bounds.sum(-1)
        if even is None or odd is None or rounding is None:
            (even, odd, rounding), ends = sums, terms[..., 0]
        else:
            even, odd, rounding = even + sums[0], odd + sums[1], rounding + sums[2]
    # Halving the step squares the relative error, and the end terms show what is cut off.
    coarse = ar.size(even - odd)
    missed = (
        coarse * coarse / (rounding + ar.size_from_log2(np.array(-1000.0 - 100 * (ar.bits - 53))))
    )
    missed = 4 * missed + ar.size(ends) + ar.size(terms[..., -1])
    return even + odd, rounding + missed * ar.size_from_log2(np.array(float(ar.bits)))


@lru_cache(maxsize=128)
def _trapezoid(
    ar: Arithmetic, reach: int, narrowing: int, slow_start: bool, slow_end: bool
) -> tuple[Array, Array]:
    """y = exp(x + e^(x-L) - e^(-x-L)), for scales with |ln y| ≤ reach/2.

    The error is about exp(-2πd/h) if the integrand is analytic for |Im x| < d.
    """
    digits = ar.bits * math.log(2)
    opening = math.pi / 2 / _STEP_RATIO**narrowing
    strip = opening / (1 + math.exp(-_MARGIN) + math.exp(-_MARGIN - reach))
    step = 2 * math.pi * strip / (digits + 2)
    edge = reach / 2 + _MARGIN
    before, after = (
        math.ceil(
            (edge + math.log((2 * (digits + 2 * math.log(digits)) if slow else digits) + 1)) / step
        )
        for slow in (slow_start, slow_end)
    )
    if (before + after) * ar.bits > MAX_QUADRATURE_WORK:
        raise PrecisionError(
            f"this point needs {before + after} quadrature nodes at {ar.bits} bits, past the limit "
            "on work: its scales are too far apart for this many digits"
        )
    step = round(step * 2**30) / 2**30  # its multiples are exact doubles
    count = before + after + 1
    x = ar.from_doubles(np.arange(-before, count + count % 2 - before) * step)
    edges = ar.from_doubles(np.array([round(edge * 2**30) / 2**30, step]))
    grow, decay = ar.exp(x - edges[0]), ar.exp(-x - edges[0])
    nodes = ar.exp(x) * ar.exp(grow - decay)
    return nodes, nodes * (1 + grow + decay) * edges[1]
