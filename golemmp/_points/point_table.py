"""The input of a `Loop` or a `Batch`: one row a point, read exactly or as floats when needed."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from .._numbers.arithmetic import Integers
from .._numbers.errors import InputError
from .._numbers.exact import Rational, reading_digits
from .._numbers.subsets import pairs
from .columns import Column, point_count
from .float_points import FloatPoints
from .point import Point, check_invariant_count, checked_legs, checked_masses, checked_mu2, reader
from .printed_digits import longest_text

_Table = TypeVar("_Table", bound="PointTable")

_AXES = {"s": 2, "p2": 1, "offsets": 2}  # of one point's kinematics


@dataclass(frozen=True)
class PointTable:
    kind: str  # "s", "p2", "offsets" or "event"
    legs: int
    count: int
    kinematics: Column
    m2: Column
    mu2: Column
    tolerance: Rational | None
    digits: int  # for which constants are read
    has_sheet: bool = field(default=False, kw_only=True)  # it changes how S is read

    @classmethod
    def checked(
        cls, kind: str, kinematics: Any, m2: Any, mu2: Any, tolerance: Rational | None, digits: int
    ) -> PointTable:
        """Refuses only what spoils every point."""
        columns = {
            kind: Column.read(kinematics, kind, _AXES[kind]),
            "m2": Column(None, True) if kind == "s" else Column.read(m2, "m2", 1),
            "mu2": Column.read(mu2, "mu2", 0),
        }
        if kind == "p2" and columns["m2"].row_length == 1 and not len(columns[kind].values):
            columns[kind] = Column([], not columns["m2"].shared)  # a scan of tadpoles
        count = point_count(columns)
        if count is None:
            raise InputError(
                f"{kind} must hold one row for each point; for a single point use Loop"
            )
        given = columns.pop(kind).spread(count, kind)
        masses, scales = cls._shared_parts(columns, count)
        length = given.row_length
        if kind == "s":
            legs = checked_legs(length or 0, "S")
        else:
            legs = checked_legs(masses.row_length or 0, "m2")
            if length is not None and kind == "p2":
                check_invariant_count(length, legs)
            elif length not in (None, legs):
                raise InputError(f"each point needs {legs} offsets, one for each squared mass")
        return cls(kind, legs, count, given, masses, scales, tolerance, digits)

    @staticmethod
    def _shared_parts(columns: dict[str, Column], count: int) -> tuple[Column, Column]:
        """The masses and scales. What is given once for all points is checked now."""
        m2, mu2 = columns["m2"], columns["mu2"]
        if m2.shared and m2.values is not None:
            checked_masses(m2.values)
        if mu2.shared:
            checked_mu2(mu2.values)
        return m2.spread(count, "m2"), mu2.spread(count, "mu2")

    def __len__(self) -> int:
        return self.count

    @property
    def has_momenta(self) -> bool:
        return self.kind in ("offsets", "event")

    def part(self: _Table, points: slice | Integers) -> _Table:
        return replace(
            self,
            count=len(range(self.count)[points] if isinstance(points, slice) else points),
            kinematics=self.kinematics.part(points),
            m2=self.m2.part(points),
            mu2=self.mu2.part(points),
        )

    def point(self, index: int) -> Point:
        with reading_digits(self.digits):
            point = self._read(index)
        if point.legs != self.legs:
            raise InputError(f"this point has {point.legs} legs, and the batch {self.legs}")
        return point

    def _read(self, index: int) -> Point:
        kinematics, m2, mu2 = (column.at(index) for column in (self.kinematics, self.m2, self.mu2))
        return reader(self.kind, self.has_sheet)(kinematics, m2, mu2, self.tolerance)

    def as_floats(self, compiled: bool) -> FloatPoints | None:
        """The points by array operations alone, if they were given as machine numbers.

        `compiled` says whether the kernel may do those operations.
        """
        shape = {"p2": (len(pairs(self.legs)),), "offsets": (self.legs, 4)}.get(self.kind)
        kinds = "iufc" if self.kind == "p2" else "iuf"
        if shape is None or not (given := self.kinematics.doubles(self.count, shape, kinds)):
            return None
        if not (m2 := self.m2.double_doubles(self.count, (self.legs,), "iufc")):
            return None
        mu2 = self.mu2.reals(self.count, ())
        mass_digits = longest_text(self.m2.values) if self.m2.shared else 0
        return FloatPoints.of_doubles(*given, *m2, mu2, self.tolerance, mass_digits)

    def in_limbs(self, points: Integers, limbs: int) -> FloatPoints | None:
        """These points in more limbs than two, where that helps and is quick."""
        return None
