"""`proved` means that the ball holds the integral that was asked for. All else has just a value."""

import math
import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import golemmp as gm
from golemmp import golem95, looptools

from ..support import assert_consistent, assert_digits, mp

flint = pytest.importorskip("flint")

PI = mpmath.pi
OFFSETS = [[0, 0, 0, 0], [5, 1, 0, 2], [9, 1, 3, 0], [4, -2, 1, 1], [2, 1, -1, 3], [1, 3, 2, -2]]
LIGHT_LIKE = [0.7, 0.7 * math.sin(1), 0.0, 0.7 * math.cos(1)]  # but for its rounding
MOMENTA = [[5, 0, 0, 5], [5, 0, 0, -5], [5, 3, 0, 4], [5, -3, 0, -4]]
ARB = {"digits": 4, "backend": "arb"}


def assert_a_value_without_proof(ask):
    """`ask` takes the keywords of a constructor."""
    series, right = ask(**ARB), ask(digits=12, backend="mpfr")
    assert not series.proved and not pickle.loads(pickle.dumps(series)).proved
    with pytest.raises(gm.InputError, match="not proved"):
        series.ball(0)
    if np.ndim(series.error):
        series, right = series[-1], right[-1]
    assert_digits(series, right, 4)


def of_an_event(kind, momenta=MOMENTA, particles=(0, 0, 0, 0), m2=(1, 2), **options):
    event = gm.Event(momenta if kind is gm.Loop else [momenta] * 2, particles, tolerance=0.5)
    return kind.from_event(event, m2, [(1, 2), (3, 4)], **options).scalar()


TILTED = [*MOMENTA[:2], [5, PI, 0, 4], [5, -3, 0, -4]]
IRRATIONAL = {
    "invariant": lambda **o: gm.Loop.from_invariants([PI], [1, 2], **o).scalar(),
    "mass": lambda **o: gm.Loop.from_invariants([1], [PI, 2], **o).form_factor([1]),
    "mu2": lambda **o: gm.Loop.from_invariants([1], [1, 2], PI, **o).scalar(),
    "in an array": lambda **o: gm.Loop.from_invariants([np.array(PI)], [1, 2], **o).scalar(),
    "S": lambda **o: gm.Loop([[-2, PI], [PI, -4]], **o).scalar(),
    "mu2 beside S": lambda **o: gm.Loop([[-2]], PI, **o).scalar(),
    "UV pole": lambda **o: gm.Loop.from_invariants([], [PI], **o).uv.scalar(),
    "offset": lambda **o: gm.Loop.from_momenta([[0] * 4, [PI, 0, 0, 1]], [1, 2], **o).scalar(),
    "mass beside offsets": lambda **o: gm.Loop.from_momenta(OFFSETS[:2], [1, PI], **o).tensor(1)[0],
    "vector": lambda **o: gm.Loop.from_momenta(OFFSETS[:2], [1, 2], **o).contracted([[PI] * 4]),
    "a point's vector": lambda **o: gm.Batch.from_momenta(
        [OFFSETS[:2]] * 2, [1, 2], **o
    ).contracted([[[1] * 4], [[PI] * 4]]),
    "batch": lambda **o: gm.Batch.from_invariants([[1], [PI]], [1, 2], **o).scalar(),
    "looptools": lambda **o: looptools.B1(PI, 1, 2, **o),
    "scan": lambda **o: looptools.B0([1, 2], 1, 2, mu2=PI, **o),
    "pickled loop": lambda **o: pickle.loads(
        pickle.dumps(gm.Loop.from_invariants([PI], [1, 2], **o))
    ).scalar(),
}
IN_EVENTS = [
    {"momenta": TILTED},
    {"particles": (0, 0, mpmath.euler, 0)},
    {"m2": (1, PI)},
    {"mu2": PI},
]


@pytest.mark.parametrize("place", IRRATIONAL)
def test_irrational_input_is_not_proved(place):
    assert_a_value_without_proof(IRRATIONAL[place])


@pytest.mark.parametrize("kind", [gm.Loop, gm.Batch])
@pytest.mark.parametrize("change", IN_EVENTS, ids=lambda change: next(iter(change)))
def test_an_event_with_irrational_input_is_not_proved(kind, change):
    assert of_an_event(kind, **ARB).proved
    assert_a_value_without_proof(lambda **options: of_an_event(kind, **change, **options))


@pytest.mark.parametrize(("mu2", "proved"), [(3, True), (PI, False)])
def test_golem95_with_an_irrational_scale(mu2, proved, monkeypatch):
    for name, value in (ARB | {"mu2_scale_par": mu2}).items():
        monkeypatch.setattr(golem95, name, value)
    golem95.init_smat([0, 0, 0, 1], 1, 2)
    try:
        assert golem95.a20(golem95.s_null).proved == proved
    finally:
        golem95.exitgolem95()


