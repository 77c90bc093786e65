"""The command, with programs that are right, wrong, dying, hanging or of no use."""

import cmath
import json
import math
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from golemmp._audit.libraries import read_answer
from golemmp._audit.point import Point
from golemmp._cli.main import main

from ..support import ROOT

PROGRAM = [sys.executable, "-S", str(Path(__file__).with_name("bubble_program.py"))]
BUBBLES = ["audit", "--legs", "2", "--count", "200", "--json"]


@pytest.fixture
def audit(capsys):
    def call(*arguments, options=()):
        status = main([*BUBBLES, *options, "--", *PROGRAM, *arguments])
        return status, json.loads(capsys.readouterr().out)

    return call


def assert_all_ended(listed):
    psutil = pytest.importorskip("psutil")
    numbers = list(map(int, listed.read_text().split()))
    assert numbers
    for number in numbers:
        try:
            process = psutil.Process(number)
            if process.status() != psutil.STATUS_ZOMBIE:
                process.wait(5)
        except psutil.NoSuchProcess:
            pass
        except psutil.TimeoutExpired:
            assert process.status() == psutil.STATUS_ZOMBIE


@pytest.mark.parametrize("habit", ["none", pytest.param("mumbles", marks=pytest.mark.long)])
def test_a_right_program_has_no_fault(audit, habit):
    status, report = audit(habit)
    assert (status, report["faults"]) == (0, [])
    assert report["checked"] > 30 and report["checked"] + report["skipped"] == 200


@pytest.mark.long
def test_a_rare_wrong_value_is_shrunk_proved_and_saved(audit, run, tmp_path):
    saved = tmp_path / "faults.jsonl"
    status, report = audit("wrong", options=["--save", str(saved)])
    (fault,) = report["faults"]
    assert (status, fault["symptom"], fault["message"]) == (1, "value", "")  # the banner is none
    assert (fault["p2"], fault["m2"], fault["mu2"]) == (["-1"], ["1", "1"], "1")
    right = 2 - math.sqrt(5) * math.log((3 + math.sqrt(5)) / 2)
    assert list(map(complex, fault["right"])) == pytest.approx([0, 1, right], abs=1e-10)
    assert complex(fault["got"][2]) == pytest.approx(right + 1)
    assert fault["reproduced"] and fault["proved"] == bool(find_spec("flint"))
    checked = run("check --json", saved.read_text())
    assert [verdict["status"] for verdict in checked.verdicts] == ["wrong"] and not checked.err


@pytest.mark.long
def test_a_message_stays_with_its_point(audit):
    (fault,) = audit("warns")[1]["faults"]
    assert (fault["symptom"], fault["message"]) == ("value", "spacelike")


@pytest.mark.long
def test_a_fault_that_needs_earlier_calls_is_marked(audit):
    faults = audit("tires")[1]["faults"]
    assert faults and all(fault["reproduced"] is False for fault in faults)


@pytest.mark.long
@pytest.mark.parametrize(("fault", "symptom"), [("dies", "died"), ("hangs", "hung")])
def test_the_run_goes_on_after_a_death_or_a_hang(audit, tmp_path, fault, symptom):
    status, report = audit(fault, str(tmp_path / "processes"), options=["--timeout", "2"])
    (found,) = report["faults"]
    assert (status, found["symptom"]) == (1, symptom)
    assert report["checked"] + report["skipped"] == 200
    assert float(found["p2"][0]) < 0 and len(set(found["m2"])) == 1
    assert found["message"] == ("cannot do this one\n(exit status 1)" if fault == "dies" else "")
    assert_all_ended(tmp_path / "processes")


@pytest.mark.long
def test_a_hang_is_not_shrunk_to_a_point_that_is_only_slow(audit):
    (fault,) = audit("dawdles", options=["--timeout", "2"])[1]["faults"]
    assert fault["symptom"] == "hung" and fault["reproduced"] and fault["p2"] != ["-1"]


@pytest.mark.long
def test_ctrl_c_gives_the_report_so_far_and_leaves_no_process(tmp_path):
    # A shell starts its background jobs with SIGINT ignored, so the handler is set here.
    start = (
        "import signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "from golemmp._cli.main import main; sys.exit(main())"
    )
    program = [*PROGRAM, "stalls", str(tmp_path / "processes")]
    command = [sys.executable, "-c", start, *BUBBLES, "--", *program]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, timeout=60)
    report = json.loads(done.stdout)
    assert done.returncode == 130 and report["notes"] == ["The audit was interrupted."]
    assert 0 < report["checked"] < 200
    assert_all_ended(tmp_path / "processes")


@pytest.mark.parametrize(
    ("program", "reason"),
    [
        (["./no-such-program"], "cannot start ./no-such-program"),
        (["sh", "-c", "echo no licence >&2; exit 3"], "no licence\n(exit status 3)"),
        pytest.param(
            ["sh", "-c", "while read x; do echo = 1 2; done"], "unusable", marks=pytest.mark.long
        ),
        (["sh", "-c", "while read x; do echo = skip; done"], "skipped every point"),
        pytest.param(["yes"], "no answer in 1 s", marks=pytest.mark.long),
    ],
)
def test_a_program_of_no_use_gives_status_2(program, reason, capsys):
    assert main(["audit", "--legs", "2", "--timeout", "1", "--", *program]) == 2
    out, err = capsys.readouterr()
    assert not out and reason in err


def test_the_input_line_has_exactly_the_doubles():
    point = Point((0.1 + 0.2, -1e-7, 4), (0, 2 - 0.5j, 1e22), 7, (2, 3), 1)
    assert point.line == "3 1 2 2 3 7 0.30000000000000004 -1e-07 4 0 0 2 -0.5 1e+22 0"
    assert str(point) == "C0012(0.30000000000000004, -1e-07, 4; 0, 2-0.5j, 1e+22) at mu2 = 7"


def test_fortran_numbers_are_read():
    answer = read_answer(" = 1.5D-03 -.25E+01  0.15-102 0.2+101 3 4.Q0\r")
    assert answer.value == (1.5e-3 - 2.5j, complex(0.15e-102, 0.2e101), 3 + 4j)
    for text in ("NaN", "-nan(ind)", "+Infinity", "-inf", "*****"):
        assert cmath.isnan(read_answer(f"= 0 0 0 0 {text} 0").value[2])
    assert read_answer("=************").outcome == "answered"
    assert [read_answer(x) for x in ("=====", "= FF 2.0 =", "x = 1 2 3 4 5 6", "")] == [None] * 4
