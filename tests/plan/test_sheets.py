"""Complex invariants: above the real axis, continued below it, and on the first sheet."""

import pickle
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest

import golemmp as gm

from ..support import assert_consistent, assert_digits, coefficients, number
from . import contour

long = pytest.mark.long


def continued(p2, m2, **options):
    return gm.Loop.from_invariants(p2, m2, **{"sheet": "continued", "backend": "mpfr"} | options)


def scan(p2, m2, **options):
    return gm.Batch.from_invariants(p2, m2, **{"sheet": "continued"} | options)


#   p2, m2, labels, dim_shift, nodes
KINDS = {
    "bubble above threshold": ([9 - 0.5j], [1, 1.5], (2,), 0, 200),
    "bubble below threshold": ([2 - 0.5j], [1, 1.5], (1, 2), -1, 200),
    "bubble with widths": ([9 - 0.75j], [1 - 0.125j, 1.5 - 0.25j], (), 1, 200),
    "bubble with one mass": ([6 - 0.5j], [0, 2], (2,), 0, 400),
    "bubble with a negative mass": ([6 - 0.5j], [-1, 2], (), 0, 300),
    "massless bubble": ([6 - 0.5j], [0, 0], (1, 2), 0, 400),
    "triangle": ([9 - 0.25j, -1, -2], [1, 1.5, 2], (), 0, 90),
    "triangle above the axis": ([9 + 0.25j, -1, 8 + 0.5j], [1, 1.5, 2], (2, 3), 0, 90),
    "triangle, up and down": ([9 - 0.25j, 12 + 0.25j, -2], [1, 1.5, 2], (1, 3), 1, 90),
    "triangle with widths": ([9 - 0.5j, 1, 11 - 0.25j], [1 - 0.125j, 1.5, 2], (3,), 0, 90),
    "triangle, zero Gram": ([9 - 0.25j, 0, 9 - 0.25j], [1, 1.5, 2], (2, 3), 0, 90),
    "triangle, small Gram": ([9 - 0.25j, 1e-7, 9 - 0.25j], [1, 1.5, 2], (2, 3), 0, 90),
    "triangle past its anomalous threshold": ([3.5 - 0.0625j, 3, 3], [1, 1, 1], (), 0, 200),
    "box": ([0, 0, 0, 0, 9 - 0.25j, -3], [1, 1, 1, 1], (2, 3), 0, 40),
    "box with widths": ([1, 0, 2, 0, 12 - 0.5j, -3], [1 - 0.125j, 2, 1.5, 1], (), 1, 40),
}


@long
@pytest.mark.parametrize("order", [0, 2])
@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_the_integral_on_a_deformed_contour(kind, order):
    p2, m2, labels, dim_shift, nodes = KINDS[kind]
    right = contour.parameter_integral(p2, m2, labels, dim_shift, order, nodes)
    options = {"order": order, "convention": "bare", "digits": 10}
    found = continued(p2, m2, backend="auto", **options).parameter_integral(labels, dim_shift)
    assert_digits(found, right, 7)


def test_the_soft_triangle_with_complex_shells_is_an_integral_over_its_edge():
    """It is Γ(1+ε)/(2ε) ∫ dz F^(-1-ε), for the F of the two massive lines."""
    mass, s = 1 - 0.125j, 9 - 0.75j
    right = [0, *np.array(contour.moments([s], [mass] * 2, (), -1, 3, 200)) / 2]
    loop = continued([mass, s, mass], [0, mass, mass], order=1, convention="gamma", digits=10)
    assert_digits(loop.scalar(), right, 9)


def test_the_massless_box_has_its_logarithms_continued():
    s, t = mp.mpc(5, -4), mp.mpf(-3)
    with mp.workdps(30):
        a, b = mp.log(s) - 1j * mp.pi, mp.log(-t)
        right = [x / (s * t) for x in (4, -2 * (a + b), 2 * a * b - mp.pi**2)]
    assert_digits(continued([0, 0, 0, 0, s, t], [0] * 4, digits=20).scalar(), right, 20)


@pytest.mark.parametrize(
    "backend", ["mpfr", pytest.param("mpmath", marks=long), pytest.param("auto", marks=long)]
)
def test_the_triangle_of_two_photons_to_many_digits(backend):
    """C0(s,0,0; 1,1,1) = [ln((1+β)/(1-β)) - iπ]²/(2s), which is analytic for Re s > 4."""
    with mp.workdps(70):
        s = mp.mpc(5, -30)
        beta = mp.sqrt(1 - 4 / s)
        right = (mp.log((1 + beta) / (1 - beta)) - 1j * mp.pi) ** 2 / (2 * s)
    digits = 20 if backend == "mpfr" else 50
    assert_digits(
        continued([s, 0, 0], [1] * 3, digits=digits, backend=backend).scalar(), right, digits
    )


