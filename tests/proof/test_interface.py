"""backend="arb" among the other features: what it gives, and what it refuses."""

import multiprocessing
import os
import pickle
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import golemmp as gm
from golemmp import looptools
from golemmp._numbers.subsets import pairs
from validation.events import TOP, rambo

from ..support import assert_consistent, assert_digits, coefficients, mp

flint = pytest.importorskip("flint")

OFFSETS = [[0, 0, 0, 0], [5, 1, 0, 2], [9, 1, 3, 0], [4, -2, 1, 1], [2, 1, -1, 3], [1, 3, 2, -2]]


def triangle(digits=4, **options):
    return gm.Loop.from_invariants([1, 2, 30], [0, 2, 3], digits=digits, backend="arb", **options)


def test_a_ball_holds_a_closed_form():
    series = looptools.C0(0, 0, 4, 1, 1, 1, digits=20, backend="arb")
    assert series.proved
    assert_digits(series, -(mp.pi**2) / 8, 20)
    with flint.ctx.workprec(200):
        assert series.ball(0).contains(flint.acb(-(flint.arb.pi() ** 2) / 8))
    assert pickle.loads(pickle.dumps(series)).proved
    assert not (series * series).proved


def test_a_scan_is_proved_but_for_its_singular_point():
    with pytest.warns(gm.FailedPointsWarning, match="diverges"):
        scan = looptools.DB0([3, 4, 5], 1, 1, backend="arb")
    assert scan.proved
    assert [ball.is_finite() for ball in scan.ball(0)] == [True, False, True]
    assert_consistent(scan[2], looptools.DB0(5, 1, 1))


def test_a_result_far_below_its_natural_size_has_its_digits():
    loop = gm.Loop.from_momenta([[0] * 4, [0, 0, 0, 1]], [1, 2], digits=8, backend="arb")
    small, plain = loop.contracted([[1, 0, 0, "1e-60"]]), loop.contracted([[0, 0, 0, 1]])
    assert_digits(small, [x * mp.mpf("1e-60") for x in coefficients(plain)], 8)


@pytest.mark.long
@pytest.mark.parametrize(("legs", "masses"), [(4, [TOP] * 2), (5, [TOP] * 2 + [0]), (6, [0] * 4)])
def test_events_with_a_vector_for_each_point(legs, masses):
    random, shells = np.random.default_rng(legs), [0, 0, *masses]
    event = gm.Event(rambo(random, 1, np.sqrt(masses), "flat"), shells)
    vectors, m2 = random.normal(size=(1, 2, 4)), [0, 0, 0, masses[0]] + [0] * (legs - 4)
    found, right = (
        gm.Batch.from_event(event, m2, mu2=1e6, digits=digits, backend=backend).contracted(vectors)
        for digits, backend in ((8, "arb"), (20, "mpfr"))
    )
    assert_consistent(found[0], right[0])
    assert_digits(found[0], right[0], 8)


@pytest.mark.long
def test_all_components_of_a_tensor():
    found, right = (
        gm.Loop.from_momenta(OFFSETS[:5], range(5), digits=8, backend=backend).tensor(2)
        for backend in ("arb", "mpfr")
    )
    for index in np.ndindex(4, 4):
        assert found[index].proved
        assert_consistent(found[index], right[index])


def test_what_has_no_proof_is_refused_with_the_reason():
    pentagon = gm.Loop.from_momenta(OFFSETS[:5], range(5), digits=3, backend="arb", order=1)
    with pytest.raises(gm.InputError, match="no proof for five or more legs beyond ε⁰"):
        pentagon.scalar()
    with pytest.raises(gm.InputError, match="sampled has no proof"):
        pentagon.integrate(lambda q, mu2: q[0], 1)
    assert pentagon.scalar(pinch=[1, 2, 3]).proved and pentagon.uv.scalar().proved


def test_a_pentagon_without_a_bound_is_refused():
    p2 = [-1, -1, -1, -5, -4, -9, -1, -7, -4, -13]  # the first box has det S = 0
    loop = gm.Loop.from_invariants(p2, [0, 0, 0, 0, 1], digits=3, backend="arb")
    with pytest.raises(gm.InputError, match="no bound is known"):
        loop.parameter_integral((), 1)


