"""Records instructions. Each is kept once, however often a formula repeats it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

from .instructions import EXTRA, INSTRUCTIONS, LOAD, LOAD_NODE, LOOP, NARROW, WIDE

Value = int
# A step is an instruction's code, its inputs, its row or loop if it has one, and its outputs. A
# tape may have 10^5 steps, so they are plain tuples, which the garbage collector leaves alone.
Step = tuple[int, tuple[Value, ...], tuple[int, ...], range]


class NodeLoop(NamedTuple):
    """What a LOOP runs for each point."""

    body: list[Step]  # for each block of nodes
    ending: list[Step]  # adds up the lanes
    shared: tuple[Value, ...]  # the point's values that it reads
    sums: Sequence[tuple[Value, Value]]  # each before and after a block


class Tape:
    """The steps of a formula. A `Value` is the number of one output of one step."""

    def __init__(self) -> None:
        # Step 0 is a placeholder. It counts as the source of constants and of running sums.
        self.steps: list[Step] = [(0, (), (), range(0))]
        self.kinds: list[int] = []  # of each value
        self.constants: dict[Value, Fraction | float] = {}
        self.loops: list[NodeLoop] = []
        self.stores: list[int] = []
        self.input_rows = 0
        self._step_of: list[int] = []
        self._by_node: set[Value] = set()  # those that differ from node to node
        self._known: dict[tuple[int, tuple[Value, ...]], range] = {}
        self._constant_values: dict[Fraction | float, Value] = {}

    def _values(self, step: int, kinds: Sequence[int]) -> range:
        first = len(self.kinds)
        self.kinds += kinds
        self._step_of += [step] * len(kinds)
        return range(first, len(self.kinds))

    def _append(
        self, code: int, inputs: tuple[Value, ...], literals: tuple[int, ...], kinds: Sequence[int]
    ) -> range:
        outputs = self._values(len(self.steps), kinds)
        self.steps.append((code, inputs, literals, outputs))
        return outputs

    def step(self, code: int, inputs: tuple[Value, ...], kinds: Sequence[int]) -> range:
        """Records a step and gives its outputs, or gives those of an equal step recorded before."""
        outputs = self._known.get(key := (code, inputs))
        if outputs is None:
            outputs = self._known[key] = self._append(code, inputs, (), kinds)
            if self._by_node and not self._by_node.isdisjoint(inputs):
                self._by_node.update(outputs)
        return outputs

    def compute(self, name: str, kind: int, inputs: tuple[Value, ...]) -> range:
        instruction = INSTRUCTIONS[name, kind]
        return self.step(instruction.code, inputs, instruction.outputs)

    def constant(self, number: Fraction | float) -> Value:
        """The value of a constant. It is of the kind EXTRA, so that it can serve as any kind."""
        if (value := self._constant_values.get(number)) is None:
            value = self._constant_values[number] = self._values(0, [EXTRA])[0]
            self.constants[value] = number
        return value

    def read(self) -> range:
        """The real and the imaginary part of the next row of inputs."""
        self.input_rows += 1
        return self._append(LOAD, (), (self.input_rows - 1,), (NARROW, NARROW))

    def write(self, code: int, real: Value, imag: Value) -> None:
        """Records that a complex number is stored in the next row of outputs."""
        self._append(code, (real, imag), (len(self.stores),), ())
        self.stores.append(len(self.steps) - 1)

    def read_node(self, row: int) -> Value:
        (value,) = self._append(LOAD_NODE, (), (row,), (WIDE,))
        self._by_node.add(value)
        return value

    def sum_so_far(self, kind: int) -> Value:
        (value,) = self._values(0, [kind])
        self._by_node.add(value)
        return value

    def close_loop(self, rule: Value, sums: Sequence[tuple[Value, Value]]) -> range:
        """The totals of the sums, over the nodes of the rule with this key.

        Whatever does not depend on the node stays outside, and is found for many points at once.
        """
        by_node, kinds = self._by_node, [self.kinds[before] for before, _ in sums]
        outside = (self._step_of[value] for value in range(len(self.kinds)) if value not in by_node)
        body = self.ordered((self._step_of[after] for _, after in sums), outside)
        shared = tuple({v: None for _, inputs, _, _ in body for v in inputs if v not in by_node})
        ending: list[Step] = [
            (INSTRUCTIONS["across_lanes", kind].code, (after,), (), range(after, after + 1))
            for (_, after), kind in zip(sums, kinds, strict=True)
        ]
        self._by_node = set()
        self.loops.append(NodeLoop(body, ending, shared, sums))
        return self._append(LOOP, (rule, *shared), (len(self.loops) - 1,), kinds)

    def ordered(self, wanted: Iterable[int], done: Iterable[int] = ()) -> list[Step]:
        """The steps that lead to the wanted ones, depth first, which keeps few values alive."""
        steps, step_of, order = self.steps, self._step_of.__getitem__, []
        visits = bytearray(len(steps))
        for index in (0, *done):
            visits[index] = 2
        inputs = [step[1] for step in steps]
        stack = sorted(wanted, key=lambda index: max(inputs[index]), reverse=True)
        while stack:
            index = stack[-1]
            if visits[index]:
                if visits[stack.pop()] == 1:
                    visits[index] = 2
                    order.append(steps[index])
            else:
                visits[index] = 1
                earlier = [n for n in map(step_of, inputs[index]) if not visits[n]]
                earlier.sort(reverse=True)
                stack += earlier
        return order
