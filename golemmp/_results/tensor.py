"""Arrays of series, such as the components of a tensor integral."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._numbers.arithmetic import Array
from .object_arrays import ObjectArray


class SeriesArray(ObjectArray):
    """What numpy makes of series. It is stored as a plain array."""

    def __reduce__(self) -> Any:
        return np.asarray(self).__reduce__()

    def _field(self, read: Callable[[Any], Any]) -> Array:
        fields = [read(component) for component in self.flat]
        if len(set(map(np.shape, fields))) > 1:  # some components are the same for all points
            fields = list(np.broadcast_arrays(*fields))
        values = np.array(fields)
        return np.moveaxis(values, 0, -1).reshape(values.shape[1:] + self.shape)

    def coefficient(self, power: int) -> Array:
        """The coefficient of ε^power of every component.

        >>> import golemmp as gm
        >>> tadpole = gm.Loop.from_momenta([[2, 0, 0, 0]], [1], backend="float64")
        >>> tadpole.tensor(1).coefficient(-1).real.tolist()
        [-2.0, 0.0, 0.0, 0.0]
        """
        return self._field(lambda series: series.coefficient(power))

    @property
    def double_pole(self) -> Array:
        """The coefficient of 1/ε² of every component."""
        return self.coefficient(-2)

    @property
    def single_pole(self) -> Array:
        """The coefficient of 1/ε of every component."""
        return self.coefficient(-1)

    @property
    def finite(self) -> Array:
        """The coefficient of ε⁰ of every component."""
        return self.coefficient(0)

    @property
    def error(self) -> Array:
        """The bound on the error of every component."""
        return self._field(lambda series: series.error)

    @property
    def digits(self) -> Array:
        """The digits that hold in every component."""
        return self._field(lambda series: series.digits)


class Tensor(SeriesArray):
    """An array of `Laurent` with one axis of length 4 for each contravariant index.

    `tensor[0, 3]` is one series. `tensor.finite` and its like are arrays of numbers, in which the
    points of a batch come first. It calculates as any numpy array does.
    """

    __module__ = "golemmp"
    __array_priority__ = 2
    __reduce__ = np.ndarray.__reduce__  # type: ignore[assignment]

    @classmethod
    def _of(cls, distinct: Sequence[Any], which: Sequence[int], rank: int) -> Tensor:
        series = np.empty(len(distinct), object)
        for n, component in enumerate(distinct):
            series[n] = component
        return series[list(which)].reshape((4,) * rank).view(cls)