@pytest.mark.parametrize(
    "p2, m2, order",
    [
        ([9], [1, 2], 0),
        ([4], [0, 2], 0),
        pytest.param([9], [1, 2], 2, marks=long),
        pytest.param([9], [1 - 0.01j, 2], 0, marks=long),
        pytest.param([7, 5, 0.5], [1, 1, 1], 1, marks=long),
        pytest.param([7, 1, 1], [1, 1, 0], 1, marks=long),
        pytest.param([7, 0, 0, 0, 9, -3], [0, 0, 0, 0], 1, marks=long),
        pytest.param([9, 0, 1, 0, 12, -3], [1, 1.5, 2, 1], 0, marks=long),
    ],
)
def test_the_value_is_analytic_across_the_real_axis(p2, m2, order, kernels):
    """Its mean over a circle is its value at the centre. The scan mixes both sides and the axis."""
    rows = np.array([p2] * 25, complex)
    rows[1:, 0] += 0.4 * np.exp(2j * np.pi * np.arange(24) / 24).round(15)
    found = scan(rows, m2, order=order, digits=10).form_factor((1, 2))
    values = np.array([found.coefficient(n) for n in range(-2, order + 1)])
    assert abs(values[:, 1:].mean(1) - values[:, 0]).max() < 1e-9 * abs(values).max()


@long
@pytest.mark.parametrize(
    "p2, m2",
    [
        ([4.85 - 12j, 5, 0.5], [1, 1, 1]),
        ([3.3 - 2j, 3, 3], [1, 1, 1]),
        ([6 - 9j, 1, -2], [0, 0, 0]),
        ([-1 - 9j, 1, -2], [0, 0, 0]),
        ([7 - 6j, 1 + 2j, 8 - 1j], [1 - 0.5j, 0, 2]),
        ([0, 0, 5, 5, 6 - 8j, -3], [1, 1, 1, 1]),
        ([9 - 7j, 0, 0, 0, 5, 1], [1, 1.5, 2, 2.5]),
    ],
)
def test_the_value_has_no_jump_on_the_way_far_down(p2, m2):
    """Between Chebyshev's nodes a smooth function is a polynomial; with a jump it is none."""
    t = (1 + np.cos(np.pi * np.arange(90) / 89)) / 2
    rows = np.real(p2) + 1j * np.outer(t, np.imag(p2))
    values = scan(rows, m2, order=1, digits=8).scalar().coefficient(1)
    terms = abs(np.polynomial.chebyshev.chebfit(2 * t - 1, values, 89))
    assert terms[-5:].max() < 1e-6 * terms.max()


@pytest.mark.parametrize("backend", ["mpmath", "mpfr", "auto", "float64"])
def test_the_first_sheet_is_the_mirror_image_with_every_bit(backend):
    options = {"digits": 25, "backend": backend}
    below = gm.Loop.from_invariants(["7-0.1j"], [1, 2], sheet="first", **options).form_factor([2])
    above = gm.Loop.from_invariants(["7+0.1j"], [1, 2], **options).form_factor([2])
    with mp.workdps(60):
        assert coefficients(below) == [mp.conj(x) for x in coefficients(above)]
    assert below.finite.imag > 0.5


@pytest.mark.parametrize("sheet", ["first", "continued"])
@pytest.mark.parametrize("kind", [complex, str, mp.mpc, "matrix"])
@pytest.mark.parametrize("digits", [10, pytest.param(20, marks=long)])
def test_a_scan_gives_what_its_points_give(sheet, kind, digits, kernels):
    values = [x + 1j * y for x in (-2, 0, 3, 9) for y in (-2, -(2.0**-70), 0, 0.5)]
    if kind == "matrix":
        batch = gm.Batch([[[-2, x - 3], [x - 3, -4]] for x in values], digits=digits, sheet=sheet)
    else:
        batch = scan([[kind(x)] for x in values], [1, 2], digits=digits, sheet=sheet)
    found = batch.form_factor([2])
    for n in range(len(values)):
        right = continued([values[n]], [1, 2], sheet=sheet, digits=22).form_factor([2])
        assert_digits(found[n], right, digits)


