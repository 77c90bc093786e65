"""`golemmp.testing`, with planted bugs in functions that are otherwise golemmp itself."""

import cmath
import math
import subprocess
import sys
import warnings
from functools import cache

import hypothesis
import numpy as np
import pytest

import golemmp as gm
from golemmp import testing
from golemmp.testing import Point

from ..support import ROOT


@cache
def right(point, convention="r_gamma"):
    loop = gm.Loop.from_invariants(point.p2, point.m2, point.mu2, 14, "mpfr", convention=convention)
    return tuple(map(complex, loop.form_factor(point.labels, point.metrics).coefficients))


def spoiled(point, factor=2, place=2):
    values = list(right(point))
    values[place] = values[place] * factor if values[place] else factor - 1
    return values


def wrong_i0(point):
    has_width = any(m.imag for m in point.m2)
    return [x if has_width else x.conjugate() for x in right(point)]


@pytest.mark.long
def test_a_right_function_has_no_fault():
    report = testing.audit(right, legs=range(2, 7), rank=2, count=60)
    assert (report.faults, report.checked) == ([], 60)
    assert str(report) == "60 points checked to 8 digits, 0 skipped: no fault."


@pytest.mark.long
def test_honest_rounding_of_the_input_is_no_fault():
    def rounding(point):
        def moved(x):  # equal numbers move alike, by a few units in the last place
            return x + math.ulp(x.real) * (hash(x.real) % 5)

        p2, m2 = ([x and moved(x) for x in part] for part in (point.p2, point.m2))
        return gm.Loop.from_invariants(p2, m2, point.mu2, 15, "mpfr", on_shell=0).scalar()

    assert not testing.audit(rounding, legs=(2, 3), digits=12, count=160).faults


@pytest.mark.long
def test_rare_bugs_are_told_apart_and_ordered():
    def library(point):
        if point.divergent_case == 5:
            return spoiled(point, place=1)
        if point.has_zero_gram:
            return right(point)
        if point.divergent_case == 2:
            warnings.warn("unstable", stacklevel=1)
            return spoiled(point, 100)
        if point.m2.count(0) == 1 and any(m.imag for m in point.m2):
            return spoiled(point)
        return [x * (1 + 1e-5 * (point.divergent_case == 1)) for x in right(point)]

    faults = testing.audit(library, legs=3, count=300).faults
    assert {(f.symptom, f.message) for f in faults[:-2]} == {("pole", ""), ("value", "")}
    assert [(f.symptom, f.message) for f in faults[-2:]] == [("value", "unstable"), ("digits", "")]
    assert len(faults) <= 6 and sum(fault.count for fault in faults) > 30
    for fault in faults:
        assert fault.zero_gram == fault.point.has_zero_gram and fault.point.has_real_momenta
        assert all(abs(x) <= 9 and x.real.is_integer() for x in fault.p2 + fault.m2)


@pytest.mark.long
@pytest.mark.parametrize(
    ("library", "words"),
    [
        (lambda point: [-x for x in right(point)], "sign"),
        (lambda point: [x * (-1) ** point.legs for x in right(point)], "sign"),
        (lambda point: [x.conjugate() for x in right(point)], "conjugate"),
        (wrong_i0, "conjugate"),
        (lambda point: [x / (16j * math.pi**2) for x in right(point)], "opposite, and the values"),
        (lambda point: right(point)[::-1], "the finite part comes first"),
        (lambda point: right(point, "gamma"), '"gamma"'),
        (lambda point: right(point, "bare"), '"bare"'),
    ],
)
def test_another_convention_is_named_once(library, words):
    (fault,) = testing.audit(library, legs=(2, 3), count=80).faults
    assert words in fault.convention and words in str(fault) and fault.count > 3


@pytest.mark.long
def test_reversed_momenta_are_named_once():
    def library(point):
        return [x * (-1) ** point.rank for x in right(point)]

    (fault,) = testing.audit(library, legs=2, rank=2, count=40).faults
    assert "odd rank" in fault.convention and fault.point.rank == 1


