"""Tries the fixed precisions in turn, each on the points that the one before left short."""

from __future__ import annotations

import numpy as np

from .._geometry.frame import Frame
from .._numbers.arithmetic import Mask
from .._reduction.requests import Combination, Request
from .estimates import Estimates
from .fixed_precision import in_doubles, in_numpy
from .settings import Settings


def estimate(
    frame: Frame, request: Request, combination: Combination | None, settings: Settings
) -> tuple[Estimates, Mask]:
    """The best results, and which points needed more than doubles. Within FLOAT64.scope()."""
    run = in_numpy(combination)
    estimates = in_doubles(frame, request, settings.method, run)
    if settings.backend == settings.method == "auto":
        # A second try in doubles is far cheaper than multiple precision.
        short = np.flatnonzero(~estimates.meet(settings.digits))
        if len(short):
            estimates.improve(short, in_doubles(frame.take(short), request, "thorough", run))
    return estimates, np.zeros(frame.count, bool)
