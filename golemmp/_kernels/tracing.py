"""The arithmetic that computes nothing, but writes a formula's operations to a tape."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np

from .._numbers.arithmetic import Arithmetic, Array, Sizes
from .._numbers.multi_double import bits_of
from .._numbers.sparse_rows import SparseRows
from .instructions import EXTRA, JOIN, NARROW, STORE, STORE_PARTS, WIDE
from .rule_book import NODE_ROWS
from .tape import Tape
from .traced import Complex, Real, apply, at_most, lifted, narrowed, scaled, sum_of_products

WIDEST = 6  # the most doubles in a number


def each(function: Callable[..., Any], *arrays: Any) -> Any:
    return np.frompyfunc(function, len(arrays), 1)(*arrays)


class Tracing(Arithmetic):
    """Its arrays hold objects, for a single point that stands for all, at a width that is open.

    A formula must take the size of the last bit from `roundoff`, which its tracer sets from an
    input. `bits` only says how closely to give a constant.
    """

    dtype, block, bits = object, 2**40, bits_of(WIDEST + 1)
    smallest_size = np.array(1e-300, object)

    def __init__(self) -> None:
        self.tape = Tape()
        self.root_two = self._constant(math.isqrt(2 << 2 * self.bits), 1 << self.bits)

    @property
    def doubles(self) -> Tracing:
        return self

    def _constant(self, numerator: int, denominator: int) -> Any:
        number = Fraction(int(numerator), int(denominator))
        if float(number) == number:
            return float(number)
        return Real(self.tape, self.tape.constant(abs(number)), WIDE, number < 0)

    def inputs(self, rows: int) -> Array:
        """The next rows of inputs, as complex doubles (rows, 1)."""
        read = (self.tape.read() for _ in range(rows))
        numbers = [Complex(*(Real(self.tape, value, NARROW) for value in pair)) for pair in read]
        return np.array(numbers, object).reshape(rows, 1)

    def joined(self, high: Any, low: Any = 0) -> Any:
        """The sum of two real doubles that do not overlap, with one part beyond the width."""
        if not high:
            return 0
        inputs = tuple(lifted(self.tape, x).signed(NARROW) for x in (high, low))
        return Real(self.tape, self.tape.step(JOIN, inputs, (EXTRA,))[0], EXTRA)

    def joined_rows(self, high: Array, low: Any, is_complex: bool) -> Any:
        """As `joined`, for arrays. Without `is_complex` their imaginary parts are ignored."""
        (a, b), (c, d) = self.sides(high), self.sides(low)
        real = each(self.joined, a, c)
        if not is_complex:
            return real
        return each(lambda x, y: Complex(x, y) if y else x, real, each(self.joined, b, d))

    def wide_inputs(self, count: int, is_complex: bool = True) -> Any:
        """Numbers of the whole width, from the next rows as (WIDEST parts, count)."""
        parts = self.inputs(WIDEST * count).reshape(WIDEST, count, 1)
        pairs = zip(parts[::2], [*parts[1::2], 0 * parts[0]], strict=False)
        return self.wide(sum(self.joined_rows(*pair, is_complex) for pair in pairs))

    def wide(self, numbers: Any) -> Any:
        """Without the part beyond the width."""
        return each(lambda x: narrowed(x, WIDE), numbers)

    def halves(self, number: Any) -> Complex:
        """Its nearest double, and that of the rest, as the two sides of one output."""
        high = narrowed(number)
        return Complex(high, narrowed(number - high))

    def write(self, numbers: Any, kind: int = NARROW) -> None:
        """The next rows of outputs: doubles, or with WIDE all their parts."""
        for z in np.ravel(numbers):
            sides = (lifted(self.tape, x).signed(kind) for x in (z.real, z.imag))
            self.tape.write(STORE_PARTS if kind else STORE, *sides)

    def node(self) -> list[Real]:
        """The numbers of one node of a rule. What depends on them must end in `summed`."""
        return [Real(self.tape, self.tape.read_node(row), WIDE) for row in range(NODE_ROWS)]

    def summed(self, rule: Real, terms: Array) -> list[Any]:
        """Real terms, summed over the nodes of the rule with this key; NaN if the key is."""
        sums, kinds = [], [term.kind for term in terms if term]
        for term in filter(None, terms):
            before = self.tape.sum_so_far(term.kind)
            sums.append((before, (Real(self.tape, before, term.kind) + term).signed(term.kind)))
        totals = zip(self.tape.close_loop(rule.signed(NARROW), sums), kinds, strict=True)
        return [term and Real(self.tape, *next(totals)) for term in terms]

    def scope(self) -> AbstractContextManager[Any]:
        return nullcontext()

    def quotients(self, real: Array, imag: Array | None, denominators: Array) -> Any:
        if imag is not None:
            return each(Complex, *(self.quotients(x, None, denominators) for x in (real, imag)))
        return each(self._constant, real, denominators)

    def from_doubles(self, values: Array) -> Array:
        numbers = values.astype(object)
        return np.asarray(
            each(lambda z: Complex(z.real, z.imag), numbers) if np.iscomplexobj(values) else numbers
        )

    def power_of_two(self, exponents: Array) -> Any:
        return each(lambda n: _of_double("power_of_two", lambda x: 2.0**x, n), exponents)

    def exponent(self, sizes: Any) -> Any:
        """⌊log2 size⌋"""
        return each(lambda x: _of_double("exponent", lambda x: math.frexp(x)[1] - 1, x), sizes)

    def sides(self, z: Any) -> tuple[Any, Any]:
        return each(lambda z: z.real, z), each(lambda z: z.imag, z)

    def floor(self, x: Any) -> Any:
        return each(lambda x: _of_double("floor", math.floor, x), x)

    def log2(self, sizes: Any) -> Any:
        return each(lambda x: _of_double("log", math.log, x + 1e-300) * (1 / math.log(2)), sizes)

    def phase(self, z: Array) -> Any:
        def one(z: Any) -> Any:
            return apply("angle", z.imag, z.real)[0] if z.imag else at_most(0.0, z.real, 0, math.pi)

        return each(one, self.rough(z))

    def rough_exp(self, real: Any, imag: Any) -> Any:
        def one(real: Any, imag: Any) -> Any:
            z: Any = Complex(real, imag) / 8
            power = reduce(lambda tail, n: 1 + z * tail * (1 / n), range(5, 0, -1), 1)
            return reduce(lambda x, _: x * x, range(3), power)

        return each(one, real, imag)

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
            a, b = narrowed(root), narrowed(guide)
            return scaled(root, at_most(0.0, a.real * b.real + a.imag * b.imag, 1.0, -1.0))

        root = self.sqrt(z)
        return each(one, root, guide), self.size(root)

    def size(self, z: Array) -> Any:
        return each(abs, z)

    def sparse_sums(self, rows: SparseRows, factors: Any, sources: Any, start: Any = None) -> Any:
        sums = self.zeros((rows.count, *sources.shape[1:])) if start is None else start.copy()
        columns = np.broadcast_arrays(factors[rows.factors], sources[rows.sources])
        spans = rows.spans()
        for place in np.ndindex(sums.shape[1:]):
            pairs = list(zip(*(column[(..., *place)].tolist() for column in columns), strict=True))
            own = sums[(..., *place)]
            own[:] = list(map(self._sum_of_products, map(pairs.__getitem__, spans), own.tolist()))
        return sums

    def _sum_of_products(self, pairs: Sequence[tuple[Any, Any]], start: Any) -> Any:
        real, imag = [], []
        for a, b in pairs:
            if type(a) is not Complex and type(b) is not Complex:
                if a and b:
                    real.append((a, b))
                continue
            a1, a2, b1, b2 = a.real, a.imag, b.real, b.imag
            if a1 and b1:
                real.append((a1, b1))
            if a1 and b2:
                imag.append((a1, b2))
            if a2 and b2:
                real.append((-a2, b2))
            if a2 and b1:
                imag.append((a2, b1))
        x = sum_of_products(self.tape, real, start.real)
        y = sum_of_products(self.tape, imag, start.imag)
        return Complex(x, y) if y else x

    def rough(self, z: Array) -> Any:
        return each(narrowed, z)

    def maximum(self, a: Any, b: Any) -> Any:
        def one(a: Any, b: Any) -> Any:
            if isinstance(a, Real) or isinstance(b, Real):
                return apply("maximum", a, b)[0] if a and b else a or b
            return max(a, b)

        return each(one, a, b)

    def largest(self, x: Any) -> Any:
        def larger(a: Any, b: Any) -> Any:
            traced = isinstance(a, Real) or isinstance(b, Real)
            return apply("maximum", a, b)[0] if traced else max(a, b)

        return reduce(lambda a, b: each(larger, a, b), x)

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
        return each(lambda x: Complex(0.0, x), size * (self.roundoff * -(2.0**-8)))

    def size_from_log2(self, log2: Array) -> Sizes:
        return np.array(np.exp2(log2), object)

    def no_sizes(self, shape: tuple[int, ...]) -> Sizes:
        return self.zeros(shape)

    def _needs_numbers(self, x: Array) -> Any:
        raise TypeError("this depends on the numbers of a point, so it cannot be traced")

    exp = expm1 = _needs_numbers


def _of_double(name: str, plain: Callable[[float], float], x: Any) -> Any:
    return apply(name, x)[0] if isinstance(x, Real) else plain(x)
