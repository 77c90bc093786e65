"""`check` passes nothing that it did not check, and `eval` drops no row."""

import itertools
import json

import pytest

from .test_formats import DATA, rows

# B0(-1, 0, 0) = 1/ε + 2, and B0(1, 0, 0) has iπ more.
HEADER, RIGHT, WRONG = "id,p2_1,m2_1,m2_2,single_pole,finite", "a,-1,0,0,1,2", "2,-1,0,0,1,99"
POINT = {"p2": [-1], "m2": [0, 0]}
MARKS = ["#", "%", "!", "//", "(*"]


def table(*lines, delimiter=","):
    return "".join(line.replace(",", delimiter) + "\n" for line in lines)


def statuses(result):
    return [(verdict["line"], verdict["status"]) for verdict in result.verdicts]


def test_the_saved_files(run):
    result = run("check --json", (DATA / "saved" / "hash_id.csv").read_bytes())
    assert (result.status, statuses(result)) == (1, [(2, "ok"), (3, "wrong")])
    result = run("check --json", (DATA / "saved" / "sorted_with_header.csv").read_bytes())
    assert [verdict["line"] for verdict in result.verdicts] == [1, 2, 3, 5, 6, 7]
    assert "line 1: rows above the header (line 4)" in result.err


@pytest.mark.parametrize("delimiter", ",;\t ")
@pytest.mark.parametrize("mark", MARKS)
def test_a_row_whose_id_starts_like_a_comment(run, mark, delimiter):
    for lines in itertools.permutations([HEADER, RIGHT, mark + WRONG]):
        content = table(*lines, delimiter=delimiter)
        found = {v["id"]: v["status"] for v in run("check --json", content).verdicts}
        assert found == {"a": "ok", mark + "2": "wrong"}
    written = run("eval --digits 5", content)
    assert [row["id"] for row in rows(written)] == [mark + "2", "a"]


@pytest.mark.parametrize("above", [[], [RIGHT]])
def test_such_rows_with_a_commented_header(run, above):
    result = run("check --json", table(*above, "# " + HEADER, "#" + WRONG))
    assert (result.status, len(result.verdicts)) == (1, len(above) + 1)


@pytest.mark.parametrize("command", ["check", "eval"])
@pytest.mark.parametrize(
    "content",
    [
        "p2_1,m2_1,m2_2,finite\n-1,0,0,2\n#REF!,0,0,99\n",
        table(HEADER, RIGHT, "#2,-1,0,0,1,99,5"),
        table(HEADER, RIGHT, "#2,-1,0,0,1"),
    ],
)
def test_a_marked_row_that_cannot_be_read_is_refused(run, command, content):
    result = run(f"{command} --digits 5", content)
    assert (result.status, "line 3" in result.err) == (2, True)


def with_comment(header, row, comment, delimiter):
    """Files with the comment in each place, and with a plain and a commented header."""
    for mark, place in itertools.product(("", "# "), range(4)):
        lines = [mark + header, row, row]
        yield table(*lines[:place], comment, *lines[place:], delimiter=delimiter)


@pytest.mark.parametrize("delimiter", ", ")
@pytest.mark.parametrize(
    ("header", "row", "comment"),
    [
        *((HEADER[3:], RIGHT[2:], mark + WRONG[2:]) for mark in ("#", "# ", "% ")),
        *((HEADER, RIGHT, x) for x in ("# " + WRONG, "# b" + WRONG, "#2,-1,0,0,1,failed")),
    ],
)
def test_a_row_that_is_commented_out_is_noted(run, header, row, comment, delimiter):
    for content in with_comment(header, row, comment, delimiter):
        result = run("check --json", content)
        assert [verdict["status"] for verdict in result.verdicts] == ["ok", "ok"]
        assert (result.status, result.err.count("commented out")) == (0, 1)
    assert len(rows(run("eval --digits 5", content))) == 2


