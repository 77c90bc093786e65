"""Sorts float points into frames of one pattern each, with array operations alone.

A point's pattern follows from which of its numbers are equal, unless a determinant vanishes by
accident. Then its uncertainty is large, and it is left to the exact geometry.
"""

from __future__ import annotations

import copy
import random
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from .._kinematics.float_points import FloatPoints
from .._kinematics.point import Point, invariant_matrix
from .._kinematics.vectors import ends
from .._numbers.arithmetic import Arithmetic, Array, Integers, Mask, Reals
from .._numbers.double_double import UNIT, DoubleDouble, concatenated
from .._numbers.exact import ONE, ZERO
from .compensated_minors import compensated_minors, minors_in_doubles
from .exact_frame import FLATNESS_TOLERANCE, Geometry
from .frame import Product
from .pattern import Pattern
from .singular_regions import could_pinch

# For 0, the invariants and the masses: the first of them that each equals.
Classes = tuple[int, ...]


class FloatFrame:
    def __init__(
        self, pattern: Pattern, classes: Classes, points: FloatPoints, vectors: DoubleDouble | None
    ) -> None:
        self.classes = classes
        self.pattern, self.count, self.rounded = pattern, len(points.mu2), points.rounded
        largest = np.maximum(abs(points.p2).max(0, initial=0), 2 * abs(points.m2).max(0))
        self.exponents = np.frexp(largest)[1].astype(int) // 2 * 2
        unit = np.ldexp(1.0, -self.exponents)
        self.p2, self.m2 = points.p2.scaled(unit), points.m2.scaled(unit)
        if np.iscomplexobj(self.m2.high) and not self.m2.high.imag.any():
            self.m2 = self.m2.real
        self.scale, self.p2_errors = points.mu2.scaled(unit), points.p2_errors * unit
        self.vectors = vectors or DoubleDouble.of(np.zeros((4, 0, self.count)))
        self.vector_exponents = np.frexp(abs(self.vectors).max(0))[1].astype(int)
        self.vectors = self.vectors.scaled(np.ldexp(1.0, -self.vector_exponents))
        self.offsets = DoubleDouble.of(np.zeros((4, 0, self.count)))
        self._offset_errors = np.zeros(self.count)
        if pattern.projections and points.offsets and points.offset_errors is not None:
            self.offsets = points.offsets.scaled(np.sqrt(unit))
            self._offset_errors = points.offset_errors * np.sqrt(unit)
        self._place: dict[int, int] = {}
        self._minors = self.m2[:0]
        self._errors = np.zeros((2, self.count))  # `uncertainty` and `minor_roundoff`

    @property
    def entry_errors(self) -> Reals:
        """Of S, in units of a double-double's roundoff."""
        masses = abs(self.m2) * (self.m2.low != 0)
        errors: Reals = symmetric(self.p2_errors, len(masses)) + masses + masses[:, None]
        return errors

    @cached_property
    def _s(self) -> DoubleDouble:
        result: DoubleDouble = matrix(
            self.p2.apply(lambda part: symmetric(part, len(self.m2))), self.m2
        )
        return result

    def _expand(self, wanted: tuple[int, ...]) -> tuple[DoubleDouble, Reals]:
        """The minors, here only to double precision, and the two errors that they have."""
        values, uncertainty = minors_in_doubles(self.pattern, self._s, self.entry_errors, wanted)
        return DoubleDouble.of(values), np.array([uncertainty, 0 * uncertainty])

    def rows_of(self, indices: tuple[int, ...]) -> list[int]:
        """Finds these minors, and says where it keeps them."""
        wanted = indices if self._place else indices + self.pattern.deciding_minors
        if missing := tuple(index for index in dict.fromkeys(wanted) if index not in self._place):
            values, errors = self._expand(missing)
            self._place = self._place | {i: n for n, i in enumerate(missing, len(self._minors))}
            self._minors = concatenated([self._minors, values]) if len(self._minors) else values
            self._errors = np.maximum(self._errors, errors)
        return [self._place[index] for index in indices]

    def minors(self, ar: Arithmetic, indices: tuple[int, ...]) -> Array:
        rows = self.rows_of(indices)
        return np.asarray(self._minors.high[rows])

    def wide_minors(self, indices: tuple[int, ...]) -> DoubleDouble:
        raise NotImplementedError("only the kernel finds minors to this precision")

    def wide_products(self, keys: Sequence[Product]) -> tuple[DoubleDouble, Reals]:
        raise NotImplementedError("only the kernel finds products to this precision")

    def wide_mu2(self) -> DoubleDouble:
        return self.scale

    def equal_minors(self, indices: tuple[int, ...]) -> tuple[int, ...]:
        return _equal_minors(self.pattern.legs, self.classes, indices)

    def mu2(self, ar: Arithmetic) -> Array:
        return np.asarray(self.scale.high)

    def products(self, ar: Arithmetic, keys: Sequence[Product]) -> tuple[Array, Reals]:
        offsets, vectors = self.offsets, self.vectors
        if np.iscomplexobj(vectors.high):
            parts = _Complex(vectors.real, vectors.imag)
            values = [_Complex.joined(key.of(_Complex(offsets, None), parts)) for key in keys]
        else:
            values = [key.of(offsets, vectors).high for key in keys]
        return np.array(values), self.product_blur * (UNIT * 2.0**ar.bits)

    @property
    def product_blur(self) -> Reals:
        """The error of any product, in units of a double-double's roundoff. Vectors are below 1."""
        largest: Reals = abs(self.offsets).max((0, 1), initial=1)
        return 2 * largest + 4 * self._offset_errors

    def uncertainty(self) -> Reals:
        return np.asarray(self._errors[0])

    def minor_roundoff(self) -> Reals:
        return np.asarray(self._errors[1])

    def take(self, points: Integers) -> FloatFrame:
        part = copy.copy(self)
        for name, field in vars(self).items():
            if isinstance(field, np.ndarray | DoubleDouble):
                setattr(part, name, field[..., points])
        part.count = len(points)
        return part

    def is_four_dimensional(self) -> Mask:
        table, s = self.pattern.table, self._s
        passes = np.ones(self.count, bool)
        for hexagon in table.hexagons:
            first, second, slopes = np.array(table.gram_slopes(hexagon)).T
            minors = compensated_minors(table, s, (table.gram(hexagon), *slopes.tolist()))[0]
            i, j = first - 1, second - 1
            invariants = s.high[i, j] - (s.high[i, i] + s.high[j, j]) / 2
            slope = np.abs(minors[1:] * invariants).sum(0)
            passes &= np.abs(minors[0]) < FLATNESS_TOLERANCE / 2 * slope
        return passes


