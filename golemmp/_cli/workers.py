"""Worker processes that can be stopped at once, and whose death is noticed."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import suppress
from itertools import chain
from multiprocessing.connection import wait
from typing import Any, TypeVar

from .._numbers.errors import GolemError

Job = TypeVar("Job")
Result = TypeVar("Result")

_JOBS_AHEAD = 8  # how many jobs each worker may run ahead of the next result to be written


def end_after(wait: Callable[[], None]) -> None:
    """Ends this process when `wait` returns, however busy it is."""

    def watch() -> None:
        wait()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _serve(connection: Any, work: Callable[[Any], Any]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent stops it
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    # Under forkserver the command is not this process's parent, so getppid cannot tell.
    if command := multiprocessing.parent_process():
        end_after(command.join)
    with suppress(EOFError, BrokenPipeError):
        while True:
            connection.send(work(connection.recv()))


def in_workers(
    work: Callable[[Job], Result], jobs: Iterable[Job | None], count: int
) -> Generator[tuple[Job, Result], None, None]:
    """Each job with its result, in order. None among the jobs asks for all results so far."""
    pool = _Pool(work, count)
    try:
        for job in chain(jobs, [None]):
            yield from pool.drained() if job is None else pool.submit(job)
    finally:
        pool.stop()


class _Pool:
    """Each worker has one job at a time, so that sending one never waits."""

    def __init__(self, work: Callable[[Any], Any], count: int) -> None:
        self._work, self._count = work, count
        self._processes: dict[Any, multiprocessing.Process] = {}  # by connection
        self._busy: dict[Any, list[Any]] = {}
        self._queue: list[list[Any]] = []  # each job, and then its result

    def submit(self, job: Any) -> Iterator[Any]:
        while len(self._busy) == self._count or len(self._queue) > _JOBS_AHEAD * self._count:
            yield from self._collect()
        idle = self._processes.keys() - self._busy.keys()
        connection = idle.pop() if idle else self._start()
        self._queue.append([job])
        self._busy[connection] = self._queue[-1]
        try:
            connection.send(job)
        except OSError:
            raise self._death(connection) from None

    def drained(self) -> Iterator[Any]:
        while self._queue:
            yield from self._collect()

    def _start(self) -> Any:
        ours, theirs = multiprocessing.Pipe()
        process = multiprocessing.Process(target=_serve, args=(theirs, self._work), daemon=True)
        process.start()
        self._processes[ours] = process
        theirs.close()
        return ours

    def _collect(self) -> Iterator[Any]:
        dead = None
        ready: list[Any] = wait(list(self._processes))
        for connection in ready:
            try:
                result = connection.recv()
            except (EOFError, OSError):
                dead = connection
            else:
                self._busy.pop(connection).append(result)
        while self._queue and len(self._queue[0]) == 2:
            yield tuple(self._queue.pop(0))
        if dead:
            raise self._death(dead)

    def _death(self, connection: Any) -> GolemError:
        process = self._processes[connection]
        process.join(0.5)
        code = process.exitcode or 0
        how = f"was killed by signal {-code}" if code < 0 else f"died with status {code}"
        return GolemError(f"a worker process {how}; the records that were written are complete")

    def stop(self) -> None:
        for process in self._processes.values():
            process.kill()
        for connection, process in self._processes.items():
            process.join()
            connection.close()
