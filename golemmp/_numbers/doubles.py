"""The arithmetic of numpy's doubles."""

from __future__ import annotations

import math
from contextlib import AbstractContextManager
from typing import Any

import gmpy2
import numpy as np

from .arithmetic import SAFE_RANGE, Arithmetic, Array, Reals, Sizes
from .exact import to_float
from .log_sizes import NOTHING
from .sparse_rows import SparseRows

_SMALL_ARRAY = 500  # below this, the calls of a composite operation cost more than they save
_FEW_POINTS = 4  # beyond, numpy adds whole rows faster than it reduces short runs


class Float64(Arithmetic):
    """Doubles. numpy's complex sqrt and log are several times slower than these real versions."""

    bits, block = 53, 16384
    dtype: Any = np.complex128
    root_two: Any = math.sqrt(2)
    smallest_size = np.array(np.finfo(float).tiny)

    @property
    def doubles(self) -> Float64:
        return FLOAT64

    def scope(self) -> AbstractContextManager[Any]:
        # Overflow and 0/0 end as inf or NaN, for which every result is checked.
        return np.errstate(all="ignore")

    def quotients(self, real: Array, imag: Array | None, denominators: Array) -> Array:
        try:
            values = (real / denominators).astype(float)
        except OverflowError:
            values = np.array([to_float(q) for q in map(gmpy2.mpq, real, denominators)])
        small = (np.abs(values) < 1 / SAFE_RANGE).nonzero()
        if any(real[small].tolist()):
            values[small] = np.where(real[small] != 0, np.nan, 0)  # not silently 0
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
        if z.size < _SMALL_ARRAY:
            root = np.sqrt(z)
            root *= np.copysign(1.0, (root * guide.conj()).real)
            return root, np.abs(root)
        real, imag, modulus = _some_root(z)
        sign = np.copysign(1.0, real * guide.real + imag * guide.imag)
        return _joined(real * sign, imag * sign), np.sqrt(modulus)

    def log(self, z: Array) -> Array:
        return _joined(np.log(np.abs(z)), np.arctan2(z.imag.copy(), z.real.copy()))

    def log1p(self, z: Array) -> Array:
        x, y = z.real.copy(), z.imag.copy()
        near = np.abs(z) < 1
        real = np.where(near, np.log1p(x * (2 + x) + y * y) / 2, np.log(np.abs(1 + z)))
        return _joined(real, np.arctan2(y, 1 + x))

    def without_noise(self, z: Array, noise: Reals) -> tuple[Array, Reals]:
        kept, dropped = z.copy(), np.zeros(z.shape)
        for part in (kept.real, kept.imag):
            size = np.abs(part)
            is_noise = size <= noise
            np.add(dropped, size, out=dropped, where=is_noise)
            np.copyto(part, 0.0, where=is_noise)
        return kept, dropped

    def sparse_sums(self, rows: SparseRows, factors: Any, sources: Any, start: Any = None) -> Any:
        if sources.shape[-1] <= _FEW_POINTS:
            return super().sparse_sums(rows, factors, sources, start)
        columns = rows.columns
        products = sources.take(columns.sources, 0, mode="clip")  # the mode that checks least
        products *= factors.take(columns.factors, 0, mode="clip")
        for part, terms in columns.folds:
            sums = products[part]
            sums += products[terms]
        sums = products[: rows.count]
        return sums if start is None else np.add(start, sums, out=start)

    def phase(self, z: Array) -> Reals:
        return np.angle(z)

    def exp(self, x: Array) -> Array:
        return np.exp(x)

    def expm1(self, x: Array) -> Array:
        return np.expm1(x)

    def size(self, z: Array) -> Sizes:
        return np.abs(z)

    def log2(self, sizes: Reals) -> Reals:
        return np.maximum(np.log2(sizes), NOTHING)

    def size_from_log2(self, log2: Array) -> Sizes:
        return np.exp2(log2)

    def no_sizes(self, shape: tuple[int, ...]) -> Sizes:
        return np.zeros(shape)


def rounds_to_nearest(tiny: float = 2.0**-60) -> bool:
    """Another library may have changed this thread's rounding, on which all doubles here rely."""
    return 1.0 + tiny == 1.0 - tiny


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


FLOAT64 = Float64()
