import numpy as np
import pytest

import golemmp as gm
from golemmp import golem95
from golemmp.golem95 import a30, exitgolem95, initgolem95, preparesmatrix, s_mat, s_null

from ..support import assert_digits, coefficients, dot, mp, records

PAPER = {record["id"][-2:]: record for record in records("paper")}


@pytest.fixture(autouse=True)
def fresh_state():
    yield
    exitgolem95()
    golem95.configure(mu2_scale_par=1, digits=32, backend="mpmath")


def prepare(record, first=1):
    initgolem95(len(record["s"]))
    for i, row in enumerate(record["s"], first):
        for j, entry in enumerate(row, first):
            s_mat[i, j] = entry
    preparesmatrix()


def test_the_papers_listing():
    s1, s2, s3, m1sq, m2sq, m3sq = 1.0, 0.0, 0.0, 2.0, 0.0, 0.0
    initgolem95(3)
    s_mat[1, :] = [-m1sq * 2, s2 - m1sq - m2sq, s1 - m1sq - m3sq]
    s_mat[2, :] = [s2 - m1sq - m2sq, -m2sq * 2, s3 - m2sq - m3sq]
    s_mat[3, :] = [s1 - m1sq - m3sq, s3 - m2sq - m3sq, -m3sq * 2]
    preparesmatrix()
    res = a30(s_null)
    exitgolem95()
    assert_digits((res.a, res.b, res.c), PAPER["01"], 32)
    assert (2 * res - res).c == res.c


@pytest.mark.long
@pytest.mark.parametrize("first", [1, 0])
def test_names_and_pinches(first):
    prepare(PAPER["20"], first)
    loop = gm.Loop(PAPER["20"]["s"])
    assert_digits(golem95.a56(1, 1, 2, 3, 4, 5, s_null), PAPER["20"], 32)
    assert_digits(golem95.a40([3]), PAPER["21"], 32)
    assert_digits(golem95.b42((3,)), loop.form_factor((), 1, [3]), 31)
    assert_digits(golem95.f410((3,)), loop.form_factor((), 5, [3]), 31)
    assert (golem95.inv_s(1, 2), golem95.b(2, [3]), golem95.sumb()) == (
        loop.s_inverse()[0, 1],
        loop.b([3])[1],
        loop.sum_b(),
    )


def test_a67():
    prepare(PAPER["25"])
    golem95.digits = 12
    assert_digits(golem95.a67(1, 1, 2, 2, 3, 3, 4, s_null), PAPER["25"], 12)


def test_settings_take_effect_after_preparation():
    prepare(PAPER["01"])
    _, b, c = coefficients(PAPER["01"])
    golem95.mu2_scale_par, golem95.digits = 7, 38
    assert_digits(a30(s_null), (0, b, c + b * mp.log(7)), 38)
    golem95.configure(backend="float64")
    assert type(a30(s_null).c) is complex


def test_other_ways_to_fill_the_matrix():
    initgolem95(3)
    s_mat[1][1], s_mat[1, 2], s_mat[1, 3] = -4, -2, -1
    s_mat[2, 1], s_mat[3, 1] = s_mat[1, 2], s_mat[1][3]
    preparesmatrix()
    assert_digits(a30(s_null), PAPER["01"], 32)
    initgolem95(3)
    golem95.s_mat = PAPER["02"]["s"]
    preparesmatrix()
    assert_digits(golem95.a34(1, 1, 2, 3, s_null), PAPER["02"], 32)


def test_star_import_brings_the_form_factors():
    names = {}
    exec("from golemmp.golem95 import *", names)
    assert {"a10", "a30", "b42", "f410", "d56", "a67", "s_mat"} <= set(names)
    assert not any(hasattr(golem95, name) for name in ("b41", "a57", "b62", "a70"))


def test_misuse_is_named():
    with pytest.raises(gm.InputError, match="initgolem95"):
        a30(s_null)
    initgolem95(3)
    s_mat[1, 2] = s_mat[2, 1] = 5
    with pytest.raises(gm.InputError, match="counts from 1 or from 0"):
        preparesmatrix()
    s_mat[3, 3] = 0
    for call, cause in [
        (lambda: s_mat.__setitem__((0, 1), 1), "out of range"),
        (lambda: s_mat.__setitem__((1, slice(None)), [1, 2]), "entries"),
        (lambda: a30(s_null), "preparesmatrix"),
        (lambda: preparesmatrix() or golem95.a40(s_null), "has 4 legs"),
        (lambda: golem95.a32(1, s_null), "takes 2 labels"),
        (lambda: golem95.configure(digits=-1), "digits"),
    ]:
        with pytest.raises(gm.InputError, match=cause):
            call()


