"""Series arithmetic in MPFR's floats with errors in doubles, for the points of a scan that cancel.

Exact arithmetic would cost a hundred times as much as the integrals. A point whose numbers leave
the range in which doubles can hold their errors is marked as failed, and is left to that.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any

import gmpy2
import mpmath
import numpy as np

from .._numbers.raw_mpmath import mpf_array, mpmath_number, raw_parts, raw_parts_of_gmpy
from .._series.ball_arithmetic import Ball, Numbers
from .._series.expansion import Shape

_RANGE = 1e100  # a product of two such sizes, and its error, still fit a double


class _Floats(np.ndarray[Any, Any]):
    """An array of gmpy2's numbers, whose moduli are found only once."""

    @cached_property
    def moduli(self) -> Any:
        return np.abs(np.asarray(self).astype(complex))


class LongFloats(Numbers):
    """It is used inside its `context`. With `to_doubles` the results are rounded to doubles."""

    def __init__(self, shape: Shape, terms: int, bits: int, to_doubles: bool) -> None:
        super().__init__(shape, terms)
        self.context = gmpy2.context(precision=bits)
        self._rounding, self._to_doubles = 2.0 ** (2 - bits), to_doubles
        self._power_of_two = cache(gmpy2.exp2)
        self._errors: dict[int, tuple[Any, Any]] = {}  # arrays of mpmath's, and as doubles

    def _number(self, value: Any) -> Ball:
        """From an array of machine numbers, or from exact ones."""
        given, one = np.array(value, ndmin=1), gmpy2.mpfr(1)
        if given.dtype.kind in "iufc" and given.size > 1:
            return self._entered(given.astype(object) * one, 0.0)
        exact = np.array(value, object, ndmin=1)
        floats = (gmpy2.mpc(one * x.real, one * x.imag) if x.imag else one * x for x in exact)
        return self._entered(np.fromiter(floats, object), 0.0)

    def coefficient(self, value: Any, error: Any) -> Ball:
        """From mpmath's numbers. A value that all points share, as poles often are, stays one."""
        parts = list(map(raw_parts, value))
        real, imag = zip(
            *(parts[:1] if parts.count(parts[0]) == len(parts) else parts), strict=True
        )
        floats = self._reals(real)
        if any(mantissa for _, mantissa, _, _ in imag):
            floats = floats + self._reals(imag) * gmpy2.mpc(1j)
        if id(error) not in self._errors:  # the poles share theirs with ε⁰
            self._errors[id(error)] = error, error.astype(float)
        return self._entered(floats, self._errors[id(error)][1])

    def _reals(self, parts: Sequence[Any]) -> Any:
        two = self._power_of_two
        return np.fromiter([two(e) * (-m if sign else m) for sign, m, e, _ in parts], object)

    def _entered(self, floats: Any, error: Any) -> Ball:
        ball = self.made(floats, error)
        if not ball.size.all():
            self.failed = self.failed | ((ball.size == 0) & floats.astype(bool))
        return ball

    def made(self, value: Any, error: Any, factors: Sequence[Ball] = ()) -> Ball:
        value = value.view(_Floats)
        if len(factors) == 2:  # this spares reading the product's numbers
            value.moduli = factors[0].size * factors[1].size
        reach = value.moduli + error
        self.failed = self.failed | ~((reach < _RANGE) & ((reach > 1 / _RANGE) | (reach == 0)))
        return Ball(self, value, error + self._rounding * value.moduli)

    def size(self, value: Any) -> Any:
        return (value if isinstance(value, _Floats) else value.view(_Floats)).moduli

    least_size = size

    def part(self, value: Any, name: str) -> Any:
        return (
            np.conjugate(value)
            if name == "conjugate"
            else np.frompyfunc(getattr, 2, 1)(value, name)
        )

    def function(self, name: str, value: Any) -> Ball:
        function = abs if name == "abs" else getattr(gmpy2, name)

        def one(z: Any) -> Any:  # a real number is quicker, and an imaginary part of -0 is dropped
            return function(z if z.imag else z.real if z.real > 0 else gmpy2.mpc(z.real))

        return self.made(np.fromiter(map(one, value), object), 0)

    def finish(self, balls: Sequence[Ball], lowest: int) -> tuple[Any, Any, Any]:
        values = self._stacked([ball.value for ball in balls], object)
        errors = self._stacked([ball.error for ball in balls], float)
        values[:, self.failed], errors[:, self.failed] = gmpy2.mpfr(0), np.inf
        if self._to_doubles:
            values = values.astype(complex)
            return values, errors + 2.0**-53 * np.abs(values), 0
        in_mpmath = np.frompyfunc(lambda z: mpmath_number(*raw_parts_of_gmpy(z)), 1, 1)
        return in_mpmath(values), np.where(errors < np.inf, mpf_array(errors), mpmath.inf), 0
