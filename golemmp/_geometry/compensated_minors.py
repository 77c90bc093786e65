"""The minors of many float points at once, right to the last bits, in double-precision operations.

Each number is a short head plus a tail, so that products of heads and their sums are exact. A minor
that cancels more than this absorbs is expanded in integers instead.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._numbers.arithmetic import Array, Reals
from .._numbers.double_double import UNIT, DoubleDouble
from .._numbers.doubles import FLOAT64
from .minors import MinorTable, recipe, signed_entries
from .pattern import Pattern

_ABSORBED_CANCELLATION = 2.0**21
_INTEGER_BITS = 256  # enough for the last bit of a tail, at entries 1e-40 apart
_NUMBERS_PER_BLOCK = 2**13
_FEWEST_POINTS = 48  # of a block: numpy gathers shorter rows slowly


def _head(values: Array, sizes: Array, bits: int) -> Array:
    """Round to a grid about `bits` below `sizes`."""
    shift = sizes * (2.0 ** (53 - bits) * (1 + 1j if np.iscomplexobj(values) else 1))
    return (values + shift) - shift


def compensated_minors(
    table: MinorTable, s: DoubleDouble, wanted: tuple[int, ...]
) -> tuple[Array, Array]:
    """The wanted minors, as (minors, points), and the sums of the sizes of their terms."""
    plan = recipe(table, wanted)
    steps, places, count = plan.steps, plan.places, plan.count
    points = s.high.shape[-1]
    values = np.empty((len(wanted), points), s.high.dtype)
    magnitudes = np.empty(values.shape)
    widest = max((step.entries.size for step in steps), default=1)
    block = max(_FEWEST_POINTS, _NUMBERS_PER_BLOCK // widest)
    for start in range(0, points, block):
        part = np.s_[..., start : start + block]
        entries = signed_entries(s.high[part], 1)
        entry_sizes = np.abs(entries)
        entry_heads = _head(entries, entry_sizes, 23)
        entry_tails = (entries - entry_heads) + signed_entries(s.low[part], 0)
        minors = np.ones((count, entries.shape[1]), entries.dtype)
        heads, tails, sizes = minors.copy(), np.zeros_like(minors), np.ones(minors.shape)
        for step in steps:
            size = sizes[step.minors] = (entry_sizes[step.entries] * sizes[step.smaller]).sum(0)
            factors = entry_heads[step.entries]
            exact = factors * heads[step.smaller]
            short = _head(exact, size, 26)
            exact -= short
            exact += factors * tails[step.smaller]
            exact += entry_tails[step.entries] * minors[step.smaller]
            head, tail = heads[step.minors], tails[step.minors] = short.sum(0), exact.sum(0)
            minors[step.minors] = head + tail
        values[part] = minors[places]
        magnitudes[part] = sizes[places]
    return values, magnitudes


def _integer_minors(table: MinorTable, s: DoubleDouble, wanted: tuple[int, ...]) -> Array:
    def integers(part: Callable[[Array], Array]) -> Any:
        high, low = (
            np.frompyfunc(int, 1, 1)(np.ldexp(part(x), _INTEGER_BITS)) for x in (s.high, s.low)
        )
        return high + low

    imag = integers(np.imag) if np.iscomplexobj(s.high) else None
    units = np.array(
        [1 << _INTEGER_BITS * degree for degree in table.degrees[list(wanted)].tolist()], object
    )
    return FLOAT64.quotients(*recipe(table, wanted).exact(integers(np.real), imag), units[:, None])


def minors_in_doubles(
    pattern: Pattern, s: DoubleDouble, entry_errors: Reals, wanted: tuple[int, ...]
) -> tuple[Array, Reals]:
    """The minors, and for each point the largest relative error that those of S leave in a
    determinant.
    """
    values, sizes = compensated_minors(pattern.table, s, wanted)
    zeros = [bool(pattern.zeros[index]) for index in wanted]
    values[zeros] = sizes[zeros] = 0
    doubtful = np.abs(values) * _ABSORBED_CANCELLATION < sizes
    if doubtful.any():
        rows, points = np.flatnonzero(doubtful.any(1)), np.flatnonzero(doubtful.any(0))
        chosen = tuple(wanted[n] for n in rows.tolist())
        values[np.ix_(rows, points)] = _integer_minors(pattern.table, s[..., points], chosen)
    deciding = np.isin(wanted, pattern.deciding_minors)
    cancellation = (sizes[deciding] / np.abs(values[deciding])).max(0, initial=0)
    relative = np.where(
        pattern.has_entry[..., None] & (entry_errors != 0), entry_errors / abs(s), 0
    )
    relative = relative.max((0, 1))
    return values, cancellation * (1 + relative) * (pattern.legs * UNIT)
