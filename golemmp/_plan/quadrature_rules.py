"""Quadrature rules on (0, ∞) at any precision, for integrands that are analytic around the ray.

The singularities may lie anywhere outside a sector, whose half angle is `opening`, with |ln y| ≤
reach/2. The number of nodes follows from these two.

If no r is 0, the integrand is analytic at both ends, and Gauss's rule is used. Otherwise, or if it
needs fewer nodes, it is the trapezoid rule in ln y with double-exponential ends.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._numbers.arithmetic import Arithmetic, Array, Sizes
from .._numbers.caches import bounded_cache
from .._numbers.errors import PrecisionError
from .._numbers.limits import MAX_SECONDS

# The trapezoid's map is linear in ln y up to this far beyond the outermost scale.
_MARGIN = 2.2
_MOST_GAUSS_NODES = 400  # finding n nodes costs n², and beyond this more than they save


@dataclass(frozen=True)
class Rule:
    nodes: Array
    weights: Array
    weight_sizes: Sizes
    # These weights make the sum vanish, but for an error like that of half as many nodes.
    null_weights: Array
    truncated: bool  # whether the first and last term measure what is cut off
    # For a range of nodes: Gauss's nodes and weights on the step up to each, as (nodes, per step).
    steps: Callable[[int, int], tuple[Array, Array]] | None = None


@bounded_cache
def best_rule(
    ar: Arithmetic,
    bits: int,
    multiple: int,
    logarithms_a_node: float,
    reach: float,
    opening: float,
    rough_start: bool,
    rough_end: bool,
    pole: int,
    logarithms: int,
) -> Rule:
    """The rule with the fewest nodes that is good to `bits`.

    A rough end may behave like a power ±1/2 of y with logarithms, beside dy/y. `pole` is the order
    of the strongest singularity, if it is beyond the first. The weight may hold (ln y)^k/k! for k
    up to `logarithms`. The number of Gauss's nodes is rounded up to a `multiple`.
    """
    digits = bits * math.log(2)  # in base e
    strip = min(opening, math.pi / 2) / (1 + math.exp(-_MARGIN) + math.exp(-_MARGIN - reach))
    # A pole of order n multiplies the error by about (2π/step)^n/n!.
    allowance = 2 + pole * math.log(2 * digits / strip + pole) - math.lgamma(pole + 1)
    step, edge = 2 * math.pi * strip / (digits + allowance), reach / 2 + _MARGIN
    depth = (
        digits + logarithms * math.log(2 * digits + 4 * logarithms) - math.lgamma(logarithms + 1)
    )
    before, after = (
        math.ceil((edge + math.log(2 * depth + 4 * math.log(depth) if rough else depth)) / step)
        for rough in (rough_start, rough_end)
    )
    if not (rough_start or rough_end) and reach < 50:
        rate, top, stretch = _best_map(reach, opening)
        count = multiple * math.ceil((digits + allowance) / rate / (2 * multiple))
        if count < min(before + after, _MOST_GAUSS_NODES):
            return _gauss(ar, count, top, stretch)
    seconds = (before + after) * (logarithms_a_node + 1) * ar.seconds_a_logarithm
    if seconds > MAX_SECONDS:
        raise PrecisionError(
            f"this point needs {before + after} quadrature nodes at {ar.bits} bits, about "
            f"{seconds / 60:.0f} minutes, which is past the limit on work: ask for fewer digits"
        )
    return _trapezoid(ar, before, after, step, edge)


def nodes_a_step(bits: int) -> int:
    """For Gauss's rule between two of the trapezoid's nodes, bits/9 steps from any singularity."""
    return 2 * math.ceil(bits * math.log(2) / math.log(bits / 8) / 4 + 1)


def _trapezoid(ar: Arithmetic, before: int, after: int, step: float, edge: float) -> Rule:
    """y = exp(x + e^(x-edge) - e^(-x-edge)). The error is exp(-2πd/step) for a strip |Im x| < d."""
    step = round(step * 2**30) / 2**30  # its multiples are exact doubles
    indices = np.arange(-before, after + 1)
    exact_edge, exact_step = ar.from_doubles(np.array([round(edge * 2**30) / 2**30, step]))

    def mapped(x: Array) -> tuple[Array, Array]:
        grow, decay = ar.exp(x - exact_edge), ar.exp(-x - exact_edge)
        nodes = ar.exp(x) * ar.exp(grow - decay)
        return nodes, nodes * (1 + grow + decay) * exact_step

    @lru_cache(maxsize=2)
    def steps(start: int, stop: int) -> tuple[Array, Array]:
        _, back, shares, _ = gauss_rule(ar, nodes_a_step(ar.bits))
        nodes, weights = mapped(
            ar.from_doubles(indices[start:stop, None] * step) - back * exact_step
        )
        return nodes, weights * shares

    nodes, weights = mapped(ar.from_doubles(indices * step))
    signs = ar.from_doubles(1.0 - 2 * (indices % 2))
    return Rule(nodes, weights, ar.size(weights), weights * signs, True, steps)


def _gauss(ar: Arithmetic, count: int, top: float, stretch: float) -> Rule:
    """y = top (1/τ² - 1) with 1 - τ = (e^(stretch·x) - 1)/(e^stretch - 1), for x in (0, 1).

    The map is analytic at y = 0, analytic in y^(-1/2) at infinity, and like ln y between.
    """
    x, complement, weights, null = gauss_rule(ar, count)
    scale, kappa = ar.from_doubles(np.array([top, stretch]))
    whole = ar.expm1(np.array([kappa]))
    grown = ar.expm1(kappa * x)
    sigma, tau = grown / whole, (grown + 1) * ar.expm1(kappa * complement) / whole
    weights = weights * 2 * scale * kappa * (grown + 1) / (whole * tau * tau * tau)
    return Rule(
        scale * sigma * (1 + tau) / (tau * tau),
        weights,
        ar.size(weights),
        weights * null,
        truncated=False,
    )


@bounded_cache
def gauss_rule(ar: Arithmetic, count: int) -> tuple[Array, Array, Array, Array]:
    """The Gauss-Legendre rule on [0, 1], for an even count n.

    It gives the nodes x, their complements 1 - x, the weights, and √n P_{n-1}(x). Newton's method
    runs on fixed-point integers, so all are right to the last bit.
    """
    bits = ar.bits + 4 * count.bit_length() + 16
    one = 1 << bits
    guess = np.polynomial.legendre.leggauss(count)[0][count // 2 :]
    t = np.array([int(root * 2.0**53) << bits >> 53 for root in guess], object)
    while True:
        previous, current = np.full_like(t, one), t
        for n in range(2, count + 1):
            previous, current = (
                current,
                ((2 * n - 1) * (t * current >> bits) - (n - 1) * previous) // n,
            )
        gap = one - (t * t >> bits)
        slope = count * (previous - (t * current >> bits))  # (1 - t²) P'(t)
        step = current * gap // slope
        if max(abs(step)) < 1 << 2 * count.bit_length() + 8:
            break
        t = t - step
    x = np.concatenate([one - t[::-1], one + t])
    nodes = ar.quotients(x, None, np.full(count, 2 * one, object))
    weights = ar.quotients(gap * one, None, slope * slope)
    null = ar.quotients(previous * math.isqrt(count), None, np.full_like(t, one))
    return (
        nodes,
        nodes[::-1],
        np.concatenate([weights[::-1], weights]),
        np.concatenate([-null[::-1], null]),
    )


@lru_cache(maxsize=256)
def _best_map(reach: float, opening: float) -> tuple[float, float, float]:
    """ln ρ, top and stretch of the map that keeps the singularities outside the largest ellipse ρ.

    Gauss's error with n nodes is then ρ^(-2n).
    """
    singular = np.exp(np.linspace(-reach / 2, reach / 2, 13) + 1j * opening)
    tops = np.exp(reach / 2 + np.linspace(-2, 3, 21))[:, None, None]
    stretches = np.linspace(max(reach - 3, 0.25), reach + 6, 25)[:, None]
    root = np.sqrt(1 + singular / tops)
    sigma = np.concatenate([singular / tops / (root * (1 + root)), 1 + 1 / root], -1)  # 1 ∓ τ
    x = np.log(1 + sigma * np.expm1(stretches)) / stretches
    rates = np.arccosh(np.abs(x) + np.abs(x - 1)).min(-1)
    i, j = np.unravel_index(rates.argmax(), rates.shape)
    return float(rates[i, j]), float(tops[i, 0, 0]), float(stretches[j, 0])
