"""Files as people have them."""

import re
import struct
from fractions import Fraction

import pytest

import golemmp as gm
from golemmp._records.notation import split_parts

from ..support import assert_digits
from .test_formats import DATA

# B0(1250, 0.0015, 2.5 - 0.055i), by mpmath.quad over its Feynman parameter
RE, IM = "-5.116591753363480590995060299", "3.135032331143211200974928324"
CSV = f"p2_1,m2_1,m2_2_re,m2_2_im,finite_re,finite_im\n1250,0.0015,2.5,-0.055,{RE},{IM}\n"
PAIRS = "p2_1 m2_1 m2_2 finite\n"


def comma(text):
    return text.replace(".", ",")


FILES = {
    "csv": CSV,
    "byte-order mark": "\ufeff" + CSV,
    "utf-16": CSV.encode("utf-16"),
    "utf-16 without a mark": CSV.encode("utf-16-be"),
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "capitals": CSV.upper(),
    "tabs": CSV.replace(",", "\t"),
    "spaces after commas": CSV.replace(",", ", "),
    "title and comments": "Bubbles, with m2_1 fixed\n\n# note\n" + CSV + "! end\n,,,,,\n",
    "a comment in another code page": "# für\n".encode("cp1252") + CSV.encode(),
    "commented header": "# " + CSV.replace(",", " "),
    "decimal commas": "sep=;\n" + comma(CSV.replace(",", ";")),
    "thousands": comma(CSV.replace(",", ";")).replace("1250", "1.250,0"),
    "quoted decimal commas": CSV.split()[0]
    + f'\n1250,"0,0015","2,5","-0,055","{comma(RE)}","{comma(IM)}"',
    "fortran": PAIRS + f" 0.125+004  1.5D-03 (  2.5d0 , -.55E-01) ({RE},{IM})  ! remark\n",
    "c++ pairs in csv": f"p2_1,m2_1,m2_2,finite\n1.25e+03,0.0015,(2.5,-0.055),({RE},{IM})\n",
    "mathematica": PAIRS + f"1250. 1.5`20.*^-3 2.5 - 5.5*^-2*I {RE} + {IM}*I\n",
    "mathematica rationals": "p2_1,m2_1,m2_2,finite\n"
    f'1250,3/2000,"5/2 - (11*I)/200","Complex[{RE}, {IM}]"\n',
    "maple": PAIRS + f"1250 0.0015 2.5-I*0.055 {RE}+{IM}i\n",
    "padded function": "function p2_1 p2_2 p2_3 m2_1 m2_2 m2_3 finite\n"
    f"b0 1250 0 - .0015 2.5-.055j 0 {RE}+{IM}j",
    "json numbers": f'{{"P2": [1250], "m2": [1.5e-3, "(2.5,-0.055)"], "finite": "{RE}+{IM}j"}}',
}


@pytest.mark.parametrize("content", FILES.values(), ids=FILES)
def test_every_spelling_gives_the_same_digits(run, content):
    result = run("check --json --digits 24", content)
    assert result.status == 0, result
    assert len(result.verdicts) == 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no records"),
        (CSV.split()[0], "no records"),
        ("1 2 3\n4 5 6\n", "line 1: .* no header"),
        (b"PK\x03\x04", "spreadsheet"),
        ('[\n{"m2": [1]}\n]', "line 1: this is a JSON array"),
        ("p2_1,m2_1,m2_1,finite\n", "line 1: .* given twice"),
        ("p2_1,m2_1,m2_3,finite\n", "line 1: .* without m2_2"),
        ("p2_0,m2_0,m2_1,finite\n", "line 1: .* counts from 0"),
        ("p2_1,m2_1,m2_2,finite_im\n", "line 1: .* real part"),
        (comma(CSV), "line 2: the row has 11 cells.*decimal commas"),
        ("p2_1;m2_1;m2_2;finite\n1.250;0,5;2;3\n", "line 2: .*ambiguous.*--decimal"),
        (PAIRS + "1,250 1 2 3\n", "line 2: .*ambiguous"),
        (PAIRS + "(2.5) 1 2 3\n", "line 2: .*ambiguous"),
        ("p2_1;m2_1;m2_2;finite\n1,5;1;2;(3,5)\n", "line 2: .*ambiguous"),
        (PAIRS + "1 1 2\n", "line 2: the row has 3 cells"),
        (CSV + PAIRS, "line 3: a second header"),
        (b"id,m2_1,finite\nf\xfcr,1,1\n", "line 2: .*--encoding"),
        ('{"m2": [1], "m2": [2], "finite": 1}', "line 1: .*twice"),
        ('{"m2": [1]}', "line 1: there is no value"),
        ('{"m2": [1], "finite": 1, "format": 4}', "format 1 to 3, not 4"),
        ('{"m2": [1], "s": [[1]], "finite": 1}', "a point is given by"),
        ('{"m2": [1], "finite": 1, "dim_shift": 1, "metrics": 1}', "does not go with"),
        ('{"m2": [1], "finite": 1, "function": "C0"}', "C0 has 3 legs"),
        ('{"m2": [1], "finite": 1, "function": "zeta"}', "not a function"),
        ('{"m2": [1], "finite": 1, "function": "a12"}', "takes 2 labels"),
        ('{"m2": [1e999999999], "finite": 1}', "limit"),
        ('{"m2": ' + "[" * 900 + "]" * 900 + ', "finite": 1}', "line 1"),
        ('{"m2": [[1]], "finite": 1}', "must be a number"),
    ],
)
def test_unusable_input_names_its_line_and_cause(run, content, message):
    result = run("check", content)
    assert result.status == 2
    assert re.search(message, result.err), result.err


