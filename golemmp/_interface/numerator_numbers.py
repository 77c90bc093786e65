"""The mpmath numbers that a numerator is given, on which numpy's elementary functions work."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from .._numbers.exact import MPMATH_TABLES
from .._numbers.multiple_precision import Mpmath

# On objects, numpy's functions call the method of their name.
_METHODS = "sqrt exp log sin cos tan sinh cosh tanh arcsin arccos arctan arctan2 hypot"


@lru_cache(maxsize=16)
def sampling_numbers(bits: int, is_probe: bool = False) -> Mpmath:
    """Those of a probe change when cast to floats: such rounding would be alike in all samples."""
    ar = Mpmath(bits)
    real, complex_ = ar.context.mpf, ar.context.mpc  # classes of this context alone
    for name in _METHODS.split():
        method = _method(getattr(ar.context, name.replace("arc", "a")))
        setattr(real, name, method)
        setattr(complex_, name, method)
    if is_probe:
        to_float = real.__float__
        real.__float__ = lambda x: _shaken(to_float(x))
        real.__complex__ = complex_.__complex__ = lambda z: complex(float(z.real), float(z.imag))
    return ar


def _method(function: Callable[..., Any]) -> Callable[..., Any]:
    def method(*numbers: Any) -> Any:
        with MPMATH_TABLES:
            return function(*numbers)

    return method


def _shaken(x: float) -> float:
    """By a factor of its own, so that quotients change too."""
    return x * (1 + math.frexp(x)[0] * 2.0**-20)
