"""Flags tell of the point, and an executor changes no bit, whatever the process did before."""

import multiprocessing
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import golemmp as gm
from golemmp._kernel import budget
from golemmp._numbers.steps import recorded_steps
from validation.events import TOP, rambo

from ..support import ROOT
from .outcomes import kernel_policy

pytest.importorskip("numba")


def forward_boxes(count):
    s = 500.0**2
    return np.c_[np.zeros((count, 4)), np.full(count, s), -s * np.geomspace(1e-9, 0.5, count)]


@pytest.mark.parametrize(
    "digits", [10, *(pytest.param(n, marks=pytest.mark.long) for n in (8, 14))]
)
def test_rescued_is_the_same_by_every_way(digits):
    p2, flags = forward_boxes(24), []
    for policy in ("never", "always"):
        with kernel_policy(policy):
            batch = gm.Batch.from_invariants(p2, [TOP] * 4, digits=digits)
            flags.append(batch.form_factor((2, 4)).rescued)
            loops = (gm.Loop.from_invariants(x, [TOP] * 4, 1, digits, "auto") for x in p2)
            flags.append([(2 * loop.form_factor((2, 4))).rescued for loop in loops])
    assert flags[0].all() if digits > 13 else 0 < flags[0].mean() < 1
    assert (np.array(flags) != flags[0]).any(0).sum() <= 1  # one may lie at the very margin


@pytest.mark.long
@pytest.mark.parametrize("rank", [3, 5])
def test_rescued_does_not_depend_on_the_other_pentagons(rank):
    events = gm.Event(rambo(np.random.default_rng(0), 400, [0] * 3), [0] * 5)

    def rescued(some):
        return gm.Batch.from_event(some, [TOP] * 5).form_factors(rank, origin=1)[0, ()].rescued

    with kernel_policy("always"):
        among_many = rescued(events)[:12]
    with kernel_policy("never"):
        assert (rescued(events[:12]) != among_many).sum() <= 1


def test_a_chunk_that_is_short_takes_each_rung_once():
    batch = gm.Batch.from_invariants(forward_boxes(30), [TOP] * 4)
    with kernel_policy("never"), recorded_steps() as steps:
        rescued = batch.form_factor((2, 4)).rescued.sum()
    assert steps["doubles"] == 30
    assert steps["stable routes"] == rescued >= steps["multiple precision"] > 0
    assert not steps["kernel"]


def bits(series):
    fields = (*series.coefficients, series.error, series.rescued, series.digits)
    return [np.asarray(field).tolist() for field in fields]


@pytest.mark.long
@pytest.mark.parametrize("earlier", [0, 1], ids=["cold", "loaded"])
@pytest.mark.parametrize("kind", ["threads", "spawned processes"])
def test_an_executor_changes_no_bit(kind, earlier, monkeypatch):
    monkeypatch.delenv("GOLEMMP_KERNELS", raising=False)
    momenta = rambo(np.random.default_rng(0), 2500, [0, 0], "collinear")
    jobs = [
        lambda **k: gm.Batch.from_invariants(forward_boxes(40), [TOP] * 4, **k).form_factor([2]),
        lambda **k: gm.Batch.from_invariants(forward_boxes(9000), [TOP] * 4, **k).scalar(),
        lambda **k: gm.Batch.from_invariants([[-1.5]] * 9, [1.0, 2.0], digits=20, **k).scalar(),
        lambda **k: gm.Batch.from_event(gm.Event(momenta, [0] * 4), [TOP] * 4, **k).scalar(),
    ]
    spawning = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(2) if kind == "threads" else ProcessPoolExecutor(2, spawning) as pool:
        for job in jobs:
            found = []
            for executor in (None, pool):
                monkeypatch.setattr(budget, "LEDGER", budget.Ledger())
                budget.worth_compiling(earlier)
                found.append(bits(job(executor=executor)))
            assert found[0] == found[1]


@pytest.mark.long
@pytest.mark.parametrize(("digits", "number"), [(24, "str"), (32, "float")])
def test_many_precise_single_calls_load_the_kernel(digits, number, monkeypatch):
    monkeypatch.delenv("GOLEMMP_KERNELS", raising=False)
    code = f"""
import sys, golemmp as gm
from golemmp._numbers.steps import recorded_steps
def calls(count):
    with recorded_steps() as steps:
        for n in range(count):
            point = map({number}, (1, 2, 3, 4, 50 + n, -7, 1.1, 2, 3, 4))
            gm.looptools.D0(*point, backend="auto", digits={digits})
    return steps
assert calls(20)["multiple precision"] == 20 and "numba" not in sys.modules
calls(300)
steps = calls(20)
assert "numba" in sys.modules and not steps["multiple precision"], steps
"""
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)
