"""The one way from points and a query to answers, for a `Loop` and for each chunk of a `Batch`."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Protocol

import numpy as np

from .._base.errors import GolemError, Refusal
from .._base.heap import keep_freed_memory
from .._engine.adaptive_precision import evaluate_precisely
from .._engine.escalation import estimate
from .._engine.settings import Settings
from .._geometry.exact_frame import ExactFrame, ExactPoint, Geometry
from .._geometry.float_frame import FloatFrame, float_frames
from .._geometry.frame import Frame
from .._kernels import availability
from .._kernels.traced_minors import KernelFrame
from .._kinematics.doubts import Doubts
from .._kinematics.float_points import FloatPoints
from .._kinematics.point import Point
from .._kinematics.shell_projection import on_shell_momenta
from .._numbers.arithmetic import Integers
from .._numbers.doubles import FLOAT64
from .._numbers.exact import reading_digits
from .answers import Answers, out_of_double_range
from .proving import enclosed
from .queries import Query

_FEWEST_FOR_ARRAYS = 8  # exact points; fewer are quicker with their exact minors
_SURE = 2.0**-50  # the uncertainty of minors up to which exact ones would be no better in doubles


class Points(Protocol):
    def __len__(self) -> int: ...

    def point(self, index: int) -> Point: ...

    def as_floats(self) -> FloatPoints | None: ...


class ExactPoints:
    """Points that have been read already."""

    def __init__(self, points: Sequence[Point]) -> None:
        self._points = points

    def __len__(self) -> int:
        return len(self._points)

    def point(self, index: int) -> Point:
        return self._points[index]

    def as_floats(self) -> None:
        return None


def is_worth_the_kernel(points: int, query: Query, settings: Settings) -> bool:
    """By the rough time of the job without it, with the rescues that events need."""
    seconds = {5: 2e-3, 6: 1e-2}.get(min(len(query.kept), 6), 2.5e-4)
    if settings.backend == "auto" and settings.digits > 12:
        seconds = max(seconds, 1e-2)
    can_help = settings.in_doubles or settings.fits_double_doubles
    return can_help and availability.suits_job(points * seconds)


def solve(
    points: Points,
    query: Query,
    settings: Settings,
    in_doubles: bool,
    bulk: bool,
    geometries: dict[Any, Geometry] | None = None,
) -> Answers:
    """`in_doubles` says how to hold the answers.

    `bulk` says that the whole job is worth the kernel, and
    `geometries` keeps one point's work between calls.
    """
    with reading_digits(settings.digits):
        return _Solver(points, query, settings, in_doubles, bulk, geometries).solve()


class _Solver:
    def __init__(
        self,
        points: Points,
        query: Query,
        settings: Settings,
        in_doubles: bool,
        bulk: bool,
        geometries: dict[Any, Geometry] | None,
    ) -> None:
        self.points, self.query, self.settings = points, query, settings
        self.answers = Answers.empty(query.results, settings, len(points), in_doubles)
        self._open = np.ones(len(points), bool)  # neither answered nor failed
        self._tried = np.zeros(len(points), bool)  # in doubles, with minors as good as exact ones
        self._lost_bits = np.full(len(points), np.nan)
        self._geometries = geometries
        self._bulk = bulk and not query.combination and availability.kernel() is not None
        self._exact: dict[int, Point] = {}
        self._frames: dict[int, ExactPoint] = {}

    def solve(self) -> Answers:
        settings = self.settings
        if (
            settings.in_doubles
            or settings.fits_double_doubles
            and (self._bulk or availability.is_warm())
        ):
            with FLOAT64.scope():
                for points, frame in self._float_frames():
                    self._run_fixed(points, frame)
                for points, frame in self._exact_frames():
                    self._run_fixed(points, frame)
        start = time.perf_counter()
        for point in self._open.nonzero()[0].tolist():
            with self._failing([point]):
                self._run_adaptive(point)
        if settings.fits_double_doubles:
            availability.spent_without(time.perf_counter() - start)
        self.answers.blank_failures()
        return self.answers

    @contextmanager
    def _failing(self, points: Sequence[int]) -> Iterator[None]:
        """An error inside is that of these points."""
        try:
            yield
        except (GolemError, Refusal) as raised:
            error = raised.labelled(self.query.kept) if isinstance(raised, Refusal) else raised
            self.answers.failures.update(dict.fromkeys(points, error.with_traceback(None)))
            self._open[points] = False

    def _note(self, doubts: Doubts | None, points: Integers) -> None:
        asked = self.query.kept, self.query.request.is_steep
        if doubts and (doubtful := doubts.points(*asked)).any():
            self.answers.doubtful[points] = doubtful
            self.answers.cover = max(self.answers.cover, doubts.cover(*asked))
            first = doubtful.argmax()
            self.answers.doubts[int(points[first])] = doubts.at([first])

    def _point(self, index: int) -> Point:
        if index not in self._exact:
            self._exact[index] = self.points.point(index)
            self._note(self._exact[index].doubts, np.array([index]))
        return self._exact[index]

    def _frame(self, index: int) -> ExactPoint:
        if index not in self._frames:
            query, point = self.query, self._point(index)
            geometries = {} if self._geometries is None else self._geometries
            key = query.kept, query.request.needs_momenta and bool(point.snapped)
            if key not in geometries:
                point = on_shell_momenta(point, self.settings.digits) if key[1] else point
                geometries[key] = Geometry(point.keeping(query.kept))
            self._frames[index] = ExactPoint(geometries[key], query.exact_vectors(index))
        return self._frames[index]

    def _float_frames(self) -> Iterator[tuple[Integers, Frame]]:
        query, indices = self.query, np.arange(len(self.points))
        if floats := self.points.as_floats():
            self._note(floats.doubts, indices)
        elif len(indices) >= _FEWEST_FOR_ARRAYS:
            for index in indices.tolist():
                with self._failing([index]):
                    self._point(index)
            indices = np.flatnonzero(self._open)
            exact = [self._point(index) for index in indices.tolist()]
            floats = FloatPoints.of_exact(exact, query.request.needs_momenta) if exact else None
        if floats:
            keep_freed_memory()
            vectors = query.float_vectors(indices)
            kept = floats.keeping(query.kept)
            kind = (
                KernelFrame
                if self._bulk or availability.is_warm() and availability.kernel()
                else FloatFrame
            )
            for group, frame in float_frames(kept, vectors, query.request.needs_momenta, kind):
                yield indices[group], frame

    def _exact_frames(self) -> Iterator[tuple[Integers, Frame]]:
        groups = defaultdict(list)
        for point in (self._open & ~self._tried).nonzero()[0].tolist():
            with self._failing([point]):
                groups[self._frame(point).pattern].append(point)
        for group in groups.values():
            yield np.array(group), ExactFrame([self._frames[point] for point in group])

    def _run_fixed(self, points: Integers, frame: Frame) -> None:
        query, settings = self.query, self.settings
        with self._failing(points.tolist()):
            outcome = estimate(frame, query.request, query.combination, settings, self._bulk)
            if not outcome:
                self._tried[points] = True
                return
            estimates, rescued, lost_bits = outcome
            uncertainty: Any = frame.uncertainty()
            if settings.backend == "auto":
                done, digits = (
                    estimates.meet(settings.digits) & (uncertainty < 1e-3),
                    settings.digits,
                )
                self._tried[points] = uncertainty <= 10.0 ** -(settings.digits + 2)
                self._lost_bits[points] = lost_bits
            else:
                sure = self._tried[points] = uncertainty <= _SURE
                done, digits = sure & np.isfinite(estimates.errors).all((0, 1)), None
            if np.count_nonzero(done):
                self.answers.store_estimates(points, estimates, digits)
            self.answers.rescued[points] = rescued
            self._open[points[done]] = False

    def _run_adaptive(self, point: int) -> None:
        query, settings = self.query, self.settings
        if settings.backend == "float64":
            raise out_of_double_range()
        if settings.backend == "arb":
            found = enclosed(self._point(point), query, query.exact_vectors(point), settings)
            self.answers.store_precise(point, *found, settings.digits)
            return
        loss = None if np.isnan(self._lost_bits[point]) else self._lost_bits[point]
        frame = self._frame(point)
        del self._frames[point]
        values, errors = evaluate_precisely(
            frame, query.request, query.combination, settings, loss, self.answers.in_doubles
        )
        self.answers.store_precise(point, values, errors, settings.digits)
        self.answers.rescued[point] = settings.backend == "auto"
