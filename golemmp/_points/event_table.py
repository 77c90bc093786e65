"""The points of a loop whose legs are the particles of an `Event`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from .._numbers.arithmetic import Integers, Mask, Reals, bits_for
from .._numbers.errors import InputError
from .._numbers.exact import ZERO, Exact, Rational, any_irrational, height, to_float
from .._numbers.limits import shown
from .._numbers.multi_double import DoubleDouble
from .._numbers.subsets import pairs
from .columns import Column, items, point_count, spread_exactly
from .doubts import Doubts
from .event import Event
from .event_arithmetic import kernel_serves
from .event_flow import Flow, Groups, checked_groups, flow_of
from .float_points import RELATIVE_NOISE, FloatPoints
from .mass_guesses import (
    COARSE_NOISE,
    NOISE,
    ROUNDED_MASS,
    Declared,
    Marks,
    MassNoise,
    equalised,
    equalised_exactly,
    find_event_doubts,
    mass_window,
    parallel_noise,
    remembered,
    roundoffs,
)
from .moved_events import ExactEvent, loop_numbers, moved_events
from .point import (
    Point,
    Vector,
    checked_legs,
    checked_masses,
    checked_mu2,
    exact_invariants,
    invariant_matrix,
    noise_matrix,
)
from .point_table import PointTable
from .shell_projection import SPARE_BITS
from .snapping import MOMENTUM_NOISE, Invariants
from .vectors import FourVector


@dataclass(frozen=True)
class EventTable(PointTable):
    event: Event
    groups: Groups

    @classmethod
    def of(
        cls, event: Any, m2: Any, legs: Any, mu2: Any, tolerance: Rational | None, digits: int
    ) -> EventTable:
        if not isinstance(event, Event):
            raise InputError(f"from_event takes a golemmp.Event(momenta, m2), not {shown(event)}")
        columns = {"m2": Column.read(m2, "m2", 1), "mu2": Column.read(mu2, "mu2", 0)}
        count = point_count(columns) if event._count in (None, 1) else event._count
        count = 1 if count is None else count
        if event._count == 1 and count != 1:
            event = event[0]
        masses, scales = cls._shared_parts(columns, count)
        groups = checked_groups(legs, event._particles, checked_legs(masses.row_length or 0, "m2"))
        nothing = Column(None, True)
        return cls(
            "event", len(groups), count, nothing, masses, scales, tolerance, digits, event, groups
        )

    def __getstate__(self) -> dict[str, Any]:
        """A worker gets the moved momenta too. It would find other last bits without the kernel."""
        return vars(self) | {"event": vars(self.event) if self.event._count else self.event}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if isinstance(fields := state["event"], dict):
            state["event"] = object.__new__(Event)
            vars(state["event"]).update(fields)
        vars(self).update(state)

    def part(self, points: slice | Integers) -> EventTable:
        part = super().part(points)
        return part if self.event._count is None else replace(part, event=self.event[points])

    def _read(self, index: int) -> Point:
        event = self.event._exact(index, bits_for(self.digits) + SPARE_BITS)
        declared, flow = event.declared, flow_of(self.groups)
        m2, mass_noise, bits, watched = _propagators(
            declared, self.tolerance, numbers=self._masses(index)
        )
        if len(m2) != self.legs:
            raise InputError(f"this point has {len(m2)} legs, and the batch {self.legs}")
        mu2 = checked_mu2(self.mu2.at(index))
        sums = flow.sums(event.vectors)
        scalars = [*self.event._m2.at(index), *self._masses(index), self.mu2.at(index)]
        p2 = flow.invariants(sums, declared.m2, ZERO)
        point = Point(
            invariant_matrix(p2, self.legs),
            m2,
            mu2,
            tuple(flow.offsets(event.vectors, ZERO)),
            four_dimensional=True,
            irrational=event.irrational or any_irrational(scalars),
            given_height=max(event.height, bits, height([mu2])),
            noise=None if self.tolerance == 0 else _noise(event, flow, sums, p2, mass_noise),
        )
        if event.squares != declared.m2:
            own = invariant_matrix(flow.with_masses(p2, event.squares), self.legs)
            point = replace(point, unsnapped=replace(point, p2=own))
        # Most points are far from any doubt, and are told so without arrays.
        size, suspect = event.size, event.size >= declared.doubted_from
        blur = (COARSE_NOISE if suspect else NOISE) * size**2
        blur += parallel_noise(size, event.roughly_moved)
        near = (
            0 < abs(to_float(p2[n] - shell)) < reach + blur
            for n, shell, reach in watched
            if reach or suspect or n in sums
        )
        if not (event.strained or any(near)):
            return point
        sizes, moved, strained = (
            np.array([size]),
            np.array([event.moved]),
            np.array([event.strained]),
        )
        marks = Marks(sizes, moved, strained, declared.noise, lambda: event.as_given)
        doubts = find_event_doubts(exact_invariants(p2, m2), self.tolerance, flow.particles, marks)
        return replace(point, doubts=doubts)

    def _masses(self, index: int) -> list[Any]:
        given = self.m2.at(index)
        return given if type(given) is list else items(given, "m2")

    def as_floats(self, compiled: bool) -> FloatPoints | None:
        if self.event._count is None or not (m2 := self._float_masses()):
            return None
        events = self.event._floats
        invariants, spans, offsets = loop_numbers(events.numbers, self.groups, compiled)
        p2 = DoubleDouble(*invariants)
        p2_errors = 2 * events.errors * spans
        # An invariant that vanishes here may not vanish exactly.
        sure = ((spans == 0) | (abs(p2) > 1e-28 * p2_errors)).all(0) & np.isfinite(events.errors)
        return FloatPoints(
            p2,
            m2,
            self.mu2.reals(self.count, ()),
            np.where(spans == 0, 0, p2_errors),
            np.zeros(self.count, bool),
            _relative_noise(events.moved, events.roundoffs, self._mass_roundoff),
            sure,
            True,
            DoubleDouble(*offsets),
            events.errors,
            self._float_doubts(p2, m2, sure),
        )

    def _float_doubts(self, p2: DoubleDouble, m2: DoubleDouble, sure: Mask) -> Doubts | None:
        """Of the `sure` points. The others get theirs when they are read exactly."""
        event, events = self.event, self.event._floats
        if m2.high.all() and not events.strained.any():
            return None
        if event._m2.shared:
            noise = Declared.of(event._m2.values).noise
        else:
            noise = MassNoise.of(events.m2.high, events.roundoffs)
        sizes = np.where(sure, events.sizes, np.nan)
        if not (m2.high.any() or events.strained.any() or (sizes >= noise.least_size).any()):
            invariants = np.abs(p2.high)
            if not ((invariants > 0) & (invariants < parallel_noise(sizes, events.moved))).any():
                return None
        marks = Marks(sizes, events.moved, events.strained, noise, lambda: event._as_given()[0])
        nothing: Reals = np.zeros(1)
        read = Invariants(p2, m2.real, abs(m2.imag), nothing, nothing)
        return find_event_doubts(read, self.tolerance, flow_of(self.groups).particles, marks)

    def as_wide_floats(self, points: Integers, limbs: int) -> FloatPoints | None:
        if self.event._count is None or not kernel_serves(5 * self.event._particles):
            return None
        table = self.part(points)
        event, floats = table.event, table.as_floats(True)
        if not floats or not (exact := event._floats.widens & (floats.mu2.low == 0)).any():
            return None
        numbers, _ = moved_events(event._as_given(), event._tolerance, True, limbs)
        p2, _, offsets = loop_numbers(numbers, self.groups, True)
        return replace(floats, faithful=floats.faithful & exact).widened(p2, offsets)

    @property
    def _mass_roundoff(self) -> Any:
        if self.m2.shared:
            return roundoffs(self.m2.values)
        return (
            found[1] if (found := self.m2.double_doubles(self.count, (self.legs,), "iufc")) else 0
        )

    def _float_masses(self) -> DoubleDouble | None:
        """With those that are a particle's but for rounding made equal to it."""
        events = self.event._floats
        if self.m2.shared and self.event._m2.shared:
            declared = Declared.of(self.event._m2.values)
            m2 = _propagators(declared, self.tolerance, numbers=self._masses(0))[0]
            together = spread_exactly(m2 + declared.m2, 1)
            return together and spread_exactly(m2, self.count)
        if not (found := self.m2.double_doubles(self.count, (self.legs,), "iufc")):
            return None
        masses, own = found[0], roundoffs(self.m2.values) if self.m2.shared else found[1]
        real = equalised(masses.real, own, events.m2, events.roundoffs, _share(self.tolerance))
        stable = masses.high.imag == 0
        masses[stable] = real[stable]
        return masses


