"""The recursion of `_exact`, run on rational functions."""

from __future__ import annotations

import random
from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from itertools import permutations
from typing import Any

import sympy

from .._exact.geometry import Geometry, Labels
from .._exact.recursion import Recursion
from .._numbers.errors import InputError, SingularKinematics
from .._numbers.exact import unlimited_exact
from .._numbers.limits import checked_flag, shown
from .._numbers.subsets import everything, mask, members, pairs, subsets
from .._plan.pattern import Region, infrared_regions, landau_regions
from .field import Expr, Ratio, eps
from .integrals import Integral, NamedFunction
from .names import Name
from .sums import ONE, Sum, Sums, expression, named
from .truncation import Truncated

_SAMPLES = 4  # points at which an integral is tested for divergence


def _imaginary(x: Expr) -> Expr:
    return sympy.im(x) if x.has(sympy.I) else sympy.S.Zero


class Reducer:
    """Reads the integrals of one formula as sums of masters."""

    def __init__(self, formula: Expr, analytic: bool = False) -> None:
        self.sums, self._analytic = Sums(formula, self._reduced), checked_flag(analytic, "analytic")
        self.diagram = cache(lambda scalar: Diagram(self, scalar))
        self.infrared_triangles: set[Integral] = set()  # those that were met, and became bubbles

    def diagram_of(self, integral: NamedFunction) -> Diagram:
        for x in integral.args:
            if x.has(eps) or not self.sums.is_rational(x):
                raise InputError(
                    f"{integral.loop_name} has the argument {named(x)}, which is no rational "
                    "function of symbols other than ε: give it a symbol, and put in its value "
                    "afterwards"
                )
        return self.diagram(integral.scalar)

    def _reduced(self, integral: Integral) -> Sum:
        diagram = self.diagram_of(integral)
        weight, k, P = integral.loop_name.parameter_integral(self.sums.field.one)
        if not self._analytic and diagram.diverges(k, P):
            raise SingularKinematics(
                f"{shown(integral)} diverges: it lies exactly on a Landau or Coulomb singularity. "
                "Give reduce or expand analytic=True for its value in dimensional regularisation"
            )
        return self.sums.total([(weight, diagram.integral(diagram.geometry.propagators, k, P))])


