"""Runs a formula for one event over many: in the kernel if that is loaded, and else in numpy.

Its numbers are sums of doubles, as arrays (parts, rows, points).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from .._base.caches import bounded_cache
from .._kernels import loading
from .._kernels.instructions import NARROW, WIDE
from .._kernels.routine import Routine
from .._kernels.tape import Tape, Value
from .._kernels.traced import Real, apply, at_most, narrowed, scaled
from .._kernels.tracing import Tracing
from .._numbers.arithmetic import Reals
from .._numbers.double_double import DoubleDouble
from .elementwise import ON_ARRAYS, OnArrays

_MOST_ROWS = 64  # of twelve particles; beyond, tracing takes a second
_KERNEL_BLOCK, _NUMPY_BLOCK = 512, 8192  # points, whose arrays stay in the cache

# From an `Elementwise`, the wide numbers and a key, to wide numbers and doubles.
Formula = Callable[[Any, list[Any], Any], list[Any]]


def over_events(formula: Formula, key: Any, numbers: Reals, width: int = 2) -> Reals:
    """Only the kernel has widths beyond 2. `numbers` has an even count of parts."""
    count, found = numbers.shape[-1], None
    is_compiled = width > 2 or count > 0 and kernel_serves(numbers.shape[1])
    step = _KERNEL_BLOCK if is_compiled else _NUMPY_BLOCK
    for start in range(0, max(count, 1), step):
        block = numbers[..., start : start + step]
        part = _compiled(formula, key, block, width) if is_compiled else _plain(formula, key, block)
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


def _compiled(formula: Formula, key: Any, numbers: Reals, width: int) -> Reals:
    pairs = np.empty(numbers[::2].shape, complex)
    pairs.real, pairs.imag = numbers[::2], numbers[1::2]
    routine = _routine(formula, key, len(pairs), len(pairs[0]))
    return routine.over_points(list(pairs), width, width).real


def kernel_serves(rows: int) -> bool:
    return rows <= _MOST_ROWS and loading.is_loaded()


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