@remembered
def _propagators(
    declared: Declared, tolerance: Rational | None, *given: Any
) -> tuple[tuple[Exact, ...], list[Rational], int, list[tuple[int, Rational, float]]]:
    """The squared masses, their noise and height, and the invariants that could lose a pole.

    Each of those comes with its shell, and with the distance within which it needs a closer look.
    """
    m2, noise = checked_masses(given)
    real = equalised_exactly(
        [mass.real for mass in m2],
        roundoffs(given),
        declared.m2,
        declared.roundoffs,
        _share(tolerance),
    )
    m2 = [mass if mass.imag else x for mass, x in zip(m2, real, strict=True)]
    shells = [(n, m2[i] + m2[j]) for n, (i, j) in enumerate(pairs(len(m2))) if 0 in (m2[i], m2[j])]
    share = 2 * max(ROUNDED_MASS, mass_window(tolerance))
    watched = [(n, x, share * abs(to_float(x))) for n, x in shells if not x.imag]
    return tuple(m2), noise, height(m2), watched


def _noise(
    event: ExactEvent,
    flow: Flow,
    sums: dict[int, FourVector],
    p2: list[Rational],
    mass_noise: list[Rational],
) -> tuple[Vector, ...]:
    """Of S. A sum of momenta has that of doubles, or the square of a coarser move."""
    step = MOMENTUM_NOISE * _momentum_roundoff(event.roughly_moved) * event.size
    p2_noise = flow.with_masses([ZERO] * len(p2), event.declared.mass_noise)
    for n in sums if event.vectors != event.given else ():
        span = sum(abs(sum(event.floats[k][mu] for k in flow.particles[n])) for mu in range(4))
        p2_noise[n] = event.exactly.wide(step * span)
    return noise_matrix(p2, p2_noise, mass_noise)


def _momentum_roundoff(moved: Any) -> Any:
    return 2.0**-53 + moved * moved


def _relative_noise(moved: Reals, *mass_roundoffs: Any) -> Reals:
    """As `FloatPoints.relative_noise`, for the noise that `_noise` gives."""
    coarsest = reduce(np.maximum, (np.max(np.atleast_2d(x), 0) for x in mass_roundoffs))
    noise: Reals = RELATIVE_NOISE * np.maximum(_momentum_roundoff(moved), coarsest)
    return noise


def _share(tolerance: Rational | None) -> float | None:
    return None if tolerance is None else to_float(tolerance)
