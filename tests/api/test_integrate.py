"""`integrate`: each point on its own, and numerators that depend on the point."""

from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import golemmp as gm
from golemmp._api import numerator_integral
from validation.events import rambo

from ..strategies import defined, points
from ..support import assert_consistent, assert_digits, mp, number, size

G = np.array([1, -1, -1, -1])
TRIANGLE = np.array([[0, 0, 0, 0], [3, 1, 0, 0], [1, 2, 1, 0]])
BUBBLE = TRIANGLE[:2]
TOP = [173.0**2] * 4


def higgs_events(count, rapidity=0):
    p = rambo(np.random.default_rng(count), count, [125, 125])
    cosh, sinh = np.cosh(rapidity), np.sinh(rapidity)
    p[..., 0], p[..., 3] = cosh * p[..., 0] + sinh * p[..., 3], cosh * p[..., 3] + sinh * p[..., 0]
    return gm.Event(p, [0, 0, 125**2, 125**2])


def product(q, mu2, vectors):
    return (vectors @ (G * q)).prod(1)


def linear(q, mu2, c):
    return c * q[0] + 1


def bubbles(count=3, **options):
    return gm.Batch.from_momenta(BUBBLE, [1, 2], mu2=[1] * count, **options)


def linear_integral(c):
    loop = gm.Loop.from_momenta(BUBBLE, [1, 2], digits=20, backend="mpfr")
    return loop.contracted([[c, 0, 0, 0]]) + loop.scalar()


@pytest.mark.parametrize(("first", "backend"), [(1e-3, "float64"), (1e-25, "auto"), (1e9, "mpfr")])
@pytest.mark.long
def test_each_point_is_sampled_at_its_own_scale(first, backend):
    def numerator(q, mu2):
        return q[0] ** 2 * q[1] ** 2 + 3 * q[0] + 1

    offsets, masses = [first * TRIANGLE, 1.0 * TRIANGLE], [[first**2] * 3, [1.0] * 3]
    result = gm.Batch.from_momenta(offsets, masses, backend=backend).integrate(numerator, 4)
    for n in (0, 1):
        loop = gm.Loop.from_momenta(offsets[n], masses[n], digits=15, backend="mpfr")
        time, x = np.eye(4, dtype=int)[:2]
        right = loop.contracted([time, time, x, x]) + 3 * loop.contracted([time]) + loop.scalar()
        assert_digits(result[n], right, 10)
        assert_consistent(result[n], right)


@pytest.mark.parametrize("backend", ["auto", "mpfr"])
def test_a_term_is_found_beside_far_larger_ones_that_cancel(backend):
    def numerator(q, mu2):  # the first term has the integral 0
        return 10**60 * (q[0] - 3 * q[1]) + 1

    loop = gm.Loop.from_momenta(BUBBLE, [1, 2], digits=10, backend=backend)
    assert_digits(loop.integrate(numerator, 1), linear_integral(0), 10)


def test_a_zero_has_no_digits_if_the_numerator_rounds():
    def numerator(q, mu2):
        return 1e20 * (float(q[0]) / 3 - float(q[1])) + 1

    result = gm.Loop.from_momenta(BUBBLE, [1, 2], digits=10).integrate(numerator, 1)
    assert result.digits == 0
    assert_consistent(result, linear_integral(0))


@pytest.mark.parametrize(
    ("backend", "digits"), [("float64", 10), ("auto", 10), ("auto", 18), ("mpmath", 18)]
)
def test_a_batch_and_a_loop_take_the_same_function(backend, digits):
    given = [2, Fraction(1, 3), "1-2j"]
    result = bubbles(digits=digits, backend=backend).integrate(linear, 1, args=(given,))
    loop = gm.Loop.from_momenta(BUBBLE, [1, 2], digits=digits, backend=backend)
    for n, c in enumerate(given):
        assert_digits(result[n], linear_integral(c), digits)
    alone = loop.integrate(linear, 1, args=(given[1:2],))
    assert_digits(alone, linear_integral(given[1]), digits)
    assert type(alone.finite) is type(loop.scalar().finite)


