"""Private copies of the user's numbers, in which each keeps the precision of its own type.

A `Column` is one argument of a batch: a value for each point, or one for all.

numpy gives an array one type, so a float32 or an integer beside a float64 would pass for a float64.
Such a mix becomes a *tagged* array: its fields are each number, and the bits it was rounded to.
So does a masked array. A masked entry is a NaN with a tag of its own, and is read as
`np.ma.masked`, which no exact reader takes for a number.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from .._numbers.arithmetic import Array, Reals
from .._numbers.errors import InputError
from .._numbers.exact import Exact, to_exact, to_float, to_rational, unit_roundoff
from .._numbers.limits import MAX_LEGS, MAX_PARTICLES, MAX_POINTS, listed, require_small_broadcast
from .._numbers.masks import mask_of
from .._numbers.multi_double import DoubleDouble
from .._numbers.plain_data import from_plain, to_plain

_PLAIN, _ROWS = frozenset((int, float)), frozenset((list, tuple))
_DEEPEST = 3  # points, vectors, components
_FIELDS = ("number", "rounded to bits")
_MASKED = -1  # in place of the bits
_LONGEST_ROW = MAX_LEGS**2  # the most numbers that one point has in one argument
_INEXACT = np.array([2.0**53])  # from here on, doubles miss some integers
_FLOATS = {11: np.float16, 24: np.float32, 53: np.float64}
# Of the types whose numbers doubles can hold. An integer is not rounded.
BITS: dict[type, int] = {
    **{kind: bits for bits, kind in _FLOATS.items()},
    float: 53,
    complex: 53,
    np.complex64: 24,
    np.complex128: 53,
    int: 0,
    **{np.dtype(code).type: 0 for code in np.typecodes["AllInteger"]},
}


def is_sequence(value: Any) -> bool:
    return (
        hasattr(value, "__len__")
        and not isinstance(value, str | bytes | dict)
        and getattr(value, "ndim", 1) > 0
    )


def nesting(values: Any) -> int:
    """The number of axes, going by the first items."""
    depth = 0
    while is_sequence(values) and depth <= _DEEPEST:
        if isinstance(values, np.ndarray) and values.dtype != object:
            return depth + values.ndim
        depth += 1
        values = values.tolist()[0] if hasattr(values, "cols") else next(iter(values), None)
    return depth


def items(values: Any, name: str) -> list[Any]:
    """As `listed`, but for pandas' containers, whose iterators change the types."""
    if hasattr(values, "dtypes") and _is_array(values):
        values = untagged(private_copy(values, name))
    return listed(values, name)


def private_copy(values: Any, name: str, most: int = MAX_POINTS) -> Any:
    """An array, perhaps tagged, where that loses nothing; else nested lists."""
    if hasattr(values, "columns") and hasattr(values, "items") and len(values.columns):
        return side_by_side([column for _, column in values.items()], len(values))
    if _is_array(values):
        values = array_copy(values)
        if values.dtype != object:
            return values
        rows = values.tolist()
    else:
        rows = listed(values, name, most)
    if (found := _machine_rows(rows)) is None:
        found = _machine_rows(rows := [copied(row) for row in rows])
    return rows if found is None else found


def array_copy(values: Any) -> Array:
    """A copy that keeps a mask: it is tagged, or holds `np.ma.masked` among objects."""
    array = np.asarray(values)
    if array.size > MAX_POINTS:  # a view from np.broadcast_to can be larger than any memory
        has_rows = array.size // len(array) <= _LONGEST_ROW
        require_small_broadcast([array.shape[:1] if has_rows else array.shape], [array])
    if (mask := mask_of(values)) is None:
        return np.array(array)
    shown = np.where(mask, np.zeros((), array.dtype), array)
    if found := numbers_and_bits(shown):
        tagged = _with_tags(*found)
        tagged[mask] = np.nan, _MASKED
        return tagged
    objects = np.fromiter(array.flat, object, array.size).reshape(array.shape)
    objects[mask] = np.fromiter([np.ma.masked], object, 1)
    return objects


def copied(value: Any, depth: int = 0) -> Any:
    """As nested lists of numbers that nobody can change."""
    if not is_sequence(value):
        return value[()] if isinstance(value, np.ndarray) else value
    if depth > _DEEPEST:
        raise InputError("the input is nested more deeply than any kinematics")
    return [copied(item, depth + 1) for item in items(value, "a row")]


def side_by_side(columns: Sequence[Any], count: int) -> Array:
    """The rows (count, columns) for a `Batch`. A column is one number, or has 1 or `count`."""
    copies = [private_copy(x if is_sequence(x) else [x], "a column") for x in columns]
    parts = [numbers_and_bits(column) for column in copies]
    machine = [part for part in parts if part and part[0].ndim == 1]
    if len(machine) == len(parts):
        numbers = np.stack([np.broadcast_to(numbers, count) for numbers, _ in machine], 1)
        each = np.broadcast_arrays(*(np.atleast_1d(bits) for _, bits in machine))
        return _tagged(numbers, np.stack(each, 1))
    rows = np.empty((count, len(copies)), object)
    for n, column in enumerate(copies):
        rows[:, n] = np.fromiter(untagged(column), object, len(column))
    return rows


