"""Raises the precision until the balls are narrow enough. Nothing here can make a ball untrue."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import accumulate
from typing import Any

import mpmath
from flint import acb
from mpmath import libmp

from .._exact.geometry import Geometry
from .._exact.recursion import Recursion
from .._numbers.exact import Exact, Rational
from .balls import Ball, ball, precision, require_little_work
from .quadrature import Coefficients, Orders, bubbles_at_zero, integrate
from .series import DIVISIONS, POLES, Balls, Kinematics, Needs

Disc = tuple[list[Any], list[Any]]  # mpmath's: values from the double pole on, errors from ε⁰ on


@dataclass(frozen=True)
class Question:
    kinematics: Kinematics
    results: Callable[[Recursion[Any]], list[Any]]
    mu2: Rational
    order: int
    convention: str
    digits: int
    natural: list[float]  # for each result, log₂ of the size that its dimension suggests
    smallness: int  # the bits by which it can fall below that, because the input is near a zero


def enclose(question: Question) -> list[Disc]:
    target, kinematics = math.ceil(question.digits * math.log2(10)) + 1, question.kinematics
    steps = kinematics.depth + max(len(kinematics.geometry.propagators) - 4, 0)
    bits = target + 10 + target // 32 + 5 * steps + 2 * question.order
    while True:
        discs = _attempt(question, bits, integrate)
        missing = max(_missing_bits(question, discs, target, bits), default=0)
        if missing <= 0:
            return discs
        bits += math.ceil(missing) + 8


def _missing_bits(question: Question, discs: list[Disc], target: int, bits: int) -> Iterator[float]:
    """For each order of each result. One that cannot be told from 0 is followed down to a floor."""
    floor = target + 64 + question.smallness
    made_up = cache(lambda: _attempt(question, bits + floor, _made_up))
    for n, natural in enumerate(question.natural):
        for order, (size, error) in enumerate(_sizes(discs[n])):
            if size > error + 2:
                yield error - size + target if error > -math.inf else 0
            elif error > natural - target - 16:
                yield min(error - natural + target + 16, 4 * bits) if error < math.inf else bits
            elif error > natural - floor and max(_sizes(made_up()[n])[order]) > natural - floor:
                yield min(error - natural + floor, bits / 2)


def _attempt(question: Question, bits: int, masters: Callable[..., Coefficients]) -> list[Disc]:
    kinematics, descent = question.kinematics, bits if masters is integrate else math.inf
    needs = Needs(kinematics, descent)
    lost = needs.total([(1, value) for value in question.results(needs)])
    seconds = needs.terms * (question.order + 6) * (2e-6 + 1e-6 * (bits / 1000) ** 1.6)
    require_little_work(seconds, bits)
    j = masters(kinematics.scaled, {T: question.order + n for T, n in lost.items()}, bits)
    with precision(bits + 32, POLES + question.order + 1 + DIVISIONS):
        balls = Balls(kinematics, descent, j)
        values = balls.normalised(question.results(balls), question.mu2, question.convention)
        return list(map(_disc, values))


def _made_up(geometry: Geometry, orders: Orders, bits: int) -> Coefficients:
    """Arbitrary exact values of J. A result that vanishes even for these will never be resolved."""
    draw = random.Random(0).random
    j = {T: [acb(draw(), draw()) for _ in range(order + 1)] for T, order in orders.items()}
    return j | bubbles_at_zero(geometry, j, orders, bits)


def exact_pole(pole: Exact, order: int, digits: int) -> Disc:
    with precision(4 * digits + 32):
        return _disc([acb(0), ball(pole)] + [acb(0)] * (order + 1))


def _disc(coefficients: list[Ball]) -> Disc:
    """A part that may be 0 becomes 0. Each error bounds the modulus of what is left of the ball."""
    values = [acb(*(x.mid() if abs(x) > 0 else 0 for x in (c.real, c.imag))) for c in coefficients]
    errors = [(c - value).abs_upper() for c, value in zip(coefficients, values, strict=True)]
    if not all(error.is_finite() for error in errors):
        return [mpmath.mpc(0)] * len(values), [mpmath.inf] * (len(values) - 2)
    rounded_up = [libmp.mpf_pos(_raw(x), 24, "u") for x in (max(errors[:3]), *errors[3:])]
    return (
        [mpmath.mp.make_mpc((_raw(value.real), _raw(value.imag))) for value in values],
        list(map(mpmath.mp.make_mpf, rounded_up)),
    )


def _raw(exact: Ball) -> Any:
    return libmp.from_man_exp(*map(int, exact.man_exp()))


def _sizes(disc: Disc) -> list[tuple[float, float]]:
    """From ε⁰ on, as log₂: the largest coefficient so far, rounded down, and the error, up."""
    values, errors = disc
    sizes = [max(_exponent(x.real), _exponent(x.imag)) - 1 for x in values]
    return list(zip(list(accumulate(sizes, max))[2:], map(_exponent, errors), strict=True))


def _exponent(x: Any) -> float:
    """|x| lies below 2 to this, and not below half of that."""
    _, mantissa, exponent, width = x._mpf_
    return exponent + width if mantissa else math.inf if x else -math.inf
