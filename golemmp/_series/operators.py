"""Python's, numpy's and pandas' operators on series, which all end in `applied`.

A series and an array of numbers make a batch's series. With an array of series the operation is
done element by element. pandas' labels are taken off, and put on the result.
"""

from __future__ import annotations

import math
import numbers
import operator
import sys
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import partial
from types import NotImplementedType
from typing import Any, NoReturn, TypeVar

import numpy as np

from .._numbers.arithmetic import Array
from .._numbers.errors import GolemError, InputError
from .._numbers.exact import is_symbolic, unlimited_exact
from .._numbers.limits import (
    MAX_POINTS,
    MAX_SERIES_POWER,
    broadcast_shape,
    require_small_broadcast,
    whole_number,
)
from .._numbers.masks import BeforeMaskedArrays, mask_of, masked_as_nan, objects_of
from .._numbers.raw_mpmath import is_mpc, is_mpf
from .calculation import Series
from .expansion import Shape
from .tensor import SeriesArray, Tensor, unrounded_base

_Self = TypeVar("_Self", bound="Operators")
Operation = Callable[..., Any]  # of series, numbers and arrays of numbers


class _BeforeAllButColumns:
    """A priority that makes pandas leave its operators to a series, except a column's.

    A column must stay in charge for `column *= series` to work. It then passes on its array.
    """

    def __gt__(self, priority: int) -> bool:
        return bool(priority != sys.modules["pandas"].Series.__pandas_priority__)


class _Equal(np.ndarray[Any, Any]):
    """The mask that `batch == number` gives. As a condition it means "at every point"."""

    def __bool__(self) -> bool:
        return bool(self.all())

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()]

    def __reduce__(self) -> Any:
        return np.asarray(self).__reduce__()

    def __repr__(self) -> str:
        return repr(np.asarray(self))


class _Unequal(_Equal):
    """The mask that `batch != number` gives. As a condition it means "at some point"."""

    def __bool__(self) -> bool:
        return bool(self.any())


