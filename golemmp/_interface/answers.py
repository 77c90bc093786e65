"""The results of one query at many points, as they are collected."""

from __future__ import annotations

from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any

import mpmath
import numpy as np
from mpmath import libmp

from .._base.errors import GolemError, PrecisionError
from .._engine.estimates import Estimates
from .._engine.settings import Settings
from .._kernels.tracing import WIDEST
from .._kinematics.doubts import Doubts, MissedSingularity
from .._numbers.arithmetic import Array, Integers, Mask
from .._numbers.plain_data import from_plain, to_plain
from .._results.expansion import DOUBLE_POLE, NO_VALUE, Expansion, reached_digits
from .._results.laurent import BatchSeries, Laurent, Marks, PointSeries

_BITS_A_PART = 56


@dataclass
class Answers:
    values: Array  # (results, orders, points), doubles or mpmath's numbers
    errors: Array  # (results, orders from ε⁰, points)
    digits: Array  # (results, points)
    rescued: Mask
    doubtful: Mask
    convention: str
    proved: bool
    failures: dict[int, GolemError] = field(default_factory=dict)
    doubts: dict[int, Doubts | MissedSingularity] = field(
        default_factory=dict
    )  # the first, or more
    cover: float = 0  # the `on_shell` that would cover all of them
    estimated: set[int] = field(default_factory=set)  # the points of backend="arb" without a proof

    @classmethod
    def empty(cls, results: int, settings: Settings, points: int, in_doubles: bool) -> Answers:
        order = settings.order
        return cls(
            np.empty((results, order + 1 - DOUBLE_POLE, points), complex if in_doubles else object),
            np.empty((results, order + 1, points), float if in_doubles else object),
            np.empty((results, points), np.int16),
            np.zeros(points, bool),
            np.zeros(points, bool),
            settings.convention,
            settings.backend == "arb",
        )

    @property
    def in_doubles(self) -> bool:
        return self.values.dtype != object

    def __getstate__(self) -> Any:
        return to_plain(vars(self))

    def __setstate__(self, state: Any) -> None:
        vars(self).update(from_plain(state))

    def store_estimates(self, points: Integers, estimates: Estimates, digits: int | None) -> None:
        """Without `digits`, each result has those that it reached."""
        where: Any = slice(None) if len(points) == len(self.rescued) else points
        self.digits[:, where] = digits or reached_digits(np.ones(1), estimates.ratios)
        if not self.in_doubles:
            self.values[..., where] = _as_mpmath(estimates)
            self.errors[..., where] = _each(mpmath.mp.make_mpf, _raw(estimates.errors))
        elif where is points:
            self.values[..., where], self.errors[..., where] = estimates.values, estimates.errors
        else:
            self.values, self.errors = estimates.values, estimates.errors

    def store_precise(self, point: int, values: Array, errors: Array, digits: int) -> None:
        self.values[..., point], self.errors[..., point] = values, errors
        self.digits[:, point] = digits

    def blank_failures(self) -> None:
        self.failures = dict(sorted(self.failures.items()))
        if failed := list(self.failures):
            self.values[..., failed] = complex(np.nan, np.nan) if self.in_doubles else NO_VALUE
            self.errors[..., failed] = np.inf if self.in_doubles else mpmath.inf
            self.digits[:, failed], self.rescued[failed] = 0, False

    def place(self, part: Answers, start: int) -> None:
        points = slice(start, start + len(part.rescued))
        for name in ("values", "errors", "digits", "rescued", "doubtful"):
            getattr(self, name)[..., points] = getattr(part, name)
        self.failures.update({start + n: error for n, error in part.failures.items()})
        self.doubts = self.doubts or {start + n: doubts for n, doubts in part.doubts.items()}
        self.cover = max(self.cover, part.cover)
        self.estimated.update(start + n for n in part.estimated)

    def is_proved(self, point: int) -> bool:
        return self.proved and point not in self.estimated

    def of_all_points(self) -> list[BatchSeries]:
        for array in (self.values, self.errors, self.digits, self.rescued, self.doubtful):
            array.setflags(write=False)
        failures = MappingProxyType(self.failures)
        proved = self.proved and not self.estimated
        marks = Marks(self.rescued, self.doubtful, failures, self.convention, proved)
        source, deferred = _AllPoints(self), Laurent._deferred
        return [deferred(source, result, marks) for result in range(len(self.values))]

    def of_one_point(self, point: int) -> list[PointSeries]:
        if point in self.failures:
            raise self.failures[point]
        flags = bool(self.rescued[point]), bool(self.doubtful[point])
        marks = Marks(*flags, convention=self.convention, proved=self.is_proved(point))
        columns = (array[..., point].tolist() for array in (self.values, self.errors, self.digits))
        return [Laurent._made(expansion_of(*row), marks) for row in zip(*columns, strict=True)]


class _AllPoints:
    def __init__(self, answers: Answers) -> None:
        self._answers, self.shape = answers, answers.rescued.shape

    def __call__(self, result: int) -> Expansion:
        answers = self._answers
        return expansion_of(answers.values[result], answers.errors[result], answers.digits[result])


def expansion_of(values: Any, errors: Any, digits: Any) -> Expansion:
    """The poles share the error of ε⁰, with which `errors` starts."""
    first, *later = errors
    return Expansion(tuple(values), (first, first, first, *later), digits)


def out_of_double_range() -> PrecisionError:
    return PrecisionError(
        'this point overflows or underflows double precision: use backend="auto" or "mpmath"'
    )


def _each(function: Any, *arrays: Array) -> Array:
    results: Array = np.frompyfunc(function, len(arrays), 1)(*arrays)
    return results


def _raw(*parts: Array) -> Array:
    """mpmath's raw tuples for sums of doubles, by way of integers on the scale of the first.

    A second part may lie far below the last bit of the first.
    """
    finite = np.where(np.isfinite(parts), parts, 0)
    exponents = np.frexp(finite[0])[1] - _BITS_A_PART * (WIDEST if len(parts) > 1 else 1)
    mantissas = _each(int, np.ldexp(finite, -exponents)).sum(0)
    return _each(libmp.from_man_exp, mantissas, exponents.astype(object))


def _as_mpmath(estimates: Estimates) -> Array:
    """Without the parts that lie below the last bit of the error, so that 2 stays 2."""
    noise = estimates.errors.min(1, keepdims=True) * 2.0**-_BITS_A_PART
    low = () if estimates.low is None else np.where(abs(estimates.low) < noise, 0, estimates.low)
    parts = [estimates.values, *(part for part in low if part.any())]
    real, imag = _raw(*(part.real for part in parts)), _raw(*(part.imag for part in parts))
    make = mpmath.mp.make_mpc
    return _each(lambda real, imag: make((real, imag)), real, imag)
