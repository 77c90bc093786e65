"""The six-photon amplitude through a massless fermion: 60 hexagons of rank 6."""

from itertools import permutations

import numpy as np

import golemmp as gm

METRIC = np.array([1, -1, -1, -1])
PAULI = np.array([np.eye(2), [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
GAMMA = np.array(
    [np.block([[0 * s, s], [g * s, 0 * s]]) for g, s in zip(METRIC, PAULI, strict=True)]
)
# The fermion may run either way, so half of the orderings are enough.
ORDERINGS = np.array([(0, *rest) for rest in permutations(range(1, 6)) if rest[0] < rest[-1]])
NAGY_SOPER = [[33.5, 15.9, 25], [-12.5, 15.3, 0.3], [-10, -18, -3.3], [-11, -13.2, -22]]


def nagy_soper_momenta():
    outgoing = np.c_[np.linalg.norm(NAGY_SOPER, axis=1), NAGY_SOPER]
    energy = outgoing[:, 0].sum() / 2
    return np.array([[energy, 0, 0, energy], [energy, 0, 0, -energy], *outgoing])


def slashed(vectors):
    return np.einsum("pm,mab->pab", vectors * METRIC, GAMMA)


def trace(q, mu2, k, spins):
    """Of the photons in the order of their rows. The terms in mu2 cancel in the amplitude."""
    product, momentum = np.eye(4), q + 0 * k[:, 0]
    for n in range(6):
        product = product @ slashed(momentum) @ slashed(spins[:, n])
        momentum = momentum + k[:, n]
    return np.einsum("paa->p", product)


def diagrams(momenta, helicities):
    """An event of incoming photons for each ordering, and their polarisations."""
    k = momenta * np.array([[1], [1], [-1], [-1], [-1], [-1]])
    direction = k[:, 1:] / k[:, :1]
    across = np.cross(direction, [1, 2, 3])
    across /= np.linalg.norm(across, axis=1)[:, None]
    circular = across - 1j * np.array(helicities)[:, None] * np.cross(direction, across)
    spins = np.c_[np.zeros(6), circular / np.sqrt(2)]
    return gm.Event(k[ORDERINGS], [0] * 6, incoming=None), spins[ORDERINGS]


def hexagons(events, spins, **options):
    batch = gm.Batch.from_event(events, [0] * 6, progress=False, **options)
    return batch.integrate(trace, rank=6, args=(events, spins))


def scaled_modulus(hexagons, momenta):
    """s |M| / α³"""
    return 4 * momenta[0, 0] ** 2 * 2 * 4 * np.pi * abs(complex(hexagons.sum().finite))
