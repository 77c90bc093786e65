"""Moves momenta onto their declared shells and onto momentum conservation.

Which way each moves is chosen in doubles. The move itself is a formula that exact numbers and
double-doubles both evaluate, so they find the same point. All momenta are incoming, as
(4, particles, points).
"""

from __future__ import annotations

from typing import Any, NamedTuple

import gmpy2
import numpy as np

from .._numbers.arithmetic import Integers, Reals
from .._numbers.double_double import DoubleDouble
from .._numbers.exact import ZERO, Rational, to_exact
from .vectors import dot

_LIGHT_RAYS = np.array([[1.0, *(s * np.eye(3)[k])] for k in range(3) for s in (1, -1)]).T
_MASSIVE_HANDICAP = 2.0**-8  # a massless particle is the better one to rescale: it needs no root
_WORST_LEVER = 4  # beyond, rescaling would move a boosted particle far more than turning it


class Choices(NamedTuple):
    rays: Reals  # for each particle, the light-like direction in which it moves onto its shell
    boosted: Integers  # the particle that is boosted along its shell
    recoiling: Integers  # the particle that takes up the sum
    axis: Reals  # the light-like axis of that boost
    nudge: Reals  # added to the boosted particle first
    lever: Reals  # by how much the boost magnifies an error


def choose(p: Reals, m2: Reals) -> Choices:
    count, everyone = p.shape[1], np.arange(p.shape[2])
    x, y, z = np.abs(p[1:])
    along_z, along_x = (z >= x) & (z >= y), (x > z) & (x >= y)
    largest = np.array([along_x, ~(along_x | along_z), along_z])
    backwards = np.where((p[1:] < 0) == (p[0] < 0), -1.0, 1.0)
    rays = np.concatenate([np.ones((1, *m2.shape)), largest * backwards])

    first, second = np.triu_indices(count, 1)
    swapped = (m2[first] != 0) & (m2[second] == 0)
    products = dot(p[:, first], p[:, second])
    kallen = np.abs(products * products - m2[first] * m2[second])
    massive = (m2[first] != 0) & (m2[second] != 0)
    pair = np.nan_to_num(np.where(massive, _MASSIVE_HANDICAP * kallen, kallen)).argmax(0)
    a = np.where(swapped[pair, everyone], second[pair], first[pair])
    b = first[pair] + second[pair] - a
    pa, pb, axis = p[:, a, everyone], p[:, b, everyone], rays[:, a, everyone]
    if (mass := m2[a, everyone]).any():
        options = _LIGHT_RAYS[..., None]
        velocities = pa[:, None] - options * (mass / dot(pa[:, None], options))
        slopes = np.abs(dot(velocities, pb[:, None])) / np.abs(velocities).max(0)
        axis = np.where(mass == 0, axis, _LIGHT_RAYS[:, np.nan_to_num(slopes).argmax(0)])
    lever = np.abs(pa).max(0) * np.abs(pb).max(0) / np.sqrt(kallen[pair, everyone])
    nudge = np.zeros(pa.shape)
    if count > 2 and (lever > _WORST_LEVER).any():
        nudge = _turn(_onto_shells(p, m2, rays), m2, a, b, lever > _WORST_LEVER)
    return Choices(rays, a, b, axis, nudge, lever if count > 2 else np.ones(len(a)))


def _turn(p: Reals, m2: Reals, a: Integers, b: Integers, wanted: Any) -> Reals:
    """The shortest step along a's shell that puts b on its own, to first order."""
    everyone = np.arange(len(a))
    pa, pb = p[:, a, everyone], p[:, b, everyone] - _total(p)
    residual, velocity = dot(pb, pb) - m2[b, everyone], pa[1:] / pa[0]
    gx, gy, gz = gradient = pb[0] * velocity - pb[1:]
    step = gradient * (residual / (2 * (gx * gx + gy * gy + gz * gz)))
    nudge = np.array([sum(velocity * step), *step])
    # Doubles cannot measure a residual at their own rounding, and exact momenta must stay.
    wanted = wanted & (np.abs(residual) > 1e-13 * np.abs(p).max((0, 1)) ** 2)
    return np.where(wanted & np.isfinite(nudge).all(0), nudge, 0)


