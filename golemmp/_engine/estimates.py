"""Results at a fixed precision, with honest errors, for many points at once."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from .._numbers.arithmetic import SMALLEST_DOUBLE, Array, Integers, Mask, Reals
from .._numbers.bounded import Bounded
from .._results.expansion import DOUBLE_POLE

# The error is an estimate. To count as proof of `digits`, it must be this much smaller.
_PROOF_MARGIN = 2.0
_LAST_ROUNDING = 8.0  # in units of the roundoff
_TINY, _HUGE = 1e-290, 1e300


def largest_ratio(digits: int) -> float:
    return 10.0**-digits / _PROOF_MARGIN


@dataclass
class Estimates:
    values: Array  # (results, orders, points)
    errors: Reals  # (results, orders from ε⁰, points); infinite where the arithmetic failed
    ratios: Reals  # (results, points): the largest error, relative to what it is measured against
    low: Array | None = None  # the further parts of wide values, on a first axis of their own
    uncertainty: Reals | None = None  # that of the minors, as `Frame.uncertainty`
    sensitivity: Reals | None = None  # to the rounding of the input, as `input_sensitivity`

    def meet(self, digits: int) -> Mask:
        """For each point, whether all its results do."""
        met: Mask = self.ratios.max(0) <= largest_ratio(digits)
        return met

    def lost_bits(self, bits: Any) -> Reals:
        """How many bits cancelled at each point; NaN if too few were left to tell."""
        ratios = self.ratios.max(0) * _PROOF_MARGIN
        return np.where(ratios < 1, np.log2(np.maximum(ratios, 2.0**-bits)) + bits, np.nan)

    def take(self, points: Array) -> Estimates:
        fields = vars(self).values()
        arrays: list[Any] = [None if field is None else field[..., points] for field in fields]
        return Estimates(*arrays)

    def blank(self, count: int) -> Estimates:
        """Room for so many points, none of which has any digits yet."""
        room = self.take(np.zeros(count, int))
        room.ratios[:] = np.inf
        return room

    def replace(self, points: Integers, other: Estimates) -> None:
        for name, field in vars(self).items():
            if field is not None:
                field[..., points] = getattr(other, name)

    def improve(self, points: Integers, other: Estimates) -> None:
        """Takes each result of `other` that is better."""
        better = other.ratios < self.ratios[:, points]
        for ours, theirs in ((self.values, other.values), (self.errors, other.errors)):
            ours[..., points] = np.where(better[:, None], theirs, ours[..., points])
        self.ratios[:, points] = np.where(better, other.ratios, self.ratios[:, points])


def finished(results: Bounded, roundoff: Any, floor: Any, units: Any) -> tuple[Array, Any, Any]:
    """The fields of `Estimates`: drops parts that are mere noise, and restores the scale.

    `results` is (results, orders, points), with bounds in units of `roundoff`. `floor` is a
    relative error that comes on top, and `units` is (results, points).
    """
    ar, first = results.ar, 1 - DOUBLE_POLE
    sizes, bounds = ar.size(results.value), results.bound * roundoff
    count = results.value.shape[1]
    groups = [slice(first), *(slice(order, order + 1) for order in range(first, count))]
    values, errors, ratios = np.empty_like(results.value), [], []
    largest: Any = None

    def highest(sizes: Any) -> Any:
        return reduce(ar.maximum, sizes.swapaxes(0, 1))

    for orders in groups:  # the poles count with ε⁰
        own, error = highest(sizes[:, orders]), highest(bounds[:, orders])
        largest = own if largest is None else ar.maximum(largest, own)
        unit = ar.choose(largest + error, 0.0, 1.0, units)  # an exact zero stays one
        is_clear = ar.choose(error, 1e-3 * largest, 1.0, 0.0)
        noise = bounds[:, orders] * is_clear[:, None]
        kept, dropped = ar.without_noise(results.value[:, orders], noise)
        values[:, orders] = kept * unit[:, None]
        error = 1.1 * error + highest(dropped) + largest * (floor + _LAST_ROUNDING * ar.roundoff)
        scaled = error * unit
        fits = ar.choose(
            _TINY, scaled, ar.choose(scaled + largest * unit, _HUGE, 1.0, np.inf), np.inf
        )
        errors.append(ar.choose(error, 0.0, 0.0, ar.choose(fits, 1.0, scaled, np.inf)))
        relative = error / (largest + SMALLEST_DOUBLE)  # in a trace, `largest` may be a plain 0
        ratios.append(ar.choose(error, 0.0, 0.0, ar.choose(fits, 1.0, relative, np.inf)))
    return values, np.array(errors).swapaxes(0, 1), reduce(ar.maximum, ratios)
