"""Integrates a numerator function: Σ coefficient · integral, over the monomials in q and mu2.

Each step takes only the points that the one before left short of the asked digits:

1. The sum in doubles, of the monomials' integrals on "float64".
2. The same, with those integrals to all the digits of a double.
3. The same, with coefficients from samples in mpmath's numbers.
4. The engine's own sum, at whatever precision it needs.

"float64" takes the last step only where a monomial has no integral of its own, and the back ends of
multiple precision take only the last. Without `args`, "auto" samples in mpmath's numbers at once.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

from .._kernel.budget import NO_KERNEL
from .._numbers.accuracy import DOUBLE_DIGITS, DOUBLE_POLE
from .._numbers.arithmetic import SAFE_RANGE, Integers
from .._numbers.bounded import Bounded
from .._numbers.doubles import FLOAT64
from .._numbers.errors import GolemError, InputError, PrecisionError
from .._numbers.exact import binary_exponent, magnitude
from .._points.one_point import OnePoint
from .._solve.fixed_precision import QUICK_DIGITS, ROUNDOFF, finished
from .._solve.parallel import in_order
from .._solve.progress import counting, showing_phases
from .._solve.queries import Query
from .._solve.settings import Settings
from .._solve.solve import PRECISE_CHUNK, Points, budget_for, solve
from .._solve.table import Table, as_slice
from .numerator_fit import Fit, NoValue, Numerator
from .numerator_grid import Grid, as_doubles

_TERMS_PER_BLOCK = 2**21  # monomials times points


class NumeratorIntegral:
    def __init__(
        self,
        points: Points,
        numerator: Numerator,
        query: Query,
        settings: Settings,
        in_doubles: bool,
        executor: Executor | None,
        progress: bool | None,
    ) -> None:
        """`query` asks for the monomials. The other arguments are those of `solve`."""
        self._points, self._numerator, self._query = points, numerator, query
        self._settings, self._executor, self._progress = settings, executor, progress
        self._budget = (
            budget_for(len(points), query, settings) if settings.fits_doubles else NO_KERNEL
        )
        self._table = Table.empty(1, settings.order, len(points), in_doubles)
        self._advance: Callable[[int], Any] = lambda points: None
        self._open = np.ones(len(points), bool)  # neither answered nor failed
        self._steps = np.zeros(len(points), int)  # each point's grid has the step 2^this
        self._fits: dict[int, Fit] = {}  # for the last step, by `_key`
        self._is_sampled = False
        self._no_value: GolemError | None = None

    def solve(self) -> Table:
        if isinstance(self._points, OnePoint):
            with showing_phases(None, self._progress):
                return self._solved()
        with counting(len(self._points), self._progress) as self._advance:
            return self._solved()

    def _solved(self) -> Table:
        count, settings, grid = len(self._points), self._settings, self._numerator.grid
        size = max(_TERMS_PER_BLOCK // len(grid.monomials), 1)
        for start in range(0, count, size):
            block = np.arange(start, min(start + size, count))
            exponents, failures = _momentum_exponents(self._part(block), self._budget.is_loaded)
            # The grid then reaches about as far as the q that matter in the integrals.
            self._steps[block] = exponents + 2 - max(grid.rank, 1).bit_length()
            for index, error in failures.items():
                self._fail(block[[index]], error)
            in_doubles = settings.backend == "float64" or (
                settings.fits_doubles and settings.digits <= QUICK_DIGITS
            )
            if in_doubles and self._open[block].any():
                self._sum_in_doubles(block[self._open[block]])
            self._sum_in_the_engine(block[self._open[block]])
        if self._no_value and not (self._is_sampled or self._numerator.arguments):
            raise self._no_value  # the fault is the function's, and no point's
        self._table.blank_failures()
        return self._table

    def _sum_in_doubles(self, points: Integers) -> None:
        settings, numerator = self._settings, self._numerator
        is_last = settings.backend == "float64"
        fit = self._fit_in_doubles(points) if is_last or numerator.arguments else None
        integrals = self._integrals(points, replace(settings, backend="float64"))
        self._table.add_doubts(points, integrals)
        fit = fit or self._rounded_fit(points)
        self._add_up(points, fit, integrals)
        short = np.flatnonzero(self._open[points])
        points, fit = points[short], fit.at(short)
        if is_last:
            self._fits |= {self._key(p): fit.at([n]) for n, p in enumerate(points.tolist())}
        elif len(points):
            self._table.rescued[points] = True
            fullest = replace(settings, digits=DOUBLE_DIGITS)
            integrals = self._integrals(points, fullest)
            self._add_up(points, fit, integrals)
            for n in np.flatnonzero(self._open[points]) if numerator.arguments else ():
                self._add_up(points[[n]], self._rounded_fit(points[[n]]), integrals, [n])

    def _fit_in_doubles(self, points: Integers) -> Fit:
        fit = self._blank_fit(len(points))
        for step, where in _groups(self._steps[points]):
            _place(fit, where, self._numerator.fit_in_doubles(points[where], step))
        has_value = np.isfinite(fit.noise)
        self._is_sampled |= bool(has_value.any())
        if self._settings.backend == "float64":
            self._numerator.require_polynomial(fit)
            if not has_value.all():
                self._no_value = InputError("the numerator's value is not finite in doubles")
                self._fail(points[~has_value], self._no_value)
        return fit

    def _rounded_fit(self, points: Integers) -> Fit:
        fit = self._blank_fit(len(points))
        for where, exact in self._precise_fits(points):
            _place(fit, where, exact.in_doubles())
            self._fits[self._key(points[where[0]])] = exact
        return fit

    def _blank_fit(self, count: int) -> Fit:
        monomials = len(self._numerator.grid.monomials)
        return Fit(np.full((monomials, 2, count), np.nan), *np.full((3, count), np.nan))

    def _key(self, points: Any) -> Any:
        """Points with the same key share their fit."""
        return points if self._numerator.arguments else self._steps[points]

    def _precise_fits(self, points: Integers) -> Iterator[tuple[Integers, Fit]]:
        """Each fit, with the positions of its points. Those without one fail."""
        for key, where in _groups(self._key(points)):
            first = int(points[where[0]])
            try:
                fit = self._fits.get(key) or self._exact_fit(first)
            except NoValue as raised:
                self._no_value = raised.args[0].with_traceback(None)
                self._fail(points[where], raised.args[0])
            else:
                self._is_sampled = True
                yield where, fit

    def _exact_fit(self, point: int) -> Fit:
        try:
            return self._numerator.exact_fit(point, int(self._steps[point]), self._settings.digits)
        except (GolemError, NoValue):
            raise
        except Exception as error:
            if not (self._numerator.arguments and self._table.rescued[point]):
                raise
            # It has worked on floats, so the other points have their values.
            cause = f"this point needs mpmath's numbers, on which the numerator raised {error!r}"
            raise NoValue(PrecisionError(cause)) from None

    def _add_up(
        self, points: Integers, fit: Fit, integrals: Table, columns: Any = slice(None)
    ) -> None:
        """Keeps the sums that are good enough."""
        grid, settings = self._numerator.grid, self._settings
        with FLOAT64.scope():
            sums = _sums(grid, fit, integrals, columns, self._steps[points])
            if settings.backend == "float64":
                good = np.isfinite(sums.errors).all((0, 1))
            else:  # samples that are all 0 may have underflowed, or cancelled
                good = sums.meets(settings.digits) & (fit.size * SAFE_RANGE > 1)
        done = np.flatnonzero(good & self._open[points])
        if len(done):
            self._table.place(points[done], sums.take(done))
            self._close(points[done])

    def _integrals(self, points: Integers, settings: Settings) -> Table:
        """Those of the monomials, in doubles."""
        running = self._executor, self._progress, self._budget
        return solve(self._part(points), self._query, settings, True, *running)

    def _part(self, points: Integers) -> Points:
        return self._points.part(as_slice(points))

    def _sum_in_the_engine(self, points: Integers) -> None:
        submitted: deque[tuple[Integers, Fit]] = deque()
        running = self._settings, self._table.in_doubles, None, False, NO_KERNEL

        def jobs() -> Iterator[tuple[Any, ...]]:
            for where, fit in self._precise_fits(points):
                step = int(self._steps[points[where[0]]])
                query = replace(
                    self._query, combination=fit.combination(self._numerator.grid, step)
                )
                for start in range(0, len(where), PRECISE_CHUNK):
                    chunk = points[where[start : start + PRECISE_CHUNK]]
                    submitted.append((chunk, fit))
                    yield self._part(chunk), query, *running

        for found in in_order(solve, jobs(), self._executor):
            chunk, fit = submitted.popleft()
            if fit.is_coarse:  # what is lost in its noise need not be 0
                largest = np.abs(found.values[:, : 1 - DOUBLE_POLE]).max(1)
                found.ratios[found.errors[:, 0] > largest / 8] = np.inf
            self._table.merge(chunk, found)
            self._close(chunk)

    def _fail(self, points: Integers, error: GolemError) -> None:
        self._table.failures |= dict.fromkeys(points.tolist(), error)
        self._close(points)

    def _close(self, points: Integers) -> None:
        self._open[points] = False
        if self._numerator.arguments and self._fits:
            for point in points.tolist():
                self._fits.pop(point, None)
        self._advance(len(points))


def _groups(keys: Integers) -> Iterator[tuple[int, Integers]]:
    """Each distinct key, and where it stands."""
    order = np.argsort(keys, kind="stable")
    distinct, starts = np.unique(keys[order], return_index=True)
    return zip(distinct.tolist(), np.split(order, starts)[1:], strict=True)


def _place(fit: Fit, where: Integers, part: Fit) -> None:
    for ours, theirs in zip(fit[:-1], part[:-1], strict=True):
        ours[..., where] = theirs


def _sums(grid: Grid, fit: Fit, integrals: Table, columns: Any, steps: Integers) -> Table:
    """Not finite where an integral has failed, or a number is out of range."""
    units = np.ldexp(1.0, -grid.degrees[:, None] * steps)[:, None]
    units[(units > SAFE_RANGE) | (units * SAFE_RANGE < 1)] = np.nan
    values, errors = integrals.values[..., columns] * units, integrals.errors[..., columns] * units
    errors = errors[:, [0] * -DOUBLE_POLE + list(range(errors.shape[1]))]  # the poles have ε⁰'s
    weights = (fit.coefficients[:, 0] + 1j * fit.coefficients[:, 1]) * grid.signs[:, None]
    sizes, spreads = np.abs(weights), as_doubles(grid.spreads)[:, None]

    def total(factors: Any, terms: Any) -> Any:
        return np.einsum("mp,mop->op", factors, terms)[None]

    # The samples' roundings add up as random errors do, and a misfit counts in full.
    of_samples = grid.sample_weights((values * grid.signs[:, None, None]).reshape(len(values), -1))
    bounds = (
        total(sizes + spreads * fit.noise, errors)
        + total(spreads * fit.misfit + 4 * ROUNDOFF * sizes, np.abs(values))
        + np.hypot.reduce(np.abs(of_samples)).reshape(values.shape[1:]) * fit.drift
    )
    sums = Bounded(FLOAT64, total(weights, values), bounds)
    return Table(*finished(sums, 1.0, 0.0, np.ones((1, len(steps)))))


def _momentum_exponents(points: Points, compiled: bool) -> tuple[Integers, dict[int, GolemError]]:
    """About log2 of each point's largest mass or component, and the errors of invalid points."""
    squares, known = np.zeros(len(points), int), np.zeros(len(points), bool)
    with FLOAT64.scope():
        if (floats := points.as_floats(compiled)) and floats.offsets is not None:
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
