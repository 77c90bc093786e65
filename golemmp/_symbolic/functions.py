"""The classes that users see, such as B0, C12_finite and DiscB, with their series."""

from __future__ import annotations

from functools import cache
from typing import Any

import sympy

from .closed_forms import disc_b
from .dilogarithm import Sqrt
from .field import Expr
from .integrals import Integral, LoopFunction, Term
from .loop_series import disc_b_series
from .names import Name
from .power_series import PowerSeries, rule
from .sympy_series import WithSeries


@cache
def function(name: Name) -> Any:
    """The class of that name. Pickles find it in the public module."""
    kind, base = (Integral, _Integral) if name.power is None else (Term, _Term)
    text = f"{name}, of {name.invariants} invariants and {name.legs} squared masses. {kind.__doc__}"
    body = {"loop_name": name, "nargs": name.arguments, "__doc__": text}
    return sympy.FunctionClass(str(name), (base,), body | {"__module__": "golemmp.symbolic"})


class _Integral(WithSeries, Integral):
    class_of = staticmethod(function)

    def disc_b(self) -> Expr:
        return DiscB.of_squares(*self.args)


class _Term(WithSeries, Term):
    class_of = staticmethod(function)


class DiscB(WithSeries, LoopFunction):
    """Package-X's DiscB(s, m0, m1) = √λ/s · ln[(m0² + m1² - s + √λ)/(2 m0 m1)], at m² - i0.

    λ is Källén's function of s, m0² and m1². As in Package-X the masses are not squared, but only
    their squares matter. It is 0 at both thresholds, and infinite at s = 0 for two masses.
    """

    __module__ = "golemmp.symbolic"
    nargs = 3

    @classmethod
    def eval(cls, s: Expr, *masses: Expr) -> Expr | None:
        if any(m.is_zero for m in masses):
            return sympy.zoo
        a, b = (m**2 for m in masses)
        if s.is_zero:
            return sympy.Integer(-2) if sympy.expand(a - b).is_zero else sympy.zoo
        if sympy.expand((s - a - b) ** 2 - 4 * a * b).is_zero:
            return sympy.S.Zero
        plain = (m.replace(Sqrt, sympy.sqrt) for m in masses)
        first, second = sympy.ordered(-m if m.could_extract_minus_sign() else m for m in plain)
        return None if (first, second) == masses else cls(s, first, second)

    @classmethod
    def of_squares(cls, s: Expr, *squares: Expr) -> Expr:
        def root(square: Expr) -> Expr:
            powers = (x.as_base_exp() for x in sympy.Mul.make_args(sympy.factor(square)))
            halves = [(x ** (n // 2), x ** (n % 2)) for x, n in powers]
            outside, inside = (sympy.Mul(*part) for part in zip(*halves, strict=True))
            return outside * sympy.sqrt(inside)

        return cls(s, *(sympy.sqrt(x) if x.is_number else root(x) for x in squares))

    @property
    def _squares(self) -> tuple[Expr, ...]:
        s, m0, m1 = self.args
        return s, m0**2, m1**2

    def fdiff(self, argindex: int = 1) -> Expr:
        """From ∂/∂x of the logarithm, which is rational over √λ."""
        s, a, b = self._squares
        if argindex == 3:
            a, b = b, a
        kallen = sympy.factor((s - a - b) ** 2 - 4 * a * b)
        if argindex == 1:
            return self * ((s - a - b) / kallen - 1 / s) - 1 / s
        by_square = self * (a - b - s) / kallen + (a - b + s) / (2 * a * s)
        return 2 * self.args[argindex - 1] * by_square

    def _eval_rewrite_as_log(self, s: Expr, m0: Expr, m1: Expr, **hints: Any) -> Expr:
        return disc_b(s, m0**2, m1**2)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        s, m0, m1 = map(printer._print, self.args)
        text = rf"\Lambda\left({s}; {m0}, {m1}\right)"
        return text if exp is None else f"{text}^{{{exp}}}"


@rule.register(DiscB)
def _disc_b_series(f: DiscB, depth: int) -> PowerSeries:
    return disc_b_series(function(Name(2))(*f._squares), depth)
