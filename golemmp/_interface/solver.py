"""The one way from points and a query to answers, for a `Loop` and for each chunk of a `Batch`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Protocol

import numpy as np

from .._base.errors import GolemError, PrecisionError, Refusal
from .._engine import kernel_use
from .._engine.adaptive_precision import evaluate_precisely
from .._engine.escalation import Escalation
from .._engine.route_choice import is_off_singularities
from .._engine.settings import Settings
from .._engine.widths import is_certain, width_for
from .._geometry.exact_frame import ExactFrame, ExactPoint, Geometry
from .._geometry.float_frame import FloatFrame, float_frames
from .._geometry.relabelling import in_usual_order
from .._kernels.tracing import WIDEST
from .._kinematics.doubts import Doubts, MissedSingularity
from .._kinematics.float_points import FloatPoints
from .._kinematics.point import Point
from .._kinematics.shell_projection import on_shell_momenta
from .._numbers.arithmetic import Integers, bits_for
from .._numbers.doubles import FLOAT64, rounds_to_nearest
from .._numbers.exact import reading_digits
from .._reduction.divergence import missed_singularity, require_limit
from .answers import Answers, out_of_double_range
from .proving import enclosed, has_proof
from .queries import Query

_FEWEST_FOR_ARRAYS = 8  # exact points; fewer are quicker with their exact minors
_LOST_IN_MINORS = 96  # bits: enough for nearly all soft, collinear and planar events
_SECONDS_A_POINT = 1e-2  # about that of a box in gmpy2
_SURE = 2.0**-50  # the uncertainty of minors up to which exact ones would be no better in doubles


class Points(Protocol):
    def __len__(self) -> int: ...

    def point(self, index: int) -> Point: ...

    def as_floats(self) -> FloatPoints | None: ...

    def as_wide_floats(self, points: Integers, width: int) -> FloatPoints | None: ...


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

    def as_wide_floats(self, points: Integers, width: int) -> None:
        return None


def starts_at_fixed_precision(points: int, settings: Settings) -> bool:
    """Whether a job's points are tried many at once, before any goes to multiple precision."""
    if not rounds_to_nearest():
        return False
    seconds = points * _SECONDS_A_POINT
    return settings.fits_doubles or settings.fits_the_kernel and kernel_use.is_ready(seconds)


def solve(
    points: Points,
    query: Query,
    settings: Settings,
    as_doubles: bool,
    job: int = 0,
    geometries: dict[Any, Geometry] | None = None,
) -> Answers:
    """The answers hold doubles if `as_doubles`, and else mpmath's numbers.

    `job` is the number of points in the whole job, if these are only a chunk of it.
    `geometries` keeps one point's work between calls.
    """
    job = max(job, len(points))
    with reading_digits(settings.digits):
        solver = _Solver(points, query, settings, as_doubles, job, geometries)
        # Each pass takes the points that those before it left open.
        if starts_at_fixed_precision(job, settings):
            with FLOAT64.scope():
                solver.try_from_floats()
                solver.try_from_wide_floats()
                solver.try_from_exact_minors()
        solver.finish_one_by_one()
    solver.answers.blank_failures()
    return solver.answers


def _wrong_rounding() -> PrecisionError:
    return PrecisionError(
        "the processor does not round to nearest, which double precision needs: restore that with "
        'fesetround, or use backend="auto"'
    )


