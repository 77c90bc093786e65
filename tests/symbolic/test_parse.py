import cmath
import pickle

import pytest

import golemmp as gm

from .support import a, assert_close, b, c, eps, gs, mu2, s, sympy, t

R = sympy.Rational
m, M = sympy.symbols("m M", positive=True)
pp, pq, qq = sympy.symbols("p.p p.q q.q")
MSBAR = sympy.log(4 * sympy.pi) - sympy.EulerGamma

READINGS = {
    "C0i[cc12, 0, s, t, a, b, c]": gs.C12(0, s, t, a, b, c),
    "B0i[dbb1, s, a, b] + A0i[aa00, a]": gs.DB1(s, a, b) + gs.A00(a),
    "PaVe[2, 1, {0, s, t}, {a, b, c}]": gs.C12(0, s, t, a, b, c),
    "PaVe[0, {}, {a}] + DB0[s, a, b]": gs.A0(a) + gs.DB0(s, a, b),
    "PaVe[0, 0, 1, {s}, {a, b}, PaVeAutoOrder -> True]": gs.B001(s, a, b),
    "PVC[1, 0, 2, 0, s, t, a, b, c]": gs.C0022(0, s, t, a**2, b**2, c**2),
    "PVD[0, 1, 0, 1, 0, 0, 0, 0, s, t, a, 0, 0, 2]": gs.D13(0, 0, 0, 0, s, t, a**2, 0, 0, 4),
    "X`ScalarC0[0, s, t, a, b, c]": gs.C0(0, s, t, a**2, b**2, c**2),
    r"DiscB[s, a, b] Kallen\[Lambda][s, 0, 0]": gs.DiscB(s, a, b) * s**2,
    r"(D - 4)/\[Epsilon] + EpsilonUV": eps - 2,
    "-a^2^-1 b/2 c (* a (* nested *) remark *)": -sympy.sqrt(a) * b * c / 2,
    "a -\n 2*^3 I Pi": a - 2000 * sympy.I * sympy.pi,
    "\ufeffRe[DB0[s, a, b]] Abs[c];\r\n": sympy.re(gs.DB0(s, a, b)) * sympy.Abs(c),
    "Plus[Power[a, 2], Times[2, b, c]]": a**2 + 2 * b * c,
    "Sqrt[a] + Log[1 + Sqrt[s]]/Sqrt[s]": sympy.sqrt(a) + gs.log(1 + gs.Sqrt(s)) / gs.Sqrt(s),
    "lambda + S + gamma": sum(sympy.symbols("lambda S gamma")),
    "a Dim + b X`Eps + c Dminus4": a * (4 - 2 * eps) + b * eps - 2 * c * eps,
    "a Divergence + b DR1eps + Finite Dminus4Eps": (a + b) / eps - 2 * eps,
    'SMP["Delta_UV"] + Zeta2': 1 / eps + MSBAR + sympy.pi**2 / 6,
    "(1 + a PaXEpsilonBar)/PaXEpsilonBar^2": (1 / eps + MSBAR) * (1 / eps + a) + MSBAR**2 / 2,
    "SPD[q, p] + SP[p, q] + q . p + Pair[Momentum[q, D], Momentum[p, D]]": 4 * pq,
    "B0[SPD[p - 2 q], 0, SmallVariable[a]]": gs.B0(pp - 4 * pq + 4 * qq, 0, a),
    "ScalarProduct[p, q, Dimension -> D] Pair[-Momentum[p], 2 Momentum[p + q]]": (
        -2 * pq * (pp + pq)
    ),
    "-a/p.q + (p.p)^2 + 2 p.(p - q)": -a / pq + pp**2 + 2 * pp - 2 * pq,
    "FVD[p - q, mu] - Pair[Momentum[p, D], LorentzIndex[mu, D]]": -sympy.Symbol("FVD[q, mu]"),
    "Den[s, a] + Den[t, b, 2] IGram[c]": 1 / (s - a) + 1 / (t - b) ** 2 / c,
    "MT (a + b)": sympy.Symbol("MT") * (a + b),
    r"B0[s, \!\(\*SuperscriptBox[\(a\), \(2\)]\), b, B0Real\[Rule]True]": gs.B0(s, a**2, b),
    "PVB[0, 1, s, a, b, Weights -> {1, 3}]": gs.B1_d3_d3(s, a**2, b**2) / 2,
    "PaXpvB[0, 0, s, a, b, Dimensions -> 6]": -2 * gs.B00(s, a**2, b**2),
    "ArcTan[a] + ArcTan[-1, 1] + Log[2, b]": (
        sympy.atan(a) + 3 * sympy.pi / 4 + sympy.log(b) / sympy.log(2)
    ),
    "Ln[-2, 1] - Ln[-2, -3] + Ln[a, b]": 2 * sympy.pi * sympy.I + gs.Ln(a, b),
    "Kibble\\[Phi][0, 0, 0, 0, s, t]": -s * t * (s + t),
    "ScalarC0[0, s, t, a, b, c]/Eps": gs.C0_finite(0, s, t, a**2, b**2, c**2) / eps,
    "D Re[ScalarC0[0, s, t, 1, 2, 3]]": (4 - 2 * eps) * sympy.re(gs.C0(0, s, t, 1, 4, 9)),
    "Eps ScalarC0[0, 0, s, 0, 0, 0]": eps * gs.C0(0, 0, s, 0, 0, 0),
}


