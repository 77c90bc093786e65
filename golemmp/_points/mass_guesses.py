"""The rules that guess at rounded masses, each with its threshold. They are frozen: add none.

An IR pole is lost if a mass is not quite what was meant. Where a rule suspects this and a pole
depends on it, the loop is computed as given, with an `OnShellWarning`, and its result is marked
`doubtful`. `on_shell=0` turns all these warnings off. E is an event's largest component.

| Function            | What it guesses                                                       |
|---------------------|-----------------------------------------------------------------------|
| `find_doubts`       | An invariant, given as such or by offsets, was meant to be on a shell |
| `find_event_doubts` | The same for a declared mass, or for particles that are parallel      |
| `strain`            | A declared mass is wrong, although the move is within the tolerance   |
| `equalised`         | Two masses are the same one. This rule alone acts, and does not warn  |

Two mistakes go unnoticed, so users should declare the model's masses. One is a wrong mass that the
momenta are too coarse to show, as float32 is for a b quark of 10 TeV. The other is a noise mass
that exceeds the bounds in this file and looks typed: it has under nine digits, or is within 1% of
the electron's or the muon's m². A mass that was computed in float32 and then converted to a double
is often such a one, as 0.125 is.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from .._numbers.arithmetic import Mask, Reals
from .._numbers.doubles import FLOAT64
from .._numbers.exact import Rational, to_float, unit_roundoff
from . import printed_digits as printed
from .doubts import Doubts, look_external, near_misses
from .event_arithmetic import Elementwise
from .snapping import DOUBLE_ROUNDOFF, INVARIANT_NOISE, Invariants, momentum_reach
from .vectors import Momenta, dot, ends, rough

# A shell is doubted if it is missed by under 100 times the noise, or 10 times a given `on_shell`.
NOISE_GROWTH, _NEAR_MISS = 100, 10
# A long calculation in doubles can leave this much noise, as a share of the point's scale or of E².
LONG_NOISE = 1e-8
# No calculation magnifies noise by more, so the rule above does not apply to an irrational's.
_MOST_GROWTH = 1e30
# A printed double can miss a shell by this share of it.
_PRINTED_DOUBLE = 1e-13
# An invariant with this many digits or more may be the rounding of a squared mass, or noise.
PRINTED_INVARIANT = 4
# A mass with this many may be the rounding of an invariant. A point with as many shows its noise.
PRINTED_POINT = 6
# Printed digits explain no miss above this share of the scale.
_WIDEST_MISS = 1e-2

# After a generator's work in doubles, p² of a massless particle is within this share of E² of 0.
GENERATOR_NOISE = 1e-12
# From momenta with five digits, it is within this share.
COARSE_NOISE = 1e-3
# No massive particle is lighter than the electron, here in GeV². At a collider it is as light as
# noise, so a squared mass within 1% of the electron's or the muon's, in GeV² or MeV², is believed.
_ELECTRON = 0.511e-3**2
_LEPTONS, _LEPTON_MATCH = (_ELECTRON, 0.511**2, 0.1057**2, 105.7**2), 1e-2
# A mass with more digits than these, as a double or as a float32, was computed and not typed.
_TYPED_DIGITS, _TYPED_SINGLE_DIGITS = 11, 4
# So was one with nine digits or more, if it matches its momentum's p² to this share.
_PRINTED_DIGITS, _PRINTED_MATCH = 9, 2e-8
# Squared masses that differ by under this share of their size are nearly the same.
_ALIKE = 1e-5
# So are two of which one is the other rounded to these digits, as m or as m². With more digits they
# are within `_ALIKE`. Rounding m to three digits changes m² by at most `ROUNDED_MASS` of itself.
_ROUNDED_DIGITS, ROUNDED_MASS = range(3, 7), 1.1e-2
# Rounding leaves parallel particles at most this many steps of the move apart.
_STEPS = 5

# A generator's own doubles, or float32, leave a component uncertain by this share of E.
DOUBLE_NOISE, _SINGLE_NOISE = 1e-13, 8 * 2.0**-24
# The move may change the invariant of two particles by this many times the tolerance, of itself.
_PAIR_LEEWAY = 100

# A mass that is another one rounded to this many digits or more silently counts as that one.
_FEWEST_DIGITS = 7
# Short text is exact, but its digits count. This roundoff says so, as it is tiny but not 0.
_PRINTED = 1e-200


def find_doubts(
    given: Invariants, used: Any, on_shell: Mask, tolerance: Any, text_digits: int, rounded: bool
) -> Doubts | None:
    """The shells that rounding, or ten times the user's `on_shell`, could have made a point miss.

    `used` and `on_shell` are from snapping. `text_digits` is 0 if no number came as text, and
    `rounded` says whether any has noise.
    """
    if tolerance == 0 or not len(given.p2):
        return None
    with FLOAT64.scope():
        offsets = None if given.offsets is None else rough(given.offsets)

        def is_near(gaps: Reals, shells: Reals) -> tuple[Mask, Reals]:
            scale = rough(given.scale)
            near = np.zeros(gaps.shape, bool)
            if tolerance is not None:
                near |= gaps <= _NEAR_MISS * to_float(tolerance) * scale
            if rounded or text_digits:
                near |= _explained(given, offsets, gaps, shells, scale, text_digits)
            return near & ~on_shell, scale

        external = np.zeros(len(on_shell[0]), bool) if offsets is None else look_external(offsets)
        return near_misses(given, used, is_near, external)


def _explained(
    given: Invariants,
    offsets: Reals | None,
    gaps: Reals,
    shells: Reals,
    scale: Reals,
    text_digits: int,
) -> Mask:
    """Whether the input's type, or the digits that it shows, could explain each gap."""
    first, second = ends(len(given.m2))
    noise = rough(given.noise + given.mass_noise[first] + given.mass_noise[second])
    suspicious = np.minimum(LONG_NOISE * scale, _MOST_GROWTH * noise)
    near: Mask = (noise > 0) & ((gaps <= suspicious) | (gaps <= NOISE_GROWTH * noise))
    if given.irrational_noise is not None:
        near |= gaps <= rough(given.irrational_noise)
    reach = scale if offsets is None else momentum_reach(offsets) * len(given.m2)
    if printed.from_doubles(text_digits):
        near |= gaps <= (
            _PRINTED_DOUBLE * np.abs(shells) if offsets is None else LONG_NOISE * scale
        )
    elif text_digits > printed.FULL and offsets is not None:
        near |= gaps <= 10.0 ** (1 - text_digits) * reach
    # Counting digits takes many passes, so it is for the points that could gain by it.
    printable = (rough(given.noise) > 0) | (text_digits > 0)
    undecided = printable & ~near & (gaps <= _WIDEST_MISS * reach) & (gaps > 1e-15 * np.abs(shells))
    points = np.flatnonzero(undecided.any(0))
    if not len(points):
        return near
    gaps, shells, floats = gaps[:, points], shells[:, points], noise[:, points] > 0
    if offsets is None:
        p2 = rough(given.p2)[:, points]
        each = printed.shown_digits(p2, np.abs(p2))
        most = each.max(0)
        as_noise = (
            (each >= PRINTED_INVARIANT)
            & (most >= PRINTED_POINT)
            & (gaps <= 10.0 ** (1 - most) * scale[points])
        )
        as_noise = as_noise & (shells == 0) | _could_be_rounded(shells, p2, PRINTED_POINT)
        explained = _could_be_rounded(p2, shells, PRINTED_INVARIANT) | floats & as_noise
    else:
        r, legs = offsets[..., points], len(given.m2)
        vectors = np.concatenate([r[:, first] - r[:, second], r], 1)
        own, fewest = printed.momentum_digits(vectors, np.abs(r).max((0, 1)) * legs)
        digits = np.minimum(own[:-legs], fewest)
        explained = (digits < printed.FULL) & (gaps <= 10.0 ** (1 - digits) * reach[:, points])
    near[:, points] |= explained & undecided[:, points]
    return near


