"""What a formula for one event needs beyond operators, to run on any kind of number.

Such a formula is a straight line: it chooses with `where`, and branches only to skip work. Its
numbers are doubles, or *wide*: rationals for one event, and sums of doubles for many.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from gmpy2 import mpq

from .._numbers.double_double import DoubleDouble
from .._numbers.exact import ONE, ZERO, to_float
from .rounded_roots import marked, rational_root


class Elementwise:
    """For one event in Python's floats, which stand for the wide numbers too."""

    zero: Any = 0.0
    one: Any = 1.0

    def where(self, size: Any, limit: Any, then: Any, otherwise: Any) -> Any:
        """`then` where size ≤ limit. The two are numbers, or like tuples of them."""
        return then if size <= limit else otherwise

    def may_exceed(self, size: Any, limit: float) -> bool:
        """False only if it does so at no point."""
        return not size <= limit

    def largest(self, sizes: Sequence[Any]) -> Any:
        return max(sizes)

    def pick(self, items: Sequence[Any], index: Any) -> Any:
        return items[index]

    def placed(self, items: Sequence[Any], index: Any, item: Any) -> list[Any]:
        return [*items[:index], item, *items[index + 1 :]]

    def signed(self, number: Any, sign: Any) -> Any:
        return number * sign

    def root(self, square: Any) -> Any:
        if square < 0:
            raise ArithmeticError
        return math.sqrt(square)

    def shortened(self, number: Any) -> Any:
        """For a number that comes from a `root`."""
        return number

    def wide(self, double: Any) -> Any:
        return double

    def rough(self, number: Any) -> Any:
        """The nearest double."""
        return number


class Exactly(Elementwise):
    """For one event in rationals."""

    zero, one = ZERO, ONE

    def __init__(self, root_bits: int) -> None:
        self._bits = root_bits

    def root(self, square: Any) -> Any:
        return rational_root(square, self._bits + 64)

    def shortened(self, number: Any) -> Any:
        return marked(number, self._bits)

    def wide(self, double: Any) -> Any:
        return mpq(*double.as_integer_ratio())  # far quicker than from the float

    def rough(self, number: Any) -> Any:
        return to_float(number)


class OnArrays(Elementwise):
    """For many events. Where rationals raise ArithmeticError, these give NaN."""

    zero: Any = DoubleDouble(0.0, 0.0)
    one: Any = DoubleDouble(1.0, 0.0)

    def where(self, size: Any, limit: Any, then: Any, otherwise: Any) -> Any:
        mask = np.less_equal(size, limit)
        count = np.count_nonzero(mask)
        if 0 < count < mask.size:
            return _merged(mask, then, otherwise)
        return then if count else otherwise

    def may_exceed(self, size: Any, limit: float) -> bool:
        return not np.less_equal(size, limit).all()

    def largest(self, sizes: Sequence[Any]) -> Any:
        return reduce(np.maximum, sizes)

    def pick(self, items: Sequence[Any], index: Any) -> Any:
        picked = items[-1]
        for n in reversed(range(len(items) - 1)):
            picked = self.where(abs(index - n), 0, items[n], picked)
        return picked

    def placed(self, items: Sequence[Any], index: Any, item: Any) -> list[Any]:
        return [self.where(abs(index - n), 0, item, old) for n, old in enumerate(items)]

    def signed(self, number: Any, sign: Any) -> Any:
        return number.scaled(sign) if isinstance(number, DoubleDouble) else number * sign

    def root(self, square: Any) -> Any:
        root = np.sqrt(self.rough(square))
        return square.refined_root(root) if isinstance(square, DoubleDouble) else root

    def wide(self, double: Any) -> Any:
        return DoubleDouble(double, 0.0)

    def rough(self, number: Any) -> Any:
        return number.high if isinstance(number, DoubleDouble) else number


def _merged(mask: Any, then: Any, otherwise: Any) -> Any:
    if then is otherwise:
        return then
    if isinstance(then, tuple):
        return tuple(_merged(mask, *pair) for pair in zip(then, otherwise, strict=True))
    if isinstance(then, DoubleDouble):
        return DoubleDouble(*_merged(mask, (then.high, then.low), (otherwise.high, otherwise.low)))
    return np.where(mask, then, otherwise)


IN_FLOATS, ON_ARRAYS = Elementwise(), OnArrays()
