"""`integrate` with further axes, with sympy's polynomials, and in numbers wider than doubles."""

import pickle
from fractions import Fraction

import numpy as np
import pytest

import golemmp as gm
from golemmp._numbers.long_doubles import LONG_DOUBLES
from golemmp._numbers.steps import recorded_steps

from ..support import assert_consistent, assert_digits
from .test_integrate import bubbles, higgs_events, linear_integral, product

OFFSETS = [[0, 0, 0, 0], [3, 1, 0, 2], [5, -1, 2, 0]]
TIME = [1, 0, 0, 0]
BACKENDS = [("float64", 10), ("auto", 10), ("auto", 18), ("mpmath", 18), ("mpfr", 18)]

has_long_doubles = pytest.mark.skipif(LONG_DOUBLES.bits < 64, reason="long doubles are doubles")


def triangle(**options):
    return gm.Loop.from_momenta(OFFSETS, [1, 2, 3], **options)


@pytest.fixture
def symbols():
    return pytest.importorskip("sympy").symbols("q0:4 mu2")


@pytest.mark.parametrize(("backend", "digits"), BACKENDS)
def test_further_axes_share_the_samples(backend, digits):
    def numerator(q, mu2, c):
        calls.append(np.ndim(c))
        return c * q[0] + 1

    calls, c = [], np.arange(24).reshape(2, 4, 3)
    batch = bubbles(2, backend=backend, digits=digits)
    result = batch.integrate(numerator, 1, args=(c,))
    batch.integrate(numerator, 1, args=(c[:, 0, 1],))
    assert calls.count(3) == calls.count(1)
    assert result.shape == result.finite.shape == result.rescued.shape == (2, 4, 3)
    for index in ((0, 0, 1), (1, 0, 2), (1, 1, 0)):
        assert_digits(result[index], linear_integral(int(c[index])), digits)
    loop = triangle(backend=backend, digits=digits)
    vector = pickle.loads(pickle.dumps(loop.integrate(lambda q, mu2: q, 1)))
    for ours, right in zip(vector, triangle(digits=20, backend="mpfr").tensor(1), strict=True):
        assert_digits(ours, right, digits)


@pytest.mark.parametrize("backend", ["float64", "auto", "mpfr"])
@pytest.mark.parametrize("first", [1.0, np.nan])
def test_a_failed_point_fails_on_all_its_axes(backend, first):
    c = np.array([[first, 2], [np.nan, 1]])
    with pytest.warns(gm.FailedPointsWarning):
        result = bubbles(2, backend=backend).integrate(lambda q, mu2, c: c * q[0], 1, args=(c,))
    assert list(result.failures)[-2:] == [(1, 0), (1, 1)]
    assert [np.isnan(complex(x)) for x in result.finite.flat] == [first != 1] * 2 + [True] * 2


def test_a_helicity_that_is_plainly_zero_needs_no_rescue():
    result = bubbles(1).integrate(lambda q, mu2, c: c * (q[0] + 1), 1, args=([[0, 1]],))
    assert result[0, 0] == 0
    assert not result.rescued.any()


def test_a_helicity_is_zero_only_if_precise_samples_say_so():
    def numerator(q, mu2, x):
        half = np.array([(1 - np.sqrt(1 - y)) / y for y in x])
        return np.stack([0 * x, half * q[0] + 0 * x, q[0] + 0 * x], 1)

    zero, half, whole = bubbles(1).integrate(numerator, 1, args=([1e-26],))[0]
    assert zero == 0
    assert_digits(2 * half, whole, 9)


@pytest.mark.parametrize(("backend", "digits"), [*BACKENDS, ("arb", 20)])
def test_a_sympy_numerator_is_exact(symbols, backend, digits):
    if backend == "arb":
        pytest.importorskip("flint")
    q0, *_, mu2 = symbols
    numerator = q0**2 / 3 + 0.5j * mu2 + 2
    exact = triangle(digits=digits + 5, backend="mpfr")
    right = exact.contracted([TIME] * 2) / 3 - 0.5j * exact.contracted([], 1) + 2 * exact.scalar()
    result = triangle(backend=backend, digits=digits).integrate(numerator, symbols=symbols)
    assert_digits(result, right, digits)
    assert_consistent(result, right)
    batch = gm.Batch.from_momenta([OFFSETS] * 2, [1, 2, 3], backend=backend, digits=digits)
    several = batch.integrate([0, numerator], 2, symbols=symbols)
    assert several[0, 0] == 0
    assert_digits(several[1, 1], right, digits)
    assert result.proved == several.proved == (backend == "arb")


@pytest.mark.parametrize("backend", ["auto", "mpfr", "arb"])
def test_a_sympy_numerator_may_cancel(symbols, backend):
    if backend == "arb":
        pytest.importorskip("flint")
    q0, q1, q2, q3, mu2 = symbols
    loop = gm.Loop.from_momenta([[0] * 4, [3, 1, 0, 0]], [1, 2], digits=10, backend=backend)
    assert loop.integrate(q0 - 3 * q1, symbols=symbols) == 0
    small = loop.integrate(10**90 * (q0 - 3 * q1) + 1, symbols=symbols)
    assert_digits(small, linear_integral(0), 10)
    propagator = q0**2 - q1**2 - q2**2 - q3**2 - mu2 - 1
    assert_digits(loop.integrate(propagator, symbols=symbols, powers=(2, 1)), loop.scalar(), 10)
    assert_digits(loop.uv.integrate(q0, symbols=symbols), loop.uv.contracted([TIME]), 10)


