"""The sources that `golemmp bindings` writes, compiled strictly and run.

release_2/ and release_3/ hold those that these releases wrote, never to be edited: their programs
must keep working. The kernel takes seconds to compile, so test_kernel_in_c.py has its tests.
"""

import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import golemmp as gm
from golemmp._cli.main import main

from ..cli.test_stopping import assert_ended, descendants
from ..support import ROOT, assert_digits, mp

pytestmark = pytest.mark.long

CALLERS = Path(__file__).with_name("callers")
CHECKED = (
    "-g -Wall -Wextra -Wpedantic -Werror -fsanitize=address,undefined -fno-sanitize-recover=all"
    " -DGOLEMMP_TEXT_ONLY"
)
COMPILERS = {
    "c": f"gcc -std=c99 -Wconversion -Wshadow {CHECKED}",
    "c, with an old flag": f"gcc -std=c99 -DGOLEMMP_KEEP_AFFINITY {CHECKED}",
    "c++": f"g++ -std=c++11 -x c++ {CHECKED}",
    "fortran": f"gfortran -std=f2008 -fcheck=all {CHECKED}",
    "fortran, openmp": f"gfortran -std=f2008 -fopenmp {CHECKED}",
}
BOX = [0.1, 0, 0, 0, 7, -3], [1, 2, 3, 1 / 3 - 0.1j], 2


@pytest.fixture
def build(tmp_path, monkeypatch):
    launcher = tmp_path / "golem mp; echo"  # no shell must see this name
    launcher.write_text(f'#!/bin/sh\nPYTHONPATH="{ROOT}" exec "{sys.executable}" -m golemmp "$@"\n')
    launcher.chmod(0o755)
    monkeypatch.setenv("GOLEMMP_EXECUTABLE", str(launcher))
    assert main(["bindings", str(tmp_path)]) == 0

    def compiled(language, source, release=None):
        if release:
            shutil.copytree(CALLERS.with_name(release), tmp_path, dirs_exist_ok=True)
        commands = [[*COMPILERS[language].split(), "-I.", "golemmp.c", source]]
        if language.startswith("fortran"):
            commands = [
                [*COMPILERS["c"].split(), "-c", "golemmp.c", "-o", "c.o"],
                [*COMPILERS[language].split(), "golemmp.f90", source, "c.o"],
            ]
        for command in commands:
            if not shutil.which(command[0]):
                pytest.skip(f"needs {command[0]}")
            subprocess.run(command, cwd=tmp_path, check=True)
        return tmp_path / "a.out"

    return compiled


def output(program):
    return subprocess.run(
        program, capture_output=True, check=True, encoding="utf-8", timeout=120
    ).stdout


def calls(program):
    lines = (line.split("|") for line in output(program).splitlines())
    return {name: (status, numbers.split(), message) for name, status, numbers, message in lines}


def values(call):
    assert (call[0], call[2]) == ("0", "")
    return np.array(list(map(float.fromhex, call[1]))).view(complex).reshape(-1, 3).tolist()


@pytest.mark.parametrize(
    ("language", "release"),
    [
        ("c", None),
        ("c++", None),
        ("c, with an old flag", None),
        ("c", "release_2"),
        ("c", "release_3"),
    ],
)
def test_c(build, language, release):
    found = calls(build(language, CALLERS / "caller.c", release))
    box = gm.Loop.from_invariants(*BOX, 10, "auto")
    every_bit = list(map(complex, box.form_factor([2, 3]).coefficients))
    assert values(found["box"]) == [every_bit]
    assert list(map(float, found["text"][1])) == list(map(float.fromhex, found["box"][1]))
    keys = [((), 0), *(((j,), 0) for j in (2, 3, 4)), ((), 1), ((2, 2), 0), ((2, 3), 0)]
    assert len(values(found["table"])) == 11
    for value, key in zip(values(found["table"]), keys, strict=False):
        assert_digits(value, box.form_factor(*key), 10)
    vertex = gm.Loop.from_invariants([0.3, -5, 0.3], [0, 0.3, 0.3])
    assert_digits(values(found["s_mat"])[0], vertex.form_factor([2]), 10)
    assert_digits(values(found["pinched"])[0], vertex.form_factor((), 1, [1]), 10)
    event = gm.Event([[5, 0, 0, 5], [5, 0, 0, -5], [5, 3, 0, 4.000001], [5, -3, 0, -4]], [0] * 4)
    triangle = gm.Loop.from_event(event, [0] * 3, [1, 2, (3, 4)])
    assert_digits(values(found["event"])[0], triangle.contracted([[1, 1j, 0, 2]]), 10)
    assert found["counts"][0] == "3 86 62 0"
    for name, status, cause in [
        ("singular", "2", "Coulomb"),
        ("nan", "1", "finite"),
        ("legs", "1", "limits"),
        ("null", "1", "NULL"),
        ("label", "1", "out of range"),
        ("range", "3", "double"),
        ("closed", "4", "not open"),
    ]:
        assert (found[name][0], set(found[name][1])) == (status, {"nan"})
        assert cause in found[name][2]


