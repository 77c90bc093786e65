"""Shows the progress of long work."""

from __future__ import annotations

import importlib.util
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from .._numbers.steps import LISTENER

_PROGRESS_DELAY = 1.0  # seconds before a bar appears
_PHASE_INTERVAL = 0.2


def is_shown(wanted: bool | None) -> bool:
    """By default on a terminal or in a notebook."""
    return _in_notebook() or _is_terminal() if wanted is None else wanted


def progress_bar(total: int | None, unit: str, wanted: bool | None, **style: Any) -> Any:
    """A tqdm bar. Unless it is `wanted`, it appears only if the work is slow."""
    import tqdm  # only now: a quick call never needs it

    shown = is_shown(wanted)
    bar: Any = tqdm.tqdm
    if shown and _in_notebook() and importlib.util.find_spec("ipywidgets"):
        bar = importlib.import_module("tqdm.notebook").tqdm
    delay = 0 if wanted else _PROGRESS_DELAY
    style = {"delay": delay, "leave": bool(wanted), "miniters": 0} | style
    return bar(total=total, unit=unit, disable=not shown, **style)


def _in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


def _is_terminal() -> bool:
    return bool(sys.stderr and sys.stderr.isatty())


@contextmanager
def counting(points: int, wanted: bool | None) -> Iterator[Callable[[int], Any]]:
    """A bar over so many points, unless they are a part of other work. It gives its `update`."""
    wanted = False if LISTENER.get() else wanted
    with progress_bar(points, " points", wanted) as bar, showing_phases(bar, wanted):
        yield bar.update


@contextmanager
def showing_phases(bar: Any, wanted: bool | None) -> Iterator[None]:
    """Inside, one long calculation shows how far it is: beside `bar`, or on a line of its own."""
    if LISTENER.get():  # the work that this is a part of shows it
        yield
        return
    own: Any = None
    due = time.monotonic() + (0 if wanted else _PROGRESS_DELAY)

    def show(phase: str, done: int, total: int | None) -> None:
        nonlocal own, due
        if (now := time.monotonic()) < due:
            return
        due = now + _PHASE_INTERVAL
        if bar is None and own is None:
            own = progress_bar(
                None, "", wanted, delay=0, mininterval=0, bar_format="golemmp [{elapsed}{postfix}]"
            )
        line = own if bar is None else bar
        line.set_postfix_str(f"{phase} {done / total:.0%}" if total else f"{phase} {done:,}", False)
        line.update(0)

    token = LISTENER.set(None if wanted is False else show)
    try:
        yield
    finally:
        LISTENER.reset(token)
        if own is not None:
            own.close()
