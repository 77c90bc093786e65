"""External momenta as a generator gives them, with the shells that they are meant to be on.

Their components may have names, as in objects and in arrays of records. Those are read by their
names alone, so no library of vectors is imported.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import chain
from types import MappingProxyType
from typing import Any

import numpy as np

from .._kernel.budget import worth_compiling
from .._numbers.arithmetic import Array, Reals
from .._numbers.doubles import FLOAT64
from .._numbers.errors import GolemError, InputError
from .._numbers.exact import as_fraction, to_float, to_rational
from .._numbers.limits import (
    MAX_PARTICLES,
    MAX_POINTS,
    broadcast_shape,
    listed,
    require_small_broadcast,
    shown,
    whole_number,
)
from .._numbers.masks import mask_of
from .._numbers.multi_double import DoubleDouble
from .._numbers.plain_data import PICKLE_FORMAT, from_plain, stored_state, to_plain
from .columns import Column, numbers_and_bits, point_count, spread_exactly
from .declared_masses import Declared
from .mass_guesses import equalised
from .moved_events import ExactEvent, FloatEvents
from .rounded_roots import ROOT_BITS

_ROWS = frozenset((list, tuple))
_NUMBERS = frozenset((int, float, str, np.float64))
# A record may hold a position too, so the names of momenta come first.
_ENERGY, _MASS = ("E", "e", "energy", "t"), ("mass", "M", "m", "tau")
_X, _Y, _Z, _PT = ("px", "x"), ("py", "y"), ("pz", "z"), ("pt", "rho")


def as_components(momenta: Any, depth: int = 0) -> Any:
    """With (E, px, py, pz) on a last axis wherever the components had names."""
    if type(momenta) is np.ndarray and momenta.dtype.kind not in "OV" or depth > 2:
        return momenta
    if type(momenta) is np.ndarray and numbers_and_bits(momenta):  # tagged, from a pickle
        return momenta
    if isinstance(momenta, Iterator) and not depth:
        momenta = listed(momenta, "momenta", MAX_POINTS)
    if type(momenta) in _ROWS or type(momenta) is np.ndarray and momenta.dtype == object:
        if not getattr(momenta, "ndim", 1) or _is_plain(momenta):
            return momenta
        return [as_components(item, depth + 1) for item in momenta]
    if (parts := _named_parts(momenta)) is None:
        return _regular(momenta) if hasattr(momenta, "layout") else momenta
    if not any(type(part) in _ROWS or getattr(part, "ndim", 0) for part in parts):
        return parts
    arrays = list(map(_regular, parts))
    if (shape := broadcast_shape(array.shape for array in arrays)) is None:
        shapes = ", ".join(str(array.shape) for array in arrays)
        raise InputError(f"E, px, py and pz need the same shape, not {shapes}")
    require_small_broadcast([shape], arrays)
    components = np.stack(np.broadcast_arrays(*arrays), -1)
    masks = list(map(mask_of, arrays))
    if all(mask is None for mask in masks):
        return components
    spread = [np.broadcast_to(False if mask is None else mask, shape) for mask in masks]
    return np.ma.array(components, mask=np.stack(spread, -1))


def _is_plain(rows: Any) -> bool:
    """Whether these are lists of numbers, or of such lists."""
    for _ in range(3):
        kinds = set(map(type, rows))
        if not kinds <= _ROWS:
            return kinds <= _NUMBERS
        rows = list(chain.from_iterable(rows))
    return True


def _named_parts(record: Any) -> list[Any] | None:
    names = getattr(getattr(record, "dtype", None), "names", None) or getattr(record, "fields", ())
    names = list(record) if isinstance(record, dict) else names
    fields = {name.lower(): name for name in names if isinstance(name, str)}

    def part(*choices: str) -> Any:
        for name in choices:
            if name.lower() in fields:
                return record[fields[name.lower()]]
            if (found := getattr(record, name, None)) is not None and not callable(found):
                return found
        return None

    def doubles(values: Any) -> Any:
        return None if values is None else _regular(values).astype(float)

    energy, x, y, z = part(*_ENERGY), part(*_X), part(*_Y), part(*_Z)
    if any(found is None for found in (energy, x, y, z)):
        pt, phi, eta, mass = (doubles(part(*n)) for n in (_PT, ("phi",), ("eta",), _MASS))
        with np.errstate(all="ignore"):  # a component that is not finite is reported with its point
            if (x is None or y is None) and pt is not None and phi is not None:
                x, y = pt * np.cos(phi), pt * np.sin(phi)
            if z is None and pt is not None and eta is not None:
                z = pt * np.sinh(eta)
            if energy is None and all(found is not None for found in (x, y, z, mass)):
                energy = np.sqrt(sum(doubles(k) ** 2 for k in (x, y, z)) + mass * np.abs(mass))
    if all(found is not None for found in (energy, x, y, z)):
        return [energy, x, y, z]
    if x is None and len(fields) == 4 and isinstance(record, np.ndarray | np.void):
        return [record[name] for name in names]  # such as p0, p1, p2, p3
    if fields:
        raise InputError(
            f"the momenta have the fields {', '.join(fields.values())}. A four-vector needs px, py "
            "and pz, or pt, eta and phi; and E or mass"
        )
    return None


def _regular(values: Any) -> Any:
    try:
        return np.asarray(values) if mask_of(values) is None else values
    except ValueError:
        raise InputError(
            "these events have different numbers of particles, or missing ones: make one Event "
            "for each process"
        ) from None


class Event:
    """External momenta, moved onto their declared shells and onto exact momentum conservation.

    The moved point is the same at every precision, in every back end, and for every loop made from
    it. A move beyond `tolerance` is an `InputError`; among many points it loses only that one.
    Among many points, a failed point's error is also in the `failures` of each result.

    Args:
        momenta: (particles, 4) or (points, particles, 4), each as (E, px, py, pz). Or without
            the last axis: objects or records whose components have names, as in `vector`.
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
        given = Column.read(as_components(momenta), "momenta", 2)
        columns = {"momenta": given, "m2": Column.read(m2, "m2", 1)}
        self._count = point_count(columns)
        self._given, self._m2 = (c.spread(self._count or 0, name) for name, c in columns.items())
        if not (count := self._m2.row_length):
            raise InputError("m2 needs a squared mass for each particle, with 0 for a massless one")
        self._particles = whole_number(count, "the number of particles in m2", 2, MAX_PARTICLES)
        if self._given.row_length not in (count, None if self._count == 0 else count):
            raise InputError(
                f"m2 declares {count} particles, so momenta must be ({count}, 4) or "
                f"(points, {count}, 4), but it holds {self._given.row_length or 0} to a point"
            )
        self._incoming = count if incoming is None else whole_number(incoming, "incoming", 0, count)
        self._tolerance = tolerance
        if type(tolerance) is not float:
            self._tolerance = to_float(to_rational(tolerance, "tolerance"))
        if not 0 <= self._tolerance < 1:
            raise InputError(f"tolerance is relative, from 0 to below 1, not {shown(tolerance)}")
        if self._count is None:
            self._single = self._read(0, ROOT_BITS)
        else:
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
        return self._read(point, max(root_bits, ROOT_BITS))

    def _read(self, point: int, root_bits: int) -> ExactEvent:
        declared = Declared.of(self._m2.at(point))
        if len(declared.m2) != self._particles:
            raise InputError(
                f"this point has {len(declared.m2)} squared masses, not {self._particles}"
            )
        given = self._given.at(point)
        return ExactEvent(given, declared, self._incoming, self._tolerance, root_bits)

    def _with_momenta(self, m2: DoubleDouble) -> Reals:
        """The momenta as given, but all incoming, and these masses: as `FloatEvents.numbers`."""
        numbers = np.empty((2, 5, self._particles, len(self)))
        momenta = self._given.reals(len(self), (self._particles, 4))
        for part, components, masses in zip(numbers, momenta.parts, m2.parts, strict=True):
            part[:4], part[4] = components, masses
        numbers[:, :4, self._incoming :] *= -1
        return numbers

    def _as_given(self) -> Reals:
        return self._with_momenta(self._floats.m2)

    def _moved_as_arrays(self) -> FloatEvents:
        count, shape = len(self), (self._particles,)
        m2, roundoffs = None, np.zeros((*shape, count))
        if self._m2.shared:
            declared = Declared.of(self._m2.values)
            m2, roundoffs[:] = spread_exactly(declared.m2, 1), declared.roundoffs
        elif found := self._m2.double_doubles(count, shape, "iuf"):
            roundoffs[:] = found[1]
            m2 = equalised(found[0], roundoffs, found[0], roundoffs)
        given = self._with_momenta(m2 or DoubleDouble.of(np.zeros(1)))
        floats, unsure = FloatEvents.of(
            given, roundoffs, self._tolerance, worth_compiling().is_loaded
        )
        for point in np.flatnonzero(unsure | (m2 is None)).tolist():
            try:
                floats.fill(point, self._exact(point))
            except InputError:  # it is in `failures`
                floats.fill(point, None)
        return floats
