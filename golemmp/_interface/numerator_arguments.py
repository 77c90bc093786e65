"""The `args` of a numerator: a row for each point, in the numbers of the step that is running."""

from __future__ import annotations

import random
from operator import attrgetter
from typing import Any

import numpy as np

from .._base.errors import InputError
from .._base.limits import shown
from .._kinematics.columns import is_machine_array
from .._kinematics.event import Event
from .._numbers.arithmetic import Arithmetic, Array, Integers
from .._numbers.exact import reading_digits, to_exact, to_float, unlimited_exact


class _PreciseRows(np.ndarray[Any, Any]):
    """numpy takes an array of objects for its own real part, whatever they are."""

    __array_priority__ = 1  # so that np.stack keeps the type

    @property  # type: ignore[misc]
    def real(self) -> Any:
        return np.frompyfunc(attrgetter("real"), 1, 1)(self)

    @property  # type: ignore[misc]
    def imag(self) -> Any:
        return np.frompyfunc(attrgetter("imag"), 1, 1)(self)


class Argument:
    def __init__(self, given: Any, name: str, count: int) -> None:
        self._name, self._event = name, given if isinstance(given, Event) else None
        if self._event:
            values = np.asarray(given.momenta)
            values = values[None] if given._count is None else values
        else:
            values = np.asarray(given, None if hasattr(given, "__array__") else object)
        if not values.ndim or len(values) not in (1, count):
            raise InputError(
                f"{name} has the shape {values.shape}, but its first axis must run over the "
                f"{count} point{'s' * (count != 1)}"
            )
        self._values, self._doubles = values, self._as_doubles(values)

    def _as_doubles(self, values: Array) -> Array:
        """A mask stays one."""
        if is_machine_array(values, "iufc"):
            return values.astype(complex if values.dtype.kind == "c" else float)
        if values.size and all(isinstance(x, bool | np.bool_) for x in values.flat):
            return values.astype(bool)
        doubles = np.array([self._nearest(x) for x in values.flat]).reshape(values.shape)
        return doubles if doubles.imag.any() else doubles.real

    def _nearest(self, number: Any) -> complex:
        if isinstance(number, float | complex):  # NaN spoils only its own point
            return complex(number)
        exact = to_exact(number, f"an entry of {self._name}")
        return complex(to_float(exact.real), to_float(exact.imag))

    def doubles(self, points: Integers) -> Array:
        return self._doubles[points % len(self._doubles)]

    def nudged(self, points: Integers, draw: random.Random, kind: type) -> Array:
        """In floats of this kind, and moved by the last bit or two of a double.

        Short numbers, such as helicities, were hardly rounded, and stay.
        """
        rows = self.doubles(points)
        if rows.dtype == bool:
            return rows
        moves = np.reshape(draw.choices((-2, -1, 1, 2), k=rows[0].size), rows.shape[1:])
        is_long = rows != rows.astype(np.complex64)
        wide = rows.astype(np.result_type(rows, kind))
        nudged: Array = wide + wide * (is_long * moves * 2.0**-53)
        return nudged

    def precise(self, point: int, ar: Arithmetic) -> Array:
        """The one row of this point."""
        point %= len(self._values)
        if self._doubles.dtype == bool:
            return self._doubles[[point]]
        if event := self._event:
            signs = event._signs.astype(int).astype(object)
            row = (event._exact(point, ar.bits).momenta * signs).T
        else:
            row = self._values[[point]]
        with reading_digits(ar.bits // 6):
            exact = [unlimited_exact(x, f"an entry of {self._name}") for x in row.flat]
        return ar.rounded(exact).reshape(row.shape).view(_PreciseRows)


def checked_arguments(args: Any, count: int) -> list[Argument]:
    if not isinstance(args, tuple | list):
        raise InputError(f"args must be a tuple, such as (events,), not {shown(args)}")
    return [Argument(given, f"args[{n}]", count) for n, given in enumerate(args)]
