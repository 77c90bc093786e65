"""Recognises a library that is right in another convention, so that this is said only once."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from .._numbers.arithmetic import Array
from .._numbers.gamma_series import CONVENTIONS, Factor
from .judging import Trial

_FACTORS = {
    1: "",
    -1: "the overall sign is opposite",
    1j * math.pi**2: "the values have a further factor iπ²",
    1j / (16 * math.pi**2): "the values have a further factor i/(16π²)",
    1 / (16 * math.pi**2): "the values have a further factor 1/(16π²)",
}
_FEWEST_WITNESSES = 3


class Convention(NamedTuple):
    normalisation: str
    is_conjugate: bool
    factor: complex

    def __str__(self) -> str:
        normalisation = f'the values are in the convention "{self.normalisation}", not "r_gamma"'
        parts = [
            _FACTORS[self.factor],
            "the values are complex conjugates (check the sign of i0)" * self.is_conjugate,
            normalisation * (self.normalisation != "r_gamma"),
        ]
        return ", and ".join(filter(None, parts))

    def undone(self, values: Array) -> Array:
        """Rows of coefficients in this convention, taken to golemmp's."""
        a, b, c = (complex(Factor(self.normalisation, n).value(64)) for n in range(3))
        with np.errstate(all="ignore"):
            plain = values / self.factor @ np.linalg.inv([[a, b, c], [0, a, b], [0, 0, a]])
        return np.conj(plain) if self.is_conjugate else np.asarray(plain)


def convention_of(trials: Sequence[Trial]) -> Convention | None:
    """The one that explains the most faults, if it holds at most points where it would show."""
    trials = [trial for trial in trials if trial.answer.is_value]
    got = np.array([trial.answer.value for trial in trials]).reshape(-1, 3)
    right = np.array([trial.right for trial in trials]).reshape(-1, 3)
    # A library may have another convention and lose digits too.
    tolerance = np.array([max(trial.tolerance, 1e-5 * trial.size) for trial in trials])

    def agrees(values: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(abs(values - right).max(axis=1) <= tolerance)

    best, most = None, _FEWEST_WITNESSES - 1
    for normalisation, is_conjugate, factor in product(CONVENTIONS, (False, True), _FACTORS):
        convention = Convention(normalisation, is_conjugate, factor)
        would_show = ~agrees(convention.undone(right))
        explained = (agrees(convention.undone(got)) & ~agrees(got)).sum()
        if explained > max(most, would_show.sum() / 2):
            best, most = convention, explained
    return best
