"""The values of one invariant at which some det S_T vanishes, and which of them pinch.

det S_T is quadratic in one entry of S, so these are exact up to a square root.
"""

from __future__ import annotations

import cmath
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._exact.geometry import Geometry, Labels, without
from .._numbers.exact import (
    ONE,
    ZERO,
    Exact,
    Rational,
    gaussian,
    magnitude,
    row_reduce,
    to_exact,
    to_float,
)
from .._numbers.subsets import mask, members, pairs
from .._plan.minors import minor_table
from .._plan.near_singularities import Noisy
from .._plan.pattern import Matrix, block, pinches
from .._points.point import Point, invariant_matrix
from .._points.rounded_roots import rational_root


class Singularity(NamedTuple):
    """At this `value` of an invariant, det S = 0 for these `propagators`.

    It `is_pinch` if the Landau equations have a positive solution there, so that the integral
    itself is singular. The others are singular on other sheets only.
    """

    value: Any
    propagators: tuple[int, ...]
    is_pinch: bool


Singularity.__module__ = "golemmp"


def landau_points(point: Point, place: int, bits: int) -> list[Singularity]:
    """For the invariant in this place, as exact numbers with these bits right.

    With imaginary parts nothing pinches the real contour. A value then counts as a pinch if it
    becomes one as they vanish.
    """
    bits += 32 * point.height + 64  # two roots that differ at all differ by more than the last bits
    real_point = replace(
        point,
        p2=invariant_matrix([x.real for x in point.invariants], point.legs),
        m2=tuple(mass.real for mass in point.m2),
    )
    given = _Varied(point, place, bits)
    real = given if real_point == point else _Varied(real_point, place, bits)
    found = []
    for subset in minor_table(point.legs).subsets:
        if set(given.ends) <= set(T := members(subset)):
            pinching = [slope for x, slope in real.roots(T).items() if real.pinches(x, subset)]
            if pinching and real is not given and all(pinching):
                turn = _turn(point.s, given.faces(T))
                pinching = [slope * turn for slope in pinching]
            for x, slope in given.roots(T).items():
                is_pinch = any(not (slope and y) or (slope / y).real > 0 for y in pinching)
                found.append(Singularity(x, T, is_pinch))
    return found


class _Varied:
    """A point of which one invariant x varies, so that det S_T = a x² + b x + c."""

    def __init__(self, point: Point, place: int, bits: int) -> None:
        self._point, self._place, self._bits = point, place, bits
        self.ends = tuple(end + 1 for end in pairs(point.legs)[place])
        self._samples = [Geometry(self._at(ONE * x), ONE) for x in (-1, 0, 1)]
        self._rounded = Geometry(self._noisy(ZERO, ZERO), ONE)

    def faces(self, T: Labels) -> list[Labels]:
        """b² - 4ac is 4 times the product of their determinants."""
        return [without(T, end) for end in self.ends]

    def roots(self, T: Labels) -> dict[Exact, Exact]:
        """Each with the slope 2ax + b, whose sign tells the two apart. None if x plays no part."""
        below, c, above = (geometry.det(T) for geometry in self._samples)
        a, b = (above + below) / 2 - c, (above - below) / 2
        if not a:
            return {-c / b: b} if b else {}
        if not all(map(self._rounded.det, self.faces(T))):  # a double root, or one but for rounding
            return {b / (-2 * a): ZERO}
        root = _complex_root(b * b - 4 * a * c, self._bits)
        slope = max(root, -root, key=lambda y: magnitude(y - b))  # the other y - b may cancel
        return {(slope - b) / (2 * a): slope, 2 * c / (slope - b): -slope}

    def pinches(self, root: Exact, subset: int) -> bool:
        point = self._point
        noise = max(magnitude(root), point.scale) / 2 ** (3 * self._bits // 4)
        noise += sum(map(sum, block(point.noise, subset, subset))) if point.noise else 0
        return not root.imag and pinches(self._noisy(root, noise), subset)

    def _at(self, x: Exact) -> Matrix:
        """S at this x."""
        invariants = [x if n == self._place else y for n, y in enumerate(self._point.invariants)]
        return replace(self._point, p2=invariant_matrix(invariants, self._point.legs)).s

    def _noisy(self, x: Exact, noise: Rational) -> list[list[Any]]:
        """The same, in numbers that count as 0 within the noise of x and that of the input."""
        s, given = self._at(x), self._point.noise

        def entry(i: int, j: int) -> Noisy:
            is_varied = {i + 1, j + 1} == set(self.ends)
            return Noisy(s[i][j], noise if is_varied else given[i][j] if given else ZERO)

        return [[entry(i, j) for j in range(len(s))] for i in range(len(s))]


def _turn(s: Matrix, faces: list[Labels]) -> Exact:
    """The phase by which the root of the faces' determinants turns, as Im S is switched on.

    det(A + itB) = det A · Π(1 + itλ), for the eigenvalues λ of A⁻¹B. Each factor moves along a
    straight line, so its angle is principal.
    """
    angle = 0.0
    for face in faces:
        rows = block(s, mask(face), mask(face))
        solved, _ = row_reduce(
            [[x.real for x in row] + [x.imag * ONE for x in row] for row in rows]
        )
        ratio = np.array([list(map(to_float, row[len(face) :])) for row in solved])
        angle += np.angle(1 + 1j * np.linalg.eigvals(ratio.clip(-1e150, 1e150))).sum() / 2
    return to_exact(cmath.rect(1, angle), "a phase")


def _complex_root(z: Exact, bits: int) -> Exact:
    """One of the two square roots. It is exact if it is rational."""
    larger = rational_root((rational_root(z.real**2 + z.imag**2, bits) + abs(z.real)) / 2, bits)
    smaller = z.imag / (2 * larger)
    return gaussian(larger, smaller) if z.real > 0 else gaussian(smaller, larger)
