"""Emits the machine code that runs a tape with a given number of limbs.

The code is a loop around a switch with a case for each instruction. A case is made by calling the
instruction's Python function on `Lanes`, whose operators emit LLVM's code instead of computing.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir

from .._numbers.multi_double import MultiDouble, level_sums, normalised
from . import instructions as codes
from .instructions import EXTRA, INSTRUCTIONS, parts_of
from .lanes import EmittedLanes

# The interpreter takes the addresses of the code, registers, tables, inputs and outputs, and then
# two strides.
ARGUMENTS = 7
_WORD, _INDEX = ir.IntType(64), ir.IntType(32)


def shuffled(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(
        first, second, ir.Constant(ir.VectorType(_INDEX, len(order)), order)
    )


class Lanes(EmittedLanes):
    """A vector of doubles in the kernel that is being compiled, with one lane for each point."""

    def __init__(self, builder: Any, value: Any, tables: Any) -> None:
        self.builder, self.value, self._tables = builder, value, tables
        self.count: int = value.type.count

    def _made(self, value: Any) -> Lanes:
        return Lanes(self.builder, value, self._tables)

    def like(self, number: Lanes | float) -> Lanes:
        if isinstance(number, Lanes):
            return number
        return self._made(ir.Constant(self.value.type, [float(number)] * self.count))

    def _arithmetic(self, name: str, other: Lanes) -> Lanes:
        return self._made(getattr(self.builder, name)(self.value, other.value))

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

    def _entries(self, start: int, limbs: int) -> list[Lanes]:
        """The parts of entry start + k of the tables, where k is a lane's bits as an integer."""
        builder, indices = self.builder, self._words()
        parts = [ir.Constant(self.value.type, ir.Undefined)] * limbs
        for lane in range(self.count):
            first = builder.mul(builder.extract_element(indices, _INDEX(lane)), _WORD(limbs))
            for n in range(limbs):
                place = builder.add(first, _WORD(start * limbs + n))
                entry = builder.load(builder.gep(self._tables, [place]))
                parts[n] = builder.insert_element(parts[n], entry, _INDEX(lane))
        return list(map(self._made, parts))


class Interpreter:
    """Emits the loop, which runs until it meets a STOP or a LOOP. `stopped_at` is that address.

    The parts of one register follow each other in memory.
    """

    def __init__(self, builder: Any, arguments: Sequence[Any], limbs: int, lanes: int) -> None:
        self._builder, self._limbs, self._lanes = builder, limbs, lanes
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
        self._case(codes.STORE_PARTS, self._store_complex, limbs)
        self._case(codes.JOIN, self._join)
        for kind, code in codes.SUMS.items():
            self._case(code, self._sum, parts_of(kind, limbs))
        for kinds, code in codes.WIDEN.items():
            self._case(code, self._widen, *(parts_of(kind, limbs) for kind in kinds))
        for instruction in INSTRUCTIONS.values():
            limb_counts = tuple(x is not None and parts_of(x, limbs) for x in instruction.inputs)
            self._case(instruction.code, self._compute, instruction.function, limb_counts)
        builder.position_at_end(done)
        self.stopped_at = builder.ptrtoint(self._place, _WORD)

    def _case(self, code: int, *emission: Any) -> None:
        """Adds an instruction to the switch. Kinds with equally many parts share one case."""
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

    def _places(self, first: Any, limbs: int) -> list[Any]:
        return [self._builder.gep(first, [_WORD(n * self._lanes)]) for n in range(limbs)]

    def _parts(self, first: Any, limbs: int) -> list[Lanes]:
        vectors = (self._load(place, self._lanes) for place in self._places(first, limbs))
        return [Lanes(self._builder, vector, self._tables) for vector in vectors]

    def _register(self) -> Any:
        return self._builder.gep(self._registers, [self._operand()])

    def _read(self, limbs: int) -> list[Lanes]:
        return self._parts(self._register(), limbs)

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
        """In a loop the inputs are a block of a quadrature rule, whose numbers have all limbs."""
        first = self._builder.mul(self._operand(), _WORD(self._limbs * self._lanes))
        self._write(self._parts(self._builder.gep(self._inputs, [first]), self._limbs))

    def _store_complex(self, limbs: int) -> None:
        """Stores the first part last, so that it remains if the outputs have room for only one."""
        builder, order = (
            self._builder,
            [n // 2 + n % 2 * self._lanes for n in range(2 * self._lanes)],
        )
        real, imag, row = self._read(limbs), self._read(limbs), self._row(self._outputs)
        for n in reversed(range(limbs)):
            place = builder.gep(row, [builder.mul(self._plane, _WORD(n))])
            self._store(shuffled(builder, real[n].value, imag[n].value, order), place)

    def _join(self) -> None:
        """Makes a number of the kind EXTRA from two doubles."""
        parts = self._read(1) + self._read(1)
        self._write(parts + [parts[0].like(0)] * (parts_of(EXTRA, self._limbs) - 2))

    def _widen(self, given: int, wanted: int) -> None:
        parts = self._read(given)
        self._write(parts + [parts[0].like(0)] * (wanted - given))

    def _sum(self, limbs: int) -> None:
        """Emits an inner loop that adds up products, and normalises only the total."""
        builder, count = self._builder, self._operand()
        zero = ir.Constant(ir.VectorType(ir.DoubleType(), self._lanes), None)
        starts, before = [count, self._next, *[zero] * limbs], builder.block
        body, after = builder.append_basic_block(), builder.append_basic_block()
        builder.branch(body)
        builder.position_at_end(body)
        left, self._next, *sums = carried = [builder.phi(start.type) for start in starts]
        so_far = [Lanes(builder, value, None) for value in sums]
        totals = level_sums(limbs, [so_far], [(self._read(limbs), self._read(limbs))])
        ends = [builder.sub(left, _WORD(1)), self._next, *(total.value for total in totals)]
        for value, start, end in zip(carried, starts, ends, strict=True):
            value.add_incoming(start, before)
            value.add_incoming(end, body)
        builder.cbranch(builder.icmp_unsigned("!=", ends[0], _WORD(0)), body, after)
        builder.position_at_end(after)
        self._write(normalised(totals))

    def _compute(self, function: Callable[..., Any], limb_counts: tuple[int, ...]) -> None:
        found = function(
            *(MultiDouble(*self._read(n)) if n else self._read(1)[0] for n in limb_counts)
        )
        results = found if isinstance(found, tuple) else (found,)
        self._write(*(x.parts if isinstance(x, MultiDouble) else [x] for x in results))
