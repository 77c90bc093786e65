import inspect
from fractions import Fraction

import numpy as np
import pytest

import golemmp as gm
from golemmp import looptools as lt

from ..support import assert_consistent, assert_digits, mp, records


def test_tadpoles():
    assert_digits(lt.A0(3, mu2=2), (0, 3, 3 * (1 - mp.log(1.5))), 32)
    assert_digits(lt.A00(3), lt.A0(3) * Fraction(3, 4) + Fraction(9, 8), 31)


def test_passarino_veltman_identities_of_the_bubble():
    p, m1, m2 = arguments = 30, 2, 5
    b0, b1, b00, b11 = (f(*arguments) for f in (lt.B0, lt.B1, lt.B00, lt.B11))
    assert_consistent(2 * p * b1, lt.A0(m1) - lt.A0(m2) - (p + m1 - m2) * b0)
    assert_consistent(4 * b00 + p * b11 - Fraction(3 * (m1 + m2) - p, 6), lt.A0(m2) + m1 * b0)


@pytest.mark.parametrize("name", ["B0", "B1", "B00", "B11"])
def test_derivatives(name):
    function, step = getattr(lt, name), Fraction(1, 10**20)
    slope = (
        function(30 + step, "2-1j", 5, digits=55) - function(30 - step, "2-1j", 5, digits=55)
    ) / (2 * step)
    assert_digits(getattr(lt, "D" + name)(30, "2-1j", 5), slope, 31)
    assert lt.B0i("db" + name.lower(), 30, 2, 5) == getattr(lt, "D" + name)(30, 2, 5)


def test_db0_records():
    for record in records("derivatives"):
        assert_digits(lt.DB0(*record["p2"], *record["m2"]), record, 32)


@pytest.mark.parametrize("legs", range(2, 7))
@pytest.mark.long
def test_index_i_is_label_i_plus_1(legs):
    letter = "ABCDEF"[legs - 1]
    fitting = (r for r in records("form_factors") if len(r["m2"]) == legs and 1 not in r["labels"])
    record = max(
        fitting, key=lambda r: (len(set(r["labels"])) > 1, r["metrics"] > 0, len(r["labels"]) < 5)
    )
    name = (
        letter.lower() * 2
        + "00" * record["metrics"]
        + "".join(str(j - 1) for j in record["labels"])
    )
    arguments, options = record["p2"] + record["m2"], {"mu2": record["mu2"], "digits": 12}
    assert_digits(getattr(lt, letter + "0i")(name, *arguments, **options), record, 12)
    scalar = gm.Loop.from_invariants(record["p2"], record["m2"], **options).scalar()
    assert getattr(lt, letter + "0")(*arguments, **options) == scalar
    assert getattr(lt, letter + "0i")(letter.lower() * 2 + "0", *arguments, **options) == scalar


@pytest.mark.parametrize("name", ["cc3", "cc01", "dd1", "cc", "", 12])
def test_bad_ids(name):
    with pytest.raises(gm.InputError, match="no id of C0i"):
        lt.C0i(name, 1, 2, 3, 1, 1, 1)


def test_wrong_count_of_arguments():
    with pytest.raises(gm.InputError, match="6 invariants and 4 squared masses"):
        lt.D0(1, 2, 3)


def test_every_coefficient_is_a_function_with_a_signature():
    triangle = 1, 2, 30, 4, 5, 6
    assert gm.looptools.C00(*triangle, digits=9) == lt.C0i("cc00", *triangle, digits=9)
    assert lt.C11222(*triangle, digits=9) == lt.C0i("cc11222", *triangle, digits=9)
    assert str(inspect.signature(lt.C1)).startswith("(p1, p2, p1p2, m1, m2, m3, *, mu2")
    assert lt.B1(p=7, m2=2, m1=1, digits=9) == lt.B1(7, 1, 2, digits=9)
    assert {"D1", "DB001", "E1234", "Bget", "Eget"} <= set(lt.__all__)
    assert not hasattr(lt, "C3")


def test_what_looptools_2_prints():
    assert_digits(lt.DB001(7, 1, 2).finite, "5.960896009492948e-02+6.414824733700816e-02j", 13)
    # Its photon mass λ² = 5 is our μ².
    assert_digits(lt.C0(2, -3, 2, 0, 2, 2, mu2=5).finite, "1.424580813849650e-01", 13)
    table = lt.Eget(
        3, -8, 23, -15, 24, -2, 44, 35, 13, 56, 1, 2, 3, 4, 5, digits=12, backend="auto"
    )
    assert len(table) == 86
    assert_digits(table["ee001"], "1.111298111011378e-04+2.267057421216047e-04j", 11)


