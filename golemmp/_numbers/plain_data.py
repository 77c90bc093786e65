"""The state of a public object as Python's and numpy's own types, for pickles.

A pickle then names no private module, and keeps every bit: mpmath rounds a number to its global
precision when it unpickles it.
"""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import gmpy2
import mpmath
import numpy as np
from mpmath import libmp

from .._base.errors import InputError
from .exact import Gaussian, as_fraction, gaussian, is_symbolic

PICKLE_FORMAT = 2


def to_plain(value: Any) -> Any:
    """Each number of gmpy2 or mpmath becomes {"number": its kind, "parts": …}."""
    if isinstance(value, gmpy2.mpq | Gaussian):
        return {"number": "exact", "parts": (as_fraction(value.real), as_fraction(value.imag))}
    if type(value).__module__.startswith("mpmath") and hasattr(value, "real"):
        if is_symbolic(value):
            name = next(name for name, x in vars(mpmath).items() if x is value)
            return {"number": "constant", "parts": name}
        raws = value._mpc_ if hasattr(value, "_mpc_") else (value._mpf_,)
        return {"number": "mpmath", "parts": tuple(tuple(map(int, raw)) for raw in raws)}
    return _within(to_plain, value)


def from_plain(value: Any) -> Any:
    if not (isinstance(value, dict) and value.keys() == {"number", "parts"}):
        return _within(from_plain, value)
    kind, parts = value["number"], value["parts"]
    if kind == "exact":
        return gaussian(*(gmpy2.mpq(Fraction(part)) for part in parts))
    return getattr(mpmath, parts) if kind == "constant" else mpmath_number(*parts)


def mpmath_number(real: Any, imag: Any = None) -> Any:
    """From raw tuples, unrounded."""

    def raw(part: Any) -> Any:
        sign, mantissa, exponent, width = part
        if not mantissa:  # mpmath 1.3 and 1.4 tell 0, NaN and the infinities by the exponent
            special = (libmp.fzero, libmp.fnan, libmp.finf, libmp.fninf)
            return next(x for x in special if x[2] == exponent)
        return sign, libmp.MPZ(mantissa), exponent, width

    if imag is None:
        return mpmath.mp.make_mpf(raw(real))
    return mpmath.mp.make_mpc((raw(real), raw(imag)))


def _within(function: Callable[[Any], Any], value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(function, value))
    if type(value) is dict:
        return {key: function(item) for key, item in value.items()}
    if isinstance(value, np.ndarray) and value.dtype == object and value.ndim:
        return np.frompyfunc(function, 1, 1)(value)
    return value


def stored_state(state: dict[str, Any]) -> dict[str, Any]:
    """The fields of a pickled object, if this release can read them."""
    if state["format"] > PICKLE_FORMAT:
        raise InputError(f"this pickle has format {state['format']}: it needs a later golemmp")
    return {name: field for name, field in state.items() if name != "format"}
