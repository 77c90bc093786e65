"""One point, from its numbers to its results in one compiled call, or a few with more limbs.

It runs the tape that a batch of such points runs. Whatever the tape is not sure of is None here,
and goes on with the rest of `solve`.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from .._kernel.budget import Budget, Spending, settle
from .._kernel.routine import Routine
from .._kernel.tracing import Tracing
from .._numbers.accuracy import DOUBLE_DIGITS, DOUBLE_POLE
from .._numbers.arithmetic import Array, Mask
from .._numbers.caches import bounded_cache
from .._numbers.doubles import FLOAT64
from .._numbers.errors import GolemError, Refusal
from .._numbers.raw_mpmath import mpc_of_limbs, mpfs_of_doubles
from .._numbers.steps import record
from .._plan.float_groups import generic_pattern
from .._plan.pattern import Pattern
from .._plan.plan import Plan, plan_for
from .._plan.requests import Request
from .._plan.routes import Routes
from .._points.float_points import RELATIVE_NOISE
from .._points.one_point import Kind, OnePoint, in_two_limbs
from .._series.expansion import Expansion
from .._series.laurent import Laurent, Marks, PointSeries
from .compiled import (
    GMPY2_POINT,
    MOST_TERMS,
    NUMPY_CALL,
    TRACING,
    PlanSizes,
    care_for,
    checksum,
    controls,
    gains_by_limbs,
    routine_for,
)
from .fixed_precision import DONE, ROUNDOFF, first_bits, limbs_for, starts_in_doubles
from .queries import Query
from .screening import CLEAR, NEAR_A_SHELL, verdict
from .settings import Settings
from .table import Row, Table, digits_claimed, expansion_of
from .traced_groups import Form

_FLOAT64_DIGITS = 11  # with fewer, the ladder looks for more stable routes
# Plain numbers have not been snapped or doubted, so they must be clear of every shell.
PLAIN_TOLERANCE = complex(CLEAR, RELATIVE_NOISE * ROUNDOFF)

Rung = tuple[int, int, tuple[complex, ...]]  # the limbs, those that are kept, and the controls


def in_one_call(
    points: OnePoint, query: Query, settings: Settings, in_doubles: bool, budget: Budget
) -> _OneCallTable | None:
    request = query.request
    if not budget.is_loaded or settings.method == "integral" or request.needs_momenta:
        return None
    if (kind := points.kind) and points.legs == len(query.kept):
        call = call_for(kind, request, settings.goal)
        if call and (table := call.run((PLAIN_TOLERANCE, *points.plain), in_doubles, budget)):
            return table
    try:
        whole = points.point()
    except GolemError:  # it becomes the point's failure
        return None
    point = whole.keeping(query.kept)
    if point.legs > 5 and not point.four_dimensional or point.has_complex_invariants:
        return None
    kind, rows = in_two_limbs(point)
    tolerance = complex(NEAR_A_SHELL, 2 * point.relative_noise)
    call = call_for(kind, request, settings.goal)
    table = call.run((tolerance, *rows), in_doubles, budget) if call else None
    if table and whole.doubts and whole.doubts.points(query.kept, request.below_four_dimensions)[0]:
        table.doubts = {0: whole.doubts}
        table.cover = whole.doubts.cover(query.kept, request.below_four_dimensions)
    return table


def is_clear(points: OnePoint) -> bool:
    """Whether plain numbers are valid, with nothing to snap or to doubt. It needs the kernel."""
    assert points.kind
    return bool(_screening(points.kind).at_point(points.plain).item() == CLEAR)


@bounded_cache
def _screening(kind: Kind) -> Routine:
    ar = Tracing()
    ar.write(verdict(ar, ar.inputs(len(kind.classes)), kind.classes, kind.legs, False))
    return Routine(ar.tape)


@bounded_cache
def call_for(kind: Kind, request: Request, goal: int | None) -> Call | None:
    """None if no tape can serve."""
    pattern = generic_pattern(kind.legs, kind.classes)
    try:
        plan = pattern and plan_for(pattern, request, Routes())
    except (GolemError, Refusal):
        return None
    if not (pattern and plan and gains_by_limbs(plan)) or PlanSizes.of(plan).terms > MOST_TERMS:
        return None
    settings = Settings(goal or _FLOAT64_DIGITS, "auto" if goal else "float64", "auto")
    return Call(pattern, kind, plan, request, settings)


class Call:
    """A request's tape for one kind of point, and its driver."""

    def __init__(
        self, pattern: Pattern, kind: Kind, plan: Plan, request: Request, settings: Settings
    ) -> None:
        is_float64, self._digits = settings.backend == "float64", settings.digits
        self._form, self._sizes = Form(pattern, *kind), PlanSizes.of(plan)
        self._tape = self._form, request, Routes(), care_for(plan, is_float64)
        self._checksum = checksum(pattern, kind.classes, request, Routes())
        self.results, self.orders = len(plan.unit_of), plan.orders
        self.first_bits = float(FLOAT64.bits)
        if not (is_float64 or starts_in_doubles(request, pattern.legs, settings.digits)):
            self.first_bits = float(first_bits(request, settings.digits))
        self._adds_limbs = not is_float64
        self._routine: Routine | None = None
        self._runs: dict[float, Rung] = {}
        self.nbytes = int(500 * self._sizes.terms)  # about that of its tape

    def run(
        self, rows: tuple[complex, ...], in_doubles: bool, budget: Budget
    ) -> _OneCallTable | None:
        """The driver of one point: the tape says when it is done, and else how to go on."""
        if not (routine := self._routine or self._traced(budget)):
            return None
        bits, fell_short = self.first_bits, self.first_bits > FLOAT64.bits
        while known := self._runs.get(bits) or self._prepared(bits, budget):
            limbs, kept, first_rows = known
            outputs = routine.at_point(first_rows + rows, limbs, kept)
            if (bits := outputs.item(0).real) == DONE:
                record("one call")
                return _OneCallTable(self, outputs, kept, fell_short, in_doubles)
            fell_short = fell_short or limbs == 1 and bool(outputs.item(-1))
        return None

    def _traced(self, budget: Budget) -> Routine | None:
        spending, skips_doubles = Spending(budget), self.first_bits > FLOAT64.bits
        seconds = self._sizes.seconds(GMPY2_POINT if skips_doubles else NUMPY_CALL)
        if spending.traces(self._checksum, self._sizes.seconds(TRACING), seconds):
            self._routine = self.routine()
        settle(spending.saved)
        return self._routine

    def _prepared(self, bits: float, budget: Budget) -> Rung | None:
        if not (rung := self.rung(bits)):
            return None
        spending = Spending(budget)
        if spending.compiles(rung[0], self._sizes.seconds(GMPY2_POINT)):
            self._runs[bits] = rung
        settle(spending.saved)
        return self._runs.get(bits)

    def routine(self) -> Routine:
        return routine_for(*self._tape)

    def rung(self, bits: float) -> Rung | None:
        """The run that follows when the tape answers `bits`; None if there is to be none."""
        if bits <= DONE or bits > self.first_bits and not self._adds_limbs:
            return None
        limbs = limbs_for(bits)
        kept = limbs if self._digits > DOUBLE_DIGITS else 1
        first_rows = controls(limbs, kept, bits, self._form.is_rounded, self._digits)
        return limbs, kept, tuple(map(complex, first_rows))


