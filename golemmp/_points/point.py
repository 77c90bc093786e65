"""One kinematic point in exact numbers, from S, from invariants or from offsets.

This file checks the user's numbers, and takes them through the steps of `reading.py`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property, partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from .._numbers.arithmetic import Array
from .._numbers.errors import InputError
from .._numbers.exact import (
    FLOAT_ROUNDOFF,
    ONE,
    ZERO,
    Exact,
    Gaussian,
    Rational,
    any_irrational,
    as_fraction,
    gaussian,
    height,
    is_irrational,
    is_symbolic,
    magnitude,
    rounding_bits,
    to_exact,
    to_float,
    to_rational,
    unit_roundoff,
)
from .._numbers.limits import MAX_LEGS
from .._numbers.raw_mpmath import bit_length_of, is_mpf
from .._numbers.subsets import pairs
from .columns import items
from .doubts import Doubts
from .printed_digits import from_doubles, longest_text
from .reading import (
    Masses,
    as_column,
    doubt_noise,
    doubt_roundoff,
    invariants_with_noise,
    momentum_noise,
    noise_of_s,
    offsets_with_noise,
    read,
    rounding_noise,
)
from .rounded_roots import meant_invariants
from .shell_filter import Windows, exact_point_is_near
from .snapping import Invariants, Snap, momentum_reach
from .vectors import four_components, invariants_of

Vector = tuple[Rational, ...]


@dataclass(frozen=True)
class Point:
    p2: tuple[tuple[Exact, ...], ...]  # the matrix (r_i - r_j)²
    m2: tuple[Exact, ...]
    mu2: Rational
    offsets: tuple[Vector, ...] | None = None
    rounded: bool = False  # whether some input was a float, or was rounded as it was read
    four_dimensional: bool = False  # whether that is known, because it came from momenta
    snapped: tuple[Snap, ...] = ()
    doubts: Doubts | None = field(default=None, compare=False)
    irrational: bool = False  # whether this is only the rounding of the point that was asked for
    # Where the momenta meet their shells only to a great many bits: the invariants that they have.
    unsnapped: Point | None = None
    given_height: int = 0  # where the momenta were moved: the height before the move
    noise: tuple[Vector, ...] | None = None  # how far rounding can have moved each entry of S

    @property
    def legs(self) -> int:
        return len(self.m2)

    @cached_property
    def s(self) -> tuple[tuple[Exact, ...], ...]:
        negated = [-mass for mass in self.m2]
        rows: list[list[Exact]] = []
        for i, (p2, first) in enumerate(zip(self.p2, negated, strict=True)):
            own = [first + negated[j] + p2[j] for j in range(i, len(p2))]
            rows.append([row[i] for row in rows] + own)
        return tuple(map(tuple, rows))

    @property
    def scale(self) -> Rational:
        """The magnitude of the largest entry of S."""
        return max(magnitude(entry) for i, row in enumerate(self.s) for entry in row[i:])

    @property
    def invariants(self) -> list[Exact]:
        return [self.p2[i][j] for i, j in pairs(self.legs)]

    @property
    def has_complex_invariants(self) -> bool:
        return Gaussian in map(type, chain.from_iterable(self.p2))

    @property
    def is_below_axis(self) -> bool:
        """Whether some Im S_ij < 0, so that the value depends on the sheet."""
        return self.has_complex_invariants and any(x.imag < 0 for row in self.s for x in row)

    @cached_property
    def relative_noise(self) -> float:
        """The largest noise of an entry of S, relative to its terms p², m_i² and m_j²."""
        if not self.noise:
            return 0.0
        masses = [abs(mass.real) for mass in self.m2]
        shares = (
            noise / (magnitude(self.p2[i][j]) + masses[i] + masses[j])
            for i, row in enumerate(self.noise)
            for j, noise in enumerate(row[: i + 1])
            if noise
        )
        return to_float(max(shares, default=ZERO))

    @cached_property
    def height(self) -> int:
        """The most bits that any of its numbers has."""
        components = [x for offset in self.offsets or () for x in offset]
        return self.given_height or height([self.mu2, *self.m2, *self.invariants, *components])

    def keeping(self, labels: Sequence[int]) -> Point:
        """The point with all other propagators pinched."""
        if len(labels) == self.legs:
            return self

        def kept(matrix: tuple[Vector, ...]) -> tuple[Vector, ...]:
            return tuple(tuple(matrix[i - 1][j - 1] for j in labels) for i in labels)

        return replace(
            self,
            p2=kept(self.p2),
            noise=self.noise and kept(self.noise),
            m2=tuple(self.m2[i - 1] for i in labels),
            offsets=self.offsets and tuple(self.offsets[i - 1] for i in labels),
            snapped=(),
            doubts=None,
            unsnapped=self.unsnapped and self.unsnapped.keeping(labels),
        )

    def with_momenta(
        self, offsets: Sequence[Sequence[Rational]], shells: dict[int, Rational]
    ) -> Point:
        """With these offsets' invariants, but for those in `shells`, which they nearly meet."""
        own = invariants_of(np.array(offsets, object).T).tolist()
        moved = replace(
            self,
            p2=invariant_matrix(own, self.legs),
            offsets=tuple(map(tuple, offsets)),
            four_dimensional=True,
        )
        if all(own[n] == shell for n, shell in shells.items()):
            return moved
        declared = [shells.get(n, invariant) for n, invariant in enumerate(own)]
        return replace(moved, p2=invariant_matrix(declared, self.legs), unsnapped=moved)


