"""Many events, moved in sums of doubles. Every last axis runs over points."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .._base.limits import MAX_MOMENTUM
from .._numbers.arithmetic import Mask, Reals
from .._numbers.double_double import DoubleDouble, exact_parts
from .elementwise import Elementwise
from .event_flow import Groups, flow_of
from .event_move import ENDLESS, choose, distance, move
from .event_strain import DOUBLE_NOISE, beyond_rounding, strain
from .exact_event import PARALLEL_LEVER, ExactEvent
from .over_events import over_events
from .vectors import FourVector, Momenta, minus

_LONGEST_LEVER = 1e6  # beyond, double-doubles are too short to find the moved point


class FloatEvents(NamedTuple):
    numbers: Reals  # (parts, 5, particles, points): the momenta, all incoming, and then the masses
    moved: Reals
    errors: Reals  # of the components, in units of a double-double's roundoff; NaN if it failed
    roundoffs: Reals  # of the masses as given
    sizes: Reals  # the largest component
    strained: Mask
    widens: Mask  # the same formula, from the same doubles, gives the point at any width

    @classmethod
    def of(cls, given: Reals, roundoffs: Reals, tolerance: float) -> tuple[FloatEvents, Mask]:
        """And the points that only exact numbers can settle. `given` is like `numbers`."""
        numbers, (moved, lever, sizes, strains) = moved_events(given, tolerance)
        moved = np.where(moved < ENDLESS, moved, np.inf)
        passed = moved <= tolerance
        errors = np.where(passed, sizes * given.shape[2] * (1 + lever), np.nan)
        strained = (strains > 0) & (moved > DOUBLE_NOISE) & passed
        if strained.any():
            strained[strained] = beyond_rounding(given[0][..., strained])
        sure = (sizes < MAX_MOMENTUM) & (sizes * MAX_MOMENTUM > 1)
        sure &= lever < np.where(passed, _LONGEST_LEVER, PARALLEL_LEVER)
        sure &= np.abs(moved - tolerance) >= 1e-25 + 1e-9 * tolerance
        widens = passed & ~given[1].any((0, 1))
        return cls(numbers, moved, errors, roundoffs, sizes, strained, widens), ~sure

    @property
    def momenta(self) -> DoubleDouble:
        """NaN where a point failed."""
        return DoubleDouble(*np.where(np.isnan(self.errors), np.nan, self.numbers[:, :4]))

    @property
    def m2(self) -> DoubleDouble:
        return DoubleDouble(*self.numbers[:, 4])

    def fill(self, point: int, exact: ExactEvent | None) -> None:
        """With what exact numbers found."""
        self.errors[point], self.widens[point] = np.nan, False
        self.strained[point] = exact is not None and exact.strained
        if exact:
            numbers = exact_parts([*exact.momenta.flat, *exact.declared.m2], 2).reshape(2, 5, -1)
            self.numbers[..., point], self.errors[point] = numbers, abs(numbers[0, :4]).max()
            self.roundoffs[:, point] = exact.declared.roundoffs[:, 0]
            self.sizes[point], self.moved[point] = exact.size, exact.moved


def moved_events(given: Reals, tolerance: float, width: int = 2) -> tuple[Reals, Reals]:
    """Their numbers; and in doubles the distance, the lever, the size and the strain."""
    particles, count = given.shape[2:]
    rows = np.zeros((2, 5 * particles + 1, count))
    rows[:, :-1], rows[0, -1] = given.reshape(2, 5 * particles, count), tolerance
    found = over_events(_move, tuple(given[0, 4].any(1).tolist()), rows, width)
    return found[:, :-4].reshape(width, 5, particles, count), found[0, -4:]


def _move(on: Elementwise, numbers: list[Any], massive: tuple[bool, ...]) -> list[Any]:
    def rough(vectors: Iterable[FourVector]) -> Momenta:
        return [tuple(map(on.rough, p)) for p in vectors]

    given, m2 = _particles(numbers[:-1])
    m2 = [mass if is_massive else on.zero for mass, is_massive in zip(m2, massive, strict=True)]
    doubles, masses = rough(given), list(map(on.rough, m2))
    choices = choose(on, doubles, masses)
    moved = move(on, given, m2, choices)
    far = distance(on, doubles, rough(map(minus, moved, given)), masses)
    excess = 0.0
    if on.may_exceed(far, DOUBLE_NOISE):
        excess = strain(on, doubles, rough(moved), masses, on.rough(numbers[-1]))
    return [*_components(moved), *m2, far, choices.lever, choices.size, excess]


def loop_numbers(numbers: Reals, groups: Groups) -> tuple[Reals, Reals, Reals]:
    """The invariants, the summed sizes of their momenta's components, and the offsets."""
    (width, _, particles, count), pairs = numbers.shape, len(flow_of(groups).particles)
    rows = numbers.reshape(width, 5 * particles, count)
    rows = np.concatenate([rows, 0 * rows[:1]]) if width % 2 else rows
    found = over_events(_loop, groups, rows, width)
    offsets = found[:, 2 * pairs :].reshape(width, 4, len(groups), count)
    return found[:, :pairs], found[0, pairs : 2 * pairs], offsets


def _loop(on: Elementwise, numbers: list[Any], groups: Groups) -> list[Any]:
    (momenta, m2), flow = _particles(numbers), flow_of(groups)
    sums = flow.sums(momenta)
    spans = [sum(map(abs, sums.get(n, ()))) for n in range(len(flow.particles))]
    offsets = flow.offsets(momenta, on.zero)
    return [*flow.invariants(sums, m2, on.zero), *spans, *_components(offsets)]


def _particles(numbers: list[Any]) -> tuple[Momenta, list[Any]]:
    count = len(numbers) // 5
    return [tuple(numbers[n:-count:count]) for n in range(count)], numbers[-count:]


def _components(vectors: Momenta) -> list[Any]:
    return [vector[mu] for mu in range(4) for vector in vectors]
