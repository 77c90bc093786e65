"""The kinds of number in which a formula for one event can run, and its run over many events.

Such a formula is a straight line: it chooses with `where`, and branches only to skip work. Its
numbers are doubles, or *wide*: rationals for one event, and several limbs for many. Over many
events it runs in the kernel if that is loaded, and else in numpy, on arrays (limbs, rows, points).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
from gmpy2 import mpq

from .._kernel import loading
from .._kernel.instructions import NARROW, WIDE
from .._kernel.routine import Routine
from .._kernel.tape import Tape, Value
from .._kernel.tracing import Real, Tracing, apply, at_most, narrowed, scaled
from .._numbers.arithmetic import Reals
from .._numbers.caches import bounded_cache
from .._numbers.exact import ONE, ZERO, to_float
from .._numbers.multi_double import DoubleDouble
from .rounded_roots import marked, rational_root

_MOST_ROWS = 64  # of twelve particles; beyond, tracing takes a second
_KERNEL_BLOCK, _NUMPY_BLOCK = 512, 8192  # points, whose arrays stay in the cache

# From an `Elementwise`, the wide numbers and a key, to wide numbers and doubles.
Formula = Callable[[Any, list[Any], Any], list[Any]]


class Elementwise:
    """For one event in Python's floats, which stand for the wide numbers too."""

    zero: Any = 0.0
    one: Any = 1.0

    def where(self, size: Any, limit: Any, then: Any, otherwise: Any) -> Any:
        """`then` where size ≤ limit. The two are numbers, or like tuples of them."""
        return then if size <= limit else otherwise

    def may_exceed(self, size: Any, limit: float) -> bool:
        """False only if size ≤ limit at every point."""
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
        """Rounds a number that comes from a `root`, so that it does not grow too long."""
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


def over_events(
    formula: Formula, key: Any, numbers: Reals, compiled: bool, limbs: int = 2
) -> Reals:
    """Only the kernel gives more than two limbs. `numbers` has an even count of them."""
    count, found = numbers.shape[-1], None
    is_compiled = limbs > 2 or compiled and count > 0 and kernel_serves(numbers.shape[1])
    step = _KERNEL_BLOCK if is_compiled else _NUMPY_BLOCK
    for start in range(0, max(count, 1), step):
        block = numbers[..., start : start + step]
        part = _compiled(formula, key, block, limbs) if is_compiled else _plain(formula, key, block)
        found = np.empty((*part.shape[:2], count)) if found is None else found
        found[..., start : start + step] = part
    assert found is not None
    return found


def _plain(formula: Formula, key: Any, numbers: Reals) -> Reals:
    results = formula(ON_ARRAYS, list(map(DoubleDouble, *numbers)), key)
    found = np.empty((2, len(results), numbers.shape[-1]))
    for n, x in enumerate(results):
        found[0, n], found[1, n] = x.parts if isinstance(x, DoubleDouble) else (x, 0)
    return found


def _compiled(formula: Formula, key: Any, numbers: Reals, limbs: int) -> Reals:
    pairs = np.empty(numbers[::2].shape, complex)
    pairs.real, pairs.imag = numbers[::2], numbers[1::2]
    routine = _routine(formula, key, len(pairs), len(pairs[0]))
    return routine.over_points(list(pairs), limbs, limbs).real


def kernel_serves(rows: int) -> bool:
    return rows <= _MOST_ROWS and loading.kernel() is not None


@bounded_cache
def _routine(formula: Formula, key: Any, pairs: int, rows: int) -> Routine:
    ar = Tracing()
    ar.tape = _UnfusedTape()
    given = ar.inputs(pairs * rows).reshape(pairs, rows).T
    numbers = [narrowed(sum(ar.joined(z.real, z.imag) for z in row), WIDE) for row in given]
    ar.write(formula(_OnTape(), numbers, key), WIDE)
    return Routine(ar.tape)


class _UnfusedTape(Tape):
    """Its doubles round as Python's do, so that it chooses the same move."""

    def compute(self, name: str, kind: int, inputs: tuple[Value, ...]) -> range:
        if kind == NARROW and name.endswith("_product"):
            (product,) = super().compute("multiply", kind, inputs[:2])
            name, inputs = name.removesuffix("_product"), (inputs[2], product)
        return super().compute(name, kind, inputs)


class _OnTape(OnArrays):
    zero, one = 0, 1.0

    def where(self, size: Any, limit: Any, then: Any, otherwise: Any) -> Any:
        if isinstance(then, tuple):
            pairs = zip(then, otherwise, strict=True)
            return tuple(self.where(size, limit, *pair) for pair in pairs)
        return at_most(size, limit, then, otherwise)

    def may_exceed(self, size: Any, limit: float) -> bool:
        return isinstance(size, Real) or size > limit

    def largest(self, sizes: Sequence[Any]) -> Any:
        return reduce(lambda a, b: apply("maximum", a, b)[0], sizes)

    def signed(self, number: Any, sign: Any) -> Any:
        return scaled(number, sign)

    def root(self, square: Any) -> Any:
        return apply("sqrt", square)[0]

    def wide(self, double: Any) -> Any:
        return double

    def rough(self, number: Any) -> Any:
        return narrowed(number)