class _Solver:
    def __init__(
        self,
        points: Points,
        query: Query,
        settings: Settings,
        as_doubles: bool,
        job: int,
        geometries: dict[Any, Geometry] | None,
    ) -> None:
        self.points, self.query, self.settings = points, query, settings
        self.answers = Answers.empty(query.results, settings, len(points), as_doubles)
        self._copies = job / max(len(points), 1)
        self._open = np.ones(len(points), bool)  # neither answered nor failed
        self._had_sure_minors = np.zeros(len(points), bool)  # so exact ones would be no better
        self._had_pattern = np.zeros(len(points), bool)  # no determinant could be 0
        self._lost_bits = np.full(len(points), np.nan)
        self._geometries = geometries
        self._exact: dict[int, Point] = {}
        self._frames: dict[int, ExactPoint] = {}

    def try_from_floats(self) -> None:
        """Fixed precisions, with minors that are expanded from doubles, many points at once."""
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
            self._run_floats(indices, floats)

    def try_from_wide_floats(self) -> None:
        """The same from more doubles, where two left the minors uncertain."""
        indices = np.flatnonzero(self._open & self._had_pattern & ~self._had_sure_minors)
        if len(indices) < _FEWEST_FOR_ARRAYS or self.query.combination or not kernel_use.is_ready():
            return
        width = min(width_for(bits_for(self.settings.digits) + _LOST_IN_MINORS), WIDEST)
        is_paid = kernel_use.affords(width, len(indices) * _SECONDS_A_POINT, self._copies)
        if floats := is_paid and self.points.as_wide_floats(indices, width):
            self._run_floats(indices, floats)

    def _run_floats(self, indices: Integers, floats: FloatPoints) -> None:
        query = self.query
        kept, vectors = floats.keeping(query.kept), query.float_vectors(indices)
        kept = in_usual_order(kept, query.request.interchangeable(len(query.kept)))
        for group, frame in float_frames(kept, vectors, query.request.needs_momenta):
            self._run_fixed(indices[group], frame)

    def try_from_exact_minors(self) -> None:
        """The same, for the points whose pattern or minors doubles could not settle."""
        groups = defaultdict(list)
        for point in (self._open & ~self._had_sure_minors).nonzero()[0].tolist():
            with self._failing([point]):
                groups[self._frame(point).pattern].append(point)
        for group in groups.values():
            self._run_fixed(np.array(group), ExactFrame([self._frames[point] for point in group]))

    def finish_one_by_one(self) -> None:
        """Multiple precision, which always succeeds or says why not."""
        for point in self._open.nonzero()[0].tolist():
            with self._failing([point]):
                self._run_adaptive(point)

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
            self.answers.doubtful[points] |= doubtful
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
            geometry, vectors = geometries[key], query.exact_vectors(index)
            require_limit(
                geometry.point, geometry.pattern, query.request, vectors, query.combination
            )
            self._frames[index] = ExactPoint(geometry, vectors)
            self._note_singularity(index, geometry)
        return self._frames[index]

    def _note_singularity(self, index: int, geometry: Geometry) -> None:
        if positions := missed_singularity(geometry, self.query.request):
            labels = tuple(self.query.kept[n - 1] for n in positions)
            self.answers.doubtful[index] = True
            self.answers.doubts.setdefault(index, MissedSingularity(labels))

    def _run_fixed(self, points: Integers, frame: FloatFrame | ExactFrame) -> None:
        settings, query = self.settings, self.query
        with self._failing(points.tolist()):
            escalation = Escalation(frame, query.request, query.combination, settings, self._copies)
            if not (outcome := escalation.outcome(self._lost_bits[points])):
                self._had_sure_minors[points] = True
                return
            estimates, rescued, lost_bits = outcome
            uncertainty: Any = estimates.uncertainty
            if settings.backend == "auto":
                self._had_pattern[points] = has_pattern = uncertainty < 1e-3
                done, digits = estimates.meet(settings.digits) & has_pattern, settings.digits
                self._had_sure_minors[points] = is_certain(uncertainty, query.request, digits)
                self._lost_bits[points] = lost_bits
            else:
                is_finite = np.isfinite(estimates.errors).all((0, 1))
                done, digits = (uncertainty <= _SURE) & is_finite, None
                self._had_sure_minors[points] = done
            if np.count_nonzero(done):
                self.answers.store_estimates(points, estimates, digits)
            self.answers.rescued[points] = rescued
            self._open[points[done]] = False
            if isinstance(frame, FloatFrame):
                is_off = is_off_singularities(estimates.sensitivity, frame.points.relative_noise)
                for index in points[done & ~is_off].tolist():
                    with self._failing([index]):
                        self._frame(index)

    def _run_adaptive(self, point: int) -> None:
        query, settings = self.query, self.settings
        if settings.backend == "float64":
            raise out_of_double_range() if rounds_to_nearest() else _wrong_rounding()
        if settings.backend == "arb" and has_proof(self._point(point), query, point):
            found = enclosed(self._point(point), query, query.exact_vectors(point), settings)
            self.answers.store_precise(point, *found, settings.digits)
            if (exact := self._point(point)).noise:
                self._note_singularity(point, Geometry(exact.keeping(query.kept)))
            return
        loss = None if np.isnan(self._lost_bits[point]) else self._lost_bits[point]
        frame = self._frame(point)
        del self._frames[point]
        values, errors = evaluate_precisely(
            frame, query.request, query.combination, settings, loss, self.answers.in_doubles
        )
        self.answers.store_precise(point, values, errors, settings.digits)
        self.answers.rescued[point] = settings.backend == "auto"
        if settings.backend == "arb":
            self.answers.estimated.add(point)
