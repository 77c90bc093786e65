"""mpmath rounds a number to its global precision when it unpickles it. This keeps every bit."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import mpmath
import numpy as np


def reduce_exactly(build: Callable[..., Any], arguments: Sequence[Any]) -> tuple[Any, ...]:
    """The value of a `__reduce__` that calls build(*arguments); those may hold mpmath numbers."""
    return _rebuild, (build, [_mapped(_raw, argument) for argument in arguments])


def _rebuild(build: Callable[..., Any], arguments: Sequence[Any]) -> Any:
    return build(*(_mapped(_number, argument) for argument in arguments))


class _Raw(NamedTuple):
    real: Any
    imag: Any  # None for a real number


def _mapped(function: Callable[[Any], Any], value: Any) -> Any:
    if isinstance(value, list):
        return [_mapped(function, item) for item in value]
    if isinstance(value, np.ndarray) and value.dtype == object and value.ndim:
        return np.frompyfunc(lambda item: _mapped(function, item), 1, 1)(value)
    return function(value)


def _raw(value: Any) -> Any:
    if not type(value).__module__.startswith("mpmath") or not hasattr(value, "real"):
        return value
    return _Raw(*value._mpc_) if hasattr(value, "_mpc_") else _Raw(value._mpf_, None)


def _number(raw: Any) -> Any:
    if not isinstance(raw, _Raw):
        return raw
    return mpmath.mp.make_mpf(raw.real) if raw.imag is None else mpmath.mp.make_mpc(tuple(raw))
