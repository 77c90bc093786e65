"""Integrals over the shift y of the squared masses, from 0 to infinity in the lower half plane.

Every singularity of an integrand lies at y = -r for some subset, so the nodes are known in advance.
The ray bisects the widest sector that is free of these points. The number of nodes follows from
that sector and from the range of the |r|.
"""

from __future__ import annotations

import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from enum import Enum
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from .._numbers.arithmetic import Arithmetic, Array, Integers, Sizes
from .._numbers.bounded import Bounded
from .._numbers.log_sizes import NOTHING
from .._numbers.steps import report
from .quadrature_rules import Rule, best_rule

# The number of nodes grows about like (_REACH_OFFSET + reach)/opening. Numerator and denominator
# are each rounded to one of _STEPS values in an octave, so that points can share a rule.
_REACH_OFFSET, _STEPS, _KEYS = 6, 8, 128
RULE_KEYS = _KEYS**2
_MANY_TERMS, _ONE_TERM = 0.75, 2.0
_LEAST_TILT = 0.3  # of the ray against the real axis, where the formulas have removable poles


class Sector(Enum):
    """The keys of the rows with the angles between which a continued point's ray must lie."""

    LOW, HIGH = 0, 1


class Singularities(NamedTuple):
    """The values r of some subsets, as (subsets, points)."""

    finite: Array  # those that are neither 0 nor infinite
    branching: Integers  # which of these are singular even below the real axis
    entries: Array  # the S_ij; beyond max|S_ij|/2 ≥ max|F|, only `branching` is singular
    at_origin: bool  # the integrand may grow like y^(-1/2); else it is analytic there
    at_infinity: bool  # it may fall like y^(-3/2) ln² y; else it is y^-2 times a series in y^(-1/2)
    pole: int  # the order of the singularity at `branching`, where it is beyond the first
    logarithms: int = 0  # the highest power of ln y in the weight
    sector: Array | None = None  # the rows of `Sector`, if the points are continued

    @property
    def behaviour(self) -> tuple[bool, bool, int, int]:
        """What all points share."""
        return self.at_origin, self.at_infinity, self.pole, self.logarithms


class Rays(NamedTuple):
    """For each point: y = direction · 2^exponent · node, and the key of its rule, or NaN."""

    directions: Array
    exponents: Array
    keys: Array

    @staticmethod
    def rule(
        ar: Arithmetic,
        key: int,
        behaviour: tuple[Any, ...],
        bits: int,
        multiple: int = 2,
        cost: float = 0,
    ) -> Rule:
        """The rule with this key. `behaviour` is that of the `Singularities`."""
        reach, narrowing = (2 ** (steps / _STEPS) for steps in divmod(key, _KEYS))
        shape = _REACH_OFFSET * (reach - 1), math.pi / narrowing
        return best_rule(ar, bits, multiple, cost, *shape, *behaviour)


class Nodes:
    """Some consecutive nodes y of some points, as (points, nodes)."""

    def __init__(
        self, y: Array, accumulated: Callable[[Callable[[Array], Bounded]], Bounded] | None = None
    ) -> None:
        self.y, self._accumulated = y, accumulated

    def accumulated(self, function: Callable[[Array], Bounded]) -> Bounded:
        """∫₀^y function(t) dt"""
        assert self._accumulated
        return self._accumulated(function)


