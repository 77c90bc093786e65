"""What a user does next with a formula gives the right value, an error or a warning."""

import pickle
import warnings

import numpy as np
import pytest

import golemmp as gm

from .support import a, assert_close, b, eps, gs, m2, mu2, number, s, sympy, t

PoleWarning = pytest.importorskip("golemmp._symbolic.integrals").PoleWarning
m, M, p = sympy.symbols("m M p", positive=True)
real = sympy.Symbol("r", real=True)
BUBBLE = gs.B0(-1, 0, 0)  # 1/ε + 2 + 4ε + …


def assert_right_in_numpy(formula, integral, mass, digits):
    function = sympy.lambdify((s, m), formula)
    for value in 7.0, -3.0, 7 + 0j:
        wanted = gs.evaluate(integral, {s: value.real, m: mass}, digits=10).finite
        assert_close(function(np.array([value]), mass), [wanted], digits)


def test_sympys_cache_does_not_swap_the_logarithms():
    textbook = 3 * (2 + sympy.log(-1 / t)) * t
    ours = 3 * gs.expand(gs.B0(t, 0, 0)).finite * t
    assert sympy.lambdify(t, ours)(1.0) == pytest.approx(6 + 3j * np.pi)
    assert ours == textbook
    assert ours - textbook == 0
    assert type((3 * (2 + sympy.log(-1 / t)) * t).atoms(sympy.log).pop()) is sympy.log


def test_combined_logarithms_keep_their_side():
    combined = sympy.simplify(2 * sympy.log(m) + gs.log(-1 / s))
    assert combined == sympy.log(-(m**2) / s)
    assert sympy.lambdify((s, m), combined)(4.0, 2.0) == pytest.approx(1j * np.pi)
    assert type(sympy.logcombine(sympy.log(m) + sympy.log(M))) is sympy.log


@pytest.mark.long
@pytest.mark.parametrize(
    "integral", [gs.B1(s, 0, m**2), gs.C0(0, 0, s, 0, 0, 0) + gs.B0(s, m**2, 0)], ids=str
)
def test_logarithms_stay_right_in_sympys_hands(integral):
    finite = gs.expand(integral).finite
    for same in (
        sympy.simplify(finite),
        sympy.expand(finite),
        finite.rewrite(sympy.log),
        pickle.loads(pickle.dumps(finite)),
    ):
        assert_right_in_numpy(same, integral, 1.0, 10)
    series = finite.series(m, 0, 3).removeO()
    for light in (
        series,
        sympy.simplify(series),
        sympy.limit(finite, m, 0),
        sympy.gruntz(finite, m, 0),
    ):
        assert_right_in_numpy(light, integral, 1e-6, 8)
    assert_right_in_numpy(finite.diff(s), integral.diff(s), 1.0, 10)


def test_the_logarithm_of_a_factor_keeps_its_side():
    finite = gs.expand((-s) ** -eps / eps).finite
    assert sympy.lambdify(s, finite)(1.0) == pytest.approx(-1j * np.pi)


@pytest.mark.parametrize(
    "operation",
    [
        lambda x: x / eps,
        lambda x: 1 / eps * (2 * x),
        lambda x: x * x,
        lambda x: (x + 1) ** 2,
        lambda x: abs(x) ** 2,
        lambda x: (x * eps) * x / (1 - eps),
        lambda x: (2 * x) / eps,
        lambda x: (x - 1 / eps) / eps,
        lambda x: (x + t * x) ** 2,
        lambda x: gs.reduce(x) / eps,
        lambda x: pickle.loads(pickle.dumps(2 * x)) ** 2,
    ],
)
def test_arithmetic_on_an_expansion_is_right_through_the_finite_part(operation):
    assert gs.expand(operation(gs.expand(BUBBLE))) == gs.expand(operation(BUBBLE))


@pytest.mark.parametrize(
    "call",
    [
        lambda x: x * gs.expand(BUBBLE, mu2),
        lambda x: x * BUBBLE,
        lambda x: sympy.conjugate(x) * x,
        lambda x: x.subs(s, 1) / eps,
        lambda x: x.collect(eps) ** 2,
        lambda x: (2 * x).together().cancel().doit().replace(s, t) / eps,
        lambda x: gs.evaluate(2 * x, order=1),
        lambda x: gs.evaluate(x, mu2=2),
        lambda x: gs.evaluate(x, mu2="9"),
        lambda x: gs.evaluate(x, mu2=[1.0, 4.0]),
        lambda x: gs.evaluate(x, {m: 3}, mu2=m**2),
        lambda x: gs.evaluate(x.subs(s, 1), mu2=9),
        lambda x: gs.evaluate(x - 1 / eps, mu2=9),
        lambda x: gs.evaluate(x, convention="msbar"),
        lambda x: gs.expand(x, m**2),
        lambda x: gs.expand(x, convention="msbar"),
    ],
)
def test_an_expansion_refuses_what_it_cannot_know(call):
    with pytest.raises(gm.InputError, match="expand last|before it is expanded"):
        call(gs.expand(BUBBLE))


