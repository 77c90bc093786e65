"""Reads a numerator that is a sympy polynomial in q and mu2. Its coefficients are exact."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from .._numbers.errors import InputError
from .._numbers.exact import ZERO, any_irrational, magnitude, to_exact, unit_roundoff
from .._numbers.limits import MAX_RANK, shown
from .._plan.recursion import Labels
from .._plan.requests import AXES, Combination, Powers, Request
from .._series.expansion import Shape
from .._solve.queries import Query, checked_tensor_rank
from .numerator_grid import Exponents, degree_of, moment_of

_NEEDS_SYMBOLS = (
    "the numerator must be a function of (q, mu2), or a sympy polynomial with its five different "
    "symbols=(q0, q1, q2, q3, mu2)"
)


def polynomial_query(
    numerator: Any, symbols: Any, rank: int | None, kept: Labels, powers: Powers
) -> tuple[Query, Shape]:
    """For one expression, or an array or nested list of them, whose shape it also gives."""
    sympy: Any = sys.modules.get("sympy")  # whoever has a symbol has imported it
    given = sympy.flatten(symbols) if sympy and np.iterable(symbols) else []
    if not all(getattr(x, "is_symbol", False) for x in given) or not (
        len(given) == len(set(given)) == AXES + 1
    ):
        raise InputError(_NEEDS_SYMBOLS)
    expressions = np.array(getattr(numerator, "tolist", lambda: numerator)(), object)
    if not expressions.size:
        raise InputError("the numerator is an empty array")
    tables = [_terms(sympy, expression, given) for expression in expressions.flat]
    exponents = sorted(set().union(*tables), key=lambda e: (degree_of(e), e))
    degree = checked_tensor_rank(degree_of(exponents[-1]), len(kept), powers)
    if rank is not None and degree > rank:
        raise InputError(f"the numerator has rank {degree}, not {rank} (mu2 counts as two)")
    combinations = []
    for table in tables:
        numbers = [table.get(e, 0) * (-1) ** e[AXES] for e in exponents]  # mu2 = -k̃²
        weights = [to_exact(x, "a coefficient of the numerator") for x in numbers]
        roundings = (
            magnitude(w) * unit_roundoff(x) if w else ZERO
            for w, x in zip(weights, numbers, strict=True)
        )
        combinations.append(Combination(tuple(weights), tuple(roundings)))
    irrational = any(any_irrational(table.values()) for table in tables)
    request = Request(map(moment_of, exponents), powers)
    return Query(kept, request, tuple(combinations), irrational=irrational), expressions.shape


def _terms(sympy: Any, given: Any, symbols: list[Any]) -> dict[Exponents, Any]:
    try:
        expression = sympy.sympify(given, strict=True).as_expr()
    except (sympy.SympifyError, AttributeError):
        raise InputError(f"{_NEEDS_SYMBOLS}, not {shown(given)}") from None
    # A Float is the fraction that it holds. Left in, it would round the other coefficients.
    expression = expression.xreplace({x: sympy.Rational(x) for x in expression.atoms(sympy.Float)})
    if _highest_power(expression, symbols) > MAX_RANK:  # it would take long to expand
        raise InputError(f"the numerator's rank is past the limit of {MAX_RANK}")
    try:
        polynomial = sympy.Poly(expression, *symbols)
    except (sympy.polys.polyerrors.BasePolynomialError, IndexError):
        raise InputError(
            f"the numerator {shown(given)} is not a polynomial in {tuple(symbols)}"
        ) from None
    if others := polynomial.free_symbols_in_domain:
        names = ", ".join(sorted(map(str, others)))
        raise InputError(f"the numerator also holds the symbols {names}: substitute their values")
    return dict(polynomial.terms())


def _highest_power(expression: Any, symbols: list[Any]) -> int:
    """The degree of a polynomial, if none of its terms cancel."""
    if expression in symbols:
        return 1
    inner = [_highest_power(x, symbols) for x in expression.args]
    if expression.is_Pow and expression.exp.is_Integer:
        return inner[0] * abs(int(expression.exp))
    return sum(inner) if expression.is_Mul else max(inner, default=0)
