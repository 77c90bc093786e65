"""How many digits a number was printed with, as far as it shows."""

from __future__ import annotations

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

import numpy as np

from .._numbers.arithmetic import Array, Integers, Mask, Reals

FULL = 16  # stands for any count beyond what doubles can tell from their own noise
_MOST_SEEN = 13
_DOUBLE_NOISE = 8 * 2.0**-53
SINGLE_NOISE = 4 * 2.0**-24
_DECIMAL = re.compile(r"\d+(?:\.\d*)?|\.\d+")


def text_digits(text: str) -> int:
    """The most significant digits in any part of a number; 0 for zero or a fraction."""
    if "/" in text:
        return 0
    mantissas = _DECIMAL.findall(re.sub(r"[eE][+-]?\d+", "", text))
    return max((len(m.replace(".", "").lstrip("0")) for m in mantissas), default=0)


def longest_text(values: Iterable[Any]) -> int:
    """The most digits among those given as text. A double written out in full counts as one."""
    most = 0
    for value in values:
        if isinstance(value, str | Decimal):
            digits = text_digits(text := str(value).strip())
            if digits > 20 and re.fullmatch(r"[-+.\d]+(e[-+]?\d{1,3})?", text, re.IGNORECASE):
                digits = FULL if Decimal(float(text)) == Decimal(text) else digits
            most = max(most, digits)
    return most


def from_doubles(digits: int) -> bool:
    """Whether text of this length is probably a printed double."""
    return _MOST_SEEN < digits <= 20


def last_place(values: Reals, digits: int | Integers) -> Reals:
    places: Reals = 10.0 ** (np.floor(np.log10(np.abs(values) + (values == 0))) + 1 - digits)
    return places


def shown_digits(values: Reals, size: Array) -> Integers:
    """The fewest digits that give each value, but for the noise of sums of doubles up to `size`."""
    digits, first_place = np.full(values.shape, FULL), last_place(values, 0)
    for count in range(_MOST_SEEN, 0, -1):
        place = first_place / 10.0**count
        digits[np.abs(values - np.rint(values / place) * place) <= _DOUBLE_NOISE * size] = count
    digits[np.abs(values) <= _DOUBLE_NOISE * size] = 0
    return digits


def is_short(values: Reals, count: int, noise: float = _DOUBLE_NOISE) -> Mask:
    """Whether so many digits give each value, but for this relative noise."""
    place = last_place(values, count)
    short: Mask = np.abs(values - np.rint(values / place) * place) <= noise * np.abs(values)
    return short


def looks_rounded(values: Reals, digits: Integers) -> Mask:
    """Short numbers were chosen, not rounded; so were 12.25 and its like."""
    result: Mask = (digits >= 6) | (digits >= 4) & (values * 64 != np.rint(values * 64))
    return result


def momentum_digits(vectors: Reals, size: Reals) -> tuple[Integers, Integers]:
    """For vectors as (4, vectors, points): the digits of each, and those of each point.

    A beam shows only its energy, which was chosen, so a point goes by its other vectors.
    """
    each = shown_digits(vectors, size)
    digits = np.where(looks_rounded(vectors, each).any(0), each.max(0), FULL)
    generic = ((each[1:] > 0).sum(0) >= 2) & (each[0] > 0)
    return digits, np.where(generic, digits, FULL).min(0)
