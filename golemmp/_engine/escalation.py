"""Tries the fixed precisions in turn, each on the points that the one before left short."""

from __future__ import annotations

from collections import Counter
from functools import partial
from typing import NamedTuple

import numpy as np

from .._geometry.frame import Frame
from .._kernels import availability
from .._kernels.tracing import WIDE_BITS
from .._numbers.arithmetic import Integers, Mask, Reals, bits_for
from .._numbers.doubles import FLOAT64
from .._reduction.closer_bounds import Care
from .._reduction.requests import Combination, Request
from .._reduction.routes import Routes
from .estimates import Estimates
from .fixed_precision import in_doubles, in_numpy, rounding_floor
from .kernel_plan import fits_the_kernel, in_kernel, runs_in_double_doubles
from .plan import Plan, plan_for
from .settings import DOUBLE_DIGITS, Settings

_PROVABLE_DIGITS = 13  # the most that doubles can prove, but for the simplest integrals
_STABLE_DIGITS = 8
_SAMPLE = 48  # the points on which doubles are tried first
_WORTH_TRYING = 0.3  # the share of them that must succeed
_SPARE_BITS, _BITS_STEP = 6, 12  # for the rules of a second try
_CALLS_BEFORE_TRACING = 2  # of a small job, as a tape costs as much as several rescues

_calls: Counter[int] = Counter()


class Outcome(NamedTuple):
    estimates: Estimates
    rescued: Mask  # the points that needed more than doubles
    lost_bits: Reals  # NaN where that is not known


def estimate(
    frame: Frame, request: Request, combination: Combination | None, settings: Settings, bulk: bool
) -> Outcome | None:
    """None if no fixed precision can help. `bulk` says that the job is large enough for the kernel.

    To be called within FLOAT64.scope().
    """
    bulk = bulk and fits_the_kernel(plan_for(frame.pattern, request, Routes()))
    run = partial(in_kernel, most_care=Care.PROBES) if bulk else in_numpy(combination)
    nobody = np.zeros(frame.count, bool)
    if settings.backend == "float64":
        return Outcome(in_doubles(frame, request, settings.method, run), nobody, nobody * np.nan)

    plan = None if combination else _plan_for_double_doubles(frame, request, settings, bulk)
    if plan and (
        settings.digits > _PROVABLE_DIGITS or bulk and _doubles_fail(plan, frame, request, settings)
    ):
        wide = _in_double_doubles(plan, frame, settings, np.full(frame.count, WIDE_BITS))
        return Outcome(wide, ~nobody, wide.lost_bits(WIDE_BITS))
    if not settings.in_doubles:
        return None

    if plan and bulk:
        estimates = in_kernel(plan, frame, {}, rounding_floor(frame, request))
    else:
        estimates = in_doubles(frame, request, settings.method, run)
    # The stable routes are far quicker than gmpy2. Before double-doubles they are tried only where
    # they nearly always succeed, so that `rescued` there marks the few points that need more.
    are_enough = settings.digits <= _STABLE_DIGITS and frame.pattern.legs <= 4
    short = np.flatnonzero(~estimates.meet(settings.digits))
    if len(short) and settings.method == "auto" and (are_enough or not (plan and bulk)):
        estimates.improve(short, in_doubles(frame.take(short), request, "thorough", run))
    rescued, lost_bits = ~estimates.meet(settings.digits), estimates.lost_bits(FLOAT64.bits)
    if plan and rescued.any():
        short = np.flatnonzero(rescued)
        needed = (bits_for(settings.digits) + _SPARE_BITS + lost_bits[short]) / _BITS_STEP
        bits = np.fmin(np.ceil(needed) * _BITS_STEP, WIDE_BITS).astype(int)
        wide = _in_double_doubles(plan, frame.take(short), settings, bits)
        estimates.replace(short, wide)
        lost_bits[short] = wide.lost_bits(WIDE_BITS)
    return Outcome(estimates, rescued, lost_bits)


def _plan_for_double_doubles(
    frame: Frame, request: Request, settings: Settings, bulk: bool
) -> Plan | None:
    if not (settings.fits_double_doubles and (bulk or availability.is_warm())):
        return None
    plan = plan_for(frame.pattern, request, Routes())
    if not bulk:
        _calls[hash((frame.pattern, request)) % 4096] += frame.count
        if _calls[hash((frame.pattern, request)) % 4096] <= _CALLS_BEFORE_TRACING:
            return None
    return plan if runs_in_double_doubles(plan) and availability.kernel() else None


def _doubles_fail(plan: Plan, frame: Frame, request: Request, settings: Settings) -> bool:
    if frame.count < 4 * _SAMPLE or frame.pattern.legs < 5:
        return False
    sample = frame.take(np.arange(_SAMPLE) * (frame.count // _SAMPLE))
    estimates = in_kernel(plan, sample, {}, rounding_floor(sample, request))
    return bool(estimates.meet(settings.digits).mean() < _WORTH_TRYING)


def _in_double_doubles(plan: Plan, frame: Frame, settings: Settings, bits: Integers) -> Estimates:
    with_low = settings.digits > DOUBLE_DIGITS
    estimates = in_kernel(plan, frame, {}, np.zeros(frame.count), bits, with_low)
    short = np.flatnonzero(~estimates.meet(settings.digits) & (bits < WIDE_BITS))
    if len(short):
        all_bits = np.full(len(short), WIDE_BITS)
        estimates.replace(short, _in_double_doubles(plan, frame.take(short), settings, all_bits))
    return estimates
