"""The one way from points and a query to a table of results.

A single point first tries `one_call`. All else is cut into chunks, which may go to workers. A chunk
sorts its points into groups of one pattern, and each group climbs the `ladder` of fixed precisions.
What is still open then gets `multiple_precision`, or a proof, one point at a time.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from .._kernel.budget import NO_KERNEL, Budget, Spending, settle, worth_compiling
from .._kernel.tracing import MOST_LIMBS
from .._numbers.accuracy import allowed_ratio
from .._numbers.arithmetic import Integers, Reals, bits_for
from .._numbers.doubles import FLOAT64, rounds_to_nearest
from .._numbers.errors import GolemError, PrecisionError, Refusal
from .._numbers.exact import reading_digits
from .._numbers.limits import out_of_memory, require_few_values
from .._numbers.steps import record
from .._plan.divergence import missed_singularity, require_limit
from .._plan.exact_groups import ExactGroup, ExactPoint, Geometry
from .._plan.float_groups import FloatGroup, float_groups, in_usual_order
from .._plan.sheets import floats_on_sheet, on_sheet, require_path
from .._points.doubts import Doubts, MissedSingularity
from .._points.float_points import FloatPoints
from .._points.one_point import OnePoint
from .._points.point import Point
from .._points.point_table import PointTable
from .._points.shell_projection import on_shell_momenta
from .compiled import GMPY2_POINT, NUMPY_POINT, PlanSizes
from .fixed_precision import WORST_UNCERTAINTY, is_certain, limbs_for, starts_in_doubles
from .ladder import Ladder
from .multiple_precision import in_multiple_precision
from .one_call import in_one_call
from .parallel import in_order
from .progress import counting, is_shown, showing_phases
from .proving import enclosed, has_proof
from .queries import Query
from .settings import Settings
from .table import Table, out_of_double_range

# Points in a chunk: in doubles as many as keep its arrays to some tens of megabytes.
_RESULTS_PER_CHUNK = 2**18
_DOUBLE_CHUNK = (64, 2048)
PRECISE_CHUNK = 4
_FEWEST_FOR_ARRAYS = 8  # exact points; fewer are quicker with their exact minors
_LOST_IN_MINORS = 96  # bits: enough for nearly all soft, collinear and planar events
_SURE = 2.0**-50  # the uncertainty of minors up to which exact ones would be no better in doubles

Points = OnePoint | PointTable


def solve(
    points: Points,
    query: Query,
    settings: Settings,
    in_doubles: bool,
    executor: Executor | None = None,
    progress: bool | None = None,
    budget: Budget | None = None,
    total: int = 0,
) -> Table:
    """The table holds doubles if `in_doubles`, else mpmath's numbers. It lists failed points.

    A call that solves several times brings its own `budget`. If the points are only a part of the
    work, `total` counts the points of all of it.
    """
    if isinstance(points, OnePoint):
        budget = budget or (worth_compiling() if settings.may_use_kernel else NO_KERNEL)
        if quick := not query.bits and in_one_call(points, query, settings, in_doubles, budget):
            if quick.fell_short and settings.counts_stable_routes(len(query.kept)):
                # Two limbs are far quicker than those routes, so only `rescued` waits for them.
                chunk_of_one = points, query, settings, in_doubles, budget, 1
                quick.is_rescued = partial(_is_rescued, *chunk_of_one)
            return quick
    count, total = len(points), max(total, len(points))
    budget, size = budget or budget_for(total, query, settings), PRECISE_CHUNK
    if _starts_at_fixed_precision(settings, budget):
        fewest, most = _DOUBLE_CHUNK
        size = min(max(_RESULTS_PER_CHUNK // len(query.request.quantities), fewest), most)
    if isinstance(points, OnePoint) or count <= size and not executor and not is_shown(progress):
        with showing_phases(None, progress):
            table, saved = _solved_chunk(points, query, settings, in_doubles, budget, total)
        settle(saved)
        return table

    require_few_values(query.results, count)
    try:
        table = _room(query, settings, count, in_doubles)
    except MemoryError:
        raise out_of_memory(count) from None
    parts = [slice(start, min(start + size, count)) for start in range(0, count, size)]
    jobs = ((points.part(x), query.part(x), settings, in_doubles, budget, total) for x in parts)
    with counting(count, progress) as advance:
        for part, (chunk, saved) in zip(
            parts, in_order(_solved_chunk, jobs, executor), strict=True
        ):
            table.merge(np.arange(part.start, part.stop), chunk)
            settle(saved)
            advance(part.stop - part.start)
    return table


def _room(query: Query, settings: Settings, count: int, in_doubles: bool) -> Table:
    table = Table.empty(query.results, settings.order, count, in_doubles)
    return table.widened() if query.bits else table


def _is_rescued(*chunk_of_one: Any) -> bool:
    table, saved = _solved_chunk(*chunk_of_one)
    settle(saved)
    return bool(table.rescued[0])


def budget_for(count: int, query: Query, settings: Settings) -> Budget:
    """For a call with so many points in all."""
    if not settings.may_use_kernel:
        return NO_KERNEL
    costs = NUMPY_POINT if settings.fits_doubles else GMPY2_POINT
    return worth_compiling(count * _usual_sizes(query).seconds(costs))


def _usual_sizes(query: Query) -> PlanSizes:
    """Those of a typical plan, for a forecast before any point has been read."""
    legs = len(query.kept)
    edges = legs * (legs - 1) // 2
    return PlanSizes(1, 50 * len(query.request.quantities), 4 * edges, edges * (legs > 2))


def _starts_at_fixed_precision(settings: Settings, budget: Budget) -> bool:
    can = settings.fits_doubles or settings.fits_the_kernel and budget.is_loaded
    return can and rounds_to_nearest()


def _solved_chunk(
    points: Points,
    query: Query,
    settings: Settings,
    in_doubles: bool,
    budget: Budget,
    total: int,
) -> tuple[Table, dict[int, float]]:
    """Its table, and the seconds that the kernel would have saved."""
    spending = Spending(budget, total / max(len(points), 1))
    chunk = _Chunk(points, query, settings, in_doubles, spending)
    with reading_digits(settings.digits):
        # Each pass takes the points that those before it left open.
        if _starts_at_fixed_precision(settings, budget):
            with FLOAT64.scope():
                chunk.from_floats()
                chunk.from_more_limbs()
                chunk.from_exact_minors()
        elif settings.fits_the_kernel:  # so that many such calls come to load it
            spending.loads(len(points) * _usual_sizes(query).seconds(GMPY2_POINT))
        chunk.one_by_one()
    return chunk.finished(), spending.saved


class _Chunk:
    def __init__(
        self, points: Points, query: Query, settings: Settings, in_doubles: bool, spending: Spending
    ) -> None:
        self._points, self._query, self._settings, self._spending = (
            points,
            query,
            settings,
            spending,
        )
        self.table = _room(query, settings, len(points), in_doubles)
        self._open = np.ones(len(points), bool)  # neither answered nor failed
        self._minors_sufficed = np.zeros(len(points), bool)  # so exact ones would be no better
        self._had_pattern = np.zeros(len(points), bool)  # no determinant could be 0
        self._lost_bits = np.full(len(points), np.nan)
        self._mirrored = np.zeros(len(points), bool)  # computed at conj p², for the first sheet
        self._read: dict[int, Point] = {}
        self._with_minors: dict[int, ExactPoint] = {}

    def from_floats(self) -> None:
        """Fixed precisions, with minors that are expanded from doubles, many points at once."""
        indices = np.arange(len(self._points))
        if floats := self._points.as_floats(self._spending.budget.is_loaded):
            self._note(floats.doubts, indices)
        elif len(indices) >= _FEWEST_FOR_ARRAYS:
            for index in indices.tolist():
                with self._failing([index]):
                    self._point(index)
            indices = np.flatnonzero(self._open)
            exact = [self._point(index) for index in indices.tolist()]
            floats = (
                FloatPoints.of_exact(exact, self._query.request.needs_momenta) if exact else None
            )
        if floats:
            self._climb_floats(indices, floats, None)

    def from_more_limbs(self) -> None:
        """The same from more limbs, for events whose minors two limbs left uncertain."""
        indices = np.flatnonzero(self._open & self._had_pattern & ~self._minors_sufficed)
        if len(indices) < _FEWEST_FOR_ARRAYS or self._query.combinations:
            return
        limbs = min(limbs_for(bits_for(self._settings.digits) + _LOST_IN_MINORS), MOST_LIMBS)
        seconds = len(indices) * _usual_sizes(self._query).seconds(GMPY2_POINT)
        if self._spending.loads(seconds) and self._spending.compiles(limbs, seconds):
            assert isinstance(self._points, PointTable)
            if floats := self._points.in_limbs(indices, limbs):
                self._climb_floats(indices, floats, self._lost_bits[indices])

    def _climb_floats(self, indices: Integers, floats: FloatPoints, loss: Reals | None) -> None:
        query = self._query
        kept, vectors = floats.keeping(query.kept), query.float_vectors(indices)
        kept, self._mirrored[indices] = floats_on_sheet(kept, self._settings.sheet, query.request)
        kept = in_usual_order(kept, query.request.interchangeable(len(query.kept)))
        for some, group in float_groups(kept, vectors, query.request.needs_momenta):
            self._climb(indices[some], group, None if loss is None else loss[some])

    def from_exact_minors(self) -> None:
        """The same, for the points whose pattern or minors doubles could not settle."""
        by_pattern = defaultdict(list)
        for index in (self._open & ~self._minors_sufficed).nonzero()[0].tolist():
            with self._failing([index]):
                by_pattern[self._exact(index).pattern].append(index)
        for indices in by_pattern.values():
            # Doubles are tried again, as it may have been only their minors that fell short.
            is_retried = starts_in_doubles(
                self._query.request, len(self._query.kept), self._settings.digits
            )
            loss = None if is_retried else self._lost_bits[indices]
            self._climb(np.array(indices), ExactGroup(list(map(self._exact, indices))), loss)

    def _climb(self, indices: Integers, group: FloatGroup | ExactGroup, loss: Reals | None) -> None:
        settings, query = self._settings, self._query
        with self._failing(indices.tolist()):
            ladder = Ladder(group, query, settings, self._spending)
            if not (found := ladder.climb(loss)):
                self._minors_sufficed[indices] = True
                return
            if settings.backend == "float64":
                done = (ladder.uncertainty <= _SURE) & np.isfinite(found.errors).all((0, 1))
                self._minors_sufficed[indices] = done
            else:
                self._had_pattern[indices] = has_pattern = ladder.uncertainty < WORST_UNCERTAINTY
                done, allowed = (
                    found.meets(settings.digits) & has_pattern,
                    allowed_ratio(settings.digits),
                )
                self._minors_sufficed[indices] = is_certain(
                    ladder.uncertainty, query.request, allowed
                )
                self._lost_bits[indices] = ladder.lost_bits
            if np.count_nonzero(done):
                self.table.place(indices, found)
            # A run that skipped doubles says nothing new on whether they fall short.
            is_first = loss is None or not starts_in_doubles(
                query.request, group.pattern.legs, settings.digits
            )
            if is_first:
                self.table.rescued[indices] = ladder.rescued
            self._open[indices[done]] = False

    def one_by_one(self) -> None:
        """Multiple precision or a proof, which always succeeds or says why not."""
        for index in self._open.nonzero()[0].tolist():
            with self._failing([index]):
                self.table.place(np.array([index]), self._precisely(index))
                self.table.rescued[index] = self._settings.backend == "auto"
            self._with_minors.pop(index, None)

    def _precisely(self, index: int) -> Table:
        query, settings = self._query, self._settings
        if settings.backend == "float64":
            raise out_of_double_range() if rounds_to_nearest() else _wrong_rounding()
        if settings.backend == "arb" and has_proof(point := self._point(index), query, index):
            record("proof")
            kept, vectors = self._kept(index, point), query.exact_vectors(index)
            found = enclosed(kept, query, vectors, settings)
            self.table.proved[index] = True
            if point.noise:
                self._note_singularity(index, Geometry(kept))
            return found
        record("multiple precision")
        loss = None if np.isnan(self._lost_bits[index]) else self._lost_bits[index]
        return in_multiple_precision(
            self._exact(index), query, settings, loss, self.table.in_doubles
        )

    def finished(self) -> Table:
        self.table.blank_failures()
        if np.count_nonzero(self._mirrored):
            self.table.conjugate(np.flatnonzero(self._mirrored))
        return self.table

    def _kept(self, index: int, point: Point) -> Point:
        """The point that is computed: after the pinch, and mirrored for the first sheet."""
        kept = point.keeping(self._query.kept)
        kept, self._mirrored[index] = on_sheet(kept, self._settings.sheet, self._query.request)
        return kept

    def _point(self, index: int) -> Point:
        if index not in self._read:
            self._read[index] = self._points.point(index)
            self._note(self._read[index].doubts, np.array([index]))
        return self._read[index]

    def _exact(self, index: int) -> ExactPoint:
        """The point with its exact minors. It refuses one that is singular."""
        if index not in self._with_minors:
            query, point = self._query, self._point(index)
            known = self._points.geometries if isinstance(self._points, OnePoint) else {}
            moves = query.request.needs_momenta and bool(point.snapped)
            kept = self._kept(index, point)
            key = query.kept, moves, bool(self._mirrored[index])
            if (geometry := known.get(key)) is None:
                if moves:
                    kept = on_shell_momenta(point, self._settings.digits).keeping(query.kept)
                geometry = known[key] = Geometry(kept)
            require_path(geometry, query.request)
            record("exact minors")
            vectors = query.exact_vectors(index)
            require_limit(
                geometry.point, geometry.pattern, query.request, vectors, query.combinations
            )
            self._with_minors[index] = ExactPoint(geometry, vectors)
            self._note_singularity(index, geometry)
        return self._with_minors[index]

    @contextmanager
    def _failing(self, indices: Sequence[int]) -> Iterator[None]:
        """An error inside is that of these points."""
        try:
            yield
        except (GolemError, Refusal) as raised:
            error = raised.labelled(self._query.kept) if isinstance(raised, Refusal) else raised
            self.table.failures.update(dict.fromkeys(indices, error.with_traceback(None)))
            self._open[indices] = False

    def _note(self, doubts: Doubts | None, indices: Integers) -> None:
        asked = self._query.kept, self._query.request.below_four_dimensions
        if doubts and (doubtful := doubts.points(*asked)).any():
            self.table.doubtful[indices] |= doubtful
            self.table.cover = max(self.table.cover, doubts.cover(*asked))
            first = doubtful.argmax()
            self.table.doubts[int(indices[first])] = doubts.at([first])

    def _note_singularity(self, index: int, geometry: Geometry) -> None:
        if positions := missed_singularity(geometry, self._query.request):
            labels = tuple(self._query.kept[n - 1] for n in positions)
            self.table.doubtful[index] = True
            self.table.doubts.setdefault(index, MissedSingularity(labels))


def _wrong_rounding() -> PrecisionError:
    return PrecisionError(
        "the processor does not round to nearest, which double precision needs: restore that with "
        'fesetround, or use backend="auto"'
    )
