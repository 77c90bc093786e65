"""The `args` of a numerator: a row for each point, in the numbers of the step that is running."""

from __future__ import annotations

import cmath
import random
from typing import Any

import numpy as np

from .._base.errors import InputError
from .._base.limits import require_small_broadcast, shown
from .._kinematics.event import Event
from .._kinematics.machine_numbers import is_machine_array
from .._numbers.arithmetic import Arithmetic, Array, Integers, Reals
from .._numbers.doubles import FLOAT64
from .._numbers.exact import magnitude, reading_digits, to_exact, to_float, unlimited_exact
from .._numbers.masks import masked_as_nan, objects_of
from .._results.tensor import ObjectArray

_EVENT_RESOLUTION = 2.0**85  # components that agree to one part in this are equal


class Argument:
    def __init__(self, given: Any, name: str, count: int) -> None:
        self._name, self._event = name, given if isinstance(given, Event) else None
        if self._event:
            values = np.asarray(given.momenta)
            values = values[None] if given._count is None else values
        else:  # what is masked becomes NaN, which spoils only its own point
            values = masked_as_nan(given) if hasattr(given, "__array__") else objects_of(given)
            require_small_broadcast([values.shape], [values])
        if not values.ndim or len(values) not in (1, count):
            raise InputError(
                f"{name} has the shape {values.shape}, but its first axis must run over the "
                f"{count} point{'s' * (count != 1)}"
            )
        self._values = values
        self._doubles, lost = self._as_doubles(values)
        if self._event and given._count is not None:
            with FLOAT64.scope():
                shares = np.nan_to_num(given._floats.momenta.low / given._floats.momenta.high).T
            lost = np.round(shares * _EVENT_RESOLUTION)
        # Entries have one key if they have one modulus, and 0 if they were hardly ever rounded.
        sizes = np.abs(self._doubles).astype(float)
        with FLOAT64.scope():
            is_short = (self._doubles == self._doubles.astype(np.complex64)) & (lost == 0)
        self._keys = (sizes.view(np.uint64) + (lost + 0.0).view(np.uint64)) * ~is_short

    def _as_doubles(self, values: Array) -> tuple[Array, Reals]:
        """And what each has lost in its rounding. A mask stays one."""
        nothing = np.zeros(values.shape)
        if is_machine_array(values, "iufc"):
            return values.astype(complex if values.dtype.kind == "c" else float), nothing
        if values.size and all(isinstance(x, bool | np.bool_) for x in values.flat):
            return values.astype(bool), nothing
        doubles, lost = np.frompyfunc(self._nearest, 1, 2)(values)
        doubles = doubles.astype(complex)
        return doubles if doubles.imag.any() else doubles.real, lost.astype(float)

    def _nearest(self, number: Any) -> tuple[complex, float]:
        if isinstance(number, float | complex):  # NaN spoils only its own point
            return complex(number), 0.0
        exact = to_exact(number, f"an entry of {self._name}")
        double = complex(to_float(exact.real), to_float(exact.imag))
        if not cmath.isfinite(double):
            return double, 0.0
        return double, to_float(magnitude(exact - unlimited_exact(double, self._name)))

    def doubles(self, points: Integers) -> Array:
        return self._doubles[points % len(self._doubles)]

    def nudged(self, points: Integers, seed: int, kind: type) -> Array:
        """In floats of this kind, and moved by the last bit or two of a double.

        Short numbers, such as helicities, stay. Equal ones move alike, so a beam keeps E = |p_z|.
        """
        rows = self.doubles(points)
        if rows.dtype == bool:
            return rows
        mixer = np.uint64(random.Random(seed).getrandbits(64) | 1)
        draws = (self._keys[points % len(self._keys)] * mixer).view(np.int64) / 2.0**63  # in ±1
        wide = rows.astype(np.result_type(rows, kind))
        nudged: Array = wide + wide * ((np.sign(draws) + 2 * draws) * 2.0**-53)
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
        return ar.rounded(exact).reshape(row.shape).view(ObjectArray)


def checked_arguments(args: Any, count: int) -> list[Argument]:
    if not isinstance(args, tuple | list):
        raise InputError(f"args must be a tuple, such as (events,), not {shown(args)}")
    return [Argument(given, f"args[{n}]", count) for n, given in enumerate(args)]