@pytest.mark.parametrize("text", READINGS)
def test_each_notation(text):
    assert sympy.expand(gs.parse(text) - READINGS[text]) == 0


def test_a_float_is_evaluated_but_not_reduced():
    formula = gs.parse("B0[-0.25, 0, 0]")
    assert gs.evaluate(formula).finite == pytest.approx(2 + float(sympy.log(4)))
    with pytest.raises(gm.InputError, match="float"):
        gs.reduce(formula)


def test_feyncalcs_measure_has_its_constants():
    terms = gs.expand(gs.parse("Pi^-Epsilon B0[0, 1, 1]"), convention="bare")
    assert tuple(terms) == (0, 1, -sympy.EulerGamma - sympy.log(sympy.pi))


def test_different_calls_are_different_symbols():
    texts = ["V[1, 2]", "V[2, 1]", "V[12]", "V12", 'V["1", 2]', 'SMP["m_e"]', "SPD[p, q]", "pq"]
    texts += ["SPD[ab, c]", "SPD[a, bc]", "Pair[k[1], k[2]]", "CSP[p, q]", "Mf2[3, Gen4]"]
    texts += ['SMP["V_ud", I]', 'SMP["V_ud", -I]', "GaugeXi[g]", "MT[mu, nu]", "MTD[mu, nu]"]
    symbols = {gs.parse(text) for text in texts}
    assert len(symbols) == len(texts)
    assert all(x.is_Symbol and gs.parse(x.name) == x for x in symbols)


def test_names_take_a_call_in_any_spelling():
    names = {"SPD[q,p]": s, 'SMP[ "m_e" ]': m, "f[x+1]": t, "Dim": a}
    found = gs.parse('Dim f[1 + x] B0[(p + q).(p + q), 0, SMP["m_e"]^2]', names)
    assert found == a * t * gs.B0(pp + 2 * s + qq, 0, m**2)
    with pytest.raises(gm.InputError, match="one symbol"):
        gs.parse("a", {"SPD[p + q]": s})


def test_weights_dimensions_and_negative_r_are_the_engines():
    loop = gm.Loop.from_invariants([1, 30, -2], [1, 4, 9], digits=15)
    for text, wanted in {
        "0, 0, 0, {}, Weights -> {{3, 1, 2}}": loop.scalar(powers=(3, 1, 2)),
        "0, 1, 0, {}, Dimensions -> 8": -loop.parameter_integral((2,), 2),
        "0, 0, 0, {}, Dimensions -> 2": loop.parameter_integral((), -1),
        "-2, 0, 1, {}": -4 * loop.parameter_integral((3,), -2),
    }.items():
        found = gs.evaluate(gs.parse("PVC[" + text.format("1, 30, -2, 1, 2, 3") + "]"))
        assert_close(found.coefficients, wanted.coefficients, 12)


