"""Tries the fixed precisions in turn, each on the points that the one before left short."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._geometry.exact_frame import ExactFrame
from .._geometry.float_frame import FloatFrame
from .._kernels.tracing import WIDEST
from .._numbers.arithmetic import Array, Integers, Mask, Reals, bits_for
from .._numbers.doubles import FLOAT64
from .._numbers.multi_double import bits_of
from .._reduction.requests import Combination, Request
from .._reduction.routes import Gate, Routes
from . import kernel_use, widths
from .estimates import Estimates
from .fixed_precision import by_routes, in_numpy
from .kernel_plan import KernelFrame, KernelJob, gains_by_width
from .kernel_use import GMPY2_POINT, NUMPY_CALL, NUMPY_POINT, WIDE_POINT, Sizes
from .plan import plan_for
from .route_choice import Survey
from .settings import DOUBLE_DIGITS, Settings

_STABLE_DIGITS = 8
_SAMPLE = 48  # the points on which doubles are tried first
_WORTH_TRYING = 0.3  # the share of them that must succeed
_COVERED = 0.9  # the share whose loss the first wide run allows for: bits cost less than a rerun
_SERIES_BITS, _ROUNDING_BITS = 26, 16  # that a stable route needs beyond the digits
_DEARER_TAPES = 3  # planning and tracing a stable route, against tracing the reduction
_REDUCTION = Routes()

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
        self,
        frame: AnyFrame,
        request: Request,
        combination: Combination | None,
        settings: Settings,
        copies: float,
    ) -> None:
        self._frame, self._request, self._combination = frame, request, combination
        self._settings, self._copies = settings, copies
        self._plan = plan_for(frame.pattern, request, _REDUCTION)
        self._sizes = Sizes.of(self._plan)

    def outcome(self, lost_before: Reals) -> Outcome | None:
        """None if no fixed precision can help. An earlier try may have seen the bits cancel."""
        frame, settings, digits = self._frame, self._settings, self._settings.digits
        nobody = np.zeros(frame.count, bool)
        if settings.backend == "float64":
            return Outcome(self._by_routes(frame, settings.method), nobody, lost_before)
        loss = self._loss_without_doubles(lost_before)
        if loss is not None and self._widens(frame.count):
            bits = widths.first_bits(self._request, digits, loss)
            return self._widened(None, np.arange(frame.count), bits)
        if not settings.fits_doubles:
            return None

        if is_compiled := settings.method != "integral" and self._doubles_are_compiled:
            estimates, largest_errors = self._reduction.run()
        else:
            estimates, largest_errors = self._by_routes(frame, settings.method), nobody * 0.0
        # The stable routes are far quicker than gmpy2. Before double-doubles they are tried only
        # where they nearly always succeed, so that `rescued` there marks the few that need more.
        are_enough = digits <= _STABLE_DIGITS and frame.pattern.legs <= 4
        (short,) = (~estimates.meet(digits)).nonzero()
        if len(short) and settings.method == "auto" and (are_enough or not is_compiled):
            estimates.improve(short, self._by_routes(frame.take(short), "thorough"))
            (short,) = (~estimates.meet(digits)).nonzero()
        if len(short) and self._widens(len(short)):
            worst, errors = estimates.ratios[:, short].max(0), largest_errors[short]
            bits = widths.bits_needed(FLOAT64.bits, worst, errors, digits)
            return self._widened(estimates, short, bits)
        nobody[short] = True
        return Outcome(estimates, nobody, estimates.lost_bits(FLOAT64.bits))

    def _pays(self, routes: Routes, sizes: Sizes, seconds: float) -> bool:
        tape = self._tape(routes)
        return not self._combination and kernel_use.pays(tape, sizes, seconds, self._copies)

    def _tape(self, routes: Routes | None) -> Hashable:
        return self._frame.pattern, getattr(self._frame, "classes", None), self._request, routes

    def _beats_numpy(self, routes: Routes, sizes: Sizes, count: int) -> bool:
        seconds = sizes.seconds(NUMPY_CALL) + count * sizes.seconds(NUMPY_POINT)
        return self._pays(routes, sizes, seconds)

    @cached_property
    def _doubles_are_compiled(self) -> bool:
        return self._beats_numpy(_REDUCTION, self._sizes, self._frame.count)

    def _widens(self, count: int) -> bool:
        """Whether so many points go to wider numbers in the kernel, and not to gmpy2."""
        can = self._settings.fits_the_kernel and gains_by_width(self._plan)
        return can and self._pays(_REDUCTION, self._sizes, count * self._sizes.seconds(GMPY2_POINT))

    def _affords(self, width: int, count: int) -> bool:
        return kernel_use.affords(width, count * self._sizes.seconds(GMPY2_POINT), self._copies)

    def _job(self, frame: AnyFrame, routes: Routes, gates: Mapping[Gate, Array]) -> KernelJob:
        return KernelJob(frame, self._request, routes, gates, self._settings.backend == "float64")

    @cached_property
    def _reduction(self) -> KernelJob:
        return self._job(self._frame, _REDUCTION, {})

    def _loss_without_doubles(self, lost_before: Reals) -> Reals | None:
        """The bits to allow for, or NaN, where doubles are skipped. None where they are tried.

        They are skipped if they cannot hold the digits, have been tried, or fail on a sample.
        """
        frame, settings = self._frame, self._settings
        if settings.digits > widths.PROVABLE_DIGITS or not np.isnan(lost_before).all():
            return lost_before
        if frame.count < 4 * _SAMPLE or frame.pattern.legs < 5:
            return None
        if not (settings.fits_the_kernel and self._doubles_are_compiled):
            return None
        estimates, _ = self._reduction.run(np.arange(_SAMPLE) * (frame.count // _SAMPLE))
        if estimates.meet(settings.digits).mean() >= _WORTH_TRYING:
            return None
        losses = np.fmin(estimates.lost_bits(FLOAT64.bits), FLOAT64.bits)
        return np.full(frame.count, np.quantile(losses, _COVERED))

    def _by_routes(self, frame: AnyFrame, method: str) -> Estimates:
        def run(frame: AnyFrame, routes: Routes, gates: Mapping[Gate, Array]) -> Estimates:
            sizes = Sizes.of(plan_for(frame.pattern, self._request, routes))
            if self._beats_numpy(routes, sizes, frame.count):
                return self._job(frame, routes, gates).run()[0]
            return in_numpy(frame, self._request, self._combination, routes, gates)

        if self._pays(_REDUCTION, self._sizes, 0):
            frame = KernelFrame.of(frame)
        return by_routes(frame, self._request, method, run)

    def _widened(
        self, estimates: Estimates | None, points: Integers, bits: Reals
    ) -> Outcome | None:
        """Each of these points runs at the width for its bits, and again if those are too few."""
        count, digits, most = self._frame.count, self._settings.digits, bits_of(WIDEST)
        rescued, lost_bits = np.zeros(count, bool), np.full(count, np.nan)
        if estimates:
            lost_bits = estimates.lost_bits(FLOAT64.bits)
        rescued[points], has_tried_routes = True, self._settings.method != "auto"
        while len(points):
            width = widths.width_for(bits.min())
            if estimates and not has_tried_routes and width > self._stable_width:
                has_tried_routes, left = True, ~self._stabilised(estimates, points)
                points, bits = points[left], bits[left]
                continue
            now = bits <= bits_of(width)
            part, own_bits = points[now], bits[now]
            if not self._affords(width, len(part)):
                points, bits = points[~now], bits[~now]
                continue
            found, largest_errors = self._reduction.run(part, width, self._parts(width), own_bits)
            if len(part) == count:
                estimates = found
            else:
                estimates = estimates or found.blank(count)
                estimates.replace(part, found)
            if not (is_short := ~found.meet(digits)).any() and len(part) == len(points):
                break
            lost_bits[part] = found.lost_bits(own_bits)
            can_gain = widths.is_certain(found.uncertainty, self._request, digits)
            again = ~now
            again[now] = is_short & can_gain & (own_bits < most)
            bits[now] = widths.bits_needed(own_bits, found.ratios.max(0), largest_errors, digits)
            points, bits = points[again], bits[again]
        return Outcome(estimates, rescued, lost_bits) if estimates else None

    def _parts(self, width: int) -> int:
        """Those that the results keep."""
        return width if self._settings.digits > DOUBLE_DIGITS else 1

    @property
    def _stable_width(self) -> int:
        return widths.width_for(bits_for(self._settings.digits) + _SERIES_BITS + _ROUNDING_BITS)

    def _stabilised(self, estimates: Estimates, points: Integers) -> Mask:
        """Gives these points the stable routes, which save widths. Where was that enough?"""
        digits, width, done = self._settings.digits, self._stable_width, np.zeros(len(points), bool)

        def is_worth_it(routes: Routes | None, count: int) -> bool:
            saved = count * self._sizes.seconds(WIDE_POINT) / _DEARER_TAPES
            return kernel_use.has_earned(self._tape(routes), self._sizes, saved, self._copies)

        # Few hard hexagons have such a route, and their tapes would crowd out all others.
        if self._frame.pattern.legs > 5 or not is_worth_it(None, len(points)):
            return done
        frame = KernelFrame.of(self._frame.take(points))
        bits, spare = bits_for(digits) + _SERIES_BITS, bits_of(width) - bits_for(digits)
        for group, routes in Survey(frame).stable_groups(self._request, bits, spare):
            if is_worth_it(routes, len(group)):
                job = self._job(frame.take(group), routes, {})
                found, _ = job.run(slice(None), width, self._parts(width), bits_of(width))
                done[group] = met = found.meet(digits)
                estimates.replace(points[group[met]], found.take(met))
        return done
