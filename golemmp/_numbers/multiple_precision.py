"""The arithmetic of mpmath's and of gmpy2's numbers, in arrays of objects."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import lru_cache, partial
from itertools import starmap
from typing import Any

import gmpy2
import mpmath
import numpy as np

from . import raw_mpmath
from .arithmetic import SAFE_RANGE, Arithmetic, Array, Integers, Reals, Sizes
from .doubles import FLOAT64
from .exact import MPMATH_TABLES
from .log_sizes import NOTHING, LogSizes
from .raw_mpmath import RawParts
from .raw_mpmath import raw_log2 as raw_log2
from .sparse_rows import SparseRows


class MultiplePrecision(Arithmetic):
    """What both libraries share. Sizes are `LogSizes`, as they may be beyond any double."""

    dtype, block = object, 8192
    smallest_size = LogSizes(NOTHING)
    parts: Callable[[Any], RawParts]  # turns one of its numbers into mpmath's raw tuples

    @property
    def doubles(self) -> Arithmetic:
        return FLOAT64

    def scope(self) -> AbstractContextManager[Any]:
        # A negligible term in a sum of sizes underflows, which is harmless. All warnings are turned
        # off, since `under="ignore"` alone is numpy's default, and setting the default makes numpy
        # 1 lose count of the settings of other threads.
        return np.errstate(all="ignore")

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
            rescaled = map(raw_mpmath.direction_and_log2, map(self.parts, z[outside]))
            rough[outside], log2[outside] = zip(*rescaled, strict=True)
        return rough, log2

    def _nearby_doubles(self, z: Array) -> Array:
        """The numbers as complex doubles, which are infinite or 0 beyond their range."""
        return z.astype(complex)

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


def _each(function: Callable[..., Any], *arrays: Array | int) -> Array:
    result: Array = np.frompyfunc(function, len(arrays), 1)(*arrays)
    return result


class Mpmath(MultiplePrecision):
    """mpmath numbers of a private context, whose precision never changes."""

    parts = staticmethod(raw_mpmath.raw_parts)

    def __init__(self, bits: int) -> None:
        self.bits, self.seconds_a_logarithm = bits, (80 + 55 * (bits / 1000) ** 1.45) * 1e-6
        with MPMATH_TABLES:
            self.context = mpmath.MPContext()
            self.context.prec = bits
            self.root_two = self.context.sqrt(2)

    def quotients(self, real: Array, imag: Array | None, denominators: Array) -> Array:
        quotient = partial(raw_mpmath.quotient, self.context, self.bits)
        return _each(quotient, real, 0 if imag is None else imag, denominators)

    def from_doubles(self, values: Array) -> Array:
        return _each(self.context.convert, values)

    def power_of_two(self, exponents: Array) -> Array:
        return _each(partial(raw_mpmath.power_of_two, self.context), exponents)

    def sqrt(self, z: Array) -> Array:
        return self._apply(raw_mpmath.complex_sqrt, self.bits, z)

    def log(self, z: Array) -> Array:
        return self._apply(raw_mpmath.complex_log, self.bits, z)

    def exp(self, x: Array) -> Array:
        # The result keeps further bits, so that `expm1` has some to lose.
        return self._apply(raw_mpmath.real_exp, self.bits + 32, x)

    def expm1(self, x: Array) -> Array:
        return self.exp(x) - 1

    def _nearby_doubles(self, z: Array) -> Array:
        return raw_mpmath.truncated_doubles(z)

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
        one = partial(raw_mpmath.sum_of_products, self.context, self.bits)
        return np.fromiter(starmap(one, pairs), object)

    def _apply(self, function: Callable[[Any, int, Any], Any], bits: int, z: Array) -> Array:
        with MPMATH_TABLES:
            return _each(partial(function, self.context, bits), z)


class Mpfr(MultiplePrecision):
    """gmpy2 numbers, in a context that lasts for one `scope` in one thread."""

    parts = staticmethod(raw_mpmath.raw_parts_of_gmpy)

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


@lru_cache(maxsize=64)
def multiple_precision(backend: str, bits: int) -> MultiplePrecision:
    return Mpmath(bits) if backend == "mpmath" else Mpfr(bits)
