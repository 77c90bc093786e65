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
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.errors import GolemError, InputError, PrecisionError
from .._engine.estimates import Estimates, finished
from .._engine.settings import DOUBLE_DIGITS, Settings
from .._numbers.arithmetic import SAFE_RANGE, Integers
from .._numbers.bounded import Bounded
from .._numbers.doubles import FLOAT64
from .._results.expansion import DOUBLE_POLE
from .answers import Answers
from .numerator_fit import Fit, NoValue, Numerator
from .numerator_grid import Grid, as_doubles
from .numerator_points import BatchPoints, LoopPoints, momentum_exponents
from .parallel import in_order
from .queries import Query
from .solver import solve

_SUMMED_DIGITS = 13  # the most that a sum of doubles often keeps
_TERMS_PER_BLOCK = 2**21  # monomials times points
_PRECISE_CHUNK, _CHUNKS_IN_FLIGHT = 4, 256
_ROUNDOFF = 2.0**-FLOAT64.bits


class NumeratorIntegral:
    def __init__(
        self,
        source: LoopPoints | BatchPoints,
        numerator: Numerator,
        query: Query,
        settings: Settings,
        advance: Callable[[int], Any],
    ) -> None:
        """`query` asks for the monomials. `advance` is told how many more points are done."""
        self._source, self._numerator = source, numerator
        self._query, self._settings, self._advance = query, settings, advance
        self._answers = Answers.empty(1, settings, source.count, source.in_doubles)
        self._open = np.ones(source.count, bool)  # neither answered nor failed
        self._steps = np.zeros(source.count, int)  # each point's grid has the step 2^this
        self._fits: dict[int, Fit] = {}  # for the last step, by `_key`
        self._is_sampled = False
        self._no_value: GolemError | None = None

    def solve(self) -> Answers:
        count, settings, grid = self._source.count, self._settings, self._numerator.grid
        size = max(_TERMS_PER_BLOCK // len(grid.monomials), 1)
        for start in range(0, count, size):
            block = np.arange(start, min(start + size, count))
            exponents, failures = momentum_exponents(self._source.part(block))
            # The grid then reaches about as far as the q that matter in the integrals.
            self._steps[block] = exponents + 2 - max(grid.rank, 1).bit_length()
            for index, error in failures.items():
                self._fail(block[[index]], error)
            in_doubles = settings.backend == "float64" or (
                settings.fits_doubles and settings.digits <= _SUMMED_DIGITS
            )
            if in_doubles and self._open[block].any():
                self._sum_in_doubles(block[self._open[block]])
            self._sum_in_the_engine(block[self._open[block]])
        if self._no_value and not (self._is_sampled or self._numerator.arguments):
            raise self._no_value  # the fault is the function's, and no point's
        self._answers.failures = dict(sorted(self._answers.failures.items()))
        self._answers.blank_failures()
        return self._answers

    def _sum_in_doubles(self, points: Integers) -> None:
        settings, numerator = self._settings, self._numerator
        is_last = settings.backend == "float64"
        fit = self._fit_in_doubles(points) if is_last or numerator.arguments else None
        integrals = self._source.doubles(points, self._query, replace(settings, backend="float64"))
        self._note_doubts(points, integrals)
        fit = fit or self._rounded_fit(points)
        self._add_up(points, fit, integrals)
        short = np.flatnonzero(self._open[points])
        points, fit = points[short], fit.at(short)
        if is_last:
            self._fits |= {self._key(p): fit.at([n]) for n, p in enumerate(points.tolist())}
        elif len(points):
            self._answers.rescued[points] = True
            fullest = replace(settings, digits=DOUBLE_DIGITS)
            integrals = self._source.doubles(points, self._query, fullest)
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
            if not (self._numerator.arguments and self._answers.rescued[point]):
                raise
            # It has worked on floats, so the other points have their values.
            cause = f"this point needs mpmath's numbers, on which the numerator raised {error!r}"
            raise NoValue(PrecisionError(cause)) from None

    def _add_up(
        self, points: Integers, fit: Fit, integrals: Answers, columns: Any = slice(None)
    ) -> None:
        """Keeps the sums that are good enough."""
        grid, settings = self._numerator.grid, self._settings
        with FLOAT64.scope():
            sums = _sums(grid, fit, integrals, columns, self._steps[points])
            if settings.backend == "float64":
                good, digits = np.isfinite(sums.errors).all((0, 1)), None
            else:  # samples that are all 0 may have underflowed, or cancelled
                good = sums.meet(settings.digits) & (fit.size * SAFE_RANGE > 1)
                digits = settings.digits
        done = np.flatnonzero(good & self._open[points])
        if len(done):
            self._answers.store_estimates(points[done], sums.take(done), digits)
            self._close(points[done])

    def _sum_in_the_engine(self, points: Integers) -> None:
        source, settings, answers = self._source, self._settings, self._answers
        submitted: deque[tuple[Integers, Fit]] = deque()

        def jobs() -> Iterator[tuple[Any, ...]]:
            for where, fit in self._precise_fits(points):
                step = int(self._steps[points[where[0]]])
                query = replace(
                    self._query, combination=fit.combination(self._numerator.grid, step)
                )
                for start in range(0, len(where), _PRECISE_CHUNK):
                    chunk = points[where[start : start + _PRECISE_CHUNK]]
                    submitted.append((chunk, fit))
                    yield source.part(chunk), query, settings, source.in_doubles, False

        for found in in_order(solve, jobs(), source.executor, _CHUNKS_IN_FLIGHT):
            chunk, fit = submitted.popleft()
            if fit.is_coarse:  # what is lost in its noise need not be 0
                largest = np.abs(found.values[:, : 1 - DOUBLE_POLE]).max(1)
                found.digits[found.errors[:, 0] > largest / 8] = 0
            for name in ("values", "errors", "digits"):
                getattr(answers, name)[..., chunk] = getattr(found, name)
            answers.rescued[chunk] |= found.rescued
            answers.failures |= {int(chunk[n]): error for n, error in found.failures.items()}
            self._note_doubts(chunk, found)
            self._close(chunk)

    def _note_doubts(self, points: Integers, found: Answers) -> None:
        answers = self._answers
        answers.doubtful[points] |= found.doubtful
        answers.doubts |= {int(points[n]): doubts for n, doubts in found.doubts.items()}
        answers.cover = max(answers.cover, found.cover)

    def _fail(self, points: Integers, error: GolemError) -> None:
        self._answers.failures |= dict.fromkeys(points.tolist(), error)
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


def _sums(grid: Grid, fit: Fit, integrals: Answers, columns: Any, steps: Integers) -> Estimates:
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
        + total(spreads * fit.misfit + 4 * _ROUNDOFF * sizes, np.abs(values))
        + np.hypot.reduce(np.abs(of_samples)).reshape(values.shape[1:]) * fit.drift
    )
    sums = Bounded(FLOAT64, total(weights, values), bounds)
    return Estimates(*finished(sums, 1.0, 0.0, np.ones((1, len(steps)))))
