"""Puts rounded invariants on shell: p² = 0, or the squared mass of a propagator next to the leg.

The same array code serves one exact point and many float ones. Every last axis runs over points.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from .._numbers.arithmetic import Array, Mask
from .._numbers.exact import to_float
from .vectors import ends

DOUBLE_ROUNDOFF = 2.0**-53
# Rounding noise, in units of the input's roundoff: the few operations that gave an invariant, and
# the longer chain of boosts and sums behind a momentum.
INVARIANT_NOISE = 8
MOMENTUM_NOISE = 64


class Snap(NamedTuple):
    """The invariant (r_i - r_j)² of the propagators `labels` was `given`, and `used` instead."""

    labels: tuple[int, int]
    given: Fraction | complex
    used: Fraction | complex

    def __repr__(self) -> str:
        used, moved = (
            x if isinstance(x, complex) else to_float(x)
            for x in (self.used, self.given - self.used)
        )
        return f"Snap(labels={self.labels}, used={used!r}, was off by {moved:.2g})"


Snap.__module__ = "golemmp"


@dataclass(frozen=True)
class Invariants:
    """The invariants and squared masses as given, exact or double-double, with their noise."""

    p2: Any  # (pairs, points), the real parts
    m2: Any  # (legs, points), the real parts
    widths: Array  # |Im m²| = m Γ
    noise: Array  # of p2
    mass_noise: Array
    offsets: Array | None = None  # (4, legs, points), if p2 comes from them
    # Nearer to its shell than this, an invariant has too few of the digits that were read.
    irrational_noise: Array | None = None
    imag: Array | None = None  # Im p², if any is not 0

    @property
    def is_real(self) -> Any:
        """Only such an invariant can be on a real shell: an imaginary part is never noise."""
        return self.imag is None or self.imag == 0

    @property
    def scale(self) -> Array:
        """The largest invariant, squared mass or squared component."""
        squares = [] if self.offsets is None else [abs(self.offsets).max((0, 1))[None] ** 2]
        largest: Array = np.concatenate([abs(self.p2), abs(self.m2), self.widths, *squares]).max(0)
        return largest


def momentum_reach(offsets: Array) -> Array:
    """How far each invariant moves, per unit of error relative to the largest component."""
    first, second = ends(offsets.shape[1])
    reach: Array = abs(offsets).max((0, 1)) * abs(offsets[:, first] - offsets[:, second]).sum(0)
    return reach


def snap(given: Invariants, tolerance: Any) -> tuple[Any, Mask]:
    """The invariants to use, and which now lie on a shell. `tolerance` is the user's `on_shell`."""
    shell, distance, noise = given.p2 - given.p2, abs(given.p2), given.noise.copy()
    for end in ends(len(given.m2)):
        mass = given.m2[end]
        gap = abs(given.p2 - mass)
        nearer = (gap < distance) & (given.widths[end] == 0)
        if nearer.any():
            shell[nearer], distance[nearer] = mass[nearer], gap[nearer]
            noise[nearer] = (given.noise + given.mass_noise[end])[nearer]
    on_shell: Mask = distance <= (noise if tolerance is None else tolerance * given.scale)
    on_shell &= given.is_real
    used = given.p2.copy()
    used[on_shell] = shell[on_shell]
    return used, on_shell


def snap_complex(given: Invariants, tolerance: Any, used: Any, on_shell: Mask) -> Array:
    """Puts complex invariants on the complex masses beside them, and gives the Im p² to use.

    It updates what `snap` gave. The imaginary parts must agree within their own rounding.
    """
    assert given.imag is not None
    imag = given.imag
    for end in ends(len(given.m2)):
        mass, width, noise = given.m2[end], given.widths[end], given.noise + given.mass_noise[end]
        real_gap, gap = abs(given.p2 - mass), abs(given.imag + width)
        if tolerance is None:
            meets = (real_gap <= noise) & (gap * abs(mass) <= noise * width)
        else:
            meets = real_gap + gap <= tolerance * given.scale
        meets &= 2 * gap < width
        used[meets], imag = mass[meets], np.where(meets, -width, imag)
        on_shell |= meets
    return imag
