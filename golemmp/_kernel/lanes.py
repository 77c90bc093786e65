"""What the two writers of an interpreter share: that of LLVM's code, and that of C."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

WHOLE = 2.0**52  # in a sum with this, the last bits hold the nearest whole number


def _operator(name: str, reflected: bool = False) -> Callable[[Any, Any], Any]:
    def apply(self: Any, other: Any) -> Any:
        if not isinstance(other, EmittedLanes | int | float):
            return NotImplemented
        first, second = (self.like(other), self) if reflected else (self, self.like(other))
        return first._arithmetic(name, second)

    return apply


class EmittedLanes:
    """A vector of doubles whose operators emit code instead of computing.

    A subclass supplies the basic operations, which have the names of LLVM's.
    """

    __add__ = __radd__ = _operator("fadd")
    __mul__ = __rmul__ = _operator("fmul")
    __sub__, __rsub__ = _operator("fsub"), _operator("fsub", reflected=True)
    __truediv__, __rtruediv__ = _operator("fdiv"), _operator("fdiv", reflected=True)

    def binary_scale(self: Any) -> tuple[Any, Any]:
        """e = ⌊log2 self⌋ and 2^-e, for positive numbers. For NaN the second is NaN."""
        exponent = self._bits("lshr", 52)._bits("or_", 0x433 << 52) - (WHOLE + 1023)
        unit = self._bits("and_", 0x7FF << 52)._bits("xor", 0x7FF << 52) * 0.5
        return exponent, self.at_most(math.inf, unit, math.nan)

    def power_of_two(self: Any) -> Any:
        """2^self, for whole numbers; NaN beyond the normal doubles."""
        return abs(self).at_most(1022, (self + (WHOLE + 1023))._bits("shl", 52), math.nan)

    def nearest_entry(self: Any, start: int, size: int, limbs: int) -> tuple[Any, list[Any]]:
        """The nearest whole number k, and the parts of entry start + k of the tables.

        k is taken modulo `size`, a power of two, so that even NaN reads within them.
        """
        shifted = self + WHOLE
        return shifted - WHOLE, shifted._bits("and_", size - 1)._entries(start, limbs)