class _Complex:
    """Complex double-doubles, as far as a scalar product needs them."""

    def __init__(self, real: DoubleDouble, imag: DoubleDouble | None) -> None:
        self.real, self.imag = real, imag

    def __getitem__(self, index: Any) -> _Complex:
        return _Complex(self.real[index], self.imag and self.imag[index])

    def __sub__(self, other: _Complex) -> _Complex:
        assert self.imag and other.imag
        return _Complex(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: _Complex) -> _Complex:
        assert other.imag
        real, imag = self.real * other.real, self.real * other.imag
        if self.imag:
            real, imag = real - self.imag * other.imag, imag + self.imag * other.real
        return _Complex(real, imag)

    def joined(self) -> Any:
        return self.real.high + (1j * self.imag.high if self.imag else 0j)


def matrix(invariants: Any, m2: Any) -> Any:
    """S, from the matrix of invariants."""
    return invariants - (m2[:, None] + m2[None])


def symmetric(invariants: Array, legs: int) -> Array:
    first, second = ends(legs)
    full = np.zeros((legs, legs, *invariants.shape[1:]), invariants.dtype)
    full[first, second] = full[second, first] = invariants
    return full


def float_frames(
    points: FloatPoints, vectors: DoubleDouble | None, with_offsets: bool, kind: type[FloatFrame]
) -> Iterator[tuple[Integers, FloatFrame]]:
    """Groups of points, by index, with their frame. Points in no group need the exact geometry."""
    usable = points.usable
    if vectors:
        usable &= (abs(vectors) < 1e200).all((0, 1))
    if with_offsets and points.offset_errors is not None:
        usable &= np.isfinite(points.offset_errors)
    for classes, group in _equality_classes(points, np.flatnonzero(usable)):
        pattern = _generic_pattern(len(points.m2), classes)
        if pattern is None:
            continue
        whole = len(group) == len(usable)
        part = points if whole else points.take(group)
        if with_offsets and part.offsets:
            pattern = _with_projections(pattern, part.offsets, len(vectors[0]) if vectors else 0)
        frame = kind(pattern, classes, part, vectors if whole else vectors and vectors[..., group])
        if pattern.legs > 5 and not points.four_dimensional:
            passing = np.flatnonzero(frame.is_four_dimensional())
            group, frame = group[passing], frame.take(passing)
        if len(group):
            yield group, frame


