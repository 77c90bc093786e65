"""Raises the precision of a proof until its discs are small. Nothing here can make one untrue."""

from __future__ import annotations

import math
import random
from collections.abc import Iterator
from functools import cache
from itertools import accumulate
from typing import Any

from flint import acb

from .._exact.geometry import Geometry
from .enclosure import Disc, enclose
from .quadrature import Coefficients, Orders, bubbles_at_zero
from .question import Question


def narrowed(question: Question, digits: int, natural: list[float], smallness: int) -> list[Disc]:
    """`natural` is log₂ of the size that each result's dimension suggests.

    Input that is close to a zero can put a result up to `smallness` bits below that.
    """
    target, kinematics = math.ceil(digits * math.log2(10)) + 1, question.kinematics
    steps = kinematics.depth + max(len(kinematics.geometry.propagators) - 4, 0)
    bits = target + 10 + target // 32 + 5 * steps + 2 * question.order
    while True:
        discs = enclose(question, bits, descent=bits)
        needs = _missing_bits(question, discs, bits, target, natural, target + 64 + smallness)
        if (missing := max(needs, default=0)) <= 0:
            return discs
        bits += math.ceil(missing) + 8


def _missing_bits(
    question: Question, discs: list[Disc], bits: int, target: int, natural: list[float], floor: int
) -> Iterator[float]:
    """For each order of each result. One that may be 0 is followed `floor` bits down."""
    made_up = cache(lambda: enclose(question, bits + floor, math.inf, _made_up))
    for n, usual in enumerate(natural):
        for order, (size, error) in enumerate(_sizes(discs[n])):
            if size > error + 2:  # it is not 0
                yield error - size + target if error > -math.inf else 0
            elif error > usual - target - 16:  # it may yet be of its natural size
                yield min(error - usual + target + 16, 4 * bits) if error < math.inf else bits
            elif error > usual - floor and max(_sizes(made_up()[n])[order]) > usual - floor:
                yield min(error - usual + floor, bits / 2)


def _made_up(geometry: Geometry, orders: Orders, bits: int) -> Coefficients:
    """Arbitrary exact values of J. A result that vanishes even for these will never be resolved."""
    draw = random.Random(0).random
    j = {T: [acb(draw(), draw()) for _ in range(order + 1)] for T, order in orders.items()}
    return j | bubbles_at_zero(geometry, j, orders, bits)


def _sizes(disc: Disc) -> list[tuple[float, float]]:
    """From ε⁰ on, as log₂: the largest coefficient so far, rounded down, and the error, up."""
    values, errors = disc
    sizes = [max(_exponent(x.real), _exponent(x.imag)) - 1 for x in values]
    return list(zip(list(accumulate(sizes, max))[2:], map(_exponent, errors), strict=True))


def _exponent(x: Any) -> float:
    """|x| lies below 2 to this, and not below half of that."""
    _, mantissa, exponent, width = x._mpf_
    return exponent + width if mantissa else math.inf if x else -math.inf
