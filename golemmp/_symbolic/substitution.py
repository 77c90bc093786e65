"""The value of a formula at some points, at one working precision."""

from __future__ import annotations

import math
import operator
from collections.abc import Mapping, Sequence
from functools import cache, reduce
from typing import Any

import numpy as np
import sympy
from sympy.core.evalf import PrecisionExhausted
from sympy.core.function import AppliedUndef

from .._api.batch import Batch
from .._api.cancelling_sums import series_over_rows, underflow_error, without_noise
from .._api.loop import Loop
from .._numbers.accuracy import DOUBLE_DIGITS, DOUBLE_POLE
from .._numbers.arithmetic import Array, bits_for
from .._numbers.doubles import FLOAT64
from .._numbers.errors import GolemError, InputError, PrecisionError, SingularKinematics
from .._numbers.exact import (
    ONE,
    ZERO,
    Exact,
    Gaussian,
    magnitude,
    to_exact,
    to_float,
    unlimited_exact,
)
from .._numbers.limits import shown
from .._series.expansion import GUARD_BITS, rounded
from .._series.laurent import Laurent
from .expansion import factor_series
from .field import Expr, eps
from .integrals import Integral, LoopFunction
from .limits import MAX_DEGREE
from .numeric import bits_in, series_of, without_floats
from .sums import PARTS

Value = Laurent | Array  # the array holds exact numbers: one for each point, or one for all


def _exact(*numbers: Exact) -> Array:
    return np.array(numbers, object)


def _to_sympy(x: Exact) -> Expr:
    real, imag = (sympy.Rational(int(y.numerator), int(y.denominator)) for y in (x.real, x.imag))
    return real + sympy.I * imag


def _floats_if_equal(numbers: Array) -> Array:
    """A table of floats is read much faster than one of exact numbers."""
    if not all(isinstance(x, (int, type(ONE))) for x in numbers):
        return numbers
    floats = np.array([to_float(ONE * x) for x in numbers])
    return floats if (numbers == floats).all() else numbers


