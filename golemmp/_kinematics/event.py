"""External momenta as a generator gives them, with the shells that they are meant to be on."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from .._base.errors import GolemError, InputError
from .._base.limits import MAX_MOMENTUM, MAX_PARTICLES, listed, shown, whole_number
from .._numbers.arithmetic import Array, Reals
from .._numbers.double_double import DoubleDouble
from .._numbers.doubles import FLOAT64
from .._numbers.exact import as_fraction, height, to_float, to_rational
from .._numbers.plain_data import PICKLE_FORMAT, from_plain, stored_state, to_plain
from .columns import Column, point_count
from .equal_masses import column_roundoffs, equalised, roundoffs
from .event_faults import fault
from .event_move import choose, move
from .vectors import four_components, rough

ROOT_BITS = 1400  # of the one square root that an event with no massless particle needs
_LONGEST_LEVER = 1e6  # beyond, double-doubles are too short to find the moved point
_POINTS_PER_BLOCK = 2048


class ExactEvent(NamedTuple):
    momenta: Array  # (4, particles, 1), all incoming
    m2: Array  # (particles, 1)
    roundoffs: Reals  # of the masses as given
    moved: float
    height: int  # of the numbers as given


class FloatEvents(NamedTuple):
    momenta: DoubleDouble  # (4, particles, points), all incoming; NaN at a point that failed
    m2: DoubleDouble
    moved: Reals
    errors: Reals  # of the components, in units of a double-double's roundoff
    roundoffs: Reals  # of the masses as given


class Event:
    """External momenta, moved onto their declared shells and onto exact momentum conservation.

    The moved point is the same at every precision, in every back end, and for every loop made from
    it. A move beyond `tolerance` is an `InputError`; among many points it loses only that one.

    Args:
        momenta: (particles, 4) or (points, particles, 4), each as (E, px, py, pz).
        m2: The squared mass of each particle, once or for each point.
        incoming: How many come in, from the first on; the rest go out. None takes all as incoming.
        tolerance: The largest move, relative to the largest energy.

    >>> event = Event([[5, 0, 0, 5], [5, 0, 0, -5], [5, 3, 0, 4.000001], [5, -3, 0, -4]], [0] * 4)
    >>> print(f"{event.moved:.0e}")
    2e-07
    """

    __module__ = "golemmp"

    def __init__(
        self, momenta: Any, m2: Any, incoming: int | None = 2, tolerance: Any = 1e-5
    ) -> None:
        columns = {"momenta": Column.read(momenta, "momenta", 2), "m2": Column.read(m2, "m2", 1)}
        self._count = point_count(columns)
        self._given, self._m2 = (c.spread(self._count or 0, name) for name, c in columns.items())
        count = self._m2.row_length or 0
        self._particles = whole_number(count, "the number of particles in m2", 2, MAX_PARTICLES)
        if self._given.row_length not in (count, None if self._count == 0 else count):
            raise InputError(
                f"m2 declares {count} particles, so momenta must be ({count}, 4) or "
                f"(points, {count}, 4), but it holds {self._given.row_length or 0} to a point"
            )
        self._incoming = count if incoming is None else whole_number(incoming, "incoming", 0, count)
        self._tolerance = to_float(to_rational(tolerance, "tolerance"))
        if not 0 <= self._tolerance < 1:
            raise InputError(f"tolerance is relative, from 0 to below 1, not {shown(tolerance)}")
        if self._count is None:
            self._single = self._moved_exactly(0, ROOT_BITS)
        else:
            if self._m2.shared:
                self._declared(0)
            with FLOAT64.scope():
                self._floats = self._moved_as_arrays()

    @property
    def momenta(self) -> Array:
        """The momenta as they are used, in the shape and with the signs that they were given in.

        One event has exact Fractions. Many have the nearest doubles, and NaN where a point failed.
        """
        if self._count is not None:
            return np.asarray((self._floats.momenta.high * self._signs).T + 0.0)
        exact = (self._single.momenta * self._signs.astype(int).astype(object))[..., 0].T
        return np.asarray(np.frompyfunc(as_fraction, 1, 1)(exact))

    @property
    def moved(self) -> float | Reals:
        """The largest change of a component, relative to the largest energy, for each point."""
        return self._single.moved if self._count is None else self._floats.moved.copy()

    @cached_property
    def failures(self) -> Mapping[int, GolemError]:
        """The error of each point that could not be moved, by its index."""
        failures = {}
        lost: Any = [] if self._count is None else np.isnan(self._floats.errors)
        for point in np.flatnonzero(lost).tolist():
            try:
                self._exact(point)
            except InputError as error:
                failures[point] = error.with_traceback(None)
        return MappingProxyType(failures)

    def __bool__(self) -> bool:
        return True  # and not its length

    def __len__(self) -> int:
        if self._count is None:
            raise TypeError("this Event is one point; only one of many points has a length")
        return self._count

    def __getitem__(self, points: Any) -> Event:
        """One of many points, or those that a slice, a list of indices or a mask chooses."""
        one = type(points) is int or isinstance(points, np.integer)
        chosen = (range if one or isinstance(points, slice) else np.arange)(len(self))[points]
        if one:
            given = self._given.at(chosen), self._m2.at(chosen)
            return Event(*given, self._incoming, self._tolerance)
        part = object.__new__(Event)
        vars(part).update({name: x for name, x in vars(self).items() if name != "failures"})
        part._count = len(chosen)
        part._given, part._m2 = self._given.part(points), self._m2.part(points)
        part._floats = FloatEvents._make(field[..., points] for field in self._floats)
        return part

    def __iter__(self) -> Iterator[Event]:
        return (self[point] for point in range(len(self)))

    def __repr__(self) -> str:
        if self._count is None:
            return f"<Event of {self._particles} particles, moved by {self.moved:.1e}>"
        failed = np.isnan(self._floats.errors)
        most = self._floats.moved[~failed].max(initial=0)
        return (
            f"<Event of {self._count} points of {self._particles} particles, "
            f"moved by up to {most:.1e}, {failed.sum()} failed>"
        )

    def __getstate__(self) -> Any:
        both_shared = self._count is not None and self._given.shared and self._m2.shared
        given = [self._given.values] * len(self) if both_shared else self._given.values
        state = {"format": PICKLE_FORMAT, "momenta": given, "m2": self._m2.values}
        return to_plain(state | {"incoming": self._incoming, "tolerance": self._tolerance})

    def __setstate__(self, state: dict[str, Any]) -> None:
        Event.__init__(self, **from_plain(stored_state(state)))

    @property
    def _signs(self) -> Reals:
        return np.where(np.arange(self._particles) < self._incoming, 1.0, -1.0)[:, None]

    def _exact(self, point: int, root_bits: int = ROOT_BITS) -> ExactEvent:
        if self._count is None and root_bits <= ROOT_BITS:
            return self._single
        return self._moved_exactly(point, max(root_bits, ROOT_BITS))

    def _declared(self, point: int) -> tuple[Array, Reals]:
        given = listed(self._m2.at(point), "m2")
        exact = [
            to_rational(x, f"the squared mass of particle {n}") for n, x in enumerate(given, 1)
        ]
        m2, noise = np.array(exact, object)[:, None], roundoffs(given)
        return equalised(m2, noise, m2, noise), noise

    def _moved_exactly(self, point: int, root_bits: int) -> ExactEvent:
        vectors = listed(self._given.at(point), "momenta")
        m2, noise = self._declared(point)
        if not len(vectors) == len(m2) == self._particles:
            raise InputError(f"this point has {len(vectors)} momenta and {len(m2)} squared masses")
        exact = [
            [
                to_rational(x, f"a component of momentum {n}")
                for x in four_components(p, f"momentum {n}")
            ]
            for n, p in enumerate(vectors, 1)
        ]
        given = np.array(exact, object).T[..., None] * self._signs.astype(int).astype(object)
        floats, masses = rough(given), rough(m2)
        if not 1 / MAX_MOMENTUM < np.abs(floats).max() < MAX_MOMENTUM:
            raise InputError(
                f"the largest component is past the limits of an event, {1 / MAX_MOMENTUM:g} and "
                f"{MAX_MOMENTUM:g}"
            )
        distance = np.inf
        with FLOAT64.scope():
            with suppress(ArithmeticError):
                momenta = move(given, m2, choose(floats, masses), root_bits)
                distance = _distance(rough(momenta - given), floats, masses).item()
            if not distance <= self._tolerance:
                shown_as = (floats * self._signs)[..., 0]
                raise fault(shown_as, masses[:, 0], self._incoming, self._tolerance, distance)
        return ExactEvent(momenta, m2, noise, distance, height([*given.flat, *m2.flat]))

    def _moved_as_arrays(self) -> FloatEvents:
        count, shape = len(self), (self._particles,)
        found = FloatEvents(
            DoubleDouble.of(np.full((4, *shape, count), np.nan)),
            DoubleDouble.of(np.zeros((*shape, count))),
            np.full(count, np.inf),
            np.full(count, np.nan),
            np.zeros((*shape, count)),
        )
        given = self._given.doubles(count, (*shape, 4), "iuf")
        masses = self._m2.double_doubles(count, shape, "iuf")
        unsure = np.ones(count, bool)
        if given and masses:
            noise = np.broadcast_to(column_roundoffs(self._m2, masses[1]), (*shape, count))
            for start in range(0, count, _POINTS_PER_BLOCK):
                part = np.s_[..., start : start + _POINTS_PER_BLOCK]
                p, m2 = given[0][part] * self._signs, masses[0][part]
                m2 = found.m2[part] = equalised(m2, noise[part], m2, noise[part])
                found.roundoffs[part] = noise[part]
                choices, size = choose(p, m2.high), np.abs(p).max((0, 1))
                momenta = found.momenta[part] = move(DoubleDouble.of(p), m2, choices, 0)
                moved = found.moved[part] = _distance(momenta.high - p + momenta.low, p, m2.high)
                errors = size * self._particles * (1 + choices.lever)
                found.errors[part] = np.where(moved <= self._tolerance, errors, np.nan)
                in_range = (size < MAX_MOMENTUM) & (size * MAX_MOMENTUM > 1)
                borderline = np.abs(moved - self._tolerance) < 1e-25 + 1e-9 * self._tolerance
                unsure[part] = ~in_range | ~(choices.lever < _LONGEST_LEVER) | borderline
        for point in np.flatnonzero(unsure).tolist():
            self._fill_exactly(found, point)
        lost = np.isnan(found.errors)
        found.momenta.high[..., lost] = np.nan
        return found

    def _fill_exactly(self, found: FloatEvents, point: int) -> None:
        found.errors[point] = np.nan
        with suppress(InputError):  # it is in `failures`
            exact = self._exact(point)
            momenta = DoubleDouble.rounded(exact.momenta.ravel().tolist())
            found.momenta[..., point] = momenta.apply(lambda part: part.reshape(4, -1))
            found.m2[:, point] = DoubleDouble.rounded(exact.m2.ravel().tolist())
            found.roundoffs[:, point] = exact.roundoffs[:, 0]
            found.moved[point], found.errors[point] = exact.moved, abs(momenta).max()


def _distance(steps: Reals, given: Reals, m2: Reals) -> Reals:
    """Infinite where the move cannot have met the shells."""
    energy = np.abs(given[0]).max(0)
    impossible = (~given.any(0) & (m2 != 0)).any(0) | (len(m2) == 2) & (m2[0] != m2[1])
    distance = np.abs(steps).max((0, 1)) / np.where(energy, energy, np.abs(given).max((0, 1)))
    return np.where(impossible | np.isnan(distance), np.inf, distance)
