"""The accuracy contract at its edges, and freedom from global state."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import gmpy2
import mpmath
import numpy as np
import pytest

import golemmp as gm

from ..support import (
    assert_consistent,
    assert_digits,
    coefficients,
    distance,
    evaluate,
    mp,
    number,
    records,
    size,
)

TINY = Fraction(1, 10**60)
BACKENDS = ["mpmath", "mpfr", "auto"]


@pytest.mark.long
@pytest.mark.parametrize("backend", BACKENDS)
def test_a_leg_1e_60_off_shell_has_no_pole(backend):
    result = gm.Loop.from_invariants([TINY, 0, -1], [0, 0, 0], digits=15, backend=backend).scalar()
    log = mp.log(number(TINY)) - mp.pi * 1j
    assert_digits(result, (0, -log, log**2 / 2), 15)
    finite = gm.Loop.from_invariants(
        [1 + TINY, -3, 1], [0, 1, 1], digits=15, backend=backend
    ).scalar()
    assert finite.single_pole == 0
    assert abs(finite.finite) > 10


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_value_of_size_1e_60_is_resolved(backend):
    # The vector is orthogonal to the momentum, but for 1e-60.
    loop = gm.Loop.from_momenta(
        [[0, 0, 0, 0], [2, 1, 1 + TINY, 0]], [1, 3], digits=15, backend=backend
    )
    assert_digits(loop.contracted([[0, 1, -1, 0]]), loop.form_factor([2]) * TINY, 14)
    # A light-like one leaves no metric terms, so the value is 1e-240.
    loop = gm.Loop.from_momenta(
        [[0, 0, 0, 0], [2 + TINY, 2, 1, 0]], [1, 3], digits=15, backend=backend
    )
    assert_digits(loop.contracted([[1, 1, 0, 0]] * 4), loop.form_factor([2] * 4) * TINY**4, 14)


@pytest.mark.parametrize("backend", BACKENDS)
def test_1e_60_above_a_threshold_has_its_imaginary_part(backend):
    loop = gm.Loop.from_invariants([4 + TINY], [1, 1], digits=15, backend=backend)
    velocity = mp.sqrt(number(TINY) / 4)
    assert_digits(loop.parameter_integral(dim_shift=-1), 2j * mp.pi / (4 * velocity), 15)


@pytest.mark.parametrize("exponent", [30, 60, 400])
@pytest.mark.parametrize("backend", BACKENDS)
def test_a_tiny_gram_determinant_is_the_flat_limit(backend, exponent):
    def box(t):
        loop = gm.Loop.from_invariants(
            [0, 0, 0, 0, 18, t], [5, 6, 7, "1-1j"], digits=15, backend=backend
        )
        return loop.form_factor((2, 3, 3, 4, 4, 4))

    assert_digits(box(-18 + Fraction(1, 10**exponent)), box(-18), 14)


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_vanishing_value_is_zero_within_a_small_error(backend):
    loop = gm.Loop.from_momenta(
        [[0] * 4, [3, 1, 1, 0], [1, 2, 2, 1]], [1, 2, 3], digits=12, backend=backend
    )
    result = loop.contracted([[0, 1, -1, 0]])
    assert size(result) == 0
    assert result.error < 1e-30


@pytest.mark.parametrize("backend", [*BACKENDS, "float64"])
def test_scaleless_and_pinched_away_integrals_are_exactly_zero(backend):
    loop = gm.Loop.from_invariants([0, 0, 5], [0, 0, 0], backend=backend)
    for result in (loop.scalar(pinch=[3]), loop.form_factor([1], pinch=[1])):
        assert (size(result), result.error) == (0, 0)


def test_rank_beyond_the_papers():
    loop = gm.Loop.from_invariants([0, 0, 0, 0, 0, 0], [2, 2, 2, 2], digits=20, backend="mpfr")
    assert_digits(
        loop.form_factor([1] * 20 + [3] * 20), mp.factorial(20) ** 2 / mp.factorial(43) / 4, 20
    )
    loop = gm.Loop.from_invariants([1, 2, -3, 4, 25, -6], [1, 2, 3, 4], digits=20, backend="mpfr")
    labels = [1, 2, 3, 4] * 4
    assert_consistent(
        -sum(loop.form_factor([*labels, j]) for j in (1, 2, 3, 4)), loop.form_factor(labels)
    )


@pytest.mark.parametrize("backend", [*BACKENDS, "float64"])
def test_a_negative_squared_mass_lies_below_the_cut(backend):
    tadpole = gm.Loop.from_invariants([], [-2], digits=14, backend=backend).scalar()
    assert_digits(tadpole, (0, -2, -2 * (1 - mp.log(2) + mp.pi * 1j)), 14)
    real, damped = (
        gm.Loop.from_invariants(
            [1, 2, 3, 4, -5, 6], [m2, 1, -3, 2], digits=12, backend=backend
        ).form_factor([1, 2])
        for m2 in (-2, "-2-1e-30j")
    )
    assert_digits(real, damped, 11)


@pytest.mark.parametrize("backend", ["mpmath", "mpfr"])
@pytest.mark.long
def test_huge_and_tiny_scales(backend):
    unit = gm.Loop.from_invariants([1, 2, 3], [1, 2, 3], backend=backend).scalar()
    for e in (900, -900):
        numbers = [f"{n}e{e}" for n in (1, 2, 3)]
        assert_digits(
            gm.Loop.from_invariants(numbers, numbers, backend=backend).scalar() * f"1e{e}", unit, 31
        )
    light = gm.Loop.from_invariants([0, 0, -1], ["1e-700"] * 3, digits=15, backend=backend).scalar()
    assert_digits(light, -((700 * mp.log(10)) ** 2) / 2, 15)


@pytest.mark.parametrize("backend", ["float64", "mpfr"])
def test_the_forced_integral_resolves_its_pole_of_high_order(backend):
    point = ["-73/16", 0, 0, "-385/16", "-145/16", -9], ["4-4/3j", "4-4/3j", 1, "6.25-0.00625j"]
    labels = [1, 1, 4, 4, 4, 4, 4, 4]
    forced = gm.Loop.from_invariants(
        *point, digits=15, backend=backend, method="integral"
    ).form_factor(labels)
    assert distance(forced, gm.Loop.from_invariants(*point).form_factor(labels)) < forced.error / 10


def test_float64_refuses_what_doubles_cannot_hold():
    with pytest.raises(gm.PrecisionError, match="double precision"):
        gm.Loop.from_invariants([0, 0, 0], ["1e-400"] * 3, backend="float64").scalar()
    with pytest.raises(gm.PrecisionError, match="double precision"):
        gm.Loop.from_invariants([0, 0, 0], ["1e400"] * 3, backend="float64").scalar()


def test_float64_error_covers_the_rounding_of_float_input():
    p2, m2 = ["0", "0", "0", "0", "14.04000001", "-3"], ["3.51"] * 4
    right = gm.Loop.from_invariants(p2, m2, digits=20).scalar()
    floats = [list(map(float, numbers)) for numbers in (p2, m2)]
    assert_consistent(gm.Loop.from_invariants(*floats, backend="float64").scalar(), right)


@pytest.mark.parametrize("backend", BACKENDS)
def test_global_precision_is_neither_read_nor_changed(backend):
    record = records("paper")[4]
    expected = evaluate(record, backend=backend)
    with (
        mpmath.workprec(7),
        gmpy2.context(precision=7, trap_inexact=True),
        np.errstate(all="raise"),
    ):
        before = repr(gmpy2.get_context())
        result = evaluate(record, backend=backend)
        doubled, text = pickle.loads(pickle.dumps(result + result)), str(result)
        assert (mpmath.mp.prec, repr(gmpy2.get_context())) == (7, before)
    assert result == expected
    assert text == str(expected)
    assert_digits(doubled, [2 * x for x in coefficients(record)], 32)
    assert isinstance(result.finite, mpmath.mpc)


@pytest.mark.long
def test_threads_of_different_precision():
    record = records("deep")[0]
    jobs = [(digits, backend) for digits in (10, 35, 70, 120) for backend in ("mpmath", "mpfr")] * 2
    with ThreadPoolExecutor(8) as pool:
        results = pool.map(lambda job: evaluate(record, digits=job[0], backend=job[1]), jobs)
    for (digits, _), result in zip(jobs, results, strict=True):
        assert_digits(result, record, digits)
