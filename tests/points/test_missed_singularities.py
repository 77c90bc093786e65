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

from ..support import assert_digits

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


@pytest.mark.long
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
    with pytest.warns(gm.OnShellWarning, match=MISSED) as caught:
        pycollier.db0(*threshold)
    assert caught[0].filename == __file__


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
    assert doubt_of(lambda: pickle.loads(pickle.dumps(loop)).scalar(powers=[2, 1]))


BACKENDS = ["mpfr", "auto", "float64"]
# (80.379 + 4.18)² and its neighbours, as a program in doubles prints them.
PRINTED = (
    ["6460.783641000001", "7150.224480999999", "17.472399999999997"],
    ["0", "6460.783641000001", "17.472399999999997"],
)


def doubts_by_every_way(p2, m2, backend):
    options = {"digits": 10, "backend": backend}
    loop = gm.Loop.from_invariants(p2, m2, **options)
    batches = (gm.Batch.from_invariants([p2] * count, m2, **options) for count in (2, 9))
    found = [doubt_of(lambda x=x: x.scalar()) for x in (loop, *batches)]
    found.append(doubt_of(lambda: looptools.C0(*p2, *m2, **options)))
    return set(np.hstack(found).tolist())


@pytest.mark.long
@pytest.mark.parametrize("backend", BACKENDS)
def test_an_invariant_from_a_boosted_momentum(backend, kernels):
    for s, is_missed in ((9.610000000000582, True), (9.61 + 1e-11, False), (9.61 - 1e-11, False)):
        assert doubts_by_every_way([CHARM, s, CHARM], [0, CHARM, CHARM], backend) == {is_missed}


@pytest.mark.parametrize("backend", BACKENDS)
def test_doubles_that_were_printed(backend, kernels):
    (first, _, second), m2 = PRINTED
    assert doubts_by_every_way(*PRINTED, backend) == {True}
    assert doubts_by_every_way([first, "7150.224481071502", second], m2, backend) == {False}


def test_printed_doubles_in_a_matrix_and_in_masses_alone(kernels):
    s = [["-2.0000000000000004", "2"], ["2", "-2"]]
    assert doubt_of(lambda: gm.Loop(s, digits=5).scalar(powers=[2, 1]))
    batch = gm.Batch.from_invariants([[4], [5]], ["1.0000000000000002", 1], digits=5)
    assert doubt_of(lambda: batch.scalar(powers=[2, 1])).tolist() == [True, False]


def test_other_text_is_exact_and_float32_keeps_its_noise():
    for p2 in ("4.00000000001", "4." + "0" * 25 + "1", np.float32(4.0001)):
        assert not doubt_of(lambda x=p2: looptools.DB0(x, 1, 1, digits=8))


@pytest.mark.long
@pytest.mark.parametrize("legs", [2, 3])
def test_doubles_leave_to_the_judge_whatever_it_doubts(legs, kernels):
    """The points lie on both sides of the edge of the noise."""
    draw, powers, points = random.Random(legs), [2, 1] if legs == 2 else None, []
    for seed in range(12):
        p2, m2 = pinched(legs, seed)
        p2[-1] *= 1 + draw.choice([-1, 1]) * 10 ** draw.uniform(-14, -10)
        points.append((p2, m2))

    def doubts(backend):
        loops = (gm.Loop.from_invariants(*x, 1, 3, backend) for x in points)
        return [doubt_of(lambda x=x: x.scalar(powers=powers)) for x in loops]

    judged = doubts("mpfr")
    batch = gm.Batch.from_invariants(*zip(*points, strict=True), digits=3)
    assert doubts("auto") == doubt_of(lambda: batch.scalar(powers=powers)).tolist() == judged
    assert set(judged) == {True, False}


@pytest.mark.parametrize(("gap", "digits"), [(110, 32), (100, 32), (85, 32), (110, 60), (60, 10)])
def test_an_irrational_is_doubtful_or_has_its_digits(gap, digits):
    sympy = pytest.importorskip("sympy")
    p2, found = (1 + sympy.sqrt(2)) ** 2 - sympy.Rational(1, 10**gap), []
    is_doubtful = doubt_of(lambda: found.append(looptools.DB0(p2, 1, 2, digits=digits)) or found[0])
    assert is_doubtful == (gap >= 100 and digits == 32)
    if not is_doubtful:
        assert_digits(found[0], looptools.DB0(p2, 1, 2, digits=120), digits)


def test_an_irrational_that_nearly_meets_its_shell():
    sympy = pytest.importorskip("sympy")
    m2 = sympy.sqrt(2)
    p2 = m2 + sympy.Rational(1, 10**280)  # it is read to 409 digits, so the gap has only 129
    with pytest.warns(gm.OnShellWarning, match="IR poles change"):
        gm.Loop.from_invariants([p2, -5, m2], [0, m2, m2], digits=150)
