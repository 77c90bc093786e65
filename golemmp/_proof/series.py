"""The recursion, run twice: to learn which masters it needs, and then on series of balls.

Masters are computed for S/σ, where σ is the largest part of any entry. So all integrals lack the
same factor σ^-ε, which comes back with μ^(2ε) at the end.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import cache
from itertools import permutations
from typing import Any

from flint import acb, acb_series, arb, ctx

from .._exact.geometry import Geometry, Labels, Number
from .._exact.recursion import Recursion, Value
from .._numbers.exact import ONE, Rational, binary_exponent, magnitude
from .._numbers.limits import require_small_plan
from .._numbers.steps import report
from .balls import Ball, Series, ball, within
from .quadrature import Coefficients

Losses = frozenset[tuple[Labels, int]]

# The masters have single poles, and (3) divides by 2ε for a triangle and for a pentagon at r = 0.
DIVISIONS = 2
POLES = 1 + DIVISIONS

_LEAST_GAIN, _MOST_STEPS = 8, 50  # in bits for each step down, and of such steps


class Kinematics:
    """What all runs for one point share."""

    def __init__(
        self, geometry: Geometry, depth: int, is_tensor: bool, from_below: bool = False
    ) -> None:
        """`depth` is the highest k + s of the integrals that are asked for."""
        self.geometry, self.depth, self.is_tensor = geometry, depth, is_tensor
        s = geometry.s  # the way from below passes the cut if Re p² is above the threshold
        self.is_second_sheet = (
            from_below and s[1][2].real > 0 and s[1][2].real ** 2 > s[1][1] * s[2][2]
        )
        self.largest, self.twin = cache(self._largest), cache(self._twin)
        self.sigma = self.largest(geometry.propagators) or ONE
        self.scaled = Geometry([[x / self.sigma for x in row[1:]] for row in geometry.s[1:]], ONE)
        self._twins: dict[Any, Labels] = {}

    def _largest(self, T: Labels) -> Rational:
        """At least max |F|."""
        return max(magnitude(self.geometry.s[i][j]) for i in T for j in T)

    def _twin(self, T: Labels) -> Labels:
        """The first subset that had the same S, in any order, and so has the same master."""
        s = self.geometry.s
        forms = (tuple(s[i][j] for i in U for j in U) for U in permutations(T))
        return self._twins.setdefault(frozenset(forms), T)

    def cancels(self, T: Labels) -> bool:
        """The pentagon's master is O(ε) in a tensor, unless a sixth propagator shares its cut."""
        hexagons = (tuple(sorted((*T, j))) for j in self.geometry.propagators if j not in T)
        return len(T) == 5 and self.is_tensor and all(map(self.geometry.det, hexagons))


class _Descending(Recursion[Value]):
    """At a small Gram determinant r is large, and each step of (2) or (3) would lose digits."""

    def __init__(self, kinematics: Kinematics, bits: float) -> None:
        super().__init__(kinematics.geometry)
        self.kinematics, self.bits, self.descends = kinematics, bits, cache(self._descends)
        self.least_gain = max(_LEAST_GAIN, bits / _MOST_STEPS)

    @abstractmethod
    def remainder(self, T: Labels, k: int) -> Value:
        """Holds I_T^D[P] for any P, where η = 2 + k - N ≥ 1."""

    def master_shift(self, T: Labels) -> int:
        return int(len(T) > 3)

    def _descends(self, T: Labels) -> bool:
        """Each step down with (1) gains a factor |r|/max |F|."""
        if self.geometry.has_zero_gram(T) or not self.geometry.det(T):
            return False
        if self.kinematics.is_second_sheet:  # (30) does not hold there
            return False
        ratio = magnitude(self.geometry.twice_r(T)) / self.kinematics.largest(T)
        return binary_exponent(ratio) > self.least_gain

    def reduced(self, T: Labels, k: int, P: Labels) -> Value:
        if not self.descends(T):
            return super().reduced(T, k, P)
        return self.from_above(T, k, P) if k < self.top else self.remainder(T, k)

    @property
    def top(self) -> float:
        """The k from which the descent starts. At 4 or more, η ≥ 1."""
        return self.kinematics.depth + 4 + self.bits / self.least_gain


class Needs(_Descending[Losses]):
    """A value lists its masters, each with the number of orders in ε that it loses on the way."""

    def __init__(self, kinematics: Kinematics, bits: float) -> None:
        super().__init__(kinematics, bits)
        self.terms = 0
        self.shared: dict[Losses, Losses] = {}  # most values are equal, and need be kept only once

    def total(self, terms: Sequence[tuple[Number, Losses]]) -> Losses:
        self.terms += len(terms)
        require_small_plan(self.terms)
        report("planning", self.terms)
        union = frozenset().union(*{value for _, value in terms})
        return self.shared.setdefault(union, union)

    def times(self, n: int, value: Losses) -> Losses:
        return value if n else frozenset((T, lost - 1) for T, lost in value)

    def over(self, n: int, value: Losses) -> Losses:
        return value if n else frozenset((T, lost + 1) for T, lost in value)

    def unit(self) -> Losses:
        return frozenset()

    def master(self, T: Labels) -> Losses:
        needs_no_j = len(T) == 1 or self.kinematics.cancels(T)
        return frozenset([] if needs_no_j else [(self.kinematics.twin(T), 0)])

    def remainder(self, T: Labels, k: int) -> Losses:
        return frozenset()


