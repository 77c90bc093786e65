"""The start of a tape: from a point's inputs to its minors, its scale and its scalar products.

`TracedFloats` expands the minors on the tape, from the rows of inputs that `float_rows` makes.
`TracedMinors` is for exact points, and reads finished minors from the rows of `minor_rows`. Each
pair must agree on the order of the rows.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._kernel.tracing import MOST_LIMBS, Tracing, apply, each
from .._numbers.arithmetic import Array
from .._numbers.multi_double import UNIT, exact_parts
from .._plan.exact_groups import ExactGroup
from .._plan.float_groups import (
    Classes,
    FloatGroup,
    entry_errors,
    equal_minors,
    matrix,
    product_blur,
    scale_of,
    symmetric,
)
from .._plan.minors import UNIT as EMPTY_MINOR
from .._plan.minors import recipe, signed_entries
from .._plan.pattern import Pattern
from .._plan.point_groups import Product
from .._points.float_points import TAIL_PARTS
from .screening import CLEAR, verdict

_EXTRA_ROUNDOFF = 2.0**-49  # of the minors' expansion, which has one double more than the rest
_UNDERFLOW = 1e-305
_SMALLEST_SUMMED_EXACTLY = 2.0**-36  # in the point's own units


class Form(NamedTuple):
    """All that a tape knows of its points. One tape is traced for each form and request."""

    pattern: Pattern
    classes: Classes | None  # None if the minors are given
    is_complex: bool  # whether any mass has a width, or any given minor may be complex
    is_rounded: bool  # whether the rounding of the input counts as an error
    has_low: bool = False  # whether the numbers have second parts, and errors
    vectors: int = 0
    complex_vectors: bool = False
    has_tails: bool = False  # whether the invariants and offsets have still more parts
    complex_invariants: bool = False


def form_of(group: FloatGroup | ExactGroup) -> Form:
    rounded = bool(np.count_nonzero(group.rounded))
    if isinstance(group, ExactGroup):
        points = [point.geometry.point for point in group.points]
        is_complex = any(x.has_complex_invariants or any(m.imag for m in x.m2) for x in points)
        return Form(group.pattern, None, is_complex, rounded, False, len(group.vector_exponents))
    floats, given = group.points, group.vectors
    lows = floats.p2.low, floats.m2.low, floats.mu2.low, floats.p2_errors
    return Form(
        group.pattern,
        group.classes,
        bool(np.count_nonzero(floats.m2.high.imag)),
        rounded,
        floats.p2_tail is not None or any(map(np.count_nonzero, lows)),
        len(given[0]) if given else 0,
        bool(given) and np.iscomplexobj(given.high),  # type: ignore[union-attr]
        floats.p2_tail is not None,
        bool(np.count_nonzero(floats.p2.high.imag)),
    )


def _numbers(ar: Tracing, rows: Array, form: Form) -> tuple[Array, ...]:
    """The invariants, the squared masses and mu2. Equal numbers are read from one row."""
    assert form.classes
    legs = form.pattern.legs
    numbers = np.concatenate([ar.zeros((1, 1)), rows])[list(form.classes[1:])]
    real = ar.sides(numbers)[0]
    p2, m2 = (numbers if flag else real for flag in (form.complex_invariants, form.is_complex))
    return p2[:-legs], m2[-legs:], ar.sides(rows[-1:])[0]


def _with_tail(ar: Tracing, numbers: Array, unit: Any) -> tuple[Array, Array]:
    """The numbers plus their further limbs, which are read from the next rows; and their errors.

    The errors include what is cut off because a run has too few limbs.
    """
    rows = ar.sides(ar.inputs((TAIL_PARTS + 1) * len(numbers)))[0] * unit
    *parts, errors = rows.reshape(TAIL_PARTS + 1, -1, 1)
    tails = (ar.joined_rows(parts[n], parts[n + 1], False) for n in range(0, TAIL_PARTS, 2))
    cut_off = ar.size(numbers) * (ar.roundoff * (_EXTRA_ROUNDOFF / UNIT))
    return sum(tails, numbers), errors + cut_off


def _too_fine_to_sum(ar: Tracing, numbers: Array, unit: Any) -> Any:
    """The largest of these doubles that a short sum in two doubles might round, or 0.

    A sum's error is a multiple of the last bit of its smallest term, so below that bit it is 0.
    """
    sizes = abs(np.concatenate(ar.sides(numbers))) * unit
    return ar.largest(ar.choose(sizes, _SMALLEST_SUMMED_EXACTLY, sizes, 0.0)).item()


class TracedFloats:
    """The geometry of a float point, on a tape. Its arrays are (…, 1).

    `uncertainty` and `cancellation` are relative errors of the minors that were last asked for. If
    a determinant cancels in spite of the extra limb, or inexact input leaves it uncertain, they are
    large. The point then goes to the exact geometry, which checks its pattern.
    """

    def __init__(self, ar: Tracing, form: Form) -> None:
        assert form.classes
        self._ar, self._form, self._classes, legs = ar, form, form.classes, form.pattern.legs
        self._rows = ar.inputs(len(form.classes))
        high = _numbers(ar, self._rows, form)
        low = tuple(0 * part for part in high)
        p2_errors = ar.sides(low[0])[0]
        if form.has_low:
            low = _numbers(ar, ar.inputs(len(form.classes)), form)
            p2_errors = ar.sides(ar.inputs(len(high[0])))[0]
        # As in numpy, S and mu2 are in units of 4^exponent.
        twice = 2 * scale_of(ar, *high[:2])
        self.exponent = ar.exponent(each(lambda x: apply("sqrt", x)[0] if x else 1.0, twice))
        unit = ar.power_of_two(-2 * self.exponent)
        are_complex = form.complex_invariants, form.is_complex, False
        p2, m2, mu2 = (
            ar.joined_rows(a * unit, b * unit, is_complex)
            for a, b, is_complex in zip(high, low, are_complex, strict=True)
        )
        self._too_fine = form.has_low or _too_fine_to_sum(ar, np.concatenate(high[:2]), unit)
        p2_errors = p2_errors * unit
        self.cancelled_terms: Any = symmetric(p2_errors, legs)
        if form.has_tails:
            p2, p2_errors = _with_tail(ar, p2, unit)
        m2_errors = ar.choose(ar.size(low[1]), 0.0, 0.0, ar.size(high[1]))
        self._s = matrix(symmetric(p2, legs), m2)[..., 0]
        self._s_errors = entry_errors(p2_errors, m2_errors * unit)[..., 0]
        self.mu2, self.vector_exponents = ar.wide(mu2[0]), ar.zeros((form.vectors, 1))
        # This error comes from an inexact S or mu2. That of mu2 counts as a relative error too,
        # since the derivative of each order of ε by ln mu2 is the order before it.
        self.uncertainty: Any = ar.choose(ar.size(low[2]), 0.0, 0.0, UNIT).item()
        self.cancellation: Any = 0.0  # from the expansion, in units of the roundoff

    def verdict(self, below_four_dimensions: bool) -> Any:
        return verdict(
            self._ar, self._rows, self._classes, self._form.pattern.legs, below_four_dimensions
        )

    def minors(self, indices: tuple[int, ...], rough: tuple[int, ...] = ()) -> Array:
        """Expands minors with one limb to spare, so that they keep their bits when they cancel.

        The `rough` ones are returned after the others. No value is made from them, so their
        cancellation is not counted.
        """
        ar, pattern = self._ar, self._form.pattern
        table, present = pattern.table, pattern.has_entry
        asked = (*indices, *rough, *pattern.deciding_minors)
        wanted = equal_minors(pattern.legs, self._classes, (EMPTY_MINOR, *asked))
        plan = recipe(table, tuple(wanted))
        entries = signed_entries(np.where(present, self._s, 0), 1)
        entry_sizes = ar.size(entries)
        given_errors = np.abs(signed_entries(np.where(present, self._s_errors, 0), 0))
        kept = np.array([int(not pattern.zeros[index]) for index in plan.indices], object)
        minors, terms, errors = kept.copy(), kept.copy(), 0 * kept
        for step in plan.steps:
            own, factors = kept[step.minors], entry_sizes[step.entries]
            minors[step.minors] = (own * entries[step.entries] * minors[step.smaller]).sum(0)
            terms[step.minors] = (own * factors * terms[step.smaller]).sum(0)
            if self._form.has_low:
                moved = given_errors[step.entries] * ar.size(minors[step.smaller])
                errors[step.minors] = own * (moved + factors * errors[step.smaller]).sum(0)
        # A determinant holds the square of each off-diagonal entry. So its first-order error misses
        # an entry that has cancelled, whose own relative error is counted here.
        upper = np.triu(present, 1) & self._form.has_low
        for error, entry in zip(self._s_errors[upper], self._s[upper], strict=True):
            if error:
                share = ar.choose(error, 0.0, 0.0, error * UNIT / abs(entry))
                self.uncertainty = ar.maximum(self.uncertainty, share)
        # A cofactor may vanish by accident, but a determinant must not.
        places, count = plan.places[1:].tolist(), len(indices) + len(rough)
        deciding = set(places[count:])
        for n in deciding.union(places[: len(indices)]):
            if not isinstance(size := abs(minors[n]), int | float):
                share = terms[n] / size
                if n in deciding:
                    uncertainty = (errors[n] * UNIT + _UNDERFLOW) / size
                    self.uncertainty = ar.maximum(self.uncertainty, uncertainty)
                else:
                    is_sum = table.degrees[plan.indices[n]] == 1
                    share = ar.choose(size, 0.0, 0.0, share)
                    share = ar.choose(self._too_fine, 0.0, 0.0, share) if is_sum else share
                self.cancellation = ar.maximum(self.cancellation, share)
        self.cancellation *= _EXTRA_ROUNDOFF
        # A minor of the border alone is a plain number, even if a 0 met a complex entry in it.
        constants = [n for n in places if not table.degrees[plan.indices[n]]]
        minors[constants] = ar.sides(minors[constants])[0]
        found: Array = ar.wide(minors[places[:count], None])
        return found

    def products(self, keys: Sequence[Product]) -> tuple[Array, Any]:
        """Their values, and their error in units of the roundoff."""
        ar, form = self._ar, self._form
        root = ar.power_of_two(-self.exponent)
        high, low = (ar.sides(ar.inputs(4 * form.pattern.legs))[0] * root for _ in range(2))
        largest, errors = ar.largest([1.0, *abs(high)]), ar.sides(ar.inputs(1)[0])[0] * root
        offsets = ar.joined_rows(high, low, False)
        if form.has_tails:
            offsets, each_error = _with_tail(ar, offsets, root)
            errors = ar.largest(each_error)
        offsets = offsets.reshape(4, -1, 1)
        high, low = (ar.inputs(4 * form.vectors).reshape(4, -1, 1) for _ in range(2))
        if form.vectors:
            self.vector_exponents = ar.exponent(ar.largest(ar.size(high)) + 1e-300) + 1
        unit = ar.power_of_two(-self.vector_exponents)
        vectors = ar.joined_rows(high * unit, low * unit, form.complex_vectors)
        # Vectors that needed second parts were rounded to them.
        given = ar.largest([0.0, *ar.size(low).reshape(-1, 1)])
        roundoff = ar.choose(given, 0.0, ar.roundoff * _EXTRA_ROUNDOFF, UNIT)
        blur = product_blur(largest, errors, roundoff) / ar.roundoff
        return ar.wide(np.array([key.of(offsets, vectors) for key in keys])), blur


def float_rows(group: FloatGroup, form: Form, with_products: bool) -> list[Array]:
    points = group.points
    rows = [points.p2.high, points.m2.high, points.mu2.high[None]]
    if form.has_low:
        rows += points.p2.low, points.m2.low, points.mu2.low[None], points.p2_errors
    if points.p2_tail is not None:
        rows.append(points.p2_tail.reshape(-1, group.count))
    if with_products:
        assert points.offsets and points.offset_errors is not None
        vectors = group.vectors.parts if group.vectors else ()
        tail = () if points.offset_tail is None else (points.offset_tail,)
        arrays = *points.offsets.parts, points.offset_errors, *tail, *vectors
        rows += [array.reshape(-1, group.count) for array in arrays]
    return rows


class TracedMinors:
    """The geometry of an exact point, on a tape. Its minors are inputs, so they add no error."""

    uncertainty = cancellation = cancelled_terms = 0.0

    def __init__(self, ar: Tracing, form: Form) -> None:
        self._ar, self._form = ar, form
        self.exponent, *vector_exponents = ar.sides(ar.inputs(1 + form.vectors))[0]
        self.vector_exponents = np.array(vector_exponents, object).reshape(-1, 1)
        self.mu2 = self._ar.wide_inputs(1, False)[0]

    def verdict(self, below_four_dimensions: bool) -> float:
        return CLEAR

    def minors(self, indices: tuple[int, ...], rough: tuple[int, ...] = ()) -> Array:
        indices += rough
        minors: Array = self._ar.wide_inputs(len(indices), self._form.is_complex)
        minors[[bool(self._form.pattern.zeros[index]) for index in indices]] = 0
        minors[[index == EMPTY_MINOR for index in indices]] = 1
        return minors

    def products(self, keys: Sequence[Product]) -> tuple[Array, float]:
        return self._ar.wide_inputs(len(keys), self._form.vectors > 0), 0.0


def minor_rows(group: ExactGroup, minors: tuple[int, ...], keys: Sequence[Product]) -> list[Array]:
    columns = [
        np.concatenate(
            [
                exact_parts([point.mu2], MOST_LIMBS).ravel(),
                point.geometry.minor_parts(minors, MOST_LIMBS).ravel(),
                exact_parts(point.products(keys) if keys else [], MOST_LIMBS).ravel(),
            ]
        )
        for point in group.points
    ]
    return [group.exponents[None] // 2, group.vector_exponents, np.array(columns).T]
