"""The three kinds of number that the formulas run on.

A formula sees numpy arrays, of doubles or of objects, and uses their operators. Whatever has no
operator is a method of `Arithmetic`. Error bounds use *sizes*: arrays of magnitudes.
"""

from __future__ import annotations

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import lru_cache
from typing import Any, TypeAlias

import gmpy2
import mpmath
import numpy as np
from mpmath import libmp

from ._exact import Exact, to_float
from ._sizes import NOTHING, LogSizes

Array: TypeAlias = Any  # an ndarray of numbers
Sizes: TypeAlias = Any  # an ndarray of floats, or LogSizes
Parts: TypeAlias = tuple[Any, Any]  # real and imaginary part as mpmath's raw tuples

_SMALL_ARRAY = 500  # below this, the calls of a composite operation cost more than they save
_SAFE_RANGE = 1e290  # doubles up to this, and down to its inverse, have all their bits


class Arithmetic(ABC):
    bits: int
    dtype: Any
    block: int  # how many numbers an array should hold, to stay in the processor's cache
    pi: Any
    smallest_size: Sizes

    @abstractmethod
    def scope(self) -> AbstractContextManager[Any]:
        """The `with` block inside which the operators work at this precision."""

    @abstractmethod
    def quotients(self, real: Array, imag: Array | None, denominators: Array) -> Array:
        """Round quotients of integers."""

    @abstractmethod
    def from_doubles(self, values: Array) -> Array: ...

    @abstractmethod
    def power_of_two(self, exponents: Array) -> Array: ...

    @abstractmethod
    def sqrt(self, z: Array) -> Array:
        """The principal root of complex numbers."""

    @abstractmethod
    def log(self, z: Array) -> Array:
        """The principal logarithm of complex numbers."""

    @abstractmethod
    def aligned_sqrt(self, z: Array, guide: Array) -> tuple[Array, Sizes]:
        """The root w for which guide + w does not cancel, and its size."""

    @abstractmethod
    def exp(self, x: Array) -> Array:
        """The exponential of real numbers."""

    @abstractmethod
    def expm1(self, x: Array) -> Array:
        """exp(x) - 1 for real x above 2^-32."""

    @abstractmethod
    def size(self, z: Array) -> Sizes: ...

    @abstractmethod
    def log2(self, sizes: Sizes) -> Array: ...

    @abstractmethod
    def size_from_log2(self, log2: Array) -> Sizes: ...

    @abstractmethod
    def no_sizes(self, shape: tuple[int, ...]) -> Sizes: ...

    @abstractmethod
    def phase(self, z: Array) -> Array:
        """The arguments, as doubles."""

    def dot(self, z: Array, weights: Array) -> Array:
        """Sums complex numbers over their last axis, with real weights."""
        return (z * weights).sum(-1)

    def rounded(self, values: Sequence[Exact]) -> Array:
        real = np.array([int(v.real.numerator * v.imag.denominator) for v in values], object)
        imag = np.array([int(v.imag.numerator * v.real.denominator) for v in values], object)
        below = np.array([int(v.real.denominator * v.imag.denominator) for v in values], object)
        return self.quotients(real, imag if imag.any() else None, below)

    def zeros(self, shape: tuple[int, ...]) -> Array:
        return np.zeros(shape, self.dtype)


class Float64(Arithmetic):
    """Doubles. numpy's complex sqrt and log are several times slower than these real versions."""

    bits, dtype, block, pi = 53, np.complex128, 16384, math.pi
    smallest_size = np.finfo(float).tiny

    def scope(self) -> AbstractContextManager[Any]:
        # Overflow and 0/0 end as inf or NaN, for which every result is checked.
        return np.errstate(all="ignore")

    def quotients(self, real: Array, imag: Array | None, denominators: Array) -> Array:
        try:
            values = (real / denominators).astype(float)
        except OverflowError:
            values = np.array([to_float(q) for q in map(gmpy2.mpq, real, denominators)])
        values[(np.abs(values) < 1 / _SAFE_RANGE) & (real != 0)] = np.nan  # not silently 0
        return values if imag is None else values + 1j * self.quotients(imag, None, denominators)

    def from_doubles(self, values: Array) -> Array:
        return values

    def power_of_two(self, exponents: Array) -> Array:
        return np.ldexp(1.0, exponents)

    def sqrt(self, z: Array) -> Array:
        if z.size < _SMALL_ARRAY:
            return np.sqrt(z)
        real, imag, _ = _some_root(z)
        sign = np.copysign(1.0, real)
        return _joined(real * sign, imag * sign)

    def aligned_sqrt(self, z: Array, guide: Array) -> tuple[Array, Sizes]:
        real, imag, modulus = _some_root(z)
        sign = np.copysign(1.0, real * guide.real + imag * guide.imag)
        return _joined(real * sign, imag * sign), np.sqrt(modulus)

    def log(self, z: Array) -> Array:
        return _joined(np.log(np.abs(z)), np.arctan2(z.imag.copy(), z.real.copy()))

    def phase(self, z: Array) -> Array:
        return np.angle(z)

    def exp(self, x: Array) -> Array:
        return np.exp(x)

    def expm1(self, x: Array) -> Array:
        return np.expm1(x)

    def size(self, z: Array) -> Sizes:
        return np.abs(z)

    def log2(self, sizes: Sizes) -> Array:
        return np.maximum(np.log2(sizes), NOTHING)

    def size_from_log2(self, log2: Array) -> Sizes:
        return np.exp2(log2)

    def no_sizes(self, shape: tuple[int, ...]) -> Sizes:
        return np.zeros(shape)


