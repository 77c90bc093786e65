"""The result of every integral: the coefficients of a series in ε, and their error."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from decimal import Decimal
from fractions import Fraction
from typing import Any, Generic, NoReturn, TypeAlias, TypeVar, cast, overload

import numpy as np
from numpy.typing import NDArray

from .._numbers.arithmetic import Array, Mask
from .._numbers.errors import GolemError, InputError
from .._numbers.exact import unlimited_exact
from .._numbers.limits import MAX_DIGITS, whole_number
from .._numbers.plain_data import (
    EXPANSION,
    MARKS,
    PICKLE_FORMAT,
    from_plain,
    stored_state,
    to_plain,
)
from . import printing
from .ball_arithmetic import ZERO_DIVISOR
from .calculation import HAS_A_POLE, Calculation, Result, Series
from .expansion import Expansion, Shape, enclosure, to_mpc, unknown_order
from .field_types import Count, Error, Flag, Number, RealNumber, Value
from .marks import Failures
from .marks import Marks as Marks
from .marks import frozen as frozen
from .operators import Operators
from .tensor import SeriesArray, handed_out

_Self = TypeVar("_Self", bound="Laurent")
_HAS_NO_POINTS = "only the result of a Batch has points; see `coefficients`"


class Laurent(Operators, Generic[Value, Error, Count, Flag]):
    """double_pole/ε² + single_pole/ε + finite + …, each coefficient within `error`. Immutable.

    From a `Batch` every field is an array over the points, and `series[i]` is the series of one
    point. Series add, multiply and divide, with each other, with numbers and with arrays, and
    carry their errors.

    Args:
        double_pole, single_pole, finite: The coefficients, as numbers of any kind.
        error: A bound on the absolute error of each.
        digits: Their accuracy.

    >>> 2 * Laurent(0, 1, "1/4", digits=5) + 1
    Laurent(2.0/ε + 1.5, error=0, digits=5)
    """

    __module__ = "golemmp"
    __slots__ = ("_state",)
    # The state is one tuple, so that a series is cheap to build and threads can share it:
    #   (expansion, None, marks)   if its numbers are there;
    #   (source, index, marks)     if `source(index)` makes them when they are first read;
    #   (calculation, None, None)  if it is the result of a calculation that is put off.
    _state: tuple[Any, int | None, Marks | None]

    def __init__(
        self: Laurent[Number, RealNumber, int, bool],
        double_pole: Any = 0,
        single_pole: Any = 0,
        finite: Any = 0,
        error: Any = 0,
        digits: int = 32,
    ) -> None:
        self._fill(Expansion.checked((double_pole, single_pole, finite), error, digits), Marks())

    @classmethod
    def _made(cls: type[_Self], expansion: Expansion, marks: Marks = Marks()) -> _Self:  # noqa: B008
        """Build a series without any check. The arrays of a batch must be read-only."""
        series = object.__new__(cls)
        series._fill(expansion, marks)
        return series

    @staticmethod
    def _deferred(source: Callable[[int], Expansion], index: int, marks: Marks) -> Any:
        """A series whose numbers `source(index)` makes when they are first read.

        A source for many points has their `shape`. If it has a method `finite(index)`, that
        coefficient alone is read from there.
        """
        series = _new(Laurent)
        _set_state(series, (source, index, marks))
        return series

    def _fill(self, expansion: Expansion, marks: Marks) -> None:
        _set_state(self, (expansion, None, marks))

    @property
    def _expansion(self) -> Expansion:
        held, index, marks = self._state
        if marks is None:
            held = held.result.expansion
        elif index is not None:
            held = held(index)
            self._fill(held, marks)
        expansion: Expansion = held
        return expansion

    @property
    def _known_marks(self) -> Marks:
        """In these, `rescued` may still be a function that finds it."""
        held, _, marks = self._state
        return cast(Marks, held.result.marks) if marks is None else marks

    @property
    def _marks(self) -> Marks:
        marks = self._known_marks
        return marks._replace(rescued=marks.rescued()) if callable(marks.rescued) else marks

    @property
    def _shape(self) -> Shape:
        shape: Shape = getattr(self._state[0], "shape", ())
        return shape

    @property
    def _has_points(self) -> bool:
        """Whether its axes run over the points of a `Batch`, and not over plain arrays alone."""
        marks = self._state[2]
        return bool(self._shape) and marks is not None and not marks.from_arrays

    @property
    def shape(self) -> Shape:
        """The axes of the points: () for one point, and (points,) from a `Batch`."""
        return self._shape

    @property
    def ndim(self) -> int:
        """The number of those axes."""
        return len(self.shape)

    @property
    def order(self) -> float:
        """The highest power of ε that is known: whole, or infinite for `eps` and its like."""
        return self._expansion.order

    def coefficient(self, power: int) -> Value:
        """The coefficient of ε^power: 0 below the deepest pole, and an `InputError` above `order`.

        >>> float(Laurent(0, 3, 1).coefficient(-1).real)
        3.0
        """
        expansion, index, marks = self._state
        if index is not None or marks is None:  # its numbers are not there yet
            expansion = self._expansion
        if type(power) is not int:
            power = whole_number(power, "the power of ε", -(10**9), 10**9)
        place = power - expansion.lowest
        if 0 <= place < len(expansion.values):
            numbers = expansion.values[place]
            holds_objects = type(numbers) is _ndarray and numbers.dtype.hasobject
            value: Value = handed_out(numbers) if holds_objects else numbers
            return value
        if power > expansion.order:
            raise unknown_order(expansion.order, power)
        return cast(Value, handed_out(expansion.values[0] * 0 + 0))

    @property
    def double_pole(self) -> Value:
        """The coefficient of 1/ε²."""
        return self.coefficient(-2)

    @property
    def single_pole(self) -> Value:
        """The coefficient of 1/ε."""
        return self.coefficient(-1)

    @property
    def finite(self) -> Value:
        """The coefficient of ε⁰."""
        source, index, _ = self._state
        read = index is not None and getattr(source, "finite", None)
        return read(index) if read else self.coefficient(0)

    @property
    def coefficients(self) -> tuple[Value, Value, Value]:
        """(double_pole, single_pole, finite), whatever the order."""
        return self.double_pole, self.single_pole, self.finite

    @property
    def error(self) -> Error:
        """A bound on the absolute error of every coefficient."""
        return cast(Error, self._expansion.largest_error)

    @property
    def digits(self) -> Count:
        """The digits that hold in each coefficient, against the largest one up to its order."""
        return cast(Count, self._expansion.digits)

    @property
    def rescued(self) -> Flag:
        """Whether `backend="auto"` needed more than plain reduction in double precision."""
        return cast(Flag, self._marks.rescued)

    @property
    def doubtful(self) -> Flag:
        """Whether the input looks rounded off a shell or a singularity, which changes the value."""
        return cast(Flag, self._known_marks.doubtful)

    @property
    def failures(self) -> Failures:
        """The error of each point that has no value, by its index: a tuple, unless on one axis."""
        return self._known_marks.failures

    @property
    def convention(self) -> str | None:
        """The convention of its integrals. None if it has none, or an older release stored it."""
        return self._known_marks.convention

    @property
    def proved(self) -> bool:
        """Whether a theorem puts each coefficient within `error`, as with `backend="arb"`."""
        return self._known_marks.proved

    def ball(self, power: int) -> Any:
        """A `flint.acb` that holds the coefficient of ε^power; for a batch, an array of them.

        Only a series that is `proved` has balls. That of a failed point is not finite.

        >>> Laurent(finite=1).ball(0)
        Traceback (most recent call last):
        golemmp.InputError: this series is not proved, ...
        """
        if not self.proved:
            raise InputError(
                "this series is not proved, so no ball is sure to hold it: compute it with "
                'backend="arb" from rational input that needs no snapping, and do any arithmetic '
                "on its balls"
            )
        value, expansion = self.coefficient(power), self._expansion
        return handed_out(enclosure(value, expansion.errors[max(int(power) - expansion.lowest, 0)]))

    def __setattr__(self, name: str, value: Any = None) -> NoReturn:
        raise AttributeError("a Laurent is immutable")

    __delattr__ = __setattr__

    def __reduce__(self) -> tuple[Any, ...]:
        marks = self._marks._replace(failures=dict(self.failures))
        fields = EXPANSION.written(self._expansion) | MARKS.written(marks)
        return type(self), (), {"format": PICKLE_FORMAT, **to_plain(fields)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        fields = from_plain(stored_state(state))
        self._fill(*frozen(Expansion(**EXPANSION.read(fields)), Marks(**MARKS.read(fields))))

    def _is_same(self, other: Any) -> bool:
        """Whether two series agree in coefficients, order, error and digits, at every point."""
        ours, theirs = (
            (x._expansion.lowest, x.order, x.error, x.digits, *x._expansion.values)
            for x in (self, other)
        )
        pairs: Iterator[tuple[Any, Any]] = zip(ours, theirs, strict=True)
        return len(ours) == len(theirs) and all(np.array_equal(*pair) for pair in pairs)

    def _equals(self, number: Any) -> Any:
        """At each point, whether the finite part is this number and all other coefficients are 0.

        Errors and digits do not count. A failed point equals nothing, as NaN does.
        """
        if isinstance(number, Fraction) or (isinstance(number, Decimal) and number.is_finite()):
            # mpmath would round it to its global precision. No series has this many bits.
            number = to_mpc(unlimited_exact(number, "the number"), 8 * MAX_DIGITS)
        expansion = self._expansion
        same = expansion.order >= 0
        for power, value in ({0: 0} | dict(enumerate(expansion.values, expansion.lowest))).items():
            same = same & (value == (0 if power else number))
        return same

    def __hash__(self) -> int:
        """That of the finite part, since a series may equal that number."""
        if self._shape:
            raise TypeError("a batch has no hash, as an array has none: index one point")
        if self.failures:
            return 0
        finite: Any = self.coefficient(int(min(self.order, 0)))
        # mpmath's complex numbers do not hash as Python's do, though its real ones do.
        if not finite.imag:
            return hash(finite.real)
        return hash(complex(finite) if complex(finite) == finite else finite)

    def __bool__(self) -> bool:
        return True  # A series is a result even if it is 0. Python would ask for its length.

    def __len__(self) -> int:
        if not self._shape:
            raise TypeError(_HAS_NO_POINTS)
        return self._shape[0]

    @overload
    def __getitem__(self, points: int) -> PointSeries: ...
    @overload
    def __getitem__(self, points: slice | list[int] | Array) -> BatchSeries: ...
    @overload
    def __getitem__(self, points: tuple[Any, ...]) -> Laurent: ...

    def __getitem__(self, points: Any) -> Laurent:
        """The series of one point of a batch, or of several. A failed point raises its error."""
        if self._shape:
            return self._picked(points)._unless_failed()
        if isinstance(points, tuple) and not points:
            return self
        raise TypeError(_HAS_NO_POINTS)

    def __iter__(self) -> Iterator[PointSeries]:
        return (self[point] for point in range(len(self)))

    def item(self: _Self) -> _Self:
        """The one series of a single point, as numpy's scalars and arrays give their number.

        >>> print(Laurent(finite=2).item())
        2.0  ± 0
        """
        if math.prod(self._shape) != 1:
            raise InputError("only a series of one point has one item")
        return self._picked((0,) * len(self._shape))._unless_failed() if self._shape else self

    def _rearranged(self: _Self, change: Callable[[Array], Any]) -> _Self:
        """The series with its points picked or reshaped, as `change` does to each of its arrays."""
        expansion, marks = self._expansion.each(change), self._marks
        if marks.failures and np.all(expansion.digits):  # so that iterating is not quadratic
            marks = marks._replace(failures={})
        return self._made(*frozen(expansion, marks.each(change)))

    def _reshaped(self: _Self, shape: Shape) -> _Self:
        return self._rearranged(lambda field: field.reshape(shape))

    def _picked(self: _Self, points: Any) -> _Self:
        def pick(field: Array) -> Any:
            chosen = field[points]
            return chosen.item() if getattr(chosen, "shape", None) == () else chosen

        return self._rearranged(pick)

    def _unless_failed(self: _Self) -> _Self:
        if not self._shape and self.failures:
            raise self.failures[()]
        return self

    def _elements(self) -> Array:
        """The series of each point, also of those that failed."""
        flat = self._reshaped((-1,))
        failures = flat.failures
        sound = self._made(flat._expansion, flat._marks._replace(failures={}))
        elements = np.empty(len(flat), object)
        for n in range(len(flat)):
            elements[n] = point = sound._picked(n)
            if n in failures:
                marks = point._marks._replace(failures={(): failures[n]})
                elements[n] = self._made(*frozen(point._expansion, marks))
        return elements.reshape(self._shape)

    @property
    def __array__(self) -> Callable[..., Array]:
        """A batch is an array of series to numpy, and one point is an object like any other."""
        if not self._shape:
            raise AttributeError("__array__")
        return lambda dtype=None, copy=None: (
            self._elements().view(SeriesArray).astype(dtype or object, copy=False)
        )

    def sum(self, axis: Any = None, dtype: None = None, out: None = None) -> Laurent:
        """The sum over the points, or over some of their axes, as `numpy.sum` gives.

        It fails where one of its terms has failed.

        >>> print((Laurent(0, 1, 2, digits=5) * np.array([1, 2, 3])).sum())
        6.0/ε + 12.0  ± 0
        """
        if dtype not in (None, object) or out is not None:
            raise InputError("the sum of series is a new series: it takes no dtype and no out")
        if not self._shape:
            return self
        places = np.arange(math.prod(self._shape)).reshape(self._shape)
        axes = range(places.ndim) if axis is None else np.atleast_1d(axis).tolist()
        places = np.moveaxis(places, axes, range(len(axes)))
        count, kept = math.prod(places.shape[: len(axes)]), places.shape[len(axes) :]
        if not count:
            return eps * np.zeros(kept, int) * 0
        places = places.reshape(count, *kept)
        terms: Laurent = self._rearranged(lambda field: field.ravel()[places])
        odd_ones = []
        while (half := len(terms) // 2) > 0:  # in pairs, so that few roundings meet each term
            if len(terms) % 2:
                odd_ones.append(terms[-1:])
            terms = terms[:half] + terms[half : 2 * half]
        return sum(odd_ones, terms)[0]

    def mean(self, axis: Any = None, dtype: None = None, out: None = None) -> Laurent:
        """The mean over the points, or over some of their axes, as `numpy.mean` gives.

        >>> print((Laurent(0, 1, 2, digits=5) * np.array([1, 2, 3])).mean())
        2.0/ε + 4.0  ± 0
        """
        total = self.sum(axis, dtype, out)
        return total / (math.prod(self._shape) // max(math.prod(total._shape), 1))

    @classmethod
    def _calculated(cls: type[_Self], formula: Callable[..., Series], *operands: Any) -> _Self:
        """The formula's result. A new failure is raised for one point, and listed for a batch."""
        calculation = Calculation(formula, [_as_operand(x) for x in operands])
        if calculation.waits():
            series = _new(cls)
            _set_state(series, (calculation, None, None))
            return series
        series = cls._made(*calculation.result)
        if calculation.shape or not series.failures:
            return series
        if any(isinstance(x, Laurent) and x.failures for x in operands):
            return series
        error = series.failures[()]
        raise ZeroDivisionError(ZERO_DIVISOR) if error.args == (ZERO_DIVISOR,) else error

    @classmethod
    def _failed(cls: type[_Self], error: GolemError) -> _Self:
        nothing = Expansion((complex(np.nan, np.nan),) * 3, (np.inf,) * 3, 0, complete=True)
        return cls._made(*frozen(nothing, Marks(failures={(): error})))

    def _limit(self) -> Any:
        """The value at ε = 0. A pole within its error of 0 is taken to have cancelled."""
        expansion = self._expansion
        poles = zip(expansion.values[: -expansion.lowest], expansion.errors, strict=False)
        with np.errstate(invalid="ignore"):
            if any(np.any(abs(value) > error) for value, error in poles):
                raise InputError(HAS_A_POLE)
        return self.finite

    def _real_limit(self) -> Any:
        value, expansion = self._limit(), self._expansion
        error = expansion.errors[min(-expansion.lowest, len(expansion.errors) - 1)]
        real, imag = (value.real, value.imag) if expansion.in_doubles else _parts(value)
        with np.errstate(invalid="ignore"):
            if np.any(abs(imag) > error):
                raise InputError("this series is not real: take `real`, `abs` or `complex` of it")
        return real

    def __complex__(self) -> complex:
        return complex(self._one_point()._limit())

    def __float__(self) -> float:
        return float(self._one_point()._real_limit())

    def _one_point(self) -> Laurent:
        if self._shape:
            raise TypeError("a batch has many values: index one point, or read `finite`")
        return self

    def __str__(self) -> str:
        return format(self, "")

    def __format__(self, specification: str) -> str:
        if not self._shape and self.failures:
            return "nan"
        if not self._shape:
            return printing.series_to_text(self._expansion, self.proved, specification)
        if not specification:
            return repr(self)
        points = self._elements().flat
        return "\n".join("nan" if x.failures else format(x, specification) for x in points)

    def __repr__(self) -> str:
        expansion, failures = self._expansion, self.failures
        if not self._shape and failures:
            return f"Laurent(failed: {failures[()]})"
        if not self._shape:
            terms = printing.terms_to_text(expansion)
            error = printing.error_to_text(expansion, self.proved)
            return f"Laurent({terms}, error={error}, digits={self.digits})"
        digits = expansion.digits[expansion.errors[0] < np.inf]
        reached = f", digits {digits.min()} to {digits.max()}" if len(digits) else ""
        points, rescued = " × ".join(map(str, self._shape)), self._marks.rescued.sum()
        return f"Laurent({points} points{reached}, {rescued} rescued, {len(failures)} failed)"

    def _repr_latex_(self) -> str | None:
        if self._shape or self.failures:
            return None
        return printing.series_to_latex(self._expansion, self.proved)


