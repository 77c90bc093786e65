"""Points whose patterns differ only by the order of their propagators are computed together."""

from itertools import product
from operator import methodcaller

import numpy as np
import pytest

import golemmp as gm
from golemmp._numbers.multi_double import DoubleDouble
from golemmp._plan.float_groups import in_usual_order
from golemmp._points.float_points import FloatPoints
from validation.events import rambo

from ..support import assert_consistent, assert_digits


def test_the_zeros_of_boxes_fall_into_few_patterns():
    numbers = np.transpose(list(product([0, 1], repeat=10))) * np.arange(1.5, 11)[:, None]
    m2, mu2 = DoubleDouble.of(numbers[6:] * np.pi), DoubleDouble.of(np.ones(1024))
    points = FloatPoints.of_doubles(numbers[:6], 0.0, m2, np.zeros((4, 1024)), mu2, None)
    ordered = in_usual_order(points, [1, 2, 3, 4])
    zeros = np.concatenate([ordered.p2.high, ordered.m2.high]) == 0
    assert 90 <= np.unique(zeros, axis=1).shape[1] <= 105  # 90 graphs differ


@pytest.mark.parametrize(
    "ask",
    [
        methodcaller("scalar"),
        methodcaller("form_factor", [2], 1),
        methodcaller("contracted", [[1, 2, 0, 1], [0, 1, 1, 3]], shifts=[None, 3]),
        pytest.param(methodcaller("scalar", powers=[1, 2, -1, 1]), marks=pytest.mark.long),
        pytest.param(methodcaller("form_factor", [4], pinch=[2]), marks=pytest.mark.long),
    ],
)
def test_a_batch_of_mixed_patterns_agrees_with_its_points(ask):
    random = np.random.default_rng(0)
    offsets = random.normal(size=(6, 4, 4))
    m2 = random.choice([0, 0, 1.5, 2 - 0.25j], (6, 4))
    results = ask(gm.Batch.from_momenta(offsets, m2, backend="float64"))
    for n in range(6):
        assert_consistent(results[n], ask(gm.Loop.from_momenta(offsets[n], m2[n], 1, 12, "mpfr")))


@pytest.mark.long
@pytest.mark.parametrize(
    "ask", [methodcaller("scalar"), methodcaller("contracted", [[1, 2, 0, 1]], shifts=[2])]
)
def test_events_keep_all_their_digits(ask, kernels):
    random = np.random.default_rng(0)
    momenta, m2 = rambo(random, 10, [0, 0]), np.eye(4)[random.integers(4, size=10)] * 900
    results = ask(gm.Batch.from_event(gm.Event(momenta, [0] * 4), m2, digits=40, backend="auto"))
    for n in range(10):
        loop = gm.Loop.from_event(gm.Event(momenta[n], [0] * 4), m2[n], digits=42, backend="mpfr")
        assert_digits(results[n], ask(loop), 40)