def invariant_matrix(invariants: Sequence[Exact], legs: int) -> tuple[Vector, ...]:
    matrix = [[ZERO] * legs for _ in range(legs)]
    for (i, j), invariant in zip(pairs(legs), invariants, strict=True):
        matrix[i][j] = matrix[j][i] = invariant
    return tuple(map(tuple, matrix))


def from_s(s: Any, _: None, mu2: Any, on_shell: Rational | None, has_sheet: bool = False) -> Point:
    """An Im p² within the rounding of S counts as 0. If a sheet is named, its sign matters, and
    only the rounding of the imaginary parts can explain it.
    """
    rows = items(s, "S")
    legs = checked_legs(len(rows), "S")
    given = [items(row, f"row {i} of S") for i, row in enumerate(rows, 1)]
    for i, row in enumerate(given, 1):
        if len(row) != legs:
            raise InputError(
                f"S is ragged or not square: row {i} has {len(row)} entries, not {legs}"
            )
    exact = [
        [to_exact(entry, f"S[{i},{j}]") for j, entry in enumerate(row, 1)]
        for i, row in enumerate(given, 1)
    ]
    m2 = [_checked_mass(exact[i][i] / -2, i + 1) for i in range(legs)]
    p2, noise, p2_noise = [], [], []
    text_digits = longest_text(chain.from_iterable(given))
    for i, j in pairs(legs):
        places = ((i, j), (j, i), (i, i), (j, j))
        unit = max(unit_roundoff(given[a][b]) for a, b in places)
        size = sum(magnitude(exact[a][b]) for a, b in places) / 2
        noise.append(rounding_noise(unit, size))
        widths = rounding_noise(unit, sum(abs(exact[a][b].imag) for a, b in places) / 2)
        if unit or from_doubles(text_digits):
            unit = max(doubt_roundoff(given[a][b], text_digits) for a, b in places)
        p2_noise.append(rounding_noise(unit, size))
        if magnitude(exact[i][j] - exact[j][i]) > noise[-1]:
            raise InputError(
                f"S is not symmetric: S[{i + 1},{j + 1}] = {given[i][j]}, "
                f"but S[{j + 1},{i + 1}] = {given[j][i]}"
            )
        invariant = (exact[i][j] + exact[j][i]) / 2 + m2[i] + m2[j]
        is_real = abs(invariant.imag) <= (widths if has_sheet else noise[-1])
        p2.append(invariant.real if is_real else invariant)
    real, imag = _in_parts(_as_meant(p2, m2))
    invariants = replace(Masses.exactly(m2).with_invariants(real, as_column(noise)), imag=imag)
    in_s = _NoiseInS(p2_noise, [ZERO] * legs, any_irrational(chain.from_iterable(given)))
    return _judged(invariants, m2, mu2, on_shell, 0, in_s)


