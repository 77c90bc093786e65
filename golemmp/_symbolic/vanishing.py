"""Whether a coefficient of a series is 0, from its digits at sample values of its symbols.

sympy cannot see what cancels between roots, logarithms and dilogarithms.
"""

from __future__ import annotations

import random
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import mpmath
import sympy

from .._numbers.errors import GolemError, SingularKinematics
from .field import Expr
from .integrals import Integral, Term
from .numeric import bits_in
from .sums import PARTS

_POINTS = 16
_DIGITS = 30
_MAX_SPAN = 40  # sample values lie between 2^-span and 2^span
_ROUNDED_DIGITS = 12  # of a decimal that may have been a float, as `sympy.limit` converts those
_ROUNDING, _BEYOND_ROUNDING = 1e-12, 1e-9  # a sum of doubles over its terms, if it is 0 or is not


def rounded_digits(x: Expr) -> int:
    """The digits of the shortest number that looks like a rounded float; 0 if there is none."""
    scaled = (abs(y) * 10 ** y.q.bit_length() for y in x.atoms(sympy.Rational))
    lengths = (len(str(y).strip("0")) for y in scaled if y.is_Integer and y.p.bit_length() < 4000)
    return min((n for n in lengths if n >= _ROUNDED_DIGITS), default=0)


def zeros(terms: list[Expr], rounded: int = 0, small: Expr = None) -> Iterator[bool]:
    """For each sample point, whether the sum is 0: then it shrinks as the digits are doubled.

    The symbol `small` is far below all others, so that no threshold lies between it and 0.
    """
    whole = sympy.Tuple(*terms)
    if whole.has(Integral):  # its number is only its first term in ε
        yield False
        return
    symbols = tuple(sympy.ordered(whole.free_symbols))
    # The points lie on both sides of any threshold that the formula's numbers make.
    sizes = (abs(y.p.bit_length() - y.q.bit_length()) for y in whole.atoms(sympy.Rational))
    span, draw = 3 + min(max(sizes, default=0), _MAX_SPAN), random.Random(0)
    # Each power of `small` costs about `span` digits, and those of a triangle or box are slow.
    powers = 4 if small is None else 8 if whole.has(Term) else 40
    digits = _DIGITS + powers * span + bits_in(whole)
    phases = [(2.0 ** (-3 * span),) if x == small else _phases(x, whole) for x in symbols]
    unit = mpmath.ldexp(1, -12 - span)
    for _ in range(_POINTS if symbols else 1):
        point = [draw.choice(x) * round(2 ** draw.uniform(12, 12 + 2 * span)) for x in phases]
        sums = []
        try:
            for n in digits, 2 * digits:
                with mpmath.workdps(n):
                    values = _compiled(symbols, whole)(*(unit * x for x in point))
                    sums.append(abs(mpmath.fsum(values)))
        except (ArithmeticError, NameError, NotImplementedError, TypeError, ValueError, GolemError):
            yield False  # it has no number, as with a user's own function
        else:
            is_zero = not sums[0] or sums[1] < sums[0] * 1e-10
            yield is_zero or bool(rounded) and _is_rounding(sums[1], values, rounded)


@lru_cache(maxsize=8)
def _compiled(symbols: tuple[Expr, ...], terms: Expr) -> Any:
    return sympy.lambdify(symbols, list(terms), "mpmath", dummify=True, docstring_limit=0)


def _is_rounding(total: Any, values: list[Any], digits: int) -> bool:
    rest = total / mpmath.fsum(values, absolute=True)
    if rest < _BEYOND_ROUNDING and (rest > _ROUNDING or digits > 15):
        raise SingularKinematics(
            "rounded numbers hide whether a term of this series cancels: take it with symbols, "
            "and put in the numbers afterwards"
        )
    return bool(rest < _ROUNDING)


def _phases(x: Expr, formula: Expr) -> tuple[complex, ...]:
    """The signs that a symbol may have. The μ² of a logarithm ln(μ²/m²) is positive."""
    ratios = (sympy.fraction(f.args[0]) for f in formula.atoms(sympy.log))
    is_scale = any(a.has(x) and a.is_polynomial() and b.free_symbols for a, b in ratios)
    if x.is_nonpositive or x.is_nonnegative or is_scale and not x.is_real:
        return (-1,) if x.is_nonpositive else (1,)
    # A width matters only in a real or an imaginary part, as all else is analytic.
    return (1, -1, 1 - 0.25j) if formula.has(*PARTS, sympy.Abs) and not x.is_real else (1, -1)
