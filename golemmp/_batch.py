"""Many kinematic points."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from contextlib import suppress
from typing import Any

import numpy as np

from ._chunks import Answers, answer_chunk
from ._errors import FailedPointsWarning, GolemError, InputError, OnShellWarning
from ._exact import Exact
from ._integrals import Integrals
from ._laurent import Laurent
from ._limits import shown
from ._parallel import in_order, progress_bar
from ._point import Point
from ._polynomials import Polynomial
from ._queries import Query
from ._rows import Rows, is_sequence
from ._settings import Settings, checked_tolerance
from ._snapping import Snap

# Points in a chunk: in doubles as many as keep its arrays to some tens of megabytes.
_RESULTS_PER_CHUNK = 2**18
_DOUBLE_CHUNK = (64, 2048)
_PRECISE_CHUNK = 4
_CHUNKS_IN_FLIGHT = 256


class Batch(Integrals):
    """`Loop`'s integrals at many points. Every field of a result is an array over the points.

    The masses and mu2 are given once, or for each point. A point that is singular or invalid gets
    NaN with an infinite error, and its index is in the result's `failures`. `executor` spreads the
    work. `progress` forces the progress bar on or off.

    >>> result = Batch.from_invariants([[-1.0], [-2.0]], [0, 0]).scalar()
    >>> result.finite.real.round(6).tolist()
    [2.0, 1.306853]
    """

    __module__ = "golemmp"

    def __init__(
        self,
        s: Any,
        mu2: Any = 1,
        digits: int = 10,
        backend: str = "auto",
        executor: Executor | None = None,
        *,
        method: str = "auto",
        on_shell: Any = None,
        progress: bool | None = None,
    ) -> None:
        rows = Rows.checked("s", s, None, mu2, checked_tolerance(on_shell))
        self._start(rows, Settings.checked(digits, backend, method), executor, progress)

    @classmethod
    def from_invariants(
        cls,
        p2: Any,
        m2: Any,
        mu2: Any = 1,
        digits: int = 10,
        backend: str = "auto",
        executor: Executor | None = None,
        *,
        method: str = "auto",
        on_shell: Any = None,
        progress: bool | None = None,
    ) -> Batch:
        """From one row of invariants for each point, in the order of `Loop.from_invariants`."""
        batch, rows = cls.__new__(cls), Rows.checked("p2", p2, m2, mu2, checked_tolerance(on_shell))
        batch._start(rows, Settings.checked(digits, backend, method), executor, progress)
        return batch

    @classmethod
    def from_momenta(
        cls,
        offsets: Any,
        m2: Any,
        mu2: Any = 1,
        digits: int = 10,
        backend: str = "auto",
        executor: Executor | None = None,
        *,
        method: str = "auto",
        on_shell: Any = None,
        progress: bool | None = None,
    ) -> Batch:
        """From N four-vectors r_i for each point."""
        batch, tolerance = cls.__new__(cls), checked_tolerance(on_shell)
        rows = Rows.checked("offsets", offsets, m2, mu2, tolerance)
        batch._start(rows, Settings.checked(digits, backend, method), executor, progress)
        return batch

    def _start(
        self, rows: Rows, settings: Settings, executor: Executor | None, progress: bool | None
    ) -> None:
        if executor is not None and not hasattr(executor, "submit"):
            raise InputError(
                f"executor must be a concurrent.futures.Executor, not {shown(executor)}"
            )
        self._rows, self._settings, self._executor, self._progress = (
            rows,
            settings,
            executor,
            progress,
        )

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        return (
            f"<Batch of {len(self)} points of {self.legs} legs, "
            f"digits={self.digits}, backend={self.backend!r}>"
        )

    @property
    def legs(self) -> int:
        return self._rows.legs

    @property
    def snapped(self) -> dict[int, tuple[Snap, ...]]:
        """The invariants that are put on shell, for each point that has any."""
        points = map(self._valid_point, range(len(self)))
        return {
            index: point.snapped for index, point in enumerate(points) if point and point.snapped
        }

    @property
    def _has_momenta(self) -> bool:
        return self._rows.kind == "offsets"

    def _answer(self, query: Query) -> list[Laurent]:
        settings, count = self._settings, len(self)
        size = _PRECISE_CHUNK
        if settings.in_doubles:
            size = int(np.clip(_RESULTS_PER_CHUNK // len(query.request.quantities), *_DOUBLE_CHUNK))
        parts = [slice(start, start + size) for start in range(0, count, size)]
        jobs = ((self._rows.part(part), query.part(part), settings) for part in parts)
        answers = Answers.empty(query.results, count, settings.in_doubles)
        with progress_bar(count, " points", self._progress) as bar:
            chunks = in_order(answer_chunk, jobs, self._executor, _CHUNKS_IN_FLIGHT)
            for part, chunk in zip(parts, chunks, strict=True):
                answers.place(chunk, part.start)
                bar.update(len(chunk.rescued))
        self._warn(answers.doubts, "are suspiciously near a shell", OnShellWarning)
        self._warn(answers.failures, "failed and are NaN; see `failures`", FailedPointsWarning)

        return [
            Laurent._of(*values, errors, digits, answers.rescued, answers.failures)
            for values, errors, digits in zip(
                answers.values, answers.errors, answers.digits, strict=True
            )
        ]

    def _warn(self, causes: Mapping[int, Any], what: str, kind: type[Warning]) -> None:
        if causes:
            first, indices = min(causes), shown(list(causes))
            message = f"{len(causes)} of {len(self)} points {indices} {what}."
            message += f" Point {first}: {causes[first]}"
            warnings.warn(message, kind, stacklevel=4)

    def _numbers(self, compute: Callable[[Point], list[Exact]], shape: tuple[int, ...]) -> Any:
        in_doubles = self._settings.in_doubles
        values = np.full(
            (len(self), int(np.prod(shape))), np.nan, complex if in_doubles else object
        )
        failures = {}
        for index in range(len(self)):
            try:
                values[index] = self._rounded(compute(self._rows.point(index)), in_doubles)
            except GolemError as error:
                failures[index] = error
        self._warn(failures, "failed and are NaN", FailedPointsWarning)
        return values.reshape(len(self), *shape)

    def _valid_point(self, index: int) -> Point | None:
        with suppress(InputError):  # it is reported with the results
            return self._rows.point(index)
        return None

    def _typical_point(self) -> Point | None:
        return next(filter(None, map(self._valid_point, range(len(self)))), None)

    def _vector_sets(self, vectors: list[Any]) -> list[Any]:
        if not (vectors and is_sequence(vectors[0]) and all(map(is_sequence, vectors[0]))):
            return [vectors]
        if len(vectors) != len(self) or len({len(each) for each in vectors}) > 1:
            raise InputError(
                f"vectors needs equally many four-vectors for each of {len(self)} points"
            )
        return vectors

    def _for_each(
        self,
        numerator: Callable[[Any, Point | None], Polynomial],
        sets: list[Any],
        needs_point: bool,
    ) -> list[Polynomial]:
        if not (needs_point and len(self)):
            return [numerator(vectors, None) for vectors in sets]
        return [numerator(sets[n % len(sets)], self._valid_point(n)) for n in range(len(self))]
