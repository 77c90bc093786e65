"""Series in a small positive X, with fractional powers and ln X.

Each function registers its series with `rule`, and `sympy_series` hands the result to sympy.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import lru_cache, singledispatch
from typing import Any

import sympy

from .._numbers.errors import SingularKinematics
from .._numbers.limits import shown
from .field import Expr
from .integrals import Term
from .reduction import reduce
from .sums import PARTS
from .vanishing import rounded_digits, zeros

X = sympy.Dummy("x", positive=True)
LOG_X = sympy.Function("log_x", real=True)(0)  # no symbol, so that `reduce` sorts terms by it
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
        """The first term's power and coefficient, which is nowhere 0 but at special points."""
        if not self.terms:
            raise _TooShort
        _require_nonzero(self.terms[self.lowest])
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
    if not x.has(X):  # each root is written as `rule` writes it, so that equal ones meet
        x = x.replace(_is_root, lambda y: rule(y, 1).as_expr())
        return _sum([constant(sympy.expand_log(x))], x)
    if x == X:
        return PowerSeries([(1, sympy.S.One)])
    if x.is_Add:
        return _sum([series_in_x(y, depth) for y in x.args], x)
    if x.is_Mul:
        return math.prod((series_in_x(y, depth) for y in x.args), start=constant(1))
    if x.is_Pow and x.exp.is_Integer:
        if isinstance(x.base, sympy.Abs) and x.exp.is_even:
            return series_in_x(squared_modulus(x.base) ** (x.exp / 2), depth)
        base = series_in_x(x.base, depth)
        if x.exp > 0:
            return math.prod([base] * int(x.exp), start=constant(1))
        return base.power(x.exp, base.leading[1] ** x.exp, depth)
    return _sum([rule(x, depth)], x)


def squared_modulus(modulus: Expr) -> Expr:
    return modulus.args[0] * sympy.conjugate(modulus.args[0], evaluate=False)


def _is_root(x: Expr) -> bool:
    return bool(x.is_Pow and x.exp.is_Rational and x.exp.q == 2 or hasattr(x, "is_square_root"))


def _sum(parts: list[PowerSeries], x: Expr) -> PowerSeries:
    """The series of x from its parts, without the first terms whose digits show them to be 0."""
    terms = [term for part in parts for term in part.terms.items()]
    total = parts[0] if len(parts) == 1 else PowerSeries(terms, min(y.order for y in parts))
    rounded = rounded_digits(x) if len(parts) > 1 else 0
    for n, c in total.terms.items():
        if not rounded and not _may_vanish(c):
            break
        by_logarithm = defaultdict(list)
        for y in [y for k, y in terms if k == n] if rounded else [c]:
            for term in sympy.Add.make_args(y):
                factor, logarithm = term.as_independent(LOG_X, as_Add=False)
                by_logarithm[logarithm].append(factor)
        lost = [y * sum(z) for y, z in by_logarithm.items() if all(zeros(z, rounded))]
        if lost:
            total += PowerSeries((n, -y) for y in lost)
        if n in total.terms:
            break
    return total


def _may_vanish(c: Expr) -> bool:
    """`reduce` has seen all that cancels in a rational function, or in a product of plain ones."""
    others = c.atoms(sympy.Function) - {LOG_X} | {y for y in c.atoms(sympy.Pow) if _is_root(y)}
    return bool(others) and (c.is_Add or any(y.has(sympy.Add, *PARTS) for y in others))


@lru_cache(maxsize=1024)
def _require_nonzero(c: Expr) -> None:
    if _may_vanish(c) and any(zeros([c.xreplace({LOG_X: sympy.EulerGamma})])):
        names = ", ".join(sorted(map(str, c.free_symbols)))
        raise SingularKinematics(
            f"this series changes its form with the signs or sizes of {names}: take it before "
            "explicit, or fix them by positive symbols, as in s = -Q or M = m + d"
        )


@singledispatch
def rule(x: Expr, depth: int) -> PowerSeries:
    """The series of one kind of function."""
    raise SingularKinematics(
        f"no series is known of an argument that holds {shown(x.func)}: give that argument a "
        "symbol, and expand in it"
    )


def first_terms(x: Expr, order: Any = None) -> PowerSeries:
    """The series through that order, or else through its first term."""
    depth = 2
    while depth <= max(order or 0, 0) + _MAX_CANCELLED:
        try:
            series = series_in_x(x, depth)
        except _TooShort:
            depth *= 2
            continue
        if series.order is sympy.oo or (series.terms if order is None else series.order > order):
            return series
        may_be_zero = order is None and depth > 2 and (x.has(sympy.im) or not x.has(Term))
        if may_be_zero and all(zeros([x], small=X)):
            return constant(0)  # such as an imaginary part below its threshold
        depth += 2 if order is None else math.floor(order - series.order) + 1
    raise SingularKinematics(
        "the first terms of this series cancel without end: put in the special point, and simplify"
    )
