"""The UV pole of a parameter integral as an exact number, from the paper's appendix."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import combinations_with_replacement

from .._base.errors import InputError
from .._base.limits import MAX_RESULTS
from .._kinematics.point import Point
from .._numbers.exact import ONE, ZERO, Exact

Polynomial = Mapping[tuple[int, ...], Exact]  # each monomial is the sorted tuple of its variables


def _product(a: Polynomial, b: Polynomial) -> Polynomial:
    result: dict[tuple[int, ...], Exact] = {}
    for first, x in a.items():
        for second, y in b.items():
            monomial = tuple(sorted(first + second))
            result[monomial] = result.get(monomial, ZERO) + x * y
    return {monomial: value for monomial, value in result.items() if value}


def require_short_uv_pole(legs: int, dim_shift: int) -> None:
    if math.comb(2 * max(dim_shift + 2 - legs, 0) + legs - 1, legs - 1) > MAX_RESULTS:
        raise InputError(f"this UV pole is past the limit of {MAX_RESULTS} terms: lower dim_shift")


def uv_pole(point: Point, labels: Sequence[int], dim_shift: int) -> Exact:
    """ε I = (-1)^N/(2^η η!) ∫ P (z·S·z)^η, η = 2 + dim_shift - N, with ∫ Π z^t = Π t!/(N-1+Σt)!"""
    legs, eta = point.legs, dim_shift + 2 - point.legs
    if eta < 0:
        return ZERO
    form: Polynomial = {
        (i + 1, j + 1): point.s[i][j] * (1 + (i != j))
        for i, j in combinations_with_replacement(range(legs), 2)
    }
    integrand: Polynomial = {tuple(labels): ONE}
    for _ in range(eta):
        integrand = _product(integrand, form)
    total = sum(
        value * math.prod(math.factorial(monomial.count(j)) for j in set(monomial))
        for monomial, value in integrand.items()
    )
    volume = math.factorial(legs - 1 + len(labels) + 2 * eta)
    return total * ONE * (-1) ** legs / (2**eta * math.factorial(eta) * volume)
