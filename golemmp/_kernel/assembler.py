"""Assigns registers to a tape's values. The resulting code serves every number of limbs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import chain
from typing import NamedTuple

import numpy as np

from .._numbers.arithmetic import Array
from .._numbers.multi_double import split
from .instructions import EXTRA, LANES, LOOP, NARROW, STOP, SUMS, WIDE, parts_of
from .tape import Step, Tape, Value

# A word of code is index·16 + bank, and the bank says what the index means. In bank 0 it is a plain
# number. Bank 1 holds the constants. Then come three banks of registers for points and three for
# nodes, one for each kind of value. The last three stand for the number of parts of each kind.
_CONSTANT, _POINTS, _NODES, _PARTS = 1, 2, 5, 8
_BANKS, _KINDS = 16, (NARROW, WIDE, EXTRA)


class Assembled(NamedTuple):
    words: Array
    registers: tuple[int, ...]  # in each bank
    constants: tuple[Fraction | float, ...]
    input_rows: int
    output_rows: int

    def constant_parts(self, limbs: int) -> list[float]:
        """What the first registers hold when a run starts, in each of their lanes."""
        parts: list[float] = []
        for x in self.constants:
            parts += (
                [x, *[0] * limbs] if type(x) is float else split(*x.as_integer_ratio(), limbs + 1)
            )
        return parts

    def linked(self, limbs: int, lanes: int) -> tuple[Array, int]:
        """The code for these limbs and lanes, and the number of doubles that its registers take.

        In this code, a register is named by the place of its first double.
        """
        parts = [parts_of(kind, limbs) for kind in _KINDS]
        sizes = np.array(
            [0, *(lanes * n for n in (parts[EXTRA], *parts)), *(LANES * n for n in parts)]
        )
        banks = -(-sizes * self.registers[:_PARTS] // LANES) * LANES  # each starts a cache line
        starts = np.array([*(np.cumsum(banks) - banks), *parts])
        steps = np.array([1, *sizes[1:], 0, 0, 0])
        index, bank = np.divmod(self.words, _BANKS)
        return (starts[bank] + index * steps[bank]).astype(np.int32), int(banks.sum())


def assembled(tape: Tape) -> Assembled:
    counts = [0] * _BANKS
    counts[_CONSTANT] = len(tape.constants)
    register = {value: n * _BANKS + _CONSTANT for n, value in enumerate(tape.constants)}
    steps = tape.ordered(tape.stores)
    _allocate(steps, tape.kinds, register, counts, _POINTS)
    words: list[int] = []
    for step in steps:
        if step[0] == LOOP:
            words += _loop(step, tape, register, counts)
        else:
            _emit(words, step, register)
    return Assembled(
        np.array([*words, STOP], np.int32),
        tuple(counts),
        tuple(tape.constants.values()),
        tape.input_rows,
        len(tape.stores),
    )


def _emit(words: list[int], step: Step, register: dict[Value, int]) -> None:
    code, inputs, literals, outputs = step
    words.append(code * _BANKS)
    if code in SUMS.values():
        words.append(len(inputs) // 2 * _BANKS)
    words += map(register.__getitem__, inputs)
    if literals:
        words.append(literals[0] * _BANKS)
    words += map(register.__getitem__, outputs)


def _allocate(
    steps: Sequence[Step],
    kinds: list[int],
    register: dict[Value, int],
    counts: list[int],
    first: int,
) -> None:
    """Gives each value a register, which is reused after the value's last use.

    Values that have a register already keep it throughout.
    """
    last_use = {value: time for time, (_, inputs, _, _) in enumerate(steps) for value in inputs}
    fixed = set(register)
    free: list[list[int]] = [[] for _ in _KINDS]
    for time, (_, inputs, _, outputs) in enumerate(steps):
        for value in inputs:  # an instruction reads all its inputs before it writes
            if last_use[value] == time and value not in fixed:
                fixed.add(value)  # so that it is freed once
                free[kinds[value]].append(register[value])
        for value in outputs:
            if value not in fixed:
                spare = free[kinds[value]]
                register[value] = spare.pop() if spare else _fresh(counts, first + kinds[value])
        for value in outputs:
            if value not in last_use and value not in fixed:
                free[kinds[value]].append(register[value])


def _fresh(counts: list[int], bank: int) -> int:
    counts[bank] += 1
    return (counts[bank] - 1) * _BANKS + bank


def _loop(step: Step, tape: Tape, register: dict[Value, int], counts: list[int]) -> list[int]:
    """The code of a loop over nodes, which the driver reads.

    It starts with LOOP, the rule's key, and the lengths of its four sections: the moves in, the
    moves out, the body and the ending. A move is a point's register, a node's register, and their
    number of parts.
    """
    _, (key, *_), (number,), totals = step
    loop, kinds = tape.loops[number], tape.kinds
    own = {value: _fresh(counts, _NODES + kinds[value]) for value in loop.shared}
    for before, after in loop.sums:
        own[before] = own[after] = _fresh(counts, _NODES + kinds[before])
    _allocate(loop.body, kinds, own, counts, _NODES)

    def moves(pairs: Iterable[tuple[Value, Value]]) -> list[int]:
        return [x for a, b in pairs for x in (register[a], own[b], _PARTS + kinds[a])]

    def code(steps: list[Step]) -> list[int]:
        words: list[int] = []
        for each in steps:
            _emit(words, each, own)
        return [*words, STOP]

    sections = (
        moves((value, value) for value in loop.shared),
        moves(zip(totals, (after for _, after in loop.sums), strict=True)),
        code(loop.body),
        code(loop.ending),
    )
    lengths = (len(section) * _BANKS for section in sections)
    return [LOOP * _BANKS, register[key], *lengths, *chain(*sections)]
