"""One operation on series, numbers and arrays of numbers.

`Series` has the formulas, and the order through which each result is known. `Calculation` chooses
the arithmetic that suits the operands, and runs a formula in it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from .._numbers.accuracy import DOUBLE_POLE
from .._numbers.arithmetic import bits_for
from .._numbers.doubles import FLOAT64
from .._numbers.errors import InputError
from .._numbers.exact import reading_digits, unlimited_exact
from .._numbers.limits import out_of_memory
from .._numbers.raw_mpmath import bit_length_of, is_mpc
from .ball_arithmetic import Ball, Doubles, Numbers, Rationals
from .expansion import GUARD_BITS, Expansion, Shape, unknown_order
from .marks import Marks, combined, frozen

HAS_A_POLE = "this series has a pole, so it is not a number: read `finite`"

# A constant is a series made of ε and plain numbers alone, such as 1/(3 - 2ε).
_TERMS_OF_A_CONSTANT = 32  # kept of an endless one; no integral has as many
_SPARE_TERMS = 6  # kept beyond those of an integral, since some may cancel, as in (x^ε - 1)/ε
_CONSTANT_DIGITS = 300  # to which π, or an array, is read while no integral sets the precision
_DEEPEST = 24  # the longest chain of calculations that may be put off


class Series:
    """An operand: Σ balls[n] ε^(lowest + n), known through `order`."""

    def __init__(self, balls: Sequence[Ball], lowest: int, order: float) -> None:
        self.balls, self.lowest, self.order = balls, lowest, order
        self.top, self._numbers = lowest + len(balls) - 1, balls[0].numbers

    def _at(self, power: int) -> list[Ball]:
        return [self.balls[power - self.lowest]] if self.lowest <= power <= self.top else []

    @property
    def _leading(self) -> int:
        """The first power that may be there. A pole that is given as 0 is absent."""
        for power, ball in enumerate(self.balls, self.lowest):
            if not ball.is_zero or (
                power >= 0 and np.any((ball.error > 0) & ~self._numbers.failed)
            ):
                return power
        return self.top

    def each(self, change: Callable[[Ball], Ball]) -> Series:
        return Series(list(map(change, self.balls)), self.lowest, self.order)

    def _sum(self, terms: Iterable[Ball]) -> Ball:
        return reduce(Ball.__add__, list(terms) or [self._numbers.number(0)])

    def _gathered(
        self, terms: Callable[[int], list[Ball]], lowest: int, top: float, order: float
    ) -> Series:
        powers = range(lowest, int(top if order == math.inf else order) + 1)
        return Series([self._sum(terms(n)) for n in powers], lowest, order)

    def __add__(self, other: Series) -> Series:
        return self._gathered(
            lambda power: self._at(power) + other._at(power),
            min(self.lowest, other.lowest),
            max(self.top, other.top),
            min(self.order, other.order),
        )

    def __neg__(self) -> Series:
        return self.each(Ball.__neg__)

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
        """Points whose divisors start at the same power of ε are divided together."""
        groups, left = [], np.True_
        for skipped, ball in enumerate(other.balls):
            if np.any(starts := left & (ball.size > 0)):
                groups.append((skipped, starts))
                left = left & ~starts
        if len(groups) < 2:
            return self._quotient(other, groups[0][0] if groups else 0)
        groups[0] = groups[0][0], groups[0][1] | left  # The first group reports the divisors of 0.
        return reduce(Series.__add__, (self._quotient_at(other, *group) for group in groups))

    def _quotient_at(self, divisor: Series, skipped: int, points: np.ndarray) -> Series:
        """The quotient at these points, and 0 at the others."""
        balls = [ball.where(points, int(n == skipped)) for n, ball in enumerate(divisor.balls)]
        dividend = self.each(lambda ball: ball.where(points, 0))
        return dividend._quotient(Series(balls, divisor.lowest, divisor.order), skipped)

    def _quotient(self, divisor: Series, skipped: int) -> Series:
        """1/Σ b_k ε^k = Σ c_n ε^n, with c_n = -c_0 Σ_k b_k c_(n-k)."""
        leading = divisor.lowest + skipped
        b = Series(divisor.balls[skipped:], 0, divisor.order - leading)
        first = b.balls[0].inverse()
        inverse = b._recurrence(
            first, lambda n, c: -first * b._convolved(c, n), self.order - self.lowest
        )
        return self * Series(inverse.balls, -leading, inverse.order - leading)

    def _recurrence(
        self, first: Ball, term: Callable[[int, list[Ball]], Ball], needed: float = math.inf
    ) -> Series:
        """A function of this series from ε⁰ on, of which term n follows from those before."""
        if self.order == math.inf and len(self.balls) == 1:
            return Series([first], 0, math.inf)
        c = [first]
        for n in range(1, int(min(self.order, needed, self._numbers.terms)) + 1):
            c.append(self._numbers.shortened(term(n, c)))
        return Series(c, 0, len(c) - 1)

    def _convolved(self, c: list[Ball], n: int, weight: Callable[[int], int] | None = None) -> Ball:
        """Σ b_k c_(n-k) over k ≥ 1, each term times weight(k)/n if that is given."""
        terms = {k: b * c[n - k] for k in range(1, n + 1) for b in self._at(k)}
        if weight:
            terms = {k: x * self._numbers.number(Fraction(weight(k), n)) for k, x in terms.items()}
        return self._sum(terms.values())

    def _without_poles(self) -> Series:
        """The series from ε⁰ on. A point fails if it has a pole that is beyond its error."""
        for ball in self.balls[: max(-self.lowest, 0)]:
            self._numbers.fail(ball.excludes_zero, InputError(HAS_A_POLE))
        if self.order < 0:
            raise unknown_order(self.order, 0)
        return self._gathered(self._at, 0, max(self.top, 0), self.order)

    def _normalised(self) -> Series:
        inverse = self.balls[0].inverse()
        return self.each(lambda ball: ball * inverse)

    def exp(self) -> Series:
        """n c_n = Σ_k k b_k c_(n-k)"""
        b = self._without_poles()
        first = self._numbers.number(1) if self.lowest > 0 else b.balls[0].exp()
        return b._recurrence(first, lambda n, c: b._convolved(c, n, lambda k: k))

    def log(self) -> Series:
        b = self._without_poles()
        return Series([b.balls[0].log()], 0, math.inf) + b._log_of_ratio()

    def _log_of_ratio(self) -> Series:
        """ln(b/b_0): with u = b/b_0, n c_n = n u_n - Σ_k (n - k) u_k c_(n-k)."""
        u = self._normalised()
        return u._recurrence(
            self._numbers.number(0),
            lambda n, c: u._sum([*u._at(n), u._convolved(c, n, lambda k: k - n)]),
        )

    def __pow__(self, power: Series) -> Series:
        return (power * self.log()).exp()

    def __abs__(self) -> Series:
        """The modulus for real ε. If the first coefficient may be 0, no later one is known."""
        b = self._without_poles()
        first = b.balls[0]
        if len(b.balls) == 1 or not np.all(first.excludes_zero | self._numbers.failed):
            return Series([first.modulus()], 0, b.order if len(b.balls) == 1 else 0)
        return Series([first.modulus()], 0, math.inf) * b._log_of_ratio().part("real").exp()

    def part(self, name: str) -> Series:
        """For real ε: "real", "imag" or "conjugate"."""
        return self.each(lambda ball: ball.part(name))

    def trimmed(self) -> Series:
        """The series without those leading coefficients that are exactly 0."""
        there = (not ball.is_zero or np.any(ball.error > 0) for ball in self.balls)
        skipped = next((n for n, is_there in enumerate(there) if is_there), len(self.balls) - 1)
        return Series(self.balls[skipped:], self.lowest + skipped, self.order)

    def from_the_deepest_pole(self) -> Series:
        """The series from its deepest pole on, and from 1/ε² at the latest."""
        top = max(self.top, DOUBLE_POLE)
        lowest = min(self._leading, DOUBLE_POLE)
        return self._gathered(self._at, lowest, top, self.order)


class Result(NamedTuple):
    expansion: Expansion
    marks: Marks


class Calculation:
    """A formula and its operands: results, numbers, arrays of numbers, and calculations that wait.

    A calculation on ε and arrays alone, such as (μ²/s)^ε, waits until it meets an integral, and is
    then done in that integral's precision. Done at once, it would need digits for any integral.
    """

    def __init__(self, formula: Callable[..., Series], operands: Sequence[Any]) -> None:
        self._formula, self._operands = formula, list(operands)
        inner = [x for x in operands if isinstance(x, Calculation)]
        self._depth: int = 1 + max((x._depth for x in inner), default=0)
        own = [x for x in operands if isinstance(x, Result)]
        nested = [x for calculation in inner for x in calculation._results]
        self._results: list[Result] = list({id(x): x for x in own + nested}.values())
        self.shape = _common_shape([_shape(x) for x in operands])
        self._result: Result | None = None

    def waits(self) -> bool:
        """Whether it is better put off. If so, it has checked and copied its operands."""
        if not self.shape or self._depth > _DEEPEST:
            return False
        arrays = [x for x in self._operands if isinstance(x, np.ndarray)]
        if any(x.dtype.kind not in "iufc" for x in arrays) or self._measured:
            return False
        for n, operand in enumerate(self._operands):
            if isinstance(operand, np.ndarray):
                self._operands[n] = operand.copy()
            elif not isinstance(operand, Result | Calculation):
                unlimited_exact(operand, "a factor or term")
        return True

    @property
    def _measured(self) -> list[Expansion]:
        """The operands that are not constants."""
        return [x.expansion for x in self._results if not x.expansion.constant]

    @property
    def result(self) -> Result:
        try:
            self._result = self._result or self._worked()
        except MemoryError:
            raise out_of_memory(math.prod(self.shape)) from None
        return self._result

    def _worked(self) -> Result:
        given, measured = [x.expansion for x in self._results], self._measured
        most = max([15, *(int(np.max(e.digits, initial=0)) for e in measured or given)])
        constant_digits = most if measured else _CONSTANT_DIGITS
        terms = max((len(e.values) + _SPARE_TERMS for e in measured), default=_TERMS_OF_A_CONSTANT)
        numbers: Numbers
        if measured and all(expansion.in_doubles for expansion in measured):
            numbers = Doubles(self.shape, terms)
        else:
            bits = bits_for(constant_digits if self.shape else most) + GUARD_BITS
            bits = max([bits, *map(_widest, measured)])
            numbers = Rationals(self.shape, terms, bits, constant_digits)
        with FLOAT64.scope(), reading_digits(constant_digits):
            series = self._series(numbers, {}).from_the_deepest_pole()
            values, errors, reached = numbers.finish(series.balls, series.lowest)
        digits = reduce(np.minimum, [e.digits for e in given], reached).astype(np.int16)
        if not self.shape:
            values, errors, digits = values.tolist(), errors.tolist(), digits.item()
        complete = series.order == math.inf
        expansion = Expansion(
            tuple(values), tuple(errors), digits, series.lowest, complete, not measured
        )
        marks = combined([x.marks for x in self._results], numbers.causes, self.shape)
        return Result(*frozen(expansion, marks))

    def _series(self, numbers: Numbers, done: dict[Calculation, Series]) -> Series:
        def read(operand: Any) -> Series:
            if isinstance(operand, Calculation):
                if operand not in done:
                    series = operand._series(numbers, done).each(numbers.shortened).trimmed()
                    first = series.balls[0]
                    # If its first term has cancelled, only exact numbers tell whether it is there.
                    cancelled = np.any(first.error > 0) and not np.any(first.excludes_zero)
                    done[operand] = read(operand.result) if cancelled else series
                return done[operand]
            if not isinstance(operand, Result):
                return Series([numbers.number(operand)], 0, math.inf)
            expansion = operand.expansion
            balls = list(map(numbers.coefficient, expansion.values, expansion.errors))
            series = Series(balls, expansion.lowest, expansion.order)
            return series.trimmed() if expansion.constant else series

        return self._formula(*map(read, self._operands))


def _shape(operand: Any) -> Shape:
    if isinstance(operand, Result):
        return operand.expansion.shape
    return operand.shape if isinstance(operand, Calculation | np.ndarray) else ()


def _common_shape(shapes: list[Shape]) -> Shape:
    try:
        return np.broadcast_shapes(*shapes) if any(shapes) else ()
    except ValueError:
        raise InputError(
            f"points of the shapes {' and '.join(map(str, shapes))} do not broadcast together"
        ) from None


def _widest(expansion: Expansion) -> int:
    if expansion.in_doubles:
        return 0
    numbers = (z for value in expansion.values for z in np.ravel(value))
    return max((bit_length_of(z) for z in numbers if is_mpc(z)), default=0)
