"""The result of `expand`."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import sympy

from .._numbers.errors import InputError
from .field import Expr, eps


def _on_the_sum(operation: Callable[..., Any], reflected: bool = False) -> Callable[..., Any]:
    def method(self: Terms, *others: Any) -> Any:
        operands = [x._sympy_() if isinstance(x, Terms) else x for x in (self, *others)]
        return operation(*(reversed(operands) if reflected else operands))

    return method


class Terms:
    """double_pole/ε² + single_pole/ε + finite, each coefficient a sympy expression.

    It unpacks into those three. For all else, such as arithmetic, `subs` or `sympy.simplify`, it
    stands for the sum, which `as_expr()` gives.

    >>> from golemmp import symbolic as gs
    >>> double_pole, single_pole, finite = terms = gs.expand(gs.B0(-1, 0, 0))
    >>> finite, terms.single_pole, terms - 2
    (2, 1, 1/epsilon)
    """

    __module__ = "golemmp.symbolic"
    _iterable = False  # to sympy it is one expression

    def __init__(self, by_power: Mapping[int, Expr]) -> None:
        self._by_power = dict(by_power)

    def coefficient(self, power: int) -> Expr:
        """The coefficient of ε^power. A product of integrals may have poles below 1/ε²."""
        if power > 0:
            raise InputError(f"an expansion ends at ε^0, so it has no ε^{power}")
        return self._by_power.get(power, sympy.S.Zero)

    @property
    def double_pole(self) -> Expr:
        """The coefficient of 1/ε²."""
        return self.coefficient(-2)

    @property
    def single_pole(self) -> Expr:
        """The coefficient of 1/ε."""
        return self.coefficient(-1)

    @property
    def finite(self) -> Expr:
        """The coefficient of ε⁰."""
        return self.coefficient(0)

    @property
    def coefficients(self) -> tuple[Expr, Expr, Expr]:
        """(double_pole, single_pole, finite)"""
        return self.double_pole, self.single_pole, self.finite

    def as_expr(self) -> Expr:
        """The sum, as a plain sympy expression."""
        return sympy.Add(*(x * eps**power for power, x in self._by_power.items()))

    _sympy_ = as_expr

    def __iter__(self) -> Iterator[Expr]:
        return iter(self.coefficients)

    def __len__(self) -> int:
        return 3

    def __getitem__(self, index: Any) -> Any:
        return self.coefficients[index]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.as_expr(), name)

    __add__ = __radd__ = _on_the_sum(operator.add)
    __mul__ = __rmul__ = _on_the_sum(operator.mul)
    __sub__, __rsub__ = _on_the_sum(operator.sub), _on_the_sum(operator.sub, True)
    __truediv__, __rtruediv__ = _on_the_sum(operator.truediv), _on_the_sum(operator.truediv, True)
    __pow__, __neg__ = _on_the_sum(operator.pow), _on_the_sum(operator.neg)
    __eq__, __hash__, __bool__ = _on_the_sum(operator.eq), _on_the_sum(hash), _on_the_sum(bool)
    __complex__, __float__ = _on_the_sum(complex), _on_the_sum(float)
    __repr__ = _on_the_sum(repr)

    def _printed(self, printer: Any) -> Any:
        return printer._print(self.as_expr())

    _latex = _pretty = _sympystr = _printed

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {sympy.latex(self.as_expr())}$"
