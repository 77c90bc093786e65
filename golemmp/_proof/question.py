"""What a proof is about: integrals of one exact point, and whether that point exists."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any, Generic

from .._exact.form_factors import FormFactors, form_factor_weight
from .._exact.geometry import Geometry, Labels
from .._exact.numerators import Factors, Powers, Tensors, Vector, dot
from .._exact.recursion import Recursion, Value
from .._numbers.exact import ONE, Exact, Rational, row_reduce
from .series import Kinematics

# q·v is the component q^μ for these v.
_AXES = [[(ONE if mu == 0 else -ONE) * (mu == nu) for nu in range(4)] for mu in range(4)]


@dataclass(frozen=True)
class Question:
    s: Sequence[Sequence[Exact]]
    mu2: Rational
    offsets: Sequence[Vector]  # empty unless the question is for tensors
    vectors: Sequence[Vector]
    powers: tuple[Labels, Labels]  # as `Powers` takes them
    quantities: Sequence[Callable[[Integrals[Any]], Any]]  # each calls a method of `Integrals`
    depth: int  # as `Kinematics` takes it
    order: int
    convention: str
    from_below: bool = False  # a bubble with real masses, continued up from Re p² - i0
    weights: Sequence[Sequence[Exact]] = ()  # if given, each result is a sum of the quantities

    @cached_property
    def geometry(self) -> Geometry:
        return Geometry(self.s, ONE)

    @cached_property
    def kinematics(self) -> Kinematics:
        return Kinematics(self.geometry, self.depth, bool(self.offsets), self.from_below)

    @property
    def is_four_dimensional(self) -> bool:
        """The recursion takes every six propagators as flat, so the Gram matrix must have rank ≤ 4.

        S with its border has that rank plus 2.
        """
        return len(self.s) <= 5 or len(row_reduce(self.geometry.s)[1]) <= 6

    @property
    def has_its_momenta(self) -> bool:
        """Whether S_ij = (r_i - r_j)² - m_i² - m_j². Snapping moves S, and leaves the r_i."""
        s, r = self.s, self.offsets
        for i, j in combinations(range(len(r)), 2):
            p = [x - y for x, y in zip(r[i], r[j], strict=True)]
            if s[i][j] - (s[i][i] + s[j][j]) / 2 - dot(p, p):
                return False
        return True

    @cached_property
    def is_integral(self) -> bool:
        """Without this, the recursion gives a number that is no integral of any point."""
        return self.is_four_dimensional and self.has_its_momenta

    def results(self, recursion: Recursion[Value]) -> list[Value]:
        assert self.is_integral
        integrals = Integrals(self, recursion)
        values = [quantity(integrals) for quantity in self.quantities]
        sums = (zip(weights, values, strict=True) for weights in self.weights)
        return [recursion.total([(w, x) for w, x in terms if w]) for terms in sums] or values


class Integrals(Generic[Value]):
    """The quantities that can be asked for, as values of one recursion."""

    def __init__(self, question: Question, recursion: Recursion[Value]) -> None:
        self.recursion, self.has_powers = recursion, any(question.powers)
        self.form_factors, self.powers = FormFactors(recursion), Powers(recursion, *question.powers)
        self.tensors = Tensors(self.powers, question.offsets, [*_AXES, *question.vectors])

    def parameter_integral(self, dim_shift: int, labels: Labels, factor: Rational) -> Value:
        terms = [(factor, self.powers.integral(dim_shift, labels))] if factor else []
        return self.recursion.total(terms)

    def form_factor(self, metrics: int, labels: Labels) -> Value:
        if self.has_powers:  # then only (12) defines it
            weight = form_factor_weight(ONE, metrics, labels)
            return self.parameter_integral(metrics, labels, weight)
        return self.form_factors.form_factor(self.recursion.geometry.propagators, metrics, labels)

    def moment(self, indices: Labels, shifted: Factors, alpha: int) -> Value:
        """The indices 0 to 3 are components of q, and those from 4 on count the vectors."""
        return self.tensors.contracted(tuple((n, 0) for n in indices) + shifted, alpha)
