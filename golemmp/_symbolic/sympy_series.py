"""Where `sympy.series` and `sympy.limit` are given our series.

sympy's own rules fail on these formulas. For a power it takes undeclared symbols as positive, and
crosses cuts. For a product with ln x it loses count of the orders, as for a heavy mass. For a sum
it takes logarithms that cancel for a pole. So a sum, product or power is expanded here as a whole
if one of our functions in it depends on x. Any other expression is treated as ever.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any

import sympy

from .._numbers.errors import InputError, SingularKinematics
from .field import Expr
from .logarithms import _LogInLimit, log
from .numeric import without_floats
from .power_series import LOG_X, PowerSeries, X, first_terms, rule, series_in_x
from .sums import PARTS


def _nseries(f: Expr, x: Expr, n: Any, logx: Any = None, cdir: Any = 0) -> Expr:
    series = first_terms(without_floats(f).xreplace({x: X * (cdir or 1)}), n)
    # As in sympy's own series, x^n ln x stands beside O(x^n).
    terms = {k: c for k, c in series.terms.items() if k < n or k == n and c.has(LOG_X)}
    is_whole = series.order is sympy.oo and terms == series.terms
    return _written(terms, x, logx, cdir) + (0 if is_whole else sympy.Order(x**n, x))


def _leading_term(f: Expr, x: Expr, logx: Any = None, cdir: Any = 0) -> Expr:
    """Without a series it is f itself, as sympy also asks for terms that it does not need."""
    try:
        series = first_terms(without_floats(f).xreplace({x: X * (cdir or 1)}))
    except SingularKinematics:  # if it is needed, sympy goes on to the series, which raises again
        return f
    if series.lowest < 0 and any(y.args[0].is_Symbol for y in series.leading[1].atoms(*PARTS)):
        raise SingularKinematics(
            "real parts of undeclared symbols hide whether a pole cancels: declare them real=True"
        )
    return _written(dict([series.leading] if series.terms else []), x, logx, cdir, whole=True)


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
        place = sympy.Dummy(positive=True)
        return _OfOneVariable(sympy.Lambda(place, self.xreplace({limitvar: place})), limitvar)


class _OfOneVariable(WithSeries):
    """f(x) for a Lambda f, as `sympy.limit` refuses a function with x in several arguments."""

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


def _is_ours(f: Expr, x: Expr) -> bool:
    return any(y.has(x) for y in f.atoms(WithSeries, log, _LogInLimit))


def _has_rules(f: Expr, x: Expr) -> bool:
    """Whether `series_in_x` knows each part of f that depends on x."""
    if f == x or isinstance(f, WithSeries) or not f.has(x):
        return True
    is_root = f.is_Pow and (2 * f.exp).is_Integer
    is_known = f.is_Add or f.is_Mul or is_root or isinstance(f, (sympy.log, _LogInLimit, *PARTS))
    return is_known and all(_has_rules(y, x) for y in f.args)


def _taking_over(sympys: Callable[..., Expr], ours: Callable[..., Expr]) -> Callable[..., Expr]:
    @wraps(sympys)
    def method(f: Expr, x: Expr, *arguments: Any, **keywords: Any) -> Expr:
        if _is_ours(f, x) and not f.has(sympy.Float, sympy.Order) and _has_rules(f, x):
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
        if not (n and getattr(x, "is_negative", False) and _is_ours(f, x)):
            return sympys(f, x, x0, n, dir, *more, **keywords)
        y, side = sympy.Dummy(positive=True), "+" if dir == "-" or x0 == 0 else "-"
        return sympys(f.subs(x, -y), y, -x0, n, side).subs(y, -x)

    return series


sympy.Expr.series = _in_a_positive_symbol(sympy.Expr.series)
_KINDS: tuple[Any, ...] = sympy.Add, sympy.Mul, sympy.Pow, log, *PARTS
for _kind in _KINDS:
    _kind._eval_nseries = _taking_over(_kind._eval_nseries, _nseries)
    _kind._eval_as_leading_term = _taking_over(_kind._eval_as_leading_term, _leading_term)
