"""Real elementary functions of vector registers: doubles, or a `DoubleDouble` of them."""

from __future__ import annotations

import math
from functools import cache
from typing import Any

import gmpy2
import numpy as np

from .._numbers.arithmetic import SAFE_RANGE, Reals
from .._numbers.double_double import DoubleDouble, ordered_sum

_STEPS = 1024  # of the tables, to a unit
_SIZE = 2 * _STEPS
_LN_2 = 0.6931471805599453, 2.3190468138462996e-17
_HALF_PI = 1.5707963267948966, 6.123233995736766e-17
_THIRD = 1 / 3, 1.850371707708594e-17


@cache
def tables() -> Reals:
    """ln(k/1024), then atan(k/1024), as pairs of doubles."""
    with gmpy2.context(precision=128):
        points = [gmpy2.mpfr(k) / _STEPS for k in range(_SIZE)]
        values = [gmpy2.log(x or 1) for x in points] + [gmpy2.atan(x) for x in points]
        return np.array([(float(x), float(x - float(x))) for x in values]).ravel()


def head(x: Any) -> Any:
    return x.high if isinstance(x, DoubleDouble) else x


def scaled(x: Any, power_of_two: Any) -> Any:
    return x.scaled(power_of_two) if isinstance(x, DoubleDouble) else x * power_of_two


def at_most(size: Any, limit: Any, then: Any, otherwise: Any) -> Any:
    if isinstance(then, DoubleDouble):
        high = size.at_most(limit, then.high, otherwise.high)
        return DoubleDouble(high, size.at_most(limit, then.low, otherwise.low))
    return size.at_most(limit, then, otherwise)


def absolute(x: Any) -> Any:
    return scaled(x, head(x).sign())


def multiply_add(a: Any, b: Any, c: Any) -> Any:
    return a.rough_product(b) + c if isinstance(a, DoubleDouble) else a.fused(b, c)


def two_products(a: Any, b: Any, c: Any, d: Any) -> Any:
    return multiply_add(a, b, c.rough_product(d) if isinstance(c, DoubleDouble) else c * d)


def norm(x: Any, y: Any) -> Any:
    """x² + y², or NaN where that has lost bits to the range of doubles."""
    total = two_products(x, x, y, y)
    size = head(total)
    return scaled(
        total, size.at_most(1e20 / SAFE_RANGE, math.nan, size.at_most(SAFE_RANGE, 1, math.nan))
    )


def inverse(x: Any) -> Any:
    return (
        DoubleDouble(x.high.like(1), x.high.like(0)) / x if isinstance(x, DoubleDouble) else 1 / x
    )


def sqrt(x: Any) -> Any:
    return x.refined_root(x.high.sqrt()) if isinstance(x, DoubleDouble) else x.sqrt()


def _odd_series(t: Any, sign: int) -> Any:
    """t + sign t³/3 + t⁵/5 + …, for |t| < 0.2 in doubles and |t| ≤ 2^-11 in double-doubles."""
    square = t * t * sign if not isinstance(t, DoubleDouble) else (t * t).scaled(sign)
    rough, wide = head(square), isinstance(t, DoubleDouble)
    tail = rough.like(0)
    for n in range(9 if wide else 23, 3, -2):
        tail = tail.fused(rough, 1 / n)
    third = (
        DoubleDouble(*map(rough.like, _THIRD)) + tail * rough if wide else tail.fused(rough, 1 / 3)
    )
    return multiply_add(t * square, third, t)


def log(x: Any) -> Any:
    """ln x = e ln 2 + ln c + 2 atanh[(m - c)/(m + c)], for x = m 2^e with c near m."""
    exponent, unit = (head(x) * math.sqrt(2)).binary_scale()
    m = scaled(x, unit)
    if not isinstance(x, DoubleDouble):
        series = _odd_series((m - 1) / (m + 1), 1)
        return exponent.fused(_LN_2[0], exponent.fused(_LN_2[1], series + series))
    steps, *known = (m.high * _STEPS).nearest_entry(0, _SIZE)
    centre = steps * (1 / _STEPS)
    series = _odd_series(ordered_sum(m.high - centre, m.low) / (m + centre), 1).scaled(2)
    return multiply_add(
        DoubleDouble(*map(unit.like, _LN_2)), exponent, DoubleDouble(*known) + series
    )


def angle(y: Any, x: Any) -> Any:
    """The argument of x + iy. In the first octant it is atan c + atan[(y - cx)/(x + cy)]."""
    a, b = absolute(x), absolute(y)
    small, large = at_most(head(b), head(a), b, a), at_most(head(b), head(a), a, b)
    right: Any = _HALF_PI[0]
    if isinstance(x, DoubleDouble):
        steps, *pair = (small.high / large.high * _STEPS).nearest_entry(_SIZE, _SIZE)
        slope, known = steps * (1 / _STEPS), DoubleDouble(*pair)
        right = DoubleDouble(*map(slope.like, _HALF_PI))
    else:
        middle = math.tan(math.pi / 8)
        slope, known = (
            small.at_most(large * 0.1989, 0, small.at_most(large * 0.6682, second, third))
            for second, third in ((middle, 1), (math.atan(middle), math.pi / 4))
        )
    rest = multiply_add(large, -slope, small) / multiply_add(small, slope, large)
    octant = known + _odd_series(rest, -1)
    quadrant = at_most(head(b), head(a), octant, right - octant)
    return scaled(at_most(-head(x), 0, quadrant, scaled(right, 2) - quadrant), head(y).sign())
