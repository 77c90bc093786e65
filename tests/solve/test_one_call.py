"""The compiled call gives what the general way gives: values, poles, warnings and refusals."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import golemmp as gm
from golemmp import looptools as lt
from golemmp import pycollier as pc
from golemmp._numbers.steps import recorded_steps

from ..strategies import quantities
from ..support import assert_digits
from .outcomes import assert_same_series, float_points, kernel_policy, outcome

pytest.importorskip("numba")

BOX = [1.5, 2.5, 3.25, -1.0, 17.0, -3.0], [1.0, 2.0, 3.0 - 0.5j, 0.5]
SETTINGS = [
    *[{"backend": "auto", "digits": 10}] * 3,
    {"backend": "auto", "digits": 14, "convention": "msbar"},
    {"backend": "auto", "digits": 22, "mu2": 0.1},
    {"backend": "float64"},
]


def both_ways(compute):
    found = []
    for policy in ("always", "never"):
        with kernel_policy(policy):
            found.append(outcome(compute))
    compiled, general = found
    assert (compiled.refusal, compiled.warnings) == (general.refusal, general.warnings)
    return None if general.refusal else (compiled.result, general.result)


@pytest.mark.long
@given(float_points(), st.sampled_from(SETTINGS), st.data())
def test_a_loop(point, settings, data):
    legs = len(point[1])
    labels, metrics = data.draw(quantities(legs, 3))
    pinch = data.draw(st.sampled_from([(), (), (), (legs,)])) * (legs > 1 and legs not in labels)
    powers = data.draw(st.sampled_from([None, None, None, (2, *[1] * (legs - 1))]))

    def compute():
        integrals = gm.Loop.from_invariants(*point, **settings)
        return integrals.snapped, integrals.form_factor(labels, metrics, pinch, powers=powers)

    if found := both_ways(compute):
        (snapped, series), (general_snapped, general) = found
        assert snapped == general_snapped
        assert_same_series(series, general)
        assert type(series.finite) is type(general.finite)
        assert settings["backend"] == "float64" or series.digits == general.digits


@pytest.mark.long
@given(
    float_points((2, 4)),
    st.lists(st.integers(0, 1), min_size=4, max_size=4),
    st.sampled_from(
        [(1, 0, 1, (0, 0)), (125.0**2, 0, 1, (0, 0)), (3, 0.5, 7, (2, math.pi**2 / 6))]
    ),
)
def test_plain_numbers(point, counts, regulators):
    p2, m2 = point
    function = (pc.bget, pc.cget, pc.dget)[len(m2) - 2]
    pc.set_renscale(regulators[0])
    pc.set_delta(regulators[1])
    pc.set_muIR2(regulators[2])
    pc.set_deltaIR(*regulators[3])
    try:
        found = both_ways(lambda: function(*counts[: len(m2)], *p2, *m2))
    finally:
        pc.initialize()
    assert not found or found[0] == pytest.approx(found[1], rel=1e-10, abs=0)


@pytest.mark.parametrize("bad", [math.nan, math.inf, 1e300, 1e-300, 1 + 1j, -1.0, 2**53 + 1, "1/3"])
@pytest.mark.parametrize("place", [0, 1, 3])
def test_numbers_that_it_must_leave_to_the_general_way(bad, place):
    numbers = [3.0, 1.0, 2.0, 1.0]
    numbers[place] = bad
    p2, *m2, mu2 = numbers
    if found := both_ways(lambda: gm.Loop.from_invariants([p2], m2, mu2, 20, "auto").scalar()):
        assert_same_series(*found)


@pytest.mark.parametrize("digits", [10, pytest.param(55, marks=pytest.mark.long)])
def test_it_serves_plain_points(digits, monkeypatch):
    p2, m2 = BOX
    right = gm.Loop.from_invariants(p2, m2, digits=digits + 3, backend="mpfr").scalar()
    monkeypatch.setenv("GOLEMMP_KERNELS", "always")
    settings = {"backend": "auto", "digits": digits}
    with recorded_steps() as steps:
        assert_digits(gm.Loop.from_invariants(np.array(p2), m2, **settings).scalar(), right, digits)
        assert_digits(lt.D0(*p2, *m2, **settings), right, digits)
        assert_digits(pc.d0(*p2, *m2), right, 10)
    assert steps == {"one call": 3}


@pytest.mark.long
@pytest.mark.parametrize("kind", [gm.Loop, gm.Batch])
@pytest.mark.parametrize("place", range(4))
def test_a_number_that_two_doubles_do_not_hold(kind, place, monkeypatch):
    numbers = [-1.0, 2.0, 3.0, 1.0]
    numbers[place] = "0.1"
    p2, *m2, mu2 = numbers
    monkeypatch.setenv("GOLEMMP_KERNELS", "always")
    series = kind.from_invariants(
        [p2], m2, mu2=[mu2] * 9 if kind is gm.Batch else mu2, digits=45, backend="auto"
    ).scalar()
    right = gm.Loop.from_invariants([p2], m2, mu2, 70).scalar()
    assert_same_series(series[0] if kind is gm.Batch else series, right)


@pytest.mark.parametrize("p2", ["0.9", "0.9000000001"])
@pytest.mark.parametrize("digits", [10, pytest.param(25, marks=pytest.mark.long)])
def test_a_result_that_cancels_keeps_the_error_of_its_input(p2, digits, monkeypatch):
    monkeypatch.setenv("GOLEMMP_KERNELS", "always")
    poles = (
        gm.Loop.from_invariants([p2], ["0.1", "0.2"], 1, *settings).uv.form_factor(metrics=1)
        for settings in ((digits, "auto"), (50, "mpmath"))
    )
    assert_same_series(*poles)


@pytest.mark.long
def test_a_contraction_that_cancels_keeps_the_error_of_its_invariants(monkeypatch):
    monkeypatch.setenv("GOLEMMP_KERNELS", "always")
    offsets, m2 = [[0, 0, 0, 0], [0.1, 0.7, 0.3, 0.2], [0.3, -0.4, 0.9, 0.1]], [1.0, 2.0, 3.0]
    exact = gm.Loop.from_momenta(offsets, m2, digits=40)
    vector = exact.tensor(1)
    across = [0, float(vector[2].finite.real), -float(vector[1].finite.real), 0]
    batch = gm.Batch.from_momenta(np.array([offsets] * 9), m2, digits=20)
    assert_same_series(batch.contracted([across])[0], exact.contracted([across]))


@pytest.mark.long
def test_a_value_whose_parts_lie_far_apart(monkeypatch):
    monkeypatch.setenv("GOLEMMP_KERNELS", "always")
    p2, m2 = [2.0**-120], [1.0, 3.0]
    poles = gm.Batch.from_invariants(np.array([p2] * 9), m2, digits=50).uv.scalar(powers=(1, -1))
    assert_same_series(
        poles[0], gm.Loop.from_invariants(p2, m2, digits=60).uv.scalar(powers=(1, -1))
    )


def test_a_whole_value_has_no_tail_of_noise(kernels):
    series = gm.Batch.from_invariants([[-1.0]] * 9, [0, 0], digits=20).scalar()
    assert (series.finite == 2).all()


@pytest.mark.parametrize("heavy", [1e20, 1e32, 1e64])
@pytest.mark.parametrize("backend", ["float64", "auto"])
def test_a_light_face_whose_series_would_underflow(heavy, backend, monkeypatch):
    monkeypatch.setenv("GOLEMMP_KERNELS", "never")
    point = [0.5, 0.04, 0.75], [heavy, 0.0625, 1.0]
    right = gm.Loop.from_invariants(*point, digits=20).scalar()
    found = gm.Loop.from_invariants(*point, digits=12, backend=backend).scalar()
    assert abs(found.finite - right.finite) <= found.error <= 1e-12 * abs(right.finite)


def test_an_integer_beyond_doubles_beside_numpy():
    numbers = [np.float64(1)], [10**400, 2.0]
    assert_same_series(*both_ways(lambda: gm.Loop.from_invariants(*numbers, 1, 9, "auto").scalar()))


@pytest.mark.parametrize(("large", "power"), [(1e44, -7), (1e100, -2)])
def test_a_result_that_underflows_in_the_units_of_its_point(large, power, kernels):
    point = [large], [1 / large, large]
    right = gm.Loop.from_invariants(*point, digits=20).scalar(powers=(1, power))
    series = gm.Loop.from_invariants(*point, 1, 10, "auto").scalar(powers=(1, power))
    assert_digits(series, right, 10)


@pytest.mark.parametrize("scales", [(1e300, 1e-30), (1e-300, 1e30), (1e-300, 1e22)])
def test_scales_whose_ratio_is_no_double(scales):
    pc.set_renscale(scales[0])
    pc.set_muIR2(scales[1])
    try:
        compiled, general = both_ways(lambda: pc.b0(1.0, 2.0, 3.0))
    finally:
        pc.initialize()
    assert compiled == pytest.approx(general, rel=1e-10)
