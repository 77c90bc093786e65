"""Without an Event, a lost pole is never silent."""

import re
import warnings
from decimal import Decimal

import numpy as np
import pytest

import golemmp as gm
from validation.events import offsets_of, printed, rambo

from ..support import assert_consistent, assert_digits

MOMENTA = rambo(np.random.default_rng(3), 60, [0, 0])
ONE_SHELL = (
    [6467.2, 50394.6, 21.344400000004, 1e6, 174877.9, 357334.8],
    [21.3444, 30380.49 - 259.96845j, 0, 21.3444],
)


def advice(caught):
    return float(re.search(r"on_shell=(\S+) ", str(caught[0].message))[1])


@pytest.mark.parametrize("digits", [5, 7, 8, 11, 12])
def test_every_printed_point_warns_and_the_advice_mends_it(digits):
    offsets = offsets_of(printed(MOMENTA, digits).astype(float))
    with pytest.warns(gm.OnShellWarning, match="Event") as caught:
        series = gm.Batch.from_momenta(offsets, [0] * 4, digits=3).scalar()
    right = gm.Batch.from_event(gm.Event(MOMENTA, [0] * 4), [0] * 4).scalar()
    lost = abs(series.double_pole / right.double_pole - 1) > 0.1
    assert lost.any()
    assert series.doubtful[lost].all()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a small t may be near this tolerance too
        mended = gm.Batch.from_momenta(offsets, [0] * 4, on_shell=advice(caught)).scalar()
    assert np.allclose(mended.double_pole, right.double_pole, rtol=0.02, atol=0)


@pytest.mark.parametrize("digits", [7, 12, 17, 25])
@pytest.mark.parametrize("kind", [str, Decimal])
def test_momenta_as_text_warn(digits, kind):
    exact = np.frompyfunc(Decimal, 1, 1)(printed(MOMENTA[0], min(digits, 60)))
    if digits > 20:  # doubles written out in full
        exact = np.frompyfunc(Decimal, 1, 1)(MOMENTA[0])
    with pytest.warns(gm.OnShellWarning):
        loop = gm.Loop.from_momenta([[0] * 4, list(map(kind, exact[2]))], [0, 0], digits=3)
    assert loop.scalar().doubtful


def test_a_tolerance_that_just_misses_still_warns():
    offsets = offsets_of(printed(MOMENTA[0], 7).astype(float))
    with pytest.warns(gm.OnShellWarning) as caught:
        gm.Loop.from_momenta(offsets, [0] * 4, on_shell=1e-10)
    assert gm.Loop.from_momenta(offsets, [0] * 4, on_shell=advice(caught)).p2[:4] == (0,) * 4
    with pytest.warns(gm.OnShellWarning):
        gm.Loop.from_invariants(["3e-9", 0, 1], [0, 0, 0], on_shell="1e-9")


@pytest.mark.parametrize("kind", [str, float])
def test_an_invariant_that_is_the_mass_with_fewer_digits(kind):
    with pytest.warns(gm.OnShellWarning):
        gm.Loop.from_invariants([kind("30032.9"), -5, "30032.89"], [0, "30032.89", "30032.89"])
    assert (
        not gm.Loop.from_invariants(
            [kind("30033.9"), -5, "30032.89"], [0, "30032.89", "30032.89"], digits=3
        )
        .scalar()
        .doubtful
    )


def test_full_precision_and_chosen_numbers_do_not_warn():
    momenta = rambo(np.random.default_rng(4), 40, [0] * 3, "collinear")
    offsets = offsets_of(momenta)[
        abs(momenta[:, 3, 1] / momenta[:, 3, 0] - momenta[:, 4, 1] / momenta[:, 4, 0]) > 2e-3
    ]
    assert (
        not gm.Batch.from_momenta(offsets, [0] * 5, digits=1, on_shell=1e-13)
        .scalar()
        .doubtful.any()
    )
    assert gm.Loop.from_momenta([[0] * 4, [12.25, 12.0, 2.5, 0]], [0, 0]).p2 != (0,)


@pytest.mark.long
def test_one_shell_alone_changes_no_pole_and_costs_no_digits():
    fast = gm.Loop.from_invariants(*ONE_SHELL, backend="float64").scalar()
    assert fast.digits >= 11
    assert_consistent(fast, gm.Loop.from_invariants(*ONE_SHELL).scalar())
    nudged = [*ONE_SHELL[0][:2], np.nextafter(ONE_SHELL[0][2], 0), *ONE_SHELL[0][3:]]
    assert_consistent(fast, gm.Loop.from_invariants(nudged, ONE_SHELL[1]).scalar())


def test_one_shell_is_enough_for_a_derivative():
    bubble = gm.Loop.from_invariants([0.3 + 1e-12], [0, 0.3], digits=5)
    assert not bubble.scalar().doubtful
    with pytest.warns(gm.OnShellWarning) as caught:
        assert bubble.parameter_integral((1, 2), -1).doubtful
    assert caught[0].filename == __file__


@pytest.mark.parametrize("signs", [1, [[1], [1], [-1], [-1]]])
def test_external_momenta_given_as_offsets(signs):
    with pytest.warns(gm.OffsetsWarning, match="from_event"):
        gm.Loop.from_momenta(MOMENTA[0] * signs, [1] * 4)
    with pytest.warns(gm.OffsetsWarning, match="60 of 60"):
        gm.Batch.from_momenta(MOMENTA * signs, [3e4] * 4, digits=3).scalar()
    assert gm.Loop.from_momenta(MOMENTA[0] * signs, [1] * 4, on_shell=0).legs == 4


def test_a_batch_broadcasts():
    masses, scales = np.array([[1, 2], [3, 4], [5, 6]]), [1, 2, "1/3"]
    for p2 in ([7], [[7]], np.array([7.0])):
        series = gm.Batch.from_invariants(p2, masses, scales).scalar()
        for n in range(3):
            assert_digits(
                series[n], gm.Loop.from_invariants([7], masses[n], scales[n]).scalar(), 10
            )
    assert len(gm.Batch.from_invariants([7], [[1, 2]], np.ones(5))) == 5
    assert (
        len(gm.Batch([[0, 1], [1, 0]], mu2=[1, 2]))
        == len(gm.Batch.from_invariants([], [[1], [2]]))
        == 2
    )


def test_a_loop_shows_its_masses_and_offsets():
    loop = gm.Loop.from_momenta([[0] * 4, ["1/2", 0, 0, 2]], ["0.25", "2-1j"])
    assert loop.m2 == (0.25, 2 - 1j)
    assert loop.offsets.tolist() == [[0] * 4, [0.5, 0, 0, 2]]
    assert gm.Loop(loop.s).offsets is None


def test_a_real_integral_is_real_in_doubles(kernels):
    p2 = np.c_[np.zeros((50, 2)), np.linspace(-9, 3.9, 50)]
    assert not gm.Batch.from_invariants(p2, [1, 1, 1]).form_factor([2]).finite.imag.any()
    assert (
        gm.Loop.from_invariants([0, 0, 2.0], [1, 1, 1], backend="float64").scalar().finite.imag == 0
    )
