"""`eval` reads all that it writes, and finds the same records there."""

import csv
import io
import json
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from .test_formats import BUBBLE, DATA, rows

WITH_MOMENTA = {"offsets": [[0, 0, 0, 0], [3, 1, 0, 2]], "m2": [1, "2-1j"]}
QUANTITIES = [
    {"m2": [3]},
    BUBBLE | {"labels": [2, 2], "mu2": "1/3"},
    BUBBLE | {"powers": [-1, 2]},
    {"m2": [3], "powers": [11]},
    BUBBLE | {"dim_shift": -1, "pinch": [1]},
    BUBBLE | {"function": "DB1"},
    BUBBLE | {"format": 2, "order": 2, "convention": "bare"},
    BUBBLE | {"format": 2, "uv": True},
    BUBBLE | {"format": 2, "max_rank": 1},
    {"format": 3, "p2": ["7-1j"], "m2": [1, 2], "sheet": "first"},
    {"format": 3, "p2": [4], "m2": [1, 1], "function": "DB0", "analytic": True},
    WITH_MOMENTA | {"vectors": [[1, 0, 0, 0], [0, "1j", 0, 0]], "shifts": [None, 2]},
    WITH_MOMENTA | {"vectors": [[1, 0, 0, 0]], "shifts": [None], "alpha": 1},
    {
        "format": 2,
        "momenta": [[2, 0, 0, 0], [1, 1, 0, 0], [1, -1, 0, 0]],
        "particle_m2": [4, 0, 0],
        "incoming": 1,
        "legs": [1, [2, 3]],
        "m2": [2, 2],
    },
    {"p2": [0, 0, 0, 0, 7, -0.000001], "m2": [1] * 4, "labels": [2, 2, 3, 3, 4, 4]},
    {"p2": [1, 4, 1], "m2": [0, 1, 1], "finite": "1-2j"},
    {"p2": [1], "finite": 3},
]
NUMBER_LISTS = ("p2", "m2", "offsets", "vectors", "momenta", "particle_m2")


def respelled(value, spell):
    if isinstance(value, list):
        return [respelled(item, spell) for item in value]
    return spell(value) if type(value) is int else value


def with_numbers_as(spell, names):
    return lambda record: {k: respelled(x, spell) if k in names else x for k, x in record.items()}


def in_pieces(record):
    pieces = {f"m2_{n}": mass for n, mass in enumerate(record.get("m2", []), 1)}
    return {key: value for key, value in record.items() if key != "m2"} | pieces


SPELLINGS = [
    dict,
    with_numbers_as(str, ("labels", "pinch", "powers", "shifts", "legs", "format", "max_rank")),
    with_numbers_as(float, ("labels", "powers", "legs", "alpha", "order", *NUMBER_LISTS)),
    with_numbers_as("{},0D0".format, NUMBER_LISTS),
    with_numbers_as("({}, 0)".format, NUMBER_LISTS),
    lambda record: {key.upper(): value for key, value in record.items()},
    lambda record: {"mu2": None, "pinch": None} | record,
    in_pieces,
]
AWKWARD = [*'()[]{}",;|\t\n\r\0 #=-\ufffd\ud800', "m2", "p2", '{"', "\n." * 60]
TEXT = st.text(max_size=6) | st.lists(st.sampled_from(AWKWARD), max_size=4).map("".join)
REMARKS = st.dictionaries(
    st.sampled_from(["id", "what", "note", "error", "rank", "proved", "remarks", "problem"]),
    TEXT | st.sampled_from([1.5, None, ["(", {"order": 1}]]),
    max_size=3,
)
RECORDS = st.builds(
    lambda spell, record, remarks: spell(record) | remarks,
    st.sampled_from(SPELLINGS),
    st.sampled_from([*QUANTITIES, BUBBLE | {"uv": True, "origin": "mine"}]),
    REMARKS,
)
OPTIONS = [
    "--backend float64",
    "--backend auto --digits 9",
    "--backend mpfr --digits 5 --order 1",
    "--backend auto --digits 18 --convention msbar",
]


@pytest.fixture(autouse=True)
def one_route(monkeypatch):
    """Texts are compared, and the spare digits change once the kernel takes over."""
    monkeypatch.setenv("GOLEMMP_KERNELS", "never")


def as_table(content):
    """With semicolons, and a column for each field that any record has."""
    text, names = (
        io.StringIO(),
        list(dict.fromkeys(["id", "p2", "m2", *sum(map(list, content), [])])),
    )
    rows = [[record.get(name, "") for name in names] for record in content]
    cells = [[x if type(x) is str else json.dumps(x) for x in row] for row in rows]
    csv.writer(text, delimiter=";").writerows([names, *cells])
    return text.getvalue()


