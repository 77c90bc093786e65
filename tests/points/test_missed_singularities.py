"""A float point that misses a Landau or Coulomb singularity by its rounding alone is doubtful."""

import json
import math
import pickle
import random
import warnings
from fractions import Fraction

import numpy as np
import pytest

import golemmp as gm
from golemmp import looptools, pycollier
from golemmp._cli.main import main

MISSED = "Landau or Coulomb singularity"
CHARM = 1.55**2


def on_shell(m2, *space):
    return [math.sqrt(m2 + sum(x * x for x in space)), *space]


def pinched(legs, seed, kind=float):
    """The invariants and masses, rounded, of a point with S z = 0 for a positive z."""
    draw = random.Random(seed)
    masses = [Fraction(draw.randint(50, 400), 97) for _ in range(legs)]
    z = [Fraction(draw.randint(5, 15), 11) for _ in range(legs)]
    s = [[Fraction(draw.randint(1, 300), 131) for _ in range(legs)] for _ in range(legs)]
    s = [[s[min(i, j)][max(i, j)] for j in range(legs)] for i in range(legs)]
    for i in range(legs - 1):
        s[i][i] = -2 * masses[i]
        s[i][-1] = s[-1][i] = -sum(x * y for x, y in zip(s[i][:-1], z, strict=False)) / z[-1]
    s[-1][-1] = -sum(x * y for x, y in zip(s[-1][:-1], z, strict=False)) / z[-1]
    exact = gm.Loop(s)
    return [kind(x) for x in exact.p2], [kind(x) for x in exact.m2]


def doubt_of(compute):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        series = compute()
    assert bool(np.any(series.doubtful)) == any(MISSED in str(w.message) for w in caught)
    assert all(w.category is gm.OnShellWarning and w.filename == __file__ for w in caught)
    return series.doubtful


@pytest.mark.parametrize("backend", ["mpfr", "auto", "float64"])
@pytest.mark.parametrize("space", [(1.0, 2.0, 0.5), (0.0, 0.0, 1.0), (30.1, -700.7, 4100.3)])
def test_a_heavy_pair_with_equal_momenta(space, backend, kernels):
    p, apart = on_shell(CHARM, *space), on_shell(CHARM, *(1.01 * x for x in space))
    points = [[[0.0] * 4, p, [-x for x in q]] for q in (p, apart)]
    options = {"m2": [0, CHARM, CHARM], "digits": 10, "backend": backend}
    for offsets, is_missed in zip(points, (True, False), strict=True):
        loop = gm.Loop.from_momenta(offsets, **options)
        assert doubt_of(loop.scalar) == is_missed
        assert not doubt_of(lambda: loop.scalar(pinch=[1]))  # noqa: B023
    batch = gm.Batch.from_momenta(points * 5, **options)
    assert doubt_of(lambda: batch.scalar()).tolist() == [True, False] * 5
    assert doubt_of(lambda: batch.contracted([[1, 0, 0, 0]])).tolist() == [True, False] * 5
    assert not doubt_of(lambda: batch.uv.form_factor(metrics=1)).any()


@pytest.mark.parametrize("legs", [2, *(pytest.param(n, marks=pytest.mark.long) for n in (3, 4))])
@pytest.mark.parametrize("kind", [float, np.float32])
def test_leading_singularities_by_every_way(legs, kind, kernels):
    def ask(integrals):
        return integrals.scalar(powers=[2, 1] if legs == 2 else None)

    points = [pinched(legs, seed, kind) for seed in range(4)]
    with pytest.raises(gm.SingularKinematics):
        ask(gm.Loop.from_invariants(*pinched(legs, 0, Fraction)))
    moved = [([x * kind(1.001) for x in p2], m2) for p2, m2 in points]
    expected = [True] * 4 + [False] * 4
    for digits in (8, 20):
        loops = [gm.Loop.from_invariants(*x, 1, digits, "auto") for x in points + moved]
        assert [doubt_of(lambda x=x: ask(x)) for x in loops] == expected
        batch = gm.Batch.from_invariants(*zip(*points, *moved, strict=True), digits=digits)
        assert doubt_of(lambda x=batch: ask(x)).tolist() == expected


def test_only_what_diverges_there_is_doubtful(kernels):
    threshold = (0.3 + 1.1) ** 2, 0.3**2, 1.1**2
    options = {"backend": "auto", "digits": 10}
    assert doubt_of(lambda: looptools.DB0(*threshold, **options))
    assert not doubt_of(lambda: looptools.B0(*threshold, **options))
    assert not doubt_of(lambda: looptools.DB0((1.1 - 0.3) ** 2, *threshold[1:], **options))
    assert not doubt_of(lambda: looptools.DB0(*threshold, on_shell=0, **options))
    assert not doubt_of(lambda: looptools.DB0(*map(Fraction, threshold), **options))
    assert not doubt_of(lambda: looptools.DB0(*threshold[:2], 1.1**2 - 1e-30j, **options))
    with pytest.warns(gm.OnShellWarning, match=MISSED):
        pycollier.db0(*threshold)


def test_double_parton_scattering(kernels):
    """A massless box pinches where s t = p₂² p₄², with s and t below 0."""
    s, t, first = -0.7, -1.3, 0.3
    for sign, is_missed in ((1, True), (-1, False)):
        numbers = 0, sign * first, 0, sign * s * t / first, s, t, 0, 0, 0, 0
        found = doubt_of(lambda x=numbers: looptools.D0(*x, backend="auto", digits=10))
        assert found == is_missed


def test_an_event_with_a_pair_at_rest_in_its_own_frame(kernels):
    def event(angle):
        quark = on_shell(CHARM, 3 * math.sin(angle), 0.0, 3 * math.cos(angle))
        antiquark = [x * (1 + n * 2.0**-52) for n, x in enumerate(quark)]
        gluon = [6.0, *(-2 * x for x in quark[1:])]
        beam = quark[0] + 3
        return [[beam, 0, 0, beam], [beam, 0, 0, -beam], quark, antiquark, gluon]

    events = gm.Event([event(angle) for angle in (0.4, 1.1, 2.3)], [0, 0, CHARM, CHARM, 0])
    arguments = [CHARM, 0, CHARM], [3, 4, (1, 2, 5)]
    assert doubt_of(lambda: gm.Batch.from_event(events, *arguments).scalar()).all()
    loop = gm.Loop.from_event(events[1], *arguments, digits=10, backend="auto")
    assert doubt_of(lambda: loop.scalar())


def test_the_command_names_it(tmp_path, capsys):
    record = {"format": 2, "function": "DB0", "p2": [1.4**2], "m2": [0.3**2, 1.1**2]}
    (path := tmp_path / "point.jsonl").write_text(json.dumps(record | {"doubles": True}))
    main(["eval", str(path)])
    assert MISSED in "".join(capsys.readouterr())


def test_a_pickle_keeps_the_doubt():
    loop = gm.Loop.from_invariants([1.4**2], [0.3**2, 1.1**2], digits=5)
    assert pickle.loads(pickle.dumps(loop)).scalar(powers=[2, 1]).doubtful
