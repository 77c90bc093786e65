"""One point, from its numbers to its answer in one compiled call.

It runs the tape that a batch of such points runs. Whatever it is not sure of is None here, and
goes the general way.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base.caches import bounded_cache
from .._base.errors import GolemError, Refusal
from .._geometry.float_frame import Classes, generic_pattern
from .._kernels.routine import Routine
from .._kernels.tracing import WIDEST, Tracing
from .._kinematics.float_points import RELATIVE_NOISE
from .._kinematics.point import Point
from .._numbers.arithmetic import Array
from .._numbers.doubles import FLOAT64
from .._numbers.exact import Exact
from .._numbers.multi_double import bits_of, split
from .._reduction.requests import Request
from .._reduction.routes import Routes
from . import kernel_use, widths
from .estimates import largest_ratio
from .kernel_plan import care_for, controls, gains_by_width, routine_for
from .plan import plan_for
from .route_choice import is_off_singularities
from .screening import CLEAR, NEAR_A_SHELL, verdict
from .settings import DOUBLE_DIGITS
from .traced_frames import Form

_REAL, _COMPLEX = {int, float, np.float64}, {complex, np.complex128}
_FLOAT64_DIGITS = 11  # with fewer, the general way looks for more stable routes
_LARGEST_INTEGER = 2**53
PLAIN_NOISE = RELATIVE_NOISE * 2.0**-53


class Numbers(NamedTuple):
    """A point as a tape reads it."""

    rows: tuple[complex, ...]
    kind: tuple[Classes, bool, bool, bool]  # the fields of its `Form` after the pattern
    tolerated: float  # the worst verdict of the screening that does not matter
    noise: float = PLAIN_NOISE  # as `FloatPoints.relative_noise`


class Found(NamedTuple):
    outputs: Array  # as `trace` writes them, one part after another
    parts: int
    rescued: bool


class NotWorthIt(Exception):
    """So far; unlike a result, this is not cached."""


def signature(numbers: Sequence[Any]) -> tuple[Any, ...]:
    """The types of the invariants and the masses, then the first of 0 and them that each equals."""
    try:
        return (*map(type, numbers), *map((0, *numbers).index, numbers))
    except (TypeError, ValueError, ArithmeticError):  # arrays, or integers beyond numpy's floats
        return ()


def plain_kind(key: tuple[Any, ...]) -> tuple[tuple[Classes, bool, bool, bool], list[int]] | None:
    """For a signature of plain doubles: the `kind` of its numbers, and which are integers."""
    types, classes = key[: len(key) // 2], key[len(key) // 2 :]
    if not key or not (_REAL | _COMPLEX).issuperset(types):
        return None
    nonzero = [(n, kind) for n, kind in enumerate(types) if classes[n]]
    is_complex = any(kind in _COMPLEX for n, kind in nonzero if n >= len(types) - legs_of(types))
    integers = [n for n, kind in nonzero if kind is int]
    return ((0, *classes), is_complex, len(integers) < len(nonzero), False), integers


def are_exact(numbers: Sequence[Any], integers: Sequence[int]) -> bool:
    """Whether doubles hold the numbers at these places."""
    return all(abs(numbers[n]) < _LARGEST_INTEGER for n in integers)


def legs_of(numbers: Sequence[Any]) -> int:
    """There are N(N+1)/2 invariants and masses."""
    return math.isqrt(2 * len(numbers))


def clear_numbers(p2: Any, m2: Any, mu2: Any) -> Numbers | None:
    """If the kernel is in use, and finds nothing in the user's own numbers to snap or to doubt."""
    p2, m2 = (x.tolist() if type(x) is np.ndarray and x.dtype.char in "dD" else x for x in (p2, m2))
    if not (type(p2) in (list, tuple) and type(m2) in (list, tuple) and type(mu2) in _REAL):
        return None
    if not 0 < len(m2) < 6 or 2 * len(p2) != len(m2) * (len(m2) - 1) or not kernel_use.is_ready():
        return None
    rows = (*p2, *m2, mu2)
    if not (screen := _screen(signature(rows[:-1]))):
        return None
    routine, kind, integers = screen
    if not are_exact(rows, [*integers, -1] if type(mu2) is int else integers):
        return None
    return Numbers(rows, kind, CLEAR) if routine.at_point(rows).item() == CLEAR else None


@bounded_cache
def _screen(key: tuple[Any, ...]) -> tuple[Routine, Any, list[int]] | None:
    if not (found := plain_kind(key)):
        return None
    ar, classes = Tracing(), found[0][0]
    ar.write(verdict(ar, ar.inputs(len(classes)), classes, legs_of(classes[1:]), False))
    return Routine(ar.tape), *found


