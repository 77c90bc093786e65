"""Puts rounded invariants on shell: p² = 0, or the squared mass of a propagator next to the leg."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ._arithmetic import Array
from ._exact import ONE, ZERO, Exact, Rational, magnitude, to_float
from ._subsets import pairs

# Rounding noise, in units of the input's roundoff: the few operations that gave an invariant, and
# the longer chain of boosts and sums behind a momentum.
INVARIANT_NOISE = 8
MOMENTUM_NOISE = 64
# Nearer than this share of the point's scale, an invariant was probably meant to be on shell.
_SUSPICIOUS = ONE / 10**8


class Snap(NamedTuple):
    """The invariant (r_i - r_j)² of the propagators `labels` was `given`, and `used` instead."""

    labels: tuple[int, int]
    given: Fraction
    used: Fraction

    def __repr__(self) -> str:
        moved = to_float(self.given - self.used)
        return f"Snap(labels={self.labels}, used={to_float(self.used)!r}, was off by {moved:.2g})"


def judge(distance: Any, noise: Any, scale: Any, tolerance: Any) -> tuple[Any, Any]:
    """Whether to snap to a shell at this distance, and whether it is suspiciously near.

    Takes exact numbers or arrays. `tolerance` is the user's `on_shell`.
    """
    if tolerance is not None:
        return distance <= tolerance * scale, False
    share = to_float(_SUSPICIOUS) if isinstance(scale, np.ndarray) else _SUSPICIOUS
    return distance <= noise, (distance <= share * scale) | (distance <= 100 * noise)


def doubt(i: int, j: int, distance: float, shell: float) -> str:
    return (
        f"(r_{i + 1} - r_{j + 1})² is {distance:.2g} away from {shell:g}, where the IR poles "
        "change. That is more than its rounding noise, so it is taken as given. To put it on "
        "shell, give it exactly or set a relative tolerance such as on_shell=1e-8; "
        "on_shell=0 keeps it without this warning"
    )


def snap_exactly(
    p2: Sequence[Rational],
    m2: Sequence[Exact],
    noise: Sequence[Rational],
    mass_noise: Sequence[Rational],
    tolerance: Rational | None,
    squared_components: Rational,
) -> tuple[list[Rational], tuple[Snap, ...], tuple[str, ...]]:
    scale = max(squared_components, *map(abs, p2), *map(magnitude, m2))
    used, snapped, doubts = list(p2), [], []
    for n, (i, j) in enumerate(pairs(len(m2))):
        shell, shell_noise, distance = ZERO, ZERO, abs(p2[n])
        for end in (i, j):
            if not m2[end].imag and abs(p2[n] - m2[end]) < distance:
                shell, shell_noise, distance = m2[end], mass_noise[end], abs(p2[n] - m2[end])
        if not distance:
            continue
        snaps, near = judge(distance, noise[n] + shell_noise, scale, tolerance)
        if snaps:
            used[n] = shell
            snapped.append(Snap((i + 1, j + 1), as_fraction(p2[n]), as_fraction(shell)))
        elif near and noise[n] + shell_noise and changes_poles(shell, m2[i], m2[j]):
            doubts.append(doubt(i, j, to_float(distance), to_float(shell)))
    return used, tuple(snapped), tuple(doubts)


def changes_poles(shell: Any, first: Any, second: Any) -> Array:
    return (first == 0) & (second == shell) | (second == 0) & (first == shell)


def as_fraction(value: Rational) -> Fraction:
    return Fraction(int(value.numerator), int(value.denominator))