def test_an_expansion_still_stands_for_its_sum():
    terms = pickle.loads(pickle.dumps(gs.expand(BUBBLE)))
    assert (terms - 2, terms / terms, np.float64(0) * terms) == (1 / eps, 1, 0)
    assert sympy.lambdify(eps, 2 * terms)(0.5) == 8
    assert (terms / eps).coeff(eps, 0) == 4


@pytest.mark.long
@pytest.mark.parametrize(
    "operation",
    [
        lambda x: 2 * x,
        lambda x: t * x,
        lambda x: x - 2,
        lambda x: x - 1 / eps,
        lambda x: x.evalf(),
        lambda x: x * sympy.Function("f")(eps),
    ],
)
def test_arithmetic_on_an_expansion_gives_sympys_expressions(operation):
    terms = gs.expand(BUBBLE)
    found, plain = operation(terms), operation(terms.as_expr())
    assert isinstance(found, plain.func)
    assert (found, plain, found.func) == (plain, found, plain.func)
    for call in hash, sympy.srepr, sympy.cse, sympy.Add.make_args, sympy.simplify:
        assert call(found) == call(plain)
    assert list(sympy.preorder_traversal(found)) == list(sympy.preorder_traversal(plain))
    assert sympy.expand(plain / eps * eps - plain) == 0  # the plain one has not been marked
    assert round(terms - 1 / eps + sympy.Rational(1, 4)) == 2


@pytest.mark.long
def test_an_expansion_takes_a_scale_that_is_its_own_or_does_not_matter():
    terms = gs.expand(gs.B0(s, 0, 0), m**2)
    assert gs.expand(terms) == gs.expand(terms, m**2) == terms
    for same, scale in (terms, m**2), (terms, "9"), (terms.subs(m, 3), [9.0, 9.0]):
        found = gs.evaluate(same, {s: -1, m: 3}, mu2=scale).finite
        assert np.allclose(np.asarray(found, complex), 2 + np.log(9))
    for free in terms - gs.expand(gs.B0(4 * s, 0, 0), m**2), np.log(4) * gs.expand(eps * BUBBLE):
        assert_close([gs.evaluate(free, {s: -1, m: 3}, mu2=5).finite], [np.log(4)], 10)


@pytest.mark.parametrize(
    "formula, values, cause",
    [
        (gs.B0(p, 0, 0), {p: -7}, "p is declared positive"),
        (gs.B0(p, 0, 0), {"p": sympy.sqrt(2) - 2}, "p is declared positive"),
        (sympy.im(gs.B0(p, 0, 0)), {p: -7}, "p is declared positive"),
        (gs.B0(7, 0, real), {real: 1 - 0.1j}, "r is declared real"),
        (gs.C0(1, -1, 1, a, 1, 1), {a: 0}, "has an IR pole"),
    ],
    ids=str,
)
def test_values_that_break_an_assumption_need_the_whole_integrals(formula, values, cause):
    with pytest.raises(gm.InputError, match=f"{cause}.*before it is expanded"):
        gs.evaluate(gs.expand(formula).finite, values, digits=5)
    if not formula.has(sympy.im):
        assert gs.evaluate(formula, values, digits=5).digits == 5


def test_only_the_points_beyond_a_cut_fail():
    finite = gs.expand(gs.B0(s, 0, 0), mu2).finite
    with pytest.warns(gm.FailedPointsWarning, match="1 of 2 points.*below its cut"):
        scan = gs.evaluate(finite, {s: [1 - 1e-6j, 1], mu2: 1})
    assert scan.finite[1] == pytest.approx(2 + 1j * np.pi)
    for own in t * gs.log(-t / m2), sympy.log(-t / m2):
        found = gs.evaluate(own, {t: 1, m2: 1 - 1j}, digits=10)
        assert_close([found.finite], [np.log(-1 / (1 - 1j))], 10)
    found = gs.evaluate(gs.log(1 + gs.Sqrt(m2)), {m2: 1 - 1j}, digits=10)
    assert_close([found.finite], [np.log(1 + np.sqrt(1 - 1j))], 10)
    with pytest.raises(gm.InputError, match="below its cut"):  # as a new process would have it
        gs.evaluate(2 + gs.log(-b / a), {a: 7 - 1e-6j, b: 1})


