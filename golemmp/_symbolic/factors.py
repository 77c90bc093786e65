"""The series of a factor that holds ε but no integral, such as Γ(1 + ε) or (4π)^ε."""

from __future__ import annotations

from functools import lru_cache

import sympy

from .._numbers.errors import InputError
from .._numbers.limits import shown
from .field import Expr, eps
from .integrals import Computed, Integral

PARTS = (sympy.re, sympy.im, sympy.conjugate)  # they act on each coefficient, as ε is real


@lru_cache(maxsize=256)
def factor_series(factor: Expr, order: int) -> dict[int, Expr]:
    """Its coefficients through ε^order that are not 0."""
    if factor.has(Integral):
        raise InputError(
            f"{shown(factor)} is no polynomial in the integrals, nor the real part, imaginary part "
            "or conjugate of one"
        )
    refusal = InputError(f"{shown(factor)} has no series in whole powers of ε")
    if any(
        x.has(eps) for x in factor.atoms(Computed, sympy.Abs, sympy.sign, sympy.Piecewise, *PARTS)
    ):
        raise refusal
    try:
        series = sympy.series(factor, eps, 0, max(order, 0) + 1).removeO()
    except (sympy.PoleError, NotImplementedError, ValueError):
        raise refusal from None
    coefficients: dict[int, Expr] = {}
    for term in sympy.Add.make_args(sympy.expand_mul(series)):
        x, power = term.as_coeff_exponent(eps)
        if x.has(eps) or not power.is_Integer:
            raise refusal
        coefficients[int(power)] = coefficients.get(int(power), 0) + x
    return {power: x for power, x in coefficients.items() if power <= order and x != 0}
