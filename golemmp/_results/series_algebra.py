"""Sums, products and quotients of series, with their errors, whatever mpmath's global precision.

Series of doubles are combined in doubles. All others are combined exactly, and rounded once.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import mpmath
import numpy as np

from .._base.limits import MAX_DIGITS
from .._numbers.arithmetic import Mask, bits_for
from .._numbers.doubles import FLOAT64
from .._numbers.exact import (
    ONE,
    ZERO,
    Exact,
    is_symbolic,
    magnitude,
    reading_digits,
    unlimited_exact,
)
from .._numbers.multiple_precision import raw_log2
from .expansion import DOUBLE_POLE, GUARD_BITS, NO_VALUE, Expansion, reached_digits, rounded

_TERMS_OF_A_CONSTANT = 32  # of a quotient such as 1/(3 - 2ε): more than any integral has
_CONSTANT_DIGITS = 300  # of a π that meets no integral yet


class _Numbers(ABC):
    """The arithmetic of one operation, on single numbers or on arrays over points."""

    rounding: Any  # relative, of a factor, a complex product and a sum

    def __init__(self) -> None:
        self.undefined: Any = np.False_  # the points at which it divided by zero

    @abstractmethod
    def read(self, value: Any) -> Any: ...

    def read_error(self, error: Any) -> Any:
        return self.size(self.read(error))

    @abstractmethod
    def size(self, value: Any) -> Any:
        """At least the modulus."""

    @abstractmethod
    def least_size(self, value: Any) -> Any: ...

    @abstractmethod
    def part(self, value: Any, name: str) -> Any: ...

    @abstractmethod
    def finish(self, balls: Sequence[_Ball], lowest: int) -> tuple[Any, Any, Any]:
        """The values and errors as results hold them, and the digits that they reach."""


@dataclass(frozen=True)
class _Ball:
    numbers: _Numbers
    value: Any
    error: Any

    @property
    def size(self) -> Any:
        return self.numbers.size(self.value)

    @property
    def is_zero(self) -> bool:
        return not np.any(self.size > 0)

    def _made(self, value: Any, error: Any) -> _Ball:
        if self.numbers.rounding:
            error = error + self.numbers.rounding * self.numbers.size(value)
        return _Ball(self.numbers, value, error)

    def __add__(self, other: _Ball) -> _Ball:
        return self._made(self.value + other.value, self.error + other.error)

    def __neg__(self) -> _Ball:
        return _Ball(self.numbers, -self.value, self.error)

    def __mul__(self, other: _Ball) -> _Ball:
        error = self.size * other.error + self.error * (other.size + other.error)
        return self._made(self.value * other.value, error)

    def inverse(self) -> _Ball:
        numbers = self.numbers
        least = numbers.least_size(self.value)
        lost = least <= self.error
        numbers.undefined = numbers.undefined | lost
        one = numbers.read(1)
        value, least, gap = (
            np.where(lost, one.real, x)[()] for x in (self.value, least, least - self.error)
        )
        return self._made(np.divide(one, value), self.error / least / gap)


class Series:
    """An operand: Σ balls[n] ε^(lowest + n), known through `order`."""

    def __init__(self, balls: Sequence[_Ball], lowest: int, order: float) -> None:
        self.balls, self.lowest, self.order = balls, lowest, order
        self.top = lowest + len(balls) - 1

    def _at(self, power: int) -> list[_Ball]:
        return [self.balls[power - self.lowest]] if self.lowest <= power <= self.top else []

    @property
    def _leading(self) -> int:
        """The first power that may be there. A pole that is given as 0 is absent."""
        for power, ball in enumerate(self.balls, self.lowest):
            if not ball.is_zero or (power >= 0 and np.any(ball.error > 0)):
                return power
        return self.top

    def _gathered(
        self, terms: Callable[[int], list[_Ball]], lowest: int, top: float, order: float
    ) -> Series:
        numbers = self.balls[0].numbers
        zero = _Ball(numbers, numbers.read(0), numbers.size(numbers.read(0)))
        powers = range(lowest, int(top if order == math.inf else order) + 1)
        return Series([reduce(_Ball.__add__, terms(n) or [zero]) for n in powers], lowest, order)

    def __add__(self, other: Series) -> Series:
        return self._gathered(
            lambda power: self._at(power) + other._at(power),
            min(self.lowest, other.lowest),
            max(self.top, other.top),
            min(self.order, other.order),
        )

    def __neg__(self) -> Series:
        return Series([-ball for ball in self.balls], self.lowest, self.order)

    def __sub__(self, other: Series) -> Series:
        return self + -other

    def __mul__(self, other: Series) -> Series:
        return self._gathered(
            lambda power: [
                a * b for n, a in enumerate(self.balls, self.lowest) for b in other._at(power - n)
            ],
            self.lowest + other.lowest,
            self.top + other.top,
            min(self.order + other._leading, other.order + self._leading),
        )

    def __truediv__(self, other: Series) -> Series:
        return self * other._inverse(min(self.order - self.lowest, _TERMS_OF_A_CONSTANT))

    def _inverse(self, needed: float) -> Series:
        """1/Σ b_k ε^k = Σ c_n ε^n, with c_n = -c_0 Σ_k b_k c_(n-k)."""
        skipped = next((n for n, ball in enumerate(self.balls) if not ball.is_zero), 0)
        b, leading = self.balls[skipped:], self.lowest + skipped
        c = [b[0].inverse()]
        if self.order == math.inf and len(b) == 1:
            return Series(c, -leading, math.inf)
        for n in range(1, int(min(self.order - leading, needed)) + 1):
            terms = (b[k] * c[n - k] for k in range(1, min(n, len(b) - 1) + 1))
            c.append(-c[0] * reduce(_Ball.__add__, terms))
        return Series(c, -leading, len(c) - 1 - leading)

    def part(self, name: str) -> Series:
        """For real ε: "real", "imag" or "conjugate"."""
        balls = [_Ball(b.numbers, b.numbers.part(b.value, name), b.error) for b in self.balls]
        return Series(balls, self.lowest, self.order)

    def from_the_deepest_pole(self) -> Series:
        """Starting there, or at the double pole."""
        top = max(self.top, DOUBLE_POLE)
        lowest = min(self._leading, DOUBLE_POLE)
        return self._gathered(self._at, lowest, top, self.order)


def calculate(formula: Callable[..., Series], operands: Sequence[Any]) -> tuple[Expansion, Mask]:
    """The formula's value on expansions and plain numbers, and where it divided by zero."""
    given = [operand for operand in operands if isinstance(operand, Expansion)]
    measured = [expansion for expansion in given if not expansion.constant]
    most = max([15, *(int(np.max(e.digits, initial=0)) for e in measured or given)])
    numbers: _Numbers
    if measured and all(expansion.in_doubles for expansion in measured):
        numbers = _Doubles()
    else:
        numbers = _Rationals(max([bits_for(most) + GUARD_BITS, *map(_widest, measured)]))
    constant_digits = most if measured else _CONSTANT_DIGITS
    with FLOAT64.scope(), reading_digits(constant_digits):
        series = formula(*(_read(numbers, operand, constant_digits) for operand in operands))
        series = series.from_the_deepest_pole()
        values, errors, reached = numbers.finish(series.balls, series.lowest)
    digits = reduce(np.minimum, [e.digits for e in given], reached).astype(np.int16)
    if not digits.ndim:
        values, errors, digits = values.tolist(), errors.tolist(), digits.item()
    result = Expansion(
        tuple(values), tuple(errors), digits, series.lowest, series.order == math.inf, not measured
    )
    return result, np.broadcast_to(numbers.undefined, np.shape(digits))


