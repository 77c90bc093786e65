"""COLLIER's plain numbers: a series with its poles replaced by Δs, to 10 digits of the sum."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from .._api.cancelling_sums import series_over_rows, sum_to_digits
from .._numbers.accuracy import allowed_ratio, closeness_bits, zero_bits
from .._numbers.arithmetic import Array, Integers, bits_for
from .._numbers.errors import GolemError, PrecisionError
from .._numbers.exact import MPMATH_TABLES, height, to_exact
from .._numbers.limits import MAX_DIGITS, MAX_POINTS
from .._numbers.masks import mask_of
from .._numbers.multiple_precision import multiple_precision
from .._plan.requests import WantedTerms
from .._points.one_point import OnePoint
from .._series.expansion import Shape
from .._series.laurent import Laurent
from .._solve.queries import Query
from .._solve.settings import Settings
from .._solve.solve import solve
from .scans import integrals_at

DIGITS = 10
TOLERANCE = allowed_ratio(DIGITS)
_PLAIN = frozenset((int, float, complex))
_SETTINGS = Settings(DIGITS, "auto", "auto", 0, "gamma")
TERMS = WantedTerms(convention="gamma")
_SECOND_TRY = 24, 40  # digits for a single point, if its first try left some digits, or none
_POINTS_AT_ONCE = 256  # that are held in multiple precision
_ROUNDINGS = 8  # of each term, at most


class Regulators(NamedTuple):
    renscale: float = 1.0
    delta: float = 0.0
    muIR2: float = 1.0
    deltaIR: tuple[float, float] = (0.0, 0.0)

    def options(self, digits: int) -> dict[str, Any]:
        return {"mu2": self.muIR2, "digits": digits, "backend": "auto", "convention": "gamma"}

    def need_uv_pole(self, query: Query) -> bool:
        """Whether there can be a UV pole, and its weight differs from that of an IR pole.

        By power counting there is then no IR pole, unless S = 0, where the two cancel.
        """
        differs = self.renscale != self.muIR2 or self.delta != self.deltaIR[0]
        return differs and query.first_dimension >= 0


def value_in_doubles(query: Query, numbers: tuple[Any, ...], regulators: Regulators) -> Any:
    """As `plain_value`, for one point of plain numbers. None if it fails, is doubtful or cancels.

    `query` is in COLLIER's convention.
    """
    renscale, delta, mu_ir, (weight, double_weight) = regulators
    if not (point := OnePoint.of_plain((*numbers, mu_ir))):
        return None
    table = solve(point, query, _SETTINGS, True)
    if table.failures or table.doubts:
        return None
    (double, single, finite), (error,), _ = table.row(0, 0, _SETTINGS)
    if regulators.need_uv_pole(query):
        if not (any(numbers) and 1e-300 < (ratio := renscale / mu_ir) < 1e300):
            return None
        weight = delta + math.log(ratio)
    value = finite + single * weight + double * double_weight
    spread = 1 + abs(weight) + abs(double_weight) + abs(delta)
    return value if error * spread <= TOLERANCE * abs(value) else None


def plain_value(query: Query, numbers: Sequence[Any], regulators: Regulators) -> complex | Array:
    """From the invariants and then the squared masses. Arrays among them broadcast.

    If some are masked, so is the result, with NaN under its mask.
    """
    legs = len(query.kept)
    numbers = [*map(_real_if_it_is, numbers[:-legs]), *numbers[-legs:]]
    integrals, shape = integrals_at(numbers, legs, regulators.options(DIGITS))
    if not shape:
        return _of_one_point(integrals, query, numbers, regulators)
    series = _of_all_points(integrals, query)
    uv = None
    if regulators.need_uv_pole(query):  # S = 0 is possible only where no pole is left
        uv = series if series.single_pole.all() else _of_all_points(integrals.uv, query, False)
    with np.errstate(all="ignore"):
        values, errors = _summed(series, uv, regulators, np.asarray, math.log, 2.0**-53)
        short = ~(errors <= TOLERANCE * np.abs(values)) | ~np.isfinite(values)
    masks = [mask for x in numbers if (mask := _mask(x)) is not None]
    masked = reduce(operator.or_, masks, np.zeros(shape, bool))
    indices = np.flatnonzero(short & ~masked.ravel() if masks else short)
    arrays = [_broadcast(x, shape) for x in numbers] if len(indices) else []
    for start in range(0, len(indices), _POINTS_AT_ONCE):
        some = indices[start : start + _POINTS_AT_ONCE].tolist()
        points = [[array.flat[index] for array in arrays] for index in some]
        places = [", ".join(map(str, np.unravel_index(index, shape))) for index in some]
        values[some] = _PreciseValues(query, points, regulators, places).values()
    values = np.reshape(values, shape)
    return np.ma.array(values, mask=masked, fill_value=np.nan) if masks else values


def _mask(numbers: Any) -> Any:
    """Of a masked array, or of lists that hold masked arrays or `np.ma.masked`."""
    if not isinstance(numbers, list | tuple) or _PLAIN.issuperset(map(type, numbers)):
        return mask_of(numbers)
    masks = list(map(_mask, numbers))
    if (some := next((mask for mask in masks if mask is not None), None)) is None:
        return None
    return np.array([np.zeros(some.shape, bool) if mask is None else mask for mask in masks])


def _real_if_it_is(invariant: Any) -> Any:
    """A complex array without imaginary parts becomes a real one, which is read far quicker."""
    is_complex = isinstance(invariant, np.ndarray) and invariant.dtype.kind == "c"
    if not is_complex or invariant.size > MAX_POINTS:  # such a scan is refused next
        return invariant
    return invariant if invariant.imag.any() else invariant.real


def _broadcast(numbers: Any, shape: Shape) -> Array:
    array = np.asarray(numbers, None if hasattr(numbers, "__array__") else object)
    return np.broadcast_to(array, shape)


def _of_all_points(batch: Any, query: Query, warn: bool = True) -> Laurent:
    """A failed point is NaN, without a warning: `_PreciseValues` gives its value or its error."""
    table = batch._solve(query := batch._with_terms(query))
    table.failures.clear()
    series: Laurent = (batch._series(table, query, 5) if warn else table.series(batch._settings))[0]
    return series


def _of_one_point(
    loop: Any, query: Query, numbers: Sequence[Any], regulators: Regulators
) -> complex:
    """A sum that does not cancel is returned at once, which is quicker than `sum_to_digits`."""
    value, error = _precise_sum(loop, query, regulators)
    if error <= TOLERANCE * abs(value):
        return _as_double(value)
    digits = _SECOND_TRY[abs(value) <= error]
    return _PreciseValues(query, [numbers], regulators, [""]).values(digits)[0]


class _PreciseValues:
    """The values at some points, summed in multiple precision. It raises the error of any point."""

    def __init__(
        self,
        query: Query,
        points: Sequence[Sequence[Any]],
        regulators: Regulators,
        places: Sequence[str],
    ) -> None:
        """`places` has each point's index in the user's arrays, if there are any."""
        self._query, self._points, self._regulators = query, points, regulators
        self._places = places
        self._loops: dict[int, Any] = {}  # of each point's latest try

    def values(self, first_digits: int = DIGITS) -> list[complex]:
        series = sum_to_digits(
            self._sums, len(self._points), DIGITS, self._closeness, first_digits=first_digits
        )
        values = []
        for row, (value, error) in enumerate(zip(series.finite, series.error, strict=True)):
            with self._naming(row):
                # A plain 0 carries no error, so it must have been followed all the way down.
                if row in series.failures or not value and error and self._is_too_close(row):
                    raise PrecisionError(
                        f"the terms of this value cancel in over {MAX_DIGITS} digits"
                    )
                values.append(_as_double(value))
        return values

    def _sums(self, rows: Integers, digits: int) -> Laurent:
        values, errors = np.empty((2, len(rows)), object)
        legs, options = len(self._query.kept), self._regulators.options(digits)
        for n, row in enumerate(rows.tolist()):
            with self._naming(row):
                loop = self._loops[row] = integrals_at(self._points[row], legs, options)[0]
                values[n], errors[n] = _precise_sum(loop, self._query, self._regulators)
        return series_over_rows([values], [errors], digits)

    def _closeness(self, rows: Integers) -> int:
        renscale, delta, mu_ir, delta_ir = self._regulators
        given = [to_exact(x, "a regulator") for x in (renscale, delta, mu_ir, *delta_ir)]
        bits = max(height(given), *(self._loops[row]._point.height for row in rows))
        return closeness_bits(self._query.request.depth, bits)

    def _is_too_close(self, row: int) -> bool:
        return zero_bits(DIGITS, self._closeness(np.array([row]))) > bits_for(MAX_DIGITS)

    @contextmanager
    def _naming(self, row: int) -> Iterator[None]:
        """An error inside says which point of the arrays it belongs to."""
        try:
            yield
        except GolemError as error:
            if not self._places[row]:
                raise
            raise type(error)(f"at [{self._places[row]}] of the arrays: {error}") from None


def _precise_sum(loop: Any, query: Query, regulators: Regulators) -> tuple[Any, Any]:
    """The value and its error, in multiple precision."""
    series, uv = loop._answer(query)[0], None
    if regulators.need_uv_pole(query):
        uv = series if series.single_pole else loop.uv._answer(query)[0]
    context = multiple_precision("mpmath", bits_for(loop.digits) + 32).context  # type: ignore[attr-defined]
    with MPMATH_TABLES:
        return _summed(series, uv, regulators, context.convert, context.ln, context.eps)


def _summed(
    series: Laurent, uv: Laurent | None, regulators: Regulators, read: Any, log: Any, roundoff: Any
) -> tuple[Any, Any]:
    """The value and its error, in the numbers that `read` gives.

    finite + uv·(delta + ln(renscale/muIR2)) + (single - uv)·deltaIR[0] + double·deltaIR[1]
    """
    renscale, delta, mu_ir, (first, second) = regulators
    terms = [
        (x, series.error, c) for x, c in zip(series.coefficients, (second, first, 1), strict=True)
    ]
    if uv is not None:
        logarithms = [log(renscale), -log(mu_ir)] * (renscale != mu_ir)
        terms += [(uv.single_pole, uv.error, c) for c in (delta, -first, *logarithms)]
    value = sum(read(x) * c for x, _, c in terms)
    return value, sum(
        (read(e) + _ROUNDINGS * roundoff * abs(read(x))) * abs(c) for x, e, c in terms
    )


def _as_double(value: Any) -> complex:
    number = complex(value)
    if not abs(value - number) <= TOLERANCE * abs(value):
        raise PrecisionError("the value lies outside the range of doubles: use golemmp.looptools")
    return number
