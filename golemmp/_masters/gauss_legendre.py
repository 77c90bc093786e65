"""Gauss-Legendre rules on [0, 1], at any precision."""

from __future__ import annotations

import math

import numpy as np

from .._base.caches import bounded_cache
from .._numbers.arithmetic import Arithmetic, Array


@bounded_cache
def gauss_rule(ar: Arithmetic, count: int) -> tuple[Array, Array, Array, Array]:
    """The nodes x, their complements 1 - x, the weights, and √n P_{n-1}(x), for an even count n.

    Newton's method runs on fixed-point integers, so all are right to the last bit.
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