def _read(numbers: _Numbers, operand: Any, digits: int) -> Series:
    if isinstance(operand, Expansion):
        balls = [
            _Ball(numbers, numbers.read(value), numbers.read_error(error))
            for value, error in zip(operand.values, operand.errors, strict=True)
        ]
        return Series(balls, operand.lowest, operand.order)
    value = numbers.read(operand)
    share = ONE / 10 ** (2 * digits) if is_symbolic(operand) else 0
    return Series([_Ball(numbers, value, numbers.size(value * numbers.read(share)))], 0, math.inf)


def _widest(expansion: Expansion) -> int:
    numbers = (z for value in expansion.values for z in np.ravel(value))
    return max((part[3] for z in numbers for part in getattr(z, "_mpc_", ())), default=0)


def _stacked(fields: Sequence[Any], dtype: type, shape: tuple[int, ...]) -> Any:
    stack: Any = np.empty((len(fields), *shape), dtype)
    for n, field in enumerate(fields):
        stack[n] = field
    return stack


def _shape(balls: Sequence[_Ball]) -> tuple[int, ...]:
    return np.broadcast_shapes(*(np.shape(x) for b in balls for x in (b.value, b.error)))


def _largest_so_far(sizes: Any, lowest: int) -> Any:
    """What each error is measured against. All poles count with ε⁰."""
    largest = np.maximum.accumulate(sizes)
    largest[: 1 - lowest] = largest[min(-lowest, len(largest) - 1)]
    return largest


