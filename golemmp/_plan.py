"""The plan of a request for one pattern of zeros. It holds no number of any point."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from ._arithmetic import Arithmetic, Array, Sizes
from ._closed_forms import Bubbles, Constants, Logarithms, Remainders
from ._cubature import Cubatures
from ._form_factors import FormFactors
from ._geometry import Frame
from ._leaves import Constant, Cubature, Edge, Line, Logarithm, Master, Remainder
from ._line import Lines
from ._masters import Masters
from ._moments import Moments, Offset
from ._pattern import Pattern
from ._program import PLAIN, ZERO_NODE, Node
from ._recursion import Recursion
from ._requests import FormFactor, Moment, Quantity, Request
from ._routes import Gate, Routes
from ._schedule import Schedule
from ._subsets import everything

ORDERS = (-2, -1, 0)

_EVALUATORS = {
    Constant: Constants,
    Logarithm: Logarithms,
    Edge: Bubbles,
    Master: Masters,
    Line: Lines,
    Remainder: Remainders,
    Cubature: Cubatures,
}


class Plan:
    def __init__(self, pattern: Pattern, request: Request, routes: Routes) -> None:
        recursion = Recursion(pattern, routes)
        builder, whole = recursion.builder, everything(pattern.legs)
        form_factors = FormFactors(recursion)
        moments = Moments(recursion)

        def node(quantity: Quantity, order: int) -> Node:
            if isinstance(quantity, FormFactor):
                return form_factors.form_factor(whole, quantity.metrics, quantity.labels, order)
            if isinstance(quantity, Moment):
                return moments.moment(quantity.indices, quantity.shifted, quantity.alpha, order)
            if not quantity.factor:
                return ZERO_NODE
            pattern.require_regular(whole, quantity.dim_shift, quantity.labels)
            integral = recursion.integral(whole, quantity.dim_shift, quantity.labels, order)
            return builder.sum([(quantity.factor, PLAIN, integral)])

        outputs = [node(quantity, order) for quantity in request.quantities for order in ORDERS]
        self._schedule = Schedule(pattern, builder, outputs, _EVALUATORS)
        self.half_dimensions = np.array(
            [quantity.mass_dimension(pattern.legs) / 2 for quantity in request.quantities]
        )
        self._row_count = len(builder.rows)
        self._minor_rows, self.minors = _of_kind(builder.rows, int)
        self._gate_rows, self._gates = _of_kind(builder.rows, Gate)
        self._offset_rows, offsets = _of_kind(builder.rows, Offset)
        self._offsets = [(offset.label, offset.index) for offset in offsets]

    def run(
        self,
        ar: Arithmetic,
        frame: Frame,
        gates: Mapping[Gate, Array] | None = None,
        memo: dict[Any, Any] | None = None,
    ) -> tuple[Array, Sizes]:
        """Values and bounds, as (quantities, orders, points), in units of the frame's scale."""
        minors = frame.minors(ar, self.minors)
        rows = np.empty((self._row_count, frame.count), minors.dtype)
        rows[self._minor_rows] = minors
        if gates and self._gates:
            rows[self._gate_rows] = [gates[gate] for gate in self._gates]
        if self._offsets:
            rows[self._offset_rows] = frame.offsets(ar, self._offsets)
        values, bounds = self._schedule.run(ar, rows, frame.mu2(ar), memo)
        shape = (-1, len(ORDERS), frame.count)
        return values.reshape(*shape), bounds.reshape(*shape)


def _of_kind(rows: Mapping[Any, int], kind: type) -> tuple[Array, tuple[Any, ...]]:
    keys = tuple(key for key in rows if isinstance(key, kind))
    return np.array([rows[key] for key in keys], int), keys


plan_for = lru_cache(maxsize=512)(Plan)
