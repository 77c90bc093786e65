import copy
import pickle
import sys
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import golemmp as gm

from ..support import assert_digits, coefficients, distance, mp


def triangle(**options):
    return gm.Loop.from_invariants([0, 0, 3], [0, 0, 0], **options).scalar()


@pytest.mark.parametrize(("backend", "digits"), [("mpmath", 49), ("float64", 14)])
def test_sums_and_multiples_keep_their_digits(backend, digits):
    series = triangle(digits=50, backend=backend)
    a, b, c = coefficients(triangle(digits=70))
    third = mp.mpf(1) / 3
    for result, expected in [
        (series + series, (2 * a, 2 * b, 2 * c)),
        (sum([series] * 3) / 9, (a / 3, b / 3, c / 3)),
        (Fraction(1, 3) * series, (a / 3, b / 3, c / 3)),
        (third * series, (a / 3, b / 3, c / 3)),
        (np.float64(2) * -series, (-2 * a, -2 * b, -2 * c)),
        (1 - series * 1j, (-1j * a, -1j * b, 1 - 1j * c)),
        (series - "1/3", (a, b, c - third)),
    ]:
        assert_digits(result, expected, digits)
        assert distance(result, expected) <= result.error
        assert type(result.finite) is type(series.finite)


def test_cancellation_shows_in_the_digits():
    series = triangle(digits=30)
    assert (series - series * (1 - Fraction(1, 10**20))).digits < 15
    assert (series + triangle(backend="float64")).digits <= 15


def test_series_do_not_change_or_divide_by_zero():
    series = triangle()
    with pytest.raises(TypeError):
        series * None
    with pytest.raises(AttributeError):
        series.finite = 0
    with pytest.raises(ZeroDivisionError):
        series / 0


def test_pickles_exactly():
    series = triangle(digits=80)
    assert pickle.loads(pickle.dumps(series)) == copy.deepcopy(series) == series
    assert pickle.loads(pickle.dumps(series))._expansion == series._expansion
    assert len({series, triangle(digits=80)}) == 1
    assert isinstance(copy.deepcopy(series).finite, mpmath.mpc)


def test_printing():
    series = gm.Laurent(1, "-0.5", "1e-7-2j", error="3e-20", digits=6)
    assert str(series) == "1.0/ε² - 0.5/ε + (1.0e-7-2.0j)  ± 3.0e-20"
    assert repr(series) == "Laurent(1.0/ε² - 0.5/ε + (1.0e-7-2.0j), error=3.0e-20, digits=6)"
    assert (
        r"\epsilon^{-2} - 0.5\,\epsilon^{-1} + (1.0\times 10^{-7}-2.0\,i)" in series._repr_latex_()
    )
    assert "0.33333333333333333333333333333333/ε²" in str(triangle())


@pytest.mark.parametrize("backend", ["float64", "mpfr"])
def test_a_batchs_series_is_indexed_scaled_and_pickled_by_point(backend):
    batch = gm.Batch.from_invariants(
        [[0, 0, 3], [1, 4, 1], [0, 0, 5]],
        [[0, 0, 0], [0, 1, 1], [0, 0, 0]],
        digits=14,
        backend=backend,
    )
    with pytest.warns(gm.FailedPointsWarning):
        series = pickle.loads(pickle.dumps(batch.scalar()))
    combined = np.array([2, 1, 3]) * series - series + 1
    assert_digits(combined[0], triangle() + 1, 13)
    assert list(combined.failures) == [1]
    assert (combined.error[1], combined.digits[1]) == (np.inf, 0)
    assert list(series[1:].failures) == [0]
    assert "3 points" in repr(series)
    with pytest.raises(gm.SingularKinematics):
        series[1]
    with pytest.raises(ValueError, match="read-only"):
        series.finite[0] = 0


def proved(series):
    return gm.Laurent._made(series._expansion, series._marks._replace(proved=True))


def test_a_ball_holds_the_disc_at_any_global_precision(monkeypatch):
    flint = pytest.importorskip("flint")
    series = proved(gm.Laurent(0, "1/3", "2-1j", error="1e-50", digits=50) * np.array([1, np.nan]))
    monkeypatch.setattr(flint.ctx, "prec", 8)
    balls = series.ball(-1)
    flint.ctx.prec = 400
    third, radius = flint.acb(1) / 3, flint.arb("0.999e-50")
    assert all(balls[0].contains(third + radius * flint.acb(z)) for z in (1, -1, 1j, -1j))
    assert not balls[0].contains(third + 2 * radius)
    assert not balls[1].is_finite()
    assert series[0].ball(-7).contains(0)


def test_only_what_is_proved_has_balls(monkeypatch):
    series = proved(triangle() * np.ones(2))
    assert pickle.loads(pickle.dumps(series))[1:][0].proved
    assert not triangle().proved
    with pytest.raises(gm.InputError, match="not proved"):
        (2 * series).ball(0)
    monkeypatch.setitem(sys.modules, "flint", None)
    with pytest.raises(gm.InputError, match=r'pip install "\.\[proof\]"` in a clone'):
        series.ball(0)


def test_a_deferred_series_is_made_once_when_it_is_read():
    right, asked = triangle(), []
    series = gm.Laurent._deferred(lambda n: asked.append(n) or right._expansion, 0, right._marks)
    assert (series.shape, series.convention, asked) == ((), "r_gamma", [])
    assert (series.finite, 2 * series, asked) == (right.finite, 2 * right, [0])
