"""The arrays that users get: of mpmath's numbers, of series, and of a tensor's components.

numpy takes any array of objects to be real. It gives 0 for `imag`, and some of its functions leave
out a conjugation. These classes put that right.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from numbers import Complex, Real
from operator import attrgetter
from typing import Any

import numpy as np

from .._numbers.arithmetic import Array
from .._numbers.limits import require_small_broadcast
from .._numbers.masks import BeforeMaskedArrays
from .numpy_functions import REPLACEMENTS, as_condition, require_values


class ObjectArray(np.ndarray[Any, Any]):
    """It keeps its class through numpy's functions, unless they give machine numbers or no axes."""

    __array_priority__ = 1

    @classmethod
    def _holding(cls, result: Any) -> Any:
        if not isinstance(result, np.ndarray):
            return result
        array = np.asarray(result)
        # mpmath's numbers have no `item`, so they stay in an array without axes, as in numpy.
        stays = array.dtype == object and (array.ndim or cls is ResultArray)
        return array.view(cls) if stays else array[()]

    @classmethod
    def _called(cls, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        """Call one of numpy's functions, or what replaces it."""

        def as_numpy_does(*given: Any, **named: Any) -> Any:
            return np.empty(0).__array_function__(function, (), given, named)

        if function in REPLACEMENTS:
            result = REPLACEMENTS[function](as_numpy_does, *arguments, **keywords)
        else:
            result = as_numpy_does(*arguments, **keywords)
        return cls._most_special(types)._within(result)

    @classmethod
    def _most_special(cls, types: Iterable[type]) -> type[ObjectArray]:
        kinds = [cls, *(kind for kind in types if issubclass(kind, ObjectArray))]
        return max(kinds, key=lambda kind: kind.__array_priority__)

    @classmethod
    def _within(cls, result: Any) -> Any:
        """The result, with this class for each plain array of objects in it."""
        if type(result) in (list, tuple):
            return type(result)(map(cls._within, result))
        if isinstance(result, tuple) and hasattr(result, "_make"):
            return result._make(map(cls._within, result))
        if type(result) is ResultArray and result.dtype != object:  # as from zeros_like(x, float)
            return np.asarray(result)
        if not isinstance(result, np.ndarray) or result.dtype != object:
            return result
        if type(result) is np.ndarray:
            return cls._holding(result)
        if isinstance(result, ObjectArray) or not isinstance(result, np.ma.MaskedArray):
            return result
        return np.ma.array(np.asarray(result).view(cls), mask=result.mask)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return self._holding(np.asarray(array))

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        return self._called(function, types, arguments, keywords)

    def _part(self, name: str) -> Any:
        if self.dtype != object:
            return getattr(np.asarray(self), name)
        if name == "real" and all(isinstance(x, Real) for x in self.flat):
            return self
        part = np.frompyfunc(attrgetter(name), 1, 1)(self)
        if type(part) is ResultArray:  # It is a copy, so `x.imag[0] = 0` would be lost.
            part.setflags(write=False)
        return part

    @property  # type: ignore[misc]
    def real(self) -> Any:
        """The real part of every element, as for real ε."""
        return self._part("real")

    @property  # type: ignore[misc]
    def imag(self) -> Any:
        """The imaginary part of every element, as for real ε."""
        return self._part("imag")


def _ordering(name: str) -> Callable[..., Any]:
    def method(self: Any, *arguments: Any, **keywords: Any) -> Any:
        require_values([self, *arguments])
        return getattr(np.asarray(self), name)(*arguments, **keywords)

    method.__name__, method.__doc__ = name, "As numpy's, if no point has failed."
    return method


class ResultArray(ObjectArray):
    """An array of objects in a result, such as the mpmath numbers in `finite`."""

    __array_priority__ = 2
    _stored_as = "array_of_numbers"

    argmax, argmin, argsort = _ordering("argmax"), _ordering("argmin"), _ordering("argsort")
    argpartition, partition = _ordering("argpartition"), _ordering("partition")
    searchsorted, sort = _ordering("searchsorted"), _ordering("sort")

    @BeforeMaskedArrays
    def __array_ufunc__(self, ufunc: np.ufunc, method: Any, *inputs: Any, **keywords: Any) -> Any:
        return self._ufunc(ufunc, method, *inputs, **keywords)

    def _ufunc(self, ufunc: np.ufunc, method: Any, *inputs: Any, **keywords: Any) -> Any:
        arrays = [x for x in inputs if isinstance(x, np.ndarray)]
        if method == "outer":
            require_small_broadcast([sum((x.shape for x in arrays), ())], arrays)
        elif method == "__call__" and not ufunc.signature:
            require_small_broadcast([x.shape for x in arrays], arrays)
        if ufunc.__name__ in ("maximum", "minimum", "fmax", "fmin", "clip"):
            require_values(x for x in arrays if x.dtype == object)
        operands = list(map(_as_plain, inputs))
        if ufunc.__name__.startswith("logical_") and method != "at":
            count = ufunc.nin if method in ("__call__", "outer") else 1
            operands[:count] = map(as_condition, operands[:count])
        if outputs := keywords.get("out", ()):
            keywords["out"] = tuple(map(_as_plain, outputs))
        result = super().__array_ufunc__(ufunc, method, *operands, **keywords)
        if outputs and result is not NotImplemented:
            return outputs[0] if len(outputs) == 1 else outputs
        return self._most_special(map(type, inputs))._within(result)

    def __reduce__(self) -> Any:
        return np.ndarray.view, (np.asarray(self), _StoredClass(self._stored_as))

    def __deepcopy__(self, memo: Any) -> Any:
        """Numbers never change, so they are shared: mpmath 1.4 would round a copy."""
        memo.update({id(x): x for x in np.asarray(self).flat if isinstance(x, Complex)})
        return super().__deepcopy__(memo)

    def __repr__(self) -> str:
        return repr(np.asarray(self)) if type(self) is ResultArray else super().__repr__()

    def astype(self, *arguments: Any, **keywords: Any) -> Any:
        """As numpy's. Machine numbers come in a plain array."""
        array = super().astype(*arguments, **keywords)
        if array.dtype == bool:
            array[...] = as_condition(self)
        return array if array.dtype == object else np.asarray(array)

    def nonzero(self) -> Any:
        """As `numpy.nonzero`."""
        return np.nonzero(self)

    def dot(self, *arguments: Any, **keywords: Any) -> Any:
        """As `numpy.dot`."""
        return np.dot(self, *arguments, **keywords)


def _as_plain(value: Any) -> Any:
    return np.asarray(value) if isinstance(value, ResultArray) else value


def handed_out(numbers: Any) -> Any:
    """Numbers for the user: an array of objects gets the right `real` and `imag`."""
    is_plain = type(numbers) is np.ndarray and numbers.dtype.hasobject
    return numbers.view(ResultArray) if is_plain else numbers


class _StoredClass:
    """Stands for a private class in a pickle, which names no private module.

    It opens as an entry of `Tensor`. A release without that entry gets a plain array.
    """

    def __init__(self, name: str) -> None:
        self._name = name

    def __reduce__(self) -> Any:
        return getattr, (Tensor, f"_{self._name}", np.ndarray)


def unrounded_base(base: Any) -> Any:
    """The base that `__rpow__` was meant to get. Before Python 3.13 a Fraction passes a float."""
    caller = sys._getframe(2)
    return caller.f_locals["a"] if caller.f_code is Fraction.__pow__.__code__ else base


class SeriesArray(ResultArray):
    """What numpy makes of series."""

    __array_priority__ = 3
    _stored_as = "array_of_series"

    def _ufunc(self, ufunc: np.ufunc, method: Any, *inputs: Any, **keywords: Any) -> Any:
        """For an array of batches, `x == number` answers for each point, as `finite` does."""
        is_plain_call = method == "__call__" and keywords.keys() <= {"dtype"}
        if ufunc in (np.equal, np.not_equal) and is_plain_call and self._holds_batches:
            masks = super()._ufunc(ufunc, method, *inputs, dtype=object)
            return masks._field(np.asarray) if isinstance(masks, SeriesArray) else masks
        return super()._ufunc(ufunc, method, *inputs, **keywords)

    def __rpow__(self, base: Any, modulus: None = None, /) -> Any:
        return super().__rpow__(unrounded_base(base))

    @property
    def _holds_batches(self) -> bool:
        return any(getattr(x, "_shape", ()) for x in self.flat)

    def _field(self, read: Callable[[Any], Any]) -> Array:
        fields = [read(component) for component in self.flat]
        if len(set(map(np.shape, fields))) > 1:  # some components are the same for all points
            fields = list(np.broadcast_arrays(*fields))
        values = np.array(fields)
        array: Array = handed_out(np.moveaxis(values, 0, -1).reshape(values.shape[1:] + self.shape))
        return array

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
    __array_priority__ = 4
    __reduce__ = np.ndarray.__reduce__  # type: ignore[assignment]
    # Pickles find these classes here, so the two names must stay.
    _array_of_numbers, _array_of_series = ResultArray, SeriesArray

    @classmethod
    def _of(cls, distinct: Sequence[Any], which: Sequence[int], rank: int) -> Tensor:
        series = np.empty(len(distinct), object)
        for n, component in enumerate(distinct):
            series[n] = component
        return series[list(which)].reshape((4,) * rank).view(cls)
