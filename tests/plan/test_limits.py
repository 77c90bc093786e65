"""At a Landau point a quantity is its limit from masses m² - iδ, or is refused if it has none."""

import math
from fractions import Fraction
from operator import methodcaller
from random import Random

import numpy as np
import pytest

import golemmp as gm

from ..strategies import Point, invariants, limit
from ..support import assert_digits, distance, dot, size

E, MINUS_E = [1, 0, 0, 0], [-1, 0, 0, 0]
COULOMB = [[0] * 4, MINUS_E, E], [0, 1, 1]
THRESHOLD = [MINUS_E, E], [1, 1]


@pytest.mark.parametrize("backend", ["mpmath", "float64", "auto"])
@pytest.mark.parametrize(
    ("point", "ask", "right"),
    [
        (COULOMB, methodcaller("contracted", [E, E]), (0, 0.25, 0.25)),
        (COULOMB, methodcaller("contracted", [], 1, powers=(2, 1, 1)), 0),
        (THRESHOLD, methodcaller("contracted", [E], powers=(2, 1)), -0.5),
        (THRESHOLD, methodcaller("contracted", [], 1, powers=(2, 1)), -0.5),
        (THRESHOLD, methodcaller("integrate", lambda q, mu2: -mu2, 2, powers=(2, 1)), -0.5),
    ],
)
def test_divergent_monomials_can_have_a_finite_sum(point, ask, right, backend):
    assert_digits(ask(gm.Loop.from_momenta(*point, digits=10, backend=backend)), right, 10)


def test_a_negative_power_can_vanish_at_the_pinch():
    loop = gm.Loop.from_invariants([4, 1, 0, 3, 0, -1], [1, 1, 0, 0], digits=10)
    assert_digits(loop.scalar(powers=(2, 1, 1, -1)), -1, 10)


def test_each_point_of_a_batch_is_judged_with_its_own_vectors():
    offsets = [np.add(COULOMB[0], [0, 1, 0, 0])] * 2  # the pinch is at q = (0, -1, 0, 0)
    batch = gm.Batch.from_momenta(offsets, COULOMB[1], backend="auto", digits=10)
    with pytest.warns(gm.FailedPointsWarning):
        result = batch.contracted([[E, E], [[0, 1, 0, 0]] * 2])
    assert_digits(result[0], (0, 0.25, 0.25), 10)
    assert isinstance(result.failures[1], gm.SingularKinematics)


def test_a_limit_has_a_proof():
    pytest.importorskip("flint")
    loop = gm.Loop.from_momenta(*COULOMB, digits=20, backend="arb")
    assert_digits(loop.contracted([E, E]), (0, 0.25, 0.25), 20)
    with pytest.raises(gm.SingularKinematics):
        loop.scalar()
    with pytest.raises(gm.InputError, match="no proof for alpha"):
        loop.contracted([], 1, powers=(1, 2, 1))


def _timelike(random, dimensions):
    space = [random.randint(-2, 2) * (mu < dimensions) for mu in (1, 2, 3)]
    return [random.choice([1, -1]) * (sum(map(abs, space)) + random.randint(0, 2)), *space]


def landau_point(random, legs):
    """Some propagators are on shell at one q, with Σ z (q + r) = 0. That q comes second."""
    while True:
        dimensions = random.choice([2, 3, 4, 4])
        lines = [_timelike(random, dimensions) for _ in range(random.randint(1, min(legs - 1, 4)))]
        z = [random.choice([1, 1, 2]) for _ in lines]
        lines.append([-sum(a * r[mu] for a, r in zip(z, lines, strict=True)) for mu in range(4)])
        if dot(lines[-1], lines[-1]) >= 0 and any(dot(r, r) for r in lines):
            break
    m2 = [dot(r, r) for r in lines]
    while len(lines) < legs:  # on shell as well, or not
        line = random.choice([[0] * 4, lines[0], *(_timelike(random, 4) for _ in range(5))])
        lines.append(line)
        m2.append(random.choice([dot(line, line)] * 2 + [0, 1, 3]))
    q = random.choice([[0] * 4, [-x for x in lines[0]], [1, 0, 2, -1]])
    order = random.sample(range(legs), legs)
    offsets = [tuple(Fraction(a - b) for a, b in zip(lines[i], q, strict=True)) for i in order]
    masses = tuple((Fraction(m2[i]), 0) for i in order)
    return Point(tuple(offsets), tuple(invariants(offsets)), masses), q


def landau_question(random, point, q):
    """Something to ask of a loop. Its numerator often vanishes at the pinch q."""
    legs = point.legs
    powers = [random.choice([1] * (2 * legs) + [2, 2, 3, -1, -2]) for _ in range(legs)]
    powers = powers if max(powers) > 0 else [1] * legs
    lines = [[a + b for a, b in zip(q, r, strict=True)] for r in point.offsets]
    vectors, shifts = [], []
    for _ in range(random.randint(0, 3)):
        shifts.append(random.choice([None, random.randint(1, legs)]))
        line = lines[shifts[-1] - 1] if shifts[-1] else q
        a, b = ([random.randint(-2, 2) for _ in range(4)] for _ in "ab")
        across = [x * dot(b, line) - y * dot(a, line) for x, y in zip(a, b, strict=True)]
        vectors.append(random.choice([a, *[across if any(across) else a] * 3]))
    kind = random.choice(["contracted"] * 3 + ["integrate", "form_factor"])
    if kind == "contracted":
        return methodcaller(kind, vectors, random.choice([0, 0, 0, 1]), shifts, powers=powers)
    if kind == "form_factor":
        labels = [random.randint(1, legs) for _ in vectors]
        return methodcaller(kind, labels, random.choice([0, 0, 1]), powers=powers)
    cancelled = random.choice([None, random.randrange(legs)])

    def numerator(k, mu2):
        value = math.prod(dot(k - q, v) for v in vectors[:2])
        if cancelled is None:
            return value
        line = k + list(map(int, point.offsets[cancelled]))
        return value * (dot(line, line) - mu2 - int(point.m2[cancelled][0]))

    rank = len(vectors[:2]) + 2 * (cancelled is not None)
    return methodcaller(kind, numerator, rank, powers=powers)


@pytest.mark.parametrize(
    "seeds", [range(4), pytest.param(range(4, 80), marks=pytest.mark.long)], ids=["few", "many"]
)
def test_a_landau_point_gives_its_limit_or_has_none(seeds):
    for random in map(Random, seeds):
        point, q = landau_point(random, random.randint(2, 3))
        ask = landau_question(random, point, q)
        right = limit(point, ask)
        try:
            found = ask(point.loop(digits=7, on_shell=0))
        except gm.SingularKinematics:
            assert right is None, (point, ask)
            continue
        if right is None:  # the widths turn a soft pole into ln δ
            assert (0, 0) in point.m2, (point, ask)
        else:
            assert distance(found, right) <= 1e-5 * size(right) + 1e-6, (point, ask)
