"""Runs jobs in order, here or on an executor."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from functools import partial
from typing import Any, TypeVar

Result = TypeVar("Result")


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
        for job in jobs:
            # As arguments, Dask would take the job apart and bypass its own way of pickling.
            pending.append(executor.submit(partial(function, *job)))
            while pending and (len(pending) >= in_flight or pending[0].done()):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()
