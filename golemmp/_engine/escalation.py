"""Tries the fixed precisions in turn, each on the points that the one before left short."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._geometry.exact_frame import ExactFrame
from .._geometry.float_frame import FloatFrame
from .._kernels.tracing import WIDEST
from .._numbers.arithmetic import Array, Integers, Mask, Reals
from .._numbers.doubles import FLOAT64
from .._numbers.multi_double import bits_of
from .._reduction.requests import Combination, Request
from .._reduction.routes import Gate, Routes
from . import kernel_use, widths
from .estimates import Estimates
from .fixed_precision import by_routes, in_numpy
from .kernel_plan import KernelFrame, care_for, gains_by_width, in_kernel
from .plan import plan_for
from .settings import DOUBLE_DIGITS, Settings

_STABLE_DIGITS = 8
_SAMPLE = 48  # the points on which doubles are tried first
_WORTH_TRYING = 0.3  # the share of them that must succeed

AnyFrame = FloatFrame | ExactFrame


class Outcome(NamedTuple):
    estimates: Estimates
    rescued: Mask  # the points that needed more than doubles
    lost_bits: Reals  # NaN where that is not known


class Escalation:
    """For one frame of a job. `copies` is how many such frames the whole job is expected to have.

    To be used within FLOAT64.scope().
    """

    def __init__(
        self, request: Request, combination: Combination | None, settings: Settings, copies: float
    ) -> None:
        self._request, self._combination, self._settings = request, combination, settings
        self._copies = copies

    def outcome(self, frame: AnyFrame) -> Outcome | None:
        """None if no fixed precision can help."""
        settings, nobody = self._settings, np.zeros(frame.count, bool)
        if settings.backend == "float64":
            return Outcome(self._by_routes(frame, settings.method), nobody, nobody * np.nan)
        if (settings.digits > widths.PROVABLE_DIGITS or self._doubles_fail(frame)) and self._widens(
            frame
        ):
            bits = np.full(frame.count, widths.first_bits(self._request, settings.digits))
            return self._widened(frame, None, np.arange(frame.count), bits)
        if not settings.fits_doubles:
            return None

        if is_compiled := settings.method != "integral" and self._is_compiled(frame, Routes()):
            estimates, largest_errors = self._in_kernel(frame, Routes(), {})
        else:
            estimates, largest_errors = self._by_routes(frame, settings.method), nobody * 0.0
        # The stable routes are far quicker than gmpy2. Before wider numbers they are tried only
        # where they nearly always succeed, so that `rescued` there marks the few that need more.
        are_enough = settings.digits <= _STABLE_DIGITS and frame.pattern.legs <= 4
        short = np.flatnonzero(~estimates.meet(settings.digits))
        if len(short) and settings.method == "auto" and (are_enough or not is_compiled):
            estimates.improve(short, self._by_routes(frame.take(short), "thorough"))
            short = np.flatnonzero(~estimates.meet(settings.digits))
        if len(short) and self._widens(frame, len(short)):
            worst, errors = estimates.ratios[:, short].max(0), largest_errors[short]
            bits = widths.bits_needed(FLOAT64.bits, worst, errors, settings.digits)
            return self._widened(frame, estimates, short, bits)
        return Outcome(
            estimates, ~estimates.meet(settings.digits), estimates.lost_bits(FLOAT64.bits)
        )

    def _pays(self, frame: AnyFrame, routes: Routes, seconds: float) -> bool:
        plan = plan_for(frame.pattern, self._request, routes)
        tape = frame.pattern, getattr(frame, "classes", None), self._request, routes
        return not self._combination and kernel_use.pays(tape, plan, seconds, self._copies)

    def _is_compiled(self, frame: AnyFrame, routes: Routes) -> bool:
        """Whether its doubles run in the kernel."""
        plan = plan_for(frame.pattern, self._request, routes)
        seconds = kernel_use.NUMPY_CALL.of(plan) + frame.count * kernel_use.NUMPY_POINT.of(plan)
        return self._pays(frame, routes, seconds)

    def _widens(self, frame: AnyFrame, count: int | None = None) -> bool:
        """Whether so many of its points go to wider numbers in the kernel, and not to gmpy2."""
        plan = plan_for(frame.pattern, self._request, Routes())
        seconds = (count or frame.count) * kernel_use.GMPY2_POINT.of(plan)
        can = self._settings.fits_the_kernel and gains_by_width(plan)
        return can and self._pays(frame, Routes(), seconds)

    def _doubles_fail(self, frame: AnyFrame) -> bool:
        if (
            frame.count < 4 * _SAMPLE
            or frame.pattern.legs < 5
            or not self._settings.fits_the_kernel
        ):
            return False
        if not self._is_compiled(frame, Routes()):
            return False
        sample = frame.take(np.arange(_SAMPLE) * (frame.count // _SAMPLE))
        estimates = self._in_kernel(sample, Routes(), {})[0]
        return bool(estimates.meet(self._settings.digits).mean() < _WORTH_TRYING)

    def _in_kernel(
        self, frame: AnyFrame, routes: Routes, gates: Mapping[Gate, Array], *precision: Any
    ) -> tuple[Estimates, Reals]:
        care = care_for(
            plan_for(frame.pattern, self._request, routes), self._settings.backend == "float64"
        )
        return in_kernel(frame, self._request, routes, gates, care, *precision)

    def _by_routes(self, frame: AnyFrame, method: str) -> Estimates:
        def run(frame: AnyFrame, routes: Routes, gates: Mapping[Gate, Array]) -> Estimates:
            if self._is_compiled(frame, routes):
                return self._in_kernel(frame, routes, gates)[0]
            return in_numpy(frame, self._request, self._combination, routes, gates)

        if type(frame) is FloatFrame and self._pays(frame, Routes(), 0):
            frame = KernelFrame(frame.pattern, frame.classes, frame.points, frame.vectors)
        return by_routes(frame, self._request, method, run)

    def _widened(
        self, frame: AnyFrame, estimates: Estimates | None, points: Integers, bits: Reals
    ) -> Outcome:
        """Each of these points runs at the width for its bits, and again if those prove too few."""
        digits, most = self._settings.digits, bits_of(WIDEST)
        rescued, lost_bits = np.zeros(frame.count, bool), np.full(frame.count, np.nan)
        rescued[points] = True
        while len(points):
            width = widths.width_for(bits.min())
            now = bits <= bits_of(width)
            part = frame if now.all() and len(points) == frame.count else frame.take(points[now])
            parts = width if digits > DOUBLE_DIGITS else 1
            found, largest_errors = self._in_kernel(part, Routes(), {}, width, parts, bits[now])
            if estimates is None or part is frame:
                estimates = found
            else:
                estimates.replace(points[now], found)
            lost_bits[points[now]] = found.lost_bits(bits[now])
            can_gain = widths.is_certain(found.uncertainty, self._request, digits) & (
                bits[now] < most
            )
            again = ~now
            again[now] = can_gain & ~found.meet(digits)
            bits[now] = widths.bits_needed(bits[now], found.ratios.max(0), largest_errors, digits)
            points, bits = points[again], bits[again]
        assert estimates
        return Outcome(estimates, rescued, lost_bits)
