"""The points of a `Loop` or a `Batch`, of which a numerator's steps each need some."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._base.errors import GolemError
from .._engine.settings import Settings
from .._numbers.arithmetic import Integers
from .._numbers.doubles import FLOAT64
from .._numbers.exact import binary_exponent, magnitude
from .answers import Answers
from .progress import progress_bar, showing_phases
from .queries import Query
from .solver import ExactPoints, Points, solve


class LoopPoints:
    count, executor = 1, None

    def __init__(self, loop: Any) -> None:
        self._loop = loop
        self.in_doubles: bool = loop.backend == "float64"  # how the results are held

    def part(self, points: Integers) -> Points:
        return ExactPoints([self._loop._point])

    def doubles(self, points: Integers, query: Query, settings: Settings) -> Answers:
        return solve(self.part(points), query, settings, True, 1, self._loop._geometries)

    @contextmanager
    def progress(self, wanted: bool | None) -> Iterator[Callable[[int], Any]]:
        with showing_phases(None, wanted):
            yield lambda points: None

    def series(self, answers: Answers, query: Query) -> Any:
        self._loop._warn(query.kept, query.request.is_steep, 4)
        self._loop._warn_of_singularity(answers, 4)
        return answers.of_one_point(0)[0]


class BatchPoints:
    def __init__(self, batch: Any) -> None:
        self._batch, self.count = batch, len(batch)
        self.executor: Executor | None = batch._executor
        self.in_doubles: bool = batch._settings.fits_doubles

    def part(self, points: Integers) -> Points:
        is_run = points[-1] - points[0] == len(points) - 1  # a slice is quicker in a large batch
        part: Points = self._batch._table.part(
            slice(points[0], points[-1] + 1) if is_run else points
        )
        return part

    def doubles(self, points: Integers, query: Query, settings: Settings) -> Answers:
        part = self._with(_table=self.part(points), _settings=settings, _progress=False)
        answers: Answers = part._answers(query)
        return answers

    @contextmanager
    def progress(self, wanted: bool | None) -> Iterator[Callable[[int], Any]]:
        with progress_bar(self.count, " points", wanted) as bar, showing_phases(bar, wanted):
            yield bar.update

    def series(self, answers: Answers, query: Query) -> Any:
        return self._with(_answers=lambda _: answers)._solve(query)[0]

    def _with(self, **fields: Any) -> Any:
        batch = object.__new__(type(self._batch))
        vars(batch).update(vars(self._batch), **fields)
        return batch


def momentum_exponents(points: Points) -> tuple[Integers, dict[int, GolemError]]:
    """About log2 of each point's largest mass or component, and the errors of invalid points."""
    squares, known = np.zeros(len(points), int), np.zeros(len(points), bool)
    with FLOAT64.scope():
        if (floats := points.as_floats()) and floats.offsets is not None:
            sizes = np.maximum(abs(floats.m2).max(0), abs(floats.offsets).max((0, 1)) ** 2)
            squares, known = np.frexp(sizes)[1].astype(int) - 1, floats.usable & np.isfinite(sizes)
    failures = {}
    for index in np.flatnonzero(~known).tolist():
        try:
            point = points.point(index)
        except GolemError as error:
            failures[index] = error.with_traceback(None)
            continue
        size = max(*map(magnitude, point.m2), *(x * x for r in point.offsets or () for x in r))
        squares[index] = binary_exponent(size)
    return squares // 2, failures
