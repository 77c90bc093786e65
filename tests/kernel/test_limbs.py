"""Each operation on sums of k doubles, in numpy and in the kernel, against mpmath."""

import operator
import weakref
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from golemmp._kernel import elementary
from golemmp._kernel.instructions import WIDE
from golemmp._kernel.routine import Routine
from golemmp._kernel.tracing import MOST_LIMBS, Tracing, apply, sum_of_products
from golemmp._numbers.multi_double import MultiDouble, bits_of, normalised, split

from ..support import mp

LIMB_COUNTS = [
    1,
    2,
    *(pytest.param(limbs, marks=pytest.mark.long) for limbs in range(3, MOST_LIMBS + 1)),
]

sizes = st.floats(1e-30, 1e30) | st.floats(0.5, 2) | st.sampled_from([1.0, 2**0.5, 2**-0.5, 0.4142])
tails = st.sampled_from([0, 1, 3**-200]) | st.floats(-1, 1)
reals = st.builds(
    lambda size, sign, tail: sign * Fraction(size) * (1 + Fraction(tail) / 7**18),
    sizes,
    st.sampled_from([1, -1]),
    tails,
)
# The second number may nearly cancel the first, at any of its parts.
pairs = st.tuples(reals, reals) | st.builds(
    lambda x, digits, sign: (x, sign * x * (1 + Fraction(1, 3 * 10**digits))),
    reals,
    st.integers(1, 90),
    st.sampled_from([1, -1]),
)


def relative(right):
    return right, abs(right)


def one(function, z):
    return function(np.array([z]))[0]


FORMULAS = {  # each with what its error is measured against
    "sum": (lambda ar, a, b: a + b, lambda a, b: (a + b, abs(a) + abs(b))),
    "difference": (lambda ar, a, b: a - b, lambda a, b: (a - b, abs(a) + abs(b))),
    "product": (lambda ar, a, b: a * b, lambda a, b: relative(a * b)),
    "quotient": (lambda ar, a, b: a / b, lambda a, b: relative(a / b)),
    "root": (lambda ar, a, b: one(ar.sqrt, a), lambda a, b: relative(mp.sqrt(a))),
    "logarithm": (lambda ar, a, b: one(ar.log, a), lambda a, b: (mp.log(a), 1 + abs(mp.log(a)))),
    "log1p": (lambda ar, a, b: one(ar.log1p, a), lambda a, b: relative(mp.log(1 + a))),
    "real product": (lambda ar, a, b: a.real * b.real, lambda a, b: relative(a.real * b.real)),
    "real quotient": (lambda ar, a, b: a.real / b.real, lambda a, b: relative(a.real / b.real)),
    "real root": (
        lambda ar, a, b: apply("sqrt", a.real * a.real)[0],
        lambda a, b: relative(abs(a.real)),
    ),
    "sum of products": (
        lambda ar, a, b: sum_of_products(ar.tape, [(a.real, b.imag), (-a.imag, b.real)], 0),
        lambda a, b: (a.real * b.imag - a.imag * b.real, abs(a * b)),
    ),
}


@cache
def routine():
    ar = Tracing()
    a, b = ar.wide_inputs(2)[:, 0]
    ar.write([formula(ar, a, b) for formula, _ in FORMULAS.values()], WIDE)
    return Routine(ar.tape)


def parts(numbers, limbs):
    return np.array([split(*x.as_integer_ratio(), limbs) for x in numbers]).T


def exact(parts):
    return [mp.fsum(map(mp.mpmathify, column)) for column in np.transpose(parts).tolist()]


@pytest.mark.long
@pytest.mark.parametrize("limbs", LIMB_COUNTS)
@given(st.lists(st.tuples(pairs, pairs), min_size=1, max_size=20))
def test_the_kernel(limbs, points):
    pytest.importorskip("numba")
    x, u, y, v = np.array(points, object).reshape(-1, 4).T
    given = np.zeros((MOST_LIMBS, 2, len(points)), complex)
    for n, (real, imag) in enumerate([(x, y), (u, v)]):
        given[:limbs, n] = parts(real, limbs) + 1j * parts(imag, limbs)
    found = routine().over_points([given.reshape(-1, len(points))], limbs, limbs)
    allowed = mp.ldexp(8 if limbs == 1 else 2, -bits_of(limbs))
    for n, (name, (_, reference)) in enumerate(FORMULAS.items()):
        for a, b, result in zip(*map(exact, (given[:, 0], given[:, 1], found[:, n])), strict=True):
            if name != "log1p" or a.real > 0:
                right, size = reference(a, b)
                assert abs(result - right) <= size * allowed, name


@pytest.mark.parametrize("name", ["quotient", "root", "logarithm"])
@pytest.mark.parametrize("size", [0, 1e-280, 1e295, np.inf, np.nan])
def test_what_lies_beyond_the_range_of_the_parts_is_nan(name, size):
    pytest.importorskip("numba")
    given = np.zeros((2 * MOST_LIMBS, 1), complex)
    given[:2] = complex(size, size)
    assert np.isnan(routine().over_points([given], 2)[0, list(FORMULAS).index(name)])


@pytest.mark.parametrize("limbs", range(1, MOST_LIMBS + 2))
@given(st.lists(pairs, min_size=1, max_size=5))
def test_numpy(limbs, points):
    a, b = (MultiDouble(*parts(column, limbs)) for column in zip(*points, strict=True))
    for name, operation in {
        "sum": operator.add,
        "product": operator.mul,
        "quotient": operator.truediv,
    }.items():
        found = exact(operation(a, b).parts)
        for x, y, result in zip(exact(a.parts), exact(b.parts), found, strict=True):
            right, size = FORMULAS[name][1](x, y)
            assert abs(result - right) <= size * mp.ldexp(2, -bits_of(limbs))


def test_a_routine_outlives_the_cache_of_its_tables(monkeypatch):
    """Threads that fill that cache at the same time each get their own, and it keeps only one."""
    pytest.importorskip("numba")
    tables, made = elementary.tables(2), []

    def uncached(limbs):
        made.append(weakref.ref(own := tables.copy()))
        return own

    monkeypatch.setattr(elementary, "tables", uncached)
    monkeypatch.setattr("golemmp._kernel.routine._TABLES", {})
    ar = Tracing()
    ar.write(ar.log(ar.wide_inputs(1)), WIDE)
    logarithm = Routine(ar.tape).at_point([3 + 1j, *[0] * (MOST_LIMBS - 1)], 2)
    assert made[0]() is not None
    assert logarithm.item() == pytest.approx(np.log(3 + 1j), rel=1e-15)


@pytest.mark.parametrize("limbs", range(2, 8))
def test_the_first_part_is_the_sum_however_the_levels_cancel(limbs):
    """A small term is in the first level, and two later levels cancel each other."""
    for level in range(2, limbs - 1):
        large = 2.0 ** (-53 * level)
        small = large * 2.0**-60 / 3
        sums = [small] + [0.0] * (limbs - 1)
        sums[level - 1 : level + 1] = large, -large
        assert normalised(sums) == [small] + [0.0] * (limbs - 1)
    assert normalised([1.0, -1.0, *[0.0] * (limbs - 2)]) == [0.0] * limbs
