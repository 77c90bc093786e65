"""Clients of LoopTools' interface, linked to libooptools.a and held to golemmp's own values.

GOLEMMP_PEERS names the prefix of the real LoopTools, for the tests that link both ways.
"""

import math
import os
import re
import shutil
import subprocess
from functools import cache
from pathlib import Path

import mpmath
import numpy as np
import pytest

import golemmp as gm
from golemmp._cli.main import main
from golemmp._relinking.looptools_names import ids

pytestmark = pytest.mark.long

CLIENTS = Path(__file__).with_name("looptools_clients")
COMPILERS = {
    "c": ("gcc -std=c99", "client.c"),
    "c++": ("g++ -std=c++11 -x c++", "client.c"),
    "fortran": ("gfortran -O2 -ffpe-trap=invalid,zero,overflow", "client.F"),
    "cache": ("gcc -O2 -fopenmp", "cache.c"),
}
STRICT = "-Wall -Wextra -Wpedantic -Werror"
POINTS = {
    "A": [2],
    "B": [7, 1, 2],
    "C": [1, 2, 30, 4, 5, 6],
    "D": [0, 0, 1, 1, 9, -3, 2, 2, 2, 2],
    "E": [1, 2, 1.5, 0.5, 0.7, -3, -4, -2.5, -5, -6, 2, 3, 4, 5, 6],
}
SOFT, COLLINEAR, BOTH = [2, -5, 3, 0, 2, 3], [0, -5, -3, 0, 0, 1], [0, -5, 3, 0, 0, 3]


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    """Gives a client's program, compiled with our header or theirs, and linked to either."""
    if not all(map(shutil.which, ("make", "gcc", "g++", "gfortran"))):
        pytest.skip("needs make and the GNU compilers")
    folder = tmp_path_factory.mktemp("looptools")
    assert main(["bindings", str(folder), "--library", "looptools"]) == 0
    subprocess.run(["make", "-s", "-C", folder, "CFLAGS=-Wall -Wextra -Werror"], check=True)

    @cache
    def built(client, header="ours", library="ours"):
        if "theirs" in (header, library) and not os.environ.get("GOLEMMP_PEERS"):
            pytest.skip("needs LoopTools, in GOLEMMP_PEERS")
        peers = Path(os.environ.get("GOLEMMP_PEERS", ""))
        include = folder if header == "ours" else peers / "include"
        lib = folder if library == "ours" else peers / "lib"
        compiler, source = COMPILERS[client]
        flags = STRICT if header == "ours" and client != "fortran" else ""
        if library == "theirs":
            compiler = compiler.partition(" -ffpe-trap")[0]
        program = folder / f"{client}-{header}-{library}"
        links = [f"-I{include}", f"-L{lib}", f"-Wl,-rpath,{lib}", "-looptools", "-lm"]
        command = [*f"{compiler} {flags}".split(), CLIENTS / source, "-o", program, *links]
        subprocess.run([*command, "-Wl,--fatal-warnings"], check=True)
        return program

    return built


def run(program, commands=(), status=0, **environment):
    """The results of commands such as ("B0", 1, 2, 3), and the lines on stderr."""
    text = "\n".join(
        " ".join([name, *(f"{complex(x).real!r} {complex(x).imag!r}" for x in numbers)])
        for name, *numbers in commands
    )
    done = subprocess.run(
        [program], input=text, capture_output=True, text=True, env=os.environ | environment
    )
    assert done.returncode == status, done.stderr
    lines = [line.split()[1:] for line in done.stdout.splitlines() if line.startswith("= ")]
    return [np.array(line, float).view(complex) for line in lines], done.stderr.splitlines()


def assert_close(found, expected, tolerance=1e-10):
    np.testing.assert_allclose(found, np.array(expected, complex), rtol=tolerance, equal_nan=False)


def with_widths(letter):
    legs = "ABCDE".index(letter) + 1
    return POINTS[letter][:-legs] + [m - 0.25j for m in POINTS[letter][-legs:]]


def python_slots(letter, point, mudim=1, delta=0):
    """For a point whose poles are all UV, or for delta = 0."""
    table = getattr(gm.looptools, f"{letter}get")(*point, mu2=mudim, digits=13)
    series = [table[id] for id in ids("ABCDE".index(letter) + 1)]
    rows = [(x.finite + delta * x.single_pole, x.single_pole, x.double_pole) for x in series]
    return np.array(rows, complex).ravel()


