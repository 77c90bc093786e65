"""Puts golemmp into the test suite of another library.

>>> from golemmp import testing
>>> testing.assert_right((0, 1, 2), testing.Point(p2=(-1,), m2=(0, 0)))
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable
from functools import lru_cache
from random import Random
from typing import Any

from ._audit.families import random_point, with_form_factor
from ._audit.judging import Trial, measure_noise, right_values
from ._audit.libraries import Answer, Function, Series, as_series
from ._audit.patterns import pattern_point
from ._audit.point import Point
from ._audit.report import Fault, Report, series_text
from ._audit.run import MOST_DIGITS, Audit, checked_legs
from ._numbers.errors import InputError
from ._numbers.limits import MAX_RANK, whole_number

__all__ = ["Fault", "Point", "Report", "assert_right", "audit", "points"]

# "auto" may stop to load its kernel, which hypothesis would take for a slow or flaky test.
_STEADY_BACKEND = "mpfr"


def audit(
    function: Callable[[Point], Any],
    legs: int | Iterable[int] = (2, 3, 4),
    rank: int = 0,
    digits: int = 8,
    count: int | None = None,
    seed: int = 0,
) -> Report:
    """As `golemmp audit`, for a function. Print the report, or assert that it has no `faults`.

    Args:
        function: From a `Point` to its double pole, single pole and finite part. To skip the
            point it returns None or raises NotImplementedError. Any other exception counts as
            "died", and warnings are its messages.
        legs: The numbers of legs, from 2 to 6.
        rank: The highest rank of a form factor.
        digits: How many a value must have, up to 15.
        count: The number of points in all.
        seed: Another seed gives other points.

    Raises:
        InputError: If nothing could be checked.
    """
    run = Audit(Function(function), legs, rank, digits, count, seed)
    try:
        run.run()
    except KeyboardInterrupt:
        print(run.report(), file=sys.stderr)
        raise
    return run.report()


def points(legs: int | Iterable[int] = (2, 3, 4), rank: int = 0) -> Any:
    """A hypothesis strategy for the audit's points. It needs the extra `testing`.

    Args:
        legs: The number of legs, or several.
        rank: The highest rank of a form factor.
    """
    try:
        from hypothesis import strategies as st
    except ImportError:
        raise ImportError(
            'testing.points needs hypothesis: run pip install ".[testing]" in a clone of golemmp'
        ) from None
    numbers, rank = checked_legs(legs), whole_number(rank, "rank", 0, MAX_RANK)

    def build(legs: int, seed: int | None, draw: Random) -> Point | None:
        # Hypothesis makes each choice of a pattern, and so shrinks it to small numbers.
        point = pattern_point(draw, legs) if seed is None else random_point(Random(seed), legs)
        return point and with_form_factor(draw, point, rank)

    seeds, draws = st.none() | st.integers(0, 2**32), st.randoms(use_true_random=False)
    drawn = st.builds(build, st.sampled_from(numbers), seeds, draws)
    return drawn.filter(lambda point: point and _right_value(point, 8))


def assert_right(value: Any, point: Point, digits: int = 8) -> None:
    """Raises AssertionError if `audit` would call this value a fault.

    Args:
        value: The double pole, the single pole and the finite part.
        point: Where the value was computed.
        digits: How many it must have, up to 15.
    """
    __tracebackhide__ = True  # pytest then shows the caller's line
    digits = whole_number(digits, "digits", 1, MOST_DIGITS)
    point = Point(point.p2, point.m2, point.mu2, tuple(point.labels), point.metrics)
    if not (right := _right_value(point, digits)):
        raise InputError(f"{point} cannot be judged: it is invalid, singular or just off a shell")
    trial = Trial(point, Answer("answered", as_series(value)), right, digits)
    measure_noise([trial], backend=_STEADY_BACKEND)
    if trial.symptom:
        raise AssertionError(
            f"{point} has {trial.digits} digits and needs {digits}\n"
            f"    got    {series_text(trial.value)}\n    right  {series_text(right)}"
        )


@lru_cache(maxsize=256)
def _right_value(point: Point, digits: int) -> Series | None:
    return right_values([point], digits, backend=_STEADY_BACKEND)[0]
