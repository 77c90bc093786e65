"""The UV pole alone. It is a polynomial in S, so it needs no master."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache
from itertools import combinations_with_replacement

from .._numbers.errors import InputError
from .._numbers.exact import ONE, ZERO, Exact, Rational
from .._numbers.limits import MAX_RESULTS
from .._numbers.subsets import everything, members
from .minors import UNIT
from .nodes import ZERO_NODE, Node, Term
from .pattern import Matrix
from .recursion import Labels, Recursion, logarithmic_uv_pole


def _lowered(subset: int, eta: int, labels: Labels) -> Iterator[tuple[Rational, int, int, Labels]]:
    """(23)  ε I = (-1)^N/(2^η η!) ∫ P (z·S·z)^η,  η = 2 + k - N

    So the pole is the sum of weight·S_ij times the pole of P z_i z_j at η - 1.
    """
    for i, j in combinations_with_replacement(members(subset), 2):
        yield ONE / (eta * (1 + (i == j))), i, j, tuple(sorted((*labels, i, j)))


class UltravioletPoles(Recursion):
    def _integral(self, subset: int, k: int, labels: Labels, order: int) -> Node:
        eta = 2 + k - subset.bit_count()
        if order != -1 or eta < 0 or not subset or any(not subset >> j & 1 for j in labels):
            return ZERO_NODE
        if not eta:
            return self.constant(logarithmic_uv_pole(subset, labels))
        terms: list[Term] = []
        for weight, i, j, raised in _lowered(subset, eta, labels):
            sign, entry = self.ratio((1, self.table.entry(i, j)), UNIT)
            if sign:
                terms.append((weight, entry, self.integral(subset, k - 1, raised, order)))
        return self.builder.sum(terms)


def require_short_uv_pole(legs: int, k: int) -> None:
    if math.comb(2 * max(k + 2 - legs, 0) + legs - 1, legs - 1) > MAX_RESULTS:
        raise InputError(f"this UV pole is past the limit of {MAX_RESULTS} terms: lower dim_shift")


def exact_uv_pole(s: Matrix, labels: Labels, k: int) -> Exact:
    whole = everything(len(s))

    @cache
    def pole(eta: int, labels: Labels) -> Exact:
        if eta <= 0:
            return ZERO if eta else logarithmic_uv_pole(whole, labels)
        terms = ((w, s[i - 1][j - 1], raised) for w, i, j, raised in _lowered(whole, eta, labels))
        return sum((entry * w * pole(eta - 1, raised) for w, entry, raised in terms if entry), ZERO)

    return pole(2 + k - len(s), labels)
