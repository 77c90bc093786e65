"""The logarithm that tadpoles and bubbles expand into.

sympy rebuilds a logarithm as its own in four places: its cache, its series, its limits and
`logcombine`. Each is met here, and a formula without our `log` is treated as ever.
"""

from __future__ import annotations

import operator
import sys
from functools import wraps
from types import FrameType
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

    The two are equal so that a result cancels against a user's own formula. Only sympy's cache
    tells them apart, as it would otherwise hand back an earlier result that holds the other one.
    """

    __module__ = "golemmp.symbolic"
    __hash__ = sympy.log.__hash__

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, sympy.log) or self.args != other.args:
            return False
        return type(other) is type(self) or not _is_cache_lookup(sys._getframe())

    @classmethod
    def eval(cls, x: Expr) -> Expr | None:
        # A symbol's sign does not count, as `series` and `limit` substitute against it.
        if x.is_number and x.is_negative:
            return cls(-x) + sympy.I * sympy.pi
        is_safe = x.is_number and (x.is_Float or bits_in(x) <= _SHORT)
        return sympy.log(x) if is_safe or isinstance(x, sympy.exp) and x.is_positive else None

    def _eval_subs(self, old: Expr, new: Expr) -> Expr | None:
        return new if self == old else super()._eval_subs(old, new)

    def _eval_expand_log(self, **hints: Any) -> Expr:
        return with_our_logs(super()._eval_expand_log(**hints))

    def _eval_nseries(self, x: Expr, n: Any, logx: Any = None, cdir: Any = 0) -> Expr:
        return with_our_logs(super()._eval_nseries(x, n, logx=logx, cdir=cdir))

    def _eval_as_leading_term(self, x: Expr, logx: Any = None, cdir: Any = 0) -> Expr:
        return with_our_logs(super()._eval_as_leading_term(x, logx=logx, cdir=cdir))

    def _eval_rewrite_as_tractable(self, x: Expr, limitvar: Any = None, **hints: Any) -> Expr:
        return _LogInLimit(x) if x.has(limitvar) and not x.is_positive else with_phase(x)

    def as_real_imag(self, deep: bool = True, **hints: Any) -> Any:
        """sympy's `arg` would lose the side of the cut, in numpy, for a symbol that is complex."""
        (x,) = self.args
        if x.is_number or all(y.is_real for y in x.atoms()):
            return log(sympy.Abs(x)), sympy.arg(x)
        return sympy.Expr.as_real_imag(self, deep, **hints)

    def _numpycode(self, printer: Any) -> str:
        x = printer._print(self.args[0]) + ("" if self.args[0].is_positive else " + 0j")
        return f"{printer._module_format('numpy.log')}({x})"


# One from a user's text. By its form, `evaluate` could take its -s/m² for an expansion's -μ²/s.
parsed_log: Any = sympy.FunctionClass(
    "log", (log,), {"__module__": __name__, "__qualname__": "parsed_log"}
)


class _LogInLimit(sympy.Function):  # type: ignore[misc]
    """Stands for `log` inside `sympy.limit`, which rebuilds every logarithm as sympy's own."""

    def _eval_nseries(self, x: Expr, n: Any, logx: Any = None, cdir: Any = 0) -> Expr:
        return log(*self.args)._eval_nseries(x, n, logx=logx, cdir=cdir)

    def _eval_as_leading_term(self, x: Expr, logx: Any = None, cdir: Any = 0) -> Expr:
        return log(*self.args).as_leading_term(x, logx=logx, cdir=cdir)

    def _eval_rewrite_as_intractable(self, x: Expr, **hints: Any) -> Expr:
        return log(x)


def with_phase(x: Expr) -> Expr:
    """log(x), with its iπ apart if x is known to be negative."""
    return log(-x) + sympy.I * sympy.pi if x.is_negative else log(x)


def _is_cache_lookup(frame: FrameType | None) -> bool:
    """Whether the comparison that runs in this frame was started by sympy's cache."""
    while frame is not None and frame.f_code.co_name in ("__eq__", "__ne__"):
        frame = frame.f_back
    return frame is not None and frame.f_globals.get("__name__") == "sympy.core.cache"


def with_our_logs(x: Expr) -> Expr:
    """The expression with `log` for each of sympy's logarithms."""
    if isinstance(x, sympy.Order) or not x.has(sympy.log):
        return x
    arguments = [with_our_logs(y) for y in x.args]
    if type(x) is sympy.log and len(arguments) == 1:
        return log(*arguments, evaluate=arguments[0].is_number)
    return x if all(map(operator.is_, arguments, x.args)) else x.func(*arguments)


def _evalf_log(x: Expr, bits: int, options: dict[str, Any]) -> Any:
    """With enough bits to tell its argument from 1, whether or not `evalf` has `subs`."""
    return evalf_log(x, bits + 2 * bits_in(x, *options.get("subs", {}).values()), options)


_sympys_logcombine = sympy.logcombine


@wraps(_sympys_logcombine)
def _logcombine(expr: Any, force: bool = False) -> Any:
    """`simplify` calls this, and sympy's offers a subclass no way to keep its type."""
    combined = _sympys_logcombine(expr, force)
    return with_our_logs(combined) if isinstance(expr, sympy.Basic) and expr.has(log) else combined


evalf_table[log] = _evalf_log
sympy.logcombine = vars(sys.modules[_sympys_logcombine.__module__])["logcombine"] = _logcombine
