"""A finished tape, which can be run with any number of limbs."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from .._numbers.arithmetic import Array, Reals
from . import elementary, loading
from .assembler import assembled
from .instructions import LANES
from .rule_book import BOOK, LIMB_COUNTS
from .tape import Tape

_MOST_POINTS = 2**20
_MOST_LIMBS_ALONE = 2  # with more, one lane is hardly quicker than 16, and not worth compiling
_LONG_TAPE = 2**22  # bytes
_TABLES: dict[int, Reals] = {}

# Makes a quadrature rule from its key and the number of limbs, in the form for `RuleBook.add`.
RuleMaker = Callable[[int, int], Reals]


class Routine:
    """Its inputs and outputs are rows of complex doubles. Running it needs `loading.kernel()`."""

    def __init__(self, tape: Tape, make_rule: RuleMaker | None = None) -> None:
        self.assembled, self._make_rule = assembled(tape), make_rule
        self._linked: dict[tuple[int, int], tuple[Array, Reals]] = {}
        self.output_rows = self.assembled.output_rows
        # The size for the cache allows for the code of every number of limbs, which is made later.
        # A long tape keeps only two of those, or two such tapes would push each other out.
        self._is_long = (words := self.assembled.words.nbytes) > _LONG_TAPE
        self.nbytes = (3 if self._is_long else 8) * words + 400 * len(tape.constants) + 4000

    def _link(self, limbs: int, lanes: int) -> tuple[Array, Reals]:
        """The code for these limbs and lanes, and the header that the driver reads with it."""
        machine, tape = loading.kernel(), self.assembled
        if machine is None:
            raise RuntimeError("the kernel is not available")
        code, doubles = tape.linked(limbs, lanes)
        header: list[float] = [loading.interpreter(limbs, n) for n in (lanes, LANES)]
        # The header holds only the address of the tables, so `_TABLES` must keep them alive. Their
        # own cache may replace them by those that another thread has made.
        tables = _TABLES.setdefault(limbs, elementary.tables(limbs))
        header += tables.ctypes.data, limbs, lanes, doubles
        header += tape.input_rows, tape.output_rows
        header += tape.constant_parts(limbs)
        self._drive = machine.driver()
        if self._is_long:
            self._linked = dict(list(self._linked.items())[-1:])
        return self._linked.setdefault((limbs, lanes), (code, np.array(header, float)))

    def _run(self, limbs: int, lanes: int, inputs: Array, outputs: Array, count: int) -> None:
        """Calls the driver, and again after making each quadrature rule that it finds missing."""
        code, header = self._linked.get((limbs, lanes)) or self._link(limbs, lanes)
        first = 0
        while missing := self._drive(code, header, BOOK.array, inputs, outputs, first, count):
            if missing < 0 or not self._make_rule:
                raise RuntimeError("the kernel's arrays do not fit its tape")
            key, first = divmod(missing, _MOST_POINTS)
            BOOK.add(key, self._make_rule(*divmod(key, LIMB_COUNTS)))

    def at_point(self, inputs: Sequence[complex], limbs: int = 1, parts: int = 1) -> Array:
        """The outputs' first parts, then their second ones, and so on. `parts` is 1 or `limbs`."""
        if limbs > _MOST_LIMBS_ALONE:
            return self.over_points([np.array(inputs, complex)[:, None]], limbs, parts).ravel()
        outputs = np.empty(parts * self.output_rows, complex)
        self._run(limbs, 1, np.array(inputs, complex), outputs, 1)
        return outputs

    def over_points(self, blocks: Sequence[Array], limbs: int = 1, parts: int = 1) -> Array:
        """The outputs as (parts, rows, points), from blocks of rows."""
        count = blocks[0].shape[1]
        if count >= _MOST_POINTS:
            raise RuntimeError("too many points for one run of the kernel")
        # An odd number of vectors to a row keeps the rows from evicting each other from the cache.
        stride = (math.ceil(count / LANES) | 1) * LANES
        inputs = np.empty((self.assembled.input_rows, stride), complex)
        np.concatenate(blocks, out=inputs[:, :count])
        inputs[:, count:] = 1
        outputs = np.empty((parts, self.output_rows, stride), complex)
        self._run(limbs, LANES, inputs.reshape(-1), outputs.reshape(-1), count)
        return outputs[..., :count]
