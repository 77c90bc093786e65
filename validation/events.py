"""Seeded collider events in double precision, as a generator makes and prints them."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

ENERGY = 1000.0
TOP = 173.3**2
KINDS = ("flat", "soft", "collinear", "planar")


def rambo(
    random: np.random.Generator, count: int, masses: Sequence[float], kind: str = "flat"
) -> NDArray:
    """Two massless beams, then particles of these masses, as (count, particles, 4).

    The last particle of a "soft" event has 1e-6 to 1e-2 of the usual energy. The last two of a
    "collinear" one are 1e-5 to 1e-2 apart in angle. A "planar" one leaves the plane y = 0 by 1e-8
    to 1e-2, or in one case of ten not at all. Two particles can be neither soft nor collinear with
    each other, so there the last goes along the second beam, or the first, at such an angle.
    """
    shape = count, len(masses)
    directions = random.normal(size=(*shape, 3))
    energies = -np.log(random.random(shape) * random.random(shape))
    if len(masses) == 2 and kind in ("soft", "collinear"):
        beam = np.array([0, 0, 1 if kind == "collinear" else -1])
        directions[:, 1] = beam + 10 ** random.uniform(-5, -2, (count, 1)) * directions[:, 1]
        directions[:, 0] = -directions[:, 1]
        energies[:] = 1
    elif kind == "soft":
        energies[:, -1] *= 10 ** random.uniform(-6, -2, count)
    elif kind == "collinear":
        apart = 10 ** random.uniform(-5, -2, (count, 1))
        directions[:, -1] = directions[:, -2] + apart * directions[:, -1]
    elif kind == "planar":
        lift = 10 ** random.uniform(-8, -2, count) * (random.random(count) > 0.1)
        directions[..., 1] *= lift[:, None]
    q = directions * (energies / np.linalg.norm(directions, axis=-1))[..., None]

    # RAMBO: boost to the rest frame of the sum, and scale to the energy.
    energy, momentum = energies.sum(1)[:, None], q.sum(1)[:, None]
    mass = np.sqrt(energy**2 - (momentum**2).sum(-1))
    b, gamma = -momentum / mass[..., None], energy / mass
    along = (b * q).sum(-1)
    p = (q + b * (energies + along / (1 + gamma))[..., None]) * (ENERGY / mass)[..., None]
    squares, m2, share = (p**2).sum(-1), np.square(masses), np.ones((count, 1))
    for _ in range(30):  # Newton's method for the share of the momenta that the masses leave
        energies = np.sqrt(m2 + share**2 * squares)
        slope = (share * squares / energies).sum(1, keepdims=True)
        share = share - (energies.sum(1, keepdims=True) - ENERGY) / slope
    outgoing = np.concatenate([energies[..., None], p * share[..., None]], -1)
    beams = np.broadcast_to(np.array([[1, 0, 0, 1], [1, 0, 0, -1]]) * ENERGY / 2, (count, 2, 4))
    return np.concatenate([beams, outgoing], 1)


def fixed_target(random: np.random.Generator, count: int) -> tuple[NDArray, NDArray]:
    """e + nucleus at rest → e + nucleus + three light particles, and the squared masses."""
    electron, nucleus = 5.11e-4, 174.0
    m2 = np.square([electron, nucleus, electron, nucleus, electron, electron, 0.01])
    pt = random.normal(0, 0.01, (count, 5, 2))
    pt[:, 1] -= pt.sum(1)
    mt2, plus = m2[2:] + (pt**2).sum(-1), random.uniform(0.5, 1.5, (count, 5))  # E + pz
    light = [0, 2, 3, 4]
    minus = (mt2 / plus)[:, light].sum(1) - electron**2 / plus[:, light].sum(1)
    plus[:, 1] = mt2[:, 1] / (nucleus - minus)
    ends = [((plus + sign * mt2 / plus) / 2)[..., None] for sign in (1, -1)]
    outgoing = np.concatenate([ends[0], pt, ends[1]], -1)
    target = np.broadcast_to([nucleus, 0, 0, 0], (count, 1, 4))
    return np.concatenate([outgoing.sum(1, keepdims=True) - target, target, outgoing], 1), m2


def printed(momenta: NDArray, digits: int) -> NDArray:
    """As text with this many digits."""
    return np.char.mod(f"%.{digits - 1}e", momenta)


def offsets_of(momenta: NDArray) -> NDArray:
    """The running sums, with two particles coming in."""
    flows = momenta * np.where(np.arange(momenta.shape[-2]) < 2, 1, -1)[:, None]
    return np.concatenate([0 * flows[..., :1, :], flows[..., :-1, :].cumsum(-2)], -2)