def from_invariants(p2: Any, m2: Any, mu2: Any, on_shell: Rational | None) -> Point:
    given_masses, given = items(m2, "m2"), items(p2, "p2")
    masses = checked_masses(given_masses)
    check_invariant_count(len(given), len(masses))
    exact = _as_meant([to_exact(x, f"p2[{n}]") for n, x in enumerate(given, 1)], masses)
    typed, numbers, count = given + given_masses, exact + masses, len(given)
    text_digits = longest_text(typed)
    roundoffs = [unit_roundoff(x) if n.real else ZERO for x, n in zip(typed, numbers, strict=True)]
    coarsest = max(roundoffs)
    noise = doubt_noise(typed, numbers, text_digits) if coarsest or text_digits else roundoffs
    in_s = _NoiseInS(noise[:count], noise[count:], any_irrational(typed))
    windows = partial(Windows.of_invariants, to_float(coarsest))
    is_complex = Gaussian in map(type, exact)
    is_inexact = coarsest or text_digits
    if on_shell or is_inexact and (is_complex or exact_point_is_near(exact, masses, windows)):
        real, imag = _in_parts(exact)
        with_noise = invariants_with_noise(
            real, as_column(roundoffs[:count]), Masses.exactly(masses, roundoffs[count:])
        )
        return _judged(replace(with_noise, imag=imag), masses, mu2, on_shell, text_digits, in_s)
    return _point(exact, masses, mu2, on_shell, in_s, bool(coarsest))


def from_momenta(offsets: Any, m2: Any, mu2: Any, on_shell: Rational | None) -> Point:
    given_masses = items(m2, "m2")
    masses = checked_masses(given_masses)
    given = items(offsets, "offsets")
    if len(given) != len(masses):
        raise InputError(f"there are {len(given)} offsets for {len(masses)} squared masses")
    given = [four_components(vector, f"offset {i}") for i, vector in enumerate(given, 1)]
    vectors = tuple(
        tuple(to_rational(x, f"a component of offset {i}") for x in vector)
        for i, vector in enumerate(given, 1)
    )
    components = [x for vector in given for x in vector]
    r = np.array(vectors, object).T[..., None]
    p2, reach = invariants_of(r), momentum_reach(r)
    meant = meant_invariants(list(p2[:, 0]), masses)
    p2[list(meant), 0] = list(meant.values())
    roundoffs = np.array(_component_roundoffs(components), object).reshape(-1, 4).T[..., None]
    with_roundoff = Masses.exactly(masses, list(map(unit_roundoff, given_masses)))
    invariants = offsets_with_noise(r, p2, reach, roundoffs, with_roundoff)
    p2_noise, irrational = invariants.noise, any_irrational(components)
    if irrational:
        coarsest = max(doubt_roundoff(x, 0) for x in components if is_irrational(x))
        p2_noise = np.maximum(p2_noise, momentum_noise(coarsest, reach))
    mass_noise = doubt_noise(given_masses, masses, longest_text(given_masses))
    in_s = _NoiseInS(list(p2_noise.flat), mass_noise, irrational or any_irrational(given_masses))
    point = _judged(invariants, masses, mu2, on_shell, longest_text(components), in_s)
    if meant and not point.snapped:
        bits = height([point.mu2, *masses, *meant.values(), FLOAT_ROUNDOFF])
        return replace(point, given_height=bits).with_momenta(vectors, meant)
    return replace(point, offsets=vectors, four_dimensional=True)


def _component_roundoffs(components: Sequence[Any]) -> list[Rational]:
    """An mpmath number does not know its precision. The longest mantissa among them shows it."""
    lengths = [
        bit_length_of(x)
        for x in components
        if is_mpf(x) and not rounding_bits(x) and not is_symbolic(x)
    ]
    least = ONE / 2 ** max(53, *lengths) if lengths else ZERO
    return [max(unit_roundoff(x), least) for x in components]


def noting_irrationals(point: Point, given: Iterable[Any]) -> Point:
    """`given` holds the user's own numbers. No proof about the point holds for an irrational."""
    return replace(point, irrational=True) if any_irrational(given) else point


def _in_parts(invariants: list[Exact]) -> tuple[Array, Array | None]:
    """Columns of the real parts, and of the imaginary ones if there are any."""
    real, imag = [x.real for x in invariants], [x.imag for x in invariants]
    return as_column(real), as_column(imag) if any(imag) else None


