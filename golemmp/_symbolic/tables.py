"""Series over points as tables of their coefficients and errors, and back."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import mpmath
import numpy as np

from .._numbers.accuracy import DOUBLE_POLE
from .._numbers.arithmetic import Array, bits_for
from .._numbers.doubles import FLOAT64
from .._numbers.exact import ZERO, magnitude
from .._series.expansion import GUARD_BITS, Expansion, rounded
from .._series.laurent import BatchSeries, Laurent, Marks, frozen
from .numeric import log2_size

_NOTHING = -1e14  # below the log2 of any number but 0


class Table(NamedTuple):
    values: Array  # (powers of ε, points), doubles or mpmath's numbers
    errors: Array
    lowest: int = DOUBLE_POLE
    complete: bool = False  # whether all later coefficients are 0

    @classmethod
    def of_exact(cls, rows: Array, share: Any, digits: int | None) -> Table:
        """From ε^-2 on, with a relative error. In doubles if there are no `digits`."""
        if digits is None:
            with FLOAT64.scope():
                values = FLOAT64.rounded(rows.ravel().tolist()).astype(complex).reshape(rows.shape)
                errors = np.abs(values) * (2.0**-52 + float(share)) + (rows != 0) * math.ulp(0)
            return cls(values, errors)
        bits = bits_for(digits) + GUARD_BITS
        return cls(*np.frompyfunc(lambda x: rounded(x, share * magnitude(x), bits), 1, 2)(rows))

    @classmethod
    def of(cls, series: Laurent) -> Table:
        expansion = series._expansion
        kinds = (complex, float) if expansion.in_doubles else (object, object)
        values, errors = (
            np.array(rows, kind).reshape(len(rows), -1)
            for rows, kind in zip((expansion.values, expansion.errors), kinds, strict=True)
        )
        return cls(values, errors, expansion.lowest, expansion.complete)

    @property
    def in_doubles(self) -> bool:
        return self.values.dtype != object

    def series(self, digits: Any, marks: Marks | None = None) -> BatchSeries:
        points = self.values.shape[1]
        marks = marks or Marks(np.zeros(points, bool), np.zeros(points, bool), {})
        each = np.full(points, digits, np.int16)
        expansion = Expansion(tuple(self.values), tuple(self.errors), each, *self[2:])
        return Laurent._made(*frozen(expansion, marks))

    def _sizes(self, numbers: Array) -> Array:
        if not self.in_doubles:
            return np.asarray(np.frompyfunc(log2_size, 1, 1)(numbers), float)
        with FLOAT64.scope():
            return np.asarray(np.maximum(np.log2(np.abs(numbers)), 2 * _NOTHING))

    def cleaned(self) -> Table:
        """With 0 for each coefficient that is within its error, which then doubles."""
        with FLOAT64.scope():
            noise = (np.abs(self.values) <= self.errors) & (self.values != 0)
        values, errors = self.values.copy(), self.errors.copy()
        values[noise] = 0 if self.in_doubles else mpmath.mpc(0)
        errors[noise] *= 2
        return self._replace(values=values, errors=errors)

    def digits(self) -> tuple[Array, Array]:
        """For each point, the digits of the orders that do not vanish, and whether any does.

        An order is measured against the largest up to it. All poles count with ε⁰.
        """
        largest = np.maximum.accumulate(self._sizes(self.values))
        largest[: -self.lowest] = largest[-self.lowest]
        errors = self._sizes(self.errors)
        exact, vanishing = errors < _NOTHING, largest < _NOTHING
        margin = 0 if self.in_doubles else 1
        digits = np.where(exact | vanishing, np.inf, (largest - errors - margin) * math.log10(2))
        return np.floor(digits.min(0)), np.asarray((vanishing & ~exact).any(0))

    def error_digits(self) -> Array:
        """For each point, log10 of its largest error."""
        return np.asarray(self._sizes(self.errors).max(0) * math.log10(2))

    def as_doubles(self) -> Table:
        if self.in_doubles:
            return self
        values = self.values.astype(complex)
        rounding = np.abs(values) * 2.0**-53 + (self.errors != 0) * math.ulp(0)
        return self._replace(values=values, errors=self.errors.astype(float) + rounding)

    def from_power(self, lowest: int) -> Table:
        """The same, with zeros for the deeper poles."""
        shape = (self.lowest - lowest, self.values.shape[1])
        zeros = Table.of_exact(np.full(shape, ZERO), ZERO, None if self.in_doubles else 1)
        values, errors = (np.concatenate(pair) for pair in zip(zeros[:2], self[:2], strict=True))
        return Table(values, errors, lowest, self.complete)


def merged(parts: Sequence[tuple[Array, Table]]) -> Table:
    """The first table, with each later one written over it at its points."""
    lowest = min(table.lowest for _, table in parts)
    whole = parts[0][1].from_power(lowest)
    for points, table in parts[1:]:
        part = (table.as_doubles() if whole.in_doubles else table).from_power(lowest)
        whole.values[:, points], whole.errors[:, points] = part.values, part.errors
    return whole
