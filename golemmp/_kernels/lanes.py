"""A vector of doubles in the kernel that is being compiled. Its operators emit LLVM's code."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from llvmlite import ir

_WORD, _INDEX = ir.IntType(64), ir.IntType(32)
_WHOLE = 2.0**52  # in a sum with this, the last bits hold the nearest whole number


def _operator(name: str, reflected: bool = False) -> Callable[[Lanes, Any], Any]:
    def apply(self: Lanes, other: Any) -> Any:
        if not isinstance(other, Lanes | int | float):
            return NotImplemented
        operands = self.value, self.like(other).value
        return self._made(getattr(self.builder, name)(*operands[:: -1 if reflected else 1]))

    return apply


def shuffled(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(
        first, second, ir.Constant(ir.VectorType(_INDEX, len(order)), order)
    )


class Lanes:
    def __init__(self, builder: Any, value: Any, tables: Any) -> None:
        self.builder, self.value, self._tables = builder, value, tables
        self.count: int = value.type.count

    def _made(self, value: Any) -> Lanes:
        return Lanes(self.builder, value, self._tables)

    def like(self, number: Lanes | float) -> Lanes:
        if isinstance(number, Lanes):
            return number
        return self._made(ir.Constant(self.value.type, [float(number)] * self.count))

    __add__ = __radd__ = _operator("fadd")
    __mul__ = __rmul__ = _operator("fmul")
    __sub__, __rsub__ = _operator("fsub"), _operator("fsub", reflected=True)
    __truediv__, __rtruediv__ = _operator("fdiv"), _operator("fdiv", reflected=True)

    def __neg__(self) -> Lanes:
        return self._made(self.builder.fneg(self.value))

    def _call(self, name: str, *others: Lanes | float) -> Lanes:
        arguments = [self.value, *(self.like(other).value for other in others)]
        module, full_name = self.builder.module, f"llvm.{name}.v{self.count}f64"
        function = module.globals.get(full_name) or ir.Function(
            module, ir.FunctionType(self.value.type, [self.value.type] * len(arguments)), full_name
        )
        return self._made(self.builder.call(function, arguments))

    def __abs__(self) -> Lanes:
        return self._call("fabs")

    def sqrt(self) -> Lanes:
        return self._call("sqrt")

    def floor(self) -> Lanes:
        return self._call("floor")

    def fused(self, factor: Lanes | float, term: Lanes | float) -> Lanes:
        """self·factor + term, rounded once."""
        return self._call("fma", factor, term)

    def sign(self) -> Lanes:
        """±1, also for ±0."""
        return self.like(1)._call("copysign", self)

    def at_most(self, limit: Lanes | float, then: Lanes | float, otherwise: Lanes | float) -> Lanes:
        """`then` where self ≤ limit, which NaN never is."""
        holds = self.builder.fcmp_ordered("<=", self.value, self.like(limit).value)
        choices = self.like(then).value, self.like(otherwise).value
        return self._made(self.builder.select(holds, *choices))

    def swapped(self, distance: int) -> Lanes:
        order = [lane ^ distance for lane in range(self.count)]
        return self._made(shuffled(self.builder, self.value, self.value, order))

    def _words(self) -> Any:
        return self.builder.bitcast(self.value, ir.VectorType(_WORD, self.count))

    def _bits(self, operation: str, operand: int) -> Lanes:
        words = self._words()
        operands = ir.Constant(words.type, [operand] * self.count)
        changed = getattr(self.builder, operation)(words, operands)
        return self._made(self.builder.bitcast(changed, self.value.type))

    def binary_scale(self) -> tuple[Lanes, Lanes]:
        """e = ⌊log2 self⌋ and 2^-e, for positive numbers. For NaN the second is NaN."""
        exponent = self._bits("lshr", 52)._bits("or_", 0x433 << 52) - (_WHOLE + 1023)
        unit = self._bits("and_", 0x7FF << 52)._bits("xor", 0x7FF << 52) * 0.5
        return exponent, self.at_most(math.inf, unit, math.nan)

    def power_of_two(self) -> Lanes:
        """2^self, for whole numbers; NaN beyond the normal doubles."""
        return abs(self).at_most(1022, (self + (_WHOLE + 1023))._bits("shl", 52), math.nan)

    def nearest_entry(self, start: int, size: int, width: int) -> tuple[Lanes, list[Lanes]]:
        """The nearest whole number k, and the parts of entry start + k of the tables.

        k is taken modulo `size`, a power of two, so that even NaN reads within them.
        """
        builder, shifted = self.builder, self + _WHOLE
        indices = shifted._bits("and_", size - 1)._words()
        parts = [ir.Constant(self.value.type, ir.Undefined)] * width
        for lane in range(self.count):
            first = builder.mul(builder.extract_element(indices, _INDEX(lane)), _WORD(width))
            for n in range(width):
                place = builder.add(first, _WORD(start * width + n))
                entry = builder.load(builder.gep(self._tables, [place]))
                parts[n] = builder.insert_element(parts[n], entry, _INDEX(lane))
        return shifted - _WHOLE, list(map(self._made, parts))
