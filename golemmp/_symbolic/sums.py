"""Expressions as sums of rational functions, each times a product of other things."""

from __future__ import annotations

import numbers
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from functools import cache, reduce
from typing import Any

import sympy

from .._numbers.errors import InputError
from .._numbers.limits import shown
from .._numbers.raw_mpmath import is_mpf
from .field import Expr, Field, Ratio, eps
from .integrals import Integral
from .limits import MAX_DEGREE

Sum = dict[Expr, Ratio]  # by the product, which is 1 for the rational part. No weight is 0
ONE: Expr = sympy.S.One
PARTS = (sympy.re, sympy.im, sympy.conjugate)  # they act on each coefficient, as ε is real
_REAL_EPS = {sympy.re(eps): eps, sympy.im(eps): sympy.S.Zero, sympy.conjugate(eps): eps}


def _is_squared_modulus(x: Expr) -> bool:
    is_square = x.is_Pow and isinstance(x.base, sympy.Abs) and x.exp.is_even
    return bool(is_square and x.has(eps, Integral))


def _is_real(rational: Expr) -> bool:
    return all(x == eps or x.is_real for x in rational.atoms())


def _times_conjugate(power: Expr) -> Expr:
    (x,) = power.base.args
    return (x * sympy.conjugate(x)) ** (power.exp / 2)


def named(x: Expr) -> str:
    """For a message, in which a dummy is the number or the keyword that it stands for."""
    return shown(x.xreplace({y: sympy.Symbol(y.name) for y in x.atoms(sympy.Dummy)}))


def expression(value: Any, name: str = "the formula") -> Expr:
    """A user's formula, checked. A string is refused, since sympy would run it as code."""
    if isinstance(value, str):
        raise InputError(f"{name} is the text {shown(value)}: read it with parse first")
    if isinstance(value, numbers.Number) or hasattr(value, "_sympy_") or is_mpf(value):
        value = sympy.sympify(value)
    if not isinstance(value, sympy.Expr) or value.is_Matrix:
        raise InputError(f"{name} must be one sympy expression, not {shown(value)}")
    if value.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo):
        raise InputError(
            f"{name} holds NaN or infinity. If that came from a special point, put the point in "
            "before reducing"
        )
    if any(x.name == eps.name and x != eps for x in value.atoms(sympy.Symbol)):
        raise InputError(f"{name} holds a symbol that prints as ε but is not symbolic.eps")
    value = value.replace(_is_squared_modulus, _times_conjugate) if value.has(sympy.Abs) else value
    value = value.xreplace(_REAL_EPS)
    pending = [x for x in value.atoms(sympy.Derivative, sympy.Subs, sympy.Sum) if x.has(Integral)]
    return value.xreplace({x: x.doit() for x in pending}) if pending else value


class Sums:
    """The arithmetic of sums, in the field of one expression."""

    def __init__(self, formula: Expr, integral: Callable[[Integral], Sum]) -> None:
        """`integral` gives the sum that stands for an integral of the formula."""
        if floats := formula.atoms(sympy.Float):
            raise InputError(
                f"the formula holds the float {min(floats)}, with which nothing cancels exactly: "
                "write a sympy.Rational, or a symbol that gets its value later"
            )
        symbols = {x for x in formula.atoms(sympy.Symbol) if x.is_commutative}
        names = Counter(x.name for x in symbols if not x.is_Dummy)
        for name in (name for name, count in names.items() if count > 1):
            raise InputError(
                f"the formula holds two symbols named {name}, with different assumptions. If one "
                "is from parse, give parse the other"
            )
        self.field = Field(symbols | formula.atoms(type(sympy.I)))
        self._integral = integral
        self.read = cache(self._read)

    def total(self, terms: Iterable[tuple[Ratio, Sum]]) -> Sum:
        """Σ weight · sum"""
        pairs = defaultdict(list)
        for weight, value in terms:
            for product, x in value.items():
                pairs[product].append((weight, x))
        return {product: x for product in pairs if (x := self.field.dot(pairs[product]))}

    def product(self, a: Sum, b: Sum) -> Sum:
        for x, y in ((a, b), (b, a)):
            if x.keys() == {ONE}:
                return self.total([(x[ONE], y)])
        self.field.spend(100 * len(a) * len(b))
        return self.total((a[p] * b[q], self._split(p * q)) for p in a for q in b)

    def _split(self, product: Expr) -> Sum:
        """A product such as √s·√s has rational factors again."""
        weight, others = self.field.one, []
        for factor in sympy.Mul.make_args(product):
            if self.is_rational(factor):
                weight = weight * self.ratio(factor)
            else:
                others.append(factor)
        return {sympy.Mul(*others): weight}

    def is_rational(self, x: Expr) -> bool:
        if x.is_Add or x.is_Mul or x.is_Pow and x.exp.is_Integer:
            return all(map(self.is_rational, x.args))
        return bool(x.is_Rational or x in self.field.generators)

    def ratio(self, x: Expr) -> Ratio:
        """A rational expression as an element of the field."""
        return self.read(x).get(ONE, self.field.zero)

    def _read(self, x: Expr) -> Sum:
        field = self.field
        if x.is_Rational:
            return {ONE: field.number(x.p, x.q)} if x else {}
        if x in field.generators:
            return {ONE: field.generators[x]}
        if x.is_Add:
            return self.total((field.one, self.read(term)) for term in x.args)
        if x.is_Mul:
            return reduce(self.product, map(self.read, x.args))
        if x.is_Pow and x.exp.is_Integer:
            return self._power(self.read(x.base), int(x.exp))
        if isinstance(x, Integral):
            return self._integral(x)
        if isinstance(x, PARTS) and x.has(eps, Integral):
            return self.part(x.func, self.read(x.args[0]))
        inner = {f: self.write(self.read(f)) for f in x.atoms(Integral)}
        return self._split(x.xreplace(inner))

    def part(self, function: Any, value: Sum) -> Sum:
        """re, im or conjugate of each term, with its real factors outside so that they cancel."""
        terms = []
        for product, weight in value.items():
            factors = self.field.factored(weight)
            inside = sympy.Mul(*(x for x in factors if not _is_real(x)))
            if inside == 1:
                part = function(product, evaluate=not product.has(eps, Integral))
            else:  # sympy would multiply out the parts of each symbol
                part = function(inside * product, evaluate=False)
            terms.append((weight / self.ratio(inside), self._of_terms(part)))
        return self.total(terms)

    def _of_terms(self, x: Expr) -> Sum:
        return self.total((self.field.one, self._split(term)) for term in sympy.Add.make_args(x))

    def _power(self, base: Sum, power: int) -> Sum:
        if abs(power) > MAX_DEGREE:
            raise InputError(f"the power {shown(power)} is past the limit of {MAX_DEGREE}")
        if power < 0 and len(base) > 1:
            return self._split(self.write(base) ** power)
        if power < 0:
            product, weight = next(iter(base.items()), (ONE, self.field.zero))
            base = self.total([(self.field.inverse(weight), self._split(1 / product))])
        result = {ONE: self.field.one}
        for _ in range(abs(power)):
            result = self.product(result, base)
            self.field.require_short(sum(len(x.above) for x in result.values()))
        return result

    def write(self, value: Sum) -> Expr:
        self.field.require_short(sum(len(x.above) for x in value.values()))
        return sympy.Add(*(sympy.Mul(*self.field.factored(x), p) for p, x in value.items()))
