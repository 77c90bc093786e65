"""Compares given values with computed ones, in rational arithmetic."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from .._numbers.exact import ONE, ZERO, Exact, Rational, magnitude, unlimited_exact
from .._points.vectors import four_components
from .._records.records import ALL_VALUES, Fields, Record
from .computing import Computed
from .tasks import Task


class Comparison:
    """Compares one result: its poles and finite part together, or one higher order.

    A value has d digits if miss·10^d ≤ size, where `miss` is its largest distance from a true
    coefficient, and `size` the largest true coefficient so far. Both are kept as squares.
    """

    def __init__(
        self, task: Task, computed: Computed, result: int, texts: Fields, record: Record, most: int
    ) -> None:
        """An exact result is compared to `most` digits."""
        self._given = {ALL_VALUES.index(key): unlimited_exact(x, key) for key, x in texts.items()}
        self.result, self._real_only, self._proved = result, record.real_only, computed.proved
        top = max(*self._given, 2) + 1
        self.right = [_exact(value) for value in computed.values[result][:top]]
        self._radius = _exact(max(computed.errors[result][: top - 2]))
        self._size = max(map(_norm, self.right)) or _natural_size(task, result) ** 2
        self._miss = self._miss_from(self.right)
        floor = self._radius**2 or self._size / 100**most
        self.is_complete = self._miss <= floor
        size, miss, slack = self._size, max(self._miss, floor), 0.0
        if self._proved:
            size, miss = self._range(size)[0] ** 2, max(self._range(self._miss)[1] ** 2, floor)
            slack = 1e-9  # for the rounding of the logarithms
        self.digits = max(0.0, (_log10(size) - _log10(miss)) / 2 - slack) if size else 0.0

    def _miss_from(self, series: Sequence[Exact]) -> Rational:
        return max(
            _norm((x - series[n]).real if ALL_VALUES[n] in self._real_only else x - series[n])
            for n, x in self._given.items()
        )

    def _range(self, square: Rational) -> tuple[Rational, Rational]:
        """Bounds on the root of `square` as the true value moves through its ball."""
        scale = int(square.denominator) << 64
        whole = int(square * scale**2)
        below = math.isqrt(whole)
        above = below + (below**2 < whole)
        return max(ONE * below / scale - self._radius, ZERO), ONE * above / scale + self._radius

    def status(self, digits: int) -> str:
        if not digits:
            return "ok"
        if self._proved:
            miss, size = self._range(self._miss), self._range(self._size)
            passes, fails = miss[1] * 10**digits <= size[0], miss[0] * 10**digits > size[1]
            return "ok" if passes else "wrong" if fails else "undecided"
        own = self._radius**2
        if own * 100**digits > self._size and self._miss <= 4 * own:
            return "undecided"
        return "ok" if self._miss * 100**digits <= self._size else "wrong"

    def would_have(self, digits: int, series: Sequence[Exact]) -> bool:
        """Whether the given value would have these digits if this series were the true one."""
        return bool(self._miss_from(series) * 100**digits <= self._size)

    def lacks_a_pole(self, digits: int) -> bool:
        """Whether 0, or nothing, is given for a pole that shows within these digits."""
        for n, pole in enumerate(self.right[:2] if not self.right[3:] else ()):
            square = _norm(pole.real if ALL_VALUES[n] in self._real_only else pole)
            is_there = square > self._radius**2 and square * 100**digits > self._size
            if is_there and not _norm(self._given.get(n, ZERO)):
                return True
        return False

    def place(self, in_table: bool) -> str:
        order = ALL_VALUES[len(self.right) - 1] if self.right[3:] else "the terms through ε⁰"
        return f"{order} of form factor {self.result + 1}" if in_table else order


def _exact(number: Any) -> Exact:
    return unlimited_exact(number, "the result") if number else ZERO


def _natural_size(task: Task, result: int) -> Rational:
    """What a value that vanishes is measured against: the scale of S, to its mass dimension."""
    dimension = task.query.request.mass_dimensions(len(task.query.kept))[result]
    scale = task.point.scale or ONE
    size = scale ** (dimension // 2) * (unlimited_exact(scale**0.5, "") if dimension % 2 else 1)
    for vector in task.vectors:
        size *= max(magnitude(unlimited_exact(x, "")) for x in four_components(vector, "")) or 1
    return size


def _norm(value: Exact) -> Rational:
    return ZERO + value.real**2 + value.imag**2


def _log10(value: Rational) -> float:
    return math.log10(int(value.numerator)) - math.log10(int(value.denominator))
