"""The Taylor coefficients of the products of Γ functions in the masters and the conventions."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import mpmath

from .exact import MPMATH_TABLES, Rational, unlimited_exact

CONVENTIONS = ("r_gamma", "gamma", "msbar", "bare")

# (a, b, n) stands for [Γ(a + bε)/Γ(a)]^n, and (0, b, n) for e^(-γbnε).
_R_GAMMA = ((1, 1, 1), (1, -1, 2), (1, -2, -1))
_OVER_R_GAMMA = tuple((a, b, -n) for a, b, n in _R_GAMMA)
_PRODUCTS: dict[str, tuple[tuple[float, int, int], ...]] = {
    "tadpole": ((1, 1, 1), *_OVER_R_GAMMA),
    "half": ((0.5, -1, -1), *_OVER_R_GAMMA),
    "three_halves": ((1.5, -1, -1), *_OVER_R_GAMMA),
    # From r_Γ to each convention:
    "r_gamma": (),
    "gamma": (*_R_GAMMA, (1, 1, -1)),
    "msbar": (*_R_GAMMA, (0, 1, -1)),
    "bare": _R_GAMMA,
}


class Factor(NamedTuple):
    """The coefficient of ε^power in one of the products. That of ε⁰ is 1."""

    name: str
    power: int

    @property
    def vanishes(self) -> bool:
        if self.name == "r_gamma":
            return self.power > 0
        return self.power == 1 and self.name in ("tadpole", "gamma", "msbar")

    def value(self, bits: int) -> Rational:
        return _series(self.name, self.power, 64 * (bits // 64 + 2))[self.power]


@lru_cache(maxsize=256)
def _series(name: str, highest: int, bits: int) -> list[Rational]:
    """f = exp(Σ l_k ε^k/k) has n f_n = Σ_k l_k f_(n-k)."""
    with MPMATH_TABLES:
        mp = mpmath.MPContext()
        mp.prec = bits
        logs = [
            mp.fsum(n * b**k * _polygamma(mp, a, k) for a, b, n in _PRODUCTS[name])
            for k in range(1, highest + 1)
        ]
        series = [mp.mpf(1)]
        for n in range(1, highest + 1):
            series.append(mp.fdot(logs[:n], series[::-1]) / n)
    return [unlimited_exact(coefficient, "") for coefficient in series]


def _polygamma(mp: Any, a: float, k: int) -> Any:
    """ψ^(k-1)(a)/(k-1)!"""
    if a == 1.5:
        return _polygamma(mp, 0.5, k) - (-2) ** k
    if k == 1:
        return -mp.euler - (2 * mp.ln2 if a == 0.5 else 0)
    return (-1) ** k * mp.zeta(k) * (2**k - 1 if a == 0.5 else 1) if a else mp.zero