@given(
    points((1, 5), momenta=True),
    st.integers(0, 3),
    st.sampled_from(["float64", "auto", "mpfr"]),
    st.sampled_from([{}, {"order": 1}, {"convention": "bare"}]),
    st.sampled_from([-1, 0, 1, 1, 2]),
    st.booleans(),
)
@settings(max_examples=25)
@pytest.mark.long
def test_a_product_of_scalar_products_is_contracted(point, rank, backend, options, power, uv):
    vectors = np.random.default_rng(rank).normal(size=(2, rank, 4, 2)) @ [1, 1j]
    powers = [1] * (point.legs - 1) + [power if point.legs > 1 else 2]
    loop = point.loop(digits=14, backend="mpfr", **options)
    batch = gm.Batch.from_momenta(
        [loop.offsets] * 2, point.masses, mu2=loop.mu2, backend=backend, **options
    )
    loop, batch = (loop.uv, batch.uv) if uv else (loop, batch)
    if not uv:
        defined(point, lambda loop: loop.contracted(vectors[0], powers=powers), digits=5, **options)
    result = batch.integrate(product, rank, powers=powers, args=(vectors,))
    for n in (0, 1):
        right = loop.contracted(vectors[n], powers=powers)
        assert_consistent(result[n], right)
        if size(right):
            assert_digits(result[n], right, int(result.digits[n]))


@pytest.mark.parametrize("rapidity", [0, 3])
@pytest.mark.long
def test_events_have_their_digits_and_few_need_mpmath(kernels, rapidity):
    def numerator(q, mu2, p, spins):
        precise.extend([1] * len(p) * (p.dtype == object and not any(q) and not mu2))
        return product(q, mu2, np.stack([p[:, 0], spins], 1)) * (p[:, 2] @ (G * q) + 100) + mu2

    events, precise = higgs_events(12, rapidity), []
    spins = np.random.default_rng(1).normal(size=(12, 4))
    batch = gm.Batch.from_event(events, TOP)
    result = batch.integrate(numerator, 3, args=(events, spins))
    assert len(precise) <= (result.rescued.sum() if rapidity else 0)
    rough = gm.Batch.from_event(events, TOP, backend="float64")
    rough = rough.integrate(numerator, 3, args=(events, spins))
    for n in range(0, 12, 3):
        loop = gm.Loop.from_event(events[n], TOP, digits=20, backend="mpfr")
        vectors = [events[n].momenta[0], spins[n], events[n].momenta[2]]
        right = loop.contracted(vectors) + 100 * loop.contracted(vectors[:2])
        right -= loop.contracted([], alpha=1)
        assert_digits(result[n], right, 10)
        assert_consistent(result[n], right)
        assert_consistent(rough[n], right)
    assert_digits(loop.integrate(numerator, 3, args=(events[n], spins[n : n + 1])), right, 18)


@pytest.mark.parametrize("backend", ["auto", "mpfr"])
def test_an_event_arrives_on_its_shells(backend):
    def numerator(q, mu2, p):  # of the rounded momenta it is 1e-10, and not 0
        return (p[:, 2] * G * p[:, 2]).sum(1) - 125**2

    events = higgs_events(2)
    batch = gm.Batch.from_event(events, [1, 1], legs=[(1, 2), (3, 4)], backend=backend)
    result = batch.integrate(numerator, 0, args=(events,))
    assert all(size(series) <= series.error < 1e-80 for series in result)


@pytest.mark.parametrize("backend", ["float64", "auto"])
def test_rounding_that_is_the_same_in_every_sample_is_noticed(backend):
    def numerator(q, mu2, x):
        return (1 - np.sqrt(1 - x)) * (q[0] + 1)

    x = np.array([0.3, 1e-8 / 3])
    result = bubbles(2, backend=backend).integrate(numerator, 1, args=(x,))
    for n in (0, 1):
        assert_consistent(result[n], linear_integral(1) * (1 - mp.sqrt(1 - number(x[n]))))
    assert result.rescued.tolist() == [False, backend == "auto"]


def test_an_argument_that_rounds_to_a_short_number_is_noticed():
    near_one = [1 + Fraction(1, 10**20)], [mp.mpc(1, 2) + mp.mpf(10) ** -20]
    result = bubbles(1).integrate(
        lambda q, mu2, a, b: (a + b - 2 - 2j) * 10**20 * q[0] + 1, 1, args=near_one
    )
    assert_digits(result[0], linear_integral(2), 10)


