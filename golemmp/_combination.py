"""Adds the quantities of a request up to one result, with weights that are known exactly."""

from __future__ import annotations

from collections.abc import Sequence

from ._arithmetic import Arithmetic, Array, Sizes
from ._exact import ONE, ZERO, Exact
from ._requests import Combination


def combine(
    ar: Arithmetic, values: Array, bounds: Sizes, shifts: Array, combinations: Sequence[Combination]
) -> tuple[Array, Sizes, Sizes, Sizes]:
    """The sum, its bound, its error from uncertain weights, and the size of its weights.

    `values` is (quantities, orders, points), in units of 2^shifts. Each point has its combination.
    """

    def scaled(numbers: Sequence[Sequence[Exact]]) -> Array:
        exact = [
            number * (2 * ONE) ** shift
            for point, point_shifts in zip(numbers, shifts.T.tolist(), strict=True)
            for number, shift in zip(point or [ZERO] * len(shifts), point_shifts, strict=True)
        ]
        return ar.rounded(exact).reshape(len(numbers), -1).T[:, None]

    weights = scaled([combination.weights for combination in combinations])
    uncertainties = ar.size(scaled([combination.uncertainties for combination in combinations]))
    sizes = ar.size(weights)
    return (
        (weights * values).sum(0)[None],
        (sizes * bounds).sum(0)[None] * 2,
        (uncertainties * ar.size(values)).sum(0)[None],
        sizes.sum(0)[0],
    )
