"""The stated limits on input, and the check of whole-number arguments against them."""

from __future__ import annotations

import math
import operator
import reprlib
from collections.abc import Iterable, Sequence
from itertools import islice, zip_longest
from typing import Any

import numpy as np

from .errors import InputError

MAX_LEGS = 12
MAX_PARTICLES = 32
MAX_MOMENTUM = 1e60  # the largest component of an event lies between this and its inverse
MAX_POINTS = 20_000_000  # applies to points from an iterator or broadcasting, not to a stored array
MAX_VALUES = 1_000_000_000  # results times points in one call; each takes 58 bytes or more
MAX_RANK = 40
MAX_TENSOR_RANK = 10
MAX_DIM_SHIFT = 20
MAX_DIGITS = 5000
MAX_ORDER = 12  # of ε
MAX_SERIES_POWER = 100
MAX_EXPONENT = 1000  # a number other than 0 lies between 10^-1000 and 10^1000
MAX_NUMBER_LENGTH = 20_000  # decimal digits in one number
MAX_RESULTS = 50_000  # form factors in one call, or terms in one UV pole
MAX_TENSOR_TERMS = 1_000_000  # binomial(rank + legs + 3, rank)
MAX_LINE = 2**22  # characters on a line of a file
MAX_FIELDS = 10_000  # of a record, or cells of a row
MAX_NESTING = 100  # of lists and objects in JSON
MAX_PLAN_TERMS = 5_500_000  # each takes some 500 bytes while it is planned
MAX_SECONDS = 550  # estimated for one point, on a machine like that of docs/performance.md
MAX_WORKING_BITS = 60_000
MAX_BYTES = 2.5e9  # of the numbers of one point

_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 100


def shown(value: Any) -> str:
    """A short repr for a message, whatever the size of the value."""
    try:
        return _SHORT.repr(value)
    except ValueError:  # Python refuses to print very long integers
        return "a very long number"


def checked_flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} is {shown(value)}; it must be True or False")
    return bool(value)


def whole_number(value: Any, name: str, lowest: int, highest: int) -> int:
    try:
        number = operator.index(value)
    except TypeError:
        number = None
    if number is None or isinstance(value, bool):
        raise InputError(f"{name} must be a whole number, not {shown(value)}")
    if not lowest <= number <= highest:
        raise InputError(
            f"{name} is {shown(number)}, out of range: the limits are {lowest} and {highest}"
        )
    return number


def listed(values: Any, name: str, most: int = 1000) -> list[Any]:
    """The items of a sequence argument. A string is one value, not a sequence."""
    if hasattr(values, "rows") and hasattr(values, "cols"):  # mpmath iterates entries, not rows
        return list(values) if 1 in (values.rows, values.cols) else list(values.tolist())
    if isinstance(values, str | bytes | dict) or not np.iterable(values):
        raise InputError(f"{name} must be a sequence, not {shown(values)}")
    items = list(islice(values, most + 1))
    if len(items) > most:
        raise InputError(f"{name} is too long: past the limit of {most} items")
    return items


def broadcast_shape(shapes: Iterable[tuple[int, ...]]) -> tuple[int, ...] | None:
    """The shape that these broadcast to, or None. Unlike numpy, this accepts any size."""
    lengths = [set(axis) - {1} for axis in zip_longest(*map(reversed, shapes), fillvalue=1)]
    if any(len(axis) > 1 for axis in lengths):
        return None
    return tuple(max(axis, default=1) for axis in reversed(lengths))


def require_small_broadcast(
    shapes: Sequence[tuple[int, ...]], arrays: Iterable[Any] = (), held: int = 0
) -> None:
    """Refuse shapes that broadcast to too many points.

    The limit does not apply to as many points as are `held` already, or as one of the `arrays`
    stores, since those evidently fit in memory.
    """
    shape = broadcast_shape(shapes) or ()
    points = math.prod(shape)
    if points > MAX_POINTS and points > max([held, *map(_stored_size, arrays)]):
        raise InputError(
            f"broadcasting gives the shape {shape}, past the limit of {MAX_POINTS} points: "
            "check the axes of the arrays, or work in parts"
        )


def _stored_size(array: Any) -> int:
    """The size without the axes along which numpy only repeats an array."""
    return math.prod(n for n, stride in zip(array.shape, array.strides, strict=True) if stride)


def require_few_values(results: int, points: int) -> None:
    if results * points > MAX_VALUES:
        raise InputError(
            f"{results} results at each of {points} points are past the limit of "
            f"{MAX_VALUES:.0e} values in one call: work in parts"
        )


def out_of_memory(points: int) -> InputError:
    return InputError(f"{points} points are past the limit of this machine's memory: work in parts")


def require_small_plan(terms: float) -> None:
    if terms > MAX_PLAN_TERMS:
        raise InputError(
            f"this needs a plan of {terms:.1e} terms or more, past the limit of "
            f"{MAX_PLAN_TERMS:.1e}: lower the rank, the powers or the order"
        )