# What golem95 1.3.4 prints for these calls, with mu2_scale_par = 3.
MASSLESS = [[0, 0, -3, 0], [0, 0, 0, 7], [-3, 0, 0, 2], [0, 7, 2, 0]]
MASSIVE = [[-2, 1, -3, 4], [1, -4, 2, 17], [-3, 2, -6, 2.5], [4, 17, 2.5, -8]]
FORTRAN = [
    (MASSLESS, "f2p(s_mat_p, packb([2, 4]), 2)", [0.5, 0.5763510698064 + 1.5707963267949j]),
    (
        MASSLESS,
        "f2p_np2(s_mat_p, packb([2, 4]))",
        [1.1666666666667, 2.1225969406594 + 3.6651914291881j],
    ),
    (
        MASSLESS,
        "f3p(s_mat_p, pminus(b_ref, packb([1])), 2, 3)",
        [0, -0.0396905475285, -0.0476652022338 - 0.1246915325326j],
    ),
    (
        MASSLESS,
        "f3p_np2(s_mat_p, packb([2, 3, 4]), 2)",
        [-0.1666666666667, -0.2699684802065 - 0.5235987755983j],
    ),
    (MASSLESS, "[f4p_np2(s_mat_p, b_ref, b_null, 2, 1)]", [-0.0101009946318 + 0.0341829572699j]),
    (
        MASSLESS,
        "f4p_np4(s_mat_p, b_ref, b_null, 3)",
        [0.0416666666667, 0.1099175806474 + 0.0830748760507j],
    ),
    (
        MASSLESS,
        "f4p1m('n+4', 7, -3, 2, 0, 0, 0, 1)",
        [0.0416666666667, 0, 0.1181417565328, 0.0742991621962],
    ),
    (
        MASSLESS,
        "f4p2m_adj('n+2', 7, -3, 2, 5, 0, 0, 1, 2)",
        [0, 0, -0.0209816804343, 0.0249396805501],
    ),
    (
        MASSLESS,
        "f4p2m_opp('n+2', 7, -3, 2, 5, 0, 0, 1, 2)",
        [0, 0, -0.0176753408588, 0.012024625601],
    ),
    (
        MASSLESS,
        "f4p3m('n+2', 7, -3, 2, 5, 1, 0, 0, 1, 2)",
        [0, 0, -0.0150211232175, 0.006889311105],
    ),
    (
        MASSLESS,
        "f4p4m('n+2', 7, -3, 2, 5, 1, -4, 0, 0, 0, 2)",
        [0, 0, -0.0604037073447, 0.0358696170204],
    ),
    (MASSIVE, "f1p(s_mat_p, packb([2]))", [2, 2.8109302162163]),
    (
        MASSIVE,
        "inv_s(1, 3, packb([2])), b(3, packb([2])), sumb(b_null)",
        [-0.5714285714286, -0.8571428571429, 0.0328264542602],
    ),
    (MASSIVE, "[gc0i('cc112', 1, 2, 30, 4, 5, 6, 2, 0)]", [0.0058045701581 + 0.0013408577774j]),
    (MASSIVE, "gb0(7, 1, 2, 5, 0), gb0(7, 1, 2, 5, -1)", [2.8572251006054 + 1.2693951251881j, 1]),
    (
        MASSIVE,
        "[ge0i('ee0013', 3, -8, 23, -15, 24, -2, 44, 35, 13, 56, 1, 2, 3, 4, 5, 1, 0)]",
        [8.29476441e-05 - 0.000141005761j],
    ),
]


@pytest.fixture
def ported():
    """The names of a program that starts with `import *`."""
    names = {}
    exec("from golemmp.golem95 import *", names)
    golem95.configure(mu2_scale_par=3, digits=14)
    yield names
    golem95.configure(mu2_scale_par=1, digits=32)


def fill(matrix, labels=None):
    initgolem95(len(matrix), labels)
    s_mat[1 : len(matrix), :] = matrix
    preparesmatrix()


@pytest.mark.parametrize(("matrix", "call", "printed"), FORTRAN, ids=[case[1] for case in FORTRAN])
def test_ported_lines_give_what_fortran_prints(ported, matrix, call, printed):
    fill(matrix)
    assert list(map(complex, eval(call, ported))) == pytest.approx(printed, abs=1e-12)


