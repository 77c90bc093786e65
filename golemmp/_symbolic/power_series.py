"""Series in a small positive X, with fractional powers and ln X, for `sympy.series` and `limit`.

sympy's own rules take undeclared symbols for positive, and so cross cuts. Our functions therefore
expand their arguments here, and hand sympy a finished series. Each registers its rule with `rule`.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache, singledispatch
from typing import Any

import sympy
from sympy.core.evalf import evalf_pow, evalf_table

from .._numbers.errors import InputError, SingularKinematics
from .._numbers.limits import shown
from .field import Expr
from .numeric import without_floats
from .reduction import reduce

X = sympy.Dummy("x", positive=True)
LOG_X = sympy.Dummy("log_x", real=True)
_MAX_CANCELLED = 24  # orders that may cancel before an expression is taken to vanish identically


class _TooShort(Exception):
    """All known terms of a series have cancelled."""


class PowerSeries:
    """Σ c X^n + O(X^order), where each c is a polynomial in LOG_X that is not 0."""

    def __init__(self, terms: Iterable[tuple[Any, Expr]], order: Any = sympy.oo) -> None:
        by_power = defaultdict(list)
        for n, c in terms:
            if n < order:
                by_power[sympy.Rational(n)].append(c)
        sums = ((n, sympy.Add(*by_power[n])) for n in sorted(by_power))
        self.terms = {n: c for n, x in sums if (c := x if x.is_Atom else reduce(x)) != 0}
        self.order = order

    @property
    def lowest(self) -> Any:
        """No term has a lower power."""
        return next(iter(self.terms), self.order)

    @property
    def leading(self) -> tuple[Any, Expr]:
        """The first term's power and coefficient."""
        if not self.terms:
            raise _TooShort
        return self.lowest, self.terms[self.lowest]

    def __add__(self, other: PowerSeries) -> PowerSeries:
        terms = *self.terms.items(), *other.terms.items()
        return PowerSeries(terms, min(self.order, other.order))

    def __mul__(self, other: PowerSeries) -> PowerSeries:
        order = min(self.order + other.lowest, other.order + self.lowest)
        terms = ((i + j, a * b) for i, a in self.terms.items() for j, b in other.terms.items())
        return PowerSeries(terms, order)

    def times(self, factor: Any, power: Any = 0) -> PowerSeries:
        """It times factor·X^power."""
        terms = ((n + power, c * factor) for n, c in self.terms.items())
        return PowerSeries(terms, self.order + power)

    def cut(self, order: Any) -> PowerSeries:
        return PowerSeries(self.terms.items(), min(order, self.order))

    def relative(self, taylor: Callable[[int], Any], depth: int) -> PowerSeries:
        """Σ_k taylor(k) δ^k, where this series is its first term times 1 + δ."""
        power, first = self.leading
        delta = self.times(1 / first, -power) + constant(-1)
        total, delta_k = constant(taylor(0)), constant(1)
        if delta.lowest is sympy.oo:
            return total
        order = min(depth, delta.order)
        for k in range(1, math.ceil(order / delta.lowest)):
            delta_k = (delta_k * delta).cut(order)
            total += delta_k.times(taylor(k))
        return total.cut(order)

    def power(self, exponent: Any, first: Expr, depth: int) -> PowerSeries:
        """The caller gives the power of the first coefficient, and so chooses the branch."""
        binomials = self.relative(lambda k: sympy.binomial(exponent, k), depth)
        return binomials.times(first, exponent * self.lowest)

    def derivative(self) -> PowerSeries:
        terms = ((n - 1, n * c + c.diff(LOG_X)) for n, c in self.terms.items())
        return PowerSeries(terms, self.order - 1)

    def integral(self) -> PowerSeries:
        """Term by term with no constant: ∫ X^(n-1) c = X^n (c/n - c'/n² + …), with c' by LOG_X.

        At n = 0 it is c L - c' L²/2! + …, with L = LOG_X.
        """
        terms = []
        for n, c in self.times(1, 1).terms.items():
            k = 0
            while c != 0:
                weight = 1 / n ** (k + 1) if n else LOG_X ** (k + 1) / math.factorial(k + 1)
                terms.append((n, (-1) ** k * weight * c))
                c, k = reduce(c.diff(LOG_X)), k + 1
        return PowerSeries(terms, self.order + 1)

    def as_expr(self) -> Expr:
        return sympy.Add(*(c * X**n for n, c in self.terms.items()))


def constant(value: Any) -> PowerSeries:
    return PowerSeries([(0, sympy.sympify(value))])


@lru_cache(maxsize=1024)
def series_in_x(x: Expr, depth: int) -> PowerSeries:
    """Each endless series within x is kept for `depth` orders past its first term."""
    if not x.has(X):
        return constant(x)
    if x == X:
        return PowerSeries([(1, sympy.S.One)])
    if x.is_Add:
        return sum((series_in_x(y, depth) for y in x.args), constant(0))
    if x.is_Mul:
        return math.prod((series_in_x(y, depth) for y in x.args), start=constant(1))
    if x.is_Pow and x.exp.is_Integer:
        base = series_in_x(x.base, depth)
        if x.exp > 0:
            return math.prod([base] * int(x.exp), start=constant(1))
        return base.power(x.exp, base.leading[1] ** x.exp, depth)
    return rule(x, depth)


