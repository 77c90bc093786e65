"""Which value a point with complex invariants stands for.

Where every Im S_ij ≥ 0 it is the integral as it stands. Otherwise the user must name a sheet.
"first" is the mirror image of such a point, and "continued" has a pattern of its own.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._numbers.arithmetic import Mask
from .._numbers.errors import InputError
from .._numbers.exact import gaussian
from .._points.float_points import FloatPoints
from .._points.point import Point
from .exact_groups import Geometry
from .requests import Request

SHEETS = ("continued", "first")
MOST_LEGS, MOST_LEGS_CONTINUED = 5, 4
_CLEAR_OF_A_CUT = 1e-6  # nearer than this share of the point's numbers, exact ones decide


def on_sheet(point: Point, sheet: str | None, request: Request) -> tuple[Point, bool]:
    """The point to compute, and whether its results must be conjugated. Or a refusal."""
    if not point.has_complex_invariants:
        return point, False
    if point.legs > MOST_LEGS:
        raise InputError(
            f"complex invariants are taken up to {MOST_LEGS} legs, and these are {point.legs}, "
            "whose invariants must be those of real momenta: give those, or pinch a propagator"
        )
    if not point.is_below_axis or request.terms.ultraviolet:  # the UV pole is a polynomial
        return point, False
    if point.legs > MOST_LEGS_CONTINUED:
        raise InputError(
            f"some Im S_ij = Im(p² - m_i² - m_j²) is negative, which is taken up to "
            f"{MOST_LEGS_CONTINUED} legs: give an invariant above the real axis, or pinch a "
            "propagator"
        )
    if sheet is None:
        raise InputError(
            "some Im S_ij = Im(p² - m_i² - m_j²) is negative, so the value depends on the sheet: "
            'give sheet="continued" for the value at Re p² + i0 continued down to p², where '
            'resonance poles lie, or for a bubble with real masses sheet="first", the conjugate of '
            "its value at conj p²"
        )
    if sheet == "continued":
        return point, False
    if point.legs > 2 or any(mass.imag for mass in point.m2):
        raise InputError(
            'sheet="first" is defined only for bubbles with real masses: use sheet="continued"'
        )
    return mirrored(point), True


def mirrored(point: Point) -> Point:
    """With the invariants conjugated."""
    return replace(point, p2=tuple(tuple(gaussian(x.real, -x.imag) for x in r) for r in point.p2))


def require_path(geometry: Geometry, request: Request) -> None:
    """Refuses a continued point that lies on a cut, or that needs a ray and has none."""
    if geometry.pattern.continued and not request.terms.ultraviolet:
        _ = geometry.sector if _needs_ray(geometry.point.legs, request) else geometry.line


def _needs_ray(legs: int, request: Request) -> bool:
    """A bubble through ε⁰ is made of logarithms, which are continued in closed form."""
    return legs > 2 or request.terms.order > 0


def floats_on_sheet(
    points: FloatPoints, sheet: str | None, request: Request
) -> tuple[FloatPoints, Mask]:
    """As `on_sheet`, for many points. Exact numbers must give any ray or refusal."""
    p2, m2 = points.p2.high, points.m2.high
    is_mirrored = np.zeros(len(points.mu2), bool)
    if not np.iscomplexobj(p2):
        return points, is_mirrored
    is_taken = ~points.is_below_axis if len(m2) <= MOST_LEGS else ~p2.imag.any(0)
    if len(m2) == 2 and sheet == "first":
        is_mirrored = ~is_taken & ~m2.imag.any(0)
        conjugated = points.p2.apply(lambda part: np.where(is_mirrored, part.conj(), part))
        points, is_taken = replace(points, p2=conjugated), is_taken | is_mirrored
    elif len(m2) == 2 and sheet == "continued" and not _needs_ray(2, request):
        first, second = np.sqrt(m2.astype(complex).conj()).conj()
        distance = (p2[0] - (first + second) ** 2).real
        window = (_CLEAR_OF_A_CUT + 4 * points.relative_noise) * (abs(p2[0]) + abs(m2).sum(0))
        is_taken |= (abs(distance) > window) & (m2.real >= 0).all(0)
    return replace(points, faithful=points.faithful & is_taken), is_mirrored