class MassNoise(NamedTuple):
    """What the declared masses show. Each is (particles, points), or for all points alike."""

    from_size: Reals  # in an event with E above this, the mass would be only noise
    computed: Mask  # it may be p² of the momentum as given, with all its rounding
    if_matching: Mask  # but it is short enough to have been typed, too

    @classmethod
    def of(cls, m2: Reals, roundoffs: Reals) -> MassNoise:
        """A mass is only noise if m² is within 1e-12 E² of 0, or within 1e-8 E² and below the
        electron's in GeV. An integer, a Fraction, and the electron's or the muon's mass never are.

        A mass was computed if it has twelve digits or more; or nine, and is its momentum's p²; or
        five, as a float32.
        """
        exact, roots = (m2 == 0) | (roundoffs == 0), np.sqrt(np.abs(m2))
        is_lepton = np.any([np.abs(m2 - lepton) < _LEPTON_MATCH * lepton for lepton in _LEPTONS], 0)
        sizes = roots / np.where(m2 < _ELECTRON, LONG_NOISE**0.5, GENERATOR_NOISE**0.5)
        typed, short = (
            printed.is_short(np.stack([m2, roots]), count).any(0)
            for count in (_TYPED_DIGITS, _PRINTED_DIGITS - 1)
        )
        either = typed & ~short & ~is_lepton
        # A float32 mass keeps its few digits if it is squared in doubles.
        widened = ~typed & (np.frexp(roots)[0] * 2.0**24 % 1 == 0)
        if (singles := (roundoffs > DOUBLE_ROUNDOFF) | widened).any():
            short = printed.is_short(roots, _TYPED_SINGLE_DIGITS, printed.SINGLE_NOISE)
            either = either & ~singles
            typed = np.where(singles, short & (np.frexp(m2)[0] > 0.5), typed)
        return cls(np.where(exact | is_lepton, np.inf, sizes), ~exact & (either | ~typed), either)

    @property
    def least_size(self) -> float:
        """The smallest E at which any of the masses could be doubted."""
        return float(np.where(self.computed, 0, self.from_size).min(initial=np.inf))


