"""Higher orders in ε, against closed forms, identities and the differential equation."""

from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

import golemmp as gm
from validation import differential

from ..api.test_loop import BOX, OFFSETS, PENTAGON
from ..strategies import defined, delicate_points, points
from ..support import (
    assert_consistent,
    assert_digits,
    coefficients,
    dot,
    evaluate,
    mp,
    records,
)

small = mp.clone()
small.dps = 80


def expanded(function, order):
    """The coefficients from ε^-2 on, by Cauchy's formula on a small circle."""
    circle = [root / 1000 for root in small.unitroots(16)]
    values = [function(eps) for eps in circle]
    return [
        sum(v / eps**n for v, eps in zip(values, circle, strict=True)) / 16
        for n in range(-2, order + 1)
    ]


def r_gamma(eps):
    return small.gamma(1 + eps) * small.gamma(1 - eps) ** 2 / small.gamma(1 - 2 * eps)


def massless_box(eps, s=-7, t=-3):
    s, t = small.mpf(s), small.mpf(t)
    parts = (
        (-a) ** -eps * small.hyp2f1(1, -eps, 1 - eps, 1 + a / b + (a - b) * 1e-70j)
        for a, b in ((s, t), (t, s))
    )
    return 2 * sum(parts) / (eps**2 * s * t)


CLOSED_FORMS = {
    "bubble": (
        [5],
        [0, 0],
        lambda e: small.exp(-e * (small.log(5) - 1j * small.pi)) / (e * (1 - 2 * e)),
    ),
    "triangle": ([0, 0, -3], [0, 0, 0], lambda e: 3**-e / (-3 * e**2)),
    "box": ([0, 0, 0, 0, -7, -3], [0] * 4, massless_box),
    "equal masses": (
        [11],
        [2, 2],
        lambda e: (
            small.gamma(e) * 2**-e / r_gamma(e) * small.hyp2f1(1, e, 1.5, small.mpc(11 / 8, 1e-70))
        ),
    ),
}


@pytest.mark.parametrize(("backend", "digits"), [("mpmath", 25), ("mpfr", 25), ("auto", 10)])
@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_closed_forms_through_the_sixth_order(name, backend, digits):
    p2, m2, function = CLOSED_FORMS[name]
    found = gm.Loop.from_invariants(p2, m2, 1, digits, backend, order=6).scalar()
    assert_digits(found, expanded(function, 6), digits)


@pytest.mark.parametrize(
    ("convention", "left_out"),
    [
        ("r_gamma", r_gamma),
        ("gamma", lambda e: small.gamma(1 + e)),
        ("msbar", lambda e: small.exp(-small.euler * e)),
        ("bare", lambda e: 1),
    ],
)
@pytest.mark.parametrize("order", [0, 12])
def test_conventions(convention, left_out, order):
    loop = gm.Loop.from_invariants([0, 0, -3], [0] * 3, 2, 20, order=order, convention=convention)
    right = expanded(
        lambda e: (small.mpf(3) / 2) ** -e / (-3 * e**2) * r_gamma(e) / left_out(e), order
    )
    assert_digits(loop.scalar(), right, 20)


@pytest.mark.long
@pytest.mark.parametrize("point", [([7], [1, "2-1j"]), ([1, 30, -3], [1, 2, 3]), BOX, PENTAGON])
def test_the_differential_equation(point):
    loop = gm.Loop.from_invariants(*point, digits=26, backend="mpfr", order=8, convention="bare")
    eps = mp.mpf(1) / 1000  # so that the eighth order shows at 1e-24, and the ninth does not
    series = sum(c * eps**n for n, c in enumerate(coefficients(loop.scalar()), -2))
    assert_digits(series, differential.scalar(loop.s.tolist(), "0.001", 27), 25)


