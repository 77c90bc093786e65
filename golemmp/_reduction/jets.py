"""Polynomials with exact coefficients, cut off beyond a weight."""

from __future__ import annotations

from collections.abc import Callable
from itertools import count
from typing import NamedTuple, TypeAlias

from .._numbers.exact import ONE, ZERO, Exact


class Variable(NamedTuple):
    weight: int
    name: str
    label: int = 0
    highest: int = 10**6  # its higher powers are dropped


Monomial: TypeAlias = tuple[Variable, ...]  # sorted


class Jet:
    def __init__(self, limit: int, terms: dict[Monomial, Exact]) -> None:
        self.limit, self.terms = limit, {m: value for m, value in terms.items() if value}

    @classmethod
    def of(cls, limit: int, variable: Variable) -> Jet:
        return cls(limit, {(variable,): ONE} if variable.weight <= limit else {})

    def __bool__(self) -> bool:
        return bool(self.terms)

    def _lifted(self, other: Jet | Exact) -> dict[Monomial, Exact]:
        return other.terms if isinstance(other, Jet) else {(): other}

    def __add__(self, other: Jet | Exact) -> Jet:
        terms = dict(self.terms)
        for monomial, value in self._lifted(other).items():
            terms[monomial] = terms.get(monomial, ZERO) + value
        return Jet(self.limit, terms)

    def __sub__(self, other: Jet | Exact) -> Jet:
        return self + other * -1

    def __mul__(self, other: Jet | Exact) -> Jet:
        terms: dict[Monomial, Exact] = {}
        theirs = [(m, value, weight(m)) for m, value in self._lifted(other).items()]
        for first, a in self.terms.items():
            room = self.limit - weight(first)
            for second, b, needed in theirs:
                if needed <= room:
                    both = tuple(sorted(first + second))
                    if all(both.count(variable) <= variable.highest for variable in second):
                        terms[both] = terms.get(both, ZERO) + a * b
        return Jet(self.limit, terms)

    def series(self, ratio: Callable[[int], Jet | Exact]) -> Jet:
        """Σ c_n self^n, with c_0 = 1 and c_n = ratio(n) c_(n-1). Some power must vanish."""
        total = term = Jet(self.limit, {(): ONE})
        for n in count(1):
            if not (term := term * self * ratio(n)):
                break
            total += term
        return total


def weight(monomial: Monomial) -> int:
    return sum(variable.weight for variable in monomial)
