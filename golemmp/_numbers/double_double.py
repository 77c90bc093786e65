"""Arrays of numbers that are each the sum of two doubles: about 32 digits."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .arithmetic import Array, Reals
from .exact import Exact
from .multi_double import MultiDouble, split

UNIT = 2.0**-104  # the relative error of one operation


def exact_parts(exact: Sequence[Exact], width: int) -> Array:
    """As (width, numbers)."""
    real = [split(int(x.real.numerator), int(x.real.denominator), width) for x in exact]
    parts, imag = np.array(real).reshape(-1, width).T, [x.imag for x in exact]
    return parts + 1j * exact_parts(imag, width) if any(imag) else parts


class DoubleDouble(MultiDouble):
    """high + low"""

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