def test_an_irrational_coefficient_has_its_digits_and_no_proof(symbols):
    sympy = pytest.importorskip("sympy")
    pytest.importorskip("flint")
    loop = triangle(digits=30, backend="arb")
    result = loop.integrate(sympy.Poly(sympy.sqrt(2) * symbols[0]), symbols=symbols)
    assert_digits(result * sympy.sqrt(2), 2 * loop.contracted([TIME]), 29)
    assert not result.proved


def test_a_bad_sympy_numerator_is_named(symbols):
    q0, q1, *_, mu2 = symbols
    for numerator, keywords, message in [
        (1 / q0, {}, "not a polynomial"),
        (q0 * type(q0)("m"), {}, "symbols m"),
        (q0 * mu2, {"rank": 2}, "rank 3, not 2"),
        ((q0 + q1) ** 10**6, {}, "limit"),
        ("q0", {}, "not 'q0'"),
        (q0, {"symbols": None}, "symbols="),
        (q0, {"symbols": symbols[:4]}, "five different"),
        (q0, {"args": ([1],)}, "takes no args"),
        (lambda q, mu2: 1, {"symbols": None}, "needs its rank"),
    ]:
        with pytest.raises(gm.InputError, match=message):
            triangle().integrate(numerator, **{"symbols": symbols} | keywords)


@pytest.mark.parametrize("x", [1e-9, 2.0**-40, 1e-21])
@pytest.mark.parametrize(
    "half", [lambda x: (1 - np.sqrt(1 - x)) / x, lambda x: (1 - np.cos(np.stack([x])[0])) / x**2]
)
def test_a_cancellation_that_all_floats_share_is_noticed(half, x):
    def integral(**options):
        return bubbles(1, **options).integrate(lambda q, mu2, x: half(x) * q[0] + 1, 1, args=([x],))

    right = integral(digits=15, backend="mpfr")[0]
    assert_digits(right, linear_integral(Fraction(1, 2)), 8)
    assert_digits(integral()[0], right, 10)
    assert_consistent(integral()[0], right)


@pytest.mark.parametrize(
    "phase",
    [lambda y: np.exp(0.5j * np.arctan2(-y, -1)), lambda y: np.sqrt(np.conj(y - 1 + 0j))],
)
def test_the_sign_of_zero_decides_nothing(phase):
    result = bubbles(2).integrate(lambda q, mu2, y: phase(y) * q[0] + 1, 1, args=([0.0, -0.0],))
    for series in result:
        assert_digits(series, linear_integral(1j), 10)


@has_long_doubles
@pytest.mark.parametrize("options", [{}, {"order": 1}])
@pytest.mark.long
def test_wider_floats_spare_mpmath(kernels, options):
    events, vectors = higgs_events(8, 2), np.random.default_rng(2).normal(size=(8, 4, 4))
    with recorded_steps() as steps:
        batch = gm.Batch.from_event(events, [10] * 4, digits=13, **options)
        result = batch.integrate(product, 4, args=(vectors,))
    assert result.rescued.sum() > 4
    assert not steps["multiple precision"]
    for n in range(0, 8, 2):
        loop = gm.Loop.from_event(events[n], [10] * 4, digits=16, backend="mpfr", **options)
        assert_digits(result[n], right := loop.contracted(vectors[n]), 13)
        assert_consistent(result[n], right)


@has_long_doubles
def test_a_cast_to_doubles_is_not_taken_for_long_doubles():
    def numerator(q, mu2, c):  # the first term has the integral 0 if c = 3
        return 10**7 * (q[0] - (c / 7).astype(float) * q[1] * 7) + 1

    with pytest.warns(gm.FailedPointsWarning, match="casts"):
        assert bubbles(1).integrate(numerator, 1, args=([3.0000001],)).failures


def test_helicities_on_the_first_axis_are_not_taken_for_points():
    batch, x = gm.Batch.from_momenta([OFFSETS] * 2, [1, 2, 3]), [1.0, 2.0]
    with pytest.raises(gm.InputError, match="points that it is given on the first axis"):
        batch.integrate(lambda q, mu2, x: [q[0] * x, q[1] * x], 1, args=(x,))
    with pytest.raises(gm.InputError, match="unequal shapes"):
        batch.integrate(lambda q, mu2, x: [q[0] * x, 1], 1, args=(x,))
    found = batch.integrate(lambda q, mu2, x: np.stack([q[0] * x, q[1] * x], 1), 1, args=(x,))
    assert np.allclose(found.finite[1], 2 * found.finite[0])


def test_a_sympy_list_may_hold_an_integral_that_is_exactly_zero(symbols):
    offsets = [[0, 0, 0, 0], [3, 1, 0, 2], [5, -1, 0, 0], [2, 1, 0, 1]]
    mu2 = symbols[-1]
    found = gm.Loop.from_momenta(offsets, [1, 2, 3, 4]).integrate([mu2**2, mu2], symbols=symbols)
    assert [complex(x) for x in found] == [-1 / 6, 0]


@pytest.mark.long
def test_a_term_that_is_lost_in_a_sum_over_an_axis_is_noticed():
    def numerator(q, mu2, p):
        return 1 + (np.sqrt((p**2).sum(1)) - p[:, 2]) / p[:, 0] ** 2 * q[0] ** 2

    loop = gm.Loop.from_momenta(OFFSETS, [1, 2, 3], digits=10, backend="auto")
    right = loop.scalar() + loop.contracted([TIME, TIME]) / 2
    assert_digits(loop.integrate(numerator, 2, args=([[1e-11, 0, 1]],)), right, 9)
