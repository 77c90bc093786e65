"""Formulas equal the numerical engine, whichever arguments are zero or equal."""

from itertools import permutations

import mpmath
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import golemmp as gm
from golemmp._numbers.subsets import pairs

from .support import a, assert_close, b, c, direct, eps, gs, mu2, number, s, sympy, t

pytestmark = pytest.mark.long

u, w = sympy.symbols("u w")
# No small polynomial relates these, so a point is generic. w is never an invariant.
SIZES = [sympy.Rational(*x) for x in ((1009, 997), (3001, 1013), (701, 1999), (9001, 1021))]


@st.composite
def names(draw, legs):
    if legs == 2 and draw(st.booleans()):
        return draw(st.sampled_from(["DB0", "DB1", "DB00", "DB11"]))
    metrics = draw(st.integers(0, 1))
    most = 0 if legs == 1 else 3 - 2 * metrics
    indices = draw(st.lists(st.sampled_from("123"[: max(legs - 1, 1)]), max_size=most))
    return "ABCD"[legs - 1] + ("00" * metrics + "".join(sorted(indices)) or "0")


@st.composite
def integrals(draw, masses=(0, 0, a, a, b, w), invariants=(0, 0, a, a, b, s, t, u)):
    legs = draw(st.sampled_from([1, 2, 2, 3, 3, 3, 4, 4]))
    p2 = [draw(st.sampled_from(invariants)) for _ in pairs(legs)]
    m2 = [draw(st.sampled_from(masses)) for _ in range(legs)]
    return getattr(gs, draw(names(legs)))(*p2, *m2)


@st.composite
def points(draw):
    """Below and above the thresholds, with masses that are positive, negative or complex."""
    kinds = {a: (1, 1, -1), b: (1, 1, 7), w: (1, -1, 1 - sympy.I / 7, -1 - 2 * sympy.I)}
    point = {x: draw(st.sampled_from(kinds[x])) * SIZES[n] for n, x in enumerate(kinds)}
    for n, x in enumerate((s, t, u)):
        factor = draw(st.sampled_from([-3, sympy.Rational(1, 5), 1, 30]))
        point[x] = factor * (SIZES[3] + sympy.Rational(n * n + 1, 107 + 20 * n))
    return point | {mu2: draw(st.sampled_from([sympy.S.One, sympy.Rational(17, 3)]))}


def engine(integral, point=(), **keywords):
    try:
        return direct(integral, point, digits=20, **keywords)
    except gm.SingularKinematics:
        assume(False)


@given(integrals(), points())
def test_a_reduction_equals_the_engine_beyond_the_finite_part(integral, point):
    wanted = engine(integral, point, mu2=point[mu2], order=1)
    reduced = gs.reduce(integral)
    assert {type(x).__name__ for x in reduced.atoms(sympy.Function)} <= {"A0", "B0", "C0", "D0"}
    assert gs.reduce(reduced) == reduced
    found = gs.evaluate(reduced, point, mu2=mu2, digits=16, order=1, backend="mpfr")
    assert_close(*([x.coefficient(n) for n in range(-2, 2)] for x in (found, wanted)), 15)


@given(integrals(), points(), st.sampled_from(["r_gamma", "gamma", "msbar", "bare"]), st.booleans())
def test_an_expansion_equals_the_engine(integral, point, convention, reduced):
    wanted = engine(integral, point, mu2=point[mu2], convention=convention).coefficients
    terms = gs.expand(gs.reduce(integral) if reduced else integral, mu2, convention=convention)
    assert_close([number(x.xreplace(point), 18) for x in terms], wanted, 15)
    with mpmath.workdps(30):
        precise = [mpmath.mpmathify(x.evalf(30)._to_mpmath(100)) for x in point.values()]
        assert_close(sympy.lambdify(list(point), list(terms), "mpmath")(*precise), wanted, 15)
    in_doubles = sympy.lambdify(list(point), list(terms), "numpy")
    for kind in (lambda z: z, lambda z: z if z.imag else z.real):
        arrays = [np.array([kind(complex(x))]) for x in point.values()]
        assert_close([complex(np.ravel(x)[0]) for x in in_doubles(*arrays)], wanted, 6)


