"""Format 2, mistyped names, limits, and that `eval` loses nothing."""

import csv
import io
import json
import re
from fractions import Fraction

import pytest

import golemmp as gm

from ..points.test_event import PRINTED
from ..support import ROOT, assert_digits, dot, records

DATA = ROOT / "tests" / "data"
BUBBLE = {"p2": [7], "m2": [1, 2]}


def rows(result):
    return list(csv.DictReader(io.StringIO(result.out)))


@pytest.mark.parametrize(
    ("name", "count"),
    [
        *(("real_part_only.csv", 3), ("split_columns.jsonl", 3), ("pandas_to_string.txt", 3)),
        *(("pandas_spaces.txt", 3), ("mathematica_lists.csv", 1), ("numpy_cells.csv", 1)),
    ],
)
def test_files_as_people_save_them(run, name, count):
    result = run("check --json --digits 13", (DATA / "saved" / name).read_bytes())
    assert (result.status, len(result.verdicts), result.err) == (0, count, "")
    assert all(("real part" in v["reason"]) == name.startswith("real") for v in result.verdicts)


@pytest.mark.parametrize(
    "cell",
    [
        *(
            "{1., 2.5 - 0.5*I}",
            "{1, Complex[2.5, -5.*^-1]}",
            "[1. +0.j  2.5-0.5j]",
            "[1, (2.5-0.5j)]",
        ),
        *(
            "['1', '2.5-0.5j']",
            "array([1. +0.j , 2.5-0.5j])",
            "[np.float64(1.0), np.complex128(2.5-0.5j)]",
        ),
    ],
)
@pytest.mark.parametrize("row", ['p2,m2\n7,"{}"', "p2;m2\n7;{}", "p2 m2\n7 {}"])
def test_lists_in_a_cell(run, cell, row):
    (record,) = run("eval --format jsonl --digits 9", row.format(cell)).lines
    assert_digits(record, gm.Loop.from_invariants([7], [1, "2.5-0.5j"]).scalar(), 9)


def test_numpy_matrices_and_named_indices(run):
    for table in (
        's\n"[[ 0. -1.]\n [-1.  0.]]"\n',
        "    p2_1  m2_1  m2_2\nname\nfirst  -1.0+  0.0j  0  0\n",
    ):
        assert_digits(run("eval --format jsonl", table).lines[0], (0, 1, 2), 30)


def test_an_extra_cell_is_no_index(run):
    assert run("eval", " p2_1 m2_1 m2_2\n 1 2 3 4\n").status == 2


def test_a_wrong_real_part_is_still_wrong_and_a_lost_imaginary_one_is_named(run):
    assert run("check", "p2_1,m2_1,m2_2,finite_re\n7.5,1,2,1.13\n").status == 1
    assert "finite_re" in run("check", "p2_1,m2_1,m2_2,finite\n7.5,1,2,1.12201357129073594\n").out


def test_each_unknown_name_is_noted_once_with_the_likely_one(run):
    content = (DATA / "saved" / "mistyped_fields.jsonl").read_text() * 2 + json.dumps(
        BUBBLE | {"musq": 4, "order": 1, "id": 3}
    )
    notes = run("eval --digits 5", content).err.splitlines()
    assert [re.findall(r"'(\w+)'", note) for note in notes] == [
        ["label", "labels"],
        ["mu", "mu2"],
        ["musq", "mu2"],
        ["order"],
    ]
    assert '"format": 2' in notes[-1]
    assert "did you mean 'mu2'" in run("eval --digits 5", "p2_1,m2_1,m2_2,MuSq\n7,1,2,4\n").err


def test_a_message_quotes_the_cell_as_written(run):
    for cell in ("1.5D-3 GeV", "*****", "{1, 2"):
        assert repr(cell) in run("eval", f'p2_1;m2\n7;"{cell}"\n').err


