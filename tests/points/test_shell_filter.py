"""Whatever the judge snaps or doubts, the filter lets through to it, in every kind of number."""

import math
import random

import numpy as np
import pytest

import golemmp as gm
from golemmp._numbers.subsets import pairs
from golemmp._points import event_table, point
from golemmp._points.one_point import plain_numbers
from golemmp._solve.one_call import is_clear

pytestmark = pytest.mark.filterwarnings("ignore::golemmp.OnShellWarning")

TOP = 173.3**2


def near(draw, shell, scale):
    """On the shell, off it by any share, or rounded to a few digits."""
    miss, digits = draw.choice([-1, 1]) * 10 ** draw.uniform(-17, -1), draw.randint(3, 12)
    return draw.choice(
        [
            shell,
            shell * (1 + miss),
            shell + float(f"{scale * miss:.{digits}g}"),
            float(f"{shell:.{digits}g}"),
            float(f"{math.sqrt(shell):.{digits}g}") ** 2,
        ]
    )


def point_near_shells(draw):
    legs, scale = draw.randint(2, 4), 10.0 ** draw.randint(-3, 6)
    heavy, light = scale * draw.uniform(1, 2), scale * 10 ** draw.uniform(-9, 0)
    m2 = [draw.choice([0.0, 0.0, heavy, light]) for _ in range(legs)]
    p2 = [float(f"{scale * draw.uniform(-9, 9):.7g}") for _ in pairs(legs)]
    for n, (i, j) in enumerate(pairs(legs)):
        if draw.random() < 0.6:
            shell = m2[i] or m2[j]
            p2[n] = near(draw, shell, scale) if draw.random() < 0.5 else shell
    return p2, m2


def findings(found):
    return found.p2, found.snapped, found.noise, found.rounded, repr(found.doubts)


@pytest.mark.parametrize("kind", [float, np.float32, repr, "{:.7g}".format])
def test_invariants_in_python(kind, monkeypatch):
    draw = random.Random(1)
    points = [[list(map(kind, x)) for x in point_near_shells(draw)] for _ in range(150)]
    filtered = [point.from_invariants(*x, 1, None) for x in points]
    monkeypatch.setattr(point, "exact_point_is_near", lambda *_: True)
    judged = [point.from_invariants(*x, 1, None) for x in points]
    assert list(map(findings, filtered)) == list(map(findings, judged))
    assert any(x.doubts for x in judged)


@pytest.mark.long
def test_invariants_on_the_tape(monkeypatch):
    pytest.importorskip("numba")
    monkeypatch.setenv("GOLEMMP_KERNELS", "always")
    monkeypatch.setattr(point, "exact_point_is_near", lambda *_: True)
    draw, outcomes = random.Random(2), set()
    for p2, m2 in (point_near_shells(draw) for _ in range(300)):
        judged = point.from_invariants(p2, m2, 1, None)
        is_doubted = judged.doubts and judged.doubts.points(range(1, len(m2) + 1), False)[0]
        outcomes.add((is_clear(plain_numbers(p2, m2, 1)), bool(judged.snapped or is_doubted)))
    assert outcomes == {(True, False), (False, False), (False, True)}


def scattering(draw, m2, rapidity, angle):
    """Two beams give a particle of mass m² and two massless ones at this angle, boosted along z."""
    theta, energies = draw.uniform(0.3, 2.8), [10 ** draw.uniform(-1, 2.5) for _ in range(2)]
    rays = [[1, math.sin(x), 0, math.cos(x)] for x in (theta, theta + angle)]
    jets = np.array(rays) * np.array(energies)[:, None]
    recoil = -jets.sum(0)
    recoil[0] = math.sqrt(m2 + recoil[1:] @ recoil[1:])
    beam = (recoil[0] + sum(energies)) / 2
    e, x, y, z = np.array([[beam, 0, 0, beam], [beam, 0, 0, -beam], *jets, recoil]).T
    cosh, sinh, phi = math.cosh(rapidity), math.sinh(rapidity), draw.uniform(0, 6)
    return np.array(
        [e * cosh + z * sinh, x * math.cos(phi), x * math.sin(phi) + y, z * cosh + e * sinh]
    ).T


def printed(momenta, digits):
    return [[float(f"{x:.{digits}g}") for x in p] for p in momenta]


def event_near_shells(draw):
    mass = draw.choice([0.0, TOP, 4.18**2, 10 ** draw.uniform(-12, -2)])
    angle = draw.choice([1.0, 10 ** draw.uniform(-9, -3)])
    momenta = printed(scattering(draw, mass, draw.uniform(0, 2), angle), draw.choice([7, 10, 17]))
    e, x, y, z = momenta[4]
    declared = draw.choice([mass, mass, e * e - x * x - y * y - z * z])
    line = abs(near(draw, mass, 1e-6))
    m2, legs = draw.choice(
        [([0, 0, 0, 0], [1, 2, (3, 4), 5]), ([line, 0, line, line], [5, (3, 4), 1, 2])]
    )
    return momenta, [0, 0, 0, 0, declared], m2, legs


def event_doubts(momenta, declared, m2, legs):
    """Those of one event in Python's floats, and those of two in arrays."""
    one, many = (
        event_table.EventTable.of(gm.Event(x, declared), m2, legs, 1, None, 10)
        for x in (momenta, [momenta] * 2)
    )
    return one.point(0).doubts, many.as_floats(False).doubts


@pytest.mark.long
def test_events_in_floats_and_in_arrays(monkeypatch):
    draw, cases, filtered = random.Random(3), [], []
    while len(cases) < 120:
        try:
            filtered.append(event_doubts(*(case := event_near_shells(draw))))
        except gm.InputError:  # its move is beyond the tolerance
            continue
        cases.append(case)
    for name in ("exact_point_is_near", "any_point_is_near"):
        monkeypatch.setattr(event_table, name, lambda *_: True)
    judged = [event_doubts(*case) for case in cases]
    assert list(map(repr, filtered)) == list(map(repr, judged))
    assert 20 < sum(bool(one and many) for one, many in judged) < 100
