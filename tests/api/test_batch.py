import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import golemmp as gm
from golemmp._numbers.steps import recorded_steps

from ..points.test_snapping import exact_offsets, rotated
from ..strategies import delicate_points, points, quantities
from ..support import assert_consistent, assert_digits, mp, records

TOP = 173.3**2


def top_loop(count, lowest=50, highest=1500):
    random = np.random.default_rng(1)
    s = random.uniform(lowest, highest, count) ** 2
    return np.c_[np.zeros((count, 4)), s, -s * random.uniform(0, 1, count)]


@given(st.data(), st.integers(1, 5), st.sampled_from(["float64", "auto"]))
@pytest.mark.long
def test_a_batch_of_mixed_patterns_agrees_with_single_loops(data, legs, backend):
    strategy = points((legs, legs)) | delicate_points((legs, legs)) if legs > 1 else points((1, 1))
    drawn = data.draw(st.lists(strategy, min_size=1, max_size=5))
    quantity = data.draw(quantities(legs, highest=4))
    p2 = np.array([list(map(float, point.p2)) for point in drawn])
    m2 = np.array([[complex(real, -width) for real, width in point.m2] for point in drawn])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        result = gm.Batch.from_invariants(p2, m2, backend=backend).form_factor(*quantity)
        for n in range(len(drawn)):
            try:
                loop = gm.Loop.from_invariants(p2[n], m2[n], digits=17, backend="mpfr")
                right = loop.form_factor(*quantity)
            except gm.GolemError as error:
                assert type(result.failures[n]) is type(error)
                continue
            assert_consistent(result[n], right)
            if backend == "auto":
                assert_digits(result[n], right, 10)


@pytest.mark.long
@pytest.mark.parametrize("method", ["auto", "integral"])
def test_points_that_take_different_routes_share_a_batch(method):
    p2 = top_loop(60, 20, 700)
    p2[::3, 5] = -p2[::3, 4] * (1 - np.geomspace(1e-1, 1e-9, 20))
    p2[1::6, 5] = -p2[1::6, 4] * np.geomspace(1e-1, 1e-5, 10)
    results = gm.Batch.from_invariants(
        p2, [TOP] * 4, TOP, backend="float64", method=method
    ).form_factors(3, 1)
    for n, row in enumerate(p2):
        for key, right in (
            gm.Loop.from_invariants(row, [TOP] * 4, TOP, 17, "mpfr").form_factors(3, 1).items()
        ):
            assert_consistent(results[key][n], right)


@pytest.mark.long
def test_random_pentagons_with_rare_routes():
    random = np.random.default_rng(2)
    p2 = random.uniform(-30, 30, (40, 10)) * 10.0 ** -random.choice([0, 0, 0, 0, 3], (40, 10))
    m2 = random.uniform(1, 2, (40, 5))
    result = gm.Batch.from_invariants(p2, m2, backend="float64").form_factor((2, 2, 3, 5))
    for n, series in enumerate(result):
        assert_consistent(
            series, gm.Loop.from_invariants(p2[n], m2[n], 1, 17, "mpfr").form_factor((2, 2, 3, 5))
        )


def test_a_minor_that_vanishes_by_accident():
    # Legs 1 and 2 are orthogonal, so H has a zero that the pattern does not know of.
    p2 = np.array([[3.0, -7.0, -4.0], [3.0, -7.0, -4.0 + 1e-9], [3.0, -7.0, 9.0]])
    for m2 in ([1.1, 2.2, 3.3], [1.1, 2.2 - 0.1j, 3.3]):
        result = gm.Batch.from_invariants(p2, m2, backend="float64").form_factor((1, 2, 3, 3))
        for row, series in zip(p2, result, strict=True):
            assert_consistent(series, gm.Loop.from_invariants(row, m2).form_factor((1, 2, 3, 3)))


@pytest.mark.long
def test_few_top_loop_points_are_rescued_and_none_is_missed():
    p2 = top_loop(2000)
    results = gm.Batch.from_invariants(p2, [TOP] * 4, TOP, digits=8).form_factors(4, origin=1)
    rescued = results[0, ()].rescued
    assert 0 < rescued.mean() < 0.02
    closest = np.max(
        [s.error / np.abs(s.coefficients).max(0) for s in results.values()], 0
    ).argsort()
    for n in [*closest[-15:], *np.flatnonzero(rescued)[:5], *range(10)]:
        for key, right in (
            gm.Loop.from_invariants(p2[n], [TOP] * 4, TOP, 14, "mpfr").form_factors(4, 1).items()
        ):
            assert_digits(results[key][n], right, 8)


