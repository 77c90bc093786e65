"""Coefficients with their errors, at one point or many, whatever mpmath's global precision.

Series of doubles are combined in doubles. All others are combined exactly, and rounded once.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import gmpy2
import mpmath
import numpy as np

from .._numbers.accuracy import digits_of, largest_so_far
from .._numbers.errors import GolemError, InputError, PrecisionError
from .._numbers.exact import (
    ONE,
    ZERO,
    Exact,
    Rational,
    gaussian,
    is_symbolic,
    magnitude,
    to_float,
    unlimited_exact,
)
from .._numbers.limits import MAX_DIGITS
from .._numbers.raw_mpmath import log2_of
from .expansion import NO_VALUE, Shape, rounded

ZERO_DIVISOR = "division by zero, or by a series whose first coefficient is within its error of 0"
_NOT_FINITE = "a factor or term is NaN, infinite or masked: it must be finite"
_OVERFLOW = 'the result overflows double precision: rescale it, or use backend="mpmath"'
_READ_AS_ZERO = (
    "a factor or term is a subnormal number, which the processor is set to read as 0: rescale it, "
    "or give it as text"
)
_LOG_OF_ZERO = "a logarithm, a root or a power that is not whole needs a number that is not 0"
_WILD_EXPONENT = "an exponent is too large, or its error is above 1"

_NAME = "a factor or term"
_SMALLEST_NORMAL = 2.0**-1022
_NEAR_UNDERFLOW = 2.0**-960  # an error, or a number's rounding, above this covers any underflow
_NEAR_OVERFLOW = 2.0**1022
_LAST_BIT = 2.0**-52  # of 1
_LARGEST_EXPONENT = 10**5


class Numbers(ABC):
    """The arithmetic of one operation, whose result has points of this shape."""

    def __init__(self, shape: Shape, terms: int) -> None:
        self.shape = shape
        self.terms = terms  # to which an endless series such as 1/(3 - 2ε) is taken
        self.failed: Any = np.False_
        self.causes: list[tuple[Any, GolemError]] = []
        # A library built with -ffast-math makes the processor flush subnormal numbers to 0.
        self._flushes = _SMALLEST_NORMAL / 2 == 0
        # More than an operation on doubles loses below their range.
        self._underflow = _SMALLEST_NORMAL * (8 if self._flushes else 2.0**-48)

    def fail(self, points: Any, error: GolemError) -> None:
        if np.any(points):
            self.failed = self.failed | points
            self.causes.append((points, error))

    def where(self, condition: Any, chosen: Any, other: Any) -> Any:
        return np.where(condition, chosen, other) if self.shape else chosen if condition else other

    def number(self, value: Any) -> Ball:
        """A number, or an array in which those that are not finite fail."""
        if self._flushes:
            self.fail(_is_read_as_zero(value), PrecisionError(_READ_AS_ZERO))
        if not isinstance(value, np.ndarray):
            return self._number(value)
        missing = ~np.isfinite(value) if value.dtype.kind in "iufc" else _each(_is_missing, value)
        if (missing := missing.astype(bool)).any():
            self.fail(missing, InputError(_NOT_FINITE))
            value = np.where(
                missing, 1, value if value.dtype.kind in "fc" else value.astype(object)
            )
        return self._number(value)

    def _covering_flushes(self, value: Any, error: Any) -> Any:
        """The error of doubles, raised where they or the error itself may be flushed to 0."""
        if not self._flushes or np.asarray(value).dtype == object:
            return error
        is_there = (value != 0) | (error > 0) | _is_read_as_zero(value) | _is_read_as_zero(error)
        return error + self._underflow * (is_there & (np.abs(value) < _NEAR_UNDERFLOW))

    @abstractmethod
    def _number(self, value: Any) -> Ball: ...

    @abstractmethod
    def coefficient(self, value: Any, error: Any) -> Ball:
        """Read a coefficient of a series. Its failed points stay failed."""

    @abstractmethod
    def made(self, value: Any, error: Any, factors: Sequence[Ball] = ()) -> Ball:
        """The ball of a result, with its rounding added. It is exactly 0 if a factor is."""

    def reciprocal(self, value: Any) -> Any:
        return 1 / value

    def shortened(self, ball: Ball) -> Ball:
        """The ball rounded, so that exact numbers do not grow without end."""
        return ball

    @abstractmethod
    def size(self, value: Any) -> Any:
        """An upper bound on the modulus."""

    @abstractmethod
    def least_size(self, value: Any) -> Any:
        """A lower bound on the modulus."""

    @abstractmethod
    def part(self, value: Any, name: str) -> Any: ...

    @abstractmethod
    def function(self, name: str, value: Any) -> Ball:
        """The "exp", "log" or "abs" of exact numbers."""

    @abstractmethod
    def finish(self, balls: Sequence[Ball], lowest: int) -> tuple[Any, Any, Any]:
        """The values and errors as results hold them, and the digits that they reach."""

    def _stacked(self, fields: Sequence[Any], dtype: type) -> Any:
        stack: Any = np.empty((len(fields), *self.shape), dtype)
        for n, field in enumerate(fields):
            stack[n] = field
        return stack


@dataclass(frozen=True)
class Ball:
    numbers: Numbers
    value: Any
    error: Any

    @property
    def size(self) -> Any:
        return self.numbers.size(self.value)

    @property
    def is_zero(self) -> bool:
        return not np.any(self.size > 0)

    @property
    def _is_one(self) -> bool:
        return not isinstance(self.value, np.ndarray) and self.value == 1 and not np.any(self.error)

    @property
    def excludes_zero(self) -> Any:
        return self.numbers.least_size(self.value) > self.error

    def where(self, condition: Any, other: int) -> Ball:
        """The whole number `other` at the points where the condition does not hold."""
        numbers, ball = self.numbers, self.numbers.number(other)
        value = numbers.where(condition, self.value, ball.value)
        return Ball(numbers, value, numbers.where(condition, self.error, ball.error))

    def __add__(self, other: Ball) -> Ball:
        return self.numbers.made(self.value + other.value, self.error + other.error)

    def __neg__(self) -> Ball:
        return Ball(self.numbers, -self.value, self.error)

    def __mul__(self, other: Ball) -> Ball:
        if self._is_one or other._is_one:  # no rounding, so that x^ε - 1 is seen to start at ε
            return other if self._is_one else self
        error = self.size * other.error + self.error * (other.size + other.error)
        return self.numbers.made(self.value * other.value, error, (self, other))

    def part(self, name: str) -> Ball:
        return Ball(self.numbers, self.numbers.part(self.value, name), self.error)

    def _away_from_zero(self, cause: str) -> tuple[Ball, Any]:
        """The ball, and a lower bound on its modulus. Points that may be 0 fail, and become 1."""
        lost = self.numbers.least_size(self.value) <= self.error
        self.numbers.fail(lost, InputError(cause))
        ball = self.where(np.logical_not(lost), 1) if np.any(lost) else self
        return ball, self.numbers.least_size(ball.value)

    def inverse(self) -> Ball:
        ball, least = self._away_from_zero(ZERO_DIVISOR)
        error = ball.error / least / (least - ball.error)
        return self.numbers.made(self.numbers.reciprocal(ball.value), error, (ball,))

    def modulus(self) -> Ball:
        exact = self.numbers.function("abs", self.value)
        return Ball(self.numbers, exact.value, exact.error + self.error)

    def exp(self) -> Ball:
        wild = (self.error > 1) | (self.size > _LARGEST_EXPONENT)
        self.numbers.fail(wild, PrecisionError(_WILD_EXPONENT))
        ball = self.where(np.logical_not(wild), 0)
        spread = ball.error * (1 + ball.error)  # at least e^error - 1
        factor = Ball(self.numbers, self.numbers.number(1).value, spread)
        return self.numbers.function("exp", ball.value) * factor

    def log(self) -> Ball:
        """The principal logarithm. An imaginary part that is given as 0 is taken as exact."""
        ball, least = self._away_from_zero(_LOG_OF_ZERO)
        imag = ball.part("imag").size
        leftwards = (ball + -ball.modulus()).size > ball.size
        # A ball that lies across the cut may be wrong by 2π, which is below 7.
        astride = leftwards & (imag > 0) & (imag <= ball.error)
        error = ball.error / (least - ball.error) + self.numbers.where(astride, 7, 0)
        exact = self.numbers.function("log", ball.value)
        return Ball(self.numbers, exact.value, exact.error + error)


class Doubles(Numbers):
    def __init__(self, shape: Shape, terms: int) -> None:
        super().__init__(shape, terms)
        # Another library may have set the processor to round up, down or towards 0.
        self._is_directed = 1 + _LAST_BIT / 4 != 1 or 1 - _LAST_BIT / 8 != 1
        # The relative error of a complex product or function.
        self._rounding = (8 if self._is_directed else 2) * _LAST_BIT

    def _number(self, value: Any) -> Ball:
        ball = self._read(value)
        if not self._flushes:
            return ball
        return Ball(self, ball.value, self._covering_flushes(ball.value, ball.error))

    def _read(self, value: Any) -> Ball:
        if not isinstance(value, np.ndarray):
            number, error = self._nearest(value)
            return Ball(self, np.complex128(number), np.float64(error))
        if value.dtype.kind in "iu" and np.abs(value.astype(float)).max(initial=0) < 2**53:
            value = value.astype(float)
        if value.dtype.kind in "fc" and np.finfo(value.dtype).nmant <= 52:
            return Ball(self, value.astype(complex, copy=False), np.float64(0))
        values, errors = np.frompyfunc(self._nearest, 1, 2)(value)
        return Ball(self, values.astype(complex), errors.astype(float))

    def _nearest(self, number: Any) -> tuple[complex, float]:
        """The nearest double, and a bound on its distance."""
        if type(number) is int and abs(number) < 2**53:
            return complex(number), 0.0
        exact = unlimited_exact(number, _NAME)
        real, imag = to_float(exact.real), to_float(exact.imag)
        error = self._rounding / 4 * (abs(real) + abs(imag)) + self._underflow
        return complex(real, imag), 0.0 if (exact.real, exact.imag) == (real, imag) else error

    def coefficient(self, value: Any, error: Any) -> Ball:
        array, bound = np.asarray(value), np.asarray(error, float)[()]
        if array.dtype != object:
            self.failed = self.failed | ~np.isfinite(bound)
            return Ball(self, array[()], self._covering_flushes(array[()], bound))
        known = np.isfinite(bound)  # a constant, whose numbers are mpmath's
        self.failed = self.failed | ~known
        ball = self._number(np.where(known, array, 0)[()])
        return Ball(self, ball.value, ball.error + bound)

    def made(self, value: Any, error: Any, factors: Sequence[Ball] = ()) -> Ball:
        error = error + self._rounding * np.abs(value)
        if factors and (small := error < _NEAR_UNDERFLOW).any():
            for factor in factors:
                small = small & ((factor.value != 0) | (factor.error > 0))
            error = error + self.where(small, self._underflow, 0)
        if self._is_directed:  # an overflow may then end as the largest double, not as infinity
            product = math.prod(factor.size for factor in factors)
            largest = reduce(np.maximum, [np.abs(value), error, product])
            error = self.where(largest >= _NEAR_OVERFLOW, np.float64(np.inf), error)
        return Ball(self, value, error)

    def reciprocal(self, value: Any) -> Any:
        """Near the largest double, a complex division overflows on its way and gives 0."""
        is_huge = np.abs(value) >= _NEAR_OVERFLOW
        return self.where(is_huge, 0.25 / (value / 4), 1 / value) if is_huge.any() else 1 / value

    def size(self, value: Any) -> Any:
        return np.abs(value)

    least_size = size

    def part(self, value: Any, name: str) -> Any:
        return getattr(np, name)(value) + 0j

    def function(self, name: str, value: Any) -> Ball:
        result = getattr(np, name)(value + 0j) + 0j  # the first sum turns -0i to +0i
        factor = self.number(1) if name == "exp" else Ball(self, value, 0)
        return self.made(result, self._rounding * (name == "log"), (factor,))

    def finish(self, balls: Sequence[Ball], lowest: int) -> tuple[Any, Any, Any]:
        values = self._stacked([ball.value for ball in balls], complex)
        errors = self._stacked([ball.error for ball in balls], float)
        sizes = np.abs(values)
        errors += self._rounding * sizes
        self.fail(~np.isfinite(errors).all(0) & ~self.failed, PrecisionError(_OVERFLOW))
        failed = np.broadcast_to(self.failed, self.shape)
        values[..., failed], errors[..., failed] = complex(np.nan, np.nan), np.inf
        largest = np.array(largest_so_far(sizes, lowest))
        # Orders before the first that is there have no digits to lose, unless none is there.
        largest = np.where(largest == 0, largest[-1], largest)
        return values, errors, digits_of(np.where(errors == 0, 0, errors / largest)).min(0)


class Rationals(Numbers):
    def __init__(self, shape: Shape, terms: int, bits: int, constant_digits: int) -> None:
        super().__init__(shape, terms)
        self._bits, self._constant_digits = bits, constant_digits

    def _ball(self, function: Callable[..., tuple[Exact, Rational]], *given: Any) -> Ball:
        """Apply a function of single numbers. For many points, the ball always holds arrays."""
        if not self.shape:
            return Ball(self, *function(*given))
        return Ball(self, *np.frompyfunc(function, len(given), 2)(*map(np.atleast_1d, given)))

    def _number(self, value: Any) -> Ball:
        def one(number: Any) -> tuple[Exact, Rational]:
            exact = unlimited_exact(number, _NAME)
            if not is_symbolic(number):
                return exact, ZERO
            return exact, self.size(exact) / 10 ** (2 * self._constant_digits)

        return self._ball(one, value)

    def coefficient(self, value: Any, error: Any) -> Ball:
        def one(number: Any, bound: Any) -> tuple[Exact, Rational]:
            if not bound < math.inf:
                return ZERO, ZERO
            return unlimited_exact(number, _NAME), unlimited_exact(bound, _NAME)

        self.failed = self.failed | np.logical_not(error < math.inf)
        return self._ball(one, value, self._covering_flushes(value, error))

    def made(self, value: Any, error: Any, factors: Sequence[Ball] = ()) -> Ball:
        return Ball(self, value, error)

    def shortened(self, ball: Ball) -> Ball:
        value, error = np.frompyfunc(rounded, 3, 2)(ball.value, ball.error, self._bits + 16)
        return self.coefficient(value, error)

    def size(self, value: Any) -> Any:
        return _each(lambda z: abs(z.real) + abs(z.imag), value)

    def least_size(self, value: Any) -> Any:
        return _each(magnitude, value)

    def part(self, value: Any, name: str) -> Any:
        def one(z: Exact) -> Exact:
            return 2 * z.real - z if name == "conjugate" else ZERO + getattr(z, name)

        return _each(one, value)

    def function(self, name: str, value: Any) -> Ball:
        def one(z: Exact) -> tuple[Exact, Rational]:
            if name == "abs" and not z.imag:
                return abs(z), ZERO
            if (name, z) in (("exp", 0), ("log", 1)):
                return ONE - z, ZERO
            with gmpy2.context(precision=self._bits + 64):  # 64 cover the rounding of an exponent
                w = gmpy2.mpc(gmpy2.mpfr(z.real), gmpy2.mpfr(z.imag))
                w = abs(w) if name == "abs" else getattr(gmpy2, name)(w)
                result = gaussian(gmpy2.mpq(w.real), gmpy2.mpq(w.imag))
            return result, (self.size(result) + int(name == "log")) / 2 ** (self._bits + 16)

        return self._ball(one, value)

    def finish(self, balls: Sequence[Ball], lowest: int) -> tuple[Any, Any, Any]:
        values, errors = np.frompyfunc(rounded, 3, 2)(
            self._stacked([ball.value for ball in balls], object),
            self._stacked([ball.error for ball in balls], object),
            self._bits,
        )
        sizes = _each(log2_of, values).astype(float)
        bounds = _each(log2_of, errors).astype(float)
        largest = np.array(largest_so_far(sizes, lowest))
        digits = np.clip(np.floor((largest - bounds) * math.log10(2)), 0, MAX_DIGITS)
        digits = np.where(largest < -1e14, MAX_DIGITS, digits).min(0)  # a zero keeps its digits
        failed = np.broadcast_to(self.failed, self.shape)
        values[..., failed], errors[..., failed] = NO_VALUE, mpmath.inf
        return values, errors, np.where(failed, 0, digits)


def _each(function: Callable[[Any], Any], value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.ndim:
        return np.frompyfunc(function, 1, 1)(value)
    return function(value)


def _is_missing(number: Any) -> bool:
    return number is None or bool(number != number) or number in (math.inf, -math.inf)


def _is_read_as_zero(value: Any) -> Any:
    """Whether a part of a float compares equal to 0, though its bits say that it is not."""
    array = np.asarray(value) if isinstance(value, float | complex | np.generic) else value
    if not isinstance(array, np.ndarray):
        return False
    if array.dtype == object:
        return np.asarray(np.frompyfunc(_is_read_as_zero, 1, 1)(array), bool)
    if array.dtype.kind == "c":
        return _is_read_as_zero(array.real) | _is_read_as_zero(array.imag)
    if array.dtype.kind != "f" or array.itemsize > 8:
        return False
    return (array == 0) & (np.abs(array).view(f"u{array.itemsize}") != 0)
