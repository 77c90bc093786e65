"""Whether the values given to `evaluate` lie where an expanded formula holds."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

import numpy as np
import sympy

from .._numbers.arithmetic import Array, Mask
from .._numbers.doubles import FLOAT64
from .._numbers.errors import GolemError, InputError
from .array_substitution import ArraySubstitution
from .dilogarithm import DiLog, Ln, Sqrt
from .expansion import WRITTEN_RATIOS
from .field import Expr, eps
from .functions import DiscB
from .integrals import Integral
from .logarithms import log
from .substitution import Substitution
from .sums import PARTS, named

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

    def against_the_scale(self, mu2: Expr) -> Iterator[Breach]:
        if (broken := _BREAKS["positive"](self._rough(mu2))).any():
            yield broken, InputError(f"the scale {named(mu2)} needs a positive value")

    def below_the_cuts(self, formula: Expr) -> Iterator[Breach]:
        """`expand` writes -ln(x - i0) as log(scale/x), which is past its cut if Re x < 0 < Im x.

        By its form alone, log(-mu2/s) could be a user's log(-s/m2), in which a width is right.
        """
        for x in sympy.ordered(formula.atoms(log)):
            scale, divisor = sympy.fraction(argument := x.args[0])
            is_inverse = scale.is_Rational and divisor.free_symbols and divisor.is_polynomial()
            if is_inverse or argument in WRITTEN_RATIOS:
                above, below = self._rough(scale), self._rough(divisor)
                below = below * np.sign(above.real)
                if (broken := (above.imag == 0) & (below.real < 0) & (below.imag > 0)).any():
                    cause = (
                        f"{named(x)} is below its cut here, but an expansion holds only for real "
                        f"invariants and for Im m² ≤ 0. {_CURE}"
                    )
                    yield broken, InputError(cause)
