"""Exact numbers: rationals and Gaussian rationals, their linear algebra, and how input is read.

Every input is read as the (Gaussian) rational that it is. An irrational one, such as mpmath.pi, is
rounded to one with far more digits than the result.
"""

from __future__ import annotations

import math
import numbers
import os
import re
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias

import gmpy2
import numpy as np
from gmpy2 import mpq, mpz

from .errors import InputError
from .limits import MAX_DIGITS, MAX_EXPONENT, MAX_NUMBER_LENGTH, shown
from .raw_mpmath import (
    decimal_digits,
    is_mpc,
    is_mpf,
    mantissa_and_exponent,
    rounded_constant,
    rounded_real,
)

Rational: TypeAlias = Any  # gmpy2.mpq
Exact: TypeAlias = Any  # Rational, or Gaussian when the imaginary part is not zero

ZERO, ONE = mpq(0), mpq(1)
FLOAT_ROUNDOFF = ONE / 2**53
_LARGEST = mpq(10) ** MAX_EXPONENT
_SMALLEST = 1 / _LARGEST
_PLAIN = frozenset((int, float, complex, str))
_MAX_BITS = math.ceil((MAX_NUMBER_LENGTH + MAX_EXPONENT) * math.log2(10))

_UNSIGNED = r"(?:\d+/\d+|(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?)"
_REAL = re.compile(rf"[+-]?{_UNSIGNED}", re.ASCII)
_SHORT = re.compile(r"-?\d{1,100}(?:\.\d{1,100})?(?:e[+-]?\d{1,2})?", re.ASCII)
_SHORT_COMPLEX = re.compile(rf"({_SHORT.pattern})((?:\+(?!-)|(?=-)){_SHORT.pattern})j", re.ASCII)
_COMPLEX = re.compile(rf"(?:([+-]?{_UNSIGNED})(?=[+-]))?([+-]?)({_UNSIGNED})?[ij]", re.ASCII)

# mpmath extends its tables of π and ln 2 without a lock, so two threads could misread them.
MPMATH_TABLES = threading.RLock()
if hasattr(os, "register_at_fork"):  # a child must inherit neither the lock nor half a table
    _release = MPMATH_TABLES.release
    os.register_at_fork(
        before=MPMATH_TABLES.acquire, after_in_parent=_release, after_in_child=_release
    )
_READING_DIGITS = ContextVar("golemmp_reading_digits", default=150)


class Gaussian:
    """A complex number with rational parts."""

    __slots__ = ("imag", "real")

    def __init__(self, real: Rational, imag: Rational) -> None:
        self.real, self.imag = real, imag

    def __add__(self, other: Exact) -> Exact:
        return gaussian(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: Exact) -> Exact:
        return gaussian(self.real - other.real, self.imag - other.imag)

    def __rsub__(self, other: Exact) -> Exact:
        return -self + other

    def __neg__(self) -> Exact:
        return Gaussian(-self.real, -self.imag)

    def __mul__(self, other: Exact) -> Exact:
        return gaussian(
            self.real * other.real - self.imag * other.imag,
            self.real * other.imag + self.imag * other.real,
        )

    def __truediv__(self, other: Exact) -> Exact:
        return self * (ONE / other)

    def __rtruediv__(self, other: Exact) -> Exact:
        norm = self.real**2 + self.imag**2
        return Gaussian(self.real / norm, -self.imag / norm) * other

    __radd__, __rmul__ = __add__, __mul__

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Gaussian) and (self.real, self.imag) == (other.real, other.imag)

    def __hash__(self) -> int:
        return hash((self.real, self.imag))


def gaussian(real: Rational, imag: Rational) -> Exact:
    return Gaussian(real, imag) if imag else real


def magnitude(value: Exact) -> Rational:
    """The larger of |Re| and |Im|: the modulus within a factor √2, and rational."""
    return max(abs(value.real), abs(value.imag))


def height(values: Sequence[Exact]) -> int:
    """The most bits in any numerator or denominator."""
    parts = (part for value in values for part in (value.real, value.imag))
    return int(
        max((max(p.numerator.bit_length(), p.denominator.bit_length()) for p in parts), default=0)
    )


def binary_exponent(value: Rational) -> int:
    """log2 |value| to within 1."""
    return int(value.numerator.bit_length() - value.denominator.bit_length())


def to_float(value: Rational) -> float:
    """The nearest double, whatever gmpy2's context says."""
    try:
        return int(value.numerator) / int(value.denominator)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def as_fraction(value: Rational) -> Fraction:
    return Fraction(int(value.numerator), int(value.denominator))


