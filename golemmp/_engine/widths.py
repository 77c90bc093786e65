"""How many bits a point needs in the kernel, and so which width. For one point, or for arrays."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._kernels.tracing import WIDEST
from .._numbers.arithmetic import bits_for
from .._numbers.multi_double import bits_of
from .._reduction.requests import Request
from .estimates import largest_ratio

PROVABLE_DIGITS = 13  # the most that doubles can prove, but for the simplest integrals
_SPARE_BITS = 6
_STEP = 10  # bits come in steps that end at each width, so that points share their rules
# Beyond this ratio a result may be mere noise. Its true size is then guessed: in the point's own
# units, or from the noise if that is larger. Too few bits cost less than too many.
_NOISE, _SMALL_RESULT, _BELOW_NOISE, _MOST_HIDDEN = 8.0, 2.0**-8, 2.0**25, 2.0**55


def first_bits(request: Request, digits: int, lost_bits: Any = math.nan) -> Any:
    """For a point that has not run yet, or that is known to lose so many."""
    loss = np.fmax(lost_bits, 4 + 3 * request.depth)
    return _in_steps(bits_for(digits) + _SPARE_BITS + loss, bits_of(1))


def bits_needed(bits: Any, ratio: Any, largest_error: Any, digits: int) -> Any:
    """After a run at `bits` that fell short, with this worst ratio of an error to its result."""
    hidden = np.fmin(largest_error / _SMALL_RESULT, np.fmin(ratio * _BELOW_NOISE, _MOST_HIDDEN))
    ratio = np.where(ratio < _NOISE, ratio, np.fmax(hidden, _NOISE))
    return _in_steps(bits + np.log2(ratio / largest_ratio(digits)) + _SPARE_BITS, bits)


def _in_steps(bits: Any, tried: Any) -> Any:
    steps = np.ceil((np.fmax(bits, tried + 1) - bits_of(1)) / _STEP)
    return np.fmin(steps * _STEP + bits_of(1), bits_of(WIDEST))


def width_for(bits: float) -> int:
    return math.ceil((bits - bits_of(0)) / (bits_of(1) - bits_of(0)))


def is_certain(uncertainty: Any, request: Request, digits: int) -> Any:
    """More bits cannot mend minors that the input leaves uncertain."""
    return (request.depth + 1) * uncertainty < largest_ratio(digits) / 2
