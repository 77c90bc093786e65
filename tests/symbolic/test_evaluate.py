import numpy as np
import pytest

import golemmp as gm

from ..series import test_processor_modes as modes
from ..support import mp
from .support import a, assert_close, direct, eps, gs, m2, number, s, sympy


def test_the_precision_rises_until_the_sum_has_its_digits():
    slope = (gs.B0(s, 1, 1) - gs.B0(0, 1, 1)) / s
    series = gs.evaluate(slope, {s: "1e-60"}, digits=30)
    assert abs(series.finite - mp.mpf(1) / 6) <= series.error + 1e-60 < 1e-30


@pytest.mark.long
def test_huge_terms_that_cancel_are_not_taken_for_zero():
    integral, point = gs.B11111111(s, 1, 2), {s: sympy.Rational(1, 10**40)}
    found = gs.evaluate(gs.reduce(integral), point, digits=10)
    assert_close(found.coefficients, direct(integral, point).coefficients, 10)


@pytest.mark.parametrize(
    "formula, limit",
    [(sympy.log(1 + s) / s, 1), (sympy.acosh(1 + s) ** 2 / s, 2), (s * sympy.gamma(s - 1), -1)],
    ids=str,
)
def test_sympys_functions_keep_their_digits_near_a_special_point(formula, limit):
    assert_close([gs.evaluate(formula, {s: "1e-70"}, digits=20).finite], [limit], 20)


@pytest.mark.parametrize(
    "invariant, values",
    [(s, {s: 0.1 + 0.2, m2: 0.3}), (-s, {s: -0.1 - 0.2, m2: "0.3"}), (s**2, {s: 0.1, m2: 0.1**2})],
    ids=["symbol", "multiple", "mass"],
)
def test_the_whole_formula_is_snapped_with_its_integrals(invariant, values):
    slope = gs.DB0(invariant, 0, m2)
    assert gs.evaluate(m2 * slope, values, digits=10).single_pole == pytest.approx(-0.5)
    with pytest.raises(gm.InputError, match="which is 0 here"):
        gs.evaluate(gs.reduce(slope), values, digits=10)


@pytest.mark.long
def test_a_scan_snaps_each_point_as_a_loop_does():
    slope, values = gs.DB0(s, 0, m2), {s: [2.0, 0.1 + 0.2], m2: 0.3}
    with pytest.warns(gm.FailedPointsWarning, match="1 of 2 points"):
        assert list(gs.evaluate(gs.reduce(slope), values).failures) == [1]
    found, wanted = (gs.evaluate(x, values, on_shell=0) for x in (gs.reduce(slope), slope))
    assert_close(found.finite, wanted.finite, 10)
    exact = gs.evaluate((gs.B0(1 + s, 0, 1) - gs.B0(1, 0, 1)) / s, {s: [2.0**-51, 1.0]})
    assert exact.finite[0] == pytest.approx(51 * np.log(2) + 1j * np.pi)
    floats = 0.1 + 0.2, -5, 0.3, 0, 0.3, 0.3
    assert_close(
        gs.evaluate(gs.C0(*floats)).coefficients, gm.looptools.C0(*floats).coefficients, 30
    )


def test_a_scan_rescues_only_the_points_that_cancel():
    integral, points = gs.B11(s, 1, 2), np.array([[-5.0], [1e-9]])
    scan = gs.evaluate(gs.reduce(integral), {"s": points})
    assert scan.shape == (2, 1)
    assert scan.rescued.ravel().tolist() == [False, True]
    for found, value in zip(scan.finite.ravel(), points.ravel(), strict=True):
        assert_close([found], [direct(integral, {s: sympy.Rational(value)}).finite], 10)


def test_a_formula_that_vanishes_is_zero():
    series = gs.evaluate(gs.reduce(gs.B1(s, 1, 2)) - gs.B1(s, 1, 2), {s: 2}, digits=10)
    assert series.coefficients == (0, 0, 0)
    assert series.error < 1e-50


def test_a_singular_point_fails_alone():
    with pytest.warns(gm.FailedPointsWarning, match="1 of 2 points"):
        scan = gs.evaluate(gs.DB0(s, 1, 1), {s: [4.0, 0.0]})
    assert isinstance(scan.failures[0], gm.SingularKinematics)
    assert scan.finite[1] == pytest.approx(1 / 6)


@pytest.mark.long
def test_a_squared_modulus_with_poles():
    square = sympy.Abs(gs.B0(7, 0, 1) + gs.A0(2)) ** 2
    inner = gm.looptools.B0(7, 0, 1, order=1) + gm.looptools.A0(2, order=1)
    wanted = (inner * inner.conjugate()).coefficients
    assert_close(gs.evaluate(square, digits=20).coefficients, wanted, 19)
    assert_close(map(number, gs.expand(square)), wanted, 19)


@pytest.mark.long
@pytest.mark.parametrize("backend", ["auto", "mpfr", "float64", "arb"])
def test_loops_keywords(backend):
    keywords = {"mu2": 3, "order": 1, "convention": "msbar", "digits": 12}
    formula = (4 - 2 * eps) * gs.C00(0, s, 0, m2, m2, m2)
    found = gs.evaluate(formula, {s: 7, m2: "1-0.5j"}, backend=backend, **keywords)
    wanted = (4 - 2 * gm.eps) * gm.looptools.C00(0, 7, 0, *["1-0.5j"] * 3, **keywords)
    assert_close(*([x.coefficient(n) for n in range(-2, 2)] for x in (found, wanted)), 11)
    assert (found.order, found.convention, found.proved) == (1, "msbar", False)


@pytest.mark.parametrize(
    "values, cause",
    [
        ({s: 1}, "no value is given for a"),
        ({s: 0, a: 1}, "divides by s"),
        ({s: [1, 2], a: [1, 2, 3]}, "do not broadcast"),
        ({s: 1, a: 1, eps: 0}, "other than ε"),
        ({s: "one", a: 1}, "one"),
    ],
)
def test_bad_values_name_their_cause(values, cause):
    with pytest.raises(gm.InputError, match=cause):
        gs.evaluate(gs.A0(a) / s, values)


def test_a_value_at_the_edge_of_the_range_of_doubles():
    with pytest.warns(gm.FailedPointsWarning, match="fits no double"):
        scan = gs.evaluate(a**2 * gs.DB0(0, 1, 1), {a: [1e-152, 1e-160, 1e160]})
    assert list(scan.failures) == [1, 2]
    assert scan.finite[0] == pytest.approx(1e-304 / 6, rel=1e-10, abs=0)


@modes.pytestmark
def test_a_number_that_is_flushed_to_zero_is_covered_by_its_error():
    with modes.processor(modes.FLUSHING["both"]):
        scan = gs.evaluate(a**2, {a: [1e-155, 1.0]})
    assert abs(scan.finite[0] - 1e-310) <= scan.error[0] < 1e-300


def test_lambdify_keeps_a_mask():
    function = sympy.lambdify((s, m2), gs.DB0_finite(s, m2, m2))
    values = function(np.ma.array([0.0, 4.0], mask=[False, True]), np.array([[1.0], [2.0]]))
    assert values.tolist() == [[pytest.approx(1 / 6), None], [pytest.approx(1 / 12), None]]
    assert function(np.ma.masked, 1.0) is np.ma.masked
