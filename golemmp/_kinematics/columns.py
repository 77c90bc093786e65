"""One argument of a batch: a value for each point, or one for all, kept as it was given."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._base.errors import InputError
from .._base.limits import MAX_POINTS, listed
from .._numbers.arithmetic import Array, Reals
from .._numbers.double_double import DoubleDouble
from .._numbers.exact import to_exact, to_float
from .._numbers.plain_data import from_plain, to_plain
from .point import unit_roundoff

_DEEPEST = 3  # points, vectors, components


class Column(NamedTuple):
    values: Any  # a numeric array if the values are machine numbers, else nested lists
    shared: bool

    @classmethod
    def read(cls, values: Any, name: str, depth: int, most: int = MAX_POINTS) -> Column:
        """One point's value has `depth` axes. A single row is shared too, as numpy broadcasts."""
        if not is_sequence(values) and not (depth and np.iterable(values)):
            return cls(listed(values, name) if depth else values, True)
        rows = _private_copy(values, name, most)
        if nesting(rows) <= depth and (len(rows) or depth == 1 and name == "m2"):
            # In an array, an integer beside a float would count as rounded.
            return cls(_copied(values) if isinstance(values, list | tuple) else rows, True)
        return cls(rows, False)

    def at(self, point: int) -> Any:
        return self.values if self.shared else self.values[point]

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
            return Column(self.values[0], True)
        raise InputError(f"{name} has {len(self.values)} rows, for {count} points")

    @property
    def row_length(self) -> int | None:
        """That of most rows; the odd ones fail one by one."""
        rows = [self.values] if self.shared else self.values
        sample = rows[:1] if isinstance(rows, np.ndarray) and rows.dtype != object else rows
        lengths = [len(row) for row in sample if is_sequence(row)]
        return int(np.bincount(lengths).argmax()) if lengths else None

    def doubles(self, count: int, shape: tuple[int, ...], kinds: str) -> tuple[Array, float] | None:
        """As (*reversed(shape), points) with their roundoff, if they are such machine numbers."""
        values = _private_copy([self.values], "") if self.shared else self.values
        if not is_machine_array(values, kinds) or values.shape[1:] != shape:
            return None
        kind = complex if values.dtype.kind == "c" and values.imag.any() else float
        spread = np.broadcast_to(values if kind is complex else values.real, (count, *shape))
        return spread.T.astype(kind, order="C"), to_float(unit_roundoff(values.dtype.type(0)))

    def double_doubles(
        self, count: int, shape: tuple[int, ...], kinds: str
    ) -> tuple[DoubleDouble, Reals] | None:
        """Likewise, for masses or scales. Shared ones may be numbers of any kind."""
        if not self.shared:
            found = self.doubles(count, shape, kinds)
            return found and (DoubleDouble.of(found[0]), np.full(shape, found[1]))
        given = list(self.values) if shape else [self.values]
        try:
            exact = [to_exact(value, "a number") for value in given]
        except InputError:  # it is reported for each point
            return None
        if "c" not in kinds and any(x.imag for x in exact):
            return None
        numbers = DoubleDouble.rounded(exact)
        distinct = set(zip(numbers.high.tolist(), numbers.low.tolist(), strict=True))
        if not np.isfinite(numbers.high + numbers.low).all() or len(distinct) < len(set(exact)):
            return None
        return (
            numbers.apply(lambda part: np.repeat(part.reshape(*shape, 1), count, -1)),
            np.array([to_float(unit_roundoff(value)) for value in given]),
        )


def _column(values: Any, shared: bool) -> Column:
    return Column(from_plain(values), shared)


def point_count(columns: dict[str, Column]) -> int | None:
    """The number of rows to which the columns broadcast; None if all are shared."""
    counts = [len(column.values) for column in columns.values() if not column.shared]
    return next((count for count in counts if count != 1), 1) if counts else None


def is_sequence(value: Any) -> bool:
    return (
        not isinstance(value, str | bytes | dict)
        and hasattr(value, "__len__")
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


def is_machine_array(values: Any, kinds: str) -> bool:
    """Whether these are numbers that doubles hold exactly."""
    if not isinstance(values, np.ndarray) or values.dtype.kind not in kinds:
        return False
    if values.dtype.kind in "iu":
        return bool(np.abs(values.astype(float)).max(initial=0) < 2**53)
    return bool(np.finfo(values.dtype).nmant <= 52)


def _private_copy(values: Any, name: str, most: int = MAX_POINTS) -> Any:
    """An array where that loses nothing, else nested lists."""
    if hasattr(values, "__array__") and np.ndim(values):
        return np.array(values)
    rows = listed(values, name, most)
    first: Any = rows
    for _ in range(nesting(rows)):
        first = next(iter(first), first)
    if isinstance(first, int | float | complex | np.number) or is_sequence(first):
        try:
            array = np.array(rows)
        except (ValueError, TypeError):  # ragged: the odd rows fail one by one
            array = np.array(None)
        # A large integer among floats would be rounded.
        if (
            is_machine_array(array, "iufc")
            and not (np.isfinite(array) & (np.abs(array) >= 2**53)).any()
        ):
            return array
    return [_copied(row) for row in rows]


def _copied(value: Any, depth: int = 0) -> Any:
    if not is_sequence(value):
        return value
    if depth > _DEEPEST:
        raise InputError("the input is nested more deeply than any kinematics")
    return [_copied(item, depth + 1) for item in listed(value, "a row")]
