"""Input that is taken as given, but may have been meant to lie on a shell or a singularity."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._numbers.arithmetic import Mask, Reals
from .._numbers.doubles import FLOAT64
from .._numbers.errors import OffsetsWarning, OnShellWarning
from .._numbers.subsets import pairs
from .event_checks import strain_cause
from .snapping import Invariants
from .vectors import dot, ends, rough


class Doubts(NamedTuple):
    """The shells that some points nearly meet. Each last axis runs over points."""

    massless: Mask  # (legs, points)
    touching: Mask  # (pairs, points): a massless line has S_ij = 0, or nearly
    shells: Reals
    gaps: Reals  # the distance from the shell where it is suspicious, and else 0
    scales: Reals  # what `on_shell` is relative to
    external: Mask  # the offsets look like external momenta; or for an event, its move is strained
    declared: bool = False  # whether the invariants are the masses of an event's particles
    sums: tuple[int, ...] = ()  # but for those in these places, which have several particles
    event: Reals | None = None  # (5, particles, points): its momenta and masses, as given

    def at(self, points: Any) -> Doubts:
        return Doubts._make(x[..., points] if isinstance(x, np.ndarray) else x for x in self)

    def _relevant(self, kept: Sequence[int], below_four_dimensions: bool) -> Mask:
        """The near misses of a collinear pair, or of a soft line between two on-shell legs.

        One on-shell leg is enough for a pole if the integral is below four dimensions.
        """
        first, second = ends(len(self.massless))
        present = np.isin(first + 1, kept) & np.isin(second + 1, kept)
        touching = self.touching & present[:, None]
        neighbours = np.zeros(self.massless.shape, int)
        for end in (first, second):
            np.add.at(neighbours, end, touching)
        soft = self.massless & (neighbours >= 2 - below_four_dimensions)
        collinear = self.massless[first] & self.massless[second]
        relevant: Mask = touching & (self.gaps > 0) & (collinear | soft[first] | soft[second])
        return relevant

    def points(self, kept: Sequence[int], below_four_dimensions: bool) -> Mask:
        doubtful: Mask = self._relevant(kept, below_four_dimensions).any(0) | self.external
        return doubtful

    def cover(self, kept: Sequence[int], below_four_dimensions: bool) -> float:
        """An `on_shell` that covers all misses."""
        with FLOAT64.scope():
            widest = np.where(
                self._relevant(kept, below_four_dimensions), self.gaps / self.scales, 0
            ).max(initial=0)
        return 10.0 ** math.ceil(math.log10(max(2 * widest, 1e-300)))

    def warning(
        self, point: int, kept: Sequence[int], below_four_dimensions: bool, cover: float
    ) -> Warning:
        if self.external[point] and self.event is not None:
            cause = strain_cause(self.event[:4, :, point], self.event[4, :, point])
            return OnShellWarning(
                "the move of this event changed its invariants by more than the rounding of its "
                f"momenta explains. {cause}; on_shell=0 keeps it without this warning"
            )
        if self.external[point]:
            return OffsetsWarning(
                "these offsets add up like the external momenta of an event, but from_momenta "
                "takes the r_i of the propagators (q + r_i)², their running sums. For external "
                "momenta use golemmp.Event and from_event; on_shell=0 keeps them without this "
                "warning"
            )
        pair = int((self._relevant(kept, below_four_dimensions) * self.gaps)[:, point].argmax())
        i, j = pairs(len(self.massless))[pair]
        if pair in self.sums and not self.shells[pair, point]:
            return OnShellWarning(
                f"the particles between the propagators {i + 1} and {j + 1} are parallel within "
                f"the rounding, which gives them an invariant of {self.gaps[pair, point]:.2g} "
                "and removes IR poles. Give them as one massless particle, or as exact numbers; "
                "on_shell=0 keeps it without this warning"
            )
        if self.declared and not self.shells[pair, point]:
            return OnShellWarning(
                f"the particle between the propagators {i + 1} and {j + 1} is declared with a "
                f"squared mass of size {self.gaps[pair, point]:.2g}, which removes IR poles. That "
                "could be rounding noise, but it is taken as given. Declare the model's masses, "
                "with 0 for a massless particle; on_shell=0 keeps it without this warning"
            )
        advice = (
            "Give the particle and the propagator the same squared mass"
            if self.declared
            else "Declare the shells of an event's momenta with golemmp.Event and from_event"
        )
        return OnShellWarning(
            f"(r_{i + 1} - r_{j + 1})² is {self.gaps[pair, point]:.2g} away from "
            f"{self.shells[pair, point]:g}, where the IR poles change. Rounded input could explain "
            f"that, but it is taken as given. {advice}, or set on_shell={cover:.0e} to cover the "
            "miss; on_shell=0 keeps it without this warning"
        )


class MissedSingularity(NamedTuple):
    """A point is on a singularity of these propagators, but for its rounding."""

    labels: tuple[int, ...]

    def warning(self, *_: Any) -> Warning:
        return OnShellWarning(
            "this point misses a Landau or Coulomb singularity of the propagators "
            f"{', '.join(map(str, self.labels))} by its rounding alone, so that rounding decides "
            "the value. Give exact numbers, move off the singularity, or give a mass a width; "
            "on_shell=0 keeps it without this warning"
        )


def near_misses(
    given: Invariants,
    used: Any,
    is_near: Callable[[Reals, Reals], tuple[Mask, Reals]],
    external: Mask,
) -> Doubts | None:
    """The judge: it finds the legs beside a massless line that nearly meet their shell.

    `is_near` takes the distances and the shells. It applies the rules of `mass_guesses.py`, and
    also gives the scale that `on_shell` is relative to.
    """
    first, second = ends(len(given.m2))
    stable = given.widths == 0
    massless = stable & (abs(given.m2) == 0)
    # A real invariant can meet a real mass, and a complex one a complex mass.
    is_alike = (stable[first] & stable[second]) == given.is_real
    possible = (massless[first] | massless[second]) & is_alike
    if not (possible.any() or external.any()):
        return None
    shells = given.m2[first] + given.m2[second]
    distance = abs(used - shells)
    if given.imag is not None:
        distance = distance + abs(given.imag + given.widths[first] + given.widths[second])
    gaps = np.where(possible & (distance != 0), rough(distance), np.inf)
    near, scales = is_near(gaps, rough(shells))
    near &= np.isfinite(gaps) & (gaps > 0)
    if not (near.any() or external.any()):
        return None
    touching = near | possible & (distance == 0)
    scales = np.broadcast_to(scales, gaps.shape)
    return Doubts(massless, touching, rough(shells), np.where(near, gaps, 0), scales, external)


def look_external(offsets: Reals) -> Mask:
    """Whether offsets look like external momenta.

    Then no vector is 0 or spacelike, and none, one or two of them balance the rest.
    """
    size = np.abs(offsets).max((0, 1))
    physical: Mask = (offsets.any(0) & (dot(offsets, offsets) >= -1e-4 * size**2)).all(0)
    if offsets.shape[1] < 3 or not physical.any():
        return physical & False
    total = offsets.sum(1)
    sums = [total - 2 * offsets[:, :incoming].sum(1) for incoming in range(3)]
    balanced: Mask = np.abs(sums).max(1).min(0) <= 1e-4 * size
    return physical & balanced