def test_rounded_invariants_of_seven_legs_are_refused():
    offsets = np.array([*OFFSETS, [3, 0, 1, 1]]) / 3
    steps = [offsets[j] - offsets[i] for i, j in pairs(7)]
    p2 = [round(p[0] ** 2 - p[1:] @ p[1:], 9) for p in steps]
    with pytest.raises(gm.InputError, match="no momenta in four dimensions have exactly them"):
        gm.Loop.from_invariants(p2, range(1, 8), backend="arb").scalar()


def test_too_much_work_is_refused_before_any_node(monkeypatch):
    monkeypatch.delattr("golemmp._proof.integrands.Integrands.at")
    with pytest.raises(gm.PrecisionError, match="seconds here, past the limit on work"):
        triangle(digits=3000).scalar()


def test_progress_is_shown(progress_stream, monkeypatch):
    monkeypatch.setattr("golemmp._solve.progress._PHASE_INTERVAL", 0)
    stream = progress_stream(terminal=True)
    triangle(digits=1).scalar()
    assert "proving 50%" in stream.getvalue()
    assert "summing 100%" in stream.getvalue()


def test_a_long_uv_pole_shows_progress_and_stops_at_the_limit(progress_stream, monkeypatch):
    monkeypatch.setattr("golemmp._numbers.limits.MAX_PLAN_TERMS", 1000)
    stream = progress_stream(terminal=True)
    with pytest.raises(gm.InputError, match="terms or more, past the limit"):
        triangle().uv.parameter_integral((), 20)
    assert "summing" in stream.getvalue()


@pytest.mark.parametrize(
    ("p2", "limit"),
    [([1, 1, 1], "-0.5"), pytest.param([1, 2, 3, 5, 7, -1], "1/6", marks=pytest.mark.long)],
)
def test_tiny_momenta_at_equal_masses_cost_bits_but_not_nodes(p2, limit, monkeypatch):
    monkeypatch.setattr("golemmp._proof.balls.MAX_SECONDS", 1)  # an estimate, not a clock
    tiny, m2 = [f"{x}e-300" for x in p2], [1] * (3 if len(p2) == 3 else 4)
    series = gm.Loop.from_invariants(tiny, m2, digits=6, backend="arb").scalar()
    assert_digits(series, mp.mpf(limit), 6)


def test_without_the_extra_the_error_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "flint", None)
    for integrals in (triangle(), gm.Batch.from_invariants([[1], [2]], [1, 1], backend="arb")):
        with pytest.raises(gm.InputError, match=r'pip install "\.\[proof\]" in a clone'):
            integrals.scalar()


def test_flints_settings_are_neither_used_nor_changed(monkeypatch):
    usual = triangle(order=1).scalar()
    monkeypatch.setattr(flint.ctx, "prec", 5)
    monkeypatch.setattr(flint.ctx, "cap", 2)
    found = triangle(order=1).scalar()
    assert (found.coefficient(1), found.error) == (usual.coefficient(1), usual.error)
    assert (flint.ctx.prec, flint.ctx.cap) == (5, 2)

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("golemmp._proof.quadrature.report", interrupt)
    with pytest.raises(KeyboardInterrupt):
        triangle().scalar()
    assert (flint.ctx.prec, flint.ctx.cap) == (5, 2)


@pytest.mark.long
def test_threads_get_the_balls_that_each_gets_alone():
    def work(n):
        series = triangle(digits=2 + 3 * n, order=n % 3).scalar()
        return series.coefficient(series.order), series.error

    before, interval = (flint.ctx.prec, flint.ctx.cap), sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            together = list(pool.map(work, range(6)))
    finally:
        sys.setswitchinterval(interval)
    assert together == list(map(work, range(6)))
    assert (flint.ctx.prec, flint.ctx.cap) == before


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_a_process_that_is_forked_during_another_threads_proof_can_prove(monkeypatch):
    before, inside, forked = (flint.ctx.prec, flint.ctx.cap), threading.Event(), threading.Event()

    def pause(*_):
        inside.set()
        forked.wait()

    def prove():
        forked.set()
        sys.exit((flint.ctx.prec, flint.ctx.cap) != before or not triangle().scalar().proved)

    monkeypatch.setattr("golemmp._proof.quadrature.report", pause)
    child = multiprocessing.get_context("fork").Process(target=prove)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(triangle().scalar)
        try:
            assert inside.wait(30)
            child.start()
        finally:
            forked.set()
    child.join(30)
    child.kill()
    assert child.exitcode == 0