def row_reduce(matrix: Sequence[Sequence[Exact]]) -> tuple[list[list[Exact]], list[int]]:
    """The reduced row echelon form, and its pivot columns."""
    rows = [list(row) for row in matrix]
    pivots: list[int] = []
    for column in range(len(rows[0])):
        top = len(pivots)
        found = next((i for i in range(top, len(rows)) if rows[i][column]), None)
        if found is None:
            continue
        inverse = ONE / rows[found][column]
        pivot_row = [entry * inverse for entry in rows[found]]
        rows[found] = rows[top]
        for i, row in enumerate(rows):
            if i == top:
                rows[i] = pivot_row
            elif row[column]:
                rows[i] = [a - row[column] * b for a, b in zip(row, pivot_row, strict=True)]
        pivots.append(column)
    return rows, pivots


def null_space(matrix: Sequence[Sequence[Exact]]) -> list[list[Exact]]:
    rows, pivots = row_reduce(matrix)
    columns = len(rows[0])
    basis = []
    for free in sorted(set(range(columns)) - set(pivots)):
        vector = [ZERO] * columns
        vector[free] = ONE
        for row, pivot in zip(rows, pivots, strict=False):
            vector[pivot] = -row[free]
        basis.append(vector)
    return basis


@contextmanager
def reading_digits(digits: int) -> Iterator[None]:
    """Inside, a constant such as mpmath.pi is read closely enough for results of these digits."""
    token = _READING_DIGITS.set(min(max(digits, 16), MAX_DIGITS))
    try:
        yield
    finally:
        _READING_DIGITS.reset(token)


def is_symbolic(value: Any) -> bool:
    """Whether it has no precision of its own: one of mpmath's constants, or a sympy expression."""
    if hasattr(value, "free_symbols"):
        return not isinstance(value, numbers.Rational) and not is_mpf(value)
    return callable(value) and is_mpf(value)


def is_irrational(value: Any) -> bool:
    """Whether reading it rounds it, as for mpmath.pi or sympy's sqrt(2), but not for 1 - I/2."""
    if type(value) in _PLAIN:
        return False
    if isinstance(value, np.ndarray):
        return value.dtype == object and any_irrational(value.flat)
    if not is_symbolic(value):
        return False
    return not hasattr(value, "free_symbols") or any(map(is_symbolic, _sympy_parts(value)))


def any_irrational(values: Iterable[Any]) -> bool:
    return any(map(is_irrational, values))


def to_exact(value: Any, name: str) -> Exact:
    """The number that `value` stands for, within the stated limits. `name` is for messages."""
    if type(value) is float and math.isfinite(value):
        return mpq(*value.as_integer_ratio())
    if type(value) is complex and math.isfinite(value.real + value.imag):
        return gaussian(to_exact(value.real, name), to_exact(value.imag, name))
    if type(value) is str and _SHORT.fullmatch(value):  # within every limit
        return mpq(value)
    if type(value) is str and (match := _SHORT_COMPLEX.fullmatch(value)):
        return gaussian(mpq(match[1]), mpq(match[2].removeprefix("+")))
    number = unlimited_exact(value, name)
    for part in (number.real, number.imag):
        if part and not _SMALLEST <= abs(part) <= _LARGEST:
            raise _out_of_range(name)
        if part.denominator.bit_length() > _MAX_BITS:
            raise _too_long(name)
    return number


def to_rational(value: Any, name: str) -> Rational:
    number = to_exact(value, name)
    if number.imag:
        raise InputError(f"{name} must be real, not {shown(value)}")
    return number


