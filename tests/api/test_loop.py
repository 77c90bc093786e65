"""Loop's methods, and what it says to bad input."""

import pickle
from decimal import Decimal
from fractions import Fraction

import gmpy2
import mpmath
import numpy as np
import pytest

import golemmp as gm

from ..support import assert_consistent, assert_digits, mp, number, records

BOX = [1, 2, -3, 4, 25, -6], [1, 2, 3, "4-1j"]
PENTAGON = [3, -8, 23, -15, 24, -2, 44, 35, 13, 56], [1, 2, 3, 4, 5]
HEXAGON = next((r["p2"], r["m2"]) for r in records("form_factors") if len(r["m2"]) == 6)
OFFSETS = [
    [0, 0, 0, 0],
    [3, 1, 0, 2],
    [5, -1, 2, 0],
    [1, 2, 1, -3],
    [2, 0, 4, 1],
    [7, 1, 1, 1],
    [0, 3, -1, 2],
]


def box(**options):
    return gm.Loop.from_invariants(*BOX, **options)


def test_the_three_constructors_agree():
    by_momenta = gm.Loop.from_momenta(OFFSETS[:4], BOX[1])
    assert by_momenta.p2 == (4, -8, -3, -13, 20, -23)
    assert gm.Loop.from_invariants(by_momenta.p2, BOX[1]).scalar() == by_momenta.scalar()
    assert gm.Loop(by_momenta.s).scalar() == by_momenta.scalar()
    assert gm.Loop(mpmath.matrix(by_momenta.s.tolist())).scalar() == by_momenta.scalar()


@pytest.mark.parametrize(
    "value",
    [
        *(0.75, "0.75", " 3/4 ", "7.5E-1", ".75+0j", "(0.75 - 0j)", 0.75 + 0j, Fraction(3, 4)),
        *(
            Decimal("0.75"),
            mpmath.mpf(0.75),
            mpmath.mpc(0.75),
            np.float32(0.75),
            np.longdouble(0.75),
        ),
        *(np.complex64(0.75), np.array(0.75), gmpy2.mpq(3, 4), gmpy2.mpfr(0.75), gmpy2.mpc(0.75)),
    ],
)
def test_every_kind_of_number(value):
    assert gm.Loop.from_invariants([value], [np.int64(1), gmpy2.mpz(2)]).p2 == (Fraction(3, 4),)


def test_numbers_are_taken_exactly():
    loop = gm.Loop.from_invariants([0.1, "0.1", mp.mpf(1) + mp.mpf(2) ** -300], [0, 1, 1])
    assert loop.p2 == (Fraction(0.1), Fraction(1, 10), 1 + Fraction(1, 2**300))
    wide = gmpy2.mpc("0.1-0.3j", precision=200)
    assert_digits(gm.Loop.from_invariants([], [wide], digits=50).s[0, 0], "-0.2+0.6j", 50)
    assert_digits(gm.Loop.from_invariants([], ["1/3-2.5e-1j"]).s[0, 0], (-4 + 3j) / mp.mpf(6), 32)


def test_form_factors_lists_every_key():
    loop = box(digits=10)
    table = loop.form_factors(3, origin=1)
    assert len(table) == 1 + 3 + 6 + 10 + 1 + 3
    for (metrics, labels), value in table.items():
        assert 1 not in labels
        assert_consistent(value, loop.form_factor(labels[::-1], metrics))
    assert len(loop.form_factors(2)) == 1 + 4 + 10 + 1
    assert set(loop.form_factors(1, pinch=[2])) == {(0, ()), (0, (1,)), (0, (3,)), (0, (4,))}
    assert {
        metrics
        for metrics, _ in gm.Loop.from_invariants(*HEXAGON, backend="float64").form_factors(2)
    } == {0}


def test_pinches_keep_the_labels():
    triangle = gm.Loop.from_invariants([25, -3, 4], [1, 3, "4-1j"])
    assert box().form_factor((4, 3), pinch=(2,)) == triangle.form_factor((2, 3))