class Operators:
    """The arithmetic of `Laurent`."""

    __slots__ = ()
    __pandas_priority__ = _BeforeAllButColumns()

    @property
    def _shape(self) -> Shape:
        raise NotImplementedError

    @property
    def _has_points(self) -> bool:
        raise NotImplementedError

    @classmethod
    def _calculated(cls, formula: Callable[..., Series], *operands: Any) -> Any:
        raise NotImplementedError

    @classmethod
    def _failed(cls, error: GolemError) -> Any:
        raise NotImplementedError

    def _elements(self) -> Array:
        raise NotImplementedError

    def _real_limit(self) -> Any:
        raise NotImplementedError

    def _is_same(self, other: Any) -> bool:
        raise NotImplementedError

    def _equals(self, number: Any) -> Any:
        raise NotImplementedError

    def _applied(self: _Self, ufunc: np.ufunc, *operands: Any) -> _Self:
        result: _Self = applied(_OPERATIONS[ufunc], operands)
        return result

    def __add__(self: _Self, other: Any) -> _Self:
        return self._applied(np.add, self, other)

    def __radd__(self: _Self, other: Any) -> _Self:
        return self._applied(np.add, other, self)

    def __sub__(self: _Self, other: Any) -> _Self:
        return self._applied(np.subtract, self, other)

    def __rsub__(self: _Self, other: Any) -> _Self:
        return self._applied(np.subtract, other, self)

    def __mul__(self: _Self, other: Any) -> _Self:
        return self._applied(np.multiply, self, other)

    def __rmul__(self: _Self, other: Any) -> _Self:
        return self._applied(np.multiply, other, self)

    def __truediv__(self: _Self, other: Any) -> _Self:
        return self._applied(np.divide, self, other)

    def __rtruediv__(self: _Self, other: Any) -> _Self:
        return self._applied(np.divide, other, self)

    def __pow__(self: _Self, power: Any) -> _Self:
        return self._applied(np.power, self, power)

    def __rpow__(self: _Self, base: Any) -> _Self:
        return self._applied(np.power, unrounded_base(base), self)

    def __matmul__(self, other: Any) -> Any:
        return np.matmul(self, other)  # type: ignore[call-overload]

    def __neg__(self: _Self) -> _Self:
        return self._applied(np.negative, self)

    def __pos__(self: _Self) -> _Self:
        return self

    def __abs__(self: _Self) -> _Self:
        return self._applied(np.absolute, self)

    def __eq__(self, other: object) -> Any:
        if isinstance(other, Operators):
            return self._is_same(other)
        if _is_labelled(other):
            return _with_labels(self == _plain(other), other)
        if isinstance(other, str) or (isinstance(other, list | tuple) and not self._shape):
            return NotImplemented
        if (plain := _plain(other)) is NotImplemented:
            return NotImplemented
        shapes = [self._shape, _shape_of(plain)]
        if isinstance(plain, Operators):  # it was alone in an array without axes
            return np.equal(*_as_arrays([self, plain]))
        if isinstance(plain, Tensor) or _holds_series(plain):
            is_list = isinstance(other, list | tuple)
            return NotImplemented if is_list else np.equal(*_as_arrays([self, plain]))
        if not any(shapes):
            return bool(self._equals(plain))
        if broadcast_shape(shapes) is None:
            return False
        _require_few_points([self, plain])
        same = np.asarray(self._equals(plain), bool)
        return same.view(_Equal) if self._shape else same

    def __ne__(self, other: object) -> Any:
        same = self.__eq__(other)
        if isinstance(same, bool | NotImplementedType):
            return same if same is NotImplemented else not same
        return (~same).view(_Unequal) if isinstance(same, _Equal) else ~same

    def __lt__(self, other: Any) -> Any:
        return self._applied(np.less, self, other)

    def __le__(self, other: Any) -> Any:
        return self._applied(np.less_equal, self, other)

    def __gt__(self, other: Any) -> Any:
        return self._applied(np.greater, self, other)

    def __ge__(self, other: Any) -> Any:
        return self._applied(np.greater_equal, self, other)

    @property
    def real(self: _Self) -> _Self:
        """The series of the real parts, as for real ε."""
        result: _Self = self._calculated(lambda a: a.part("real"), self)
        return result

    @property
    def imag(self: _Self) -> _Self:
        """The series of the imaginary parts, as for real ε."""
        result: _Self = self._calculated(lambda a: a.part("imag"), self)
        return result

    def conjugate(self: _Self) -> _Self:
        """The complex conjugate, for real ε.

        >>> from golemmp import Laurent
        >>> series = Laurent(finite="3+4j", digits=5)
        >>> print(series * series.conjugate())
        25.0  ± 0
        """
        return self._applied(np.conjugate, self)

    conj = conjugate

    def exp(self: _Self) -> _Self:
        """The exponential of a series without a pole, as `numpy.exp` gives.

        >>> from golemmp import eps
        >>> float((2 * eps).exp().coefficient(2).real)
        2.0
        """
        return self._applied(np.exp, self)

    def log(self: _Self) -> _Self:
        """The principal logarithm of a series without a pole, as `numpy.log` gives.

        >>> from golemmp import eps
        >>> float((1 + eps).log().coefficient(2).real)
        -0.5
        """
        return self._applied(np.log, self)

    def sqrt(self: _Self) -> _Self:
        """The principal square root of a series without a pole, as `numpy.sqrt` gives.

        >>> from golemmp import eps
        >>> float((4 + eps).sqrt().coefficient(1).real)
        0.25
        """
        return self._applied(np.sqrt, self)

    @BeforeMaskedArrays
    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        if any(isinstance(x, Operators) for x in keywords.get("out", ())):
            return NotImplemented
        if ufunc is np.sqrt and "numpy.linalg" in sys._getframe(1).f_globals.get("__name__", ""):
            raise InputError("numpy's norm takes series to be real: use np.sum(abs(x)**2) ** 0.5")
        if ufunc in (np.equal, np.not_equal) and method == "__call__" and not keywords:
            series, other = inputs if inputs[0] is self else inputs[::-1]
            answer = series.__eq__(other) if ufunc is np.equal else series.__ne__(other)
            if isinstance(answer, np.ndarray):  # Two series are compared point by point, below.
                return answer
        if method != "__call__" or ufunc not in _OPERATIONS or keywords.keys() - {"out"}:
            return getattr(ufunc, method)(*_as_arrays(list(map(_unmasked, inputs))), **keywords)
        result = applied(_OPERATIONS[ufunc], inputs)
        if "out" not in keywords or result is NotImplemented:
            return result
        (out,) = keywords["out"]
        np.copyto(out, *_as_arrays([result]))  # which refuses to cast series to numbers
        return out

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        return SeriesArray._called(function, types, arguments, keywords)

    def _sympy_(self) -> NoReturn:
        """sympy would take float(self), and lose the error and all other orders."""
        raise sys.modules["sympy"].SympifyError(self)


