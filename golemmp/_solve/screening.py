"""Whether a point of plain numbers can be taken as it stands, as a formula for the kernel.

It errs on the side of doubt: whatever might be snapped, doubted or refused is not clear.
"""

from __future__ import annotations

import math
from typing import Any

from .._kernel.tracing import Tracing, at_most
from .._numbers.arithmetic import Array
from .._numbers.subsets import pairs
from .._points.float_points import LARGEST, WIDEST_RANGE

CLEAR, NEAR_A_SHELL, UNUSABLE = 0, 1, math.inf

# Each is above the widest that `snapping` or `doubts` allows for floats.
_SNAPPED = 1e-13  # of the mass
_PRINTED = 2e-2  # of the shell
_NOISE, _PRINTED_NOISE = 2e-8, 2e-5  # of the scale, the second at the shell 0


def verdict(
    ar: Tracing, rows: Array, classes: tuple[int, ...], legs: int, below_four_dimensions: bool
) -> Any:
    """From the rows of the invariants, the squared masses and mu2. NaN is unusable."""
    *given, mu2 = rows.flat
    numbers = [given[first - 1] if first else 0 for first in classes[1:]]
    sizes = [abs(side) for x in dict.fromkeys(numbers) for side in (x.real, x.imag) if x]
    scale = ar.largest([0.0, *sizes]) if sizes else 1.0
    found = [at_most(a, b, CLEAR, UNUSABLE) for a, b in ((scale, LARGEST), (1 / LARGEST, scale))]
    found += [
        at_most(x, 0, CLEAR, at_most(scale, x * WIDEST_RANGE, CLEAR, UNUSABLE)) for x in sizes
    ]
    limits = [(scale, mu2.real * WIDEST_RANGE), (mu2.real, scale * WIDEST_RANGE)]
    limits += [(abs(x.imag), 0) for x in (*given[:-legs], mu2)]
    limits += [(x.imag, 0) for x in given[-legs:]]
    found += [at_most(a, b, CLEAR, UNUSABLE) for a, b in limits]
    return ar.largest(
        [*found, *_near_shells(ar, numbers[:-legs], numbers[-legs:], scale, below_four_dimensions)]
    )


def _near_shells(
    ar: Tracing, p2: list[Any], m2: list[Any], scale: Any, below_four_dimensions: bool
) -> list[Any]:
    def is_within(x: Any, mass: Any, window: Any) -> Any:
        return at_most(abs(mass.imag), 0, at_most(abs(x.real - mass.real), window, 1, 0), 0)

    found: list[Any] = []
    touching, near = [0] * len(m2), [0] * len(m2)  # for each massless line
    for x, (i, j) in zip(p2, pairs(len(m2)), strict=True):
        masses = [mass for mass in (m2[i], m2[j]) if mass]
        found += [is_within(x, m, _SNAPPED * abs(m.real)) for m in masses if x and m is not x]
        if len(masses) == 2:
            continue
        shell = masses[0] if masses else 0
        window = _PRINTED * abs(shell.real) + (_NOISE if masses else _PRINTED_NOISE) * scale
        missed = x is not shell and is_within(x, shell, window)
        found += [missed] * (not masses)
        for end in (i, j):
            if not m2[end]:
                touching[end] += 1 if x is shell else missed
                near[end] += missed
    found += [
        at_most(a, 1 - below_four_dimensions, 0, at_most(b, 0, 0, 1))
        for a, b in zip(touching, near, strict=True)
    ]
    return found
