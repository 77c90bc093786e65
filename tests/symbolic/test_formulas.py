"""The functions, and what reduce and expand promise beyond their values."""

import pickle

import numpy as np
import pytest

import golemmp as gm

from ..support import mp
from .support import a, assert_close, b, c, direct, eps, gs, m2, mu2, number, s, sympy, t


@pytest.mark.parametrize(
    "formula, text, latex",
    [
        (gs.A0(a) ** 2, "A0(a)**2", r"A_{0}\left(a\right)^{2}"),
        (gs.B00111(s, a, b), "B00111(s, a, b)", r"B_{00111}\left(s, a, b\right)"),
        (gs.B0(s, a, b).diff(s), "DB0(s, a, b)", r"B'_{0}\left(s, a, b\right)"),
        (gs.B1(s, a, b).diff(b), "B1_d3(s, a, b)", r"\partial_{3} B_{1}\left(s, a, b\right)"),
        (gs.DiscB(s, b, -a), "DiscB(s, a, b)", r"\Lambda\left(s; a, b\right)"),
    ],
    ids=str,
)
def test_printing_and_pickling(formula, text, latex):
    assert (str(formula), sympy.latex(formula)) == (text, latex)
    assert pickle.loads(pickle.dumps(formula)) == formula


@pytest.mark.long
@pytest.mark.parametrize(
    "function, point",
    [
        (gs.B001, [9, 1, 2]),
        (gs.C12, [1, -2, 30, 4, 5, 6]),
        (gs.D003, [1, 2, 3, 4, 50, -6, 7, 8, 9, 10]),
        (gs.DiscB, [12, 1, 2]),
    ],
)
def test_each_derivative_equals_a_difference(function, point):
    step = sympy.Rational(1, 10**8)
    for n, value in enumerate(point):
        f = function(*point[:n], s, *point[n + 1 :])
        difference = (f.subs(s, s + step) - f.subs(s, s - step)) / (2 * step)
        found, wanted = (gs.evaluate(x, {s: value}, digits=15) for x in (f.diff(s), difference))
        assert_close(found.coefficients, wanted.coefficients, 13)


@pytest.mark.parametrize("masses", [(0, 0), (0, m2), (m2, m2)])
def test_a_bubble_is_on_the_right_side_of_its_cut(masses):
    bubble, point = gs.B0(s, *masses), {s: sympy.Integer(7), m2: sympy.S.One}
    finite, wanted = gs.expand(bubble).finite, direct(bubble, point).finite
    assert wanted.imag > 0
    assert_close([number(finite.subs(point))], [wanted], 23)
    assert_close(sympy.lambdify((s, m2), finite)(np.array([7.0]), 1.0), [wanted], 10)


@pytest.mark.long
def test_discb_is_package_xs():
    m0, m1 = sympy.symbols("m0 m1", positive=True)
    for value in -3, sympy.S.Half, 4, 12:
        root = sympy.sqrt((value - 9) * (value - 1))
        defined = root / value * sympy.log((5 - value + root) / 4)
        written = gs.DiscB(value, m0, m1).rewrite(sympy.log).subs({m0: 1, m1: 2})
        assert not written.has(gs.DiscB)
        assert_close(map(number, (gs.DiscB(value, 1, 2), written)), [number(defined)] * 2, 23)


@pytest.mark.long
def test_n_has_its_digits_where_a_part_is_tiny():
    tiny, (m0, m1) = sympy.Rational(1, 10**70), sympy.symbols("m0 m1", positive=True)
    for formula, wanted in (
        (gs.expand(gs.B0(s, 0, 1)).finite, 1),
        (gs.expand(gs.B0(0, m0, m1)).finite / s, -0.5),
        (gs.B0_finite(s, 1, 1) / s, 1 / 6),
        (sympy.im(gs.C0_finite(0, 0, 0, *[1 - sympy.I * s] * 3)) / s, -0.5),
    ):
        assert_close([number(formula.subs({s: tiny, m0: 1, m1: 1 + tiny}), 15)], [wanted], 14)


def test_evalf_takes_a_float_in_subs_exactly():
    assert abs(gs.expand(gs.B0(s, 0, 1)).finite.evalf(subs={s: 1e-30}) - 1) < 1e-14


def test_discb_in_doubles_has_its_digits_at_the_thresholds():
    points = np.array([9 + 1e-14, 9, 1 + 1e-13])
    for x, found in zip(points, sympy.lambdify(s, gs.DiscB(s, 1, 2))(points), strict=True):
        root = mp.sqrt((x - mp.mpf(9)) * (x - mp.mpf(1)))
        assert_close([found], [root / x * mp.log((5 - mp.mpf(x) + root) / 4)], 10)


def test_real_factors_leave_a_real_part_so_that_it_cancels():
    bubble = gs.B1(*sympy.symbols("p m0 m1", real=True))
    assert gs.reduce(sympy.re(bubble) - sympy.re(gs.reduce(bubble), evaluate=False)) == 0


