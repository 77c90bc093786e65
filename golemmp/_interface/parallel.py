"""Runs jobs in order, here or on an executor, and shows the progress of long work."""

from __future__ import annotations

import importlib.util
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from typing import Any, TypeVar

from .._base.errors import GolemError

Result = TypeVar("Result")

_PROGRESS_DELAY = 1.0  # seconds before a bar appears


def in_order(
    function: Callable[..., Result],
    jobs: Iterable[tuple[Any, ...]],
    executor: Executor | None,
    in_flight: int,
) -> Iterator[Result]:
    """function(*job) for each job. At most `in_flight` are submitted and not yet collected."""
    if executor is None:
        yield from (function(*job) for job in jobs)
        return
    pending: deque[Future[Result]] = deque()
    try:
        try:
            for job in jobs:
                pending.append(executor.submit(function, *job))
                while pending and (len(pending) >= in_flight or pending[0].done()):
                    yield pending.popleft().result()
        except GolemError:  # the source of the jobs broke off: those before it still count
            yield from (future.result() for future in pending)
            raise
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def progress_bar(total: int | None, unit: str, wanted: bool | None) -> Any:
    """A tqdm bar. By default it shows on a terminal or in a notebook, if the work is slow."""
    import tqdm  # only now: a Loop never needs it

    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    in_notebook = hasattr(shell, "kernel")
    shown = (in_notebook or _is_terminal()) if wanted is None else wanted
    bar: Any = tqdm.tqdm
    if shown and in_notebook and importlib.util.find_spec("ipywidgets"):
        bar = importlib.import_module("tqdm.notebook").tqdm
    delay = 0 if wanted else _PROGRESS_DELAY
    return bar(total=total, unit=unit, disable=not shown, delay=delay, leave=bool(wanted))


def _is_terminal() -> bool:
    return bool(sys.stderr and sys.stderr.isatty())