@pytest.mark.parametrize("as_event", [True, False])
def test_the_spinors_of_beams_keep_their_digits_in_floats(as_event):
    def numerator(q, mu2, p):
        plus, minus = p[:, :2, 0] + p[:, :2, 3], p[:, :2, 0] - p[:, :2, 3]
        return np.where(plus == 0, np.sqrt(minus), np.sqrt(plus) + np.sqrt(minus)).prod(1) * q[0]

    events = higgs_events(20, rapidity=0.7)
    result = bubbles(20).integrate(numerator, 1, args=(events if as_event else events.momenta,))
    energies = events.momenta[0, :2, 0]
    assert not result.rescued.any()
    assert_digits(
        result[0], (linear_integral(1) - linear_integral(0)) * 2 * energies.prod() ** 0.5, 10
    )


@pytest.mark.parametrize("dtype", [float, complex])
def test_a_cast_to_floats_is_no_silent_rounding(dtype):
    def numerator(q, mu2, c):
        vector = np.zeros((len(c), 2), dtype)
        vector[:] = c
        return vector[:, 0] / vector[:, 1] * q[0] + 1

    loop = gm.Loop.from_momenta(BUBBLE, [1, 2], digits=20, backend="mpfr")
    for row in ([1, 3], [0.1, 0.7 + (0.1j if dtype is complex else 0)]):
        with pytest.raises(gm.PrecisionError, match="casts"):
            loop.integrate(numerator, 1, args=([row],))
    assert_digits(
        bubbles(1).integrate(numerator, 1, args=([[1, 3]],))[0], linear_integral("1/3"), 10
    )


@pytest.mark.parametrize("backend", ["float64", "auto", "mpfr"])
def test_a_point_without_a_value_fails_alone(backend):
    offsets = np.array([BUBBLE] * 4, float)
    offsets[0, 1, 0] = np.nan
    batch = gm.Batch.from_momenta(offsets, [1, 2], backend=backend)
    with pytest.warns(gm.FailedPointsWarning, match="3 of 4") as caught:
        result = batch.integrate(lambda q, mu2, c: q[0] / c + 1, 1, args=([1, np.nan, 2, 0],))
    assert caught[0].filename == __file__
    assert list(result.failures) == [0, 1, 3]
    assert result.digits[[0, 1, 3]].tolist() == [0, 0, 0]
    assert_digits(result[2], linear_integral("1/2"), 10)


def test_a_function_of_floats_only_loses_the_points_that_need_more():
    def numerator(q, mu2, c):
        return np.linalg.det(c[:, None, None]) * c * (q[0] - 3 * q[1]) + 1

    with pytest.warns(gm.FailedPointsWarning, match="needs mpmath's numbers"):
        result = bubbles(2).integrate(numerator, 1, args=([1.0, 1e5],))
    assert list(result.failures) == [1]
    assert_digits(result[0], linear_integral(0), 10)


def test_a_doubtful_point_is_marked_and_a_singular_one_fails():
    offsets = [[[0, 0, 0, 0], [x, 0, 0, 0]] for x in (1.5, 1 + 1e-9, 1.0)]
    batch = gm.Batch.from_momenta(offsets, [[0, 1], [0, 1], [0.25, 0.25]])
    with pytest.warns(gm.OnShellWarning), pytest.warns(gm.FailedPointsWarning):
        result = batch.integrate(linear, 1, powers=(2, 1), args=([1],))
    assert result.doubtful.tolist() == [False, True, False]
    assert isinstance(result.failures[2], gm.SingularKinematics)


def test_masks_stay_and_the_function_may_write_to_its_arguments():
    def numerator(q, mu2, c, chosen):
        c[chosen] *= 2
        q *= 2
        return linear(q, mu2, c)

    for backend in ("auto", "mpfr"):
        given = np.array([1, 1]), [True, False]
        result = bubbles(2, backend=backend).integrate(numerator, 1, args=given)
        assert_digits(result[0], linear_integral(4), 10)
        assert_digits(result[1], linear_integral(2), 10)


def test_what_the_manual_allows_works_on_mpmaths_numbers():
    def numerator(q, mu2, z):
        both = np.stack([np.conj(z) * 1j, np.sqrt(z.real)], 1)
        return (np.imag(both).sum(1) + both[:, 1] ** 2) * q[0] + 1

    result = bubbles(1, digits=18, backend="mpfr").integrate(numerator, 1, args=([3 + 4j],))
    assert_digits(result[0], linear_integral(6), 18)


