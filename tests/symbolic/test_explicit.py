"""Each closed form against the engine: for every sign, in every order, by every way to a number."""

import itertools
import pickle
import random

import numpy as np
import pytest

import golemmp as gm
from golemmp._numbers.subsets import pairs

from ..support import mp
from .support import a, assert_close, b, c, eps, gs, mu2, number, s, sympy, t

p, q = sympy.symbols("p q")
m, M = sympy.symbols("m M", positive=True)
SYMBOLS = s, t, p, q, a, b, c, m, M
UNWRITTEN = gs.DiscB, gs.B0_eps1, gs.C0_finite, gs.D0_finite
INVARIANTS = [-41, -10, -5, -0.25, 0.125, 0.75, 2.5, 7, 11, 47]  # none is a threshold or a shell
REAL_MASSES = [1, 2, 3, -1, -3]
MASSES = [*REAL_MASSES, 2 - 1j, 1 - 1j / 128, -1 - 1j]
TABLE = [
    (gs.B0(s, a, b), MASSES),
    (gs.B0(s, m**2, M**2), MASSES),
    (gs.B0(s, a, b) / eps, MASSES),
    (gs.C0(0, 0, s, a, a, a), MASSES),
    (gs.C0(0, t, s, a, a, a), MASSES),
    (gs.C0(0, t, s, m**2, m**2, m**2), MASSES),
    (gs.C0(0, 0, 0, a, b, c), MASSES),
    (gs.C0(0, 0, s, 0, 0, 0), MASSES),
    (gs.C0(0, t, s, 0, 0, 0), MASSES),
    (gs.C0(0, s, t, 0, 0, a), MASSES),
    (gs.C0(0, s, a, 0, 0, a), REAL_MASSES),
    (gs.C0(0, a, a, 0, 0, a), REAL_MASSES),
    (gs.C0(a, s, a, 0, a, a), REAL_MASSES),
    (gs.C0(a, s, b, 0, a, b), REAL_MASSES),
    (gs.C0(m**2, s, M**2, 0, m**2, M**2), MASSES),
    (gs.D0(0, 0, 0, 0, s, t, 0, 0, 0, 0), MASSES),
    (gs.D0(0, 0, 0, p, s, t, 0, 0, 0, 0), MASSES),
    (gs.D0(0, p, 0, q, s, t, 0, 0, 0, 0), MASSES),
    (gs.D0(0, 0, p, q, s, t, 0, 0, 0, 0), MASSES),
]
each_entry = pytest.mark.parametrize("integral, masses", TABLE, ids=[str(x) for x, _ in TABLE])


def written_out(formula):
    found = gs.explicit(gs.expand(formula).finite)
    assert not found.has(*UNWRITTEN)
    return found


def columns(masses, count):
    draw = random.Random(0).sample
    rows = (draw(INVARIANTS, 4) + draw(masses, 3) + draw([0.5, 1, 1.25], 2) for _ in range(count))
    kept = [row for row in rows if row[0] * row[1] != row[2] * row[3]]
    return dict(zip(SYMBOLS, map(np.array, zip(*kept, strict=True)), strict=True))


def exact(x):
    return sympy.Rational(x.real) + sympy.I * sympy.Rational(x.imag)


@pytest.mark.long
@each_entry
def test_an_entry_equals_the_engine(integral, masses):
    form, values = written_out(integral), columns(masses, 40)
    wanted = gs.evaluate(integral, values, digits=12).finite
    assert sympy.lambdify(SYMBOLS, form)(*values.values()) == pytest.approx(wanted, rel=1e-9)
    assert gs.evaluate(form, values, digits=12).finite == pytest.approx(wanted, rel=1e-10)
    in_mpmath = sympy.lambdify(SYMBOLS, form, "mpmath")
    rows = zip(*(column[:8].tolist() for column in values.values()), strict=True)
    assert [complex(in_mpmath(*row)) for row in rows] == pytest.approx(wanted[:8], rel=1e-9)
    point = {x: exact(column[np.argmax(np.abs(wanted.imag))]) for x, column in values.items()}
    right = gs.evaluate(integral, point, digits=22).finite
    assert_close([number(form.xreplace(point))], [right], 20)


