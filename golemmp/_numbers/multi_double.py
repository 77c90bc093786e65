"""Real numbers as unevaluated sums of k doubles, each some 53 bits below the one before.

These doubles are the number's *limbs*, or its parts. They are floats, numpy arrays or the vector
registers of the kernel, and each algorithm is written once for all k. A sum is right to
2^-bits_of(k) of its terms, not of itself, which is all that the error bounds assume. Sums also work
on complex arrays. `DoubleDouble` is the case k = 2 in numpy, with the indexing of an array.

Every operation sorts its terms into *levels*: level n is of the size 2^-53n. Within a level they
are added exactly, as each rounding error is passed down to the next. Only the last level rounds.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from .arithmetic import Array, Reals
from .exact import Exact

Parts = Sequence[Any]
_Self = TypeVar("_Self", bound="MultiDouble")


UNIT = 2.0**-104  # the relative error of one operation on a `DoubleDouble`


def bits_of(limbs: int) -> int:
    """The bits that are right. A further limb adds only 50, as the lower levels have some slack."""
    return 50 * limbs + 3


def split(numerator: int, denominator: int, limbs: int) -> list[float]:
    """The parts of a fraction; NaN where doubles cannot hold it."""
    if abs(numerator.bit_length() - denominator.bit_length()) > 900 and numerator:
        return [float("nan")] * limbs
    parts = [numerator / denominator]
    for _ in range(1, limbs):
        above, below = parts[-1].as_integer_ratio()
        numerator, denominator = numerator * below - above * denominator, denominator * below
        parts.append(numerator / denominator)
    return parts


def exact_parts(exact: Sequence[Exact], limbs: int) -> Array:
    """The limbs of exact numbers, as (limbs, numbers)."""
    real = [split(int(x.real.numerator), int(x.real.denominator), limbs) for x in exact]
    parts, imag = np.array(real).reshape(-1, limbs).T, [x.imag for x in exact]
    return parts + 1j * exact_parts(imag, limbs) if any(imag) else parts


def two_sum(a: Any, b: Any) -> tuple[Any, Any]:
    """a + b and its rounding error (Knuth)."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


def two_product(a: Any, b: Any) -> tuple[Any, Any]:
    """a·b and its rounding error: by a fused multiply-add, or else by halves (Dekker)."""
    product = a * b
    if hasattr(a, "fused"):
        return product, a.fused(b, -product)
    (a1, a2), (b1, b2) = _halves(a), _halves(b)
    return product, ((a1 * b1 - product) + a1 * b2 + a2 * b1) + a2 * b2


def _halves(a: Any) -> tuple[Any, Any]:
    spread = a * (2.0**27 + 1)
    head = spread - (spread - a)
    return head, a - head


def level_sums(
    limbs: int, terms: Sequence[Parts], products: Sequence[tuple[Parts, Parts]] = ()
) -> list[Any]:
    """Σ terms + Σ products, as one double for each level. They overlap where terms cancel."""
    levels: list[list[Any]] = [[x[n] for x in terms if n < len(x)] for n in range(limbs)]
    last = []
    for a, b in products:
        for i, x in enumerate(a[:limbs]):
            for level, y in enumerate(b[: limbs - i], i):
                if level == limbs - 1:
                    last.append((x, y))
                else:
                    product, error = two_product(x, y)
                    levels[level].append(product)
                    levels[level + 1].append(error)
    sums: list[Any] = []
    for n, level_terms in enumerate(levels[:-1]):
        total = level_terms[0] if level_terms else sums[0] - sums[0]
        for term in level_terms[1:]:
            total, error = two_sum(total, term)
            levels[n + 1].append(error)
        sums.append(total)
    if last and not levels[-1]:
        x, y = last.pop()
        levels[-1].append(x * y)
    total, *rest = levels[-1] or [sums[0] - sums[0]]
    for x, y in last:
        total = x.fused(y, total) if hasattr(x, "fused") else x * y + total
    for term in rest:
        total = total + term
    return [*sums, total]


