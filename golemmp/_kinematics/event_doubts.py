"""Declared masses that are taken as given, but were probably meant to be 0 or a propagator's."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._numbers.arithmetic import Mask, Reals
from .._numbers.doubles import FLOAT64
from .._numbers.exact import to_float
from . import printed_digits as printed
from .doubts import NEAR_MISS, Doubts, near_misses
from .snapping import Invariants
from .vectors import rough

ROUNDED_MASS = 1.1e-2  # of m²: the most that rounding m to three digits changes
_ROUNDED_DIGITS = range(3, 7)  # with more, a mass is within `mass_window`
# Of the largest squared energy: p² of a massless particle, after a generator's work in doubles.
NOISE, _NEGATIVE_NOISE = 1e-12, 1e-8
_ELECTRON = 0.511e-3**2, 0.511**2  # in GeV and MeV. At a collider it is as light as that noise


class Marks(NamedTuple):
    """What the events themselves show. Each last axis runs over points."""

    sizes: Reals  # the largest component
    noisy: Mask  # for each particle: its mass may be only rounding noise
    strained: Mask


def noise_from(m2: Reals, roundoffs: Reals) -> Reals:
    """The size of an event from which each squared mass would be only rounding noise."""
    genuine = (m2 == 0) | (roundoffs == 0)
    for electron in _ELECTRON:
        genuine |= np.abs(m2 - electron) < 1e-2 * electron
    sizes = np.sqrt(np.abs(m2)) / np.sqrt(np.where(m2 < 0, _NEGATIVE_NOISE, NOISE))
    return np.where(genuine, np.inf, sizes)


def mass_window(tolerance: Any) -> float:
    """How near any invariant may come to a propagator's squared mass, as a share of that."""
    return max(1e-5, NEAR_MISS * to_float(tolerance or 0))


def find_event_doubts(
    given: Invariants, tolerance: Any, flows: Sequence[tuple[int, ...]], marks: Marks
) -> Doubts | None:
    """`flows` has the particles of each invariant."""
    single = np.array([len(flow) == 1 for flow in flows], bool)[:, None]
    noisy = single & marks.noisy[[flow[0] if flow else 0 for flow in flows]]

    def is_near(gaps: Reals, shells: Reals) -> tuple[Mask, Reals]:
        sizes = np.abs(shells)
        near = (gaps < mass_window(tolerance) * sizes) | noisy & (shells == 0)
        near |= single & (gaps < sizes / 2) & (gaps < NOISE * marks.sizes**2)
        if (close := single & ~near & (gaps < ROUNDED_MASS * sizes)).any():
            masses = rough(given.p2)[close], shells[close]
            either = (printed.is_rounding(*x, _ROUNDED_DIGITS) for x in (masses, masses[::-1]))
            near[close] = np.logical_or(*either)
        return near, np.where(sizes, sizes, np.inf)

    with FLOAT64.scope():
        found = None if tolerance == 0 else near_misses(given, given.p2, is_near, marks.strained)
    return found and found._replace(declared=True)
