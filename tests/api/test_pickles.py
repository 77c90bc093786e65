"""What a release stored opens in every later one."""

import inspect
import json
import pickle
import pickletools
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import golemmp as gm
from golemmp import golem95
from golemmp import looptools as lt
from golemmp._numbers import plain_data
from golemmp._points.doubts import Doubts
from golemmp._points.event_table import EventTable
from golemmp._points.point import Point
from golemmp._points.point_table import PointTable
from golemmp._series.expansion import Expansion
from golemmp._series.marks import Marks
from golemmp._solve.settings import Settings

from ..cli.conftest import run  # noqa: F401
from ..support import ROOT, assert_consistent, assert_digits, mp

DATA = ROOT / "tests" / "data"
MOMENTA = [[5, 0, 0, 5], [5, 0, 0, -5], [5, 3, 0, 4.000001], [5, -3, 0, -4]]


@pytest.fixture
def old():
    return pickle.loads((DATA / "release_1" / "objects.pickle").read_bytes())


def test_results_of_format_1_keep_every_field(old):
    series = old["series"]
    assert (series.digits, series.order, series.rescued) == (40, 0, False)
    assert_digits(
        series,
        "-0.1721383198249470769941201233680524032743-0.6042085106100617915037708899152449041727j",
        39,
    )
    assert type(old["doubles"].finite) is complex
    ((point, error),) = old["batch_series"].failures.items()
    assert isinstance(error, gm.SingularKinematics)
    assert np.isnan(old["batch_series"].finite[point])
    assert old["precise_batch_series"].rescued.all()
    assert old["precise_batch_series"].finite[0]._mpc_[0][3] > 80
    assert isinstance(old["tensor"], gm.Tensor)
    assert (old["tensor"].digits == 20).all()
    assert (old["table"][0, ()] * 2).digits == 40


def test_loops_and_batches_of_format_1_still_compute(old):
    assert_consistent(old["loop"].scalar(), old["series"])
    tensor = old["loop_from_momenta"].tensor(old["tensor"].ndim)
    for new, stored in zip(tensor.flat, old["tensor"].flat, strict=True):
        assert_consistent(new, stored)
    assert old["snapped_loop"].snapped[0].used == old["snapped_loop"].p2[0]
    with pytest.warns(gm.FailedPointsWarning):
        again = old["batch"].scalar()
    assert again.failures.keys() == old["batch_series"].failures.keys()
    assert np.allclose(again.finite, old["batch_series"].finite, rtol=1e-10, atol=0, equal_nan=True)


@pytest.fixture
def second():
    return pickle.loads((DATA / "release_2" / "objects.pickle").read_bytes())


def test_results_of_release_2_keep_every_field(second):
    series = second["series"]
    assert (series.digits, series.order, series.convention, series.proved) == (30, 2, None, False)
    assert_digits(
        series.coefficient(2),
        "-0.00263730871643293457419139928281+0.00479271735613258140904770927219j",
        29,
    )
    assert second["eps"] == gm.eps
    assert_consistent(second["product"], (series * series.conjugate()).real)
    assert (second["batch_series"].shape, second["batch_series"].order) == ((2,), 1)
    assert isinstance(second["tensor"], gm.Tensor)
    assert second["tensor"].imag[0] == second["tensor"][0].imag
    assert_digits(second["uv"].single_pole, Fraction(1, 24), 30)


@pytest.mark.long
@pytest.mark.filterwarnings("error")
def test_events_loops_and_batches_of_release_2_still_compute(second):
    assert np.allclose(second["events"].momenta[0], second["event"].momenta.astype(float), 1e-15)
    loop = second["loop"]
    assert (loop.convention, loop.order, loop.digits) == ("msbar", 2, 30)
    assert_consistent(loop.scalar(), second["series"])
    assert_consistent(loop.uv.form_factor([], 2), second["uv"])
    assert (loop.scalar() - second["series"]).convention == "msbar"
    for new, stored in zip(loop.tensor(1), second["tensor"], strict=True):
        assert_consistent(new, stored)
    for new, stored in zip(
        second["batch"].form_factor([1, 2]), second["batch_series"], strict=True
    ):
        assert_consistent(new, stored)


