"""A quadrature in the kernel: one point after another, with its nodes abreast."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from .._masters.ray_quadrature import Nodes, Quadrature, Rays, choose_rays, with_rule_error
from .._numbers.arithmetic import Array, Integers, Reals
from .._numbers.bounded import Bounded
from .._numbers.doubles import FLOAT64
from .._numbers.multiple_precision import multiple_precision
from .instructions import LANES
from .traced import Complex
from .tracing import Tracing, each, narrow, planes

_RULE_BITS = 128  # in which the nodes are found

# Reads a plan's rows and mu2 as the next arguments; `per_lane` as for `Tracing.arguments`.
RowReader = Callable[[Tracing, bool], tuple[Array, Array]]


class TracedQuadrature:
    def __init__(self, quadrature: Quadrature, wide: bool, read_rows: RowReader) -> None:
        self._quadrature, self._wide = quadrature, wide
        ar = Tracing(wide)
        rows, mu2 = read_rows(ar, False)
        origin = ar.arguments(1, is_complex=True, wide=False, per_lane=False)
        node, weight = ar.arguments(1), ar.arguments(1).item()
        null_weight, edge_weight = ar.arguments(2, wide=False).flat
        terms = quadrature.integrand(ar, rows, mu2, Nodes(origin * node))
        values, bounds = terms.value.ravel(), np.ravel(np.asarray(terms.bound))
        ar.add_up([x * weight for z in values for x in (z.real, z.imag)], wide)
        ar.add_up([narrow(x) * null_weight for z in values for x in (z.real, z.imag)], False)
        roundings = bounds * narrow(weight)
        ar.add_up([*roundings, *roundings * roundings, *ar.size(values) * edge_weight], False)
        self._routine = ar.tape.assembled(2 * len(values) * wide)

    def sums(self, arguments: list[Reals], rough_rows: Array, bits: Integers) -> list[Reals]:
        """What `result` stands for. Each point's rule is good to its own number of bits."""
        singular = self._quadrature.singularities(rough_rows)
        rays = choose_rays(FLOAT64, singular, int(bits.max()))
        origin = np.where(rays.keys < 0, np.nan, rays.directions * np.ldexp(1.0, rays.exponents))
        keys, rule_of = np.unique(np.maximum(rays.keys, 0) * 256 + bits, return_inverse=True)
        tables = [_rule(*divmod(key, 256), singular.behaviour, self._wide) for key in keys.tolist()]
        ends = np.cumsum([0, *(table.shape[1] for table in tables)])
        spans = np.stack([ends[:-1], ends[1:]], 1)[rule_of]
        sums = self._routine.over_nodes(
            arguments + planes(origin), np.concatenate(tables, 1), spans
        )
        return [sums, *planes(origin)]

    def result(self, ar: Tracing) -> Bounded:
        """The integrals, from the next arguments of a tape that runs over points."""

        def complexes(wide: bool) -> Any:
            pairs = [[ar.arguments(1, wide=wide).item() for _ in "ri"] for _ in range(count)]
            return each(Complex, *np.array(pairs, object).T)[:, None]

        count = len(self._quadrature.leaves)
        total, null = complexes(self._wide), complexes(False)
        rounding, squares, cut_off = (ar.arguments(count, wide=False) for _ in range(3))
        origin = ar.arguments(1, is_complex=True, wide=False)
        sums = with_rule_error(Bounded(ar, total, rounding), squares, null, cut_off)
        return self._quadrature.scaled(sums * origin)


@lru_cache(maxsize=2048)
def _rule(key: int, bits: int, behaviour: tuple[Any, ...], wide: bool) -> Reals:
    """Rows of nodes, weights, null weights, and the weights of what is cut off."""
    ar = multiple_precision("mpfr", _RULE_BITS)
    with ar.scope():
        rule = Rays.rule(ar, key, behaviour, bits, LANES)
        rows = []
        for numbers in (rule.nodes, rule.weights):
            high = numbers.astype(float)
            rows += [high, (numbers - high).astype(float)][: 1 + wide]
        edges = np.zeros(len(high))
        edges[[0, -1]] = high[[0, -1]] * rule.truncated
        table = np.array([*rows, rule.null_weights.astype(float), edges])
    padded = np.pad(table, ((0, 0), (0, -len(high) % LANES)))
    padded[0, len(high) :] = 1  # a harmless node, with no weight
    return padded
