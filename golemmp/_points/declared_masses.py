"""The squared masses of an event's particles and of its loop, read once for all events."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._numbers.arithmetic import Reals
from .._numbers.doubles import FLOAT64
from .._numbers.exact import Exact, Rational, height, to_float, to_rational
from .columns import items
from .mass_guesses import MassNoise, equalised_exactly, mass_roundoffs
from .point import checked_masses
from .printed_digits import longest_text
from .reading import as_column, coarsest_of_masses, doubt_noise

_IMMUTABLE = frozenset((int, float, complex, str, np.float64, np.float32))

_Result = TypeVar("_Result")


def _remembered(function: Callable[..., _Result]) -> Callable[..., _Result]:
    """Caches a function of some keys and then the user's numbers, which come as one sequence."""
    cached = lru_cache(maxsize=128, typed=True)(function)

    def call(*keys: Any, numbers: Sequence[Any]) -> _Result:
        return (cached if _IMMUTABLE.issuperset(map(type, numbers)) else function)(*keys, *numbers)

    return call


class Declared:
    """The squared masses of one event's particles."""

    def __init__(self, *given: Any) -> None:
        m2 = [to_rational(x, f"the squared mass of particle {n}") for n, x in enumerate(given, 1)]
        self.roundoffs = mass_roundoffs(given)
        self.m2 = tuple(equalised_exactly(m2, self.roundoffs, m2, self.roundoffs))
        self.floats, self.height = list(map(to_float, self.m2)), height(self.m2)
        self.mass_noise = doubt_noise(given, self.m2, longest_text(given))

    @cached_property
    def noise(self) -> MassNoise:
        with FLOAT64.scope():
            return MassNoise.of(np.array(self.floats)[:, None], self.roundoffs)

    @cached_property
    def doubted_from(self) -> float:
        return self.noise.least_size

    @staticmethod
    def of(given: Any) -> Declared:
        return _declared(numbers=given if type(given) is list else items(given, "m2"))


_declared = _remembered(Declared)


class Propagators(NamedTuple):
    """A loop's squared masses. One that is a particle's but for rounding is made equal to it."""

    m2: tuple[Exact, ...]
    noise: list[Rational]  # what each adds to the noise of S
    coarsest: Reals  # the roundoff that bounds this noise, and that of the particles' masses
    height: int


@_remembered
def propagators(declared: Declared, tolerance: Rational | None, *given: Any) -> Propagators:
    masses, own = checked_masses(given), mass_roundoffs(given)
    real = equalised_exactly(
        [mass.real for mass in masses], own, declared.m2, declared.roundoffs, tolerance
    )
    m2 = tuple(mass if mass.imag else x for mass, x in zip(masses, real, strict=True))
    every_mass = as_column(m2 + declared.m2)
    coarsest = coarsest_of_masses(np.concatenate([own, declared.roundoffs]), every_mass)
    return Propagators(m2, doubt_noise(given, masses, longest_text(given)), coarsest, height(m2))