def test_options_settle_what_is_ambiguous(run):
    content = "id;p2_1;m2_1;m2_2\nfür;1.250;1;2\n".encode("cp1252")
    for mark, p2 in ((",", "1250"), (".", "1.250")):
        (record,) = run(
            f"eval --format jsonl --digits 5 --encoding cp1252 --decimal {mark}", content
        ).lines
        assert (record["id"], record["p2"]) == ("für", [p2])


def test_no_number_passes_through_a_float(run):
    table = (
        PAIRS.replace("finite", "p2_2 p2_3 m2_3") + "1.00000000000000000000000001D0 0 1 -3 1 1\n"
    )
    (record,) = run("eval --format jsonl --digits 5", table).lines
    assert record["single_pole"] == "0"
    literal = '{"p2": [1.00000000000000000000000001, -3, 1], "m2": [0, 1, 1]}'
    assert run("eval --digits 5", literal).out.startswith(literal[:-1])
    assert run("eval --digits 5", literal).lines[0]["finite"] == record["finite"]


def test_the_function_and_labels_columns(run):
    rows = ["cc0012 - 0", "- 23 1", "B34 [2,3] 0", "C0012 0 0"]
    table = "function labels metrics p2_1 p2_2 p2_3 m2_1 m2_2 m2_3\n"
    table += "".join(f"{row} 1 2 3 4 5 6\n" for row in rows)
    first, *others = run("eval --format jsonl --digits 10", table).lines
    assert len(others) == 3
    for record in others:
        assert_digits(record, first, 10)


def test_a_missing_file(run):
    result = run("check no-such-file")
    assert (result.status, "cannot read" in result.err) == (2, True)


@pytest.mark.parametrize("name", ["format_1.jsonl", "format_1.csv"])
def test_files_written_by_release_1_0_open_whole(run, name):
    result = run("check --json --backend mpfr", (DATA / name).read_bytes())
    assert result.status == 0
    assert [verdict["required"] for verdict in result.verdicts] == [20] * 8


@pytest.mark.parametrize(
    ("name", "count"), [("hex_doubles.csv", 1), ("three_index_names.jsonl", 3)]
)
def test_saved_files_pass(run, name, count):
    result = run("check --json --digits 20", (DATA / "saved" / name).read_bytes())
    assert (result.status, len(result.verdicts)) == (0, count)


def bits(x):
    return "0x" + struct.pack(">d", x).hex()


@pytest.mark.parametrize(
    "spell", [float.hex, bits, lambda x: x.hex().upper(), lambda x: f"Z'{bits(x)[2:].upper()}'"]
)
@pytest.mark.parametrize("pair", ["({},{})", "{}+{}i", "Complex[{}, {}]"])
def test_doubles_in_hexadecimal_are_read_exactly(run, spell, pair):
    numbers = [-0.1, 1.125, -1e-3, 1.7976931348623157e308, 0.0]
    p2, re_, im, large, zero = map(spell, numbers)
    mass = pair.format(re_, im)
    for content in (
        [{"p2": [p2], "m2": [mass, zero], "mu2": large}],
        f"p2_1;m2_1_re;m2_1_im;m2_2;mu2\n{p2};{re_};{im};{zero};{large}\n",
        f"p2 m2 mu2\n{p2} [{mass}, {zero}] {large}\n",
    ):
        written = run("eval --digits 5 --format csv", content).out
        (record,) = run("eval --digits 5 --format jsonl", written).lines
        found = [record["p2"][0], *split_parts(record["m2"][0]), record["mu2"], record["m2"][1]]
        assert list(map(Fraction, found)) == numbers


@pytest.mark.parametrize(
    ("cell", "status", "message"),
    [
        ("0x8p-2", 0, ""),  # as %La writes it
        ("0x1,0p+1", 0, ""),
        ("(0x4000000000000000,0x0)", 0, ""),
        ("0x7ff8000000000000", 1, "NaN"),
        ("(0x1p+1,0xfff0000000000000)", 1, "NaN"),
        ("0x40000000", 2, "16 digits"),
        ("-0x4000000000000000", 2, "no sign"),
        ("3FF0000000000000", 2, "write 0x"),
        ("40E0000000000000", 2, "write 0x"),
        ("0x1p999999999", 2, "past the limit"),
        ("0x1p+", 2, "finite is '0x1p+'"),
    ],
)
def test_other_hexadecimal_values(run, cell, status, message):
    result = run("check", f"p2_1;m2_1;m2_2;finite\n-1;0;0;{cell}\n")
    assert (result.status, message in result.out) == (status, True)


@pytest.mark.parametrize("letter", ["B", "C", "D", pytest.param("E", marks=pytest.mark.long)])
def test_looptools_names_that_golem95_has_too(run, letter):
    legs = "ABCDE".index(letter) + 1
    point = {"p2": [-n for n in range(3, 3 + legs * (legs - 1) // 2)], "m2": [1, 2, 4, 7, 9][:legs]}
    names = [name for name in gm.looptools.__all__ if re.fullmatch(letter + r"\d{3}", name)]
    content = [point | {"function": name} for name in names]
    for name, record in zip(
        names, run("eval --backend auto --digits 6", content).lines, strict=True
    ):
        right = getattr(gm.looptools, name)(*point["p2"], *point["m2"], digits=8, backend="auto")
        assert_digits(record, right, 6)


def test_with_labels_such_a_name_is_golem95s(run):
    tadpole = {"function": "B111", "labels": [1] * 9, "m2": [3]}
    content = [tadpole, tadpole | {"p2": [0], "m2": [3, 0]}]
    plain, padded = run("eval --digits 9", content).lines
    assert_digits(plain, gm.Loop.from_invariants([], [3]).form_factor([1] * 9, 1), 9)
    assert padded["finite"] == plain["finite"]