@pytest.mark.long
def test_a_bug_shows_behind_another_convention():
    def library(point):
        return [-x for x in (spoiled(point, 9) if point.p2[0] < 0 else right(point))]

    sign, *others = testing.audit(library, legs=2, count=100).faults
    assert "sign" in sign.convention and others and all(fault.p2[0] < 0 for fault in others)


@pytest.mark.long
def test_a_needed_mu2_is_shrunk_too():
    def library(point):
        return spoiled(point, 9) if 8000 <= point.mu2 < 9000 and point.p2[0] else right(point)

    faults = testing.audit(library, legs=2, count=100).faults
    assert {fault.mu2 for fault in faults} == {8000}


@pytest.mark.long
def test_exceptions_nan_skips_and_form_factors():
    def library(point):
        if point.rank == 1:
            raise NotImplementedError
        if point.metrics:
            raise ZeroDivisionError("here")
        return (0, 0, math.nan) if point.labels and not point.p2[0] else right(point)

    report = testing.audit(library, legs=2, rank=3, count=100)
    found = {(f.symptom, f.labels, f.metrics, f.message) for f in report.faults}
    assert found == {("died", (), 1, "ZeroDivisionError: here"), ("nan", (2, 2), 0, "")}
    assert report.skipped > 10


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"function": lambda point: 1.0, "legs": 2}, "expected the two poles"),
        ({"function": lambda point: None, "count": 5}, "skipped every point"),
        ({"function": "b0"}, "must be a function"),
        ({"function": right, "legs": ()}, "legs is empty"),
        ({"function": right, "legs": 7}, "legs"),
        ({"function": right, "digits": 16}, "digits"),
    ],
)
def test_an_audit_that_checks_nothing_is_an_error(arguments, words):
    with pytest.raises(gm.InputError, match=words):
        testing.audit(**arguments)


def test_assert_right():
    bubble = Point((-1,), (0, 0))
    testing.assert_right((0, 1, 2 + 1e-9), bubble)
    with pytest.raises(AssertionError, match=r"B0\(-1; 0, 0\) at mu2 = 1 has 6.3 digits"):
        testing.assert_right((0, 1, 2 + 1e-6), bubble)
    with pytest.raises(AssertionError):
        testing.assert_right((0, cmath.nan, 2), bubble)
    with pytest.raises(gm.InputError, match="singular"):
        testing.assert_right((0, 0, 0), Point((1, 4, 1), (0, 1, 1)))


def test_ill_conditioned_and_vanishing_values_get_their_due():
    threshold = Point((4,), (1, 1))  # B0 goes as the root of the distance
    testing.assert_right((0, 1, 2 + 5e-8j), threshold)
    with pytest.raises(AssertionError):
        testing.assert_right((0, 1, 2 + 1e-5j), threshold)
    scaleless = Point((0,), (0, 0))
    testing.assert_right((0, 1e-16, 0), scaleless)
    with pytest.raises(AssertionError):
        testing.assert_right((0, 1, 0), scaleless)


@pytest.mark.long
@hypothesis.given(testing.points(legs=(3, 4), rank=1))
def test_the_strategy_gives_points_that_can_be_judged(point):
    assert point.has_real_momenta and point.legs in (3, 4)
    testing.assert_right(right(point), point)


@pytest.mark.long
def test_the_strategy_shrinks_to_small_numbers():
    point = hypothesis.find(testing.points(legs=2), lambda point: any(m.imag for m in point.m2))
    assert all(abs(x) < 5 and x.real.is_integer() for x in point.p2 + point.m2)


@pytest.mark.long
def test_only_the_strategy_needs_hypothesis():
    code = (
        "import sys; sys.modules['hypothesis'] = None; from golemmp import testing as t; t.points()"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert 'testing.points needs hypothesis: run pip install ".[testing]"' in done.stderr


@pytest.mark.parametrize("p2", [7 + 1j, np.complex128(7 + 1j)])
def test_a_complex_invariant_is_refused_and_not_made_real(p2):
    with pytest.raises(gm.InputError, match="must be real"):
        testing.Point((p2,), (1, 2))
