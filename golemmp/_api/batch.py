"""Many kinematic points."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._numbers.arithmetic import Array
from .._numbers.errors import FailedPointsWarning, GolemError, InputError, warn
from .._numbers.exact import Exact
from .._numbers.limits import require_few_values, shown
from .._points.columns import Column
from .._points.doubts import MissedSingularity
from .._points.event import Event
from .._points.event_table import EventTable
from .._points.point import Point
from .._points.point_table import PointTable
from .._points.snapping import Snap
from .._series.expansion import NO_VALUE
from .._series.laurent import BatchSeries
from .._series.tensor import handed_out
from .._solve.queries import Query
from .._solve.settings import Settings, checked_tolerance
from .._solve.table import Table
from . import stored
from .integrals import Integrals
from .options import BatchKeywords, BatchOptions, taking

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Batch(Integrals[BatchSeries, Array]):
    """`Loop`'s integrals at many points. Every field of a result is an array over the points.

    The kinematics, the masses and mu2 are each given once, or for each point. A point that is
    singular or invalid gets NaN with an infinite error, and its index is in the result's
    `failures`.

    >>> result = Batch.from_invariants([[-1.0], [-2.0]], [0, 0]).scalar()
    >>> result.finite.real.round(6).tolist()
    [2.0, 1.306853]
    """

    __module__ = "golemmp"
    _points: PointTable

    @taking(BatchOptions)
    def __init__(self, s: Any, *arguments: Any, **keywords: Unpack[BatchKeywords]) -> None:
        """From matrices S.

        Args:
            s: (points, legs, legs), as for `Loop`.

        >>> len(Batch([[[0, -1], [-1, 0]], [[0, -2], [-2, 0]]]))
        2
        """
        self._read("s", s, None, BatchOptions(*arguments, **keywords))

    @classmethod
    @taking(BatchOptions)
    def from_invariants(
        cls, p2: Any, m2: Any, *arguments: Any, **keywords: Unpack[BatchKeywords]
    ) -> Batch:
        """From invariants and squared masses.

        Args:
            p2: One row for each point, or one for all, in the order of `Loop.from_invariants`.
            m2: Likewise, the squared mass of each propagator.

        >>> scan = Batch.from_invariants([0, 0, 0], [[1, 1, 1], [2, 2, 2]])
        >>> scan.scalar().finite.real.round(6).tolist()
        [-0.5, -0.25]
        """
        return cls.__new__(cls)._read("p2", p2, m2, BatchOptions(*arguments, **keywords))

    @classmethod
    @taking(BatchOptions)
    def from_momenta(
        cls, offsets: Any, m2: Any, *arguments: Any, **keywords: Unpack[BatchKeywords]
    ) -> Batch:
        """From the propagators (q + r_i)² - m_i². For external momenta, see `from_event`.

        Args:
            offsets: The four-vectors r_i, as (points, legs, 4), or once for all points.
            m2: The squared mass of each propagator, once or for each point.

        >>> Batch.from_momenta([[0, 0, 0, 0], [3, 1, 0, 2]], [1, 2], mu2=[1, 10, 100])
        <Batch of 3 points of 2 legs, digits=10, backend='auto'>
        """
        return cls.__new__(cls)._read("offsets", offsets, m2, BatchOptions(*arguments, **keywords))

    @classmethod
    @taking(BatchOptions)
    def from_event(
        cls,
        event: Event,
        m2: Any,
        legs: Any = None,
        *arguments: Any,
        **keywords: Unpack[BatchKeywords],
    ) -> Batch:
        """From external momenta, as `Loop.from_event`.

        Args:
            event: Many points, or one for all.
            m2: The squared mass of each propagator, once or for each point.
            legs: The particles, counted from 1, at each vertex. By default one each, in order.

        >>> event = Event([[[5, 0, 0, 5], [5, 0, 0, -5], [5, 3, 0, 4], [5, -3, 0, -4]]], [0] * 4)
        >>> Batch.from_event(event, [0] * 4).scalar().double_pole.real.round(8).tolist()
        [-0.00044444]
        """
        options = BatchOptions(*arguments, **keywords)
        settings, tolerance = options.settings, checked_tolerance(options.on_shell)
        table = EventTable.of(event, m2, legs, options.mu2, tolerance, settings.digits)
        return cls.__new__(cls)._start(table, settings, options.executor, options.progress)

    def _read(self, kind: str, kinematics: Any, m2: Any, options: BatchOptions) -> Batch:
        settings, tolerance = options.settings, checked_tolerance(options.on_shell)
        table = PointTable.checked(kind, kinematics, m2, options.mu2, tolerance, settings.digits)
        return self._start(table, settings, options.executor, options.progress)

    def _start(
        self,
        table: PointTable,
        settings: Settings,
        executor: Executor | None,
        progress: bool | None,
    ) -> Batch:
        if executor is not None and not hasattr(executor, "submit"):
            raise InputError(
                f"executor must be a concurrent.futures.Executor, not {shown(executor)}"
            )
        self._points = replace(table, has_sheet=True) if settings.sheet else table
        self._settings = settings
        self._executor, self._progress = executor, progress
        return self

    def __getstate__(self) -> dict[str, Any]:
        running = {"executor": self._executor, "progress": self._progress}
        table = stored.table_fields(self._points)
        return stored.state(self._settings, self._ultraviolet, False, table=table, **running)

    def __setstate__(self, state: dict[str, Any]) -> None:
        settings, self._ultraviolet, fields = stored.restored(state)
        self._start(
            stored.table_from(fields["table"]), settings, fields["executor"], fields["progress"]
        )

    def __len__(self) -> int:
        return len(self._points)

    def __repr__(self) -> str:
        return f"<Batch of {len(self)} points of {self._summary()}>"

    @property
    def snapped(self) -> dict[int, tuple[Snap, ...]]:
        """The invariants that are put on shell, for each point that has any."""
        points = map(self._valid_point, range(len(self)))
        return {
            index: point.snapped for index, point in enumerate(points) if point and point.snapped
        }

    @property
    def _in_doubles(self) -> bool:
        return self._settings.fits_doubles

    def _series(self, table: Table, query: Query) -> list[BatchSeries]:
        if table.doubts:
            warning = table.warning(first := min(table.doubts), query)
            doubtful = dict.fromkeys(np.flatnonzero(table.doubtful).tolist(), warning)
            what = "may have lost an IR pole"
            if isinstance(table.doubts[first], MissedSingularity):
                what = "may be meant to be singular"
            self._warn(doubtful, f"{what}; see `doubtful`", type(warning))
        failed = "failed and are NaN; see `failures`"
        self._warn(table.failures, failed, FailedPointsWarning)
        return table.series(self._settings)

    def _warn(self, causes: Mapping[int, Any], what: str, kind: type[Warning]) -> None:
        if causes:
            first, indices = min(causes), shown(list(causes))
            message = f"{len(causes)} of {len(self)} points {indices} {what}."
            warn(kind(f"{message} Point {first}: {causes[first]}"))

    def _numbers(self, compute: Callable[[Point], list[Exact]], shape: tuple[int, ...]) -> Array:
        in_doubles = self._in_doubles
        require_few_values(math.prod(shape), len(self))
        values = np.empty((len(self), math.prod(shape)), complex if in_doubles else object)
        values.fill(complex(np.nan, np.nan) if in_doubles else NO_VALUE)
        failures = {}
        for index in range(len(self)):
            try:
                values[index] = self._rounded(compute(self._points.point(index)), in_doubles)
            except GolemError as error:
                failures[index] = error
        self._warn(failures, "failed and are NaN", FailedPointsWarning)
        numbers: Array = handed_out(values.reshape(len(self), *shape))
        return numbers

    def _number(self, compute: Callable[[Point], list[Exact]]) -> Array:
        return self._numbers(compute, ())

    def _valid_point(self, index: int) -> Point | None:
        with suppress(InputError):  # it is reported with the results
            return self._points.point(index)
        return None

    def _vectors(self, vectors: Any) -> Column:
        column = Column.read(vectors, "vectors", 2, most=max(len(self), 1000))
        if column.shared or not len(column.values):
            return Column(column.values, True)
        rows = column.values
        if len(rows) not in (1, len(self)) or (
            isinstance(rows, list) and len(set(map(len, rows))) > 1
        ):
            raise InputError(
                f"vectors needs equally many four-vectors for each of {len(self)} points"
            )
        return column.spread(len(self), "vectors")