@cache
def every_form(letters):
    """Commands that call each function, and what each must give."""
    commands, expected = [("setmudim", 3), ("setdelta", 0.5), ("setlambda", 0)], []
    for letter in letters:
        for suffix, point in ("", POINTS[letter]), ("C", with_widths(letter)):
            slots = python_slots(letter, point, 3, 0.5)
            forms = {"put": slots, "get": slots, "0i": slots[::3], "0": slots[:1]}
            forms |= {"putnocache": slots} if letter in "AB" else {"0nocache": slots[:3]}
            forms = {letter + form: values for form, values in forms.items()}
            for n, id in enumerate(ids("AB".index(letter) + 1)[:10] if letter in "AB" else ()):
                forms[re.sub(r"(.)\1", r"\1", id, count=1).upper()] = slots[3 * n : 3 * n + 1]
            commands += [(name + suffix, *point) for name in forms]
            expected += forms.values()
    return commands, expected


@pytest.mark.parametrize(
    ("client", "header", "letters"),
    [("c", "ours", "ABCDE"), ("c++", "ours", "A"), ("c", "theirs", "ABCDE")],
)
def test_every_form_gives_the_values_of_python(build, client, header, letters):
    program = build(client, header)
    commands, expected = every_form(letters)
    found, errors = run(program, commands)
    for values, right in zip(found, expected, strict=True):
        assert_close(values, right)
    assert len(errors) == 1
    assert re.fullmatch(r"golemmp: \d+ points, \d+ rescued, 0 failed, 0 doubtful", errors[0])


@pytest.mark.parametrize("ways", [("ours", "ours"), ("theirs", "ours"), ("ours", "theirs")])
def test_fortran(build, ways):
    def value(name, *point):
        series = getattr(gm.looptools, name)(*point, mu2=3, digits=13)
        return series.finite + series.single_pole / 2

    found, _ = run(build("fortran", *ways))
    expected = [
        value("C12", 0, 0, 9, *[2 - 0.5j] * 3),
        value("D00123", *POINTS["D"]),
        value("B001", 7, 1, 2),
        (7 - 2 * 1 - 4 * 2) / 24,
        value("D0000", *POINTS["D"]),
        value("A00", 2 - 0.5j),
        value("DB001", 7, 1, 2),
        value("C001", 1, 2, 30, 4, 5, 6),
        -2 / 3,
        3 * mpmath.polylog(2, 3),
    ]
    assert_close(np.concatenate(found), expected)


@pytest.mark.parametrize("header", ["looptools.h", "clooptools.h"])
def test_the_ids_are_those_of_looptools(build, header):
    folders = build("c", "theirs").parent, Path(os.environ["GOLEMMP_PEERS"], "include")
    pattern = r"#define (d?[a-e]{2}\d+|N[a-e]{2}|Key\w+|Debug\w+|.valC?\(id,p\)) (.*)"
    ours, theirs = (dict(re.findall(pattern, (x / header).read_text())) for x in folders)
    assert ours == theirs


def test_linked_both_ways(build):
    """LoopTools has another convention for E00ij, and wrong derivatives at complex masses."""
    commands = [("setmudim", 3), ("setdelta", 0.5)]
    for photon, uvdiv in (1e-3, 1), (0, 1), (-1, 0), (-2, 1):
        commands += [("setlambda", photon), ("setuvdiv", uvdiv), ("getlambda",), ("getepsi",)]
        commands += [(f"{letter}get", *POINTS[letter]) for letter in "ABCD"]
        commands += [("E0", *POINTS["E"]), ("Cput", *SOFT), ("DB0", 2, 0, 2), ("B0", 0, 0, 0)]
        commands += [("C0", *COLLINEAR), ("C0", *BOTH), ("C0", 0, 0, -3, 0, 0, 0)]
        commands += [("D0", 2, 3, 3, 2, -5, -7, 2, 0, 3, 1), ("C0C", *with_widths("C"))]
        commands += [("B001C", *with_widths("B"))] * uvdiv
    commands += [("setlambda", 2), ("setminmass", 1e-12), ("C0", 0, -5, -3, 0, 1e-13, 1)]
    commands += [("D0", 0, 1, 2, 3, -5, -7, 0, 0, 2.5, 4), ("Li2omxC", complex(-2, -0.0))]
    commands += [(name, x) for name in ("Li2", "Li2C", "Li2omx", "Li2omxC") for x in (-2, 0.3, 3)]
    theirs, _ = run(build("c++", "theirs", "theirs"), commands)
    ours, _ = run(build("c++", "theirs", "ours"), commands)
    for our_values, their_values in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(our_values, their_values, 1e-8, 1e-12, equal_nan=False)