class Quadrature(ABC):
    """Integrals that share their nodes."""

    costly, traceable = True, False
    accumulates = False  # whether the integrand holds an integral of its own
    leaves: Sequence[Any]
    logs_a_node: int  # the integrand's numbers at one node

    @abstractmethod
    def singularities(self, rows: Array) -> Singularities: ...

    @abstractmethod
    def integrand(self, ar: Arithmetic, rows: Array, mu2: Array, nodes: Nodes) -> Bounded:
        """As (integrals, points, nodes)."""

    def cost(self, bits: int) -> float:
        """The work at one node, in logarithms with the arithmetic around them."""
        return self.logs_a_node

    def scaled(self, sums: Bounded) -> Bounded:
        """Applies a constant factor to the finished sums, so that it costs nothing at each node."""
        return sums

    def evaluate(self, ar: Arithmetic, rows: Array, mu2: Array) -> Bounded:
        singular = self.singularities(rows)
        rays = choose_rays(ar, singular, ar.bits)
        exponents, cost = np.nan_to_num(rays.exponents).astype(int), self.cost(ar.bits)
        origin = ar.from_doubles(np.nan_to_num(rays.directions)) * ar.power_of_two(exponents)
        unknown = np.full((len(self.leaves), len(mu2)), np.inf)
        sums = Bounded(ar, ar.zeros(unknown.shape), ar.size_from_log2(unknown))
        for key in set(rays.keys[rays.keys >= 0].tolist()):
            rule = rays.rule(ar, int(key), singular.behaviour, ar.bits, cost=cost)
            # The nodes are taken in blocks of about a second at most, after which progress is
            # reported. A logarithm that is followed along the ray needs them all at once.
            block = max(512, ar.block // self.logs_a_node) * 512 // max(ar.bits, 512)
            block = block if singular.sector is None else len(rule.nodes)
            sharing = np.flatnonzero(rays.keys == key)
            step = max(1, ar.block // (self.logs_a_node * len(rule.nodes)))
            for start in range(0, len(sharing), step):
                p = sharing[start : start + step]
                sums[:, p] = self._sum(ar, rule, block, origin[p, None], rows.take(p, 1), mu2[p])
        return self.scaled(sums)

    def _sum(
        self, ar: Arithmetic, rule: Rule, step: int, origin: Array, rows: Array, mu2: Array
    ) -> Bounded:
        blocks, inner = [], _InnerIntegral(ar, rule, origin)
        for start in range(0, len(rule.nodes), step):
            part = slice(start, start + step)
            nodes = Nodes(origin * rule.nodes[part], partial(inner.through, part))
            terms = self.integrand(ar, rows, mu2, nodes)
            sums = (ar.dot(terms.value, w[part]) for w in (rule.weights, rule.null_weights))
            roundings = terms.bound * rule.weight_sizes[part]
            blocks.append((*sums, roundings.sum(-1), (roundings * roundings).sum(-1)))
            if ar.dtype is object:
                report("integrating", start + len(nodes.y[0]), len(rule.nodes))
            if not start:
                first = terms.value[..., 0]
        total, null, rounding, squares = (
            reduce(operator.add, column) for column in zip(*blocks, strict=True)
        )
        cut_off = None
        if rule.truncated:
            cut_off = ar.size(first) * rule.weight_sizes[0]
            cut_off += ar.size(terms.value[..., -1]) * rule.weight_sizes[-1]
        return with_rule_error(Bounded(ar, total, rounding), squares, null, cut_off) * origin[:, 0]


def with_rule_error(total: Bounded, squares: Sizes, null: Array, cut_off: Sizes | None) -> Bounded:
    """The whole bound of a sum, from the sum of its terms' bounds and that of their squares.

    Those bounds count typical rounding, which holds for many terms. One term can outweigh the rest,
    as the last of Gauss's does over a face with zero Gram determinant, so the leading ones count in
    full.

    The rule's own error is measured by a null rule of half the order. That is squared, as twice the
    nodes square the relative error. `cut_off` is what the end terms show to be left out.
    """
    ar = total.ar
    leading = squares / (total.bound + ar.smallest_size)
    coarse, unit = ar.size(null), ar.roundoff
    missed = 4 * coarse * (coarse / (total.bound + coarse + ar.smallest_size))
    missed = missed if cut_off is None else missed + cut_off
    return Bounded(ar, total.value, _MANY_TERMS * total.bound + _ONE_TERM * leading + missed / unit)


class _InnerIntegral:
    """An integral from 0 to each node of a trapezoid rule, by Gauss's rule on each step."""

    def __init__(self, ar: Arithmetic, rule: Rule, origin: Array) -> None:
        self._ar, self._rule, self._origin = ar, rule, origin
        self._so_far: Bounded | None = None

    def through(self, part: slice, function: Callable[[Array], Bounded]) -> Bounded:
        ar = self._ar
        assert self._rule.steps
        nodes, weights = self._rule.steps(part.start, part.stop)
        terms = function(self._origin * nodes.reshape(-1))
        terms = terms.reshape(*terms.value.shape[:-1], *nodes.shape) * weights
        sums = Bounded(ar, terms.value.sum(-1), terms.bound.sum(-1)) * self._origin
        sums.bound += 2 * ar.size(sums.value)
        for node in range(len(nodes)):
            if self._so_far is not None:
                sums[..., node] += self._so_far
            self._so_far = sums[..., node]
        return sums


def choose_rays(ar: Arithmetic, singular: Singularities, bits: Any) -> Rays:
    """Chooses each point's ray and its rule's key. It has no branch, so that it can be traced."""
    d, branching = ar.doubles, singular.branching
    with d.scope():
        logs, angles = ar.log2(ar.size(singular.finite)), ar.phase(-singular.finite)
        # No F is beyond this; a mass may be exactly the largest.
        reachable = d.largest(ar.log2(ar.size(singular.entries))) - 1 + 1e-3
        high = d.largest(d.choose(logs, reachable, logs, NOTHING))
        limits = np.repeat(reachable[None], len(logs), 0)
        if len(branching):
            # S is of size 1, so the integrand beyond y = 2^bits is below the rounding.
            far = d.largest(logs.take(branching, 0))
            high = d.largest([high, d.choose(far, bits, far, bits)])
            limits[branching] = np.inf
        walls = angles.take(branching, 0)
        if singular.sector is None:
            angle, opening = _ray(d, d.choose(logs, limits, angles, np.nan), walls)
        else:
            left, right = singular.sector.astype(complex).real
            angle, opening = _widest(d, left, right, np.clip(walls, left, right), 0.0)
        low = -d.largest([d.largest(-logs), -high])
        centre = (low + high) / 2
        whole = d.floor(centre)
        reach = 1 + (high - low) * (math.log(2) / _REACH_OFFSET)
        reach, narrowing = (
            -d.floor(1e-9 - _STEPS * d.log2(d.choose(x, 1.0, 1.0, x)))
            for x in (reach, math.pi / opening)
        )
        keys = d.choose(narrowing, _KEYS - 1, reach * _KEYS + narrowing, np.nan)
        keys = d.choose(d.largest([-low, d.largest(logs)]), 1e5, keys, np.nan)
        return Rays(d.rough_exp((centre - whole) * math.log(2), angle), whole, keys)


def _ray(d: Arithmetic, angles: Array, branching: Array) -> tuple[Array, Array]:
    """The angle of a ray below the real axis, and how far it can turn up to a singularity.

    Only `branching` is singular below the axis. Other `angles` there block the axis next to them,
    and those that are NaN block nothing.
    """
    pi = math.pi
    mirrored = d.choose(angles, -pi / 2, pi, d.choose(angles, 0.0, 0.0, angles))
    left = d.largest(d.choose(0.0, mirrored, mirrored, 0.0)) - 2 * pi
    right = -d.largest(-d.choose(mirrored, pi, mirrored, pi))
    return _widest(d, left, right, d.choose(0.0, branching, right, branching), _LEAST_TILT)


def _widest(
    d: Arithmetic, left: Array, right: Array, between: Array, tilt: float
) -> tuple[Array, Array]:
    """The middle of the widest sector between these angles, at least `tilt` off the real axis.

    It also gives how far that ray can turn.
    """
    pi, walls = math.pi, np.concatenate([left[None], between])
    next_walls = -d.largest(-d.choose(walls[:, None], walls, right, walls[:, None]))
    rays = (walls + next_walls) / 2
    rays = d.choose(rays, tilt - pi, tilt - pi, rays)
    rays = d.choose(rays, -tilt, rays, -tilt)
    openings = -d.largest([walls - rays, rays - next_walls])
    widest = d.largest(openings)
    return d.largest(d.choose(widest, openings, rays, -pi)), widest
