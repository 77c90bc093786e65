"""The classes that users see, such as B0, C12_finite and DiscB, with their Taylor series."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from itertools import count, islice
from typing import Any

import sympy

from .._numbers.errors import SingularKinematics
from .expansion import expand
from .field import Expr
from .integrals import Integral, LoopFunction, Term
from .logarithms import log
from .names import Name
from .reduction import Reducer, reduce


class _WithTaylorSeries(LoopFunction):
    """What `sympy.series` and `sympy.limit` ask of a function.

    Left to itself, sympy would differentiate at any point, and miss the logarithm of a small mass.
    """

    def _eval_nseries(self, x: Expr, n: Any, logx: Any = None, cdir: Any = 0) -> Expr:
        if not self.has(x):
            return self
        integral, rest = _split(self)
        if not _is_analytic(integral, x):
            raise SingularKinematics(
                f"{type(self).__name__} has no Taylor series in {x} here: a mass vanishes, an "
                "argument is infinite, or it is a threshold. For a heavy mass, expand in the small "
                "invariants"
            )
        size = max(int(sympy.ceiling(n)), 1)
        taylor = sympy.Add(*islice(_taylor_terms(integral, x), size), sympy.Order(x**size, x))
        return taylor + rest._eval_nseries(x, size, logx=logx, cdir=cdir) if rest else taylor

    def _eval_as_leading_term(self, x: Expr, logx: Any = None, cdir: Any = 0) -> Expr:
        """Without a series it is the function itself, as sympy also asks for unneeded terms."""
        if not self.has(x):
            return self
        integral, rest = _split(self)
        if not _is_analytic(integral, x):
            return self
        if rest:
            return (integral + rest).as_leading_term(x, logx=logx, cdir=cdir)
        return next(term for term in _taylor_terms(self, x) if term != 0)


@cache
def function(name: Name) -> Any:
    """The class of that name. Pickles find it in the public module."""
    kind, base = (Integral, _Integral) if name.power is None else (Term, _Term)
    text = f"{name}, of {name.invariants} invariants and {name.legs} squared masses. {kind.__doc__}"
    body = {"loop_name": name, "nargs": name.arguments, "__doc__": text}
    return sympy.FunctionClass(str(name), (base,), body | {"__module__": "golemmp.symbolic"})


class _Integral(_WithTaylorSeries, Integral):
    class_of = staticmethod(function)

    def disc_b(self) -> Expr:
        return DiscB.of_squares(*self.args)


class _Term(_WithTaylorSeries, Term):
    class_of = staticmethod(function)


class DiscB(_WithTaylorSeries):
    """Package-X's DiscB(s, m0, m1) = √λ/s · ln[(m0² + m1² - s + √λ)/(2 m0 m1)], at m² - i0.

    λ is Källén's function of s, m0² and m1². As in Package-X the masses are not squared, but only
    their squares matter.
    """

    __module__ = "golemmp.symbolic"
    nargs = 3

    @classmethod
    def eval(cls, s: Expr, *masses: Expr) -> Expr | None:
        if any(m.is_zero for m in masses):
            return sympy.zoo
        if s.is_zero and masses[0] == masses[1]:
            return sympy.Integer(-2)
        first, second = sympy.ordered(-m if m.could_extract_minus_sign() else m for m in masses)
        return None if (first, second) == masses else cls(s, first, second)

    @classmethod
    def of_squares(cls, s: Expr, *squares: Expr) -> Expr:
        def root(square: Expr) -> Expr:
            powers = (x.as_base_exp() for x in sympy.Mul.make_args(sympy.factor(square)))
            halves = [(x ** (n // 2), x ** (n % 2)) for x, n in powers]
            outside, inside = (sympy.Mul(*part) for part in zip(*halves, strict=True))
            return outside * sympy.sqrt(inside)

        return cls(s, *(sympy.sqrt(x) if x.is_number else root(x) for x in squares))

    @property
    def _squares(self) -> tuple[Expr, ...]:
        s, m0, m1 = self.args
        return s, m0**2, m1**2

    def fdiff(self, argindex: int = 1) -> Expr:
        """From ∂/∂x of the logarithm, which is rational over √λ."""
        s, a, b = self._squares
        if argindex == 3:
            a, b = b, a
        kallen = sympy.factor((s - a - b) ** 2 - 4 * a * b)
        if argindex == 1:
            return self * ((s - a - b) / kallen - 1 / s) - 1 / s
        by_square = self * (a - b - s) / kallen + (a - b + s) / (2 * a * s)
        return 2 * self.args[argindex - 1] * by_square

    def _eval_rewrite_as_log(self, s: Expr, m0: Expr, m1: Expr, **hints: Any) -> Expr | None:
        """The principal root and logarithm are the right ones only for positive masses."""
        if not (m0.is_positive and m1.is_positive):
            return None
        root = sympy.sqrt(sympy.factor((s - (m0 + m1) ** 2) * (s - (m0 - m1) ** 2)))
        return root / s * log((m0**2 + m1**2 - s + root) / (2 * m0 * m1))

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        s, m0, m1 = map(printer._print, self.args)
        text = rf"\Lambda\left({s}; {m0}, {m1}\right)"
        return text if exp is None else f"{text}^{{{exp}}}"


def _is_analytic(f: Any, x: Expr) -> bool:
    """Whether f is analytic at x = 0. It is if F has only those pinches that it has at every x."""
    limit = tuple(sympy.cancel(y).subs(x, 0) for y in f.args)
    if sympy.Tuple(*limit).has(sympy.zoo, sympy.nan):
        return False
    reducer = Reducer(f)
    there, nearby = (reducer.diagram(f.scalar.func(*y)).pinches for y in (limit, f.args))
    return there <= nearby


def _taylor_terms(f: Any, x: Expr) -> Iterator[Expr]:
    """Each is reduced or expanded, so that it cancels against the rest of a formula."""
    slope = f.func(*map(sympy.cancel, f.args))
    for n in count():
        value = slope.subs(x, 0)
        yield (reduce(value) if isinstance(f, Integral) else expand(value).finite) * x**n
        slope = slope.diff(x) / (n + 1)


def _split(f: Any) -> tuple[Any, Expr]:
    """f as a named function and a rest. DiscB is a bubble's finite part minus its logarithms."""
    if not isinstance(f, DiscB):
        return f, sympy.S.Zero
    bubble = function(Name(2, power=0))(*f._squares)
    return bubble, -expand(bubble).finite.replace(DiscB, lambda *_: sympy.S.Zero)
