"""Whether a point of plain numbers can be taken as it stands, as a formula for the kernel.

It errs on the side of doubt: whatever might be snapped, doubted or refused is not clear.
"""

from __future__ import annotations

import math
from typing import Any

from .._kernel.tracing import Tracing, at_most
from .._numbers.arithmetic import Array
from .._points.float_points import WIDEST_RANGE
from .._points.shell_filter import LARGEST, Windows, near_shells
from .._points.snapping import DOUBLE_ROUNDOFF

CLEAR, NEAR_A_SHELL, UNUSABLE = 0, 1, math.inf


def verdict(
    ar: Tracing, rows: Array, classes: tuple[int, ...], legs: int, below_four_dimensions: bool
) -> Any:
    """CLEAR, NEAR_A_SHELL or UNUSABLE, from the rows of the invariants, the masses and mu2.

    A point is unusable if it is invalid, holds NaN, or is beyond the range that doubles can serve.
    """
    *given, mu2 = rows.flat
    numbers = [given[first - 1] if first else 0 for first in classes[1:]]
    sizes = [abs(side) for x in dict.fromkeys(numbers) for side in (x.real, x.imag) if x]
    scale = ar.largest([0.0, *sizes]) if sizes else 1.0
    found = [at_most(a, b, CLEAR, UNUSABLE) for a, b in ((scale, LARGEST), (1 / LARGEST, scale))]
    found += [
        at_most(x, 0, CLEAR, at_most(scale, x * WIDEST_RANGE, CLEAR, UNUSABLE)) for x in sizes
    ]
    limits = [(scale, mu2.real * WIDEST_RANGE), (mu2.real, scale * WIDEST_RANGE)]
    limits += [(abs(x.imag), 0) for x in (*given[:-legs], mu2)]
    limits += [(x.imag, 0) for x in given[-legs:]]
    found += [at_most(a, b, CLEAR, UNUSABLE) for a, b in limits]
    windows = Windows.of_invariants(DOUBLE_ROUNDOFF, scale)
    found += near_shells(at_most, numbers[:-legs], numbers[-legs:], windows, below_four_dimensions)
    return ar.largest(found)