class Substitution:
    """Rational parts are computed exactly, and all else as series with their errors."""

    def __init__(
        self, columns: Mapping[Expr, Array], mu2: Expr, keywords: dict[str, Any], is_scan: bool
    ) -> None:
        """Each column has the user's value of a symbol: one for each point, or one for all."""
        self.columns, self.mu2, self.keywords, self.is_scan = columns, mu2, keywords, is_scan
        self.points = max(map(len, columns.values()), default=1)
        self.digits, backend = keywords["digits"], keywords["backend"]
        self.in_doubles = backend == "float64" or (
            is_scan and backend == "auto" and self.digits <= DOUBLE_DIGITS
        )
        self.failures: dict[int, GolemError] = {}
        self.rescued, self.doubtful = np.zeros((2, self.points), bool)
        self.value, self.argument = cache(self._value), cache(self._argument)
        self._integrals = cache(self._loop_or_batch)

    def series(self, formula: Expr, order: int) -> Laurent:
        """Its series for each point, to that order at most."""
        return self._as_series(self.value(formula)) + self._constant([_exact(ZERO)] * (order + 1))

    def _constant(
        self,
        coefficients: Sequence[Array],
        relative_error: Any = ZERO,
        lowest: int = 0,
        complete: bool = False,
    ) -> Laurent:
        """The series with these exact coefficients, from ε^lowest on."""
        padded = [_exact(ZERO)] * (lowest - DOUBLE_POLE) + list(coefficients)
        values, errors = (
            [np.broadcast_to(x, self.points) for x in arrays]
            for arrays in zip(*(self._rounded(x, relative_error) for x in padded), strict=True)
        )
        digits = DOUBLE_DIGITS if self.in_doubles else self.digits
        return series_over_rows(values, errors, digits, min(lowest, DOUBLE_POLE), complete)

    def _rounded(self, numbers: Array, relative_error: Any) -> Any:
        """Exact numbers at the working precision, and their errors."""
        if not self.in_doubles:
            bits = bits_for(self.digits) + GUARD_BITS
            each = np.frompyfunc(lambda x: rounded(x, relative_error * magnitude(x), bits), 1, 2)
            return each(numbers)
        with FLOAT64.scope():
            values = FLOAT64.rounded(numbers.tolist()).astype(complex)
            errors = np.abs(values) * (2.0**-52 + float(relative_error))
            return values, errors + (numbers != 0) * underflow_error()

    def _as_series(self, value: Value) -> Laurent:
        return value if isinstance(value, Laurent) else self._constant([value], complete=True)

    def _fail(self, place: int, length: int, error: GolemError) -> None:
        """One point of a scan fails alone. An error in a number that all points share is raised."""
        if length < self.points or not self.is_scan:
            raise error
        self.failures.setdefault(place, error)

    def _value(self, x: Expr) -> Value:
        if x == eps:
            return self._constant([_exact(ONE)], lowest=1, complete=True)
        if x.is_Symbol:
            return self._read(x)
        if x.is_Rational or x.is_Float or x is sympy.I:
            return _exact(Gaussian(ZERO, ONE) if x is sympy.I else unlimited_exact(x, "a number"))
        if x.is_Add or x.is_Mul:
            return self._sum(x)
        if x.is_Pow and x.exp.is_Integer:
            return self._power(x.base, int(x.exp))
        if isinstance(x, Integral):
            series = series_of(x.loop_name, self._integrals(x.loop_name.invariants, x.args))
            self.failures = {**series.failures, **self.failures}
            self.rescued = self.rescued | series.rescued
            self.doubtful = self.doubtful | series.doubtful
            return series
        if isinstance(x, PARTS):
            series = self._as_series(self.value(x.args[0]))
            if isinstance(x, sympy.conjugate):
                return series.conjugate()
            return series.real if isinstance(x, sympy.re) else series.imag
        relative_error = ONE / 10 ** (max(self.digits, DOUBLE_DIGITS) + 5)
        if not x.has(eps, Integral):
            return self._constant([self._numbers(x)], relative_error, complete=True)
        terms = factor_series(x, order := self.keywords["order"] + 2)
        powers = range(min([0, *terms]), order + 1)
        rows = [self._numbers(terms.get(n, sympy.S.Zero)) for n in powers]
        return self._constant(rows, relative_error, powers[0])

    def _read(self, symbol: Expr) -> Array:
        given = self.columns[symbol]
        numbers, name = np.full(len(given), ONE), str(symbol)
        for n, x in enumerate(given.tolist() if given.dtype.itemsize <= 8 else given):
            try:
                numbers[n] = to_exact(x, name)
            except InputError as error:
                self._fail(n, len(given), error)
        return numbers

    def _sum(self, x: Expr) -> Value:
        """Terms that differ only in their exact factors are added first."""
        weights: dict[tuple[Expr, ...], Array] = {}
        for term in sympy.Add.make_args(x):
            factors = sympy.Mul.make_args(term)
            inexact = tuple(f for f in factors if isinstance(self.value(f), Laurent))
            weight = math.prod((self.value(f) for f in factors if f not in inexact), start=ONE)
            weights[inexact] = weights.get(inexact, _exact(ZERO)) + weight
        if set(weights) == {()}:
            return weights[()]
        terms = (
            reduce(operator.mul, map(self.value, factors), self._as_series(weight))
            for factors, weight in weights.items()
        )
        total: Laurent = reduce(operator.add, terms)
        return total

    def _power(self, x: Expr, power: int) -> Value:
        if abs(power) > MAX_DEGREE:
            raise InputError(f"the power {shown(power)} is past the limit of {MAX_DEGREE}")
        base = self.value(x)
        if isinstance(base, Laurent):  # a divisor's poles may have cancelled only to their errors
            return (base if power > 0 else without_noise(base, self.digits)) ** power
        if power < 0:
            for n in np.flatnonzero(base == 0).tolist():
                cause = (
                    f"the formula divides by {shown(x)}, which is 0 here. If it is a reduced one, "
                    "evaluate the original, or put in this point before reducing. A float within "
                    "its rounding of a shell is put on it, unless on_shell=0"
                )
                self._fail(n, len(base), InputError(cause))
            base = ONE / np.where(base == 0, ONE, base)
        product: Array = reduce(operator.mul, [base] * abs(power))
        return product

    def _at_each_point(self, x: Expr) -> list[Expr]:
        symbols = list(x.free_symbols)
        columns = np.broadcast_arrays(*map(self.value, symbols), _exact(ONE))
        return [
            without_floats(x).xreplace(dict(zip(symbols, map(_to_sympy, row), strict=False)))
            for row in zip(*columns, strict=True)
        ]

    def _numbers(self, x: Expr) -> Array:
        """The values of an expression that is left to sympy.

        sympy's own functions round their arguments, and so lose digits near a zero, a pole or a
        cut. They get twice the digits, and twice the length of the numbers in them.
        """
        if x.has(AppliedUndef):
            raise InputError(f"{shown(x)} holds a function that has no values")
        each = self._at_each_point(x)
        numbers = np.full(len(each), ONE)
        for n, y in enumerate(each):
            digits = max(self.digits, DOUBLE_DIGITS) + 8
            digits += 0 if isinstance(x, LoopFunction) else digits + int(0.6 * bits_in(y))
            try:
                parts = y.evalf(digits, maxn=4 * digits, strict=True).as_real_imag()
                if y.has(sympy.zoo, sympy.nan) or not all(p.is_finite for p in parts):
                    raise SingularKinematics(f"{shown(x)} has no finite value here")
                real, imag = (unlimited_exact(part, str(x.func)) for part in parts)
                numbers[n] = real + Gaussian(ZERO, ONE) * imag
            except PrecisionExhausted:
                self._fail(n, len(each), PrecisionError(f"sympy finds no digit of {shown(x)}"))
            except GolemError as error:
                self._fail(n, len(each), error)
        return numbers

    def _argument(self, x: Expr) -> Array:
        """An argument for `Loop` or `Batch`. A symbol's floats stay floats, so that they snap."""
        if x.is_Symbol and x != eps:
            return self.columns[x]
        if x.has(eps, Integral):
            raise InputError(f"the argument {shown(x)} holds ε or an integral")
        if isinstance(numbers := self.value(x), Laurent):
            return _exact(*map(sympy.expand, self._at_each_point(x)))
        if any(y.imag for y in numbers):
            return _exact(*map(_to_sympy, numbers))
        symbol = x.as_coeff_Mul()[1]
        is_rounded = symbol.is_Symbol and self.columns[symbol].dtype == float
        return _floats_if_equal(numbers) if is_rounded else numbers

    def _loop_or_batch(self, invariants: int, arguments: tuple[Expr, ...]) -> Loop | Batch:
        *columns, mu2 = map(self.argument, (*arguments, self.mu2))
        if not self.is_scan:
            row = [column[0] for column in columns]
            return Loop.from_invariants(row[:invariants], row[invariants:], mu2[0], **self.keywords)
        p2, m2 = (self._rows(part) for part in (columns[:invariants], columns[invariants:]))
        return Batch.from_invariants(p2, m2, np.broadcast_to(mu2, self.points), **self.keywords)

    def _rows(self, columns: Sequence[Array]) -> Any:
        if not columns:
            return np.empty((self.points, 0))
        if all(len(column) == 1 for column in columns):
            return [column[0] for column in columns]
        if all(len(column) == 1 or column.dtype.kind in "fc" for column in columns):
            columns = [_floats_if_equal(x) if len(x) == 1 else x for x in columns]
        kind = None if all(column.dtype.kind in "fc" for column in columns) else object
        return np.stack([np.broadcast_to(np.asarray(x, kind), self.points) for x in columns], 1)
