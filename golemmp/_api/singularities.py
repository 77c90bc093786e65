"""The values of one invariant at which some det S_T vanishes, and which of them pinch.

det S_T is quadratic in one entry of S, so these are exact up to a square root.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

from .._exact.geometry import Geometry
from .._numbers.exact import ONE, Exact, gaussian, magnitude
from .._numbers.subsets import members, pairs
from .._plan.minors import minor_table
from .._plan.near_singularities import Noisy
from .._plan.pattern import Matrix, pinches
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
    i, j = pairs(point.legs)[place]
    real = replace(
        point,
        p2=invariant_matrix([x.real for x in point.invariants], point.legs),
        m2=tuple(mass.real for mass in point.m2),
    )
    found = []
    for subset in minor_table(point.legs).subsets:
        if subset >> i + 1 & subset >> j + 1 & 1:
            values = _roots(point, place, subset, bits)
            pinching = {
                min(values, key=lambda value, x=x: magnitude(value - x))  # type: ignore[misc]
                for x in _roots(real, place, subset, bits)
                if values and not x.imag and pinches(_noisy(real, place, x, bits), subset)
            }
            found += [Singularity(value, members(subset), value in pinching) for value in values]
    return found


def _with(point: Point, place: int, value: Exact) -> Matrix:
    """S, with this value for one invariant."""
    invariants = [value if n == place else x for n, x in enumerate(point.invariants)]
    return replace(point, p2=invariant_matrix(invariants, point.legs)).s


def _noisy(point: Point, place: int, root: Exact, bits: int) -> list[list[Any]]:
    """The same for a root that was rounded, in numbers that count as 0 within that rounding."""
    noise = max(abs(root), point.scale) / 2 ** (3 * bits // 4)
    rows = zip(_with(point, place, root), _with(point, place, root + 1), strict=True)
    return [[Noisy(a, noise * (a != b)) for a, b in zip(*row, strict=True)] for row in rows]


def _roots(point: Point, place: int, subset: int, bits: int) -> set[Exact]:
    """Of det S_T = a x² + b x + c. There are none if it does not depend on the invariant x."""
    samples = (Geometry(_with(point, place, ONE * x), ONE) for x in (-1, 0, 1))
    below, c, above = (geometry.det(members(subset)) for geometry in samples)
    a, b = (above + below) / 2 - c, (above - below) / 2
    if not a:
        return {-c / b} if b else set()
    if not (discriminant := b * b - 4 * a * c):
        return {b / (-2 * a)}
    root = _complex_root(discriminant, bits)
    larger = max(-b + root, -b - root, key=magnitude)  # the other one may have cancelled
    return {larger / (2 * a), 2 * c / larger}


def _complex_root(z: Exact, bits: int) -> Exact:
    """One of the two square roots. It is exact if it is rational."""
    larger = rational_root((rational_root(z.real**2 + z.imag**2, bits) + abs(z.real)) / 2, bits)
    smaller = z.imag / (2 * larger)
    return gaussian(larger, smaller) if z.real > 0 else gaussian(smaller, larger)
