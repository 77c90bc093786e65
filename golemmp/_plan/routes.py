"""The ways to the integrals of one subset of propagators."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from .._numbers.arithmetic import Array

# The spread of F up to which Gauss's rule is used, by number of legs: some 50, 30² or 30³ nodes.
CUBATURE_SPREAD = {2: 0.7, 3: 0.5, 4: 0.5}


class Route(IntEnum):
    REDUCE = 0  # up in dimension from the masters, dividing by the Gram determinant
    SERIES = 1  # down in dimension, from the expansion in 1/r of the one-dimensional integral
    LINE = 2  # down in dimension, from the one-dimensional integral itself
    CUBATURE = 3  # straight from the Feynman parameters


@dataclass(frozen=True)
class Gate:
    """The key of a row that is 1 at the points where the subset takes this route, and else 0."""

    subset: int
    route: Route


@dataclass(frozen=True)
class Routes:
    """Subsets that are not listed reduce. Where several routes are listed, gates choose."""

    options: tuple[tuple[int, tuple[Route, ...]], ...] = ()
    series_top: int = 0  # the dimension shift at which the series is cut off
    line_top: int = 0  # the one at which the integral is taken


def centre_and_spread(entries: Array) -> tuple[Array, Array]:
    """F is a weighted mean of the -S_ij/2, so |F/centre - 1| ≤ spread on the whole simplex."""
    parts = np.ascontiguousarray(entries).view(float)  # real and imaginary ones alike
    middle = ((parts.max(0) + parts.min(0)) / 2).view(entries.dtype)
    return -middle / 2, np.abs(entries - middle).max(0) / np.abs(middle)
