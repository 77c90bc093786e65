import json
import math
import pickle

import numpy as np
import pytest

import golemmp as gm
from golemmp import looptools as lt
from golemmp import pycollier as pc

from ..support import REFERENCE, mp

CALLS = list(map(json.loads, (REFERENCE / "pycollier" / "calls.jsonl").read_text().splitlines()))
BOX = 1, 2, 3, 4, 30, -6, 7, 8, 9 - 1j, 10


@pytest.fixture(autouse=True)
def initial_state():
    yield
    pc.initialize()


def close(expected):
    return pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize(
    "calls", [CALLS[:12], pytest.param(CALLS[12:], marks=pytest.mark.long)], ids=["first", "rest"]
)
def test_the_reference_calls(calls):
    for call in calls:
        pc.set_renscale(call["renscale"])
        pc.set_delta(call["delta"])
        pc.set_muIR2(call["muIR2"])
        pc.set_deltaIR(*call["deltaIR"])
        function, numbers = getattr(pc, call["function"]), list(map(complex, call["arguments"]))
        value, expected = function(*numbers), complex(call["value"])
        assert type(value) is complex
        assert value == close(expected), call
        assert function(*np.array([numbers] * 2).T).tolist() == [close(expected)] * 2, call


def test_it_has_the_names_of_pycollier():
    assert len(pc.__all__) == len(set(pc.__all__)) == 9 + 3 + 1 + 8 + 7 + 46
    assert {"a0", "b11", "db11", "c22", "d0000", "d3333"} <= set(pc.__all__) <= set(dir(pc))
    assert pickle.loads(pickle.dumps(pc.c0)) is pc.c0
    assert pc.b1(m2sq=3, psq=1, m1sq=2) == pc.b1(1, 2, 3)
    with pytest.raises(TypeError, match="m2sq"):
        pc.b0(1, 2)


def test_n0_counts_the_pairs_of_zeros():
    assert pc.bget(1, 0, 1, 2, 3) == pc.b00(1, 2, 3)
    assert pc.cget(0, 0, 2, *range(1, 7)) == pc.c22(*range(1, 7))
    assert pc.dget(1, 1, 0, 1, *BOX) == pc.d0013(*BOX)
    assert pc.bget(1, 3, 1, 2, 3) == close(complex(lt.B00111(1, 2, 3, digits=12).finite))


def test_the_state():
    pc.set_renscale(2), pc.set_delta(3), pc.set_muIR2(4), pc.set_deltaIR(5, 6)
    getters = pc.get_renscale, pc.get_delta, pc.get_muIR2, pc.get_deltaIR
    assert [get() for get in getters] == [2, 3, 4, (5, 6)]
    assert pc.b0(0, 0, 0) == close(3 + math.log(2 / 4) - 5)
    for bad in (0, -1, math.nan, 1j, "1e400"):
        with pytest.raises(gm.InputError, match="renscale"):
            pc.set_renscale(bad)
    assert pc.get_renscale() == 2
    pc.initialize()
    assert [get() for get in getters] == [1, 0, 1, (0, 0)]


@pytest.mark.parametrize("p2", [1e-9, -1e-40])
def test_a_small_value_has_its_own_digits(p2):
    pc.set_renscale(173.3**2)
    expected = p2 / (6 * 173.3**2)
    assert pc.b0(p2, 173.3**2, 173.3**2) == close(expected)
    assert pc.b0([p2, 0], 173.3**2, 173.3**2).tolist() == [close(expected), 0]


def test_a_delta_that_cancels_the_rest():
    pc.set_delta(math.log(3))
    assert pc.b0(0, 3, 3) == close(float(math.log(3) - mp.log(3)))
    pc.set_deltaIR(0, math.pi**2 / 6)
    assert pc.c0(0, 0, -1, 0, 0, 0) == close(float(mp.pi**2 / 6 - math.pi**2 / 6))


def test_arrays_broadcast():
    pc.set_renscale(5)
    p2, m2 = np.array([[-1.0], [0.0], [30.0]]), [2, 3 - 1j]
    values = pc.b1(p2, m2, 4)
    assert (values.shape, values.dtype) == ((3, 2), complex)
    assert values.tolist() == [[close(pc.b1(p, m, 4)) for m in m2] for p in p2.flat]
    assert pc.b0(np.ones((2, 0)), 1, 1).shape == (2, 0)
    assert type(pc.a0(np.array(2.0))) is complex


@pytest.mark.long
def test_an_array_has_a_value_whose_series_leaves_the_range_of_doubles(kernels):
    pc.set_renscale(1e308)
    assert pc.a0([1.0, 1e308]).tolist() == [close(1 + math.log(1e308)), close(1e308)]
    with pytest.raises(gm.PrecisionError, match=r"at \[1\].*range"):
        pc.c0([-1.0, -1e-310], 0, 0, 0, 0, 0)


def test_what_has_no_value_raises():
    with pytest.raises(gm.SingularKinematics):
        pc.db0(4, 1, 1)
    with pytest.raises(gm.SingularKinematics, match=r"at \[1, 0\]"):
        pc.db0([[3], [4]], 1, 1)
    for p2 in (1 - 1j, np.array([1, 1 - 1j])):
        with pytest.raises(gm.InputError, match="negative.*no keyword sheet"):
            pc.b0(p2, 1, 1)
    for count in (-1, [1], np.array([0, 1])):
        with pytest.raises(gm.InputError, match="n1"):
            pc.bget(0, count, 1, 2, 3)
    with pytest.raises(gm.PrecisionError, match="range"):
        pc.c0(0, 0, 0, "1e-400", "1e-400", "1e-400")


def test_a_doubtful_point_warns():
    for p2 in (1 + 1e-9, [1 + 1e-9]):
        with pytest.warns(gm.OnShellWarning):
            pc.db0(p2, 0, 1.0)


def test_only_a_scaleless_point_has_both_kinds_of_pole():
    pc.set_delta(3), pc.set_deltaIR(5, 0)
    assert pc.b0([-1, 0], 0, 0).tolist() == [close(2 + 3), close(3 - 5)]
    assert pc.b0([-1, -1], 0, 0).tolist() == [close(2 + 3)] * 2
    assert pc.c00(0, 0, "-1", 0, 0, 0) == close((3 + 3) / 4)


def test_complex_invariants():
    mass = 4 - 0.25j
    assert pc.b0(mass, 0, mass) == close(2 - np.log(mass))
    s = np.array([7, 7 + 1e-8j, 7 + 1j])
    assert pc.b0(s, 0, 0) == close(2 - np.log(s) + 1j * np.pi)
    for p2 in s:
        assert pc.c1(p2, 2, 3, 1, 1, mass) == close(complex(lt.C1(p2, 2, 3, 1, 1, mass).finite))


def test_a_refusal_that_advises_a_keyword_says_who_has_it():
    with pytest.raises(gm.SingularKinematics, match="no keyword analytic: call golemmp.looptools"):
        pc.db0(4, 1, 1)