def test_a_float_for_mu2_leaves_the_rest_exact():
    assert gs.expand(gs.B0(s, 0, 0), 0.5).finite == sympy.log(-0.5 / s) + 2


def test_lambdify_makes_one_batch_for_all_points(monkeypatch):
    sizes, make = [], gm.Batch.from_invariants

    def counted(p2, *others, **keywords):
        sizes.append(len(p2))
        return make(p2, *others, **keywords)

    monkeypatch.setattr(gm.Batch, "from_invariants", counted)
    function = sympy.lambdify((s, m2), gs.expand(gs.C0(0, 0, s, m2, m2, m2)).finite)
    assert function(np.arange(1.0, 4)[:, None], np.array([1.0, 2])).shape == (3, 2)
    assert sizes == [6]


def test_a_whole_integral_is_a_number_only_without_poles():
    assert abs(sympy.N(gs.C0(0, 0, 1, 1, 1, 1), 30) + sympy.pi**2 / 18) < 1e-29
    assert sympy.N(gs.B0(1, 2, 3)) == gs.B0(1, 2, 3)
    with pytest.raises(gm.InputError, match="has poles"):
        sympy.lambdify(s, gs.B0(s, 2, 3))(1.0)


@pytest.mark.long
def test_an_expansion_is_expanded_again_after_diff_or_subs():
    triangle = gs.C0(0, 0, s, m2, m2, m2)
    finite = gs.expand(triangle).finite
    assert gs.expand(finite.diff(s)) == gs.expand(triangle.diff(s))
    assert gs.expand(finite.subs(s, 0)) == -1 / (2 * m2)
    soft = gs.expand(gs.C0(m2, s, m2, 0, m2, m2), mu2)
    assert gs.expand(soft) == soft


@pytest.mark.long
@pytest.mark.parametrize(
    "integral", [gs.B1(s, 2, 3), gs.C12(0, s, 0, 2, 2, 2), gs.C0(2, s, 2, 0, 2, 2)], ids=str
)
def test_a_taylor_series_equals_the_engine(integral):
    small = {s: sympy.Rational(1, 10**6)}
    found = [number(x.series(s, 0, 3).removeO().subs(small)) for x in gs.expand(integral)]
    assert_close(found, direct(integral, small).coefficients, 17)


@pytest.mark.parametrize(
    "formula, symbol, place",
    [
        (gs.C0(0, t, s, 0, 0, 0), t, 0),
        (gs.B0(s, a, a), a, sympy.oo),
    ],
    ids=str,
)
def test_no_taylor_series_is_given_where_there_is_none(formula, symbol, place):
    with pytest.raises(gm.SingularKinematics, match="no Taylor series"):
        formula.series(symbol, place, 2)


@pytest.mark.parametrize(
    "call, cause",
    [
        (lambda: gs.B0(s, a), "1 invariants and 2 squared masses"),
        (lambda: gs.B0("s", a, b), "takes numbers and sympy's expressions"),
        (lambda: gs.reduce("B0(s, a, b)"), "read it with parse"),
        (lambda: gs.reduce(gs.B1(0.5, a, b)), "float 0.5"),
        (lambda: gs.expand(0.5 * gs.A0(a)), "float 0.5"),
        (lambda: gs.reduce(gs.B1(sympy.sqrt(s), a, b)), "no rational function"),
        (lambda: gs.reduce(gs.B1(s, 1 + sympy.I, b)), "positive imaginary part"),
        (lambda: gs.reduce(gs.A0(1 + sympy.I * sympy.Dummy(positive=True))), "positive imaginary"),
        (lambda: gs.reduce(gs.B1(s, sympy.Symbol("s", real=True), b)), "two symbols named s"),
        (lambda: gs.evaluate(sympy.Function("f")(1)), "has no values"),
        (lambda: gs.reduce(gs.reduce(gs.B1(s, a, b)).subs(s, 0)), "put the point in"),
        (lambda: gs.reduce((a + b + c) ** 1000), "past the limit"),
        (lambda: gs.expand(sympy.Symbol("epsilon", real=True)), "not symbolic.eps"),
        (lambda: gs.expand(sympy.sqrt(gs.A0(a))), "no polynomial in the integrals"),
        (lambda: gs.expand(sympy.log(eps)), "no series in whole powers"),
        (lambda: gs.expand(gs.A0(a), -1), "mu2 must be positive"),
        (lambda: gs.expand(gs.A0(a), convention="ms"), "choose from"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(gm.InputError, match=cause):
        call()


@pytest.mark.long
def test_work_past_the_limit_is_refused():
    with pytest.raises(gm.InputError, match="200000 terms"):
        gs.reduce(sum(sympy.symbols("x:6")) ** 200)
    with pytest.raises(gm.InputError, match="past the limit on work"):
        gs.reduce(gs.D1123(*sympy.symbols("x:10")))
