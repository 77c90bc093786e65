"""The one square root that an event needs if all its particles are massive.

No rational point on its shells need exist, so the root is rounded, and one shell is missed by about
2^-1400. It is rounded to a multiple of 1/P^k, for a large prime P. That denominator survives sums
and exact boosts, so the invariants of such Fractions still show that they were rounded.

Loops that are made from the event have the declared shells all the same. A `Loop` that is given
such Fractions, their sums or their invariants recognises them, and has the same point.
"""

from __future__ import annotations

from collections.abc import Sequence

import gmpy2

from .._numbers.exact import ONE, ZERO, Exact, Rational, as_fraction

ROOT_BITS = 1400  # at least
_PRIME = gmpy2.mpz(2**127 - 1)
_MARK = _PRIME**8
_MISS = ONE / 2**1200  # of the largest invariant
_SHORT = 2**500  # a denominator that cannot come so close by chance


def rational_root(square: Rational, bits: int) -> Rational:
    """Exact if it is rational, and else to this many bits."""
    if square < 0:
        raise ArithmeticError
    above, below = square.numerator, square.denominator
    if gmpy2.is_square(above) and gmpy2.is_square(below):
        return (ZERO + gmpy2.isqrt(above)) / gmpy2.isqrt(below)
    shift = bits + max(below.bit_length() - above.bit_length(), 0) // 2
    return (ZERO + gmpy2.isqrt((above << 2 * shift) // below)) / 2**shift


def marked(number: Rational, bits: int) -> Rational:
    """Rounded to this many bits after the point, unless it is shorter."""
    if number.denominator.bit_length() <= bits:
        return number
    grid = _PRIME ** -(-bits // _PRIME.bit_length())
    return (ZERO + (number.numerator * grid // number.denominator | 1)) / grid


def meant_invariants(invariants: Sequence[Rational], m2: Sequence[Exact]) -> dict[int, Rational]:
    """By their places, the invariants that miss a mass or a short number only by such a root."""
    if all(x.denominator % _MARK for x in invariants):
        return {}
    miss, meant = _MISS * max(map(abs, invariants)), {}
    for n, invariant in enumerate(invariants):
        shortest = ONE * as_fraction(invariant).limit_denominator(_SHORT)
        near = [x for x in (*(m.real for m in m2), shortest) if abs(x - invariant) <= miss]
        if near and near[0] != invariant:
            meant[n] = near[0]
    return meant
