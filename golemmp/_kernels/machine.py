"""The one compiled kernel: it runs a tape of instructions. Importing this needs numba."""

from __future__ import annotations

import hashlib
import inspect
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .._numbers import double_double
from .._numbers.double_double import DoubleDouble, two_sum
from . import elementary, instructions, lanes, triple_double
from .instructions import (
    BROADCAST,
    INSTRUCTIONS,
    LANES,
    LOAD,
    STORE,
    STORE_COMPLEX,
    SUM,
    WIDE_SUM,
    Instruction,
)
from .lanes import DOUBLES, Lanes

_WORD, _INDEX = ir.IntType(64), ir.IntType(32)


class _Interpreter:
    """Emits a loop around a switch, with one case for each instruction."""

    def __init__(self, builder: Any, addresses: list[Any]) -> None:
        self._builder = builder
        start, *arrays = addresses[:7]
        (
            self._registers,
            self._tables,
            self._scalars,
            self._vectors,
            self._reals,
            self._complexes,
        ) = (builder.inttoptr(address, ir.DoubleType().as_pointer()) for address in arrays)
        self._scalar_stride, self._stride = addresses[7:]
        first, entry = builder.inttoptr(start, _INDEX.as_pointer()), builder.block
        self._loop, done = builder.append_basic_block(), builder.append_basic_block()
        builder.branch(self._loop)
        builder.position_at_end(self._loop)
        self._place = builder.phi(first.type)
        self._place.add_incoming(first, entry)
        self._switch = builder.switch(builder.load(self._place), done)
        moves = {
            BROADCAST: self._broadcast,
            LOAD: lambda: self._write([self._load(self._row(self._vectors, self._stride))]),
            STORE: lambda: self._store(self._read().value, self._row(self._reals, self._stride)),
            STORE_COMPLEX: self._store_complex,
        }
        for code, move in moves.items():
            self._case(code, move)
        self._case(SUM, self._sum, False)
        self._case(WIDE_SUM, self._sum, True)
        for (_, wide), instruction in INSTRUCTIONS.items():
            self._case(instruction.code, self._compute, instruction, wide)
        builder.position_at_end(done)

    def _case(self, code: int, emit: Callable[..., None], *arguments: Any) -> None:
        builder = self._builder
        block = builder.append_basic_block()
        self._switch.add_case(_INDEX(code), block)
        builder.position_at_end(block)
        self._next = builder.gep(self._place, [_INDEX(1)])
        emit(*arguments)
        self._place.add_incoming(self._next, builder.block)
        builder.branch(self._loop)

    def _operand(self) -> Any:
        word, self._next = (
            self._builder.load(self._next),
            self._builder.gep(self._next, [_INDEX(1)]),
        )
        return self._builder.zext(word, _WORD)

    def _row(self, array: Any, stride: Any) -> Any:
        return self._builder.gep(array, [self._builder.mul(self._operand(), stride)])

    def _load(self, pointer: Any) -> Lanes:
        vector = self._builder.load(self._builder.bitcast(pointer, DOUBLES.as_pointer()), align=8)
        return Lanes(self._builder, vector, self._tables)

    def _store(self, vector: Any, pointer: Any) -> None:
        self._builder.store(vector, self._builder.bitcast(pointer, vector.type.as_pointer()), 8)

    def _read(self) -> Lanes:
        return self._load(self._builder.gep(self._registers, [self._operand()]))

    def _write(self, results: list[Lanes]) -> None:
        pointers = [self._builder.gep(self._registers, [self._operand()]) for _ in results]
        for result, pointer in zip(results, pointers, strict=True):
            self._store(result.value, pointer)

    def _shuffled(self, first: Any, second: Any, order: list[int]) -> Any:
        mask = ir.Constant(ir.VectorType(_INDEX, len(order)), order)
        return self._builder.shuffle_vector(first, second, mask)

    def _broadcast(self) -> None:
        scalar = self._builder.load(self._row(self._scalars, self._scalar_stride))
        one = self._builder.insert_element(ir.Constant(DOUBLES, ir.Undefined), scalar, _INDEX(0))
        self._write([Lanes(self._builder, self._shuffled(one, one, [0] * LANES), None)])

    def _store_complex(self) -> None:
        order = [lane + part * LANES for lane in range(LANES) for part in (0, 1)]
        mixed = self._shuffled(self._read().value, self._read().value, order)
        self._store(
            mixed, self._row(self._complexes, self._builder.add(self._stride, self._stride))
        )

    def _sum(self, wide: bool) -> None:
        builder, count = self._builder, self._operand()
        starts = [count, self._next, *[ir.Constant(DOUBLES, None)] * (1 + wide)]
        before, body, after = (
            builder.block,
            builder.append_basic_block(),
            builder.append_basic_block(),
        )
        builder.branch(body)
        builder.position_at_end(body)
        left, self._next, *sums = carried = [builder.phi(start.type) for start in starts]
        so_far = [Lanes(builder, value, None) for value in sums]
        if wide:  # normalised only at the end
            term = DoubleDouble(self._read(), self._read()).rough_product(
                DoubleDouble(self._read(), self._read())
            )
            head = two_sum(so_far[0], term.high)
            totals = [head.high, so_far[1] + (head.low + term.low)]
        else:
            totals = [self._read().fused(self._read(), so_far[0])]
        ends = [builder.sub(left, _WORD(1)), self._next, *(total.value for total in totals)]
        for value, start, end in zip(carried, starts, ends, strict=True):
            value.add_incoming(start, before)
            value.add_incoming(end, body)
        builder.cbranch(builder.icmp_unsigned("!=", ends[0], _WORD(0)), body, after)
        builder.position_at_end(after)
        if wide:
            total = two_sum(*totals)
            totals = [total.high, total.low]
        self._write(totals)

    def _compute(self, instruction: Instruction, wide: bool) -> None:
        arguments = [
            DoubleDouble(self._read(), self._read()) if wide else self._read()
            for _ in range(instruction.arguments)
        ]
        found = instruction.function(*arguments)
        results = list(found) if instruction.results > 1 else [found]
        self._write([part for x in results for part in (x.high, x.low)] if wide else results)


