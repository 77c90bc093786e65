"""The minors of a point in exact arithmetic, and their rounding to a back end's numbers.

S is first divided by an even power of two near its largest entry, so that doubles do not overflow.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import product
from typing import Any

import numpy as np

from .._base.errors import InputError, Refusal
from .._base.subsets import members
from .._kinematics.point import Point
from .._numbers.arithmetic import Arithmetic, Array, Integers
from .._numbers.bounded import Bounded
from .._numbers.exact import ONE, Exact, binary_exponent, height, magnitude
from .exact_minors import Minors, in_doubles
from .frame import Product, Projection
from .minors import MinorTable, minor_table
from .pattern import Pattern
from .singular_regions import landau_regions

FLATNESS_TOLERANCE = 1e-5  # invariants printed with seven digits still pass as four-dimensional


@lru_cache(maxsize=1024)
def _with_degrees(table: MinorTable, indices: tuple[int, ...]) -> tuple[Integers, Integers]:
    rows = np.array(indices, int)
    return rows, table.degrees[rows]


class Geometry:
    def __init__(self, point: Point) -> None:
        self.point = point
        self.table = minor_table(point.legs)
        self.memo: dict[Any, Bounded] = {}  # masters, kept for the next question about this point
        largest = point.scale
        self.exponent = (binary_exponent(largest) + 1) // 2 * 2 if largest else 0
        self.unit = (2 * ONE) ** self.exponent
        self._minors = Minors(point, self.unit)
        self.zeros = self._minors.zeros

    @cached_property
    def pattern(self) -> Pattern:
        if not self.point.four_dimensional:
            self._require_four_dimensions()
        table, zeros = self.table, self.zeros.copy()
        zeros[table.hexagon_grams] = True
        degenerate = [table.subsets[i] for i in zeros[table.dets].nonzero()[0].tolist()]
        return Pattern(table.legs, zeros.tobytes(), landau_regions(self.point.s, degenerate))

    def minors(self, ar: Arithmetic, indices: tuple[int, ...]) -> Array:
        return ar.quotients(*self._fractions(indices, ar.bits))

    def minor_parts(self, indices: tuple[int, ...], width: int) -> Array:
        """As sums of doubles, (width, minors)."""
        real, imag, denominators = self._fractions(indices, 53 * width)
        parts = in_doubles(real, denominators, width)
        return parts if imag is None else parts + 1j * in_doubles(imag, denominators, width)

    def _fractions(self, indices: tuple[int, ...], bits: int) -> tuple[Array, Array | None, Array]:
        rows, degrees = _with_degrees(self.table, indices)
        (real, *imag), powers, _ = self._minors.to_bits(bits)
        return real[rows], imag[0][rows] if imag else None, powers[degrees]

    def _require_four_dimensions(self) -> None:
        """Each hexagon's Gram determinant must vanish, up to a small change of the invariants."""
        for hexagon in self.table.hexagons:
            slopes = self.table.gram_slopes(hexagon)
            indices = (self.table.gram(hexagon), *(minor for _, _, minor in slopes))
            real, _, powers = self._fractions(indices, 0)
            gram = abs(real[0]) * self.unit / (powers[0] // powers[1])
            slope = sum(
                abs(minor * self.point.p2[i - 1][j - 1])
                for (i, j, _), minor in zip(slopes, real[1:], strict=True)
            )
            if gram * int(1 / FLATNESS_TOLERANCE) > slope:
                raise Refusal(
                    InputError,
                    "the kinematics is not four-dimensional: the Gram determinant of the "
                    "propagators {} is not 0. Take the invariants from four-vectors, or use "
                    "from_momenta",
                    members(hexagon),
                )


class ExactPoint:
    """A point's geometry, and for a tensor the vectors to contract it with, even if none."""

    def __init__(
        self, geometry: Geometry, vectors: Sequence[Sequence[Exact]] | None = None
    ) -> None:
        self.geometry, self.pattern = geometry, geometry.pattern
        given = vectors or ()
        exponents = [binary_exponent(max(map(magnitude, vector))) for vector in given]
        self.vector_exponents = exponents
        self.vector_height = height([x for vector in given for x in vector])
        if vectors is not None:
            scaled = [
                [x / (2 * ONE) ** e for x in v] for v, e in zip(given, exponents, strict=True)
            ]
            self._vectors = np.array(scaled, object).reshape(-1, 4).T
            unit = (2 * ONE) ** (geometry.exponent // 2)
            self._offsets = np.array(geometry.point.offsets, object).T / unit
            keys = product(range(1, self.pattern.legs + 1), range(4 + len(given)))
            present = tuple(
                key for key in keys if Projection(*key).of(self._offsets, self._vectors)
            )
            self.pattern = replace(self.pattern, projections=present)

    @property
    def mu2(self) -> Exact:
        return self.geometry.point.mu2 / self.geometry.unit

    def products(self, keys: Sequence[Product]) -> list[Exact]:
        return [key.of(self._offsets, self._vectors) for key in keys]


class ExactFrame:
    """Exact points of one pattern."""

    def __init__(self, points: Sequence[ExactPoint]) -> None:
        self.points, self.pattern, self.count = points, points[0].pattern, len(points)
        self.exponents = np.array([point.geometry.exponent for point in points])
        self.vector_exponents = np.array([point.vector_exponents for point in points], int).T
        self.rounded = np.array([point.geometry.point.rounded for point in points])

    def minors(self, ar: Arithmetic, indices: tuple[int, ...]) -> Array:
        return np.array([point.geometry.minors(ar, indices) for point in self.points]).T

    def mu2(self, ar: Arithmetic) -> Array:
        return ar.rounded([point.mu2 for point in self.points])

    def products(self, ar: Arithmetic, keys: Sequence[Product]) -> tuple[Array, None]:
        return np.array([ar.rounded(point.products(keys)) for point in self.points]).T, None

    def uncertainty(self) -> float:
        return 0.0

    def take(self, points: Integers) -> ExactFrame:
        return ExactFrame([self.points[point] for point in points])