def test_a_pinch_needs_only_its_own_sheet():
    loop = gm.Loop.from_invariants(["7-1j", 1, 2], [1, 2, 3], digits=10, sheet="first")
    assert_consistent(loop.scalar(pinch=[3]), continued(["7-1j"], [1, 2], sheet="first").scalar())
    plain = gm.Loop.from_invariants(["7-1j", 1, 2], [1, 2, 3], digits=10)
    assert_consistent(plain.scalar(pinch=[1]), continued([1], [2, 3]).scalar())
    assert plain.uv.form_factor(metrics=1).single_pole == 0.25


def test_the_counterterm_of_the_complex_mass_scheme():
    """B0(μ², 0, μ²) = 1/ε + 2 - ln μ² needs no sheet, and its derivative has an IR pole."""
    mass = 80.4**2 - 80.4 * 2.1j
    found = gm.Loop.from_invariants([mass], [0, mass], digits=14).scalar()
    assert_digits(found, [0, 1, 2 - np.log(mass)], 14)
    rounded = [mass * (1 + 2.0**-52), complex(mass.real, np.nextafter(mass.imag, -np.inf))]
    loop = gm.Loop.from_invariants(rounded[:1], [0, mass], digits=10)
    assert loop.snapped[0].used == mass and "was off by" in repr(loop.snapped[0])
    poles = gm.Batch.from_invariants([[x] for x in (mass, *rounded)], [0, mass])
    assert np.allclose(poles.parameter_integral((1, 2), -1).single_pole, -0.5 / mass, 1e-9, 0)


def test_a_complex_shell_is_met_in_both_parts_or_doubted():
    for make in (gm.Loop.from_invariants, lambda p2, m2: scan([p2], m2)):
        with pytest.warns(gm.OnShellWarning, match="where the IR poles change"):
            tiny = make([1 + 1e-17j], [0, 1 - 1e-20j]).parameter_integral((1, 2), -1)
        assert tiny.single_pole == 0 and np.allclose(np.array(tiny.finite, complex).imag, np.pi / 2)
        with pytest.warns(gm.OnShellWarning, match="where the IR poles change"):
            make([6460.78 + 1e-10 - 167.59j], [0, 6460.78 - 167.59j]).parameter_integral((), -1)


def test_the_threshold_of_a_complex_mass_is_like_that_of_a_real_one():
    mass = 1 - 0.125j
    assert_digits(continued([4 * mass], [mass] * 2).scalar(), [0, 1, 2 - np.log(mass)], 14)
    coulomb = [mass, 4 * mass, mass], [0, mass, mass]
    with pytest.raises(gm.SingularKinematics, match="analytic=True"):
        continued(*coulomb).scalar()
    right = [0, -0.5 / mass, (1 + np.log(mass) / 2) / mass]
    assert_digits(continued(*coulomb, analytic=True).scalar(), right, 14)
    step = 1e-12 * (1 - 1j)
    near, at = (continued([4 * mass + x, -1, 2], [mass, mass, 2], digits=8) for x in (step, 0))
    assert_digits(at.scalar(), near.scalar(), 5)


def test_a_tiny_imaginary_part_is_not_taken_for_noise():
    loop = gm.Loop.from_invariants([1 + 1e-30j], [0, 1.0], digits=10)
    assert not loop.snapped and loop.p2[0].imag == 1e-30
    assert loop.parameter_integral((1, 2), -1).single_pole == 0
    found = gm.Batch.from_invariants([[1 + 1e-30j]], [0, 1.0]).parameter_integral((1, 2), -1)
    assert found.single_pole == 0


@pytest.mark.parametrize(
    "p2, m2, sheet, words",
    [
        (["7-0.1j"], [1, 2], None, 'sheet="continued".*sheet="first"'),
        ([7 - 1e-30j], [1, 2], None, 'sheet="continued".*sheet="first"'),
        (["7-1j"], [1, "2-0.5j"], "first", 'real masses: use sheet="continued"'),
        (["7-1j", 0, 0], [1, 2, 3], "first", "only for bubbles"),
        (["7-1j", *range(9)], [1] * 5, "continued", "up to 4 legs"),
        (["7+1j", *range(14)], [1] * 6, None, "up to 5 legs"),
    ],
)
@pytest.mark.parametrize("backend", ["mpmath", "auto", "float64"])
def test_no_sheet_is_guessed(p2, m2, sheet, words, backend):
    with pytest.raises(gm.InputError, match=words):
        gm.Loop.from_invariants(p2, m2, digits=10, backend=backend, sheet=sheet).scalar()
    rows = np.array([list(map(complex, p2))])
    with pytest.warns(gm.FailedPointsWarning, match=words):
        found = scan(rows, m2, sheet=sheet, backend=backend).scalar()
    assert np.isnan(complex(found.finite[0]))