@pytest.mark.parametrize(
    "comment",
    [
        *("# seed 1 2 3", "#seed 1 2 3", "# masses 0.0 0.0 mu2 1.0", "# range: -1 10 100 points"),
        *("# m2 = 1.0 2.0 3.0", "# 0 1 2 3", "# (1) (2) (3) (4)", "# [1] [2] [3] [4]"),
        *("#1. 2. 3. 4.", "#1 2 3 4 5", "# 2024 12 24 1200"),
    ],
)
def test_a_comment_with_numbers_is_no_row(run, comment):
    for start in ("", "id,"):
        for content in with_comment(
            start + "p2_1,m2_1,m2_2,finite", start + "-1,0,0,2", comment, " "
        ):
            result = run("check --json", content)
            assert (result.status, len(result.verdicts)) == (0, 2)


def test_a_marked_line_does_not_give_the_other_rows_an_index(run):
    result = run("check --json", "  p2_1 m2_1 m2_2 finite\n#2 -1 0 0 99\n-1 0 0 2\n")
    assert statuses(result) == [(2, "wrong"), (3, "ok")]


@pytest.mark.parametrize("row", ["2,-1,0,0,1", "2,-1,0,x,1,2", "2,-1,0,0,1,nan", "2,-1,0,0,1,"])
def test_a_damaged_row_above_the_header_is_no_title(run, row):
    assert run("check", table(row, HEADER, RIGHT)).status


def test_a_header_that_a_sort_moved_far_down(run):
    result = run("check", table(*[RIGHT] * 200, HEADER))
    assert (result.status, "a sort" in result.err) == (2, True)


@pytest.mark.parametrize("delimiter", ",; ")
@pytest.mark.parametrize(
    "text",
    [
        "Bubbles,run 3,of 12,by,my,library",
        "Run 7,,,,,",
        "Version,2,,,,",
        "2024-05-06,12:30",
        "name,GeV^2,GeV^2,GeV^2,1,1",
        "[1],[GeV^2],[GeV^2],[GeV^2],[1/GeV],[1]",
        "seed = 42,mu2 = 1",
        "no,value,is,nan,or,inf",
    ],
)
def test_titles_and_comments_stay_so(run, text, delimiter):
    lines = [text, "# " + text, HEADER, "# 1,2,3,4,5,6", "%" + text, RIGHT, "# " + HEADER]
    result = run("check --json", table(*lines, delimiter=delimiter))
    assert (statuses(result), result.err) == ([(6, "ok")], "")


def test_a_json_record_that_is_commented_out_is_noted(run):
    line = json.dumps(POINT | {"finite": 2})
    result = run("check --json", f"# {line}\n{line}\n// {line}\n# a comment\n")
    assert (statuses(result), result.err.count("commented out")) == ([(2, "ok")], 2)


def test_joined_files_with_other_commented_headers(run):
    content = "# p2_1 m2_1 m2_2\n1 2 3\n# p2 and m2 in GeV\n# m2_1 m2_2 p2_1\n2 3 1\n"
    result = run("eval --digits 5", content)
    assert (result.status, "line 4: a second header" in result.err) == (2, True)


def test_ditto_marks_swallow_no_row(run):
    result = run("check --json", table(HEADER + ",what", RIGHT + ',"', WRONG + ',"'))
    assert statuses(result) == [(2, "ok"), (3, "wrong")]


def in_both_forms(fields):
    cells = {"p2_1": -1, "m2_1": 0, "m2_2": 0} | fields
    return [POINT | fields], table(",".join(cells), ",".join(map(str, cells.values())))


@pytest.mark.parametrize(
    ("given", "title", "missing"),
    [
        *(("single_pole", x, "finite") for x in ("finte", "value", "B0", "eps0", "finite_real")),
        *(("finite_re", x, "finite_im") for x in ("finite_imag", "Im", "finte_im", "B0 (imag)")),
        *(("finite", x, "finite_im") for x in ("finite_i", "imag", "Im(finite)", "finiteIm")),
        *(("finite", x, "single_pole") for x in ("singel_pole", "pole", "1/eps", "eps^-1")),
        ("finite", "DoublePole", "double_pole"),
    ],
)
def test_a_misnamed_value_is_refused(run, given, title, missing):
    right = {given: 1 if "pole" in given else 2}
    for content in in_both_forms(right | {title: 99}):
        result = run("check", content)
        assert (result.status, f"{missing} is not given, and {title!r}" in result.out) == (2, True)
    for content in in_both_forms(right | {f"remark_{title}": 99}):
        assert run("check", content).status == 0


