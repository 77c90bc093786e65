"""One kinematic point, exactly, read and checked from S, from invariants or from offsets."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from .._numbers.arithmetic import Array
from .._numbers.errors import InputError
from .._numbers.exact import (
    FLOAT_ROUNDOFF,
    ONE,
    ZERO,
    Exact,
    Rational,
    any_irrational,
    as_fraction,
    height,
    is_symbolic,
    magnitude,
    rounding_bits,
    to_exact,
    to_float,
    to_rational,
    unit_roundoff,
)
from .._numbers.limits import MAX_LEGS
from .._numbers.subsets import pairs
from .columns import items
from .doubts import Doubts, find_doubts
from .printed_digits import longest_text
from .rounded_roots import meant_invariants
from .snapping import INVARIANT_NOISE, MOMENTUM_NOISE, Invariants, Snap, momentum_reach, snap
from .vectors import four_components, invariants_of

Vector = tuple[Rational, ...]


@dataclass(frozen=True)
class Point:
    p2: tuple[Vector, ...]  # the matrix (r_i - r_j)²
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
    def invariants(self) -> list[Rational]:
        return [self.p2[i][j] for i, j in pairs(self.legs)]

    @cached_property
    def relative_noise(self) -> float:
        """The largest noise of an entry of S, relative to its terms p², m_i² and m_j²."""
        if not self.noise:
            return 0.0
        masses = [abs(mass.real) for mass in self.m2]
        shares = (
            noise / (abs(self.p2[i][j]) + masses[i] + masses[j])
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


def invariant_matrix(invariants: Sequence[Rational], legs: int) -> tuple[Vector, ...]:
    matrix = [[ZERO] * legs for _ in range(legs)]
    for (i, j), invariant in zip(pairs(legs), invariants, strict=True):
        matrix[i][j] = matrix[j][i] = invariant
    return tuple(map(tuple, matrix))


def noise_matrix(
    p2: Sequence[Rational], p2_noise: Iterable[Rational], mass_noise: Sequence[Rational]
) -> tuple[Vector, ...]:
    """That of S. An invariant that is 0 is meant to be."""
    matrix = invariant_matrix(
        [x and noise for x, noise in zip(p2, p2_noise, strict=True)], len(mass_noise)
    )
    return tuple(
        tuple(noise + own + other for noise, other in zip(row, mass_noise, strict=True))
        for row, own in zip(matrix, mass_noise, strict=True)
    )


def from_s(s: Any, _: None, mu2: Any, on_shell: Rational | None) -> Point:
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
    p2, noise = [], []
    for i, j in pairs(legs):
        places = ((i, j), (j, i), (i, i), (j, j))
        unit = max(unit_roundoff(given[a][b]) for a, b in places)
        noise.append(INVARIANT_NOISE * unit * sum(magnitude(exact[a][b]) for a, b in places) / 2)
        if magnitude(exact[i][j] - exact[j][i]) > noise[-1]:
            raise InputError(
                f"S is not symmetric: S[{i + 1},{j + 1}] = {given[i][j]}, "
                f"but S[{j + 1},{i + 1}] = {given[j][i]}"
            )
        invariant = (exact[i][j] + exact[j][i]) / 2 + m2[i] + m2[j]
        if abs(invariant.imag) > noise[-1]:
            raise InputError(
                f"S[{i + 1},{j + 1}] + m_{i + 1}² + m_{j + 1}² is a squared momentum and must be "
                f"real, but its imaginary part is {to_float(invariant.imag):.3g}"
            )
        p2.append(invariant.real)
    point = _point(exact_invariants(_as_meant(p2, m2), m2, noise), m2, mu2, on_shell, ())
    return noting_irrationals(point, [mu2, *chain.from_iterable(given)])


def from_invariants(p2: Any, m2: Any, mu2: Any, on_shell: Rational | None) -> Point:
    given_masses, given = items(m2, "m2"), items(p2, "p2")
    masses, mass_noise = checked_masses(given_masses)
    check_invariant_count(len(given), len(masses))
    invariants = [to_rational(value, f"p2[{n}]") for n, value in enumerate(given, 1)]
    invariants = _as_meant(invariants, masses)
    noise = list(map(_noise, given, invariants))
    if not (on_shell or any(noise) or any(mass_noise) or any(masses) and not all(masses)):
        # Nothing to snap, and no leg between a massless line and a massive one to doubt.
        point = Point(invariant_matrix(invariants, len(masses)), tuple(masses), checked_mu2(mu2))
    else:
        read = exact_invariants(invariants, masses, noise, mass_noise)
        point = _point(read, masses, mu2, on_shell, given + given_masses)
    return noting_irrationals(point, [mu2, *given, *given_masses])


def from_momenta(offsets: Any, m2: Any, mu2: Any, on_shell: Rational | None) -> Point:
    given_masses = items(m2, "m2")
    masses, mass_noise = checked_masses(given_masses)
    given = items(offsets, "offsets")
    if len(given) != len(masses):
        raise InputError(f"there are {len(given)} offsets for {len(masses)} squared masses")
    given = [four_components(vector, f"offset {i}") for i, vector in enumerate(given, 1)]
    vectors = tuple(
        tuple(to_rational(x, f"a component of offset {i}") for x in vector)
        for i, vector in enumerate(given, 1)
    )
    components = [x for vector in given for x in vector]
    # An mpmath number does not know its precision; the longest mantissa shows it.
    widths = [
        x._mpf_[3]
        for x in components
        if hasattr(x, "_mpf_") and not rounding_bits(x) and not is_symbolic(x)
    ]
    exact = (x for vector in vectors for x in vector)
    unit = max(
        unit_roundoff(x) if value else ZERO for x, value in zip(components, exact, strict=True)
    )
    if widths:
        unit = max(unit, ONE / 2 ** max(53, *widths))
    r = np.array(vectors, object).T[..., None]
    noise = MOMENTUM_NOISE * unit * momentum_reach(r)[:, 0]
    p2 = invariants_of(r)[:, 0]
    meant = meant_invariants(list(p2), masses)
    p2[list(meant)] = list(meant.values())
    read = exact_invariants(p2, masses, noise, mass_noise)
    point = _point(replace(read, offsets=r), masses, mu2, on_shell, components)
    point = noting_irrationals(point, [mu2, *components, *given_masses])
    if meant and not point.snapped:
        bits = height([point.mu2, *masses, *meant.values(), FLOAT_ROUNDOFF])
        return replace(point, given_height=bits).with_momenta(vectors, meant)
    return replace(point, offsets=vectors, four_dimensional=True)


def noting_irrationals(point: Point, given: Iterable[Any]) -> Point:
    """`given` holds the user's own numbers. No proof about the point holds for an irrational."""
    return replace(point, irrational=True) if any_irrational(given) else point


