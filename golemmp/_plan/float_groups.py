"""Points that are given in doubles: their grouping by pattern, and their minors, many at once.

A point's pattern follows from which of its numbers are zero or equal, so `float_groups` can sort
points with array operations alone. The exception is a determinant that vanishes by accident. Its
uncertainty is then large, and the point is left to the exact geometry. Before the sorting,
`in_usual_order` relabels the propagators, so that there are fewer groups.

The minors are right to their last bits, although they are expanded in doubles. Each number is split
into a short head and a tail, so that products of heads and their sums are exact. A minor that
cancels more than this can absorb is expanded in integers instead.
"""

from __future__ import annotations

import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._numbers.arithmetic import Arithmetic, Array, Integers, Mask, Reals, Sizes
from .._numbers.caches import bounded_cache
from .._numbers.doubles import FLOAT64
from .._numbers.exact import ONE, ZERO
from .._numbers.multi_double import UNIT, DoubleDouble, concatenated
from .._points.float_points import FloatPoints
from .._points.point import Point, invariant_matrix
from .._points.vectors import ends
from .exact_groups import ZERO_GRAM_TOLERANCE, Geometry
from .minors import MinorTable, recipe, signed_entries
from .pattern import Pattern, could_pinch
from .point_groups import Product

# Which numbers of a point are zero or equal. In the list of 0, the invariants and the masses, it
# gives for each the position of the first that equals it.
Classes = tuple[int, ...]

_SAMPLE = 32  # if this many points share one pattern, relabelling has little to gain
_ABSORBED_CANCELLATION = 2.0**21
_INTEGER_BITS = 256  # enough for the last bit of a tail, at entries 1e-40 apart
_NUMBERS_PER_BLOCK = 2**13
_FEWEST_POINTS = 48  # the least in a block, since numpy gathers shorter rows slowly


