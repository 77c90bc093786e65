"""`rescue`: what users hand it, and what they get back."""

from fractions import Fraction

import numpy as np
import pytest

import golemmp as gm

from ..support import assert_digits

TINY = 2.0**-70
SIXTH = Fraction(1, 6)


def slope(digits, p2, m2=1, **options):
    """(B0(p²) - B0(0))/p², which tends to 1/(6 m²)."""
    kind, p2 = (gm.Batch, np.array(p2, float)) if np.ndim(p2) else (gm.Loop, p2)
    options = {"digits": digits, "backend": "auto"} | options
    first, second = (
        kind.from_invariants(np.array(x, object)[..., None], [m2, m2], **options).scalar()
        for x in (p2, 0 * p2)
    )
    return (first - second) / p2


def recorded(amplitude):
    def function(digits, *args):
        function.calls.append((digits, *args))
        return amplitude(digits, *args)

    function.calls = []
    return function


@pytest.mark.parametrize("kind", [np.array, list, tuple])
def test_only_short_rows_are_computed_again_and_other_arguments_stay_whole(kind):
    amplitude = recorded(slope)
    result = gm.rescue(amplitude, kind([-5.0, TINY, 3.0]), 1)
    assert amplitude.calls[0][0] == 10
    assert all(
        type(p2) is type(kind([])) and list(p2) == [TINY] for _, p2, _ in amplitude.calls[1:]
    )
    assert result.finite.dtype == complex
    assert result.rescued.tolist() == [False, True, False]
    assert_digits(result[1], SIXTH, 10)


def test_a_small_loss_is_mended_within_doubles():
    amplitude = recorded(slope)
    result = gm.rescue(amplitude, [-5.0, -1e-3])
    assert 10 < amplitude.calls[1][0] <= 13
    assert_digits(result[1], slope(30, -1e-3), 10)


@pytest.mark.parametrize("backend", ["auto", "mpmath"])
def test_a_single_point(backend):
    result = gm.rescue(lambda digits, x: slope(digits, x, backend=backend), TINY, digits=20)
    assert result.shape == ()
    assert_digits(result, SIXTH, 20)


def test_a_value_that_is_only_small_is_not_taken_for_zero():
    result = gm.rescue(lambda digits, x: slope(digits, x) * x, Fraction(1, 10**150))
    assert_digits(result * 10**150, SIXTH, 10)


def test_further_axes_and_lists_of_series():
    result = gm.rescue(lambda d, p2: slope(d, p2)[:, None] * np.array([1, 6]), [-5.0, TINY])
    assert result.shape == (2, 2)
    assert_digits(result[1, 1], 1, 10)
    result = gm.rescue(lambda d, p2: [slope(d, x) for x in p2], [TINY, -5.0])
    assert_digits(result[0], SIXTH, 10)
    assert_digits(result[1], slope(15, -5.0), 10)


def test_an_argument_may_be_as_long_as_the_rows_by_chance():
    def amplitude(digits, p2, masses):
        return slope(digits, p2, masses[0]) * (masses[0] + masses[1])

    assert_digits(gm.rescue(amplitude, [-5.0, TINY], [1, 5])[1], 1, 10)


def test_events_are_cut_to_their_rows():
    def amplitude(digits, events):
        def bubble(legs):
            return gm.Batch.from_event(events, [1, 1], legs, digits=digits).scalar()

        return bubble([(1, 2), (3, 4)]) - bubble([1, (2, 3, 4)])

    shape = np.array([[5, 0, 0, 5], [5, 0, 0, -5], [5, 3, 0, 4], [5, -3, 0, -4]])
    amplitude = recorded(amplitude)
    result = gm.rescue(amplitude, gm.Event([shape * 1.0, shape * 2.0**-35], [0] * 4))
    assert [len(events) for _, events in amplitude.calls[:2]] == [2, 1]
    assert_digits(result[1], SIXTH * 100 * Fraction(TINY), 10)