def _as_meant(invariants: list[Rational], m2: list[Exact]) -> list[Rational]:
    meant = meant_invariants(invariants, m2)
    return [meant.get(n, x) for n, x in enumerate(invariants)] if meant else invariants


READERS: dict[str, Callable[[Any, Any, Any, Rational | None], Point]] = {
    "s": from_s,
    "p2": from_invariants,
    "offsets": from_momenta,
}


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


def checked_masses(m2: Any) -> tuple[list[Exact], list[Rational]]:
    """The squared masses, and their rounding noise."""
    given = items(m2, "m2")
    checked_legs(len(given), "m2")
    masses = [_checked_mass(to_exact(value, f"m2[{i}]"), i) for i, value in enumerate(given, 1)]
    return masses, list(map(_noise, given, masses))


def _checked_mass(mass: Exact, label: int) -> Exact:
    if mass.imag > 0:
        raise InputError(
            f"the squared mass {label} has a positive imaginary part, {to_float(mass.imag):g}; "
            "a width enters as m² - i m Γ"
        )
    return mass


def _noise(value: Any, exact: Exact) -> Rational:
    unit = unit_roundoff(value)
    return unit and INVARIANT_NOISE * unit * abs(exact.real)


def exact_invariants(
    p2: Any, m2: Sequence[Exact], noise: Any = None, mass_noise: Any = None
) -> Invariants:
    def column(values: Any, count: int) -> Array:
        return np.fromiter([ZERO] * count if values is None else values, object, count)[:, None]

    return Invariants(
        column(p2, len(p2)),
        column([mass.real for mass in m2], len(m2)),
        column([-mass.imag for mass in m2], len(m2)),
        column(noise, len(p2)),
        column(mass_noise, len(m2)),
    )


def _point(
    given: Invariants, m2: list[Exact], mu2: Any, on_shell: Rational | None, typed: Sequence[Any]
) -> Point:
    """`typed` holds the user's own numbers, whose text may show how they were rounded."""
    legs, rounded = len(m2), bool(given.noise.any() or given.mass_noise.any())
    used, doubts, noise = given.p2, None, None
    if legs > 1:
        used, on_a_shell = snap(given, on_shell)
        doubts = find_doubts(given, used, on_a_shell, on_shell, longest_text(typed))
        if rounded and on_shell != 0:
            p2_noise = np.where(on_a_shell, ZERO, given.noise)
            noise = noise_matrix(used[:, 0], p2_noise[:, 0], given.mass_noise[:, 0].tolist())
    snapped = tuple(
        Snap((i + 1, j + 1), as_fraction(before), as_fraction(after))
        for (i, j), before, after in zip(pairs(legs), given.p2.flat, used.flat, strict=True)
        if before != after
    )
    matrix = invariant_matrix(used[:, 0].tolist(), legs)
    return Point(
        matrix,
        tuple(m2),
        checked_mu2(mu2),
        rounded=rounded,
        snapped=snapped,
        doubts=doubts,
        noise=noise,
    )
