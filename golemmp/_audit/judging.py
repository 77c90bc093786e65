"""The right values, and whether a library's answer is as near to them as it should be."""

from __future__ import annotations

import cmath
import math
import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from random import Random
from typing import Any

from .._api.batch import Batch
from .._api.loop import Loop
from .._numbers.errors import GolemError
from .libraries import Answer, Series
from .point import Point

_SPARE_DIGITS = 3
_FEWEST_DIGITS = 2.5  # with fewer a value is wrong, and with more it has merely lost digits
_ROUNDING = 2.0**-46  # what honest work in doubles may do to a number: about a hundred roundings
_NUDGES = 3


def right_values(points: Sequence[Point], digits: int, **options: Any) -> list[Series | None]:
    """None where the integral does not exist, or where the point may be meant as another one."""
    values: list[Series | None] = [None] * len(points)
    groups = defaultdict(list)
    for n, point in enumerate(points):
        groups[point.legs, point.labels, point.metrics].append(n)
    for (_, labels, metrics), places in groups.items():
        p2, m2, mu2 = zip(
            *((points[n].p2, points[n].m2, points[n].mu2) for n in places), strict=True
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they are about the points that are left out
            batch = Batch.from_invariants(
                p2, m2, mu2, digits + _SPARE_DIGITS, progress=False, **options
            )
            series = batch.form_factor(labels, metrics)
        left_out = {*series.failures, *batch.snapped}
        for k, (n, *row) in enumerate(zip(places, *series.coefficients, strict=True)):
            if k not in left_out and not series.doubtful[k]:
                values[n] = tuple(map(complex, row))
    return values


def proved_value(point: Point) -> Series | None:
    """None without the extra `proof`, or where there is no proof."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            loop = Loop.from_invariants(point.p2, point.m2, point.mu2, 16, "arb", progress=False)
            series = loop.form_factor(point.labels, point.metrics)
    except (GolemError, ImportError):
        return None
    return tuple(map(complex, series.coefficients)) if series.proved else None


def distance(a: Series, b: Series) -> float:
    return max(math.hypot((x - y).real, (x - y).imag) for x, y in zip(a, b, strict=True))


@dataclass
class Trial:
    """A library's answer at a point, beside the right value."""

    point: Point
    answer: Answer
    right: Series
    required: int  # digits
    noise: float | None = None  # see `measure_noise`
    value: Series = ()  # the answer's, or what that is in golemmp's convention

    def __post_init__(self) -> None:
        self.value = self.value or self.answer.value

    @property
    def size(self) -> float:
        """The largest coefficient, or for a value that vanishes the scale to its dimension."""
        point = self.point
        return max(map(abs, self.right)) or float(point.scale ** (2 - point.legs + point.metrics))

    @property
    def tolerance(self) -> float:
        return max(self.size * max(10.0**-self.required, _ROUNDING), self.noise or 0)

    @property
    def digits(self) -> float:
        miss = (
            distance(self.value, self.right) if all(map(cmath.isfinite, self.value)) else math.inf
        )
        return math.floor(-10 * math.log10(min(max(miss / self.size, 1e-16), 1))) / 10

    @property
    def symptom(self) -> str | None:
        """None if there is no fault."""
        if self.answer.outcome in ("died", "hung"):
            return self.answer.outcome
        if self.answer.outcome == "skipped":
            return None
        if not all(map(cmath.isfinite, self.value)):
            return "nan"
        miss = distance(self.value, self.right)
        if miss <= self.tolerance:
            return None
        gross = max(self.size * 10**-_FEWEST_DIGITS, self.tolerance)
        if distance(self.value[:2], self.right[:2]) > gross:
            return "pole"
        return "value" if miss > gross else "digits"

    @property
    def may_be_noise(self) -> bool:
        return self.noise is None and self.symptom in ("value", "pole", "digits")

    def is_fault(self) -> bool:
        measure_noise([self])
        return self.symptom is not None


def measure_noise(trials: Sequence[Trial], **options: Any) -> None:
    """Finds how far the right value moves when its input is rounded.

    No library in doubles can be held to less. That matters at a threshold, where the value goes
    as a root, and where it nearly vanishes.
    """
    trials = [trial for trial in trials if trial.may_be_noise]
    nudged = [_nudged(trial.point, n) for trial in trials for n in range(_NUDGES)]
    digits = max((trial.required for trial in trials), default=0)
    values = iter(right_values(nudged, digits, on_shell=0, **options))
    for trial in trials:
        moved = [next(values) for _ in range(_NUDGES)]
        trial.noise = max((distance(value, trial.right) for value in moved if value), default=0.0)


def _nudged(point: Point, seed: int) -> Point:
    """Zeros stay zero and equal numbers stay equal, so the poles keep their kind."""
    draw = Random(seed)
    numbers = sorted({*point.p2, *(m.real for m in point.m2)})
    moved = {x: x * (1 + _ROUNDING * draw.choice((-1, 1)) * draw.uniform(0.5, 1)) for x in numbers}
    m2 = tuple(complex(moved[m.real], m.imag) for m in point.m2)
    return replace(point, p2=tuple(moved[x] for x in point.p2), m2=m2)