class _OneCallTable(Table):
    """It reads its rows straight from the kernel's outputs, as arrays cost more than the call."""

    failures, doubts, cover, proved = {}, {}, 0.0, np.zeros(1, bool)
    is_rescued: Callable[[], bool] | None = None  # where `fell_short` in doubles does not tell

    def __init__(
        self, call: Call, outputs: Array, limbs: int, rescued: bool, in_doubles: bool
    ) -> None:
        self._call, self._outputs, self._limbs = call, outputs, limbs
        self.fell_short, self._in_doubles = rescued, in_doubles

    @property
    def results(self) -> int:
        return self._call.results

    @property
    def rescued(self) -> Mask:  # type: ignore[override]
        """Up to 8 digits, `is_rescued` may know better."""
        return np.array([self.fell_short])

    @property
    def doubtful(self) -> Mask:  # type: ignore[override]
        return np.array([bool(self.doubts)])

    def row(self, result: int, point: int, settings: Settings) -> Row:
        orders, count = self._call.orders, self._call.orders + DOUBLE_POLE
        first, start = 1 + result * orders, 1 + self._call.results * orders + result * count
        pairs = self._outputs[start : start + count].tolist()
        errors = [pair.real for pair in pairs]
        digits = settings.goal or int(digits_claimed(pairs[0].imag, settings))
        if self._in_doubles:
            return self._outputs[first : first + orders].tolist(), errors, digits
        values = list(map(self._in_row, range(first, first + orders)))
        return values, mpfs_of_doubles(errors), digits

    def finite(self, result: int) -> Any:
        return self._in_row(1 + result * self._call.orders - DOUBLE_POLE)

    def _in_row(self, row: int) -> Any:
        limbs = self._outputs[row :: len(self._outputs) // self._limbs].tolist()
        if self._in_doubles:
            return limbs[0]
        return mpc_of_limbs(limbs)

    def series_at(self, point: int, settings: Settings) -> list[PointSeries]:
        """The table is their source, so each one's numbers are made only when they are read."""
        self._settings, deferred = settings, Laurent._deferred
        marks = _marks(self.fell_short, bool(self.doubts), settings.convention)
        if self.is_rescued:
            marks = marks._replace(rescued=cache(self.is_rescued))
        return [deferred(self, result, marks) for result in range(self._call.results)]

    def __call__(self, result: int) -> Expansion:
        return expansion_of(*self.row(result, 0, self._settings))


@cache
def _marks(rescued: bool, doubtful: bool, convention: str) -> Marks:
    return Marks(rescued, doubtful, convention=convention)
