"""Answers a query at some points of a batch: the unit of work that an executor is given."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import mpmath
import numpy as np
from mpmath import libmp

from ._arithmetic import SAFE_RANGE, Array
from ._doubles import FLOAT64
from ._errors import GolemError, PrecisionError, Refusal
from ._fast import FastResults, evaluate_fast
from ._float_points import frames
from ._geometry import ExactFrame, Frame, Geometry
from ._laurent import Laurent
from ._laurent_algebra import NO_VALUE
from ._one_point import geometry_for, labelled_errors, out_of_double_range, precisely
from ._pattern import Pattern
from ._pickling import reduce_exactly
from ._plan import plan_for
from ._queries import Query
from ._routes import Routes
from ._rows import Rows
from ._settings import Settings
from ._survey import surveyed_minors


@dataclass
class Answers:
    values: Array  # (results, orders, points); NaN at a failed point
    errors: Array  # (results, points)
    digits: Array  # (results, points)
    rescued: Array
    failures: dict[int, GolemError] = field(default_factory=dict)
    doubts: dict[int, str] = field(default_factory=dict)

    @classmethod
    def empty(cls, results: int, points: int, in_doubles: bool) -> Answers:
        nan = complex(np.nan, np.nan) if in_doubles else NO_VALUE
        return cls(
            np.full((results, 3, points), nan, complex if in_doubles else object),
            np.full(
                (results, points),
                np.inf if in_doubles else mpmath.inf,
                float if in_doubles else object,
            ),
            np.zeros((results, points), np.int16),
            np.zeros(points, bool),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return reduce_exactly(Answers, list(vars(self).values()))

    def place(self, part: Answers, start: int) -> None:
        points = slice(start, start + len(part.rescued))
        self.values[..., points], self.errors[:, points] = part.values, part.errors
        self.digits[:, points], self.rescued[points] = part.digits, part.rescued
        self.failures.update({start + n: error for n, error in sorted(part.failures.items())})
        self.doubts.update({start + n: doubt for n, doubt in sorted(part.doubts.items())})


def answer_chunk(rows: Rows, query: Query, settings: Settings) -> Answers:
    return _Chunk(rows, query, settings).answer()


class _Chunk:
    def __init__(self, rows: Rows, query: Query, settings: Settings) -> None:
        self.rows, self.query, self.settings = rows, query, settings
        self.answers = Answers.empty(query.results, len(rows), settings.in_doubles)
        self._geometries: dict[int, Geometry] = {}

    def answer(self) -> Answers:
        answers, settings = self.answers, self.settings
        unfinished = np.ones(len(self.rows), bool)
        fast = FastResults(answers.values, answers.errors)
        if settings.in_doubles:
            with FLOAT64.scope():
                for points, frame in self._frames():
                    self._run_fast(points, frame)
            if settings.backend == "auto":
                unfinished = fast.shortfall(settings.digits) > 1
            else:
                unfinished[:] = False
                for point in np.flatnonzero(np.isinf(answers.errors).any(0)).tolist():
                    answers.failures.setdefault(point, out_of_double_range())
        for point in np.flatnonzero(unfinished).tolist():
            if point not in answers.failures:
                self._run_precisely(point, fast.lost_bits(point) if settings.in_doubles else None)
        if settings.in_doubles:
            failed = list(answers.failures)
            answers.values[..., failed], answers.errors[:, failed] = complex(np.nan, np.nan), np.inf
        answers.digits[:] = fast.digits if settings.backend == "float64" else settings.digits
        answers.digits[:, list(answers.failures)] = 0
        return answers

    def _geometry(self, point: int) -> Geometry:
        if point not in self._geometries:
            exact = self.rows.point(point)
            if exact.doubts:
                self.answers.doubts[point] = exact.doubts[0]
            self._geometries[point] = geometry_for(exact, self.query, self.settings)
        return self._geometries[point]

    def _planned_minors(self, pattern: Pattern) -> tuple[int, ...]:
        """Asked for together, they share their expansions."""
        with suppress(Refusal):  # it is raised again, and reported, when the frame is run
            return plan_for(pattern, self.query.request, Routes()).minors + surveyed_minors(pattern)
        return ()

    def _frames(self) -> Iterator[tuple[Array, Frame]]:
        left = np.ones(len(self.rows), bool)
        floats = None if self.query.request.needs_momenta else self.rows.as_floats()
        if floats:
            for points, frame in frames(
                floats, self.rows.legs, self.query.kept, self._planned_minors
            ):
                left[points] = False
                yield points, frame
        groups = defaultdict(list)
        for point in np.flatnonzero(left).tolist():
            try:
                with labelled_errors(self.query):
                    groups[self._geometry(point).pattern].append(point)
            except GolemError as error:
                self.answers.failures[point] = error.with_traceback(None)
        for group in groups.values():
            yield np.array(group), ExactFrame([self._geometries[point] for point in group])

    def _run_fast(self, points: Array, frame: Frame) -> None:
        query = self.query
        combinations = [c for point in points.tolist() if (c := query.combination(point))]
        try:
            with labelled_errors(query):
                fast = evaluate_fast(frame, query.request, combinations, self.settings)
        except GolemError as error:
            self.answers.failures.update(dict.fromkeys(points.tolist(), error.with_traceback(None)))
            return
        where = slice(None) if len(points) == len(self.rows) else points
        self.answers.values[..., where], self.answers.errors[:, where] = fast.values, fast.errors

    def _run_precisely(self, point: int, lost_bits: float | None) -> None:
        answers = self.answers
        try:
            results = precisely(self._geometry(point), self.query, point, self.settings, lost_bits)
            for row, series in enumerate(results):
                numbers = (
                    _as_doubles(series)
                    if self.settings.in_doubles
                    else (*series.coefficients, series.error)
                )
                answers.values[row, :, point], answers.errors[row, point] = numbers[:3], numbers[3]
            answers.rescued[point] = self.settings.backend == "auto"
        except GolemError as error:
            answers.failures[point] = error.with_traceback(None)
        self._geometries.pop(point, None)


def _as_doubles(series: Laurent) -> tuple[complex, complex, complex, float]:
    a, b, c = (
        complex(*(libmp.to_float(part, rnd="n") for part in z._mpc_)) for z in series.coefficients
    )
    largest = max(abs(a), abs(b), abs(c))
    if any(series.coefficients) and not 1 / SAFE_RANGE < largest < np.inf:
        raise PrecisionError(
            "the value lies outside the range of the doubles that this batch returns: ask for "
            'digits=16 or more, or use backend="mpfr"'
        )
    error = libmp.to_float(series.error._mpf_, rnd="u") + 2.0**-53 * largest
    return a, b, c, error or (5e-324 if series.error else 0.0)
