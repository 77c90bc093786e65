"""One argument of a batch: a value for each point, or one for all, kept as it was given."""

from __future__ import annotations

from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._base.errors import InputError
from .._base.limits import MAX_PARTICLES, MAX_POINTS, listed
from .._numbers.arithmetic import Array, Reals
from .._numbers.double_double import DoubleDouble
from .._numbers.exact import Exact, to_exact, to_float, to_rational
from .._numbers.masks import mask_of
from .._numbers.plain_data import from_plain, to_plain
from .machine_numbers import copied, is_sequence, nesting, numbers_and_bits, private_copy, untagged
from .point import unit_roundoff

_PLAIN, _ROWS = frozenset((int, float)), frozenset((list, tuple))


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
        """That of most rows; the odd ones fail one by one."""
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
        """Likewise for real numbers of any kind, such as text. A malformed row holds NaN."""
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
        """Likewise, for masses. Shared ones may be numbers of any kind."""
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
