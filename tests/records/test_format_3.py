"""Complex invariants in files, and `sheet` and `analytic`, which are remarks before format 3."""

import csv
import io
import json

import pytest

import golemmp as gm

from ..support import REFERENCE, assert_digits
from .test_formats import rows

BELOW = {"p2": ["7-0.5j"], "m2": [1, 2]}
THRESHOLD = {"function": "DB0", "p2": [4], "m2": [1, 1]}


def bubble(sheet):
    return gm.Loop.from_invariants(**BELOW, sheet=sheet).scalar()


def as_csv(records):
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(key for x in records for key in x)))
    writer.writeheader()
    writer.writerows(records)
    return text.getvalue()


@pytest.mark.long
def test_the_reference_passes(run):
    result = run("check --json", (REFERENCE / "complex" / "invariants.jsonl").read_bytes())
    assert (result.status, len(result.verdicts), result.err) == (0, 47, "")


@pytest.mark.parametrize(
    "content",
    [
        "format,sheet,p2_1_re,p2_1_im,m2\n3,continued,7,-0.5,[1 2]\n",
        "Format Sheet p2 m2_1 m2_2\n3 Continued (7,-0.5) 1 2\n",
        'format;s;sheet;analytic\n3;"{{-2, 4 - 0.5*I}, {4 - 0.5*I, -4}}";continued\n',
        [{"format": 3, "sheet": "continued", "s": [[-2, "4-0.5j"], ["4-0.5j", -4]]}],
    ],
)
def test_every_kind_of_file(run, content):
    table = run("eval --digits 9 --format csv", content).out
    assert_digits(run("eval --format jsonl", table).lines[0], bubble("continued"), 9)
    assert run("check", table).status == 0


@pytest.mark.parametrize("doubles", [False, True])
def test_records_are_grouped_by_their_sheet(run, doubles):
    sheets = ["first", "continued", None] * 2
    content = [BELOW | {"format": 3, "sheet": x, "doubles": doubles} for x in sheets]
    found = run("eval --backend auto --digits 9", content).lines
    for record, sheet in zip(found, sheets, strict=True):
        if sheet:
            assert_digits(record, bubble(sheet), 9)
        else:
            assert "is negative" in record["problem"]


def test_a_tiny_imaginary_part_in_s_chooses_the_sheet(run):
    point = {"format": 3, "doubles": True, "s": [[-2, "4-1e-30j"], ["4-1e-30j", -4]]}
    _, first = run("eval --digits 9", [point, point | {"sheet": "first"}]).lines
    assert complex(first["finite"]).imag < -1


@pytest.mark.parametrize("format_", [1, 2])
@pytest.mark.parametrize("command", ["eval", "check"])
def test_an_earlier_format_is_told_what_it_needs(run, format_, command):
    content = [BELOW | {"sheet": "first"}, THRESHOLD | {"analytic": True}]
    result = run(command, [x | {"format": format_, "finite": 1} for x in content])
    assert result.status == 2
    for name in "sheet", "analytic":
        assert f'{name} is a field that needs "format": 3' in result.err


@pytest.mark.parametrize("write", [list, as_csv])
@pytest.mark.parametrize("form", ["jsonl", "csv"])
@pytest.mark.parametrize("flag", ["--order 1", "--sheet first", "--analytic"])
@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.long
def test_remarks_stay_whole_and_without_effect(run, write, form, flag, step):
    real = {"p2": [7], "m2": [1, 2]}
    content = [
        real | {"format": 1, "sheet": "Tab 1", "analytic": "0.25"},
        real | {"format": 2, "sheet": "Tab 2", "analytic": "0.75"},
        BELOW | {"format": 3, "sheet": "first"},
    ][::step]
    written = run(f"eval --digits 6 --format {form} {flag}", write(content))
    assert written.status == 0
    again = run("eval --format jsonl", written.out)
    assert again.status == 0
    *earlier, last = again.lines[::step]
    assert [x["format"] for x in earlier] == [2 if "order" in flag else 3] * 2
    for record, remarks in zip(earlier, [("Tab 1", "0.25"), ("Tab 2", "0.75")], strict=True):
        assert all(remark in json.dumps(record) for remark in remarks)
    assert last["format"] == 3
    assert_digits(last["finite"], bubble("first").finite, 6)


def test_the_flags(run):
    first, own = run("eval --sheet first --digits 9", [BELOW, BELOW | {"format": 3}]).lines
    assert first == own and (first["format"], first["sheet"]) == (3, "first")
    assert run("check --sheet continued", [first]).status == 0  # the record's own counts
    plain = [BELOW | {"finite": first["finite"]}]
    assert [run(f"check --sheet {x}", plain).status for x in ("first", "continued")] == [0, 1]
    (row,) = rows(run("eval --analytic --digits 9", as_csv([THRESHOLD])))
    assert (row["format"], row["analytic"]) == ("3", "true")
    assert_digits(row["finite_re"], gm.looptools.DB0(4, 1, 1, analytic=True).finite, 9)


def test_bad_fields(run):
    assert "choose from continued, first" in run("eval", [BELOW | {"format": 3, "sheet": 2}]).err
    assert "true or false" in run("eval", [BELOW | {"format": 3, "analytic": 2}]).err
    table = "format,p2,m2,sheet,Sheet\n{},7,[1 2],first,continued\n"
    assert [run("eval --digits 3", table.format(n)).status for n in (2, 3)] == [0, 2]


@pytest.mark.long
def test_only_bubbles_with_real_masses_are_proved_on_a_sheet(run):
    pytest.importorskip("flint")
    points = [BELOW, BELOW | {"m2": [1, "2-0.1j"]}, {"p2": ["7-1j", 0, 0], "m2": [1, 1, 1]}]
    content = run("eval --sheet continued --digits 5", points).out
    proved, *others = run("check --json --backend arb", content).verdicts
    assert (proved["status"], proved["proved"]) == ("ok", True)
    assert all(x["status"] == "unusable" and "back end" in x["reason"] for x in others)