@pytest.mark.parametrize("backend", ["float64", "mpfr"])
@pytest.mark.parametrize(
    ("function", "right"),
    [
        (lambda z: np.sqrt(z), 2 + 1j),
        (lambda z: np.exp(1j * np.arctan2(z.imag, z.real)) * 5, 3 + 4j),
        (lambda z: np.sin(np.arccos(z.real / 5)) * np.cosh(np.log(z.imag)) * 10, 17),
        (lambda z: np.where(z.real > 0, np.einsum("p,p->p", z, z), 0).imag, 24),
        (lambda z: z**0 * np.linalg.norm(z), 5),
    ],
)
def test_numpys_functions_work_on_both_kinds(function, right, backend):
    result = bubbles(1, digits=18, backend=backend).integrate(
        lambda q, mu2, z: function(z) * q[0] + 1, 1, args=([3 + 4j],)
    )
    assert_digits(result[0], linear_integral(right), 18 if backend == "mpfr" else 12)


def test_a_large_batch_is_done_block_by_block(monkeypatch):
    monkeypatch.setattr(numerator_integral, "_TERMS_PER_BLOCK", 10)
    result = bubbles(5).integrate(linear, 1, args=(np.arange(5),))
    for c in range(5):
        assert_digits(result[c], linear_integral(c), 10)


@pytest.mark.long
def test_an_executor_needs_no_function_that_pickles():
    events = higgs_events(5)
    with ProcessPoolExecutor(1) as executor:
        for backend in ("auto", "mpfr"):
            here, there = (
                gm.Batch.from_event(events, TOP, backend=backend, executor=e).integrate(
                    lambda q, mu2, p: p[:, 2] @ (G * q), 1, args=(events,)
                )
                for e in (None, executor)
            )
            assert here == there


def test_an_empty_batch():
    batch = gm.Batch.from_momenta(np.zeros((0, 2, 4)), [1, 2])
    assert len(batch.integrate(linear, 1, args=(np.zeros(0),))) == 0


@pytest.mark.parametrize(
    ("numerator", "args", "message"),
    [
        (lambda q, mu2, c: q[:, None] * c, ([1, 2, 3],), r"shape \(4, 3\), not \(3,\)"),
        (lambda q, mu2, c: c.sum(), ([1, 2, 3],), r"shape \(\), not \(3,\)"),
        (lambda q, mu2: q[: 2 + bool(q[0])], (), r"shape \(3,\), not \(2,\)"),
        (lambda q, mu2: q[:0], (), "none of them empty"),
        (lambda q, mu2: (4 - 2 * gm.eps) * q[0], (), "not a series"),
        (lambda q, mu2, c: (4 - 2 * gm.eps) * c, ([1, 2, 3],), "not a series"),
        (lambda q, mu2, c: [x + gm.eps for x in c], ([1, 2, 3],), "not a series"),
        (linear, ([1, 2],), r"args\[0\] has the shape \(2,\).* 3 points"),
        (linear, (5,), r"args\[0\] has the shape \(\)"),
        (linear, np.ones(3), "args must be a tuple"),
        (linear, ([1, "two", 3],), r"args\[0\] is 'two'"),
        (lambda q, mu2, c: c * q[0] ** 2, ([0, 0, 1],), "not a polynomial of rank 1"),
    ],
)
@pytest.mark.parametrize("backend", ["float64", "auto"])
def test_bad_input_is_named(numerator, args, message, backend):
    with pytest.raises(gm.InputError, match=message):
        bubbles(backend=backend).integrate(numerator, 1, args=args)


def test_a_sampled_numerator_has_no_proof():
    pytest.importorskip("flint")
    with pytest.raises(gm.InputError, match="no proof"):
        gm.Loop.from_momenta(BUBBLE, [1, 2], backend="arb").integrate(lambda q, mu2: 1 / 0, 0)


def test_the_powers_beyond_one_may_all_be_on_one_propagator():
    tadpole = gm.Loop.from_invariants([], [1], digits=10)
    assert_digits(tadpole.scalar(powers=[21]), Fraction(-1, 20 * 19), 10)
    with pytest.raises(gm.InputError, match="limits"):
        tadpole.scalar(powers=[22])