def values(result):
    names = ("single_pole", "finite", "eps1", "form_factors")
    return [None if "problem" in r else list(map(r.get, names)) for r in result.lines]


def assert_round_trip(run, content, passes):
    """Whatever earlier passes wrote, the last finds what it finds in the file itself."""
    last = f"eval {passes[-1][0]} --format jsonl"
    direct = values(run(last, content))
    for options, form in passes:
        expected = values(run(f"eval {options} --format jsonl", content))
        content = run(f"eval {options} --format {form}", content).out
        verdicts = run("check --json", content).verdicts
        assert [v["status"] == "ok" for v in verdicts] == list(map(bool, expected))
        if form == "csv":
            assert not re.search("[;\t]", re.sub('"[^"]*"', "", content))
    assert values(run(last, content)) == direct


PASSES = st.builds(
    lambda first, options, forms: list(zip([first or options, options], forms, strict=True)),
    st.sampled_from([None, "--backend auto --digits 7"]),
    st.sampled_from(OPTIONS),
    st.lists(st.sampled_from(["csv", "jsonl"]), min_size=2, max_size=2),
)


@pytest.mark.long
@given(content=st.lists(RECORDS, min_size=1, max_size=4), passes=PASSES)
def test_from_json(run, content, passes):
    assert_round_trip(run, content, passes)


@pytest.mark.long
@given(
    content=st.lists(st.sampled_from(QUANTITIES), min_size=1, max_size=4),
    name=st.text('()[]{}",;|\t #=-m2', max_size=5),
    passes=PASSES,
)
def test_from_a_table(run, content, name, passes):
    content = [{"id": "a" + name, "what": "b" + name[::-1]} | record for record in content]
    assert_round_trip(run, as_table(content), passes)


def test_a_field_whose_column_became_a_remark(run):
    content = as_table([BUBBLE, *(x for x in QUANTITIES if "format" in x)])
    table = content.replace("momenta", "Momenta")
    assert_round_trip(run, table, [("--backend auto --digits 7 --order 1", "csv")] * 2)


def test_labels_in_quotes_as_release_2_wrote_them(run):
    (record,) = run("eval --digits 5 --format jsonl", 'p2,m2,labels\n[1],"[1,2]","[""2""]"').lines
    assert record["labels"] == [2]


def test_brackets_in_text_join_no_cells(run):
    written = run("eval --digits 5 --format csv", [BUBBLE | {"id": "(a", "what": "b)"}]).out
    (record,) = run("eval --format jsonl", written).lines
    assert (record["id"], record["what"]) == ("(a", "b)")


@pytest.mark.long
def test_a_cell_holds_all_form_factors_of_a_high_rank(run):
    box = {"format": 2, "p2": [0, 0, 0, 0, 7, -3], "m2": [1] * 4, "max_rank": 13, "origin": 1}
    written = run("eval --format csv --backend mpfr", [box]).out
    assert len(written) > 2**17
    assert run("check", written).status == 0


@pytest.mark.parametrize("form", ["jsonl", "csv"])
def test_no_line_is_written_that_is_too_long_to_read(run, form):
    content = json.dumps(BUBBLE | {"note": "é" * 2**20}, ensure_ascii=False)
    written = run(f"eval --digits 5 --format {form}", f"{content}\n{json.dumps(BUBBLE)}")
    assert (written.status, "line 1: with its results" in written.err) == (2, True)
    assert [v["status"] for v in run("check --json", written.out).verdicts] == ["unusable", "ok"]


def test_remarks_that_look_like_numbers_stay_text_in_a_spreadsheet(run):
    written = run("eval --format csv", (DATA / "saved" / "number_like_text.jsonl").read_bytes())
    assert [(row["id"], row["what"]) for row in rows(written)] == [("'-1/2", "'-2+3j")]
    (row,) = rows(run("eval", "p2_1,m2_1,m2_2,order,shift,-x\n-1/2,0,0,-1/2,-0.5,+i\n"))
    assert list(row.values())[:6] == ["-1/2", "0", "0", "'-1/2", "-0.5", "'+i"]


def test_remarks_come_back_without_the_apostrophe(run):
    texts = ["-1/2", "-2+3j", "=1", "'-1/2", "'-5", "-a'", "'a", "-5", "a;-1/2", "a;'=1", "-"]
    content = [{"id": x, "what": x, "note": x, "m2": ["1"]} for x in texts]
    written = run("eval --digits 5 --format csv", content).out
    assert run("eval --digits 5", written).out == written
    again = run("eval --digits 5 --format jsonl", written).lines
    found = [(x["id"], x["what"], json.loads(x["remarks"])["note"]) for x in again]
    assert found == [(x, x, x) for x in texts]
