"""Digits and errors on collider events, with the kernel and without."""

import numpy as np
import pytest

import golemmp as gm
from golemmp._numbers.steps import recorded_steps
from validation.events import TOP, rambo
from validation.timing import fresh_points

from ..support import assert_consistent, assert_digits, distance, size
from .outcomes import kernel_policy


def sample(legs, count, kinds=("flat",)):
    random = np.random.default_rng(legs)
    momenta = np.concatenate([rambo(random, count, [0] * (legs - 2), kind) for kind in kinds])
    return gm.Event(momenta, [0] * legs), random.normal(size=(len(momenta), legs, 4, 2)) @ [1, 1j]


@pytest.mark.long
@pytest.mark.parametrize(("legs", "mass"), [(4, 0), (4, TOP), (5, 0), (5, TOP), (6, TOP)])
def test_hard_events_have_their_ten_digits(legs, mass, kernels):
    event, vectors = sample(legs, 2, ("flat", "soft", "collinear", "planar"))
    batch, rank = gm.Batch.from_event(event, [mass] * legs, mu2=1e6), min(legs, 4)
    table, contracted = batch.form_factors(rank, origin=1), batch.contracted(vectors[:, :rank])
    for n, one in enumerate(event):
        loop = gm.Loop.from_event(one, [mass] * legs, mu2=1e6, digits=18, backend="mpfr")
        pairs = [(table[key][n], right) for key, right in loop.form_factors(rank, 1).items()]
        for found, right in [*pairs, (contracted[n], loop.contracted(vectors[n, :rank]))]:
            assert_digits(found, right, 10)
            assert_consistent(found, right)


@pytest.mark.long
@pytest.mark.parametrize("legs", [4, 5, 6])
def test_errors_in_doubles_are_honest_and_within_two_and_a_half_digits(legs, monkeypatch):
    monkeypatch.setenv("GOLEMMP_KERNELS", "never")
    event, vectors = sample(legs, 10)
    fast, right = (
        gm.Batch.from_event(event, [TOP] * legs, digits=20, backend=b) for b in ("float64", "mpfr")
    )
    for ask in (
        lambda x: [x.contracted(vectors)],
        lambda x: list(x.form_factors(legs, 1).values())[::7],
    ):
        slack = [
            float(a.error / max(distance(a, b), size(b) * 1e-17))
            for ours, theirs in zip(ask(fast), ask(right), strict=True)
            for a, b in zip(ours, theirs, strict=True)
        ]
        assert min(slack) > 1
        assert np.median(np.log10(slack)) < 2.5


def test_one_node_that_outweighs_the_rest_is_covered(kernels):
    loop = gm.Loop.from_invariants([-1, 4, 4, 4, 0, 5], [9, 4, 4, 2], backend="float64")
    found = loop.form_factor(metrics=1)
    assert distance(found, "-0.02408924160517304658") <= found.error / 2


@pytest.mark.parametrize("digits", [10, 24])
def test_events_need_neither_exact_geometry_nor_gmpy2(digits):
    pytest.importorskip("numba")
    event, vectors = sample(4, 1000)
    with kernel_policy("always"), recorded_steps() as steps:
        series = gm.Batch.from_event(event, [TOP] * 4, digits=digits).contracted(
            vectors[:, : 4 * (digits < 20)]
        )
    assert steps["multiple precision"] == steps["exact minors"] == 0
    assert series.rescued.all() if digits > 15 else 0 < series.rescued.mean() < 0.2
    for n in np.flatnonzero(series.rescued)[:3]:
        loop = gm.Loop.from_event(event[n], [TOP] * 4, digits=30, backend="mpfr")
        assert_digits(series[n], loop.contracted(vectors[n, : 4 * (digits < 20)]), digits)


@pytest.mark.long
@pytest.mark.parametrize("digits", [10, 20])
@pytest.mark.parametrize("mass", [0, TOP])
def test_soft_events_take_the_stable_routes_in_wide_numbers(mass, digits):
    pytest.importorskip("numba")
    event, _ = sample(4, 1500, ("soft",))
    with kernel_policy("always"), recorded_steps() as steps:
        table = gm.Batch.from_event(event, [mass] * 4, mu2=1e6, digits=digits).form_factors(4, 1)
    assert steps["stable routes"]
    assert not steps["multiple precision"]
    for n in range(6):
        loop = gm.Loop.from_event(event[n], [mass] * 4, mu2=1e6, digits=36, backend="mpfr")
        for key, right in loop.form_factors(4, 1).items():
            assert_digits(table[key][n], right, digits)
            assert_consistent(table[key][n], right)


def test_a_bad_vector_loses_only_its_point():
    event, vectors = sample(4, 9)
    vectors[3, 0, 0] = np.nan
    with pytest.warns(gm.FailedPointsWarning, match="finite"):
        assert list(gm.Batch.from_event(event, [0] * 4).contracted(vectors).failures) == [3]


@pytest.mark.parametrize("lightest", [1.25, 1e-25])
def test_legs_that_are_orthogonal_up_to_rounding(lightest, monkeypatch):
    """Their cofactor is noise, but exact in the kernel unless a number is too small for its sum."""
    pytest.importorskip("numba")
    monkeypatch.setenv("GOLEMMP_KERNELS", "always")
    p2 = np.array([[0.1 * n, 0.93, 0.1 * n + 0.93] for n in range(1, 9)])
    m2 = [lightest, 2.0, 2.75]
    with recorded_steps() as steps:
        table = gm.Batch.from_invariants(p2, m2, backend="float64").form_factors(2, origin=1)
    assert lightest < 1 or not steps["exact minors"]
    for n, point in enumerate(p2):
        loop = gm.Loop.from_invariants(point, m2, digits=20, backend="mpfr")
        for key, right in loop.form_factors(2, origin=1).items():
            assert_consistent(table[key][n], right)
            assert_digits(table[key][n], right, 9)


@pytest.mark.long
def test_large_form_factors_skip_doubles_for_about_one_wide_run():
    pytest.importorskip("numba")
    p2, m2 = fresh_points("hexagon_rank_6", 300)
    with kernel_policy("always"), recorded_steps() as steps:
        assert gm.Batch.from_invariants(p2, m2).form_factors(6, origin=1)[0, ()].rescued.all()
    assert not steps["doubles"]
    assert 300 <= steps["kernel"] < 450