@pytest.mark.parametrize("script", [None, "exit 0", "exec cat", "echo hello; sleep 1"])
def test_an_executable_that_is_missing_or_is_not_golemmp(build, script, tmp_path, monkeypatch):
    program = build("c", CALLERS / "caller.c")
    monkeypatch.setenv("GOLEMMP_EXECUTABLE", str(other := tmp_path / "other"))
    if script:
        other.write_text(f"#!/bin/sh\n{script}\n")
        other.chmod(0o755)
    status, _, message = calls(program)["box"]
    assert status == "4"
    assert str(other) in message


def test_a_child_that_dies_at_work_fails_that_call(build, tmp_path, monkeypatch):
    program, dying = build("c", CALLERS / "caller.c"), tmp_path / "dying"
    dying.write_text("""#!/bin/sh\nread line; echo '{"kind": "InputError"}'; read line\n""")
    dying.chmod(0o755)
    monkeypatch.setenv("GOLEMMP_EXECUTABLE", str(dying))
    status, _, message = calls(program)["box"]
    assert (status, "died" in message) == ("4", True)


@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="needs Linux's /proc")
def test_the_next_call_works_after_a_fault_and_the_child_ends_with_its_parent(build, monkeypatch):
    monkeypatch.setenv("GOLEMMP_TIMEOUT", "5")
    pipes = dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
    with subprocess.Popen(
        [build("c", CALLERS / "caller.c"), "on-request"], text=True, **pipes
    ) as caller:

        def call():
            caller.stdin.write("x")
            caller.stdin.flush()
            return caller.stdout.readline()

        def signalled(fault):
            (child,) = descendants(caller.pid)
            os.kill(child, fault)
            return child

        good = call()
        assert os.sched_getaffinity(descendants(caller.pid)[0]) == os.sched_getaffinity(0)
        assert_ended([signalled(signal.SIGKILL)])
        assert call() == good
        signalled(signal.SIGKILL)  # and no time to finish dying
        assert call() == good
        signalled(signal.SIGSTOP)
        assert "in time" in call()
        assert call() == good
        children = descendants(caller.pid)
        caller.kill()
        assert children
        assert_ended(children)


def test_each_openmp_thread_opens_its_private_handle(build):
    lines = output(build("fortran, openmp", CALLERS / "threads.f90")).splitlines()
    assert len(lines) == 6
    for p2, status, finite, message in (line.split("|") for line in lines):
        if float(p2) == 6:
            assert (status, message[:20]) == ("1", "mu2 must be positive")
        else:
            assert (status, message) == ("0", "")
            assert_digits(finite, gm.Loop.from_invariants([float(p2)], [1, 4]).scalar().finite, 10)


@pytest.mark.parametrize("release", [None, "release_2", "release_3"])
def test_fortran(build, release):
    found = calls(build("fortran", CALLERS / "caller.f90", release))
    triangle = gm.Loop.from_invariants([0.1, 0, 7], [1, 2, 3 - 0.5j], digits=36).form_factor([2, 3])
    bubble = gm.Loop.from_momenta([[0] * 4, [2, 0, 0, 0]], [1, 2], digits=36)
    for name, right, digits in [
        ("double", triangle, 12),
        ("quad", triangle, 32),
        ("table", triangle, 32),
        ("s_mat", gm.Loop([[-2, 4], [4, -4]], digits=36).form_factor((), 1), 32),
        ("event", bubble.contracted([[1, 2, 3, 4]]), 32),
    ]:
        assert found[name][0] == "0"
        assert_digits(mp.mpc(*found[name][1]), right.finite, digits)
    for name, cause in (("short", "golemmp_count"), ("scale", "mu2 must be positive")):
        assert found[name][:2] == ("1", ["NaN", "NaN"])
        assert cause in found[name][2]


@pytest.mark.parametrize(("place", "language"), [(0, "fortran"), (1, "c"), (2, "fortran, openmp")])
def test_the_programs_of_the_manual(build, tmp_path, place, language):
    page = (ROOT / "docs/bindings.md").read_text(encoding="utf-8")
    source = tmp_path / ("manual.c" if language == "c" else "manual.f90")
    source.write_text(re.findall(r"```(?:fortran|c)\n(.*?)```", page, re.S)[place])
    parts = re.fullmatch(r"\s*\((.*),(.*)\)[\s0]*", output(build(language, source))).groups()
    triangle = gm.Loop.from_invariants([0, 0, 7], [1, 1, 1 - 0.1j]).form_factor([2, 3])
    right = gm.Loop.from_invariants([10], [1, 2]).scalar() if "openmp" in language else triangle
    assert_digits(mp.mpc(*map(float, parts)), right.finite, 10)


def test_the_example_rescues_what_its_reduction_loses(build):
    rows = [
        line.split()
        for line in output(build("fortran", ROOT / "examples/rescue.f90")).splitlines()[1:]
    ]
    assert (rows[0][3], rows[-1][3]) == ("own", "golemmp")
    assert abs(float(rows[-1][1]) / float(rows[-1][2]) - 1) > 1e-3
    for distance, _, used, _ in rows:
        loop = gm.Loop.from_invariants([0, -3, -3 * (1 + float(distance))], [0] * 3)
        assert_digits(used, loop.form_factor([2, 2, 2, 3]), 10)
