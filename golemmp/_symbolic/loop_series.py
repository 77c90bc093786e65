"""The series of `DiscB` and of the integrals, as their arguments move with a small X."""

from __future__ import annotations

import math
from collections import defaultdict
from itertools import combinations_with_replacement
from typing import Any

import sympy

from .._exact.numerators import Powers
from .._numbers.errors import SingularKinematics
from .closed_forms import closed_form, minus_log
from .dilogarithm import root
from .expansion import expand
from .field import Expr, eps
from .integrals import Integral, NamedFunction
from .power_series import PowerSeries, X, constant, rule, series_in_x
from .reduction import Reducer, reduce


def disc_b_series(bubble: Any, depth: int) -> PowerSeries:
    """That of the DiscB with the arguments of this B0, for every limit.

    DiscB = λ J/2s with J = ∫ dz/F. Let c = a + b - s, so that λ = c² - 4ab. Then
    (√λ J)' = [2c' - c (ab)'/ab]/√λ, which is integrated term by term.
    """
    s, a, b = bubble.args
    c = a + b - s
    kallen = series_in_x(reduce(c**2 - 4 * a * b), depth)
    over_root = kallen.power(-sympy.S.Half, sympy.S.One, depth)  # √λ₀/√λ, for λ = λ₀ X^k + …
    slope = series_in_x(reduce(2 * c.diff(X) - c * (a * b).diff(X) / (a * b)), depth)
    integral = (slope * over_root).times(1 / kallen.leading[1]).integral()
    total = constant(_first_coefficient(bubble, kallen, depth)) + integral
    return total * over_root * kallen * series_in_x(1 / (2 * s), depth)


def _first_coefficient(bubble: Any, kallen: PowerSeries, depth: int) -> Expr:
    """The constant of that integration: the term of J with the power of 1/√λ, and no ln X."""
    s, a, b = bubble.args
    (a_power, a0), (b_power, b0) = (series_in_x(x, depth).leading for x in (a, b))
    c, m0_m1 = series_in_x(reduce(a + b - s), depth), root(a0, -1) * root(b0, -1)
    if 2 * c.lowest > a_power + b_power:  # as for a light mass, with the other on shell
        return sympy.pi / (2 * m0_m1)
    c0 = c.leading[1]
    if 2 * c.lowest < a_power + b_power:  # a light mass, or a high energy
        return (minus_log(a0) + minus_log(b0) - 2 * minus_log(c0)) / c0
    if kallen.lowest == 2 * c.lowest:  # a regular point
        there = bubble.func(s0 := reduce(a0 + b0 - c0), a0, b0)
        if s0 != 0:
            return 2 * s0 * there.disc_b() / kallen.leading[1]
        return -expand(there.fdiff(2) + there.fdiff(3)).finite  # J = -(∂_a + ∂_b) B0
    is_threshold = (1 - c0 / (2 * m0_m1)) / 2  # 0 at the pseudo-threshold, where J is regular
    return is_threshold * sympy.pi * root(-2 / c0) * root(2 * c0 / kallen.leading[1])


@rule.register(NamedFunction)
def _integral_series(f: Any, depth: int) -> PowerSeries:
    """The arguments are divided by the largest, whose logarithm μ² then brings back."""
    f = f.func(*map(reduce, f.args))
    reducer = Reducer(f)
    pinches = reducer.diagram_of(f).pinches
    arguments = [series_in_x(x, depth) for x in f.args]
    scale = min(x.leading[0] for x, y in zip(arguments, f.args, strict=True) if y != 0)
    arguments = [x.times(1, -scale) for x in arguments]
    limit = f.func(*(x.terms.get(0, 0) for x in arguments))
    is_analytic = reducer.diagram_of(limit).pinches <= pinches
    if isinstance(f, Integral):
        if scale or not is_analytic:
            raise SingularKinematics(
                f"{f.loop_name} has no Taylor series here, as powers of ε meet a threshold or a "
                "light or heavy mass: take the series of expand(formula).finite"
            )
        return _taylor(limit, arguments, scale, depth)
    if is_analytic:
        return _taylor(limit, arguments, scale, depth)
    if (masters := expand(f).finite) != f:
        return series_in_x(masters, depth)
    if (soft := _soft_region(f, limit, scale, depth)) is not None:
        return _taylor(limit, arguments, scale, depth) + soft
    if (written_out := closed_form(f)) != f:
        return series_in_x(written_out, depth)
    raise SingularKinematics(
        f"{f.loop_name} has no Taylor series here, and explicit has no closed form of it. Its "
        "series is known at regular points, and for masses that are heavy against one other "
        "scale. At a threshold, a light mass or a high energy, use evaluate"
    )


def _taylor(limit: Any, arguments: list[PowerSeries], scale: Any, depth: int) -> PowerSeries:
    """Σ_n (δ·∂)^n/n! at the limit. Unless that is a regular point, it is only the hard region."""
    steps = [x + constant(-y) for x, y in zip(arguments, limit.args, strict=True)]
    is_whole = isinstance(limit, Integral)
    order = sympy.oo if all(step.lowest is sympy.oo for step in steps) else depth
    level, terms, n = {limit if is_whole else limit.whole: constant(1)}, [], 0
    while level:
        terms += [f * weight.as_expr() for f, weight in level.items()]
        following: dict[Expr, PowerSeries] = defaultdict(lambda: constant(0))
        n += 1
        for f, weight in level.items():
            for place, step in enumerate(steps, 1):
                if weight.lowest + step.lowest < depth:
                    following[f.fdiff(place)] += (weight * step).cut(depth).times(sympy.S.One / n)
        level = following
    name, total = limit.loop_name, sympy.Add(*terms)
    value = reduce(total) if is_whole else expand(total / eps**name.power, X**-scale).finite
    dimension = 2 + name.metrics - len(name.slopes) - name.legs
    return series_in_x(sympy.expand_log(value), depth).cut(order).times(1, scale * dimension)


def _soft_region(f: Any, limit: Any, scale: Any, depth: int) -> PowerSeries | None:
    """What the Taylor series of a scalar misses, if some masses are heavy against all the rest.

    There the loop momentum is small, and a heavy propagator is -Σ_n [(q + r)²]^n/M^(2n+2).
    """
    name = f.loop_name
    heavy = [j for j, m2 in enumerate(limit.args[name.invariants :], 1) if m2 != 0]
    light = tuple(j for j in range(1, name.legs + 1) if j not in heavy)
    small = [x if y == 0 else sympy.S.Zero for x, y in zip(f.args, limit.args, strict=True)]
    power = min(series_in_x(x, depth).lowest for x in small)
    if any(x != 0 for x in limit.args[: name.invariants]) or power is sympy.oo:
        return None
    if any(reduce(x / X**power).has(X) for x in small):  # several scales
        return None
    reducer = Reducer(f)
    powers = Powers(reducer.diagram_of(f.func(*small)), (), ())
    masses = dict(enumerate(f.args[name.invariants :], 1))
    terms = []
    # Against the hard region, the nth term has (small/heavy)^(2 - light + n).
    for n in range(math.ceil(depth / (power - scale)) + len(light) - 2):
        for above in combinations_with_replacement(heavy, n):
            integral = reducer.sums.write(powers.with_propagators(light, above, 0, ()))
            terms.append(
                integral * (-1) ** len(heavy) / math.prod(map(masses.get, (*heavy, *above)))
            )
    value = expand(sympy.Add(*terms) / eps**name.power).finite
    return series_in_x(sympy.expand_log(value), depth).cut(depth + scale * (2 - name.legs))