class Balls(_Descending[Series]):
    """A value is the Taylor series of ε³ times an integral. It is right as far as `Needs` says."""

    def __init__(self, needs: Needs, j: Coefficients) -> None:
        super().__init__(needs.kinematics, needs.bits)
        self.terms, self.all_terms = 0, needs.terms
        self.j, self.ball, self.eps = j, cache(ball), acb_series([0, 1])

    def total(self, terms: Sequence[tuple[Number, Series]]) -> Series:
        self.terms += len(terms)
        report("summing", self.terms, self.all_terms)
        return sum((value * self.ball(weight) for weight, value in terms), acb_series([]))

    def times(self, n: int, value: Series) -> Series:
        return value * acb_series([n, 2])

    def over(self, n: int, value: Series) -> Series:
        if n:  # python-flint 0.7 cannot divide a series that is 0, so values are only multiplied
            return value * acb_series([n, 2]).inv()
        assert value[0] == 0
        return acb_series(value.coeffs()[1:]) * acb(0.5)

    def unit(self) -> Series:
        return _from_order(0, acb_series([1]))

    def master(self, T: Labels) -> Series:
        """I₁ = m²^(1-ε) Γ(ε)/(1-ε),   I₂ = Γ(ε) + J/Γ(1-ε),   I₃ = -J/Γ(1-ε),
        I₄⁶ = J Γ(5/2)/Γ(3/2-ε),   I₅⁶ = J + O(ε)
        """
        eps, sigma = self.eps, self.ball(self.kinematics.sigma)
        gamma_eps = _from_order(-1, (1 + eps).gamma())
        if len(T) == 1:
            m2 = self.ball(self.geometry.s[T[0]][T[0]] / -2)
            logarithm = (m2 / sigma * acb(0, 1)).log() - acb(0, arb.pi() / 2)  # -iπ if m² < 0
            return gamma_eps * m2 * (-eps * logarithm).exp() / (1 - eps)
        j = _from_order(0, acb_series(self.j.get(self.kinematics.twin(T), [])))
        if len(T) == 5:
            assert len(self.j.get(self.kinematics.twin(T), [])) <= 1
            return j * (0 if self.kinematics.cancels(T) else sigma**-2)
        if len(T) == 4:
            return j * (arb(2.5).gamma() / sigma) * (1.5 - eps).rgamma()
        j *= (1 - eps).rgamma()
        if len(T) == 3:
            return j * (-1 / sigma)
        return gamma_eps + j - self._jump() if self.kinematics.is_second_sheet else gamma_eps + j

    def _jump(self) -> Series:
        """(32)  2πi (p²)^-ε δ^(1-2ε) Γ(1-ε)/Γ(2-2ε),  δ = √λ/p²

        Both factors p² - (m₁ ± m₂)² of λ have a positive real part, so all is principal.
        """
        s, eps = self.kinematics.scaled.s, self.eps
        product = ball(s[1][1] * s[2][2]).real.sqrt()  # 2 m₁ m₂
        log_p2 = ball(s[1][2] - (s[1][1] + s[2][2]) / 2).log()
        log_delta = sum((ball(s[1][2]) + sign * product).log() for sign in (1, -1)) / 2 - log_p2
        powers = ((1 - 2 * eps) * log_delta - eps * log_p2).exp()
        gammas = (1 - eps).gamma() * (2 - 2 * eps).rgamma()
        return _from_order(0, powers * gammas * acb(0, 2 * arb.pi()))

    def remainder(self, T: Labels, k: int) -> Series:
        """(30)  |ε I| ≤ 20 M^η √(σ/M)/(η-1)!  for |ε| ≤ ½ and |F| ≤ M; then Cauchy's estimate."""
        eta, largest = 2 + k - len(T), self.kinematics.largest(T)
        bound = 20 * abs(ball(largest)) ** eta / math.factorial(eta - 1)
        bound *= abs(ball(self.kinematics.sigma / largest)).sqrt()
        return _from_order(-1, acb_series([within(bound * 2**n) for n in range(ctx.cap)]))

    def normalised(self, values: list[Series], mu2: Rational, convention: str) -> list[list[Ball]]:
        """The coefficients from the double pole on, with μ^(2ε) and in the convention."""
        eps, gamma = self.eps, (1 + self.eps).gamma()
        left_out = {
            "r_gamma": gamma * (1 - eps).gamma() * (1 - eps).gamma() / (1 - 2 * eps).gamma(),
            "gamma": gamma,
            "msbar": (-eps * arb.const_euler()).exp(),
            "bare": acb_series([1]),
        }[convention]
        factor = (eps * ball(mu2 / self.kinematics.sigma).log()).exp() / left_out
        products = (value * factor for value in values)
        return [[x[n] for n in range(POLES - 2, ctx.cap - DIVISIONS)] for x in products]


def _from_order(lowest: int, series: Series) -> Series:
    """ε^lowest times a Taylor series, as a value."""
    return acb_series([0] * (POLES + lowest) + series.coeffs())