def in_usual_order(points: FloatPoints, labels: Sequence[int]) -> FloatPoints:
    """Sorts each point's propagators with these labels, by their zeros and equal numbers.

    Patterns that differ only by the order of the propagators then become one, and share a plan. A
    box's 1,024 sets of zeros become 104. Only labels that the request does not name may move, so a
    table of form factors, which names nearly all, gains nothing.
    """
    legs, count = points.m2.high.shape
    if len(labels) < 2 or count < 2:
        return points
    sample = _repeats(points, slice(None, None, 1 + count // _SAMPLE))
    if (sample == sample[:, :1]).all():
        return points
    first, second = ends(legs)
    place = np.diag(len(first) + np.arange(legs))  # among the invariants, and then the masses
    place[first, second] = place[second, first] = np.arange(len(first))

    # Sort the propagators by their own numbers, and break ties by those of their neighbours.
    repeats = _repeats(points, slice(None))[place]
    own = (repeats**3).sum(1) + 10**6 * repeats.diagonal().T
    neighbours = (repeats * own).sum(1)
    free, order = np.array(labels) - 1, np.arange(legs)[:, None].repeat(count, 1)
    order[free] = free[np.lexsort((neighbours[free], own[free]), axis=0)]

    def of_pairs(numbers: Array) -> Array:
        return numbers[..., place[order[first], order[second]], np.arange(count)]

    def of_legs(numbers: Array) -> Array:
        return numbers[..., order, np.arange(count)]

    return replace(
        points,
        p2=points.p2.apply(of_pairs),
        p2_errors=of_pairs(points.p2_errors),
        m2=points.m2.apply(of_legs),
        offsets=points.offsets and points.offsets.apply(of_legs),
        p2_tail=None if points.p2_tail is None else of_pairs(points.p2_tail),
        offset_tail=None if points.offset_tail is None else of_legs(points.offset_tail),
    )


def _repeats(points: FloatPoints, chosen: slice) -> Integers:
    """How often each invariant and mass occurs in its point; 0 for a zero."""
    numbers = np.concatenate([points.p2.high[:, chosen], points.m2.high[:, chosen]])
    repeats: Integers = (numbers[:, None] == numbers).sum(0) * (numbers != 0)
    return repeats


def float_groups(
    points: FloatPoints, vectors: DoubleDouble | None, with_offsets: bool
) -> Iterator[tuple[Integers, FloatGroup]]:
    """Yields the indices of each group's points, and the group.

    Points that are in no group need the exact geometry.
    """
    usable = points.usable
    if vectors:
        usable &= (abs(vectors) < 1e200).all((0, 1))
    if with_offsets and points.offset_errors is not None:
        usable &= np.isfinite(points.offset_errors)
    for classes, indices, pattern in _patterns(points, usable):
        whole = len(indices) == len(usable)
        part = points if whole else points.take(indices)
        if with_offsets and part.offsets:
            pattern = _with_projections(pattern, part.offsets, len(vectors[0]) if vectors else 0)
        own = vectors if whole else vectors and vectors[..., indices]
        group = FloatGroup(pattern, classes, part, own)
        if pattern.legs > 5 and not points.four_dimensional:
            passing = np.flatnonzero(group.is_four_dimensional())
            indices, group = indices[passing], group.take(passing)
        if len(indices):
            yield indices, group


def _patterns(points: FloatPoints, usable: Mask) -> Iterator[tuple[Classes, Integers, Pattern]]:
    below = points.is_below_axis
    for continued in (False, True) if np.count_nonzero(below) else (False,):
        chosen = np.flatnonzero(usable & (below == continued))
        for classes, indices in _equality_classes(points, chosen):
            if pattern := generic_pattern(len(points.m2), classes):
                yield classes, indices, replace(pattern, continued=True) if continued else pattern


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
    """Yields each of the `Classes` among the chosen points, with the indices of its points."""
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


def _generic_point(legs: int, classes: Classes) -> Geometry:
    """A random point with these equalities, at which no minor vanishes by accident."""
    draw = random.Random(0)
    values = [ZERO] + [ONE * draw.getrandbits(96) for _ in classes[1:]]
    numbers = [values[first] for first in classes[1:]]
    p2 = invariant_matrix(numbers[:-legs], legs)
    return Geometry(Point(p2, tuple(numbers[-legs:]), ONE, four_dimensional=True))


@bounded_cache
def generic_pattern(legs: int, classes: Classes) -> Pattern | None:
    """The pattern of points with these equalities, or None if it depends on their signs too."""
    generic = _generic_point(legs, classes)
    return None if could_pinch(generic.point.s, generic.pattern.degenerate) else generic.pattern


def equal_minors(legs: int, classes: Classes, indices: tuple[int, ...]) -> list[int]:
    """For each minor, the first in `indices` that equals it at all points with these equalities."""
    values = zip(*_generic_point(legs, classes).minor_parts(indices, 2).tolist(), strict=True)
    first: dict[tuple[float, float], int] = {}
    return [first.setdefault(pair, index) for index, pair in zip(indices, values, strict=True)]


class FloatGroup:
    """Float points of one pattern.

    The kernel reads `points` and `vectors` as they are. Only numpy needs the rest, so that is
    computed when it is first asked for.
    """

    def __init__(
        self, pattern: Pattern, classes: Classes, points: FloatPoints, vectors: DoubleDouble | None
    ) -> None:
        self.pattern, self.classes, self.points, self.vectors = pattern, classes, points, vectors
        self.count, self.rounded = len(points.mu2), points.rounded
        self._place: dict[int, int] = {}
        self._minors: Array = np.zeros((0, self.count))
        self._uncertainty = np.zeros(self.count)

    @cached_property
    def exponents(self) -> Integers:
        largest = scale_of(FLOAT64, self.points.p2.high, self.points.m2.high)
        exponents: Integers = np.frexp(largest)[1].astype(int) // 2 * 2
        return exponents

    @cached_property
    def vector_exponents(self) -> Integers:
        sizes = abs(self.vectors).max(0) if self.vectors else np.zeros((0, self.count))
        exponents: Integers = np.frexp(sizes)[1].astype(int)
        return exponents

    @cached_property
    def _unit(self) -> Reals:
        return np.ldexp(1.0, -self.exponents)

    @cached_property
    def _s(self) -> DoubleDouble:
        p2, m2 = self.points.p2.scaled(self._unit), self.points.m2.scaled(self._unit)
        p2, m2 = (x if x.high.imag.any() else x.real for x in (p2, m2))
        result: DoubleDouble = matrix(p2.apply(lambda part: symmetric(part, len(m2))), m2)
        return result

    @property
    def cancelled_terms(self) -> Reals:
        """The size of the terms that each invariant was summed from, as a matrix."""
        return symmetric(self.points.p2_errors * self._unit, self.pattern.legs)

    def _expand(self, wanted: tuple[int, ...]) -> tuple[Array, Reals]:
        """The minors, and their uncertainty."""
        p2_errors, m2 = self.points.p2_errors, self.points.m2
        errors = entry_errors(p2_errors, abs(m2) * (m2.low != 0)) * self._unit
        return minors_in_doubles(self.pattern, self._s, errors, wanted)

    def rows_of(self, indices: tuple[int, ...]) -> list[int]:
        """The rows of `_minors` that hold these minors. Those that are missing are expanded now."""
        wanted = indices if self._place else indices + self.pattern.deciding_minors
        if missing := tuple(index for index in dict.fromkeys(wanted) if index not in self._place):
            values, uncertainty = self._expand(missing)
            self._place = self._place | {i: n for n, i in enumerate(missing, len(self._minors))}
            self._minors = np.concatenate([self._minors, values])
            self._uncertainty = np.maximum(self._uncertainty, uncertainty)
        return [self._place[index] for index in indices]

    def minors(self, ar: Arithmetic, indices: tuple[int, ...]) -> Array:
        rows = self.rows_of(indices)
        if ar.bits <= FLOAT64.bits:
            return self._minors[rows]
        minors = _integer_minors(self.pattern.table, self._s, indices, ar)
        minors[[bool(self.pattern.zeros[index]) for index in indices]] *= 0
        return minors

    def mu2(self, ar: Arithmetic) -> Array:
        return _joined(ar, self.points.mu2.scaled(self._unit))

    def products(self, ar: Arithmetic, keys: Sequence[Product]) -> tuple[Array, Sizes]:
        assert self.points.offsets and self.points.offset_errors is not None
        root = np.sqrt(self._unit)
        offsets = self.points.offsets.scaled(root)
        vectors = self.vectors and self.vectors.scaled(np.ldexp(1.0, -self.vector_exponents))
        if vectors and np.iscomplexobj(vectors.high):
            parts = _ComplexDoubleDouble(vectors.real, vectors.imag)
            values = [key.of(_ComplexDoubleDouble(offsets, None), parts).joined(ar) for key in keys]
        else:
            values = [_joined(ar, key.of(offsets, vectors)) for key in keys]
        largest = abs(offsets).max((0, 1), initial=1)
        blur = product_blur(largest, self.points.offset_errors * root, UNIT)
        return np.array(values), ar.size(ar.from_doubles(blur * 2.0**ar.bits))

    def sectors(self) -> Reals:
        raise NotImplementedError("a point that needs a ray is continued with its exact minors")

    def uncertainty(self) -> Reals:
        return self._uncertainty

    def take(self, points: Integers) -> FloatGroup:
        vectors = self.vectors and self.vectors[..., points]
        part = type(self)(self.pattern, self.classes, self.points.take(points), vectors)
        part._place, part._minors = self._place, self._minors[:, points]
        part._uncertainty = self._uncertainty[points]
        return part

    def is_four_dimensional(self) -> Mask:
        """Which points surely pass the test of `Geometry`, as they meet half its tolerance."""
        table, s = self.pattern.table, self._s
        passes = np.ones(self.count, bool)
        for hexagon in table.hexagons:
            first, second, slopes = np.array(table.gram_slopes(hexagon)).T
            minors = compensated_minors(table, s, (table.gram(hexagon), *slopes.tolist()))[0]
            i, j = first - 1, second - 1
            invariants = s.high[i, j] - (s.high[i, i] + s.high[j, j]) / 2
            slope = np.abs(minors[1:] * invariants).sum(0)
            passes &= np.abs(minors[0]) < ZERO_GRAM_TOLERANCE / 2 * slope
        return passes


class _ComplexDoubleDouble:
    """Complex double-doubles, as far as a scalar product needs them."""

    def __init__(self, real: DoubleDouble, imag: DoubleDouble | None) -> None:
        self.real, self.imag = real, imag

    def __getitem__(self, index: Any) -> _ComplexDoubleDouble:
        return _ComplexDoubleDouble(self.real[index], self.imag and self.imag[index])

    def __sub__(self, other: _ComplexDoubleDouble) -> _ComplexDoubleDouble:
        assert self.imag and other.imag
        return _ComplexDoubleDouble(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: _ComplexDoubleDouble) -> _ComplexDoubleDouble:
        assert other.imag
        real, imag = self.real * other.real, self.real * other.imag
        if self.imag:
            real, imag = real - self.imag * other.imag, imag + self.imag * other.real
        return _ComplexDoubleDouble(real, imag)

    def joined(self, ar: Arithmetic) -> Any:
        return _joined(ar, self.real) + (1j * _joined(ar, self.imag) if self.imag else 0j)


def _joined(ar: Arithmetic, numbers: DoubleDouble) -> Array:
    high = ar.from_doubles(numbers.high)
    return high + ar.from_doubles(numbers.low) if ar.bits > FLOAT64.bits else high


def matrix(invariants: Any, m2: Any) -> Any:
    """S, from the matrix of invariants."""
    return invariants - (m2[:, None] + m2[None])


def entry_errors(p2_errors: Array, m2_errors: Array) -> Any:
    """The errors of the entries of S, from those of the invariants and the masses."""
    return symmetric(p2_errors, len(m2_errors)) + m2_errors + m2_errors[:, None]


def product_blur(largest: Any, offset_errors: Any, roundoff: Any) -> Any:
    """The error of any product with the offsets, which are up to `largest`. Vectors are below 1."""
    return 2 * roundoff * largest + 4 * UNIT * offset_errors


def scale_of(ar: Arithmetic, p2: Array, m2: Array) -> Any:
    """About the largest entry of S. Its binary exponent is the same in numpy and in the kernel."""
    masses = [abs(2 * side) for mass in m2 for side in ar.sides(mass)]
    return ar.largest([*(abs(side) for x in p2 for side in ar.sides(x)), *masses])


def symmetric(invariants: Array, legs: int) -> Array:
    first, second = ends(legs)
    full = np.zeros((legs, legs, *invariants.shape[1:]), invariants.dtype)
    full[first, second] = full[second, first] = invariants
    return full


def minors_in_doubles(
    pattern: Pattern, s: DoubleDouble, entry_errors: Reals, wanted: tuple[int, ...]
) -> tuple[Array, Reals]:
    """The minors, and each point's uncertainty.

    That is the largest relative error which the errors of S leave in a determinant.
    """
    values, sizes = compensated_minors(pattern.table, s, wanted)
    zeros = [bool(pattern.zeros[index]) for index in wanted]
    values[zeros] = sizes[zeros] = 0
    doubtful = np.abs(values) * _ABSORBED_CANCELLATION < sizes
    if doubtful.any():
        rows, points = np.flatnonzero(doubtful.any(1)), np.flatnonzero(doubtful.any(0))
        chosen = tuple(wanted[n] for n in rows.tolist())
        values[np.ix_(rows, points)] = _integer_minors(pattern.table, s[..., points], chosen)
    deciding = np.isin(wanted, pattern.deciding_minors)
    cancellation = (sizes[deciding] / np.abs(values[deciding])).max(0, initial=0)
    relative = np.where(
        pattern.has_entry[..., None] & (entry_errors != 0), entry_errors / abs(s), 0
    )
    relative = relative.max((0, 1))
    return values, cancellation * (1 + relative) * (pattern.legs * UNIT)


def compensated_minors(
    table: MinorTable, s: DoubleDouble, wanted: tuple[int, ...]
) -> tuple[Array, Array]:
    """The wanted minors, as (minors, points), and the sums of the sizes of their terms."""
    plan = recipe(table, wanted)
    steps, places, count = plan.steps, plan.places, plan.count
    points = s.high.shape[-1]
    values = np.empty((len(wanted), points), s.high.dtype)
    magnitudes = np.empty(values.shape)
    most_terms = max((step.entries.size for step in steps), default=1)
    block = max(_FEWEST_POINTS, _NUMBERS_PER_BLOCK // most_terms)
    for start in range(0, points, block):
        part = np.s_[..., start : start + block]
        entries = signed_entries(s.high[part], 1)
        entry_sizes = np.abs(entries)
        entry_heads = _head(entries, entry_sizes, 23)
        entry_tails = (entries - entry_heads) + signed_entries(s.low[part], 0)
        minors = np.ones((count, entries.shape[1]), entries.dtype)
        heads, tails, sizes = minors.copy(), np.zeros_like(minors), np.ones(minors.shape)
        for step in steps:
            size = sizes[step.minors] = (entry_sizes[step.entries] * sizes[step.smaller]).sum(0)
            factors = entry_heads[step.entries]
            exact = factors * heads[step.smaller]
            short = _head(exact, size, 26)
            exact -= short
            exact += factors * tails[step.smaller]
            exact += entry_tails[step.entries] * minors[step.smaller]
            head, tail = heads[step.minors], tails[step.minors] = short.sum(0), exact.sum(0)
            minors[step.minors] = head + tail
        values[part] = minors[places]
        magnitudes[part] = sizes[places]
    return values, magnitudes


def _head(values: Array, sizes: Array, bits: int) -> Array:
    """Round to a grid about `bits` below `sizes`."""
    shift = sizes * (2.0 ** (53 - bits) * (1 + 1j if np.iscomplexobj(values) else 1))
    return (values + shift) - shift


def _integer_minors(
    table: MinorTable, s: DoubleDouble, wanted: tuple[int, ...], ar: Arithmetic = FLOAT64
) -> Array:
    def integers(part: Callable[[Array], Array]) -> Any:
        high, low = (
            np.frompyfunc(int, 1, 1)(np.ldexp(part(x), _INTEGER_BITS)) for x in (s.high, s.low)
        )
        return high + low

    imag = integers(np.imag) if np.iscomplexobj(s.high) else None
    units = np.array(
        [1 << _INTEGER_BITS * degree for degree in table.degrees[list(wanted)].tolist()], object
    )
    return ar.quotients(*recipe(table, wanted).exact(integers(np.real), imag), units[:, None])
