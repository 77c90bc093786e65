"""The results of one query at some points: values, errors and marks. A `Laurent` views one row."""

from __future__ import annotations

from types import MappingProxyType
from typing import Any

import mpmath
import numpy as np

from .._kernel.tracing import MOST_LIMBS
from .._numbers.accuracy import DOUBLE_POLE, MARGIN, allowed_ratio, digits_of
from .._numbers.arithmetic import Array, Integers, Mask, Reals
from .._numbers.errors import GolemError, PrecisionError
from .._numbers.plain_data import from_plain, to_plain
from .._numbers.raw_mpmath import BITS_A_LIMB, conjugate, mpc_array, mpf_array
from .._points.doubts import Doubts, MissedSingularity
from .._series.expansion import NO_VALUE, Expansion
from .._series.laurent import BatchSeries, Laurent, Marks, PointSeries
from .queries import Query
from .settings import Settings

Row = tuple[list[Any], list[Any], int]  # the coefficients, their errors from ε⁰ on, and the digits


class Table:
    """The last axis of every array runs over the points."""

    def __init__(
        self, values: Array, errors: Array, ratios: Reals, low: Array | None = None
    ) -> None:
        self.values = values  # (results, orders): doubles, or mpmath's numbers
        self.errors = errors  # (results, orders from ε⁰); infinite where the arithmetic failed
        self.ratios = ratios  # (results): the worst; 0 where multiple precision has met the digits
        self.low = low  # the further limbs of the values, on a first axis of their own
        self.rescued, self.doubtful, self.proved = np.zeros((3, ratios.shape[1]), bool)
        self.failures: dict[int, GolemError] = {}
        # Why a point is doubtful. Of many points near a shell, only the first needs to be here.
        self.doubts: dict[int, Doubts | MissedSingularity] = {}
        self.cover = 0.0  # the `on_shell` that would cover all of those

    @classmethod
    def empty(
        cls, results: int, order: int, count: int, in_doubles: bool = True, limbs: int = 1
    ) -> Table:
        """Room for so many points, none of which has a digit yet."""
        shape = (results, order + 1 - DOUBLE_POLE, count)
        return Table(
            np.zeros(shape, complex if in_doubles else object),
            np.zeros((results, order + 1, count), float if in_doubles else object),
            np.full((results, count), np.inf),
            np.zeros((MOST_LIMBS - 1, *shape), complex) if limbs > 1 else None,
        )

    @classmethod
    def of_one_point(cls, values: Array, errors: Array) -> Table:
        """From results that have met their digits, as (results, orders)."""
        return Table(values[..., None], errors[..., None], np.zeros((len(values), 1)))

    def widened(self) -> Table:
        """The same numbers in long doubles, without their marks."""
        values = self.values.astype(np.clongdouble)
        return Table(values if self.low is None else values + self.low[0], self.errors, self.ratios)

    def __getstate__(self) -> Any:
        return to_plain(vars(self))  # mpmath would round its numbers on their way from a worker

    def __setstate__(self, state: Any) -> None:
        vars(self).update(from_plain(state))

    @property
    def results(self) -> int:
        return len(self.ratios)

    @property
    def in_doubles(self) -> bool:
        return self.values.dtype != object

    def meets(self, digits: int) -> Mask:
        """For each point, whether all its results have these digits."""
        met: Mask = self.ratios.max(0) <= allowed_ratio(digits)
        return met

    def lost_bits(self, bits: Any) -> Reals:
        """How many bits of a run cancelled at each point; NaN if too few were left to tell."""
        ratios = self.ratios.max(0) * MARGIN
        return np.where(ratios < 1, np.log2(np.maximum(ratios, 2.0**-bits)) + bits, np.nan)

    def take(self, points: Array) -> Table:
        """The numbers of these points, without their marks."""
        low = None if self.low is None else self.low[..., points]
        return Table(
            self.values[..., points], self.errors[..., points], self.ratios[:, points], low
        )

    def place(self, points: Integers, found: Table) -> None:
        """Puts in the numbers of these points, which are in rising order. `found` is used up."""
        if found.in_doubles and not self.in_doubles:
            found = found._in_mpmath()
        if len(points) == len(self.rescued):
            self.values, self.errors = found.values, found.errors
            self.ratios, self.low = found.ratios, found.low
            return
        where = as_slice(points)
        self.values[..., where], self.errors[..., where] = found.values, found.errors
        self.ratios[:, where] = found.ratios
        if self.low is not None:
            self.low[..., where] = found.low

    def improve(self, points: Integers, found: Table) -> None:
        """Takes each single result of `found` that is better. Both are in plain doubles."""
        better = found.ratios < self.ratios[:, points]
        for ours, theirs in ((self.values, found.values), (self.errors, found.errors)):
            ours[..., points] = np.where(better[:, None], theirs, ours[..., points])
        self.ratios[:, points] = np.where(better, found.ratios, self.ratios[:, points])

    def add_doubts(self, points: Integers, found: Table) -> None:
        self.doubtful[points] |= found.doubtful
        self.doubts |= {int(points[n]): doubt for n, doubt in found.doubts.items()}
        self.cover = max(self.cover, found.cover)

    def merge(self, points: Integers, found: Table) -> None:
        """Puts in the numbers and all the marks of these points."""
        self.place(points, found)
        self.add_doubts(points, found)
        self.rescued[points] |= found.rescued
        self.proved[points] = found.proved
        self.failures |= {int(points[n]): error for n, error in found.failures.items()}

    def warning(self, point: int, query: Query) -> Warning:
        """For a point that is in `doubts`."""
        asked = query.kept, query.request.below_four_dimensions
        return self.doubts[point].warning(0, *asked, self.cover)

    def conjugate(self, points: Integers) -> None:
        conjugated = np.conj if self.in_doubles else np.frompyfunc(conjugate, 1, 1)
        self.values[..., points] = conjugated(self.values[..., points])
        if self.low is not None:
            self.low[..., points] = self.low[..., points].conj()

    def blank_failures(self) -> None:
        """A failed point is NaN, with an infinite error."""
        self.failures = dict(sorted(self.failures.items()))
        if failed := list(self.failures):
            self.values[..., failed] = complex(np.nan, np.nan) if self.in_doubles else NO_VALUE
            self.errors[..., failed] = np.inf if self.in_doubles else mpmath.inf
            self.ratios[:, failed], self.rescued[failed] = np.inf, False

    def row(self, result: int, point: int, settings: Settings) -> Row:
        place = np.s_[result, :, point]
        digits = digits_claimed(self.ratios.item(result, point), settings)
        return self.values[place].tolist(), self.errors[place].tolist(), int(digits)

    def series_at(self, point: int, settings: Settings) -> list[PointSeries]:
        """One for each result. It raises the error of a point that has failed."""
        if point in self.failures:
            raise self.failures[point]
        rescued, doubtful, proved = (
            bool(x[point]) for x in (self.rescued, self.doubtful, self.proved)
        )
        marks = Marks(rescued, doubtful, convention=settings.convention, proved=proved)
        rows = (self.row(result, point, settings) for result in range(self.results))
        return [Laurent._made(expansion_of(*row), marks) for row in rows]

    def series(self, settings: Settings) -> list[BatchSeries]:
        """One for each result, over all points. Each is made only when it is read."""
        for array in (self.values, self.errors, self.rescued, self.doubtful):
            array.setflags(write=False)
        proved = settings.backend == "arb" and self.proved.sum() + len(self.failures) >= len(
            self.proved
        )
        failures = MappingProxyType(self.failures)
        marks = Marks(self.rescued, self.doubtful, failures, settings.convention, bool(proved))
        source, deferred = _Rows(self, settings), Laurent._deferred
        return [deferred(source, result, marks) for result in range(self.results)]

    def _in_mpmath(self) -> Table:
        """Without the limbs that lie below the last bit of the error, so that 2 stays 2."""
        noise = self.errors.min(1, keepdims=True) * 2.0**-BITS_A_LIMB
        low = () if self.low is None else np.where(abs(self.low) < noise, 0, self.low)
        limbs = [self.values, *(limb for limb in low if limb.any())]
        return Table(mpc_array(limbs, MOST_LIMBS), mpf_array(self.errors), self.ratios)


