"""Arithmetic on expansions in ε, which keeps track of where they end."""

from __future__ import annotations

import inspect
import operator
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import sympy
from sympy.core.singleton import Singleton

from .._numbers.errors import InputError
from .field import Expr, eps
from .integrals import Integral
from .numeric import without_floats
from .sums import PARTS

Scales = frozenset[tuple[Expr, str]]  # each μ², with its convention, on which a sum depends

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
    """A sum that is right only through some power of ε.

    Its operators and methods keep track of that power. sympy's functions get the plain sum.
    """

    __sympy__ = None  # so that `sympify` asks for the plain sum
    _iterable = False  # to sympy it is one expression
    _op_priority = 20.0  # so that sympy's operators leave the arithmetic to it
    _total: Expr = None
    _order: float = 0
    _origin: Origin | None = None  # with the same arithmetic done on its formula
    _scales: Scales = frozenset()
    _expand: Callable[..., Truncated]  # `expand`, which its module puts here

    def as_expr(self) -> Expr:
        """The sum, as a plain sympy expression."""
        return self._total

    def _rewritten(self, total: Expr) -> Expr:
        """The same series in another form."""
        return _remembering(total, self._order, self._origin, self._scales)

    def _require(self, is_scale: Callable[[Expr], bool], convention: str | None) -> None:
        """Refuses a μ² or a convention that it is too late for."""
        for scale, own in self._scales:
            if convention in (None, own) and is_scale(scale):
                continue
            # Arithmetic may have cancelled the dependence.
            if not self._origin or Truncated._expand(without_floats(self._origin.formula))._scales:
                raise InputError(
                    f"this expansion has mu2={scale} and convention={own!r}: give others with the "
                    "formula before it is expanded"
                )

    def __getattr__(self, name: str) -> Any:
        """What a method returns ends at the same power, unless the method has taken ε away."""
        if name.startswith("_"):
            raise AttributeError(name)
        found = getattr(before := self.as_expr(), name)

        def method(*arguments: Any, **keywords: Any) -> Any:
            total, scales = found(*arguments, **keywords), self._scales
            if not isinstance(total, sympy.Expr):
                return total
            if not total.has(eps) and (before.has(eps) or any(x is eps for x in arguments)):
                return total
            if name in ("subs", "xreplace"):
                scales = frozenset((getattr(x, name)(*arguments, **keywords), y) for x, y in scales)
            return _remembering(total, self._order, None, scales)

        return method if inspect.ismethod(found) else found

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
    __pos__, __rpow__ = _arithmetic(operator.pos), _on_the_sum(lambda x, base: base**x)


class _Expression(Truncated):
    """Mixed into the class of a sympy expression, to which it passes all that sympy asks of it."""

    def __getattribute__(self, name: str) -> Any:
        if name in vars(Truncated) or name == "__reduce_ex__":
            return object.__getattribute__(self, name)
        return getattr(self._total, name) if name.startswith("_") else self.__getattr__(name)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return _remembering, (self._total, self._order, self._origin, self._scales)


@cache
def _subclass(kind: Any) -> Any:
    return type(kind)(kind.__name__, (_Expression, kind), {})


def _remembering(total: Expr, order: float, origin: Origin | None, scales: Scales) -> Expr:
    """An instance of sympy's class for the total, and equal to it. 0, 1 and π must stay unique."""
    kind: Any = type(total)
    if isinstance(kind, Singleton) or total.is_Matrix or total.is_Symbol:
        return total
    new = object.__new__(_subclass(kind))
    new._total, new._order, new._origin, new._scales = total, order, origin, scales
    return new


def _lowest_power(x: Any) -> Any:
    """Of ε, in an operand. It is NaN if there is no series, as for an undefined function."""
    total = without_floats(sympy.sympify(x))
    total = total.xreplace({f: Truncated._expand(f).as_expr() for f in total.atoms(Integral)})
    if total == 0:
        return x._order + 1 if isinstance(x, Truncated) else 0
    if not total.has(eps):
        return 0
    bare = total.replace(lambda y: isinstance(y, (sympy.Abs, *PARTS)), lambda y: y.args[0])
    try:
        return bare.leadterm(eps)[1]
    except (ValueError, NotImplementedError, sympy.PoleError):
        return sympy.nan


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
    return sympy.nan if sympy.nan in orders else min(orders)


def _origin_of(operation: Callable[..., Any], operands: tuple[Any, ...]) -> Origin | None:
    """None unless the expansions share their normalisation, and the other operand is exact."""
    origins = [x._origin for x in operands if isinstance(x, Truncated)]
    if len({x and x[1:] for x in origins}) > 1 or not (first := origins[0]):
        return None
    for x in (sympy.sympify(x) for x in operands if not isinstance(x, Truncated)):
        # A sum with poles may be an expansion that has passed through one of sympy's functions.
        if x.has(Integral) or any(
            sympy.S(_lowest_power(y)).is_negative for y in x.atoms(sympy.Add)
        ):
            return None
    formulas = [
        x._origin.formula if isinstance(x, Truncated) and x._origin else x for x in operands
    ]
    return first._replace(formula=operation(*formulas))


def _calculated(operation: Callable[..., Any], operands: tuple[Any, ...]) -> Any:
    total = operation(*map(_plain, operands))
    if not isinstance(total, sympy.Expr) or total.is_Matrix:
        return total
    order, origin = sympy.S(_order_of(operation, operands)), _origin_of(operation, operands)
    if order.is_nonnegative:
        scales = frozenset().union(*(x._scales for x in operands if isinstance(x, Truncated)))
        return _remembering(total, order, origin, scales)
    if not order.is_negative:
        return total
    if origin:
        with suppress(InputError):  # such as a float, or an integral in a divisor
            further = Truncated._expand(**origin._asdict())
            return further._rewritten(further.as_expr())
    raise InputError(_TOO_SHORT)
