"""One kinematic point, exactly, read and checked from each of the three kinds of input."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from ._errors import InputError
from ._exact import (
    ONE,
    ZERO,
    Exact,
    Rational,
    height,
    magnitude,
    rounding_bits,
    to_exact,
    to_float,
    to_rational,
)
from ._limits import MAX_LEGS, listed
from ._snapping import INVARIANT_NOISE, MOMENTUM_NOISE, Snap, snap_exactly
from ._subsets import pairs

Vector = tuple[Rational, ...]


@dataclass(frozen=True)
class Point:
    p2: tuple[Vector, ...]  # the matrix (r_i - r_j)²
    m2: tuple[Exact, ...]
    mu2: Rational
    offsets: tuple[Vector, ...] | None = None
    rounded: bool = False  # whether some input was a float
    four_dimensional: bool = False  # whether that is known, because it came from momenta
    snapped: tuple[Snap, ...] = ()
    doubts: tuple[str, ...] = ()  # warnings about invariants that were left off shell
    unsnapped: Point | None = None  # set only where the momenta were moved on shell
    given_height: int = 0  # and there, the height before the move

    @property
    def legs(self) -> int:
        return len(self.m2)

    @cached_property
    def s(self) -> tuple[tuple[Exact, ...], ...]:
        return tuple(
            tuple(p2 - first - second for p2, second in zip(row, self.m2, strict=True))
            for row, first in zip(self.p2, self.m2, strict=True)
        )

    @property
    def scale(self) -> Rational:
        """The magnitude of the largest entry of S."""
        return max(magnitude(entry) for row in self.s for entry in row)

    @property
    def invariants(self) -> list[Rational]:
        return [self.p2[i][j] for i, j in pairs(self.legs)]

    @cached_property
    def height(self) -> int:
        """The most bits that any of its numbers has."""
        components = [x for offset in self.offsets or () for x in offset]
        return self.given_height or height([self.mu2, *self.m2, *self.invariants, *components])

    def keeping(self, labels: Sequence[int]) -> Point:
        """The point with all other propagators pinched."""
        if len(labels) == self.legs:
            return self
        p2 = tuple(tuple(self.p2[i - 1][j - 1] for j in labels) for i in labels)
        m2 = tuple(self.m2[i - 1] for i in labels)
        return Point(p2, m2, self.mu2, None, self.rounded, self.four_dimensional)


def dot(a: Sequence[Exact], b: Sequence[Exact]) -> Exact:
    return a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3]


def difference(a: Sequence[Exact], b: Sequence[Exact]) -> list[Exact]:
    return [x - y for x, y in zip(a, b, strict=True)]


def invariant_matrix(invariants: Sequence[Rational], legs: int) -> tuple[Vector, ...]:
    matrix = [[ZERO] * legs for _ in range(legs)]
    for (i, j), invariant in zip(pairs(legs), invariants, strict=True):
        matrix[i][j] = matrix[j][i] = invariant
    return tuple(map(tuple, matrix))


def invariants_of(offsets: Sequence[Vector]) -> list[Rational]:
    momenta = (difference(offsets[i], offsets[j]) for i, j in pairs(len(offsets)))
    return [dot(momentum, momentum) for momentum in momenta]


def from_s(s: Any, mu2: Any, on_shell: Rational | None) -> Point:
    rows = listed(s, "S")
    legs = checked_legs(len(rows), "S")
    given = [listed(row, f"row {i} of S") for i, row in enumerate(rows, 1)]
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
    return _point(p2, m2, mu2, noise, [ZERO] * legs, on_shell)


def from_invariants(p2: Any, m2: Any, mu2: Any, on_shell: Rational | None) -> Point:
    masses, mass_noise = checked_masses(m2)
    given = listed(p2, "p2")
    check_invariant_count(len(given), len(masses))
    invariants = [to_rational(value, f"p2[{n}]") for n, value in enumerate(given, 1)]
    noise = [_noise(value, exact) for value, exact in zip(given, invariants, strict=True)]
    return _point(invariants, masses, mu2, noise, mass_noise, on_shell)


def from_momenta(offsets: Any, m2: Any, mu2: Any, on_shell: Rational | None) -> Point:
    masses, mass_noise = checked_masses(m2)
    given = listed(offsets, "offsets")
    if len(given) != len(masses):
        raise InputError(f"there are {len(given)} offsets for {len(masses)} squared masses")
    given = [four_components(vector, f"offset {i}") for i, vector in enumerate(given, 1)]
    vectors = tuple(
        tuple(to_rational(x, f"a component of offset {i}") for x in vector)
        for i, vector in enumerate(given, 1)
    )
    components = [x for vector in given for x in vector]
    # An mpmath number does not know its precision; the longest mantissa shows it.
    widths = [x._mpf_[3] for x in components if hasattr(x, "_mpf_") and not rounding_bits(x)]
    unit = max(map(unit_roundoff, components))
    if widths:
        unit = max(unit, ONE / 2 ** max(53, *widths))
    size = max(abs(x) for vector in vectors for x in vector)
    noise = [
        MOMENTUM_NOISE * unit * size * sum(map(abs, difference(vectors[i], vectors[j])))
        for i, j in pairs(len(masses))
    ]
    point = _point(invariants_of(vectors), masses, mu2, noise, mass_noise, on_shell, size * size)
    return replace(point, offsets=vectors, four_dimensional=True)


def four_components(vector: Any, name: str) -> list[Any]:
    components = listed(vector, name)
    if len(components) != 4:
        raise InputError(f"{name} must have the 4 components (E, x, y, z), not {len(components)}")
    return components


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
    given = listed(m2, "m2")
    checked_legs(len(given), "m2")
    masses = [_checked_mass(to_exact(value, f"m2[{i}]"), i) for i, value in enumerate(given, 1)]
    return masses, [_noise(value, mass) for value, mass in zip(given, masses, strict=True)]


def _checked_mass(mass: Exact, label: int) -> Exact:
    if mass.imag > 0:
        raise InputError(
            f"the squared mass {label} has a positive imaginary part, {to_float(mass.imag):g}; "
            "a width enters as m² - i m Γ"
        )
    return mass


def unit_roundoff(value: Any) -> Rational:
    bits = rounding_bits(value)
    return ONE / 2**bits if bits else ZERO


def _noise(value: Any, exact: Exact) -> Rational:
    return INVARIANT_NOISE * unit_roundoff(value) * abs(exact.real)


def _point(
    p2: list[Rational],
    m2: list[Exact],
    mu2: Any,
    noise: Sequence[Rational],
    mass_noise: Sequence[Rational],
    on_shell: Rational | None,
    squared_components: Rational = ZERO,
) -> Point:
    exact_mu2, rounded = checked_mu2(mu2), any(noise) or any(mass_noise)
    snapped: tuple[Snap, ...] = ()
    doubts: tuple[str, ...] = ()
    if p2 and (rounded if on_shell is None else on_shell):
        p2, snapped, doubts = snap_exactly(p2, m2, noise, mass_noise, on_shell, squared_components)
    matrix = invariant_matrix(p2, len(m2))
    return Point(matrix, tuple(m2), exact_mu2, rounded=rounded, snapped=snapped, doubts=doubts)
