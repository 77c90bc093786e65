import pytest

import golemmp as gm

from .support import a, b, c, eps, gs, s, sympy, t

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
    "lambda + S + gamma": sum(sympy.symbols("lambda S gamma")),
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


REFUSALS = {
    "E0[a]": "head 'E0' is unknown",
    "print[a]": "head 'print' is unknown",
    "__import__('math')": "cannot read",
    "a.real": "cannot read",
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
