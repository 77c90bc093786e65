"""Adds the quantities of a request up to one result, with weights that are given exactly."""

from __future__ import annotations

from typing import NamedTuple

from .._numbers.arithmetic import Integers, Sizes
from .._numbers.bounded import Bounded
from .._reduction.requests import Combination


class WeightedSum(NamedTuple):
    total: Bounded  # (1, orders, points)
    inherited: Sizes  # its absolute error from uncertain weights
    natural: Sizes  # how closely its weights are known: a sum is not taken for 0 above that


def weighted_sum(terms: Bounded, shifts: Integers, combination: Combination) -> WeightedSum:
    """`terms` is (quantities, orders, points), in units of 2^shifts."""
    ar = terms.ar
    units = ar.power_of_two(shifts)[:, None]
    weights = ar.rounded(combination.weights)[:, None, None] * units
    uncertainties = ar.size(ar.rounded(combination.uncertainties)[:, None, None] * units)
    weighted = terms * weights
    return WeightedSum(
        Bounded(ar, weighted.value.sum(0), weighted.bound.sum(0))[None].loosened(2),
        (uncertainties * ar.size(terms.value)).sum(0)[None],
        uncertainties.sum(0)[0],
    )
