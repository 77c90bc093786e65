"""`eval --child`, as the bindings of this release and of earlier ones talk to it."""

import json

import pytest

import golemmp as gm
from golemmp._cli import computing, evaluating
from golemmp._cli.tasks import Options
from golemmp._relinking.interpreter_in_c import fingerprint

from ..support import assert_digits, coefficients, distance, number


def printed(number):
    if isinstance(number, list):
        return list(map(printed, number))
    return f"{number.real:+.16e}" + (f"{number.imag:+.16e}j" if number.imag else "")


def record(numbers, **fields):
    given = {name: printed(x) for name, x in numbers.items()}
    return {"format": 2, "doubles": True, "digits": 10, **given, **fields}


@pytest.fixture
def ask(tmp_path):
    def replies(*records):
        path = tmp_path / "records"
        path.write_text("".join(json.dumps(x) + "\n" for x in records))
        options = Options(None, "auto", "auto", None, None, None)
        return list(map(json.loads, evaluating.replies(str(path), options)))

    return replies


FORMS = {
    "invariants": lambda x: record(
        {"mu2": x, "p2": [0, x, -7], "m2": [1, 2, 3 - 1j * (x > 2)]}, labels=[2]
    ),
    "s_mat": lambda x: record({"s": [[-2, x], [x, -4]]}, metrics=1),
    "vectors": lambda x: record(
        {"vectors": [[1, x, 1j, 2]], "offsets": [[0] * 4, [3, 0, 1, x]], "m2": [1, x]}
    ),
    "pieces out of order": lambda x: record({"m2_2": x, "m2_1": 2, "p2_1": -1}, labels=[2]),
    "a double in a remark": lambda x: record({"weight": 2, "p2": [x], "m2": [2, 2]}),
    "a short number": lambda x: record({"m2": [2, x]}, p2=["-1"]),
    "a bad mass": lambda x: record({"m2": [complex(1, x - 2)]}),
    "an overflow": lambda x: record({}, m2=[f"+1.0000000000000000e+{300 * x - 500}"]),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_a_reply_does_not_depend_on_earlier_records(ask, form):
    together = ask(form(2), form(3), form(2))
    assert together == [*ask(form(2)), *ask(form(3)), *ask(form(2))]
    assert "finite" in together[0]
    assert together[0] != together[1]


def test_the_text_has_every_bit_of_a_double_and_all_digits_that_are_asked_for(ask):
    triangle = FORMS["invariants"](3)
    short, long = ask(triangle, triangle | {"digits": 30})
    point = [0.0, 3.0, -7.0], [1.0, 2.0, 3 - 1j], 3.0
    in_python = gm.Loop.from_invariants(*point, 10, "auto").form_factor([2])
    assert complex(short["finite"]) == complex(in_python.finite)
    assert_digits(long["finite"], gm.Loop.from_invariants(*point).form_factor([2]).finite, 30)


def test_a_reply_says_whether_the_point_was_rescued(ask):
    easy, hard = (
        record({"p2": [0, -3, x], "m2": [1, 2, 3]}, labels=[2, 2, 3]) for x in (5, -3.001)
    )
    assert [reply.get("rescued") for reply in ask(easy, hard)] == [None, True]


def test_no_tape_is_served_to_other_instructions_or_where_kernels_are_off(ask, monkeypatch):
    def data(theirs, **fields):
        wanted = record({"p2": [7], "m2": [1, 2]}, remark_kernel=f"{theirs} 0 0 0 0 0 1 2 3")
        return ask(wanted | fields)[0]["data"]

    monkeypatch.setenv("GOLEMMP_KERNELS", "auto")
    assert data(fingerprint())
    assert data("other") == data(fingerprint(), digits=16) == data(fingerprint(), labels=[3]) == ""
    monkeypatch.setenv("GOLEMMP_KERNELS", "never")
    assert data(fingerprint()) == ""


@pytest.mark.long
@pytest.mark.parametrize("digits", [8, 14, 30])
def test_the_kernel_answers_a_call_at_once_and_within_its_error(ask, monkeypatch, digits):
    pytest.importorskip("numba")
    box = {"p2": [0, 0, 0, 0, 7, -3], "m2": [1, 2, 3, 4 - 0.1j]}
    asked = [
        FORMS["invariants"](3),
        FORMS["s_mat"](3),
        record(box, labels=[2, 4], pinch=[3]),
        record({"p2": [0, -3, -3.0001], "m2": [0, 0, 0]}, labels=[2, 2, 3]),
        record({"p2": [1 + 1e-9, -5, 2], "m2": [0, 1, 2]}),
        record({"p2": [7], "m2": [1, 2]}, function="DB1"),
    ]
    monkeypatch.setenv("GOLEMMP_KERNELS", "never")
    right = ask(*(x | {"digits": 45} for x in asked))
    monkeypatch.setenv("GOLEMMP_KERNELS", "always")
    monkeypatch.delattr(computing, "solve")
    for found, true in zip(ask(*(x | {"digits": digits} for x in asked)), right, strict=True):
        assert_digits(found, true, digits)
        assert distance(coefficients(found), coefficients(true)) <= number(found["error"])
        assert found.get("warning") == true.get("warning")
    assert "warning" in right[4]
