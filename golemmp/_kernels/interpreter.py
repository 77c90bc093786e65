"""Emits the code that runs a tape at one width: a loop around a switch of all instructions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir

from .._numbers.multi_double import MultiDouble, level_sums, normalised
from . import instructions as codes
from .instructions import EXTRA, INSTRUCTIONS, parts_of
from .lanes import Lanes, shuffled

ARGUMENTS = 7  # the addresses of the code, registers, tables, inputs and outputs; two strides
_WORD, _INDEX = ir.IntType(64), ir.IntType(32)


class Interpreter:
    """A register's parts follow each other. `stopped_at` is the address of the STOP or LOOP."""

    def __init__(self, builder: Any, arguments: Sequence[Any], width: int, lanes: int) -> None:
        self._builder, self._width, self._lanes = builder, width, lanes
        self._registers, self._tables, self._inputs, self._outputs = (
            builder.inttoptr(address, ir.DoubleType().as_pointer()) for address in arguments[1:5]
        )
        self._stride, self._plane = arguments[5:]  # in doubles: of a row, and of a part
        first, entry = builder.inttoptr(arguments[0], _INDEX.as_pointer()), builder.block
        self._loop, done = builder.append_basic_block(), builder.append_basic_block()
        builder.branch(self._loop)
        builder.position_at_end(self._loop)
        self._place = builder.phi(first.type)
        self._place.add_incoming(first, entry)
        self._switch = builder.switch(builder.load(self._place), done)
        self._cases: dict[Any, Any] = {}

        self._case(codes.LOAD, self._load_complex)
        self._case(codes.LOAD_NODE, self._load_node)
        self._case(codes.STORE, self._store_complex, 1)
        self._case(codes.STORE_PARTS, self._store_complex, width)
        self._case(codes.JOIN, self._join)
        for kind, code in codes.SUMS.items():
            self._case(code, self._sum, parts_of(kind, width))
        for kinds, code in codes.WIDEN.items():
            self._case(code, self._widen, *(parts_of(kind, width) for kind in kinds))
        for instruction in INSTRUCTIONS.values():
            widths = tuple(x is not None and parts_of(x, width) for x in instruction.inputs)
            self._case(instruction.code, self._compute, instruction.function, widths)
        builder.position_at_end(done)
        self.stopped_at = builder.ptrtoint(self._place, _WORD)

    def _case(self, code: int, *emission: Any) -> None:
        """Kinds of equal width share their case."""
        builder = self._builder
        if emission not in self._cases:
            builder.position_at_end(self._cases.setdefault(emission, builder.append_basic_block()))
            self._next = builder.gep(self._place, [_INDEX(1)])
            emission[0](*emission[1:])
            self._place.add_incoming(self._next, builder.block)
            builder.branch(self._loop)
        self._switch.add_case(_INDEX(code), self._cases[emission])

    def _operand(self) -> Any:
        word = self._builder.load(self._next)
        self._next = self._builder.gep(self._next, [_INDEX(1)])
        return self._builder.zext(word, _WORD)

    def _row(self, array: Any) -> Any:
        return self._builder.gep(array, [self._builder.mul(self._operand(), self._stride)])

    def _load(self, pointer: Any, count: int) -> Any:
        vector = ir.VectorType(ir.DoubleType(), count)
        return self._builder.load(self._builder.bitcast(pointer, vector.as_pointer()), align=8)

    def _store(self, vector: Any, pointer: Any) -> None:
        self._builder.store(vector, self._builder.bitcast(pointer, vector.type.as_pointer()), 8)

    def _places(self, first: Any, width: int) -> list[Any]:
        return [self._builder.gep(first, [_WORD(n * self._lanes)]) for n in range(width)]

    def _parts(self, first: Any, width: int) -> list[Lanes]:
        vectors = (self._load(place, self._lanes) for place in self._places(first, width))
        return [Lanes(self._builder, vector, self._tables) for vector in vectors]

    def _register(self) -> Any:
        return self._builder.gep(self._registers, [self._operand()])

    def _read(self, width: int) -> list[Lanes]:
        return self._parts(self._register(), width)

    def _write(self, *results: Sequence[Lanes]) -> None:
        firsts = [self._register() for _ in results]
        for parts, first in zip(results, firsts, strict=True):
            for part, place in zip(parts, self._places(first, len(parts)), strict=True):
                self._store(part.value, place)

    def _load_complex(self) -> None:
        both = self._load(self._row(self._inputs), 2 * self._lanes)
        orders = (list(range(side, 2 * self._lanes, 2)) for side in (0, 1))
        sides = (shuffled(self._builder, both, both, order) for order in orders)
        self._write(*([Lanes(self._builder, side, None)] for side in sides))

    def _load_node(self) -> None:
        """The inputs are a block of a rule, in which each number has the whole width."""
        first = self._builder.mul(self._operand(), _WORD(self._width * self._lanes))
        self._write(self._parts(self._builder.gep(self._inputs, [first]), self._width))

    def _store_complex(self, width: int) -> None:
        """The first part comes last, so that it alone is left if the planes coincide."""
        builder, order = (
            self._builder,
            [n // 2 + n % 2 * self._lanes for n in range(2 * self._lanes)],
        )
        real, imag, row = self._read(width), self._read(width), self._row(self._outputs)
        for n in reversed(range(width)):
            place = builder.gep(row, [builder.mul(self._plane, _WORD(n))])
            self._store(shuffled(builder, real[n].value, imag[n].value, order), place)

    def _join(self) -> None:
        """An extra-wide number from two doubles."""
        parts = self._read(1) + self._read(1)
        self._write(parts + [parts[0].like(0)] * (parts_of(EXTRA, self._width) - 2))

    def _widen(self, given: int, wanted: int) -> None:
        parts = self._read(given)
        self._write(parts + [parts[0].like(0)] * (wanted - given))

    def _sum(self, width: int) -> None:
        builder, count = self._builder, self._operand()
        zero = ir.Constant(ir.VectorType(ir.DoubleType(), self._lanes), None)
        starts, before = [count, self._next, *[zero] * width], builder.block
        body, after = builder.append_basic_block(), builder.append_basic_block()
        builder.branch(body)
        builder.position_at_end(body)
        left, self._next, *sums = carried = [builder.phi(start.type) for start in starts]
        so_far = [Lanes(builder, value, None) for value in sums]
        totals = level_sums(width, [so_far], [(self._read(width), self._read(width))])
        ends = [builder.sub(left, _WORD(1)), self._next, *(total.value for total in totals)]
        for value, start, end in zip(carried, starts, ends, strict=True):
            value.add_incoming(start, before)
            value.add_incoming(end, body)
        builder.cbranch(builder.icmp_unsigned("!=", ends[0], _WORD(0)), body, after)
        builder.position_at_end(after)
        self._write(normalised(totals))

    def _compute(self, function: Callable[..., Any], widths: tuple[int, ...]) -> None:
        found = function(*(MultiDouble(*self._read(n)) if n else self._read(1)[0] for n in widths))
        results = found if isinstance(found, tuple) else (found,)
        self._write(*(x.parts if isinstance(x, MultiDouble) else [x] for x in results))