def test_regulators(build):
    soft = gm.looptools.C0(*SOFT, mu2=7, digits=15)
    cases = [
        (("getlambda",), 1e-20),
        (("C0", *SOFT), soft.finite + soft.single_pole * math.log(1e-20 / 7)),
        (("C0", *COLLINEAR), gm.looptools.C0(1e-14, *COLLINEAR[1:], on_shell=0).finite),
        (("B0", 0, 0, 0), 2),
        (("setminmass", 1e-3), None),
        (("B0", -7, 1e-4, 0), 4),
        (("setlambda", -1), None),
        (("getlambda",), -1),
        (("C0", *SOFT), soft.single_pole),
        (("B0", 0, 0, 0), 0),
        (("B00", 9 + 2**-30, 1, 2), -(2**-30) / 12),
        (("setuvdiv", 0), None),
        (("B0", 0, 0, 0), -1),
        (("B0", 7, 1, 2), 0),
        (("DB0", 2, 0, 2), -0.25),
    ]
    environment = {"LTMUDIM": "7", "LTLAMBDA": "1D-20", "LTDELTA": "2"}
    found, _ = run(build("c"), [command for command, _ in cases], **environment)
    assert_close(np.concatenate(found), [value for _, value in cases if value is not None])


def test_terms_that_cancel_leave_ten_digits_or_nan(build):
    commands, expected = [], []
    with mpmath.workdps(60):
        bubble = mpmath.mpmathify(gm.looptools.B0(-3, 1, 2, digits=50).finite).real
        soft = gm.looptools.C0(*SOFT, digits=50)
        finite, pole = (mpmath.mpmathify(x).real for x in (soft.finite, soft.single_pole))
        for left in 1e-2, 1e-4, 1e-8, 0:
            delta, photon = float(left - bubble), float(mpmath.exp(left - finite / pole))
            commands += [
                ("setdelta", delta),
                ("B0", -3, 1, 2),
                ("setlambda", photon),
                ("C0", *SOFT),
            ]
            expected += [bubble + delta, finite + pole * mpmath.log(photon)]
    commands += [("setdelta", 0), ("B0", 0, 1, 1), ("setlambda", 2), ("C0", 2, 0, 2, 0, 2, 2)]
    found, errors = run(build("c"), commands)
    found = np.concatenate(found)
    failed = np.isnan(found)
    assert_close(found[~failed], np.array([*expected, 0, 0], complex)[~failed])
    assert not failed.any()
    assert not any("terms cancel" in line for line in errors)


def test_a_failure_is_nan_and_one_line(build):
    commands = [("Bput", 4, 1, 1), ("B0C", 1 - 1j, 1, 1), ("AgetC", math.inf), ("B0", 4, 1, 1)]
    (threshold, *failures, bubble), errors = run(build("c"), commands)
    for id, value in zip(ids(2), threshold[::3], strict=True):
        if id in ("dbb0", "dbb1", "dbb11"):
            assert np.isnan(value)
        else:
            assert_close(value, gm.looptools.B0i(id, 4, 1, 1).finite)
    assert np.isnan(np.concatenate(failures)).all()
    assert_close(bubble, 2)
    causes = "B(4, 1, 1) gives NaN: dbb0", "B(1-1j, 1, 1) gives NaN", "not finite", "3 failed"
    for line, cause in zip(errors, causes, strict=True):
        assert cause in line
    assert errors[0].endswith("golemmp eval --analytic")
    assert "is negative" in errors[1] and errors[1].endswith("golemmp eval --sheet")


