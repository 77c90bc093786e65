"""The UV pole alone, against the engine's and against the pole of an expansion."""

import pytest

import golemmp as gm

from .support import a, b, c, eps, gs, m2, s, sympy, t


def test_it_is_apart_from_the_infrared_poles():
    assert gs.uv_pole(gs.B0(0, 0, 0)) == 1
    assert gs.uv_pole(gs.C0(0, 0, s, 0, 0, 0) ** 2 + gs.DB0(m2, 0, m2)) == 0
    assert gs.uv_pole((4 - 2 * eps) * gs.C00(0, 0, s, 0, 0, 0) - 1 / eps) == 0
    assert gs.uv_pole(sympy.gamma(1 + eps) * sympy.re(gs.A0(3)) + eps * gs.A0(a)) == 3


@pytest.mark.long
@pytest.mark.parametrize(
    "integral",
    [gs.A00(a), gs.B0011(s, a, b), gs.B001(s, a, b).diff(s, a), gs.C00002(1, s, 3, a, 2, 5)],
    ids=str,
)
def test_it_is_the_whole_pole_where_there_is_no_other(integral):
    assert sympy.expand(gs.uv_pole(integral) - gs.expand(integral).single_pole) == 0


@pytest.mark.parametrize("metrics, labels", [(2, ()), (4, (1, 3)), (8, (1, 2, 2, 3))])
def test_a_box_of_any_rank_has_the_engines_pole(metrics, labels):
    box = getattr(gs, "D" + "00" * metrics + "".join(map(str, labels)))
    p2, masses = [0, 2, -3, 0, 5, 7], [0, 0, 11, 13]
    found = gs.uv_pole(box(0, 2, -3, 0, s, t, 0, 0, c, 13)).subs({s: 5, t: 7, c: 11})
    loop = gm.Loop.from_invariants(p2, masses, digits=15)
    wanted = loop.uv_pole([label + 1 for label in labels], metrics) / (-2) ** metrics
    assert found != 0 and complex(found) == pytest.approx(complex(wanted), rel=1e-13)


@pytest.mark.parametrize(
    "formula",
    [
        lambda: gs.A0(a) * gs.B0(s, a, b),
        lambda: gs.C0(s, t, c, a, a, a) / eps,
        lambda: gs.reduce(gs.C0(0, 0, s, 0, 0, 0)),
        lambda: gs.expand(gs.B0(s, 0, 0)),
    ],
)
def test_what_has_no_polynomial_pole_is_refused(formula):
    with pytest.raises(gm.InputError, match="give uv_pole"):
        gs.uv_pole(formula())