def test_an_amplitude_that_vanishes_ends_quickly():
    amplitude = recorded(lambda d, p2: slope(d, p2) - slope(d + 1, p2))
    result = gm.rescue(amplitude, [-5.0])
    assert result.finite[0] == 0 < result.error[0] < 1e-50
    assert len(amplitude.calls) <= 4
    amplitude.calls.clear()
    assert gm.rescue(amplitude, [-5.0], within=1e-9).error[0] < 1e-9
    assert len(amplitude.calls) == 1


@pytest.mark.parametrize("from_digits", [10, 11])
def test_a_row_that_raises_fails_alone(from_digits):
    def amplitude(digits, p2):
        if digits >= from_digits and 2 * TINY in p2:
            raise RuntimeError("no such table")
        return slope(digits, p2)

    with pytest.warns(gm.FailedPointsWarning, match="1 of 3 .*no such table"):
        result = gm.rescue(amplitude, [TINY, 2 * TINY, -5.0])
    assert list(result.failures) == [1]
    assert np.isnan(result.finite[1])
    assert_digits(result[0], SIXTH, 10)


def test_a_row_of_nan_fails_alone():
    with pytest.warns(gm.FailedPointsWarning):
        result = gm.rescue(slope, np.array([np.nan, TINY]))
    assert list(result.failures) == [0]
    assert_digits(result[1], SIXTH, 10)


@pytest.mark.parametrize("p2", [1e-9, TINY])
def test_a_function_that_ignores_its_digits_is_found_out(p2):
    amplitude = recorded(lambda digits, x: slope(digits, x, backend="float64"))
    with pytest.raises(gm.PrecisionError, match="does not fall"):
        gm.rescue(amplitude, p2)
    assert len(amplitude.calls) <= 4


@pytest.mark.parametrize("error", [KeyboardInterrupt, NameError])
def test_an_interrupt_and_a_fault_of_the_function_come_through(error):
    def amplitude(digits, p2):
        if digits > 10 or error is NameError:
            raise error
        return slope(digits, p2)

    with pytest.raises(error):
        gm.rescue(amplitude, [TINY] * 100)


def test_progress_is_shown(capsys):
    gm.rescue(slope, [TINY] * 2, progress=True)
    assert "2/2" in capsys.readouterr().err


def test_no_rows():
    assert gm.rescue(slope, np.zeros(0)).shape == (0,)


@pytest.mark.parametrize(
    ("amplitude", "keywords", "message"),
    [
        (3, {}, "must be a function"),
        (lambda digits, p2: slope(digits, p2).finite, {}, "must return a Laurent"),
        (slope, {"digits": 0}, "digits is 0"),
        (slope, {"within": -1}, "absolute error"),
    ],
)
def test_bad_input_is_named(amplitude, keywords, message):
    with pytest.raises(gm.InputError, match=message):
        gm.rescue(amplitude, [-5.0, 1.0], **keywords)


def differences(digits, p2):
    bubbles = [gm.Batch.from_invariants(x[:, None], [1, 1], digits=digits) for x in (p2, 0 * p2)]
    return bubbles[0].scalar() - bubbles[1].scalar()


def test_a_value_that_is_within_claims_only_the_digits_that_it_has():
    p2 = np.array([1e-2, 1e-9, 1e-12, 1e-30])
    found = gm.rescue(differences, p2, within=1e-8)
    assert found.digits[0] == 10 and (np.diff(found.digits) < 0).all() and not found.failures
    assert (abs(found.finite[1:] / (p2[1:] / 6) - 1) <= 10.0 ** -found.digits[1:]).all()


def test_nested_lists_are_axes():
    p2 = np.array([1e-20, 1e-25, 1e-30])
    found = gm.rescue(lambda digits: [[differences(digits, n * p2)] for n in (1, 2)])
    assert np.allclose(found.finite, np.multiply.outer([[1], [2]], p2 / 6), 1e-10, 0)


def test_many_bad_rows_at_the_start_lose_no_good_one():
    def amplitude(digits, p2):
        if (p2 < 0).any():
            raise gm.InputError("below 0")
        return differences(digits, p2)

    with pytest.warns(gm.FailedPointsWarning):
        found = gm.rescue(amplitude, np.r_[[-1.0] * 40, [0.5] * 8])
    assert list(found.failures) == list(range(40))
