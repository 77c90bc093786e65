"""All that the engine knows of the inside of mpmath's numbers.

mpmath's constructors and operators round to its global precision, which belongs to the user. So
numbers are made from *raw* tuples (sign, odd mantissa, exponent, bit length of the mantissa), and
are rounded only where a function here takes `bits`. A mantissa of 0 means 0, NaN or an infinity.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any, TypeAlias

import mpmath
import numpy as np
from mpmath import libmp
from numpy.typing import NDArray

from .log_sizes import NOTHING

Raw: TypeAlias = Any
RawParts: TypeAlias = tuple[Raw, Raw]  # the real and the imaginary part

_make_mpf, _make_mpc = mpmath.mp.make_mpf, mpmath.mp.make_mpc  # these two never round
COMPLEX_ZERO = _make_mpc((libmp.fzero, libmp.fzero))
COMPLEX_NAN = _make_mpc((libmp.fnan, libmp.fnan))
BITS_A_LIMB = 56  # 53, and room for limbs that do not quite adjoin


# These functions take numbers apart.


def is_mpf(value: Any) -> bool:
    """Whether it has a raw real value, as mpmath's reals and constants and sympy's floats do."""
    return hasattr(value, "_mpf_")


def is_mpc(value: Any) -> bool:
    return hasattr(value, "_mpc_")


def raw_parts(z: Any) -> RawParts:
    """The parts of an mpmath number, or of an integer."""
    if isinstance(z, int):
        return libmp.from_int(z), libmp.fzero
    return getattr(z, "_mpc_", None) or (z._mpf_, libmp.fzero)


def raw_parts_of_gmpy(z: Any) -> RawParts:
    return _raw_of_gmpy(z.real), _raw_of_gmpy(z.imag)


def _raw_of_gmpy(x: Any) -> Raw:
    if not x:
        return libmp.fzero
    mantissa, exponent = x.as_mantissa_exp()
    zeros = mantissa.bit_scan1()
    odd = abs(mantissa) >> zeros
    return int(x < 0), libmp.MPZ(odd), int(exponent) + zeros, odd.bit_length()


def raw_log2(raw: Raw) -> float:
    """log2 of the magnitude of a raw real number."""
    _, mantissa, exponent, _ = raw
    return math.log2(int(mantissa)) + exponent if mantissa else NOTHING


def log2_of(z: Any) -> float:
    """log2 of the magnitude of the larger part of an mpmath number."""
    return max(map(raw_log2, raw_parts(z)))


def bit_length_of(z: Any) -> int:
    """That of the longer mantissa of an mpmath number."""
    return int(max(part[3] for part in raw_parts(z)))


def to_text(x: Any, digits: int, **style: Any) -> str:
    """A real number of mpmath's, or a double, in decimal."""
    raw = x._mpf_ if is_mpf(x) else libmp.from_float(float(x))
    return str(libmp.to_str(raw, digits, **style))


def direction_and_log2(parts: RawParts) -> tuple[complex, float]:
    """A double with the phase of a number, and log2 of its modulus, whatever its range."""
    log2 = max(map(raw_log2, parts))
    rough = complex(*((-1) ** part[0] * 2 ** (raw_log2(part) - log2) for part in parts))
    return rough, log2 + math.log2(abs(rough))


def mantissa_and_exponent(x: Any) -> tuple[Any, int] | None:
    """The m and e of a real number m·2^e, or None if it is NaN or infinite."""
    negative, mantissa, exponent, _ = x._mpf_
    if exponent and not mantissa:
        return None
    return -mantissa if negative else mantissa, exponent


def truncated_doubles(z: NDArray[Any]) -> NDArray[Any]:
    """The leading 53 bits of each part. Cutting them off takes a third of the time of rounding."""
    raws = [raw for number in z.flat for raw in raw_parts(number)]
    heads = [(-m if sign else m) << 53 >> bit_length for sign, m, _, bit_length in raws]
    exponents = np.array([exponent + bit_length - 53 for _, _, exponent, bit_length in raws], int)
    doubles: NDArray[Any] = np.ldexp(list(map(float, heads)), exponents)
    return doubles.view(complex).reshape(z.shape)


def exact_pairs(z: Any) -> list[tuple[int, int]]:
    """The m and e of m·2^e, for the real and the imaginary part of a finite number."""
    return [(-int(m) if negative else int(m), int(e)) for negative, m, e, _ in raw_parts(z)]


def as_integers(z: Any) -> tuple[tuple[int, ...], ...]:
    """One raw tuple for a real number and two for a complex one, in Python's own integers."""
    raws = z._mpc_ if is_mpc(z) else (z._mpf_,)
    return tuple(tuple(map(int, raw)) for raw in raws)


# These functions make the numbers that the user gets.


def mpmath_number(real: Sequence[int], imag: Sequence[int] | None = None) -> Any:
    """The inverse of `as_integers`, also for tuples that another version of mpmath made."""

    def raw(part: Sequence[int]) -> Raw:
        sign, mantissa, exponent, bit_length = part
        if not mantissa:  # mpmath 1.3 and 1.4 tell 0, NaN and the infinities by the exponent
            special = (libmp.fzero, libmp.fnan, libmp.finf, libmp.fninf)
            return next(x for x in special if x[2] == exponent)
        return sign, libmp.MPZ(mantissa), exponent, bit_length

    return _make_mpf(raw(real)) if imag is None else _make_mpc((raw(real), raw(imag)))


def mpc_of_exact(value: Any, bits: int) -> Any:
    """The nearest number with these bits to a (Gaussian) rational."""
    return _make_mpc((_rounded(value.real, bits, "n"), _rounded(value.imag, bits, "n")))


