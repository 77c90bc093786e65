"""Formulas at complex invariants, and at Landau points."""

import numpy as np
import pytest

import golemmp as gm

from ..support import assert_digits

sympy = pytest.importorskip("sympy")
gs = pytest.importorskip("golemmp.symbolic")
s, t = sympy.symbols("s t")
m = sympy.Symbol("m", positive=True)


@pytest.mark.parametrize("sheet", ["continued", "first"])
def test_whole_and_reduced_integrals_take_the_sheet(sheet):
    values, formula = [9 + 0.5j, 9, 9 - 0.5j, 2 - 0.5j], gs.B11(s, 1, 2)
    right = gm.looptools.B11(values, 1, 2, sheet=sheet, digits=14)
    for scan in gs.evaluate([formula, gs.reduce(formula)], {s: values}, sheet=sheet):
        for n in range(len(values)):
            assert_digits(scan[n], right[n], 10)
    assert_digits(gs.evaluate(formula, {s: "9-0.5j"}, sheet=sheet, digits=12), right[2], 12)


@pytest.mark.parametrize("masses", [(1, 2), (0, 2), (0, 0), (m**2, m**2)])
def test_an_expansion_holds_above_the_axis_and_guesses_no_sheet_below(masses):
    formula = gs.B0(s, *masses)
    right = gs.evaluate(formula, {s: 9 + 0.5j, m: 1.1}, digits=12)
    terms = gs.expand(formula)
    assert_digits(gs.evaluate(terms, {s: 9 + 0.5j, m: 1.1}, digits=10), right, 10)
    assert np.isclose(sympy.lambdify((s, m), terms.finite)(9 + 0.5j, 1.1), complex(right.finite))
    with pytest.raises(gm.InputError, match="sheet|below its cut"):
        gs.evaluate(terms, {s: 9 - 0.5j, m: 1.1})
    with pytest.warns(gm.FailedPointsWarning, match="sheet|below its cut"):
        gs.evaluate(terms, {s: [9.0, 9 - 0.5j], m: [1.1, 1.2]})
    with pytest.raises(gm.InputError, match="before it is expanded"):
        gs.evaluate(terms, {s: 9 - 0.5j, m: 1.1}, sheet="continued")


def test_a_complex_shell_is_expanded_and_a_lower_point_is_not():
    mass = 4 - sympy.I
    assert gs.expand(gs.B0(mass, 0, mass) - gs.A0(mass) / mass) == 1
    with pytest.raises(gm.InputError, match="depends on the sheet"):
        gs.expand(gs.B0(9 - sympy.I, 1, 2))


def test_the_coulomb_triangle_in_dimensional_regularisation():
    triangle = gs.C0(m**2, 4 * m**2, m**2, 0, m**2, m**2)
    for function in (gs.reduce, gs.expand, lambda x: gs.evaluate(x, {m: 1})):
        with pytest.raises(gm.SingularKinematics, match="analytic=True"):
            function(triangle)
    assert gs.reduce(triangle, analytic=True).atoms(sympy.Function) == {gs.A0(m**2)}
    terms = gs.expand(triangle, m**2, analytic=True)
    assert tuple(terms) == (0, -1 / (2 * m**2), 1 / m**2)
    right = gs.evaluate(triangle**2, {m: 1}, analytic=True)
    assert_digits(gs.evaluate(terms**2, {m: 1}), right, 30)


@pytest.mark.long
def test_a_box_around_a_coulomb_triangle():
    box = gs.D12(1, 4, -2, -3, 1, t, 0, 1, 1, 2)
    right = gs.evaluate(box, {t: -5}, digits=12, analytic=True)
    for function in (gs.reduce, gs.expand):
        found = gs.evaluate(function(box, analytic=True), {t: -5}, digits=10, analytic=True)
        assert_digits(found, right, 10)
