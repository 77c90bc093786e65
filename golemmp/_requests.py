"""What is asked of a point, apart from the point's numbers. Labels count its propagators from 1."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from ._exact import ONE, Exact, Rational


@dataclass(frozen=True)
class FormFactor:
    metrics: int
    labels: tuple[int, ...]

    @property
    def depth(self) -> int:
        """The highest k + s, over the integrals I^{4+2k}[s parameters] that it needs."""
        return self.metrics + len(self.labels)

    def mass_dimension(self, legs: int) -> int:
        return 4 + 2 * self.metrics - 2 * legs


@dataclass(frozen=True)
class ParameterIntegral:
    dim_shift: int
    labels: tuple[int, ...]
    factor: Rational = ONE

    @property
    def depth(self) -> int:
        return self.dim_shift + len(self.labels)

    def mass_dimension(self, legs: int) -> int:
        return 4 + 2 * self.dim_shift - 2 * legs


@dataclass(frozen=True)
class Moment:
    """The numerator (k̃²)^alpha, times q^μ for each index, times q^μ + r_a^μ for each (μ, a)."""

    indices: tuple[int, ...]
    shifted: tuple[tuple[int, int], ...] = ()
    alpha: int = 0

    @property
    def depth(self) -> int:
        return self.alpha + len(self.indices) + len(self.shifted)

    def mass_dimension(self, legs: int) -> int:
        return 4 + self.alpha + self.depth - 2 * legs


Quantity = FormFactor | ParameterIntegral | Moment


class Request:
    """Quantities that are planned and computed together."""

    def __init__(self, quantities: Iterable[Quantity]) -> None:
        self.quantities = tuple(quantities)
        self.needs_momenta = any(isinstance(quantity, Moment) for quantity in self.quantities)
        self.depth = max(0, *(quantity.depth for quantity in self.quantities))
        self._hash = hash(self.quantities)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Request) and self.quantities == other.quantities


@dataclass(frozen=True)
class Combination:
    """Weights that add a request's quantities up to one result, and their uncertainties."""

    weights: tuple[Exact, ...]
    uncertainties: tuple[Rational, ...] = ()
