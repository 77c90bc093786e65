import csv
import io
import json
import re
import signal
import subprocess
import sys
import tracemalloc
from fractions import Fraction

import pytest

import golemmp as gm
from golemmp._cli import main as command
from golemmp._numbers.gamma_series import CONVENTIONS
from golemmp._records.records import ALL_VALUES, column

from ..support import REFERENCE, ROOT, VALUE_FIELDS, assert_digits, coefficients, mp, records

LISTING = records("paper")[0]
MASSLESS = {"p2": ["0", "0", "-1"], "m2": ["0", "0", "0"], "double_pole": "-1", "single_pole": "0"}
COMMAND = [sys.executable, "-m", "golemmp"]


def spoiled(record, digits):
    """With a relative error of 10^-digits, and no `digits` of its own."""
    values = {
        name: mp.nstr(x * (1 + mp.mpf(10) ** -digits), 17)
        for name, x in zip(VALUE_FIELDS, coefficients(record), strict=True)
    }
    return {key: value for key, value in record.items() if key != "digits"} | values


def test_the_papers_examples_pass(run):
    result = run(f"check {REFERENCE / 'paper.jsonl'} --backend mpfr --jobs 2")
    assert result.status == 0
    assert "28 records: 28 ok" in result.out


def test_check_counts_the_digits_and_sets_the_exit_status(run):
    content = [spoiled(LISTING, 11.55), spoiled(LISTING, 5.55)]
    result = run("check --json", content)
    assert result.status == 1
    assert [(v["status"], v["digits"]) for v in result.verdicts] == [("ok", 11.5), ("wrong", 5.5)]
    summary = json.loads(result.out)["summary"]
    assert (summary["passed"], summary["wrong"], summary["worst"][0]["line"]) == (False, 1, 2)
    assert run("check --digits 5", content).status == 0
    assert run("check", [content[0] | {"digits": 12}]).status == 1
    assert "Worst cases" in run("check", content).out


@pytest.mark.parametrize(
    "failed", ["NaN", "-nan(ind)", "(NaN,NaN)", "Indeterminate", "*****", "-Infinity", None]
)
def test_a_nan_is_a_failed_value(run, failed):
    result = run("check --json", [LISTING | {"finite": failed}])
    assert result.status == 1
    assert result.verdicts[0]["digits"] == 0


def test_bad_and_singular_records_are_reported_and_the_rest_go_on(run):
    singular = {"p2": [1, 4, 1], "m2": [0, 1, 1], "finite": 1}
    content = "\n".join([json.dumps(singular), "{broken", json.dumps(LISTING)])
    checked = run("check --json", content)
    assert checked.status == 2
    assert [v["status"] for v in checked.verdicts] == ["singular", "unusable", "ok"]
    evaluated = run("eval", content)
    assert evaluated.status == 2
    assert ["problem" in record for record in evaluated.lines] == [True, True, False]
    assert evaluated.lines[0].items() >= singular.items()
    assert evaluated.lines[1]["text"] == "{broken"
    assert "line 1: the integral diverges" in evaluated.err


def test_a_value_that_should_vanish(run):
    scaleless = {"p2": ["0"], "m2": ["0", "0"]}
    assert [run("check", [scaleless | {"finite": x}]).status for x in ("0", "1e-15", "1e-3")] == [
        0,
        0,
        1,
    ]


def test_float64_does_not_judge_beyond_its_reach(run):
    result = run("check --json --backend float64 --digits 25", [LISTING])
    assert (result.status, result.verdicts[0]["status"]) == (1, "undecided")


def test_conventions(run):
    gamma = MASSLESS | {"finite": mp.nstr(mp.pi**2 / 6, 20)}
    assert run("check --digits 18", [MASSLESS | {"finite": "0"}]).status == 0
    assert run("check --digits 18 --convention gamma", [gamma]).status == 0
    assert run("check --digits 12 --convention gamma --backend float64", [gamma]).status == 0
    assert "see --convention" in run("check", [gamma]).out
    assert_digits(run("eval --convention gamma", [MASSLESS]).lines[0], (-1, 0, mp.pi**2 / 6), 32)


@pytest.mark.parametrize("given", CONVENTIONS)
@pytest.mark.parametrize(
    ("point", "order"), [(([0, 0, 1], [0, 0, 0]), 0), (([7], [1, 2]), 1), (([0, 0, 7], [1] * 3), 2)]
)
def test_a_value_in_another_convention_is_named(run, given, point, order):
    record = {"format": 2, "p2": point[0], "m2": point[1]}
    (found,) = run(f"eval --backend float64 --order {order} --convention {given}", [record]).lines
    values = {name: found[name] for name in ALL_VALUES[: 3 + order]}
    real = {f"{name}_re": complex(x).real for name, x in values.items()}
    content = [record | x | {"convention": c} for x in (values, real) for c in CONVENTIONS]
    for verdict, taken in zip(run("check --json", content).verdicts, CONVENTIONS * 2, strict=True):
        assert (verdict["status"] == "ok") == (taken == given)
        assert (f'"{given}"' in verdict["reason"]) == (taken != given)


