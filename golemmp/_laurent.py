"""The result of every integral: three coefficients of a series in ε, and their error."""

from __future__ import annotations

import numbers
from collections.abc import Iterator, Mapping
from decimal import Decimal
from types import MappingProxyType
from typing import Any, NoReturn, TypeVar

import numpy as np

from ._errors import GolemError
from ._laurent_algebra import linear_combination, to_laurent_numbers
from ._pickling import reduce_exactly
from ._printing import number_to_latex, number_to_text

_Series = TypeVar("_Series", bound="Laurent")
_NO_FAILURES: Mapping[int, GolemError] = MappingProxyType({})
_POWERS = (("/ε²", r"\,\epsilon^{-2}"), ("/ε", r"\,\epsilon^{-1}"), ("", ""))


class Laurent:
    """double_pole/ε² + single_pole/ε + finite, each within `error`. Immutable.

    `digits` counts the digits that hold, relative to the largest coefficient. From a `Batch` every
    field is an array over the points, and `series[i]` is the series of one point. `rescued` marks
    what `backend="auto"` redid, and `failures` maps each point without a value to its error.

    >>> 2 * Laurent(0, 1, "1/4", digits=5) + 1
    Laurent(2.0/ε + 1.5, error=0, digits=5)
    """

    __module__ = "golemmp"
    __slots__ = ("_fields",)
    __array_ufunc__ = None  # so that array * series is this class's product
    _fields: tuple[Any, ...]

    def __init__(
        self,
        double_pole: Any = 0,
        single_pole: Any = 0,
        finite: Any = 0,
        error: Any = 0,
        digits: int = 32,
    ) -> None:
        fields = to_laurent_numbers((double_pole, single_pole, finite), error, digits)
        object.__setattr__(self, "_fields", (*fields, digits, False, _NO_FAILURES))

    @classmethod
    def _of(cls: type[_Series], *fields: Any) -> _Series:
        """From coefficients, error and digits, then perhaps `rescued` and `failures`; unchecked."""
        fields += (False, _NO_FAILURES)[len(fields) - 5 :]
        if isinstance(fields[3], np.ndarray):
            for field in fields[:6]:
                field.setflags(write=False)
            fields = (*fields[:6], MappingProxyType(fields[6]))
        series = object.__new__(cls)
        object.__setattr__(series, "_fields", fields)
        return series

    @property
    def double_pole(self) -> Any:
        return self._fields[0]

    @property
    def single_pole(self) -> Any:
        return self._fields[1]

    @property
    def finite(self) -> Any:
        return self._fields[2]

    @property
    def error(self) -> Any:
        return self._fields[3]

    @property
    def digits(self) -> Any:
        return self._fields[4]

    @property
    def rescued(self) -> Any:
        return self._fields[5]

    @property
    def failures(self) -> Mapping[int, GolemError]:
        failures: Mapping[int, GolemError] = self._fields[6]
        return failures

    @property
    def coefficients(self) -> tuple[Any, Any, Any]:
        """(double_pole, single_pole, finite)"""
        return self.double_pole, self.single_pole, self.finite

    def __setattr__(self, name: str, value: Any = None) -> NoReturn:
        raise AttributeError("a Laurent is immutable")

    __delattr__ = __setattr__

    def __reduce__(self) -> tuple[Any, ...]:
        return reduce_exactly(type(self)._of, (*self._fields[:6], dict(self.failures)))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Laurent):
            return NotImplemented
        return all(map(np.array_equal, self._fields[:5], other._fields[:5]))

    def __hash__(self) -> int:
        return hash(self._fields[:5])

    def __getitem__(self, points: Any) -> Laurent:
        """The series of one point of a batch, or of several. A failed point raises its error."""
        if not self._is_batch:
            raise TypeError("only the result of a Batch has points to index")
        # Without a number for every point, so that iterating is not quadratic.
        one = type(points) is int or isinstance(points, np.integer)
        chosen = np.asarray((range if one else np.arange)(len(self.error))[points])
        if chosen.ndim:
            failed = {
                new: self.failures[old]
                for new, old in enumerate(chosen.tolist())
                if old in self.failures
            }
            return self._of(*(field[chosen] for field in self._fields[:6]), failed)
        if int(chosen) in self.failures:
            raise self.failures[int(chosen)]
        return self._of(*(field.item(chosen) for field in self._fields[:6]))

    def __iter__(self) -> Iterator[Laurent]:
        if not self._is_batch:
            raise TypeError("only the result of a Batch has points to iterate; see `coefficients`")
        return (self[point] for point in range(len(self.error)))

    def __add__(self, other: Any) -> Laurent:
        return self._combined(1, other, 1)

    def __sub__(self, other: Any) -> Laurent:
        return self._combined(1, other, -1)

    def __rsub__(self, other: Any) -> Laurent:
        return self._combined(-1, other, 1)

    def __neg__(self) -> Laurent:
        return self * -1

    def __pos__(self) -> Laurent:
        return self

    def __mul__(self, factor: Any) -> Laurent:
        return self._scaled(factor, invert=False)

    def __truediv__(self, divisor: Any) -> Laurent:
        return self._scaled(divisor, invert=True)

    __radd__, __rmul__ = __add__, __mul__

    def _scaled(self, factor: Any, invert: bool) -> Laurent:
        if not _is_number(factor):
            return NotImplemented  # type: ignore[no-any-return]
        return self._from_sum([self], [factor], 0, invert)

    def _combined(self, sign: int, other: Any, other_sign: int) -> Laurent:
        if isinstance(other, Laurent):
            return self._from_sum([self, other], [sign, other_sign], 0)
        if not _is_number(other):
            return NotImplemented  # type: ignore[no-any-return]
        # a - x = -(-a + x), so that x itself is never negated at someone else's precision
        total = self._from_sum([self], [sign * other_sign], other)
        return total if other_sign > 0 else -total

    def _from_sum(
        self, series: list[Laurent], factors: list[Any], constant: Any, invert: bool = False
    ) -> Laurent:
        fields = linear_combination([s._fields[:5] for s in series], factors, constant, invert)
        rescued = series[0].rescued | series[-1].rescued
        if isinstance(fields[3], np.ndarray):
            rescued = rescued | np.zeros(len(fields[3]), bool)
        return self._of(*fields, rescued, {**series[-1].failures, **series[0].failures})

    @property
    def _is_batch(self) -> bool:
        return isinstance(self.error, np.ndarray)

    def _terms(self, style: int) -> str:
        show = (number_to_text, number_to_latex)[style]
        terms = [
            show(value, max(self.digits, 2)) + power[style]
            for value, power in zip(self.coefficients, _POWERS, strict=True)
            if value
        ]
        return " + ".join(terms).replace("+ -", "- ") or "0"

    def _summary(self) -> str:
        digits = np.delete(self.digits, list(self.failures))
        reached = f", digits {digits.min()} to {digits.max()}" if len(digits) else ""
        return (
            f"{len(self.error)} points{reached}, "
            f"{self.rescued.sum()} rescued, {len(self.failures)} failed"
        )

    def __str__(self) -> str:
        if self._is_batch:
            return repr(self)
        return f"{self._terms(0)}  ± {number_to_text(self.error, 2) if self.error else 0}"

    def __repr__(self) -> str:
        if self._is_batch:
            return f"Laurent({self._summary()})"
        error = number_to_text(self.error, 2) if self.error else 0
        return f"Laurent({self._terms(0)}, error={error}, digits={self.digits})"

    def _repr_latex_(self) -> str | None:
        if self._is_batch:
            return None
        return rf"${self._terms(1)} \;\pm\; {number_to_latex(self.error, 2)}$"


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Number | Decimal | str | np.ndarray) or any(
        hasattr(value, name) for name in ("_mpf_", "_mpc_")
    )
