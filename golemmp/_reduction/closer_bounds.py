"""A bound that sees where an error reaches a result by two paths, and cancels."""

from __future__ import annotations

from enum import IntEnum
from typing import Any

import numpy as np

from .._numbers.arithmetic import Arithmetic, Array, Sizes
from .nodes import ZERO_NODE
from .stages import Stages

# Their mean size times this is about 60 times a typical error. All three fall short of that error
# in fewer than one of 10^9 cases.
_PROBES, _PROBE_MARGIN = 3, 8.0


class Care(IntEnum):
    PLAIN = 0
    PROBES = 1


class Probes:
    """Sends through the sums a random error for each node, of the size that its rounding adds."""

    def __init__(self, stages: Stages) -> None:
        self._stages, draw = stages, np.random.default_rng(0)
        # Few, as each is a tape's constant.
        self._normal = draw.normal(size=(256, 2)) @ [1, 1j] / 2**0.5
        self._drawn = draw.integers(256, size=(stages.count, _PROBES, 1)).astype(np.uint8)

    def bounds(
        self,
        ar: Arithmetic,
        outputs: Array,
        coefficients: Array,
        leaves: Sizes,
        weights: Sizes,
        sizes: Sizes,
    ) -> Sizes:
        """A leaf's own error is in `leaves`, and a sum's is Σ weight·size over its terms."""
        noise, factors = ar.from_doubles(self._normal)[self._drawn], ar.rough(coefficients)[:, None]
        errors = np.empty((len(noise), _PROBES, coefficients.shape[1]), noise.dtype)

        def probe(nodes: slice, own: Any) -> Any:
            return np.multiply(noise[nodes], own.astype(noise.dtype)[:, None], out=errors[nodes])

        errors[ZERO_NODE] = 0
        probe(self._stages.leaves, leaves)
        for nodes, terms in self._stages.stages:
            start = probe(nodes, ar.sparse_sums(terms, weights, sizes))
            errors[nodes] = ar.sparse_sums(terms, factors, errors, start)
        return ar.size(errors[outputs]).sum(1) * (_PROBE_MARGIN / _PROBES)
