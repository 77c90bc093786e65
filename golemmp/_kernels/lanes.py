"""A vector of doubles in the kernel that is being compiled. Its operators emit LLVM's code."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from llvmlite import ir

from .instructions import LANES

DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_WORDS = ir.VectorType(ir.IntType(64), LANES)
_INDEX = ir.IntType(32)


def _operator(name: str, reflected: bool = False) -> Callable[[Lanes, Any], Any]:
    def apply(self: Lanes, other: Any) -> Any:
        if not isinstance(other, Lanes | int | float):
            return NotImplemented
        operands = self.value, self.like(other).value
        return self._made(getattr(self.builder, name)(*operands[:: -1 if reflected else 1]))

    return apply


class Lanes:
    def __init__(self, builder: Any, value: Any, tables: Any) -> None:
        self.builder, self.value, self._tables = builder, value, tables

    def _made(self, value: Any) -> Lanes:
        return Lanes(self.builder, value, self._tables)

    def like(self, number: Lanes | float) -> Lanes:
        if isinstance(number, Lanes):
            return number
        return self._made(ir.Constant(DOUBLES, [float(number)] * LANES))

    __add__ = __radd__ = _operator("fadd")
    __mul__ = __rmul__ = _operator("fmul")
    __sub__, __rsub__ = _operator("fsub"), _operator("fsub", reflected=True)
    __truediv__, __rtruediv__ = _operator("fdiv"), _operator("fdiv", reflected=True)

    def __neg__(self) -> Lanes:
        return self._made(self.builder.fneg(self.value))

    def _call(self, name: str, *others: Lanes | float) -> Lanes:
        arguments = [self.value, *(self.like(other).value for other in others)]
        module, full_name = self.builder.module, f"llvm.{name}.v{LANES}f64"
        function = module.globals.get(full_name) or ir.Function(
            module, ir.FunctionType(DOUBLES, [DOUBLES] * len(arguments)), full_name
        )
        return self._made(self.builder.call(function, arguments))

    def __abs__(self) -> Lanes:
        return self._call("fabs")

    def sqrt(self) -> Lanes:
        return self._call("sqrt")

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

    def _bits(self, operation: str, operand: int) -> Lanes:
        words = self.builder.bitcast(self.value, _WORDS)
        changed = getattr(self.builder, operation)(words, ir.Constant(_WORDS, [operand] * LANES))
        return self._made(self.builder.bitcast(changed, DOUBLES))

    def binary_scale(self) -> tuple[Lanes, Lanes]:
        """e = ⌊log2 self⌋ and 2^-e, for positive numbers."""
        exponent = self._bits("lshr", 52)._bits("or_", 0x433 << 52) - (2.0**52 + 1023)
        return exponent, self._bits("and_", 0x7FF << 52)._bits("xor", 0x7FF << 52) * 0.5

    def nearest_entry(self, start: int, size: int) -> tuple[Lanes, Lanes, Lanes]:
        """The nearest whole number k, and the pair at start + k in the tables.

        k is taken modulo `size`, a power of two, so that even NaN reads within them.
        """
        builder, shifted = self.builder, self + 2.0**52
        indices = builder.bitcast(shifted._bits("and_", size - 1).value, _WORDS)
        pair = [ir.Constant(DOUBLES, ir.Undefined)] * 2
        for lane in range(LANES):
            index = builder.extract_element(indices, _INDEX(lane))
            for part in (0, 1):
                place = builder.add(builder.add(index, index), index.type(2 * start + part))
                entry = builder.load(builder.gep(self._tables, [place]))
                pair[part] = builder.insert_element(pair[part], entry, _INDEX(lane))
        return shifted - 2.0**52, self._made(pair[0]), self._made(pair[1])
