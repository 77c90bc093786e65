"""All minors of one exact point. Which of them vanish is decided exactly.

Integers of a thousand digits would make that slow. So long entries are rounded first: a minor that
stands clear of the rounding is not 0, and only the others are expanded exactly.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import gmpy2
import numpy as np

from .._kinematics.point import Point
from .._numbers.arithmetic import Array, Mask, Reals
from .._numbers.exact import Rational
from .minors import MinorTable, minor_table, recipe

_FIRST_BITS = 512  # after the point; longer entries are rounded to this
# Entries are below 2 in each part, and move by 1 unit. A minor has up to 49, whose cofactors are
# below 6³·3⁶ by Hadamard's bound.
_BLUR_BITS = 26
_GUARD_BITS = 16
_LEAST_EXPONENT = -900  # of a minor that doubles hold

_bit_lengths: Any = np.frompyfunc(int.bit_length, 1, 1)
_plain: Any = np.frompyfunc(int, 1, 1)


class Fractions(NamedTuple):
    parts: list[Array]  # the numerators' real parts, and perhaps their imaginary ones
    powers: Array  # the denominator of a minor, by its degree
    bits: float  # that are right in each part


class Minors:
    """Of S/unit, whose entries have parts below 2."""

    def __init__(self, point: Point, unit: Rational) -> None:
        self._table, self._entries = minor_table(point.legs), _entries(point, unit)
        rounding = max(x.denominator for x in self._entries).bit_length() > _FIRST_BITS
        if rounding:
            parts = _rounded(self._table, self._entries, _FIRST_BITS)
            self._zero_parts = [_bit_lengths(part) <= _BLUR_BITS for part in parts]
            rounding = self._are_zeros(point, unit)
        if rounding:
            self._fractions = self._cleaned(parts, _FIRST_BITS)
        else:
            self._fractions = _exact(self._table, self._entries)
            if point.unsnapped:
                vanishing = _vanishing(_exact(self._table, _entries(point.unsnapped, unit)).parts)
                for part in self._fractions.parts:
                    part[vanishing] = 0
        self.zeros = _vanishing(self._fractions.parts)

    def _are_zeros(self, point: Point, unit: Rational) -> bool:
        """Whether the parts that the rounding could explain are all 0."""
        doubtful = np.any(self._zero_parts, 0)
        if point.four_dimensional:
            grams = self._table.hexagon_grams
            doubtful[grams] &= ~np.all(self._zero_parts, 0)[grams]
        wanted = np.flatnonzero(doubtful)
        exact = _exact(self._table, self._entries, tuple(wanted.tolist())).parts
        both = zip(self._zero_parts, exact, strict=True)
        revived = np.any([zeros[wanted] & (part != 0) for zeros, part in both], 0)
        if not (revived.any() and point.unsnapped):
            return not revived.any()
        # What vanishes for the momenta must not be revived by the last snap.
        entries = _entries(point.unsnapped, unit)
        return bool(
            _vanishing(_exact(self._table, entries, tuple(wanted[revived].tolist())).parts).all()
        )

    def _cleaned(self, parts: list[Array], precision: int) -> Fractions:
        shortest = precision
        for part, zeros in zip(parts, self._zero_parts, strict=True):
            part[zeros] = 0
            shortest = _bit_lengths(part[~zeros]).min(initial=shortest)
        return Fractions(parts, np.full(8, 1 << precision, object), shortest - _BLUR_BITS - 1)

    def to_bits(self, bits: int) -> Fractions:
        found = self._fractions
        if found.bits < bits + _GUARD_BITS:
            lost = found.powers[0].bit_length() - int(found.bits)
            precision = lost + bits + bits // 2 + _GUARD_BITS
            found = self._cleaned(_rounded(self._table, self._entries, precision), precision)
            self._fractions = found
        return found


def in_doubles(numerators: Array, denominators: Array, width: int) -> Reals:
    """The first 53 bits of each minor, the next 53, and so on. NaN if it is too small for that."""
    exponents = (_bit_lengths(numerators) - _bit_lengths(denominators)).astype(int) + 1
    rest = (numerators << (53 * width - exponents).astype(object)) // denominators
    parts = np.empty((width, len(rest)))
    for n in range(width - 1, 0, -1):
        parts[n], rest = rest & (2**53 - 1), rest >> 53
    parts[0] = np.where((exponents < _LEAST_EXPONENT) & (rest != 0), np.nan, rest)
    return np.asarray(np.ldexp(parts, exponents - 53 * np.arange(1, width + 1)[:, None]))


def _entries(point: Point, unit: Rational) -> list[Rational]:
    """The upper triangle's real parts, and then its imaginary ones if there are any."""
    entries = [entry for i, row in enumerate(point.s) for entry in row[i:]]
    parts = [entry.real / unit for entry in entries]
    if any(m.imag for m in point.m2):
        parts += [entry.imag / unit for entry in entries]
    return parts


@cache
def _upper_places(legs: int) -> Array:
    """For each entry of a symmetric matrix, its place in the upper triangle, row by row."""
    places, (i, j) = np.empty((legs, legs), int), np.triu_indices(legs)
    places[i, j] = places[j, i] = np.arange(len(i))
    return places


def _expanded(
    table: MinorTable, integers: list[Any], wanted: tuple[int, ...] | None = None
) -> list[Array]:
    triangles = np.array(integers, object).reshape(-1, table.legs * (table.legs + 1) // 2)
    real, *imag = triangles[:, _upper_places(table.legs)]
    parts = recipe(table, wanted).exact(real, imag[0] if imag else None)
    return [part for part in parts if part is not None]


def _exact(
    table: MinorTable, entries: Sequence[Rational], wanted: tuple[int, ...] | None = None
) -> Fractions:
    denominator = gmpy2.lcm(*(x.denominator for x in entries))
    integers = [x.numerator * (denominator // x.denominator) for x in entries]
    if denominator.bit_length() <= _FIRST_BITS // 4:  # Python's own are the quicker short integers
        parts = _expanded(table, list(map(int, integers)), wanted)
    else:
        parts = list(map(_plain, _expanded(table, integers, wanted)))
    degrees = range(8 if wanted is None else 0)
    return Fractions(parts, np.array([int(denominator**n) for n in degrees], object), np.inf)


def _rounded(table: MinorTable, entries: Sequence[Rational], precision: int) -> list[Array]:
    """In units of 2^-precision."""
    integers = [(x.numerator << precision) // x.denominator for x in entries]
    shifts = (table.degrees * precision).astype(object)
    return [_plain(part << precision >> shifts) for part in _expanded(table, integers)]


def _vanishing(parts: list[Array]) -> Mask:
    zeros: Mask = parts[0] == 0
    return zeros if len(parts) == 1 else zeros & (parts[1] == 0)
