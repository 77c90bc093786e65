"""The kernel in the caller's process: its values, and what it still sends to the child as text."""

import ctypes
import json
import os
import platform
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import golemmp as gm
from golemmp._cli.main import main
from golemmp._numbers.subsets import pairs
from golemmp._relinking.interpreter_in_c import MOST_LIMBS_IN_C, fingerprint
from golemmp._relinking.sources import core_sources

from ..support import ROOT, assert_digits

CPU = Path("/proc/cpuinfo")
FEATURES = set(CPU.read_text().split()) if CPU.exists() else set()
pytestmark = [
    pytest.mark.long,
    pytest.mark.skipif(
        not (shutil.which("gcc") and platform.machine() == "x86_64" and {"avx2", "fma"} < FEATURES),
        reason="needs gcc, and Linux on a processor with AVX2 and FMA",
    ),
]
STRICT = ["-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wshadow", "-Werror"]
RESCUED = 1
TOP, HIGGS = 173.2**2, 125.1**2


def doubles(numbers, kind=float):
    return np.ascontiguousarray(numbers, kind).ctypes


class Bindings:
    """One handle, whose requests to the child are written down."""

    def __init__(self, folder):
        self.c, self._log = ctypes.CDLL(str(folder / "c.so")), folder / "log"
        self.c.golemmp_open.restype = self.c.golemmp_query_new.restype = ctypes.c_void_p
        self.c.golemmp_message.restype = self.c.golemmp_text.restype = ctypes.c_char_p
        self.c.golemmp_query_message.restype = ctypes.c_char_p
        self.handle = ctypes.c_void_p(self.c.golemmp_open())

    def _run(self, name, *arguments, results=1):
        values = np.empty((results, 3), complex)
        self.status = getattr(self.c, f"golemmp_{name}")(self.handle, *arguments, values.ctypes)
        self.message = self.c.golemmp_message(self.handle).decode()
        return values.tolist()

    def table(self, p2, m2, rank, digits=10):
        point = len(m2), doubles(p2), doubles(m2, complex), ctypes.c_double(2)
        results = self.c.golemmp_count(len(m2), rank)
        return self._run("form_factors", *point, rank, digits, results=results)

    def from_s(self, s, labels=(), pinch=()):
        point = len(s), doubles(s, complex), sum(1 << j for j in pinch), ctypes.c_double(2)
        return self._run("form_factor_s", *point, 0, len(labels), doubles(labels, np.intc), 10)[0]

    def sent(self):
        """The records since the last look: those that fetch, and those that are points as text."""
        lines = self._log.read_text().splitlines()
        self._log.write_text("")
        records = list(filter(None, map(json.loads, lines)))
        fetches = [x["remark_kernel"].split()[1:3] for x in records if "remark_kernel" in x]
        return fetches, [x for x in records if "remark_kernel" not in x]


