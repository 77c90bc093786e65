"""Each other back end is held to the balls: its error reaches them, and its digits are right."""

from dataclasses import replace
from fractions import Fraction
from operator import methodcaller

import numpy as np
import pytest
from hypothesis import assume, given, reject, settings
from hypothesis import strategies as st

import golemmp as gm

from ..plan.test_limits import landau_point, landau_question
from ..strategies import delicate_points, points, quantities
from ..support import assert_digits, number

pytest.importorskip("flint")
pytestmark = pytest.mark.long

OTHERS = [("mpmath", 14), ("mpfr", 16), ("auto", 10), ("auto", 16), ("float64", 10)]
CONVENTIONS = st.sampled_from(["r_gamma", "gamma", "msbar", "bare"])
FEWER = settings(max_examples=settings.default.max_examples // 2)
FEWEST = settings(max_examples=settings.default.max_examples // 5)


def outcome(ask, loop):
    try:
        return ask(loop)
    except gm.GolemError as error:
        return error


def hold_to_the_balls(point, ask, **options):
    balls = outcome(ask, point.loop(digits=19, backend="arb", **options))
    if isinstance(balls, gm.InputError) and "has no proof" in str(balls):
        reject()
    for backend, digits in OTHERS:
        found = outcome(ask, point.loop(digits=digits, backend=backend, **options))
        if backend == "float64" and isinstance(found, gm.PrecisionError):
            continue  # beyond the range of doubles
        assert type(found) is type(balls), f"{backend}: {found} against {balls}"
        if isinstance(found, gm.GolemError):
            continue
        assert balls.proved and not found.proved
        for n in range(-2, balls.order + 1):
            miss = abs(number(found.coefficient(n)) - number(balls.coefficient(n)))
            assert miss <= number(found.error) + number(balls.error), f"{backend}: {found}, {balls}"
        if backend != "float64" and balls.finite:
            assert_digits(found, balls, digits)


@st.composite
def extreme_points(draw):
    """Single masses and invariants up to 24 orders from the rest, at any overall scale."""
    point, factor = draw(points((2, 4))), st.sampled_from([-12, -6, 0, 0, 0, 12])
    p2 = tuple(x * Fraction(10) ** draw(factor) for x in point.p2)
    m2 = tuple(
        (mass * (scale := Fraction(10) ** draw(factor)), width * scale) for mass, width in point.m2
    )
    overall = Fraction(10) ** draw(st.sampled_from([-150, 0, 0, 40]))
    return replace(point, p2=p2, m2=m2).scaled(overall)


@FEWER
@pytest.mark.parametrize(
    "kind",
    [points(), delicate_points((2, 5)), extreme_points()],
    ids=["degenerate", "delicate", "extreme"],
)
@given(st.data())
def test_form_factors(kind, data):
    point = data.draw(kind)
    quantity = data.draw(quantities(point.legs, 4))
    hold_to_the_balls(point, lambda loop: loop.form_factor(*quantity), on_shell=0)


@FEWER
@given(points((1, 4)), st.data(), st.integers(1, 3), CONVENTIONS)
def test_orders_and_conventions(point, data, order, convention):
    quantity = data.draw(quantities(point.legs, 2))
    options = {"order": order, "convention": convention, "mu2": "7/3"}
    hold_to_the_balls(point, lambda loop: loop.form_factor(*quantity), **options)


@FEWER
@given(points((1, 5)), st.data(), st.integers(-2, 3))
def test_parameter_integrals(point, data, dim_shift):
    labels = data.draw(st.lists(st.integers(1, point.legs), max_size=3))
    hold_to_the_balls(point, lambda loop: loop.parameter_integral(labels, dim_shift))


@FEWER
@given(points(momenta=True), st.randoms(use_true_random=True), st.booleans())
def test_contractions_with_powers_and_their_uv_poles(point, random, with_powers):
    rank, alpha = random.randint(0, 3), random.choice([0, 0, 1, 2])
    vectors = [[complex(random.randint(-3, 3), mu == n) for mu in range(4)] for n in range(rank)]
    powers = [random.choice([1, 1, 1, 2, -1]) if with_powers else 1 for _ in range(point.legs)]
    shifts = [random.choice([None, 1, point.legs]) for _ in range(rank)]
    for part in (lambda loop: loop.uv, lambda loop: loop):
        hold_to_the_balls(
            point,
            lambda loop, part=part: part(loop).contracted(vectors, alpha, shifts, powers=powers),
        )


@FEWER
@given(st.randoms(use_true_random=True))
def test_limits_at_landau_points(random):
    point, pinch = landau_point(random, random.randint(2, 4))
    hold_to_the_balls(point, landau_question(random, point, pinch), on_shell=0)


@FEWEST
@given(st.randoms(use_true_random=True), st.integers(0, 1))
def test_analytic_values_at_landau_points(random, order):
    point, pinch = landau_point(random, random.randint(2, 5 - order))
    ask = landau_question(random, point, pinch)
    assume("integrate" not in repr(ask))  # a sampled numerator has no proof
    hold_to_the_balls(point, ask, on_shell=0, analytic=True, order=order)


def with_imaginary_parts(point, random, signs):
    parts = [random.choice([0, 0, 1, Fraction(1, 3), Fraction(1, 10**12)]) for _ in point.p2]
    parts[random.randrange(len(parts))] = random.choice([2, Fraction(1, 7)])
    p2 = (f"{x}{random.choice(signs)}{y}j" for x, y in zip(point.p2, parts, strict=True))
    return replace(point, offsets=None, p2=tuple(p2))


@FEWEST
@given(st.one_of(points((2, 5)), delicate_points((2, 4))), st.data(), st.integers(0, 1))
def test_invariants_above_the_real_axis(kernels, point, data, order):
    point = with_imaginary_parts(point, data.draw(st.randoms(use_true_random=True)), "+")
    quantity, order = data.draw(quantities(point.legs, 3)), order * (point.legs < 5)
    hold_to_the_balls(point, lambda loop: loop.form_factor(*quantity), order=order)


@pytest.mark.parametrize("legs", [3, 4, 5])
def test_a_scan_of_doubles_above_the_real_axis(kernels, legs):
    draw, count = np.random.default_rng(legs), legs * (legs - 1) // 2
    p2 = draw.uniform(-9, 9, (3, count)) + 1j * draw.choice([0, 1e-9, 2], (3, count))
    m2 = [0, 1.5, 2 - 0.25j, 1, 0.5][:legs]
    balls = gm.Batch.from_invariants(p2, m2, digits=20, backend="arb").form_factor((2, 3))
    assert balls.proved
    for digits in (10, 18):
        found = gm.Batch.from_invariants(p2, m2, digits=digits).form_factor((2, 3))
        for point in range(3):
            assert_digits(found[point], balls[point], digits)


@FEWEST
@pytest.mark.parametrize("sheet", ["continued", "first"])
@given(st.one_of(points((2, 2)), delicate_points((2, 2))), st.data(), st.integers(0, 2))
def test_bubbles_on_both_sheets(sheet, point, data, order):
    point = with_imaginary_parts(point, data.draw(st.randoms(use_true_random=True)), "-")
    point = replace(point, m2=tuple((abs(mass), 0) for mass, _ in point.m2))
    labels, shift = data.draw(st.lists(st.integers(1, 2), max_size=3)), data.draw(st.integers(-2, 2))
    ask = methodcaller("parameter_integral", labels, shift)
    hold_to_the_balls(point, ask, order=order, sheet=sheet, mu2="7/3")


@pytest.mark.parametrize("p2, m2", [(["7-1j"], [1, "2-0.1j"]), (["7-1j", 0, 0], [1, 1, 1])])
def test_other_continued_points_have_no_proof(p2, m2):
    loop = gm.Loop.from_invariants(p2, m2, backend="arb", sheet="continued")
    with pytest.raises(gm.InputError, match="no proof.*bubbles with real masses"):
        loop.scalar()
    poles = loop.uv.form_factor(metrics=len(m2) - 1)
    right = gm.Loop.from_invariants(p2, m2).uv.form_factor(metrics=len(m2) - 1)
    assert poles.proved
    assert_digits(poles, right, 30)
