"""Each bound alone, so that no constant can be weakened unseen.

Where an input nearly saturates a bound, the bound is held to the true error. Where a constant is
crude, it is held to the step of the argument that gives it, which is integrated here afresh, at a
point where its term outweighs the others. docs/proofs.md has the formulas.
"""

# ruff: noqa: E402

import math
from itertools import combinations

import numpy as np
import pytest
from gmpy2 import mpq

flint = pytest.importorskip("flint")

from golemmp._exact.geometry import Geometry
from golemmp._numbers.exact import ONE, gaussian
from golemmp._proof import balls, enclosure, integrands, quadrature, series
from golemmp._proof.integrands import Integrands
from golemmp._proof.quadrature import RHO, Rule

from ..support import mp

acb, arb = flint.acb, flint.arb
TINY = mpq(1, 10**12)
KAPPA = math.sin(1 / 32)
CIRCLE = RHO * np.exp(2j * np.pi * np.arange(64) / 64)  # the ε of Cauchy's estimate


@pytest.fixture(autouse=True)
def _many_bits():
    with balls.precision(300, 16):
        yield


def assert_covers(bound, needed, share):
    """The bound holds, and `needed` is at least this share of it, so the test is that sharp."""
    assert share <= float(needed) / float(bound) <= 1 + 1e-12


def geometry_of(s):
    return Geometry([[x * ONE for x in row] for row in s], ONE)


def equal_edges(legs, diagonal, others):
    return [[diagonal if i == j else others for j in range(legs)] for i in range(legs)]


def modulus(x):
    return abs(complex(x.real, x.imag))


def largest_f(geometry, T):
    """Of |F| at the vertices and the middles of the edges."""
    s = np.array([[complex(x.real, x.imag) for x in row] for row in geometry.s])
    places = (np.eye(len(s))[[i, j]].mean(0) for i in T for j in T)
    return max(abs(z @ s @ z / 2) for z in places)


def factor_of_26(n):
    """∫ dz (|F| + t)^-n over t^-n √(t/A), if |F| ≤ s holds on 5√(s/A) of the simplex."""
    return float(5 * n * mp.beta(1.5, n - 0.5))


def envelope(geometry):
    return Integrands(geometry).envelope(geometry.propagators, arb(KAPPA))


# The strip


def edges_of_the_strip(geometry):
    middle, d = quadrature.sector(geometry, geometry.propagators)
    return [acb(0, middle - d).exp(), acb(0, middle + d).exp()]


def test_kappa_is_reached_on_both_edges_of_the_strip():
    for y, f in zip(edges_of_the_strip(geometry_of([[1, 0], [0, 1]])), (1, -1), strict=True):
        assert_covers(abs(f + y) / 2, quadrature.kappa(), 0.999)
    assert float(quadrature.kappa()) == pytest.approx(KAPPA)


@pytest.mark.parametrize("real", [-1, 1])
def test_the_strip_of_a_pentagon_keeps_as_far_from_its_cut(real):
    geometry = geometry_of(equal_edges(5, gaussian(real * ONE, -ONE), 0))
    r = balls.ball(geometry.twice_r(geometry.propagators))
    nearest = min(float(abs(1 + y * abs(r) / r)) / 2 for y in edges_of_the_strip(geometry))
    assert_covers(nearest, quadrature.kappa(), 0.999)


# (26) and (27)


@pytest.mark.parametrize("s", [[[1, 0], [0, mpq(1, 3)]], [[0, 1], [1, 0]], [[1, 5], [5, 2]]])
def test_the_size_of_a_face_is_a_value_of_f(s):
    geometry = geometry_of(s)
    assert_covers(largest_f(geometry, (1, 2)), Integrands(geometry).size((1, 2)), 0.999)


def test_f_is_seldom_small():
    """The share of a line on which |1 - l/l₁| |1 - l/l₂| ≤ s, for real and complex roots."""
    line = (np.arange(2000) + 0.5) / 2000
    roots = [1 / (x + 1j * y) for x in (-1, 0.1, 0.5, 0.9, 1, 1.1, 3) for y in (0, 0.05)]
    share = max(
        (abs((1 - line * a) * (1 - line * b)) <= s).mean() / s**0.5
        for a, b in combinations(roots * 2, 2)
        for s in (1e-3, 1e-2, 0.1, 1)
    )
    assert_covers(5, share, 0.35)


@pytest.mark.parametrize("scale", [TINY, 1 / TINY], ids=["the term of E", "that of 1/(y + 1)"])
def test_the_envelope_of_a_bubble(scale):
    geometry = geometry_of([[scale, 0], [0, scale]])
    c0, c1 = envelope(geometry)
    t = np.logspace(-6, 6, 121)
    subtraction = (t**0.5 / (1 + t)).max()
    assert_covers(
        c0, (factor_of_26(1) / largest_f(geometry, (1, 2)) ** 0.5 + subtraction) / KAPPA, 0.98
    )
    # G = y ∫ dz (1 - F)/((F + y)(y + 1)), with |F| ≤ 1.
    assert_covers(
        c1, max((t * t * (1 - f) / (KAPPA**2 * (t - f) * (t + 1))).max() for f in (-1, 0)), 0.99
    )


