"""What the formulas need of a kind of number.

A formula sees numpy arrays, of doubles or of objects, and uses their operators. Whatever has no
operator is a method of `Arithmetic`. Error bounds use *sizes*: arrays of magnitudes.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any, TypeAlias

import numpy as np

from ._exact import Exact

Array: TypeAlias = Any  # an ndarray of numbers
Sizes: TypeAlias = Any  # an ndarray of floats, or LogSizes

SAFE_RANGE = 1e290  # doubles up to this, and down to its inverse, have all their bits


class Arithmetic(ABC):
    bits: int
    dtype: Any
    block: int  # how many numbers an array should hold, to stay in the processor's cache
    pi: Any
    smallest_size: Sizes

    @abstractmethod
    def scope(self) -> AbstractContextManager[Any]:
        """The `with` block inside which the operators work at this precision."""

    @abstractmethod
    def quotients(self, real: Array, imag: Array | None, denominators: Array) -> Array:
        """Round quotients of integers."""

    @abstractmethod
    def from_doubles(self, values: Array) -> Array: ...

    @abstractmethod
    def power_of_two(self, exponents: Array) -> Array: ...

    @abstractmethod
    def sqrt(self, z: Array) -> Array:
        """The principal root of complex numbers."""

    @abstractmethod
    def log(self, z: Array) -> Array:
        """The principal logarithm of complex numbers."""

    @abstractmethod
    def aligned_sqrt(self, z: Array, guide: Array) -> tuple[Array, Sizes]:
        """The root w for which guide + w does not cancel, and its size."""

    @abstractmethod
    def exp(self, x: Array) -> Array:
        """The exponential of real numbers."""

    @abstractmethod
    def expm1(self, x: Array) -> Array:
        """exp(x) - 1 for real x above 2^-32."""

    @abstractmethod
    def size(self, z: Array) -> Sizes: ...

    @abstractmethod
    def log2(self, sizes: Sizes) -> Array: ...

    @abstractmethod
    def size_from_log2(self, log2: Array) -> Sizes: ...

    @abstractmethod
    def no_sizes(self, shape: tuple[int, ...]) -> Sizes: ...

    @abstractmethod
    def phase(self, z: Array) -> Array:
        """The arguments, as doubles."""

    def dot(self, z: Array, weights: Array) -> Array:
        """Sums complex numbers over their last axis, with real weights."""
        return (z * weights).sum(-1)

    def rounded(self, values: Sequence[Exact]) -> Array:
        real = np.array([int(v.real.numerator * v.imag.denominator) for v in values], object)
        imag = np.array([int(v.imag.numerator * v.real.denominator) for v in values], object)
        below = np.array([int(v.real.denominator * v.imag.denominator) for v in values], object)
        return self.quotients(real, imag if imag.any() else None, below)

    def zeros(self, shape: tuple[int, ...]) -> Array:
        return np.zeros(shape, self.dtype)


def bits_for(digits: int) -> int:
    return math.ceil(digits * math.log2(10))
