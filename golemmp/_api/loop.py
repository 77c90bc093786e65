"""One kinematic point."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from .._kernel.budget import worth_compiling
from .._numbers.arithmetic import Array, bits_for
from .._numbers.errors import InputError, warn
from .._numbers.exact import Exact, as_fraction, height, reading_digits
from .._numbers.limits import whole_number
from .._points.columns import Column
from .._points.event import Event
from .._points.event_table import EventTable
from .._points.one_point import OnePoint, plain_numbers
from .._points.point import Point, checked_mu2, noting_irrationals, reader
from .._points.snapping import Snap
from .._series.expansion import to_mpc
from .._series.field_types import Number
from .._series.laurent import PointSeries
from .._solve.one_call import is_clear
from .._solve.queries import Query
from .._solve.settings import Settings, checked_tolerance
from .._solve.table import Table
from . import stored
from .integrals import Integrals
from .options import LoopKeywords, LoopOptions, taking
from .singularities import Singularity, landau_points

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Loop(Integrals[PointSeries, Number]):
    """The one-loop integrals of one kinematic point.

    >>> print(Loop.from_invariants([0, 0, -1], [0, 0, 0], digits=5).scalar().double_pole.real)
    -1.0
    """

    __module__ = "golemmp"
    _warned = False  # a loop warns only once

    @taking(LoopOptions)
    def __init__(self, s: Any, *arguments: Any, **keywords: Unpack[LoopKeywords]) -> None:
        """From the matrix S.

        Args:
            s: S_ij = (r_i - r_j)² - m_i² - m_j².

        >>> print(Loop([[0, -1], [-1, 0]], digits=5).scalar())
        1.0/ε + 2.0  ± ...
        """
        self._read("s", s, None, LoopOptions(*arguments, **keywords))

    @classmethod
    @taking(LoopOptions)
    def from_invariants(
        cls, p2: Any, m2: Any, *arguments: Any, **keywords: Unpack[LoopKeywords]
    ) -> Loop:
        """From invariants and squared masses.

        Args:
            p2: In LoopTools' order: (r_i - r_{i+d})² for i = 1…N, first d = 1, then d = 2, …, each
                pair once.
            m2: The squared mass of each propagator.

        >>> print(Loop.from_invariants([0, 0, 0], [1, 1, 1], digits=5).scalar())
        -0.5  ± ...
        """
        return cls.__new__(cls)._read("p2", p2, m2, LoopOptions(*arguments, **keywords))

    @classmethod
    @taking(LoopOptions)
    def from_momenta(
        cls, offsets: Any, m2: Any, *arguments: Any, **keywords: Unpack[LoopKeywords]
    ) -> Loop:
        """From the propagators (q + r_i)² - m_i². For external momenta, see `from_event`.

        Args:
            offsets: The four-vectors r_i = (E, x, y, z), with the metric (+,-,-,-).
            m2: The squared mass of each propagator.

        >>> Loop.from_momenta([[0, 0, 0, 0], [3, 1, 0, 2]], [1, 2]).p2
        (Fraction(4, 1),)
        """
        return cls.__new__(cls)._read("offsets", offsets, m2, LoopOptions(*arguments, **keywords))

    @classmethod
    @taking(LoopOptions)
    def from_event(
        cls,
        event: Event,
        m2: Any,
        legs: Any = None,
        *arguments: Any,
        **keywords: Unpack[LoopKeywords],
    ) -> Loop:
        """From external momenta. r_1 = 0, and r_(i+1) = r_i + the momentum that flows into leg i.

        Args:
            event: One point.
            m2: The squared mass of each propagator.
            legs: The particles, counted from 1, at each vertex. By default one each, in order.

        >>> event = Event([[5, 0, 0, 5], [5, 0, 0, -5], [5, 3, 0, 4], [5, -3, 0, -4]], [0] * 4)
        >>> [int(x) for x in Loop.from_event(event, [1, 1, 1], legs=[1, 2, (3, 4)]).p2]
        [0, 0, 100]
        """
        options = LoopOptions(*arguments, **keywords)
        settings, tolerance = options.settings, checked_tolerance(options.on_shell)
        table = EventTable.of(event, m2, legs, options.mu2, tolerance, settings.digits)
        if len(table) != 1:
            raise InputError(f"these are {len(table)} points: use Batch.from_event, or choose one")
        loop = cls.__new__(cls)
        loop._progress = options.progress
        return loop._start(table.point(0), settings, is_new=True)

    def _read(self, kind: str, kinematics: Any, m2: Any, options: LoopOptions) -> Loop:
        settings, tolerance = options.settings, checked_tolerance(options.on_shell)
        self._progress = options.progress
        # Where the kernel finds nothing to refuse, snap or doubt, the exact reading can wait.
        is_quick = kind == "p2" and tolerance is None and settings.may_use_kernel
        if is_quick and worth_compiling().is_loaded:
            plain = plain_numbers(kinematics, m2, options.mu2)
            if plain and is_clear(plain):
                self._points, self._settings = plain, settings
                return self
        with reading_digits(settings.digits):
            point = reader(kind, bool(settings.sheet))(kinematics, m2, options.mu2, tolerance)
        return self._start(point, settings, is_new=True)

    def _start(self, point: Point, settings: Settings, is_new: bool = False) -> Loop:
        """Only a point that `is_new` warns now. Any may warn of what a method finds later."""
        self._points, self._settings = OnePoint(point), settings
        everything = range(1, point.legs + 1), False
        if (doubts := point.doubts) and doubts.points(*everything)[0]:
            self._warned = True
            if is_new:
                warn(doubts.warning(0, *everything, doubts.cover(*everything)))
        return self

    @property
    def _point(self) -> Point:
        return self._points.point(0)

    def _with(self, mu2: Any, digits: int, backend: str) -> Loop:
        """The same kinematics, at another scale or precision."""
        settings = LoopOptions(mu2, digits, backend, method=self.method).settings
        with reading_digits(digits):
            point = noting_irrationals(replace(self._point, mu2=checked_mu2(mu2)), [mu2])
        loop = type(self).__new__(type(self))._start(point, settings)
        loop._warned = self._warned
        return loop

    def __getstate__(self) -> dict[str, Any]:
        is_complex, fields = self._point.has_complex_invariants, stored.point_fields(self._point)
        return stored.state(self._settings, self._ultraviolet, is_complex, **fields)

    def __setstate__(self, state: dict[str, Any]) -> None:
        settings, self._ultraviolet, fields = stored.restored(state)
        self._start(stored.point_from(fields), settings)

    def __repr__(self) -> str:
        snapped = f", {len(self.snapped)} invariants snapped on shell" if self.snapped else ""
        return f"<Loop of {self._summary()}{snapped}>"

    @property
    def s(self) -> Array:
        """The matrix S that is used, after any snapping."""
        return self._numbers(lambda point: [x for row in point.s for x in row], (self.legs,) * 2)

    @property
    def p2(self) -> tuple[Fraction | Number, ...]:
        """The invariants that are used, after any snapping, in the order of `from_invariants`.

        They are Fractions, or mpmath numbers if they are complex.
        """
        return self._shown(self._point.invariants)

    @property
    def m2(self) -> tuple[Fraction | Number, ...]:
        """The squared masses that are used: Fractions, or mpmath numbers if they have a width."""
        return self._shown(self._point.m2)

    def _shown(self, numbers: Sequence[Exact]) -> tuple[Fraction | Number, ...]:
        bits = 2 * bits_for(self.digits) + height([*self._point.m2, *numbers])
        return tuple(to_mpc(x, bits) if x.imag else as_fraction(x) for x in numbers)

    @property
    def offsets(self) -> Array | None:
        """The r_i as an array (legs, 4) of Fractions; None if the point has no momenta."""
        given = self._point.offsets
        return None if given is None else np.array([list(map(as_fraction, r)) for r in given])

    @property
    def mu2(self) -> Fraction:
        """The scale μ²."""
        return as_fraction(self._point.mu2)

    @property
    def snapped(self) -> tuple[Snap, ...]:
        """The invariants that were put on shell."""
        return self._point.snapped

    def singularities(self, along: int) -> list[Singularity]:
        """Where one invariant meets a Landau singularity, if all else stays fixed.

        Two propagators give a threshold and a pseudothreshold, three an anomalous threshold, and
        all of them the leading singularity. The list is sorted by the real parts. Widths make the
        values complex, and one then counts as a pinch if it is one without them.

        Args:
            along: The invariant, counted from 1 in the order of `from_invariants`.

        >>> triangle = Loop.from_invariants([0, 3, 3], [1, 1, 1])
        >>> [(float(x.value), x.propagators) for x in triangle.singularities(1) if x.is_pinch]
        [(3.0, (1, 2, 3)), (4.0, (1, 2))]
        """
        if not self._point.invariants:
            raise InputError("a tadpole has no invariant to go along")
        place = whole_number(along, "along", 1, len(self._point.invariants)) - 1
        found = landau_points(self._point, place, bits_for(self.digits))
        numbers = self._rounded([x.value for x in found], self._in_doubles).tolist()
        rounded = (
            x._replace(value=z if x.value.imag else z.real)
            for x, z in zip(found, numbers, strict=True)
        )
        return sorted(rounded, key=lambda x: (x.value.real, x.value.imag))

    @property
    def _in_doubles(self) -> bool:
        return self._settings.backend == "float64"

    def _series(self, table: Table, query: Query) -> list[PointSeries]:
        if table.doubts and not self._warned:
            self._warned = True
            warn(table.warning(0, query))
        return table.series_at(0, self._settings)

    def _numbers(self, compute: Callable[[Point], list[Exact]], shape: tuple[int, ...]) -> Array:
        return self._rounded(compute(self._point), self._in_doubles).reshape(shape)

    def _number(self, compute: Callable[[Point], list[Exact]]) -> Number:
        number: Number = self._numbers(compute, ()).item()
        return number

    def _vectors(self, vectors: Any) -> Column:
        return Column(vectors, True)
