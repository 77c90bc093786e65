"""`singularities`, and the value that `analytic=True` gives at one."""

from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest

import golemmp as gm

from ..support import assert_consistent, assert_digits


def listed(p2, m2, along):
    found = gm.Loop.from_invariants(p2, m2).singularities(along)
    return [(round(float(value), 9), labels, pinches) for value, labels, pinches in found]


def test_the_triangle_pinches_at_its_two_thresholds():
    assert listed([17, 3, 3], [1, 1, 1], 1) == [
        (0, (1, 2), False),
        (0, (1, 2, 3), False),
        (3, (1, 2, 3), True),
        (4, (1, 2), True),
    ]


def test_the_anomalous_threshold_pinches_only_for_heavy_legs():
    assert (3, (1, 2, 3), False) in listed([0, 1, 1], [1, 1, 1], 1)


def test_a_massless_line_makes_one_threshold_of_two():
    assert listed([1], [0, 2], 1) == [(2, (1, 2), True)]
    assert listed([1], [0, 0], 1) == [(0, (1, 2), True)]
    assert listed([7, 1, 1], [1, 1, 0], 1) == [(0, (1, 2), False), (4, (1, 2), True)]


def test_the_values_have_all_digits():
    low, high = gm.Loop.from_invariants([1], [2, 3], digits=60).singularities(along=1)
    with mp.workdps(80):
        assert abs(low.value - (mp.sqrt(3) - mp.sqrt(2)) ** 2) < 1e-61
        assert abs(high.value - (mp.sqrt(3) + mp.sqrt(2)) ** 2) < 1e-60
    assert (low.is_pinch, high.is_pinch) == (False, True)


@pytest.mark.parametrize(
    "m2",
    [
        [1 - 0.1j, 2 - 0.3j],
        [80.379**2 - 80.379 * 2.085j, 0.000511**2],
        [(0.45 - 0.275j) ** 2, 0.14**2],
        [(0.45 - 0.275j) ** 2] * 2,
    ],
)
def test_widths_make_the_values_complex(m2):
    low, high = gm.Loop.from_invariants([1], m2, backend="float64").singularities(1)
    first, second = np.sqrt(m2)
    assert np.allclose([low.value, high.value], [(first - second) ** 2, (first + second) ** 2])
    assert (low.is_pinch, high.is_pinch) == (False, True)


def test_a_double_root_stays_one_in_floats_and_is_split_by_a_width():
    for p2, m2 in (
        ([0, (0.1**0.5 + 0.2**0.5) ** 2, 0.25], [0.1, 0.1, 0.2]),
        ([0, 0.9, 0.25], [0.1, 0.1, 0.4]),
    ):
        assert [x[2] for x in listed(p2, m2, 1) if len(x[1]) == 3] == [True]
    split = gm.Loop.from_invariants([0, 4, 3], [1, 1, 1 - 0.01j]).singularities(1)
    assert [x.is_pinch for x in split if len(x.propagators) == 3] == [True, True]


def test_complex_roots_of_a_real_point_do_not_pinch():
    found = gm.Loop.from_invariants([0, 5, "0.5"], [1, 1, 1], digits=5).singularities(1)[2:]
    assert [x.is_pinch for x in found] == [False, False]
    assert np.allclose([complex(x.value) for x in found], 4.25 + np.array([-1j, 1j]) * 2.1875**0.5)


def test_the_box_is_refused_exactly_at_its_leading_pinch():
    """S z = 0 at z = (1, 1, 1, 1)."""
    m2, p2 = [1, 1, 1, 1], [3, 3, 3, 3, 2, 2]
    assert (2, (1, 2, 3, 4), True) in listed([*p2[:5], -7], m2, 6)
    with pytest.raises(gm.SingularKinematics, match="1, 2, 3, 4.*analytic=True"):
        gm.Loop.from_invariants(p2, m2).scalar()


def test_an_irrational_pinch_is_where_the_triangle_grows():
    p2, m2 = [0, "3.5", "4.5"], [1, "1.25", "1.5"]
    found = [x for x in gm.Loop.from_invariants(p2, m2).singularities(1) if len(x.propagators) == 3]
    for value, _, pinches in found:
        rows = [[float(value) - step, 3.5, 4.5] for step in (1e-3, 1e-9)]
        far, near = gm.Batch.from_invariants(rows, m2, digits=4).parameter_integral((), -1).finite
        assert (abs(near / far) > 1e5) == pinches
    assert [x.is_pinch for x in found] == [False, True]


@pytest.mark.parametrize("p2, m2, along", [([1], [1, 1], 0), ([1], [1, 1], 2), ([], [1], 1)])
def test_an_invariant_that_is_not_there_is_named(p2, m2, along):
    with pytest.raises(gm.InputError, match="along"):
        gm.Loop.from_invariants(p2, m2).singularities(along)


@pytest.mark.parametrize(
    "p2, m2, powers, right",
    [
        # The heavy propagators add up to twice the massless one, which leaves a bubble.
        ([1, 4, 1], [0, 1, 1], None, [0, Fraction(-1, 2), 1]),
        # F = m² (1 - 2x)², and the integral of a power of |1 - 2x| is continued in ε.
        ([16], [4, 4], (2, 1), Fraction(1, 8)),
        ([16], [4, 4], (3, 1), Fraction(-1, 96)),
    ],
)
def test_analytic_gives_the_value_in_dimensional_regularisation(p2, m2, powers, right, kernels):
    with pytest.raises(gm.SingularKinematics, match="analytic=True"):
        gm.Loop.from_invariants(p2, m2).scalar(powers=powers)
    for backend in ("mpmath", "auto", "float64"):
        loop = gm.Loop.from_invariants(p2, m2, digits=12, backend=backend, analytic=True)
        assert_digits(loop.scalar(powers=powers), right, 12)
    rows = np.array([p2, np.multiply(p2, 1.25)], float)
    assert_digits(
        gm.Batch.from_invariants(rows, m2, analytic=True).scalar(powers=powers)[0], right, 10
    )


@pytest.mark.parametrize("order", [0, pytest.param(1, marks=pytest.mark.long)])
def test_a_pair_at_rest_obeys_its_partial_fractions(order):
    """D₂ + D₃ = 2 D₁ for the heavy lines beside the gluon, whatever the numerator."""
    quark = [0.75, 0.25, 0, 0.5]
    event = gm.Event([[1.5, 0.5, 0, 1], quark, quark], [1, 0.25, 0.25], incoming=1)
    options = {"digits": 10, "backend": "mpfr", "order": order, "analytic": True}
    loop = gm.Loop.from_event(event, [0, 0.25, 0.25], legs=[2, 1, 3], **options)
    for ask in (
        lambda powers: loop.integrate(lambda q, mu2: q[0] * q[3] + 1, 2, powers=powers),
        lambda powers: loop.contracted([[1, 2, 3, 4]] * 2, powers=powers),
        lambda powers: loop.contracted([], alpha=1, powers=np.add(powers, [0, 1, 0]).tolist()),
    ):
        assert_consistent(2 * ask([0, 1, 1]), ask([1, 0, 1]) + ask([1, 1, 0]))
        assert_consistent(2 * ask([1, 1, 1]), ask([2, 0, 1]) + ask([2, 1, 0]))
