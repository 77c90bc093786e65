"""Numbers whose operators write to a tape. Plain 0 and ±1 among them cost no instruction."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from .instructions import INSTRUCTIONS, NARROW, SUMS, WIDE, WIDEN
from .tape import Tape, Value

_PLAIN = (int, float)


class Real:
    """A number of some kind. A sign is kept aside, and a product waits for a sum to join."""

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
        """Its value on the tape. A wider one serves as it is, as its parts follow each other."""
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
    """An instruction, of the kind of its widest argument. At least one must be traced."""
    tape = next(x.tape for x in arguments if isinstance(x, Real))
    numbers = [lifted(tape, x) for x in arguments]
    sized = zip(numbers, INSTRUCTIONS[name, NARROW].inputs, strict=True)
    kind = max((x.kind for x, own in sized if own is not None), default=NARROW)
    sized = zip(numbers, INSTRUCTIONS[name, kind].inputs, strict=True)
    inputs = tuple([x.signed(own or NARROW) for x, own in sized])
    return [Real(tape, value, kind) for value in tape.compute(name, kind, inputs)]


def sum_of_products(tape: Tape, pairs: Sequence[tuple[Any, Any]], start: Any) -> Any:
    """In one instruction. Every number is real, and no factor is 0."""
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
    """As their product, but part by part. The factor may be negative or 0."""
    if isinstance(number, Complex):
        return Complex(scaled(number.real, power_of_two), scaled(number.imag, power_of_two))
    if not (isinstance(number, Real) and isinstance(power_of_two, Real)):
        return number * power_of_two
    return apply("scale", number, power_of_two)[0]


def narrowed(number: Any, kind: int = NARROW) -> Any:
    """Only its leading parts."""
    if isinstance(number, Complex):
        return Complex(narrowed(number.real, kind), narrowed(number.imag, kind))
    return number.narrowed(kind) if isinstance(number, Real) else number