@pytest.mark.parametrize(
    ("options", "titles", "cells", "status", "reason"),
    [
        ("", "single_pole,finite", "1,", 1, "finite is empty"),
        ("", "single_pole,finite_re,finite_im", "1,,", 1, "finite is empty"),
        ("", "format,order,finite,eps1", "2,1,2,", 1, "eps1 is empty"),
        ("--order 1", "format,finite,eps1", "2,2,", 1, "eps1 is empty"),
        ("", "single_pole,finite", "1,-", 0, "finite is not given"),
        ("", "single_pole", "1", 0, "finite is not given"),
        ("", "single_pole,finite", ",2", 0, "single_pole is not given"),
        ("", "format,finite,eps1", "2,2,", 0, "eps1 is not given"),
        ("--order 1", "format,order,finite,eps1", "2,,2,", 0, "eps1 is not given"),
        ("--order 0", "format,order,finite,eps1", "2,1,2,", 0, "eps1 is not given"),
        ("", "double_pole,finite_re,finite_im", ",2,", 0, ""),
        ("", "format,uv,single_pole,finite", "2,true,1,", 0, ""),
        ("", "single_pole,finite", ",", 2, "there is no value to check"),
    ],
)
def test_an_empty_cell_is_nan_where_a_value_is_due(run, options, titles, cells, status, reason):
    result = run(f"check --json {options}", f"p2_1,m2_1,m2_2,{titles}\n-1,0,0,{cells}\n")
    found = re.split("[,:]", result.verdicts[0]["reason"])[0]
    assert (result.status, found) == (status, reason)


def test_the_names_in_form_factors_may_have_any_case(run):
    values = {"single_pole": [1], "Finite": [7]}
    record = {"format": 2, "p2": [-1], "m2": [0, 0], "max_rank": 0, "form_factors": values}
    assert run("check", [record]).status == 1


def test_the_error_of_a_value_near_the_largest_double(run):
    (found,) = run("eval --backend auto --digits 5", [{"m2": ["1e305"]}]).lines
    assert 0 < float(found["error"]) < 1e-5 * -float(found["finite"])


@pytest.mark.parametrize("title", ["eps1", "EPS1_re", "eps_1", "O(eps)", "Re eps^1", "epsilon"])
def test_an_order_that_is_asked_for_is_not_passed_over(run, title):
    table = f"p2_1,m2_1,m2_2,finite,{title}\n-1,0,0,2,999\n"
    refused = run("check --order 1", table)
    assert (refused.status, "`format` that holds 2" in refused.out) == (2, True)
    assert run("check", table).status == 0  # it is a remark
    in_format_2 = "format," + table.replace("\n-", "\n2,-")
    assert run("check --order 1", in_format_2).status == (1 if column(title) else 2)
    assert "eps1 is not given" in run("check --order 1", "p2_1,m2_1,m2_2,finite\n-1,0,0,2\n").out


def find(table, what):
    return next(record for record in records(table) if what in record["what"])


@pytest.mark.parametrize(
    ("record", "reason"),
    [
        (
            spoiled(find("small_gram", "massive box, Gram determinant ~ 1e-12"), 3),
            "small Gram determinant",
        ),
        (spoiled(find("hard", "triangle 1e-8 from threshold"), 3), "near a threshold"),
        (spoiled(find("hard", "masses 1e-8 apart"), 3), "nearly equal masses"),
        ({"p2": ["-1.23457"], "m2": [0, 0], "finite": "1.7892789793843473"}, "too few digits (6)"),
        ({"p2": ["-2"], "m2": [0, 0], "finite": "1.30685"}, "value is printed with only 6"),
        ({"p2": ["1"], "m2": [0, 0], "finite": "2-3.141592653589793j"}, "complex conjugate"),
        (
            {
                "offsets": [[0] * 4, ["1", "0.5773502691896258", "0.816496580927726", 0]],
                "m2": [0, 0],
                "finite": 0,
            },
            "--on-shell",
        ),
    ],
)
def test_the_likely_reason_for_a_loss(run, record, reason):
    assert reason in run("check --json", [record]).verdicts[0]["reason"]


def test_rounded_momenta_are_pointed_out_and_can_be_snapped(run):
    record = {"offsets": [[0] * 4, [1, 3**-0.5, (2 / 3) ** 0.5, 0]], "m2": [0, 0]}
    assert "--on-shell" in run("eval", [record]).err
    assert run("eval --on-shell 1e-12", [record]).lines[0]["finite"] == "0"


@pytest.mark.long
@pytest.mark.parametrize(
    "options", ["--digits 30", "--backend float64", "--backend auto --digits 9 --format csv"]
)
def test_what_eval_writes_passes_check(run, options):
    content = [{"note": "kept"} | record for record in records("paper")[:12]]
    written = run(f"eval {options}", content)
    assert written.out.count("kept") == 12
    assert run("check --backend mpfr", written.out).status == 0


