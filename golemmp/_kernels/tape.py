"""Records instructions, then orders them and gives their values registers."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._numbers.arithmetic import Array, Integers, Reals
from . import elementary
from .availability import kernel
from .instructions import (
    BROADCAST,
    INSTRUCTIONS,
    LANES,
    LOAD,
    STOP,
    STORE,
    STORE_COMPLEX,
    SUM,
    WIDE_SUM,
)

_NOTHING = np.zeros((0, 0))


class _Step(NamedTuple):
    code: int
    inputs: tuple[int, ...]  # values, each a vector of doubles
    row: tuple[int, ...]  # of the array that it reads or writes, if any
    outputs: range


class Tape:
    def __init__(self) -> None:
        self._known: dict[tuple[int, tuple[int, ...], tuple[int, ...]], range] = {}
        self._source: list[_Step | None] = []  # for each value; None if it is there from the start
        self._varies: list[bool] = []  # whether it changes from one turn of the loop to the next
        self._constants: dict[float, int] = {}
        self._sums: list[tuple[int, int]] = []  # each before and after a turn
        self._stores: list[_Step] = []
        self._rows = dict.fromkeys((BROADCAST, LOAD, STORE, STORE_COMPLEX), 0)

    def _step(self, code: int, inputs: tuple[int, ...], row: tuple[int, ...], count: int) -> range:
        outputs = self._known.get(key := (code, inputs, row))
        if outputs is None:
            outputs = self._known[key] = range(len(self._source), len(self._source) + count)
            self._source += [_Step(code, inputs, row, outputs)] * count
            self._varies += [code == LOAD or any(map(self._varies.__getitem__, inputs))] * count
        return outputs

    def _given(self, varies: bool) -> int:
        self._source.append(None)
        self._varies.append(varies)
        return len(self._source) - 1

    def _next_row(self, code: int) -> tuple[int]:
        self._rows[code] += 1
        return (self._rows[code] - 1,)

    def compute(self, name: str, wide: bool, inputs: tuple[int, ...]) -> range:
        instruction = INSTRUCTIONS[name, wide]
        return self._step(instruction.code, inputs, (), instruction.results * (1 + wide))

    def sum_of_products(self, wide: bool, inputs: tuple[int, ...]) -> range:
        return self._step(WIDE_SUM if wide else SUM, inputs, (), 1 + wide)

    def constant(self, number: float) -> int:
        if number not in self._constants:
            self._constants[number] = self._given(varies=False)
        return self._constants[number]

    def read(self, per_lane: bool) -> int:
        """The next row of `vectors`, or of `scalars`."""
        code = LOAD if per_lane else BROADCAST
        return self._step(code, (), self._next_row(code), 1)[0]

    def write(self, *parts: int) -> None:
        """To the next row of the real results, or with two parts of the complex ones."""
        code = STORE if len(parts) == 1 else STORE_COMPLEX
        self._stores.append(_Step(code, parts, self._next_row(code), range(0)))

    def sum_so_far(self) -> int:
        return self._given(varies=True)

    def keep_sum(self, before: int, after: int) -> None:
        """`after` is `before` in the next turn. It is the next row of the sums."""
        self._sums.append((before, after))

    def _ordered(self) -> Iterator[_Step]:
        """What the results need, depth first, which keeps few values alive."""
        source, done = self._source, bytearray(len(self._source))
        finals = (source[after] for _, after in self._sums)
        roots = sorted([*self._stores, *filter(None, finals)], key=lambda step: max(step.inputs))
        for root in roots:
            stack = [(root, False)]
            while stack:
                step, ready = stack.pop()
                if step.outputs and done[step.outputs[0]]:
                    continue
                if ready:
                    for value in step.outputs:
                        done[value] = True
                    yield step
                else:
                    stack.append((step, True))
                    for value in sorted([v for v in step.inputs if not done[v]], reverse=True):
                        if earlier := source[value]:
                            stack.append((earlier, False))

    def assembled(self, wide_sums: int = 0) -> Routine:
        steps = list(self._ordered())
        head = [step for step in steps if step.outputs and not self._varies[step.outputs[0]]]
        loop = [step for step in steps if not step.outputs or self._varies[step.outputs[0]]]
        last_use: dict[int, float] = {}
        for time, step in enumerate(head + loop):
            last_use.update(dict.fromkeys(step.inputs, time))
        # A register is named by the place of its first lane.
        register = {value: n * LANES for n, pair in enumerate(self._sums) for value in pair}
        register |= {v: n * LANES for n, v in enumerate(self._constants.values(), len(self._sums))}
        in_every_turn = [
            v for v, time in last_use.items() if time >= len(head) and not self._varies[v]
        ]
        last_use |= dict.fromkeys([*register, *in_every_turn], math.inf)
        count, free, code, loop_start = len(self._sums) + len(self._constants), [], [], 0
        for time, step in enumerate(head + loop):
            if time == len(head):
                code.append(STOP)
                loop_start = len(code)
            # An instruction reads all its inputs before it writes.
            free += [register[value] for value in set(step.inputs) if last_use[value] == time]
            for value in step.outputs:
                if value not in register:
                    register[value] = free.pop() if free else ((count := count + 1) - 1) * LANES
            free += [register[value] for value in step.outputs if value not in last_use]
            code.append(step.code)
            if step.code in (SUM, WIDE_SUM):
                code.append(len(step.inputs) // (2 * len(step.outputs)))
            code += map(register.__getitem__, step.inputs)
            code += step.row
            code += map(register.__getitem__, step.outputs)
        return Routine(
            np.array([*code, STOP], np.int32),
            loop_start if loop else len(code),
            count,
            np.repeat([0.0] * len(self._sums) + list(self._constants), LANES),
            dict(self._rows),
            len(self._sums),
            wide_sums,
        )


@dataclass(frozen=True)
class Routine:
    code: Array
    loop_start: int
    registers: int
    start: Reals  # of the first registers
    rows: dict[int, int]  # how many each kind of move reads or writes
    sums: int
    wide_sums: int

    def _run(self, scalars: Reals, vectors: Reals, spans: Integers) -> tuple[Reals, Array, Reals]:
        # The kernel checks no index.
        assert (len(scalars), len(vectors)) == (self.rows[BROADCAST], self.rows[LOAD])
        assert vectors.shape[1] % LANES == 0 and spans.max(initial=0) <= vectors.shape[1]
        memory = np.empty(self.registers * LANES + 8)
        registers = memory[-memory.ctypes.data % 64 // 8 :]  # on a cache line
        registers[: len(self.start)] = self.start
        reals = np.empty((self.rows[STORE], vectors.shape[1]))
        complexes = np.empty((self.rows[STORE_COMPLEX], vectors.shape[1]), complex)
        sums, run = np.empty((self.sums, len(spans))), kernel()
        assert run
        arrays = registers, elementary.tables(), scalars, vectors, spans, reals, complexes
        run(self.code, self.loop_start, *arrays, self.wide_sums, sums)
        return reals, complexes, sums

    def over_points(self, arguments: Sequence[Reals]) -> tuple[Reals, Array]:
        """The real and the complex results, from blocks of rows. The last axes run over points."""
        count = arguments[0].shape[1]
        # An odd number of vectors to a row keeps the rows from evicting each other from the cache.
        vectors = np.empty((sum(map(len, arguments)), (-(-count // LANES) | 1) * LANES))
        np.concatenate(arguments, out=vectors[:, :count])
        vectors[:, count:] = 1
        reals, complexes, _ = self._run(_NOTHING, vectors, np.array([[0, count]]))
        return reals[:, :count], complexes[:, :count]

    def over_nodes(self, arguments: Sequence[Reals], nodes: Reals, spans: Integers) -> Reals:
        """The sums for each point, over its span of the columns of `nodes`."""
        return self._run(np.ascontiguousarray(np.concatenate(arguments)), nodes, spans)[2]
