"""The points of a loop whose legs are the particles of an `Event`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._numbers.arithmetic import Integers, Mask, Reals, bits_for
from .._numbers.errors import InputError
from .._numbers.exact import ZERO, Exact, Rational, any_irrational, height
from .._numbers.limits import shown
from .._numbers.multi_double import DoubleDouble
from .columns import Column, items, point_count, spread_exactly
from .declared_masses import Declared, propagators
from .doubts import Doubts
from .event import Event
from .event_arithmetic import kernel_serves
from .event_flow import Flow, Groups, checked_groups, flow_of
from .float_points import FloatPoints
from .mass_guesses import Evidence, MassNoise, equalised, find_event_doubts, mass_roundoffs
from .moved_events import ExactEvent, loop_numbers, moved_events
from .point import Point, checked_legs, checked_mu2, invariant_matrix
from .point_table import PointTable
from .reading import (
    Masses,
    Matrix,
    as_column,
    coarsest_of_masses,
    momentum_noise,
    noise_of_s,
    relative_noise,
)
from .shell_filter import Windows, any_point_is_near, exact_point_is_near
from .shell_projection import SPARE_BITS
from .snapping import DOUBLE_ROUNDOFF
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
        m2, mass_noise, _, bits = propagators(declared, self.tolerance, numbers=self._masses(index))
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
        return replace(point, doubts=doubts) if (doubts := self._doubts(event, p2, m2)) else point

    def _doubts(
        self, event: ExactEvent, p2: list[Rational], m2: tuple[Exact, ...]
    ) -> Doubts | None:
        if not event.strained:
            if all(m2):  # no IR pole can be lost without a massless line
                return None
            windows = Windows.of_event(
                event.size, event.roughly_moved, event.declared.doubted_from, self.tolerance
            )
            if not exact_point_is_near(p2, m2, lambda _: windows):
                return None
        size, moved, strained = (np.array([x]) for x in (event.size, event.moved, event.strained))
        evidence = Evidence(size, moved, strained, event.declared.noise, lambda: event.as_given)
        return self._judged(as_column(p2), Masses.exactly(m2), evidence)

    def _judged(self, p2: Any, masses: Masses, evidence: Evidence) -> Doubts | None:
        given = masses.with_invariants(p2, np.zeros(1))
        return find_event_doubts(given, self.tolerance, flow_of(self.groups).particles, evidence)

    def _masses(self, index: int) -> list[Any]:
        given = self.m2.at(index)
        return given if type(given) is list else items(given, "m2")

    def as_floats(self, compiled: bool) -> FloatPoints | None:
        if self.event._count is None or not (masses := self._float_masses()):
            return None
        events, (m2, mass_roundoff) = self.event._floats, masses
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
            relative_noise(np.maximum(_momentum_roundoff(events.moved), mass_roundoff)),
            sure,
            True,
            DoubleDouble(*offsets),
            events.errors,
            self._float_doubts(p2, m2, sure),
        )

    def _float_doubts(self, p2: DoubleDouble, m2: DoubleDouble, sure: Mask) -> Doubts | None:
        """The doubts of the `sure` points. The others get theirs when they are read exactly."""
        event, events = self.event, self.event._floats
        is_strained = events.strained.any()
        if not is_strained and m2.high.all():  # no IR pole can be lost without a massless line
            return None
        if event._m2.shared:
            declared = Declared.of(event._m2.values)
            noise, doubted_from = declared.noise, declared.doubted_from
        else:
            noise = MassNoise.of(events.m2.high, events.roundoffs)
            doubted_from = noise.least_size
        # The windows of the largest event and the longest move serve for all points.
        size, moved = (float(x.max(where=sure, initial=0)) for x in (events.sizes, events.moved))
        windows = Windows.of_event(size, moved, doubted_from, self.tolerance)
        if not (is_strained or any_point_is_near(p2, m2, windows)):
            return None
        sizes = np.where(sure, events.sizes, np.nan)
        evidence = Evidence(
            sizes, events.moved, events.strained, noise, lambda: event._as_given()[0]
        )
        return self._judged(p2, Masses.in_doubles(m2), evidence)

    def in_limbs(self, points: Integers, limbs: int) -> FloatPoints | None:
        if self.event._count is None or not kernel_serves(5 * self.event._particles):
            return None
        table = self.part(points)
        event, floats = table.event, table.as_floats(True)
        if not floats or not (exact := event._floats.widens & (floats.mu2.low == 0)).any():
            return None
        numbers, _ = moved_events(event._as_given(), event._tolerance, True, limbs)
        p2, _, offsets = loop_numbers(numbers, self.groups, True)
        return replace(floats, faithful=floats.faithful & exact).widened(p2, offsets)

    def _float_masses(self) -> tuple[DoubleDouble, Reals] | None:
        """The loop's masses, equalised with the particles', and the coarsest roundoff of all."""
        events = self.event._floats
        if self.m2.shared and self.event._m2.shared:
            declared = Declared.of(self.event._m2.values)
            m2, _, coarsest, _ = propagators(declared, self.tolerance, numbers=self._masses(0))
            spread = spread_exactly(m2 + declared.m2, 1) and spread_exactly(m2, self.count)
            return (spread, coarsest) if spread else None
        if not (found := self.m2.double_doubles(self.count, (self.legs,), "iufc")):
            return None
        masses, own = found[0], mass_roundoffs(self.m2.values) if self.m2.shared else found[1]
        real = equalised(masses.real, own, events.m2, events.roundoffs, self.tolerance)
        stable = masses.high.imag == 0
        masses[stable] = real[stable]
        of_particles = coarsest_of_masses(events.roundoffs, events.m2.high)
        return masses, np.maximum(coarsest_of_masses(own, masses.high), of_particles)


def _noise(
    event: ExactEvent,
    flow: Flow,
    sums: dict[int, FourVector],
    p2: list[Rational],
    mass_noise: list[Rational],
) -> Matrix:
    """The noise of S. An invariant has that of its particle's mass, or of its sum of momenta."""
    roundoff = _momentum_roundoff(event.roughly_moved)
    p2_noise = flow.with_masses([ZERO] * len(p2), event.declared.mass_noise)
    for n in sums if event.vectors != event.given else ():
        span = sum(abs(sum(event.floats[k][mu] for k in flow.particles[n])) for mu in range(4))
        p2_noise[n] = event.exactly.wide(momentum_noise(roundoff, event.size * span))
    return noise_of_s(p2, p2_noise, mass_noise)


def _momentum_roundoff(moved: Any) -> Any:
    """Moved momenta have the roundoff of doubles, or the square of a coarser move."""
    return DOUBLE_ROUNDOFF + moved * moved
