"""What is asked of a point, apart from the point's numbers. Labels count its propagators from 1."""

from __future__ import annotations

import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from .._numbers.caches import bounded_cache
from .._numbers.exact import ONE, Exact, Rational, height
from .._numbers.subsets import everything, mask

AXES = 4  # the indices 0 to 3 are components of q; from 4 on they are q·v, for the user's vectors


@dataclass(frozen=True)
class FormFactor:
    metrics: int
    labels: tuple[int, ...]

    @property
    def depth(self) -> int:
        """The highest k + s, over the integrals I^{4+2k}[s parameters] that it needs."""
        return self.metrics + len(self.labels)

    @property
    def dim_shift(self) -> int:
        return self.metrics

    @property
    def numerator_dimension(self) -> int:
        return 2 * self.metrics


@dataclass(frozen=True)
class ParameterIntegral:
    dim_shift: int
    labels: tuple[int, ...]
    factor: Rational = ONE

    @property
    def depth(self) -> int:
        return self.dim_shift + len(self.labels)

    @property
    def numerator_dimension(self) -> int:
        return 2 * self.dim_shift


@dataclass(frozen=True)
class Moment:
    """The numerator (k̃²)^alpha, times q^μ for each index, times q^μ + r_a^μ for each (μ, a)."""

    indices: tuple[int, ...]
    shifted: tuple[tuple[int, int], ...] = ()
    alpha: int = 0

    @property
    def depth(self) -> int:
        return self.alpha + len(self.indices) + len(self.shifted)

    @property
    def numerator_dimension(self) -> int:
        return self.alpha + self.depth

    @property
    def labels(self) -> tuple[int, ...]:
        return tuple(label for _, label in self.shifted)

    @property
    def factors(self) -> tuple[int, ...]:
        return (*self.indices, *(index for index, _ in self.shifted))


Quantity = FormFactor | ParameterIntegral | Moment


class Powers(NamedTuple):
    """Each label stands once for each power beyond 1, or for each time it is in the numerator."""

    raised: tuple[int, ...] = ()
    numerators: tuple[int, ...] = ()

    def denominators(self, legs: int) -> int:
        return everything(legs) & ~mask(set(self.numerators))


class WantedTerms(NamedTuple):
    """Which terms of the series are wanted."""

    order: int = 0
    convention: str = "r_gamma"
    ultraviolet: bool = False  # the UV pole alone
    analytic: bool = False  # at a Landau point, the value in dimensional regularisation


class Request:
    """Quantities that are planned and computed together."""

    def __init__(
        self,
        quantities: Iterable[Quantity],
        powers: Powers | None = None,
        terms: WantedTerms | None = None,
    ) -> None:
        self.quantities = tuple(quantities)
        self.powers, self.terms = powers or Powers(), terms or WantedTerms()
        self.needs_momenta = any(isinstance(quantity, Moment) for quantity in self.quantities)
        self.depth = max(0, *(q.depth for q in self.quantities)) + len(self.powers.numerators)
        shifts = [
            q.dim_shift for q in self.quantities if isinstance(q, ParameterIntegral) and q.factor
        ]
        # Below four dimensions an integral is more singular at each shell and threshold.
        self.below_four_dimensions = min(shifts, default=0) < len(self.powers.raised)
        # Through ε⁰, the pentagon in six dimensions cancels from everything else.
        self.needs_pentagon = bool(self.terms.order or any(self.powers) or shifts)
        self._hash = hash(self._key)
        self.nbytes = 500 + 250 * len(self.quantities)

    @property
    def _key(self) -> tuple[tuple[Quantity, ...], Powers, WantedTerms]:
        return self.quantities, self.powers, self.terms

    @cached_property
    def checksum(self) -> int:
        """Identifies the request. Unlike its hash, this is the same in every process."""
        return zlib.crc32(repr(self._key).encode())

    def with_terms(self, terms: WantedTerms) -> Request:
        return self if terms == self.terms else _with_terms(self, terms)

    @cached_property
    def _named(self) -> set[int]:
        return {j for quantity in self.quantities for j in quantity.labels}.union(*self.powers)

    def interchangeable(self, legs: int) -> list[int]:
        """The labels whose order changes neither a result nor a refusal.

        There are none for form factors beyond four legs, whose refusals name propagators. Nor are
        there any beyond six legs, where the order decides how rounded invariants are read as
        four-dimensional.
        """
        if legs > 6 or (legs > 4 and self.depth and not self.needs_momenta):
            return []
        return [label for label in range(1, legs + 1) if label not in self._named]

    def mass_dimensions(self, legs: int) -> list[int]:
        raised, numerators = self.powers
        denominators = legs - len(set(numerators)) + len(raised) - len(numerators)
        return [4 - 2 * denominators + q.numerator_dimension for q in self.quantities]

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Request) and self._key == other._key

    def __reduce__(self) -> tuple[type[Request], tuple[object, ...]]:
        return Request, self._key  # the hash of a string differs between processes


@bounded_cache
def _with_terms(request: Request, terms: WantedTerms) -> Request:
    return Request(request.quantities, request.powers, terms)


@dataclass(frozen=True)
class Combination:
    """Weights that add a request's quantities up to one result, and their uncertainties."""

    weights: tuple[Exact, ...]
    uncertainties: tuple[Rational, ...]

    @property
    def closeness(self) -> int:
        """How close to a zero of the sum exact weights can lie, in bits."""
        return 0 if any(self.uncertainties) else 2 * height(self.weights)
