"""Rational functions of symbols, on FLINT's polynomials.

A denominator is kept as its irreducible factors. They are few, as they come from the minors of S,
so a sum needs no gcd: it is divided by each factor for as long as that goes.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import flint
import sympy
from flint.utils.flint_exceptions import DomainError

from .._numbers.errors import InputError
from .limits import MAX_DEGREE, MAX_PRODUCT, MAX_SYMBOLS, MAX_TERMS, MAX_WORK

Expr: TypeAlias = Any  # sympy.Expr
Polynomial: TypeAlias = Any  # flint.fmpq_mpoly
Denominator = dict[int, int]  # the power of each factor, by its place in the field's list

eps: Expr = sympy.Symbol("epsilon")

_CALL = 100  # what any operation costs, in products of two terms


class Ratio:
    """An element of a field, in lowest terms."""

    __slots__ = ("above", "below", "field")

    def __init__(self, field: Field, above: Polynomial, below: Denominator) -> None:
        self.field, self.above, self.below = field, above, below

    def __bool__(self) -> bool:
        return not self.above.is_zero()

    def __neg__(self) -> Ratio:
        return Ratio(self.field, -self.above, self.below)

    def __add__(self, other: Ratio) -> Ratio:
        return self.field.dot([(self.field.one, self), (self.field.one, other)])

    def __sub__(self, other: Ratio) -> Ratio:
        return self + -other

    def __mul__(self, other: Ratio | int) -> Ratio:
        if isinstance(other, int):
            return Ratio(self.field, self.above * other, self.below if other else {})
        return self.field.dot([(self, other)])

    def __truediv__(self, other: Ratio | int) -> Ratio:
        if isinstance(other, int):
            return Ratio(self.field, self.above / other, self.below)
        return self * self.field.inverse(other)


class Field:
    """The rational functions of ε and some symbols, among which may be sympy's I."""

    def __init__(self, symbols: Iterable[Expr]) -> None:
        # In a fixed order, so that a function is written alike whatever other symbols there are.
        self.symbols = [*sympy.ordered(set(symbols) - {eps}), eps]
        if len(self.symbols) > MAX_SYMBOLS + 1:
            raise InputError(f"this formula is past the limit of {MAX_SYMBOLS} symbols")
        self._ring = flint.fmpq_mpoly_ctx.get(("x", len(self.symbols)), "lex")
        self.generators = {
            symbol: Ratio(self, x, {})
            for symbol, x in zip(self.symbols, self._ring.gens(), strict=True)
        }
        self._i = self.generators.get(sympy.I)
        self._factors: list[Polynomial] = []
        self._places: dict[str, int] = {}
        self._monomials: dict[tuple[int, ...], tuple[Expr, ...]] = {}
        self._work = self._written = 0
        self.zero, self.one, self.eps = self.number(0), self.number(1), self.generators[eps]

    def number(self, above: int, below: int = 1) -> Ratio:
        return Ratio(self, self._ring.constant(flint.fmpq(above, below)), {})

    def spend(self, calls: int = 1, products: int = 0) -> None:
        self._work += calls * _CALL + products
        if self._work > MAX_WORK or products > MAX_PRODUCT:
            raise InputError(
                f"this formula is past the limit on work, of {MAX_WORK:.0e} products of terms and "
                f"{MAX_PRODUCT:.0e} at once: put in numbers for some symbols, or use evaluate"
            )

    def _product(self, a: Polynomial, b: Polynomial) -> Polynomial:
        self.spend(1, len(a) * len(b))
        return a * b % (self._i.above**2 + 1) if self._i else a * b

    def _times(self, above: Polynomial, factors: Denominator) -> Polynomial:
        for place, power in factors.items():
            for _ in range(power):
                above = self._product(above, self._factors[place])
        return above

    def dot(self, pairs: Iterable[tuple[Ratio, Ratio]]) -> Ratio:
        """Σ a·b"""
        terms, common = [], Denominator()
        for a, b in pairs:
            below = {n: a.below.get(n, 0) + b.below.get(n, 0) for n in a.below | b.below}
            terms.append((*sorted((a.above, b.above), key=len), below))
            common |= {n: power for n, power in below.items() if power > common.get(n, 0)}
        above = self.zero.above
        for short, long, below in terms:
            missing = {n: power - below.get(n, 0) for n, power in common.items()}
            above = above + self._product(self._times(short, missing), long)
        return self._cancelled(above, common) if not above.is_zero() else self.zero

    def _cancelled(self, above: Polynomial, below: Denominator) -> Ratio:
        for place in below:
            try:
                while below[place]:
                    above = above / self._factors[place]
                    below[place] -= 1
                    self.spend(1, len(above))
            except DomainError:
                self.spend()
        return Ratio(self, above, {n: power for n, power in below.items() if power})

    def inverse(self, x: Ratio) -> Ratio:
        if not x:
            raise InputError("this formula divides by an expression that is identically 0")
        above, divisor = self._times(self.one.above, x.below), x.above
        if self._i:  # denominators are kept free of I
            imaginary = self._i.above * divisor.derivative(self.symbols.index(sympy.I))
            if not imaginary.is_zero():
                above, divisor = (
                    self._product(y, divisor - 2 * imaginary) for y in (above, divisor)
                )
        if len(divisor) > 1 and divisor.total_degree() > MAX_DEGREE:
            raise InputError(f"a denominator is past the limit of degree {MAX_DEGREE}")
        content, factors = divisor.factor()
        below = {self._place(factor): int(power) for factor, power in factors}
        return self._cancelled(above / content, below)

    def _place(self, factor: Polynomial) -> int:
        place = self._places.setdefault(str(factor), len(self._factors))
        if place == len(self._factors):
            self._factors.append(factor)
        return place

    def lowest_power(self, x: Ratio) -> int:
        """Of ε, in an x that is not 0."""
        return int(x.above.term_content().degrees()[-1]) - x.below.get(
            self._place(self.eps.above), 0
        )

    def series(self, x: Ratio, order: int) -> dict[int, Ratio]:
        """The coefficients of x through ε^order: c_n = (a_n - Σ_k b_k c_(n-k))/b_0 for x = a/b."""
        own = self._place(self.eps.above)
        varying = {n: p for n, p in x.below.items() if self._factors[n].degrees()[-1] and n != own}
        steady = {n: p for n, p in x.below.items() if n not in varying and n != own}
        pole = x.below.get(own, 0)
        a = self._taylor(x.above, order + pole)
        b = self._taylor(self._times(self.one.above, varying), order + pole)
        c: list[Ratio] = []
        for a_n in a:
            c.append((a_n - self.dot(zip(b[1:], reversed(c), strict=False))) / b[0])
        scale = Ratio(self, self.one.above, steady)
        return {n: c_n * scale for n, c_n in enumerate(c, -pole) if c_n}

    def _taylor(self, polynomial: Polynomial, order: int) -> list[Ratio]:
        coefficients = []
        for _ in range(order + 1):
            polynomial, rest = divmod(polynomial, self.eps.above)
            coefficients.append(Ratio(self, rest, {}))
        return coefficients

    def factored(self, x: Ratio) -> list[Expr]:
        """The factors of x, as sympy's expressions."""
        self._count(x.above)
        if x.above.total_degree() > MAX_DEGREE:
            content, factors = flint.fmpq(1), [(x.above, 1)]
        else:
            content, factors = x.above.factor()
        factors += [(self._factors[place], -power) for place, power in x.below.items()]
        return [_rational(content), *(self._sum(f) ** int(power) for f, power in factors)]

    def expanded(self, x: Ratio) -> Expr:
        """x as one polynomial over another, which is the same expression for equal x."""
        below = self._times(self.one.above, x.below)
        self._count(x.above, below)
        return self._sum(x.above) / self._sum(below)

    def _count(self, *polynomials: Polynomial) -> None:
        self._written += sum(map(len, polynomials))
        self.require_short(self._written)

    @staticmethod
    def require_short(terms: int) -> None:
        if terms > MAX_TERMS:
            raise InputError(
                f"this formula is past the limit of {MAX_TERMS} terms: put in numbers for some "
                "symbols, or use evaluate"
            )

    def _sum(self, polynomial: Polynomial) -> Expr:
        terms = zip(polynomial.monoms(), polynomial.coeffs(), strict=True)
        return sympy.Add(*(self._term(powers, number) for powers, number in terms))

    def _term(self, powers: Sequence[Any], number: Any) -> Expr:
        key = tuple(map(int, powers))
        if key not in self._monomials:
            factors = (x**n for x, n in zip(self.symbols, key, strict=True) if n)
            self._monomials[key] = sympy.Mul.make_args(sympy.Mul(*factors)) if any(key) else ()
        # The factors are in sympy's order already, and sorting them takes most of its time.
        front = [_rational(number)] if number != 1 else []
        return sympy.Mul(*front, *self._monomials[key], evaluate=False)


def _rational(number: Any) -> Expr:
    return sympy.Rational(int(number.p), int(number.q))
