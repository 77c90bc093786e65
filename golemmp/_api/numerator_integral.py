"""Integrates a numerator function: Σ coefficient · integral, over the monomials in q and mu2.

Each step takes only the points that the one before left short of the asked digits:

1. The sum in doubles, of the monomials' integrals on "float64".
2. The same with wider integrals, where those alone fell short: in long doubles, and then with 103
   and 153 bits, as each rank divides by a Gram determinant. The kernel has 103 bits at once.
3. Step 2 again, with samples in long doubles. Large tensors start here.
4. The engine's own sum, of samples in mpmath's numbers, at whatever precision it needs.

"float64" takes the last step only where a monomial has no integral of its own, and the back ends of
multiple precision take only the last. Without `args`, "auto" samples in mpmath's numbers at once.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .._kernel.budget import NO_KERNEL
from .._numbers.accuracy import DOUBLE_POLE, allowed_ratio
from .._numbers.arithmetic import SAFE_RANGE, Array, Integers, Mask, Reals
from .._numbers.bounded import Bounded
from .._numbers.doubles import FLOAT64
from .._numbers.errors import GolemError, InputError, PrecisionError
from .._numbers.exact import binary_exponent, magnitude
from .._numbers.long_doubles import LONG_DOUBLES
from .._numbers.multi_double import bits_of
from .._points.one_point import OnePoint
from .._solve.fixed_precision import QUICK_DIGITS, finished
from .._solve.parallel import in_order
from .._solve.progress import counting, showing_phases
from .._solve.queries import Query
from .._solve.settings import Settings
from .._solve.solve import PRECISE_CHUNK, Points, budget_for, solve
from .._solve.table import Table, as_slice
from .numerator_fit import Fit, NoValue, Numerator
from .numerator_grid import Grid

_TERMS_PER_BLOCK = 2**21  # monomials times points times results
_MOST_FOR_DOUBLES = 20  # legs plus rank plus digits; beyond, doubles seldom suffice
_WIDEST: type = np.longdouble if LONG_DOUBLES.bits > FLOAT64.bits else float
_LINED_UP = 4  # the errors of wide integrals count with at least this part of their sum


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
        size = len(query.kept) + numerator.grid.rank + min(settings.digits, 10)
        self._is_large = size > _MOST_FOR_DOUBLES and settings.backend == "auto"
        self._no_value: GolemError | None = None
        self._vanishing: Mask = np.zeros(1, bool)  # the results that are 0 in the last fit

    def solve(self) -> Table:
        if isinstance(self._points, OnePoint):
            with showing_phases(None, self._progress):
                return self._solved()
        with counting(len(self._points), self._progress) as self._advance:
            return self._solved()

    def _solved(self) -> Table:
        count, settings, numerator = len(self._points), self._settings, self._numerator
        in_floats = settings.backend == "float64" or (
            settings.fits_doubles and settings.digits <= QUICK_DIGITS
        )
        terms, grid = len(numerator.grid.monomials), numerator.grid
        if in_floats and numerator.arguments and count * terms > _TERMS_PER_BLOCK // 16:
            terms *= math.prod(numerator.find_shape(count))
        size = max(_TERMS_PER_BLOCK // terms, 1)
        for start in range(0, count, size):
            block = np.arange(start, min(start + size, count))
            exponents, failures = _momentum_exponents(self._part(block), self._budget.is_loaded)
            # The grid then reaches about as far as the q that matter in the integrals. For a
            # large tensor, one that is twice as wide loses half a digit less.
            self._steps[block] = exponents + 2 + self._is_large - max(grid.rank, 1).bit_length()
            for index, error in failures.items():
                self._fail(block[[index]], error)
            if in_floats:
                self._sum_in_floats(block)
            self._sum_in_the_engine(block[self._open[block]])
        if self._no_value and not (self._is_sampled or numerator.arguments):
            raise self._no_value  # the fault is the function's, and no point's
        self._make_room(math.prod(numerator.find_shape(count)))
        self._table.blank_failures()
        return self._table

    def _make_room(self, results: int) -> None:
        """The first sample tells how many results there are."""
        if results != (table := self._table).results:
            room = Table.empty(results, self._settings.order, len(self._points), table.in_doubles)
            table.values, table.errors, table.ratios = room.values, room.errors, room.ratios

    def _sum_in_floats(self, block: Integers) -> None:
        if not len(points := block[self._open[block]]):
            return
        if self._settings.backend == "float64":
            self._add_up(points, fit := self._fit(points, float), self._integrals(points))
            for n in np.flatnonzero(self._open[points]).tolist():
                self._fits[self._key(int(points[n]))] = fit.at([n])
            return
        if not self._is_large:
            fit = self._fit(points, float)
            hopeful = self._add_up(points, fit, self._integrals(points))
            self._table.rescued[points] = self._open[points]
            self._sum_widely(points[hopeful], fit.at(hopeful))
        if len(points := block[self._open[block]]):
            self._table.rescued[points] = True
            try:
                fit = self._fit(points, _WIDEST)
            except Exception:  # numpy.linalg and compiled functions take no long doubles
                fit = self._fit(points, float)
            self._sum_widely(points, fit)

    def _sum_widely(self, points: Integers, fit: Fit) -> None:
        for bits in (LONG_DOUBLES.bits, bits_of(2), bits_of(3)):
            if len(points) and self._settings.method != "integral":  # these runs only reduce
                hopeful = self._add_up(points, fit, self._integrals(points, bits))
                points, fit = points[hopeful], fit.at(hopeful)

    def _fit(self, points: Integers, kind: type) -> Fit:
        """In floats of this kind. It is NaN at points that have no value."""
        numerator, is_last = self._numerator, self._settings.backend == "float64"
        parts = []
        if is_last or numerator.arguments:
            for step, where in _groups(self._steps[points]):
                parts.append((where, numerator.fit_in_floats(points[where], step, kind)))
        else:
            for where, exact in self._precise_fits(points):
                parts.append((where, exact.rounded(kind)))
                self._fits[self._key(points[where[0]])] = exact
        shape = math.prod(numerator.shape or ()), len(points)
        coefficients: Array = np.full((len(numerator.grid.monomials), 2, *shape), np.nan, kind)
        size, misfit = np.full((2, *shape), np.nan)
        fit = Fit(coefficients, size, misfit, np.full((len(numerator.grid.shells), *shape), np.nan))
        with FLOAT64.scope():
            for where, part in parts:
                for ours, theirs in zip(fit[:-1], part[:-1], strict=True):
                    ours[..., where] = theirs
        has_value = np.isfinite(fit.noise).all(0)
        self._is_sampled |= bool(has_value.any())
        if is_last:
            numerator.require_polynomial(fit)
            if not has_value.all():
                self._no_value = InputError("the numerator's value is not finite in doubles")
                self._fail(points[~has_value], self._no_value)
        else:
            self._vanishing = self._vanishing_results(points[has_value], fit.size[:, has_value])
        return fit

    def _vanishing_results(self, points: Integers, sizes: Reals) -> Mask:
        """Some helicities may be 0 at all points. Precise samples at one of them must agree."""
        is_zero: Mask = (sizes == 0).all(1)
        if is_zero.any() and not is_zero.all():
            with suppress(Exception):  # the last step reports any fault
                fit = self._fits.get(self._key(points[0])) or self._exact_fit(int(points[0]))
                return np.asarray(is_zero & (fit.size[:, 0] == 0))
        return np.zeros_like(is_zero)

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

    def _add_up(self, points: Integers, fit: Fit, integrals: Table) -> Mask:
        """Keeps the sums that are good enough. At which other points would better integrals do?"""
        grid, settings = self._numerator.grid, self._settings
        self._table.add_doubts(points, integrals)
        with FLOAT64.scope():
            sums, of_the_fit = _sums(grid, fit, integrals, self._steps[points])
            if settings.backend == "float64":
                good = is_fitted = np.isfinite(sums.errors).all((0, 1))
            else:  # samples that are all 0 may have underflowed, or cancelled
                is_fitted = (fit.size * SAFE_RANGE > 1) | self._vanishing[:, None]
                is_fitted = is_fitted.all(0)
                good = sums.meets(settings.digits) & is_fitted
                is_fitted &= of_the_fit <= allowed_ratio(settings.digits)
        done = np.flatnonzero(good & self._open[points])
        if len(done):
            self._make_room(sums.results)
            self._table.place(points[done], sums.take(done))
            self._close(points[done])
        hopeful: Mask = is_fitted & self._open[points]
        return hopeful

    def _integrals(self, points: Integers, bits: int = 0) -> Table:
        """Those of the monomials: in doubles, or with so many bits in long doubles."""
        query, settings = (
            replace(self._query, bits=bits),
            replace(self._settings, backend="float64"),
        )
        running = self._executor, self._progress, self._budget
        return solve(self._part(points), query, settings, True, *running)

    def _part(self, points: Integers) -> Points:
        return self._points.part(as_slice(points))

    def _sum_in_the_engine(self, points: Integers) -> None:
        submitted: deque[tuple[Integers, Fit]] = deque()
        running = self._settings, self._table.in_doubles, None, False, NO_KERNEL

        def jobs() -> Iterator[tuple[Any, ...]]:
            for where, fit in self._precise_fits(points):
                step = int(self._steps[points[where[0]]])
                combinations = fit.combinations(self._numerator.grid, step)
                query = replace(self._query, combinations=combinations)
                for start in range(0, len(where), PRECISE_CHUNK):
                    chunk = points[where[start : start + PRECISE_CHUNK]]
                    submitted.append((chunk, fit))
                    yield self._part(chunk), query, *running

        for found in in_order(solve, jobs(), self._executor):
            chunk, fit = submitted.popleft()
            if fit.is_coarse:  # what is lost in its noise need not be 0
                largest = np.abs(found.values[:, : 1 - DOUBLE_POLE]).max(1)
                found.ratios[found.errors[:, 0] > largest / 8] = np.inf
            self._make_room(found.results)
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


def _sums(grid: Grid, fit: Fit, integrals: Table, steps: Integers) -> tuple[Table, Reals]:
    """The sums in doubles, and each point's ratio if its integrals had no errors.

    They are not finite where an integral has failed, or a number is out of range.
    """
    units = np.ldexp(1.0, -grid.degrees[:, None] * steps)[:, None]
    units[(units > SAFE_RANGE) | (units * SAFE_RANGE < 1)] = np.nan
    values, errors = (
        integrals.values * (units * grid.signs[:, None, None]),
        integrals.errors * units,
    )
    errors = errors[:, [0] * -DOUBLE_POLE + list(range(errors.shape[1]))]  # the poles have ε⁰'s
    weights = fit.coefficients[:, 0] + 1j * fit.coefficients[:, 1]
    roundoff = (LONG_DOUBLES if weights.dtype == values.dtype != complex else FLOAT64).roundoff

    def total(factors: Any, terms: Any) -> Any:
        return np.einsum("mrp,mop->rop", factors, terms)

    sums = total(weights, values).astype(complex)
    values, sizes = values.astype(complex, copy=False), np.abs(weights.astype(complex, copy=False))
    spreads = grid.float_spreads[:, None, None]
    # The samples' roundings add up as random errors do, and a misfit counts in full.
    of_samples = np.abs(grid.sample_weights(values.reshape(len(values), -1))).reshape(values.shape)
    of_shells = np.array([np.hypot.reduce(of_samples[shell]) for shell in grid.shells])
    of_the_fit = np.hypot.reduce(of_shells[:, None] * fit.drifts[:, :, None])
    of_the_fit += total(spreads * fit.misfit + 4 * roundoff * sizes, np.abs(values))
    of_integrals = total(sizes + spreads * fit.noise, errors)
    if integrals.values.dtype != complex:
        # Each of these errors has a wide margin, and hundreds of them do not all line up.
        terms = (np.hypot.reduce(x[:, None] * errors) for x in sizes.swapaxes(0, 1))
        of_integrals = np.maximum(of_integrals / _LINED_UP, list(terms))
    whole, best = (
        Table(*finished(Bounded(FLOAT64, sums, bounds), 1.0, 0.0, np.ones(fit.size.shape)))
        for bounds in (of_the_fit + of_integrals, of_the_fit)
    )
    return whole, best.ratios.max(0)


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
