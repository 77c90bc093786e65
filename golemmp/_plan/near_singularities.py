"""The Landau and Coulomb singularities that a point misses by its rounding alone.

They are found by the test for exact ones, run on numbers that count as 0 within their noise.
"""

from __future__ import annotations

from functools import cache
from itertools import product
from typing import Any

import numpy as np

from .._numbers.arithmetic import Integers
from .._numbers.doubles import FLOAT64
from .._numbers.exact import ZERO, Exact, Rational, magnitude, to_float
from .._numbers.subsets import members
from .exact_groups import Geometry
from .minors import MinorTable
from .pattern import Region, landau_regions


def missed_regions(geometry: Geometry) -> list[Region]:
    """The singular regions that the point does not have, but a point within its noise has."""
    point, pattern = geometry.point, geometry.pattern
    if not (point.noise and (near := _nearly_degenerate(geometry))):
        return []
    s = [list(map(Noisy, *rows)) for rows in zip(point.s, point.noise, strict=True)]
    regions = landau_regions(s, sorted({*near, *pattern.degenerate}))
    return [region for region in regions if region not in pattern.landau]


def _nearly_degenerate(geometry: Geometry) -> list[int]:
    """The subsets with 0 < |det S| ≤ Σ |cofactor| · noise."""
    table, noise = geometry.table, geometry.point.noise or ()
    minors, cofactors, entries, starts = _expansions(table)
    steps = np.array([to_float(x / geometry.unit) for row in noise for x in row])
    with FLOAT64.scope():
        sizes = np.abs(geometry.minors(FLOAT64, minors))  # NaN below the range of doubles
        reach = np.add.reduceat(sizes[cofactors] * steps[entries], starts)
    is_near = ~(sizes[: len(starts)] > reach) & ~geometry.zeros[table.dets]
    return [table.subsets[n] for n in np.flatnonzero(is_near)]


@cache
def _expansions(table: MinorTable) -> tuple[tuple[int, ...], Integers, Integers, Integers]:
    """The determinants and then their cofactors; and each entry's cofactor, subset by subset."""
    places = {minor: n for n, minor in enumerate(table.dets.tolist())}
    cofactors: list[int] = []
    entries, starts = [], []
    for subset in table.subsets:
        starts.append(len(cofactors))
        for i, j in product(members(subset), repeat=2):
            cofactors.append(places.setdefault(table.cofactor(subset, i, j)[1], len(places)))
            entries.append((i - 1) * table.legs + j - 1)
    return tuple(places), np.array(cofactors), np.array(entries), np.array(starts)


class Noisy:
    """An exact number whose real part is uncertain, to first order. Im m² is never noise."""

    def __init__(self, value: Exact, noise: Rational = ZERO) -> None:
        self.value = value - value.real if abs(value.real) <= noise else value
        self.noise = noise

    @property
    def real(self) -> Rational:
        return self.value.real

    @property
    def imag(self) -> Rational:
        return self.value.imag

    def __add__(self, other: Any) -> Noisy:
        other = _noisy(other)
        return Noisy(self.value + other.value, self.noise + other.noise)

    def __mul__(self, other: Any) -> Noisy:
        other = _noisy(other)
        noise = self.noise * magnitude(other.value) + magnitude(self.value) * other.noise
        return Noisy(self.value * other.value, noise)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Noisy:
        return Noisy(-self.value, self.noise)

    def __abs__(self) -> Noisy:
        return Noisy(abs(self.value), self.noise)

    def __sub__(self, other: Any) -> Noisy:
        return self + -_noisy(other)

    def __rtruediv__(self, other: Rational) -> Noisy:
        return Noisy(other / self.value, abs(other) * self.noise / magnitude(self.value) ** 2)

    def __bool__(self) -> bool:
        return bool(self.value)

    def __eq__(self, other: object) -> bool:
        return not self - other

    def __lt__(self, other: Any) -> bool:
        return bool((self - other).real < 0)

    def __gt__(self, other: Any) -> bool:
        return bool((self - other).real > 0)


def _noisy(number: Any) -> Noisy:
    return number if isinstance(number, Noisy) else Noisy(number)