@pytest.mark.parametrize(("legs", "n", "weight", "share"), [(3, 2, 1, 0.98), (4, 2.5, 2 / 3, 0.41)])
def test_the_envelope_below_half_of_r(legs, n, weight, share):
    """(8) and (18), with |1 + y/r| ≥ ½. r is so large that the other term is nothing."""
    s = equal_edges(legs, 0, -1)
    s[0][1] = s[1][0] = (-4 if legs == 3 else -3) + TINY
    geometry = geometry_of(s)
    T = geometry.propagators
    faces = sum(
        modulus(b) / largest_f(geometry, set(T) - {j}) ** 0.5 for j, b in geometry.b(T).items()
    )
    assert_covers(
        envelope(geometry)[0], 2 * weight * factor_of_26(n - 1) * KAPPA ** (1 - n) * faces, share
    )


@pytest.mark.parametrize(("legs", "n"), [(3, 2), (4, 2.5)])
def test_the_envelope_from_half_of_r_on(legs, n):
    """|G| ≤ t^(n-1) (κt)^-n. r is so small that the other term of C₀ is nothing."""
    geometry = geometry_of(equal_edges(legs, -1 + TINY, mpq(1, legs - 1)))
    c0, c1 = envelope(geometry)
    t = modulus(geometry.twice_r(geometry.propagators)) / 4
    assert_covers(c1 / t, t ** (n - 1) * (KAPPA * t) ** -n, 0.999)
    assert_covers(c0 * t**0.5, t ** (n - 1) * (KAPPA * t) ** -n, 0.999)


def test_the_envelope_of_a_pentagon():
    """(29), where |V| ≤ 1/κ."""
    geometry = geometry_of(equal_edges(5, -1, mpq(9, 10)))
    T, functions = geometry.propagators, Integrands(geometry)
    boxes = [
        modulus(b) * np.array(list(map(float, functions.envelope(face, arb(KAPPA)))))
        for j, b in geometry.b(T).items()
        for face in [tuple(i for i in T if i != j)]
    ]
    for constant, of_boxes in zip(envelope(geometry), sum(boxes), strict=True):
        assert_covers(constant, 1.5 / KAPPA * of_boxes, 0.999)


# (28)


def true_error(g, rule, angle, exact):
    """The largest on the circle of ε. `g` is G on the ray, and `exact` is J without its phase."""
    x = rule.h * (np.arange(rule.first, rule.last) + 0.5)
    sums = rule.h * np.exp(-np.outer(CIRCLE, x)) @ g(x)
    return abs(np.exp(-1j * angle * CIRCLE) * (sums - exact)).max()


def peak(x, m=1):
    """√t/(1 + t^m)^(3/2m) lies below min(√t, 1/t) in the strip of half-width π/2m."""
    return np.exp(x / 2 - 1.5 / m * np.logaddexp(0, m * x))


def integral_of_the_peak(m=1):
    return np.array([complex(mp.beta((0.5 - e) / m, (1 + e) / m) / m) for e in CIRCLE.tolist()])


@pytest.mark.parametrize(
    "rule", [Rule(1 / 32, -640, 2000), Rule(1 / 32, -4000, 320)], ids=["near end", "far end"]
)
def test_each_end_of_the_rule_is_nearly_reached(rule):
    error = true_error(peak, rule, -math.pi, integral_of_the_peak())
    assert_covers(rule.error(arb(1), arb(1), arb.pi() / 2), error, 0.9)


def test_the_step_of_the_rule_is_nearly_reached():
    """A wave that is -1 at every node, under a peak. Its own integral is nothing."""
    m, rule = 16, Rule(1 / 16, -1000, 500)
    d = math.pi / (2 * m)
    c = arb(2 * math.pi * d / rule.h).cosh()
    error = true_error(lambda x: peak(x, m) * np.cos(2 * np.pi * x / rule.h), rule, -math.pi, 0)
    assert_covers(rule.error(c, c, arb(d)), error, 0.9)


@pytest.mark.parametrize(("c0", "c1"), [(1, 0), (0, 1)])
@pytest.mark.parametrize("rule", [Rule(4.0, -100, 100), Rule(0.125, -80, 40)], ids=["step", "ends"])
def test_each_term_of_the_rule_is_its_integral_of_the_envelope(rule, c0, c1):
    """Each Fourier coefficient of the nodes' comb is damped by the width of the strip."""
    d, x0, x1 = 1.0, rule.h * (rule.first + 0.5), rule.h * (rule.last - 0.5)

    def beyond(x0, x1):
        with mp.workdps(15):
            near = mp.quad(lambda x: c0 * mp.exp(x / 2 + RHO * abs(x)), [-mp.inf, x0 - 9, x0])
            far = mp.quad(lambda x: c1 * mp.exp(-x + RHO * abs(x)), [x1, x1 + 9, mp.inf])
        return math.exp(RHO * math.pi) * float(near + far)

    comb = sum(math.exp(-2 * math.pi * abs(k) * d / rule.h) for k in range(-40, 41) if k)
    assert_covers(rule.error(arb(c0), arb(c1), arb(d)), comb * beyond(0, 0) + beyond(x0, x1), 0.999)