def test_text_stays_text_in_csv(run):
    names = ["=1+1", "@SUM(A1)", "-x", 'a,"b"', "two\nlines", "007", "#1"]
    source = io.StringIO()
    csv.writer(source, quoting=csv.QUOTE_ALL).writerows(
        [["id", "m2_1"], *([name, "-2"] for name in names)]
    )
    written = run("eval --digits 5", source.getvalue()).out
    rows = list(csv.DictReader(io.StringIO(written)))
    assert [row["id"] for row in rows] == ["'=1+1", "'@SUM(A1)", "'-x", *names[3:]]
    assert {row["m2_1"] for row in rows} == {"-2"}
    assert len(run("check --json", written).verdicts) == len(names)


@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_spreadsheet_finds_a_formula_whichever_its_delimiter(run, delimiter):
    texts = ["a;=1+1;", "a\t@SUM(A1)", "a\n=1+1", 'a;"+A1', "a; -A1", "a,=1", "a;b\t-5"]
    content = [{"id": x, "what": x, "note": x, "m2": ["1"]} for x in texts]
    written = run("eval --digits 5 --format csv", content).out
    rows = csv.reader(io.StringIO(written), delimiter=delimiter, skipinitialspace=True)
    assert not [cell for row in rows for cell in row if re.match(r"\s*([=@]|[+-]A)", cell)]
    again = run("eval --digits 5 --format jsonl", written).lines
    assert [x["id"] for x in again] == [x["what"].replace("'", "") for x in again] == texts
    assert again[-1]["what"] == texts[-1]
    assert run("eval --digits 5", written).out == written


def test_an_empty_record_is_a_problem_in_csv_too(run):
    result = run("eval --format csv", [{}, LISTING])
    empty, listing = csv.DictReader(io.StringIO(result.out))
    assert result.status == 2
    assert "a point is given by" in empty["problem"]
    assert_digits(listing["finite_re"], LISTING["finite"], 40)


def test_the_plot(run, tmp_path):
    content = [spoiled(LISTING, digits) for digits in (3, 9, 12)]
    assert run(f"check --plot {tmp_path / 'digits.png'}", content).status == 1
    assert (tmp_path / "digits.png").read_bytes().startswith(b"\x89PNG")
    for target in ("digits.xyz", "missing/digits.png"):
        refused = run(f"check --plot {tmp_path / target}", content)
        assert (refused.status, refused.out) == (2, "")


@pytest.mark.long
def test_output_streams_and_survives_an_interrupt():
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)

    def interruptible():  # a test runner in the background passes on an ignored SIGINT
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(
        [*COMMAND, "eval", "-"], cwd=ROOT, text=True, preexec_fn=interruptible, **pipes
    ) as process:
        process.stdin.write(json.dumps(LISTING) + "\n")
        process.stdin.flush()
        assert_digits(json.loads(process.stdout.readline()), LISTING, 40)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
        assert "Traceback" not in process.stderr.read()


@pytest.mark.long
def test_memory_is_flat_in_the_length_of_the_file(tmp_path, monkeypatch):
    monkeypatch.setattr(command, "_write", lambda line: None)

    def check(masses):
        path = tmp_path / "long"
        path.write_text("m2_1 finite\n" + "".join(f"{n + 1} 1\n" for n in masses))
        command.main(["check", str(path), "--backend", "float64"])

    def peak(count):
        check(range(5000, 6500))  # fills Python's lists of free tuples, which would count as growth
        tracemalloc.start()
        check(range(count))
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    assert peak(1500) < peak(300) + 150_000


@pytest.mark.long
@pytest.mark.parametrize("legs", range(2, 7))
@pytest.mark.parametrize("family", ["physical", "gram", "threshold", "masses"])
def test_points_are_seeded_exact_in_doubles_and_computable(run, family, legs):
    arguments = f"points --family {family} --legs {legs} --count 4 --rank 2 --masses complex"
    written = run(arguments)
    assert written == run(arguments) != run(arguments + " --seed 1")
    assert all(Fraction(x) == float(x) for record in written.lines for x in record["p2"])
    values = [
        [
            r["finite"]
            for r in run(
                "eval --backend float64 --format jsonl", run(f"{arguments} --format {form}").out
            ).lines
        ]
        for form in ("jsonl", "csv", "table")
    ]
    assert len(values[0]) == 4
    assert values[0] == values[1] == values[2]


@pytest.mark.parametrize("legs", range(2, 7))
@pytest.mark.parametrize(
    ("family", "reason"),
    [("gram", "small Gram"), ("threshold", "threshold"), ("masses", "equal masses")],
)
def test_the_families_approach_what_they_name(run, family, reason, legs):
    last = run(f"points --family {family} --legs {legs}").lines[-1]
    assert (
        reason
        in run("check --json --backend float64", [last | {"finite": "nan"}]).verdicts[0]["reason"]
    )


def test_physical_points_are_physical(run):
    for record in run("points --legs 4").lines:
        s, t = map(Fraction, record["p2"][4:])
        assert -s < t < 0
    for record in run("points --legs 6 --count 3").lines:
        assert gm.Loop.from_invariants(record["p2"], record["m2"]).sum_b() == 0
