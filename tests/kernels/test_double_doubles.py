"""Double-doubles, in numpy and in the kernel, against mpmath."""

import operator
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from golemmp._kernels.tracing import Tracing, planes
from golemmp._numbers.double_double import DoubleDouble, two_sum

from ..support import mp

sizes = st.floats(1e-30, 1e30) | st.floats(0.5, 2) | st.sampled_from([1.0, 2**0.5, 2**-0.5, 0.4142])
reals = st.tuples(sizes, st.sampled_from([1, -1]), st.floats(-1, 1)).map(
    lambda x: (x[0] * x[1], x[0] * x[2] * 2.0**-53)
)
FORMULAS = {  # each with what its error is measured against
    "sum": (lambda ar, a, b: a + b, lambda a, b: (a + b, abs(a) + abs(b))),
    "product": (lambda ar, a, b: a * b, lambda a, b: (a * b, abs(a * b))),
    "quotient": (lambda ar, a, b: a / b, lambda a, b: (a / b, abs(a / b))),
    "root": (lambda ar, a, b: ar.sqrt(a), lambda a, b: (mp.sqrt(a), abs(mp.sqrt(a)))),
    "logarithm": (lambda ar, a, b: ar.log(a), lambda a, b: (mp.log(a), 1 + abs(mp.log(a)))),
    "log1p": (lambda ar, a, b: ar.log1p(a), lambda a, b: (mp.log(1 + a), abs(mp.log(1 + a)))),
}


def wide(pairs):
    return two_sum(*np.array(pairs).T)


def exact(numbers):
    return [
        mp.mpmathify(complex(h)) + complex(low)
        for h, low in zip(numbers.high.flat, numbers.low.flat, strict=True)
    ]


@cache
def routine(name, is_wide):
    ar = Tracing(is_wide)
    result = FORMULAS[name][0](ar, *ar.arguments(2, is_complex=True))
    for part in range(1 + is_wide):
        ar.write(result, True, part)
    return ar.tape.assembled()


@pytest.mark.parametrize("is_wide", [False, True])
@pytest.mark.parametrize("name", FORMULAS)
@given(st.lists(st.tuples(reals, reals, reals, reals), min_size=1, max_size=20))
def test_the_kernel(name, is_wide, points):
    pytest.importorskip("numba")
    x, y, u, v = (wide(column) for column in zip(*points, strict=True))
    if name == "log1p":
        x = x.scaled(np.sign(x.high))
    given = DoubleDouble(
        np.array([x.high + 1j * y.high, u.high + 1j * v.high]),
        np.array([x.low + 1j * y.low, u.low + 1j * v.low]) * is_wide,
    )
    _, found = routine(name, is_wide).over_points(planes(given, is_wide))
    results = exact(DoubleDouble(found[0], found[-1] * is_wide))
    for a, b, result in zip(exact(given[0]), exact(given[1]), results, strict=True):
        right, size = FORMULAS[name][1](a, b)
        assert abs(result - right) <= size * 2.0 ** (-102 if is_wide else -50)


@pytest.mark.parametrize("name", ["quotient", "root", "logarithm"])
@pytest.mark.parametrize("size", [0, 1e-170, 1e170, np.inf, np.nan])
def test_what_doubles_cannot_square_is_nan(name, size):
    pytest.importorskip("numba")
    given = DoubleDouble.of(np.full((2, 1), complex(size, size)))
    assert np.isnan(routine(name, True).over_points(planes(given, True))[1][0]).all()


@given(st.lists(st.tuples(reals, reals), min_size=1, max_size=20))
def test_numpy(points):
    a, b = (wide(column) for column in zip(*points, strict=True))
    for name, apply in {
        "sum": operator.add,
        "product": operator.mul,
        "quotient": operator.truediv,
    }.items():
        for x, y, result in zip(exact(a), exact(b), exact(apply(a, b)), strict=True):
            right, size = FORMULAS[name][1](x, y)
            assert abs(result - right) <= size * 2.0**-102
