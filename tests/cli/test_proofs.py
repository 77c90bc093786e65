"""`--backend arb`: a verdict says that it is proved only if it is."""

import json
import subprocess
import sys
from fractions import Fraction
from types import SimpleNamespace

import mpmath
import pytest
from hypothesis import given
from hypothesis import strategies as st

from golemmp._cli.comparison import Comparison
from golemmp._records.records import Record

from ..support import ROOT, assert_digits, coefficients, distance, number, records

BUBBLE = {"p2": [-1], "m2": [0, 0], "single_pole": 1}  # and 2 for the finite part


@pytest.fixture
def arb(run):
    pytest.importorskip("flint")
    return lambda arguments, content: run(f"{arguments} --backend arb", content)


def test_verdicts_are_proved_close_to_the_limit(arb, run):
    content = [BUBBLE | {"finite": x} for x in ("2.00000001999999", "2.00000002000001", "nan")]
    result = arb("check --json", content)
    assert [(v["status"], v["digits"], v["proved"]) for v in result.verdicts] == [
        ("ok", 8.0, True),
        ("wrong", 7.9, True),
        ("wrong", 0, True),
    ]
    assert (result.status, json.loads(result.out)["summary"]["proved"]) == (1, 3)
    assert "ok, proved" in arb("check", content).out
    assert "proved" not in run("check", content).out
    assert not any(verdict["proved"] for verdict in run("check --json", content).verdicts)


def test_only_a_claim_is_proved_and_one_that_holds_shows_its_digits(arb):
    content = [BUBBLE | {"finite": 9, "digits": 0}, {"m2": [0], "finite": 0, "digits": 30}]
    found = [(v["status"], v["digits"], v["proved"]) for v in arb("check --json", content).verdicts]
    assert found == [("ok", 0, False), ("ok", 30, True)]


def test_a_value_at_the_very_limit_is_undecided(arb):
    with mpmath.workdps(200):
        limit = mpmath.nstr((2 - mpmath.log(2)) * (1 + mpmath.mpf(10) ** -8), 190)
    result = arb("check --json", [BUBBLE | {"p2": [-2], "finite": limit}])
    (verdict,) = result.verdicts
    assert (result.status, verdict["status"], verdict["proved"]) == (1, "undecided", False)


@given(
    miss=st.integers(900, 1100),
    radius=st.integers(0, 60),
    place=st.sampled_from([-1, 0, 1]),
    size=st.sampled_from([100, 10**4 - 500, 10**4, 10**4 + 500]),
)
def test_a_verdict_holds_anywhere_in_the_ball(miss, radius, place, size):
    """Along the direction 3 + 4i, where moduli are whole."""
    values = [mpmath.mpc(0), mpmath.mpc(0), mpmath.mpc(3 * size, 4 * size)]
    computed = SimpleNamespace(values=[values], errors=[[mpmath.mpf(5 * radius)]], proved=True)
    given = {"finite": f"{3 * (size + miss)}+{4 * (size + miss)}j"}
    comparison = Comparison(None, computed, 0, given, Record(1, {}), 16)
    share = Fraction(miss - place * radius, size + place * radius)
    assert comparison.status(1) in ("undecided", "ok" if share * 10 <= 1 else "wrong")
    assert radius or comparison.status(1) != "undecided"
    assert not comparison.digits or share <= 10**-comparison.digits


def test_what_has_no_proof_is_refused_with_the_reason(arb):
    pentagon = {"format": 2, "p2": [0] * 5 + [-1, -2, -3, -4, -5], "m2": [1] * 5, "eps1": 1}
    result = arb("check --json", [pentagon])
    (verdict,) = result.verdicts
    assert (result.status, verdict["status"], verdict["proved"]) == (2, "unusable", False)
    assert "no proof for five or more legs beyond" in verdict["reason"]


def test_a_vanishing_value_says_what_it_is_measured_against(arb):
    (verdict,) = arb("check --json", [{"p2": [0], "m2": [0, 0], "finite": "1e-12"}]).verdicts
    assert (verdict["status"], "scale of S" in verdict["reason"]) == ("ok", True)


@pytest.mark.parametrize("format_", [1, 2])
def test_eval_bounds_its_printing_too_and_leaves_remarks_alone(arb, format_):
    right = next(record for record in records("scalars") if len(record["m2"]) == 3)
    remarks = {"format": format_, "proved": "by me", "sheet": 2}
    (found,) = arb("eval --digits 6", [right | remarks]).lines
    assert found.items() >= remarks.items()
    assert_digits(found, right, 6)
    assert distance(coefficients(found), coefficients(right)) <= number(found["error"])


@pytest.mark.long
@pytest.mark.parametrize("command", ["eval", "check"])
def test_without_the_extra_there_is_one_error(command):
    script = (
        "import sys; sys.modules['flint'] = None; import golemmp._cli.main as m; exit(m.main())"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, command, "--backend", "arb"],
        input=(json.dumps(BUBBLE) + "\n") * 3,
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stdout) == (2, "")
    assert (done.stderr.count("\n"), 'pip install ".[proof]"' in done.stderr) == (1, True)


def test_a_record_of_no_real_point_gets_a_verdict_without_proof(arb):
    light_like = [0.7, 0.589029689365527, 0.0, 0.37821161410769777]
    content = [
        {"offsets": [[0] * 4, p], "m2": [1, 2], "vectors": [[1, 0, 0, 0]], "single_pole": -p[0] / 2}
        for p in ([1.5, 0, 0, 1], light_like)
    ]
    verdicts = arb("check --json --on-shell 1e-12", content).verdicts
    assert [(v["status"], v["proved"]) for v in verdicts] == [("ok", True), ("ok", False)]
