"""The components of a tensor integral."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from .._numbers.arithmetic import Array
from .laurent import Laurent
from .operators import Components


class Tensor(Components):
    """An array of `Laurent` with one axis of length 4 for each contravariant index.

    `tensor[0, 3]` is one series. `tensor.finite` and its like are arrays of numbers, in which the
    points of a batch come first. It calculates as any numpy array does.
    """

    __module__ = "golemmp"

    @classmethod
    def _of(cls, distinct: Sequence[Laurent], which: Sequence[int], rank: int) -> Tensor:
        series = np.empty(len(distinct), object)
        for n, component in enumerate(distinct):
            series[n] = component
        return series[list(which)].reshape((4,) * rank).view(cls)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return _as_tensor(np.asarray(array))

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        """Keeps the class through `einsum` and its like: numpy's `imag` of mere objects is 0."""
        result = super().__array_function__(function, types, arguments, keywords)
        is_bare = type(result) is np.ndarray and result.dtype == object
        return _as_tensor(result) if is_bare else result

    def _part(self, name: str) -> Any:
        if self.dtype != object:
            return getattr(np.asarray(self), name)
        return np.frompyfunc(attrgetter(name), 1, 1)(self)

    @property  # type: ignore[misc]
    def real(self) -> Any:
        """The real part of every component, as for real ε."""
        return self._part("real")

    @property  # type: ignore[misc]
    def imag(self) -> Any:
        """The imaginary part of every component, as for real ε."""
        return self._part("imag")

    def _field(self, read: Callable[[Laurent], Any]) -> Array:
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


def _as_tensor(array: Array) -> Any:
    """Numbers stay a plain array, and an array without axes gives its series."""
    return array[()] if array.dtype != object or not array.ndim else array.view(Tensor)
