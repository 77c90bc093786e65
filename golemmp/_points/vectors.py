"""Four-vectors, in any kind of number. The components are the first axis."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cache, reduce
from typing import Any, TypeAlias

import numpy as np

from .._numbers.arithmetic import Array, Integers, Reals
from .._numbers.errors import InputError
from .._numbers.exact import to_float
from .._numbers.multi_double import DoubleDouble
from .._numbers.subsets import pairs
from .columns import items

FourVector: TypeAlias = tuple[Any, ...]
Momenta: TypeAlias = Sequence[FourVector]


def plus(a: FourVector, b: FourVector) -> FourVector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]


def minus(a: FourVector, b: FourVector) -> FourVector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2], a[3] - b[3]


def total(vectors: Iterable[FourVector]) -> FourVector:
    return reduce(plus, vectors)


def dot(a: Any, b: Any) -> Any:
    return a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3]


@cache
def ends(legs: int) -> tuple[Integers, Integers]:
    """The two propagators of each invariant, counted from 0."""
    first, second = np.array(pairs(legs), int).reshape(-1, 2).T
    return first, second


def invariants_of(offsets: Any) -> Any:
    """(r_i - r_j)² as (pairs, …), from offsets as (4, legs, …)."""
    first, second = ends(len(offsets[0]))
    momenta = offsets[:, first] - offsets[:, second]
    return dot(momenta, momenta)


def four_components(vector: Any, name: str) -> list[Any]:
    components = items(vector, name)
    if len(components) != 4:
        raise InputError(f"{name} must have the 4 components (E, x, y, z), not {len(components)}")
    return components


def rough(numbers: Array | DoubleDouble) -> Reals:
    """The nearest doubles."""
    if isinstance(numbers, DoubleDouble):
        return np.asarray(numbers.high)
    if numbers.dtype != object:
        return numbers
    return np.array([to_float(x) for x in numbers.flat]).reshape(numbers.shape)
