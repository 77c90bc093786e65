"""The compiled code: an interpreter for each number of limbs, and their driver. This needs numba.

The driver runs the interpreter on one vector of points after another. At a quadrature it takes
these points one by one: it looks up the point's rule by its key, and runs 16 nodes side by side.
"""

from __future__ import annotations

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.caching import FunctionCache
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from .._numbers import multi_double
from . import elementary, instructions, interpreter, lanes, rule_book
from .instructions import LANES, LOOP
from .interpreter import ARGUMENTS, Interpreter
from .rule_book import KEY_LIMIT, LIMB_COUNTS, NODE_ROWS, SLOTS

# numba renews its cache only when this file changes, or a variable of the compiled closure does. So
# each closure holds a fingerprint of the other files that its machine code comes from.
_SOURCES = (multi_double, elementary, instructions, interpreter, lanes, rule_book)
_DIGEST = hashlib.sha256("".join(map(inspect.getsource, _SOURCES)).encode()).digest()
_FINGERPRINT = int.from_bytes(_DIGEST[:7], "big") + 1
_WORDS = types.UniTuple(types.int64, ARGUMENTS)


@intrinsic(prefer_literal=True)  # type: ignore[untyped-decorator]
def _interpret(typing_context: Any, arguments: Any, limbs: Any, lane_count: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        words = [builder.extract_value(given[0], n) for n in range(ARGUMENTS)]
        return Interpreter(builder, words, limbs.literal_value, lane_count.literal_value).stopped_at

    return types.int64(_WORDS, limbs, lane_count), emit


@intrinsic  # type: ignore[untyped-decorator]
def _call(typing_context: Any, address: Any, arguments: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(64), [ir.IntType(64)] * ARGUMENTS)
        words = [builder.extract_value(given[1], n) for n in range(ARGUMENTS)]
        return builder.call(builder.inttoptr(given[0], kind.as_pointer()), words)

    return types.int64(types.int64, _WORDS), emit


def _compiled(decorator: Any, signature: Any, function: Any, **options: Any) -> Any:
    """Compiles a function, with numba's cache on disk if that can be used."""
    with suppress(Exception):
        return decorator(signature, cache=True, **options)(function)
    with suppress(Exception):  # a damaged cache is replaced
        FunctionCache(function).flush()
        return decorator(signature, cache=True, **options)(function)
    return decorator(signature, **options)(function)  # no folder can be written to


def has_fused_multiply_add() -> bool:
    """Without that instruction, each product of the kernel is a slow call of the C library."""
    triple, _, features = cpu_target.target_context.codegen().magic_tuple()
    is_x86 = triple.startswith(("x86", "i386", "i686"))
    return not is_x86 or not {"+fma", "+fma4"}.isdisjoint(features.split(","))


@cache
def interpreter_for(limbs: int, lane_count: int) -> Any:
    """Compiles an interpreter as a C function, which the driver calls by its `address`."""
    fingerprint = _FINGERPRINT

    def execute(a: int, b: int, c: int, d: int, e: int, f: int, g: int) -> Any:
        return _interpret((a, b, c, d, e, f, g), limbs, lane_count) if fingerprint else 0

    execute.__qualname__ = f"execute_{limbs}_{lane_count}"  # which names its symbol and its files
    return _compiled(numba.cfunc, types.int64(*_WORDS), execute)


def is_stored(limbs: int) -> bool:
    """Whether numba has compiled for this number of limbs before, in any process."""
    folder = driver().stats.cache_path  # type: ignore[attr-defined]
    return bool(folder) and any(Path(folder).glob(f"*execute_{limbs}_{LANES}*.nbi"))


@cache
def driver() -> Callable[..., int]:
    fingerprint = _FINGERPRINT

    def run(
        code: Any, header: Any, book: Any, inputs: Any, outputs: Any, first: int, count: int
    ) -> int:
        """Runs the points from `first` up to `count`. `Routine` writes the header.

        It returns 0 when it is done, and -1 if an array has the wrong size. If the book lacks a
        rule, it returns key·2^20 + point, so that the caller can add it and go on from that point.
        """
        word = numba.int64
        for_points, for_nodes, tables = word(header[0]), word(header[1]), word(header[2])
        limbs, lanes, doubles = word(header[3]), word(header[4]), word(header[5])
        stride = len(inputs) // word(header[6])
        plane = word(header[7]) * stride
        if not fingerprint or first < 0 or first % lanes or stride % lanes or count > stride:
            return -1
        if len(inputs) != stride * header[6] or len(book) < 3 * SLOTS:
            return -1
        if len(outputs) == plane:  # only the first limb of each output is wanted
            plane = 0
        elif len(outputs) != plane * limbs:
            return -1
        memory = np.empty(doubles + 8)
        registers = memory[-word(memory.ctypes.data) % 64 // 8 :]  # on a cache line
        for n in range(len(header) - 8):  # the rest of the header is the tape's constants
            for lane in range(lanes):
                registers[n * lanes + lane] = header[8 + n]
        start, held = word(code.ctypes.data), word(registers.ctypes.data)

        for column in range(first, count, lanes):
            given = word(inputs.ctypes.data) + 16 * column
            found, place = word(outputs.ctypes.data) + 16 * column, 0
            while True:
                arguments = start + 4 * place, held, tables, given, found, 2 * stride, 2 * plane
                place = (_call(for_points, arguments) - start) // 4
                if code[place] != LOOP:
                    break
                # The interpreter has stopped at a quadrature, which `assembler._loop` laid out.
                keys, moves_in = code[place + 1], place + 6
                moves_out = moves_in + code[place + 2]
                body = moves_out + code[place + 3]
                ending = body + code[place + 4]
                place = ending + code[place + 5]
                for lane in range(min(lanes, count - column)):
                    rule, blocks, sums = 0, 0, np.nan  # a point with no valid key gets NaN
                    if 1 <= registers[keys + lane] < KEY_LIMIT:
                        key = word(registers[keys + lane]) * LIMB_COUNTS + limbs
                        slot = key % SLOTS
                        while book[3 * slot] != key:
                            if not book[3 * slot]:
                                return int((key << 20) + column)
                            slot = (slot + 1) % SLOTS
                        rule, blocks, sums = word(book[3 * slot + 1]), word(book[3 * slot + 2]), 0.0
                    # Copy this point's values to all lanes of the nodes, and start the sums.
                    for move in range(moves_in, body, 3):
                        for part in range(code[move + 2]):
                            x = (
                                registers[code[move] + part * lanes + lane]
                                if move < moves_out
                                else sums
                            )
                            target = numba.uint64(code[move + 1] + part * LANES)
                            for n in range(LANES):
                                registers[target + numba.uint64(n)] = x
                    for block in range(blocks):
                        nodes = word(book.ctypes.data) + 8 * (
                            rule + block * NODE_ROWS * limbs * LANES
                        )
                        _call(for_nodes, (start + 4 * body, held, tables, nodes, 0, 0, 0))
                    _call(for_nodes, (start + 4 * ending, held, tables, 0, 0, 0, 0))
                    # Copy the totals back to this point's lane.
                    for move in range(moves_out, body, 3):
                        for part in range(code[move + 2]):
                            total = registers[code[move + 1] + part * LANES]
                            registers[code[move] + part * lanes + lane] = total
        return 0 if len(memory) else -1  # this use keeps numba from freeing it earlier

    signature = "i8(i4[::1], f8[::1], f8[::1], c16[::1], c16[::1], i8, i8)"
    kernel: Callable[..., int] = _compiled(numba.njit, signature, run, nogil=True)
    return kernel