class Diagram(Recursion[Sum]):
    """The integrals that have the arguments of one scalar integral."""

    def __init__(self, reducer: Reducer, scalar: Integral) -> None:
        legs = scalar.loop_name.legs
        self.reducer, self.legs, self._class_of = reducer, legs, scalar.class_of
        self.sums, self.field = reducer.sums, reducer.sums.field
        values = [self.sums.ratio(x) for x in scalar.args]
        m2, p2 = values[-legs:], [[self.field.zero] * legs for _ in range(legs)]
        for (i, j), x in zip(pairs(legs), values, strict=False):
            p2[i][j] = p2[j][i] = x
        self._m2 = [self.field.expanded(x) for x in m2]
        self._p2 = [[self.field.expanded(x) for x in row] for row in p2]
        for i, j in pairs(legs):
            x = self._p2[i][j]
            is_above = _imaginary(x - self._m2[i] - self._m2[j]).is_nonnegative
            if _imaginary(x).is_zero is False and not is_above:
                raise InputError(
                    f"at the invariant {shown(x)}, Im S_ij may be negative, so the value depends "
                    "on the sheet: use a symbol, and give evaluate its value and sheet="
                )
        for x in (x for x in self._m2 if _imaginary(x).is_positive):
            raise InputError(f"the squared mass {shown(x)} has a positive imaginary part")
        s = [[p2[i][j] - m2[i] - m2[j] for j in range(legs)] for i in range(legs)]
        super().__init__(Geometry(s, self.field.one))

    def total(self, terms: Sequence[tuple[Ratio, Sum]]) -> Sum:
        return self.sums.total(terms)

    def times(self, n: int, value: Sum) -> Sum:
        return self.total([(self.one * n + self.field.eps * 2, value)])

    def over(self, n: int, value: Sum) -> Sum:
        return self.total([(self.one / (self.one * n + self.field.eps * 2), value)])

    def unit(self) -> Sum:
        return {ONE: self.one}

    def master(self, T: Labels) -> Sum:
        return {self._scalar(T): self.one}

    def reduced(self, T: Labels, k: int, P: Labels) -> Sum:
        s = self.geometry.s
        on_shell = any(not s[i][i] and not s[i][j] for i, j in permutations(T, 2))
        if (len(T), k, P) == (3, 0, ()) and on_shell and not self.geometry.det(T):
            self.reducer.infrared_triangles.add(self._scalar(T))
        return super().reduced(T, k, P)

    def _scalar(self, T: Labels) -> Any:
        """The scalar integral of T, in the order of propagators whose arguments sort first."""
        spellings = [
            (
                *(self._m2[i - 1] for i in order),
                *(self._p2[order[i] - 1][order[j] - 1] for i, j in pairs(len(T))),
            )
            for order in permutations(T)
        ]
        rank = {x: n for n, x in enumerate(sympy.ordered(set(spellings[0])))}
        first = min(spellings, key=lambda spelling: [rank[x] for x in spelling])
        return self._class_of(Name(len(T)))(*first[len(T) :], *first[: len(T)])

    def diverges(self, k: int, P: Labels) -> bool:
        """Whether I^(4+2k)[P] diverges for all positive symbols, or negative if declared so."""
        return all(
            any(region.diverges(everything(self.legs), k, P) for region in regions)
            for regions in self._regions
        )

    @property
    def pinches(self) -> set[Region]:
        """The soft, collinear and true singularities, whether or not an integral diverges there."""
        T, s = self.geometry.propagators, self.geometry.s
        nonzero = [mask(j for j in T if s[i][j]) for i in T]
        return set(infrared_regions(nonzero)).union(*self._regions)

    @cached_property
    def _regions(self) -> list[tuple[Region, ...]]:
        """The Landau singularities at some sample points, of minors that vanish identically."""
        every = subsets(everything(self.legs), self.legs)
        degenerate = [U for U in every if not self.geometry.det(members(U))]
        if all(U.bit_count() == 1 for U in degenerate):
            return [()]
        return [landau_regions(s, degenerate) for s in self._samples()] or [()]

    def _samples(self) -> Iterator[list[list[Any]]]:
        s = sympy.Matrix([list(map(self.field.expanded, row[1:])) for row in self.geometry.s[1:]])
        symbols, draw = list(sympy.ordered(s.free_symbols)), random.Random(0).randrange
        for _ in range(_SAMPLES if symbols else 1):
            point = {
                x: sympy.Integer(draw(10**6, 10**7) << draw(12)) * (-1 if x.is_nonpositive else 1)
                for x in symbols
            }
            rows = s.xreplace(point).tolist()
            yield [[unlimited_exact(x, "an entry of S") for x in row] for row in rows]


def reduce(formula: Any, *, analytic: bool = False) -> Expr:
    """The formula in A0, B0, C0 and D0, exactly in ε.

    The symbols are taken as generic, so put in a special point before reducing. Equal integrals
    are written alike. A triangle with IR poles becomes bubbles over ε.

    Args:
        formula: A sympy expression without floats. Its integrals' arguments are rational functions.
        analytic: At a Landau or Coulomb point, take the value in dimensional regularisation.

    >>> from golemmp import symbolic as gs
    >>> s, m2 = sympy.symbols("s m2")
    >>> gs.reduce(gs.B1(s, 0, m2))
    (m2 - s)*B0(s, 0, m2)/(2*s) - A0(m2)/(2*s)
    """
    if isinstance(formula, Truncated):
        return formula._rewritten(reduce(formula.as_expr(), analytic=analytic))
    formula = expression(formula)
    sums = Reducer(formula, analytic).sums
    return sums.write(sums.read(formula))
