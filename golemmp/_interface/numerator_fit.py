"""Recovers the coefficients of a numerator, a polynomial in q and mu2, from its values.

The samples lie on a grid of whole steps. Newton's forward differences then give the coefficients
in exact arithmetic, and further samples off the grid show whether they are the whole truth.
"""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Sequence
from functools import cache
from itertools import product
from typing import Any

import numpy as np

from .._base.errors import InputError
from .._base.phases import report
from .._engine.settings import Settings
from .._numbers.arithmetic import Arithmetic, bits_for
from .._numbers.doubles import FLOAT64
from .._numbers.exact import (
    ONE,
    Exact,
    Rational,
    magnitude,
    reading_digits,
    to_float,
    unlimited_exact,
)
from .._numbers.multiple_precision import multiple_precision
from .._reduction.requests import Combination, Moment

Exponents = tuple[int, ...]  # of q^0 … q^3 and of mu2
Table = dict[Exponents, Exact]
Numerator = Callable[[Any, Any], Any]

_CHECK_RADII = (ONE / 16, 1, 1, 4, 4, 64)  # in steps; a term beyond the rank stands out far away
_DOUBLE_NOISE = ONE / 10**13


def reconstruct(
    numerator: Numerator, rank: int, step_exponent: int, settings: Settings
) -> tuple[tuple[Moment, ...], Combination]:
    """The monomials up to `rank` and their weights. The grid's step is 2^step_exponent."""
    step = (2 * ONE) ** step_exponent
    if settings.backend == "float64":
        coefficients, noise, size = _fit(FLOAT64, numerator, rank, step)
        fits = noise <= size * _DOUBLE_NOISE
    else:
        bits = 2 * bits_for(settings.digits) + 256
        coefficients, noise, size = _fit(multiple_precision("mpmath", bits), numerator, rank, step)
        fits = noise * 10**settings.digits <= size
        if not fits:  # cancellation inside the numerator, unlike a misfit, yields to more bits
            before = noise
            coefficients, noise, size = _fit(
                multiple_precision("mpmath", 2 * bits), numerator, rank, step
            )
            fits = noise * 2 ** (bits // 2) <= before
    if not fits:
        raise InputError(
            f"the numerator is not a polynomial of rank {rank} in q and mu2 (mu2 counts as two): "
            f"off the sampling grid it differs from one by {to_float(noise / (size or noise)):.0e} "
            "of its size. Raise the rank; or, if it rounds its values, let it compute with the "
            "numbers it is given"
        )
    # mu2 = -k̃²
    scales = [(-ONE) ** e[4] / step ** (sum(e) + e[4]) for e in coefficients]
    spreads = _amplification(rank).values()
    return _monomials(rank), Combination(
        tuple(value * scale for value, scale in zip(coefficients.values(), scales, strict=True)),
        tuple(noise * spread * abs(scale) for spread, scale in zip(spreads, scales, strict=True)),
    )


def _fit(
    ar: Arithmetic, numerator: Numerator, rank: int, step: Rational
) -> tuple[Table, Rational, Rational]:
    """The coefficients in units of the step, the noise of a sample, and the largest sample."""

    def sample(place: Sequence[Any]) -> Exact:
        *q, mu2 = ar.rounded([x * step for x in place[:4]] + [place[4] * step * step]).tolist()
        try:
            with ar.scope(), reading_digits(ar.bits // 6):
                return unlimited_exact(numerator(np.array(q), mu2), "the numerator's value")
        except ZeroDivisionError as error:
            raise InputError("the numerator is not a polynomial: it divides by zero") from error

    samples: Table = {}
    for node in _grid(rank):
        report("sampling the numerator", len(samples), len(_grid(rank)))
        samples[node] = sample(node)
    size = max(map(magnitude, samples.values()))
    coefficients, spreads = _interpolate(samples, -1), _amplification(rank)
    noise = size * ONE / 2**ar.bits
    draw = random.Random(0)
    for n, radius in enumerate(_CHECK_RADII):
        # Each variable takes both signs, and has too many bits for a sample to be exact by luck.
        signs = [(-1) ** (n + n // 2 * (axis + 1)) for axis in range(5)]
        place = [ONE * sign * radius * (2**40 + draw.getrandbits(40)) / 2**41 for sign in signs]
        powers = [
            math.prod(x**e for x, e in zip(place, exponents, strict=True)) for exponents in samples
        ]
        fitted = sum(coefficients[e] * power for e, power in zip(samples, powers, strict=True))
        reach = sum(spreads[e] * abs(power) for e, power in zip(samples, powers, strict=True))
        noise = max(noise, 4 * magnitude(sample(place) - fitted) / reach)
    return coefficients, noise, size


@cache
def _grid(rank: int) -> tuple[Exponents, ...]:
    return tuple(
        (*e, last, alpha)
        for e in product(range(rank + 1), repeat=3)
        for alpha in range((rank - sum(e)) // 2 + 1)
        for last in range(rank - sum(e) - 2 * alpha + 1)
    )


@cache
def _monomials(rank: int) -> tuple[Moment, ...]:
    return tuple(
        Moment(tuple(mu for mu in range(4) for _ in range(e[mu])), alpha=e[4]) for e in _grid(rank)
    )


@cache
def _amplification(rank: int) -> Table:
    """How far each coefficient can move when no sample moves by more than 1."""
    return _interpolate(dict.fromkeys(_grid(rank), ONE), 1)


def _interpolate(samples: Table, sign: int) -> Table:
    """With sign -1, the coefficients of the monomials. With +1, no terms cancel."""
    table = dict(samples)
    lines = [_line(table, start, axis) for axis in range(5) for start in table if not start[axis]]
    for line in lines:  # divided differences
        for order in range(1, len(line)):
            for n in range(len(line) - 1, order - 1, -1):
                table[line[n]] = (table[line[n]] + sign * table[line[n - 1]]) / order
    for line in lines:  # from Newton's basis x (x-1) … to powers of x
        for node in range(len(line) - 2, 0, -1):
            for n in range(node, len(line) - 1):
                table[line[n]] = table[line[n]] + sign * node * table[line[n + 1]]
    return table


def _line(table: Table, start: Exponents, axis: int) -> list[Exponents]:
    line = [start]
    while (following := (*start[:axis], len(line), *start[axis + 1 :])) in table:
        line.append(following)
    return line
