"""sympy's series and limits of our functions, against the engine very near the point."""

import pytest

import golemmp as gm

from ..support import mp
from .support import a, b, gs, mu2, number, sympy

oo = sympy.oo
s, t = sympy.symbols("s t", real=True)
spacelike = sympy.Symbol("q2", negative=True)
m, M = sympy.symbols("m M", positive=True)
m2, M2 = m**2, M**2
STEP = sympy.Rational(1, 10**12)
MASSES = {m: sympy.Rational(3, 2), M: sympy.Rational(5, 2), a: 2, b: 7}
TOP = 0, 0, s, m2, m2, m2
SOFT = gs.C0(m2, s, m2, 0, m2, m2)


def assert_near(found, integral, x, place, order, side="+"):
    """The rest is under STEP^order, but for logarithms: so every coefficient is right."""
    for invariants in {s: -3, t: 5}, {s: 30, t: -2}:
        point = MASSES | invariants
        start = sympy.sympify(place).subs(point)
        point[x] = sympy.sign(start) / STEP if start.is_infinite else start + int(side + "1") * STEP
        digits = int(12 * order) + 10
        wanted = gs.evaluate(integral, point, digits=digits).finite
        with mp.workdps(digits):
            error = abs(number(found.subs(point), digits) - mp.mpc(wanted))
        assert error < 1e4 * 1e-12**order


def check(form, integral, x, place, order, side="+"):
    series = form.series(x, place, order, side)
    assert_near(series.removeO(), integral, x, place, order, side)
    limit = sympy.limit(form, x, place, side)
    if (
        abs(number(series.removeO().subs(x, _nearer(place, side)).subs(MASSES | {s: -3, t: 5})))
        > 99
    ):
        assert limit.has(oo, -oo)
    else:
        assert_near(limit, integral, x, place, 0.5, side)


def _nearer(place, side):
    """So near that even a logarithm is large."""
    tiny = sympy.Rational(1, 10**400)
    return sympy.sign(place) / tiny if place in (oo, -oo) else place + int(side + "1") * tiny


def test_a_light_mass_has_its_odd_power_and_its_logarithm():
    found = gs.expand(gs.B0(M2, M2, m2)).finite.series(m, 0, 3).removeO()
    x = m / M
    assert sympy.expand(found - (2 - sympy.log(M2) - sympy.pi * x + x**2 * (1 - sympy.log(x)))) == 0


def test_a_heavy_top_has_its_limit():
    assert sympy.limit(m2 * gs.C0_finite(*TOP), m, oo) == -sympy.S.Half


BUBBLE = gs.expand(gs.B0(s, m2, m2)).finite


@pytest.mark.long
def test_equal_roots_cancel_however_they_were_written():
    form = gs.explicit(BUBBLE)
    back = gs.parse(gs.to_mathematica(form), {"s": s, "m": m})
    assert back == form
    assert sympy.limit(form.subs(s, -M), m, 0) == 2 - sympy.log(M)
    assert form.subs(s, -M2).series(m, 0, 1).removeO() == 2 - 2 * sympy.log(M)
    assert sympy.limit(form.rewrite(sympy.sqrt), m, 0) == 2 + sympy.log(-1 / s)
    nested = gs.explicit(gs.expand(gs.B0(s, 2, 1)).finite)
    assert complex(sympy.limit(nested, s, 0)) == pytest.approx(complex(1 - sympy.log(4)))


@pytest.mark.long
def test_a_modulus_an_exponential_and_an_imaginary_part():
    modulus = sympy.Abs(BUBBLE.subs(s, 1))
    assert (modulus**2).series(m, 0, 1).removeO() == 4 + sympy.pi**2
    assert modulus.series(m, 0, 1).removeO() == sympy.sqrt(4 + sympy.pi**2)
    assert sympy.exp(BUBBLE).series(m, 0, 1).removeO() == -sympy.exp(2) / s
    assert sympy.limit(sympy.im(BUBBLE), s, -oo) == 0
    assert sympy.limit(BUBBLE - gs.explicit(BUBBLE), m, 0) == 0


@pytest.mark.long
def test_floats_leave_no_false_pole_and_hide_no_true_one():
    bubble = gs.expand(gs.B0(s, m2, M2)).finite.subs({m: 80.4, M: 91.2})
    for found in sympy.limit(bubble, s, 0), bubble.series(s, 0, 1).removeO():
        assert float(found) == pytest.approx(-8.905358894548, rel=1e-12)
    assert sympy.limit(gs.DiscB(s, 80.4, 91.2), s, 0) == oo
    assert sympy.limit(gs.DiscB(s, 1, 1 + STEP**2 / 3), s, 0) == oo


@pytest.mark.long
def test_a_pole_cancels_by_an_identity_between_dilogarithms():
    box = gs.D1(0, 0, 0, 3, 1, t, 0, 0, 0, 0)
    found = sympy.limit(gs.explicit(gs.expand(box).finite), t, 2)
    assert complex(found) == pytest.approx(complex(gs.evaluate(box, {t: 2}).finite), rel=1e-12)


def test_discb_is_0_at_a_threshold_and_infinite_at_0():
    assert gs.DiscB(4 * m2, m, m) == gs.DiscB((M - m) ** 2, m, M) == 0
    assert gs.DiscB(0, m, -m) == -2
    assert (s * gs.DiscB(s, 1, 2)).subs(s, 0) is sympy.nan


