"""What `sympy.series` asks of a function: its Taylor series in a symbol.

Left to itself, sympy would differentiate at any point, and so miss each logarithm of a small mass.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count, islice
from typing import Any

import sympy

from .._numbers.errors import SingularKinematics
from .expansion import expand
from .field import Expr
from .integrals import Integral, function
from .logarithms import DiscB
from .names import Name
from .reduction import Reducer, reduce


def _is_analytic(f: Any, x: Expr) -> bool:
    """It is so at x = 0 if F has no pinch there that it has not at every x."""
    limit = tuple(sympy.cancel(y).subs(x, 0) for y in f.args)
    if sympy.Tuple(*limit).has(sympy.zoo, sympy.nan):
        return False
    reducer = Reducer(f)
    there, nearby = (reducer.diagram(f.loop_name.legs, y).pinches for y in (limit, f.args))
    return there <= nearby


def _terms(f: Any, x: Expr) -> Iterator[Expr]:
    """Each is reduced or expanded, so that it cancels what it should."""
    slope = f.func(*map(sympy.cancel, f.args))
    for n in count():
        value = slope.subs(x, 0)
        yield (reduce(value) if isinstance(f, Integral) else expand(value).finite) * x**n
        slope = slope.diff(x) / (n + 1)


def _split(f: Any) -> tuple[Any, Expr]:
    """An integral or its term, and what f has beside it. DiscB is part of a bubble."""
    if not isinstance(f, DiscB):
        return f, sympy.S.Zero
    bubble = function(Name(2, power=0))(*f._squares)
    return bubble, -expand(bubble).finite.replace(DiscB, lambda *_: sympy.S.Zero)


def series(f: Any, x: Expr, order: Any, **options: Any) -> Expr:
    integral, rest = _split(f)
    if not _is_analytic(integral, x):
        raise SingularKinematics(
            f"{type(f).__name__} has no Taylor series in {x} here: a mass vanishes, an argument "
            "is infinite, or it is a threshold. For a heavy mass, expand in the small invariants"
        )
    size = max(int(sympy.ceiling(order)), 1)
    taylor = sympy.Add(*islice(_terms(integral, x), size), sympy.Order(x**size, x))
    return taylor + rest._eval_nseries(x, size, **options) if rest else taylor


def leading_term(f: Any, x: Expr, **options: Any) -> Expr:
    """Or f itself where it has no series, as sympy also asks for terms that it does not need."""
    integral, rest = _split(f)
    if not _is_analytic(integral, x):
        return f
    if rest:
        return (integral + rest).as_leading_term(x, **options)
    return next(term for term in _terms(f, x) if term != 0)
