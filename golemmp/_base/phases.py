"""Lets a long calculation say how far it is, to whoever listens."""

from __future__ import annotations

from collections.abc import Callable
from contextvars import ContextVar

LISTENER: ContextVar[Callable[[str, int, int | None], None] | None] = ContextVar(
    "golemmp_listener", default=None
)


def report(phase: str, done: int, total: int | None = None) -> None:
    if listener := LISTENER.get():
        listener(phase, done, total)
