"""Three results of the textbooks, as formulas whose poles cancel exactly."""

from .support import eps, gs, mu2, number, s, sympy, t

D = 4 - 2 * eps
m, M, x = sympy.symbols("m M x", positive=True)


def test_schwingers_moment():
    vertex = m**2, t, m**2, 0, m**2, m**2
    f2 = 4 * m**2 * (2 * gs.C1(*vertex) + (D - 2) * (gs.C11(*vertex) + gs.C12(*vertex)))
    assert tuple(gs.expand(f2, mu2)) == (0, 0, -4 * m**2 * gs.DiscB(t, m, m) / (4 * m**2 - t))
    assert tuple(gs.expand(f2.subs(t, 0), mu2)) == (0, 0, 2)  # in units of α/4π


def test_the_top_loop_of_higgs_to_two_photons():
    top = 0, s, 0, m**2, m**2, m**2
    of_metric = 4 * gs.C00(*top) - gs.B0(s, m**2, m**2) - s / 2 * gs.C0(*top)
    assert gs.reduce(of_metric + s / 2 * (gs.C0(*top) - 4 * gs.C12(*top))) == 0
    *poles, amplitude = gs.expand(8 * m**2 / s * of_metric, mu2)
    assert poles == [0, 0]
    for tau in sympy.Rational(1, 7), sympy.Integer(3):
        beta = sympy.sqrt(1 - 1 / tau)
        above = -((sympy.log((1 + beta) / (1 - beta)) - sympy.I * sympy.pi) ** 2) / 4
        f = above if tau > 1 else sympy.asin(sympy.sqrt(tau)) ** 2
        found = number(amplitude.subs({s: 4 * tau, m: 1}))
        assert abs(found - number(2 * (tau + (tau - 1) * f) / tau**2)) < 1e-23


def test_the_loop_function_of_mu_to_e_gamma():
    at_rest = 0, 0, 0, x * M**2, M**2, M**2
    c0, c1, c2, c11, c12 = (f(*at_rest) for f in (gs.C0, gs.C1, gs.C2, gs.C11, gs.C12))
    vectors = (D - 2) * (c11 + c12 + c1) - 2 * c1 - 2 * c2
    dipole = -4 * M**2 * (vectors + x * (c11 + c12 + 2 * c1 + c2 + c0))
    *poles, found = gs.expand(dipole, mu2)
    known = 10 - 43 * x + 78 * x**2 - 49 * x**3 + 4 * x**4 + 18 * x**3 * sympy.log(x)
    assert poles == [0, 0]
    assert sympy.cancel(sympy.expand_log(found) - known / (3 * (1 - x) ** 4)) == 0
    assert tuple(gs.expand(dipole.subs(x, 1), mu2)) == (0, 0, sympy.Rational(17, 6))