@given(integrals(), points(), points(), st.sampled_from([8, 18]), st.sampled_from([0, 1, 2]))
def test_a_scan_of_any_form_equals_the_engine(integral, first, second, digits, form):
    wanted = [engine(integral, x, mu2=x[mu2]).coefficients for x in (first, second)]
    formula = (integral, gs.reduce(integral), gs.expand(integral, mu2))[form]
    columns = {x: [first[x], second[x]] for x in first}
    scan = gs.evaluate(formula, columns, mu2=mu2, digits=digits)
    for found, coefficients in zip(scan, wanted, strict=True):
        assert_close(found.coefficients, coefficients, digits)


@given(integrals(masses=(0, 1, 1, 4, 1 - sympy.I), invariants=(0, 1, 1, 2, 3, 4, 9, -1)))
def test_special_points_that_are_put_in_first(integral):
    """Small whole numbers meet thresholds, and zeros of both determinants."""
    try:
        wanted = direct(integral, digits=20).coefficients
    except gm.SingularKinematics:
        with pytest.raises(gm.SingularKinematics):
            gs.reduce(integral)
    else:
        assert_close([number(x, 18) for x in gs.expand(integral)], wanted, 15)


@given(integrals(masses=(0, a, b, c, a + b), invariants=(0, a, s, t, u, s / t, -s - t)), st.data())
def test_every_order_of_the_propagators_is_written_alike(integral, data):
    legs = integral.loop_name.legs
    scalar, m2 = getattr(gs, "ABCD"[legs - 1] + "0"), integral.args[-legs:]
    p2 = dict(zip(map(frozenset, pairs(legs)), integral.args, strict=False))
    order = data.draw(st.sampled_from(list(permutations(range(legs)))))
    moved = [p2[frozenset((order[i], order[j]))] for i, j in pairs(legs)] + [m2[i] for i in order]
    assert gs.reduce(scalar(*moved)) == gs.reduce(scalar(*integral.args))
    assert gs.reduce(scalar(*moved) - scalar(*integral.args)) == 0


@given(integrals(masses=(0, a, a, b), invariants=(0, 0, a, s, s, t)), st.sampled_from([a, s]))
def test_differentiating_commutes_with_reducing(integral, x):
    assert gs.reduce(integral.diff(x) - gs.reduce(integral).diff(x)) == 0


@given(integrals(masses=(0, a, w), invariants=(0, a, s)), points())
def test_products_and_poles_need_further_terms(integral, point):
    assume(integral.loop_name.legs < 4)
    formula = integral * (gs.B0(t, a, w) + 1 / eps + sympy.gamma(1 + eps)) / (3 - 2 * eps)
    wanted = gs.evaluate(formula, point, mu2=mu2, digits=16, backend="mpfr")
    terms, powers = gs.expand(formula, mu2), range(-4, 1)
    found = [number(terms.coefficient(n).xreplace(point), 18) for n in powers]
    assert_close(found, map(wanted.coefficient, powers), 14)


@given(
    integrals(masses=(0, a, w), invariants=(0, a, s)),
    points(),
    st.sampled_from([sympy.re, sympy.im, sympy.conjugate]),
    st.booleans(),
)
def test_parts_act_on_each_coefficient(integral, point, part, reduced):
    assume(integral.loop_name.legs < 3)
    inner = (engine(integral, point) + 1) / (1 - gm.eps)
    wanted = {sympy.re: inner.real, sympy.im: inner.imag}.get(part, inner.conjugate())
    formula = part((integral + 1) / (1 - eps))
    terms = gs.expand(gs.reduce(formula) if reduced else formula)
    arrays = [np.array([complex(x)]) for x in point.values()]
    for found, digits in (
        ([number(x.xreplace(point), 18) for x in terms], 15),
        ([np.ravel(x)[0].item() for x in sympy.lambdify(list(point), list(terms))(*arrays)], 6),
    ):
        assert_close([*found, 1], [*wanted.coefficients, 1], digits)
