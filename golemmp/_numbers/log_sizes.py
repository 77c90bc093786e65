"""Magnitudes of any range, for the error bounds of multiple-precision numbers."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

NOTHING = -1e15  # log2 of zero; finite, so that no operation on sizes gives NaN


class LogSizes:
    """An array of non-negative numbers held as base-2 logarithms, with ndarray's operators."""

    __slots__ = ("log2",)
    __array_ufunc__ = None

    def __init__(self, log2: Any) -> None:
        self.log2 = log2

    def __add__(self, other: LogSizes | float) -> LogSizes:
        return LogSizes(np.logaddexp2(self.log2, _log2(other)))

    def __mul__(self, other: LogSizes | float) -> LogSizes:
        return LogSizes(self.log2 + _log2(other))

    def __truediv__(self, other: LogSizes | float) -> LogSizes:
        return LogSizes(self.log2 - _log2(other))

    def __rtruediv__(self, other: float) -> LogSizes:
        return LogSizes(_log2(other) - self.log2)

    __radd__, __rmul__ = __add__, __mul__

    def __getitem__(self, index: Any) -> LogSizes:
        return LogSizes(self.log2[index])

    def __setitem__(self, index: Any, value: LogSizes) -> None:
        self.log2[index] = value.log2

    def take(self, indices: Any, axis: int) -> LogSizes:
        return LogSizes(self.log2.take(indices, axis))

    def reshape(self, shape: tuple[int, ...]) -> LogSizes:
        return LogSizes(self.log2.reshape(shape))

    def sum(self, axis: int) -> LogSizes:
        return LogSizes(np.logaddexp2.reduce(self.log2, axis=axis))


def _log2(size: LogSizes | float) -> Any:
    return size.log2 if isinstance(size, LogSizes) else math.log2(size)
