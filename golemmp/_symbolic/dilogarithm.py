"""`Sqrt`, `Ln` and `DiLog`: the functions with a cut that closed forms are written in.

The classes simplify only numbers, since `sympy.series` rebuilds a power with undeclared symbols
made positive. `root`, `ln` and `dilog` also use what is declared of the symbols.
"""

from __future__ import annotations

import cmath
import math
from typing import Any

import mpmath
import numpy as np
import sympy

from .._numbers.errors import InputError, SingularKinematics
from .._numbers.limits import shown
from .field import Expr
from .logarithms import log
from .numeric import bits_in
from .power_series import LOG_X, PowerSeries, X, constant, rule, series_in_x
from .sympy_series import WithSeries

_GUARD_BITS = 30
_BEFORE_CUT = math.pi - 1e-9  # a phase that rounding cannot take to the negative axis
# Li₂(z) = u - u²/4 + Σ_k B_2k u^(2k+1)/(2k+1)!, with u = -ln(1 - z) and Bernoulli's numbers.
_BERNOULLI = [float(mpmath.bernoulli(n)) / math.factorial(n + 1) for n in range(24, -1, -2)]


class _WithCut(WithSeries):
    """The code that `sympy.lambdify` writes calls `in_doubles` or `in_mpmath`."""

    def _call(self, printer: Any, method: str) -> str:
        name = printer._module_format(f"{__name__}.{type(self).__name__}")
        return f"{name}.{method}({', '.join(map(printer._print, self.args))})"

    def _numpycode(self, printer: Any) -> str:
        return self._call(printer, "in_doubles")

    _lambdacode = _numpycode

    def _pythoncode(self, printer: Any) -> str:
        """`math` refuses Python's complex numbers, but drops the imaginary part of numpy's."""
        return f"complex({self._numpycode(printer)})"

    def _ccode(self, printer: Any) -> str:
        raise InputError(
            f"{shown(self)} is complex, and sympy prints C for real numbers: use lambdify, or "
            "rewrite(sympy.sqrt) where all roots and logarithms are real"
        )

    _cxxcode = _ccode

    def _mpmathcode(self, printer: Any) -> str:
        return self._call(printer, "in_mpmath")