@pytest.mark.parametrize("invariant", ["-3", "0", "1", "7.5", "40"])
def test_the_soft_triangle_is_the_finite_part_at_the_product_of_its_masses(invariant):
    wanted = gm.looptools.C0(4, float(invariant), 9, 0, 4, 9, mu2=6).finite
    found = gs.evaluate(gs.parse(f"ScalarC0IR6[{invariant}, 2, 3]"))
    assert_close(found.coefficients, [0, 0, wanted], 12)


def test_dilogarithms_take_their_side_of_the_cut():
    above = sympy.pi**2 / 4 + sympy.I * sympy.pi * sympy.log(2)
    for text, side, wanted in [
        ("DiLog[2, a]", 3, above),
        ("PaXDiLog[2, a]", -3, above.conjugate()),
        ("ContinuedDiLog[{-1/2, a}, {2, 1}]", -3, above),
        ("ContinuedDiLog[{-1/2, a}, {2, 1}]", 3, above.conjugate()),
    ]:
        assert complex(gs.parse(text).subs(a, side)) == pytest.approx(complex(wanted))


WRITINGS = {
    "PVC[1, 0, 1, 0, s, t, 0, m, Sqrt[a]]/Eps": gs.C002(0, s, t, 0, m**2, a) / eps,
    "PVB[0, 1, p.p, m, 2*M, Weights -> {2, 1}]": gs.DB0(pp, m**2, 4 * M**2),
    "ScalarC0[0, 0, s, m, m, m]": gs.C0_finite(0, 0, s, m**2, m**2, m**2),
    "LoopTerm[0, PVC[0, 0, 0, 0, 0, s, 0, 0, 0]]": gs.C0_finite(0, 0, s, 0, 0, 0),
    "LoopTerm[1, PVB[0, 0, s, m, M]]": gs.B0_eps1(s, m**2, M**2),
    "ScalarC0IR6[s, a, b]": gs.parse("ScalarC0IR6[s, a, b]"),
    'SympySymbol["m_e"]*(p.q)^2': pq**2 * sympy.Symbol("m_e"),
    "1.5*^-30*Log[s]": 1.5e-30 * gs.log(s),
}


@pytest.mark.parametrize("text", WRITINGS)
def test_what_is_written(text):
    assert gs.to_mathematica(WRITINGS[text]) == text


def test_names_and_floats_come_back_as_they_were():
    names = ["m_e", "D", "E", "Eps", "eps", "x y", "\\mu", 'a"b', "μ", "q.p", "V[1,2]", "Finite"]
    formulas = [x**2 * gs.B0(x, 0, x) for x in map(sympy.Symbol, names)]
    formulas += [gs.B0(0.1 + 0.2, 0.1, 1 - 0.3j), sympy.Float("1.1", 40) * s, s**-0.5, (-s) ** -t]
    formulas += [sympy.atan2(s, t), (s**a) ** b, s ** (a**b), (1 / s) ** t, sympy.exp(-s) / t]
    for x in formulas:
        assert gs.parse(gs.to_mathematica(x)) == x


def test_a_value_is_written_with_its_digits():
    value = gs.evaluate(gs.B0(7, 1, 1), digits=30)
    back = gs.evaluate(gs.parse(gs.to_mathematica(value)), digits=30)
    assert_close(back.coefficients, value.coefficients, 29)


def test_sympys_own_writer_uses_the_same_heads():
    x = gs.C0_finite(0, 0, s, m**2, m**2, m**2)
    assert sympy.mathematica_code(2 * x) == "2*ScalarC0[0, 0, s, m, m, m]"


def test_what_cannot_be_written_names_its_cure():
    for x, cure in [(s + sympy.O(s**2), "removeO"), (s + sympy.Symbol("s", real=True), "rename")]:
        with pytest.raises(gm.InputError, match=cure):
            gs.to_mathematica(x)


def assert_comes_back(x):
    point = {"s": 7, "t": -3, "a": 2, "b": R(1, 3), "m": R(2, 3), "M": R(3, 2), "mu2": 3}
    back = gs.parse(gs.to_mathematica(x))
    found, wanted = (gs.evaluate(y, point, mu2=3, digits=12).coefficients for y in (back, x))
    assert_close([*found, 1], [*wanted, 1], 10)


