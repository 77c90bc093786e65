"""The functions that tadpoles and bubbles expand into."""

from __future__ import annotations

from typing import Any

import sympy
from sympy.core.evalf import evalf_log, evalf_table

from .field import Expr
from .integrals import Computed
from .numeric import bits_in

_SHORT = 16  # bits of a number whose logarithm is safe with sympy


class log(sympy.log):  # type: ignore[misc]
    """sympy's logarithm, and equal to it, but with the right value in numpy and near 1.

    numpy's own gives NaN for a negative float, and -iπ where an imaginary part is -0.0.
    sympy's own gives an exact 0 where its argument rounds to 1.
    """

    __module__ = "golemmp.symbolic"
    __hash__ = sympy.log.__hash__

    def __eq__(self, other: object) -> bool:
        return isinstance(other, sympy.log) and self.args == other.args

    @classmethod
    def eval(cls, x: Expr) -> Expr | None:
        if x.is_negative:
            return cls(-x) + sympy.I * sympy.pi
        is_safe = x.is_number and (x.is_Float or bits_in(x) <= _SHORT)
        return sympy.log(x) if is_safe or isinstance(x, sympy.exp) and x.is_positive else None

    def _eval_expand_log(self, **hints: Any) -> Expr:
        def kept(x: Expr) -> Expr:
            if isinstance(x, sympy.log):
                return log(*x.args)
            return x.func(*map(kept, x.args)) if x.is_Add or x.is_Mul else x

        return kept(super()._eval_expand_log(**hints))

    def as_real_imag(self, deep: bool = True, **hints: Any) -> Any:
        """sympy's `arg` would lose the side of the cut, in numpy, for a symbol that is complex."""
        (x,) = self.args
        if x.is_number or all(y.is_real for y in x.atoms()):
            return log(sympy.Abs(x)), sympy.arg(x)
        return sympy.Expr.as_real_imag(self, deep, **hints)

    def _numpycode(self, printer: Any) -> str:
        x = printer._print(self.args[0]) + ("" if self.args[0].is_positive else " + 0j")
        return f"{printer._module_format('numpy.log')}({x})"


def _evalf_log(x: Expr, bits: int, options: dict[str, Any]) -> Any:
    """With enough bits to tell its argument from 1, whether or not `evalf` has `subs`."""
    return evalf_log(x, bits + 2 * bits_in(x, *options.get("subs", {}).values()), options)


evalf_table[log] = _evalf_log


class DiscB(Computed):
    """Package-X's DiscB(s, m0, m1) = √λ/s · ln[(m0² + m1² - s + √λ)/(2 m0 m1)], at m² - i0.

    λ is Källén's function of s, m0² and m1². As in Package-X the masses are not squared, but only
    their squares matter.
    """

    __module__ = "golemmp.symbolic"
    nargs = 3

    @classmethod
    def eval(cls, s: Expr, *masses: Expr) -> Expr | None:
        if any(m.is_zero for m in masses):
            return sympy.zoo
        if s.is_zero and masses[0] == masses[1]:
            return sympy.Integer(-2)
        first, second = sympy.ordered(-m if m.could_extract_minus_sign() else m for m in masses)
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

    def _eval_rewrite_as_log(self, s: Expr, m0: Expr, m1: Expr, **hints: Any) -> Expr | None:
        """The principal root and logarithm are the right ones only for positive masses."""
        if not (m0.is_positive and m1.is_positive):
            return None
        root = sympy.sqrt(sympy.factor((s - (m0 + m1) ** 2) * (s - (m0 - m1) ** 2)))
        return root / s * log((m0**2 + m1**2 - s + root) / (2 * m0 * m1))

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        s, m0, m1 = map(printer._print, self.args)
        text = rf"\Lambda\left({s}; {m0}, {m1}\right)"
        return text if exp is None else f"{text}^{{{exp}}}"