def _with_projections(pattern: Pattern, offsets: DoubleDouble, vectors: int) -> Pattern:
    present = offsets.high.any(-1)
    projections = tuple(
        (label, index)
        for label in range(1, pattern.legs + 1)
        for index in range(4 + vectors)
        if (present[index, label - 1] if index < 4 else present[:, label - 1].any())
    )
    return replace(pattern, projections=projections)


def _equality_classes(points: FloatPoints, chosen: Integers) -> Iterator[tuple[Classes, Integers]]:
    zero = DoubleDouble.of(np.zeros((1, len(points.mu2))))
    numbers = concatenated([zero, points.p2, points.m2])
    if len(chosen) < len(points.mu2):
        numbers = numbers[:, chosen]
    high, low = numbers.high, numbers.low
    equal = (high[:, None] == high) & (low[:, None] == low)
    if len(chosen) and (equal == equal[..., :1]).all():
        yield tuple(equal[..., 0].argmax(0).tolist()), chosen
        return
    classes = equal.argmax(0).astype(np.uint8).T.copy()
    keys = classes.view(f"V{classes.shape[1]}")[:, 0]
    _, firsts, group_of = np.unique(keys, return_index=True, return_inverse=True)
    for group, point in enumerate(firsts):
        yield tuple(classes[point].tolist()), chosen[group_of == group]


@lru_cache(maxsize=256)
def _generic_point(legs: int, classes: Classes) -> Geometry:
    """A point with these equalities and no accident."""
    draw = random.Random(0)
    values = [ZERO] + [ONE * draw.getrandbits(96) for _ in classes[1:]]
    numbers = [values[first] for first in classes[1:]]
    p2 = invariant_matrix(numbers[:-legs], legs)
    return Geometry(Point(p2, tuple(numbers[-legs:]), ONE, four_dimensional=True))


@lru_cache(maxsize=1024)
def _generic_pattern(legs: int, classes: Classes) -> Pattern | None:
    """None if signs matter too."""
    generic = _generic_point(legs, classes)
    return None if could_pinch(generic.point.s, generic.pattern.degenerate) else generic.pattern


@lru_cache(maxsize=256)
def _equal_minors(legs: int, classes: Classes, indices: tuple[int, ...]) -> tuple[int, ...]:
    values = _generic_point(legs, classes).wide_minors(indices)
    first: dict[tuple[float, float], int] = {}
    pairs = zip(values.high.tolist(), values.low.tolist(), strict=True)
    return tuple(first.setdefault(pair, n) for n, pair in enumerate(pairs))
