"""Event records are computed together, with the values, warnings and refusals of one by one."""

import numpy as np
import pytest

from validation.events import rambo

from ..support import assert_digits

TOP = 29929
OPTIONS = "eval --backend auto --digits 9"


def events(count, style="{:.9e}", **fields):
    momenta = rambo(np.random.default_rng(1), count, [173, 173])
    return [
        {
            "id": n,
            "format": 2,
            "momenta": [[style.format(x) for x in p] for p in event],
            "particle_m2": [0, 0, TOP, TOP],
            "m2": [0, 0, 0, TOP],
            "mu2": 100 + n,
        }
        | fields
        for n, event in enumerate(momenta.tolist())
    ]


def assert_as_one_by_one(run, content):
    together, alone = run(OPTIONS, content), [run(OPTIONS, [record]) for record in content]
    notes = [each.err.replace("line 1 ", f"line {n} ") for n, each in enumerate(alone, 1)]
    assert together.err == "".join(notes)
    for found, (right,) in zip(together.lines, (each.lines for each in alone), strict=True):
        assert found.get("problem") == right.get("problem")
        if "problem" not in right:
            assert_digits(found, right, 8)
    return together


@pytest.mark.parametrize("doubles", [False, True])
def test_faults_and_doubts_stay_with_their_records(run, doubles):
    content = events(12, doubles=doubles)
    content[1]["momenta"][2][0] = "1"
    content[2]["momenta"][3].pop()
    content[3]["mu2"] = -1
    content[4]["m2"] = [0, 0, 0, TOP + 0.01]
    content[5]["m2"] = [0, 0, 0, "29929-250j"]
    content[6]["momenta"] = content[6]["momenta"][0]
    content[7]["m2"] = [[0, 0, 0, 1]] * 4
    content[8]["particle_m2"] = [0, 0, 173, 173]
    content[9]["momenta"] = [content[9]["momenta"]]
    found = assert_as_one_by_one(run, content)
    assert [x["id"] for x in found.lines if "problem" in x] == [1, 2, 3, 6, 7, 8]
    assert "(4): " in found.err


@pytest.mark.long
@pytest.mark.parametrize("style", ["{:.6e}", "{!r}"])
@pytest.mark.parametrize(
    "fields",
    [
        {"vectors": [[1, "2j", 0.1, 3]], "m2": [TOP] * 4},
        {"legs": [1, 2, [3, 4]], "m2": [0] * 3, "labels": [2], "order": 1},
        {"particle_m2": ["1e-14", 0, TOP, TOP]},
        {"m2": [0, 0, 0, "29929.0000001"], "tolerance": "1e-7"},
        {"m2": [0, 0, 0, 29930], "uv": True},
        {"m2": [0, 0, 0, 29930]},
        {"incoming": "all"},
        {"legs": [1, 2, 3, 3]},
    ],
    ids=str,
)
def test_each_field_counts_as_it_does_alone(run, style, fields):
    found = assert_as_one_by_one(run, events(9, style, **fields))
    if "tolerance" not in fields:
        assert found.status == 2 * (fields in ({"incoming": "all"}, {"legs": [1, 2, 3, 3]}))


def test_an_event_is_not_taken_for_doubles(run):
    """It is 1e-19 above the threshold, so Im B0 = πβ with β² = 1e-19."""
    beams = [["1.00000000000000000005", 0, 0, sign + "1.00000000000000000005"] for sign in "+-"]
    momenta = [*beams, ["2.0000000000000000001", 0, 0, 0]]
    point = {"momenta": momenta, "particle_m2": [0, 0, "4.0000000000000000004"], "m2": [1, 1]}
    content = [{"format": 2, "legs": [[1, 2], 3], **point}] * 8
    found = assert_as_one_by_one(run, [x | {"id": n} for n, x in enumerate(content)])
    assert complex(found.lines[0]["finite"]).imag == pytest.approx(np.pi * 1e-19**0.5, 1e-3)
