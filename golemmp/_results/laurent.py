"""The result of every integral: the coefficients of a series in ε, and their error."""

from __future__ import annotations

import numbers
import operator
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from functools import reduce
from types import MappingProxyType
from typing import Any, Generic, NamedTuple, NoReturn, TypeAlias, TypeVar, cast, overload

import numpy as np
from numpy.typing import NDArray

from .._base.errors import GolemError, InputError
from .._base.limits import MAX_DIGITS, MAX_SERIES_POWER, whole_number
from .._numbers.arithmetic import Array, Mask
from .._numbers.exact import is_symbolic
from .._numbers.plain_data import PICKLE_FORMAT, from_plain, stored_state, to_plain
from . import printing
from .balls import enclosure
from .expansion import Expansion
from .field_types import Count, Error, Flag, Number, RealNumber, Value
from .series_algebra import Series, calculate

_Self = TypeVar("_Self", bound="Laurent")


class Marks(NamedTuple):
    """What happened to the points of a result."""

    rescued: Any = False
    doubtful: Any = False
    failures: Mapping[int, GolemError] = MappingProxyType({})
    convention: str | None = None  # None if the series holds no integral
    proved: bool = False


class Laurent(Generic[Value, Error, Count, Flag]):
    """double_pole/ε² + single_pole/ε + finite + …, each coefficient within `error`. Immutable.

    From a `Batch` every field is an array over the points, and `series[i]` is the series of one
    point. Series add, multiply and divide, with each other and with numbers, and carry their
    errors.

    Args:
        double_pole, single_pole, finite: The coefficients, as numbers of any kind.
        error: A bound on the absolute error of each.
        digits: Their accuracy.

    >>> 2 * Laurent(0, 1, "1/4", digits=5) + 1
    Laurent(2.0/ε + 1.5, error=0, digits=5)
    """

    __module__ = "golemmp"
    __slots__ = ("_state",)
    __array_ufunc__ = None  # so that array * series is this class's product
    _state: tuple[Any, int | None, Marks]  # an expansion and None, or a source and an index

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
        """Unchecked. The arrays of a batch must be read-only."""
        series = object.__new__(cls)
        series._fill(expansion, marks)
        return series

    @staticmethod
    def _deferred(source: Callable[[int], Expansion], index: int, marks: Marks) -> PointSeries:
        """One point's series, whose numbers `source(index)` makes when they are first read.

        If the source has a method `finite(index)`, that coefficient alone is read from there.
        """
        series = _new(Laurent)
        _set_state(series, (source, index, marks))
        return series

    def _fill(self, expansion: Expansion, marks: Marks) -> None:
        _set_state(self, (expansion, None, marks))

    @property
    def _expansion(self) -> Expansion:
        held, index, marks = self._state
        expansion: Expansion = held if index is None else held(index)
        if index is not None:
            self._fill(expansion, marks)
        return expansion

    @property
    def _marks(self) -> Marks:
        return self._state[2]

    def _reshaped(self: _Self, shape: tuple[int, ...]) -> _Self:
        """A batch's points, laid out on other axes."""
        rescued, doubtful, failures, *shared = self._marks
        failed = {point_key(n, shape): error for n, error in failures.items()}
        marks = Marks(rescued.reshape(shape), doubtful.reshape(shape), failed, *shared)
        return self._made(*frozen(self._expansion.each(lambda x: x.reshape(shape)), marks))

    @property
    def order(self) -> float:
        """The highest power of ε that is known: whole, or infinite for `eps` and its like."""
        return self._expansion.order

    def coefficient(self, power: int) -> Value:
        """The coefficient of ε^power: 0 below the deepest pole, and an `InputError` above `order`.

        >>> float(Laurent(0, 3, 1).coefficient(-1).real)
        3.0
        """
        expansion = self._expansion
        if type(power) is not int:
            power = whole_number(power, "the power of ε", -(10**9), 10**9)
        place = power - expansion.lowest
        if 0 <= place < len(expansion.values):
            value: Value = expansion.values[place]
            return value
        if power > expansion.order:
            raise InputError(
                f"this series is known through ε^{expansion.order}, not ε^{power}: raise the "
                "`order` of the integrals that it comes from"
            )
        return cast(Value, expansion.values[0] * 0 + 0)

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
        """Whether `backend="auto"` needed more than double precision."""
        return cast(Flag, self._marks.rescued)

    @property
    def doubtful(self) -> Flag:
        """Whether the input looks rounded off a shell, so that an IR pole may be lost."""
        return cast(Flag, self._marks.doubtful)

    @property
    def failures(self) -> Mapping[int, GolemError]:
        """The error of each point of a batch that has no value, by its index."""
        return self._marks.failures

    @property
    def proved(self) -> bool:
        """Whether a theorem puts each coefficient within `error`, as with `backend="arb"`."""
        return self._marks.proved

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
                'backend="arb", and do any arithmetic on its balls'
            )
        value, expansion = self.coefficient(power), self._expansion
        return enclosure(value, expansion.errors[max(int(power) - expansion.lowest, 0)])

    def __setattr__(self, name: str, value: Any = None) -> NoReturn:
        raise AttributeError("a Laurent is immutable")

    __delattr__ = __setattr__

    def __reduce__(self) -> tuple[Any, ...]:
        marks = self._marks._replace(failures=dict(self.failures))
        fields = self._expansion._asdict() | marks._asdict()
        return type(self), (), {"format": PICKLE_FORMAT, **to_plain(fields)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        fields = from_plain(stored_state(state))
        expansion = Expansion(*(fields[name] for name in Expansion._fields))
        self._fill(
            *frozen(
                expansion, Marks(**{name: fields[name] for name in Marks._fields if name in fields})
            )
        )

    def _key(self) -> tuple[Any, ...]:
        expansion = self._expansion
        return expansion.lowest, self.order, self.error, self.digits, *expansion.values

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Laurent):
            return NotImplemented
        ours, theirs = self._key(), other._key()
        return len(ours) == len(theirs) and all(map(np.array_equal, ours, theirs))

    def __hash__(self) -> int:
        return hash(self._key())

    def __bool__(self) -> bool:
        return True  # and not its length

    def __len__(self) -> int:
        if not self._expansion.is_batch:
            raise TypeError("only the result of a Batch has points; see `coefficients`")
        return len(self._expansion.digits)

    @overload
    def __getitem__(self, points: int) -> PointSeries: ...
    @overload
    def __getitem__(self, points: slice | list[int] | Array) -> BatchSeries: ...

    def __getitem__(self, points: Any) -> Laurent:
        """The series of one point of a batch, or of several. A failed point raises its error."""
        # Without a number for every point, so that iterating is not quadratic.
        one = type(points) is int or isinstance(points, np.integer)
        chosen = np.asarray((range if one else np.arange)(len(self))[points])
        rescued, doubtful, failures, *shared = self._marks
        if chosen.ndim:
            kept = enumerate(chosen.tolist())
            failed = {new: failures[old] for new, old in kept if old in failures}
            marks = Marks(rescued[chosen], doubtful[chosen], failed, *shared)
            return self._made(*frozen(self._expansion.at(chosen), marks))
        if int(chosen) in failures:
            raise failures[int(chosen)]
        marks = Marks(bool(rescued[chosen]), bool(doubtful[chosen]), Marks().failures, *shared)
        return self._made(self._expansion.at(chosen), marks)

    def __iter__(self) -> Iterator[PointSeries]:
        return (self[point] for point in range(len(self)))

    def __complex__(self) -> complex:
        expansion = self._expansion
        if expansion.is_batch:
            raise TypeError("a batch has many values: index one point, or read `finite`")
        if any(expansion.values[: -expansion.lowest]):
            raise InputError("this series has a pole, so it is not a number: read `finite`")
        return complex(cast(Number, self.finite))

    @property
    def real(self: _Self) -> _Self:
        """The series of the real parts, as for real ε."""
        return self._calculated(lambda a: a.part("real"))

    @property
    def imag(self: _Self) -> _Self:
        """The series of the imaginary parts, as for real ε."""
        return self._calculated(lambda a: a.part("imag"))

    def conjugate(self: _Self) -> _Self:
        """The complex conjugate, for real ε.

        >>> series = Laurent(finite="3+4j", digits=5)
        >>> print(series * series.conjugate())
        25.0  ± 0
        """
        return self._calculated(lambda a: a.part("conjugate"))

    def __add__(self: _Self, other: Any) -> _Self:
        return self._calculated(operator.add, other)

    def __sub__(self: _Self, other: Any) -> _Self:
        return self._calculated(operator.sub, other)

    def __rsub__(self: _Self, other: Any) -> _Self:
        return self._calculated(lambda a, b: b - a, other)

    def __neg__(self: _Self) -> _Self:
        return self._calculated(operator.neg)

    def __pos__(self: _Self) -> _Self:
        return self

    def __mul__(self: _Self, other: Any) -> _Self:
        return self._calculated(operator.mul, other)

    def __truediv__(self: _Self, other: Any) -> _Self:
        return self._calculated(operator.truediv, other)

    def __rtruediv__(self: _Self, other: Any) -> _Self:
        return self._calculated(lambda a, b: b / a, other)

    __radd__, __rmul__ = __add__, __mul__

    def __pow__(self: _Self, power: int) -> _Self:
        count = whole_number(power, "the power of a series", -MAX_SERIES_POWER, MAX_SERIES_POWER)
        if count <= 0:
            return (1 / self) ** -count if count else self * 0 + 1
        half = (self * self) ** (count // 2) if count > 1 else None
        return self if half is None else half * self if count % 2 else half

    def _calculated(self: _Self, formula: Callable[..., Series], *others: Any) -> _Self:
        if not all(map(_is_operand, others)):
            return cast(_Self, NotImplemented)
        operands = (self, *others)
        expansion, undefined = calculate(
            formula, [x._expansion if isinstance(x, Laurent) else x for x in operands]
        )
        series = [x for x in operands if isinstance(x, Laurent)]
        nowhere = np.zeros(undefined.shape, bool) if expansion.is_batch else False
        rescued = reduce(operator.or_, (x.rescued for x in series), nowhere)
        doubtful = reduce(operator.or_, (x.doubtful for x in series), nowhere)
        cause = "division by zero, or by a series whose first coefficient is within its error of 0"
        if undefined.any() and not expansion.is_batch:
            raise ZeroDivisionError(cause)
        failures: dict[int, GolemError] = dict.fromkeys(
            np.flatnonzero(undefined).tolist(), InputError(cause)
        )
        for operand in reversed(series):
            failures.update(operand.failures)
        return self._made(*frozen(expansion, Marks(rescued, doubtful, failures)))

    def __str__(self) -> str:
        return format(self, "")

    def __format__(self, specification: str) -> str:
        if not self._expansion.is_batch:
            return printing.series_to_text(self._expansion, specification)
        if not specification:
            return repr(self)
        lines = (
            "nan" if n in self.failures else format(self[n], specification)
            for n in range(len(self))
        )
        return "\n".join(lines)

    def __repr__(self) -> str:
        expansion, failed = self._expansion, list(self.failures)
        if not expansion.is_batch:
            terms, error = printing.terms_to_text(expansion), printing.error_to_text(expansion)
            return f"Laurent({terms}, error={error}, digits={self.digits})"
        digits = np.delete(expansion.digits, failed)
        reached = f", digits {digits.min()} to {digits.max()}" if len(digits) else ""
        rescued = self._marks.rescued.sum()
        return f"Laurent({len(self)} points{reached}, {rescued} rescued, {len(failed)} failed)"

    def _repr_latex_(self) -> str | None:
        return None if self._expansion.is_batch else printing.series_to_latex(self._expansion)


_new = object.__new__
_set_state = vars(Laurent)["_state"].__set__  # past the refusal in __setattr__

PointSeries: TypeAlias = Laurent[Number, RealNumber, int, bool]
BatchSeries: TypeAlias = Laurent[Array, Array, NDArray[np.int16], Mask]


def frozen(expansion: Expansion, marks: Marks) -> tuple[Expansion, Marks]:
    """The same, with nothing left that can be written to."""
    if expansion.is_batch:
        for array in (*expansion.values, *expansion.errors, expansion.digits, *marks[:2]):
            array.setflags(write=False)
    return expansion, marks._replace(failures=MappingProxyType(marks.failures))


def point_key(flat: int, shape: tuple[int, ...]) -> Any:
    """A point's index: a number on one axis, and a tuple on several."""
    return flat if len(shape) < 2 else tuple(map(int, np.unravel_index(flat, shape)))


def _is_operand(value: Any) -> bool:
    return (
        isinstance(value, Laurent | numbers.Number | Decimal | str | np.ndarray)
        or is_symbolic(value)
        or any(hasattr(value, name) for name in ("_mpf_", "_mpc_"))
    )


eps: Laurent = Laurent._made(
    Expansion.checked((0, 0, 0, 1), 0, MAX_DIGITS)._replace(complete=True, constant=True)
)