def test_sympy_is_proved_only_where_it_is_rational():
    sympy = pytest.importorskip("sympy")
    assert looptools.B0(sympy.Rational(1, 3), 1 - sympy.I / 2, sympy.Float(2), **ARB).proved
    assert not looptools.B0(1, 1 - sympy.sqrt(2) * sympy.I, 2, **ARB).proved
    offsets = [[0, 0, 0, 0], [sympy.sqrt(2), 0, 0, 1], [sympy.sqrt(5), 0, 2, 0]]
    vertex = gm.Loop.from_momenta(offsets, [0, 1, 1], **ARB).scalar()
    assert not vertex.proved
    assert abs(vertex.single_pole - mp.acosh(mp.sqrt(10)) / 6) < 1e-4


def test_an_mpf_is_exactly_what_it_is():
    rounded = mpmath.sqrt(2)
    series = looptools.B0(0, rounded, rounded, digits=30, backend="arb")
    with flint.ctx.workprec(200):
        assert series.ball(0).contains(-flint.acb(float(rounded)).log())


def test_snapped_invariants_are_proved_as_the_loop_shows_them():
    loop = gm.Loop.from_invariants([0.1 + 0.2], [0, 0.3], digits=25, backend="arb")
    assert loop.p2 == (Fraction(0.3),)
    with flint.ctx.workprec(200):
        assert loop.scalar().ball(0).contains(2 - flint.acb(0.3).log())


def snapped(legs, **options):
    loop = gm.Loop.from_momenta(
        [OFFSETS[0], LIGHT_LIKE, *OFFSETS[2:legs]], range(1, legs + 1), **options
    )
    assert loop.snapped
    return loop


@pytest.mark.parametrize("legs", [2, 3, 4, 5])
def test_tensors_of_snapped_momenta_are_not_proved(legs):
    assert_a_value_without_proof(lambda **o: snapped(legs, **o).contracted([[1, 2, 3, 4]]))
    assert_a_value_without_proof(lambda **o: snapped(legs, **o).tensor(1)[1])


def test_what_needs_no_snapped_momentum_is_proved():
    loop = snapped(3, **ARB)
    assert loop.form_factor([1]).proved
    assert loop.contracted([[1, 2, 3, 4]], powers=[1, 0, 1]).proved
    assert not loop.contracted([[1, 2, 3, 4]], powers=[1, 1, 0]).proved
    assert not snapped(2, **ARB).uv.contracted([[1, 2, 3, 4]]).proved
    assert snapped(6, **ARB).scalar(pinch=[3, 4, 5, 6]).proved
    # All momenta of a pentagon are moved.
    assert not snapped(5, **ARB).contracted([[1, 2, 3, 4]], powers=[1, 0, 1, 0, 0]).proved


def test_a_batch_is_proved_only_if_all_its_points_are():
    def contracted(*momenta):
        offsets = [[OFFSETS[0], p] for p in momenta]
        return gm.Batch.from_momenta(offsets, [1, 2], **ARB).contracted([[1, 2, 3, 4]])

    assert contracted(*OFFSETS[1:3]).proved
    assert not contracted(*[OFFSETS[1]] * 40, LIGHT_LIKE).proved


def bent_hexagon(**options):
    s = gm.Loop.from_momenta(OFFSETS, range(1, 7)).p2
    return gm.Loop.from_invariants([s[0] + Fraction(1, 10**9), *s[1:]], range(1, 7), **options)


@pytest.mark.parametrize("make", [bent_hexagon, lambda **options: snapped(6, **options)])
def test_a_hexagon_out_of_four_dimensions_is_not_proved(make):
    assert_a_value_without_proof(lambda **options: make(**options).scalar())
    assert_a_value_without_proof(lambda **options: make(**options).form_factor([2]))
    assert make(**ARB).scalar(pinch=[4, 5, 6]).proved


@pytest.mark.long
def test_a_hexagon_in_four_dimensions_is_proved_from_its_invariants():
    momenta = gm.Loop.from_momenta(OFFSETS, range(1, 7), digits=12)
    series = gm.Loop.from_invariants(momenta.p2, range(1, 7), **ARB).scalar()
    assert series.proved
    assert_consistent(series, momenta.scalar())


def test_an_event_whose_move_needs_a_root_proves_no_tensor():
    momenta = [[5, 0, 0, 4.9], [5, 0, 0, -4.9], [5, 2.9, 0, 3.9], [5, -2.9, 0, -3.9]]
    event = gm.Event(momenta, [1, 1, "1.4", "1.4"], tolerance=0.1)

    def loop(**options):
        return gm.Loop.from_event(event, [1, 2, 3, 4], **options)

    assert_a_value_without_proof(lambda **options: loop(**options).contracted([[1, 2, 3, 4]]))
    assert loop(**ARB).scalar(pinch=[3, 4]).proved
