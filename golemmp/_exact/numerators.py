"""Integrals with any powers of the propagators, and with the loop momentum in the numerator."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from typing import Generic

from .geometry import Labels, Number, joined, without
from .recursion import Recursion, Value

Vector = Sequence[Number]
Factors = tuple[tuple[int, int], ...]  # (n, a) is (q + r_a)·v_n, where r_0 = 0 and n counts from 0


class Powers(Generic[Value]):
    def __init__(self, recursion: Recursion[Value], raised: Labels, above: Labels) -> None:
        """A label is in `raised` once for each power beyond 1, in `above` for each below 0."""
        self.recursion, self.raised, self.above = recursion, raised, above
        self.with_propagators = cache(self._with_propagators)

    def integral(self, k: int, P: Labels) -> Value:
        """I^D[P]. A power 1 + n of propagator j is the factor (-z_j)^n/n!, in D - 2n dimensions."""
        recursion, raised = self.recursion, self.raised
        T = tuple(j for j in recursion.geometry.propagators if j not in self.above)
        value = self.with_propagators(T, self.above, k - len(raised), joined(P, *raised))
        factorials = math.prod(math.factorial(raised.count(j)) for j in set(raised))
        return recursion.total([(recursion.one * (-1) ** len(raised) / factorials, value)])

    def _with_propagators(self, T: Labels, above: Labels, k: int, P: Labels) -> Value:
        """(22)  I_T^D[D_a P] = I_{T\\b}^D[P] + I_T^{D+2}[(∂_a - ∂_b) P] + Σ_j (S_aj - S_bj) I_T^D[z_j P]

        for any b in T. The z of a propagator above is a variable until its last D is gone.
        """  # noqa: E501
        recursion, one, s = self.recursion, self.recursion.one, self.recursion.geometry.s
        if not T or not set(P).issubset(T + above):
            return recursion.total([])
        if not above:
            return recursion.integral(T, k, P)
        a, rest, b, lower = above[-1], above[:-1], T[0], self.with_propagators
        terms = [(one, lower(T[1:], rest, k, P))]
        for i, sign in ((a, one), (b, -one)):
            if i in P:
                terms.append((sign * P.count(i), lower(T, rest, k + 1, without(P, i))))
        for j in sorted({*T, *rest}):
            if weight := s[a][j] - s[b][j]:
                terms.append((weight, lower(T, rest, k, joined(P, j))))
        return recursion.total(terms)


def dot(a: Vector, b: Vector) -> Number:
    return a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3]


class Tensors(Generic[Value]):
    def __init__(
        self, powers: Powers[Value], offsets: Sequence[Vector], vectors: Sequence[Vector]
    ) -> None:
        self.powers, self.recursion = powers, powers.recursion
        r = [[self.recursion.geometry.zero] * 4, *offsets]
        self.projection = cache(lambda n, a, j: dot(r[a], vectors[n]) - dot(r[j], vectors[n]))
        self.pairing = cache(lambda n, m: dot(vectors[n], vectors[m]) / -2)
        self.with_factors = cache(self._with_factors)

    def contracted(self, factors: Factors, alpha: int = 0) -> Value:
        """The numerator (k̃²)^α Π (q + r_a)·v. The first is ε (ε-1) … (ε-α+1), in D + 2α."""
        recursion = self.recursion
        value = self.with_factors(tuple(sorted(factors)), alpha, ())
        for n in range(alpha):
            value = recursion.total([(recursion.one / 2, recursion.times(-2 * n, value))])
        return value

    def _with_factors(self, factors: Factors, k: int, P: Labels) -> Value:
        """Feynman's trick makes q + r_a = ℓ + Σ_j z_j (r_a - r_j).

        ℓ·v must pair up with the ℓ·v' of another factor. That gives -v·v'/2, two dimensions higher.
        """
        if not factors:
            return self.powers.integral(k, P)
        (n, a), rest, terms = factors[0], factors[1:], []
        for j in self.recursion.geometry.propagators:
            if weight := self.projection(n, a, j):
                terms.append((weight, self.with_factors(rest, k, joined(P, j))))
        for partner in sorted(set(rest)):
            if weight := self.pairing(n, partner[0]):
                at = rest.index(partner)
                paired = self.with_factors(rest[:at] + rest[at + 1 :], k + 1, P)
                terms.append((weight * rest.count(partner), paired))
        return self.recursion.total(terms)
