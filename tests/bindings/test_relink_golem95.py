"""libgolem.a and its modules, called by Fortran programs that are written for golem95."""

import os
import random
import re
import shutil
import subprocess
from itertools import combinations_with_replacement
from pathlib import Path

import numpy as np
import pytest

import golemmp as gm
from golemmp._api.function_names import golem_name
from golemmp._cli.main import main

from ..support import assert_digits, records

pytestmark = pytest.mark.long

CALLERS = Path(__file__).with_name("callers")
STRICT = "-std=f2008 -Wall -Wextra -pedantic -Werror -fcheck=bounds,pointer,do"
HEXAGON = next(record["s"] for record in records("paper") if len(record["s"]) == 6)


def matrix(p2, m2):
    return np.array(gm.Loop.from_invariants(p2, m2).s, complex)


TRIANGLE = matrix([1, 2, -3], [0, 1, 2])
PENTAGON = matrix([0, 1, 2, 0.5, 3, 15, -3, 6, 2.25, -4], [0, 0, 1.5, 2 - 0.25j, 0.75])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    if not all(map(shutil.which, ("gfortran", "cc", "make"))):
        pytest.skip("needs gfortran, cc and make")
    folder = tmp_path_factory.mktemp("golem95")
    assert main(["bindings", str(folder), "--library", "golem95"]) == 0
    subprocess.run(["make", "-j2", "-C", folder, f"FFLAGS={STRICT}"], check=True)
    return folder


def link(folder, name, *more):
    command = ["gfortran", f"-I{folder}", CALLERS / f"{name}.f90", *more, f"-L{folder}", "-lgolem"]
    subprocess.run([*command, "-o", folder / name], check=True)
    return folder / name


@pytest.fixture(scope="module")
def names(folder):
    return re.findall(r"public :: (\w+)", (folder / "form_factors.f90").read_text())


@pytest.fixture(scope="module")
def run(folder, names):
    """Gives the commands to a new process, and returns its values and its lines on stderr."""
    cases = []
    for name in names:
        labels = "".join(f"l({n + 1})," for n in range(golem_name(name).label_count))
        cases += [f"case ('{name}')", f"x = {name}({labels}set(:m))"]
        cases += [f"case ('{name}_b')", f"x = {name}({labels}packb(set(:m)))"]
    (folder / "by_name.inc").write_text("\n".join(cases) + "\n")
    counter = CALLERS / "golem95_counter.c", "-Wl,--wrap=golemmp_query_values_s"
    program = link(folder, "golem95_commands", "-ffpe-trap=invalid,zero,overflow", *counter)
    settings = ("PYTHONPATH", "GOLEMMP_EXECUTABLE")
    environment = {name: value for name, value in os.environ.items() if name not in settings}

    def run(*commands, status=0):
        done = subprocess.run(
            program,
            input="\n".join(commands) + "\n",
            capture_output=True,
            encoding="utf-8",
            env=environment,
            timeout=120,
            check=False,
        )
        assert done.returncode == status, done.stderr
        values = np.array(done.stdout.split(), float).view(complex).reshape(-1, 3)
        return values, done.stderr.splitlines()

    return run


def words(*parts):
    return " ".join(map(str, parts))


def fill(s):
    return words("s", *(f"({z.real!r},{z.imag!r})" for row in s for z in map(complex, row)))


def point(s, labels=()):
    return "\n".join([words("init", len(s), len(labels), *labels), fill(s), "prepare"])


def call(legs, labels=(), metrics=0, pinch=(), packed=False):
    name = f"{'abcdefgh'[metrics]}{legs}{len(labels) + 2 * metrics}{'_b' * packed}"
    return words(name, len(labels), *labels, len(pinch), *pinch)