def test_float64_never_falls_back_and_plain_floats_need_no_exact_geometry():
    batch = gm.Batch.from_invariants(top_loop(50, 400), [TOP] * 4, backend="float64")
    with recorded_steps() as steps:
        result = batch.form_factor((2, 3))
    del steps["kernel"]  # doubles are run by numpy or by the kernel
    assert steps == {"doubles": 50}
    assert result.finite.dtype == complex
    assert not result.rescued.any()
    assert result.digits.min() >= 8


@pytest.mark.parametrize("backend", ["float64", "auto", "mpmath"])
@pytest.mark.parametrize("kind", [float, str])
def test_bad_points_are_reported_by_index_and_the_rest_kept(backend, kind):
    p2 = [[1, 2, 3], [1, 4, 1], ["nan", 2, 3], [1, 2, 3], [1, 2, 3], [-1, -2, -3]]
    m2 = [[0, 1, 1], [0, 1, 1], [0, 1, 1], [0, 1 + 1j, 1], [0, 1, 1], [1, 2, 3]]
    batch = gm.Batch.from_invariants(
        [list(map(kind, row)) for row in p2], m2, [1, 1, 1, 1, -1, 2], backend=backend
    )
    with pytest.warns(gm.FailedPointsWarning, match=r"4 of 6 points \[1, 2, 3, 4\]"):
        result = batch.scalar()
    assert {n: type(e) for n, e in result.failures.items()} == {
        1: gm.SingularKinematics
    } | dict.fromkeys((2, 3, 4), gm.InputError)
    assert all(map(mpmath.isnan, result.finite[1:5]))
    assert (result.error[1:5] == np.inf).all()
    assert_digits(result[5], gm.Loop.from_invariants(p2[5], m2[5], 2).scalar(), 10)


def test_a_ragged_row_fails_alone_and_a_wrong_shape_at_once():
    with pytest.warns(gm.FailedPointsWarning, match="need 3 invariants"):
        assert list(
            gm.Batch.from_invariants([[1, 2, 3], [1, 2], [3, 2, 1]], [1, 2, 3]).scalar().failures
        ) == [1]
    for p2, m2, cause in [
        (np.ones((5, 2)), [1, 2, 3], "need 3 invariants"),
        ([1, 2, 3], [1, 2, 3], "one row for each point"),
        (np.ones((5, 3)), np.ones((4, 3)), "4 rows, for 5 points"),
        (np.ones((5, 3)), [1, 2, "x"], "not a number"),
    ]:
        with pytest.raises(gm.InputError, match=cause):
            gm.Batch.from_invariants(p2, m2)


def test_an_empty_batch():
    assert gm.Batch.from_invariants(np.zeros((0, 3)), [1, 2, 3]).scalar().finite.shape == (0,)


def test_exact_rows_keep_their_exactness():
    rows = [
        r for r in records("hard") if len(r["m2"]) == 3 and not r["labels"] and not r["metrics"]
    ]
    batch = gm.Batch.from_invariants(
        *([r[key] for r in rows] for key in ("p2", "m2", "mu2")), digits=25
    )
    result = batch.scalar()
    assert isinstance(result.finite[0], mpmath.mpc)
    assert result.rescued.all()
    for series, record in zip(result, rows, strict=True):
        assert_digits(series, record, 25)
    huge = gm.Batch.from_invariants([[2**60 + 1, -5.0, 2**60]], [0, 2**60, 2**60]).scalar()
    assert huge.single_pole[0] == 0


def test_float_momenta_are_snapped_like_a_loops():
    offsets = np.array([rotated(exact_offsets(), angle) for angle in (0.3, 0.9, 2.0)])
    batch, exact = (
        gm.Batch.from_momenta(offsets, [0] * 6),
        gm.Loop.from_momenta(exact_offsets(), [0] * 6, digits=12),
    )
    assert set(batch.snapped) == {0, 1, 2}
    vectors = [[1, 0, 2, 0]] * 2
    for method in (
        lambda x: x.form_factor((2, 4)),
        lambda x: x.scalar((1, 3)),
        lambda x: x.contracted(vectors),
    ):
        for series in method(batch):
            assert_digits(series, method(exact), 9)
    with pytest.warns(gm.OnShellWarning, match="1 of 2 points"):
        gm.Batch.from_invariants([[0.3, -5, 0.3], [0.3 + 1e-12, -5, 0.3]], [0, 0.3, 0.3]).scalar()
    on_shell = gm.Batch.from_invariants([[0.1 + 0.2, -5, 0.3]], [0, "0.3", "0.3"]).scalar()
    assert_digits(
        on_shell[0], gm.Loop.from_invariants(["0.3", -5, "0.3"], [0, "0.3", "0.3"]).scalar(), 10
    )


