"""Computes what records name. Those that ask for the same quantity are computed together."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

from .._numbers.errors import GolemError, InputError, PrecisionError
from .._points.columns import Column
from .._points.doubts import Doubts, MissedSingularity
from .._points.one_point import OnePoint
from .._points.point import Point
from .._records.records import Record
from .._solve.settings import Settings
from .._solve.solve import Points, solve
from .._solve.table import Table
from .tasks import PointForm, Task, table_of

_LONG_FILE = 256  # records in one block; only a long file has more
_LONG_JOB = 10_000  # the records that such a file is taken to hold


class Computed:
    """One record's part of a table. Each list has an entry for each result of the query."""

    def __init__(self, table: Table, point: int, settings: Settings, doubt: str | None) -> None:
        rows = (table.row(result, point, settings) for result in range(table.results))
        self.values, self.errors, self.digits = zip(*rows, strict=True)
        self.doubt, self.proved = doubt, bool(table.proved[point])
        self.rescued = bool(table.rescued[point])


def computed_in_order(
    records: Sequence[Record], prepare: Callable[[Record], Task]
) -> list[tuple[Task, Computed] | GolemError]:
    """For each record its task, which `prepare` makes or refuses, and what came of that."""
    results: dict[int, tuple[Task, Computed] | GolemError] = {}
    groups: dict[Any, dict[int, Task]] = defaultdict(dict)
    for n, record in enumerate(records):
        try:
            if record.problem:
                raise InputError(record.problem)
            task = prepare(record)
            groups[id(task.query), task.settings, task.form][n] = task
        except GolemError as error:
            results[n] = error.with_traceback(None)
    for group in groups.values():
        tasks = list(group.values())
        found = _computed(tasks, tasks[0].settings.fits_doubles, len(records) > _LONG_FILE)
        for n, result in zip(group, found, strict=True):
            results[n] = result if isinstance(result, GolemError) else (group[n], result)
    return [results[n] for n in range(len(records))]


def _computed(
    tasks: list[Task], in_doubles: bool, in_long_file: bool
) -> list[Computed | GolemError]:
    try:
        points: Points = table_of(tasks)
        if len(tasks) == 1:  # such as a call of the bindings, which uses the kernel as a Loop does
            points = _one_point(*tasks[0][:2], tasks[0].settings.digits, points.point(0))
    except GolemError as error:
        if len(tasks) == 1:
            return [error.with_traceback(None)]
        return [_computed([task], in_doubles, False)[0] for task in tasks]
    query, settings = tasks[0].query, tasks[0].settings
    if query.vectors:
        query = replace(query, vectors=Column([task.vectors for task in tasks], False))
    total = _LONG_JOB * in_long_file
    table = solve(points, query, settings, in_doubles, progress=False, total=total)
    results: list[Computed | GolemError] = []
    for n, (task, is_doubtful) in enumerate(zip(tasks, table.doubtful.tolist(), strict=True)):
        failure = table.failures.get(n)
        if isinstance(failure, PrecisionError) and in_doubles and settings.backend == "auto":
            results += _computed([task], False, False)  # it may be beyond the range of doubles
        else:
            doubt = _doubt(task, table.doubts.get(n)) if is_doubtful and not failure else None
            results.append(failure or Computed(table, n, settings, doubt))
    return results


def _one_point(form: PointForm, numbers: Any, digits: int, point: Point) -> OnePoint:
    lone = OnePoint(point)
    lone.geometries = _geometries(form, numbers, digits)
    return lone


@lru_cache(maxsize=1)
def _geometries(*point: Any) -> dict[Any, Any]:
    """Neighbouring records often share their point, and so its master integrals."""
    return {}


def _doubt(task: Task, noted: Doubts | MissedSingularity | None = None) -> str | None:
    doubts, asked = task.point.doubts, (task.query.kept, task.query.request.below_four_dimensions)
    if doubts and doubts.points(*asked)[0]:
        text = str(doubts.warning(0, *asked, doubts.cover(*asked)))
    elif isinstance(noted, MissedSingularity):
        text = str(noted.warning())
    else:
        return None
    text = text.replace("golemmp.Event and from_event", "the fields momenta and particle_m2")
    return text.replace("from_momenta", "this field").replace("on_shell=", "--on-shell ")
