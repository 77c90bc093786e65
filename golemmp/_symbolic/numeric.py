"""The numbers of one function, for `sympy.N` and for the code that `sympy.lambdify` writes.

DiscB is λ/2s times ∫ dz/F, the bubble in two dimensions, so `Loop` knows its sheet and its digits.
"""

from __future__ import annotations

import random
from fractions import Fraction
from functools import lru_cache
from typing import Any

import mpmath
import numpy as np
import sympy

from .._api.batch import Batch
from .._api.cancelling_sums import series_over_rows, sum_to_digits
from .._api.loop import Loop
from .._numbers.accuracy import closeness_bits
from .._numbers.arithmetic import Integers
from .._numbers.errors import GolemError, InputError, SingularKinematics
from .._numbers.masks import mask_of
from .._numbers.raw_mpmath import mpmath_number, raw_parts
from .._series.laurent import Laurent
from .field import Expr
from .names import Name

_BITS_IN_A_DIGIT = 3.32
_NEAR_THRESHOLD = 1e-5  # λ over its terms, below which doubles leave it under 10 digits
_SMALL_FACTORS = 4  # that a formula is taken to have at most, each as small as its numbers allow
_SPARE_BITS = 110  # for what is small although its numbers are short, such as exp(-70)


class _HasPoles(Exception):
    """A whole integral is no number here."""


def series_of(name: Name, integrals: Loop | Batch) -> Laurent:
    weight, k, P = name.parameter_integral(Fraction(1))
    series: Laurent = integrals.parameter_integral(P, k)
    return series if weight == 1 else series * weight


def without_floats(x: Expr) -> Expr:
    return x.xreplace({number: sympy.Rational(number) for number in x.atoms(sympy.Float)})


def bits_in(*expressions: Expr) -> int:
    """The bits of their longest number, which bound how near a special point they can lie."""
    numbers = without_floats(sympy.Tuple(*expressions)).atoms(sympy.Rational)
    return int(max((max(abs(y.p), y.q).bit_length() for y in numbers), default=0))


def formula_closeness(bits: int) -> int:
    """How close to a zero a formula can lie, in bits, if its longest number has so many."""
    return closeness_bits(_SMALL_FACTORS, bits) + _SPARE_BITS


def _named(function: str) -> Name:
    name = Name.read(function)
    assert name is not None
    return name


@lru_cache(maxsize=1024)
def precise(function: str, arguments: tuple[Expr, ...], bits: int) -> Any:
    """An mpmath number with that many bits right; None for a whole integral that has a pole.

    sympy trusts that many in the real and in the imaginary part, whereas a series has them only
    against its largest term. So the two parts are the rows of a sum that cancels.
    """
    arguments = tuple(sympy.expand(without_floats(x)) for x in arguments)
    name = Name(2, power=0) if function == "DiscB" else _named(function)
    p2, m2, power = arguments[: name.invariants], arguments[name.invariants :], name.power or 0
    weight = _disc_weight(*arguments) if function == "DiscB" else None
    if weight == 0:
        return mpmath.mpc(0)
    has_width = any(x.has(sympy.I) for x in arguments)

    def parts(rows: Integers, digits: int) -> Laurent:
        loop = Loop.from_invariants(p2, m2, 1, digits, "mpfr", on_shell=0, order=power)
        series = loop.parameter_integral((), -1) * weight if weight else series_of(name, loop)
        if name.power is None and (series.double_pole or series.single_pole):
            raise _HasPoles
        value = series.coefficient(power)
        values, errors = np.array([value.real, value.imag]), np.full(2, series.error)
        is_noise = np.abs(values) <= errors
        # With real masses a value is often purely real or imaginary, so that 0 is taken as exact.
        if not has_width and not is_noise.all():
            values[is_noise] = errors[is_noise] = mpmath.mpf(0)
        return series_over_rows([values[rows]], [errors[rows]], digits)

    def closeness(rows: Integers) -> int:
        return formula_closeness(bits_in(*arguments))

    digits = int(bits / _BITS_IN_A_DIGIT) + 1
    try:
        found: Laurent = sum_to_digits(parts, 2, digits, closeness, first_digits=digits + 2)
    except _HasPoles:
        return None
    for error in found.failures.values():
        raise error
    return mpmath_number(*(raw_parts(part)[0] for part in found.finite))