@pytest.mark.long
@pytest.mark.parametrize(
    "masses, scale", [((a, b), mu2), ((a, b), b), ((a, b), mu2 * a), ((1009 * 1013, 1013), 3)]
)
def test_logarithms_that_cancel_are_no_pole(masses, scale):
    found = sympy.limit(gs.expand(gs.B0(s, *masses), scale).finite, s, 0)
    wanted = gs.expand(gs.B0(0, *masses), scale).finite
    assert abs(number((found - wanted).subs(MASSES | {mu2: 5}))) < 1e-20


@pytest.mark.long
@pytest.mark.parametrize(
    "case",
    [
        (gs.B0(s, m2, M2), s, 0, 2),
        (gs.B1(s, 1, 4), s, 0, 2, "-"),
        (gs.B0(s, m2, m2), s, 4 * m2, 2),
        (gs.B0(s, a, a), s, 4 * a, 2, "-"),
        (gs.B0(s, -1, -1), s, -4, 2, "-"),
        (gs.B1(s, m2, M2), s, (m + M) ** 2, 2),
        (gs.B0(s, m2, M2), s, (m - M) ** 2, 2),
        (gs.DB0(s, m2, m2), s, 4 * m2, 1, "-"),
        (gs.B0(s, 0, m2), s, m2, 2),
        (gs.B0(s, m2, M2), m, M, 2),
        (gs.B0(s, m2, m2), m, 0, 5),
        (gs.B0(s, 2 - sympy.I, m2), m, 0, 3),
        (gs.DB0(M2, M2, m2), m, 0, 2),
        (gs.DB0(-m2, m2, M2), M, oo, 3),
        (gs.B0(s, m2, M2), s, -oo, 2),
        (gs.A0(a), a, 0, 2),
        (sympy.re(gs.DB0(M2, m2, m2)), m, 0, 3),
        (gs.B0(spacelike, m2, m2) - gs.B0(spacelike, 0, 0), spacelike, -oo, 2),
        (gs.C1(m2, 0, m2, M2, m2, m2), M, oo, 3),
        (m2 * gs.C12(*TOP), m, oo, 5),
        (SOFT, m, oo, 5),
        (gs.C0(0, 0, s, 0, M2, 0), M, oo, 6),
        (gs.C0(1, 2, s, m2, M2, m2), M, oo, 5),
        (gs.C0(M2, 0, s, M2, M2, M2), M, oo, 5),
        (m**4 * gs.D0(0, 0, M2, M2, s, t, m2, m2, m2, m2), m, oo, 5),
        (gs.D0(0, 0, 0, 0, s, t, M2, 0, M2, 0), M, oo, 7),
        (gs.D0(0, 0, 0, 0, s, t, M2, 0, 0, 0), M, oo, 5),
        (gs.C0(*TOP), m, 0, 3),
    ],
    ids=str,
)
def test_the_series_and_the_limit_of_an_expansion(case):
    check(gs.expand(case[0]).finite, *case)


@pytest.mark.long
@pytest.mark.parametrize(
    "case",
    [
        (gs.B0(s, m2, m2), m, 0, 3),
        (m2 * gs.C12(*TOP), m, 0, 5),
        (gs.C0(0, 0, s, a, a, a), a, 0, 2),
        (gs.C0(*TOP), m, oo, 5),
        (gs.C0(*TOP), s, oo, 2),
        (gs.C0(*TOP), s, 4 * m2, 2, "-"),
        (SOFT, m, 0, 1),
        (gs.C0(0, s, t, 0, 0, m2), m, 0, 1),
        (gs.D0(0, 0, 0, m2, s, t, 0, 0, 0, 0), s, -oo, 2),
    ],
    ids=str,
)
def test_the_series_and_the_limit_of_a_closed_form(case):
    check(gs.explicit(gs.expand(case[0]).finite), *case)


@pytest.mark.long
def test_a_logarithm_at_the_last_order_has_its_whole_coefficient():
    """sympy keeps x^n ln x beside O(x^n)."""
    form = gs.explicit(gs.expand(gs.C00(*TOP) + gs.C0(*TOP)).finite)
    short, long = (sympy.expand(form.series(m, 0, n).removeO()).coeff(m, 4) for n in (4, 5))
    assert short != 0 and not (long - short).has(sympy.log(m))


@pytest.mark.long
@pytest.mark.parametrize("take", [lambda f, *at: f.series(*at, 2), sympy.limit])
@pytest.mark.parametrize(
    "formula, x, place, cure",
    [
        (gs.C0_finite(1, 2, s, m2, m2, m2), m, 0, "use evaluate"),
        (m2 * gs.C0(*TOP), m, oo, r"expand\(formula\)"),
        (gs.DiscB(sympy.sin(s), m, m), s, 0, "give that argument a symbol"),
        (gs.DiscB(s, a, b).rewrite(sympy.log), s, (a + b) ** 2, "before explicit"),
        (gs.parse("Log[2 m^2 - s + Sqrt[s (s - 4 m^2)]]", {"s": s, "m": m}), m, 0, "sizes of s"),
    ],
    ids=str,
)
def test_what_is_not_known_is_an_error_that_names_the_cure(take, formula, x, place, cure):
    with pytest.raises(gm.SingularKinematics, match=cure):
        take(formula, x, place)


@pytest.mark.long
def test_the_limit_of_a_modulus_keeps_the_imaginary_part():
    """At the threshold B0 = 2 + iπβ - 2β² + …, with β² = (s - 4)/4."""
    x = sympy.Symbol("x", real=True)
    squared = sympy.Abs(gs.expand(gs.B0(x, 1, 1)).finite) ** 2
    assert sympy.limit(squared, x, 4) == 4
    assert sympy.limit((squared - 4) / sympy.sqrt(x - 4), x, 4) == 0
    assert sympy.expand(sympy.limit((squared - 4) / (x - 4), x, 4)) == sympy.pi**2 / 4 - 2