def test_bad_keywords_and_complex_momenta_are_named():
    with pytest.raises(gm.InputError, match="choose from continued, first"):
        continued([1], [1, 1], sheet="second")
    with pytest.raises(gm.InputError, match="True or False"):
        continued([1], [1, 1], analytic="no")
    with pytest.raises(gm.InputError, match="must be real"):
        gm.Loop.from_momenta([[0, 0, 0, 0], [3 - 1j, 0, 0, 0]], [1, 1], sheet="continued")


@pytest.mark.parametrize(
    "p2, m2, labels",
    [
        ([4 - 1j], [1, 1], "1, 2"),
        ([2 - 1j], [0, 2], "1, 2"),
        ([-1j], [0, 0], "1, 2"),
        ([4 - 3j], [1 - 0.25j] * 2, "1, 2"),  # below a complex threshold
        ([np.complex64(2.8 - 1j)], [0.7, 0.7], "1, 2"),
        ([2.8 - 1j], [np.float32(0.7)] * 2, "1, 2"),
        ([(2**0.5 + 3**0.5) ** 2 - 1j], [2.0, 3.0], "1, 2"),  # within the rounding
        ([3 - 1j, 3, 3], [1, 1, 1], "1, 2, 3"),
        ([4.25 - 2j, 5, 0.5], [1, 1, 1], "1, 2, 3"),  # below a complex anomalous threshold
        ([0, 0, 0, 0, -3, 4 - 1j], [1] * 4, "2, 4"),
        ([0, 2 - 1j, 1, 3, 1j, -1], [0, 0, 1, 1], "1, 2, 3, 4"),  # along a collinear pinch
    ],
)
def test_a_point_on_a_cut_is_refused(p2, m2, labels):
    with pytest.raises(gm.SingularKinematics, match=f"on a cut.*propagators {labels}[.]"):
        continued(p2, m2, digits=10).scalar()
    for backend in ("auto", "float64"):
        with pytest.warns(gm.FailedPointsWarning, match="on a cut"):
            scan([p2], m2, backend=backend).scalar()


@pytest.mark.parametrize(
    "p2, m2",
    [
        ([0], [1, 1]),
        ([1], [1, 4]),
        ([0], [1, 4]),
        ([0, 3, 3], [1, 1, 1]),
        ([0, 1, -1], [1, 2, 3]),  # the line passes through a zero Gram determinant
    ],
)
def test_no_cut_starts_where_nothing_pinches(p2, m2):
    rows = [[p2[0] + step - 3j, *p2[1:]] for step in (-1e-7, 0, 1e-17, 1e-7)]
    values = scan(rows, m2).scalar().finite
    assert abs(values - values[1]).max() < 1e-6


@pytest.mark.parametrize("p2, m2", [([], [1, 1]), pytest.param([-1, -2], [1, 1, 2], marks=long)])
@pytest.mark.parametrize("backend", ["mpfr", "auto"])
def test_both_sides_of_a_cut_are_right_however_close(p2, m2, backend):
    def at(distance):
        return continued([f"{4 + distance}-1j", *p2], m2, digits=8, backend=backend).scalar()

    close, far = Fraction(1, 10**60), Fraction(1, 10**10)
    assert_digits(at(close), at(far), 7)
    assert_digits(at(-close), at(-far), 7)
    assert abs(number(at(close).finite) - number(at(-close).finite)) > 0.1


def test_a_point_without_a_ray_is_refused():
    with pytest.raises(gm.PrecisionError, match="every ray.*nearer to the real axis"):
        continued(["3.3-8j", 3, 3], [1, 1, 1]).scalar()


def test_pickles_keep_the_sheet_and_tell_old_releases():
    loop = continued(["7-0.1j"], [1, 2], analytic=True, digits=10)
    batch = gm.Batch([[[-2, 4 - 1e-20j], [4 - 1e-20j, -4]]], sheet="first")
    for made in (loop, batch, gm.Loop.from_invariants(["7+1j"], [1, 2])):
        copy = pickle.loads(pickle.dumps(made))
        assert (copy.sheet, copy.analytic, repr(copy)) == (made.sheet, made.analytic, repr(made))
        assert copy.scalar().finite == made.scalar().finite
        assert made.__getstate__()["format"] == 3
    assert gm.Loop.from_invariants([7], [1, 2]).__getstate__()["format"] == 2
