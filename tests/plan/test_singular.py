"""True singularities are refused, and their finite neighbours are not."""

from fractions import Fraction

import pytest

import golemmp as gm

from ..support import assert_digits, mp

# The null vector of S is (1, 1, 1): an anomalous threshold.
ANOMALOUS = [3, 3, 3], [1, 1, 1]


@pytest.mark.parametrize("backend", ["mpmath", "float64", "auto"])
@pytest.mark.parametrize(
    ("p2", "m2"),
    [
        pytest.param([1, 4, 1], [0, 1, 1], id="Coulomb"),
        pytest.param([4, 25, 9], [0, 4, 9], id="Coulomb, unequal masses"),
        pytest.param(*ANOMALOUS, id="anomalous threshold"),
        pytest.param([0, 4, 4], [1, 1, 1], id="doubled propagator at threshold"),
        pytest.param([3, 3, -1, -2, 3, -5], [1, 1, 1, 2], id="box over an anomalous threshold"),
        pytest.param([Fraction(8, 3)] * 6, [1] * 4, id="leading singularity of a box"),
        pytest.param([0, -2, 0, -3, 6, 1], [0] * 4, id="double parton scattering"),
        pytest.param([0, -2, 5, -3, 6, 1], [0] * 4, id="pinch inside a collinear edge"),
        pytest.param([1, 4, -1, -2, -3, 1, -5, -6, -7, -8], [0, 1, 1, 2, 3], id="pentagon"),
    ],
)
def test_singular_points_raise(p2, m2, backend):
    with pytest.raises(gm.SingularKinematics, match="Landau or Coulomb"):
        gm.Loop.from_invariants(p2, m2, digits=10, backend=backend).scalar()


@pytest.mark.long
def test_the_collinear_pinch_is_a_true_pole():
    def near(distance):
        return gm.Loop.from_invariants([0, -2, 5, -3, 6, 1 + distance], [0] * 4, digits=12).scalar()

    nearer = near(Fraction(1, 10**20)) / 10**5
    assert_digits(nearer.single_pole, near(Fraction(1, 10**15)).single_pole, 10)


def test_the_message_uses_the_users_labels():
    loop = gm.Loop.from_invariants([-1, 1, 4, -2, -3, 1], [5, 0, 1, 1])
    with pytest.raises(gm.SingularKinematics, match="propagators 3, 4"):
        loop.scalar(pinch=[1])


def test_a_threshold_is_finite_but_its_derivative_is_not():
    loop = gm.Loop.from_invariants([4], [1, 1])
    assert_digits(loop.scalar(), (0, 1, 2), 32)
    with pytest.raises(gm.SingularKinematics):
        loop.parameter_integral((1, 2), dim_shift=-1)
    assert_digits(gm.Loop.from_invariants([0, 0, 4], [1, 1, 1]).scalar(), -(mp.pi**2) / 8, 32)


@pytest.mark.parametrize(
    ("p2", "m2", "labels", "metrics"),
    [
        (*ANOMALOUS, (), 1),
        ([1, 4, 1], [0, 1, 1], (1,), 1),
        ([3, 3, -1, -2, 3, -5], [1, 1, 1, 2], (4,), 0),
        ([Fraction(8, 3)] * 6, [1] * 4, (), 1),
    ],
)
def test_numerators_and_dimensions_can_tame_a_singularity(p2, m2, labels, metrics):
    damped = [f"{mass}-1e-40j" if mass else 0 for mass in m2]
    limit = gm.Loop.from_invariants(p2, damped, digits=15, backend="mpfr").form_factor(
        labels, metrics
    )
    assert_digits(
        gm.Loop.from_invariants(p2, m2, digits=15).form_factor(labels, metrics), limit, 14
    )
