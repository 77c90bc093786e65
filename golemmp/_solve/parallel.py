"""Runs jobs in order, here or on an executor."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from typing import Any, TypeVar

Result = TypeVar("Result")

_IN_FLIGHT = 256


class _Job:
    """Opaque, as Dask takes tuples and dataclasses apart, and pickles mpmath's numbers bare."""

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self._function, self._arguments = function, arguments

    def __call__(self) -> Any:
        return self._function(*self._arguments)


def in_order(
    function: Callable[..., Result],
    jobs: Iterable[tuple[Any, ...]],
    executor: Executor | None,
    in_flight: int = _IN_FLIGHT,
) -> Iterator[Result]:
    """function(*job) for each job. At most `in_flight` are submitted and not yet collected."""
    if executor is None:
        yield from (function(*job) for job in jobs)
        return
    pending: deque[Future[Result]] = deque()
    try:
        for job in jobs:
            pending.append(executor.submit(_Job(function, job)))
            while pending and (len(pending) >= in_flight or pending[0].done()):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()
