"""Rounded input."""

import math
from fractions import Fraction

import numpy as np
import pytest

import golemmp as gm

from ..support import assert_digits, mp


def exact_offsets():
    """Light-like legs with Σp = 0."""
    outgoing = np.array([[3, 1, 2, 2], [7, -2, 3, -6], [9, 4, -8, 1], [11, -2, 6, 9]]) * Fraction(1)
    total, beam = outgoing.sum(0), np.array([1, 0, 0, 1])
    first = beam * (total[0] ** 2 - (total[1:] ** 2).sum()) / (2 * (total[0] - total[3]))
    return np.cumsum([0 * total, first, total - first, *-outgoing[:-1]], axis=0)


def rotated(offsets, angle=0.7, dtype=float):
    c, s = math.cos(angle), math.sin(angle)
    rotation = np.array([[1, 0, 0, 0], [0, c, 0, s], [0, 0, 1, 0], [0, -s, 0, c]])
    return (np.array(offsets, float) @ rotation.T).astype(dtype)


@pytest.mark.parametrize("backend", ["mpmath", "float64"])
@pytest.mark.long
def test_a_hexagon_from_float_momenta(backend):
    exact = gm.Loop.from_momenta(exact_offsets(), [0] * 6, digits=16)
    loop = gm.Loop.from_momenta(rotated(exact_offsets()), [0] * 6, digits=16, backend=backend)
    assert loop.p2[:6] == (0,) * 6
    assert exact.snapped == ()
    assert {snap.used for snap in loop.snapped} == {0}
    assert all(0 < abs(snap.given) < 1e-12 for snap in loop.snapped)
    assert_digits(loop.scalar(), exact.scalar(), 10)
    assert_digits(loop.form_factor((2, 3, 5)), exact.form_factor((2, 3, 5)), 9)
    along_y = [[1, 0, 2, 0]] * 3
    assert_digits(loop.contracted(along_y), exact.contracted(along_y), 9)


def test_single_precision_and_mpmath_momenta_have_their_own_noise():
    assert (
        gm.Loop.from_momenta(rotated(exact_offsets(), dtype=np.float32), [0] * 6).p2[:6] == (0,) * 6
    )
    light_like = [mp.mpf(1), mp.cos(1), mp.sin(1), 0]
    assert gm.Loop.from_momenta([[0] * 4, light_like], [0, 0]).p2 == (0,)
    light_like[0] += mp.mpf(10) ** -60
    assert gm.Loop.from_momenta([[0] * 4, light_like], [0, 0], on_shell=0).p2 != (0,)


@pytest.mark.parametrize("tilt", [0, 1e-7])
def test_tensors_of_nearly_planar_float_momenta(tilt):
    legs = [[5, 0, 0, 5], [5, 3, 0, -4], [-13, 5, 0, 12], [-17, -8, 0, 15]]
    offsets = np.cumsum([[0] * 4, *legs], axis=0) * Fraction(1, 10)
    vectors = [[1, 0, 2, 0]] * 4
    right = gm.Loop.from_momenta(offsets, [0, 0, 0, 0, 0], digits=15).contracted(vectors)
    rounded = rotated(offsets)
    rounded[4, 2] = tilt * 1e-7
    loop = gm.Loop.from_momenta(rounded, [0] * 5, digits=15, backend="mpfr")
    assert loop.snapped
    assert_digits(loop.contracted(vectors), right, 11)


def test_an_invariant_one_ulp_off_its_mass_is_snapped():
    loop = gm.Loop.from_invariants([0.1 + 0.2, -5, 0.3], [0, 0.3, 0.3])
    assert loop.snapped == (gm.Snap((1, 2), Fraction(0.1 + 0.2), Fraction(0.3)),)
    assert "snapped" in repr(loop)
    assert loop.scalar().single_pole != 0
    assert (
        gm.Loop.from_invariants([0.1 + 0.2, -5, 0.3], [0, 0.3, 0.3], on_shell=0)
        .scalar()
        .single_pole
        == 0
    )


def test_a_float_matrix_is_snapped_and_may_be_asymmetric_by_rounding():
    m2 = 0.3 - 0.1j, 0.7 - 0.2j
    loop = gm.Loop([[-2 * m2[0], 1.1 - m2[0] - m2[1]], [1.1 - m2[1] - m2[0], -2 * m2[1]]])
    assert_digits(loop.scalar(), gm.Loop.from_invariants([1.1], m2).scalar(), 14)
    assert gm.Loop([[0, 0.1 + 0.2 - 0.3], [0.1 + 0.2 - 0.3, -0.6]]).p2 == (Fraction(0.3),)


@pytest.mark.parametrize("p2", [[0.3 + 1e-12, -5, 0.3], [0.3 - 1e-10, -5, 0.3]])
def test_floats_suspiciously_near_a_shell_warn(p2):
    with pytest.warns(gm.OnShellWarning, match="on_shell=") as caught:
        assert gm.Loop.from_invariants(p2, [0, 0.3, 0.3]).snapped == ()
    assert caught[0].filename == __file__
    assert gm.Loop.from_invariants(p2, [0, 0.3, 0.3], on_shell=1e-9).p2[0] == Fraction(0.3)


def test_exact_input_is_snapped_only_on_request():
    p2 = ["1e-60", 0, 5]
    assert gm.Loop.from_invariants(p2, [0.0, 0.0, 0.0]).snapped == ()
    assert gm.Loop.from_invariants(p2, [0, 0, 0], on_shell="1e-50").p2 == (0, 0, 5)