@pytest.mark.long
@pytest.mark.parametrize("name", ["values.jsonl", "values.csv"])
def test_records_of_release_2_keep_every_field(run, name):  # noqa: F811
    content = (DATA / "release_2" / name).read_bytes()
    checked = run("check", content)
    assert (checked.status, "4 records: 4 ok" in checked.out) == (0, True)
    stored = map(json.loads, (DATA / "release_2" / "values.jsonl").read_text().splitlines())
    again = run("eval --digits 20 --backend mpfr --format jsonl", content).lines
    for new, old in zip(again, stored, strict=True):
        new |= json.loads(new.pop("remarks", "{}"))  # a table keeps them in one cell
        assert new.keys() == old.keys()
        assert all(new.get(key) == old.get(key) for key in ("id", "proved", "sheet", "convention"))
        if "finite" in old:
            assert_digits(new, old, 19)


@pytest.fixture
def third():
    pytest.importorskip("sympy")
    pytest.importorskip("flint")
    return pickle.loads((DATA / "release_3" / "objects.pickle").read_bytes())


def test_results_of_release_3_keep_every_field(third):
    proved, quick, batch = (third[f"{name}_series"] for name in ("proved", "quick", "batch"))
    assert (proved.proved, proved.digits, proved.order) == (True, 20, 1)
    assert_digits(proved.coefficient(1), "0.1082784284312615405-0.81103844671663342576j", 19)
    assert proved.ball(0).rad() < 1e-24
    assert (quick.proved, quick.digits, quick.convention) == (False, 10, "r_gamma")
    assert_digits(quick, "-0.01447915586+0.03371247362j", 9)
    assert (batch.shape, batch.digits.tolist(), batch.rescued.all()) == ((2,), [32, 32], True)
    assert batch.finite.imag.tolist() == [point.finite.imag for point in batch]
    assert f"{third['event'].moved:.1e}" == "6.4e-08"


@pytest.mark.long
def test_loops_batches_and_formulas_of_release_3_still_compute(third):
    again = third["proved_loop"].scalar()
    assert (again.proved, again.order) == (True, 1)
    assert_consistent(again, third["proved_series"])
    assert_consistent(third["quick_loop"].scalar(), third["quick_series"])
    for (metrics, labels), stored in third["quick_table"].items():
        assert_consistent(third["quick_loop"].form_factor(labels, metrics), stored)
    for new, stored in zip(third["batch"].scalar(), third["batch_series"], strict=True):
        assert_consistent(new, stored)
    from golemmp import symbolic

    values = {x: {"s": 7, "m2": 1}[x.name] for x in third["formula"].free_symbols - {symbolic.eps}}
    formula, expanded = (symbolic.evaluate(third[x], values) for x in ("formula", "expanded"))
    assert_consistent(formula, (4 - 2 * gm.eps) * lt.C00(0, 7, 0, 1, 1, 1))
    assert_consistent(expanded, formula + lt.B0(7, 1, 1))


def objects():
    """What tests/data/format_2.pickle was written from."""
    event, third = gm.Event(MOMENTA, [0] * 4), mp.mpf(1) / 3
    loop = gm.Loop.from_event(event, [1, 2, 3, "4-1j"], digits=20, order=1, convention="msbar")
    batch = gm.Batch.from_event(gm.Event([MOMENTA] * 2, [0] * 4), [third] * 4, mu2=[1, 2])
    return {
        "event": event,
        "loop": loop,
        "uv": gm.Loop.from_invariants([0.1 + 0.2], [0, 0.3], digits=15).uv,
        "batch": batch,
        "scan": gm.Batch.from_invariants([mpmath.pi], [[0, 1], [Fraction(1, 3), 2]], digits=20),
        "series": loop.scalar() * gm.eps,
        "batch_series": batch.scalar(),
        "tensor": gm.Loop.from_event(event, [1, 1], [(1, 2), (3, 4)], digits=5).tensor(1),
        "golem95": golem95.FormFactor(1, 2, 3),
    }