def _some_root(z: Array) -> tuple[Array, Array, Array]:
    """The parts of one of the two square roots, each to full relative precision, and |z|."""
    modulus, x = np.abs(z), z.real.copy()
    larger = np.sqrt(0.5 * (modulus + np.abs(x)))
    smaller = z.imag / (larger + larger)
    right = x >= 0
    return np.where(right, larger, smaller), np.where(right, smaller, larger), modulus


def _joined(real: Array, imag: Array) -> Array:
    z = np.empty(real.shape, complex)
    z.real, z.imag = real, imag
    return z


class MultiplePrecision(Arithmetic):
    dtype, block = object, 8192
    smallest_size = LogSizes(NOTHING)

    def scope(self) -> AbstractContextManager[Any]:
        return np.errstate(under="ignore")  # in a sum of sizes, one may be negligible

    @abstractmethod
    def parts(self, z: Any) -> Parts: ...

    def size(self, z: Array) -> Sizes:
        return LogSizes(self._rough(z)[1])

    def phase(self, z: Array) -> Array:
        return np.angle(self._rough(z)[0])

    def aligned_sqrt(self, z: Array, guide: Array) -> tuple[Array, Sizes]:
        root = self.sqrt(z)
        rough, log2 = self._rough(root)
        np.negative(root, out=root, where=np.cos(np.angle(rough) - self.phase(guide)) < 0)
        return root, LogSizes(log2)

    def _rough(self, z: Array) -> tuple[Array, Array]:
        """Doubles with the phases of z, and log2 |z|, even where z is beyond their range."""
        with np.errstate(over="ignore", under="ignore"):
            rough = z.astype(complex)
            sizes = np.abs(rough)
        outside = ~((sizes > 1 / _SAFE_RANGE) & (sizes < _SAFE_RANGE))
        if not outside.any():
            return rough, np.log2(sizes)
        log2 = np.log2(np.where(outside, 1, sizes))
        rough[outside], log2[outside] = zip(*map(self._rescaled, z[outside]), strict=True)
        return rough, log2

    def _rescaled(self, z: Any) -> tuple[complex, float]:
        if not z:
            return 0j, NOTHING
        parts = self.parts(z)
        log2 = max(map(raw_log2, parts))
        rough = complex(*((-1) ** part[0] * 2 ** (raw_log2(part) - log2) for part in parts))
        return rough, log2 + math.log2(abs(rough))

    def log2(self, sizes: Sizes) -> Array:
        return sizes.log2

    def size_from_log2(self, log2: Array) -> Sizes:
        return LogSizes(log2)

    def no_sizes(self, shape: tuple[int, ...]) -> Sizes:
        return LogSizes(np.full(shape, NOTHING))


def raw_log2(raw: Any) -> float:
    """log2 of the magnitude of one of mpmath's raw real numbers."""
    _, mantissa, exponent, _ = raw
    return math.log2(int(mantissa)) + exponent if mantissa else NOTHING


def _each(function: Callable[..., Any], *arrays: Array) -> Array:
    return np.frompyfunc(function, len(arrays), 1)(*arrays)


# mpmath extends its tables of π and ln 2 without a lock, so two threads could misread them.
MPMATH_TABLES = threading.RLock()


