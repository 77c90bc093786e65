"""Many events, moved in double-doubles. Every last axis runs over points."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base.limits import MAX_MOMENTUM
from .._numbers.arithmetic import Mask, Reals
from .._numbers.double_double import DoubleDouble
from .elementwise import ON_ARRAYS, Elementwise
from .event_move import ENDLESS, Momenta, choose, distance, move
from .event_strain import DOUBLE_NOISE, beyond_rounding, strain
from .exact_event import PARALLEL_LEVER, ExactEvent
from .vectors import minus

_LONGEST_LEVER = 1e6  # beyond, double-doubles are too short to find the moved point
_POINTS_PER_BLOCK = 8192


class FloatEvents(NamedTuple):
    momenta: DoubleDouble  # (4, particles, points), all incoming; NaN at a point that failed
    m2: DoubleDouble
    moved: Reals
    errors: Reals  # of the components, in units of a double-double's roundoff
    roundoffs: Reals  # of the masses as given
    sizes: Reals  # this and the next two are the `Marks`
    noisy: Mask
    strained: Mask

    @classmethod
    def of(
        cls,
        given: DoubleDouble,
        m2: DoubleDouble,
        roundoffs: Reals,
        noise_from: Reals,
        tolerance: float,
    ) -> tuple[FloatEvents, Mask]:
        """And the points that only exact numbers can settle."""
        momenta, (moved, lever, sizes, strains) = _moved(given, m2, tolerance)
        moved = np.where(moved < ENDLESS, moved, np.inf)
        failed = ~(moved <= tolerance)
        errors = np.where(failed, np.nan, sizes * len(m2) * (1 + lever))
        momenta.high[..., failed] = np.nan
        strained = (strains > 0) & (moved > DOUBLE_NOISE) & ~failed
        if strained.any():
            strained[strained] = beyond_rounding(given.high[..., strained], m2.high[:, strained])
        sure = (sizes < MAX_MOMENTUM) & (sizes * MAX_MOMENTUM > 1)
        sure &= lever < np.where(failed, PARALLEL_LEVER, _LONGEST_LEVER)
        sure &= np.abs(moved - tolerance) >= 1e-25 + 1e-9 * tolerance
        noisy = (sizes >= noise_from) & ~failed
        return cls(momenta, m2, moved, errors, roundoffs, sizes, noisy, strained), ~sure

    def fill(self, point: int, exact: ExactEvent | None) -> None:
        """With what exact numbers found."""
        self.errors[point] = self.momenta.high[..., point] = np.nan
        self.strained[point] = exact is not None and exact.strained
        if exact:
            momenta = DoubleDouble.rounded(exact.momenta.ravel().tolist())
            self.momenta[..., point] = momenta.apply(lambda part: part.reshape(4, -1))
            self.m2[:, point] = DoubleDouble.rounded(exact.declared.m2)
            self.roundoffs[:, point] = exact.declared.roundoffs[:, 0]
            self.sizes[point], self.noisy[:, point] = exact.size, exact.noisy
            self.moved[point], self.errors[point] = exact.moved, abs(momenta).max()


def moved_event(
    on: Elementwise, given: Momenta, m2: Sequence[Any], tolerance: Any
) -> tuple[Momenta, tuple[Any, ...]]:
    """The moved momenta; and in doubles the distance, the lever, the size and the strain."""

    def rough(vectors: Any) -> Momenta:
        return [tuple(map(on.rough, p)) for p in vectors]

    doubles, masses = rough(given), list(map(on.rough, m2))
    choices = choose(on, doubles, masses)
    moved = move(on, given, m2, choices)
    far = distance(on, doubles, rough(map(minus, moved, given)), masses)
    excess = 0.0
    if on.may_exceed(far, DOUBLE_NOISE):
        excess = strain(on, doubles, rough(moved), masses, tolerance)
    return moved, (far, choices.lever, choices.size, excess)


def _moved(given: DoubleDouble, m2: DoubleDouble, tolerance: float) -> tuple[DoubleDouble, Reals]:
    count = m2.high.shape[-1]
    momenta, measures = DoubleDouble.of(np.empty(given.high.shape)), np.empty((4, count))
    for start in range(0, count, _POINTS_PER_BLOCK):
        part = slice(start, start + _POINTS_PER_BLOCK)
        masses = [m2[n, part] for n in range(len(m2))]
        moved, found = moved_event(ON_ARRAYS, as_vectors(given[..., part]), masses, tolerance)
        for n, vector in enumerate(moved):
            for mu, component in enumerate(vector):
                momenta[mu, n, part] = component
        for row, measure in zip(measures, found, strict=True):
            row[part] = measure
    return momenta, measures


def as_vectors(momenta: DoubleDouble) -> Momenta:
    """From (4, particles, points)."""
    return [tuple(momenta[mu, n] for mu in range(4)) for n in range(momenta.high.shape[1])]
