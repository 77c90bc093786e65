"""The arithmetic of mpmath's and of gmpy2's numbers, in arrays of objects."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import lru_cache
from itertools import starmap
from typing import Any, TypeAlias

import gmpy2
import mpmath
import numpy as np
from mpmath import libmp

from .arithmetic import SAFE_RANGE, Arithmetic, Array, Integers, Reals, Sizes
from .doubles import FLOAT64
from .exact import MPMATH_TABLES
from .log_sizes import NOTHING, LogSizes
from .sparse_rows import SparseRows

Parts: TypeAlias = tuple[Any, Any]  # real and imaginary part as mpmath's raw tuples


class MultiplePrecision(Arithmetic):
    dtype, block = object, 8192
    smallest_size = LogSizes(NOTHING)

    @property
    def doubles(self) -> Arithmetic:
        return FLOAT64

    def scope(self) -> AbstractContextManager[Any]:
        # In a sum of sizes, one may be negligible. numpy 1 loses count of other threads' states
        # when one is set that equals its default, which that of `under` alone would.
        return np.errstate(all="ignore")

    @abstractmethod
    def parts(self, z: Any) -> Parts: ...

    def size(self, z: Array) -> Sizes:
        return LogSizes(self._rough(z)[1])

    def phase(self, z: Array) -> Reals:
        return np.angle(self._rough(z)[0])

    def aligned_sqrt(self, z: Array, guide: Array) -> tuple[Array, Sizes]:
        root = self.sqrt(z)
        rough, log2 = self._rough(root)
        np.negative(root, out=root, where=np.cos(np.angle(rough) - self.phase(guide)) < 0)
        return root, LogSizes(log2)

    def log1p(self, z: Array) -> Array:
        # The logarithm of the rounded sum is accurate, and the rest is put back to first order.
        u = z + 1
        result: Array = self.log(u) + (z - (u - 1)) / u
        return result

    def uncancelled(self, a: Array, b: Array, product: Array) -> Array:
        chosen, smaller = a.copy(), self._rough(a)[1] < self._rough(b)[1]
        chosen[smaller] = np.broadcast_to(product, a.shape)[smaller] / b[smaller]
        return chosen

    def sparse_sums(self, rows: SparseRows, factors: Any, sources: Any, start: Any = None) -> Any:
        if not isinstance(sources, LogSizes):
            return super().sparse_sums(rows, factors, sources, start)
        products = sources.take(rows.sources, 0) * factors.take(rows.factors, 0)
        sums = LogSizes(np.logaddexp2.reduceat(products.log2, rows.starts))
        return sums if start is None else sums + start

    def _rough(self, z: Array) -> tuple[Array, Array]:
        """Doubles with the phases of z, and log2 |z|, even where z is beyond their range."""
        rough = self._nearby_doubles(z)
        sizes = np.abs(rough)
        outside = ~((sizes > 1 / SAFE_RANGE) & (sizes < SAFE_RANGE))
        if not np.count_nonzero(outside):
            return rough, np.log2(sizes)
        log2 = np.log2(sizes, out=np.full(z.shape, NOTHING), where=~outside)
        outside[outside] = z[outside].astype(bool)  # most are plain zeros
        if np.count_nonzero(outside):
            rough[outside], log2[outside] = zip(*map(self._rescaled, z[outside]), strict=True)
        return rough, log2

    def _nearby_doubles(self, z: Array) -> Array:
        """Infinite or 0 beyond their range."""
        return z.astype(complex)

    def _rescaled(self, z: Any) -> tuple[complex, float]:
        parts = self.parts(z)
        log2 = max(map(raw_log2, parts))
        rough = complex(*((-1) ** part[0] * 2 ** (raw_log2(part) - log2) for part in parts))
        return rough, log2 + math.log2(abs(rough))

    def log2(self, sizes: Sizes) -> Reals:
        assert isinstance(sizes, LogSizes)
        result: Reals = sizes.log2
        return result

    def size_from_log2(self, log2: Array) -> Sizes:
        return LogSizes(log2)

    def no_sizes(self, shape: tuple[int, ...]) -> Sizes:
        return LogSizes(np.full(shape, NOTHING))

    def joined_sizes(self, parts: Sequence[Any]) -> Sizes:
        return LogSizes(np.concatenate([part.log2 for part in parts]))


def raw_log2(raw: Any) -> float:
    """log2 of the magnitude of one of mpmath's raw real numbers."""
    _, mantissa, exponent, _ = raw
    return math.log2(int(mantissa)) + exponent if mantissa else NOTHING


