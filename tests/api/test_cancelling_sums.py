import numpy as np
import pytest

import golemmp as gm
from golemmp._api.cancelling_sums import sum_to_digits
from golemmp.looptools import B0, B1, DB0

pytestmark = pytest.mark.filterwarnings("ignore::golemmp.FailedPointsWarning")


def summed(amplitude, p2, closeness=0, **keywords):
    """The series, and the rows and digits of each try."""
    tries = []

    def compute(rows, digits):
        tries.append((rows.tolist(), digits))
        return amplitude(np.array(p2)[rows], digits)

    return sum_to_digits(compute, len(p2), 10, lambda rows: closeness, **keywords), tries


def slope(p2, digits):
    return (B0(p2, 1, 1, digits=digits) - B0(0 * p2, 1, 1, digits=digits)) / p2


def zero(p2, digits):
    return 2 * B1(p2, 2, 2, digits=digits) + B0(p2, 2, 2, digits=digits)


def test_only_the_rows_that_fall_short_are_computed_again():
    series, tries = summed(slope, [-5.0, 2.0**-40])
    assert [rows for rows, _ in tries] == [[0, 1], [1]]
    assert series.finite.dtype == complex
    assert series.finite[1] == pytest.approx(1 / 6, rel=1e-10)
    assert (series.error < 1e-10 * abs(series.finite)).all()


def test_a_row_that_vanishes_is_followed_as_deep_as_its_input_can_lie():
    series, tries = summed(zero, [-5.0], closeness=100)
    assert series[0].coefficients == (0, 0, 0)
    assert 0 < series.error[0] < 1e-10 * 2.0**-164
    assert 60 < tries[-1][1] < 70


def test_an_absolute_error_may_be_enough():
    series, tries = summed(zero, [-5.0], within=1e-8)
    assert len(tries) == 1
    assert abs(series.finite[0]) <= series.error[0] <= 1e-8


def test_a_row_fails_alone():
    series, tries = summed(lambda p2, digits: DB0(p2, 1, 1, digits=digits), [4.0, 0.0])
    assert len(tries) == 1
    assert list(series.failures) == [0]
    assert isinstance(series.failures[0], gm.SingularKinematics)
    assert series.finite[1] == pytest.approx(1 / 6)


def test_a_divisor_that_cancels_gets_more_digits():
    def inverse(p2, digits):
        bubbles = B0(p2, 2, 2, digits=digits), B0(0 * p2, 2, 2, digits=digits)
        difference = bubbles[0] - bubbles[1]
        return p2 / difference

    series, _ = summed(inverse, [2.0**-70, 0.0], closeness=70)
    assert series.finite[0] == pytest.approx(12, rel=1e-10)
    assert list(series.failures) == [1]
    assert "divides by a series that vanishes" in str(series.failures[1])