class Evidence(NamedTuple):
    """What the events themselves show. Each last axis runs over points."""

    sizes: Reals  # the largest component; NaN for a point that is not to be judged
    moved: Reals
    strained: Mask
    masses: MassNoise
    as_given: Callable[[], Reals]  # (5, particles, points): the momenta and the masses


def parallel_noise(size: Any, moved: Any) -> Any:
    """Rounding gives massless particles that were parallel an invariant below (5 moved E)²."""
    return (_STEPS * size * (moved + DOUBLE_ROUNDOFF)) ** 2


def mass_window(tolerance: Any) -> float:
    """How near any invariant may come to a propagator's squared mass, as a share of that."""
    return max(_ALIKE, _NEAR_MISS * to_float(tolerance or 0))


def _blurs(momenta: Reals, m2: Reals, if_matching: Mask) -> Reals:
    """How far rounding can have carried each squared mass, if that is its momentum's square."""
    spans = np.abs(momenta).sum(0)
    miss = np.abs(np.abs(dot(momenta, momenta)) - m2)
    typed = if_matching & (miss > _PRINTED_MATCH * m2 + 2.0**-52 * spans**2)
    return np.where(typed, 0, _component_noise(momenta) * spans)


def find_event_doubts(
    given: Invariants, tolerance: Any, flows: Sequence[tuple[int, ...]], evidence: Evidence
) -> Doubts | None:
    """The shells that an event's loop nearly meets. `flows` has the particles of each invariant."""
    single = np.array([len(flow) == 1 for flow in flows], bool)[:, None]
    first = [flow[0] if flow else 0 for flow in flows]
    parallel = parallel_noise(evidence.sizes, evidence.moved) * (evidence.moved > 0)

    def is_near(gaps: Reals, shells: Reals) -> tuple[Mask, Reals]:
        sizes = np.abs(shells)
        # A mass is only noise, or the particles at a vertex are parallel within the rounding.
        noise = np.where(
            single, evidence.sizes >= evidence.masses.from_size[first], gaps < parallel
        )
        near = noise & (shells == 0)
        # A mass is nearly a propagator's: the squares differ by under 1e-5 of their size, or by
        # under 1e-12 E² and by less than half.
        near |= gaps < mass_window(tolerance) * sizes
        near |= single & (gaps < sizes / 2) & (gaps < GENERATOR_NOISE * evidence.sizes**2)
        # Or one is the other rounded to three or more digits, as m or as m².
        if (close := single & ~near & (gaps < ROUNDED_MASS * sizes)).any():
            masses = rough(given.p2)[close], shells[close]
            either = (_is_rounding(*x, _ROUNDED_DIGITS) for x in (masses, masses[::-1]))
            near[close] = np.logical_or(*either)
        # A mass was computed from its momentum, whose rounding explains its distance from 0 or
        # from the propagator's.
        undecided = (
            single & evidence.masses.computed[first] & (gaps < COARSE_NOISE * evidence.sizes**2)
        )
        undecided &= np.isfinite(evidence.masses.from_size[first]) | (gaps < sizes / 2)
        if len(points := np.flatnonzero((undecided & ~near).any(0))):
            numbers = evidence.as_given()[..., points]
            short = np.broadcast_to(
                evidence.masses.if_matching, (len(numbers[4]), len(evidence.sizes))
            )
            blurs = _blurs(numbers[:4], np.abs(numbers[4]), short[:, points])
            near[:, points] |= undecided[:, points] & (gaps[:, points] < blurs[first])
        return near & ~np.isnan(evidence.sizes), np.where(sizes, sizes, np.inf)

    with FLOAT64.scope():
        found = None if tolerance == 0 else near_misses(given, given.p2, is_near, evidence.strained)
    if not found:
        return None
    sums = tuple(np.flatnonzero(~single).tolist())
    event = evidence.as_given() if evidence.strained.any() else None
    return found._replace(declared=True, sums=sums, event=event)


