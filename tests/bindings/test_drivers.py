"""The drivers that `golemmp bindings --driver` writes, built against the real libraries.

GOLEMMP_PEERS lists the folders of their installations, as PATH does. An absent library is skipped.
"""

import json
import os
import random
import select
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import golemmp as gm
from golemmp._cli.main import main
from golemmp._relinking.sources import DRIVERS

from ..support import assert_digits, distance, size

needs_make = pytest.mark.skipif(not shutil.which("make"), reason="needs make")

# The highest rank that each driver answers, from one leg on.
RANKS = {
    "looptools": [2, 3, 4, 5, 4],
    "collier": [12, 12, 12, 12, 1, 0],
    "oneloop": [4, 4, 0, 0],
    "qcdloop": [0, 0, 0, 0],
    "golem95": [11, 12, 13, 14, 6, 7],
}
MU2 = 2.5
DIGITS = 6  # the libraries lose the other digits of a double at high ranks
# A hexagon's r_i, far from any zero Gram determinant. At the masses below no library has a fault.
OFFSETS = [[0] * 4, [3, 3, 6, -4], [1, 2, 7, -4], [-7, -2, 4, 4], [7, -2, 6, -2], [-7, 1, -5, 6]]
DIVERGENT = [
    ([3], [0, 0]),
    ([0, 0, 3], [0, 0, 0]),
    ([2, -5, 3], [0, 2, 3]),
    ([0, 0, 0, 0, 7, -3], [0, 0, 0, 0]),
    ([0, 0, 2, 2, 11, -3], [0, 0, 0, 2]),
]
# Finite parts that LoopTools 2.16, COLLIER 1.2.10, OneLOop 3.6.1, QCDLoop 2.1.0 and golem95 1.3.4
# give when they are called directly. Each is wrong, and comes with no message.
WRONG = {
    "looptools": ([0, 1, 0], [0, 1 - 1j, 0], -1.0280837917801415 + 1.4603621167531196j),
    "collier": ([0, 0, 0, 0, 1, 0], [1, 1, 1, 1], 0),
    "oneloop": ([0, 0, 0], [2, 1 - 1j, 0], -0.46193976625564337 - 0.19134171618254484j),
    "qcdloop": (
        [7000, 22.5625, 8315.16015625],
        [22.5625, 8315.16015625 - 227.51281250000002j, 22.5625],
        -4.628990862283191e-05 + 0.007182242435863608j,
    ),
    "golem95": (
        [0, 0, 8315.16015625, 8315.16015625, -3e6, 20],
        [2.6112099999999997e-07, 6460.140625 - 167.581875j, *[2.6112099999999997e-07] * 2],
        1.236501006667336e-09 - 1.624894353432165e-10j,
    ),
}
# A point at which the library complains, and a part of what it says.
FLAGGED = {
    "looptools": (([0, 0, 0, 0, 1, 0], [1, 1, 1, 1]), "error in"),
    "collier": (([0, 0, 0, 0, 1, 0], [0, 0, 0, 0]), "COLLIER: error flag"),
    "oneloop": (([0, 0, 0, 0, 1, 0], [1, 1, 1, 1]), "ERROR in OneLOop"),
    "qcdloop": (([1], [1, 1], -1), "mu2 is negative"),
    "golem95": (([0, 0, -1e-12], [1 - 1j, 0, 0]), "not_enough_accuracy_par"),
}


def make(folder, library, prefix, *options):
    assert main(["bindings", str(folder), "--driver", library]) == 0
    command = ["make", "-C", folder, f"PREFIX={prefix}", *options]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.fixture(scope="module", params=[pytest.param(x, marks=pytest.mark.long) for x in DRIVERS])
def driver(request, tmp_path_factory):
    """The built program. Its folder has the library's name."""
    folder = tmp_path_factory.mktemp(request.param, numbered=False)
    for prefix in filter(None, os.environ.get("GOLEMMP_PEERS", "").split(os.pathsep)):
        built = make(folder, request.param, Path(prefix).absolute())
        if "Found no" not in built.stderr:
            assert built.returncode == 0, built.stderr
            return folder / "driver"
    return pytest.skip(f"GOLEMMP_PEERS names no installation of {request.param}")


def line(p2, m2, mu2=1, labels=(), metrics=0):
    masses = [part for mass in m2 for part in (mass.real, mass.imag)]
    return " ".join(map(str, [len(m2), metrics, len(labels), *labels, mu2, *p2, *masses])) + "\n"


