"""Memoised functions that share one budget of memory."""

from __future__ import annotations

import gc
import os
import sys
import threading
from collections import deque
from collections.abc import Callable
from functools import wraps
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numpy as np

BUDGET = 256 * 2**20  # bytes
_ENTRY_BYTES = 1000  # an allowance for each entry's key, and for its place in the tables

_Function = TypeVar("_Function", bound=Callable[..., Any])


class _Entry:
    __slots__ = ("is_used", "key", "nbytes", "table", "value")

    def __init__(self, table: dict[Any, _Entry], key: Any, value: Any) -> None:
        self.table, self.key, self.value, self.is_used = table, key, value, True
        self.nbytes = footprint(value) + _ENTRY_BYTES


class _Store:
    """The entries of all caches, oldest first.

    When they exceed the budget, the oldest is dropped. One that has been used since its last turn
    goes to the back of the queue instead.
    """

    def __init__(self) -> None:
        self.entries: deque[_Entry] = deque()
        self.nbytes = 0
        self.renew_lock()

    def renew_lock(self) -> None:
        self._lock = threading.Lock()

    def add(self, entry: _Entry) -> None:
        """Makes room for an entry. It is kept whatever its size, as its caller still needs it."""
        with self._lock:
            if entry.table.setdefault(entry.key, entry) is not entry:
                return
            self.nbytes += entry.nbytes
            while self.nbytes > BUDGET and self.entries:
                oldest = self.entries.popleft()
                if oldest.is_used:
                    oldest.is_used = False
                    self.entries.append(oldest)
                else:
                    oldest.table.pop(oldest.key, None)
                    self.nbytes -= oldest.nbytes
            self.entries.append(entry)


STORE = _Store()
# A forked child needs a new lock, since another thread may have held the old one at the fork.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=STORE.renew_lock)


def bounded_cache(function: _Function) -> _Function:
    """Memoises a function of positional arguments, within the shared budget.

    The arguments must be small, since they are kept too, and only the results are measured.
    """
    table: dict[Any, _Entry] = {}

    @wraps(function)
    def cached(*key: Any) -> Any:
        entry = table.get(key)
        if entry is None:
            STORE.add(entry := _Entry(table, key, function(*key)))
        entry.is_used = True
        return entry.value

    cached.cache_clear = table.clear  # type: ignore[attr-defined]
    return cast(_Function, cached)


def footprint(value: Any) -> int:
    """Estimates the bytes that a value keeps alive. An object with `nbytes` states its own size."""
    total, seen, pending = 0, set(), [value]
    while pending:
        item = pending.pop()
        if id(item) in seen or isinstance(item, type | ModuleType | FunctionType):
            continue
        seen.add(id(item))
        if isinstance(item, np.ndarray) and item.dtype == object and item.size:
            total += item.size * (8 + footprint(item.flat[item.size // 2]))
        elif (stated := getattr(item, "nbytes", None)) is not None:
            total += stated + 100
        else:
            total += sys.getsizeof(item)
            pending += gc.get_referents(item)
    return total
