"""mpmath rounds a number to its global precision when it unpickles it. This keeps every bit."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import mpmath
import numpy as np


def reduce_exactly(build: Callable[..., Any], arguments: Sequence[Any]) -> tuple[Any, ...]:
    """The value of a `__reduce__` that calls build(*arguments); those may hold mpmath numbers."""
    return _rebuild, (build, [_mapped(_raw, argument) for argument in arguments])


def _rebuild(build: Callable[..., Any], arguments: Sequence[Any]) -> Any:
    return build(*(_mapped(_number, argument) for argument in arguments))


def _mapped(function: Callable[[Any], Any], value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return np.frompyfunc(function, 1, 1)(value) if value.dtype == object else value
    return function(value)


def _raw(value: Any) -> Any:
    return getattr(value, "_mpc_", None) or getattr(value, "_mpf_", value)


def _number(raw: Any) -> Any:
    if not isinstance(raw, tuple):
        return raw
    return mpmath.mp.make_mpc(raw) if len(raw) == 2 else mpmath.mp.make_mpf(raw)
