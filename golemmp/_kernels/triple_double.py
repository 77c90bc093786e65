"""Sums of three doubles, with an error of about 2^-155 of the terms."""

from __future__ import annotations

from typing import Any

from .._numbers.double_double import two_product, two_sum

Triple = tuple[Any, Any, Any]


def product(a: Any, a1: Any, a2: Any, b: Any, b1: Any, b2: Any) -> Triple:
    first, left, right = two_product(a, b), two_product(a, b1), two_product(a1, b)
    cross = two_sum(left.high, right.high)
    second = two_sum(first.low, cross.high)
    roundings = (left.low + right.low) + (cross.low + second.low)
    return first.high, second.high, a.fused(b2, a2.fused(b, a1.fused(b1, roundings)))


def total(a: Any, a1: Any, a2: Any, b: Any, b1: Any, b2: Any) -> Triple:
    """Its first two parts are the nearest double-double, however much has cancelled."""
    first, middle = two_sum(a, b), two_sum(a1, b1)
    second = two_sum(first.low, middle.high)
    high, rest, low = first.high, second.high, (a2 + b2) + (middle.low + second.low)
    for _ in range(2):
        top = two_sum(high, rest)
        bottom = two_sum(top.low, low)
        high, rest, low = top.high, bottom.high, bottom.low
    return high, rest, low
