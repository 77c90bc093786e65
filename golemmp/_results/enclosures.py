"""Proved coefficients as python-flint's balls."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._base.errors import InputError
from .tensor import handed_out


def enclosure(value: Any, error: Any) -> Any:
    """The square around the disc of radius `error`, or an array of them. Nothing is rounded."""
    try:
        import flint
    except ImportError:
        raise InputError(
            'balls need python-flint: run `pip install ".[proof]"` in a clone of golemmp'
        ) from None

    def exactly(raw: Any) -> Any:
        negative, mantissa, exponent, _ = raw
        return (-int(mantissa) if negative else int(mantissa)), int(exponent)

    def one(middle: Any, radius: Any) -> Any:
        if not radius < np.inf:
            return flint.acb("nan", "nan")
        return flint.acb(*(flint.arb(exactly(x), exactly(radius._mpf_)) for x in middle._mpc_))

    return handed_out(np.frompyfunc(one, 2, 1)(value, error))