def test_packed_sets_and_other_labels(ported):
    fill(MASSIVE)
    right = golem95.a32(1, 4, [2])
    fill(MASSIVE, [2, 5, 6, 9])
    assert eval("a32(2, 9, packb([5]))", ported) == right
    assert eval("set_ref, b_ref == packb(set_ref), dim_s + 0", ported) == ([2, 5, 6, 9], True, 4)
    assert eval("unpackb(punion(b_ref & 4, packb([6])), 2), countb(b_ref)", ported) == ([2, 6], 4)
    assert eval("a411(*[5] * 11, b_null).c", ported) != 0
    with pytest.raises(gm.InputError, match="not in set_ref"):
        golem95.a41(3, 0)


def test_slices_include_their_end():
    initgolem95(3)
    s_mat[1, 2:3] = s_mat[2:3, 1] = [5, 7]
    s_mat[2:, 2:] = [[1, 2], [2, 3]]
    assert s_mat[1:2, 3].tolist() == [7, 2]
    initgolem95(3)
    s_mat[0, 1:3] = [5, 7]  # counted from 0, they are numpy's
    assert s_mat[0, :].tolist() == [0, 5, 7]


def test_evaluate_cancels_a_propagator_as_in_the_demo(ported):
    r = (
        np.cumsum([[5, 0, 0, 5], [5, 0, 0, -5], [-3, 1, 2, 2], [-3, 2, -2, -1], [-4, -3, 0, -1]], 0)
        * 0.1
    )
    m2 = [0, 0, 0, 0.3, 0.7]
    golem95.init_smat(*r[:4], *m2)

    def numerator(q, mu2):
        return dot(q + r[3], q + r[3]) - m2[3] - mu2

    assert_digits(golem95.evaluate(numerator, r, golem95.b_null, 2), golem95.a40([4]), 12)
    assert_digits(golem95.evaluate_b(numerator, r, golem95.packb([5])), golem95.a30([4, 5]), 12)
    with pytest.raises(gm.InputError, match="do not fit"):
        golem95.evaluate(numerator, 2 * r, [])


def test_a_setting_that_is_not_honoured_is_refused(ported):
    golem95.rat_or_tot_par = golem95.tot
    for name, value in [("rat_or_tot_par", golem95.rat), ("tolerance", 1e-6), ("mu2_scale", 2)]:
        with pytest.raises(gm.InputError, match=name):
            setattr(golem95, name, value)
        with pytest.raises(gm.InputError, match=name):
            golem95.configure(**{name: value})
    with pytest.raises(gm.InputError, match="rational part"):
        exec("rat_or_tot_par = rat; initgolem95(1); preparesmatrix()", ported)


def test_a_parameter_integral_has_the_shape_of_fortrans_array():
    golem95.init_smat([2, 0, 0, 1], [0, 1, 0, 0], 1, 2, 3)
    assert np.shape(golem95.f3p(golem95.s_mat_p, golem95.b_ref)) == (3,)
    assert np.shape(golem95.f3p_np2(golem95.s_mat_p, golem95.b_ref)) == (2,)


@pytest.mark.parametrize("by_momenta", [False, True])
def test_more_digits_read_an_irrational_again(by_momenta):
    root = pytest.importorskip("sympy").sqrt(2)
    golem95.configure(digits=16)
    if by_momenta:
        golem95.init_smat([0, root, 0, 0], root, 0)
        right = gm.Loop.from_invariants([-2], [root, 0], digits=160).scalar()
    else:
        prepare({"s": [[0, -root], [-root, 0]]})
        right = gm.Loop([[0, -root], [-root, 0]], digits=160).scalar()
    s_mat[1, 2] = 7  # this is not prepared, so it does not count
    golem95.configure(digits=150)
    assert_digits(golem95.a20(s_null), right, 150)


def test_complex_invariants_are_taken_above_the_axis():
    expected = gm.Loop.from_invariants(["7+1e-9j"], [0, 0]).scalar()
    prepare({"s": [[0, "7+1e-9j"], ["7+1e-9j", 0]]})
    assert_digits(golem95.a20(s_null), expected, 30)
    assert_digits(golem95.gb0c("7+1e-9j", 0, 0, 1, 0), expected.finite, 30)
    with pytest.raises(gm.InputError, match="some invariant .* is complex"):
        golem95.evaluate(lambda q, mu2: 1, [[4, 3, 0, 0], [0, 0, 0, 0]])
    prepare({"s": [[0, "7-1e-9j"], ["7-1e-9j", 0]]})
    with pytest.raises(gm.InputError, match="negative.*no keyword sheet"):
        golem95.a20(s_null)
