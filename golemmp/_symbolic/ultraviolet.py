"""`uv_pole`: the UV pole of a formula, apart from its IR poles."""

from __future__ import annotations

from typing import Any

import sympy

from .._exact.ultraviolet import UltravioletPoles
from .._numbers.errors import InputError
from .closed_forms import for_each
from .expansion import expand
from .field import Expr, eps
from .integrals import Integral
from .reduction import Reducer
from .sums import ONE, expression
from .truncation import Truncated

_REST = sympy.Function("rest")  # of the nth integral, without its UV pole


def uv_pole(formula: Any) -> Expr:
    """The coefficient of 1/ε_UV, in which each integral gives a polynomial in its arguments.

    It needs no reduction, so any rank is quick. A 1/ε that stands alone, as in a counterterm,
    counts as UV.

    Args:
        formula: As for `expand`, or a list or matrix of such. It must not be reduced, as `reduce`
            writes IR poles as the UV poles of other integrals, and drops scaleless ones.

    >>> from golemmp import symbolic as gs
    >>> s, m2 = sympy.symbols("s m2")
    >>> gs.uv_pole(gs.B00(s, m2, m2)), gs.uv_pole(gs.B0(0, 0, 0))
    (m2/2 - s/12, 1)
    """
    if isinstance(formula, Truncated):
        raise InputError("an expansion has mixed its UV and IR poles: give uv_pole the original")
    if (results := for_each(uv_pole, formula)) is not None:
        return results
    formula = expression(formula)
    reducer, parts = Reducer(formula), {}
    poles: dict[Expr, UltravioletPoles] = {}
    for n, integral in enumerate(formula.atoms(Integral)):
        geometry = reducer.diagram_of(integral).geometry
        weight, k, P = integral.loop_name.parameter_integral(geometry.one)
        recursion = poles.setdefault(integral.scalar, UltravioletPoles(geometry))
        pole = weight * recursion.integral(geometry.propagators, k, P)
        parts[integral] = reducer.sums.write({ONE: pole}) / eps + _REST(n)
    terms = expand(formula.xreplace(parts))
    if terms.double_pole != 0 or terms.single_pole.has(_REST):
        raise InputError(
            "the UV pole of this formula is no single pole with a polynomial residue, as a pole "
            "multiplies an integral or another pole: give uv_pole one loop, before reduce or expand"
        )
    return terms.single_pole
