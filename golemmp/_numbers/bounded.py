"""Values that carry their own error bounds, so that a formula need not mention them."""

from __future__ import annotations

from typing import Any

from .arithmetic import Arithmetic, Array, Sizes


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

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, index: Any) -> Bounded:
        return Bounded(self.ar, self.value[index], self.bound[index])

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
        size = abs(factor) if isinstance(factor, int) else ar.size(factor)
        return Bounded(ar, self.value * factor, self.bound * size)

    __rmul__ = __mul__

    def __truediv__(self, divisor: Array | int) -> Bounded:
        size = abs(divisor) if isinstance(divisor, int) else self.ar.size(divisor)
        return Bounded(self.ar, self.value / divisor, self.bound / size)

    def loosened(self, factor: float) -> Bounded:
        return Bounded(self.ar, self.value, self.bound * factor)

    def reshape(self, *shape: int) -> Bounded:
        return Bounded(self.ar, self.value.reshape(*shape), self.bound.reshape(shape))