@intrinsic  # type: ignore[untyped-decorator]
def _execute(typing_context: Any, addresses: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _Interpreter(builder, [builder.extract_value(arguments[0], n) for n in range(9)])
        return context.get_dummy_value()

    return types.none(types.UniTuple(types.int64, 9)), emit


def _driver() -> Callable[..., None]:
    # numba checks only this file for changes, but it keys its cache on a closure's variables.
    modules = (double_double, elementary, instructions, lanes, triple_double)
    digest = hashlib.sha256("".join(map(inspect.getsource, modules)).encode()).digest()
    fingerprint = int.from_bytes(digest[:7], "big") + 1

    def run(
        code: Any,
        loop_start: int,
        registers: Any,
        tables: Any,
        scalars: Any,
        vectors: Any,
        spans: Any,
        reals: Any,
        complexes: Any,
        wide_sums: int,
        sums: Any,
    ) -> None:
        """For each column of `scalars`: the tape's head, then its loop over a span of `vectors`.

        The first registers hold sums. Their lanes are added up into `sums`, pairs first.
        """
        word = numba.int64
        for point in range(len(spans) if fingerprint else 0):
            registers[: len(sums) * LANES] = 0
            for column in range(spans[point, 0] - LANES, spans[point, 1], LANES):
                start = loop_start if column >= spans[point, 0] else 0
                _execute(
                    (
                        word(code.ctypes.data) + 4 * start,
                        word(registers.ctypes.data),
                        word(tables.ctypes.data),
                        word(scalars.ctypes.data) + 8 * point,
                        word(vectors.ctypes.data) + 8 * column,
                        word(reals.ctypes.data) + 8 * column,
                        word(complexes.ctypes.data) + 16 * column,
                        scalars.shape[1],
                        vectors.shape[1],
                    )
                )
            for row in range(0, 2 * wide_sums, 2):
                high = low = 0.0
                for lane in range(row * LANES, (row + 1) * LANES):
                    total = high + registers[lane]
                    part = total - high
                    low += (
                        (high - (total - part)) + (registers[lane] - part) + registers[lane + LANES]
                    )
                    high = total
                sums[row, point] = high + low
                sums[row + 1, point] = low - (sums[row, point] - high)
            for row in range(2 * wide_sums, len(sums)):
                even = odd = 0.0
                for lane in range(row * LANES, (row + 1) * LANES, 2):
                    even, odd = even + registers[lane], odd + registers[lane + 1]
                sums[row, point] = even + odd

    return run


def compiled() -> Callable[..., None]:
    signature = (
        "void(i4[::1], i8, f8[::1], f8[::1], f8[:, ::1], f8[:, ::1], i8[:, ::1], f8[:, ::1], "
        "c16[:, ::1], i8, f8[:, ::1])"
    )
    kernel: Callable[..., None]
    try:
        kernel = numba.njit(signature, cache=True, nogil=True)(_driver())
    except Exception:  # no folder can be written to, or the cache is damaged
        kernel = numba.njit(signature, nogil=True)(_driver())
    return kernel
