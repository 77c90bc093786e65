"""The value of a formula at the points of a scan, in floats and for all points at once."""

from __future__ import annotations

import math
from contextlib import nullcontext

import numpy as np
import sympy

from .._numbers.arithmetic import Array, Mask
from .._points.columns import is_machine_array
from .._series.ball_arithmetic import Ball
from .._series.calculation import Series
from .._series.laurent import Laurent
from .dilogarithm import DiLog, Ln, Sqrt
from .field import Expr
from .functions import DiscB
from .integrals import Integral
from .long_floats import LongFloats
from .substitution import Substitution, Value, whole_power

_DILOG_ROUNDING = 2.0**-47  # the relative error of `DiLog.in_doubles`


class ArraySubstitution(Substitution):
    """Far faster than `Substitution`, to which it leaves the points that it cannot settle.

    Those meet a zero, a cut or the end of the floats' range, and get an infinite error.
    """

    def __init__(self, exact: Substitution, to_doubles: bool) -> None:
        super().__init__(exact.columns, exact.mu2, exact.keywords, True, exact.known)
        self._exact = exact
        if not self.in_doubles:
            self.numbers = LongFloats(self.numbers.shape, self.numbers.terms, self.bits, to_doubles)
        self.numbers.failed = np.zeros(self.points, bool)

    def series(self, formula: Expr, order: int) -> Laurent:
        with self.numbers.context if isinstance(self.numbers, LongFloats) else nullcontext():
            series = super().series(formula, order)
        self.failures = self.failures | self._exact.failures
        return series

    def _value(self, x: Expr) -> Value:
        column = self.columns.get(x, ())
        if len(column) > 1 and is_machine_array(column, "iufc"):
            return Series([self.numbers.number(column)], 0, math.inf)
        return super()._value(x)

    def _argument(self, x: Expr) -> Array:
        return self._exact.argument(x)

    def _at_each_point(self, x: Expr) -> list[Expr]:
        return self._exact._at_each_point(x)

    def _inverse(self, x: Expr) -> Value:
        base = self.value(x)
        if isinstance(base, Series) and not x.has(Integral):  # no term of it may be taken for 0
            for ball in base.balls:
                self.numbers.failed |= (ball.error > 0) & ~ball.excludes_zero
        return super()._inverse(x)

    def rough(self, x: Expr) -> tuple[Array, Array]:
        """An expression without ε in doubles, and its errors."""
        ball = self._ball_of(x)
        return np.asarray(ball.value).astype(complex), ball.error

    def _ball_of(self, x: Expr) -> Ball:
        return self._as_series(self.value(x)).balls[0]

    def _varies(self, x: Expr) -> bool:
        return any(len(self.columns[symbol]) > 1 for symbol in x.free_symbols)

    def _function(self, x: Expr) -> Series:
        if not self._varies(x):
            return super()._function(x)
        if isinstance(x, DiscB):
            ball = self._disc_b(x)
        elif isinstance(x, Sqrt) or x.is_Pow and (2 * x.exp).is_Integer:
            ball = self._root(x.args[0], int(2 * x.exp) if x.is_Pow else 1)
        elif isinstance(x, Ln) or isinstance(x, sympy.log) and len(x.args) == 1:
            ball = self._log(*x.args)
        elif isinstance(x, DiLog) and self.in_doubles:
            ball = self._dilog(*x.args)
        else:
            return super()._function(x)
        return Series([ball], 0, math.inf)

    def _near_the_cut(self, x: Expr, side: Expr = sympy.S.One) -> tuple[Array, Mask]:
        """A bound on the error of ln x, and the points that lie on the lower side of its cut.

        An imaginary part that comes out as 0 is taken as exact.
        """
        (z, error), (sign, sign_error) = self.rough(x), self.rough(side)
        is_on_cut = (z.real < 0) & (z.imag == 0)
        is_astride = (z.real < 0) & (z.imag != 0) & (np.abs(z.imag) <= error)
        has_no_side = is_on_cut & (np.abs(sign.real) <= sign_error)
        self.numbers.failed |= (np.abs(z) <= 2 * error) | is_astride | has_no_side
        return 2 * error / np.abs(z), is_on_cut & (sign.real < 0)

    def _root(self, x: Expr, power: int) -> Ball:
        relative_error, _ = self._near_the_cut(x)
        root = self.numbers.function("sqrt", self._ball_of(x).value)
        root = Ball(self.numbers, root.value, root.error + relative_error * root.size)
        ball: Ball = whole_power(root if power > 0 else root.inverse(), abs(power))
        return ball

    def _log(self, x: Expr, side: Expr = sympy.S.One) -> Ball:
        error, is_below = self._near_the_cut(x, side)
        log = self.numbers.function("log", self._ball_of(x).value)
        value = (
            np.where(is_below, log.part("conjugate").value, log.value)
            if is_below.any()
            else log.value
        )
        return Ball(self.numbers, value, log.error + error)

    def _dilog(self, x: Expr, side: Expr) -> Ball:
        """Its slope is -ln(1 - x)/x."""
        self._near_the_cut(1 - x, side)
        (z, error), (sign, _) = self.rough(x), self.rough(side)
        value = DiLog.in_doubles(z, sign)
        slope = 2 * (1 + np.abs(np.log(1 - z))) / np.maximum(np.abs(z), 1)
        return Ball(self.numbers, value, slope * error + _DILOG_ROUNDING * np.abs(value))

    def _disc_b(self, x: DiscB) -> Ball:
        """λ/2s times the bubble in two dimensions; or its logarithm, where that is faster.

        A `Batch` is slow at numbers that are no floats, such as the square of one.
        """
        s, a, b = x._squares
        masses = np.concatenate([self.rough(y)[0] for y in (a, b)])
        computed = [y for y in (s, a, b) if not y.is_Atom]
        is_slow = any(self._varies(y) or not self.in_doubles for y in computed)
        is_above = (self.rough(s)[0].imag >= 0).all()  # below, the `Batch` asks for a sheet
        if is_slow and is_above and ((masses.real > 0) & (masses.imag == 0)).all():
            root = Sqrt((s - a - b) ** 2 - 4 * a * b)
            return self._ball_of(root / s * sympy.log((a + b - s + root) / (2 * Sqrt(a * b))))
        if x not in self.known:
            self.known[x] = self._integrals(1, (s, a, b), 0).parameter_integral((), -1)
        self.numbers.failed |= ~(self._ball_of(a).excludes_zero & self._ball_of(b).excludes_zero)
        weight = self._ball_of(s / 2 - a - b + (a - b) ** 2 / (2 * s))
        return weight * self._coefficient(self.known[x], 0).balls[0]
