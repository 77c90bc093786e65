"""The UV pole alone. It is a polynomial in S, so it needs no master and no reduction."""

from __future__ import annotations

import math
from collections.abc import Sequence

from .geometry import Labels, Number, joined
from .recursion import Recursion


class UltravioletPoles(Recursion[Number]):
    """A value is the coefficient of 1/ε, a number of the field of S."""

    def total(self, terms: Sequence[tuple[Number, Number]]) -> Number:
        return sum((weight * value for weight, value in terms), self.geometry.zero)

    def times(self, n: int, value: Number) -> Number:
        return value * n

    def over(self, n: int, value: Number) -> Number:
        return value / n

    def unit(self) -> Number:
        return self.geometry.zero

    def master(self, T: Labels) -> Number:
        return self.reduced(T, self.master_shift(T), ())

    def reduced(self, T: Labels, k: int, P: Labels) -> Number:
        """(23)  ε I = (-1)^N/(2^η η!) ∫ dz P (z·S·z)^η,  η = 2 + k - N

        ∫ dz Π z^t = Π t!/(N-1+Σt)!
        """
        eta, s = 2 + k - len(T), self.geometry.s
        if eta > 0:
            pairs = [(i, j) for i in T for j in T if s[i][j]]
            terms = [(s[i][j], self.integral(T, k - 1, joined(P, i, j))) for i, j in pairs]
            return self.total(terms) / (2 * eta)
        sign = (-1) ** len(T) if eta == 0 else 0
        above = math.prod(math.factorial(P.count(j)) for j in T)
        return self.one * (sign * above) / math.factorial(len(T) - 1 + len(P))