def test_bget_at_a_threshold_loses_only_the_derivatives():
    table = lt.Bget(4, 1, 1, digits=9)
    assert_digits(table["bb0"], (0, 1, 2), 9)
    with pytest.raises(gm.SingularKinematics):
        table["dbb0"]


def test_arrays_make_a_scan():
    s, masses = np.array([-3.0, 5.0]), [1, "2-1j"]
    for n in range(2):
        assert_digits(lt.C1(0, 0, s, 1, masses, 1)[n], lt.C1(0, 0, s[n], 1, masses[n], 1), 10)
        assert_digits(lt.DB0(7, 1, masses)[n], lt.DB0(7, 1, masses[n]), 10)
        assert_digits(lt.A0(3, mu2=s**2)[n], lt.A0(3, mu2=s[n] ** 2), 10)
        assert_digits(lt.Bget(s, 1, 2)["bb11"][n], lt.B11(s[n], 1, 2), 10)
    with pytest.raises(gm.InputError, match="equally long"):
        lt.B0(s, 1, [1, 2, 3])


def test_a_scan_has_the_broadcast_shape_of_its_arrays():
    s, masses, mu2 = np.array([-3.0, 4.0, 9.0]), [[1], ["2-1j"]], np.array([[[1.0]], [[5.0]]])
    scan, table = lt.B1(s, 1, masses, mu2=mu2), lt.Bget(s, 1, masses, mu2=mu2)
    assert scan.finite.shape == scan.digits.shape == table["bb1"].rescued.shape == (2, 2, 3)
    for i, j, k in np.ndindex(scan.shape):
        assert_digits(scan[i, j, k], lt.B1(s[k], 1, masses[j][0], mu2=mu2[i, 0, 0], digits=11), 10)
    with pytest.warns(gm.FailedPointsWarning):
        assert list(lt.DB0(s, 1, masses).failures) == [(0, 1)]
    assert lt.B0(np.ones((2, 0)), 1, 1).shape == (2, 0)
    assert lt.A0(np.ones((1, 1))).shape == (1, 1)
    with pytest.raises(gm.InputError, match="equally long"):
        lt.B0([[1, 2], [3]], 1, 1)


@pytest.mark.parametrize(
    "spread", [lambda p: p, lambda p: np.full((2, 1), p), lambda p: [[p, 173.3**2], np.full(2, p)]]
)
def test_a_scan_snaps_float32_as_a_single_call_does(spread):
    m2 = 173.3**2
    p = np.float32(m2)
    scan = lt.C0(spread(p), [-100.0, -200], p, 0, m2, m2)
    assert_digits(scan[(0,) * scan.ndim], lt.C0(p, -100, p, 0, m2, m2, digits=11), 10)
    assert scan.single_pole.all()


@pytest.mark.parametrize("sheet", ["continued", "first"])
def test_a_scan_mixes_points_above_on_and_below_the_axis(sheet):
    s = np.array([[2.0], [9.0]]) + [0.25j, 0, -0.25j]
    scan = lt.B0(s, 0, 0, sheet=sheet).finite
    logarithm = np.log(s) - 1j * np.pi * np.where((s.imag < 0) & (sheet == "first"), -1, 1)
    np.testing.assert_allclose(scan, 2 - logarithm, 1e-10)
    assert complex(lt.Bget(s[1, 2], 0, 0, sheet=sheet)["bb0"].finite) == pytest.approx(scan[1, 2])


def test_no_call_inherits_sheet_or_analytic():
    for _ in range(2):
        first, second = (lt.B0(9 - 1j, 1, 1, sheet=x).finite for x in ("first", "continued"))
        assert first.imag < 0 < second.imag
        assert_digits(lt.Bget(4, 1, 1, analytic=True)["dbb0"], lt.DB0(4, 1, 1, analytic=True), 30)
        with pytest.raises(gm.InputError, match="sheet="):
            lt.B0(9 - 1j, 1, 1)
        with pytest.raises(gm.SingularKinematics, match="analytic=True"):
            lt.DB0(4, 1, 1)