def test_float_hexagons_must_be_four_dimensional():
    p2 = np.array([gm.Loop.from_momenta(exact_offsets(), [0] * 6).p2] * 2, float)
    p2[1, 7] *= 1.01
    with pytest.warns(gm.FailedPointsWarning, match="four-dimensional"):
        result = gm.Batch.from_invariants(p2, range(1, 7)).form_factor([2])
    assert list(result.failures) == [1]
    assert_digits(
        result[0], gm.Loop.from_invariants(p2[0], range(1, 7), digits=12).form_factor([2]), 10
    )


@pytest.mark.parametrize("backend", ["float64", "mpfr"])
def test_every_method_of_a_loop(backend):
    offsets = [[[0, 0, 0, 0], [3, 1, 0, 2], [5, -1, 2, k]] for k in (0, Fraction(1, 3))]
    batch = gm.Batch.from_momenta(offsets, [1, 2, "3-1j"], digits=12, backend=backend)
    loops = [gm.Loop.from_momenta(point, [1, 2, "3-1j"], digits=14) for point in offsets]
    vectors = [[[1, 2, 3, 4]], [[0, 1, 0, "1j"]]]
    for n, loop in enumerate(loops):
        for method in (
            lambda x: x.parameter_integral((1, 2), 1),
            lambda x: x.scalar(powers=(2, 1, 1)),
            lambda x: x.tensor(2)[0, 1],
            lambda x: x.contracted(vectors[0], shifts=[2]),
            lambda x: x.integrate(lambda q, mu2: q[0] * q[1] + mu2, 2),
        ):
            assert_digits(method(batch)[n], method(loop), 11)
        assert_digits(batch.contracted(vectors)[n], loop.contracted(vectors[n]), 11)
        assert_digits(batch.uv_pole((1,), 2)[n], loop.uv_pole((1,), 2), 12)
        assert_digits(batch.s_inverse()[n, 0, 2], loop.s_inverse()[0, 2], 12)
        assert_digits(gm.Batch([loop.s], backend=backend).scalar()[0], loop.scalar(), 10)
    assert batch.tensor(1).finite.shape == (2, 4)
    assert batch.b().shape == (2, 3)


def assert_same_on(executor):
    p2 = top_loop(5000, 300)
    p2[4321, 0] = np.nan
    with pytest.warns(gm.FailedPointsWarning):
        here, there = (
            gm.Batch.from_invariants(p2, [TOP] * 4, executor=e).form_factor((2, 3))
            for e in (None, executor)
        )
    assert list(there.failures) == [4321]
    assert np.array_equal(here.finite, there.finite, equal_nan=True)
    precise = (
        gm.Batch.from_invariants(p2[:9], [TOP] * 4, digits=30, executor=e).scalar()
        for e in (None, executor)
    )
    assert next(precise) == next(precise)
    third = mp.mpf(1) / 3  # mpmath's own pickling would round it
    batch = gm.Batch.from_invariants([[third]], [third, 2], third, digits=40, executor=executor)
    assert_digits(
        batch.scalar()[0], gm.Loop.from_invariants(["1/3"], ["1/3", 2], "1/3", 42).scalar(), 40
    )


@pytest.mark.long
def test_threads(kernels):
    with ThreadPoolExecutor(3) as pool:
        assert_same_on(pool)


@pytest.mark.long
def test_processes(kernels):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert_same_on(pool)


@pytest.mark.long
def test_a_dask_cluster_on_loopback(kernels):
    from dask.distributed import Client, LocalCluster

    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        assert_same_on(client.get_executor())


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_on_a_terminal_only(progress_stream, terminal):
    stream = progress_stream(terminal)
    gm.Batch.from_invariants(top_loop(3), [TOP] * 4).scalar()
    assert ("0/3" in stream.getvalue()) == terminal


@pytest.mark.parametrize("settings", [{"backend": "float64"}, {"digits": 10}, {"digits": 20}])
def test_results_that_vanish_identically(settings, kernels):
    scaleless = gm.Batch.from_invariants(np.zeros((9, 1)), [0, 0], **settings).scalar()
    box = gm.Batch.from_invariants(top_loop(9), [TOP] * 4, **settings)
    for series in (scaleless, box.uv.scalar(), box.form_factor([2], pinch=[2])):
        assert not np.any(series.coefficients)
        assert not series.failures
