"""The kinds of function in a formula: whole integrals, and their terms in ε.

These base classes know their arguments, derivatives, numbers and printing, which is all that
reduction and expansion need. `functions` derives a class for each name from them, and adds the
Taylor series, which needs reduction and expansion in turn.
"""

from __future__ import annotations

import sys
import warnings
from dataclasses import replace
from typing import Any

import sympy

from .._numbers.errors import InputError, SingularKinematics
from .._numbers.limits import shown
from . import numeric
from .field import Expr, eps
from .names import Name

_LIBRARIES = "golemmp.", "sympy."
_HIDDEN_POLES = (
    "an integral here has poles in ε that sympy cannot see, so subs, limit and series in ε lose "
    "the finite terms ε·(1/ε). Take ε → 0 with golemmp.symbolic.expand"
)


class PoleWarning(UserWarning):
    """sympy was asked to take ε → 0 in a formula whose integrals have poles in ε."""

    __module__ = "golemmp.symbolic"


class LoopFunction(sympy.Function):  # type: ignore[misc]
    """A function whose numbers come from golemmp, in `sympy.N` and in `sympy.lambdify`."""

    def __new__(cls, *arguments: Any, **options: Any) -> Any:
        for argument in arguments:  # sympy would run a string as code
            if isinstance(argument, str) or not isinstance(sympy.sympify(argument), sympy.Expr):
                raise InputError(
                    f"{cls.__name__} takes numbers and sympy's expressions, not {shown(argument)}"
                )
        return super().__new__(cls, *arguments, **options)

    @property
    def _squares(self) -> tuple[Expr, ...]:
        """The invariants and the squared masses."""
        return tuple(self.args)

    def _eval_evalf(self, bits: int) -> Expr | None:
        if not all(x.is_number for x in self.args):
            return None
        try:
            value = numeric.precise(type(self).__name__, self._squares, bits)
        except SingularKinematics:
            return sympy.zoo
        return None if value is None else sympy.Expr._from_mpmath(value, bits)

    def _call(self, printer: Any, function: str) -> str:
        arguments = ", ".join(map(printer._print, self._squares))
        name = printer._module_format(f"{numeric.__name__}.{function}")
        return f"{name}({type(self).__name__!r}, {arguments})"

    def _numpycode(self, printer: Any) -> str:
        return self._call(printer, "loop_function_in_doubles")

    _pythoncode = _lambdacode = _numpycode

    def _mpmathcode(self, printer: Any) -> str:
        return self._call(printer, "loop_function_in_mpmath")


class NamedFunction(LoopFunction):
    """A function with one of LoopTools' names."""

    loop_name: Name

    def __new__(cls, *arguments: Any, **options: Any) -> Any:
        name = cls.loop_name
        if len(arguments) != name.arguments:
            raise InputError(
                f"{name} takes {name.invariants} invariants and {name.legs} squared masses, "
                f"not {len(arguments)} arguments"
            )
        return super().__new__(cls, *arguments, **options)

    @staticmethod
    def class_of(name: Name) -> Any:
        """The class of another name."""
        raise NotImplementedError

    @property
    def scalar(self) -> Any:
        """The scalar integral that has the same arguments."""
        return self.class_of(Name(self.loop_name.legs))(*self.args)

    @classmethod
    def _should_evalf(cls, argument: Expr) -> int:
        """This stops sympy from evaluating the function as soon as an argument is a float."""
        return -1

    def fdiff(self, argindex: int = 1) -> Expr:
        return self.class_of(self.loop_name.differentiated(argindex))(*self.args)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        arguments = ", ".join(map(printer._print, self.args))
        text = rf"{self.loop_name.latex}\left({arguments}\right)"
        return text if exp is None else f"{text}^{{{exp}}}"


class Integral(NamedFunction):
    """A whole integral in D dimensions, which depends on ε and μ² as well as on its arguments."""

    is_number = False

    # sympy cannot see that an integral depends on ε. These are the calls by which its `subs`,
    # `series`, `xreplace` and `limit` pass through one.

    def _subs(self, old: Expr, new: Expr, **hints: Any) -> Expr:
        # `series` puts in a dummy of its own. One that is called ε only renames it.
        if old == eps and all(x.is_Dummy and x.name != eps.name for x in new.free_symbols):
            self._warn_of_poles()
        return super()._subs(old, new, **hints)

    def _xreplace(self, rule: Any) -> Any:
        if isinstance(rule, dict) and self not in rule and rule.get(eps) == 0:
            self._warn_of_poles()
        return super()._xreplace(rule)

    def is_meromorphic(self, x: Expr, a: Expr) -> Any:
        if x == eps:
            self._warn_of_poles()
        return super().is_meromorphic(x, a)

    def _warn_of_poles(self) -> None:
        if numeric.has_poles(type(self).__name__, self.args):
            frame, level = sys._getframe(), 1
            while frame.f_back and frame.f_globals.get("__name__", "").startswith(_LIBRARIES):
                frame, level = frame.f_back, level + 1
            warnings.warn(PoleWarning(_HIDDEN_POLES), stacklevel=level)

    def disc_b(self) -> Expr:
        """The `DiscB` that is part of this bubble."""
        raise NotImplementedError

    def term(self, power: int) -> Expr:
        return self.class_of(replace(self.loop_name, power=power))(*self.args)


class Term(NamedFunction):
    """The coefficient of one power of ε in an integral, at μ² = 1 and without r_Γ."""

    @property
    def whole(self) -> Expr:
        return self.class_of(replace(self.loop_name, power=None))(*self.args)
