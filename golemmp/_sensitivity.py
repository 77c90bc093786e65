"""How much the rounding of float input can move a result near a threshold or other singularity."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ._arithmetic import FLOAT64, Array
from ._geometry import Frame
from ._pattern import Pattern
from ._subsets import BORDER, members

_NEAR_SIMPLEX = 0.05  # a stationary point of F farther outside the simplex than this is harmless


class _Layout:
    """The minors of the regular subsets, padded to a common number of propagators."""

    def __init__(self, pattern: Pattern) -> None:
        table = pattern.table
        regular = [
            subset
            for subset in table.subsets
            if subset.bit_count() > 1
            and pattern.has_inverse(subset)
            and not pattern.is_flat(subset)
        ]
        labels = range(1, pattern.legs + 1)
        row: dict[int, int] = {}

        def place(minor: int) -> int:
            return row.setdefault(minor, len(row))

        self.entries = np.array([[place(table.entry(i, j)) for j in labels] for i in labels])
        self.det = np.array([place(table.det(subset)) for subset in regular], int)
        self.gram = np.array([place(table.gram(subset)) for subset in regular], int)
        self.signs = np.zeros((pattern.legs, len(regular), 1))
        self.cofactors = np.zeros(self.signs.shape[:2], int)
        for n, subset in enumerate(regular):
            for j in members(subset):
                self.signs[j - 1, n], minor = table.cofactor(subset | BORDER, 0, j)
                self.cofactors[j - 1, n] = place(minor)
        self.minors = tuple(row)


_layout = lru_cache(maxsize=1024)(_Layout)


def sensitivity_minors(pattern: Pattern) -> tuple[int, ...]:
    return _layout(pattern).minors


def input_sensitivity(frame: Frame) -> Array:
    """The largest |δr/r| per unit of relative input error, over the r at which F can vanish.

    r is F at its stationary point β, so δr = δF(β). No integral is steeper than 1/r.
    """
    layout = _layout(frame.pattern)
    rows = frame.minors(FLOAT64, layout.minors)
    beta = rows[layout.cofactors] * layout.signs / rows[layout.gram]
    entries = np.abs(rows[layout.entries])
    masses = np.diagonal(entries).T / 2
    terms = entries + masses + masses[:, None]
    weights = np.abs(beta)
    change = np.einsum("isp,ijp,jsp->sp", weights, terms, weights)
    ratios = change * np.abs(rows[layout.gram] / rows[layout.det])
    inside = weights.sum(0) < 1 + 2 * _NEAR_SIMPLEX
    return np.where(inside, ratios, 0).max(0, initial=1)
