"""Snapping for a whole formula.

A `Loop` puts a rounded invariant on its shell. Were the factors and the other integrals to keep the
given value, the sum would belong to no point. So the symbol itself gets the new value.

`on_shell=0` keeps the given value. An argument such as `-s - t` is computed exactly, so only a
tolerance in `on_shell` snaps it, and then in its integral alone.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import reduce
from itertools import product
from typing import Any

import numpy as np
import sympy

from .._api.loop import Loop
from .._numbers.arithmetic import Array
from .._numbers.doubles import FLOAT64
from .._numbers.errors import GolemError
from .._numbers.exact import to_float, to_rational
from .._numbers.subsets import pairs
from .._series.calculation import Series
from .array_substitution import ArraySubstitution
from .field import Expr, eps
from .integrals import Integral
from .substitution import Substitution

_ROUNDS = 3  # a mass that moves may take an invariant off its shell again
_NOISE = 1e-5  # more than that of a float in single precision


def on_their_shells(formula: Expr, columns: dict[Expr, Array], on_shell: Any) -> dict[Expr, Array]:
    """The values of the symbols, after snapping."""
    diagrams = {(x.loop_name.legs, x.args) for x in formula.atoms(Integral) if x.free_symbols}
    for _ in range(_ROUNDS):
        given = Substitution.of_numbers(columns)
        moves = [
            move
            for legs, arguments in sorted(diagrams, key=sympy.default_sort_key)
            for move in _moves(given, legs, arguments, on_shell)
        ]
        if not moves:
            break
        columns = columns | {
            symbol: np.broadcast_to(columns[symbol], given.points).copy()
            for symbol in {move[0] for move in moves}
        }
        for symbol, point, value in moves:
            stays = columns[symbol].dtype in (float, complex) and to_float(value) == value
            columns[symbol] = columns[symbol].astype(
                columns[symbol].dtype if stays else object, copy=False
            )
            columns[symbol][point] = to_float(value) if stays else value
    return columns


def _moves(
    given: Substitution, legs: int, arguments: tuple[Expr, ...], on_shell: Any
) -> Iterator[tuple[Expr, int, Any]]:
    """A symbol, a point and its value there. If the invariant is no symbol, the mass moves."""
    if any(x.has(eps) or not x.is_rational_function() for x in arguments):
        return
    for point in _near_a_shell(given, legs, arguments, on_shell):
        values = [given.value(x) for x in arguments]
        if any(isinstance(x, Series) for x in values):
            return
        row = [x[point % len(x)] for x in map(given.argument, arguments)]
        with suppress(GolemError), warnings.catch_warnings():  # the evaluation reports both
            warnings.simplefilter("ignore")
            loop = Loop.from_invariants(row[:-legs], row[-legs:], on_shell=on_shell)
            for snap in loop.snapped:
                i, j = (label - 1 for label in snap.labels)
                before, after = (to_rational(x, "") for x in (snap.given, snap.used))
                ends = [
                    n for n in (i - legs, j - legs) if values[n][point % len(values[n])] == after
                ]
                for n, value in [(pairs(legs).index((i, j)), after), *((n, before) for n in ends)]:
                    factor, symbol = arguments[n].as_coeff_Mul()
                    if symbol.is_Symbol:
                        yield symbol, point, value / to_rational(factor, "")
                        break


def _near_a_shell(
    given: Substitution, legs: int, arguments: tuple[Expr, ...], on_shell: Any
) -> list[int]:
    """The points at which an invariant is near enough to a shell that a `Loop` may snap it."""
    near = np.zeros(given.points, bool)
    with FLOAT64.scope():
        quick = ArraySubstitution(given, to_doubles=True)
        rough = {x: quick.rough(x) for x in (*arguments, sympy.S.Zero)}
        scale = reduce(np.maximum, (np.abs(value) for value, _ in rough.values()))
        tolerance = 2 * to_float(to_rational(on_shell or 0, "on_shell")) * scale
        for invariant, shell in product(arguments[:-legs], [sympy.S.Zero, *arguments[-legs:]]):
            (p2, p2_error), (m2, m2_error) = rough[invariant], rough[shell]
            gap, error = np.abs(p2 - m2), p2_error + m2_error
            is_far = gap > tolerance + _NOISE * np.abs(p2) + error
            if invariant != shell:
                near |= ~is_far & (gap + error != 0)
    return list(np.flatnonzero(near).tolist())
