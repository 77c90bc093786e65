"""The family `standard-model`: collisions with the particles' masses and widths, in GeV."""

from __future__ import annotations

import math
from decimal import Context, Decimal, localcontext
from random import Random

import numpy as np

from .._numbers.arithmetic import Array
from .._points.vectors import dot, invariants_of
from .point import Point

_PARTICLES = {  # the mass and the width
    "electron": (0.000511, 0.0),
    "muon": (0.10566, 0.0),
    "bottom": (4.75, 0.0),
    "W": (80.375, 2.085),
    "Z": (91.1875, 2.495),
    "Higgs": (125.25, 0.0041),
    "top": (173.0, 1.42),
}
_MASSLESS = (0.0, 0.0)
_HIGHEST_ENERGY = 14000.0


def standard_model_point(draw: Random, legs: int) -> Point | None:
    """A loop in a 2 → 2 or 2 → 3 process, or in 2 → 4 for a hexagon.

    Its few kinds of particle meet at any vertex, whether or not the Standard Model has it. None
    if the rounding of the invariants leaves no real momenta.
    """
    kinds = [_MASSLESS, *draw.sample(list(_PARTICLES.values()), draw.choice((1, 2, 2, 3)))]
    count = max(legs, draw.choice((4, 4, 5)))
    particles = [draw.choice(kinds) for _ in range(count)]
    if draw.random() < 0.5:  # the beams go on, as in scattering at a small angle
        particles[2:4] = particles[:2]
    order = draw.sample(range(count), count)
    starts = [0, *sorted(draw.sample(range(1, count), legs - 1))]
    with localcontext(Context(prec=60)):  # a forward t is far below the rounding of s
        flows = _collision(draw, [mass for mass, _ in particles])[order]
        offsets = np.array([sum(flows[:start], flows[0] * 0) for start in starts])
        p2 = [float(round(x, 35)) for x in invariants_of(offsets.T)]

    lines = [draw.choice(kinds) for _ in range(legs)]
    for i, start in enumerate(starts[:-1]):
        # Mostly a particle turns into a line beside it by emitting a photon or gluon.
        particle = particles[order[start]]
        if lines[i] in (particle, _MASSLESS) and draw.random() < 0.6:
            lines[i + 1] = particle if lines[i] == _MASSLESS else _MASSLESS
    has_widths = draw.random() < 0.4
    m2 = [complex(_square(mass), -round(mass * width, 9) * has_widths) for mass, width in lines]
    point = Point(tuple(p2), tuple(m2), draw.choice((1.0, 1.0, _square(_PARTICLES["Z"][0]), 1e6)))
    return point if legs == 6 or point.has_real_momenta else None


def _square(mass: float) -> float:
    return float(Context(prec=60).power(Decimal(str(mass)), 2))


def _collision(draw: Random, masses: list[float]) -> Array:
    """The momenta, all incoming, of two beams and of what they produce."""
    threshold = max(sum(masses[:2]), sum(masses[2:])) or 1.0
    if draw.random() < 0.2:
        energy = threshold * (1 + 10 ** draw.uniform(-7, 0))
    else:
        energy = threshold * (_HIGHEST_ENERGY / threshold) ** draw.uniform(0.01, 1)
    exact = [Decimal(str(mass)) for mass in masses]
    rest = np.array([Decimal(x) for x in (energy, 0, 0, 0)])
    flows = [first := _decay(rest, exact[0], exact[1], 0.0, 0.0), rest - first]
    is_forward = draw.random() < 0.35
    for n in range(2, len(masses) - 1):
        # The particles after this one leave together, with a mass that is drawn too.
        others = sum(exact[n + 1 :], Decimal(0))
        if n < len(masses) - 2:
            others += (dot(rest, rest).sqrt() - exact[n] - others) * Decimal(draw.uniform(0.1, 0.9))
        angle = math.acos(draw.uniform(-1, 1))
        if is_forward and n == 2:
            angle = 10 ** draw.uniform(-6, -1)
        flows.append(-_decay(rest, exact[n], others, angle, draw.uniform(-math.pi, math.pi)))
        rest = rest + flows[-1]
    return np.array([*flows, -rest])


def _decay(parent: Array, mass: Decimal, other: Decimal, polar: float, azimuth: float) -> Array:
    """The momentum of one of two products, from its direction in the parent's rest frame."""
    parent_mass = dot(parent, parent).sqrt()
    energy = (parent_mass**2 + mass**2 - other**2) / (2 * parent_mass)
    (cos, sin), (x, y) = _on_circle(polar), _on_circle(azimuth)
    momentum = np.array([sin * x, sin * y, cos]) * (energy**2 - mass**2).sqrt()
    boosted = (energy * parent[0] + momentum.dot(parent[1:])) / parent_mass
    along = (energy + boosted) / (parent[0] + parent_mass)
    return np.array([boosted, *(momentum + parent[1:] * along)])


def _on_circle(angle: float) -> tuple[Decimal, Decimal]:
    """A cosine and a sine whose squares add up to 1 at the working precision."""
    t = Decimal(math.tan(angle / 2))
    return (1 - t * t) / (1 + t * t), 2 * t / (1 + t * t)
