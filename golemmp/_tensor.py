"""The components of a tensor integral."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ._laurent import Laurent


class Tensor(np.ndarray):
    """An array of `Laurent` with one axis of length 4 for each contravariant index.

    `tensor[0, 3]` is one series. `tensor.finite` and its like are arrays of numbers, in which the
    points of a batch come first.
    """

    __module__ = "golemmp"

    @classmethod
    def _of(cls, distinct: Sequence[Laurent], which: Sequence[int], rank: int) -> Tensor:
        series = np.empty(len(distinct), object)
        for n, component in enumerate(distinct):
            series[n] = component
        return series[list(which)].reshape((4,) * rank).view(cls)

    def _field(self, name: str) -> Any:
        values = np.array([getattr(component, name) for component in self.flat])
        return np.moveaxis(values, 0, -1).reshape(values.shape[1:] + self.shape)

    @property
    def double_pole(self) -> Any:
        return self._field("double_pole")

    @property
    def single_pole(self) -> Any:
        return self._field("single_pole")

    @property
    def finite(self) -> Any:
        return self._field("finite")

    @property
    def error(self) -> Any:
        return self._field("error")

    @property
    def digits(self) -> Any:
        return self._field("digits")