def conjugate(z: Any) -> Any:
    """With every bit, which mpmath's own would round away."""
    real, imag = raw_parts(z)
    return mpmath.mp.make_mpc((real, libmp.mpf_neg(imag)))


def mpf_rounded_up(value: Any, bits: int) -> Any:
    """A rational, rounded away from 0."""
    return _make_mpf(_rounded(value, bits, "u"))


def _rounded(value: Any, bits: int, rounding: str) -> Raw:
    return libmp.from_rational(int(value.numerator), int(value.denominator), bits, rounding)


def mpfs_of_doubles(doubles: Iterable[float]) -> list[Any]:
    return [_make_mpf(libmp.from_float(x)) for x in doubles]


def mpc_of_limbs(limbs: Sequence[complex]) -> Any:
    """The exact sum of some complex doubles."""
    real = reduce(libmp.mpf_add, [libmp.from_float(z.real) for z in limbs])
    imag = reduce(libmp.mpf_add, [libmp.from_float(z.imag) for z in limbs])
    return _make_mpc((real, imag))


def mpf_array(doubles: NDArray[Any]) -> Any:
    """An array of real doubles as mpmath's numbers. Those that are not finite become 0."""
    return np.frompyfunc(_make_mpf, 1, 1)(_raw_sums([doubles], 1))


def mpc_array(limbs: Sequence[NDArray[Any]], most_limbs: int) -> Any:
    """The sums of some arrays of complex doubles, down to `most_limbs` limbs of the first."""
    real = _raw_sums([limb.real for limb in limbs], most_limbs)
    imag = _raw_sums([limb.imag for limb in limbs], most_limbs)
    return np.frompyfunc(lambda x, y: _make_mpc((x, y)), 2, 1)(real, imag)


def _raw_sums(limbs: Sequence[NDArray[Any]], most_limbs: int) -> Any:
    """Adds the limbs as integers on the scale of the first.

    A second limb may lie far below the last bit of the first, so the integers have all the bits.
    """
    finite = np.where(np.isfinite(limbs), limbs, 0)
    exponents = np.frexp(finite[0])[1] - BITS_A_LIMB * (most_limbs if len(limbs) > 1 else 1)
    mantissas = np.frompyfunc(int, 1, 1)(np.ldexp(finite, -exponents)).sum(0)
    return np.frompyfunc(libmp.from_man_exp, 2, 1)(mantissas, exponents.astype(object))


def mpc_without_noise(parts: RawParts, log2_noise: float, shift: int) -> Any:
    """The number times 2^shift. A part that is below the noise becomes 0."""
    real, imag = parts
    return _make_mpc((_above_noise(real, log2_noise, shift), _above_noise(imag, log2_noise, shift)))


def _above_noise(raw: Raw, log2_noise: float, shift: int) -> Raw:
    sign, mantissa, exponent, bit_length = raw
    if mantissa and exponent + bit_length > log2_noise - 1:
        return sign, mantissa, exponent + shift, bit_length
    return libmp.fzero


def mpf_of_log2(log2: float) -> Any:
    """2^log2, rounded up to a short mantissa. That is made odd, which is mpmath's normal form."""
    if log2 < NOTHING / 2:
        return _make_mpf(libmp.fzero)
    exponent = math.floor(log2) - 8
    mantissa = math.ceil(2 ** (log2 - exponent)) | 1
    return _make_mpf((0, libmp.MPZ(mantissa), exponent, mantissa.bit_length()))


# These functions round the input that has no precision of its own.


def decimal_digits(bits: int) -> int:
    return int(libmp.prec_to_dps(bits))


def rounded_constant(constant: Any, bits: int) -> Any:
    """The nearest number to a constant such as mpmath.pi."""
    return _make_mpf(constant.func(bits, "n"))


def rounded_real(x: Any, bits: int) -> Any:
    return _make_mpf(libmp.mpf_pos(x._mpf_, bits, "n"))


# These functions compute for the mpmath back end. They give numbers of its private `context`.


def quotient(context: Any, bits: int, real: int, imag: int, denominator: int) -> Any:
    first = libmp.from_rational(real, denominator, bits, "n")
    if not imag:
        return context.make_mpf(first)
    return context.make_mpc((first, libmp.from_rational(imag, denominator, bits, "n")))


def power_of_two(context: Any, exponent: int) -> Any:
    return context.make_mpf(libmp.from_man_exp(1, exponent))


def real_exp(context: Any, bits: int, x: Any) -> Any:
    return context.make_mpf(libmp.mpf_exp(x._mpf_, bits, "n"))


def complex_sqrt(context: Any, bits: int, z: Any) -> Any:
    return context.make_mpc(libmp.mpc_sqrt(z._mpc_, bits, "n"))


def complex_log(context: Any, bits: int, z: Any) -> Any:
    return context.make_mpc(libmp.mpc_log(z._mpc_, bits, "n"))


def sum_of_products(context: Any, bits: int, numbers: list[Any], factors: list[Any]) -> Any:
    """The products are exact and the sum is rounded once, which is faster than the operators."""
    multiply, add = libmp.mpf_mul, libmp.mpf_sum
    real, imag = [], []
    for (a, b), (c, d) in zip(map(raw_parts, numbers), map(raw_parts, factors), strict=True):
        real.append(multiply(a, c))
        imag.append(multiply(b, c))
        if d[1]:
            real.append(libmp.mpf_neg(multiply(b, d)))
            imag.append(multiply(a, d))
    return context.make_mpc((add(real, bits, "n"), add(imag, bits, "n")))
