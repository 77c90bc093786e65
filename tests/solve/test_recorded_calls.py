"""The record of calls notices each kind of change, and nothing else."""

import json
import math

import pytest

from validation import recorded_calls
from validation.recorded_calls import BITS, FACTS, RESCUED, VALUES, Outcome, differences
from validation.varied_calls import all_calls

SCAN = "lt.B0([{}, 4.0], 1, 1)"


def kinds(old, new):
    return set(differences(vars(Outcome(old)), vars(Outcome(new))))


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (SCAN.format(1.0), SCAN.format(1.0), set()),
        (SCAN.format(1.0), SCAN.format(1 + 1e-9), {VALUES}),
        ("lt.B0(1, 1, 1)", "lt.B0('1.0000000000000000000000001', 1, 1)", {VALUES}),
        ("gm.Laurent(0, 0, 1, 0.5)", "gm.Laurent(0, 0, 1.25, 0.5)", {BITS}),
        ("gm.Laurent(0, 0, 1, 0.5)", "gm.Laurent(0, 0, 1, 0.25)", {BITS}),
        ("gm.Laurent(0, 0, 1, 0.5)", "gm.Laurent(0, 0, -1, 0.5)", {VALUES}),
        ("0.3", repr(math.nextafter(0.3, 1)), {BITS}),
        ("0.3", "np.nan", {VALUES}),
        ("0.3", "np.float64(0.3)", {FACTS}),
        ("lt.B0(1, 1, 1)", "lt.B0(1, 1, 1, convention='gamma')", {FACTS}),
        ("lt.B0(1, 1, 1)", "lt.B0(1, 1, 1j)", {FACTS}),
        ("lt.B0(1, 1, 1j)", "lt.B0(1, 1j, 1)", {FACTS}),
        ("lt.B0([np.nan], 1, 1)", "lt.B0([np.nan], 1, 1)", set()),
    ],
)
def test_a_planted_difference_is_sorted_into_its_kind(old, new, expected):
    assert kinds(old, new) - {BITS} == expected - {BITS}
    assert FACTS in expected or kinds(old, new) == expected


def test_flags_failures_and_warnings_are_recorded():
    facts = Outcome("lt.C0([1, 1 + 1e-10], 4, 1, 0, 1, 1)").facts
    assert facts["result.doubtful"] == "[False, True]"
    assert facts["result.failures"].startswith("{0: SingularKinematics(")
    warned = {facts[f"warning {n}"].split(":")[0] for n in range(2)}
    assert warned == {"OnShellWarning", "FailedPointsWarning"}


def test_a_stored_file_matches_until_it_is_changed(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("GOLEMMP_KERNELS", "never")
    calls = {"scan-0": SCAN.format(1.0), "scan-1": SCAN.format(2.0)}
    monkeypatch.setattr(recorded_calls, "all_calls", lambda: calls)
    path = tmp_path / "calls.json"
    assert recorded_calls.main(["store", str(path)]) == 0
    assert recorded_calls.main(["compare", str(path)]) == 0
    assert capsys.readouterr().out.count(": 0\n") == 4

    stored = json.loads(path.read_text())
    stored["outcomes"]["scan-0"]["rescued"]["result"] = "[True, True]"
    stored["outcomes"]["scan-1"]["numbers"]["result, point 0"][-2] = "17.0"
    path.write_text(json.dumps(stored))
    assert recorded_calls.main(["compare", str(path), "scan-0"]) == 0
    assert f"{RESCUED}: 1\n  scan-0" in capsys.readouterr().out
    assert recorded_calls.main(["compare", str(path), "scan"]) == 1
    assert f"{VALUES}: 1\n  scan-1" in capsys.readouterr().out


def test_the_calls_are_seeded_expressions():
    calls = all_calls()
    assert len(calls) > 3000
    assert calls == all_calls()
    for id, call in calls.items():
        compile(call, id, "eval")
