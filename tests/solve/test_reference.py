"""Every reference record, in every back end."""

import os
import statistics
from functools import cache
from itertools import groupby

import pytest

import golemmp as gm

from ..support import TABLES, assert_digits, distance, evaluate, loop_for, mp, records, size

PARTS = [(table, part) for table in TABLES for part in range(4)]


def by_point(table):
    """Lists of neighbouring records that share their point."""
    groups = groupby(
        records(table),
        lambda r: [r.get(key) for key in ("s", "p2", "offsets", "m2", "mu2", "order")],
    )
    return [list(group) for _, group in groups]


def assert_met(record, digits, loop=None, **options):
    result = evaluate(record, loop, digits=digits, **options)
    assert result.digits == digits
    if not size(record):
        assert size(result) == 0, record["id"]
        return
    assert_digits(result, record, digits)
    assert result.error <= size(record) * mp.mpf(10) ** -digits, record["id"]
    uncertainty = size(record) * mp.mpf(10) ** -record["digits"]
    assert distance(result, record) <= uncertainty + result.error, record["id"]


@pytest.mark.parametrize("backend", ["mpmath", "mpfr"])
@pytest.mark.parametrize(("table", "part"), PARTS)
@pytest.mark.long
def test_records_are_met_to_their_own_digits_and_to_15(table, part, backend):
    for group in by_point(table)[part::4]:
        for digits in (group[0]["digits"], 15):
            loop = loop_for(group[0], digits=digits, backend=backend)
            for record in reversed(group):
                assert record["digits"] == group[0]["digits"]
                assert_met(record, digits, loop)


@pytest.mark.parametrize("number", [154, 298, 299])
def test_form_factors_of_five_and_six_legs_keep_the_uv_poles_of_their_boxes(number):
    record = records("form_factors")[number - 1]
    assert mp.mpmathify(record["single_pole"])
    assert_met(record, 15, backend="mpfr")


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.long
def test_auto_meets_10_digits(table):
    for record in records(table):
        assert_met(record, 10, backend="auto")


@pytest.mark.parametrize("method", ["reduce", "integral"])
@pytest.mark.parametrize("table", ["paper", "degenerate", "derivatives", "small_gram"])
@pytest.mark.long
def test_forced_methods_meet_the_records(table, method):
    for record in records(table):
        assert_digits(evaluate(record, digits=15, backend="mpfr", method=method), record, 15)


@cache
def doubles(table, method="auto"):
    """For each record that is not zero: the true digits, and the digits that the error claims."""
    found = []
    for record in filter(size, records(table)):
        result = evaluate(record, backend="float64", method=method)
        assert type(result.finite) is complex
        true, claimed = (
            max(x / size(record), 1e-17) for x in (distance(result, record), result.error)
        )
        found.append((float(-mp.log10(true)), float(-mp.log10(claimed))))
    return found


@pytest.mark.long
def test_float64_error_is_honest():
    overclaims = [claimed - true for table in TABLES for true, claimed in doubles(table)]
    assert sum(excess > 0 for excess in overclaims) < len(overclaims) / 100
    assert max(overclaims) < 2


@pytest.mark.parametrize(("table", "digits"), [("scalars", 13), ("form_factors", 11)])
@pytest.mark.long
def test_float64_is_accurate_and_its_error_tight(table, digits):
    assert statistics.median(true for true, _ in doubles(table)) >= digits
    assert statistics.median(true - claimed for true, claimed in doubles(table)) < 3


@pytest.mark.parametrize("method", ["auto", "integral"])
def test_float64_keeps_9_digits_at_small_gram_determinants(method):
    found = doubles("small_gram", method)
    assert sum(true >= 9 for true, _ in found) >= 0.95 * len(found)
    assert all(claimed <= true for true, claimed in found)


def test_the_bubble_that_golem95_gets_wrong():
    bubble = gm.Loop.from_invariants([0], ["3.63", "0.17"]).form_factor((1, 1, 2))
    finite = mp.quad(
        lambda z: z * z * (1 - z) * mp.log(z * mp.mpf("3.63") + (1 - z) * mp.mpf("0.17")),
        [0, 1],
        maxdegree=6,
    )
    assert_digits(bubble, (0, -mp.mpf(1) / 12, finite), 32)
    assert_digits(finite, "0.0625122648674412", 14)


def test_forced_reduction_loses_those_digits_and_says_so():
    record = next(
        r for r in records("small_gram") if "1e-12" in r["what"] and len(r["labels"]) == 3
    )
    result = evaluate(record, backend="float64", method="reduce")
    assert size(record) * 1e-6 < distance(result, record) <= result.error
    assert result.digits < 6


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.long
def test_the_kernel_meets_36_digits(table, monkeypatch):
    """Each record needs a tape, so all are run only where the kernel is forced from outside."""
    pytest.importorskip("numba")
    step = 1 if os.environ.get("GOLEMMP_KERNELS") == "always" else 7
    monkeypatch.setenv("GOLEMMP_KERNELS", "always")
    for record in records(table)[::step]:
        assert_met(record, min(36, record["digits"]), backend="auto")


@pytest.mark.parametrize("table", ["paper", "hard", "derivatives", "small_gram"])
@pytest.mark.long
def test_double_doubles_meet_24_digits(table, monkeypatch):
    pytest.importorskip("numba")
    monkeypatch.setenv("GOLEMMP_KERNELS", "always")
    for record in records(table):
        assert_met(record, 24, backend="auto")


@pytest.mark.parametrize("backend", ["mpmath", "mpfr", "auto", "float64", "arb"])
@pytest.mark.long
def test_complex_invariants(backend):
    """These records give the finite part alone."""
    chosen = records("complex/invariants")
    if backend == "arb":
        pytest.importorskip("flint")
        chosen = [r for r in chosen if len(r["m2"]) == 2 and "complex" not in r["what"]]
    digits = 10 if backend in ("auto", "float64") else 20
    for record in chosen:
        function = getattr(gm.looptools, record["function"])
        options = {"sheet": record["sheet"], "digits": digits, "backend": backend}
        result = function(*record["p2"], *record["m2"], **options)
        assert_digits(result, (*result.coefficients[:2], record["finite"]), digits)
        assert result.proved == (backend == "arb")
