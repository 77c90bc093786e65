"""What would not finish is refused at once, and what takes long says so."""

import itertools
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import golemmp as gm
from golemmp._numbers import limits

from ..api.test_loop import BOX, HEXAGON

OFFSETS = np.random.default_rng(0).integers(-99, 99, (10, 4))


def test_endless_vectors():
    endless = itertools.repeat([1, 0, 0, 0])
    for integrals in (
        gm.Loop.from_momenta(OFFSETS[:2], [1, 2]),
        gm.Batch.from_momenta([OFFSETS[:2]], [1, 2]),
    ):
        with pytest.raises(gm.InputError, match="limit"):
            integrals.contracted(endless)


@pytest.mark.long
def test_a_huge_tensor_is_refused_before_it_is_planned(monkeypatch):
    monkeypatch.setattr("golemmp._plan.plan.Recursion", None)
    with pytest.raises(gm.InputError, match="terms"):
        gm.Loop.from_momenta(OFFSETS, range(10)).tensor(9)


def test_a_plan_that_grows_past_the_limit_is_stopped(monkeypatch):
    monkeypatch.setattr(limits, "MAX_PLAN_TERMS", 10_000)
    with pytest.raises(gm.InputError, match="terms"):
        gm.Loop.from_invariants(*BOX).form_factors(19)


def test_an_hour_of_quadrature_is_refused():
    with pytest.raises(gm.PrecisionError, match="minutes"):
        gm.Loop.from_invariants(*HEXAGON, digits=5000).scalar()


@pytest.mark.parametrize("terminal", [True, False])
def test_one_long_call_shows_its_progress(progress_stream, terminal):
    stream = progress_stream(terminal)
    gm.Loop.from_invariants(*BOX, digits=50).scalar()
    assert ("integrating" in stream.getvalue()) == terminal


def test_threads_leak_no_floating_point_warning():
    def work(backend):
        loop = gm.Loop.from_invariants([0, 0, 0, 0, 7, -3], [1] * 4, digits=10, backend=backend)
        return loop.form_factor([2]).digits

    with warnings.catch_warnings(), ThreadPoolExecutor(6) as pool:
        warnings.simplefilter("error")
        assert min(pool.map(work, ["float64", "mpfr", "auto"] * 40)) >= 10