def numbers_of(point: Point) -> Numbers | None:
    """Of a point that has been read."""
    if point.legs > 5 and not point.four_dimensional:
        return None
    exact = [*point.invariants, *point.m2]
    high, low = zip(*map(_halves, [*exact, point.mu2]), strict=True)
    classes = (0, *map((0, *exact).index, exact))
    kind = classes, any(m.imag for m in point.m2), point.rounded, any(low)
    errors = [abs(x) * bool(rest) for x, rest in zip(high, low[: -point.legs - 1], strict=False)]
    rows = (*high, *low, *errors) if any(low) else high
    return Numbers(rows, kind, NEAR_A_SHELL, 2 * point.relative_noise)


def _halves(x: Exact) -> Sequence[complex]:
    if x.imag:
        return list(map(complex, _halves(x.real), _halves(x.imag)))
    # What doubles cannot hold is NaN, and so unusable.
    return split(int(x.numerator), int(x.denominator), 2) if x else (0.0, 0.0)


class Call:
    """A request's tape for one kind of point, to so many digits. Without them, in doubles alone."""

    def __init__(self, form: Form, request: Request, digits: int | None) -> None:
        plan = plan_for(form.pattern, request, Routes())
        self.routine = routine_for(form, request, Routes(), care_for(plan, digits is None))
        self.form, self._request, self._digits = form, request, digits
        self.results, self.orders = len(plan.unit_of), plan.orders
        self.limit = largest_ratio(digits or _FLOAT64_DIGITS)
        self.in_doubles = tuple(map(complex, controls(1, 1, FLOAT64.bits, form.is_rounded)))
        self._seconds = kernel_use.Sizes.of(plan).seconds(kernel_use.GMPY2_POINT)
        self._first_bits = float(widths.first_bits(request, digits or 0))
        self.nbytes = self.routine.nbytes

    def run(
        self, rows: tuple[complex, ...], tolerated: float, noise: float = PLAIN_NOISE
    ) -> Found | None:
        digits = self._digits
        if digits is None or digits <= widths.PROVABLE_DIGITS:
            outputs = self.routine.at_point(self.in_doubles + rows)
            head, more = outputs.item(0), outputs.item(1)
            if not (more.imag <= tolerated and is_off_singularities(outputs.item(2).real, noise)):
                return None
            if head.real <= self.limit:
                return Found(outputs, 1, False)
            if digits is None:
                return None
            bits = widths.bits_needed(FLOAT64.bits, head.real, more.real, digits)
        else:
            bits = self._first_bits
        while bits:
            if not kernel_use.affords(width := widths.width_for(bits), self._seconds):
                return None
            parts = width if digits > DOUBLE_DIGITS else 1
            outputs = self.routine.at_point(controls(width, parts, bits, 0) + rows, width, parts)
            head, more = outputs.item(0), outputs.item(1)
            if not (more.imag <= tolerated and is_off_singularities(outputs.item(2).real, noise)):
                return None
            if head.real <= self.limit:
                return Found(outputs, parts, True)
            if bits == bits_of(WIDEST) or not widths.is_certain(head.imag, self._request, digits):
                return None
            bits = widths.bits_needed(bits, head.real, more.real, digits)
        return None


@bounded_cache
def call_for(
    kind: tuple[Classes, bool, bool, bool], request: Request, digits: int | None
) -> Call | None:
    """None if it can never serve. It raises `NotWorthIt` until the tape pays."""
    pattern = generic_pattern(legs_of(kind[0][1:]), kind[0])
    try:
        if pattern is None or not gains_by_width(plan := plan_for(pattern, request, Routes())):
            return None
    except (GolemError, Refusal):
        return None
    is_wide = (digits or 0) > widths.PROVABLE_DIGITS
    sizes = kernel_use.Sizes.of(plan)
    seconds = sizes.seconds(kernel_use.GMPY2_POINT if is_wide else kernel_use.NUMPY_CALL)
    if not kernel_use.pays((pattern, kind[0], request, Routes()), sizes, seconds):
        raise NotWorthIt
    return Call(Form(pattern, *kind), request, digits)


def answer(numbers: Numbers, request: Request, digits: int | None) -> tuple[Call, Found] | None:
    try:
        call = call_for(numbers.kind, request, digits)
    except NotWorthIt:
        return None
    found = call and call.run(numbers.rows, numbers.tolerated, numbers.noise)
    return (call, found) if call and found else None