def applied(operation: Operation, operands: Sequence[Any]) -> Any:
    """The operation on operands of any kind, of which one at least is a series."""
    plain = list(map(_plain, operands))
    if any(x is NotImplemented for x in plain):
        return NotImplemented
    if len(plain) > 1 and _shape_of(plain[0]) and _shape_of(plain[1]):
        _require_few_points(plain)
    # Each whole power has an order of its own, so an array of powers is taken one by one too.
    has_powers = operation is _power and type(plain[1]) is np.ndarray
    if has_powers or any(isinstance(x, Tensor) or _holds_series(x) for x in plain):
        result = _element_by_element(operation, plain)
    else:
        result = operation(*plain)
    for labelled in filter(_is_labelled, operands):
        return _with_labels(result, labelled)
    return result


def _with_labels(result: Any, labelled: Any) -> Any:
    labels = {"name": labelled.name} if labelled.ndim == 1 else {"columns": labelled.columns}
    return type(labelled)(np.asarray(*_as_arrays([result])), index=labelled.index, **labels)


def _is_labelled(value: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.Series | pandas.DataFrame)


def _plain(value: Any) -> Any:
    """A series, a number, or a numpy array of either with some axes. Else NotImplemented."""
    if isinstance(value, bool | np.bool_):  # a step function, as in (s > 4 * m2) * series
        return int(value)
    if isinstance(value, Operators | numbers.Number | Decimal | str):
        return value
    if isinstance(value, list | tuple):
        value = objects_of(value)
    elif hasattr(value, "__pandas_priority__"):
        value = value.to_numpy()
        if value.dtype == object:
            value = np.where(sys.modules["pandas"].isna(value), np.nan, value)
    elif not isinstance(value, np.ndarray):
        known = is_symbolic(value) or is_mpf(value) or is_mpc(value)
        return value if known else NotImplemented
    if value.size > MAX_POINTS:
        require_small_broadcast([value.shape], [value])
    value = _unmasked(value)
    if not value.ndim:
        return _plain(value[()])
    if isinstance(value, Tensor):
        return value.astype(object, copy=False)
    return np.asarray(value, int if value.dtype == bool else None)


def _unmasked(value: Any) -> Any:
    """With NaN for what is masked, so that those points fail."""
    return value if mask_of(value) is None else masked_as_nan(value)


def _shape_of(value: Any) -> Shape:
    if isinstance(value, Operators):
        return value._shape
    return value.shape if isinstance(value, np.ndarray) else ()


def _require_few_points(operands: Sequence[Any]) -> None:
    """Each operand is within the limit on points, but two may broadcast to far more."""
    shapes = list(map(_shape_of, operands))
    sizes = list(map(math.prod, shapes))
    if math.prod(sizes) > MAX_POINTS and not any(isinstance(x, Tensor) for x in operands):
        require_small_broadcast(shapes, held=max(sizes))


def _holds_series(value: Any) -> bool:
    return (
        isinstance(value, np.ndarray)
        and value.dtype == object
        and any(isinstance(x, Operators) for x in value.flat)
    )