_parts = np.frompyfunc(lambda z: (z.real, z.imag), 1, 2)
_new, _ndarray = object.__new__, np.ndarray
_set_state = vars(Laurent)["_state"].__set__  # goes round __setattr__, which refuses

PointSeries: TypeAlias = Laurent[Number, RealNumber, int, bool]
BatchSeries: TypeAlias = Laurent[Array, Array, NDArray[np.int16], Mask]


def with_axes(results: list[_Self], shape: Shape) -> _Self:
    """The results of one call as one series, in which they run over these last axes."""
    first, marks = results[0], results[0]._marks
    if not shape:
        return first

    def stacked(fields: Any) -> Array:
        return np.stack(fields, -1).reshape(first.shape + shape)

    expansions = [result._expansion for result in results]
    expansion = first._expansion._replace(
        values=tuple(map(stacked, zip(*(x.values for x in expansions), strict=True))),
        errors=tuple(map(stacked, zip(*(x.errors for x in expansions), strict=True))),
        digits=stacked([x.digits for x in expansions]).astype(np.int16),
    )
    marks = marks.each(lambda field: stacked([field] * len(results)))
    return first._made(*frozen(expansion, marks._replace(from_arrays=not first.shape)))


def _as_operand(value: Any) -> Any:
    if not isinstance(value, Laurent):
        return value
    held, _, marks = value._state
    return held if marks is None else Result(value._expansion, value._marks)


eps: Laurent = Laurent._made(
    Expansion.checked((0, 0, 0, 1), 0, MAX_DIGITS)._replace(complete=True, constant=True)
)
