"""The arithmetic that computes nothing, but writes a formula's operations to a tape.

`Real` and `Complex` are numbers whose operators record instructions. They mix with plain numbers,
of which 0 and ±1 cost no instruction. `Tracing` is the `Arithmetic` of arrays of them.
"""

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
from .instructions import EXTRA, INSTRUCTIONS, JOIN, NARROW, STORE, STORE_PARTS, SUMS, WIDE, WIDEN
from .rule_book import NODE_ROWS
from .tape import Tape, Value

MOST_LIMBS = 6  # the most doubles in a number
_PLAIN = (int, float)


class Real:
    """A traced real number, of the kind NARROW, WIDE or EXTRA.

    Two things are put off, to save instructions. The sign is kept in `negative`, since an addition
    can absorb it. A product is kept as its factors, since it may join a sum as one multiply-add.
    """

    __slots__ = ("_factors", "_value", "kind", "negative", "tape")
    imag = 0

    def __init__(
        self, tape: Tape, value: Any, kind: int, negative: bool = False, factors: Any = None
    ) -> None:
        self.tape, self._value, self.kind = tape, value, kind
        self.negative, self._factors = negative, factors

    @property
    def real(self) -> Real:
        return self

    def unsigned(self, kind: int) -> Value:
        """Its value on the tape as this kind, without the sign that is kept aside.

        A value with more parts needs no conversion, since its leading parts come first in memory.
        """
        value: Value | None = self._value
        if value is None:
            value = self._value = _product(self.tape, self.kind, *self._factors)
        if kind <= self.kind or value in self.tape.constants:
            return value
        return self.tape.step(WIDEN[self.kind, kind], (value,), (kind,))[0]

    def signed(self, kind: int, flip: bool = False) -> Value:
        value = self.unsigned(kind)
        if self.negative == flip:
            return value
        if value in self.tape.constants:
            return self.tape.constant(-self.tape.constants[value])
        return self.tape.compute("negate", kind, (value,))[0]

    def narrowed(self, kind: int = NARROW) -> Any:
        if self.kind <= kind:
            return self
        value = self.unsigned(kind)
        if kind == NARROW and value in self.tape.constants:
            return float(self.tape.constants[value]) * (-1 if self.negative else 1)
        return Real(self.tape, value, kind, self.negative)

    def __neg__(self) -> Real:
        return Real(self.tape, self._value, self.kind, not self.negative, self._factors)

    def __abs__(self) -> Any:
        value = self.unsigned(NARROW)
        if value in self.tape.constants:
            return abs(float(self.tape.constants[value]))
        return Real(self.tape, self.tape.compute("absolute", NARROW, (value,))[0], NARROW)

    def __add__(self, other: Any) -> Any:
        if isinstance(other, _PLAIN):
            return self + lifted(self.tape, other) if other else self
        if not isinstance(other, Real):
            return NotImplemented
        tape, kind, differ = self.tape, max(self.kind, other.kind), self.negative != other.negative
        for total, term in ((self, other), (other, self)):
            if term._value is None and term.kind == kind:
                name = "subtract_product" if differ else "add_product"
                (value,) = tape.compute(name, kind, (*term._factors, total.unsigned(kind)))
                return Real(tape, value, kind, total.negative)
        a, b = (other, self) if self.negative and differ else (self, other)
        inputs = a.unsigned(kind), b.unsigned(kind)
        (value,) = tape.compute("subtract" if differ else "add", kind, inputs)
        return Real(tape, value, kind, a.negative)

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, _PLAIN):
            if abs(other) == 1 or not other:
                return other and (self if other > 0 else -self)
            other = lifted(self.tape, other)
        if not isinstance(other, Real):
            return NotImplemented
        kind = max(self.kind, other.kind)
        a, b = self.unsigned(kind), other.unsigned(kind)
        return Real(self.tape, None, kind, self.negative != other.negative, (min(a, b), max(a, b)))

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: Any) -> Any:
        if isinstance(other, _PLAIN):
            if _is_power_of_two(other):
                return self * (1 / other)
            other = lifted(self.tape, other)
        if not isinstance(other, Real):
            return NotImplemented
        kind = max(self.kind, other.kind)
        (value,) = self.tape.compute("divide", kind, (self.unsigned(kind), other.unsigned(kind)))
        return Real(self.tape, value, kind, self.negative != other.negative)

    def __rtruediv__(self, other: Any) -> Any:
        return other and lifted(self.tape, other) / self


class Complex:
    """Each part is a `Real` or a plain number."""

    __slots__ = ("imag", "real")

    def __init__(self, real: Any, imag: Any) -> None:
        self.real, self.imag = real, imag

    def __neg__(self) -> Complex:
        return Complex(-self.real, -self.imag)

    def __abs__(self) -> Any:
        if not (isinstance(self.real, Real) and isinstance(self.imag, Real)):
            return abs(self.real) + abs(self.imag)
        inputs = self.real.unsigned(NARROW), self.imag.unsigned(NARROW)
        return Real(self.real.tape, self.real.tape.compute("size", NARROW, inputs)[0], NARROW)

    def __add__(self, other: Any) -> Complex:
        return Complex(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: Any) -> Complex:
        return self.__add__(-other)

    def __rsub__(self, other: Any) -> Complex:
        return (-self).__add__(other)

    def __mul__(self, other: Any) -> Complex:
        if not other.imag:
            return Complex(self.real * other.real, self.imag * other.real)
        parts = self.real, self.imag, other.real, other.imag
        if not all(isinstance(x, Real) and x.kind <= WIDE for x in parts):
            a, b, c, d = parts
            return Complex(a * c - b * d, a * d + b * c)
        signs = self.real.negative, other.real.negative
        a, b = (-z if negative else z for z, negative in zip((self, other), signs, strict=True))
        product = Complex(*apply("product", a.real, a.imag, b.real, b.imag))
        return -product if signs[0] != signs[1] else product

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: Any) -> Complex:
        if other.imag:
            return self.__mul__(1 / other)
        return Complex(self.real / other.real, self.imag / other.real)

    def __rtruediv__(self, other: Any) -> Complex:
        return Complex(*apply("inverse", self.real, self.imag)).__mul__(other)


