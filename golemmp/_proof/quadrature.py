"""J(ε) by the trapezoid rule in x = ln |y|, with a bound on all that the rule misses."""

from __future__ import annotations

import math
from typing import NamedTuple

from flint import acb, arb

from .._exact.geometry import Geometry, Labels
from .._numbers.steps import report
from .balls import Ball, ball, log2, precision, require_little_work, within
from .integrands import Integrands

MARGIN = 1 / 16  # the angle between the strip, and the real axis or a pentagon's -r
RHO = 1 / 64  # the radius in ε of Cauchy's estimate

Orders = dict[Labels, int]  # for each master, the highest power of ε that is needed of its J
Coefficients = dict[Labels, list[Ball]]


def kappa() -> Ball:
    """F and y are at most π - MARGIN apart, so |F + y| ≥ κ (|F| + |y|)."""
    return arb(MARGIN / 2).sin()


def sector(geometry: Geometry, T: Labels) -> tuple[Ball, Ball]:
    """The angle of the ray, and the half-width d of the strip around it in which (27) holds."""
    low, high = -arb.pi(), arb(0)
    if _is_cut(geometry, T):
        angle = ball(-geometry.twice_r(T)).arg()
        low, high = (low, angle) if geometry.twice_r(T).real < 0 else (angle, high)
    return (low + high) / 2, (high - low) / 2 - MARGIN


def _is_cut(geometry: Geometry, T: Labels) -> bool:
    """Only a pentagon's G has a branch point, at y = -r."""
    return len(T) == 5 and geometry.twice_r(T).imag > 0


class Rule(NamedTuple):
    """Its nodes are x = (n + ½) h for first ≤ n < last. So |y| is never rational, nor y = -r."""

    h: float
    first: int
    last: int

    @classmethod
    def chosen(cls, c0: float, c1: float, d: float, bits: float) -> Rule:
        """Each term of (28) is about 2^-bits, for C₀ = 2^c0 and C₁ = 2^c1."""
        near, far = (max(c + bits + 2, 1) * math.log(2) for c in (c0, c1))
        h = 2 * math.pi * d / max(near, far)
        return cls(h, -math.ceil(near / (0.5 - RHO) / h + 1), math.ceil(far / (1 - RHO) / h + 1))

    def error(self, c0: Ball, c1: Ball, d: Ball) -> Ball:
        """(28)  e^(ρπ) [2 (C₀/a + C₁/b)/(e^(2πd/h) - 1) + C₀ e^(a x₀)/a + C₁ e^(-b x₁)/b]"""
        a, b, h, pi = 0.5 - arb(RHO), 1 - arb(RHO), arb(self.h), arb.pi()
        x0, x1 = h * (self.first + 0.5), h * (self.last - 0.5)
        assert x0 < 0 < x1
        step = 2 * (c0 / a + c1 / b) / (2 * pi * d / h).expm1()
        return (RHO * pi).exp() * (step + c0 * (a * x0).exp() / a + c1 * (-b * x1).exp() / b)


def integrate(geometry: Geometry, orders: Orders, bits: int) -> Coefficients:
    """The Taylor coefficients of each J, with errors of about 2^-bits."""
    rays: dict[Labels, Orders] = {}
    for T, order in orders.items():
        if order >= (len(T) == 2):
            rays.setdefault(T if _is_cut(geometry, T) else (), {})[T] = order
    rules = [(masters, *_rule_for(geometry, masters, bits)) for masters in rays.values()]
    require_little_work(sum(_seconds(*rule) for rule in rules), bits)
    found: Coefficients = {T: [] for T in orders}
    for masters, rule, working_bits in rules:
        with precision(working_bits):
            found |= _along_one_ray(geometry, masters, rule)
    return found | bubbles_at_zero(geometry, found, orders, bits)


def bubbles_at_zero(
    geometry: Geometry, found: Coefficients, orders: Orders, bits: int
) -> Coefficients:
    with precision(2 * bits + 64):
        closed = Integrands(geometry).bubble_at_zero
        bubbles = [T for T, order in orders.items() if len(T) == 2 and order >= 0]
        return {T: [closed(T, bits + 5), *found[T][1:]] for T in bubbles}


def _rule_for(geometry: Geometry, masters: Orders, bits: int) -> tuple[Rule, int]:
    """And the bits to work with: at least half as many again, for what cancels in G at the ends."""
    with precision(64):
        integrands, d = Integrands(geometry), float(sector(geometry, min(masters))[1])
        envelopes = [integrands.envelope(T, kappa()) for T in masters]
        c0, c1 = (max(map(log2, constants)) for constants in zip(*envelopes, strict=True))
    goal = bits - max(masters.values()) * math.log2(RHO)
    rule, working_bits = Rule.chosen(c0, c1, d, goal), int(1.5 * (goal + max(c0, c1)))
    while (missing := goal + _rounding(geometry, masters, rule, working_bits)) > 0:
        working_bits += int(min(missing, working_bits)) + 16
    return rule, working_bits


def _rounding(geometry: Geometry, masters: Orders, rule: Rule, bits: int) -> float:
    """log₂ of G's radius at three nodes. A nearly constant F needs more bits, but no more nodes."""
    require_little_work(_seconds(masters, rule, bits), bits)
    with precision(bits):
        integrands, angle = Integrands(geometry), sector(geometry, min(masters))[0]
        nodes = (acb(rule.h * (n + 0.5), angle).exp() for n in (rule.first, 0, rule.last - 1))
        return max(log2(g - g.mid()) for y in nodes for g in map(integrands.at(y), masters))


def _seconds(masters: Orders, rule: Rule, bits: int) -> float:
    parts = {T[:j] + T[j + 1 :] for T in masters for j in range(len(T))}
    steps = len(parts) + sum(order + len(T) for T, order in masters.items()) / 4 + 2
    return float((rule.last - rule.first) * steps * (1.5e-5 + 2.5e-5 * (bits / 1000) ** 1.6))


def _along_one_ray(geometry: Geometry, masters: Orders, rule: Rule) -> Coefficients:
    """The coefficient of ε^k is h Σ G(y) (-ln y)^k/k!, within (28) over ρ^k."""
    integrands, (angle, d), h = Integrands(geometry), sector(geometry, min(masters)), arb(rule.h)
    sums = {T: [acb(0)] * (order + 1) for T, order in masters.items()}
    direction = acb(0, angle).exp()
    for n in range(rule.first, rule.last):
        report("proving", n - rule.first, rule.last - rule.first)
        x = h * (n + 0.5)
        g, logarithm = integrands.at(direction * x.exp()), -acb(x, angle)
        for T, totals in sums.items():
            term = g(T)
            for k in range(len(totals)):
                totals[k] += term
                term *= logarithm
    errors = {T: rule.error(*integrands.envelope(T, kappa()), d) for T in masters}
    return {
        T: [h * x / math.factorial(k) + within(errors[T] / RHO**k) for k, x in enumerate(totals)]
        for T, totals in sums.items()
    }
