"""The logarithm that tadpoles and bubbles expand into."""

from __future__ import annotations

from typing import Any

import sympy
from sympy.core.evalf import evalf_log, evalf_table

from .field import Expr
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
