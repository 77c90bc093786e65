"""Whether a move changed an event's invariants by more than the rounding of its input explains.

A move is small or large only in some frame: a boost makes the energies large, and a wrong mass fits
in the tolerance. Invariants are the same in every frame. Here all numbers are doubles.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from .._numbers.arithmetic import Mask, Reals
from . import printed_digits as printed
from .elementwise import Elementwise
from .vectors import Momenta, dot

DOUBLE_NOISE = 1e-13  # of the largest component: what a generator's own doubles leave
_SINGLE_NOISE = 8 * 2.0**-24
_PAIR_LEEWAY = 100  # times the tolerance, for the invariant of two particles beside its own size


def strain(
    on: Elementwise, given: Momenta, moved: Momenta, m2: Sequence[Any], tolerance: Any
) -> Any:
    """Positive where an invariant changed by more than the tolerance would allow at rest.

    Also where p² is the square of its declared value: however light, that is a mass given for m².
    """
    misses = [mass - dot(p, p) for p, mass in zip(given, m2, strict=True)]
    products: list[list[Any]] = [[] for _ in given]
    excesses = []
    for i, j in combinations(range(len(given)), 2):
        product = dot(moved[i], moved[j])
        products[i].append(abs(product))
        products[j].append(abs(product))
        if len(given) > 3:
            change = misses[i] + misses[j] + 2 * (product - dot(given[i], given[j]))
            invariant = m2[i] + m2[j] + 2 * product
            excesses.append(abs(change) - _PAIR_LEEWAY * tolerance * abs(invariant))
    for miss, mass, own in zip(misses, m2, products, strict=True):
        excesses.append(abs(miss) - 2 * tolerance * on.largest([abs(mass), *own]))
        if on.may_exceed(abs(mass), 0):
            rest = 10 * abs(mass - miss - mass * mass)
            excesses.append(-on.largest([rest - abs(miss), rest - mass * mass]))
    return on.largest(excesses)


def component_noise(momenta: Reals) -> Reals:
    """For each point, a bound on what its type, or the digits that it shows, leave uncertain."""
    sizes = np.abs(momenta)
    size, digits = sizes.max((0, 1)), printed.shown_digits(momenta, sizes)
    most = np.where(
        printed.looks_rounded(momenta, digits).any((0, 1)), digits.max((0, 1)), printed.FULL
    )
    singles = (momenta.astype(np.float32) == momenta).all((0, 1)) & (most > 7)
    of_type = np.where(singles, _SINGLE_NOISE, DOUBLE_NOISE) * size
    noise: Reals = np.maximum(2 * printed.last_place(size, most), of_type)
    return noise


def beyond_rounding(numbers: Reals) -> Mask:
    """Whether a shell or the sum is missed by more. The masses follow the four components."""
    given, m2 = numbers[:4], numbers[4]
    noise = component_noise(given)
    off_shell = np.abs(dot(given, given) - m2) > noise * np.abs(given).sum(0)
    beyond: Mask = off_shell.any(0) | (np.abs(given.sum(1)).max(0) > noise * len(m2))
    return beyond
