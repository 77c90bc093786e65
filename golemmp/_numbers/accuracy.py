"""The one rule for digits, and the one for zero.

A series has d digits if the error of each coefficient is at most 10^-d of the largest coefficient
up to its order. The poles count with ε⁰. That quotient of error and size is called the *ratio*.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import accumulate
from typing import Any

import numpy as np

from .arithmetic import bits_for

DOUBLE_POLE = -2  # the power of ε at which an integral's series starts
DOUBLE_DIGITS = 15  # the most that a double can claim
MARGIN = 2.0  # an error is an estimate, so it must be this much smaller than the digits ask
_ZERO_MARGIN_BITS = 64


def largest_so_far(
    sizes: Iterable[Any], lowest: int = DOUBLE_POLE, maximum: Callable[..., Any] = np.maximum
) -> list[Any]:
    """What each order's error is measured against, from the sizes of ε^lowest, ε^(lowest+1), …"""
    largest = list(accumulate(sizes, maximum))
    finite_part = min(-lowest, len(largest) - 1)
    return [largest[max(order, finite_part)] for order in range(len(largest))]


def allowed_ratio(digits: int) -> float:
    return 10.0**-digits / MARGIN


def allowed_bits(digits: int) -> int:
    """-log₂ of the allowed ratio, rounded up, for digits beyond the range of doubles."""
    return bits_for(digits) + 1


def digits_of(ratios: Any) -> Any:
    """The digits that doubles with these ratios have. An exact result has all, and NaN none."""
    with np.errstate(all="ignore"):
        digits = np.floor(-np.log10(ratios))
    return np.minimum(np.fmax(digits, 0), DOUBLE_DIGITS).astype(np.int16)


def closeness_bits(depth: int, height: int) -> int:
    """How close to a zero of an integral input can lie, if its longest number has `height` bits.

    Each step of the recursion, `depth` in all, can bring one more small factor.
    """
    return max(depth, 2) * height


def zero_bits(digits: int, closeness: int) -> int:
    """A value within its error is 0 once that error is so many bits below its natural size.

    It could be small because its input is close to a zero, but only by `closeness` bits.
    """
    return allowed_bits(digits) + 1 + _ZERO_MARGIN_BITS + closeness
