"""The minors and scalar products of float points, in double-doubles.

Minors are expanded in sums of three doubles, so that they keep all their bits when they cancel.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from .._geometry.float_frame import FloatFrame, matrix, symmetric
from .._geometry.frame import Product
from .._geometry.minors import recipe, signed_entries
from .._geometry.pattern import Pattern
from .._numbers.arithmetic import Array, Reals
from .._numbers.double_double import UNIT, DoubleDouble
from .tape import Routine
from .traced import Complex, Real, apply
from .tracing import Tracing, each, planes

_TRIPLE_UNIT = 2.0**-152


class KernelFrame(FloatFrame):
    def _expand(self, wanted: tuple[int, ...]) -> tuple[DoubleDouble, Reals]:
        is_complex = np.iscomplexobj(self.m2.high)
        arguments = planes(self.p2, True) + planes(self.m2, True) + planes(self.entry_errors)
        reals, complexes = _minors(self.pattern, self.classes, wanted, is_complex).over_points(
            arguments
        )
        return _joined(complexes if is_complex else reals[2:]), reals[:2]

    def wide_minors(self, indices: tuple[int, ...]) -> DoubleDouble:
        rows = self.rows_of(indices)
        return self._minors[: len(rows)] if rows == list(range(len(rows))) else self._minors[rows]

    def wide_products(self, keys: Sequence[Product]) -> tuple[DoubleDouble, Reals]:
        is_complex, counts = (
            np.iscomplexobj(self.vectors.high),
            (len(self.m2), len(self.vectors[0])),
        )
        routine = _products(tuple(keys), *counts, is_complex)
        reals, complexes = routine.over_points(
            planes(self.offsets, True) + planes(self.vectors, True)
        )
        return _joined(complexes if is_complex else reals), self.product_blur


def _joined(halves: Array) -> DoubleDouble:
    return DoubleDouble(*np.split(halves, 2))


def _write(ar: Tracing, numbers: Any, is_complex: bool) -> Routine:
    for part in (0, 1):
        ar.write(numbers, is_complex, part)
    return ar.tape.assembled()


@lru_cache(maxsize=256)
def _minors(
    pattern: Pattern, classes: tuple[int, ...], wanted: tuple[int, ...], is_complex: bool
) -> Routine:
    ar, legs = Tracing(wide=True), pattern.legs
    given = [0, *ar.arguments(len(classes) - 1 - legs).flat, *ar.arguments(legs, is_complex).flat]
    numbers, table = [given[first] for first in classes[1:]], pattern.table
    labels = range(1, legs + 1)
    present = np.array([[not pattern.zeros[table.entry(i, j)] for j in labels] for i in labels])

    def entries(part: str) -> Any:
        triples = np.array([_Triple.of(getattr(x, part)) for x in numbers], object)
        return np.where(present, matrix(symmetric(triples[:-legs], legs), triples[-legs:]), 0)

    def wide(real: Array, imag: Array | None) -> Any:
        parts = [each(_Triple.wide, part) for part in (real, imag) if part is not None]
        return each(Complex, *parts) if is_complex else parts[0]

    plan, s = recipe(table, wanted), (entries("real"), entries("imag") if is_complex else None)
    everywhere = replace(plan, places=np.arange(plan.count))
    kept = np.array([not pattern.zeros[index] for index in plan.indices])
    minors = np.where(kept, wide(*everywhere.exact(*s)), 0)

    sizes, entry_sizes = ar.size(minors), np.abs(signed_entries(ar.size(wide(*s)), 1))
    given_errors = np.where(present, ar.arguments(legs * legs, wide=False).reshape(legs, legs), 0)
    entry_errors = np.abs(signed_entries(given_errors, 0))
    terms, errors = np.ones(plan.count, object), np.zeros(plan.count, object)
    for step in plan.steps:
        factors = entry_sizes[step.entries]
        terms[step.minors] = (factors * terms[step.smaller]).sum(0)
        moved = entry_errors[step.entries] * sizes[step.smaller] + factors * errors[step.smaller]
        errors[step.minors] = moved.sum(0) * kept[step.minors].astype(object)
    # A cofactor may vanish by accident, but a determinant must not.
    deciding, uncertainties, cancellations = set(pattern.deciding_minors), [0], [0]
    for index, n in zip(wanted, plan.places, strict=True):
        if sizes[n]:
            cancellations.append(ar.choose(sizes[n], 0.0, 0.0, terms[n] / sizes[n]))
        if index in deciding:
            uncertainties.append((errors[n] * UNIT + terms[n] * _TRIPLE_UNIT) / sizes[n])
    ar.write([reduce(ar.maximum, uncertainties), reduce(ar.maximum, cancellations) * _TRIPLE_UNIT])
    return _write(ar, minors[plan.places], is_complex)


class _Triple:
    """A traced sum of three doubles. It meets only its like, and plain 0 and ±1."""

    def __init__(self, parts: Sequence[Any]) -> None:
        self._parts = parts

    @staticmethod
    def of(number: Any) -> Any:
        if not isinstance(number, Real):
            return number
        return _Triple([*(Real(number.tape, (part,)) for part in number.parts(True)), 0])

    @staticmethod
    def wide(number: Any) -> Any:
        if not isinstance(number, _Triple):
            return number
        high, middle = number._parts[:2]
        return Real(high.tape, high.parts(False) + middle.parts(False))

    def __neg__(self) -> _Triple:
        return _Triple([-part for part in self._parts])

    def __add__(self, other: Any) -> _Triple:
        return _Triple(apply("triple_sum", *self._parts, *other._parts)) if other else self

    def __sub__(self, other: Any) -> _Triple:
        return self.__add__(-other)

    def __rsub__(self, other: Any) -> _Triple:
        return (-self).__add__(other)

    def __mul__(self, other: Any) -> Any:
        if not isinstance(other, _Triple):
            return other and (self if other > 0 else -self)
        return _Triple(apply("triple_product", *self._parts, *other._parts))

    __radd__, __rmul__ = __add__, __mul__


@lru_cache(maxsize=256)
def _products(keys: tuple[Product, ...], legs: int, vectors: int, is_complex: bool) -> Routine:
    ar = Tracing(wide=True)
    r, v = ar.arguments(4 * legs).reshape(4, legs), ar.arguments(4 * vectors, is_complex)
    return _write(ar, [key.of(r, v.reshape(4, vectors)) for key in keys], is_complex)
