"""The quadrature rules that the kernel has met, in one array in which it looks them up by key."""

from __future__ import annotations

import os
import threading

import numpy as np

from .._numbers.arithmetic import Reals
from .instructions import LANES

# The array starts with a hash table. Each slot holds three numbers: a key, or 0 if it is empty; the
# place where its rule starts; and the rule's number of blocks, each of LANES nodes.
SLOTS = 8191
NODE_ROWS = 4  # the numbers of one node
KEY_LIMIT, LIMB_COUNTS = 2**38, 16  # the book files a tape's key under key·LIMB_COUNTS + limbs
_MOST_DOUBLES = 2**22  # a book that would grow beyond this is replaced by an empty one


def in_blocks(rule: Reals) -> Reals:
    """The blocks that a loop reads, from (NODE_ROWS, limbs, nodes) with n·LANES nodes."""
    return rule.reshape(NODE_ROWS * rule.shape[1], -1, LANES).swapaxes(0, 1)


class RuleBook:
    """Rules are only ever added to an array, so a running kernel may go on reading it."""

    def __init__(self) -> None:
        self.renew_lock()
        self._clear()

    def renew_lock(self) -> None:
        self._lock = threading.Lock()

    def _clear(self) -> None:
        self.array, self._end, self._count = np.zeros(3 * SLOTS), 3 * SLOTS, 0

    def add(self, key: int, rule: Reals) -> None:
        blocks = in_blocks(rule)
        with self._lock:
            if self._end + blocks.size > _MOST_DOUBLES or self._count > SLOTS // 2:
                self._clear()
            start, end = self._end, self._end + blocks.size
            if end > len(self.array):
                self.array = np.concatenate([self.array[:start], np.zeros(end)])
            array, slot = self.array, key % SLOTS
            while array[3 * slot] not in (0, key):
                slot = (slot + 1) % SLOTS
            if not array[3 * slot]:
                array[start:end] = blocks.ravel()
                array[3 * slot + 1 : 3 * slot + 3] = start, len(blocks)
                array[3 * slot], self._end, self._count = key, end, self._count + 1


BOOK = RuleBook()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=BOOK.renew_lock)
