"""Each bound holds where it matters, and without it the balls would miss the truth."""

# ruff: noqa: E402

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

flint = pytest.importorskip("flint")

import golemmp as gm
from golemmp._exact.geometry import Geometry
from golemmp._numbers.exact import ONE
from golemmp._points.point import from_invariants
from golemmp._proof import integrands, narrowing, quadrature, series
from golemmp._proof.balls import ball, precision
from golemmp._proof.quadrature import Rule

from ..strategies import delicate_points, points
from ..support import number

acb, arb = flint.acb, flint.arb
GAUSS = (np.array(np.polynomial.legendre.leggauss(100)) + [[1], [0]]) / 2  # on [0, 1]

PENTAGON = [1, 2, 3, 4, 5, 30, -7, 11, -13, 9], [1, 2, "3-1j", 4, 5]
MASTERS = {  # each is one master: invariants, masses, dim_shift and order
    "bubble": ([30], [1, 2], 0, 2),
    "triangle": ([1, 2, 30], [0, 2, 3], 0, 1),
    "box": ([1, 2, 3, 4, 50, -7], [1, 2, 3, "4-1j"], 1, 0),
    "pentagon": (*PENTAGON, 1, 0),
}
POOR_RULES = {
    "coarse step": lambda rule: Rule(4 * rule.h, rule.first // 4, rule.last // 4 + 1),
    "short near end": lambda rule: rule._replace(first=rule.first // 8),
    "short far end": lambda rule: rule._replace(last=rule.last // 4),
}


@pytest.fixture
def one_attempt(monkeypatch):
    """The first balls are the result, however wide."""
    monkeypatch.setattr(narrowing, "_missing_bits", lambda *_: [])


def holds_the_truth(p2, m2, dim_shift=0, order=0):
    """For each order from ε⁰ on."""
    found, truth = (
        gm.Loop.from_invariants(p2, m2, order=order, **options).parameter_integral((), dim_shift)
        for options in ({"digits": 4, "backend": "arb"}, {"digits": 40, "backend": "mpfr"})
    )
    with precision(200):
        exact = [number(truth.coefficient(n)) for n in range(order + 1)]
        assert all(found.ball(n).is_finite() for n in range(order + 1))
        return [found.ball(n).contains(acb(x.real, x.imag)) for n, x in enumerate(exact)]


@pytest.mark.parametrize("fault", POOR_RULES)
@pytest.mark.parametrize(
    "master", ["bubble", *(pytest.param(x, marks=pytest.mark.long) for x in list(MASTERS)[1:])]
)
def test_a_poor_rule_is_covered_by_its_bound_alone(master, fault, one_attempt, monkeypatch):
    chosen = Rule.chosen
    monkeypatch.setattr(Rule, "chosen", lambda *goal: POOR_RULES[fault](chosen(*goal)))
    assert all(holds_the_truth(*MASTERS[master]))
    monkeypatch.setattr(Rule, "error", lambda *_: arb(0))
    assert not holds_the_truth(*MASTERS[master])[-1]


def test_a_short_descent_is_covered_by_its_remainder_alone(one_attempt, monkeypatch):
    point = [0, "1/2000", "-1/3000"], [1, 2, 4]
    monkeypatch.setattr(series._Descending, "top", 2)
    assert holds_the_truth(*point, order=1) == [True, True]
    monkeypatch.setattr(series, "within", lambda bound: acb(0))
    assert holds_the_truth(*point, order=1) == [False, False]


@pytest.mark.parametrize("m2", [[1, 2], [0, 0]])
def test_a_bubble_taken_far_from_zero_is_covered_by_its_bound_alone(m2, one_attempt, monkeypatch):
    closed = integrands.Integrands.bubble_at_zero
    monkeypatch.setattr(integrands.Integrands, "bubble_at_zero", lambda *a: closed(*a[:2], 6))
    assert holds_the_truth([30], m2) == [True]
    monkeypatch.setattr(integrands, "within", lambda bound: acb(0))
    assert holds_the_truth([30], m2) == [False]


def scaled_geometry(p2, m2):
    point = from_invariants(p2, m2, 1, None)
    return Geometry([[x / (point.scale or 1) for x in row] for row in point.s], ONE)


def masters_of(geometry):
    """The subsets that need a master, and have a bound."""
    for legs in range(2, 6):
        for T in combinations(geometry.propagators, legs):
            faces = combinations(T, 4) if legs == 5 else ()
            if geometry.gram(T) and all(map(geometry.det, [T, *faces])):
                yield T


def share_of_the_envelope(geometry, T):
    """The largest |G| over (27), on both edges of the strip: far out, and beside each -r."""
    parts = [U for n in range(1, len(T) + 1) for U in combinations(T, n) if geometry.gram(U)]
    with precision(600):
        functions = integrands.Integrands(geometry)
        c0, c1 = functions.envelope(T, quadrature.kappa())
        middle, d = quadrature.sector(geometry, T)
        sizes = [abs(ball(geometry.twice_r(U))) / 2 for U in parts if geometry.det(U)]
        return max(
            float(
                (abs(functions.at(t * acb(0, edge).exp())(T)) / (c0 * t.sqrt()).min(c1 / t)).upper()
            )
            for t in sizes + [arb(10) ** n for n in (-40, -12, -4, -1, 0, 1, 4, 20)]
            for edge in (middle - d, middle + d)
        )


@pytest.mark.long
@given(st.one_of(points((2, 5)), delicate_points((2, 5))))
def test_the_envelope_holds_on_the_edges_of_the_strip(point):
    geometry = scaled_geometry(point.p2, point.masses)
    for T in masters_of(geometry):
        assert share_of_the_envelope(geometry, T) <= 1


def test_the_envelope_fails_on_the_edges_without_its_kappa(monkeypatch):
    geometry = scaled_geometry([3, 3, 9], [1, 1, 1])
    assert share_of_the_envelope(geometry, (1, 2, 3)) <= 1
    monkeypatch.setattr(quadrature, "kappa", lambda: arb(1))
    assert share_of_the_envelope(geometry, (1, 2, 3)) > 1


@pytest.mark.long
@given(st.randoms(use_true_random=True))
def test_the_principal_logarithms_give_the_integrals(random):
    """(25): E and Θ against Gauss's rule on the simplex. Another branch would be far off."""
    p2 = [random.randint(-30, 30) for _ in range(3)]
    m2 = [complex(random.randint(-9, 9), -random.choice([0, 0, 1, 9])) for _ in range(3)]
    geometry, y = scaled_geometry(p2, m2), complex(random.uniform(-0.5, 0.5), -0.04)
    q = y - np.array([[complex(x.real, x.imag) for x in row[1:]] for row in geometry.s[1:]]) / 2
    (x, weights), outer = GAUSS, np.multiply.outer
    edge, face = (
        np.array([x, 1 - x]),
        np.array([outer(x, x**0), outer(1 - x, x), outer(1 - x, 1 - x)]),
    )
    e = weights @ np.einsum("ia,ij,ja->a", edge, q[:2, :2], edge) ** -1
    theta = (weights * (1 - x)) @ np.einsum("iab,ij,jab->ab", face, q, face) ** -1.5 @ weights
    with precision(100):
        node = integrands._Node(integrands.Integrands(geometry), acb(y))
        assert complex(node.e((1, 2))) == pytest.approx(e, rel=1e-3)
        assert complex(node.theta((1, 2, 3))) == pytest.approx(theta, rel=1e-3)