def unlimited_exact(value: Any, name: str) -> Exact:
    """As `to_exact`, but refusing only what is too large to convert quickly."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, str):
        return _from_text(value, name)
    if isinstance(value, Decimal):
        return _from_text(str(value), name)
    if isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be a number, not {value}")
    if isinstance(value, numbers.Rational):
        numerator, denominator = int(value.numerator), int(value.denominator)
        if max(numerator.bit_length(), denominator.bit_length()) > 16 * _MAX_BITS:
            raise _too_long(name)
        return mpq(numerator, denominator)
    if is_symbolic(value):
        return _from_symbol(value, name)
    if isinstance(value, gmpy2.mpc):
        with gmpy2.context(precision=max(value.precision)):  # `.real` rounds to the context
            return gaussian(_from_binary(value.real, name), _from_binary(value.imag, name))
    if isinstance(value, complex | np.complexfloating) or is_mpc(value):
        return gaussian(_from_binary(value.real, name), _from_binary(value.imag, name))
    if isinstance(value, float | np.floating | gmpy2.mpfr) or is_mpf(value):
        return _from_binary(value, name)
    raise InputError(f"{name} must be a number, not {shown(value)}")


def rounding_bits(value: Any) -> int | None:
    """The precision of a machine float, a gmpy2 one or an irrational; None if it is exact."""
    if isinstance(value, np.ndarray):
        value = value[()]
    if isinstance(value, float | complex):
        return 53
    if isinstance(value, np.floating | np.complexfloating):
        return int(np.finfo(value.dtype).nmant) + 1
    if isinstance(value, gmpy2.mpfr | gmpy2.mpc):
        return int(np.min(value.precision))
    return _reading_bits() if is_irrational(value) else None


def _reading_bits() -> int:
    """The bits to which an irrational is rounded.

    They hold over twice the digits of the result, since a point near a threshold loses some.
    """
    return 4 * (2 * _READING_DIGITS.get() + 40)


def unit_roundoff(value: Any) -> Rational:
    if type(value) is float:
        return FLOAT_ROUNDOFF
    bits = None if type(value) is str else rounding_bits(value)
    return ONE / 2**bits if bits else ZERO


def _from_binary(value: Any, name: str) -> Rational:
    if isinstance(value, float | np.floating):
        if not np.isfinite(value):
            raise _not_finite(value, name)
        return mpq(*value.as_integer_ratio())
    if isinstance(value, gmpy2.mpfr):
        if not gmpy2.is_finite(value):
            raise _not_finite(value, name)
        mantissa, exponent = value.as_mantissa_exp()
    elif finite := mantissa_and_exponent(value):
        mantissa, exponent = finite
    else:
        raise _not_finite(value, name)
    if abs(exponent) > 16 * _MAX_BITS:
        raise _out_of_range(name)
    return mpq(mantissa) * mpq(2) ** int(exponent)


def _from_symbol(value: Any, name: str) -> Exact:
    with MPMATH_TABLES:
        if not hasattr(value, "free_symbols"):
            return _from_binary(rounded_constant(value, _reading_bits()), name)
        parts = [_rounded(x) if is_symbolic(x) else x for x in _sympy_parts(value)]
    if not parts or any(map(is_symbolic, parts)):
        raise InputError(f"{name} is the sympy expression {shown(value)}, not a finite number")
    return gaussian(*(unlimited_exact(part, name) for part in parts))


def _sympy_parts(value: Any) -> Sequence[Any]:
    """The real and the imaginary part; none if it is no number."""
    with MPMATH_TABLES:
        return value.as_real_imag() if getattr(value, "is_number", False) else ()


def _rounded(expression: Any) -> Any:
    """Rounds to the nearest number of `_reading_bits`, so that all ways to write a number agree."""
    bits = _reading_bits()
    digits = decimal_digits(bits) + 20
    number = expression.evalf(digits, maxn=2 * (digits + MAX_EXPONENT))
    if not number.is_Float:
        return number
    if number._prec <= 1:  # sympy found no digit: the terms cancel, as in (1 + √2)² - 3 - 2√2
        return 0
    return rounded_real(number, bits)


def _compact(text: str) -> str:
    compact = text.strip().lower().replace("\N{MINUS SIGN}", "-")
    if compact.startswith("(") and compact.endswith(")"):
        compact = compact[1:-1].strip()
    words = compact.split()
    return compact if len(words) < 2 else re.sub(r" ?([+-]) ?", r"\1", " ".join(words))


def is_number(text: str) -> bool:
    compact = _compact(text)
    return bool(_REAL.fullmatch(compact) or _COMPLEX.fullmatch(compact))


def _from_text(text: str, name: str) -> Exact:
    if len(text) > 2 * MAX_NUMBER_LENGTH + 100:
        raise _too_long(name)
    compact = _compact(text)
    if _REAL.fullmatch(compact):
        return _real_from_text(compact, name)
    if match := _COMPLEX.fullmatch(compact):
        real, sign, imag = match.groups()
        return gaussian(
            _real_from_text(real or "0", name), _real_from_text(sign + (imag or "1"), name)
        )
    if re.search(r"(?<![a-z])(s?nan|inf|infinity)j?(?![a-z])", compact):
        raise _not_finite(text, name)
    raise InputError(f"{name} is {shown(text)}, which is not a number")


def _real_from_text(text: str, name: str) -> Rational:
    text = text.removeprefix("+")
    if "/" in text:
        numerator, denominator = (mpz(part, 10) for part in text.split("/"))
        if not denominator:
            raise InputError(f"{name} is {shown(text)}, a division by zero")
        return mpq(numerator, denominator)
    mantissa, _, exponent = text.partition("e")
    whole, _, fraction = mantissa.partition(".")
    if len(mantissa) > MAX_NUMBER_LENGTH:
        raise _too_long(name)
    digits = mpz(whole + fraction, 10)
    if not digits:
        return ZERO
    power = mpz(exponent.removeprefix("+") or "0", 10) - len(fraction)
    if abs(power) > 10 * MAX_NUMBER_LENGTH:
        raise _out_of_range(name)
    return mpq(digits * 10**power) if power >= 0 else mpq(digits, 10**-power)


def _not_finite(value: Any, name: str) -> InputError:
    return InputError(f"{name} is {value}: it must be finite, not NaN or infinity")


def _out_of_range(name: str) -> InputError:
    return InputError(
        f"{name} is past the limit on the size of a number: "
        f"it must be 0 or lie between 1e-{MAX_EXPONENT} and 1e{MAX_EXPONENT} in magnitude"
    )


def _too_long(name: str) -> InputError:
    return InputError(f"{name} is past the limit of {MAX_NUMBER_LENGTH} digits in a number")
