"""An array that shows where floats silently differ from exact numbers.

Repeating a calculation in wider floats finds most rounding, but not two faults that all floats
share. A tiny term vanishes beside a large one, as in 1 - √(1 - x). And 0 has a sign, which decides
the side of a cut. On a `Probe` both come out otherwise, so a value that depends on them changes.
"""

from __future__ import annotations

import random
from contextvars import ContextVar
from typing import Any

import numpy as np

from .._numbers.arithmetic import Array, Mask

_TINY = 2.0**-8  # the powers of a term below this soon fall off the end of a double
_SUMS = {np.add, np.subtract, np.hypot}
# For a small argument these are sums of its powers, and the later ones are lost.
_SERIES = {
    *(np.exp, np.exp2, np.power, np.cos, np.cosh, np.arccos),
    *(np.sin, np.tan, np.sinh, np.tanh, np.arcsin, np.arctan, np.arcsinh, np.arctanh),
}
_DRAWS: ContextVar[random.Random] = ContextVar("golemmp_probe_draws")


class Probe(np.ndarray[Any, Any]):
    """No result is -0.0, and one that has lost a tiny term is moved in its last bits."""

    @classmethod
    def each(cls, arrays: list[Array]) -> list[Array]:
        """The arguments of one call, whose moves are the same every time."""
        _DRAWS.set(random.Random(0))
        return [array.view(cls) for array in arrays]

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        return _kept(super().__array_function__(function, types, arguments, keywords))

    def __array_ufunc__(self, ufunc: np.ufunc, method: Any, *inputs: Any, **keywords: Any) -> Any:
        inputs = tuple(map(_plain, inputs))
        if "out" in keywords:
            keywords["out"] = tuple(map(_plain, keywords["out"]))
        loses = _lost_terms(ufunc, inputs) if method == "__call__" else None
        if method == "reduce" and ufunc is np.add:  # as in `sum`
            axes = {"axis": keywords.get("axis", 0), "keepdims": keywords.get("keepdims", False)}
            sizes = _sizes(inputs[0])
            smallest = np.where(sizes > 0, sizes, np.inf).min(initial=np.inf, **axes)
            loses = smallest < sizes.max(initial=0, **axes) * _TINY
        result = getattr(ufunc, method)(*inputs, **keywords)
        if type(result) is np.ndarray and result.dtype.kind in "fc":
            if loses is not None:
                bits = _DRAWS.get().uniform(2, 10) * _DRAWS.get().choice((-1, 1))
                result += result * loses * (bits * np.finfo(result.dtype).eps)
            if ufunc is not np.add:  # a sum is -0.0 only if both its terms are
                result += 0.0
        return _kept(result)


def _lost_terms(ufunc: np.ufunc, inputs: tuple[Any, ...]) -> Mask | None:
    """Where the result loses a tiny term. None if it does so nowhere."""
    limit: Array | float
    if ufunc in _SUMS:
        first, second = map(_sizes, inputs)
        small, limit = np.minimum(first, second), np.maximum(first, second) * _TINY
    elif ufunc in _SERIES:
        small, limit = _sizes(inputs[-1]), 0.5
    else:
        return None
    loses: Mask = (small < limit) & (small > 0)
    return loses if loses.any() else None


def _sizes(values: Any) -> Array:
    array = np.asarray(values)
    sizes: Array = np.abs(array.astype(complex if array.dtype.kind == "c" else float))
    return sizes


def _plain(value: Any) -> Any:
    return np.asarray(value) if isinstance(value, Probe) else value


def _kept(result: Any) -> Any:
    return result.view(Probe) if type(result) is np.ndarray else result
