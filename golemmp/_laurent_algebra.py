"""Sums of Laurent series, with their errors, whatever mpmath's global precision."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import mpmath
import numpy as np
from mpmath import libmp

from ._arithmetic import Array, bits_for
from ._doubles import FLOAT64
from ._errors import InputError
from ._exact import ONE, Exact, magnitude, to_exact, unlimited_exact
from ._limits import MAX_DIGITS, whole_number
from ._multiple_precision import raw_log2

Fields = tuple[Any, ...]  # three coefficients, error, digits

NO_VALUE = mpmath.mp.make_mpc((libmp.fnan, libmp.fnan))  # of a failed point
_GUARD_BITS = 32
_DOUBLE_ROUNDING = 4 * 2.0**-53  # of a factor, a complex product and a sum


def to_mpc(value: Exact, bits: int) -> Any:
    """Round to an mpmath.mpc, whatever mpmath's global precision."""
    return mpmath.mp.make_mpc((_raw(value.real, bits, "n"), _raw(value.imag, bits, "n")))


def to_error(value: Exact) -> Any:
    return mpmath.mp.make_mpf(_raw(value, 24, "u"))


def _raw(value: Any, bits: int, rounding: str) -> Any:
    return libmp.from_rational(int(value.numerator), int(value.denominator), bits, rounding)


def to_laurent_numbers(coefficients: Sequence[Any], error: Any, digits: int) -> Fields:
    bits = bits_for(whole_number(digits, "digits", 0, MAX_DIGITS)) + 2 * _GUARD_BITS
    exact_error = to_exact(error, "error")
    if exact_error.imag or exact_error < 0:
        raise InputError(f"error must be real and not negative, not {error}")
    exact = [to_exact(value, "a coefficient") for value in coefficients]
    return _rounded(exact, exact_error, bits)


def _rounded(exact: Sequence[Exact], error: Exact, bits: int) -> Fields:
    numbers = [to_mpc(value, bits) for value in exact]
    moved = (unlimited_exact(a, "") - b for a, b in zip(numbers, exact, strict=True))
    return (*numbers, to_error(error + 2 * max(map(magnitude, moved))))


def reached_digits(largest: Array, error: Array) -> Array:
    """The digits that doubles hold. An exact zero counts as fully right."""
    with FLOAT64.scope():
        digits = np.where(error == 0, 15, np.floor(np.log10(largest / error)))
    return np.minimum(np.fmax(digits, 0), 15).astype(np.int16)


def linear_combination(
    series: Sequence[Fields], factors: Sequence[Any], constant: Any, invert: bool
) -> Fields:
    """Σ factor·series + constant. With `invert` the factors divide."""
    arguments = [*(field for fields in series for field in fields), *factors, constant]
    batch = any(isinstance(argument, np.ndarray) and argument.ndim for argument in arguments)
    if all(np.asarray(fields[2]).dtype == complex for fields in series):
        fields = _in_doubles(series, factors, constant, invert)
        return fields if batch else tuple(np.asarray(field).item() for field in fields)
    if not batch:
        return _exactly(series, factors, constant, invert)

    def one_point(*flat: Any) -> Fields:
        point = [flat[5 * n : 5 * n + 5] for n in range(len(series))]
        if any(fields[3] == math.inf for fields in point):  # a failed point stays failed
            return (*[NO_VALUE] * 3, mpmath.inf, 0)
        return _exactly(point, flat[5 * len(series) : -1], flat[-1], invert)

    *fields, digits = np.frompyfunc(one_point, len(arguments), 5)(*arguments)
    return (*fields, digits.astype(np.int16))


def _factor(value: Any, invert: bool) -> Exact:
    factor = unlimited_exact(value, "a factor")
    return ONE / factor if invert else factor


def _exactly(
    series: Sequence[Fields], factors: Sequence[Any], constant: Any, invert: bool
) -> Fields:
    totals = [0 * ONE, 0 * ONE, unlimited_exact(constant, "a term")]
    error, bits = 0 * ONE, bits_for(max(15, *(int(fields[4]) for fields in series))) + _GUARD_BITS
    for fields, given in zip(series, factors, strict=True):
        factor = _factor(given, invert)
        for order in range(3):
            totals[order] += factor * unlimited_exact(fields[order], "a coefficient")
            bits = max([bits, *(part[3] for part in getattr(fields[order], "_mpc_", ()))])
        error += (abs(factor.real) + abs(factor.imag)) * unlimited_exact(fields[3], "an error")
    *numbers, bound = _rounded(totals, error, bits)
    digits = min(int(fields[4]) for fields in series)
    if bound and any(totals):
        largest = max(raw_log2(part) for number in numbers for part in number._mpc_)
        digits = min(digits, max(0, math.floor((largest - raw_log2(bound._mpf_)) * math.log10(2))))
    return (*numbers, bound, digits)


def _in_doubles(
    series: Sequence[Fields], factors: Sequence[Any], constant: Any, invert: bool
) -> Fields:
    def double(value: Any, invert: bool) -> Any:
        if isinstance(value, np.ndarray) and value.ndim:
            return 1 / value.astype(complex) if invert else value.astype(complex)
        return FLOAT64.rounded([_factor(value, invert)])[0] + 0j

    with FLOAT64.scope():
        totals: list[Any] = [0j, 0j, double(constant, False)]
        error, digits = _DOUBLE_ROUNDING * np.abs(totals[2]), 15
        for fields, given in zip(series, factors, strict=True):
            factor = double(given, invert)
            totals = [total + factor * value for total, value in zip(totals, fields, strict=False)]
            largest = np.max(np.abs(fields[:3]), axis=0)
            error = error + np.abs(factor) * (fields[3] + _DOUBLE_ROUNDING * largest)
            digits = np.minimum(digits, fields[4])
        *totals, error = (np.array(x) for x in np.broadcast_arrays(*totals, error))
        largest = np.max(np.abs(totals), axis=0)
        error = np.where(np.isfinite(largest + error), error, np.inf)
    return (*totals, error, np.minimum(digits, reached_digits(largest, error)))