def numbers_and_bits(values: Any) -> tuple[Array, Any] | None:
    """Of an array whose numbers doubles hold exactly. The bits are one number or an array."""
    if not isinstance(values, np.ndarray):
        return None
    if values.dtype.names == _FIELDS:
        return values[_FIELDS[0]], values[_FIELDS[1]]
    bits = BITS.get(values.dtype.type)
    if bits is None or not bits and np.abs(values.astype(float)).max(initial=0) >= 2**53:
        return None
    return values, bits


def is_machine_array(values: Any, kinds: str) -> bool:
    """Whether these are numbers of one type that doubles hold exactly."""
    return numbers_and_bits(values) is not None and values.dtype.kind in kinds


def untagged(values: Any) -> Any:
    """A tagged array as nested lists of numbers, each of its own type. All else is unchanged."""
    if not isinstance(values, np.ndarray | np.void) or values.dtype.names != _FIELDS:
        return values
    return _typed(values.tolist())


def _typed(tagged: Any) -> Any:
    if isinstance(tagged, list):
        return list(map(_typed, tagged))
    number, bits = tagged
    if bits == _MASKED:
        return np.ma.masked
    if number.imag:
        return number if bits == 53 else np.complex64(number)
    return _FLOATS.get(bits, int)(number.real)


def _is_array(values: Any) -> bool:
    return hasattr(values, "__array__") and getattr(values, "ndim", 1) > 0


def _tagged(numbers: Array, bits: Array) -> Array:
    """Untagged if the array's own type says it all. A zero is the same in any type."""
    if ((bits == BITS[numbers.dtype.type]) | (numbers == 0)).all():
        return numbers
    return _with_tags(numbers, bits)


def _with_tags(numbers: Array, bits: Any) -> Array:
    kinds = np.result_type(numbers, float), np.int8
    tagged = np.empty(numbers.shape, list(zip(_FIELDS, kinds, strict=True)))
    tagged[_FIELDS[0]], tagged[_FIELDS[1]] = numbers, bits
    return tagged


def _machine_rows(rows: list[Any]) -> Array | None:
    level, kinds = rows, set(map(type, rows))
    for _ in range(_DEEPEST):
        if kinds <= BITS.keys():
            break
        if kinds == {np.ndarray} and len(dtypes := {row.dtype.type for row in level}) == 1:
            kinds = dtypes
            break
        if not kinds <= {list, tuple}:
            if not all(is_sequence(row) and mask_of(row) is None for row in level):
                return None
            level = [np.asarray(row) if _is_array(row) else row for row in level]
        level = list(chain.from_iterable(level))
        kinds = set(map(type, level))
    if not kinds <= BITS.keys():
        return None
    try:
        numbers = np.array(rows)
    except (ValueError, TypeError):  # ragged: the odd rows fail one by one
        return None
    precisions = {BITS[kind] for kind in kinds}
    if numbers.dtype == object:
        return None
    if 0 in precisions and (np.isfinite(numbers) & (np.abs(numbers) >= _INEXACT)).any():
        return None  # a large integer would be rounded
    if precisions <= {BITS[numbers.dtype.type]}:
        return numbers
    bits = np.fromiter(map(BITS.__getitem__, map(type, level)), np.int8, len(level))
    return _tagged(numbers, bits.reshape(numbers.shape))


