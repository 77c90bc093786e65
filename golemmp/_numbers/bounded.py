"""Values that carry their own error bounds, so that a formula need not mention them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .arithmetic import Arithmetic, Array, Integers, Sizes


class Bounded:
    """An array whose entries are each within about bound·2^-bits of the truth.

    A plain array that multiplies or divides it counts as exact: the rounding of such factors, and
    of the operation itself, is paid for once at the end of a formula, by `loosened`.
    """

    __slots__ = ("ar", "bound", "value")
    __array_ufunc__ = None  # so that array * bounded is this class's product

    def __init__(self, ar: Arithmetic, value: Array, bound: Sizes) -> None:
        self.ar, self.value, self.bound = ar, value, bound

    @classmethod
    def zeros(cls, ar: Arithmetic, shape: tuple[int, ...]) -> Bounded:
        return cls(ar, ar.zeros(shape), ar.no_sizes(shape))

    @classmethod
    def rounded(cls, ar: Arithmetic, value: Array) -> Bounded:
        """For values that were found without cancellation."""
        return cls(ar, value, ar.size(value))

    @classmethod
    def joined(cls, parts: Sequence[Bounded]) -> Bounded:
        """Concatenates at least one part along the first axis."""
        if len(parts) == 1:
            return parts[0]
        ar = parts[0].ar
        values = np.concatenate([part.value for part in parts], dtype=ar.dtype)
        return cls(ar, values, ar.joined_sizes([part.bound for part in parts]))

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, index: Any) -> Bounded:
        return Bounded(self.ar, self.value[index], self.bound[index])

    def take(self, rows: Integers) -> Bounded:
        """The same as `self[rows]`, but quicker."""
        return Bounded(self.ar, self.value.take(rows, 0), self.bound.take(rows, 0))

    def __setitem__(self, index: Any, other: Bounded) -> None:
        self.value[index], self.bound[index] = other.value, other.bound

    def __add__(self, other: Bounded) -> Bounded:
        return Bounded(self.ar, self.value + other.value, self.bound + other.bound)

    def __iadd__(self, other: Bounded) -> Bounded:
        self.value += other.value
        self.bound += other.bound
        return self

    def __neg__(self) -> Bounded:
        return Bounded(self.ar, -self.value, self.bound)

    def __mul__(self, factor: Array | int | Bounded) -> Bounded:
        ar = self.ar
        if isinstance(factor, Bounded):
            bound = self.bound * ar.size(factor.value) + ar.size(self.value) * factor.bound
            return Bounded(ar, self.value * factor.value, bound)
        return Bounded(ar, self.value * factor, self.bound * self._size(factor))

    __rmul__ = __mul__

    def __truediv__(self, divisor: Array | int) -> Bounded:
        return Bounded(self.ar, self.value / divisor, self.bound / self._size(divisor))

    def __itruediv__(self, divisor: Array | int) -> Bounded:
        self.value /= divisor
        self.bound /= self._size(divisor)
        return self

    def _size(self, factor: Array | int) -> Sizes | int:
        return abs(factor) if isinstance(factor, int) else self.ar.size(factor)

    def combination(self, rows: Integers, weights: Array) -> Bounded:
        """Σ_j weights[j] · self[rows[j]]"""
        ar = self.ar
        bound = ar.combination(self.bound, rows, ar.size(weights))
        return Bounded(ar, ar.combination(self.value, rows, weights), bound)

    def loosened(self, factor: float) -> Bounded:
        return Bounded(self.ar, self.value, self.bound * factor)

    def reshape(self, *shape: int) -> Bounded:
        return Bounded(self.ar, self.value.reshape(*shape), self.bound.reshape(shape))