class _Doubles(_Numbers):
    rounding = 4 * 2.0**-53

    def read(self, value: Any) -> Any:
        if isinstance(value, np.ndarray) and value.ndim:
            return value.astype(complex, copy=False)
        return np.complex128(FLOAT64.rounded([unlimited_exact(value, "a factor or term")])[0])

    def read_error(self, error: Any) -> Any:
        return np.asarray(error, float)[()]  # a constant's is below every double

    def size(self, value: Any) -> Any:
        return np.abs(value)

    least_size = size

    def part(self, value: Any, name: str) -> Any:
        return getattr(np, name)(value) + 0j

    def finish(self, balls: Sequence[_Ball], lowest: int) -> tuple[Any, Any, Any]:
        values = _stacked([ball.value for ball in balls], complex, _shape(balls))
        errors = _stacked([ball.error for ball in balls], float, _shape(balls))
        sizes = np.abs(values)
        errors += self.rounding * sizes
        failed = ~np.isfinite(errors).all(0) | self.undefined
        values[..., failed], errors[..., failed] = complex(np.nan, np.nan), np.inf
        largest = _largest_so_far(sizes, lowest)
        # Orders before the first that is there have no digits to lose, unless none is there.
        largest = np.where(largest == 0, largest[-1], largest)
        return values, errors, reached_digits(largest, errors).min(0)


def _each(function: Callable[[Any], Any], value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.ndim:
        return np.frompyfunc(function, 1, 1)(value)
    return function(value)


class _Rationals(_Numbers):
    rounding = 0

    def __init__(self, bits: int) -> None:
        super().__init__()
        self._bits = bits
        self._failed: Any = np.False_

    def read(self, value: Any) -> Any:
        if isinstance(value, np.ndarray) and value.ndim and value.dtype.kind in "fcO":
            failed = (value != value) | (value == math.inf)  # a failed point stays failed
            self._failed, value = self._failed | failed, np.where(failed, 0, value)
        return _each(lambda x: unlimited_exact(x, "a factor or term"), value)

    def size(self, value: Any) -> Any:
        return _each(lambda z: abs(z.real) + abs(z.imag), value)

    def least_size(self, value: Any) -> Any:
        return _each(magnitude, value)

    def part(self, value: Any, name: str) -> Any:
        def one(z: Exact) -> Exact:
            return 2 * z.real - z if name == "conjugate" else ZERO + getattr(z, name)

        return _each(one, value)

    def finish(self, balls: Sequence[_Ball], lowest: int) -> tuple[Any, Any, Any]:
        values, errors = np.frompyfunc(rounded, 3, 2)(
            _stacked([ball.value for ball in balls], object, _shape(balls)),
            _stacked([ball.error for ball in balls], object, _shape(balls)),
            self._bits,
        )
        sizes = _each(lambda z: max(map(raw_log2, z._mpc_)), values).astype(float)
        bounds = _each(lambda x: raw_log2(x._mpf_), errors).astype(float)
        largest = _largest_so_far(sizes, lowest)
        digits = np.clip(np.floor((largest - bounds) * math.log10(2)), 0, MAX_DIGITS)
        digits = np.where(largest < -1e14, MAX_DIGITS, digits).min(0)  # a zero keeps its digits
        failed = np.broadcast_to(self._failed | self.undefined, digits.shape)
        values[..., failed], errors[..., failed] = NO_VALUE, mpmath.inf
        return values, errors, np.where(failed, 0, digits)
