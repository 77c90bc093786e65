"""The arithmetic that computes nothing, but writes a formula's operations to a tape."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from .._numbers.arithmetic import Arithmetic, Array, Reals, Sizes
from .._numbers.double_double import DoubleDouble
from .._numbers.sparse_rows import SparseRows
from .tape import Tape
from .traced import Complex, Real, apply, at_most, lifted, sum_of_products

WIDE_BITS = 103  # of a double-double, after the slack in its division and its sums


def each(function: Callable[..., Any], *arrays: Any) -> Any:
    return np.frompyfunc(function, len(arrays), 1)(*arrays)


def planes(numbers: Array | DoubleDouble, wide: bool = False) -> list[Reals]:
    """The real arrays that `Tracing.arguments` stands for, in its order. Each is (rows, points)."""
    parts = (
        [numbers.high, numbers.low][: 1 + wide] if isinstance(numbers, DoubleDouble) else [numbers]
    )
    if np.iscomplexobj(parts[0]):
        parts = [part.real for part in parts] + [part.imag for part in parts]
    return [part.reshape(-1, part.shape[-1]) for part in parts]


class Tracing(Arithmetic):
    """Its arrays hold objects, for a single point that stands for all."""

    dtype, block = object, 2**40
    smallest_size = np.array(1e-300, object)

    def __init__(self, wide: bool) -> None:
        self.tape, self.wide, self.bits = Tape(), wide, WIDE_BITS if wide else 53
        self.root_two = self._constant(1.4142135623730951, -9.667293313452913e-17)

    def _constant(self, high: float, low: float) -> Any:
        if not (self.wide and low):
            return high
        return Real(self.tape, (self.tape.constant(high), self.tape.constant(low)))

    def arguments(
        self, rows: int, is_complex: bool = False, wide: bool | None = None, per_lane: bool = True
    ) -> Array:
        """The next arguments, as (rows, 1)."""

        def real() -> list[Real]:
            count = 1 + (self.wide if wide is None else wide)
            read = [[self.tape.read(per_lane) for _ in range(rows)] for _ in range(count)]
            return [Real(self.tape, parts) for parts in zip(*read, strict=True)]

        numbers = list(map(Complex, real(), real())) if is_complex else real()
        return np.array(numbers, object).reshape(rows, 1)

    def write(self, numbers: Any, is_complex: bool = False, part: int = 0) -> None:
        """The next results: their nearest doubles, or with part=1 what those leave."""
        for z in np.ravel(numbers):
            sides = (z.real, z.imag) if is_complex else (z,)
            self.tape.write(*(lifted(self.tape, x).parts(bool(part))[part] for x in sides))

    def add_up(self, terms: Sequence[Any], wide: bool) -> None:
        """The next sums over the loop."""
        for term in terms:
            before = Real(self.tape, [self.tape.sum_so_far() for _ in range(1 + wide)])
            after = before + term
            for pair in zip(before.parts(wide), after.parts(wide), strict=True):
                self.tape.keep_sum(*pair)

    def scope(self) -> AbstractContextManager[Any]:
        return nullcontext()

    def quotients(self, real: Array, imag: Array | None, denominators: Array) -> Array:
        assert imag is None
        pairs = DoubleDouble.quotients(real, None, denominators)
        constants: Array = each(self._constant, pairs.high, pairs.low)
        return constants

    def from_doubles(self, values: Array) -> Array:
        numbers = values.astype(object)
        return np.asarray(
            each(lambda z: Complex(z.real, z.imag), numbers) if np.iscomplexobj(values) else numbers
        )

    def power_of_two(self, exponents: Array) -> Array:
        return self.from_doubles(np.ldexp(1.0, exponents))

    def sqrt(self, z: Array) -> Any:
        return each(lambda z: Complex(*apply("root", z.real, z.imag)), z)

    def log(self, z: Array) -> Any:
        return each(lambda z: Complex(*apply("logarithm", z.real, z.imag)), z)

    def log1p(self, z: Array) -> Any:
        def one(z: Complex) -> Complex:
            excess = z.real * (2 + z.real) + z.imag * z.imag
            norm = 1 + excess
            twice = apply("log", norm)[0] + (excess - (norm - 1)) / norm
            return Complex(twice / 2, apply("angle", z.imag, 1 + z.real)[0])

        return each(one, z)

    def aligned_sqrt(self, z: Array, guide: Array) -> tuple[Array, Sizes]:
        def one(root: Complex, guide: Complex) -> Any:
            overlap = narrow(root.real) * narrow(guide.real) + narrow(root.imag) * narrow(
                guide.imag
            )
            return root * at_most(0.0, overlap, 1.0, -1.0)

        root = self.sqrt(z)
        return each(one, root, guide), self.size(root)

    def size(self, z: Array) -> Any:
        return each(abs, z)

    def sparse_sums(self, rows: SparseRows, factors: Any, sources: Any, start: Any = None) -> Any:
        sums = self.zeros((rows.count, *sources.shape[1:])) if start is None else start.copy()
        columns = np.broadcast_arrays(factors[rows.factors], sources[rows.sources])
        for place in np.ndindex(sums.shape[1:]):
            pairs = list(zip(*(column[(..., *place)] for column in columns), strict=True))
            for n, span in enumerate(rows.spans()):
                sums[(n, *place)] = self._sum_of_products(pairs[span], sums[(n, *place)])
        return sums

    def _sum_of_products(self, pairs: Sequence[tuple[Any, Any]], start: Any) -> Any:
        real = [(a.real, b.real) for a, b in pairs]
        imag = [(a.real, b.imag) for a, b in pairs if b.imag]
        for a, b in pairs:
            if a.imag:
                real.append((-a.imag, b.imag))
                imag.append((a.imag, b.real))
        x = sum_of_products(self.tape, real, start.real)
        y = sum_of_products(self.tape, imag, start.imag)
        return Complex(x, y) if y else x

    def rough(self, z: Array) -> Any:
        return each(narrow, z)

    def maximum(self, a: Any, b: Any) -> Any:
        def one(a: Any, b: Any) -> Any:
            if isinstance(a, Real) or isinstance(b, Real):
                return apply("maximum", a, b)[0] if a and b else a or b
            return max(a, b)

        return each(one, a, b)

    def choose(self, size: Any, limit: Any, then: Any, otherwise: Any) -> Any:
        return each(at_most, size, limit, then, otherwise)

    def without_noise(self, z: Array, noise: Any) -> tuple[Array, Any]:
        def one(z: Any, noise: Any) -> tuple[Complex, Any]:
            parts = z.real, z.imag
            kept = (x and at_most(abs(x), noise, 0, x) for x in parts)
            return Complex(*kept), sum(x and at_most(abs(x), noise, abs(x), 0) for x in parts)

        kept, dropped = np.frompyfunc(one, 2, 2)(z, noise)
        return kept, dropped

    def below_axis(self, size: Any) -> Any:
        zero = self._constant(0.0, 0.0)
        return each(lambda x: Complex(zero, x * -(2.0 ** (-self.bits - 8))), size)

    def size_from_log2(self, log2: Array) -> Sizes:
        return np.array(np.exp2(log2), object)

    def no_sizes(self, shape: tuple[int, ...]) -> Sizes:
        return self.zeros(shape)

    def _needs_numbers(self, *arguments: Any) -> Any:
        raise TypeError("this depends on the numbers of a point, so it cannot be traced")

    exp = expm1 = log2 = phase = _needs_numbers  # type: ignore[assignment]


def narrow(x: Any) -> Any:
    """Only its nearest double."""
    if isinstance(x, Complex):
        return Complex(narrow(x.real), narrow(x.imag))
    return x.narrow() if isinstance(x, Real) else x
