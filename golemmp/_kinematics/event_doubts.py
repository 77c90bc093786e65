"""An event's masses and invariants that are taken as given, but probably miss a shell by noise."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._numbers.arithmetic import Mask, Reals
from .._numbers.doubles import FLOAT64
from .._numbers.exact import to_float
from . import printed_digits as printed
from .doubts import NEAR_MISS, Doubts, near_misses
from .event_strain import component_noise
from .snapping import Invariants
from .vectors import dot, rough

ROUNDED_MASS = 1.1e-2  # of m²: the most that rounding m to three digits changes
_ROUNDED_DIGITS = range(3, 7)  # with more, a mass is within `mass_window`
# Of the largest squared energy: p² of a massless particle, after a generator's work in doubles;
# after a long calculation; and from momenta with five digits.
NOISE, _WIDE_NOISE, COARSE_NOISE = 1e-12, 1e-8, 1e-3
_ELECTRON = 0.511e-3**2  # in GeV²: none is lighter. At a collider it is as light as noise
_LEPTONS = _ELECTRON, 0.511**2, 0.1057**2, 105.7**2  # in GeV² and MeV²
_TYPED_DIGITS, _TYPED_SINGLE_DIGITS = 11, 4  # a longer mass was computed
_PRINTED_DIGITS, _PRINTED_MATCH = 9, 2e-8  # from here on, so was one that matches its p² this well
_STEPS = 5  # the most, in steps of the move, that rounding leaves between parallel particles


class MassNoise(NamedTuple):
    """What the declared masses show. Each is (particles, points), or for all points alike."""

    from_size: Reals  # of an event in which the mass would be only rounding noise
    computed: Mask  # it may be p² of the momentum as given, with all its rounding
    if_matching: Mask  # but it is short enough to have been typed, too

    @classmethod
    def of(cls, m2: Reals, roundoffs: Reals) -> MassNoise:
        exact, roots = (m2 == 0) | (roundoffs == 0), np.sqrt(np.abs(m2))
        is_lepton = np.any([np.abs(m2 - lepton) < 1e-2 * lepton for lepton in _LEPTONS], 0)
        sizes = roots / np.where(m2 < _ELECTRON, _WIDE_NOISE**0.5, NOISE**0.5)
        typed, short = (
            printed.is_short(np.stack([m2, roots]), count).any(0)
            for count in (_TYPED_DIGITS, _PRINTED_DIGITS - 1)
        )
        either = typed & ~short & ~is_lepton
        # A float32 mass keeps its few digits if it is squared in doubles.
        widened = ~typed & (np.frexp(roots)[0] * 2.0**24 % 1 == 0)
        if (singles := (roundoffs > 2.0**-53) | widened).any():
            short = printed.is_short(roots, _TYPED_SINGLE_DIGITS, printed.SINGLE_NOISE)
            either = either & ~singles
            typed = np.where(singles, short & (np.frexp(m2)[0] > 0.5), typed)
        return cls(np.where(exact | is_lepton, np.inf, sizes), ~exact & (either | ~typed), either)

    @property
    def least_size(self) -> float:
        """Of an event in which any mass could be doubted."""
        return float(np.where(self.computed, 0, self.from_size).min(initial=np.inf))


class Marks(NamedTuple):
    """What the events themselves show. Each last axis runs over points."""

    sizes: Reals  # the largest component; NaN for a point that is not to be judged
    moved: Reals
    strained: Mask
    masses: MassNoise
    as_given: Callable[[], Reals]  # (5, particles, points): the momenta and the masses


def parallel_noise(size: Any, moved: Any) -> Any:
    """The largest invariant that rounding gives to massless particles that were parallel."""
    return (_STEPS * size * (moved + 2.0**-53)) ** 2


def mass_window(tolerance: Any) -> float:
    """How near any invariant may come to a propagator's squared mass, as a share of that."""
    return max(1e-5, NEAR_MISS * to_float(tolerance or 0))


def _blurs(momenta: Reals, m2: Reals, if_matching: Mask) -> Reals:
    """How far rounding can have carried each squared mass, if that is its momentum's square."""
    spans = np.abs(momenta).sum(0)
    miss = np.abs(np.abs(dot(momenta, momenta)) - m2)
    typed = if_matching & (miss > _PRINTED_MATCH * m2 + 2.0**-52 * spans**2)
    return np.where(typed, 0, component_noise(momenta) * spans)


def find_event_doubts(
    given: Invariants, tolerance: Any, flows: Sequence[tuple[int, ...]], marks: Marks
) -> Doubts | None:
    """`flows` has the particles of each invariant."""
    single = np.array([len(flow) == 1 for flow in flows], bool)[:, None]
    first = [flow[0] if flow else 0 for flow in flows]
    parallel = parallel_noise(marks.sizes, marks.moved) * (marks.moved > 0)

    def is_near(gaps: Reals, shells: Reals) -> tuple[Mask, Reals]:
        sizes = np.abs(shells)
        noise = np.where(single, marks.sizes >= marks.masses.from_size[first], gaps < parallel)
        near = (gaps < mass_window(tolerance) * sizes) | noise & (shells == 0)
        near |= single & (gaps < sizes / 2) & (gaps < NOISE * marks.sizes**2)
        if (close := single & ~near & (gaps < ROUNDED_MASS * sizes)).any():
            masses = rough(given.p2)[close], shells[close]
            either = (printed.is_rounding(*x, _ROUNDED_DIGITS) for x in (masses, masses[::-1]))
            near[close] = np.logical_or(*either)
        open_ = single & marks.masses.computed[first] & (gaps < COARSE_NOISE * marks.sizes**2)
        open_ &= np.isfinite(marks.masses.from_size[first]) | (gaps < sizes / 2)
        if len(points := np.flatnonzero((open_ & ~near).any(0))):
            numbers = marks.as_given()[..., points]
            short = np.broadcast_to(marks.masses.if_matching, (len(numbers[4]), len(marks.sizes)))
            blurs = _blurs(numbers[:4], np.abs(numbers[4]), short[:, points])
            near[:, points] |= open_[:, points] & (gaps[:, points] < blurs[first])
        return near & ~np.isnan(marks.sizes), np.where(sizes, sizes, np.inf)

    with FLOAT64.scope():
        found = None if tolerance == 0 else near_misses(given, given.p2, is_near, marks.strained)
    if not found:
        return None
    sums = tuple(np.flatnonzero(~single).tolist())
    event = marks.as_given() if marks.strained.any() else None
    return found._replace(declared=True, sums=sums, event=event)
