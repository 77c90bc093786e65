"""The minors of a point in exact arithmetic, and their rounding to a back end's numbers.

S is first divided by an even power of two near its largest entry, so that doubles do not overflow.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Protocol

import gmpy2
import numpy as np

from ._arithmetic import Arithmetic, Array
from ._errors import InputError, Refusal
from ._exact import ONE, Exact, binary_exponent
from ._minors import minor_table, recipe
from ._pattern import Pattern
from ._point import Point
from ._regions import landau_regions
from ._subsets import members

FLATNESS_TOLERANCE = 1e-5  # invariants printed with seven digits still pass as four-dimensional


class Frame(Protocol):
    """The numbers of some points that share a pattern. Each array's last axis runs over them."""

    pattern: Pattern
    count: int
    exponents: Array  # S and mu2 are in units of 2^exponent
    rounded: Array  # whether the input was floats

    def minors(self, ar: Arithmetic, indices: tuple[int, ...]) -> Array: ...

    def mu2(self, ar: Arithmetic) -> Array: ...

    def offsets(self, ar: Arithmetic, components: Sequence[tuple[int, int]]) -> Array: ...

    def take(self, points: Array) -> Frame: ...


class Geometry:
    def __init__(self, point: Point) -> None:
        self.point = point
        self.table = minor_table(point.legs)
        self.memo: dict[Any, Any] = {}  # masters, kept for the next question about this point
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
        return zeros if self._imag is None else zeros & (self._imag == 0)

    @cached_property
    def pattern(self) -> Pattern:
        if not self.point.four_dimensional:
            self._require_four_dimensions()
        table, zeros = self.table, self.zeros.copy()
        zeros[table.hexagon_grams] = True
        degenerate = [table.subsets[i] for i in np.flatnonzero(zeros[table.dets])]
        offsets = tuple(
            (label, index)
            for label, offset in enumerate(self.point.offsets or (), 1)
            for index, component in enumerate(offset)
            if component
        )
        return Pattern(
            table.legs, zeros.tobytes(), landau_regions(self.point.s, degenerate), offsets
        )

    def minors(self, ar: Arithmetic, indices: Sequence[int]) -> Array:
        rows = np.array(indices, int)
        imag = None if self._imag is None else self._imag[rows]
        return ar.quotients(self._real[rows], imag, self._powers[self.table.degrees[rows]])

    def offset(self, label: int, index: int) -> Exact:
        assert self.point.offsets
        return self.point.offsets[label - 1][index] / (2 * ONE) ** (self.exponent // 2)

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
    def __init__(self, geometries: Sequence[Geometry]) -> None:
        self.geometries = geometries
        self.pattern, self.count = geometries[0].pattern, len(geometries)
        self.exponents = np.array([geometry.exponent for geometry in geometries])
        self.rounded = np.array([geometry.point.rounded for geometry in geometries])

    def minors(self, ar: Arithmetic, indices: tuple[int, ...]) -> Array:
        return np.array([geometry.minors(ar, indices) for geometry in self.geometries]).T

    def mu2(self, ar: Arithmetic) -> Array:
        return ar.rounded([geometry.point.mu2 / geometry.unit for geometry in self.geometries])

    def offsets(self, ar: Arithmetic, components: Sequence[tuple[int, int]]) -> Array:
        exact = [g.offset(*component) for component in components for g in self.geometries]
        return ar.rounded(exact).reshape(-1, self.count)

    def take(self, points: Array) -> ExactFrame:
        return ExactFrame([self.geometries[point] for point in points])
