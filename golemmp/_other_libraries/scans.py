"""The arguments of a function such as C0, numbers or arrays, as a `Loop` or a `Batch`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._api.batch import Batch
from .._api.integrals import Integrals
from .._api.loop import Loop
from .._numbers.arithmetic import Array
from .._numbers.errors import InputError
from .._numbers.limits import MAX_POINTS, broadcast_shape, listed
from .._numbers.masks import mask_of
from .._points.columns import array_copy, is_sequence, side_by_side
from .._series.expansion import Shape
from .._series.laurent import Laurent

_PLAIN = frozenset((int, float, complex, np.float64, str))
_MOST_AXES = 30  # numpy allows 32, and a result stacks its orders


def integrals_at(
    numbers: Sequence[Any], legs: int, options: dict[str, Any]
) -> tuple[Integrals[Any, Any], Shape]:
    """From the invariants and then the squared masses, and the constructor's keywords.

    Without an array among the numbers and mu2 this is a `Loop`, with the shape (). Otherwise they
    broadcast to the shape, and the `Batch` has those points in C order.
    """
    mu2 = options.get("mu2", 1)
    plain = _PLAIN.issuperset(map(type, numbers)) and type(mu2) in _PLAIN
    if plain or not any(map(is_sequence, (*numbers, mu2))):
        return Loop.from_invariants(numbers[:-legs], numbers[-legs:], **options), ()
    *given, mu2 = (_array(x) if is_sequence(x) else x for x in (*numbers, mu2))
    shape = _common_shape([x.shape for x in (*given, mu2) if is_sequence(x)])
    if is_sequence(mu2):
        options = options | {"mu2": np.broadcast_to(mu2, shape).ravel()}
    p2 = _rows(given[:-legs], shape) if legs > 1 else np.zeros((math.prod(shape), 0))
    return Batch.from_invariants(p2, _rows(given[-legs:], shape), **options), shape


def shaped(series: Laurent, shape: Shape) -> Laurent:
    """A result of `integrals_at`'s integrals, with the axes of the scan."""
    return series._reshaped(shape) if len(shape) > 1 else series


def _common_shape(shapes: list[Shape]) -> Shape:
    if (shape := broadcast_shape(shapes)) is None:
        raise InputError(
            "the arrays of a scan must be equally long on each axis, or broadcast as in numpy; "
            f"their shapes are {', '.join(map(str, dict.fromkeys(shapes)))}"
        )
    if math.prod(shape) > MAX_POINTS:
        raise InputError(f"a scan of shape {shape} is past the limit of {MAX_POINTS} points")
    return shape


def _array(values: Any) -> Array:
    """In which each number keeps its value, and the type that tells how it was rounded.

    What is masked stays so, and its points fail.
    """
    if hasattr(values, "__array__"):
        return np.asarray(values) if mask_of(values) is None else array_copy(values)
    objects = np.array(_nested(values), object)
    if list in set(map(type, objects.flat)):
        raise InputError("the rows of an array in a scan must be equally long")
    return objects


def _nested(values: Any, depth: int = 0) -> list[Any]:
    """As lists, since numpy would turn the float32 of an inner array into Python's floats."""
    if depth >= _MOST_AXES:
        raise InputError(f"an array in a scan is past the limit of {_MOST_AXES} axes")
    rows = listed(values, "an array in a scan", MAX_POINTS)
    if _PLAIN.issuperset(map(type, rows)):
        return rows
    return [_nested(row, depth + 1) if is_sequence(row) else row for row in rows]


def _rows(columns: list[Any], shape: Shape) -> Any:
    """One row for each point, or the same for all."""
    if not any(map(is_sequence, columns)):
        return columns
    flat = [np.broadcast_to(x, shape).ravel() if is_sequence(x) else x for x in columns]
    return side_by_side(flat, math.prod(shape))
