"""Arithmetic on expansions in ε, which keeps track of where they end."""

from __future__ import annotations

import math
import numbers
import operator
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import sympy

from .._numbers.errors import InputError
from .._numbers.limits import shown
from .field import Expr, eps
from .integrals import Integral
from .sums import PARTS

# sympy's methods that give the same series in another form, or at other values.
_REWRITING = {"subs", "xreplace", "diff", "conjugate", "expand", "simplify", "factor", "rewrite"}
_TOO_SHORT = (
    "an expansion ends at ε^0, and this needs later terms: do the arithmetic on the whole "
    "integrals, and expand last"
)


class Origin(NamedTuple):
    """What `expand` was given."""

    formula: Expr
    mu2: Expr
    convention: str
    analytic: bool


def _plain(x: Any) -> Any:
    return x.as_expr() if isinstance(x, Truncated) else x


def _on_the_sum(operation: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *operands: operation(*map(_plain, operands))


def _arithmetic(operation: Callable[..., Any], reflected: bool = False) -> Callable[..., Any]:
    return lambda *operands: _calculated(operation, operands[::-1] if reflected else operands)


class Truncated:
    """A sympy expression that is right only through some power of ε. It stands for its sum."""

    _iterable = False  # to sympy it is one expression
    _op_priority = 20.0  # so that sympy's operators leave the arithmetic to it
    __array_ufunc__ = None  # and numpy's too
    _order: float = 0
    _origin: Origin | None = None  # with the same arithmetic done on its formula
    _expand: Callable[..., Truncated]  # `expand`, which its module puts here

    def __init__(self, total: Expr, order: float, origin: Origin | None) -> None:
        self._total, self._order, self._origin = total, order, origin

    def as_expr(self) -> Expr:
        """The sum, as a plain sympy expression."""
        return self._total

    @property
    def _mu2(self) -> Expr:
        return self._origin.mu2 if self._origin else sympy.S.One

    def _require(self, order: int, mu2: Any, convention: str | None) -> None:
        """Refuses the keywords of `evaluate` that it is too late for."""
        cure = "evaluate the formula before it is expanded"
        if order > self._order:
            raise InputError(f"an expansion ends at ε^{self._order}, not at ε^{order}: {cure}")
        if self._origin and self._origin.formula.has(Integral) and _lowest_power(self) < 0:
            scale, own = self._origin.mu2, self._origin.convention
            is_number = isinstance(mu2, numbers.Real) and scale.is_number
            if convention not in (None, own) or is_number and not math.isclose(mu2, scale):
                raise InputError(f"this expansion has mu2={scale} and convention={own!r}: {cure}")

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        found = getattr(self.as_expr(), name)

        def rewritten(*arguments: Any, **keywords: Any) -> Any:
            total = found(*arguments, **keywords)
            return Truncated(total, self._order, None) if total.has(eps) else total

        return rewritten if name in _REWRITING else found

    __add__, __radd__ = _arithmetic(operator.add), _arithmetic(operator.add, True)
    __sub__, __rsub__ = _arithmetic(operator.sub), _arithmetic(operator.sub, True)
    __mul__, __rmul__ = _arithmetic(operator.mul), _arithmetic(operator.mul, True)
    __truediv__, __rtruediv__ = _arithmetic(operator.truediv), _arithmetic(operator.truediv, True)
    __pow__, __neg__, __abs__ = _arithmetic(pow), _arithmetic(operator.neg), _arithmetic(abs)
    __eq__, __hash__, __bool__ = _on_the_sum(operator.eq), _on_the_sum(hash), _on_the_sum(bool)
    __lt__, __le__ = _on_the_sum(operator.lt), _on_the_sum(operator.le)
    __gt__, __ge__ = _on_the_sum(operator.gt), _on_the_sum(operator.ge)
    __complex__, __float__, __int__ = map(_on_the_sum, (complex, float, int))
    __repr__, __format__, _sympy_ = map(_on_the_sum, (repr, format, sympy.sympify))

    def __pos__(self) -> Truncated:
        return self

    def __rpow__(self, base: Any) -> Any:
        return base ** self.as_expr()

    def _printed(self, printer: Any) -> Any:
        return printer._print(self.as_expr())

    _latex = _pretty = _sympystr = _printed

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {sympy.latex(self.as_expr())}$"


def _lowest_power(x: Any) -> Any:
    """Of ε, in an operand."""
    total = sympy.sympify(x)
    total = total.xreplace({f: Truncated._expand(f).as_expr() for f in total.atoms(Integral)})
    if total == 0:
        return x._order + 1 if isinstance(x, Truncated) else 0
    if not total.has(eps):
        return 0
    bare = total.replace(lambda y: isinstance(y, (sympy.Abs, *PARTS)), lambda y: y.args[0])
    try:
        return bare.leadterm(eps)[1]
    except (ValueError, NotImplementedError, sympy.PoleError):
        raise InputError(
            f"{shown(total)} has no series in ε: use as_expr() for the plain sum"
        ) from None


def _order_of(operation: Callable[..., Any], operands: tuple[Any, ...]) -> Any:
    """The power of ε through which the result is right."""
    a, b = operands[0], operands[-1]
    orders = [x._order for x in operands if isinstance(x, Truncated)]
    if operation is pow:
        return a._order + ((b - 1) * lowest if (lowest := _lowest_power(a)) else 0)
    if operation not in (operator.mul, operator.truediv):
        return min(orders)
    sign, orders = 1 if operation is operator.mul else -1, []
    if isinstance(a, Truncated):
        orders.append(a._order + sign * _lowest_power(b))
    if isinstance(b, Truncated):  # a change δ in b changes 1/b by δ/b²
        orders.append(b._order + _lowest_power(a) - (2 * _lowest_power(b) if sign < 0 else 0))
    return min(orders)


def _origin_of(operation: Callable[..., Any], operands: tuple[Any, ...]) -> Origin | None:
    """None unless the expansions share their normalisation, and the other operand is exact."""
    origins = [x._origin for x in operands if isinstance(x, Truncated)]
    if len({x and x[1:] for x in origins}) > 1 or not (first := origins[0]):
        return None
    for x in (sympy.sympify(x) for x in operands if not isinstance(x, Truncated)):
        # A sum with poles may be an expansion that has passed through one of sympy's functions.
        if x.has(Integral) or any(_lowest_power(y) < 0 for y in x.atoms(sympy.Add)):
            return None
    formulas = [
        x._origin.formula if isinstance(x, Truncated) and x._origin else x for x in operands
    ]
    return first._replace(formula=operation(*formulas))


def _calculated(operation: Callable[..., Any], operands: tuple[Any, ...]) -> Any:
    total = operation(*map(_plain, operands))
    if not isinstance(total, sympy.Expr) or total.is_Matrix:
        return total
    order, origin = _order_of(operation, operands), _origin_of(operation, operands)
    if sympy.sympify(order).is_nonnegative:
        return Truncated(total, order, origin)
    if origin:
        with suppress(InputError):  # such as a float, or an integral in a divisor
            return Truncated._expand(**origin._asdict())
    raise InputError(_TOO_SHORT)
