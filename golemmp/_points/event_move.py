"""Moves momenta onto their declared shells and onto momentum conservation.

Which way each moves is chosen in doubles, which round alike for one event and for many. The move
itself is a formula that all wide numbers evaluate, so they find the same point. A four-vector is a
tuple of four numbers, and all momenta are incoming.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple

from .event_arithmetic import Elementwise
from .vectors import FourVector, Momenta, dot, minus, plus, total

Ray = tuple[Any, Any]  # the light-like vector (1, ±e_k), as k = 0, 1 or 2 and the sign

ENDLESS = 1e300
_LIGHT_RAYS = [(k, sign) for k in range(3) for sign in (1, -1)]
_MASSIVE_HANDICAP = 2.0**-8  # a massless particle is the better one to rescale: it needs no root
_WORST_LEVER = 4  # beyond, rescaling would move a boosted particle far more than turning it
_MOST_TURNS = 50  # far from the solution, each only halves the angle


class Choices(NamedTuple):
    rays: list[Ray]  # for each particle, the direction in which it moves onto its shell
    boosted: Any  # the particle that is boosted along its shell
    recoiling: Any  # the particle that takes up the sum
    axis: Ray  # of that boost
    nudge: FourVector | None  # added to the boosted particle first
    lever: Any  # by how much the boost magnifies an error
    size: Any  # the largest component


def choose(on: Elementwise, p: Momenta, m2: Sequence[Any]) -> Choices:
    rays, sizes = map(list, zip(*[_ray(on, vector) for vector in p], strict=True))
    a, b = _widest_pair(on, p, m2)
    pa, mass, axis, size_a = on.pick(list(zip(p, m2, rays, sizes, strict=True)), a)
    pb, other_mass, size_b = on.pick(list(zip(p, m2, sizes, strict=True)), b)
    if on.may_exceed(abs(mass), 0):
        axis = on.where(abs(mass), 0, axis, _steepest_axis(on, pa, pb, mass))
    size, nudge, lever = on.largest(sizes), None, 1.0
    if len(p) > 2:
        spread = on.root(_kallen(pa, pb, mass, other_mass))
        lever = on.where(spread, 0, ENDLESS, size_a * size_b / _nonzero(on, spread))
        if on.may_exceed(lever, _WORST_LEVER):
            turn = _turn(on, _onto_shells(on, p, m2, rays), other_mass, a, b, size)
            nudge = on.where(lever, _WORST_LEVER, (0.0,) * 4, turn)
    return Choices(rays, a, b, axis, nudge, lever, size)


def _ray(on: Elementwise, p: FourVector) -> tuple[Ray, Any]:
    """Against the particle's largest component, so that p·ray cannot cancel; and its size."""
    where, (e, x, y, z) = on.where, p
    k, largest = where(abs(y), abs(x), (0, x), (1, y))
    k, largest = where(abs(largest), abs(z), (2, z), (k, largest))
    sign, size = where(0, e, 1, -1), abs(largest)
    return (k, where(0, largest, -sign, sign)), where(size, abs(e), abs(e), size)


def _kallen(p: FourVector, q: FourVector, p2: Any, q2: Any) -> Any:
    product = dot(p, q)
    return abs(product * product - p2 * q2)


def _widest_pair(on: Elementwise, p: Momenta, m2: Sequence[Any]) -> tuple[Any, Any]:
    """The two particles that are farthest from moving together, a massless one first."""
    where, best = on.where, (-1.0, 0, 1)
    for i, j in combinations(range(len(p)), 2):
        score = _kallen(p[i], p[j], m2[i], m2[j])
        candidate = score, i, j
        if on.may_exceed(abs(m2[i]), 0):
            massive = where(abs(m2[j]), 0, (score, j, i), (_MASSIVE_HANDICAP * score, i, j))
            candidate = where(abs(m2[i]), 0, candidate, massive)
        best = where(candidate[0], best[0], best, candidate)
    return best[1:]


def _steepest_axis(on: Elementwise, a: FourVector, b: FourVector, mass: Any) -> Ray:
    """The axis of the boost of a that changes a·b most, for the step that it takes."""
    best: Any = -1.0, _LIGHT_RAYS[0]
    for ray in _LIGHT_RAYS:
        e, x, y, z = velocity = _stepped(on, a, ray, -mass / _along(on, a, ray, 1.0))
        speed = on.largest([abs(e), abs(x), abs(y), abs(z)])
        slope = abs(dot(velocity, b)) / _nonzero(on, speed)
        best = on.where(slope, best[0], best, (slope, ray))
    axis: Ray = best[1]
    return axis


def _turn(on: Elementwise, p: Momenta, b2: Any, a: Any, b: Any, size: Any) -> FourVector:
    """The shortest step along a's shell that puts b on its own, to first order.

    `size` is the event's, if the numbers are doubles, and 0 if they are exact.
    """
    (energy, *momentum), pb = on.pick(p, a), minus(on.pick(p, b), total(p))
    residual, divisor = dot(pb, pb) - b2, _nonzero(on, energy)
    vx, vy, vz = (x / divisor for x in momentum)
    gx, gy, gz = pb[0] * vx - pb[1], pb[0] * vy - pb[2], pb[0] * vz - pb[3]
    factor = residual / _nonzero(on, 2 * (gx * gx + gy * gy + gz * gz))
    x, y, z = gx * factor, gy * factor, gz * factor
    nudge, none = (vx * x + vy * y + vz * z, x, y, z), (0.0,) * 4
    nudge = on.where(abs(energy), 0, none, on.where(abs(nudge[0]), ENDLESS, nudge, none))
    # Doubles cannot measure a residual at their own rounding, and exact momenta must stay.
    step: FourVector = on.where(abs(residual), 1e-13 * (size * size), none, nudge)
    return step


