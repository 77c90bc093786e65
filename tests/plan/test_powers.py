"""Other powers than 1, and the UV pole alone."""

from fractions import Fraction

import pytest

import golemmp as gm

from ..api.test_loop import OFFSETS
from ..support import assert_consistent, assert_digits, dot, size

MASSES = [0, 6, 3, 0, 2, 5, 1]
V = [1, 2, 0, "1j"]


def loop(legs, shift=0, **options):
    m2 = [m + shift * (n == 1) for n, m in enumerate(MASSES[:legs])]
    return gm.Loop.from_momenta(OFFSETS[:legs], m2, **{"digits": 16, "backend": "mpfr"} | options)


@pytest.mark.parametrize("legs", [3, 5, 6, 7])
@pytest.mark.long
def test_a_raised_power_is_a_derivative_for_any_number_of_legs(legs):
    step, powers = Fraction(1, 10**9), [1, 2] + [1] * (legs - 2)
    up, down = (loop(legs, shift, digits=28) for shift in (step, -step))
    assert_digits(loop(legs).scalar(powers=powers), (up.scalar() - down.scalar()) / (2 * step), 14)
    derivative = (up.contracted([V, V]) - down.contracted([V, V])) / (2 * step)
    assert_digits(loop(legs).contracted([V, V], powers=powers), derivative, 14)
    assert_consistent(
        loop(legs).tensor(1, powers=powers)[0], loop(legs).contracted([[1, 0, 0, 0]], powers=powers)
    )


@pytest.mark.long
@pytest.mark.parametrize("legs", [5, 6])
def test_the_feynman_parameters_of_many_legs_add_up_to_one(legs):
    point = loop(legs)
    for dim_shift in (0, 1, 3):
        total = sum(point.parameter_integral([j], dim_shift) for j in range(1, legs + 1))
        assert_consistent(total, point.parameter_integral((), dim_shift))
    assert_consistent(point.parameter_integral(), point.scalar())
    assert point.parameter_integral((), 1).finite != 0


@pytest.mark.long
@pytest.mark.parametrize(
    "powers",
    [(1, -1), (0, 1, -2), (1, 2, -1), (-1, 1, -2, 1), (1, 1, 1, 1, -1), (1, 1, -1, 1, 1, 1)],
)
@pytest.mark.parametrize("order", [0, 1])
def test_a_negative_power_is_a_numerator_and_needs_no_momenta(powers, order):
    point = loop(len(powers), order=order)

    def numerator(q, mu2):
        product = 1
        for r, m2, power in zip(OFFSETS, MASSES, powers, strict=False):
            product *= (dot(q + r, q + r) - mu2 - m2) ** max(-power, 0)
        return product

    positive, rank = [max(n, 0) for n in powers], -2 * sum(min(n, 0) for n in powers)
    by_invariants = gm.Loop.from_invariants(
        point.p2, point.m2, digits=16, order=order, backend="mpfr"
    )
    assert_consistent(
        by_invariants.scalar(powers=powers), point.integrate(numerator, rank, powers=positive)
    )
    with_q = point.integrate(lambda q, mu2: q[0] * numerator(q, mu2), rank + 1, powers=positive)
    assert_consistent(point.tensor(1, powers=powers)[0], with_q)


def test_numerators_alone_are_scaleless():
    assert size(loop(2).scalar(powers=(-1, -2))) == 0


@pytest.mark.parametrize("backend", ["mpmath", "float64", "auto"])
def test_known_uv_poles(backend):
    def uv(p2, m2):
        return gm.Loop.from_invariants(p2, m2, digits=12, backend=backend).uv

    for found, pole in [
        (uv([0], [0, 0]).scalar(), 1),
        (uv([0], [0, 0]).form_factor([2]), -0.5),
        (uv([0, 0, 5], [0, 0, 0]).form_factor(metrics=1), 0.25),
        (uv([1, 4, 1], [0, 1, 1]).scalar(), 0),  # on a Coulomb singularity
        (uv([6], [1, 2]).form_factor(metrics=1), 0.25),
        (uv([], [3]).scalar(), 3),
        (uv([], [0]).scalar(powers=[2]), 1),
    ]:
        assert_digits(found, (0, pole, 0), 12)


@pytest.mark.long
@pytest.mark.parametrize("legs", [2, 4, 5])
def test_with_masses_the_whole_pole_is_ultraviolet(legs):
    point = gm.Loop.from_momenta(OFFSETS[:legs], range(1, legs + 1), digits=12, backend="mpfr")
    for ask in (
        lambda x: x.contracted([V, OFFSETS[1]] * (legs - 1)),
        lambda x: x.form_factor((), min(legs, 3)),
        lambda x: x.tensor(2, powers=[1] * (legs - 1) + [-1])[0, 0],
        lambda x: x.integrate(lambda q, mu2: (q[0] ** 2 + mu2) ** (legs - 2), 2 * legs - 4),
    ):
        assert ask(point).single_pole != 0
        assert_digits(ask(point.uv), (0, ask(point).single_pole, 0), 11)
    assert point.uv.parameter_integral([1], 3).single_pole == pytest.approx(point.uv_pole([1], 3))


def test_uv_poles_of_a_batch():
    poles = gm.Batch.from_invariants([[6.0], [0.0]], [1, 2], order=1).uv.form_factor(metrics=1)
    assert poles.single_pole == pytest.approx([0.25, 0.75])
    assert not poles.finite.any()
