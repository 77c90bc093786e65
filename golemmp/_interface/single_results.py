"""The series of one compiled call. Their numbers are made only when they are read."""

from __future__ import annotations

import math
from functools import cache, reduce
from typing import Any

import mpmath
from mpmath import libmp

from .._engine.kernel_plan import HEAD_ROWS
from .._engine.settings import DOUBLE_DIGITS, Settings
from .._engine.single_call import Call, Found
from .._results.expansion import DOUBLE_POLE, Expansion
from .._results.laurent import Laurent, Marks, PointSeries
from .answers import expansion_of


def single_results(
    call: Call, found: Found, settings: Settings, doubtful: bool, as_doubles: bool
) -> list[PointSeries]:
    source = _Outputs(call, found, settings, as_doubles)
    marks, deferred = _marks(found.rescued, doubtful, settings.convention), Laurent._deferred
    return [deferred(source, index, marks) for index in range(call.results)]


@cache
def _marks(rescued: bool, doubtful: bool, convention: str) -> Marks:
    return Marks(rescued, doubtful, convention=convention)


class _Outputs:
    __slots__ = ("_as_doubles", "_digits", "_errors", "_orders", "_outputs", "_plane")

    def __init__(self, call: Call, found: Found, settings: Settings, as_doubles: bool) -> None:
        self._outputs, self._plane = found.outputs, len(found.outputs) // found.parts
        self._orders, self._errors = call.orders, HEAD_ROWS + call.results * call.orders
        self._digits = None if settings.backend == "float64" else settings.digits
        self._as_doubles = as_doubles

    def _value(self, index: int, order: int) -> Any:
        row = HEAD_ROWS + index * self._orders + order - DOUBLE_POLE
        parts = self._outputs[row :: self._plane].tolist()
        if self._as_doubles:
            return parts[0]
        real = reduce(libmp.mpf_add, [libmp.from_float(z.real) for z in parts])
        imag = reduce(libmp.mpf_add, [libmp.from_float(z.imag) for z in parts])
        return mpmath.mp.make_mpc((real, imag))

    def finite(self, index: int) -> Any:
        return self._value(index, 0)

    def __call__(self, index: int) -> Expansion:
        count, digits = self._orders + DOUBLE_POLE, self._digits
        rows = self._outputs[self._errors + index * count :][:count].tolist()
        errors, ratio = [row.real for row in rows], rows[0].imag
        if digits is None:
            digits = min(math.floor(-math.log10(ratio)), DOUBLE_DIGITS) if ratio else DOUBLE_DIGITS
        if not self._as_doubles:
            errors = [mpmath.mp.make_mpf(libmp.from_float(error)) for error in errors]
        values = tuple(self._value(index, order) for order in range(DOUBLE_POLE, count))
        return expansion_of(values, errors, digits)