def has_poles(function: str, arguments: tuple[Expr, ...]) -> bool:
    """Whether a whole integral has poles in ε for generic values of its symbols."""
    symbols, draw = sympy.ordered(sympy.Tuple(*arguments).free_symbols), random.Random(0).randrange
    point = {x: sympy.Rational(draw(10**4, 10**5), 10007) for x in symbols}
    try:
        return precise(function, tuple(x.xreplace(point) for x in arguments), 16) is None
    except GolemError:
        return True


def _disc_weight(s: Expr, a: Expr, b: Expr) -> Expr:
    """λ/2s"""
    if 0 in (a, b) or s == 0 and a != b:
        raise SingularKinematics(
            "DiscB is infinite at a mass of 0, and at s = 0 for two masses: put in this point "
            "before expanding"
        )
    return sympy.expand(s / 2 - a - b + (0 if a == b else (a - b) ** 2 / (2 * s)))


def _has_poles(function: str) -> InputError:
    return InputError(f"{function} has poles in ε here, so it is no number: use expand or evaluate")


def loop_function_in_mpmath(function: str, *arguments: Any) -> Any:
    value = precise(function, tuple(map(sympy.sympify, arguments)), mpmath.mp.prec)
    if value is None:
        raise _has_poles(function)
    return +value


def loop_function_in_doubles(function: str, *arguments: Any) -> Any:
    """One `Batch` for all points of the arrays, which broadcast.

    The result is masked wherever an argument is, with NaN under its mask.
    """
    arrays = np.broadcast_arrays(*(np.asarray(x, complex) for x in arguments))
    if masks := [mask for x in arguments if (mask := mask_of(x)) is not None]:
        masked = np.any([np.broadcast_to(mask, arrays[0].shape) for mask in masks], axis=0)
        filled = np.full(masked.shape, complex(np.nan, np.nan))
        filled[~masked] = loop_function_in_doubles(function, *(x[~masked] for x in arrays))
        return np.ma.array(filled, mask=masked, fill_value=np.nan)[()]
    table = np.stack([x.ravel() for x in arrays], 1)
    if not len(table):
        values = np.empty(0, complex)
    elif function == "DiscB":
        values = _disc_in_doubles(table)
    else:
        name = _named(function)
        series = series_of(name, _batch(table, name.invariants, name.power or 0))
        if name.power is None and (np.abs(series.coefficients[:2]) > 0).any():
            raise _has_poles(function)
        values = np.array(series.coefficient(name.power or 0))
    return values.reshape(arrays[0].shape)[()]


def _batch(table: Any, invariants: int, order: int = 0) -> Batch:
    """Nothing is put on shell, as the formula has said which shells there are."""
    p2, m2 = table[:, :invariants], table[:, invariants:]
    return Batch.from_invariants(p2, m2, on_shell=0, order=order)


def _disc_in_doubles(table: Any) -> Any:
    s, a, b = table.T
    with np.errstate(all="ignore"):
        values = s / 2 - a - b + np.where(a == b, 0, (a - b) / s * (a - b) / 2)
    values[(a == 0) | (b == 0) | ~np.isfinite(values)] = np.nan
    near = np.abs(values) < _NEAR_THRESHOLD * (np.abs(a) + np.abs(b))
    if (far := np.isfinite(values) & ~near).any():
        values[far] *= _batch(table[far], 1).parameter_integral((), -1).finite
    for n in np.flatnonzero(near):
        values[n] = complex(precise("DiscB", tuple(map(sympy.sympify, table[n].tolist())), 53))
    return values
