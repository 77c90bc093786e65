"""Bounds that see where an error reaches a result by two paths, and cancels.

Both kinds start from each node's *own* error: what its rounding adds to that of its terms.
"""

from __future__ import annotations

from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from .._numbers.arithmetic import Arithmetic, Array, Mask, Sizes
from .._numbers.exact import ONE
from .nodes import PLAIN, ZERO_NODE, Builder, Node, Term
from .stages import Coefficients, Stages

# Their mean size times this is about 60 times a typical error. All three fall short of that error
# in fewer than one of 10^9 cases.
_PROBES, _PROBE_MARGIN = 3, 8.0
_TOO_FINE = 1e-20  # for single precision: above it, 18 digits can cancel before an underflow


class Care(IntEnum):
    PLAIN = 0
    SLOPES = 1  # with few outputs, as each costs a pass
    PROBES = 2  # with many outputs too
    SINGLE_PROBES = 3  # in numpy's single precision: quicker, but blind to a deep cancellation


class OwnErrors(NamedTuple):
    """A sum's own error is Σ weight·size over its terms."""

    leaves: Sizes
    weights: Sizes  # of the coefficients
    sizes: Sizes  # of the nodes


class Slopes:
    """Weighs each node's own error by the slope of an output with respect to that node.

    The slopes are sums over the same terms, from a node's users back to it.
    """

    def __init__(
        self,
        terms: Sequence[list[Term]],
        outputs: Sequence[Node],
        forwards: Stages,
        coefficients: Coefficients,
    ) -> None:
        builder, found = Builder(), []
        seed = builder.leaf(None)
        for output in outputs:
            users: dict[Node, list[Term]] = {output: [(ONE, PLAIN, seed)]}
            slopes = {}
            for node in range(output, 0, -1):
                if node in users:
                    slopes[node] = slope = builder.sum(users.pop(node))
                    for constant, symbol, source in terms[node]:
                        users.setdefault(source, []).append((constant, symbol, slope))
            found.append(slopes)
        self._forwards, self._backwards = forwards, Stages(builder, [seed], coefficients)
        self._outputs = len(outputs)
        self._places = [  # for each output that is not 0: of some nodes, and of their slopes
            (
                n,
                np.array([forwards.place[node] for node in slopes]),
                np.array([self._backwards.place[slope] for slope in slopes.values()]),
            )
            for n, slopes in enumerate(found)
            if slopes
        ]

    def bounds(self, ar: Arithmetic, coefficients: Array, errors: OwnErrors) -> Sizes:
        own = ar.no_sizes((len(self._forwards.place), coefficients.shape[1]))
        own[self._forwards.leaves] = errors.leaves
        self._forwards.accumulate(ar, errors.weights, own, errors.sizes)
        coefficients, count = ar.rough(coefficients), coefficients.shape[1]
        seed = np.ones((1, count), int)
        slopes = ar.size(self._backwards.values(ar, coefficients, seed, coefficients.dtype))
        bounds = ar.no_sizes((self._outputs, count))
        for output, nodes, places in self._places:
            bounds[output] = (own.take(nodes, 0) * slopes.take(places, 0)).sum(0)
        return bounds


class Probes:
    """Sends random errors of each node's own size through the sums, and sees what comes out."""

    def __init__(self, stages: Stages, outputs: Array) -> None:
        self._stages, self._outputs = stages, outputs
        draw = np.random.default_rng(0)
        normal = draw.normal(size=(256, 2)) @ [1, 1j] / 2**0.5  # few, as each is a tape's constant
        self._noise = draw.choice(normal, (len(stages.place), _PROBES, 1))

    def bounds(self, ar: Arithmetic, coefficients: Array, own: OwnErrors) -> Sizes:
        noise = ar.from_doubles(self._noise)
        return self._spread(ar, ar.rough(coefficients), noise, own, np.zeros(len(noise), bool))

    def single_bounds(self, ar: Arithmetic, coefficients: Array, own: OwnErrors, plain: Any) -> Any:
        """`plain` holds the nodes' plain bounds. This overwrites `own.sizes`.

        A node that is too fine counts, with its plain bound, as its users' own error.
        """
        try:
            with np.errstate(over="raise", under="raise"):
                factors = coefficients.astype(np.complex64)
                np.fmax.reduce(plain, None, initial=1).astype(np.float32)
        except FloatingPointError:
            return self.bounds(ar, coefficients, own)
        is_fine, sizes = plain < _TOO_FINE, np.asarray(own.sizes)
        np.add(sizes, plain, out=sizes, where=is_fine)
        seen = self._spread(ar, factors, self._noise.astype(np.complex64), own, is_fine.all(1))
        return seen + plain[self._outputs] * is_fine[self._outputs]

    def _spread(
        self, ar: Arithmetic, coefficients: Array, noise: Array, own: OwnErrors, idle: Mask
    ) -> Sizes:
        """The `idle` nodes need no probe."""
        errors = np.empty((len(noise), _PROBES, coefficients.shape[1]), noise.dtype)

        def probe(nodes: slice, sizes: Any) -> Any:
            return np.multiply(noise[nodes], sizes.astype(noise.dtype)[:, None], out=errors[nodes])

        errors[ZERO_NODE], factors = 0, coefficients[:, None]
        probe(self._stages.leaves, own.leaves)
        for nodes, terms in self._stages.stages:
            if np.count_nonzero(idle[nodes]) == terms.count:
                errors[nodes] = 0
            else:
                start = probe(nodes, ar.sparse_sums(terms, own.weights, own.sizes))
                errors[nodes] = ar.sparse_sums(terms, factors, errors, start)
        return ar.size(errors[self._outputs]).sum(1) * (_PROBE_MARGIN / _PROBES)
