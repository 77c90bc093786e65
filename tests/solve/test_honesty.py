"""No digit is claimed that is not had: all kinds of input at hard points, against proved balls."""

import json
import subprocess
import sys

import pytest

import golemmp as gm
from golemmp import looptools
from tests.support import ROOT, assert_digits, distance, mp, number, size
from validation import honesty

SEED = 0
CROSSING = len(honesty.INPUTS) * len(honesty.SHAPES)


def assert_honest(cases, digits=honesty.DIGITS):
    pytest.importorskip("flint")
    found, unproved = honesty.survey(cases, digits)
    assert len(unproved) <= len(cases) // 10, "\n".join(unproved)
    faults = honesty.worst_faults(found)
    assert not faults, "\n".join(map(str, faults))


def drawn(count, legs, shape=None):
    cases = (honesty.draw_case(SEED, n, legs) for n in range(count))
    return [case for case in cases if shape in (None, case.shape)]


@pytest.mark.parametrize("shape", honesty.SHAPES)
def test_bubbles_at_each_kind_of_point_are_honest(shape):
    assert_honest(drawn(CROSSING // 2, 2, shape), digits=(10, 24))


def test_bubbles_just_off_shell_are_honest():
    assert_honest(drawn(3 * CROSSING, 2, "off shell"), digits=(24,))


@pytest.mark.long
@pytest.mark.parametrize(("legs", "count"), [(2, 3 * CROSSING), (3, 6), (4, 1), (5, 1)])
def test_hard_points_are_honest_at_all_digits(legs, count):
    assert_honest(drawn(count, legs))


def test_the_cases_cross_each_kind_of_input_with_each_kind_of_point():
    assert len({(case.input, case.shape) for case in drawn(CROSSING, 2)}) == CROSSING


def test_a_result_beyond_its_error_or_short_of_digits_is_a_fault():
    right = looptools.B0(1, 2, 3, digits=30)
    assert not honesty.judge(looptools.B0(1, 2, 3, digits=20), right, 20)[2]
    assert (
        "claims 20" in honesty.judge(looptools.B0("1.000000000001", 2, 3, digits=20), right, 20)[2]
    )
    assert "only 20" in honesty.judge(looptools.B0(1, 2, 3, digits=20), right, 24)[2]


def assert_right(series, right, digits):
    """`right` is a series or its finite part, and has 50 digits."""
    assert series.digits >= digits
    assert_digits(series, right, digits)
    assert distance(series, right) <= number(series.error) + size(right) * mp.mpf("1e-49")


JUST_OFF_SHELL = "0.1000000000000000000000001"


@pytest.mark.parametrize(
    ("name", "point", "digits", "finite"),
    [
        (
            "DB0",
            (JUST_OFF_SHELL, "1e-30", "0.1"),
            24,
            "323.87483848662034575871912695554078029463692366502",
        ),
        (
            "DB0",
            ("5.4289000000000000000000008", "8.1e-21", "5.4289"),
            30,
            "4.2323637777941953506699966912955597702823883468079",
        ),
        (
            "C0",
            (JUST_OFF_SHELL, "-3", "0.1", "1e-30", "0.1", "0.1"),
            24,
            "-73.891946942650637749277540823340429508769310618661",
        ),
    ],
    ids=["DB0 to 24", "DB0 to 30", "C0 to 24"],
)
def test_text_just_off_shell_beside_a_light_mass(kernels, name, point, digits, finite):
    assert_right(getattr(looptools, name)(*point, digits=digits, backend="auto"), finite, digits)


def test_a_batch_of_float_momenta_just_off_shell_beside_a_light_mass(kernels):
    leg = [
        0.9663378055231993,
        0.00019577213038928564,
        -0.0006391903180261112,
        0.0005514410738283706,
    ]
    m2 = [5.028638098126891e-12, 0.9338080034013294]
    batch = gm.Batch.from_momenta([[[0.0] * 4, leg]] * 2, m2, digits=30)
    derivative = "12.822443753034258703677577571946990717322051370899"
    raised = "36037558712539542.560057283975520651822212843135786"
    assert_right(batch.parameter_integral((1, 2), -1)[0], derivative, 30)
    assert_right(batch.scalar(powers=[3, 1])[1], raised, 30)


def test_a_raised_power_between_equal_masses_at_a_tiny_invariant(kernels):
    """Half the derivative by m² of the series in the next test."""
    p2, m2 = mp.mpf(-1e-48), mp.mpf(8.893)
    loop = gm.Loop.from_invariants([-1e-48], [8.893] * 2, digits=24, backend="auto")
    assert_right(loop.scalar(powers=[2, 1]), -1 / (2 * m2) - p2 / (12 * m2**2), 24)


def test_a_bubble_of_equal_masses_at_a_tiny_invariant(kernels):
    """B0 = 1/ε − ln m² + x/6 + x²/60 + x³/420 + …, with x = p²/m²."""
    p2, m2 = -1.15853515101858e-12, 2.193
    x = mp.mpf(p2) / m2
    right = (0, 1, -mp.log(m2) + x / 6 + x**2 / 60 + x**3 / 420)
    assert_right(looptools.B0(p2, m2, m2, digits=8, backend="auto"), right, 8)


@pytest.mark.long
def test_check_passes_a_proved_value_just_off_shell(kernels):
    record = {"p2": [JUST_OFF_SHELL], "m2": ["1e-30", "0.1"], "function": "DB0", "digits": 30}
    record |= {"double_pole": 0, "single_pole": 0, "finite": "3.2387483848662034575871912695554e+2"}
    command = [sys.executable, "-m", "golemmp", "check", "--digits", "20"]
    run = subprocess.run(
        command, input=json.dumps(record), capture_output=True, text=True, cwd=ROOT
    )
    assert run.returncode == 0, run.stdout + run.stderr
