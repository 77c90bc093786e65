"""Recognises a library that is right in another convention, so that this is said only once."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from .._numbers.arithmetic import Array
from .._numbers.gamma_series import CONVENTIONS, Factor
from .judging import Trial

_FACTORS = {
    1: "",
    1j * math.pi**2: "the values have a further factor iπ²",
    1j / (16 * math.pi**2): "the values have a further factor i/(16π²)",
    1 / (16 * math.pi**2): "the values have a further factor 1/(16π²)",
}
_SIGNS = {  # at even and at odd rank
    (1, 1): "",
    (-1, -1): "the overall sign is opposite",
    (1, -1): "the sign is opposite at odd rank (check the direction of the momenta)",
}
_FEWEST_WITNESSES = 3


class Convention(NamedTuple):
    is_reversed: bool
    normalisation: str
    is_conjugate: bool
    factor: complex
    signs: tuple[int, int]

    def __str__(self) -> str:
        normalisation = f'the values are in the convention "{self.normalisation}", not "r_gamma"'
        parts = [
            "the finite part comes first, where the double pole should" * self.is_reversed,
            _SIGNS[self.signs],
            _FACTORS[self.factor],
            "the values are complex conjugates (check the sign of i0)" * self.is_conjugate,
            normalisation * (self.normalisation != "r_gamma"),
        ]
        return ", and ".join(filter(None, parts))

    def undone(self, values: Array, ranks: Array | int) -> Array:
        """Rows of coefficients in this convention, taken to golemmp's."""
        factors = self.factor * np.array(self.signs)[ranks % 2, None]
        ordered = values[..., ::-1] if self.is_reversed else values
        with np.errstate(all="ignore"):
            plain = ordered / factors @ _to_r_gamma(self.normalisation)
        return np.conj(plain) if self.is_conjugate else np.asarray(plain)


@cache
def _to_r_gamma(normalisation: str) -> Array:
    a, b, c = (complex(Factor(normalisation, n).value(64)) for n in range(3))
    return np.linalg.inv([[a, b, c], [0, a, b], [0, 0, a]])


def convention_of(trials: Sequence[Trial]) -> Convention | None:
    """The one that explains the most faults, if it holds at most points where it would show."""
    trials = [trial for trial in trials if trial.answer.is_value]
    # A width outweighs i0, so the wrong sign of i0 conjugates only the values with real masses.
    trials = [t for t in trials if not any(m.imag for m in t.point.m2)] or trials
    got = np.array([trial.answer.value for trial in trials]).reshape(-1, 3)
    right = np.array([trial.right for trial in trials]).reshape(-1, 3)
    ranks = np.array([trial.point.rank for trial in trials], int)
    # A library may have another convention and lose digits too.
    tolerance = np.array([max(trial.tolerance, 1e-5 * trial.size) for trial in trials])

    def agrees(values: Array, rows: Array | slice = slice(None)) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(abs(values - right[rows]).max(axis=1) <= tolerance[rows])

    wrong = np.flatnonzero(~agrees(got))
    best, most = None, _FEWEST_WITNESSES - 1
    for choices in product((False, True), CONVENTIONS, (False, True), _FACTORS, _SIGNS):
        convention = Convention(*choices)
        explained = agrees(convention.undone(got[wrong], ranks[wrong]), wrong).sum()
        if explained > most and 2 * explained > (~agrees(convention.undone(right, ranks))).sum():
            best, most = convention, explained
    return best
