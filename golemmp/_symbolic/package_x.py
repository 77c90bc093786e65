"""What Package-X's functions are in terms of ours. Its masses are not squared."""

from __future__ import annotations

from itertools import combinations_with_replacement
from math import factorial, prod
from typing import Any

import sympy

from .._numbers.errors import InputError
from .._numbers.limits import MAX_DIM_SHIFT, MAX_ORDER, MAX_RANK, whole_number
from .._numbers.subsets import everything, mask, pairs
from .._plan.pattern import infrared_regions
from .dilogarithm import DiLog, Ln
from .field import Expr, eps
from .functions import DiscB, function
from .integrals import Integral
from .logarithms import log
from .names import Name
from .sums import PARTS


def kallen(a: Expr, b: Expr, c: Expr) -> Expr:
    return a**2 + b**2 + c**2 - 2 * a * b - 2 * a * c - 2 * b * c


def kibble(s1: Expr, s2: Expr, s3: Expr, s4: Expr, s: Expr, t: Expr) -> Expr:
    """Four times the Gram determinant of a box."""
    a, b, c = s1 + s - s2, s1 + s4 - t, s + s4 - s3
    return 4 * s1 * s * s4 + a * b * c - s1 * c**2 - s * b**2 - s4 * a**2


def coefficient(legs: int, *arguments: Expr, Weights: Any = None, Dimensions: Any = 4) -> Expr:
    """The pairs of zeros, how often each index occurs, the invariants, and the masses unsquared.

    A propagator with the weight 1 + n is ∂ⁿ/∂(m²)ⁿ / n!. Two more dimensions are one more pair of
    zeros, times -2. One pair fewer is 2 Σ_j ∂/∂m_j², which gives a negative number of them.
    """
    weights = [1] * legs if Weights is None else Weights
    if not isinstance(weights, list) or len(weights) != legs:
        raise InputError(f"Weights must list the powers of {legs} propagators")
    dots = [whole_number(x, "a weight", 1, MAX_DIM_SHIFT + 1) - 1 for x in weights]
    shift, odd = divmod(whole_number(Dimensions, "Dimensions", -MAX_RANK, MAX_RANK) - 4, 2)
    if odd:
        raise InputError(f"Dimensions must be even, not {Dimensions}")
    metrics = whole_number(arguments[0], "an index of Package-X", -MAX_DIM_SHIFT, MAX_RANK) + shift
    counts = (whole_number(x, "an index of Package-X", 0, MAX_RANK) for x in arguments[1:legs])
    labels = tuple(label for label, count in enumerate(counts, 2) for _ in range(count))
    squares = (*arguments[legs:-legs], *(m**2 for m in arguments[-legs:]))
    masses, lacking = range(len(squares) - legs + 1, len(squares) + 1), max(-metrics, 0)
    dotted = tuple(mass for mass, n in zip(masses, dots, strict=True) for _ in range(n))
    total = sympy.Add(
        *(
            function(Name(legs, max(metrics, 0), labels, tuple(sorted(dotted + more))))(*squares)
            * (factorial(lacking) // prod(factorial(more.count(mass)) for mass in masses))
            for more in combinations_with_replacement(masses, lacking)
        )
    )
    return total * 2**lacking * sympy.Integer(-2) ** shift / prod(map(factorial, dots))


def loop_term(power: Any, x: Expr) -> Expr:
    """The coefficient of ε^power in some integrals, at μ² = 1 and without r_Γ."""
    power = whole_number(power, "LoopTerm's power", 0, MAX_ORDER)
    terms = [term.as_coeff_Mul() for term in sympy.Add.make_args(x)]
    if not all(isinstance(integral, Integral) for _, integral in terms):
        raise InputError("LoopTerm takes a power of ε and an integral, such as PVB[0, 0, s, m, m]")
    return sympy.Add(*(y * f.term(power) for y, f in terms))


def has_infrared_poles(scalar: Integral) -> bool:
    """Whether a scalar integral has a soft or collinear divergence, for generic symbols."""
    legs = scalar.loop_name.legs
    m2 = scalar.args[-legs:]
    s = {(i, i): x for i, x in enumerate(m2)}
    for (i, j), p2 in zip(pairs(legs), scalar.args, strict=False):
        s[i, j] = s[j, i] = p2 - m2[i] - m2[j]
    rows = [mask(j + 1 for j in range(legs) if not s[i, j].expand().is_zero) for i in range(legs)]
    return any(region.diverges(everything(legs), 0, ()) for region in infrared_regions(rows))


class _Scalar(sympy.Function):  # type: ignore[misc]
    """Holds the integral of ScalarC0 or ScalarD0, until `with_scalars` knows what multiplies it."""


def scalar(legs: int, *arguments: Expr) -> Expr:
    """ScalarC0 or ScalarD0. One that has poles can only stand for the whole integral."""
    integral = coefficient(legs, *[0] * legs, *arguments)
    return integral if has_infrared_poles(integral) else _Scalar(integral)


def soft_logarithm(s: Expr, m0: Expr, m1: Expr) -> Expr:
    """ScalarC0IR6 minus C0_finite(m0², s, m1², 0, m0², m1²).

    It is ln(m0 m1) times the pole's coefficient, which is ½∫dz/F of the massive bubble.
    """
    gap = sympy.factor(kallen(s, m0**2, m1**2))
    if s.is_zero or gap.is_zero:
        slopes = (function(Name(2, slopes=(n,), power=0))(s, m0**2, m1**2) for n in (2, 3))
        return -sum(slopes) / 2 * log(m0 * m1)
    return s / gap * DiscB(s, m0, m1) * log(m0 * m1)


def soft_triangle(s: Expr, m0: Expr, m1: Expr) -> Expr:
    """ScalarC0IR6 is the finite part at μ² = m0 m1."""
    triangle = coefficient(3, 0, 0, 0, m0**2, s, m1**2, sympy.S.Zero, m0, m1)
    return triangle.term(0) + soft_logarithm(s, m0, m1)


def _may_have_poles(x: Expr) -> bool:
    return bool(x.has(Integral) or x.xreplace({eps: sympy.S.Zero}).has(sympy.zoo, sympy.nan))


def with_scalars(x: Expr) -> Expr:
    """ScalarC0 and ScalarD0 have no terms beyond ε⁰.

    Where those cannot matter they are read as C0 and D0, and so cancel against PVC and PVD.
    """
    if not x.has(_Scalar):
        return x
    if isinstance(x, _Scalar):
        return x.args[0]
    if x.is_Add or x.is_Mul and sum(map(_may_have_poles, x.args)) == 1:
        return x.func(*map(with_scalars, x.args))
    if isinstance(x, PARTS):
        return x.func(with_scalars(x.args[0]), evaluate=False)
    return x.xreplace({y: y.args[0].term(0) for y in x.atoms(_Scalar)})


def continued_dilog(*factors: Any) -> Expr:
    """Li2(1 - z) + [ln z - Σ ln x] ln(1 - z), with z = Π x. Each factor is an x and its side."""
    z = sympy.Mul(*(x for x, _ in factors))
    winding = log(z) - sum(Ln(x, side) for x, side in factors)
    return DiLog(1 - z, -1) + winding * Ln(1 - z, -z * sum(side / x for x, side in factors))
