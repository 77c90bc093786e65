"""Computes what records name. Those that ask for the same quantity are computed together."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

from .._base.errors import GolemError, InputError, PrecisionError
from .._interface.answers import Answers
from .._interface.loop import Loop
from .._interface.solver import ExactPoints, Points, solve
from .._kinematics.columns import Column
from .._kinematics.doubts import Doubts, MissedSingularity
from .._kinematics.point import Point
from .._records.records import Record
from .tasks import Task, table_of

_LONG_FILE = 256  # records in one block; only a long file has more
_LONG_JOB = 10_000  # the records that such a file is taken to hold


class Computed(NamedTuple):
    """Python's or mpmath's numbers, for each result of the query."""

    values: list[list[Any]]
    errors: list[list[Any]]
    digits: list[int]
    doubt: str | None
    proved: bool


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
        table = table_of(tasks)
        lone = table.point(0) if len(tasks) == 1 else None
    except GolemError as error:
        if len(tasks) == 1:
            return [error.with_traceback(None)]
        return [_computed([task], in_doubles, False)[0] for task in tasks]
    if lone and (quick := _in_one_call(lone, tasks[0], in_doubles)):
        return [quick]
    answers = _solved(ExactPoints([lone]) if lone else table, tasks, in_doubles, in_long_file)
    values, errors = (x.transpose(2, 0, 1).tolist() for x in (answers.values, answers.errors))
    results: list[Computed | GolemError] = []
    for n, (task, digits) in enumerate(zip(tasks, answers.digits.T.tolist(), strict=True)):
        failure = answers.failures.get(n)
        if isinstance(failure, PrecisionError) and in_doubles and task.settings.backend == "auto":
            results += _computed([task], False, False)  # it may be beyond the range of doubles
        else:
            doubt = (
                _doubt(task, answers.doubts.get(n)) if answers.doubtful[n] and not failure else None
            )
            proved = answers.is_proved(n)
            results.append(failure or Computed(values[n], errors[n], digits, doubt, proved))
    return results


def _in_one_call(point: Point, task: Task, in_doubles: bool) -> Computed | None:
    """A lone record, such as a call of the bindings, uses the kernel as a `Loop` does."""
    loop = Loop.__new__(Loop)._start(point, task.settings)
    if not (series := loop._in_one_call(task.query, in_doubles)):
        return None
    found = [each._expansion for each in series]
    values, errors = [list(x.values) for x in found], [list(x.errors[2:]) for x in found]
    doubt = _doubt(task) if series[0].doubtful else None
    return Computed(values, errors, [x.digits for x in found], doubt, False)


def _solved(points: Points, tasks: list[Task], in_doubles: bool, in_long_file: bool) -> Answers:
    form, numbers, query, _, settings = tasks[0]
    if query.vectors:
        query = replace(query, vectors=Column([task.vectors for task in tasks], False))
    geometries = _geometries(form, numbers, settings.digits) if len(tasks) == 1 else None
    return solve(points, query, settings, in_doubles, _LONG_JOB * in_long_file, geometries)


@lru_cache(maxsize=1)
def _geometries(*point: Any) -> dict[Any, Any]:
    """Neighbouring records often share their point, and so its master integrals."""
    return {}


def _doubt(task: Task, noted: Doubts | MissedSingularity | None = None) -> str | None:
    doubts, asked = task.point.doubts, (task.query.kept, task.query.request.is_steep)
    if doubts and doubts.points(*asked)[0]:
        text = str(doubts.warning(0, *asked, doubts.cover(*asked)))
    elif isinstance(noted, MissedSingularity):
        text = str(noted.warning())
    else:
        return None
    text = text.replace("golemmp.Event and from_event", "the fields momenta and particle_m2")
    return text.replace("from_momenta", "this field").replace("on_shell=", "--on-shell ")
