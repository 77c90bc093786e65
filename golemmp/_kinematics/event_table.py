"""The points of a loop whose legs are the particles of an `Event`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from .._base.errors import InputError
from .._base.limits import MAX_PARTICLES, listed, shown, whole_number
from .._base.subsets import pairs
from .._numbers.arithmetic import Integers, Reals, bits_for
from .._numbers.double_double import DoubleDouble, concatenated
from .._numbers.exact import ZERO, Rational, gaussian, height, to_float
from .columns import Column, is_sequence, point_count
from .doubts import find_mass_doubts
from .equal_masses import column_roundoffs, equalised, roundoffs
from .event import Event
from .float_points import FloatPoints
from .point import Point, checked_legs, checked_masses, checked_mu2, exact_invariants
from .point_table import PointTable
from .shell_projection import SPARE_BITS
from .snapping import Invariants
from .vectors import dot

Groups = tuple[tuple[int, ...], ...]  # for each leg its particles, counted from 0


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
        groups = _groups(legs, event._particles, checked_legs(masses.row_length or 0, "m2"))
        nothing = Column(None, True)
        return cls(
            "event", len(groups), count, nothing, masses, scales, tolerance, digits, event, groups
        )

    def part(self, points: slice | Integers) -> EventTable:
        part = super().part(points)
        return part if self.event._count is None else replace(part, event=self.event[points])

    def _read(self, index: int) -> Point:
        event = self.event._exact(index, bits_for(self.digits) + SPARE_BITS)
        given = listed(self.m2.at(index), "m2")
        m2 = checked_masses(given)[0]
        if len(m2) != self.legs:
            raise InputError(f"this point has {len(m2)} legs, and the batch {self.legs}")
        real = np.array([mass.real for mass in m2], object)[:, None]
        real = equalised(real, roundoffs(given), event.m2, event.roundoffs, self._mass_tolerance)
        m2 = [
            mass if mass.imag else gaussian(x, ZERO) for mass, x in zip(m2, real.flat, strict=True)
        ]
        mu2 = checked_mu2(self.mu2.at(index))
        shells = {
            n: event.m2[particles[0], 0] if particles else ZERO
            for n, particles in enumerate(self._flows)
            if len(particles) < 2
        }
        offsets = [offset[:, 0].tolist() for offset in self._offsets(event.momenta)]
        bits = max(event.height, height([mu2, *m2]))
        point = Point((), tuple(m2), mu2, given_height=bits).with_momenta(offsets, shells)
        doubts = None
        if any(m2) and not all(m2):
            doubts = find_mass_doubts(exact_invariants(point.invariants, m2), self.tolerance)
        return replace(point, doubts=doubts) if doubts else point

    def as_floats(self) -> FloatPoints | None:
        if self.event._count is None or not (found := self._float_masses_and_scales()):
            return None
        (m2, noise), mu2 = found
        momenta, declared, _, errors, theirs = self.event._floats
        own = column_roundoffs(self.m2, noise)
        real = equalised(m2.real, own, declared, theirs, self._mass_tolerance)
        stable = m2.high.imag == 0
        m2[stable] = real[stable]
        p2 = DoubleDouble.of(np.zeros((len(self._flows), self.count)))
        p2_errors = np.zeros(p2.high.shape)
        for n, particles in enumerate(self._flows):
            if len(particles) == 1:
                p2[n] = declared[particles[0]]
            elif particles:
                total = reduce(add, (momenta[:, particle] for particle in particles))
                p2[n], p2_errors[n] = dot(total, total), 2 * errors * abs(total).sum(0)
        doubts = None
        if not m2.high.all() and m2.high.any():
            nothing: Reals = np.zeros(1)
            read = Invariants(p2, m2.real, abs(m2.imag), nothing, nothing)
            doubts = find_mass_doubts(read, self.tolerance)
        # An invariant that vanishes here may not vanish exactly.
        faithful = np.isfinite(errors) & ((p2_errors == 0) | (abs(p2) > 1e-28 * p2_errors)).all(0)
        offsets = concatenated([offset[None] for offset in self._offsets(momenta)])
        offsets = offsets.apply(lambda part: part.swapaxes(0, 1))
        rounded = np.zeros(self.count, bool)
        return FloatPoints(p2, m2, mu2, p2_errors, rounded, faithful, True, offsets, errors, doubts)

    @property
    def _mass_tolerance(self) -> float | None:
        return None if self.tolerance is None else to_float(self.tolerance)

    @property
    def _flows(self) -> list[tuple[int, ...]]:
        """For each invariant, the particles on the side that has fewer."""
        flows = []
        for i, j in map(sorted, pairs(self.legs)):
            sides = self.groups[i:j], self.groups[:i] + self.groups[j:]
            flows.append(min((sum(side, ()) for side in sides), key=len))
        return flows

    def _offsets(self, momenta: Any) -> list[Any]:
        """r_1 = 0, and r_(i+1) = r_i + what flows into leg i."""
        offsets = [momenta[:, 0] - momenta[:, 0]]
        for group in self.groups[:-1]:
            offsets.append(reduce(add, (momenta[:, particle] for particle in group), offsets[-1]))
        return offsets


def _groups(legs: Any, particles: int, propagators: int) -> Groups:
    if legs is None and particles != propagators:
        raise InputError(
            f"m2 has {propagators} propagators for {particles} particles: say in `legs` which "
            "particles meet the loop at each vertex"
        )
    given = range(1, particles + 1) if legs is None else listed(legs, "legs")
    groups = tuple(
        tuple(
            whole_number(particle, "a particle in legs", 1, particles) - 1
            for particle in (listed(leg, "a leg", MAX_PARTICLES) if is_sequence(leg) else [leg])
        )
        for leg in given
    )
    if len(groups) != propagators:
        raise InputError(f"legs has {len(groups)} vertices, for {propagators} propagators in m2")
    named = sum(groups, ())
    for particle in range(particles):
        if (times := named.count(particle)) != 1:
            raise InputError(f"legs must name particle {particle + 1} once, not {times} times")
    return groups