@pytest.mark.parametrize(
    "fields",
    [
        {"finite": 2, "time": 0.5, "i": 3, "dim": 4, "pole_mass": 173, "value": 7, "pole": "UV"},
        {"finite_re": 2, "time": 0.5, "i": 3, "weight": 2},
        {"finite": 2, "imag": 0.0},
        {"finite": 2, "finite_err_re": 0.1, "finite_err_im": 0.1, "mass_im": 1, "finite_ref_im": 1},
        {"finite_re": 2, "finite_im": 0, "finite_err_im": 0.1, "mass_im": 1},
        {"finite_re": 2, "finite_err_im": 0.1, "mass_im": 1},
        {"single_pole": 1, "time": 0.5, "seed": 7, "cpu_time_ms": 3, "run": 2, "finite_err": 0.1},
        {"single_pole": 1, "id": 7, "error": 0.1, "library": "mine 1.2"},
        {"format": 2, "uv": 1, "single_pole": 1, "time": 0.5},
    ],
)
def test_other_remarks_are_no_values(run, fields):
    assert [run("check", content).status for content in in_both_forms(fields)] == [0, 0]


@pytest.mark.parametrize(
    "fields",
    [
        {"single_pole": 1, "mine": {"re": 99, "im": 0}},
        {"single_pole": 1, "finte": None},
        {"order": 1, "finite": 2, "eps_1": 99},
        {"max_rank": 0, "form_factors": {"single_pole": [1], "finite_re": [99]}},
        {"max_rank": 0, "form_factors": {"finite": [2]}, "finite": 99},
        {"form_factors": {"finite": [99]}, "finite": 2},
    ],
)
def test_a_value_where_it_is_not_read(run, fields):
    assert run("check", [POINT | {"format": 2} | fields]).status == 2


@pytest.mark.parametrize(
    ("title", "cell"),
    [
        *((title, "99") for title in ("", "Unnamed: 4", "x", "B0_run2", "timelike", "0")),
        *(("B0", cell) for cell in ('"[99,0]"', '"{99, 0}"', "99 0", "np.float64(99)")),
    ],
)
def test_a_column_that_may_be_the_finite_part(run, title, cell):
    result = run("check", table(f",p2_1,m2_1,m2_2,{title},single_pole", f"0,-1,0,0,{cell},1"))
    assert (result.status, "finite is not given" in result.out) == (2, True)


@pytest.mark.parametrize("title", ["", "Unnamed: 0"])
@pytest.mark.parametrize(("cell", "status"), [("7", 0), ("2.5", 2)])
def test_the_index_of_pandas_is_no_finite_part(run, title, cell, status):
    content = table(f"{title},p2_1,m2_1,m2_2,single_pole", f"{cell},-1,0,0,1")
    assert run("check", content).status == status


@pytest.mark.parametrize(
    ("fields", "is_missing"),
    [
        ({"single_pole": 0, "finite": 2}, True),
        ({"double_pole": 0, "finite": 99}, True),
        ({"finite": 99.123456789}, True),
        ({"p2": [0, 0, -1], "m2": [0, 0, 0], "double_pole": 0, "finite": 0}, True),
        ({"double_pole": 0, "single_pole": 1, "finite": 99}, False),
        ({"p2": [0, 0, -1], "m2": [1, 1, 1], "single_pole": 0, "finite": 99}, False),
        ({"finite": -2}, False),  # The opposite sign explains it.
        ({"finite": 2}, False),
    ],
)
def test_a_missing_pole_is_named(run, fields, is_missing):
    (verdict,) = run("check --json", [POINT | fields]).verdicts
    assert ("a pole is missing" in verdict["reason"]) == is_missing


@pytest.mark.parametrize("cell", ["", "-"])
def test_an_empty_imaginary_part_is_checked_as_0(run, cell):
    content = table("p2_1,m2_1,m2_2,finite_re,finite_im", f"-1,0,0,2,{cell}", f"1,0,0,2,{cell}")
    assert statuses(run("check --json", content)) == [(2, "ok"), (3, "wrong")]
