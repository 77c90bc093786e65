"""sympy's and mpmath's irrationals are rounded as they are read, and snap like rounded input."""

from fractions import Fraction

import mpmath
import pytest

import golemmp as gm

from ..support import assert_digits, mp

sympy = pytest.importorskip("sympy")
sqrt = sympy.sqrt

# Both legs have p² = 1, and with the masses 0, 1, 1 this is the soft vertex of QED.
SOFT_VERTEX = [[0, 0, 0, 0], [sqrt(2), 0, 0, 1], [sqrt(5), 0, 2, 0]]
BACKENDS = [("mpmath", 20), ("mpfr", 20), ("auto", 10), ("auto", 20), ("float64", 10)]


def assert_soft_pole(series, digits=10):
    """That of the vertex with p² = m² = 1 and s = 2 - 2√10."""
    assert abs(series.single_pole - mp.acosh(mp.sqrt(10)) / 6) < mp.mpf(10) ** -digits
    assert not series.doubtful


@pytest.mark.parametrize(("backend", "digits"), [*BACKENDS, ("mpfr", 150)])
def test_momenta_keep_the_soft_pole(backend, digits):
    options = {"digits": digits, "backend": backend}
    loop = gm.Loop.from_momenta(SOFT_VERTEX, [0, 1, 1], **options)
    assert [(snap.labels, snap.used) for snap in loop.snapped] == [((1, 2), 1), ((3, 1), 1)]
    assert_soft_pole(loop.scalar(), min(digits, 40))
    assert_soft_pole(gm.Batch.from_momenta([SOFT_VERTEX] * 2, [0, 1, 1], **options).scalar()[1])


@pytest.mark.parametrize(("backend", "digits"), BACKENDS)
def test_a_matrix_keeps_the_soft_pole(backend, digits):
    m2, s = mp.pi / 1, -2 * sqrt(10) * sympy.pi
    matrix = [[0, 0, 0], [0, -2 * sympy.pi, s], [0, s, -2 * sympy.pi]]
    assert_soft_pole(gm.Loop(matrix, digits=digits, backend=backend).scalar() * m2)


def test_a_matrix_snaps_to_a_massless_leg():
    s = [[-2 * sqrt(2), -sqrt(2) - sqrt(11)], [-sqrt(11) - sqrt(2), -2 * sqrt(11)]]
    assert gm.Loop(s).p2 == (0,)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ((1 + sqrt(2)) ** 2, 3 + 2 * sqrt(2)),
        (mpmath.pi, sympy.pi),
        (sqrt(3) * (sqrt(3) + 1) / 10 - sqrt(3) / 10, Fraction(3, 10)),
        ((1 + sqrt(2)) ** 2 - 3 - 2 * sqrt(2), 0),
    ],
)
def test_two_ways_to_write_a_number_meet_on_the_shell(first, second):
    for p2, m2 in ((first, second), (second, first)):
        loop = gm.Loop.from_invariants([p2], [0, m2])
        assert loop.p2[0] == loop.m2[1]


def test_a_miss_beyond_the_rounding_is_kept_without_a_warning():
    gap = sympy.Rational(1, 10**30)
    loop = gm.Loop.from_invariants([sqrt(2) + gap, -5, sqrt(2)], [0, sqrt(2), sqrt(2)], digits=8)
    series = loop.scalar()
    assert (loop.snapped, series.single_pole, series.doubtful) == ((), 0, False)


def test_terms_that_nearly_cancel_keep_their_digits():
    tiny = sqrt(1 + sympy.Rational(2, 10**900)) - 1
    assert float(gm.Loop.from_invariants([], [tiny], digits=5).m2[0] * 10**900) == 1


@pytest.mark.parametrize("digits", [10, 120])
def test_an_event_and_its_loop_share_an_irrational_mass(digits):
    m2, energy = sqrt(2), sqrt(1 + sqrt(2))
    momenta = [[energy, 0, 0, 1], [energy, 0, 0, -1], [energy, 1, 0, 0], [energy, -1, 0, 0]]
    event = gm.Event(momenta, [m2, m2, 0, 0], tolerance=0.9)
    loop = gm.Loop.from_event(event, [m2, 0, m2], [1, 2, (3, 4)], digits=digits)
    assert loop.p2[0] == loop.p2[1] == loop.m2[0]


def massless_offsets(*momenta):
    offsets = [[0] * 4]
    for p in momenta:
        step = [sqrt(sum(x**2 for x in p)), *p]
        offsets.append([x + y for x, y in zip(offsets[-1], step, strict=True)])
    return offsets


@pytest.mark.parametrize(
    "second", [(2, 0, 2), tuple(sympy.Rational(x, 10**15) for x in (1, 2, 0))], ids=str
)
def test_a_pentagon_with_a_parallel_or_a_soft_leg_has_its_tensors(second):
    offsets = massless_offsets((1, 0, 1), second, (1, 1, 1), (2, 1, -1))
    rational = [[Fraction(str(sympy.N(x, 60))) for x in r] for r in offsets]
    found, right = (
        gm.Loop.from_momenta(r, range(1, 6), digits=20, backend="mpfr").contracted([[1, 2, 3, 4]])
        for r in (offsets, rational)
    )
    assert_digits(found, right, 19)