def test_a_row_with_a_problem_keeps_its_values_and_a_users_error_stays(run):
    table = "p2,m2,finite,error,digits,task\n[7],[1 2],3,0.25,5,ex 1\n[7],[1 2j],1.5-2j,0.5,6,\n"
    good, bad = rows(run("eval", table))
    assert (good["error"], good["task"], bad["error"]) == ("0.25", "ex 1", "0.5")
    assert float(good["golemmp_error"]) < 1e-5
    assert (bad["finite_re"], bad["finite_im"], bad["digits"]) == ("1.5", "-2", "6")
    (record,) = run("eval --digits 5", [BUBBLE | {"error": 0.25, "problem": "ex 1"}]).lines
    assert (record["error"], record["earlier_problem"], "golemmp_error" in record) == (
        0.25,
        "ex 1",
        True,
    )


@pytest.mark.parametrize("name", ["values.jsonl", "values.csv", "no_digits.jsonl"])
def test_what_release_1_wrote(run, name):
    content = (DATA / "release_1" / name).read_bytes()
    assert run("check", content).status == 0
    again = run("eval --backend mpfr", content)
    assert again.status == 0
    assert run("check", again.out).status == 0
    assert "format" not in again.out.split("\n", name.endswith("csv"))[-1]


@pytest.mark.parametrize("name", ["values.jsonl", "values.csv"])
@pytest.mark.parametrize("form", ["jsonl", "csv"])
def test_what_release_2_wrote(run, name, form):
    content = (DATA / "release_2" / name).read_bytes()
    assert [v["status"] for v in run("check --json", content).verdicts] == ["ok"] * 4
    again = run(f"eval --backend mpfr --format {form}", content)
    assert (again.status, "a remark" in again.out, "another" in again.out) == (0, True, True)
    assert run("check", again.out).status == 0


@pytest.mark.parametrize("name", ["values.jsonl", "values.csv"])
@pytest.mark.parametrize("form", ["jsonl", "csv"])
def test_what_release_3_wrote(run, name, form):
    content = (DATA / "release_3" / name).read_bytes()
    verdicts = run("check --json", content).verdicts
    assert [(v["status"], v["required"]) for v in verdicts] == [("ok", 20)] * 2
    written = run(f"eval --backend mpfr --format {form}", content).out
    again = run("eval --backend mpfr --format jsonl", written).lines
    stored = map(json.loads, (DATA / "release_3" / "values.jsonl").read_text().splitlines())
    for new, old in zip(again, stored, strict=True):
        new |= json.loads(new.pop("remarks", "{}"))  # a table keeps them in one cell
        assert new.keys() == old.keys()
        for key in ("id", "sheet", "derivative", "library", "calls", "order", "function"):
            assert new.get(key) == old.get(key)
        assert_digits(new, old, 19)


@pytest.mark.parametrize("form", ["jsonl", "csv"])
def test_a_remark_does_not_become_a_field_of_format_2(run, form):
    remarked = BUBBLE | {"order": 3, "eps1": "x"}
    assert run("eval --digits 5", [remarked]).lines[0].items() >= remarked.items()
    for content in ([remarked], "p2_1,m2_1,m2_2,order,eps1\n7,1,2,3,x\n"):
        written = run(f"eval --digits 9 --order 1 --format {form}", content).out
        assert "remark_order" in written
        assert "remark_eps1" in written
        assert run("check", written).status == 0


def test_orders_are_carried_and_judged(run):
    record = records("orders")[1]
    assert_digits(run("eval", [record]).lines[0], record, 30)
    assert run("check", [record]).status == 0
    spoiled = record | {"eps3": "0.75501834-0.19339955j"}
    (verdict,) = run("check --json", [spoiled]).verdicts
    assert (verdict["status"], verdict["reason"][:7]) == ("wrong", "in eps3")
    assert run("check --order 2", [spoiled]).status == 0
    lowered = run("eval --order 1 --convention msbar", [record]).lines[0]
    assert (lowered["order"], lowered["convention"], "eps2" in lowered) == (1, "msbar", False)
    assert run("check", [lowered]).status == 0


