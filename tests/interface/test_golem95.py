import pytest

import golemmp as gm
from golemmp import golem95
from golemmp.golem95 import a30, exitgolem95, initgolem95, preparesmatrix, s_mat, s_null

from ..support import assert_digits, coefficients, mp, records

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
