"""Where a numerator is sampled, and how its coefficients follow from the samples.

The samples lie on a grid of whole steps around 0. Newton's divided differences give the
coefficients, and further samples off the grid show whether they are the whole truth. The same
operations run on floats and on exact numbers.
"""

from __future__ import annotations

import random
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import product, starmap
from typing import NamedTuple

import numpy as np

from .._numbers.arithmetic import Array, Integers
from .._numbers.exact import ONE, to_float
from .._numbers.multi_double import split
from .._plan.requests import AXES, Moment

_VARIABLES = AXES + 1  # q^0 … q^3 and mu2
_CHECK_RADII = (ONE / 16, 1, 1, 1, 4, 64)  # in steps; a term beyond the rank stands out far away
NEAR_CHECKS = slice(-5, -2)  # those among the places that lie amid the grid

as_doubles = np.vectorize(to_float, otypes=[float])
as_long_doubles = np.vectorize(
    lambda x: np.array(split(int(x.numerator), int(x.denominator), 2), np.longdouble).sum(),
    otypes=[np.longdouble],
)

Exponents = tuple[int, ...]  # of the variables in one monomial


def moment_of(e: Exponents) -> Moment:
    return Moment(tuple(mu for mu in range(AXES) for _ in range(e[mu])), alpha=e[AXES])


def degree_of(e: Exponents) -> int:
    return sum(e) + e[AXES]


class Grid:
    def __init__(self, rank: int) -> None:
        rows = [
            (*e, last, alpha)
            for e in product(range(rank + 1), repeat=3)
            for alpha in range((rank - sum(e)) // 2 + 1)
            for last in range(rank - sum(e) - 2 * alpha + 1)
        ]
        self.rank, exponents = rank, np.array(rows)
        self.monomials = tuple(map(moment_of, rows))
        self.degrees: Integers = np.array(list(map(degree_of, rows)))
        self.signs: Integers = (-1) ** exponents[:, AXES]  # mu2 = -k̃²
        self._steps = list(_interpolation(rows))
        # The places of the grid, in shells of growing distance from 0.
        radii = np.ceil(np.sqrt((_node(exponents) ** 2).sum(1)) * 2)
        self.shells = [np.flatnonzero(radii == radius) for radius in np.unique(radii)]
        checks = _check_places()
        # As (samples, variables), in steps: first the grid, then the checks.
        self.places = np.concatenate([_node(exponents).astype(object) * ONE, checks])
        # How far each coefficient can move when no sample moves by more than 1.
        positive = [(*step[:2], abs(step.factor), abs(step.divisors)) for step in self._steps]
        self.spreads = _applied(starmap(_Step, positive), np.full((len(rows), 1), ONE))[:, 0]
        powers = (checks[:, None] ** exponents.astype(object)).prod(-1)
        exact = powers, np.abs(powers) @ self.spreads
        self._checks = {True: exact, False: tuple(map(as_long_doubles, exact))}
        self.float_places = as_doubles(self.places)  # they hold them exactly
        self.float_spreads = as_doubles(self.spreads)

    def fitted(self, samples: Array) -> tuple[Array, Array]:
        """From real samples as (places, columns): the coefficients, in units of the step, and for
        each column the least noise of a sample that explains how the checks miss them.
        """
        count = len(self.monomials)
        coefficients = _applied(self._steps, samples[:count])
        powers, reach = (x.astype(samples.dtype) for x in self._checks[samples.dtype == object])
        misses = np.abs(samples[count:] - powers @ coefficients)
        return coefficients, (misses / reach[:, None]).max(0)

    def sample_weights(self, integrals: Array) -> Array:
        """The λ with Σ coefficient · integral = Σ λ · sample, for each column of doubles."""
        table = integrals.copy()
        for rows, others, factor, divisors in reversed(self._steps):  # each one transposed
            table[rows] = quotients = table[rows] / divisors[:, None]
            table[others] += quotients * factor
        return table


class _Step(NamedTuple):
    """table[rows] = (table[rows] + factor · table[others]) / divisors"""

    rows: Integers
    others: Integers
    factor: int
    divisors: Integers


def _applied(steps: Iterable[_Step], samples: Array) -> Array:
    table = samples.copy()
    for rows, others, factor, divisors in steps:
        table[rows] = (table[rows] + table[others] * factor) / divisors.astype(table.dtype)[:, None]
    return table


def _interpolation(exponents: list[tuple[int, ...]]) -> Iterator[_Step]:
    index = {e: n for n, e in enumerate(exponents)}
    # For each variable: its power in each monomial, and the monomial with one power less.
    lines = [
        (powers, np.array([index.get((*e[:v], e[v] - 1, *e[v + 1 :]), 0) for e in exponents]))
        for v, powers in enumerate(np.array(exponents).T)
    ]
    for powers, below in lines:  # divided differences
        for order in range(1, powers.max() + 1):
            rows = np.flatnonzero(powers >= order)
            yield _Step(rows, below[rows], -1, _node(powers[rows]) - _node(powers[rows] - order))
    for powers, below in lines:  # from Newton's basis x (x-1) (x+1) … to powers of x
        for n in range(powers.max() - 1, 0, -1):
            rows = np.flatnonzero(powers > n)
            yield _Step(below[rows], rows, -int(_node(np.array(n))), np.ones_like(rows))


def _node(n: Integers) -> Integers:
    """0, 1, -1, 2, -2, …"""
    return np.where(n % 2, (n + 1) // 2, -n // 2)


def _check_places() -> Array:
    """Each variable takes both signs, and has too many bits for a sample to be exact by luck."""
    draw = random.Random(0)
    return np.array(
        [
            [
                (-ONE) ** (n + n // 2 * (axis + 1))
                * radius
                * (2**40 + draw.getrandbits(40))
                / 2**41
                for axis in range(_VARIABLES)
            ]
            for n, radius in enumerate(_CHECK_RADII)
        ],
        object,
    )


grid_of = lru_cache(maxsize=8)(Grid)