def test_new_pickles_name_nothing_private(old):
    names = [
        x for _, x, _ in pickletools.genops(pickle.dumps([old, objects()])) if isinstance(x, str)
    ]
    assert {name for name in names if "golemmp" in name} == {"golemmp", "golemmp.golem95"}
    assert not [name for name in names if name.startswith(("gmpy2", "mpmath."))]


@pytest.mark.parametrize("source", ["fresh", "stored"])
def test_format_2_opens_whole(source):
    made = objects()
    stored = pickle.dumps(made) if source == "fresh" else (DATA / "format_2.pickle").read_bytes()
    opened = pickle.loads(stored)
    assert (opened["event"].momenta == made["event"].momenta).all()
    assert opened["golem95"].b == 2
    assert opened["uv"].snapped == made["uv"].snapped != ()
    for name in ("loop", "uv"):
        assert repr(opened[name]) == repr(made[name])
        assert opened[name].scalar() == made[name].scalar()
    for name in ("batch", "scan"):
        assert opened[name].scalar() == made[name].scalar()
    assert opened["series"].order == 2
    assert_consistent(opened["series"], made["series"])
    assert_consistent(opened["batch_series"][1], made["batch_series"][1])
    assert_consistent(opened["tensor"][0], made["tensor"][0])


def test_a_later_format_is_refused_by_name():
    state = gm.Loop([[1]]).__getstate__() | {"format": 99}
    with pytest.raises(gm.InputError, match="format 99"):
        gm.Loop.__new__(gm.Loop).__setstate__(state)


def test_what_is_written_has_exactly_the_names_of_format_2():
    def assert_names(state, names):
        assert list(state) == names.split()
        assert state.get("format", 2) == 2

    made = objects()
    for series in (made["series"], made["batch_series"], made["golem95"]):
        assert_names(
            series.__reduce__()[2],
            "format values errors digits lowest complete constant "
            "rescued doubtful failures convention proved from_arrays",
        )
    assert_names(made["event"].__getstate__(), "format momenta m2 incoming tolerance")
    with pytest.warns(gm.OnShellWarning):
        loop = gm.Loop.from_invariants([1 + 1e-9, -3.0, 1.0], [0, 1, 1]).__getstate__()
    assert_names(loop, "format settings ultraviolet point noise irrational")
    assert_names(loop["settings"], "digits backend method order convention")
    assert_names(
        loop["point"],
        "p2 m2 mu2 offsets rounded four_dimensional snapped doubts unsnapped given_height",
    )
    assert_names(
        loop["point"]["doubts"], "massless touching shells gaps scales external declared sums event"
    )
    table = "kind legs count kinematics m2 mu2 tolerance digits"
    for name, names in (("scan", table), ("batch", table + " event groups")):
        batch = made[name].__getstate__()
        assert_names(batch, "format settings ultraviolet table executor progress")
        assert_names(batch["table"], names)
        assert (type(batch["table"]["m2"]), len(batch["table"]["m2"])) == (tuple, 2)


@pytest.mark.parametrize(
    ("schema", "kind"),
    [
        (plain_data.EXPANSION, Expansion),
        (plain_data.MARKS, Marks),
        (plain_data.SETTINGS_3, Settings),
        (plain_data.Schema(**plain_data.POINT.fields, **plain_data.ROUNDING.fields), Point),
        (plain_data.DOUBTS, Doubts),
        (plain_data.TABLE, PointTable),
        (plain_data.EVENT_TABLE, EventTable),
    ],
)
def test_no_field_is_left_out_of_a_pickle(schema, kind):
    derived = {"has_sheet"}  # a Batch sets it again, from its settings
    assert set(schema.fields.values()) == set(inspect.signature(kind).parameters) - derived
