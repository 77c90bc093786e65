"""Functional equations, over every pattern of masses and degeneracies."""

from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

import golemmp as gm

from ..strategies import Point, defined, delicate_points, points, with_quantity
from ..support import (
    assert_consistent,
    assert_digits,
    coefficients,
    distance,
    mp,
    number,
    size,
)

QUICK = {"digits": 12, "backend": "mpfr"}
ANY_POINTS = points() | delicate_points()


@pytest.mark.long
@given(with_quantity(points()), st.randoms(use_true_random=False))
def test_relabelling_the_propagators_changes_nothing(case, random):
    point, (labels, metrics) = case
    order = random.sample(range(point.legs), point.legs)
    original = defined(point, lambda loop: loop.form_factor(labels, metrics), **QUICK)
    relabelled = [order.index(label - 1) + 1 for label in labels]
    assert_consistent(
        point.permuted(order).loop(**QUICK).form_factor(relabelled, metrics), original
    )


@pytest.mark.long
@given(with_quantity(points()), st.sampled_from([Fraction(7, 3), Fraction(1, 10**40), 3 * 10**25]))
def test_scaling(case, factor):
    point, (labels, metrics) = case
    original = defined(point, lambda loop: loop.form_factor(labels, metrics), **QUICK)
    scaled = point.scaled(factor).loop(mu2=factor, **QUICK).form_factor(labels, metrics)
    assert_consistent(scaled, original * Fraction(factor) ** (2 + metrics - point.legs))


@pytest.mark.long
@given(with_quantity(points()), st.sampled_from(["0.37", "91", "1e30"]))
def test_mu2_enters_as_its_power_epsilon(case, mu2):
    point, quantity = case
    at_one = defined(point, lambda loop: loop.form_factor(*quantity), **QUICK)
    moved = point.loop(mu2=mu2, **QUICK).form_factor(*quantity)
    (a, b, c), log = coefficients(at_one), mp.log(mp.mpf(mu2))
    expected = a, b + a * log, c + b * log + a * log**2 / 2
    assert distance(moved, expected) <= moved.error + number(at_one.error) * (1 + abs(log)) ** 2


@given(with_quantity(points((1, 4)), highest=4), st.integers(-1, 2))
def test_the_feynman_parameters_sum_to_one(case, dim_shift):
    point, (labels, _) = case
    loop = point.loop(**QUICK)
    whole = defined(point, lambda loop: loop.parameter_integral(labels, dim_shift), **QUICK)
    parts = [loop.parameter_integral((*labels, j), dim_shift) for j in range(1, point.legs + 1)]
    assert_consistent(sum(parts), whole)


@given(with_quantity(ANY_POINTS), st.integers(3, 16))
@pytest.mark.long
def test_two_precisions_agree_within_the_reported_error(case, digits):
    point, quantity = case
    rough = defined(point, lambda loop: loop.form_factor(*quantity), digits=digits)
    fine = point.loop(digits=35, backend="mpfr").form_factor(*quantity)
    assert_consistent(rough, fine)
    assert rough.error <= size(fine) * mp.mpf(10) ** -digits or size(rough) == 0


@given(with_quantity(ANY_POINTS, highest=10), st.sampled_from(["auto", "reduce", "integral"]))
@pytest.mark.long
def test_float64_agrees_with_mpmath_within_its_error(case, method):
    point, quantity = case
    right = defined(point, lambda loop: loop.form_factor(*quantity), digits=17)
    try:
        fast = point.loop(backend="float64", method=method).form_factor(*quantity)
    except gm.PrecisionError as error:  # a forced route may overflow, and must say so
        assert "double precision" in str(error)
        assert method != "auto"
    else:
        assert_consistent(fast, right)


@given(with_quantity(ANY_POINTS, highest=8), st.integers(4, 15))
@pytest.mark.long
def test_auto_keeps_the_contract(case, digits):
    point, quantity = case
    right = defined(point, lambda loop: loop.form_factor(*quantity), digits=20, backend="mpfr")
    assert_digits(point.loop(digits=digits, backend="auto").form_factor(*quantity), right, digits)


@given(with_quantity(points((2, 5)) | delicate_points((2, 4)), highest=4))
@pytest.mark.long
def test_reduction_and_the_integral_agree(case):
    point, quantity = case
    reduced = defined(point, lambda loop: loop.form_factor(*quantity), method="reduce", **QUICK)
    assert_consistent(point.loop(method="integral", **QUICK).form_factor(*quantity), reduced)


@pytest.mark.long
@given(with_quantity(points((2, 4)), highest=4), st.randoms(use_true_random=False))
def test_degenerate_points_are_the_limit_of_generic_ones(case, random):
    point, quantity = case
    m2 = tuple((real or 1, width) for real, width in point.m2)  # no IR poles to jump
    point = Point(None, point.p2, m2)
    at = defined(point, lambda loop: loop.form_factor(*quantity), **QUICK)
    nearby = [x + Fraction(random.randint(1, 99), 10**32) for x in point.p2]
    near = gm.Loop.from_invariants(nearby, point.masses, **QUICK).form_factor(*quantity)
    assert distance(at, near) <= 1e-11 * size(at) + 1e-14
