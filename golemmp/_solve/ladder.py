"""The fixed precisions for one group of points. Each rung takes those that are still short.

1. Reduction in doubles.
2. The stable routes for small Gram determinants, in doubles. The kernel mostly skips this rung.
3. Reduction in two to six limbs, as many as each point's last run has asked for. Where many points
   need many limbs, they first try the stable routes in fewer.

Without the kernel there is no third rung. What is left goes to `multiple_precision`.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from .._kernel.budget import Spending
from .._numbers.accuracy import DOUBLE_DIGITS
from .._numbers.arithmetic import Array, Integers, Mask, Reals, bits_for
from .._numbers.doubles import FLOAT64
from .._numbers.long_doubles import LONG_DOUBLES
from .._numbers.multi_double import bits_of
from .._numbers.steps import record
from .._plan.exact_groups import ExactGroup
from .._plan.float_groups import FloatGroup
from .._plan.plan import plan_for
from .._plan.route_choice import Survey, surveyed_minors
from .._plan.routes import Gate, Routes
from .compiled import (
    GMPY2_POINT,
    LONG_POINT,
    MOST_TERMS,
    MULTI_DOUBLE_POINT,
    NUMPY_CALL,
    NUMPY_POINT,
    TRACING,
    CompiledGroup,
    KernelGroup,
    PlanSizes,
    care_for,
    checksum,
    gains_by_limbs,
)
from .fixed_precision import DONE, NOT_FOR_ME, Run, first_bits, limbs_for, starts_in_doubles
from .in_numpy import in_numpy
from .queries import Query
from .settings import Settings
from .table import Table
from .wide_numbers import in_wide_numbers

_SERIES_BITS, _ROUNDING_BITS = 26, 16  # that a stable route needs beyond the digits
_DEARER_TAPES = 3  # planning and tracing a stable route, against tracing the reduction
_REDUCTION = Routes()

AnyGroup = FloatGroup | ExactGroup


class Ladder:
    """To be used within FLOAT64.scope(). Its arrays run over the group's points."""

    def __init__(
        self, group: AnyGroup, query: Query, settings: Settings, spending: Spending
    ) -> None:
        self._group, self._query, self._request = group, query, query.request
        self._settings, self._digits, self._spending = settings, settings.digits, spending
        self._plan = plan_for(group.pattern, query.request, _REDUCTION)
        self._sizes = PlanSizes.of(self._plan)
        self._table: Table | None = None
        self.rescued = np.zeros(group.count, bool)
        self.uncertainty = np.zeros(group.count)  # of the minors, in each point's last run
        self.lost_bits = np.full(group.count, np.nan)  # where it is known how many cancel

    def climb(self, known_loss: Reals | None = None) -> Table | None:
        """None if no fixed precision can help. With a `known_loss`, doubles have been tried."""
        settings, everyone = self._settings, np.arange(self._group.count)
        if self._query.bits:
            return self._with_bits(self._query.bits)
        if settings.backend == "float64":
            self._keep(everyone, self._by_routes(self._group, settings.method), "doubles")
            return self._table
        skips_doubles = known_loss is not None or not starts_in_doubles(
            self._request, self._group.pattern.legs, self._digits
        )
        self.rescued[:] = skips_doubles
        if skips_doubles and self._adds_limbs(len(everyone)):
            loss = np.zeros(len(everyone)) if known_loss is None else known_loss
            self._in_more_limbs(everyone, first_bits(self._request, self._digits, loss))
        elif settings.fits_doubles:
            short, bits = self._in_doubles()
            if len(short) and self._adds_limbs(len(short)):
                self._in_more_limbs(short, bits)
        return self._table

    def _with_bits(self, bits: int) -> Table:
        """One run of the reduction: in limbs where the kernel pays, and else without it."""
        group, costs = self._group, LONG_POINT if bits <= LONG_DOUBLES.bits else GMPY2_POINT
        seconds, limbs = group.count * self._sizes.seconds(costs), max(limbs_for(bits), 2)
        pays = gains_by_limbs(self._plan) and self._pays(_REDUCTION, self._sizes, seconds)
        if pays and self._spending.compiles(limbs, seconds):
            record("kernel", group.count)
            run = self._reduction.run(slice(None), limbs, limbs, bits_of(limbs))
            table = self._keep(np.arange(group.count), run, f"{limbs} limbs")
            if bits < bits_of(2):  # the errors cover the minors, and exact ones can wait
                self.uncertainty[np.isfinite(run.uncertainty + table.ratios[0])] = 0
            return table.widened()
        record("wide numbers", group.count)
        table = in_wide_numbers(self._plan, group, bits)
        self.uncertainty += group.uncertainty()
        return table

    def _in_doubles(self) -> tuple[Integers, Reals]:
        """The first two rungs. It gives the points that are still short, and the bits they need."""
        group, settings = self._group, self._settings
        is_compiled = settings.method != "integral" and self._beats_numpy(_REDUCTION, group.count)
        if is_compiled:
            run = self._reduction.run()
            record("kernel", group.count)
        elif settings.method == "integral":
            run = self._by_routes(group, "integral")
        else:  # with the kernel's error estimate, so that the same points fall short
            care = care_for(self._plan, bool(self._query.combinations))
            run = in_numpy(group, self._query, self._digits, _REDUCTION, {}, care)
        table = self._keep(np.arange(group.count), run, "doubles")
        is_short = ~table.meets(self._digits)
        # Where the stable routes nearly always succeed, they count as no rescue. Elsewhere they are
        # far quicker than gmpy2, but slower than more limbs.
        are_usual = settings.counts_stable_routes(group.pattern.legs)
        self.rescued |= run.falls_short & (not are_usual)
        if is_short.any() and settings.method == "auto" and (are_usual or not is_compiled):
            (short,) = is_short.nonzero()
            table.improve(short, self._by_routes(group.take(short), "thorough").table)
            record("stable routes", len(short))
            is_short = ~table.meets(self._digits)
            self.rescued |= run.falls_short & is_short
        self.lost_bits = table.lost_bits(FLOAT64.bits)
        (short,) = (is_short & (run.next_bits > DONE)).nonzero()
        return short, run.next_bits[short]

    def _in_more_limbs(self, points: Integers, bits: Reals) -> None:
        """The third rung: the driver of many points. Those with equally many limbs run together."""
        has_tried_routes = self._settings.method != "auto"
        while len(points):
            limbs = limbs_for(bits.min())
            now = bits <= bits_of(limbs)
            if self._table and not has_tried_routes and limbs > self._stable_limbs:
                has_tried_routes = True
                bits[self._by_stable_routes(points)] = DONE
            elif self._spending.compiles(limbs, now.sum() * self._sizes.seconds(GMPY2_POINT)):
                run = self._reduction.run(points[now], limbs, self._kept(limbs), bits[now])
                record("kernel", len(run.next_bits))
                self._keep(points[now], run, f"{limbs} limbs")
                if run.next_bits.any():
                    self.lost_bits[points[now]] = run.table.lost_bits(bits[now])
                bits[now] = run.next_bits
            else:
                bits[now] = NOT_FOR_ME
            points, bits = points[bits > DONE], bits[bits > DONE]

    def _by_stable_routes(self, points: Integers) -> Mask:
        """Gives these points the stable routes where those save limbs. Where was that enough?"""
        limbs, done = self._stable_limbs, np.zeros(len(points), bool)

        def is_worth_it(routes: Routes | None, count: int) -> bool:
            saved = count * self._sizes.seconds(MULTI_DOUBLE_POINT) / _DEARER_TAPES
            return self._pays(routes, self._sizes, saved, optional=True)

        # Few hard hexagons have such a route, and their tapes would crowd out all others.
        if self._group.pattern.legs > 5 or not is_worth_it(None, len(points)):
            return done
        group, goal = KernelGroup.of(self._group.take(points)), bits_for(self._digits)
        survey = Survey(group)
        for some, routes in survey.stable_groups(
            self._request, goal + _SERIES_BITS, bits_of(limbs) - goal
        ):
            if is_worth_it(routes, len(some)):
                compiled = self._compiled(group.take(some), routes, {})
                found, _, uncertainty, _ = compiled.run(
                    slice(None), limbs, self._kept(limbs), bits_of(limbs)
                )
                done[some] = met = found.meets(self._digits)
                record("kernel", len(some))
                kept = Run(found.take(met), np.zeros(met.sum()), uncertainty[met], ~met[met])
                self._keep(points[some[met]], kept, "stable routes")
        return done

    def _keep(self, points: Integers, run: Run, step: str) -> Table:
        record(step, len(points))
        if self._table is None:
            count, limbs = self._group.count, 1 + (run.table.low is not None)
            is_whole = len(points) == count
            self._table = run.table if is_whole else self._room(count, limbs)
        self._table.place(points, run.table)
        self.uncertainty[points] = run.uncertainty
        return self._table

    def _room(self, count: int, limbs: int = 1) -> Table:
        return Table.empty(self._query.results, self._settings.order, count, True, limbs)

    def _by_routes(self, group: AnyGroup, method: str) -> Run:
        """In doubles, each point by the routes that `method` and its own determinants choose."""
        if self._pays(_REDUCTION, self._sizes, 0):
            group = KernelGroup.of(group)
        if type(group) is FloatGroup:  # asked for together, the minors share their expansions
            group.rows_of(self._plan.minors + surveyed_minors(group.pattern))
        parts = list(Survey(group).groups(self._request, method))
        if len(parts) == 1:
            return self._on_routes(group, *parts[0][1:])
        bits, uncertainty = np.zeros((2, group.count))
        whole = Run(self._room(group.count), bits, uncertainty, np.ones(group.count, bool))
        for points, routes, gates in parts:
            part = self._on_routes(group.take(points), routes, gates)
            whole.table.place(points, part.table)
            for ours, theirs in zip(whole[1:], part[1:], strict=True):
                ours[points] = theirs
        return whole

    def _on_routes(self, group: AnyGroup, routes: Routes, gates: Mapping[Gate, Array]) -> Run:
        if self._beats_numpy(routes, group.count):
            record("kernel", group.count)
            return self._compiled(group, routes, gates).run()
        return in_numpy(group, self._query, self._digits, routes, gates, self._plan.care)

    def _compiled(
        self, group: AnyGroup, routes: Routes, gates: Mapping[Gate, Array]
    ) -> CompiledGroup:
        care = care_for(self._plan, self._settings.backend == "float64" and not self._query.bits)
        return CompiledGroup(group, self._request, self._digits, routes, gates, care)

    @cached_property
    def _reduction(self) -> CompiledGroup:
        return self._compiled(self._group, _REDUCTION, {})

    def _kept(self, limbs: int) -> int:
        """The limbs that the results keep."""
        return limbs if self._digits > DOUBLE_DIGITS else 1

    @property
    def _stable_limbs(self) -> int:
        return limbs_for(bits_for(self._digits) + _SERIES_BITS + _ROUNDING_BITS)

    def _pays(
        self, routes: Routes | None, sizes: PlanSizes, seconds: float, optional: bool = False
    ) -> bool:
        """Whether to use the tape of these routes, for work that takes so long without it."""
        if self._query.combinations or sizes.terms > MOST_TERMS or self._spending.is_off:
            return False
        if self._group.pattern.continued:  # a tape cannot follow a logarithm from node to node
            return False
        classes = self._group.classes if isinstance(self._group, FloatGroup) else None
        tape = checksum(self._group.pattern, classes, self._request, routes)
        return self._spending.traces(tape, sizes.seconds(TRACING), seconds, optional)

    def _beats_numpy(self, routes: Routes, count: int) -> bool:
        sizes = PlanSizes.of(plan_for(self._group.pattern, self._request, routes))
        seconds = sizes.seconds(NUMPY_CALL) + count * sizes.seconds(NUMPY_POINT)
        return self._pays(routes, sizes, seconds)

    def _adds_limbs(self, count: int) -> bool:
        """Whether so many points go to more limbs, and not to gmpy2."""
        can = self._settings.fits_the_kernel and gains_by_limbs(self._plan)
        return can and self._pays(_REDUCTION, self._sizes, count * self._sizes.seconds(GMPY2_POINT))