@pytest.mark.long
@given(points((4, 4)) | delicate_points((4, 4)), st.sampled_from([0, 1]))
def test_the_two_formulas_for_the_box_agree(point, dim_shift):
    def box(loop):
        return loop.parameter_integral((), dim_shift)

    options = {"digits": 20, "backend": "mpfr", "method": "reduce"}
    by_logarithms = defined(point, box, **options)
    by_solid_angles = box(point.loop(order=1, **options))
    assert_digits(by_solid_angles.coefficients, by_logarithms, 19)


@pytest.mark.long
@given(st.data(), points((2, 5)) | delicate_points((2, 4)))
def test_doubles_are_honest_at_higher_orders(data, point):
    labels = data.draw(st.lists(st.integers(1, point.legs), max_size=3))
    right = defined(
        point, lambda loop: loop.parameter_integral(labels), digits=17, backend="mpfr", order=2
    )
    assert_consistent(point.loop(backend="float64", order=2).parameter_integral(labels), right)


@pytest.mark.parametrize("legs", [2, 3, 4, 5, pytest.param(6, marks=pytest.mark.long)])
def test_the_trace_and_cancelled_propagators_through_the_second_order(legs):
    m2, options = [0, 4, "3-1j", 0, 2, 5][:legs], {"digits": 18, "backend": "mpfr"}
    loop = gm.Loop.from_momenta(OFFSETS[:legs], m2, order=2, **options)
    r = OFFSETS[1]
    cancelled = loop.integrate(lambda q, mu2: dot(q + r, q + r) - mu2 - 4, 2)
    assert_consistent(cancelled, loop.scalar([2]))
    if legs <= 4:  # q² = D B + Σ r_i·r_j A_ij, and it cancels the first propagator
        table = gm.Loop.from_momenta(OFFSETS[:legs], m2, order=2, **options).form_factors(2)
        labels = range(1, legs + 1)
        trace = (4 - 2 * gm.eps) * table[1, ()] + sum(
            dot(OFFSETS[i - 1], OFFSETS[j - 1]) * table[0, tuple(sorted((i, j)))]
            for i in labels
            for j in labels
        )
        assert_digits(trace, loop.scalar([1]), 15)


def test_auto_meets_the_table_at_nine_digits_in_batches(kernels):
    chosen = [
        r
        for r in records("orders")
        if len(r["m2"]) == 3
        and r["order"] == 2
        and "p2" in r
        and not r.get("labels")
        and not r.get("metrics")
    ]
    batch = gm.Batch.from_invariants(
        *([r[key] for r in chosen] for key in ("p2", "m2", "mu2")), digits=9, order=2
    )
    assert chosen
    for series, record in zip(batch.scalar(), chosen, strict=True):
        assert_digits(series, evaluate(record, digits=12, backend="mpfr"), 9)


@pytest.mark.parametrize("backend", ["mpfr", "auto"])
@pytest.mark.parametrize("exponent", [4, 30])
def test_a_small_gram_determinant_tends_to_the_flat_limit(backend, exponent):
    def box(t):
        loop = gm.Loop.from_invariants(
            [0, 0, 0, 0, 18, t], [5, 6, 7, "1-1j"], 1, 12, backend, order=3
        )
        return loop.form_factor((2, 3, 4))

    assert_digits(box(-18 + Fraction(1, 10**exponent)), box(-18), min(exponent, 11))


@pytest.mark.long
def test_the_pentagons_inner_integral_keeps_up_with_the_digits():
    def pentagon(digits):
        return gm.Loop.from_invariants(
            *PENTAGON, digits=digits, backend="mpfr", order=1
        ).parameter_integral((), 2)

    right = pentagon(130)
    for digits in (8, 20, 50, 110):
        assert_consistent(pentagon(digits), right)


@pytest.mark.long
def test_more_orders_leave_the_finite_part_its_digits():
    point = [0, 0, -1], ["1e-200"] * 3
    high = gm.Loop.from_invariants(*point, digits=12, backend="mpfr", order=8).scalar()
    assert abs(high.coefficient(8)) > 1e12 * abs(high.finite)
    assert_digits(high.coefficients, gm.Loop.from_invariants(*point).scalar(), 12)
