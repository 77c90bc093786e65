"""Lets a calculation say what it is doing: how far a long step is, and which steps it took."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

LISTENER: ContextVar[Callable[[str, int, int | None], None] | None] = ContextVar(
    "golemmp_listener", default=None
)
_RECORD: ContextVar[Counter[str] | None] = ContextVar("golemmp_steps", default=None)
if hasattr(os, "register_at_fork"):  # a worker must not draw its parent's progress
    os.register_at_fork(after_in_child=lambda: LISTENER.set(None))


def report(phase: str, done: int, total: int | None = None) -> None:
    if listener := LISTENER.get():
        listener(phase, done, total)


def record(step: str, points: int = 1) -> None:
    if (steps := _RECORD.get()) is not None:
        steps[step] += points


@contextmanager
def recorded_steps() -> Iterator[Counter[str]]:
    """Counts the points that take each step in this thread, for tests and benchmarks.

    The steps are "one call", "exact minors", "doubles", "stable routes", "2 limbs" to "6 limbs",
    "wide numbers", "multiple precision" and "proof". "kernel" counts the points of every run of a
    plan's tape.
    """
    token = _RECORD.set(steps := Counter[str]())
    try:
        yield steps
    finally:
        _RECORD.reset(token)
