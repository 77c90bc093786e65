"""Points of floats, on and near the degenerate ones, and all that a user sees of a call."""

import os
import warnings
from contextlib import contextmanager
from typing import Any, NamedTuple
from unittest import mock

from hypothesis import strategies as st

import golemmp as gm

from ..strategies import points
from ..support import assert_consistent, coefficients, number


@st.composite
def float_points(draw, legs=(1, 5)):
    """(p2, m2) in some unit, with a few numbers moved by some last bits, or more, or printed."""
    point, random = draw(points(legs)), draw(st.randoms(use_true_random=True))
    unit = random.choice([1, 1, 173.3**2, 0.1, 1e-12])
    numbers = [float(x) * unit for x in point.p2]
    numbers += [complex(m, -w) * unit if w else float(m) * unit for m, w in point.m2]
    for _ in range(random.choice([0, 1, 1, 2])):
        n = random.randrange(len(numbers))
        step = random.choice([2.0**-52, 2.0**-50, 10 ** random.uniform(-15, -1)])
        x, sign = numbers[n], random.choice([1, -1]) if n < len(point.p2) else 1
        printed = type(x)(f"{x:.{random.randint(3, 9)}g}")
        numbers[n] = random.choice([x * (1 + sign * step), x + sign * step * unit, printed])
    return numbers[: len(point.p2)], numbers[len(point.p2) :]


@contextmanager
def kernel_policy(policy):
    with mock.patch.dict(os.environ, GOLEMMP_KERNELS=policy):
        yield


class Outcome(NamedTuple):
    result: Any
    refusal: type | None
    warnings: list[str]


def outcome(compute):
    result = refusal = None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = compute()
        except gm.GolemError as error:
            refusal = type(error)
    return Outcome(result, refusal, [f"{w.category.__name__}: {w.message}" for w in caught])


def assert_same_series(a, b):
    """Within their errors, with the same poles and the same doubt."""
    assert_consistent(a, b)
    assert a.doubtful == b.doubtful
    for x, y in zip(coefficients(a)[:2], coefficients(b)[:2], strict=True):
        assert bool(x) == bool(y) or abs(x + y) <= number(min(a.error, b.error)) * 1e6