@pytest.mark.long
@pytest.mark.parametrize(
    "integral, past_a_cut",
    [
        (gs.B0(s, a, a), [(7 - 1e-9j, 1), (7, 1 + 1e-9j), (100 + 5j, 1 + 1j)]),
        (gs.B0(s, a, 4), [(17 - 1e-9j, 1), (17, 1 + 1e-9j)]),
        (gs.C0(0, 0, s, a, a, a), [(7 - 1e-9j, 1), (7, 1 + 1e-9j), (100 + 5j, 1 + 1j)]),
        (gs.D0(0, 0, 0, 2, s, -a, 0, 0, 0, 0), [(7 - 1e-9j, 1), (-3 - 1e-9j, 1)]),
    ],
    ids=str,
)
def test_a_closed_form_is_right_above_its_cuts_and_refused_below(integral, past_a_cut):
    finite = gs.explicit(gs.expand(integral).finite)
    above = [(17 + 1e-9j, 1), (17 + 3j, 1 - 2j), (-3 + 1j, 1 - 1e-9j), (0.5, 1 - 0.1j)]
    with pytest.warns(gm.FailedPointsWarning, match="below its cut"):
        scan = gs.evaluate(finite, dict(zip((s, a), np.array(above + past_a_cut).T, strict=True)))
    assert list(scan.failures) == list(range(len(above), len(scan)))
    wanted = gs.evaluate(integral, dict(zip((s, a), np.array(above).T, strict=True)))
    assert_close(scan.finite[: len(above)], wanted.finite, 9)
    with pytest.raises(gm.InputError, match="below its cut"):
        gs.evaluate(finite, dict(zip((s, a), past_a_cut[0], strict=True)))


@pytest.mark.parametrize(
    "call",
    [
        lambda x: x.subs(eps, 0),
        lambda x: x.xreplace({eps: 0}),
        lambda x: sympy.limit(x, eps, 0),
        lambda x: x.series(eps, 0, 1),
    ],
)
def test_sympy_warns_only_where_it_would_lose_a_pole(call):
    sympy.core.cache.clear_cache()
    for integral in gs.B0(s, m2, m2), gs.C0(0, 0, s, 0, 0, 0):
        with pytest.warns(PoleWarning, match="expand") as caught:
            call((1 - eps) * integral)
        assert caught[0].filename == __file__
    with warnings.catch_warnings():
        warnings.simplefilter("error", PoleWarning)
        call((1 - eps) * gs.DB0(s, m2, m2))
        ((1 - eps) * gs.A0(m2)).subs(eps, (4 - t) / 2)


def test_a_list_of_formulas_shares_its_integrals(monkeypatch):
    made, make = [], gm.Batch.from_invariants
    monkeypatch.setattr(
        gm.Batch, "from_invariants", lambda *x, **k: made.append(x) or make(*x, **k)
    )
    tadpole, (double, one) = gs.evaluate([gs.A0(a), (2 * gs.A0(a), 1)], {a: [1, 2]})
    assert len(made) == 1
    assert_close([*double.finite, *one.finite], [*(2 * tadpole.finite), 1, 1], 10)


def test_messages_show_no_dummies():
    with pytest.raises(gm.InputError, match="^mu2 "):
        gs.evaluate(gs.A0(1), mu2="x")
    with pytest.raises(gm.InputError, match=r"^[^_]*B0\(0\.5, a, b\)[^_]*$"):
        gs.evaluate(sympy.sqrt(gs.B0(0.5, a, b)), {a: 1, b: 1})


@pytest.mark.long
@pytest.mark.parametrize("digits", [10, 22])
@pytest.mark.parametrize(
    "integral", [gs.B11(s, m**2, M**2), gs.B1(s, 0, m2), gs.C12(0, s, 0, m2, m2, m2)], ids=str
)
def test_every_form_of_a_scan_has_its_digits(integral, digits):
    """With light legs, a threshold, tiny widths, and a point beyond the range of the floats."""
    values = {
        s: [1e-7, -1e-3, 9, 5, 1e5, -1e6, 3e120],
        m: [0.1, 0.3, 1, 1, 0.7, 0.1, 1e60],
        M: [91.2, 80.4, 2, 2, 1.1, 0.2, 3e60],
        m2: [3e4, 1 - 1e-3j, 1 - 1e-25j, 1.25, 1, 2 - 1j, 1e120],
    }
    wanted, terms = gs.evaluate(integral, values, digits=30), gs.expand(integral)
    for scan in gs.evaluate(
        [gs.reduce(integral), terms, gs.explicit(terms)], values, digits=digits
    ):
        for found, right in zip(scan, wanted, strict=True):
            assert_close(found.coefficients, right.coefficients, digits)
            assert abs(found.finite - right.finite) <= found.error + right.error


@pytest.mark.parametrize("function", [gs.Ln, gs.DiLog])
@pytest.mark.parametrize("keywords", [{}, {"digits": 20}])
def test_a_scan_takes_the_side_of_a_cut(function, keywords):
    points = [(-3, -1), (-3, 1), (3, -1), (3, 1), (3, 0)]
    scan = gs.evaluate(
        function(s, t), dict(zip((s, t), np.array(points).T, strict=True)), **keywords
    )
    assert_close(scan.finite, [number(function(*x)) for x in points], keywords.get("digits", 10))