@pytest.mark.long
@pytest.mark.parametrize("n", [4, 9, 10, 13, 16, 17, 18])
def test_every_order_of_the_propagators_is_known(n):
    integral = TABLE[n][0]
    legs, values = integral.loop_name.legs, columns(REAL_MASSES, 12)
    p2 = dict(zip(map(frozenset, pairs(legs)), integral.args, strict=False))
    forms = set()
    for order in itertools.permutations(range(legs)):
        invariants = [p2[frozenset((order[i], order[j]))] for i, j in pairs(legs)]
        term = integral.func(*invariants, *(integral.args[i - legs] for i in order)).term(0)
        forms.add(gs.explicit(term))
    wanted = gs.evaluate(integral, values).finite
    for form in forms:
        assert not form.has(*UNWRITTEN)
        assert sympy.lambdify(SYMBOLS, form)(*values.values()) == pytest.approx(wanted, rel=1e-8)


def test_a_bubble_and_a_triangle_hold_at_the_thresholds_and_for_a_light_mass():
    points = np.array([-3, 1, 2, 4, 5, 9, 1e14])
    for integral in gs.B0(s, 1, 4), gs.C0(0, 0, s, 1, 1, 1):
        found = sympy.lambdify(s, written_out(integral))(points)
        assert found == pytest.approx(gs.evaluate(integral, {s: points}).finite, rel=1e-9, abs=0)


@pytest.mark.long
def test_an_expansion_keeps_its_poles_and_its_scale():
    vertex = gs.C1(m**2, s, m**2, 0, m**2, m**2) + gs.C0(m**2, s, m**2, 0, m**2, m**2)
    point = {s: 7, m: 1, mu2: 3}
    wanted = gs.evaluate(vertex, point, mu2=3, digits=15).coefficients
    for terms in gs.expand(vertex, mu2), gs.expand(gs.reduce(vertex), mu2):
        found = gs.explicit(terms)
        assert not found.has(*UNWRITTEN)
        assert_close([number(x.subs(point)) for x in found], wanted, 14)
    assert gs.explicit(2 * terms) == 2 * found


@pytest.mark.long
@pytest.mark.parametrize("change", [sympy.simplify, sympy.expand, lambda x: x.diff(s)])
def test_a_closed_form_stays_right_in_sympys_hands(change):
    term = gs.C0_finite(0, 0, s, m**2, m**2, m**2) + gs.C0_finite(0, s, t, 0, 0, m**2)
    form = pickle.loads(pickle.dumps(change(gs.explicit(term))))
    values = {s: np.array([-3, 0.5, 2, 7]), t: 5, m: 1}
    wanted = gs.evaluate(change(term), values).finite
    assert sympy.lambdify(list(values), form)(*values.values()) == pytest.approx(wanted, rel=1e-8)


def test_what_is_not_in_the_table_stays():
    unknown = gs.C0_finite(s, t, p, a, a, a) + gs.D0_finite(0, p, q, c, s, t, 0, 0, 0, 0)
    assert gs.explicit(unknown) == unknown
    with pytest.raises(gm.InputError, match=r"explicit\(expand"):
        gs.explicit(gs.C0(0, 0, s, a, a, a))


def test_a_list_gives_a_list_and_a_matrix_a_matrix():
    term = gs.DiscB(s, m, m)
    assert gs.explicit([term, (1, s)]) == [gs.explicit(term), [1, s]]
    assert gs.explicit(sympy.Matrix([term])) == sympy.Matrix([gs.explicit(term)])
    assert gs.uv_pole(sympy.Matrix([gs.A0(a), gs.B0(s, a, b)])) == sympy.Matrix([a, 1])


def test_real_arithmetic_refuses_a_closed_form():
    form = written_out(gs.C0(0, 0, s, 1, 1, 1))
    with pytest.raises(TypeError, match="complex"):
        sympy.lambdify(s, form, "math")(1.0)
    with pytest.raises(gm.InputError, match="use lambdify"):
        sympy.ccode(form)


def test_floats_and_roots_may_be_arguments():
    term = gs.C0_finite(0, 0, sympy.sqrt(30), 0.5, 0.5, 0.5)
    assert not gs.explicit(term).has(gs.C0_finite)
    assert_close([number(gs.explicit(term))], [number(term)], 20)


@pytest.mark.parametrize("x", [-7, -1, 1e-12, 0.4, 0.9, 1, 1.5, 30, 0.5 + 0.875j, 2 - 0.125j])
def test_the_dilogarithm_takes_its_side(x):
    for side in 1, -1:
        wanted = mp.polylog(2, x + side * mp.mpc(0, 1e-40))
        assert_close([sympy.lambdify((s, t), gs.DiLog(s, t))(x, side)], [wanted], 14)
        assert_close([number(gs.DiLog(exact(complex(x)), side))], [wanted], 20)
