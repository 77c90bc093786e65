"""Where `sympy.series` and `sympy.limit` are given our series.

sympy's own rules fail on these formulas. For a power it takes undeclared symbols as positive, and
crosses cuts. For a product with ln x it loses count of the orders, as for a heavy mass. For a sum
it takes logarithms that cancel for a pole. So a sum, product or power is expanded here as a whole
if one of our functions in it depends on x. Any other expression is treated as ever.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from copy import copy
from functools import wraps
from typing import Any

import sympy
from mpmath.libmp import prec_to_dps

from .._numbers.errors import InputError, SingularKinematics
from .field import Expr
from .logarithms import _LogInLimit, log
from .power_series import (
    LOG_X,
    PowerSeries,
    X,
    constant,
    first_terms,
    rule,
    series_in_x,
    squared_modulus,
)
from .sums import PARTS

_WITH_RULES = sympy.log, _LogInLimit, sympy.Abs, *PARTS


def _first_terms(f: Expr, x: Expr, cdir: Any, order: Any = None) -> PowerSeries:
    """A float is read as a decimal, as `sympy.limit` reads it, and gives floats back."""
    floats = {y: sympy.Rational(str(y)) for y in f.atoms(sympy.Float)}
    series = first_terms(f.xreplace(floats | {x: X * (cdir or 1)}), order)
    if floats:
        series, digits = copy(series), max(prec_to_dps(y._prec) for y in floats)
        series.terms = {n: sympy.nfloat(c, digits) for n, c in series.terms.items()}
    return series


def _nseries(f: Expr, x: Expr, n: Any, logx: Any = None, cdir: Any = 0) -> Expr:
    series = _first_terms(f, x, cdir, n)
    # As in sympy's own series, x^n ln x stands beside O(x^n).
    terms = {k: c for k, c in series.terms.items() if k < n or k == n and c.has(LOG_X)}
    is_whole = series.order is sympy.oo and terms == series.terms
    return _written(terms, x, logx, cdir) + (0 if is_whole else sympy.Order(x**n, x))


def _leading_term(f: Expr, x: Expr, logx: Any = None, cdir: Any = 0) -> Expr:
    """Without a series it is f itself, as sympy also asks for terms that it does not need."""
    try:
        series = _first_terms(f, x, cdir)
    except SingularKinematics:  # if it is needed, sympy goes on to the series, which raises again
        return f
    # A pole must be one for all values of the symbols, which `leading` checks.
    first = [series.leading] if series.lowest < 0 else list(series.terms.items())[:1]
    return _written(dict(first), x, logx, cdir, whole=True)


def _written(terms: dict[Any, Expr], x: Expr, logx: Any, cdir: Any, whole: bool = False) -> Expr:
    """In the caller's x = cdir·X. Unless `whole`, sympy expects each coefficient's terms apart."""
    small = x / (cdir or 1)
    logarithm = log(small) if logx is None else logx - sympy.log(cdir or 1)
    parts = (
        y * small**n for n, c in terms.items() for y in ([c] if whole else sympy.Add.make_args(c))
    )
    return sympy.Add(*parts).xreplace({LOG_X: logarithm})


class WithSeries(sympy.Function):  # type: ignore[misc]
    """A function that takes its series and limits from its `rule`."""

    def _eval_nseries(self, x: Expr, n: Any, logx: Any = None, cdir: Any = 0) -> Expr:
        try:
            return _nseries(self, x, n, logx, cdir) if self.has(x) else self
        except InputError as error:  # sympy would catch a ValueError, and go on to guess
            raise SingularKinematics(f"no series is known here: {error}") from None

    def _eval_as_leading_term(self, x: Expr, logx: Any = None, cdir: Any = 0) -> Expr:
        with suppress(InputError):
            return _leading_term(self, x, logx, cdir) if self.has(x) else self
        return self

    def _eval_rewrite_as_tractable(self, *_: Expr, limitvar: Any = None, **hints: Any) -> Any:
        if limitvar is None or sum(x.has(limitvar) for x in self.args) < 2:
            return None
        return _OfOneVariable.holding(self, limitvar)


class _OfOneVariable(WithSeries):
    """f(x) for a Lambda f, which hides f from sympy's rules.

    `sympy.limit` refuses x in several arguments, and `series` is wrong for `Abs` and `exp`.
    """

    @classmethod
    def holding(cls, f: Expr, x: Expr) -> Expr:
        place = sympy.Dummy(real=True)
        return cls(sympy.Lambda(place, f.xreplace({x: place})), x)

    def _eval_rewrite_as_intractable(self, f: Expr, x: Expr, **hints: Any) -> Expr:
        return f(x)


@rule.register(_OfOneVariable)
@rule.register(_LogInLimit)
def _series_within_limit(f: Expr, depth: int) -> PowerSeries:
    return series_in_x(f._eval_rewrite_as_intractable(*f.args), depth)


@rule.register(sympy.re)
@rule.register(sympy.im)
@rule.register(sympy.conjugate)
def _series_of_part(f: Expr, depth: int) -> PowerSeries:
    """Of re, im or conjugate, term by term."""
    series = series_in_x(f.args[0], depth)
    terms = ((n, y) for n, c in series.terms.items() for y in sympy.Add.make_args(c))
    return PowerSeries(((n, f.func(y)) for n, y in terms), series.order)


@rule.register(sympy.Abs)
def _modulus_series(f: Expr, depth: int) -> PowerSeries:
    first = sympy.Abs(series_in_x(f.args[0], depth).leading[1])
    return series_in_x(squared_modulus(f), depth).power(sympy.S.Half, first, depth)


@rule.register(sympy.exp)
def _exp_series(f: Expr, depth: int) -> PowerSeries:
    """exp(c + k ln X + δ) = e^c X^k Σ δ^n/n!"""
    z = series_in_x(f.args[0], depth)
    first = z.terms.get(0, sympy.S.Zero)
    if z.lowest < 0 or not (power := first.diff(LOG_X)).is_Rational:
        raise SingularKinematics("this exp has no series in powers: take that of its exponent")
    rest = (z + constant(1 - first)).relative(lambda n: 1 / sympy.factorial(n), depth)
    return rest.times(sympy.exp(first - power * LOG_X), power)


def _is_ours(f: Expr, x: Expr) -> bool:
    return any(y.has(x) for y in f.atoms(WithSeries, log, _LogInLimit))


def _has_rules(f: Expr, x: Expr) -> bool:
    """Whether `series_in_x` knows each part of f that depends on x."""
    if f == x or isinstance(f, WithSeries) or not f.has(x):
        return True
    is_root = f.is_Pow and (2 * f.exp).is_Integer
    is_known = f.is_Add or f.is_Mul or is_root or isinstance(f, _WITH_RULES)
    return (is_known or _is_misread(f, x)) and all(_has_rules(y, x) for y in f.args)


def _is_misread(f: Expr, x: Expr) -> bool:
    """sympy takes the argument of `Abs` for real, and exp(ln x) for smaller than any power."""
    return isinstance(f, sympy.Abs | sympy.exp) and _is_ours(f, x)


def _hiding_misread(f: Expr, x: Expr) -> Expr:
    misread = (y for y in f.atoms(sympy.Function) if _is_misread(y, x))
    return f.xreplace({y: _OfOneVariable.holding(y, x) for y in misread})


def _taking_over(sympys: Callable[..., Expr], ours: Callable[..., Expr]) -> Callable[..., Expr]:
    @wraps(sympys)
    def method(f: Expr, x: Expr, *arguments: Any, **keywords: Any) -> Expr:
        if _is_ours(f, x) and not f.has(sympy.Order) and _has_rules(f, x):
            with suppress(InputError):  # such as two symbols of one name
                return ours(f, x, *arguments, **keywords)
        return sympys(f, x, *arguments, **keywords)

    return method


def _in_a_positive_symbol(sympys: Callable[..., Any]) -> Callable[..., Any]:
    """sympy's `series` makes a negative symbol stand for a positive step, and so crosses cuts."""

    @wraps(sympys)
    def series(
        f: Expr, x: Any = None, x0: Any = 0, n: Any = 6, dir: str = "+", *more: Any, **keywords: Any
    ) -> Any:
        if x is None and len(f.free_symbols) == 1:
            (x,) = f.free_symbols
        if n and isinstance(x, sympy.Symbol):
            f = _hiding_misread(f, x)
        if not (n and getattr(x, "is_negative", False) and _is_ours(f, x)):
            return sympys(f, x, x0, n, dir, *more, **keywords)
        y, side = sympy.Dummy(positive=True), "+" if dir == "-" or x0 == 0 else "-"
        return sympys(f.subs(x, -y), y, -x0, n, side).subs(y, -x)

    return series


def _keeping_abs(sympys: Callable[..., Expr]) -> Callable[..., Expr]:
    """sympy's `limit` replaces |f| by ±f wherever f tends to a real number."""

    @wraps(sympys)
    def doit(limit: Any, **hints: Any) -> Expr:
        f, x, *place = limit.args
        if any(_is_ours(y, x) for y in f.atoms(sympy.Abs)):
            limit = limit.func(_hiding_misread(f, x), x, *place)
        return sympys(limit, **hints)

    return doit


sympy.Limit.doit = _keeping_abs(sympy.Limit.doit)
sympy.Expr.series = _in_a_positive_symbol(sympy.Expr.series)
_KINDS: tuple[Any, ...] = sympy.Add, sympy.Mul, sympy.Pow, log, *PARTS
for _kind in _KINDS:
    _kind._eval_nseries = _taking_over(_kind._eval_nseries, _nseries)
    _kind._eval_as_leading_term = _taking_over(_kind._eval_as_leading_term, _leading_term)