@pytest.mark.parametrize("pinch", [(), (2,), (1, 4)])
def test_s_inverse_b_and_sum_b(pinch):
    loop = box(digits=40)
    s, inverse = (
        mp.matrix([list(map(number, row)) for row in m]) for m in (loop.s, loop.s_inverse(pinch))
    )
    kept = mp.diag([int(j not in pinch) for j in (1, 2, 3, 4)])
    assert mp.norm(kept * s * inverse - kept) < 1e-39
    assert mp.norm(inverse * mp.ones(4, 1) - mp.matrix(list(map(number, loop.b(pinch))))) < 1e-39
    assert abs(sum(map(number, loop.b(pinch))) - loop.sum_b(pinch)) < 1e-39
    assert type(box(backend="float64").sum_b(pinch)) is complex


def test_a_singular_s_has_no_inverse():
    with pytest.raises(gm.SingularKinematics, match="det S = 0"):
        gm.Loop.from_invariants([0, 0, 1], [0, 0, 0]).b()


def test_scalars_of_seven_legs_from_invariants():
    loop = gm.Loop.from_momenta(OFFSETS, range(1, 8), digits=12)
    assert_consistent(
        gm.Loop.from_invariants(loop.p2, range(1, 8), digits=12).scalar(), loop.contracted([])
    )


def test_raised_powers_are_derivatives_by_the_masses():
    step = Fraction(1, 10**20)

    def form_factor(shift, **options):
        loop = gm.Loop.from_invariants(BOX[0], [1, 2 + shift, 3, 4], digits=70, backend="mpfr")
        return loop.form_factor((2, 3), 1, **options)

    up, at, down = (form_factor(shift) for shift in (step, 0, -step))
    assert_digits(form_factor(0, powers=(1, 2, 1, 1)), (up - down) / (2 * step), 30)
    assert_digits(form_factor(0, powers=(1, 3, 1, 1)), (up - 2 * at + down) / (2 * step**2), 25)
    assert box().scalar(powers=(1, 0, 1, 1)) == box().scalar(pinch=[2])
    assert_digits(gm.Loop.from_invariants([], [5]).scalar(powers=[3]), Fraction(-1, 10), 32)
    assert_digits(gm.Loop.from_invariants([-1], [0, 0]).scalar(powers=(2, 1)), (0, 1, 0), 32)


def test_a_loop_pickles_after_use():
    loop = box(digits=10)
    value = loop.scalar()
    assert pickle.loads(pickle.dumps(loop)).scalar() == value