def test_a_record_holds_an_event(run):
    content = [{"format": 2} | record for record in PRINTED]
    assert run("check", content).status == 0
    assert run("check", run("eval --format csv", content).out).status == 0
    refused = run("check", PRINTED)
    assert (refused.status, '"format": 2' in refused.err) == (2, True)


@pytest.mark.parametrize("legs", range(2, 7))
@pytest.mark.parametrize("form", ["jsonl", "csv", "table"])
def test_points_with_momenta(run, legs, form):
    written = run(f"points --momenta --legs {legs} --count 2 --format {form}").out
    for record in run("eval --backend float64 --format jsonl", written).lines:
        momenta = [list(map(Fraction, p)) for p in record["momenta"]]
        assert [dot(p, p) for p in momenta] == list(map(Fraction, record["particle_m2"]))
        assert gm.Event(momenta, record["particle_m2"], record["incoming"]).moved == 0
        assert "finite" in record


def test_a_table_of_form_factors(run):
    (record,) = run("eval --digits 12", [BUBBLE | {"format": 2, "max_rank": 2, "origin": 1}]).lines
    loop = gm.Loop.from_invariants(**BUBBLE)
    for text, key in zip(
        record["form_factors"]["finite"], [((), 0), ((2,), 0), ((), 1), ((2, 2), 0)], strict=True
    ):
        assert_digits(text, loop.form_factor(*key).finite, 12)
    record["form_factors"]["finite"][2] = "1"
    assert "form factor 3" in run("check", [record]).out


def test_grouped_records_keep_their_order_and_their_own_faults(run):
    content = [
        {"id": n, "p2": [n, -5, 1], "m2": [0, 1, 1], "labels": [2] * (n % 3)} for n in range(300)
    ]
    content[77]["mu2"], content[78]["p2"] = -1, [1, 4, 1]
    content.append({"id": 300, "p2": [0, 0, 0], "m2": ["1e-400"] * 3})
    found = run("eval --backend auto --digits 9", content).lines
    assert [record["id"] for record in found] == list(range(301))
    assert [record["id"] for record in found if "problem" in record] == [77, 78]
    assert found[300]["finite"].endswith("e+399")
    for n in (0, 1, 2, 200):
        assert_digits(
            found[n],
            gm.Loop.from_invariants([n, -5, 1], [0, 1, 1], digits=12).form_factor([2] * (n % 3)),
            9,
        )


@pytest.mark.parametrize(
    "content",
    [
        pytest.param('{"m2": [1], "x": ' + "[" * 900 + "]" * 900 + "}", id="deep"),
        pytest.param("p2,m2\n[1]," + "{" * 900 + "}" * 900, id="deep cell"),
        pytest.param("id,m2_1\n" + "m2 " * 2**21 + ",1\n", id="long cell"),
        pytest.param("m2_1," + "x" * 2**22 + "\n1,1\n", id="long title"),
        pytest.param("id,m2_1\n" + "1," * 10**6 + "\n", id="long row"),
        pytest.param("id m2_1\n" + "( " * 10**5 + "\n", id="many cells"),
        pytest.param(json.dumps({"m2": [1]} | dict.fromkeys(range(10**5))), id="many keys"),
        pytest.param('{"m2": [1], "x": "' + "x" * 2**22 + '"}', id="long line"),
    ],
)
@pytest.mark.parametrize("command", ["eval", "check"])
def test_input_past_a_limit_is_refused(run, command, content):
    result = run(command, content)
    assert result.status == 2
    assert "past the limit" in result.err


@pytest.mark.parametrize("path", sorted((DATA / "fuzzed").iterdir()), ids=lambda path: path.name)
def test_what_the_fuzzer_found_is_written_and_read_back(run, path):
    count = len(run("check --json", path.read_bytes()).verdicts)
    assert count
    for form in ("jsonl", "csv"):
        written = run(f"eval --digits 5 --format {form}", path.read_bytes()).out
        assert len(run("check --json", written).verdicts) == count
