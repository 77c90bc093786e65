"""The value of a formula at some points, at one working precision."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cache, lru_cache, reduce
from typing import Any

import numpy as np
import sympy
from sympy.core.evalf import PrecisionExhausted
from sympy.core.function import AppliedUndef

from .._api.batch import Batch
from .._api.cancelling_sums import series_over_rows, underflow_error
from .._api.loop import Loop
from .._numbers.accuracy import DOUBLE_DIGITS
from .._numbers.arithmetic import Array, bits_for
from .._numbers.doubles import FLOAT64
from .._numbers.errors import GolemError, InputError, PrecisionError, SingularKinematics
from .._numbers.exact import ONE, ZERO, Exact, Gaussian, to_exact, to_float, unlimited_exact
from .._numbers.limits import shown
from .._series.ball_arithmetic import Ball, Doubles, Numbers, Rationals
from .._series.calculation import Series
from .._series.expansion import GUARD_BITS
from .._series.laurent import Laurent
from .expansion import expand, factor_series
from .field import Expr, eps
from .integrals import Integral, LoopFunction, NamedFunction, Term
from .limits import MAX_DEGREE
from .numeric import bits_in, series_of, without_floats
from .sums import PARTS, named

Value = Series | Array  # the array holds exact numbers: one for each point, or one for all

_SPARE_TERMS = (
    8  # kept of a factor such as 1/(3 - 2ε) beyond the order, for the poles that it meets
)
_PART_NAMES = {sympy.re: "real", sympy.im: "imag", sympy.conjugate: "conjugate"}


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


def whole_power(base: Any, power: int) -> Any:
    half = whole_power(base * base, power // 2) if power > 1 else None
    return base if half is None else half * base if power % 2 else half


def _cost(series: Series) -> tuple[bool, float, int]:
    """Factors that all points share are multiplied first.

    Next come those that end soonest, as they cut the product short.
    """
    return any(np.size(ball.value) > 1 for ball in series.balls), series.order, len(series.balls)


@lru_cache(maxsize=256)
def _generic_poles(term: Term) -> tuple[bool, ...]:
    """Whether `expand` gives its integral a double and a single pole."""
    with suppress(GolemError):  # then the term has not come from `expand`
        return tuple(x != 0 for x in expand(term.whole)[:2])
    return True, True


class Substitution:
    """Rational parts are computed exactly, and all else as series with their errors."""

    def __init__(
        self,
        columns: Mapping[Expr, Array],
        mu2: Expr,
        keywords: dict[str, Any],
        is_scan: bool,
        known: dict[Expr, Laurent],
    ) -> None:
        """Each column has the user's value of a symbol: one for each point, or one for all.

        `known` keeps the integrals, for other formulas with the same columns and keywords.
        """
        self.columns, self.mu2, self.keywords, self.is_scan = columns, mu2, keywords, is_scan
        self.points, self.known = max(map(len, columns.values()), default=1), known
        self.digits, backend = keywords["digits"], keywords["backend"]
        self.in_doubles = backend == "float64" or (
            is_scan and backend == "auto" and self.digits <= DOUBLE_DIGITS
        )
        shape, terms = (self.points,), keywords["order"] + _SPARE_TERMS
        self.bits = bits_for(max(self.digits, DOUBLE_DIGITS)) + GUARD_BITS
        self.numbers: Numbers = (
            Doubles(shape, terms) if self.in_doubles else Rationals(shape, terms, self.bits, 0)
        )
        self.failures: dict[int, GolemError] = {}
        self.rescued, self.doubtful = np.zeros((2, self.points), bool)
        self.value: Callable[[Expr], Any] = cache(self._value)
        self.argument = cache(self._argument)
        self._integrals = cache(self._loop_or_batch)

    @staticmethod
    def of_numbers(columns: Mapping[Expr, Array]) -> Substitution:
        """For the exact values of rational expressions."""
        keywords = {"digits": DOUBLE_DIGITS, "backend": "auto", "order": 0}
        return Substitution(columns, sympy.S.One, keywords, True, {})

    def series(self, formula: Expr, order: int) -> Laurent:
        """Its series for each point, to that order at most. An error may be infinite."""
        with FLOAT64.scope():
            zero = Series([self.numbers.number(0)], order, order)
            series = (self._as_series(self.value(formula)) + zero).from_the_deepest_pole()
            values, errors, _ = self.numbers.finish(series.balls, series.lowest)
        return series_over_rows(values, errors, self.digits, series.lowest)

    def _ball(self, exact: Array, relative_error: Any = 0) -> Ball:
        if isinstance(self.numbers, Rationals):
            ball = Ball(self.numbers, exact, _exact(ZERO))
        elif not self.in_doubles:
            ball = self.numbers.number(exact)
        else:
            values = FLOAT64.rounded(exact.tolist()).astype(complex)
            errors = np.abs(values) * 2.0**-52 + (exact != 0) * underflow_error()
            ball = self.numbers.coefficient(values, errors)
        if not relative_error:
            return ball
        share = relative_error if isinstance(self.numbers, Rationals) else float(relative_error)
        return Ball(self.numbers, ball.value, ball.error + share * ball.size)

    def _as_series(self, value: Value) -> Series:
        return value if isinstance(value, Series) else Series([self._ball(value)], 0, math.inf)

    def _fail(self, place: int, length: int, error: GolemError) -> None:
        """One point of a scan fails alone. An error in a number that all points share is raised."""
        if length < self.points or not self.is_scan:
            raise error
        self.failures.setdefault(place, error)

    def _value(self, x: Expr) -> Value:
        if x == eps:
            return Series([self.numbers.number(1)], 1, math.inf)
        if x.is_Symbol:
            return self._read(x)
        if x.is_Rational or x.is_Float or x is sympy.I:
            return _exact(Gaussian(ZERO, ONE) if x is sympy.I else unlimited_exact(x, "a number"))
        if x.is_Add or x.is_Mul:
            return self._sum(x)
        if x.is_Pow and x.exp.is_Integer:
            return self._power(x.base, int(x.exp))
        if isinstance(x, NamedFunction):
            return self._integral(x)
        if isinstance(x, PARTS):
            return self._as_series(self.value(x.args[0])).part(_PART_NAMES[x.func])
        if not x.has(eps, Integral):
            return self._function(x)
        terms = factor_series(x, order := self.keywords["order"] + 2)
        powers = range(min([0, *terms]), order + 1)
        rows = [self._as_series(self.value(terms.get(n, sympy.S.Zero))) for n in powers]
        return Series([row.balls[0] for row in rows], powers[0], order)

    def _function(self, x: Expr) -> Series:
        relative_error = ONE / 10 ** (max(self.digits, DOUBLE_DIGITS) + 5)
        return Series([self._ball(self._numbers(x), relative_error)], 0, math.inf)

    def _integral(self, x: NamedFunction) -> Series:
        name = x.loop_name
        if x not in self.known:
            self.known[x] = series_of(name, self._integrals(name.invariants, x.args, name.power))
        found = self.known[x]
        failures = found.failures
        if failures and found.shape == (1,):  # all points share this integral
            failures = dict.fromkeys(range(self.points), failures[0])
        self.failures = {**failures, **self.failures}
        self.rescued = self.rescued | found.rescued
        self.doubtful = self.doubtful | found.doubtful
        if isinstance(x, Term):
            self._require_generic(x, found)
            return self._coefficient(found, name.power or 0)
        held = found._expansion
        lowest, rows = held.lowest, list(zip(held.values, held.errors, strict=True))
        while lowest < 0 and not np.count_nonzero(rows[0][0]):
            lowest, rows = lowest + 1, rows[1:]  # an absent pole would be multiplied at every point
        return Series([self.numbers.coefficient(*row) for row in rows], lowest, held.order)

    def _coefficient(self, found: Laurent, power: int) -> Series:
        held = found._expansion
        value, error = (x[power - held.lowest] for x in (held.values, held.errors))
        return Series([self.numbers.coefficient(value, error)], 0, math.inf)

    def _require_generic(self, term: Term, found: Laurent) -> None:
        """A new IR pole would be missing from the expansion, with its logarithms of μ²."""
        if term.loop_name.legs < 3:
            return
        for n, pole in enumerate(map(np.asarray, found.coefficients[:2])):
            points = set(np.flatnonzero(np.broadcast_to(pole, self.points)).tolist())
            if (points := points - set(self.failures)) and not _generic_poles(term)[n]:
                error = InputError(
                    f"the integral of {named(term)} has an IR pole at this special point. Evaluate "
                    "the formula before it is expanded, or put in the point first"
                )
                for point in points:
                    self._fail(point, self.points, error)

    def _read(self, symbol: Expr) -> Array:
        given = self.columns[symbol]
        numbers, name = np.full(len(given), ONE), named(symbol)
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
            inexact = tuple(f for f in factors if isinstance(self.value(f), Series))
            exact = sorted((self.value(f) for f in factors if f not in inexact), key=len)
            weight = reduce(operator.mul, exact or [_exact(ONE)])
            weights[inexact] = weights[inexact] + weight if inexact in weights else weight
        if set(weights) == {()}:
            return weights[()]
        terms = []
        for inexact, weight in weights.items():
            series = list(map(self.value, inexact))
            if not series or (weight != 1).any():
                series.append(self._as_series(weight))
            terms.append(reduce(operator.mul, sorted(series, key=_cost)))
        total: Series = reduce(operator.add, sorted(terms, key=lambda term: term.order))
        return total

    def _power(self, x: Expr, power: int) -> Value:
        if abs(power) > MAX_DEGREE:
            raise InputError(f"the power {shown(power)} is past the limit of {MAX_DEGREE}")
        base = self.value(x) if power > 0 else self._inverse(x)
        product: Value = whole_power(base, abs(power))
        return product

    def _inverse(self, x: Expr) -> Value:
        base = self.value(x)
        if isinstance(base, Series):  # a divisor's poles may have cancelled only to their errors
            divisor = base.each(lambda ball: ball.where(ball.size > ball.error, 0))
            return Series([self.numbers.number(1)], 0, math.inf) / divisor
        for n in np.flatnonzero(base == 0).tolist():
            cause = (
                f"the formula divides by {named(x)}, which is 0 here. If it is a reduced or "
                "expanded one, evaluate the original, or put in this point before reducing. A "
                "float within its rounding of a shell is put on it, unless on_shell=0"
            )
            self._fail(n, len(base), InputError(cause))
        inverse: Array = ONE / np.where(base == 0, ONE, base)
        return inverse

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
            raise InputError(f"{named(x)} holds a function that has no values: replace it")
        each = self._at_each_point(x)
        numbers = np.full(len(each), ONE)
        for n, y in enumerate(each):
            digits = max(self.digits, DOUBLE_DIGITS) + 8
            digits += 0 if isinstance(x, LoopFunction) else digits + int(0.6 * bits_in(y))
            try:
                parts = y.evalf(digits, maxn=4 * digits, strict=True).as_real_imag()
                if y.has(sympy.zoo, sympy.nan) or not all(p.is_finite for p in parts):
                    raise SingularKinematics(
                        f"{named(x)} has no finite value here. If the formula is an expanded one, "
                        "evaluate the original, or put in this point before expanding"
                    )
                real, imag = (unlimited_exact(part, str(x.func)) for part in parts)
                numbers[n] = real + Gaussian(ZERO, ONE) * imag
            except PrecisionExhausted:
                cause = f"sympy finds no digit of {named(x)}: put in this point, and simplify"
                self._fail(n, len(each), PrecisionError(cause))
            except GolemError as error:
                self._fail(n, len(each), error)
        return numbers

    def _argument(self, x: Expr) -> Array:
        """An argument for `Loop` or `Batch`. A symbol's floats stay floats, so that they snap."""
        if x.is_Symbol and x != eps:
            return self.columns[x]
        if x.has(eps, Integral):
            raise InputError(f"the argument {named(x)} holds ε or an integral, so it is no number")
        if isinstance(numbers := self.value(x), Series):
            return _exact(*map(sympy.expand, self._at_each_point(x)))
        if any(y.imag for y in numbers):
            return _exact(*map(_to_sympy, numbers))
        symbol = x.as_coeff_Mul()[1]
        is_rounded = symbol.is_Symbol and self.columns[symbol].dtype == float
        return _floats_if_equal(numbers) if is_rounded else numbers

    def _loop_or_batch(
        self, invariants: int, arguments: tuple[Expr, ...], power: int | None
    ) -> Loop | Batch:
        """With a power of ε, it is for that term alone: at μ² = 1, without r_Γ, and not snapped."""
        scale, keywords = self.mu2, self.keywords
        if power is not None:
            backend = "auto" if self.is_scan else "mpfr"
            own = {"order": power, "convention": "r_gamma", "on_shell": 0, "backend": backend}
            digits = self.digits if self.in_doubles else max(self.digits, DOUBLE_DIGITS + 1)
            scale, keywords = sympy.S.One, keywords | own | {"method": "auto", "digits": digits}
        *columns, mu2 = map(self.argument, (*arguments, scale))
        if not self.is_scan:
            row = [column[0] for column in columns]
            return Loop.from_invariants(row[:invariants], row[invariants:], mu2[0], **keywords)
        count = max(map(len, columns))
        p2, m2 = (self._rows(part, count) for part in (columns[:invariants], columns[invariants:]))
        return Batch.from_invariants(p2, m2, mu2[0] if len(mu2) < count else mu2, **keywords)

    def _rows(self, columns: Sequence[Array], count: int) -> Any:
        if not columns:
            return np.empty((count, 0))
        if all(len(column) == 1 for column in columns):
            return [column[0] for column in columns]
        if all(len(column) == 1 or column.dtype.kind in "fc" for column in columns):
            columns = [_floats_if_equal(x) if len(x) == 1 else x for x in columns]
        kind = None if all(column.dtype.kind in "fc" for column in columns) else object
        return np.stack([np.broadcast_to(np.asarray(x, kind), count) for x in columns], 1)
