"""Parameter integrals whose F is nearly constant, by Gauss's rule on the simplex.

Small momenta between nearly equal masses make both det S and the Gram determinant small, so every
recursion cancels. Multiple precision pays for that with guard bits; doubles come here.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import combinations_with_replacement

import numpy as np

from ._arithmetic import FLOAT64, Arithmetic, Array, Sizes
from ._gauss import gauss_rule
from ._leaves import Cubature
from ._pattern import Pattern
from ._program import Builder
from ._routes import Gate, Route, centre_and_spread
from ._subsets import members

# Gauss's rule converges in the ellipse on which |F/centre - 1| stays below this.
_SAFE_SPREAD = 0.9
_NUMBERS_PER_BLOCK = 2**18


class Cubatures:
    costly = False

    def __init__(self, pattern: Pattern, builder: Builder, leaves: Sequence[Cubature]) -> None:
        by_subset = defaultdict(list)
        for leaf in leaves:
            by_subset[leaf.subset].append(leaf)
        self.leaves = [leaf for group in by_subset.values() for leaf in group]
        self._simplices = [_Simplex(pattern, builder, group) for group in by_subset.values()]

    def evaluate(self, ar: Arithmetic, rows: Array, mu2: Array) -> tuple[Array, Sizes]:
        values, bounds = zip(
            *(each.evaluate(ar, rows, mu2) for each in self._simplices), strict=True
        )
        return np.concatenate(values), np.concatenate(bounds)


class _Simplex:
    def __init__(self, pattern: Pattern, builder: Builder, leaves: Sequence[Cubature]) -> None:
        labels = members(leaves[0].subset)
        self._legs = len(labels)
        self._gate = builder.rows.get(Gate(leaves[0].subset, Route.CUBATURE), 0)
        self._entries = [builder.row(index) for index in pattern.table.entries(leaves[0].subset)]
        powers = [leaf.dim_shift + 2 - self._legs for leaf in leaves]
        counts = [[leaf.labels.count(j) for j in labels] for leaf in leaves]
        self._powers, self._power_of = np.unique(powers, return_inverse=True)
        self._monomials, monomial_of = np.unique(counts, axis=0, return_inverse=True)
        self._monomial_of = monomial_of.reshape(-1)
        self._degrees = np.sum(counts, axis=1)
        logs = 2 + max(0, *(leaf.order for leaf in leaves))
        self._series = (-1) ** self._legs * np.array(
            [
                _gamma_series(power, leaf.order)[:logs]
                for power, leaf in zip(powers, leaves, strict=True)
            ]
        )

    def evaluate(self, ar: Arithmetic, rows: Array, mu2: Array) -> tuple[Array, Sizes]:
        """Zero at the points whose gate is closed."""
        entries = rows[self._entries]
        values = ar.zeros((len(self._series), len(mu2)))
        bounds = ar.no_sizes(values.shape)
        active = np.flatnonzero(rows[self._gate])
        if not len(active):
            return values, bounds
        centre, spread = centre_and_spread(entries)
        orders = self._nodes_per_axis(spread[active])
        for order in np.unique(orders).tolist():
            z, weights, quadratic = _simplex_rule(self._legs, order)
            monomials = np.tile(weights, (len(self._monomials), 1))
            for axis, exponents in enumerate(self._monomials.T):
                monomials *= (z[axis] ** np.arange(exponents.max() + 1)[:, None])[exponents]
            sharing = active[orders == order]
            step = max(1, _NUMBERS_PER_BLOCK // (len(weights) * len(self._powers)))
            for start in range(0, len(sharing), step):
                p = sharing[start : start + step]
                excess = (entries[:, p] / (-2 * centre[p]) - 1).T @ quadratic  # F/centre - 1
                values[:, p], bounds[:, p] = self._sum(ar, monomials, excess, centre[p], mu2[p])
        return values, bounds

    def _nodes_per_axis(self, spread: Array) -> Array:
        """The error falls like ρ^(degree - 2n), times the growth of F^power on the ellipse ρ."""
        powers = self._powers[self._power_of][:, None]
        growth = np.maximum(
            powers * math.log(1 + _SAFE_SPREAD), powers * math.log(1 - _SAFE_SPREAD)
        )
        log_rho = np.arccosh(np.sqrt(_SAFE_SPREAD / np.maximum(spread, 1e-6)))
        nodes = (53 * math.log(2) + growth) / log_rho + self._degrees[:, None] + self._legs - 2
        return 2 * np.ceil(nodes.max(0) / 4).astype(int)

    def _sum(
        self, ar: Arithmetic, monomials: Array, excess: Array, centre: Array, mu2: Array
    ) -> tuple[Array, Sizes]:
        """Σ_n series_n ∫ P F^power ln^n(F/μ²)"""
        at_centre = np.log(np.conj(centre / mu2) + 0j).conj()  # -i0 for a negative centre
        ratio = 1 + excess
        logarithm = ar.log(ratio) if np.iscomplexobj(ratio) else np.log1p(excess)
        functions = np.empty((len(self._powers), *ratio.shape), ratio.dtype)
        for n, power in enumerate(self._powers.tolist()):
            follows = n and self._powers[n - 1] == power - 1
            functions[n] = functions[n - 1] * ratio if follows else ratio**power
        largest = np.abs(functions).max(-1)[self._power_of]
        volumes = monomials.sum(-1)[self._monomial_of, None]
        moments = []  # of ln^n(F/centre)
        total = bound = 0.0
        for n, coefficients in enumerate(self._series.T[..., None]):
            if n:
                functions *= logarithm
            sums = functions.reshape(-1, len(monomials.T)) @ monomials.T
            moments.append(
                sums.reshape(*functions.shape[:2], -1)[self._power_of, :, self._monomial_of]
            )
            binomial = (math.comb(n, i) * at_centre ** (n - i) * moments[i] for i in range(n + 1))
            total = total + coefficients * sum(binomial)
            bound = bound + np.abs(coefficients) * (np.abs(at_centre) + 1) ** n
        powers = self._powers[self._power_of, None]
        scale = centre**powers
        rounding = 8 + 2 * np.abs(powers) + self._degrees[:, None]
        return total * scale, bound * rounding * largest * volumes * np.abs(scale)


@cache
def _gamma_series(power: int, order: int) -> tuple[float, ...]:
    """The coefficients of 1, L and L² in the term ε^order of Γ(ε - power) e^(-εL)/r_Γ."""
    series = np.array([1, 0, math.pi**2 / 6])  # Γ(1+ε)/r_Γ
    for n in range(1, -power):
        series = np.convolve(series, [n, 1])[:3]
    for n in range(1, power + 1):
        series = np.convolve(series, [-1 / n, -1 / n**2, -1 / n**3])[:3]
    top = order + (power >= 0)  # the pole 1/ε shifts the series
    return tuple(
        (-1) ** n / math.factorial(n) * float(series[top - n]) if n <= top else 0.0
        for n in range(3)
    )


@lru_cache(maxsize=64)
def _simplex_rule(legs: int, order: int) -> tuple[Array, Array, Array]:
    """Nodes z, weights, and the multiplicities times z_i z_j. Each z_j is a share of the rest."""
    x, complement, axis_weights, _ = gauss_rule(FLOAT64, order)
    taken: list[Array] = []
    rest, weights = np.ones(1), np.ones(1)
    for _ in range(legs - 1):
        taken = [np.repeat(z, order) for z in taken] + [np.outer(rest, x).ravel()]
        weights = np.outer(weights * rest, axis_weights).ravel()
        rest = np.outer(rest, complement).ravel()
    z = np.array([*taken, rest])
    pairs = combinations_with_replacement(range(legs), 2)
    return z, weights, np.array([z[i] * z[j] * (1 + (i != j)) for i, j in pairs])