class Column(NamedTuple):
    values: Any  # an array, perhaps tagged, if the values are machine numbers, else nested lists
    shared: bool

    @classmethod
    def read(cls, values: Any, name: str, depth: int, most: int = MAX_POINTS) -> Column:
        """One point's value has `depth` axes. A single row is shared too, as numpy broadcasts."""
        if (plain := _plain_point(values, depth)) is not None:
            return cls(plain, True)
        if not is_sequence(values) and not (depth and np.iterable(values)):
            return cls(listed(values, name) if depth else copied(values), True)
        rows = private_copy(values, name, most)
        if nesting(rows) <= depth and (len(rows) or depth == 1 and name == "m2"):
            return cls(copied(values) if type(values) in _ROWS else untagged(rows), True)
        return cls(rows, False)

    def at(self, point: int) -> Any:
        return self.values if self.shared else untagged(self.values[point])

    def part(self, points: Any) -> Column:
        if self.shared:
            return self
        if isinstance(points, slice) or isinstance(self.values, np.ndarray):
            return Column(self.values[points], False)
        return Column([self.values[n] for n in np.arange(len(self.values))[points]], False)

    def __reduce__(self) -> tuple[Any, ...]:
        return _column, (to_plain(self.values), self.shared)  # for a worker, with every bit

    def spread(self, count: int, name: str) -> Column:
        if self.shared or len(self.values) == count:
            return self
        if len(self.values) == 1:
            return Column(self.at(0), True)
        raise InputError(f"{name} has {len(self.values)} rows, for {count} points")

    @property
    def row_length(self) -> int | None:
        """The length that most rows have; the odd ones fail one by one."""
        rows = self.values
        if self.shared:
            return len(rows) if is_sequence(rows) else None
        if isinstance(rows, np.ndarray) and rows.dtype != object:
            return rows.shape[1] if rows.ndim > 1 and any(rows.shape[:2]) else None
        lengths = [len(row) for row in rows if is_sequence(row)]
        return max(sorted(set(lengths)), key=lengths.count, default=None)

    def doubles(self, count: int, shape: tuple[int, ...], kinds: str) -> tuple[Array, Any] | None:
        """As (*reversed(shape), points) if they are such machine numbers.

        Their roundoff follows: one for all, or an array like theirs.
        """
        found = numbers_and_bits(private_copy([self.values], "") if self.shared else self.values)
        if not found or found[0].dtype.kind not in kinds or found[0].shape[1:] != shape:
            return None
        values, bits = found
        kind = complex if values.dtype.kind == "c" and values.imag.any() else float
        spread = np.broadcast_to(values if kind is complex else values.real, (count, *shape))
        if np.ndim(bits):
            bits = np.broadcast_to(bits, spread.shape).T
        return spread.T.astype(kind, order="C"), (bits > 0) * 0.5**bits

    def reals(self, count: int, shape: tuple[int, ...]) -> DoubleDouble:
        """As `doubles`, for real numbers of any kind, such as text. A malformed row holds NaN."""
        if found := self.doubles(count, shape, "iuf"):
            return DoubleDouble.of(found[0])
        rows, exact = 1 if self.shared else count, {}
        for n in range(rows):
            with suppress(InputError, ValueError):  # it is reported when the point is read exactly
                if mask_of(given := self.at(n)) is not None:
                    continue
                if (row := np.array(given, object)).shape == shape:
                    exact[n] = [to_rational(x, "a number") for x in row.flat]
        numbers = DoubleDouble.of(np.full((rows, *shape), np.nan))
        rounded = DoubleDouble.rounded([x for row in exact.values() for x in row])
        numbers[list(exact)] = rounded.apply(lambda part: part.reshape(-1, *shape))
        return numbers.apply(lambda part: np.broadcast_to(part, (count, *shape)).T.copy())

    def double_doubles(
        self, count: int, shape: tuple[int, ...], kinds: str
    ) -> tuple[DoubleDouble, Reals] | None:
        """As `doubles`, for masses. Shared ones may be numbers of any kind."""
        if not self.shared:
            found = self.doubles(count, shape, kinds)
            return found and (DoubleDouble.of(found[0]), np.broadcast_to(found[1], found[0].shape))
        given = list(self.values)
        try:
            exact = [to_exact(value, "a number") for value in given]
        except InputError:  # it is reported for each point
            return None
        if "c" not in kinds and any(x.imag for x in exact):
            return None
        roundoffs = np.array([to_float(unit_roundoff(value)) for value in given])
        numbers = spread_exactly(tuple(exact), count)
        return (numbers, roundoffs[:, None]) if numbers else None


def spread_exactly(exact: tuple[Exact, ...], count: int) -> DoubleDouble | None:
    """As (numbers, points); None unless double-doubles hold them, and tell them apart."""
    numbers = _distinct_double_doubles(exact)
    return numbers and numbers.apply(lambda part: np.repeat(part[:, None], count, 1))


@lru_cache(maxsize=128)
def _distinct_double_doubles(exact: tuple[Exact, ...]) -> DoubleDouble | None:
    numbers = DoubleDouble.rounded(exact)
    distinct = set(zip(numbers.high.tolist(), numbers.low.tolist(), strict=True))
    faithful = np.isfinite(numbers.high + numbers.low).all() and len(distinct) == len(set(exact))
    return numbers if faithful else None


def _plain_point(values: Any, depth: int) -> Any:
    """A copy, if it is one point's value in lists of Python's numbers."""
    if not depth:
        return values if type(values) in _PLAIN else None
    if type(values) not in _ROWS or not 0 < len(values) <= MAX_PARTICLES:
        return None
    if depth == 1:
        return list(values) if _PLAIN.issuperset(map(type, values)) else None
    rows = [_plain_point(row, depth - 1) for row in values]
    return None if None in rows else rows


def _column(values: Any, shared: bool) -> Column:
    return Column(from_plain(values), shared)


def point_count(columns: dict[str, Column]) -> int | None:
    """The number of rows to which the columns broadcast; None if all are shared."""
    counts = [len(column.values) for column in columns.values() if not column.shared]
    return next((count for count in counts if count != 1), 1) if counts else None
