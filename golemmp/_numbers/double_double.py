"""Real numbers as the unevaluated sum of two doubles: about 32 digits.

The parts are numpy arrays, or the vector registers of a kernel, so each algorithm is written once.
A sum is right to 2^-104 of its terms, not of itself, which is all that the error bounds assume.
Sums also work on complex arrays.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from itertools import starmap
from typing import Any

import numpy as np

from .arithmetic import Array, Reals
from .exact import Exact

UNIT = 2.0**-104  # the relative error of one operation


def two_sum(a: Any, b: Any) -> DoubleDouble:
    """a + b, exactly (Knuth)."""
    total = a + b
    part = total - a
    return DoubleDouble(total, (a - (total - part)) + (b - part))


def ordered_sum(a: Any, b: Any) -> DoubleDouble:
    """a + b, exactly if |a| ≥ |b|."""
    total = a + b
    return DoubleDouble(total, b - (total - a))


def two_product(a: Any, b: Any) -> DoubleDouble:
    """a·b, exactly: by a fused multiply-add where there is one, and else by halves (Dekker)."""
    product = a * b
    if hasattr(a, "fused"):
        return DoubleDouble(product, a.fused(b, -product))
    (a1, a2), (b1, b2) = _halves(a), _halves(b)
    return DoubleDouble(product, ((a1 * b1 - product) + a1 * b2 + a2 * b1) + a2 * b2)


def multiply_add(a: Any, b: Any, c: Any) -> Any:
    return a.fused(b, c) if hasattr(a, "fused") else a * b + c


def _halves(a: Any) -> tuple[Any, Any]:
    spread = a * (2.0**27 + 1)
    head = spread - (spread - a)
    return head, a - head


def _split(numerator: int, denominator: int) -> tuple[float, float]:
    if not numerator:
        return 0.0, 0.0
    if abs(numerator.bit_length() - denominator.bit_length()) > 900:
        return np.nan, np.nan
    high = numerator / denominator
    above, below = high.as_integer_ratio()
    return high, (numerator * below - above * denominator) / (denominator * below)


class DoubleDouble:
    """high + low. The other operand of an operator may be plain doubles."""

    __slots__ = ("high", "low")
    __array_ufunc__ = None  # so that array * double-double is this class's product

    def __init__(self, high: Any, low: Any) -> None:
        self.high, self.low = high, low

    @classmethod
    def of(cls, doubles: Array) -> DoubleDouble:
        return cls(doubles, np.zeros_like(doubles))

    @classmethod
    def rounded(cls, exact: Sequence[Exact]) -> DoubleDouble:
        """NaN where doubles cannot hold a number."""
        real = cls._of_fractions((int(x.real.numerator), int(x.real.denominator)) for x in exact)
        return (
            real._with(cls.rounded([x.imag for x in exact])) if any(x.imag for x in exact) else real
        )

    @classmethod
    def quotients(cls, real: Array, imag: Array | None, denominators: Array) -> DoubleDouble:
        """Of Python integers."""
        first = cls._of_fractions(zip(real, denominators, strict=True))
        return first if imag is None else first._with(cls.quotients(imag, None, denominators))

    @classmethod
    def _of_fractions(cls, fractions: Iterable[tuple[int, int]]) -> DoubleDouble:
        return cls(*np.array(list(starmap(_split, fractions))).reshape(-1, 2).T)

    def _with(self, imag: DoubleDouble) -> DoubleDouble:
        return DoubleDouble(self.high + 1j * imag.high, self.low + 1j * imag.low)

    def __add__(self, other: Any) -> DoubleDouble:
        if isinstance(other, DoubleDouble):
            total = two_sum(self.high, other.high)
            return two_sum(total.high, total.low + (self.low + other.low))
        total = two_sum(self.high, other)
        return two_sum(total.high, total.low + self.low)

    def __neg__(self) -> DoubleDouble:
        return DoubleDouble(-self.high, -self.low)

    def __sub__(self, other: Any) -> DoubleDouble:
        return self.__add__(-other)

    def __rsub__(self, other: Any) -> DoubleDouble:
        return (-self).__add__(other)

    def __mul__(self, other: Any) -> DoubleDouble:
        product = self.rough_product(other)
        return ordered_sum(product.high, product.low)

    __radd__, __rmul__ = __add__, __mul__

    def rough_product(self, other: Any) -> DoubleDouble:
        """The product, with parts that may overlap by a bit or two."""
        if not isinstance(other, DoubleDouble):
            product = two_product(self.high, other)
            return DoubleDouble(product.high, multiply_add(self.low, other, product.low))
        product = two_product(self.high, other.high)
        low = multiply_add(self.high, other.low, product.low)
        return DoubleDouble(product.high, multiply_add(self.low, other.high, low))

    def __truediv__(self, other: DoubleDouble) -> DoubleDouble:
        inverse = 1.0 / other.high
        first = self.high * inverse
        product = other.rough_product(first)
        return ordered_sum(first, ((self.high - product.high) + (self.low - product.low)) * inverse)

    def refined_root(self, root: Any) -> DoubleDouble:
        """The square root, by one of Newton's steps from that of `high`."""
        square = two_product(root, root)
        rest = (self.high - square.high) + (self.low - square.low)
        return ordered_sum(root, rest / (root + root + 1e-300))

    def scaled(self, power_of_two: Any) -> DoubleDouble:
        return DoubleDouble(self.high * power_of_two, self.low * power_of_two)

    # The rest is for arrays.

    def apply(self, rearrange: Callable[[Array], Array]) -> DoubleDouble:
        return DoubleDouble(rearrange(self.high), rearrange(self.low))

    def __len__(self) -> int:
        return len(self.high)

    def __getitem__(self, index: Any) -> DoubleDouble:
        return DoubleDouble(self.high[index], self.low[index])

    def __setitem__(self, index: Any, other: DoubleDouble) -> None:
        self.high[index], self.low[index] = other.high, other.low

    def __abs__(self) -> Reals:
        """The magnitudes, as plain doubles."""
        result: Reals = np.abs(self.high)
        return result

    def copy(self) -> DoubleDouble:
        return self.apply(np.copy)

    @property
    def real(self) -> DoubleDouble:
        return self.apply(np.real)

    @property
    def imag(self) -> DoubleDouble:
        return self.apply(np.imag)


def concatenated(parts: Sequence[DoubleDouble]) -> DoubleDouble:
    return DoubleDouble(
        np.concatenate([part.high for part in parts]), np.concatenate([part.low for part in parts])
    )
