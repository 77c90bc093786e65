"""Parameter integrals whose F is nearly constant, by Gauss's rule on the simplex.

Small momenta between nearly equal masses make both det S and the Gram determinant small, so every
recursion cancels. Multiple precision pays for that with guard bits; doubles come here.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import combinations_with_replacement, pairwise

import numpy as np

from .._numbers.arithmetic import Arithmetic, Array, Reals
from .._numbers.bounded import Bounded
from .._numbers.caches import bounded_cache
from .._numbers.doubles import FLOAT64
from .._numbers.exact import to_float
from .._numbers.gamma_series import Factor
from .._numbers.subsets import members
from .master_keys import Cubature
from .nodes import Builder
from .pattern import Pattern
from .quadrature_rules import gauss_rule
from .routes import Gate, Route, centre_and_spread

# Gauss's rule converges in the ellipse on which |F/centre - 1| stays below this.
_SAFE_SPREAD = 0.9
_NUMBERS_PER_BLOCK = 2**17


class Cubatures:
    costly = traceable = False

    def __init__(self, pattern: Pattern, builder: Builder, leaves: Sequence[Cubature]) -> None:
        by_subset = defaultdict(list)
        for leaf in leaves:
            by_subset[leaf.subset].append(leaf)
        self.leaves = [leaf for group in by_subset.values() for leaf in group]
        self._simplices = [_Simplex(pattern, builder, group) for group in by_subset.values()]

    def evaluate(self, ar: Arithmetic, rows: Array, mu2: Array) -> Bounded:
        values, bounds = zip(
            *(each.evaluate(ar, rows, mu2) for each in self._simplices), strict=True
        )
        return Bounded(ar, np.concatenate(values), np.concatenate(bounds))


class _Simplex:
    def __init__(self, pattern: Pattern, builder: Builder, leaves: Sequence[Cubature]) -> None:
        labels = members(leaves[0].subset)
        self._legs = len(labels)
        self._gate = builder.rows.get(Gate(leaves[0].subset, Route.CUBATURE), 0)
        self._entries = [builder.row(index) for index in pattern.table.entries(leaves[0].subset)]
        powers = [leaf.dim_shift + 2 - self._legs for leaf in leaves]
        counts = [[leaf.labels.count(j) for j in labels] for leaf in leaves]
        self._powers, self._power_of = np.unique(powers, return_inverse=True)
        # Each axis integrates one more parameter, from the last two to the first.
        tails = [sorted({tuple(c[axis:]) for c in counts}) for axis in range(self._legs - 1)]
        self._monomial_of = np.array([tails[0].index(tuple(c)) for c in counts])
        self._inner = [
            np.array([inner.index(tail[1:]) for tail in outer]) for outer, inner in pairwise(tails)
        ]
        self._exponents = [
            np.array([(tail[0], sum(tail[1:]) + len(tail) - 2) for tail in group]).T
            for group in tails
        ]
        self._volumes = np.array(
            [
                math.prod(map(math.factorial, c)) / math.factorial(sum(c) + self._legs - 1)
                for c in counts
            ]
        )[:, None]
        self._degrees = np.sum(counts, axis=1)
        logs = 2 + max(0, *(leaf.order for leaf in leaves))
        self._series = (-1) ** self._legs * np.array(
            [
                _gamma_series(power, leaf.order, logs)
                for power, leaf in zip(powers, leaves, strict=True)
            ]
        )

    def evaluate(self, ar: Arithmetic, rows: Array, mu2: Array) -> tuple[Array, Reals]:
        """Zero at the points whose gate is closed."""
        entries = rows[self._entries]
        values = ar.zeros((len(self._series), len(mu2)))
        bounds = np.zeros(values.shape)
        active = np.flatnonzero(rows[self._gate])
        if not len(active):
            return values, bounds
        centre, spread = centre_and_spread(entries)
        orders = self._nodes_per_axis(spread[active])
        for order in np.unique(orders).tolist():
            quadratic, weights = _quadratic_terms(self._legs, order), self._axis_weights(order)
            sharing = active[orders == order]
            step = max(1, _NUMBERS_PER_BLOCK // (quadratic[0].size * len(self._powers)))
            for start in range(0, len(sharing), step):
                p = sharing[start : start + step]
                ratios = entries[:, p] / (-2 * centre[p]) - 1
                excess = np.einsum("ep,e...->p...", ratios, quadratic)  # F/centre - 1
                values[:, p], bounds[:, p] = self._sum(
                    ar, weights, excess, centre[p], spread[p], mu2[p]
                )
        return values, bounds

    def _nodes_per_axis(self, spread: Array) -> Array:
        """The error falls like ρ^(degree - 2n), times the growth of F^power on the ellipse ρ."""
        powers = self._powers[self._power_of][:, None]
        growth = np.maximum(
            powers * math.log(1 + _SAFE_SPREAD), powers * math.log(1 - _SAFE_SPREAD)
        )
        log_rho = np.arccosh(np.sqrt(_SAFE_SPREAD / np.maximum(spread, 1e-6)))
        nodes = (53 * math.log(2) + growth) / log_rho + self._degrees[:, None] + self._legs - 2
        result: Array = 2 * np.ceil(nodes.max(0) / 4).astype(int)
        return result

    def _axis_weights(self, order: int) -> list[Array]:
        """z_j is the share x_j of what the earlier ones leave, so a monomial factorises."""
        x, complement, weights, _ = (part[:, None] for part in gauss_rule(FLOAT64, order))
        return [weights * x**own * complement**later for own, later in self._exponents]

    def _moments(self, functions: Array, weights: Sequence[Array]) -> Array:
        # A stack of small products: one large one would start BLAS threads in every worker.
        sums = functions @ weights[-1]
        for inner, axis_weights in zip(self._inner[::-1], weights[-2::-1], strict=True):
            sums = (sums[..., inner] * axis_weights).sum(-2)
        return sums[self._power_of, :, self._monomial_of]

    def _sum(
        self,
        ar: Arithmetic,
        weights: Sequence[Array],
        excess: Array,
        centre: Array,
        spread: Array,
        mu2: Array,
    ) -> tuple[Array, Reals]:
        """Σ_n series_n ∫ P F^power ln^n(F/μ²)"""
        at_centre = np.log(np.conj(centre / mu2) + 0j).conj()  # -i0 for a negative centre
        ratio = 1 + excess
        logarithm = ar.log(ratio) if np.iscomplexobj(ratio) else np.log1p(excess)
        functions = np.empty((len(self._powers), *ratio.shape), ratio.dtype)
        powers = self._powers.tolist()
        for n, power in enumerate(powers):
            if n and powers[n - 1] == power - 1:
                np.multiply(functions[n - 1], ratio, out=functions[n])
            else:
                functions[n] = ratio**power
        moments = []  # of ln^n(F/centre)
        total = bound = 0.0
        for n, coefficients in enumerate(self._series.T[..., None]):
            if n:
                functions *= logarithm
            moments.append(self._moments(functions, weights))
            binomial = (math.comb(n, i) * at_centre ** (n - i) * moments[i] for i in range(n + 1))
            total = total + coefficients * sum(binomial)
            bound = bound + np.abs(coefficients) * (np.abs(at_centre) + 1) ** n
        column = self._powers[:, None]
        scale = centre**column
        largest = (1 + np.sign(column) * spread) ** column * np.abs(scale)
        rounding = 8 + 2 * np.abs(column[self._power_of]) + self._degrees[:, None]
        bound = bound * (rounding * self._volumes) * largest[self._power_of]
        return total * scale[self._power_of], bound


@cache
def _gamma_series(power: int, order: int, logs: int) -> tuple[float, ...]:
    """The coefficients of 1, L, L², … in the term ε^order of Γ(ε - power) e^(-εL)/r_Γ."""
    factors = [Factor("tadpole", n) for n in range(logs)]  # Γ(1+ε)/r_Γ
    series = np.array([0 if f.vanishes else to_float(f.value(FLOAT64.bits)) for f in factors])
    for n in range(1, -power):
        series = np.convolve(series, [n, 1])[:logs]
    for n in range(1, power + 1):
        series = np.convolve(series, -(float(n) ** -np.arange(1, logs + 1)))[:logs]
    top = order + (power >= 0)  # the pole 1/ε shifts the series
    return tuple(
        (-1) ** n / math.factorial(n) * float(series[top - n]) if n <= top else 0.0
        for n in range(logs)
    )


@bounded_cache
def _quadratic_terms(legs: int, order: int) -> Array:
    """The terms z_i z_j of (Σz)² for i ≤ j, on a grid with an axis for each x_j."""
    x, complement, _, _ = gauss_rule(FLOAT64, order)
    z, rest = [], np.ones((order,) * (legs - 1))
    for axis in range(legs - 1):
        shape = (-1,) + (1,) * (legs - 2 - axis)
        z.append(rest * x.reshape(shape))
        rest = rest * complement.reshape(shape)
    z.append(rest)
    pairs = combinations_with_replacement(range(legs), 2)
    return np.array([z[i] * z[j] * (1 + (i != j)) for i, j in pairs])