def strain(
    on: Elementwise, given: Momenta, moved: Momenta, m2: Sequence[Any], tolerance: Any
) -> Any:
    """Positive where the move changed the invariants too much. All numbers are doubles.

    A boost makes the energies large, so that a wrong mass fits in the tolerance. But invariants are
    the same in every frame. So it counts if a p² changed by more than the tolerance would allow at
    rest, or a pair's invariant by 100 times the tolerance of itself. It also counts if p² is the
    square of its declared value: however light, that is a mass given for m². The event is doubted
    only if it is `beyond_rounding` too, and moved by more than `DOUBLE_NOISE`.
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


def _component_noise(momenta: Reals) -> Reals:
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
    """Whether a shell or the sum is missed by more than the digits of the momenta can explain.

    `numbers` has the four components, and then the squared masses.
    """
    given, m2 = numbers[:4], numbers[4]
    noise = _component_noise(given)
    off_shell = np.abs(dot(given, given) - m2) > noise * np.abs(given).sum(0)
    beyond: Mask = off_shell.any(0) | (np.abs(given.sum(1)).max(0) > noise * len(m2))
    return beyond


def mass_roundoffs(values: Iterable[Any]) -> Reals:
    """As (masses, 1). Text that looks like a printed double counts as a double."""

    def one(value: Any) -> float:
        digits = printed.longest_text([value])
        if not digits:
            return to_float(unit_roundoff(value))
        return DOUBLE_ROUNDOFF if printed.from_doubles(digits) else _PRINTED

    return np.array(list(map(one, values)))[:, None]


def equalised_exactly(
    masses: Sequence[Rational],
    own: Reals,
    declared: Sequence[Rational],
    theirs: Reals,
    tolerance: Rational | None = None,
) -> Sequence[Rational]:
    """`equalised`, for one point."""
    share = max(
        to_float(tolerance or 0), _ALIKE, 2 * INVARIANT_NOISE * max(own.max(), theirs.max())
    )
    others = [(m, 2 * share * abs(to_float(m))) for m in set(declared) if m]
    if not any(0 < abs(x - m) <= reach for x in set(masses) for m, reach in others):
        return masses
    first, second = (np.array(numbers, object)[:, None] for numbers in (masses, declared))
    return list(equalised(first, own, second, theirs, tolerance).flat)


def equalised(
    masses: Any, own: Reals, declared: Any, theirs: Reals, tolerance: Rational | None = None
) -> Any:
    """Each of `masses` that is one of `declared` but for rounding, replaced by the first such.

    They differ by the rounding of a float, or one is the other rounded to seven or more digits. The
    user's `on_shell`, which is `tolerance` here, replaces both rules by a relative tolerance.
    Both are real, as (masses, points), exact or double-double. `own` and `theirs` are roundoffs.
    """
    result = masses.copy()
    for k in reversed(np.flatnonzero(abs(declared).any(1))):
        a, b = rough(masses), np.broadcast_to(rough(declared[k : k + 1]), abs(masses).shape)
        gap, noise = rough(abs(masses - declared[k : k + 1])), own + theirs[k]
        share = INVARIANT_NOISE * noise if tolerance is None else to_float(tolerance)
        same = gap <= share * np.abs(b)
        if tolerance is None and (close := ~same & (gap < _ALIKE * np.abs(b))).any():
            same |= close & (own > 0) & _could_be_rounded(a, b, _FEWEST_DIGITS)
            same |= close & (theirs[k] > 0) & _could_be_rounded(b, a, _FEWEST_DIGITS)
        rows, points = np.nonzero(same)
        result[rows, points] = declared[k, points]
    return result


def _could_be_rounded(short: Reals, long: Reals, fewest: int) -> Mask:
    """Whether one squared mass is the other, or its root the other's root, cut to what it shows."""
    found = np.zeros(np.broadcast(short, long).shape, bool)
    for a, b in ((short, long), (np.sqrt(np.abs(short)), np.sqrt(np.abs(long)))):
        digits = printed.shown_digits(a, np.abs(a))
        close = np.abs(a - b) <= 0.5000001 * printed.last_place(a, digits)
        found |= (
            close & printed.looks_rounded(a, digits) & (digits >= fewest) & (digits < printed.FULL)
        )
    return found & (short * long > 0)


def _is_rounding(short: Reals, long: Reals, counts: Iterable[int]) -> Mask:
    """Whether one squared mass is the other, or its root the other's, rounded to so many digits."""
    found = np.zeros(short.shape, bool)
    for a, b in ((short, long), (np.sqrt(np.abs(short)), np.sqrt(np.abs(long)))):
        for count in counts:
            reach = printed.last_place(b, count) / 2 + printed.SINGLE_NOISE * np.abs(a)
            found |= printed.is_short(a, count, printed.SINGLE_NOISE) & (np.abs(a - b) <= reach)
    return found
