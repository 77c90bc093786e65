"""Points whose minors are computed in integers, so that it is known exactly which of them vanish.

`Geometry` holds the minors of one point, and rounds them to any back end's numbers. It first
divides S by an even power of two near its largest entry, so that doubles do not overflow.
`ExactPoint` adds the vectors of a tensor, and an `ExactGroup` is such points with one pattern.

Integers of a thousand digits would make the expansion slow, so `Minors` first rounds long entries
to 512 bits. A minor that is larger than this rounding could explain is not 0, and only the others
are expanded exactly.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property, lru_cache
from itertools import product
from typing import Any, NamedTuple

import gmpy2
import numpy as np

from .._numbers.arithmetic import Arithmetic, Array, Integers, Mask, Reals
from .._numbers.bounded import Bounded
from .._numbers.errors import InputError, PrecisionError, Refusal
from .._numbers.exact import ONE, Exact, Rational, binary_exponent, height, magnitude
from .._numbers.subsets import members
from .._points.point import Point
from .continuation import Angles, Line
from .minors import MinorTable, minor_table, recipe
from .pattern import Pattern, landau_regions
from .point_groups import Product, Projection

# A hexagon's Gram determinant counts as 0 if this relative change of the invariants explains it. So
# invariants that were printed with seven digits still pass as four-dimensional.
ZERO_GRAM_TOLERANCE = 1e-5

_FIRST_BITS = 512  # longer entries are rounded to this many bits after the binary point
# Rounding moves a minor by fewer than 2^26 units. Each entry is below 2 in each part, and moves by
# 1 unit. A minor has up to 49 entries, whose cofactors are below 6³·3⁶ by Hadamard's bound.
_BLUR_BITS = 26
_GUARD_BITS = 16
_LEAST_EXPONENT = -900  # a minor below 2^-900 is not given in doubles

_bit_lengths: Any = np.frompyfunc(int.bit_length, 1, 1)
_plain: Any = np.frompyfunc(int, 1, 1)


class Geometry:
    """The minors of one exact point, and its pattern. S is in units of `unit` = 2^exponent."""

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
        landau = landau_regions(self.point.s, degenerate)
        return Pattern(table.legs, zeros.tobytes(), landau, continued=self.point.is_below_axis)

    @cached_property
    def line(self) -> Line:
        """The way to a point that is continued."""
        return Line(self.point)

    @cached_property
    def sector(self) -> Angles:
        """The angles between which the ray of its masters must lie."""
        if not (sector := self.line.sector()):
            raise PrecisionError(
                'sheet="continued" cannot reach this point: on the line from Re p² + i0, the '
                "singularities of the integrand sweep over every ray that it could be integrated "
                "along. Take a point nearer to the real axis, or farther from a cut"
            )
        return sector

    def minors(self, ar: Arithmetic, indices: tuple[int, ...]) -> Array:
        return ar.quotients(*self._fractions(indices, ar.bits))

    def minor_parts(self, indices: tuple[int, ...], limbs: int) -> Array:
        """The minors as sums of doubles, in an array (limbs, minors)."""
        real, imag, denominators = self._fractions(indices, 53 * limbs)
        parts = _in_limbs(real, denominators, limbs)
        return parts if imag is None else parts + 1j * _in_limbs(imag, denominators, limbs)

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
            if gram * int(1 / ZERO_GRAM_TOLERANCE) > slope:
                raise Refusal(
                    InputError,
                    "the kinematics is not four-dimensional: the Gram determinant of the "
                    "propagators {} is not 0. Take the invariants from four-vectors, or use "
                    "from_momenta",
                    members(hexagon),
                )


class ExactPoint:
    """A point's geometry, and the vectors to contract a tensor with.

    `vectors` is None if no tensor is asked for, and empty for a tensor's plain components.
    """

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


class ExactGroup:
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

    def sectors(self) -> Reals:
        return np.array([point.geometry.sector for point in self.points]).T

    def uncertainty(self) -> float:
        return 0.0

    def take(self, points: Integers) -> ExactGroup:
        return ExactGroup([self.points[point] for point in points])


@lru_cache(maxsize=1024)
def _with_degrees(table: MinorTable, indices: tuple[int, ...]) -> tuple[Integers, Integers]:
    rows = np.array(indices, int)
    return rows, table.degrees[rows]


class Fractions(NamedTuple):
    parts: list[Array]  # the numerators' real parts, and perhaps their imaginary ones
    powers: Array  # the denominator of a minor, by its degree
    bits: float  # how many bits are right in each part


class Minors:
    """All minors of S/unit, whose entries have real and imaginary parts below 2."""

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
        """Whether all parts that are within the rounding are exactly 0, by expanding just those."""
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
        # A minor that vanishes for the momenta stays 0, even if the last snap has moved it off 0.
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
        """The minors with at least these bits right. Rounded ones are expanded again if need be."""
        found = self._fractions
        if found.bits < bits + _GUARD_BITS:
            lost = found.powers[0].bit_length() - int(found.bits)
            precision = lost + bits + bits // 2 + _GUARD_BITS
            found = self._cleaned(_rounded(self._table, self._entries, precision), precision)
            self._fractions = found
        return found


def _in_limbs(numerators: Array, denominators: Array, limbs: int) -> Reals:
    """The first 53 bits of each minor, the next 53, and so on. NaN if it is too small for that."""
    exponents = (_bit_lengths(numerators) - _bit_lengths(denominators)).astype(int) + 1
    rest = (numerators << (53 * limbs - exponents).astype(object)) // denominators
    parts = np.empty((limbs, len(rest)))
    for n in range(limbs - 1, 0, -1):
        parts[n], rest = rest & (2**53 - 1), rest >> 53
    parts[0] = np.where((exponents < _LEAST_EXPONENT) & (rest != 0), np.nan, rest)
    return np.asarray(np.ldexp(parts, exponents - 53 * np.arange(1, limbs + 1)[:, None]))


def _entries(point: Point, unit: Rational) -> list[Rational]:
    """The upper triangle's real parts, and then its imaginary ones if there are any."""
    entries = [entry for i, row in enumerate(point.s) for entry in row[i:]]
    parts = [entry.real / unit for entry in entries]
    if any(entry.imag for entry in entries):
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
    """All minors of the rounded entries, as integers in units of 2^-precision."""
    integers = [(x.numerator << precision) // x.denominator for x in entries]
    shifts = (table.degrees * precision).astype(object)
    return [_plain(part << precision >> shifts) for part in _expanded(table, integers)]


def _vanishing(parts: list[Array]) -> Mask:
    zeros: Mask = parts[0] == 0
    return zeros if len(parts) == 1 else zeros & (parts[1] == 0)