@singledispatch
def rule(x: Expr, depth: int) -> PowerSeries:
    """The series of one kind of function."""
    raise SingularKinematics(
        f"no series is known of an argument that holds {shown(x.func)}: give that argument a "
        "symbol, and expand in it"
    )


def _first_terms(x: Expr, order: Any = None) -> PowerSeries:
    """The series through that order, or else through its first term."""
    depth = 2
    while depth <= max(order or 0, 0) + _MAX_CANCELLED:
        try:
            series = series_in_x(x, depth)
            if order is None and (series.terms or series.order is sympy.oo):
                return series
            if order is not None and series.order > order:
                return series
            depth += 2 if order is None else math.floor(order - series.order) + 1
        except _TooShort:
            depth *= 2
        except InputError as error:  # sympy would catch a ValueError, and go on to guess
            raise SingularKinematics(f"no series is known here: {error}") from None
    raise SingularKinematics(
        "the first terms of this series cancel without end: put in the special point, and simplify"
    )


def nseries(f: Expr, x: Expr, n: Any, logx: Any, cdir: Any) -> Expr:
    """What `_eval_nseries` returns."""
    series = _first_terms(_along(f, x, cdir), n)
    known = _back(series.cut(n), x, logx, cdir)
    if series.order is sympy.oo and all(power < n for power in series.terms):
        return known
    # Without its logarithms the O would let other terms' shares of x^n ln x pass for the whole.
    logs = sympy.degree(series.terms.get(n, 1), LOG_X) if logx is None else 0
    return known + sympy.Order(x**n * sympy.log(x) ** logs, x)


def leading_term(f: Expr, x: Expr, logx: Any, cdir: Any) -> Expr:
    """What `_eval_as_leading_term` returns."""
    series = _first_terms(_along(f, x, cdir))
    return _back(PowerSeries(list(series.terms.items())[:1]), x, logx, cdir)


def _along(f: Expr, x: Expr, cdir: Any) -> Expr:
    return without_floats(f).xreplace({x: X * (cdir or 1)})


def _back(series: PowerSeries, x: Expr, logx: Any, cdir: Any) -> Expr:
    """The series in the caller's x = cdir·X."""
    small = x / (cdir or 1)
    logarithm = sympy.log(small) if logx is None else logx - sympy.log(cdir or 1)
    terms = (term * small**n for n, c in series.terms.items() for term in _summands(c))
    return sympy.Add(*terms).xreplace({LOG_X: logarithm})


def _summands(c: Expr) -> Iterator[Expr]:
    """Polynomials are multiplied out, so that they cancel against the rest of a formula."""
    for term in sympy.Add.make_args(c):
        is_fraction = any(y.is_Pow and y.exp.is_negative and y.base.is_Add for y in term.args)
        yield from [term] if is_fraction else sympy.Add.make_args(sympy.expand_mul(term, False))


class WithSeries(sympy.Expr):  # type: ignore[misc]
    """An expression that takes its series and limits from its `rule`."""

    def _eval_nseries(self, x: Expr, n: Any, logx: Any = None, cdir: Any = 0) -> Expr:
        return nseries(self, x, n, logx, cdir) if self.has(x) else self

    def _eval_as_leading_term(self, x: Expr, logx: Any = None, cdir: Any = 0) -> Expr:
        return leading_term(self, x, logx, cdir) if self.has(x) else self

    def _eval_rewrite_as_tractable(self, *_: Expr, limitvar: Any = None, **hints: Any) -> Any:
        if limitvar is None or sum(x.has(limitvar) for x in self.args) < 2:
            return None
        place = sympy.Dummy(positive=True)
        return _OfOneVariable(sympy.Lambda(place, self.xreplace({limitvar: place})), limitvar)


class _OfOneVariable(WithSeries, sympy.Function):  # type: ignore[misc]
    """f(x) for a Lambda f, as `sympy.limit` refuses a function with x in several arguments."""

    def _eval_rewrite_as_intractable(self, *_: Expr, **hints: Any) -> Expr:
        return self.args[0](self.args[1])


@rule.register(_OfOneVariable)
def _series_of_one_variable(f: Expr, depth: int) -> PowerSeries:
    return series_in_x(f._eval_rewrite_as_intractable(), depth)


class _PowerOfLog(WithSeries, sympy.Pow):  # type: ignore[misc]
    """In its series of a power, sympy divides by the first term, and so by ln x."""

    func = property(lambda self: sympy.Pow)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return sympy.Pow, self.args


evalf_table[_PowerOfLog] = evalf_pow


def power_of_log(logarithm: Expr, n: Expr) -> Expr | None:
    """What `_eval_power` returns."""
    if not (n.is_Integer and n > 1 and logarithm.free_symbols):
        return None
    power = sympy.Expr.__new__(_PowerOfLog, logarithm, n)
    power.is_commutative = True
    return power


def has_roots(x: Expr) -> bool:
    """Whether x holds square roots and no other function. sympy loses the side of its logarithm."""
    roots = x.atoms(sympy.Function) | {y for y in x.atoms(sympy.Pow) if not y.exp.is_Integer}
    return bool(roots) and all(
        (2 * y.exp).is_Integer if y.is_Pow else isinstance(y, WithSeries) for y in roots
    )
