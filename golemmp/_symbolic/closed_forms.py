"""`explicit`, and its table of closed forms.

Each entry holds for real invariants of either sign, at s + i0, and for squared masses with
Im m² ≤ 0, at m² - i0. It has μ² = 1 and no r_Γ, like the function that it stands for.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import permutations
from typing import Any

import numpy as np
import sympy
from sympy import pi

from .._numbers.errors import InputError
from .._numbers.limits import shown
from .._numbers.subsets import pairs
from .dilogarithm import dilog, ln, root
from .expansion import Terms, expand
from .field import Expr, eps
from .integrals import Integral, LoopFunction, Term
from .logarithms import log, with_phase
from .numeric import without_floats
from .reduction import reduce
from .sums import expression
from .truncation import Truncated


def minus_log(x: Expr) -> Expr:
    """-ln(x - i0)"""
    return sympy.expand_log(with_phase(1 / x))


def _two_masses(s: Expr, a: Expr, b: Expr) -> tuple[Expr, Expr, Expr]:
    """√λ, x and ln x, where x = (β - 1)/(β + 1) and β² = (s - (m0 + m1)²)/(s - (m0 - m1)²).

    Written with the two roots apart, x has no cancellation, and is regular at both thresholds.
    """
    m0, m1 = root(a, -1), root(b, -1)
    p, q = root(s - (m0 + m1) ** 2), root(s - (m0 - m1) ** 2)
    x = -4 * (m0 * m1) / (p + q) ** 2
    return p * q, x, log(x) if a.is_positive and b.is_positive else ln(x, p * q)


def disc_b(s: Expr, a: Expr, b: Expr) -> Expr:
    root_of_kallen, _, log_x = _two_masses(s, a, b)
    return root_of_kallen / s * log_x


def _bubble_at_order_eps(s: Expr, a: Expr, b: Expr) -> Expr | None:
    """B0_eps1. Every IR-divergent triangle is made of these, by (3).

    With two masses it is solved from C0(a, s, b, 0, a, b), whose finite part is -soft/√λ.
    """
    if b == 0:
        return None
    if a == 0:
        mass, ratio = minus_log(b), minus_log(b - s) - minus_log(b)
        tadpole = 4 + 2 * mass + mass**2 / 2 + pi**2 / 6
        return tadpole + (s - b) / s * (ratio * (2 + mass + ratio) + dilog(s / b, s))
    w, x, log_x = _two_masses(s, a, b)
    log_a, log_b, m0_by_m1 = minus_log(a), minus_log(b), root(a, -1) / root(b, -1)
    soft = log_x * (2 * log(1 - x**2) - (log_x + log_a + log_b) / 2) + (log_a - log_b) ** 2 / 8
    soft += dilog(x**2, -w) + dilog(1 - x * m0_by_m1, -w) + dilog(1 - x / m0_by_m1, -w) - pi**2 / 6
    tadpoles = (s + a - b) * log_a * (4 + log_a) + (s - a + b) * log_b * (4 + log_b)
    return 4 + pi**2 / 6 + tadpoles / (4 * s) + w / s * (2 * log_x - soft)


def _triangle(p1: Expr, p2: Expr, p3: Expr, a: Expr, b: Expr, c: Expr) -> Expr | None:
    """C0_finite with a light-like leg and equal masses, as in H → γγ and H → Zγ."""
    if p1 != 0 or not a == b == c != 0:
        return None
    first, second = (0 if s == 0 else _two_masses(s, a, a)[2] ** 2 for s in (p2, p3))
    return (first - second) / (2 * (p2 - p3))


def _box(p1: Expr, p2: Expr, p3: Expr, p4: Expr, s: Expr, t: Expr, *masses: Expr) -> Expr | None:
    """D0_finite with no masses, and at most two legs off shell: p3 and p4, or p2 and p4."""
    if any(m != 0 for m in masses) or p1 != 0 or 0 in (s, t) or 0 not in (p2, p3):
        return None
    if p4 == 0 and (p2, p3) != (0, 0):
        return None

    def of_ratio(p: Expr, q: Expr) -> Expr:
        """Li₂(1 - p/q)"""
        return dilog(1 - p / q, p - q)

    log_s, log_t = minus_log(-s), minus_log(-t)
    logs = [minus_log(-p) for p in (p2, p3, p4) if p != 0]
    total = 2 * log_s * log_t - sum(x**2 for x in logs)
    if p3 != 0:
        total += (sum(logs) - log_s) ** 2 / 2 - 2 * (of_ratio(p3, t) + of_ratio(p4, t))
        return total / (s * t)
    total += pi**2 / 3 - 2 * sum(of_ratio(p, q) for p in (p2, p4) for q in (s, t))
    if p2 != 0:  # Li₂(1 - z) on the sheet where ln z is the sum of its factors' logarithms
        z, side = p2 * p4 / (s * t), p2 + p4 - s - t
        total -= 2 * (dilog(z, side) + (log_s + log_t - sum(logs)) * ln(1 - z, -side))
    return total / (s * t - p2 * p4)


# An entry gives None for arguments that it does not know in that order.
_TABLE: dict[str, Callable[..., Expr | None]] = {
    "B0_eps1": _bubble_at_order_eps,
    "C0_finite": _triangle,
    "D0_finite": _box,
}


def _orderings(term: Term) -> Iterator[tuple[Expr, ...]]:
    """Its arguments, for each order of the propagators."""
    legs = term.loop_name.legs
    p2, m2 = dict(zip(map(frozenset, pairs(legs)), term.args, strict=False)), term.args[-legs:]
    for order in permutations(range(legs)):
        invariants = (p2[frozenset((order[i], order[j]))] for i, j in pairs(legs))
        yield *invariants, *(m2[i] for i in order)


def _looked_up(f: Any) -> Expr:
    if not isinstance(f, Term):
        return disc_b(*f._squares)
    if not (entry := _TABLE.get(str(f.loop_name))):
        return f
    return next((x for arguments in _orderings(f) if (x := entry(*arguments)) is not None), f)


@lru_cache(maxsize=256)
def closed_form(f: Any) -> Expr:
    """One function in logarithms and dilogarithms, as far as the table goes.

    It is reduced first, which leaves only tadpoles of a triangle with no momenta, and only bubbles
    of an IR-divergent one.
    """
    if not isinstance(f, Term):
        return _looked_up(f)
    whole = without_floats(f.whole)
    surds = {x: sympy.Dummy() for x in whole.args if not _is_rational(x)}
    masters = expand(reduce(whole.xreplace(surds)) / eps**f.loop_name.power).finite
    known = {x: _looked_up(x) for x in masters.atoms(LoopFunction)}
    if masters.has(Term) and all(known[x] == x for x in masters.atoms(Term)):
        return f
    value = reduce(sympy.expand_log(masters).xreplace(known))
    return value.xreplace({symbol: x for x, symbol in surds.items()})


def _is_rational(x: Expr) -> bool:
    powers = x.atoms(sympy.Pow)
    return not x.has(sympy.Function, sympy.NumberSymbol) and all(y.exp.is_Integer for y in powers)


def for_each(function: Callable[[Any], Any], formulas: Any) -> Any:
    """A matrix gives a matrix, and a list a list. One formula gives None."""
    if isinstance(formulas, sympy.MatrixBase | sympy.NDimArray):
        return formulas.applyfunc(function)
    is_list = isinstance(formulas, list | tuple | sympy.Tuple | np.ndarray)
    return [function(x) for x in formulas] if is_list and np.iterable(formulas) else None


def explicit(formula: Any) -> Any:
    """The formula with `DiscB`, and each `C0_finite` and `D0_finite` that is known, written out.

    Known are the triangles with IR poles, with no momenta, or with a light-like leg and equal
    masses, and the massless boxes with at most two legs off shell. All others stay as they are.

    Args:
        formula: What `expand` returns, or an expression made of its coefficients, or a list or
            matrix of those.

    >>> from golemmp import symbolic as gs
    >>> s, m = sympy.symbols("s m", positive=True)
    >>> gs.explicit(gs.expand(gs.C0(0, 0, s, m**2, m**2, m**2)).finite)
    log(-4*m**2/(sqrt(s) + sqrt(-4*m**2 + s))**2)**2/(2*s)
    """
    if isinstance(formula, Terms):
        return formula._mapped(explicit)
    if isinstance(formula, Truncated):
        return formula._rewritten(explicit(formula.as_expr()))
    if (results := for_each(explicit, formula)) is not None:
        return results
    formula = expression(formula)
    for integral in formula.atoms(Integral):
        raise InputError(
            f"{shown(integral)} is a whole integral, which depends on ε and μ²: call "
            "explicit(expand(formula))"
        )
    return formula.xreplace({f: closed_form(f) for f in formula.atoms(LoopFunction)})
