"""What the formulas need of a kind of number.

A formula sees numpy arrays, of doubles or of objects, and uses their operators. Whatever has no
operator is a method of `Arithmetic`. Error bounds use *sizes*: arrays of magnitudes.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .exact import Exact
from .sparse_rows import SparseRows

Array: TypeAlias = NDArray[Any]  # of a back end's numbers: doubles, or objects
Reals: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]


class Sizes(Protocol):
    """An array of magnitudes: doubles where their range is enough, and else `LogSizes`."""

    def __add__(self, other: Any, /) -> Sizes: ...
    def __mul__(self, other: Any, /) -> Sizes: ...
    def __rmul__(self, other: Any, /) -> Sizes: ...
    def __truediv__(self, other: Any, /) -> Sizes: ...
    def __rtruediv__(self, other: Any, /) -> Sizes: ...
    def __getitem__(self, index: Any, /) -> Sizes: ...
    def __setitem__(self, index: Any, value: Any, /) -> None: ...
    def take(self, indices: Any, axis: int, /) -> Sizes: ...
    def reshape(self, shape: tuple[int, ...], /) -> Sizes: ...
    def sum(self, axis: int, /) -> Sizes: ...


SAFE_RANGE = 1e290  # doubles up to this, and down to its inverse, have all their bits
SMALLEST_DOUBLE = 2.0**-1022  # a processor may be set to flush all smaller ones to 0


class Arithmetic(ABC):
    """One kind of number: doubles, mpmath's, gmpy2's, or those that write to the kernel's tape.

    Methods such as `maximum` and `choose` stand for numpy's functions and for branches, so that a
    formula which uses them can also be written to a tape.
    """

    bits: int
    dtype: Any
    block: int  # how many numbers an array should hold, to stay in the processor's cache
    root_two: Any
    seconds_a_logarithm = 0.0  # includes the arithmetic around it; used to refuse overlong work
    smallest_size: Sizes

    @cached_property
    def roundoff(self) -> Any:
        """2^-bits, as a size."""
        return self.size_from_log2(np.array(-float(self.bits)))

    @property
    @abstractmethod
    def doubles(self) -> Arithmetic:
        """The arithmetic of what `log2` and `phase` give."""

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
    def log1p(self, z: Array) -> Array:
        """ln(1 + z) for |1 + z| ≥ 1, with an error that is small beside its modulus."""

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
    def log2(self, sizes: Any) -> Reals: ...

    @abstractmethod
    def size_from_log2(self, log2: Array) -> Sizes: ...

    @abstractmethod
    def no_sizes(self, shape: tuple[int, ...]) -> Sizes: ...

    @abstractmethod
    def phase(self, z: Array) -> Reals:
        """The arguments, as doubles."""

    def joined_sizes(self, parts: Sequence[Any]) -> Sizes:
        return np.concatenate(parts)

    def rough(self, z: Array) -> Array:
        """The same numbers, for a use in which double precision is enough."""
        return z

    def maximum(self, a: Any, b: Any) -> Any:
        """The larger of two sizes that are plain doubles, or NaN if either is."""
        return np.maximum(a, b)

    def largest(self, x: Any) -> Any:
        """The largest of plain doubles over their first axis, or NaN if any is."""
        return np.maximum.reduce(x)

    def sides(self, z: Any) -> tuple[Any, Any]:
        """The real and the imaginary parts of plain doubles."""
        return z.real, z.imag

    def floor(self, x: Any) -> Any:
        """Rounds plain doubles down to whole numbers."""
        return np.floor(x)

    def rough_exp(self, real: Any, imag: Any) -> Any:
        """exp(real + i·imag) to four digits at least, for plain doubles up to π."""
        return np.exp(real + 1j * imag)

    def choose(self, size: Any, limit: Any, then: Any, otherwise: Any) -> Any:
        """`then` where size ≤ limit."""
        return np.where(size <= limit, then, otherwise)

    def uncancelled(self, a: Array, b: Array, product: Array) -> Array:
        """Gives a, where a·b = product. The smaller of a and b may have cancelled.

        So where a is the smaller, it is computed as product/b.
        """
        chosen: Array = self.choose(self.size(b), self.size(a), a, product / b)
        return chosen

    def without_noise(self, z: Array, noise: Any) -> tuple[Array, Any]:
        """z with the parts that are within the noise set to 0, and their size. For doubles."""
        raise NotImplementedError

    def below_axis(self, size: Any) -> Array:
        """-i0: a negative imaginary number, lost in the rounding of a number of this size."""
        exponents = np.fmin(np.fmax(self.log2(size), -1e6), 1e6).astype(int) - self.bits - 8
        return self.power_of_two(exponents) * self.from_doubles(np.array([-1j]))

    def sparse_sums(self, rows: SparseRows, factors: Any, sources: Any, start: Any = None) -> Any:
        """The sums in `rows`, of numbers or sizes, added to `start`, which may be overwritten."""
        products = sources.take(rows.sources, 0)
        products *= factors.take(rows.factors, 0)
        sums = np.add.reduceat(products, rows.starts)
        return sums if start is None else np.add(start, sums, out=start)

    def dot(self, z: Array, weights: Array) -> Array:
        """Sums complex numbers over their last axis, with real weights."""
        result: Array = (z * weights).sum(-1)
        return result

    def combination(self, terms: Any, rows: Integers, weights: Any) -> Any:
        """Σ_j weights[j] · terms[rows[j]], of complex numbers or of sizes."""
        total = terms.take(rows[0], 0)
        total *= weights[0]
        for j in range(1, len(rows)):
            term = terms.take(rows[j], 0)
            term *= weights[j]
            total += term
        return total

    def rounded(self, values: Sequence[Exact]) -> Array:
        real = np.array([int(v.real.numerator * v.imag.denominator) for v in values], object)
        imag = [int(v.imag.numerator * v.real.denominator) for v in values]
        below = np.array([int(v.real.denominator * v.imag.denominator) for v in values], object)
        return self.quotients(real, np.array(imag, object) if any(imag) else None, below)

    def zeros(self, shape: tuple[int, ...]) -> Array:
        return np.zeros(shape, self.dtype)


def bits_for(digits: int) -> int:
    return math.ceil(digits * math.log2(10))