class Sqrt(_WithCut):
    """The principal root. sympy's own is NaN for a negative float, and `series` may split it."""

    __module__ = "golemmp.symbolic"
    nargs = 1
    is_square_root = True
    in_mpmath = staticmethod(mpmath.sqrt)

    @classmethod
    def eval(cls, x: Expr) -> Expr | None:
        return sympy.sqrt(x) if x.is_number else None

    @staticmethod
    def in_doubles(x: Any) -> Any:
        return np.sqrt(x + 0j)

    def _eval_power(self, n: Expr) -> Expr | None:
        return self.args[0] ** (n // 2) * self ** (n % 2) if n.is_Integer else None

    def fdiff(self, argindex: int = 1) -> Expr:
        return 1 / self / 2

    def _eval_rewrite_as_Pow(self, x: Expr, **hints: Any) -> Expr:
        return sympy.sqrt(x)

    _eval_rewrite_as_sqrt = _eval_rewrite_as_Pow

    def _sympystr(self, printer: Any) -> str:
        return f"sqrt({printer._print(self.args[0])})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        text = rf"\sqrt{{{printer._print(self.args[0])}}}"
        return text if exp is None else f"{text}^{{{exp}}}"


class Ln(_WithCut):
    """Package-X's Ln(x, side) = ln(x + i0·side). Only the sign of Re side matters; 0 is above."""

    __module__ = "golemmp.symbolic"
    nargs = 2

    @classmethod
    def eval(cls, x: Expr, side: Expr) -> Expr | None:
        if x.is_number and x.is_negative is False:
            return log(x)
        if side.is_number:
            return -log(1 / x) if _sign_of_real_part(side) == -1 else log(x)
        return None

    @staticmethod
    def in_doubles(x: Any, side: Any) -> Any:
        is_below = (np.real(side) < 0) & (np.real(x) < 0) & (np.imag(x) == 0)
        return np.log(x + 0j) - 2j * np.pi * is_below

    @staticmethod
    def in_mpmath(x: Any, side: Any) -> Any:
        return -mpmath.log(1 / mpmath.mpmathify(x)) if mpmath.re(side) < 0 else mpmath.log(x)

    def fdiff(self, argindex: int = 1) -> Expr:
        return 1 / self.args[0] if argindex == 1 else sympy.S.Zero


class DiLog(_WithCut):
    """Package-X's DiLog(x, side) = Li₂(x + i0·side). Only the sign of Re side matters.

    A side of 0 is below the cut, as for `sympy.polylog`.
    """

    __module__ = "golemmp.symbolic"
    nargs = 2

    @classmethod
    def eval(cls, x: Expr, side: Expr) -> Expr | None:
        if x.is_zero or x in (1, -1):
            return sympy.polylog(2, x)
        if x.is_number and (x - 1).is_positive is False:
            sign = 1
        elif side.is_number:
            sign = 1 if _sign_of_real_part(side) == 1 else -1
        else:
            return None
        return None if side == sign else cls(x, sign)

    @staticmethod
    def in_doubles(x: Any, side: Any) -> Any:
        """x → 1/x and then x → 1 - x bring it to where the series in ln(1 - x) is short."""
        x = x + np.zeros(np.shape(side), complex)
        with np.errstate(all="ignore"):
            inverts = np.abs(x) > 1
            y = np.where(inverts, 1 / x, x)
            reflects = y.real > 0.5
            z = np.where(reflects, 1 - y, y)
            u = 2 * np.arctanh(z / (2 - z))  # -ln(1 - z), with its digits at small z
            value = u * np.polyval(_BERNOULLI, u * u) - u * u / 4
            logs = np.where(z == 0, 0, u * np.log(z))
            value = np.where(reflects, np.pi**2 / 6 + logs - value, value)
            inverted = -(np.pi**2) / 6 - Ln.in_doubles(-x, -side) ** 2 / 2 - value
        return np.where(inverts, inverted, value) + 0 * x  # which keeps the mask of an array

    @staticmethod
    def in_mpmath(x: Any, side: Any) -> Any:
        value = mpmath.polylog(2, x)
        if mpmath.im(x):
            return value
        sign = 1 if mpmath.re(side) > 0 else -1
        return mpmath.mpc(value.real, sign * mpmath.pi * mpmath.log(max(mpmath.re(x), 1)))

    def _eval_evalf(self, bits: int) -> Expr | None:
        if not self.is_number:
            return None
        with mpmath.workprec(more := bits + 2 * bits_in(self.args[0]) + _GUARD_BITS):
            value = self.in_mpmath(*(x._to_mpmath(more) for x in self.args))
        return sympy.Expr._from_mpmath(value, bits)

    def fdiff(self, argindex: int = 1) -> Expr:
        x, side = self.args
        return -ln(1 - x, -side) / x if argindex == 1 else sympy.S.Zero


def root(x: Expr, side: int = 1) -> Expr:
    """√(x + i0·side), with the positive factors taken out."""
    if side < 0 and not x.is_nonnegative:
        return x * root(1 / x)
    factors = sympy.Mul.make_args(x if x.is_Add else sympy.factor_terms(x))
    outside = sympy.Mul(*(abs(y) for y in factors if y.is_nonnegative or y.is_nonpositive))
    return sympy.sqrt(outside) * Sqrt(x / (outside or 1))


def _sign_of_real_part(number: Expr) -> Expr:
    """From its digits, as sympy's exact real part of a product of roots may have the wrong sign."""
    return sympy.sign(sympy.re(number.evalf()))


def _sign_if_known(side: Expr) -> Expr:
    return sympy.sign(side) if side.is_positive or side.is_negative else side


def ln(x: Expr, side: Expr) -> Expr:
    """Ln(x, side), if possible by log(1/y) = -ln(y - i0) as in `expand`, so that the two cancel."""
    for ratio in side / x, side * x:
        if (ratio := sympy.cancel(ratio) if not ratio.has(Sqrt) else ratio).is_positive:
            return -log(1 / x)
        if ratio.is_negative:
            return log(x)
    side = _sign_if_known(side)
    if x.is_real and not x.is_positive and side in (1, -1):
        is_inverse = x.as_numer_denom()[0].is_nonzero
        if side == 1 and not is_inverse:
            return sympy.I * sympy.pi - log(-1 / x)
        if side == -1 and is_inverse:
            return log(-x) - sympy.I * sympy.pi
    return log(x) if x.is_positive else Ln(x, side)


def dilog(x: Expr, side: Expr) -> Expr:
    return DiLog(x, 1 if (1 - x).is_nonnegative else _sign_if_known(side))


def _side_of_limit(z: PowerSeries, side: Expr, depth: int) -> Expr:
    """The side from which z nears the negative axis: that of Im z, or `side` if z is real.

    Symbols count as real, as closed forms are continuous in the widths. So do the roots of the
    first term: where it is real for all nearby values of their symbols, the whole series is.
    """
    first = z.leading[1]
    if first.is_positive or first.is_number and abs(cmath.phase(first)) < _BEFORE_CUT:
        return sympy.S.One
    for c in list(z.terms.values())[1:]:
        unknown = first.atoms(Sqrt) | {x for x in c.free_symbols if not x.is_real}
        imaginary = sympy.im(c.xreplace({x: sympy.Dummy(real=True) for x in unknown}))
        if imaginary.is_positive or imaginary.is_negative:
            return sympy.sign(imaginary)
        if imaginary != 0:
            names = ", ".join(sorted(map(str, c.free_symbols))) or "nested roots"
            raise SingularKinematics(
                f"this series ends on a cut, on a side that depends on {names}: take it before "
                "explicit, or put in numbers, or positive symbols that fix the side"
            )
    return series_in_x(side, depth).leading[1] if side.has(X) else side


@rule.register(Sqrt)
@rule.register(sympy.Pow)
def _root_series(f: Expr, depth: int) -> PowerSeries:
    exponent = f.exp if f.is_Pow else sympy.S.Half
    if not (2 * exponent).is_Integer:
        raise SingularKinematics(
            f"no series is known of an argument with the power {shown(exponent)}"
        )
    if not f.has(X):
        return constant(root(f.args[0]) ** (2 * exponent))
    z = series_in_x(f.args[0], depth)
    first = root(z.leading[1], _side_of_limit(z, sympy.S.One, depth))
    return z.power(exponent, first ** (2 * exponent), depth)


@rule.register(Ln)
@rule.register(sympy.log)
def _log_series(f: Expr, depth: int) -> PowerSeries:
    z = series_in_x(f.args[0], depth)
    side = _side_of_limit(z, f.args[1] if isinstance(f, Ln) else sympy.S.One, depth)
    power, first = z.leading
    rest = z.relative(lambda k: k and -sympy.Rational((-1) ** k, k), depth)
    return constant(sympy.expand_log(ln(first, side)) + power * LOG_X) + rest


@rule.register(DiLog)
def _dilog_series(f: Expr, depth: int) -> PowerSeries:
    """Li₂(z) = -∫ ln(1 - z) dz/z, and for a large z it tends to -π²/6 - ln²(-z)/2."""
    x, side = f.args
    z = series_in_x(x, depth)
    (power, first), start = z.leading, sympy.S.Zero
    if power <= 0:
        limit_side = _side_of_limit(constant(1) + z.times(-1), -side, depth)
        large = -(sympy.pi**2) / 6 - sympy.expand_log(ln(-first, limit_side)) ** 2 / 2
        start = large if power else dilog(first, -limit_side)
    slope = series_in_x(-Ln(1 - x, -side) / x, depth) * z.derivative()
    return constant(start) + slope.integral()
