"""Real elementary functions of a `MultiDouble` of vector registers, for any number of limbs."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cache
from typing import Any

import gmpy2
import numpy as np

from .._numbers.arithmetic import SAFE_RANGE, Reals
from .._numbers.multi_double import MultiDouble, split

_STEPS = 1024  # the tables have this many entries for each unit of their argument
_SIZE = 2 * _STEPS


def _parts(number: Any, limbs: int) -> list[float]:
    numerator, denominator = number.as_integer_ratio()
    return split(int(numerator), int(denominator), limbs)


@cache
def tables(limbs: int) -> Reals:
    """ln(k/1024), then atan(k/1024), each in `limbs` parts. Plain doubles use none."""
    with gmpy2.context(precision=53 * limbs + 16):
        points = [gmpy2.mpfr(k) / _STEPS for k in range(_SIZE * (limbs > 1))]
        values = [gmpy2.log(x or 1) for x in points] + [gmpy2.atan(x) for x in points]
    return np.array([_parts(x, limbs) for x in values]).ravel()


def _constant(like: MultiDouble, number: Any, limbs: int = 0) -> MultiDouble:
    return MultiDouble(*map(like.high.like, _parts(number, limbs or len(like.parts))))


def at_most(size: Any, limit: Any, then: MultiDouble, otherwise: MultiDouble) -> MultiDouble:
    pairs = zip(then.parts, otherwise.parts, strict=True)
    return MultiDouble(*(size.at_most(limit, *pair) for pair in pairs))


def absolute(x: MultiDouble) -> MultiDouble:
    return x.scaled(x.high.sign())


def larger_size(x: MultiDouble, y: MultiDouble) -> Any:
    """max(|x|, |y|), or NaN where their last parts have lost bits to the range of doubles."""
    size = abs(x.high).at_most(abs(y.high), abs(y.high), abs(x.high))
    smallest = 2.0 ** (53 * (len(x.parts) - 1)) / SAFE_RANGE
    return size.at_most(smallest, math.nan, size.at_most(1 / smallest, size, math.nan))


def inverse(x: MultiDouble) -> MultiDouble:
    return _constant(x, Fraction(1)) / x


def sqrt(x: MultiDouble) -> MultiDouble:
    return x.refined_root(x.high.sqrt())


def _odd_series(t: MultiDouble, sign: int) -> MultiDouble:
    """t + sign t³/3 + t⁵/5 + …, for |t| < 0.2 in doubles and |t| ≤ 2^-11 beyond.

    A later term is smaller, so it needs fewer parts.
    """
    limbs, square = len(t.parts), (t * t).scaled(sign)
    gain = 22 if limbs > 1 else 4.6  # bits, from one term to the next
    last = math.ceil(53 * limbs / gain) - 1
    tail = _constant(t, Fraction(1, 2 * last + 1), 1)
    for n in range(last - 1, 0, -1):
        own = min(math.ceil((53 * limbs - gain * n) / 51), limbs)
        tail = MultiDouble(*square.parts[:own]).times_plus(
            tail, _constant(t, Fraction(1, 2 * n + 1), own)
        )
    return (t * square).times_plus(tail, t)


def log(x: MultiDouble, shift: Any = 0) -> MultiDouble:
    """ln(x 2^shift) = e ln 2 + ln c + 2 atanh[(m - c)/(m + c)], for m 2^e with c near m."""
    limbs = len(x.parts)
    exponent, unit = (x.high * math.sqrt(2)).binary_scale()
    m = x.scaled(unit)
    with gmpy2.context(precision=53 * limbs + 60):
        ln_2 = gmpy2.const_log2()
    if limbs == 1:
        (high, low), exponent = _parts(ln_2, 2), exponent + shift
        series = _odd_series((m - 1) / (m + 1), 1).high
        return MultiDouble(exponent.fused(high, exponent.fused(low, series + series)))
    steps, known = (m.high * _STEPS).nearest_entry(0, _SIZE, limbs)
    centre = steps * (1 / _STEPS)
    series = _odd_series((m - centre) / (m + centre), 1).scaled(2)
    return _constant(x, ln_2).times_plus(exponent + shift, MultiDouble(*known) + series)


def angle(y: MultiDouble, x: MultiDouble) -> MultiDouble:
    """The argument of x + iy. In the first octant it is atan c + atan[(y - cx)/(x + cy)]."""
    a, b, limbs = absolute(x), absolute(y), len(x.parts)
    small, large = at_most(b.high, a.high, b, a), at_most(b.high, a.high, a, b)
    if limbs > 1:
        steps, known = (small.high / large.high * _STEPS).nearest_entry(_SIZE, _SIZE, limbs)
        slope = steps * (1 / _STEPS)
    else:
        middle, below, above = math.tan(math.pi / 8), large.high * 0.1989, large.high * 0.6682
        slope, *known = (
            small.high.at_most(below, 0, small.high.at_most(above, second, third))
            for second, third in ((middle, 1), (math.atan(middle), math.pi / 4))
        )
    rest = large.times_plus(-slope, small) / small.times_plus(slope, large)
    octant = MultiDouble(*known) + _odd_series(rest, -1)
    # It is 0 + octant, π/2 - octant, π - octant or π/2 + octant.
    quarters = b.high.at_most(a.high, (-x.high).at_most(0, 0, 2), 1)
    sign = b.high.at_most(a.high, 1, -1) * (-x.high).at_most(0, 1, -1)
    with gmpy2.context(precision=53 * limbs + 16):
        right = _constant(x, gmpy2.const_pi() / 2)
    return (right.scaled(quarters) + octant.scaled(sign)).scaled(y.high.sign())
