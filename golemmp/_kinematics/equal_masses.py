"""Squared masses of an event and its loop that differ only by rounding count as equal."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._numbers.arithmetic import Reals
from .._numbers.exact import to_float
from . import printed_digits as printed
from .columns import Column
from .point import unit_roundoff
from .snapping import INVARIANT_NOISE
from .vectors import rough

_FEWEST_DIGITS = 7  # of a mass that is taken for the rounding of a longer one
_PRINTED = 1e-200  # the roundoff of short text: none to speak of, but its digits count


def roundoffs(values: Iterable[Any]) -> Reals:
    def one(value: Any) -> float:
        digits = printed.longest_text([value])
        if not digits:
            return to_float(unit_roundoff(value))
        return 2.0**-53 if printed.from_doubles(digits) else _PRINTED

    return np.array(list(map(one, values)))[:, None]


def column_roundoffs(masses: Column, of_types: Reals) -> Reals:
    """`of_types` is from `Column.double_doubles`. Only shared masses can be text."""
    return np.broadcast_to(roundoffs(masses.values), of_types.shape) if masses.shared else of_types


def equalised(
    masses: Any, own: Reals, declared: Any, theirs: Reals, tolerance: float | None = None
) -> Any:
    """Each of `masses` that is one of `declared` but for rounding, replaced by the first such.

    Both are real, as (masses, points), exact or double-double. `own` and `theirs` are roundoffs.
    """
    result = masses.copy()
    for k in reversed(np.flatnonzero(abs(declared).any(1))):
        a, b = rough(masses), np.broadcast_to(rough(declared[k : k + 1]), abs(masses).shape)
        gap, noise = rough(abs(masses - declared[k : k + 1])), own + theirs[k]
        share = INVARIANT_NOISE * noise if tolerance is None else tolerance
        same = gap <= share * np.abs(b)
        if tolerance is None and (close := ~same & (gap < 1e-5 * np.abs(b))).any():
            same |= close & (own > 0) & printed.could_be_rounded(a, b, _FEWEST_DIGITS)
            same |= close & (theirs[k] > 0) & printed.could_be_rounded(b, a, _FEWEST_DIGITS)
        rows, points = np.nonzero(same)
        result[rows, points] = declared[k, points]
    return result
