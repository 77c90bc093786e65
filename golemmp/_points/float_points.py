"""Many points as arrays of double-doubles. Every last axis runs over points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._numbers.arithmetic import Array, Mask, Reals
from .._numbers.exact import Rational
from .._numbers.multi_double import DoubleDouble, bits_of
from .._numbers.subsets import pairs
from .doubts import Doubts
from .point import Point
from .printed_digits import from_doubles
from .reading import RELATIVE_NOISE as RELATIVE_NOISE
from .reading import (
    Masses,
    coarsest,
    coarsest_of_masses,
    grown,
    invariants_with_noise,
    offsets_with_noise,
    read,
    relative_noise,
)
from .shell_filter import LARGEST
from .snapping import DOUBLE_ROUNDOFF, momentum_reach
from .vectors import ends, invariants_of

WIDEST_RANGE = 1e40  # of the numbers of one point: six such factors still fit a double
TAIL_PARTS = 4  # the limbs that a number may have beyond its first two


@dataclass(frozen=True)
class FloatPoints:
    """Two of a point's numbers are equal here only if they are equal exactly."""

    p2: DoubleDouble  # (pairs, points), perhaps complex
    m2: DoubleDouble  # (legs, points), perhaps complex
    mu2: DoubleDouble
    p2_errors: Reals  # in units of a double-double's roundoff
    rounded: Mask  # whether some input was a float
    relative_noise: Reals  # a bound for each entry of S, relative to its terms and `p2_errors`
    faithful: Mask  # the others need exact numbers
    four_dimensional: bool
    offsets: DoubleDouble | None = None  # (4, legs, points)
    offset_errors: Reals | None = None  # (points), in the same units; infinite if they miss p2
    doubts: Doubts | None = None
    # For the kernel: TAIL_PARTS further limbs of each number, and then the error of the whole.
    p2_tail: Reals | None = None
    offset_tail: Reals | None = None

    @classmethod
    def of_exact(cls, points: Sequence[Point], with_offsets: bool) -> FloatPoints:
        def columns(numbers: list[Any], *shape: int) -> DoubleDouble:
            rounded = DoubleDouble.rounded(numbers)
            return rounded.apply(lambda part: part.reshape(len(points), *shape).T)

        legs, exact = points[0].legs, [[*point.invariants, *point.m2] for point in points]
        numbers = columns([x for row in exact for x in row], len(exact[0]))
        p2, m2 = numbers[:-legs], numbers[-legs:]
        p2 = p2 if p2.high.imag.any() else p2.real
        rounded = zip(numbers.high.T.tolist(), numbers.low.T.tolist(), strict=True)
        faithful = [
            len(set(row)) == len(set(zip(*parts, strict=True)))
            for row, parts in zip(exact, rounded, strict=True)
        ]
        floats = cls(
            p2,
            m2,
            columns([point.mu2 for point in points]),
            abs(p2) * (p2.low != 0),
            np.array([point.rounded for point in points]),
            np.array([2 * point.relative_noise for point in points]),
            np.array(faithful),
            all(point.four_dimensional for point in points),
        )
        if not with_offsets:
            return floats
        offsets = columns([x for p in points for r in p.offsets or () for x in r], legs, 4)
        missed = [bool(point.snapped) and legs > 4 for point in points]
        errors = np.where(missed, np.inf, abs(offsets).max((0, 1)))
        return replace(floats, offsets=offsets, offset_errors=errors)

    @classmethod
    def of_doubles(
        cls,
        given: Array,
        roundoff: Any,
        m2: DoubleDouble,
        mass_roundoff: Reals,
        mu2: DoubleDouble,
        tolerance: Rational | None,
        mass_digits: int = 0,
    ) -> FloatPoints:
        """`given` holds invariants as (pairs, points), or offsets as (4, legs, points).

        `mass_digits` is the length of the longest mass that came as text.
        """
        masses, offsets = Masses.in_doubles(m2, mass_roundoff), given if given.ndim == 3 else None
        if offsets is None:
            p2, errors = DoubleDouble.of(given.real), np.zeros(given.shape)
            noisy, roundoff = invariants_with_noise(p2, roundoff, masses), grown(roundoff)
            noisy = replace(noisy, imag=given.imag) if np.iscomplexobj(given) else noisy
        else:
            p2, reach = invariants_of(DoubleDouble.of(offsets)), momentum_reach(offsets)
            noisy, errors = offsets_with_noise(offsets, p2, reach, roundoff, masses), 4 * reach
        text_digits = mass_digits * (offsets is None)
        used, on_shell, rounded, doubts, imag = read(noisy, tolerance, text_digits)
        faithful = np.ones(len(mu2), bool)
        if offsets is not None or m2.low.any():
            # Two doubles cannot tell a distance below their last bit from none.
            first, second = ends(len(m2))
            noiseless = noisy.noise + noisy.mass_noise[first] + noisy.mass_noise[second] == 0
            faithful = ~(on_shell & (noiseless | (tolerance == 0))).any(0)
        if imag is not None:  # a width that doubles do not hold is met only by exact numbers
            used = DoubleDouble(used.high + 1j * imag, used.low + 0j)
            faithful &= ~(on_shell & (imag != 0) & m2.low.imag.any(0)).any(0)
        of_masses = coarsest_of_masses(mass_roundoff, m2.high)
        if from_doubles(mass_digits):
            of_masses = np.maximum(of_masses, grown(DOUBLE_ROUNDOFF))
        floats = cls(
            used,
            m2,
            mu2,
            np.where(on_shell, 0, errors),
            rounded,
            relative_noise(np.maximum(coarsest(roundoff), of_masses)),
            faithful,
            offsets is not None,
            doubts=doubts,
        )
        if offsets is None:
            return floats
        missed = (abs(used - p2) > 0).any(0) & (len(m2) > 4)
        errors = np.where(missed, np.inf, 0)
        return replace(floats, offsets=DoubleDouble.of(offsets), offset_errors=errors)

    def widened(self, p2: Reals, offsets: Reals) -> FloatPoints:
        """With these numbers of more limbs, which lie on a first axis, and so smaller errors."""
        gain = 2.0 ** (bits_of(2) - bits_of(len(p2)))

        def tail(parts: Reals, errors: Any) -> Reals:
            rest = np.zeros((TAIL_PARTS + 1, *parts.shape[1:]))
            rest[: len(parts) - 2], rest[-1] = parts[2:], errors * gain
            return rest

        numbers = np.zeros((len(p2), 1 + len(self.p2) + len(self.m2), len(self.mu2)))
        numbers[:, : len(self.p2)] = p2
        numbers[:2, -len(self.m2) :] = self.m2.real.parts
        equal = numbers[:, None] == numbers[:, :, None]
        return replace(
            self,
            p2=DoubleDouble(*p2[:2]),
            offsets=DoubleDouble(*offsets[:2]),
            faithful=self.faithful & (equal[:2].all(0) == equal.all(0)).all((0, 1)),
            p2_tail=tail(p2, self.p2_errors),
            offset_tail=tail(offsets, self.offset_errors),
        )

    @property
    def usable(self) -> Mask:
        """Faithful, valid, and within the range of doubles."""
        parts = [abs(x.real) for x in (self.p2, self.m2)]
        parts += [abs(x.imag) for x in (self.p2, self.m2) if np.iscomplexobj(x.high)]
        sizes = np.concatenate([*parts, abs(self.mu2)[None]])
        scale = sizes[:-1].max(0)
        in_range = (sizes == 0) | (sizes * WIDEST_RANGE > scale) & (sizes < scale * WIDEST_RANGE)
        valid = (self.mu2.high > 0) & (self.m2.high.imag <= 0).all(0)
        usable: Mask = (
            self.faithful & valid & in_range.all(0) & (scale < LARGEST) & (scale * LARGEST > 1)
        )
        return usable

    @property
    def is_below_axis(self) -> Mask:
        """Where some Im S_ij < 0, or so near 0 that only exact numbers can tell."""
        p2, m2 = self.p2.high, self.m2.high
        if not np.iscomplexobj(p2):
            return np.zeros(len(self.mu2), bool)
        first, second = (self.m2[end] for end in ends(len(m2)))
        is_on_shell = (abs(self.p2 - first) == 0) | (abs(self.p2 - second) == 0)
        is_below = p2.imag * (1 + 1e-12) < (first.high + second.high).imag
        below: Mask = (is_below & ~is_on_shell).any(0)
        return below

    def keeping(self, labels: Sequence[int]) -> FloatPoints:
        """With all other propagators pinched."""
        if len(labels) == len(self.m2):
            return self
        place = {frozenset(pair): n for n, pair in enumerate(pairs(len(self.m2)))}
        kept = [label - 1 for label in labels]
        invariants = [place[frozenset((kept[i], kept[j]))] for i, j in pairs(len(kept))]
        return replace(
            self,
            p2=self.p2[invariants],
            p2_errors=self.p2_errors[invariants],
            m2=self.m2[kept],
            offsets=self.offsets and self.offsets[:, kept],
            p2_tail=None if self.p2_tail is None else self.p2_tail[:, invariants],
            offset_tail=None if self.offset_tail is None else self.offset_tail[:, :, kept],
        )

    def take(self, points: Array) -> FloatPoints:
        arrays: dict[str, Any] = {
            name: field[..., points]
            for name, field in vars(self).items()
            if isinstance(field, np.ndarray | DoubleDouble)
        }
        return replace(self, **arrays, doubts=None)
