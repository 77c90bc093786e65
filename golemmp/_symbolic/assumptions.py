"""Whether the values given to `evaluate` lie where an expanded formula holds."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import sympy

from .._numbers.arithmetic import Array, Mask
from .._numbers.doubles import FLOAT64
from .._numbers.errors import GolemError, InputError
from .array_substitution import ArraySubstitution
from .dilogarithm import DiLog, Ln, Sqrt
from .field import Expr, eps
from .functions import DiscB
from .integrals import Integral
from .logarithms import log, parsed_log
from .substitution import Substitution
from .sums import PARTS, named
from .truncation import Truncated

Breach = tuple[Mask, InputError]  # one flag for each point, or one for all

_CURE = "Evaluate the formula before it is expanded"
# The numbers that break a declaration. 0 breaks none: it is a limit, which holds or is infinite.
_BREAKS: dict[str, Callable[[Array], Mask]] = {
    "positive": lambda z: (z.imag != 0) | (z.real < 0),
    "negative": lambda z: (z.imag != 0) | (z.real > 0),
    "nonnegative": lambda z: (z.imag != 0) | (z.real < 0),
    "nonpositive": lambda z: (z.imag != 0) | (z.real > 0),
    "real": lambda z: z.imag != 0,
    "imaginary": lambda z: z.real != 0,
}


def may_rest_on_assumptions(formula: Expr) -> bool:
    """Whole integrals with rational factors hold for any values, however they were declared."""
    others = (x for x in formula.atoms(sympy.Function) if not isinstance(x, Integral))
    is_whole = all(x.free_symbols <= {eps} and not isinstance(x, PARTS) for x in others)
    return not (is_whole and formula.has(Integral))


def require_whole_integrals(formula: Expr) -> None:
    """A logarithm has its principal value, whichever sheet is named."""
    for x in sympy.ordered(formula.atoms(log, DiscB, DiLog, Ln, Sqrt)):
        if x.free_symbols:
            raise InputError(f"`sheet` continues integrals, and not {named(x)}. {_CURE}")


class GivenValues:
    """The values of the symbols: columns of numbers, or expressions in the other symbols."""

    def __init__(self, columns: dict[Expr, Array], expressions: dict[Expr, Expr]) -> None:
        self._columns, self._expressions = columns, expressions
        self._numbers = ArraySubstitution(Substitution.of_numbers(columns), to_doubles=True)

    def _rough(self, x: Expr) -> Array:
        """What has no value counts as 0, as the evaluation reports it."""
        x = x.xreplace(self._expressions)
        if x.free_symbols <= self._columns.keys() and not x.has(Integral):
            with suppress(GolemError), FLOAT64.scope():
                return self._numbers.rough(x)[0]
        return np.zeros(1, complex)

    def against_declarations(self, symbols: Iterable[Expr]) -> Iterator[Breach]:
        for symbol in sympy.ordered(symbols):
            kind = next((kind for kind in _BREAKS if getattr(symbol, f"is_{kind}")), None)
            if kind and (broken := _BREAKS[kind](self._rough(symbol))).any():
                cause = (
                    f"{named(symbol)} is declared {kind}, and its value is not. {_CURE}, or "
                    "expand it with a symbol that has no assumptions"
                )
                yield broken, InputError(cause)

    def against_an_expansion(
        self, terms: Truncated, mu2: Expr | None, keywords: dict[str, Any]
    ) -> Iterator[Breach]:
        """It has its own order, scale and convention, which the keywords cannot change."""

        def is_scale(own: Expr) -> bool:
            return mu2 is None or np.allclose(self._rough(mu2 / own), 1, rtol=1e-14, atol=0)

        if (order := keywords.get("order", 0)) > terms._order:
            raise InputError(f"an expansion ends at ε^{terms._order}, not at ε^{order}. {_CURE}")
        terms._require(is_scale, keywords.get("convention"))
        for own, _ in terms._scales:
            if (broken := _BREAKS["positive"](self._rough(own))).any():
                yield broken, InputError(f"the scale {named(own)} needs a positive value")

    def below_the_cuts(self, formula: Expr, is_expansion: bool) -> Iterator[Breach]:
        """A formula does not say which symbols are invariants, but its logarithms and roots do."""
        functions = formula.atoms(log, Ln, DiLog)
        is_closed_form = any(x.free_symbols for x in functions if not isinstance(x, log))
        outside = formula.xreplace({x: sympy.Dummy() for x in functions}).free_symbols
        no_scales = {x for x in outside if not x.is_positive and not is_expansion}
        for x in sympy.ordered(formula.atoms(log, Ln)):
            if (broken := self._is_past_its_cut(x, is_closed_form, no_scales)).any():
                cause = (
                    f"{named(x)} is below its cut here, but an expansion holds only for Im s ≥ 0 "
                    f"and Im m² ≤ 0. {_CURE}; in a formula of your own, use sympy.log"
                )
                yield broken, InputError(cause)

    def _is_past_its_cut(self, x: Expr, is_closed_form: bool, no_scales: set[Expr]) -> Mask:
        """-ln(y - i0) is written log(scale/y), which is past its cut if Re y < 0 < Im y.

        Beside dilogarithms it needs Im y ≤ 0 at any Re y. A user's log(-s/m2), in which a width is
        right, differs from log(-mu2/s) only in that its numerator also stands outside logarithms.
        """
        top, bottom = sympy.fraction(x.args[0])
        roots = bottom.atoms(Sqrt) - top.atoms(Sqrt)
        if roots and (top.could_extract_minus_sign() or bottom.is_Pow and bottom.base.is_Add):
            # This is -4 m0 m1/(p + q)², with roots of 1/m² and of s - (m0 ± m1)². No part of it may
            # have Im < 0, but for a term that mixes the masses, which can have any phase.
            radicands = (sympy.Add.make_args(y.args[0]) for y in x.atoms(Sqrt))
            parts = (sympy.Add(*(z for z in y if not z.has(Sqrt, sympy.I))) for y in radicands)
            flags = np.broadcast_arrays(*(self._rough(y).imag < 0 for y in (top, *parts)))
            return np.asarray(np.any(flags, axis=0))
        is_users = (
            isinstance(x, (Ln, parsed_log)) or not bottom.is_Add and top.free_symbols & no_scales
        )
        if is_users or bottom.is_number or not bottom.is_polynomial():
            return np.zeros(1, bool)
        scale, is_strict = self._rough(top), is_closed_form and top.is_Rational
        y = self._rough(bottom) * np.sign(scale.real)
        return np.asarray((scale.imag == 0) & (y.imag > 0) & ((y.real < 0) | is_strict))
