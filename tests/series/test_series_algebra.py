"""Products and quotients of series."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import golemmp as gm

from ..support import assert_consistent, assert_digits, mp, number

BACKENDS = [("mpmath", 29), ("float64", 12)]


def triangle(s=3, **options):
    """(-s)^-ε/(s ε²)"""
    return gm.Loop.from_invariants(
        [0, 0, s], [0, 0, 0], **{"digits": 30, "order": 4} | options
    ).scalar()


def assert_exponential(series, lowest, factor, rate, digits):
    """factor ε^lowest e^(rate ε)"""
    right = [factor * rate**n / mp.factorial(n) for n in range(series.order - lowest + 1)]
    for n, value in enumerate(right):
        miss = abs(number(series.coefficient(lowest + n)) - value)
        assert miss <= series.error
        assert miss <= max(map(abs, right)) * mp.mpf(10) ** (1 - digits)
    assert series.coefficient(lowest - 1) == 0


@pytest.mark.parametrize(("backend", "digits"), BACKENDS)
def test_products_quotients_and_powers_know_their_order(backend, digits):
    series, rate, third = triangle(backend=backend), 1j * mp.pi - mp.log(3), mp.mpf(1) / 3
    for result, order, lowest, factor, total in [
        (series * series.conjugate(), 2, -4, third**2, 2 * rate.real),
        (series**3, 0, -6, third**3, 3 * rate),
        (1 / series, 8, 2, 3, -rate),
        (series**-2, 10, 4, 9, -2 * rate),
        (series / triangle(-1, backend=backend), 6, 0, -third, rate),
        (gm.eps**2 * series, 6, 0, third, rate),
        (series / gm.eps, 3, -3, third, rate),
    ]:
        assert result.order == order
        assert type(result.coefficient(lowest)) is type(series.finite)
        assert_exponential(result, lowest, factor, total, digits - 2)


def test_no_order_is_claimed_that_is_not_known():
    square = triangle(order=0) ** 2
    assert square.order == -2
    assert str(square).split("  ±")[0].endswith("O(1/ε)")
    for ask in (
        lambda: square.finite,
        lambda: square.coefficients,
        lambda: triangle().coefficient(5),
    ):
        with pytest.raises(gm.InputError, match="known through"):
            ask()
    assert (triangle() + triangle(order=1)).order == 1
    finite = gm.Loop.from_invariants([0, 0, 0], [1, 1, 1]).scalar()
    assert (finite * finite).order == 0
    assert (finite * triangle()).order == -2


@pytest.mark.parametrize(("backend", "digits"), BACKENDS)
def test_eps_is_exact_and_suits_any_back_end(backend, digits):
    series, dimension = triangle(backend=backend), 4 - 2 * gm.eps
    assert dimension.order == math.inf
    assert (dimension.coefficient(1), dimension.coefficient(50), dimension.error) == (-2, 0, 0)
    assert_digits(dimension / 3 * series * (3 / dimension), series, digits)
    assert_digits((series / (1 - gm.eps)) * (1 - gm.eps), series, digits)
    assert_digits(series.real + 1j * series.imag, series, digits)


@pytest.mark.parametrize("backend", ["float64", "mpfr"])
def test_an_interference_is_one_line_for_a_batch_too(backend):
    with pytest.warns(gm.FailedPointsWarning):
        batch = gm.Batch.from_invariants(
            [[0, 0, s] for s in (3, np.nan, -2)], [0] * 3, 1, 20, backend, order=2
        ).scalar()
    tree = (1 - gm.eps) * np.array([1j, 2, 3])
    interference = 2 * (tree.conjugate() * batch).real
    assert (len(interference), list(interference.failures), interference.order) == (3, [1], 2)
    assert_consistent(interference[2], 6 * ((1 - gm.eps) * triangle(-2, order=2)).real)
    quotient = batch / np.array([0, 1, 2])
    assert list(quotient.failures) == [0, 1]
    assert_consistent((batch / batch)[0], 1 + 0 * gm.eps**2 * triangle(order=2))


def test_formats_and_complex():
    series = gm.Laurent(0, "1/3", "2-1e-3j", digits=30)
    assert f"{series:.25f}".startswith(
        "0.3333333333333333333333333/ε + (2.0000000000000000000000000-0.001"
    )
    assert f"{series:.1e}".startswith("3.3e-01/ε + (2.0e+00-1.0e-03j)")
    assert f"{triangle(-1, backend='float64', order=0):>20.2f}".strip().startswith("-1.00/ε²")
    assert f"{series}" == str(series)
    assert complex(gm.Laurent(finite="2-1j")) == 2 - 1j
    with pytest.raises(gm.InputError, match="pole"):
        complex(series)
    with pytest.raises(TypeError):
        len(series)


@pytest.mark.parametrize("digits", [30, 400])
def test_mpmaths_constants_are_read_at_the_precision_in_use(digits):
    one = gm.Loop.from_invariants([-1], [0, 0], digits=digits).scalar()
    assert_digits(one * mpmath.pi, (0, mp.pi, 2 * mp.pi), digits - 1)
    assert_digits(mpmath.euler + one, (0, 1, 2 + mp.euler), digits - 1)
    assert_digits(
        gm.Loop.from_invariants([-1], [0, 0], mpmath.e, digits).scalar(), (0, 1, 3), digits - 1
    )
    batch = gm.Batch.from_invariants([[mpmath.pi]], [0, 0], mpmath.pi, digits)
    assert_digits(batch.scalar()[0], (0, 1, 2 + 1j * mp.pi), digits - 1)


def test_sympys_numbers():
    sympy = pytest.importorskip("sympy")
    loop = gm.Loop.from_invariants([-sympy.sqrt(2)], [sympy.Integer(0), 0], sympy.sqrt(2), 50)
    assert_digits(
        loop.scalar() * (sympy.Rational(1, 3) + sympy.I * sympy.pi),
        [x * (mp.mpf(1) / 3 + 1j * mp.pi) for x in (0, 1, 2)],
        49,
    )
    for symbol in (sympy.Symbol("s"), sympy.oo):
        with pytest.raises(gm.InputError, match="sympy|finite"):
            gm.Loop.from_invariants([symbol], [0, 0])


@pytest.mark.parametrize(("backend", "digits"), BACKENDS)
def test_exponentials_logarithms_and_moduli(backend, digits):
    series, rate = gm.eps**2 * triangle(backend=backend), 1j * mp.pi - mp.log(3)
    third, root = mp.mpf(1) / 3, mp.sqrt(mp.mpf(1) / 3)
    for result, factor, total in [
        (series * 2**gm.eps, third, rate + mp.log(2)),
        (series * Fraction(1, 3) ** gm.eps, third, rate - mp.log(3)),
        (series * (-3) ** -gm.eps, third, -2 * mp.log(3)),
        (series * np.exp(mpmath.euler * gm.eps), third, rate + mp.euler),
        (np.exp(np.log(series)), third, rate),
        (np.sqrt(series), root, rate / 2),
        (series ** Fraction(-3, 2), root**-3, -1.5 * rate),
        (abs(1j * series), third, rate.real),
    ]:
        assert result.order == 6
        assert_exponential(result, 0, factor, total, digits - 2)


def test_only_a_series_without_a_pole_is_a_number():
    series = gm.Laurent(finite="3+4j")
    assert (float(abs(series)), float(series.imag)) == (5, 4)
    assert 4 < abs(series) <= 5
    assert (abs(series * np.array([1, -2])) > 6).tolist() == [False, True]
    for ask in (abs, float, np.exp, lambda x: 2**x, lambda x: x**0.5, lambda x: x < 1):
        with pytest.raises(gm.InputError, match="pole"):
            ask(triangle(order=0).real)
    with pytest.raises(gm.InputError, match="not real"):
        float(series)
    with pytest.raises(gm.InputError, match="not 0"):
        0**gm.eps
    assert abs(triangle(order=0) - triangle(order=0, backend="float64")) < 1e-13  # poles cancel


@pytest.mark.parametrize("error", [0, "1e-15"])
def test_a_logarithm_near_its_cut_covers_both_sides(error):
    logarithm = gm.Laurent(finite="-1+1e-20j", error=error).log()
    assert abs(number(logarithm.finite) - 1j * mp.pi) < 1e-19
    assert (logarithm.error > 2 * mp.pi) == bool(error)


def test_underflow_is_in_the_error_and_overflow_in_the_failures():
    point = [0, 0, 0, 0, 7e80, -3e80], [1e80] * 4
    batch = gm.Batch.from_invariants([point[0], [0, 0, 0, 0, 7, -3]], [point[1], [1] * 4]).scalar()
    right = gm.Loop.from_invariants(*point, digits=15).scalar()
    for formula in (
        lambda x: x * x.conjugate() * 1e300,
        lambda x: x**3,
        lambda x: x * mp.mpf("1e-400") * 1e300,
        lambda x: np.exp(x - 800),
    ):
        assert_consistent(formula(batch)[0], formula(right))
        assert formula(batch).digits[0] == 0
    large = (1 / batch) ** 2
    assert [(n, type(error)) for n, error in large.failures.items()] == [(0, gm.PrecisionError)]
    with pytest.raises(gm.PrecisionError, match="overflows"):
        (1 / batch[0]) ** 2
    assert (batch * 0).error.tolist() == [0, 0]


@pytest.mark.parametrize("backend", ["float64", "mpfr"])
def test_a_batch_divides_though_only_some_points_have_a_pole(backend):
    p2 = [[1, -3, 1], [1.5, -3, 1.5]]
    batch = gm.Batch.from_invariants(p2, [0, 1, 1], backend=backend).scalar()
    quotient = batch / batch
    assert (quotient.order, dict(quotient.failures)) == (0, {})
    for point in quotient:
        assert_digits(point, 1, 9)