def _each(function: Callable[..., Any], *arrays: Array | int) -> Array:
    result: Array = np.frompyfunc(function, len(arrays), 1)(*arrays)
    return result


class Mpmath(MultiplePrecision):
    """mpmath numbers of a private context, whose precision never changes."""

    def __init__(self, bits: int) -> None:
        self.bits, self.seconds_a_logarithm = bits, (80 + 55 * (bits / 1000) ** 1.45) * 1e-6
        with MPMATH_TABLES:
            self.context = mpmath.MPContext()
            self.context.prec = bits
            self.root_two = self.context.sqrt(2)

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

    def _nearby_doubles(self, z: Array) -> Array:
        # Cut, and not rounded, in a third of the time.
        raws = [raw for number in z.flat for raw in self.parts(number)]
        heads = [(-m if sign else m) << 53 >> width for sign, m, _, width in raws]
        exponents = np.array([exponent + width - 53 for _, _, exponent, width in raws], int)
        doubles: Array = np.ldexp(list(map(float, heads)), exponents)
        return doubles.view(complex).reshape(z.shape)

    def sparse_sums(self, rows: SparseRows, factors: Any, sources: Any, start: Any = None) -> Any:
        if isinstance(sources, LogSizes) or start is not None:
            return super().sparse_sums(rows, factors, sources, start)
        sums, spans = np.empty((rows.count, sources.shape[1]), object), rows.spans()
        for point in range(sources.shape[1]):
            a, b = sources[rows.sources, point].tolist(), factors[rows.factors, point].tolist()
            sums[:, point] = self._sums_of_products((a[span], b[span]) for span in spans)
        return sums

    def dot(self, z: Array, weights: Array) -> Array:
        factors = weights.tolist()
        pairs = ((row, factors) for row in z.reshape(-1, len(factors)).tolist())
        return self._sums_of_products(pairs).reshape(z.shape[:-1])

    def combination(self, terms: Any, rows: Integers, weights: Any) -> Any:
        if isinstance(terms, LogSizes):
            return super().combination(terms, rows, weights)
        both = np.broadcast_arrays(terms[rows], weights)
        a, b = (x.reshape(len(rows), -1).T.tolist() for x in both)
        return self._sums_of_products(zip(a, b, strict=True)).reshape(both[0].shape[1:])

    def _sums_of_products(self, pairs: Iterable[tuple[list[Any], list[Any]]]) -> Array:
        """Exact products and one rounding for each sum are faster than the operators."""
        parts, multiply, add, bits = self.parts, libmp.mpf_mul, libmp.mpf_sum, self.bits

        def one(numbers: list[Any], factors: list[Any]) -> Any:
            real, imag = [], []
            for (a, b), (c, d) in zip(map(parts, numbers), map(parts, factors), strict=True):
                real.append(multiply(a, c))
                imag.append(multiply(b, c))
                if d[1]:
                    real.append(libmp.mpf_neg(multiply(b, d)))
                    imag.append(multiply(a, d))
            return self.context.make_mpc((add(real, bits, "n"), add(imag, bits, "n")))

        return np.fromiter(starmap(one, pairs), object)

    def _apply(self, function: Callable[[Parts, int, str], Parts], z: Array) -> Array:
        make, bits = self.context.make_mpc, self.bits
        with MPMATH_TABLES:
            return _each(lambda x: make(function(x._mpc_, bits, "n")), z)


class Mpfr(MultiplePrecision):
    """gmpy2 numbers, in a context that lasts for one `scope` in one thread."""

    def __init__(self, bits: int) -> None:
        self.bits, self.seconds_a_logarithm = bits, (15 + 40 * (bits / 1000) ** 1.45) * 1e-6
        with self.scope():
            self.root_two = gmpy2.sqrt(2)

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
    zeros = mantissa.bit_scan1()
    odd = abs(mantissa) >> zeros
    return int(x < 0), libmp.MPZ(odd), int(exponent) + zeros, odd.bit_length()


@lru_cache(maxsize=64)
def multiple_precision(backend: str, bits: int) -> MultiplePrecision:
    return Mpmath(bits) if backend == "mpmath" else Mpfr(bits)
