"""What a series carries beside its numbers, and how that passes through arithmetic."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from .._numbers.arithmetic import Array
from .._numbers.errors import ConventionWarning, GolemError, warn
from .expansion import Expansion, Shape

Failures = Mapping[Any, GolemError]  # by a point's index: a number on one axis, else a tuple


class Marks(NamedTuple):
    """What happened to the points of a result."""

    rescued: Any = False
    doubtful: Any = False
    failures: Failures = MappingProxyType({})
    convention: str | None = None  # None if the series holds no integral
    proved: bool = False
    from_arrays: bool = False  # whether its axes are those of plain arrays, and of no `Batch`

    def each(self, change: Callable[[Any], Any]) -> Marks:
        """The marks with their points picked or reshaped, as `change` does to an array."""
        failures = self.failures
        if failures:
            failures = _listed(change(_causes(failures, np.shape(self.rescued))))
        return Marks(change(self.rescued), change(self.doubtful), failures, *self[3:])


def combined(marks: Sequence[Marks], new: Iterable[tuple[Any, GolemError]], shape: Shape) -> Marks:
    """The marks of a result. `new` has masks of the points that fail in the operation, and why."""
    nowhere = np.zeros(shape, bool) if shape else False
    rescued = reduce(operator.or_, (x.rescued for x in marks), nowhere)
    doubtful = reduce(operator.or_, (x.doubtful for x in marks), nowhere)
    inherited = [_causes(x.failures, np.shape(x.rescued)) for x in marks if x.failures]
    layers = [*inherited, *(np.where(mask, np.array(error), np.array(None)) for mask, error in new)]
    failures: dict[Any, GolemError] = {}
    for layer in reversed(layers):  # a point keeps its first cause
        failures.update(_listed(np.broadcast_to(layer, shape)))
    return Marks(
        rescued,
        doubtful,
        dict(sorted(failures.items())),
        _shared_convention(marks),
        from_arrays=bool(shape) and all(x.from_arrays or not np.ndim(x.rescued) for x in marks),
    )


def frozen(expansion: Expansion, marks: Marks) -> tuple[Expansion, Marks]:
    """Make the arrays and the failures read-only."""
    if expansion.is_batch:
        for array in (*expansion.values, *expansion.errors, expansion.digits, *marks[:2]):
            array.setflags(write=False)
    return expansion, marks._replace(failures=MappingProxyType(marks.failures))


def _causes(failures: Failures, shape: Shape) -> Array:
    causes = np.full(shape, None)
    for index, error in failures.items():  # release 2 counted the points of several axes flat
        (causes if isinstance(index, tuple) else causes.reshape(-1))[index] = error
    return causes


def _listed(causes: Any) -> dict[Any, GolemError]:
    array = np.asarray(causes)
    places = map(tuple, np.argwhere(array.astype(bool)).tolist())
    return {(place[0] if array.ndim == 1 else place): array[place] for place in places}


def _shared_convention(marks: Sequence[Marks]) -> str | None:
    """The first convention among the operands, with a warning if there are others."""
    first, *others = dict.fromkeys(x.convention for x in marks if x.convention) or [None]
    if others:
        message = (
            f"series of the conventions {first!r} and {others[0]!r} are combined, but they leave "
            "out different factors: compute both with the same `convention`"
        )
        warn(ConventionWarning(message))
    return first
