"""What a release stored opens in every later one."""

import pickle
import pickletools
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import golemmp as gm
from golemmp import golem95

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
