"""Each explicit formula in the appendix of the golem95C paper."""

import itertools
from fractions import Fraction
from math import factorial

import pytest
from hypothesis import given
from hypothesis import strategies as st

import golemmp as gm

from ..strategies import points, with_quantity
from ..support import assert_digits, dot, mp, number
from .test_tensors import VECTORS, loop_of


def d(a, b):
    return int(a == b)


def four_labels(a, b, c, e):
    return (
        d(a, b) * (6 * d(a, c) * d(b, e) + 2 * d(a, c) + 2 * d(b, e) + d(c, e))
        + 2 * d(c, e) * (d(a, c) + d(b, e))
        + d(a, c) * d(b, e)
        + d(a, e) * d(b, c)
        + sum(d(x, y) for x, y in itertools.combinations((a, b, c, e), 2))
        + 1
    )


BY_LABEL_COUNT = [
    lambda: 1,
    lambda a: 1,
    lambda a, b: 1 + d(a, b),
    lambda a, b, c: 1 + d(a, b) + d(a, c) + d(b, c) + 2 * d(a, b) * d(b, c),
    four_labels,
]


@pytest.mark.parametrize("legs", range(1, 8))
@pytest.mark.parametrize("count", range(5))
def test_the_first_pole(legs, count):
    loop = loop_of(legs)
    for labels in itertools.product(range(1, min(legs, 4) + 1), repeat=count):
        expected = Fraction(
            (-1) ** legs * BY_LABEL_COUNT[count](*labels), factorial(legs - 1 + count)
        )
        assert_digits(loop.uv_pole(labels, legs - 2), expected, 32)
        assert loop.uv_pole(labels, legs - 3) == 0


@pytest.mark.parametrize("legs", range(1, 8))
def test_the_pole_two_dimensions_higher(legs):
    loop, some = loop_of(legs), range(1, min(legs, 3) + 1)
    entries = [(i + 1, j + 1, number(x)) for i, row in enumerate(loop.s) for j, x in enumerate(row)]

    def check(labels, weight):
        total = sum(s * weight(i, j) for i, j, s in entries)
        expected = (-1) ** legs * total / (2 * factorial(legs + 1 + len(labels)))
        assert_digits(loop.uv_pole(labels, legs - 1), expected, 32)

    check((), lambda i, j: 1 + d(i, j))
    for a in some:
        check((a,), lambda i, j, a=a: (1 + d(i, j)) * (1 + d(a, i) + d(a, j)))
    for a, b in itertools.product(some, repeat=2):
        check((a, b), lambda i, j, a=a, b=b: four_labels(i, j, a, b))


def test_the_box_in_ten_dimensions():
    loop = loop_of(4)
    expected = (sum(map(number, loop.s.flat)) - 2 * mp.mpf("6.5")) / 240
    assert_digits(loop.uv_pole(dim_shift=3), expected, 32)
    assert_digits(loop.parameter_integral(dim_shift=3).single_pole, expected, 30)


@given(with_quantity(points((1, 4)), highest=4), st.integers(1, 4))
def test_uv_pole_is_the_pole_of_the_recursion(case, dim_shift):
    point, (labels, _) = case
    masses = [f"{real + 1}-{width + 1}j" for real, width in point.m2]  # no IR poles
    loop = gm.Loop.from_invariants(point.p2, masses, digits=12, backend="mpfr")
    series, pole = (
        loop.parameter_integral(labels, dim_shift),
        number(loop.uv_pole(labels, dim_shift)),
    )
    assert abs(pole - series.single_pole) <= series.error + 1e-12 * abs(pole)


@pytest.mark.parametrize(("backend", "digits"), [("mpmath", 32), ("float64", 9)])
def test_rational_terms(backend, digits):
    pentagon, (a, b, c), e = loop_of(5, backend=backend), VECTORS, [3, 0, 1, 1]
    pairings = dot(a, b) * dot(c, e) + dot(a, c) * dot(b, e) + dot(a, e) * dot(b, c)
    assert_digits(pentagon.contracted([], alpha=3), Fraction(-1, 12), digits)
    assert_digits(pentagon.contracted([a, b], 2, shifts=(2, 4)), Fraction(-dot(a, b), 48), digits)
    assert_digits(pentagon.contracted([a, b, c, e], alpha=1), Fraction(-pairings, 96), digits)
    assert_digits(loop_of(4, backend=backend).contracted([], alpha=2), Fraction(-1, 6), digits)
    assert_digits(loop_of(3, backend=backend).contracted([], alpha=1), Fraction(-1, 2), digits)
    assert_digits(
        loop_of(3, backend=backend).integrate(lambda q, mu2: mu2, 2), Fraction(1, 2), digits
    )
    assert pentagon.contracted([a], alpha=1).coefficients == (0, 0, 0)