def test_each_order_has_the_rules_error_over_its_power_of_rho():
    geometry, T, rule = geometry_of([[-1, 0], [0, -1]]), (1, 2), Rule(1.0, -6, 4)
    error = rule.error(*envelope(geometry), arb(math.pi / 2 - 1 / 16))
    for k, coefficient in enumerate(quadrature._along_one_ray(geometry, {T: 3}, rule)[T]):
        for part in (coefficient.real, coefficient.imag):
            assert_covers(part.rad(), error / RHO**k, 0.999)


# The shortcuts


@pytest.mark.parametrize("scale", [1, TINY])
def test_a_bubble_at_threshold_where_f_has_a_double_zero(scale, monkeypatch):
    taken, node = [], integrands._Node
    monkeypatch.setattr(integrands, "_Node", lambda own, y: taken.append(y) or node(own, y))
    geometry = geometry_of([[-scale, scale * (1 + TINY)], [scale * (1 + TINY), -scale]])
    rough, close = (Integrands(geometry).bubble_at_zero((1, 2), bits) for bits in (8, 60))
    assert_covers(rough.real.rad(), abs((rough.mid() - close).real), 0.09)
    # On the ray y = -it, κ = 1/√2. (26) is integrated up to the y that was taken.
    root = (float(-taken[0].imag) / largest_f(geometry, (1, 2))) ** 0.5
    assert_covers(rough.real.rad(), 2**0.5 * factor_of_26(1) * 2 * root, 0.98)


def remainder(m2, heavy, eta):
    """The radii of ε I, for a bubble with F = m² beside a propagator that sets σ; and M."""
    s = [[-2 * m2, -2 * m2, 0], [-2 * m2, -2 * m2, 0], [0, 0, -heavy]]
    kinematics = series.Kinematics(geometry_of(s), 0, False)
    found = series.Balls(series.Needs(kinematics, 50), {}).remainder((1, 2), eta)
    return [found[series.POLES - 1 + n].real.rad() for n in range(9)], float(
        kinematics.largest((1, 2))
    )


@pytest.mark.long
@pytest.mark.parametrize(("m2", "heavy"), [(-0.5, 1), (-3, 6), (0.5, 10**8)])
@pytest.mark.parametrize("eta", [1, 2, 5])
def test_the_remainder_of_a_descent(m2, heavy, eta):
    radii, largest = remainder(mpq(m2), heavy, eta)
    eps = np.exp(2j * np.pi * (np.arange(64) + 0.5) / 64) / 2
    gamma = np.array([complex(e * mp.gamma(e - eta)) for e in eps.tolist()])
    assert_covers(2 * math.pi**0.5 / math.factorial(eta - 1), abs(gamma).max(), 0.1)
    majorant = 2 * math.pi**0.5 * math.exp(math.pi / 2) * largest**eta * (heavy / largest) ** 0.5
    values = gamma * m2**eta * np.exp(-eps * (math.log(abs(m2) / heavy) - 1j * math.pi * (m2 < 0)))
    for n, radius in enumerate(radii):
        assert_covers(radius, majorant / math.factorial(eta - 1) / 0.5**n, 0.85)
        assert abs((values / eps**n).mean()) <= float(radius)


def test_sigma_and_m_are_above_f():
    entry = gaussian(3 * ONE, 3 * ONE)
    kinematics = series.Kinematics(geometry_of(equal_edges(2, entry, entry)), 0, False)
    assert_covers(kinematics.largest((1, 2)), largest_f(kinematics.geometry, (1, 2)), 0.7)
    assert_covers(1, largest_f(kinematics.scaled, (1, 2)), 0.7)


# From balls to the result


def test_a_ball_holds_the_disc_of_a_bound():
    square = balls.within(arb(2, 1))
    assert all(square.contains(acb(x)) for x in (3, -3, 3j, -3j))


@pytest.mark.parametrize("widest", range(5))
@pytest.mark.parametrize("middle", [1, 1e-21], ids=["a value", "one that becomes 0"])
def test_each_error_reaches_the_corners_of_its_balls(widest, middle):
    """The poles share the error of ε⁰, and an error is rounded up."""
    radii = [("1e-20", "3e-21") if n == widest else ("1e-30", "1e-30") for n in range(5)]
    given = [acb(*(arb(middle, radius) for radius in pair)) for pair in radii]
    values, errors = enclosure._disc(given)
    for c, value, error in zip(given, values, [errors[0]] * 2 + errors, strict=True):
        corner = acb(c.real.mid() + c.real.rad(), c.imag.mid() + c.imag.rad())
        reach = abs(corner - acb(float(value.real), float(value.imag)))
        assert_covers(float(error), reach, 0.999 if c is given[widest] else 0)
