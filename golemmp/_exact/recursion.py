"""The parameter integrals I_T^D[P] = (-1)^N Γ(N - D/2) ∫ dz P F^(D/2-N), in terms of masters.

T has N propagators and P the degree s. With X_j[P] = I_{T\\j}^D[P] - I_T^{D+2}[∂P/∂z_j], all
follows from one integration by parts, which holds for any v:

    (1)  Σ_l (Sv)_l I_T^D[z_l P] = Σ_j v_j X_j[P] - (N-D-s-1) (Σv) I_T^{D+2}[P]

A term whose weight is 0 is never formed, as its integral need not exist.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cache
from typing import Generic, TypeVar

from .geometry import Geometry, Labels, Number, Weights, joined, without

Value = TypeVar("Value")


class Recursion(ABC, Generic[Value]):
    """A subclass says what a value is: formulas or numbers, exact in ε or expanded."""

    def __init__(self, geometry: Geometry) -> None:
        self.geometry, self.one = geometry, geometry.one
        self.integral = cache(self._integral)

    @abstractmethod
    def total(self, terms: Sequence[tuple[Number, Value]]) -> Value:
        """Σ weight · value. The weights are of the field of S, and not 0. No terms make 0."""

    @abstractmethod
    def times(self, n: int, value: Value) -> Value:
        """(n + 2ε) · value"""

    @abstractmethod
    def over(self, n: int, value: Value) -> Value:
        """value / (n + 2ε)"""

    @abstractmethod
    def unit(self) -> Value:
        """The number 1."""

    @abstractmethod
    def master(self, T: Labels) -> Value:
        """The scalar I_T^D at k = master_shift(T). T has G ≠ 0, r ≠ 0 and at most five members."""

    def master_shift(self, T: Labels) -> int:
        return 0

    def _integral(self, T: Labels, k: int, P: Labels) -> Value:
        """I_T^D[P]. It is 0 without a propagator, or if P has the z of one that is missing."""
        if not T or not set(P).issubset(T):
            return self.total([])
        return self.reduced(T, k, P)

    def reduced(self, T: Labels, k: int, P: Labels) -> Value:
        if self.geometry.has_zero_gram(T):
            part, a = self.geometry.flat_part(T)
            if self.geometry.det(part):
                return self._at_zero_gram(T, k, P, part)
            return self._flat_and_singular(T, k, P, part, a)
        if P:
            return self._numerator(T, k, P[:-1], P[-1])
        if not self.geometry.det(T) or k > self.master_shift(T):
            return self._from_below(T, k - 1)
        return self.from_above(T, k, ()) if k < self.master_shift(T) else self.master(T)

    def boundary(self, v: Weights, T: Labels, k: int, P: Labels) -> list[tuple[Number, Value]]:
        """The terms of Σ_j v_j X_j[P]. Of the two parts of X_j, only one is ever there."""
        return [
            (v[j] * -P.count(j), self.integral(T, k + 1, without(P, j)))
            if j in P
            else (v[j], self.integral(without(T, j), k, P))
            for j in v
        ]

    def _numerator(self, T: Labels, k: int, P: Labels, i: int) -> Value:
        """(2)  I_T^D[z_i P] = β_i I_T^D[P] + Σ_j H_ij X_j[P]"""
        terms = self.boundary(self.geometry.h(T, i), T, k, P)
        if beta := self.geometry.beta(T).get(i):
            terms.append((beta, self.integral(T, k, P)))
        return self.total(terms)

    def _from_below(self, T: Labels, k: int) -> Value:
        """(3)  (N-D-1) I_T^{D+2} = 2r I_T^D + Σ_j β_j I_{T\\j}^D

        At r = 0 the faces are all there is. For a triangle N-D-1 = 2ε then makes the IR poles.
        """
        terms = self.boundary(self.geometry.beta(T), T, k, ())
        if twice_r := self.geometry.twice_r(T):
            terms.append((twice_r, self.integral(T, k, ())))
        return self.over(len(T) - 5 - 2 * k, self.total(terms))

    def from_above(self, T: Labels, k: int, P: Labels) -> Value:
        """(1) at v = b, which for P = 1 is (3):

        I_T^D[P] = Σ_j b_j X_j[P] + (N-D-s-1)/2r · I_T^{D+2}[P]
        """
        terms = self.boundary(self.geometry.b(T), T, k, P)
        higher = self.times(len(T) - 5 - 2 * k - len(P), self.integral(T, k + 1, P))
        return self.total([*terms, (self.one / self.geometry.twice_r(T), higher)])

    def _at_zero_gram(self, T: Labels, k: int, P: Labels, part: Labels) -> Value:
        """(4)  I_T^D[P] = Σ_j (v_j/c) X_j[P],  where v/c is the b of the flat part"""
        return self.total(self.boundary(self.geometry.b(part), T, k, P))

    def _flat_and_singular(self, T: Labels, k: int, P: Labels, part: Labels, a: int) -> Value:
        """(5)  I_T^D[v·∂(z_a P)] = Σ_j v_j I_{T\\j}^{D-2}[z_a P],  solved for the term of v_a"""
        share = self.one / (P.count(a) + 1)
        v = {j: v_j * share for j, v_j in self.geometry.null_vector(part, a).items() if j != a}
        return self.total(self.boundary(v, T, k - 1, joined(P, a)))
