"""The single point of a `Loop`: as the user's plain numbers, exactly, or both."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._numbers.caches import bounded_cache
from .._numbers.exact import Exact
from .._numbers.multi_double import split
from .point import Point, from_invariants

_REAL, _COMPLEX = {int, float, np.float64}, {complex, np.complex128}
_PLAIN = _REAL | _COMPLEX
_LARGEST_INTEGER = 2**53  # doubles hold all below it


class Kind(NamedTuple):
    """What a tape must know of a point's numbers."""

    # For 0, the invariants and the masses: the place of the first of them that each equals.
    classes: tuple[int, ...]
    is_complex: bool  # whether some mass is
    is_rounded: bool  # whether some number was a float
    has_low: bool  # whether they need a second limb

    @property
    def legs(self) -> int:
        """There are N(N+1)/2 invariants and masses."""
        return math.isqrt(2 * len(self.classes) - 2)


class OnePoint:
    """Plain numbers are read exactly only when that is needed."""

    __slots__ = ("_point", "geometries", "kind", "legs", "plain")
    _point: Point | None
    plain: tuple[Any, ...]  # the invariants, the squared masses and mu2; or nothing
    kind: Kind | None  # that of `plain`
    geometries: dict[Any, Any]  # its minors and masters, kept for the next question

    def __init__(self, point: Point) -> None:
        self._point, self.legs, self.geometries = point, point.legs, {}
        self.plain, self.kind = (), None

    @classmethod
    def of_plain(cls, numbers: tuple[Any, ...]) -> OnePoint | None:
        """From the invariants, the squared masses and mu2, if doubles hold them all."""
        given, types = numbers[:-1], tuple(map(type, numbers))
        if not _PLAIN.issuperset(types):
            return None
        try:
            found = _plain_kind((*types, *map((0, *given).index, given)))
        except OverflowError:  # an integer is beyond the floats of numpy that it is compared with
            return None
        if not found:
            return None
        lone = object.__new__(cls)
        lone.kind, lone.legs, integers = found
        lone._point, lone.plain, lone.geometries = None, numbers, {}
        if integers and max([abs(numbers[n]) for n in integers]) >= _LARGEST_INTEGER:
            return None
        return lone

    def __len__(self) -> int:
        return 1

    @property
    def has_momenta(self) -> bool:
        return not self.plain and self.point().offsets is not None

    def point(self, index: int = 0) -> Point:
        if self._point is None:
            *numbers, mu2 = self.plain
            self._point = from_invariants(numbers[: -self.legs], numbers[-self.legs :], mu2, None)
        return self._point

    def part(self, points: Any) -> OnePoint:
        return self

    def as_floats(self, compiled: bool) -> None:
        """One point is quicker with its exact minors than in arrays."""


@bounded_cache
def _plain_kind(key: tuple[Any, ...]) -> tuple[Kind, int, list[int]] | None:
    """The key has each number's type, and then which numbers are zero or equal.

    It gives their kind, the legs, and the places of the integers.
    """
    (*types, of_mu2), classes = key[: len(key) // 2 + 1], (0, *key[len(key) // 2 + 1 :])
    if of_mu2 not in _REAL:
        return None
    nonzero = [(n, own) for n, own in enumerate(types) if classes[n + 1]]
    integers = [n for n, own in nonzero if own is int]
    kind = Kind(classes, False, len(integers) < len(nonzero), False)
    is_complex = any(own in _COMPLEX for n, own in nonzero if n >= len(types) - kind.legs)
    return kind._replace(is_complex=is_complex), kind.legs, integers + [-1] * (of_mu2 is int)


def plain_numbers(p2: Any, m2: Any, mu2: Any) -> OnePoint | None:
    """From the arguments of `Loop.from_invariants`, if they are lists of up to five legs."""
    p2, m2 = (x.tolist() if type(x) is np.ndarray and x.dtype.char in "dD" else x for x in (p2, m2))
    if type(p2) not in (list, tuple) or type(m2) not in (list, tuple):
        return None
    if not 0 < len(m2) < 6 or 2 * len(p2) != len(m2) * (len(m2) - 1):
        return None
    return OnePoint.of_plain((*p2, *m2, mu2))


def in_two_limbs(point: Point) -> tuple[Kind, tuple[complex, ...]]:
    """The kind and the rows of an exact point, as `TracedFloats` reads them."""
    exact = [*point.invariants, *point.m2]
    high, low = zip(*map(_two_limbs, [*exact, point.mu2]), strict=True)
    classes = (0, *map((0, *exact).index, exact))
    kind = Kind(classes, any(m.imag for m in point.m2), point.rounded, any(low))
    errors = [abs(x) * bool(rest) for x, rest in zip(high, low[: -point.legs - 1], strict=False)]
    return kind, (*high, *low, *errors) if kind.has_low else high


def _two_limbs(x: Exact) -> Sequence[complex]:
    if x.imag:
        return list(map(complex, _two_limbs(x.real), _two_limbs(x.imag)))
    # What doubles cannot hold is NaN, and so unusable.
    return split(int(x.numerator), int(x.denominator), 2) if x else (0.0, 0.0)