def launcher(folder, name, before=""):
    path = folder / name
    path.write_text(
        "#!/bin/sh\n"
        f'while IFS= read -r line; do printf "%s\\n" "$line" >> "{folder}/log"; '
        f'printf "%s\\n" "$line"; done | {before} '
        f'PYTHONPATH="{ROOT}" "{sys.executable}" -m golemmp "$@"\n'
    )
    path.chmod(0o755)
    return str(path)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Built as the manual says, with no -O and no -lm; and as a careless program would build it."""
    folder = tmp_path_factory.mktemp("kernel")
    assert main(["bindings", str(folder)]) == 0
    (folder / "golemmp_direct.h").write_text(core_sources()["golemmp_direct.h"])
    (folder / "log").touch()
    (folder / "own.c").write_text(core_sources()["golemmp.c"])
    hostile = Path(__file__).with_name("callers") / "hostile.c"
    commands = (
        ["gcc", "-std=c99", *STRICT, "-shared", "-fPIC", "-Wl,-z,defs", "golemmp.c", "-o", "c.so"],
        ["gcc", "-Ofast", "-march=native", "-fopenmp", "-DGOLEMMP_NO_AVX512"]
        + ["-DGOLEMMP_STORE_BYTES=1000000", "-I.", "own.c", hostile, "-lm"],
    )
    assert [x.wait() for x in [subprocess.Popen(x, cwd=folder) for x in commands]] == [0, 0]
    return folder


@pytest.fixture(scope="module")
def running(folder):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GOLEMMP_EXECUTABLE", launcher(folder, "logged", "GOLEMMP_KERNELS=auto"))
        yield (bindings := Bindings(folder))
        bindings.c.golemmp_close(bindings.handle)


@pytest.fixture
def c(running):
    running.sent()
    return running


def precise(p2, m2):
    return gm.Loop.from_invariants(list(map(float, p2)), m2, 2.0, 20, "mpfr")


def in_order(loop, rank):
    """As COLLIER has them: by rank, and within a rank those with the most metrics first."""
    table = loop.form_factors(rank, origin=1)
    return [table[k] for k in sorted(table, key=lambda k: (2 * k[0] + len(k[1]), -k[0], k[1]))]


def assert_table(values, loop, rank, digits=10):
    for value, true in zip(values, in_order(loop, rank), strict=True):
        assert_digits(value, true, digits)


def invariants(legs, seed=1):
    r = np.random.default_rng(seed).normal(size=(legs, 4))
    return [float((r[i] - r[j]) ** 2 @ [1, -1, -1, -1]) for i, j in pairs(legs)]


def matrix(p2, m2):
    s = np.zeros((len(m2), len(m2)))
    for (i, j), x in zip(pairs(len(m2)), p2, strict=True):
        s[i, j] = s[j, i] = x
    return s - np.add.outer(m2, m2)


POINTS = {
    "tadpole": ([], [3.0], 2),
    "bubble": ([7.0], [1.0, 2 - 0.1j], 2),
    "bubble at rest": ([0.0], [1.5, 1.5], 2),
    "bubble near its threshold": ([9 + 1e-6], [1.0, 4.0], 1),
    "soft triangle": ([1.5, -5.0, 1.5], [0.0, 1.5, 1.5], 2),
    "triangle near a shell": ([1 + 1e-9, -5.0, 3.0], [1.0, 2.0, 4.0], 1),
    "massless box": ([0.0, 0.0, 0.0, 0.0, 7.0, -3.0], [0.0] * 4, 2),
    "top box": ([0.0, 0.0, HIGGS, HIGGS, 3e5, -7e4], [TOP] * 4, 2),
    "pentagon": (invariants(5), [1.0, 2.0, 1.0, 2.0, 3 - 0.5j], 1),
    "hexagon": (invariants(6), [0.0, 0.0, 0.0, 1.0, 1.0, 1.0], 0),
}


@pytest.mark.parametrize(("p2", "m2", "rank"), POINTS.values(), ids=POINTS)
def test_a_tape_is_fetched_once_and_gives_the_digits(c, p2, m2, rank):
    values = c.table(p2, m2, rank)
    fetches, texts = c.sent()
    assert (c.status, c.message, bool(fetches), texts) == (0, "", True, [])
    assert_table(values, precise(p2, m2), rank)
    assert (c.table(p2, m2, rank), c.sent()) == (values, ([], []))
    assert float(c.c.golemmp_text(c.handle, 4)) == values[0][2].real


def test_it_climbs_every_number_of_limbs_with_the_bits_of_numba(c, monkeypatch):
    points = [([0.0, -3.0, -3 - 10.0**-n], [1.0, 2.0, 3.0]) for n in (0, 2, 4)]
    found = [c.table(*point, 3) for point in points]
    fetches, texts = c.sent()
    programs = {int(limbs) for what, limbs in fetches if what == "1"}
    assert (programs, texts) == (set(range(1, MOST_LIMBS_IN_C + 1)), [])
    for point, values in zip(points, found, strict=True):
        assert_table(values, precise(*point), 3)
    pytest.importorskip("numba")
    monkeypatch.setenv("GOLEMMP_KERNELS", "always")
    for point, values in zip(points, found, strict=True):
        table = in_order(gm.Loop.from_invariants(*point, 2.0, 10, "auto"), 3)
        assert values == [list(map(complex, x.coefficients)) for x in table]


@pytest.mark.parametrize(
    ("p2", "m2", "rank", "status", "cause"),
    [
        ([0.1 + 0.2, -5.0, 0.3], [0.0, 0.3, 0.3], 1, 0, ""),  # it is snapped
        ([1 + 1e-9, -5.0, 2.0], [0.0, 1.0, 2.0], 0, 0, "shell"),
        ([9.0], [1.0, 4.0], 1, 0, ""),  # a determinant vanishes
        ([0.0, -3.0, -3 - 1e-13], [1.0, 2.0, 3.0], 3, 0, ""),  # beyond the limbs of C
        ([1.0, 4.0, 1.0], [0.0, 1.0, 1.0], 0, 2, "Coulomb"),
        ([7.0], [1.0, 2 + 0.1j], 2, 1, "positive imaginary"),
        ([np.nan], [1.0, 2.0], 0, 1, "finite"),
        (
            [x + (n == 3) for n, x in enumerate(POINTS["hexagon"][0])],
            POINTS["hexagon"][1],
            0,
            1,
            "dimens",
        ),
    ],
)
def test_what_the_tape_is_not_sure_of_goes_as_text(c, p2, m2, rank, status, cause):
    values = c.table(p2, m2, rank)
    assert (c.status, len(c.sent()[1])) == (status, 1)
    assert cause in c.message if cause else not c.message
    if status:
        assert np.isnan(values).all()
        return
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gm.OnShellWarning)
        assert_table(values, precise(p2, m2), rank)


@pytest.mark.parametrize(
    ("s", "labels", "pinch", "texts"),
    [
        (matrix([0, 0, 7], [1.0, 1.0, 1.0]), [2], [], 0),
        (matrix([5.3, -70.1, 300.7], [0.1, 0.2 - 0.01j, 0.7]), [3], [], 0),  # p² needs two limbs
        (matrix(invariants(5), [0.1, 0.2, 0.3, 0.4, 0.5]), [2, 5], [1, 3], 0),
        (matrix([0.3, -5, 0.1 + 0.2], [0.0, 0.3, 0.3]), [2], [], 1),  # it is snapped
        (matrix([0.0, 2, 5], [0.1, 0.2, 0.7]) + [[0, 1e-16, 0], [1e-16, 0, 0], [0] * 3], [], [], 1),
    ],
)
def test_from_the_matrix(c, s, labels, pinch, texts):
    value = c.from_s(s, labels, pinch)
    assert (c.status, len(c.sent()[1])) == (0, texts)
    assert_digits(value, gm.Loop(s, 2.0, 20, "mpfr").form_factor(labels, 0, pinch), 10)


def test_a_matrix_is_checked_whole(c):
    c.from_s(matrix([2, 3, 7], [1.0, 1.5, 4 + 1j]), [], [3])
    assert (c.status, "positive imaginary" in c.message) == (1, True)
    c.from_s([[-2, 1], [1.5, -4]])
    assert (c.status, "symmetric" in c.message) == (1, True)


@pytest.mark.parametrize(
    "before", [f"sed -u s/{fingerprint()}/other/ |", "sed -u s/remark_kernel/remark_unknown/ |"]
)
def test_with_other_instructions_or_an_older_child_all_is_text(c, folder, monkeypatch, before):
    monkeypatch.setenv("GOLEMMP_EXECUTABLE", launcher(folder, "other", before))
    other, digits = Bindings(folder), 11 + ("other" in before)  # the store has no such tape yet
    values = [other.table([p2], [1.0, 2.0], 0, digits) for p2 in (3.0, 4.0)]
    other.c.golemmp_close(other.handle)
    assert list(map(len, other.sent())) == [1, 2]
    assert_table(values[1], precise([4.0], [1.0, 2.0]), 0)


def test_queries_without_a_handle(c):
    def evaluated(name, fields, *point):
        query = ctypes.c_void_p(c.c.golemmp_query_new(2, fields.encode()))
        value, flags = np.empty(3, complex), ctypes.c_int()
        arguments = *point, 1, value.ctypes, ctypes.byref(flags)
        status = getattr(c.c, f"golemmp_query_{name}")(query, *arguments)
        return status, flags.value, value.tolist()

    mu2, loop = ctypes.c_double(2), precise([7], [1, 2])
    point = doubles([7]), doubles([1, 2], complex), mu2
    for name, given, flags, digits in [
        ("values", [*point, 10], 0, 10),
        ("values", [*point, 15], RESCUED, 15),
        ("values_s", [doubles(matrix([7], [1.0, 2.0]), complex), mu2], 0, 10),
    ]:
        found = evaluated(name, '"labels":[2]', *given)
        assert found[:2] == (0, flags)
        assert_digits(found[2], loop.form_factor([2]), digits)
    assert not c.sent()[1]
    status, _, value = evaluated("values", '"function":"X9"', *point, 10)
    assert (status, np.isnan(value).all()) == (1, True)
    assert b"not a function" in c.c.golemmp_query_message()


def test_threads_forks_traps_fast_math_and_a_small_store_change_no_bit(c, folder):
    p2 = [[0.0, -3.0, -3 - 30.0**-n] for n in range(6)] + [
        [n + 0.5, 0.0, 4.5 * n] for n in range(2, 5)
    ]
    p2 += [[1e-3, 2.0, 3.0], [np.inf, 2.0, 3.0], [1 + 2**-52, 2.0, 7.0]]
    unset = "GOLEMMP_EXECUTABLE", "GOLEMMP_KERNELS", "PYTHONPATH", "PATH"
    lines = subprocess.run(
        folder / "a.out",
        input=np.array(p2).tobytes(),
        env={name: x for name, x in os.environ.items() if name not in unset},
        stdout=subprocess.PIPE,
        check=True,
        timeout=120,
    ).stdout.splitlines()
    for point, line in zip(p2, lines, strict=True):
        status, _, *numbers = line.decode().split()
        values = np.array(list(map(float.fromhex, numbers))).view(complex).reshape(-1, 3)
        expected = c.table(point, [1.0] * 3, 2)
        assert int(status) == c.status
        if c.sent()[1]:  # text is read back in the caller's rounding mode
            np.testing.assert_allclose(values, expected, 1e-15)
        else:
            assert values.tolist() == expected


@pytest.mark.skipif(not shutil.which("g++"), reason="needs g++")
def test_the_kernel_is_also_valid_as_cxx(folder):
    command = ["g++", "-std=c++11", "-x", "c++", *STRICT, "-fsyntax-only", "golemmp.c"]
    assert subprocess.run(command, cwd=folder).returncode == 0