def test_complex_invariants(build):
    """Each follows its real part, whose tape and whose entry in the cache must not serve it."""
    commands, expected = [("setlambda", 0)], []
    for letter in "BCDE":
        for imag in 0, 0.5, 1e-7:
            point = [POINTS[letter][0] + 1j * imag, *with_widths(letter)[1:]]
            commands.append((f"{letter}getC", *point))
            expected += [*python_slots(letter, point)]
    mass = 4 - 0.25j  # the counterterms of the complex-mass scheme
    slope = gm.looptools.DB0(mass, 0, mass, mu2=1e-3).finite
    commands += [("B0C", mass, 0, mass), ("setlambda", 1e-3), ("DB0C", mass, 0, mass)]
    found, errors = run(build("c"), commands)
    assert_close(np.concatenate(found), [*expected, 2 - np.log(mass), slope])
    assert len(errors) == 1


def test_a_complex_shell_is_regulated_like_a_real_one(build):
    points = [[0, -5, mass, 0, 0, mass] for mass in (3, 3 - 1e-9j)]
    (real, nearby), _ = run(build("c"), [("C0C", *point) for point in points])
    assert_close(nearby, real, 1e-8)


def test_what_looptools_would_put_on_shell_is_taken_as_given_with_a_warning(build):
    doubtful = [("B0", 1e-24, 0, 0), ("B0", 0, 1e-24, 0), ("DB0", 1 + 2**-42, 0, 1)]
    harmless = [("B0", -1, 1e-24, 0), ("B0", 1e-24, 1, 1)]
    found, (*warnings, counts) = run(build("c"), doubtful + harmless)
    logarithm = -math.log(1e-24)
    assert_close(np.concatenate(found[:2]), [2 + logarithm + math.pi * 1j, 1 + logarithm])
    assert counts.endswith("0 failed, 3 doubtful")
    for line, cause in zip(warnings, ("under 1e-22", "under 1e-22", "away from 1"), strict=True):
        assert cause in line
        assert line.endswith("change. It is taken as given: pass the exact value if that is meant")


@pytest.mark.parametrize(
    ("commands", "environment", "cause"),
    [
        ([("setlambda", -3)], {}, "lambda is -3"),
        ([("setmudim", 0)], {}, "mudim is 0"),
        ([("setdelta", math.nan)], {}, "delta is nan"),
        ([("setdiffeps", 1e-3), ("DB0", 2.0001, 0, 2)], {}, "diffeps is 0.001"),
        ([("B0", 1, 1e-9, 2)], {"LTZEROEPS": "1e-6"}, "zeroeps is"),
        ([], {"LTMUDIM": "mz"}, "LTMUDIM is 'mz'"),
    ],
)
def test_a_setting_that_is_not_honoured_stops(build, commands, environment, cause):
    found, (line,) = run(build("c"), commands, status=1, **environment)
    assert cause in line
    assert not found


def test_dilogarithms(build):
    rng = np.random.default_rng(1)
    reals = [0, 1e-300, 0.5, 1, 1 + 2**-52, 2, -1, -1e-20, 12.595, 1e300, *rng.normal(0, 2, 20)]
    complexes = [3 + 1e-30j, 3 - 1e-30j, -2 + 1e-30j, -2 - 1e-30j, 0.5 + 0.866j, 1e-9j]
    complexes += [*rng.normal(0, 1.5, 80).view(complex)]
    commands = [(name, x) for name in ("Li2", "Li2omx") for x in reals]
    commands += [(name, z) for name in ("Li2C", "Li2omxC") for z in complexes]
    with mpmath.workdps(40):  # mpmath is below the cut too
        expected = [
            mpmath.polylog(2, 1 - mpmath.mpmathify(x) if "omx" in name else mpmath.mpmathify(x))
            for name, x in commands
        ]
        expected.append(mpmath.polylog(2, 3).conjugate())
    found, _ = run(build("c"), [*commands, ("Li2C", 3)])
    assert_close(np.concatenate(found), expected, 4e-16)


def test_indices_last_and_memory_is_bounded(build):
    done = subprocess.run([build("cache")], capture_output=True, text=True, check=True)
    assert done.stdout == ""
    assert done.stderr.count("the cache is full") == 1