def _is_power_of_two(number: Any) -> bool:
    return isinstance(number, _PLAIN) and abs(math.frexp(number)[0]) == 0.5


def _product(tape: Tape, kind: int, a: Value, b: Value) -> Value:
    for x, factor in ((a, b), (b, a)):
        if _is_power_of_two(tape.constants.get(factor)):
            return tape.compute("scale", kind, (x, factor))[0]
    return tape.compute("multiply", kind, (a, b))[0]


def lifted(tape: Tape, number: Any) -> Real:
    if isinstance(number, Real):
        return number
    return Real(tape, tape.constant(abs(float(number))), NARROW, number < 0)


def apply(name: str, *arguments: Any) -> list[Real]:
    """Records an instruction, of the highest kind among its arguments. One must be traced."""
    tape = next(x.tape for x in arguments if isinstance(x, Real))
    numbers = [lifted(tape, x) for x in arguments]
    sized = zip(numbers, INSTRUCTIONS[name, NARROW].inputs, strict=True)
    kind = max((x.kind for x, own in sized if own is not None), default=NARROW)
    sized = zip(numbers, INSTRUCTIONS[name, kind].inputs, strict=True)
    inputs = tuple([x.signed(own or NARROW) for x, own in sized])
    return [Real(tape, value, kind) for value in tape.compute(name, kind, inputs)]


def sum_of_products(tape: Tape, pairs: Sequence[tuple[Any, Any]], start: Any) -> Any:
    """start + Σ a·b, in one instruction. Every number must be real, and no factor may be 0."""
    if len(pairs) < 2:
        return start + pairs[0][0] * pairs[0][1] if pairs else start
    factors = [x if type(x) is Real else lifted(tape, x) for pair in pairs for x in pair]
    if isinstance(start, Real) and start._value is None:
        first, second = start._factors
        factors += Real(tape, first, start.kind, start.negative), Real(tape, second, start.kind)
    elif start:
        factors += lifted(tape, 1), lifted(tape, start)
    kind = max([x.kind for x in factors])
    inputs: list[Value] = []
    for a, b in zip(factors[::2], factors[1::2], strict=True):
        inputs += a.signed(kind, b.negative), b.unsigned(kind)
    return Real(tape, tape.step(SUMS[kind], tuple(inputs), (kind,))[0], kind)


def at_most(size: Any, limit: Any, then: Any, otherwise: Any) -> Any:
    """`then` where size ≤ limit, going by their nearest doubles."""
    if not (isinstance(size, Real) or isinstance(limit, Real)):
        return then if size <= limit else otherwise
    if isinstance(then, Complex) or isinstance(otherwise, Complex):
        real = at_most(size, limit, then.real, otherwise.real)
        return Complex(real, at_most(size, limit, then.imag, otherwise.imag))
    if then is otherwise or isinstance(then, _PLAIN) and then == otherwise:
        return then
    return apply("at_most", size, limit, then, otherwise)[0]


def scaled(number: Any, power_of_two: Any) -> Any:
    """Multiplies each limb by a power of two, which is exact. The factor may be negative or 0."""
    if isinstance(number, Complex):
        return Complex(scaled(number.real, power_of_two), scaled(number.imag, power_of_two))
    if not (isinstance(number, Real) and isinstance(power_of_two, Real)):
        return number * power_of_two
    return apply("scale", number, power_of_two)[0]


def narrowed(number: Any, kind: int = NARROW) -> Any:
    """The number with only as many leading parts as this kind has."""
    if isinstance(number, Complex):
        return Complex(narrowed(number.real, kind), narrowed(number.imag, kind))
    return number.narrowed(kind) if isinstance(number, Real) else number


def each(function: Callable[..., Any], *arrays: Any) -> Any:
    return np.frompyfunc(function, len(arrays), 1)(*arrays)


class Tracing(Arithmetic):
    """Its arrays hold the traced numbers of a single point, which stands for all points.

    The number of limbs is not known until the tape runs. So a formula must take the size of the
    last bit from `roundoff`, which its tracer sets from an input. `bits` only says how closely to
    give a constant.
    """

    dtype, block, bits = object, 2**40, bits_of(MOST_LIMBS + 1)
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
        """The sum of two real doubles that do not overlap, as a number of the kind EXTRA."""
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
        """Numbers with all their limbs, from the next rows of inputs as (MOST_LIMBS, count)."""
        parts = self.inputs(MOST_LIMBS * count).reshape(MOST_LIMBS, count, 1)
        pairs = zip(parts[::2], [*parts[1::2], 0 * parts[0]], strict=False)
        return self.wide(sum(self.joined_rows(*pair, is_complex) for pair in pairs))

    def wide(self, numbers: Any) -> Any:
        """The numbers as the kind WIDE, that is, without an extra limb."""
        return each(lambda x: narrowed(x, WIDE), numbers)

    def write(self, numbers: Any, kind: int = NARROW) -> None:
        """Stores numbers in the next rows of outputs: as doubles, or with WIDE in all limbs."""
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