def _total(p: Any) -> Any:
    total = p[:, 0]
    for particle in range(1, len(p[0])):
        total = total + p[:, particle]
    return total


def _times(numbers: Any, signs: Reals) -> Any:
    """For factors 0 and ±1, or a power of two."""
    if isinstance(numbers, DoubleDouble):
        return numbers.scaled(signs)
    return numbers * (signs.astype(int).astype(object) if numbers.dtype == object else signs)


def _along(p: Any, ray: Reals) -> Any:
    """2 p·ray, or 1 for a particle with no momentum."""
    parts = _times(p, ray * np.array([2.0, -2, -2, -2]).reshape(4, *[1] * (ray.ndim - 1)))
    product = parts[0] + parts[1] + parts[2] + parts[3]
    return product + 1 * (abs(product) == 0)


def _onto_shells(p: Any, m2: Any, rays: Reals) -> Any:
    """p + t·ray has the square p² + 2t p·ray."""
    return p + _times(((m2 - dot(p, p)) / _along(p, rays))[None], rays)


def move(given: Any, m2: Any, choices: Choices, root_bits: int) -> Any:
    """The moved momenta. Exact numbers raise ArithmeticError, and doubles give NaN, if none exist.

    With a = k + k', both light-like, the boost gives (1 + x) k + k'/(1 + x). It leaves b = Q - a on
    shell if A x² + (A - C - r) x = r, where A = 2Q·k, C = 2Q·k' and r = b² - m_b².
    """
    everyone = np.arange(len(choices.lever))
    at_a, at_b = (choices.boosted, everyone), (choices.recoiling, everyone)
    p = given.copy()
    if choices.nudge.any():
        exact = not isinstance(p, DoubleDouble)
        nudge = np.frompyfunc(to_exact, 2, 1)(choices.nudge, "") if exact else choices.nudge
        p[(slice(None), *at_a)] = p[(slice(None), *at_a)] + nudge
    p = _onto_shells(p, m2, choices.rays)
    a, b = p[(slice(None), *at_a)], p[(slice(None), *at_b)] - _total(p)
    residual, pair = dot(b, b) - m2[at_b], a + b
    if len(m2) > 2 and abs(residual).any():
        if abs(m2[at_a]).any():
            small = _times((m2[at_a] / _along(a, choices.axis))[None], choices.axis)
            large = a - small
            big_a, big_c = 2 * dot(pair, large), 2 * dot(pair, small)
            slope = big_a - big_c - residual
            root = _root(slope * slope + 4 * big_a * residual, root_bits)
            x = 2 * residual / (slope + _times(root, np.where(_is_negative(slope), -1.0, 1.0)))
            a = large * (x + 1)[None] + small / (x + 1)[None]
        else:
            a = a + a * (residual / (2 * dot(pair, a)))[None]
    p[(slice(None), *at_a)], p[(slice(None), *at_b)] = a, pair - a
    return p


def _is_negative(numbers: Any) -> Any:
    return (numbers.high if isinstance(numbers, DoubleDouble) else numbers) < 0


def _root(squares: Any, bits: int) -> Any:
    if isinstance(squares, DoubleDouble):
        return squares.refined_root(np.sqrt(squares.high))
    return np.array([_rational_root(square, bits) for square in squares], object)


def _rational_root(square: Rational, bits: int) -> Rational:
    """Exact if it is rational, and else to this many bits."""
    if square < 0:
        raise ArithmeticError
    above, below = square.numerator, square.denominator
    if gmpy2.is_square(above) and gmpy2.is_square(below):
        return (ZERO + gmpy2.isqrt(above)) / gmpy2.isqrt(below)
    shift = bits + max(below.bit_length() - above.bit_length(), 0) // 2
    return (ZERO + gmpy2.isqrt((above << 2 * shift) // below)) / 2**shift