@pytest.mark.long
@pytest.mark.parametrize(
    "x",
    [
        gs.B1(s, a, b) * gs.C0(0, 0, s, m**2, m**2, m**2),
        gs.C0(m**2, s, M**2, 0, m**2, M**2),
        gs.C0(0, s, m**2, 0, 0, m**2),
        gs.D0(0, a, 0, b, s, t, 0, 0, 0, 0) * sympy.gamma(1 + eps),
    ],
    ids=str,
)
def test_every_kind_of_result_comes_back_with_its_value(x):
    terms = gs.expand(x, mu2)
    for y in (x, gs.reduce(x), terms, terms.finite.diff(s), gs.explicit(terms.finite)):
        assert_comes_back(y)


@pytest.mark.long
def test_each_derivative_of_a_box_comes_back_with_its_value():
    box = gs.D1(1, 2, -3, 4, s, t, 5, 6, a, 8)
    assert_comes_back(sum(n * box.fdiff(n) for n in range(1, 11)) + box.diff(a, 2, s))


REFUSALS = {
    "E0[a]": "head 'E0' is unknown",
    "print[a]": "head 'print' is unknown",
    "__import__('math')": "cannot read",
    "a..b": "cannot read",
    "p.q^2": "write a power as",
    "SPD[x p, q]": "no sum of vectors",
    "Pair[Momentum[p, D - 4], Momentum[p, D - 4]]": "4 or D dimensions",
    "MTD[mu, mu]": "apply Contract",
    "(a + MTD[mu, nu])^2": "apply Contract",
    "FVD[p, mu] (a FVD[q, mu] + b FVD[p, mu])": "apply Contract",
    "BesselJ[0, 1]": "head 'BesselJ' is unknown",
    "Derivative[1, 0, 0][B0][s, a, b]": "apply diff",
    "SPE[p, q]": "set it to 0",
    "GA[5]": "chain of matrices",
    "GaugeXi[Eps]": "name it",
    "ScalarD0IR16[1, 2, 3, 4, 5, 6, 7]": "Paste the PVD",
    "ConditionalExpression[a, s > 0]": "Apply Normal",
    "PaVe[0, {1, 2, 3, 4, 5, 6, 7, 8, 9, 10}, {1, 2, 3, 4, 5}]": "four legs",
    "PVB[0, 0, s, a, b, Weights -> {1}]": "powers of 2 propagators",
    "PVB[0, 0, s, a, b, Weights -> {0, 1}]": "a weight",
    "PVB[0, 0, s, a, b, Dimensions -> 3]": "must be even",
    "B0[s, a, b, Weights -> {2, 1}]": "option 'Weights' of B0",
    'Log["a"]': "no list or string",
    "Log[PaXEpsilonBar]": "outside a pole",
    "B0[s, a]": "takes 3 arguments",
    "C0i[bb0, 0, s, t, a, b, c]": "bb0",
    "PaVe[3, {0, s, t}, {a, b, c}]": "an index of PaVe",
    "PaVe[0, 1, {s}, {a, b}]": "in pairs",
    "B0[s, a, b": "but found the end",
    "a\nb": "expected an operator",
    "": "found the end",
    "1/0": "divides by 0",
    "1.5e-3": "product with a name",
    "A0(a)": "after A0",
    "m²": "cannot read",
    "Exp[Exp[100]]": "past the limit",
    "9^9^9": "past the limit",
    "(" * 100 + "a" + ")" * 100: "levels of nesting",
}


@pytest.mark.parametrize("text", REFUSALS, ids=lambda text: text[:20])
def test_bad_text_names_its_cause(text):
    with pytest.raises(gm.InputError, match=REFUSALS[text]):
        gs.parse(text)


def test_a_pasted_logarithm_takes_a_width():
    formula = pickle.loads(pickle.dumps(gs.parse("Log[-s/m2]")))
    found = gs.evaluate(formula, {"s": 7, "m2": 1 - 0.125j}, digits=15)
    assert abs(complex(found) - cmath.log(-7 / (1 - 0.125j))) < 1e-14