def normalised(sums: Parts) -> list[Any]:
    """The same number, with each part nearest to what those before leave, whatever cancelled.

    A sweep into the first part leaves errors three levels down, and each further sweep two more.
    Those may outweigh a sum that has cancelled, so it is swept until they lie below the last level.
    """
    parts = list(sums)
    for first in (*[0] * (len(parts) // 2 - 1), *range(len(parts) - 1)):
        for later in range(first + 1, len(parts)):
            parts[first], parts[later] = two_sum(parts[first], parts[later])
    return parts


def _tidied(sums: Parts) -> list[Any]:
    """As `normalised`, for sums whose first level has not cancelled."""
    parts = list(sums)
    if len(parts) > 1:
        total = parts[0] + parts[1]
        parts[:2] = total, parts[1] - (total - parts[0])
    for n in range(1, len(parts) - 1):
        parts[n : n + 2] = two_sum(parts[n], parts[n + 1])
    return parts


def _remainder(rest: Parts, digit: Any, divisor: Parts) -> list[Any]:
    """rest - digit·divisor. Its first level cancels, so it is one part shorter."""
    product, error = two_product(digit, divisor[0])
    terms = [[rest[0] - product], [-error], rest[1:]]
    return level_sums(len(rest) - 1, terms, [([-digit], divisor[1:])])


class MultiDouble:
    """A sum of doubles. The other operand of an operator may have fewer limbs, or be a double."""

    __slots__ = ("parts",)
    __array_ufunc__ = None  # so that array * number is this class's product

    def __init__(self, *parts: Any) -> None:
        self.parts = parts

    @property
    def high(self) -> Any:
        """The nearest double, or its neighbour."""
        return self.parts[0]

    def __add__(self: _Self, other: Any) -> _Self:
        return type(self)(*normalised(level_sums(len(self.parts), [self.parts, _parts(other)])))

    def __neg__(self: _Self) -> _Self:
        return type(self)(*[-part for part in self.parts])

    def __sub__(self: _Self, other: Any) -> _Self:
        return self.__add__(-other)

    def __rsub__(self: _Self, other: Any) -> _Self:
        return (-self).__add__(other)

    def __mul__(self: _Self, other: Any) -> _Self:
        return type(self)(*_tidied(level_sums(len(self.parts), (), [(self.parts, _parts(other))])))

    __radd__, __rmul__ = __add__, __mul__

    def times_plus(self: _Self, factor: Any, term: Any) -> _Self:
        """self·factor + term"""
        sums = level_sums(len(self.parts), [_parts(term)], [(self.parts, _parts(factor))])
        return type(self)(*normalised(sums))

    def two_products(self: _Self, b: MultiDouble, c: MultiDouble, d: MultiDouble) -> _Self:
        """self·b + c·d"""
        sums = level_sums(len(self.parts), (), [(self.parts, b.parts), (c.parts, d.parts)])
        return type(self)(*normalised(sums))

    def __truediv__(self: _Self, other: Any) -> _Self:
        """Long division, with doubles for digits."""
        rest: Parts = self.parts
        divisor = _parts(other)
        if len(rest) == 1:
            return type(self)(rest[0] / divisor[0])
        inverse = 1.0 / divisor[0]
        digits = [rest[0] * inverse]
        while len(rest) > 1:
            rest = _remainder(rest, digits[-1], divisor)
            digits.append(rest[0] * inverse)
        return type(self)(*_tidied(digits))

    def refined_root(self: _Self, root: Any) -> _Self:
        """The square root, digit by digit from that of `high`."""
        rest: Parts = self.parts
        digits, inverse = [root], 0.5 / (root + 1e-300)
        while len(rest) > 1:  # (s + d)² - s² = d (2s + d)
            rest = _remainder(rest, digits[-1], [*(d + d for d in digits[:-1]), digits[-1]])
            digits.append(rest[0] * inverse)
        return type(self)(*_tidied(digits))

    def scaled(self: _Self, power_of_two: Any) -> _Self:
        return type(self)(*[part * power_of_two for part in self.parts])


def _parts(number: Any) -> Parts:
    return number.parts if isinstance(number, MultiDouble) else (number,)


class DoubleDouble(MultiDouble):
    """An array of numbers high + low, each the sum of two doubles: about 32 digits."""

    __slots__ = ()

    @property
    def low(self) -> Any:
        return self.parts[1]

    @classmethod
    def of(cls, doubles: Array) -> DoubleDouble:
        return cls(doubles, np.zeros_like(doubles))

    @classmethod
    def rounded(cls, exact: Sequence[Exact]) -> DoubleDouble:
        """NaN where doubles cannot hold a number."""
        return cls(*exact_parts(exact, 2))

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
