"""The recursion on its own, with values that are plain rationals."""

import math
from fractions import Fraction
from itertools import combinations_with_replacement

from hypothesis import given, settings
from hypothesis import strategies as st

from golemmp._exact.form_factors import FormFactors
from golemmp._exact.geometry import Geometry, joined
from golemmp._exact.recursion import Recursion


class Residues(Recursion):
    """ε times the integrals, at ε = 0. Above four dimensions (23) gives all of them directly."""

    def total(self, terms):
        assert all(weight for weight, _ in terms)
        return sum((weight * value for weight, value in terms), Fraction(0))

    def times(self, n, value):
        return n * value

    def over(self, n, value):
        return value / n if n else 0  # an IR pole is no residue of Γ(N - D/2)

    def unit(self):
        return 0

    def master(self, T):
        return self.directly(T, self.master_shift(T), ())

    def master_shift(self, T):
        return len(T) - 2

    def directly(self, T, k, P):
        eta, s = 2 + k - len(T), self.geometry.s
        if eta > 0:
            lower = (s[i][j] * self.directly(T, k - 1, joined(P, i, j)) for i in T for j in T)
            return sum(lower) / (2 * eta)
        volume = math.prod(math.factorial(P.count(j)) for j in T)
        return Fraction((eta == 0) * (-1) ** len(T) * volume, math.factorial(len(T) - 1 + len(P)))


@st.composite
def matrices(draw):
    """Entries this small make most determinants vanish now and then."""
    legs = draw(st.integers(2, 4))
    s = [[None] * legs for _ in range(legs)]
    for i, j in combinations_with_replacement(range(legs), 2):
        s[i][j] = s[j][i] = Fraction(draw(st.integers(-2, 1)))
    return s


@settings(max_examples=40, deadline=None, derandomize=True)
@given(matrices(), st.lists(st.integers(1, 2), max_size=2))
def test_the_recursion_agrees_with_polynomial_integrals(s, labels):
    recursion = Residues(Geometry(s, Fraction(1)))
    T, P = recursion.geometry.propagators, joined((), *labels)
    assert recursion.integral(T, len(T), P) == recursion.directly(T, len(T), P)


def test_the_pole_of_b00():
    p2, m1, m2 = map(Fraction, (7, 2, 3))
    s = [[-2 * m1, p2 - m1 - m2], [p2 - m1 - m2, -2 * m2]]
    pole = FormFactors(Residues(Geometry(s, Fraction(1)))).form_factor((1, 2), 1, ())
    assert pole == (m1 + m2) / 4 - p2 / 12