def _holds_batches(value: Any) -> bool:
    return _holds_series(value) and any(isinstance(x, Operators) and x._shape for x in value.flat)


def _as_arrays(operands: Sequence[Any]) -> list[Any]:
    """The operands, with each series turned into an array of objects.

    Usually its axes become the array's, as in tensor - metric * series. It becomes a single element
    if it meets an array of batches, or if it comes from a `Batch` and meets a tensor.
    """
    meets_batches = any(map(_holds_batches, operands))
    meets_a_tensor = any(isinstance(x, Tensor) for x in operands)

    def array(series: Operators) -> Array:
        if series._shape and not (meets_batches or (meets_a_tensor and series._has_points)):
            return series._elements().view(SeriesArray)
        holder = np.empty((), object)
        holder[()] = series
        return holder.view(SeriesArray)

    return [array(x) if isinstance(x, Operators) else x for x in operands]


def _element_by_element(operation: Operation, operands: Sequence[Any]) -> Any:
    """An element without a value becomes a failed series. In a tensor it raises its error."""
    kind = _kind(operands)
    are_points = not any(isinstance(x, Tensor) for x in operands)
    done: dict[tuple[int, ...], tuple[Any, Any]] = {}  # a tensor has each component many times

    def one(*elements: Any) -> Any:
        key = tuple(map(id, elements))
        if key not in done:
            try:
                result = operation(*elements)
            except (GolemError, ZeroDivisionError) as error:
                if not are_points or operation in _COMPARISONS.values():
                    raise
                result = kind._failed(
                    error if isinstance(error, GolemError) else InputError(str(error))
                )
            done[key] = result, elements  # the elements are kept, so that no id is reused
        return done[key][0]

    results = np.frompyfunc(one, len(operands), 1)(*_as_arrays(operands))
    return np.asarray(results, bool) if operation in _COMPARISONS.values() else results


def _kind(operands: Sequence[Any]) -> type[Operators]:
    return next(type(x) for x in operands if isinstance(x, Operators))


def _formula(formula: Callable[..., Series]) -> Operation:
    return lambda *operands: _kind(operands)._calculated(formula, *operands)


def _power(base: Any, power: Any) -> Any:
    if not isinstance(power, Operators):
        exact = unlimited_exact(power, "the power of a series")
        if not exact.imag and exact.denominator == 1:
            limits = -MAX_SERIES_POWER, MAX_SERIES_POWER
            return _whole_power(base, whole_number(int(exact), "the power of a series", *limits))
    return _kind((base, power))._calculated(operator.pow, base, power)


def _whole_power(base: Any, count: int) -> Any:
    if count <= 0:
        return _whole_power(1 / base, -count) if count else base * 0 + 1
    half = _whole_power(base * base, count // 2) if count > 1 else None
    return base if half is None else half * base if count % 2 else half


def _compared(comparison: Callable[[Any, int], Any], a: Any, b: Any) -> Any:
    return comparison(_OPERATIONS[np.subtract](a, b)._real_limit(), 0)


_COMPARISONS: dict[np.ufunc, Operation] = {
    np.less: partial(_compared, operator.lt),
    np.less_equal: partial(_compared, operator.le),
    np.greater: partial(_compared, operator.gt),
    np.greater_equal: partial(_compared, operator.ge),
}
_OPERATIONS: dict[np.ufunc, Operation] = {
    np.add: _formula(operator.add),
    np.subtract: _formula(operator.sub),
    np.multiply: _formula(operator.mul),
    np.divide: _formula(operator.truediv),
    np.power: _power,
    np.negative: _formula(operator.neg),
    np.positive: operator.pos,
    np.absolute: _formula(Series.__abs__),
    np.conjugate: _formula(lambda a: a.part("conjugate")),
    np.exp: _formula(Series.exp),
    np.log: _formula(Series.log),
    np.sqrt: lambda a: _power(a, 0.5),
    np.square: lambda a: a * a,
    np.reciprocal: lambda a: 1 / a,
    **_COMPARISONS,
}
