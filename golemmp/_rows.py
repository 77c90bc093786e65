"""The input of a batch: one row a point, kept as given until a point is needed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ._arithmetic import Array
from ._doubles import FLOAT64
from ._errors import InputError
from ._exact import Rational, to_exact, to_float
from ._float_points import FloatPoints, float_points
from ._limits import listed
from ._pickling import reduce_exactly
from ._point import (
    Point,
    check_invariant_count,
    checked_legs,
    checked_masses,
    checked_mu2,
    from_invariants,
    from_momenta,
    from_s,
    unit_roundoff,
)
from ._subsets import pairs

_READERS: dict[str, Callable[..., Point]] = {"p2": from_invariants, "offsets": from_momenta}


@dataclass(frozen=True)
class _Column:
    """One value for each point, or one for all."""

    values: Any  # a numeric array if the values are machine numbers, else a list
    shared: bool

    def __reduce__(self) -> tuple[Any, ...]:
        return reduce_exactly(_Column, (self.values, self.shared))

    def at(self, point: int) -> Any:
        return self.values if self.shared else self.values[point]

    def part(self, points: slice) -> _Column:
        return self if self.shared else _Column(self.values[points], False)


@dataclass(frozen=True)
class Rows:
    kind: str  # "s", "p2" or "offsets"
    legs: int
    kinematics: _Column
    m2: _Column
    mu2: _Column
    tolerance: Rational | None

    @classmethod
    def checked(
        cls, kind: str, kinematics: Any, m2: Any, mu2: Any, tolerance: Rational | None
    ) -> Rows:
        """Refuses only what spoils every point."""
        rows = _rows(kinematics, kind)
        masses = _Column(None, True)
        if kind == "s":
            legs = checked_legs(_commonest_length(rows, kind), "S")
        else:
            given = _rows(m2, "m2")
            if len(given) and is_sequence(given[0]):
                masses = _per_point(given, len(rows), "m2")
                legs = checked_legs(_commonest_length(given, "m2"), "m2")
            else:
                masses = _Column(listed(m2, "m2") if isinstance(m2, list | tuple) else given, True)
                legs = len(checked_masses(masses.values)[0])
            if len(rows) and kind == "p2":
                check_invariant_count(_commonest_length(rows, kind), legs)
            elif len(rows) and _commonest_length(rows, kind) != legs:
                raise InputError(f"each point needs {legs} offsets, one for each squared mass")
        if is_sequence(mu2):
            scales = _per_point(_rows(mu2, "mu2"), len(rows), "mu2")
        else:
            checked_mu2(mu2)
            scales = _Column(mu2, True)
        return cls(kind, legs, _Column(rows, False), masses, scales, tolerance)

    def __len__(self) -> int:
        return len(self.kinematics.values)

    def part(self, points: slice) -> Rows:
        return replace(
            self,
            kinematics=self.kinematics.part(points),
            m2=self.m2.part(points),
            mu2=self.mu2.part(points),
        )

    def point(self, index: int) -> Point:
        given, mu2 = self.kinematics.at(index), self.mu2.at(index)
        if self.kind == "s":
            point = from_s(given, mu2, self.tolerance)
        else:
            point = _READERS[self.kind](given, self.m2.at(index), mu2, self.tolerance)
        if point.legs != self.legs:
            raise InputError(f"this point has {point.legs} legs, and the batch {self.legs}")
        return point

    def as_floats(self) -> FloatPoints | None:
        """The points as arrays of doubles, if that is what they are."""
        given, count = self.kinematics.values, len(self)
        shape = {"p2": (count, len(pairs(self.legs))), "offsets": (count, self.legs, 4)}.get(
            self.kind
        )
        if not _is_array(given, "iuf") or given.shape != shape:
            return None
        if self.m2.shared:
            exact = [to_exact(mass, "m2") for mass in self.m2.values]
            high = FLOAT64.rounded(exact)
            if not np.isfinite(high).all():
                return None
            rests = [a - to_exact(b, "m2") for a, b in zip(exact, high.tolist(), strict=True)]
            low = FLOAT64.rounded(rests)
            if not np.isfinite(low).all():
                return None
            m2 = np.repeat(np.array([high, low])[..., None], count, 2)
            mass_roundoff = np.array([to_float(unit_roundoff(mass)) for mass in self.m2.values])
        elif _is_array(self.m2.values, "iufc") and self.m2.values.ndim == 2:
            high = self.m2.values.T.astype(complex)
            m2 = np.array([high, np.zeros_like(high)])
            mass_roundoff = np.full(self.legs, to_float(unit_roundoff(self.m2.values.flat[0])))
        else:
            return None
        if self.mu2.shared:
            mu2 = np.full(count, to_float(checked_mu2(self.mu2.values)))
        elif _is_array(self.mu2.values, "iuf") and self.mu2.values.ndim == 1:
            mu2 = self.mu2.values.astype(float)
        else:
            return None
        m2 = m2 if m2.imag.any() else m2.real
        doubles = np.moveaxis(given, 0, -1).astype(float, order="C")
        roundoff = to_float(unit_roundoff(given.dtype.type(0)))
        return float_points(doubles, roundoff, (m2[0], m2[1]), mass_roundoff, mu2, self.tolerance)


def is_sequence(value: Any) -> bool:
    return (
        not isinstance(value, str) and hasattr(value, "__len__") and getattr(value, "ndim", 1) > 0
    )


def _is_array(values: Any, kinds: str) -> bool:
    """Whether these are numbers that doubles hold exactly."""
    if not isinstance(values, np.ndarray) or values.dtype.kind not in kinds:
        return False
    if values.dtype.kind in "iu":
        return bool(np.abs(values.astype(float)).max(initial=0) < 2**53)
    return bool(np.finfo(values.dtype).nmant <= 52)


def _rows(values: Any, name: str) -> Array:
    """A private copy: an array where that loses nothing, else nested lists."""
    if hasattr(values, "__array__") and np.ndim(values):
        return np.array(values)
    rows = listed(values, name, most=None)
    first = rows
    while is_sequence(first) and len(first):
        first = next(iter(first))
    if isinstance(first, int | float | complex | np.number) or is_sequence(first):
        try:
            array = np.array(rows)
        except (ValueError, TypeError):  # ragged: the odd rows fail one by one
            array = np.array(None)
        # A large integer among floats would be rounded.
        if _is_array(array, "iufc") and not (np.isfinite(array) & (np.abs(array) >= 2**53)).any():
            return array
    return [_copied(row) for row in rows]


def _copied(value: Any) -> Any:
    return [_copied(item) for item in listed(value, "a row")] if is_sequence(value) else value


def _per_point(values: Any, count: int, name: str) -> _Column:
    if len(values) != count:
        raise InputError(f"{name} has {len(values)} rows, for {count} points")
    return _Column(values, False)


def _commonest_length(rows: Any, name: str) -> int:
    sample = rows[:1] if isinstance(rows, np.ndarray) and rows.dtype != object else rows
    lengths = [len(row) for row in sample if is_sequence(row)]
    if not lengths:
        raise InputError(f"{name} must hold one row for each point; for a single point use Loop")
    return int(np.bincount(lengths).argmax())