def _as_meant(invariants: list[Exact], m2: list[Exact]) -> list[Exact]:
    meant = {} if Gaussian in map(type, invariants) else meant_invariants(invariants, m2)
    return [meant.get(n, x) for n, x in enumerate(invariants)] if meant else invariants


def reader(kind: str, has_sheet: bool) -> Callable[[Any, Any, Any, Rational | None], Point]:
    """For the kinematics "s", "p2" or "offsets"."""
    if kind == "s":
        return partial(from_s, has_sheet=has_sheet)
    return from_invariants if kind == "p2" else from_momenta


def checked_legs(legs: int, name: str) -> int:
    if not 1 <= legs <= MAX_LEGS:
        raise InputError(
            f"{name} describes {legs} propagators; the limits are 1 and {MAX_LEGS} legs"
        )
    return legs


def check_invariant_count(count: int, legs: int) -> None:
    if count != len(pairs(legs)):
        raise InputError(
            f"{legs} squared masses need {len(pairs(legs))} invariants in p2, not {count}"
        )


def checked_mu2(mu2: Any) -> Rational:
    exact = to_rational(mu2, "mu2")
    if exact <= 0:
        raise InputError(f"mu2 must be positive, not {to_float(exact):g}")
    return exact


def checked_masses(m2: Any) -> list[Exact]:
    given = items(m2, "m2")
    checked_legs(len(given), "m2")
    return [_checked_mass(to_exact(value, f"m2[{i}]"), i) for i, value in enumerate(given, 1)]


def _checked_mass(mass: Exact, label: int) -> Exact:
    if mass.imag > 0:
        raise InputError(
            f"the squared mass {label} has a positive imaginary part, {to_float(mass.imag):g}; "
            "a width enters as m² - i m Γ"
        )
    return mass


class _NoiseInS(NamedTuple):
    """What each invariant and each squared mass adds to the noise of S."""

    p2: list[Rational]
    m2: list[Rational]
    irrational: bool  # whether any of the user's numbers is


def _judged(
    given: Invariants,
    m2: list[Exact],
    mu2: Any,
    on_shell: Rational | None,
    text_digits: int,
    noise: _NoiseInS,
) -> Point:
    """The point after snapping, with its doubts."""
    ends = pairs(len(m2))
    if noise.irrational:
        sums = [x + noise.m2[i] + noise.m2[j] for x, (i, j) in zip(noise.p2, ends, strict=True)]
        given = replace(given, irrational_noise=as_column(sums))
    used, _, rounded, doubts, imag = read(given, on_shell, text_digits)
    typed, p2 = list(given.p2.flat), list(used.flat)
    if given.imag is not None and imag is not None:
        typed, p2 = list(map(gaussian, typed, given.imag.flat)), list(map(gaussian, p2, imag.flat))
    snapped = tuple(
        Snap((i + 1, j + 1), _as_shown(before), _as_shown(after))
        for (i, j), before, after in zip(ends, typed, p2, strict=True)
        if before != after
    )
    return _point(p2, m2, mu2, on_shell, noise, bool(rounded[0]), snapped, doubts)


def _as_shown(x: Exact) -> Fraction | complex:
    return complex(to_float(x.real), to_float(x.imag)) if x.imag else as_fraction(x)


def _point(
    p2: list[Exact],
    m2: list[Exact],
    mu2: Any,
    on_shell: Rational | None,
    noise: _NoiseInS,
    rounded: bool,
    snapped: tuple[Snap, ...] = (),
    doubts: Doubts | None = None,
) -> Point:
    s_noise = None
    if p2 and on_shell != 0 and (any(noise.p2) or any(noise.m2)):
        # An invariant that is on a shell has no noise of its own.
        each = zip(p2, noise.p2, pairs(len(m2)), strict=True)
        p2_noise = [ZERO if x in (m2[i], m2[j]) else own for x, own, (i, j) in each]
        s_noise = noise_of_s(p2, p2_noise, noise.m2)
    return Point(
        invariant_matrix(p2, len(m2)),
        tuple(m2),
        checked_mu2(mu2),
        rounded=rounded,
        snapped=snapped,
        doubts=doubts,
        irrational=noise.irrational or is_irrational(mu2),
        noise=s_noise,
    )