def run(driver, text):
    """With an empty environment, and so without LD_LIBRARY_PATH."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "env": {}, "timeout": 60}
    return subprocess.run(driver, input=text, text=True, cwd=driver.parent, **options)


def ask(driver, points):
    """For each point its three coefficients, or None for a skip, and the library's message."""
    answers, message = [], ""
    for text in run(driver, "".join(line(*point) for point in points)).stdout.splitlines():
        if not text.startswith("="):
            message += text
            continue
        value = None if text == "= skip" else np.array(text.split()[1:], float).view(complex)
        answers.append((None if value is None else value.tolist(), message))
        message = ""
    assert (len(answers), message) == (len(points), "")
    return answers


def invariants(legs):
    pairs = [(i, (i + step) % legs) for step in range(1, legs) for i in range(legs)]
    momenta = [np.subtract(OFFSETS[i], OFFSETS[j]) for i, j in pairs[: legs * (legs - 1) // 2]]
    return [int(p**2 @ [1, -1, -1, -1]) for p in momenta]


def assert_form_factors(driver, p2, m2):
    """A form factor of each kind that the driver has, to one rank above the number of legs."""
    library, legs, labels_from = driver.parent.name, len(m2), random.Random(0)
    highest = min(RANKS[library][legs - 1], legs + 1, 6)  # golem95's rank-7 hexagons are wrong
    keys = [
        (labels_from.choices(range(2, legs + 1), k=rank - 2 * metrics), metrics)
        for rank in range(highest + 1)
        for metrics in range(rank // 2 + 1)
        if legs > 1 or rank == 2 * metrics
    ]
    loop = gm.Loop.from_invariants(p2, m2, mu2=MU2, digits=9, backend="auto")
    answers = ask(driver, [(p2, m2, MU2, *key) for key in keys])
    for (labels, metrics), (value, _) in zip(keys, answers, strict=True):
        is_other_convention = (library, legs, len(labels) + 2 * metrics) == ("looptools", 5, 4)
        if metrics and (legs == 6 or is_other_convention):
            assert value is None
        else:
            assert_digits(value, loop.form_factor(labels, metrics), DIGITS)


@pytest.mark.parametrize("width", [0, 0.25j])
def test_generic_points(driver, width):
    for legs in range(1, len(RANKS[driver.parent.name]) + 1):
        assert_form_factors(driver, invariants(legs), [2 + i - width for i in range(legs)])


def test_each_place_in_the_list_of_coefficients(driver):
    point = invariants(4), [2, 3, 4, 5], MU2
    rank = min(RANKS[driver.parent.name][3], 4)
    table = gm.Loop.from_invariants(*point, digits=9, backend="auto").form_factors(rank, origin=1)
    answers = ask(driver, [(*point, labels, metrics) for metrics, labels in table])
    for key, (value, _) in zip(table, answers, strict=True):
        assert_digits(value, table[key], DIGITS)


def test_divergent_points(driver):
    for p2, m2 in DIVERGENT:
        assert_form_factors(driver, p2, m2)


def test_what_the_library_lacks_is_skipped(driver):
    ranks = RANKS[driver.parent.name]
    points = [([1] * 21, [1] * 7), ([], [1], 1, [], ranks[0] // 2 + 1)]
    for legs in range(2, 7):
        rank = ranks[legs - 1] + 1 if legs <= len(ranks) else 0
        points.append((invariants(legs), [1] * legs, 1, [2] * rank))
    assert ask(driver, points) == [(None, "")] * len(points)


def test_only_golem95_has_label_1(driver):
    [(value, _)] = ask(driver, [([3], [1, 2], 1, [1])])
    if driver.parent.name == "golem95":
        assert_digits(value, gm.Loop.from_invariants([3], [1, 2]).form_factor([1]), 12)
    else:
        assert value is None


def test_a_wrong_value_is_passed_on(driver):
    p2, m2, finite = WRONG[driver.parent.name]
    [(value, message)] = ask(driver, [(p2, m2)])
    assert_digits(value, finite, 8)
    assert message == ""
    right = gm.Loop.from_invariants(p2, m2, digits=10).scalar()
    assert distance(value, right) > 1e-4 * size(right)


def test_a_message_stays_with_its_point(driver):
    flagged, words = FLAGGED[driver.parent.name]
    harmless = invariants(4), [2, 3, 4, 5]
    before = sorted(driver.parent.iterdir())
    messages = [message for _, message in ask(driver, [harmless, flagged] * 2)]
    assert messages[::2] == ["", ""]  # and so no banner
    assert all(words in message for message in messages[1::2])
    assert sorted(driver.parent.iterdir()) == before


def test_the_answer_comes_before_the_next_point(driver):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(driver, text=True, bufsize=1, **pipes) as process:
        for point in [([1] * 21, [1] * 7), ([], [2])]:
            process.stdin.write(line(*point))
            assert select.select([process.stdout], [], [], 60)[0]
            assert process.stdout.readline().startswith("= ")
    assert process.returncode == 0


@pytest.mark.parametrize("text", ["box", "2 0 0 1 3 1 0", "0 0 0 1"])
def test_a_bad_line_is_refused(driver, text):
    result = run(driver, text + "\n")
    assert result.returncode == 2
    assert f"not a point: {text}" in result.stdout


def test_the_audit_runs_and_its_faults_are_the_librarys(driver, capsys):
    status = main(["audit", "--legs", "3", "--count", "40", "--json", "--", str(driver)])
    report = json.loads(capsys.readouterr().out)
    faults = report["faults"]
    assert status == (1 if faults else 0)
    assert report["checked"] >= 30
    assert sum(fault["count"] for fault in faults) < report["checked"] / 2
    for fault in faults:
        assert not fault["convention"]
        if fault["symptom"] not in ("died", "hung"):
            p2, m2 = map(float, fault["p2"]), list(map(complex, fault["m2"]))
            [(value, _)] = ask(driver, [(p2, m2, fault["mu2"])])
            np.testing.assert_array_equal(value, list(map(complex, fault["got"])))


@needs_make
@pytest.mark.parametrize(
    ("library", "files"),
    [
        ("looptools", ["x86_64-Linux/lib64/libooptools.a"]),
        ("looptools", ["build/libooptools.a"]),
        ("collier", ["libcollier.so", "modules/collier.mod"]),
        ("collier", ["lib/libcollier.so", "include/collier.mod"]),
        ("oneloop", ["libavh_olo.a", "avh_olo.mod"]),
        ("oneloop", ["lib/x86_64-linux-gnu/libavh_olo.so", "include/avh_olo/avh_olo.mod"]),
        ("qcdloop", ["build/libqcdloop.so", "src/qcdloop/qcdloop.h"]),
    ],
)
def test_make_finds_the_usual_layouts(tmp_path, library, files):
    paths = [tmp_path.resolve() / "installed" / name for name in files]
    for path in paths:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    printed = make(tmp_path / "driver", library, tmp_path / "installed", "--dry-run").stdout
    words = printed.replace("/./", "/").replace("/. ", " ").split()
    assert str(paths[0]) in words
    for path in paths[1:]:
        assert f"-I{path.parents[library == 'qcdloop']}" in words


@needs_make
@pytest.mark.parametrize(
    ("library", "prefix", "words"),
    [
        ("looptools", "", "Found no libooptools.so"),
        ("collier", "", "Found no collier.mod"),
        ("golem95", "missing", "missing does not exist"),
        ("qcdloop", "a b", "has a space"),
    ],
)
def test_make_says_what_is_missing(tmp_path, library, prefix, words):
    result = make(tmp_path / "driver", library, tmp_path / prefix)
    assert result.returncode != 0
    assert words in result.stderr


def test_the_files_written(tmp_path, capsys):
    for options, names in [
        ([], ["golemmp.h", "golemmp.c", "golemmp.f90"]),
        (["--driver", "collier"], ["driver_protocol.f90", "collier_driver.f90", "Makefile"]),
    ]:
        folder = tmp_path / str(len(options))
        assert main(["bindings", str(folder), *options]) == 0
        assert capsys.readouterr().out.splitlines() == [str(folder / name) for name in names]
        assert {path.name for path in folder.iterdir()} == set(names)


def test_only_golemmps_own_makefile_is_replaced(tmp_path, capsys):
    for library in DRIVERS:
        assert main(["bindings", str(tmp_path), "--driver", library]) == 0
    (tmp_path / "Makefile").write_text("mine:\n")
    assert main(["bindings", str(tmp_path), "--driver", "collier"]) == 2
    assert "not written by golemmp" in capsys.readouterr().err
    assert (tmp_path / "Makefile").read_text() == "mine:\n"


def test_a_library_overwrites_no_file_of_a_user(tmp_path, capsys):
    (tmp_path / "looptools.h").write_text("mine")
    assert main(["bindings", str(tmp_path), "--library", "looptools"]) == 2
    assert "looptools.h was not written by golemmp" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
