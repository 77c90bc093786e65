"""Three amplitudes through the public interface, against their closed forms."""

import itertools
from fractions import Fraction

import numpy as np
import pytest

import golemmp as gm

from ..support import assert_digits, coefficients, dot, mp, number


def test_schwingers_term_at_exactly_zero_momentum_transfer():
    m2 = Fraction("0.51099895") ** 2
    vertex = gm.Loop.from_invariants([m2, 0, m2], [0, m2, m2], digits=31)
    in_units_of_alpha_over_two_pi = (
        -2 * m2 * (vertex.form_factor((1, 2)) + vertex.form_factor((1, 3)))
    )
    assert_digits(in_units_of_alpha_over_two_pi, 1, 30)


@pytest.mark.parametrize("higgs_mass", ["125.09", "346.6", "750"])
def test_the_top_loop_of_gluon_fusion(higgs_mass):
    s, m2 = Fraction(higgs_mass) ** 2, Fraction("173.3") ** 2
    loop = gm.Loop.from_invariants([0, 0, s], [m2] * 3)
    tau = number(s / (4 * m2))
    velocity = mp.sqrt(1 - 1 / tau)
    f = (
        mp.asin(mp.sqrt(tau)) ** 2
        if tau <= 1
        else -((mp.log((1 + velocity) / (1 - velocity)) - mp.pi * 1j) ** 2) / 4
    )
    assert_digits(
        4 * m2 * (4 * loop.form_factor((1, 3)) - loop.scalar()),
        2 * (tau + (tau - 1) * f) / tau**2,
        30,
    )


def trace(vectors):
    """Of a product of slashed vectors, over 4."""
    if not vectors:
        return 1
    first, *rest = vectors
    return sum(
        (-1) ** n * dot(first, v) * trace(rest[:n] + rest[n + 1 :]) for n, v in enumerate(rest)
    )


def fermion_loop(offsets, polarisations):
    """tr Π ε̸ (q̸ + r̸), in which the part of q beyond four dimensions acts as a mass² of mu2."""

    def numerator(q, mu2):
        total = 0
        for massive in itertools.product((False, True), repeat=4):
            if sum(massive) % 2 == 0:
                chain = []
                for polarisation, offset, is_mass in zip(
                    polarisations, offsets, massive, strict=True
                ):
                    chain += [polarisation] if is_mass else [polarisation, q + offset]
                total += 4 * mu2 ** (sum(massive) // 2) * trace(chain)
        return total

    return numerator


@pytest.mark.parametrize("helicities", [(1, 1, 1, 1), (1, 1, 1, -1)])
@pytest.mark.long
def test_light_by_light(helicities):
    # All incoming. Each polarisation is √2 · 5 times a unit one.
    momenta = np.array([[5, 0, 0, 5], [5, 0, 0, -5], [-5, -4, 0, -3], [-5, 4, 0, 3]])
    in_plane = [[0, 5, 0, 0], [0, -5, 0, 0], [0, 3, 0, -4], [0, -3, 0, 4]]
    polarisations = [
        [t, x, 5j * h, z] for (t, x, _, z), h in zip(in_plane, helicities, strict=True)
    ]
    amplitude = 0
    for rest in itertools.permutations((1, 2, 3)):
        order = [0, *rest]
        offsets = np.cumsum(momenta[order], axis=0).tolist()
        numerator = fermion_loop(offsets, [polarisations[n] for n in order])
        amplitude += gm.Loop.from_momenta(offsets, [0] * 4, digits=34, backend="mpfr").integrate(
            numerator, 4
        )
    double_pole, single_pole, finite = coefficients(amplitude / (4 * 5**4))
    assert_digits((double_pole, single_pole, abs(finite)), 8, 30)
