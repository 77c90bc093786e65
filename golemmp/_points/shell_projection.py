"""Moves rounded momenta onto the shells to which their invariants were snapped.

From five legs on, the reduction of a tensor relies on S being that of the momenta, and magnifies
any mismatch by powers of the inverse Gram determinant. Newton's method removes the mismatch.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._numbers.arithmetic import bits_for
from .._numbers.errors import PrecisionError
from .._numbers.exact import ONE, Rational, binary_exponent, to_float
from .._numbers.subsets import pairs
from .point import Point
from .vectors import dot

# Enough for rank 9 at a Gram determinant of 1e-32, the smallest that rounding to doubles leaves.
SPARE_BITS = 1024
_METRIC = (1, -1, -1, -1)
# Relative to the largest component. An irrational is read to 288 bits or more.
_NOISE_OF_DOUBLES, _NOISE_OF_IRRATIONALS = ONE / 2**46, ONE / 2**256


def moves_momenta(point: Point) -> bool:
    """Whether its tensors are those of other momenta than it was given."""
    return point.legs >= 5 and bool(point.snapped)


def on_shell_momenta(point: Point, digits: int) -> Point:
    if not moves_momenta(point):
        return point
    assert point.offsets
    unit = (2 * ONE) ** binary_exponent(max(abs(x) for offset in point.offsets for x in offset))
    offsets = [[x / unit for x in offset] for offset in point.offsets]
    shells = {
        (i, j): point.p2[i][j] / unit**2
        for i, j in pairs(point.legs)
        if point.p2[i][j] in (0, point.m2[i], point.m2[j])
    }
    mismatch = max(abs(ONE * (snap.given - snap.used)) for snap in point.snapped) / unit**2
    noise = max(64 * mismatch, _NOISE_OF_DOUBLES)
    if point.irrational and mismatch < _NOISE_OF_IRRATIONALS:
        # So slight a miss matters only beside a massless line, where it could remove an IR pole.
        shells = {(i, j): x for (i, j), x in shells.items() if 0 in (point.m2[i], point.m2[j])}
        noise = 64 * mismatch
    for i, j in sorted(tuple(sorted(pair)) for pair, shell in shells.items() if not shell):
        # A leg whose whole momentum is noise has none; sharing the list keeps it so.
        if max(map(abs, _difference(offsets[i], offsets[j]))) <= noise:
            offsets[j] = offsets[i]
    _newton(offsets, shells, ONE / 2 ** (bits_for(digits) + SPARE_BITS))

    declared = {n: point.p2[i][j] for n, (i, j) in enumerate(pairs(point.legs)) if (i, j) in shells}
    moved = [[x * unit for x in offset] for offset in offsets]
    return replace(point, given_height=point.height).with_momenta(moved, declared)


def _difference(a: Sequence[Rational], b: Sequence[Rational]) -> list[Rational]:
    return [x - y for x, y in zip(a, b, strict=True)]


def _newton(
    offsets: list[list[Rational]], shells: dict[tuple[int, int], Rational], goal: Rational
) -> None:
    """The smallest steps that meet the shells. Components that are 0 stay so."""
    free = {(id(offset), mu): offset for offset in offsets for mu in range(4) if offset[mu]}
    column = {key: n for n, key in enumerate(free)}
    previous = None
    while True:
        momenta = [_difference(offsets[i], offsets[j]) for i, j in shells]
        residuals = [shell - dot(p, p) for p, shell in zip(momenta, shells.values(), strict=True)]
        largest = max(map(abs, residuals), default=0)
        if largest <= goal:
            return
        if previous is not None and largest > previous / 8:
            raise PrecisionError(
                "these rounded momenta are too degenerate to be moved on shell, which a tensor of "
                "five or more legs needs: give them as exact numbers"
            )
        previous, scale = largest, (2 * ONE) ** binary_exponent(largest)
        jacobian = np.zeros((len(shells), len(free)))
        for row, (ends, momentum) in enumerate(zip(shells, momenta, strict=True)):
            for end, sign in zip(ends, (2, -2), strict=True):
                for mu in range(4):
                    if (key := (id(offsets[end]), mu)) in column:
                        jacobian[row, column[key]] += sign * _METRIC[mu] * to_float(momentum[mu])
        steps = np.linalg.lstsq(jacobian, [to_float(r / scale) for r in residuals], rcond=1e-12)[0]
        for ((_, mu), offset), step in zip(free.items(), steps.tolist(), strict=True):
            offset[mu] += scale * round(step * 2**60) / 2**60
