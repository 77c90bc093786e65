"""One operation on series, numbers and arrays of numbers, in the arithmetic that suits them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from .._base.errors import InputError
from .._base.limits import out_of_memory
from .._numbers.arithmetic import bits_for
from .._numbers.doubles import FLOAT64
from .._numbers.exact import reading_digits, unlimited_exact
from .ball_arithmetic import Doubles, Numbers, Rationals
from .expansion import GUARD_BITS, Expansion, Shape
from .marks import Marks, combined, frozen
from .series_algebra import Series

_TERMS_OF_A_CONSTANT = 32  # of a quotient such as 1/(3 - 2ε): more than any integral has
_SPARE_TERMS = 6  # of one that meets an integral, for those that cancel, as in (x^ε - 1)/ε
_CONSTANT_DIGITS = 300  # of a π, or an array, that meets no integral yet
_DEEPEST = 24  # of calculations that wait, one inside the other


class Result(NamedTuple):
    expansion: Expansion
    marks: Marks


class Calculation:
    """A formula and its operands: results, numbers, arrays of numbers, and calculations that wait.

    One of ε and arrays, such as (μ²/s)^ε, waits for the integral that it meets, and is then worked
    in that integral's numbers. Worked beforehand it would need enough digits for any integral.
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
    return max((part[3] for z in numbers for part in getattr(z, "_mpc_", ())), default=0)