def bubble(p2=1, m2=1, **options):
    return gm.Loop.from_invariants([p2], [m2, 1], **options)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: bubble(float("nan")), "finite"),
        (lambda: bubble("inf"), "finite"),
        (lambda: bubble(Decimal("NaN")), "finite"),
        (lambda: bubble(mpmath.inf), "finite"),
        (lambda: bubble(m2=gmpy2.mpfr("nan")), "finite"),
        (lambda: bubble("one"), "not a number"),
        (lambda: bubble("1 2"), "not a number"),
        (lambda: bubble("1/0"), "division by zero"),
        (lambda: bubble(None), "must be a number"),
        (lambda: bubble(True), "must be a number"),
        (lambda: bubble(1 - 1j).scalar(), "depends on the sheet"),
        (lambda: bubble("1e999999999"), "limit"),
        (lambda: bubble("1e-" + "9" * 5000), "limit"),
        (lambda: bubble(Decimal("1e999999999")), "limit"),
        (lambda: bubble(mpmath.mpf(2) ** 10**12), "limit"),
        (lambda: bubble(10**1001), "limit"),
        (lambda: bubble("0." + "3" * 10**6), "limit"),
        (lambda: bubble(m2="1+0.1j"), "positive imaginary"),
        (lambda: bubble(mu2=0), "mu2 must be positive"),
        (lambda: bubble(mu2="-1"), "mu2 must be positive"),
        (lambda: bubble(digits=0), "digits"),
        (lambda: bubble(digits=10**9), "limits are 1 and 5000"),
        (lambda: bubble(digits=2.5), "whole number"),
        (lambda: bubble(backend="quad"), "choose from"),
        (lambda: bubble(method="guess"), "choose from"),
        (lambda: bubble(on_shell=-1), "tolerance"),
        (lambda: gm.Loop([[1, 2], [3, 1]]), "not symmetric"),
        (lambda: gm.Loop([[1, 2], [2]]), "ragged"),
        (lambda: gm.Loop([[1, "2-1j"], ["2-1j", 1]]).scalar(), "depends on the sheet"),
        (lambda: gm.Loop([]), "legs"),
        (lambda: gm.Loop(5), "sequence"),
        (lambda: gm.Loop(np.zeros((500, 500))), "limits are 1 and 12"),
        (lambda: gm.Loop.from_invariants([1, 2], [1, 2, 3]), "need 3 invariants"),
        (lambda: gm.Loop.from_invariants("123", [1, 2, 3]), "sequence"),
        (lambda: gm.Loop.from_momenta([[0, 0, 0]], [1]), "4 components"),
        (lambda: gm.Loop.from_momenta(OFFSETS, [1]), "7 offsets for 1"),
        (lambda: box().form_factor([0]), "label is 0, out of range"),
        (lambda: box().form_factor([5]), "label is 5, out of range"),
        (lambda: box().form_factor([1.0]), "whole number"),
        (lambda: box().form_factor([1] * 41), "limit"),
        (lambda: box().form_factor(range(10**12)), "limit"),
        (lambda: box().form_factor([1], metrics=20), "limit"),
        (lambda: box().form_factor(metrics=-1), "metrics"),
        (lambda: box().form_factors(40), "limit"),
        (lambda: box().form_factors(2, origin=5), "origin"),
        (lambda: box().scalar(pinch=[5]), "pinch is 5, out of range"),
        (lambda: box().scalar(pinch=[1, 1]), "twice"),
        (lambda: box().scalar(pinch=[1, 2, 3, 4]), "no propagator"),
        (lambda: box().scalar(powers=[1, 2]), "one entry for each"),
        (lambda: box().scalar(powers=[1, -21, 1, 1]), "power"),
        (lambda: box().parameter_integral(dim_shift=10**6), "dim_shift"),
        (lambda: box().tensor(1), "needs momenta"),
        (lambda: gm.Loop.from_momenta(OFFSETS, [1] * 7).tensor(11), "limits"),
        (lambda: gm.Loop.from_momenta(OFFSETS, [1] * 7).contracted([[1] * 4] * 30), "limit"),
        (lambda: gm.Loop.from_momenta(OFFSETS, [1] * 7).form_factor([1]), "call tensor"),
        (lambda: gm.Loop.from_invariants(*PENTAGON).form_factor([1] * 7), "call tensor"),
        (lambda: gm.Loop.from_invariants(*PENTAGON).form_factor([1], powers=[2] * 5), "contracted"),
        (lambda: gm.Loop.from_invariants(*PENTAGON, order=1).form_factor([1]), "contracted"),
        (lambda: box(order=13), "order"),
        (lambda: box(convention="hv"), "choose from"),
        (
            lambda: gm.Loop.from_invariants([0] * 10, [1] * 5).form_factor([1]),
            "det S = 0.*call tensor",
        ),
        (lambda: gm.Loop.from_invariants(*HEXAGON).form_factor(metrics=1), "metrics=0"),
        (
            lambda: gm.Loop.from_invariants(["0.1", *HEXAGON[0][1:]], HEXAGON[1]).scalar(),
            "four-dim",
        ),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(gm.InputError, match=cause) as raised:
        call()
    assert isinstance(raised.value, ValueError)


def test_a_flat_pentagon_lacks_only_two_kinds_of_form_factor():
    planar = [[t, x, y, 0] for t, x, y, _ in OFFSETS[:5]]
    loop = gm.Loop.from_momenta(planar, [1, 2, 3, 4, 6], digits=10)
    assert loop.form_factor([2] * 6).finite != 0
    with pytest.raises(gm.InputError, match="Gram determinant"):
        loop.form_factor([2, 3], metrics=2)
