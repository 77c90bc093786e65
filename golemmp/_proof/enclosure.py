"""From a question to discs that hold its answers, at any precision. More bits make them small."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import mpmath
from flint import acb
from mpmath import libmp

from .._exact.ultraviolet import UltravioletPoles
from .._numbers.exact import Exact
from .._numbers.limits import require_small_plan
from .._numbers.steps import report
from .balls import Ball, ball, precision, require_little_work
from .quadrature import Coefficients, integrate
from .question import Question
from .series import DIVISIONS, POLES, Balls, Needs

Disc = tuple[list[Any], list[Any]]  # mpmath's: values from the double pole on, errors from ε⁰ on


def enclose(
    question: Question, bits: int, descent: float, masters: Callable[..., Coefficients] = integrate
) -> list[Disc]:
    """The masters get errors of about 2^-bits, and the remainders of descents 2^-descent."""
    needs = Needs(question.kinematics, descent)
    lost = set().union(*question.results(needs))
    seconds = needs.terms * (question.order + 6) * (2e-6 + 1e-6 * (bits / 1000) ** 1.6)
    require_little_work(seconds, bits)
    orders = {T: question.order + n for T, n in sorted(lost)}  # the highest of each stays
    j = masters(question.kinematics.scaled, orders, bits)
    with precision(bits + 32, POLES + question.order + 1 + DIVISIONS):
        balls = Balls(needs, j)
        values = balls.normalised(question.results(balls), question.mu2, question.convention)
        return list(map(_disc, values))


def ultraviolet_poles(question: Question, digits: int) -> list[Disc]:
    """They are rational, so the discs hold only their rounding."""
    poles = question.results(_CountedPoles(question.geometry))
    with precision(4 * digits + 32):
        return [_disc([acb(0), ball(pole)] + [acb(0)] * (question.order + 1)) for pole in poles]


class _CountedPoles(UltravioletPoles):
    """Shows its progress, and stops at the limit on work."""

    terms = 0

    def total(self, terms: Sequence[tuple[Exact, Exact]]) -> Exact:
        self.terms += len(terms)
        require_small_plan(self.terms)
        report("summing", self.terms)
        return super().total(terms)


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
