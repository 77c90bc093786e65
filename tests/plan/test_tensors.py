"""Tensors, the k̃ integrals, and numerators given as functions."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import golemmp as gm

from ..api.test_loop import OFFSETS
from ..strategies import defined, points
from ..support import assert_consistent, assert_digits, distance, dot, mp, size

METRIC = np.diag([1, -1, -1, -1])
MASSES = [1, 0, 3, Fraction(5, 2), 0, 6, 2]
VECTORS = [[1, 2, 0, -1], [0, 1, 3, 1], [2, -1, 1, 1]]


def loop_of(legs, **options):
    return gm.Loop.from_momenta(OFFSETS[:legs], MASSES[:legs], **options)


def propagator(offset, mass):
    return lambda q, mu2: dot(q + offset, q + offset) - mu2 - mass


@pytest.mark.long
@pytest.mark.parametrize("legs", [2, 4, 5])
def test_a_tensor_is_its_form_factor_decomposition(legs):
    loop, r = loop_of(legs, digits=20), np.array(OFFSETS)
    table, tensor, shifted = loop.form_factors(2), loop.tensor(2), loop.tensor(2, shifts=(2, legs))
    for mu, nu in itertools.product(range(4), repeat=2):
        for result, (a, b) in ((tensor, (0, 0)), (shifted, (1, legs - 1))):
            expected = table[1, ()] * METRIC[mu, nu] + sum(
                table[0, tuple(sorted((i + 1, j + 1)))] * ((r[i] - r[a])[mu] * (r[j] - r[b])[nu])
                for i, j in itertools.product(range(legs), repeat=2)
            )
            assert_consistent(result[mu, nu], expected)
    assert tensor.finite[1, 2] == tensor[2][1].finite
    assert tensor.error.shape == (4, 4)


@pytest.mark.parametrize("shifts", [None, (2, None, 3)])
def test_contracted_is_the_contraction_of_the_tensor(shifts):
    loop = gm.Loop.from_momenta(OFFSETS[1:], MASSES[1:], digits=15, backend="mpfr")
    lowered, tensor = np.array(VECTORS) @ METRIC, loop.tensor(3, shifts)
    expected = sum(tensor[i] * math.prod(lowered[range(3), i]) for i in np.ndindex(4, 4, 4))
    assert_consistent(loop.contracted(VECTORS, shifts=shifts), expected)
    assert_consistent(loop.tensor(0)[()], loop.scalar())


@pytest.mark.parametrize(("backend", "digits"), [("mpfr", 25), ("float64", 7)])
@pytest.mark.parametrize("legs", range(2, 8))
@pytest.mark.long
def test_a_propagator_in_the_numerator_cancels(legs, backend, digits):
    j = legs // 2
    vectors = (VECTORS * 2)[: legs - 1 if legs < 7 else 3]  # rank N + 1 up to six legs
    cancelled = propagator(OFFSETS[j], MASSES[j])
    result = loop_of(legs, digits=25, backend=backend).integrate(
        lambda q, mu2: cancelled(q, mu2) * math.prod(dot(q, v) for v in vectors), len(vectors) + 2
    )
    kept = [i for i in range(legs) if i != j]
    pinched = gm.Loop.from_momenta(
        [OFFSETS[i] for i in kept], [MASSES[i] for i in kept], backend="mpfr"
    )
    right = pinched.contracted(vectors)
    assert_consistent(result, right)
    if size(right):
        assert_digits(result, right, digits)


@pytest.mark.long
def test_rank_eight_with_seven_legs():
    cancelled = [propagator(OFFSETS[j], MASSES[j]) for j in (1, 3, 4, 6)]
    result = loop_of(7, digits=10, backend="mpfr").integrate(
        lambda *k: math.prod(f(*k) for f in cancelled), 8
    )
    assert_digits(result, loop_of(7).scalar(pinch=(2, 4, 5, 7)), 10)


@given(points((2, 7), momenta=True), st.integers(0, 6), st.integers(0, 2))
@pytest.mark.long
def test_propagators_cancel_at_degenerate_points_too(point, j, rank):
    j %= point.legs
    cancelled = propagator(point.offsets[j], point.m2[j][0])
    width = mp.mpc(0, 1) * point.m2[j][1].numerator / point.m2[j][1].denominator

    def numerator(q, mu2):
        return (cancelled(q, mu2) + width) * math.prod(dot(q, v) for v in VECTORS[:rank])

    result = defined(
        point, lambda loop: loop.integrate(numerator, rank + 2), digits=10, backend="mpfr"
    )
    rest = [items[:j] + items[j + 1 :] for items in (point.offsets, point.masses)]
    assert_consistent(
        result, gm.Loop.from_momenta(*rest, digits=10, backend="mpfr").contracted(VECTORS[:rank])
    )


@given(points((5, 7), momenta=True), st.integers(0, 3), st.randoms(use_true_random=False))
@pytest.mark.long
def test_degenerate_tensors_are_the_limit_of_generic_ones(point, rank, random):
    masses = [f"{real + 1}-{width + 1}j" for real, width in point.m2]
    nearby = [[x + Fraction(random.randint(1, 99), 10**16) for x in r] for r in point.offsets]
    at, near = (
        gm.Loop.from_momenta(offsets, masses, digits=10, backend="mpfr").contracted(VECTORS[:rank])
        for offsets in (point.offsets, nearby)
    )
    assert distance(at, near) <= 1e-9 * size(at) + 1e-13


@pytest.mark.parametrize("backend", ["mpmath", "float64", "auto"])
@pytest.mark.parametrize(
    "numerator",
    [
        lambda q, mu2: q[0] ** 3,
        lambda q, mu2: q[1] * mu2,
        lambda q, mu2: q[0] * q[1] * q[2],
        lambda q, mu2: 1 + q[3] ** 4 / 10**9,
        lambda q, mu2: abs(q[2]),
        lambda q, mu2: abs(mu2),
        lambda q, mu2: 1 / (dot(q, q) + 1000),
        lambda q, mu2: 1 / dot(q, q),
        lambda q, mu2: math.exp(q[0] / 10),
    ],
)
def test_a_numerator_beyond_its_rank_is_refused(numerator, backend):
    with pytest.raises(gm.InputError, match="not a polynomial|finite"):
        loop_of(3, digits=10, backend=backend).integrate(numerator, 2)


def test_a_numerator_that_rounds_its_values_limits_the_digits():
    def in_doubles(q, mu2):
        return 0.1 * float(q[0]) ** 2 + 0.3

    right = loop_of(3).integrate(lambda q, mu2: 0.1 * q[0] ** 2 + 0.3, 2)
    assert_consistent(loop_of(3, digits=10).integrate(in_doubles, 2), right)
    with pytest.raises(gm.GolemError, match="round"):
        loop_of(3).integrate(in_doubles, 2)


def test_a_numerator_that_is_zero():
    third = Fraction(1, 3)
    for numerator in (
        lambda q, mu2: 0,
        lambda q, mu2: (q[0] + third) ** 2 - q[0] * (q[0] + 2 * third) - third**2,
    ):
        result = loop_of(3, digits=15).integrate(numerator, 2)
        assert size(result) <= result.error < 1e-50