class _Rows:
    """The source of a table's series."""

    def __init__(self, table: Table, settings: Settings) -> None:
        self._table, self._settings, self.shape = table, settings, table.rescued.shape

    def __call__(self, result: int) -> Expansion:
        table = self._table
        digits = np.asarray(digits_claimed(table.ratios[result], self._settings), np.int16)
        digits.setflags(write=False)
        return expansion_of(table.values[result], table.errors[result], digits)


def digits_claimed(ratios: Any, settings: Settings) -> Any:
    """Doubles alone claim what they reached. All others claim what was asked, or nothing."""
    return digits_of(ratios) if settings.goal is None else (ratios < 1) * settings.goal


def expansion_of(values: Any, errors: Any, digits: Any) -> Expansion:
    """The poles share the error of ε⁰, with which `errors` starts."""
    first, *later = errors
    return Expansion(tuple(values), (first, first, first, *later), digits)


def out_of_double_range() -> PrecisionError:
    return PrecisionError(
        'this point overflows or underflows double precision: use backend="auto" or "mpmath"'
    )


def as_slice(points: Integers) -> slice | Integers:
    """numpy copies a run of points far quicker by a slice."""
    is_run = len(points) and points[-1] - points[0] == len(points) - 1
    return slice(points[0], points[-1] + 1) if is_run else points