def turned(on: Elementwise, p: Momenta, m2: Sequence[Any], choices: Choices) -> Momenta:
    """For one exact event: with `_turn` repeated, as Newton's method, until b is on its shell.

    A pair may be so narrow that the rounding changed its angle severalfold. Then one step is too
    few, and doubles do not see the residual. Raises ArithmeticError if the steps run away.
    """
    a, b = choices.boosted, choices.recoiling
    for _ in range(_MOST_TURNS):
        turn = _turn(on, _onto_shells(on, p, m2, choices.rays, on.one), m2[b], a, b, 0)
        step = tuple(map(on.rough, turn))
        if not (length := max(map(abs, step))) <= choices.size:
            raise ArithmeticError
        p = on.placed(p, a, plus(p[a], tuple(map(on.wide, step))))
        if length < 1e-40 * choices.size:
            break
    return p


def _nonzero(on: Elementwise, double: Any) -> Any:
    return on.where(abs(double), 0, 1.0, double)


def _along(on: Elementwise, p: FourVector, ray: Ray, one: Any) -> Any:
    """p·ray, or 1 for a particle with no momentum."""
    product = p[0] - on.signed(on.pick(p[1:], ray[0]), ray[1])
    return on.where(abs(product), 0, one, product)


def _stepped(on: Elementwise, p: FourVector, ray: Ray, t: Any) -> FourVector:
    """p + t·ray."""
    (k, sign), space = ray, p[1:]
    return p[0] + t, *on.placed(space, k, on.pick(space, k) + on.signed(t, sign))


def _onto_shells(
    on: Elementwise, p: Momenta, m2: Sequence[Any], rays: Sequence[Ray], one: Any = 1.0
) -> list[FourVector]:
    """p + t·ray has the square p² + 2t p·ray."""
    moved = []
    for vector, mass, ray in zip(p, m2, rays, strict=True):
        along = _along(on, vector, ray, one)
        moved.append(_stepped(on, vector, ray, (mass - dot(vector, vector)) / (along + along)))
    return moved


def move(on: Elementwise, p: Momenta, m2: Sequence[Any], choices: Choices) -> list[FourVector]:
    """The moved momenta, in wide numbers."""
    rays, boosted, recoiling, axis, nudge = choices[:5]
    if nudge:
        p = on.placed(p, boosted, plus(on.pick(p, boosted), tuple(map(on.wide, nudge))))
    p = _onto_shells(on, p, m2, rays, on.one)
    a, b = on.pick(p, boosted), minus(on.pick(p, recoiling), total(p))
    if len(p) > 2 and on.may_exceed(abs(residual := dot(b, b) - on.pick(m2, recoiling)), 0):
        step = _boost(on, a, b, on.pick(m2, boosted), axis, residual)
        a, b = plus(a, step), minus(b, step)
    return on.placed(on.placed(p, boosted, a), recoiling, b)


def _boost(
    on: Elementwise, a: FourVector, b: FourVector, mass: Any, axis: Ray, residual: Any
) -> FourVector:
    """The step along a's shell that, taken from b, removes the residual r = b² - m_b².

    With a = k + k', both light-like, the boost gives (1 + x) k + k'/(1 + x). With Q = a + b, that
    needs A x² + (A - C - r) x = r, where A = 2Q·k and C = 2Q·k'. A massless a has k' = 0.
    """
    if not on.may_exceed(abs(mass), 0):
        half = dot(a, b)
        x = residual / (half + half)
        return a[0] * x, a[1] * x, a[2] * x, a[3] * x
    pair, along = plus(a, b), _along(on, a, axis, on.one)
    share = mass / (along + along)  # k' = share·axis
    k = _stepped(on, a, axis, -share)
    half_a = dot(pair, k)
    half_c = share * (pair[0] - on.signed(on.pick(pair[1:], axis[0]), axis[1]))
    slope = on.signed(half_a - half_c, 2) - residual
    root = on.root(slope * slope + on.signed(half_a * residual, 8))
    x = on.signed(residual, 2) / (slope + on.signed(root, on.where(0, on.rough(slope), 1, -1)))
    x = on.shortened(x)
    return _stepped(on, (k[0] * x, k[1] * x, k[2] * x, k[3] * x), axis, -share * x / (x + on.one))


def distance(on: Elementwise, given: Momenta, steps: Momenta, m2: Sequence[Any]) -> Any:
    """The largest step beside the largest energy; ENDLESS if no move meets the shells."""
    scale = on.largest([abs(p[0]) for p in given])
    if on.may_exceed(on.where(scale, 0, 1.0, 0.0), 0):
        scale = on.where(scale, 0, on.largest([abs(x) for p in given for x in p]), scale)
    found = on.largest([abs(x) for step in steps for x in step]) / scale
    for (e, x, y, z), mass in zip(given, m2, strict=True):
        if on.may_exceed(abs(mass), 0):
            size = on.where(abs(mass), 0, 1.0, abs(e) + abs(x) + abs(y) + abs(z))
            found = on.where(size, 0, ENDLESS, found)
    return on.where(abs(m2[0] - m2[1]), 0, found, ENDLESS) if len(m2) == 2 else found
