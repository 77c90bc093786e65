"""Whether the values given to `evaluate` lie where an expanded formula holds."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import sympy

from .._numbers.arithmetic import Array, Mask
from .._numbers.errors import InputError
from .._numbers.exact import to_exact
from .field import Expr, eps
from .integrals import Integral
from .logarithms import log
from .substitution import Substitution
from .sums import PARTS, named

_CURE = "Evaluate the formula before it is expanded"
# From the real and the imaginary part, whether a number breaks the assumption. A value of 0 is the
# limit of positive ones, so that the formula either holds there or is infinite.
_BREAKS: dict[str, Callable[[Any, Any], Any]] = {
    "positive": lambda real, imag: (imag != 0) | (real < 0),
    "negative": lambda real, imag: (imag != 0) | (real > 0),
    "nonnegative": lambda real, imag: (imag != 0) | (real < 0),
    "nonpositive": lambda real, imag: (imag != 0) | (real > 0),
    "real": lambda real, imag: imag != 0,
    "imaginary": lambda real, imag: real != 0,
}


def may_rest_on_assumptions(formula: Expr) -> bool:
    """Whole integrals with rational factors hold for any values, however they were declared."""
    others = (x for x in formula.atoms(sympy.Function) if not isinstance(x, Integral))
    is_whole = all(x.free_symbols <= {eps} and not isinstance(x, PARTS) for x in others)
    return not (is_whole and formula.has(Integral))


def _parts(column: Array) -> tuple[Array, Array]:
    """What is no number counts as 0, as it is reported when it is read."""
    if column.dtype.kind in "iufc":
        column = np.where(np.isfinite(column), column, 0)
        return column.real, column.imag
    real, imag = np.zeros((2, len(column)), object)
    for n, x in enumerate(column):
        with suppress(InputError):
            number = to_exact(x, "")
            real[n], imag[n] = number.real, number.imag
    return real, imag


def against_declarations(columns: dict[Expr, Array]) -> Iterator[tuple[Mask, InputError]]:
    """The points at which a value is not what its symbol was declared to be, and the error."""
    for symbol, column in columns.items():
        kind = next((kind for kind in _BREAKS if getattr(symbol, f"is_{kind}")), None)
        if kind and (broken := _BREAKS[kind](*_parts(column))).any():
            yield (
                broken,
                InputError(
                    f"{named(symbol)} is declared {kind}, and its value is not. "
                    f"{_CURE}, or expand it with a symbol that has no assumptions"
                ),
            )


def below_the_cut(formula: Expr, columns: dict[Expr, Array]) -> Iterator[tuple[Mask, InputError]]:
    """Likewise where a logarithm is on the wrong sheet.

    `expand` writes -ln(x - i0) as log(scale/x), which has crossed its cut if Re x < 0 < Im x.
    """
    logs = [x for x in formula.atoms(log) if x.args[0].is_rational_function() and not x.has(eps)]
    symbols = sympy.Tuple(*logs).free_symbols
    complex_ones = {x for x in symbols if (_parts(columns[x])[1] != 0).any()}
    given = Substitution.of_numbers(columns)
    for x in sympy.ordered(logs):
        scale, below = (y.free_symbols & complex_ones for y in sympy.fraction(x.args[0]))
        if below and not scale and isinstance(numbers := given.value(x.args[0]), np.ndarray):
            broken = np.array([z.real < 0 and z.imag < 0 for z in numbers])
            if broken.any():
                yield (
                    broken,
                    InputError(
                        f"{named(x)} is below its cut here, but an expansion holds only for real "
                        f"invariants and for Im m² ≤ 0. {_CURE}"
                    ),
                )