class Mpmath(MultiplePrecision):
    """mpmath numbers of a private context, whose precision never changes."""

    def __init__(self, bits: int) -> None:
        self.bits = bits
        with MPMATH_TABLES:
            self.context = mpmath.MPContext()
            self.context.prec = bits
            self.pi = +self.context.pi

    def quotients(self, real: Array, imag: Array | None, denominators: Array) -> Array:
        def quotient(x: int, y: int, denominator: int) -> Any:
            first = libmp.from_rational(x, denominator, self.bits, "n")
            if not y:
                return self.context.make_mpf(first)
            second = libmp.from_rational(y, denominator, self.bits, "n")
            return self.context.make_mpc((first, second))

        return _each(quotient, real, 0 if imag is None else imag, denominators)

    def from_doubles(self, values: Array) -> Array:
        return _each(self.context.convert, values)

    def power_of_two(self, exponents: Array) -> Array:
        return _each(lambda n: self.context.make_mpf(libmp.from_man_exp(1, n)), exponents)

    def sqrt(self, z: Array) -> Array:
        return self._apply(libmp.mpc_sqrt, z)

    def log(self, z: Array) -> Array:
        return self._apply(libmp.mpc_log, z)

    def exp(self, x: Array) -> Array:
        make = self.context.make_mpf  # unrounded, so that `expm1` has bits to lose
        with MPMATH_TABLES:
            return _each(lambda v: make(libmp.mpf_exp(v._mpf_, self.bits + 32, "n")), x)

    def expm1(self, x: Array) -> Array:
        return self.exp(x) - 1

    def parts(self, z: Any) -> Parts:
        if isinstance(z, int):
            return libmp.from_int(z), libmp.fzero
        return getattr(z, "_mpc_", None) or (z._mpf_, libmp.fzero)

    def dot(self, z: Array, weights: Array) -> Array:
        # Exact products and one rounding for the sum take a third of the time.
        raw_weights = [weight._mpf_ for weight in weights]
        sums = np.empty(z.shape[:-1], object)
        for index in np.ndindex(sums.shape):
            parts = zip(*(number._mpc_ for number in z[index]), strict=True)
            products = (map(libmp.mpf_mul, part, raw_weights) for part in parts)
            sums[index] = self.context.make_mpc(
                tuple(libmp.mpf_sum(p, self.bits, "n") for p in products)
            )
        return sums

    def _apply(self, function: Callable[[Parts, int, str], Parts], z: Array) -> Array:
        make, bits = self.context.make_mpc, self.bits
        with MPMATH_TABLES:
            return _each(lambda x: make(function(x._mpc_, bits, "n")), z)


class Mpfr(MultiplePrecision):
    """gmpy2 numbers, in a context that lasts for one `scope` in one thread."""

    def __init__(self, bits: int) -> None:
        self.bits = bits
        with self.scope():
            self.pi = gmpy2.const_pi()

    @contextmanager
    def scope(self) -> Iterator[None]:
        with super().scope(), gmpy2.context(precision=self.bits):
            yield

    def quotients(self, real: Array, imag: Array | None, denominators: Array) -> Array:
        values = _each(gmpy2.mpfr, real) / denominators
        if imag is None:
            return values
        others = _each(gmpy2.mpfr, imag) / denominators
        return _each(lambda x, y: gmpy2.mpc(x, y) if y else x, values, others)

    def from_doubles(self, values: Array) -> Array:
        return _each(gmpy2.mpc if np.iscomplexobj(values) else gmpy2.mpfr, values)

    def power_of_two(self, exponents: Array) -> Array:
        return _each(gmpy2.exp2, exponents)

    def sqrt(self, z: Array) -> Array:
        return _each(gmpy2.sqrt, z)

    def log(self, z: Array) -> Array:
        return _each(gmpy2.log, z)

    def exp(self, x: Array) -> Array:
        return _each(gmpy2.exp, x)

    def expm1(self, x: Array) -> Array:
        return _each(gmpy2.expm1, x)

    def parts(self, z: Any) -> Parts:
        return _raw(z.real), _raw(z.imag)


def _raw(x: Any) -> Any:
    if not x:
        return libmp.fzero
    mantissa, exponent = x.as_mantissa_exp()
    return libmp.from_man_exp(libmp.MPZ(mantissa), int(exponent))


FLOAT64 = Float64()


@lru_cache(maxsize=64)
def multiple_precision(backend: str, bits: int) -> MultiplePrecision:
    return Mpmath(bits) if backend == "mpmath" else Mpfr(bits)


def bits_for(digits: int) -> int:
    return math.ceil(digits * math.log2(10))
