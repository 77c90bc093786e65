"""The minors of a point in exact arithmetic, and their rounding to a back end's numbers.

S is first divided by an even power of two near its largest entry, so that doubles do not overflow.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Any

import gmpy2
import numpy as np

from .._base.errors import InputError, Refusal
from .._base.subsets import members
from .._kinematics.point import Point
from .._numbers.arithmetic import Arithmetic, Array, Integers
from .._numbers.bounded import Bounded
from .._numbers.exact import ONE, Exact, binary_exponent, height, magnitude
from .frame import Product, Projection
from .minors import minor_table, recipe
from .pattern import Pattern
from .singular_regions import landau_regions

FLATNESS_TOLERANCE = 1e-5  # invariants printed with seven digits still pass as four-dimensional


class Geometry:
    def __init__(self, point: Point) -> None:
        self.point = point
        self.table = minor_table(point.legs)
        self.memo: dict[Any, Bounded] = {}  # masters, kept for the next question about this point
        entries = [entry for row in point.s for entry in row]
        largest = point.scale
        self.exponent = (binary_exponent(largest) + 1) // 2 * 2 if largest else 0
        self.unit = (2 * ONE) ** self.exponent
        parts = [entry.real / self.unit for entry in entries]
        if any(m.imag for m in point.m2):
            parts += [entry.imag / self.unit for entry in entries]
        denominator = gmpy2.lcm(*(part.denominator for part in parts))
        integers = np.array([int(part * denominator) for part in parts], object)
        real, *imag = integers.reshape(-1, point.legs, point.legs)
        self._real, self._imag = recipe(self.table).exact(real, imag[0] if imag else None)
        if point.unsnapped:  # what vanishes for the momenta must not be revived by the last snap
            vanishing = Geometry(point.unsnapped).zeros
            self._real[vanishing] = 0
            if self._imag is not None:
                self._imag[vanishing] = 0
        self._powers = np.array([int(denominator) ** n for n in range(8)], object)

    @cached_property
    def zeros(self) -> Array:
        zeros = self._real == 0
        result: Array = zeros if self._imag is None else zeros & (self._imag == 0)
        return result

    @cached_property
    def pattern(self) -> Pattern:
        if not self.point.four_dimensional:
            self._require_four_dimensions()
        table, zeros = self.table, self.zeros.copy()
        zeros[table.hexagon_grams] = True
        degenerate = [table.subsets[i] for i in np.flatnonzero(zeros[table.dets])]
        return Pattern(table.legs, zeros.tobytes(), landau_regions(self.point.s, degenerate))

    def minors(self, ar: Arithmetic, indices: Sequence[int]) -> Array:
        rows = np.array(indices, int)
        imag = None if self._imag is None else self._imag[rows]
        return ar.quotients(self._real[rows], imag, self._powers[self.table.degrees[rows]])

    def _require_four_dimensions(self) -> None:
        """Each hexagon's Gram determinant must vanish, up to a small change of the invariants."""
        for hexagon in self.table.hexagons:
            gram = abs(self._real[self.table.gram(hexagon)]) * self.unit / self._powers[1]
            slope = sum(
                abs(self._real[minor] * self.point.p2[i - 1][j - 1])
                for i, j, minor in self.table.gram_slopes(hexagon)
            )
            if gram * int(1 / FLATNESS_TOLERANCE) > slope:
                raise Refusal(
                    InputError,
                    "the kinematics is not four-dimensional: the Gram determinant of the "
                    "propagators {} is not 0. Take the invariants from four-vectors, or use "
                    "from_momenta",
                    members(hexagon),
                )


class ExactFrame:
    """One exact point. With `vectors`, even none, it is for a tensor."""

    count = 1

    def __init__(
        self, geometry: Geometry, vectors: Sequence[Sequence[Exact]] | None = None
    ) -> None:
        self.geometry, self.pattern = geometry, geometry.pattern
        self.exponents = np.array([geometry.exponent])
        self.rounded = np.array([geometry.point.rounded])
        given = vectors or ()
        exponents = [binary_exponent(max(map(magnitude, vector))) for vector in given]
        self.vector_exponents = np.array(exponents, int).reshape(-1, 1)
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

    def minors(self, ar: Arithmetic, indices: tuple[int, ...]) -> Array:
        return self.geometry.minors(ar, indices)[:, None]

    def mu2(self, ar: Arithmetic) -> Array:
        return ar.rounded([self.geometry.point.mu2 / self.geometry.unit])

    def products(self, ar: Arithmetic, keys: Sequence[Product]) -> tuple[Array, None]:
        return ar.rounded([key.of(self._offsets, self._vectors) for key in keys])[:, None], None

    def uncertainty(self) -> float:
        return 0.0

    def take(self, points: Integers) -> ExactFrame:
        return self


class ExactFrames:
    """Several exact points of one pattern."""

    def __init__(self, frames: Sequence[ExactFrame]) -> None:
        self._frames, self.pattern, self.count = frames, frames[0].pattern, len(frames)
        self.exponents = self._joined(lambda frame: frame.exponents)
        self.vector_exponents = self._joined(lambda frame: frame.vector_exponents)
        self.rounded = self._joined(lambda frame: frame.rounded)

    def _joined(self, read: Callable[[ExactFrame], Array]) -> Array:
        return np.concatenate(list(map(read, self._frames)), -1)

    def minors(self, ar: Arithmetic, indices: tuple[int, ...]) -> Array:
        return self._joined(lambda frame: frame.minors(ar, indices))

    def mu2(self, ar: Arithmetic) -> Array:
        return self._joined(lambda frame: frame.mu2(ar))

    def products(self, ar: Arithmetic, keys: Sequence[Product]) -> tuple[Array, None]:
        return self._joined(lambda frame: frame.products(ar, keys)[0]), None

    def uncertainty(self) -> float:
        return 0.0

    def take(self, points: Integers) -> ExactFrames:
        return ExactFrames([self._frames[point] for point in points])
