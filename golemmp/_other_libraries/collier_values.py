"""COLLIER's plain numbers: a series with its poles replaced by Δs, to 10 digits of the sum."""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from .._numbers.arithmetic import Array, bits_for
from .._numbers.errors import GolemError, PrecisionError
from .._numbers.exact import MPMATH_TABLES, height, to_exact
from .._numbers.limits import MAX_DIGITS, MAX_POINTS
from .._numbers.masks import mask_of
from .._numbers.multiple_precision import multiple_precision
from .._plan.requests import Terms
from .._points.one_point import OnePoint
from .._series.expansion import Shape
from .._series.laurent import Laurent
from .._solve.queries import Query
from .._solve.settings import Settings
from .._solve.solve import solve
from .scans import integrals_at

DIGITS = 10
TOLERANCE = 10.0**-DIGITS / 2
_PLAIN = frozenset((int, float, complex))
_SETTINGS = Settings(DIGITS, "auto", "auto", 0, "gamma")
TERMS = Terms(convention="gamma")
_ROUNDINGS = 8  # of each term, at most


class Regulators(NamedTuple):
    renscale: float = 1.0
    delta: float = 0.0
    muIR2: float = 1.0
    deltaIR: tuple[float, float] = (0.0, 0.0)

    def options(self, digits: int) -> dict[str, Any]:
        return {"mu2": self.muIR2, "digits": digits, "backend": "auto", "convention": "gamma"}

    def need_uv_pole(self, query: Query) -> bool:
        """Whether there can be one, and it counts otherwise than an IR pole."""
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
    if regulators.need_uv_pole(query):  # power counting leaves no IR pole then, unless S = 0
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
    uv = _of_all_points(integrals.uv, query, False) if regulators.need_uv_pole(query) else None
    with np.errstate(all="ignore"):
        values, errors = _summed(series, uv, regulators, np.asarray, math.log, 2.0**-53)
        short = ~(errors <= TOLERANCE * np.abs(values)) | ~np.isfinite(values)
    masks = [mask for x in numbers if (mask := _mask(x)) is not None]
    masked = reduce(operator.or_, masks, np.zeros(shape, bool))
    for index in np.flatnonzero(short & ~masked.ravel() if masks else short).tolist():
        point = [_element(x, shape, index) for x in numbers]
        try:
            values[index] = plain_value(query, point, regulators)
        except GolemError as error:
            place = ", ".join(map(str, np.unravel_index(index, shape)))
            raise type(error)(f"at [{place}] of the arrays: {error}") from None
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
    """Only a real array is quick."""
    is_complex = isinstance(invariant, np.ndarray) and invariant.dtype.kind == "c"
    if not is_complex or invariant.size > MAX_POINTS:  # such a scan is refused next
        return invariant
    return invariant if invariant.imag.any() else invariant.real


def _element(numbers: Any, shape: Shape, index: int) -> Any:
    array = np.asarray(numbers, None if hasattr(numbers, "__array__") else object)
    return np.broadcast_to(array, shape).flat[index]


def _of_all_points(batch: Any, query: Query, warn: bool = True) -> Laurent:
    """A point that fails is NaN, so it is tried alone, and gives its value or its error there."""
    table = batch._solve(query := batch._with_terms(query))
    table.failures.clear()
    series: Laurent = (batch._series(table, query, 5) if warn else table.series(batch._settings))[0]
    return series


def _of_one_point(
    loop: Any, query: Query, numbers: Sequence[Any], regulators: Regulators
) -> complex:
    """Raises the digits of the series until the sum has its own, or is 0 as a series would be."""
    while True:
        digits = loop.digits
        bits = bits_for(digits) + 32
        context = multiple_precision("mpmath", bits).context  # type: ignore[attr-defined]
        series = loop._answer(query)[0]
        uv = loop.uv._answer(query)[0] if regulators.need_uv_pole(query) else None
        with MPMATH_TABLES:
            value, error = _summed(series, uv, regulators, context.convert, context.ln, context.eps)
        if error <= TOLERANCE * abs(value):
            return _as_double(value)
        given = [to_exact(x, "a regulator") for x in (*regulators[:3], *regulators.deltaIR)]
        smallness = max(query.request.depth, 2) * max(loop._point.height, height(given))
        if abs(value) <= error and bits_for(digits - DIGITS) >= 64 + smallness:
            return 0j
        if digits == MAX_DIGITS:
            raise PrecisionError(f"the terms of this value cancel in over {MAX_DIGITS} digits")
        options = regulators.options(min(2 * digits + 4, MAX_DIGITS))
        loop = integrals_at(numbers, len(query.kept), options)[0]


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
