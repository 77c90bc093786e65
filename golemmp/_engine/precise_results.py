"""Hands out what a run in multiple precision found: as mpmath's numbers, or as doubles.

Values are (results, orders), in units of 2^shifts. A part below its noise becomes 0. The noise and
the errors, which start at ε⁰, are base-2 logarithms in the same units.
"""

from __future__ import annotations

import math
from typing import Any

import mpmath
import numpy as np
from mpmath import libmp

from .._base.errors import PrecisionError
from .._numbers.arithmetic import SAFE_RANGE, SMALLEST_DOUBLE, Array, Integers, Reals
from .._numbers.log_sizes import NOTHING
from .._numbers.multiple_precision import MultiplePrecision
from .._results.expansion import DOUBLE_POLE


def as_mpmath(
    ar: MultiplePrecision, values: Array, noise: Reals, errors: Reals, shifts: Integers
) -> tuple[Array, Array]:
    make_mpc, make_mpf = mpmath.mp.make_mpc, mpmath.mp.make_mpf  # these two never round
    zero, parts = make_mpc((libmp.fzero, libmp.fzero)), ar.parts

    def value(number: Any, noise: float, shift: int) -> Any:
        if not number:
            return zero
        real, imag = parts(number)
        return make_mpc((_cleaned(real, noise, shift), _cleaned(imag, noise, shift)))

    def error(log2: float) -> Any:
        """Rounded up to a short odd mantissa, which is mpmath's normal form."""
        if log2 < NOTHING / 2:
            return make_mpf(libmp.fzero)
        exponent = math.floor(log2) - 8
        mantissa = math.ceil(2 ** (log2 - exponent)) | 1
        return make_mpf((0, libmp.MPZ(mantissa), exponent, mantissa.bit_length()))

    return (
        np.frompyfunc(value, 3, 1)(values, noise, shifts),
        np.frompyfunc(error, 1, 1)(errors + shifts),
    )


def _cleaned(raw: Any, noise: float, shift: int) -> Any:
    """A raw mpmath number times 2^shift, or zero if it is below the noise 2^noise."""
    sign, mantissa, exponent, width = raw
    if mantissa and exponent + width > noise - 1:
        return sign, mantissa, exponent + shift, width
    return libmp.fzero


def as_doubles(
    ar: MultiplePrecision, values: Array, noise: Reals, errors: Reals, shifts: Integers
) -> tuple[Array, Reals]:
    sizes = ar.log2(ar.size(values))
    is_value = (sizes > noise) & (sizes > NOTHING / 2)
    doubles = np.where(is_value, (values * ar.power_of_two(shifts)).astype(complex), 0)
    for part in (doubles.real, doubles.imag):
        part[np.abs(part) <= np.exp2(noise - 1 + shifts)] = 0
    largest, nonzero = (
        np.maximum.accumulate(x, 1)[:, -DOUBLE_POLE:] for x in (np.abs(doubles), is_value)
    )
    if (nonzero & ~((largest > 1 / SAFE_RANGE) & (largest < np.inf))).any():
        raise PrecisionError(
            "the value lies outside the range of the doubles that this batch returns: ask for "
            'digits=16 or more, or use backend="mpfr"'
        )
    bounds = np.where(
        errors < NOTHING / 2, 0, np.maximum(np.exp2(errors + shifts), SMALLEST_DOUBLE)
    )
    return doubles, bounds + 2.0**-53 * largest