def keys(kept, rank):
    return [
        (metrics, labels)
        for metrics in range(1 if len(kept) == 6 else rank // 2 + 1)
        for length in range(rank - 2 * metrics + 1)
        for labels in combinations_with_replacement(kept, length)
    ]


def test_the_paper_and_the_demos(run):
    commands = []
    for record in records("paper"):
        s, pinch = record["s"], record.get("pinch", ())
        commands += [point(s), call(len(s) - len(pinch), record["labels"], 0, pinch), "exit"]
    values, errors = run(*commands)
    assert not errors
    for value, record in zip(values, records("paper"), strict=True):
        assert_digits(list(value), record, 10)


def test_complex_invariants(run):
    real, above, below = (matrix([1, 2, -3 + x], [1, 1, 2]) for x in (0, 1e-6j, -1e-6j))
    values, (line,) = run(*(x for s in (real, above, below) for x in (point(s), call(3, (2,)))))
    for value, s in zip(values, (real, above), strict=False):
        assert_digits(list(value), gm.Loop(s).form_factor([2]), 10)
    assert np.isnan(values[2]).all()
    assert "is negative" in line and line.endswith("golemmp eval --sheet")


def test_all_form_factors_of_each_size_in_any_order(run):
    shuffle = random.Random(1).sample
    hexagon = np.array(HEXAGON, float)
    asked = [(hexagon, (), 2), (PENTAGON, (), 2), (PENTAGON, (2,), 3), (PENTAGON, (5, 1), 4)]
    asked += [(PENTAGON, (1, 2, 4), 6), (PENTAGON, (1, 2, 3, 5), 3)]
    commands, expected = ["tune", "mu2 2.5"], []
    for s, pinch, rank in asked:
        kept = [label for label in range(1, len(s) + 1) if label not in pinch]
        table = gm.Loop(s, mu2=2.5, digits=14).form_factors(rank, pinch=pinch)
        wanted = [key for key in keys(kept, rank) if (len(kept), key) != (1, (0, (4,)))]  # no a11
        commands.append(point(s))
        for n, (metrics, labels) in enumerate(shuffle(wanted, len(wanted))):
            commands.append(call(len(kept), shuffle(labels, len(labels)), metrics, pinch, n % 2))
            expected.append(table[metrics, labels])
    values, errors = run(*commands, "state")
    assert not errors
    for value, series in zip(values[:-1], expected, strict=True):
        assert_digits(list(value), series, 10)
    # At most one alone and a table for each rank.
    assert values[-1, 0].real <= sum(rank + 2 for _, _, rank in asked)


def test_what_is_kept_follows_the_point_and_the_scale(run):
    other, asked = matrix([1, 2, -7], [0, 1, 2]), [call(3), call(3, [2, 3]), call(3, [], 1)]
    values, errors = run(
        *("old_init 3", fill(TRIANGLE), "old_prepare", *asked, fill(other), *asked, "state"),
        *("mu2 7", *asked, "old_prepare", *asked, "old_exit"),
    )
    assert not errors
    assert (values[:3] == values[3:6]).all()
    assert values[6].tolist() == [2, 0b1110, 0]
    for found, s, mu2 in (values, TRIANGLE, 1), (values[7:], TRIANGLE, 7), (values[10:], other, 7):
        loop = gm.Loop(s, mu2=mu2, digits=14)
        expected = loop.scalar(), loop.form_factor([2, 3]), loop.form_factor([], 1)
        for value, series in zip(found[:3], expected, strict=True):
            assert_digits(list(value), series, 10)


def test_own_labels_a_pinched_label_and_the_highest_rank(run):
    box = matrix([0, 0, 0, 0, 7, -3], [0] * 4)
    values, errors = run(
        *(point(box, [9, 2, 30, 4]), call(3, [2, 30], 0, [4]), call(3, [2, 4], 0, [4])),
        *(call(4), call(4, [2, 9], 6)),
    )
    loop = gm.Loop(box, digits=14)
    assert not errors
    assert_digits(list(values[0]), loop.form_factor([1, 4], pinch=[2]), 10)
    assert not values[1].any()
    assert_digits(list(values[2]), loop.scalar(), 10)
    assert_digits(list(values[3]), loop.form_factor([1, 3], 6), 10)


def test_a_divergent_form_factor_does_not_take_the_others_with_it(run):
    threshold = matrix([1, 4, 1], [0, 1, 1])
    asked = call(3, [], 1), call(3), call(3, [1], 1), call(3, [2], 1)
    values, errors = run(point(threshold), *asked, "state")
    loop = gm.Loop(threshold, digits=14)
    assert np.isnan(values[1].view(float)).all()
    assert [line.split(":")[1] for line in errors] == [" a30 is NaN"]
    assert_digits(list(values[0]), loop.form_factor([], 1), 10)
    assert_digits(list(values[2]), loop.form_factor([1], 1), 10)
    assert_digits(list(values[3]), loop.form_factor([2], 1), 10)
    assert values[4, 2] == 1  # not_enough_accuracy_par


def test_shells_that_rounding_misses(run):
    def soft(residue):
        return [[0, residue, 0], [residue, -600, -1100], [0, -1100, -600]]

    def collinear(residue, scale=1):
        return np.array([[0, residue, -1], [residue, 0, 0], [-1, 0, 0]]) * scale

    snapped = soft(5.7e-14), collinear(1.4e-17)
    as_given = collinear(1e-3, 1e-20), collinear(1e-12)
    commands = [line for s in snapped + as_given for line in (point(s), call(3), call(3, [1]))]
    values, errors = run(*commands)
    with pytest.warns(gm.OnShellWarning):
        expected = [gm.Loop(s, digits=14).scalar() for s in (soft(0), collinear(0), *as_given)]
    for value, series in zip(values[::2], expected, strict=True):
        assert_digits(list(value), series, 10)
    assert len(errors) == 1
    assert errors[0].startswith("golemmp: warning: (r_1 - r_2)² is 1e-12 away from 0")


def test_the_inverse_of_s(run):
    near_zero_gram = matrix([1, 4, 9 + 2.0**-40], [1, 2, 7])
    asked = [(PENTAGON, 1, 4, []), (PENTAGON, 5, 3, [2]), (PENTAGON, 2, 3, [2, 4])]
    asked += [(near_zero_gram, 1, 2, []), (np.array(HEXAGON, float), 2, 6, [])]
    commands = [
        f"{point(s)}\ninverse {i} {j} {sum(2**label for label in pinch)}"
        for s, i, j, pinch in asked
    ]
    singular_once_snapped = [[0, 1e-13], [1e-13, -600]]
    values, errors = run(*commands, point(singular_once_snapped), "inverse 1 2 0")
    for value, (s, i, j, pinch) in zip(values[:-1], asked, strict=True):
        loop = gm.Loop(s, digits=20)
        expected = loop.s_inverse(pinch)[i - 1, j - 1], loop.b(pinch)[i - 1], loop.sum_b(pinch)
        assert value == pytest.approx([complex(z) for z in expected], rel=1e-10, abs=0)
    assert np.isnan(values[-1]).all()
    assert len(errors) == 3
    assert all("S has no inverse" in line for line in errors)


def test_a_bad_call_is_nan_with_one_line(run):
    bad = {
        call(3): "call initgolem95, fill s_mat and call preparesmatrix first",
        f"{point(TRIANGLE)}\n{call(4)}": "it has 4 legs, but the pinch leaves 3",
        call(3, [4]): "the label 4 is not in set_ref",
        call(3, [-70]): "the label -70 is not in set_ref",
        call(2, [], 0, [5]): "must hold labels of set_ref",
        call(2, [], 0, [99]): "must hold labels of set_ref",
        call(1, [], 0, [2, 2]): "each at most once",
        call(1, [], 0, [1, 2, 3]): "leaves no propagator",
        f"{point([[0, 1], [2, 0]])}\n{call(2)}": "not symmetric",
        f"exit\n{call(2)}": "call initgolem95",
    }
    values, errors = run(*bad)
    assert values.shape == (len(bad), 3)
    assert np.isnan(values.view(float)).all()
    for line, cause in zip(errors, bad.values(), strict=True):
        assert cause in line


@pytest.mark.parametrize(
    ("commands", "cause"),
    [
        (["rat", point(TRIANGLE)], "rat_or_tot_par = rat is not honoured"),
        ([point(TRIANGLE), "rat_as_text", call(3)], "rat_or_tot_par = rat is not honoured"),
        (["cut", point(TRIANGLE)], "cut_s_over_m is not honoured"),
        (["init 7 0"], "1 to 6 propagators, not 7"),
        ([point(TRIANGLE, [1, 2, 2])], "3 different labels"),
        ([point(TRIANGLE, [1, 2])], "3 different labels"),
        (["prepare"], "call initgolem95 before"),
    ],
)
def test_what_is_not_honoured_stops_the_program(run, commands, cause):
    values, errors = run(*commands, "state", status=1)
    assert not len(values)
    assert cause in errors[0]


def test_arithmetic_sets_and_constants(folder):
    assert subprocess.check_output(link(folder, "golem95_arithmetic"), text=True) == "29 checks\n"


def test_the_names_are_those_of_golem95(names):
    assert {"a10", "a12", "f111", "g212", "g313", "h414", "c55", "d56", "a67"} <= set(names)
    assert not {"a11", "a112", "a415", "a57", "b62", "a68"} & set(names)


def test_it_links_into_a_shared_library(folder):
    whole = "-Wl,--whole-archive", folder / "libgolem.a", "-Wl,--no-whole-archive"
    command = ["gfortran", "-shared", *whole, "-o", folder / "amplitude.so"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")
