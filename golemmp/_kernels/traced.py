"""Numbers whose operators write to a tape. Plain 0 and ±1 among them cost no instruction."""

from __future__ import annotations

import math
from typing import Any

from .tape import Tape

_PLAIN = (int, float)


class Real:
    """A double, or a double-double. A sign is kept aside, and a product waits for a sum to join."""

    __slots__ = ("_factors", "_parts", "negative", "tape", "wide")

    def __init__(self, tape: Tape, parts: Any, negative: bool = False, factors: Any = None) -> None:
        self.tape, self._parts, self.negative, self._factors = tape, parts, negative, factors
        self.wide: bool = len(parts or factors[0]) == 2

    imag = 0

    @property
    def real(self) -> Real:
        return self

    def unsigned(self, wide: bool) -> tuple[int, ...]:
        """Its values on the tape, in this width."""
        if not self._parts:
            self._parts = self.tape.compute("multiply", self.wide, sum(self._factors, ()))
        parts = self._parts = tuple(self._parts)
        return (
            parts if wide == self.wide else (*parts, self.tape.constant(0.0)) if wide else parts[:1]
        )

    def parts(self, wide: bool) -> tuple[int, ...]:
        parts = self.unsigned(wide)
        if not self.negative:
            return parts
        return tuple(self.tape.compute("negate", False, (part,))[0] for part in parts)

    def narrow(self) -> Real:
        return Real(self.tape, self.unsigned(False), self.negative) if self.wide else self

    def __neg__(self) -> Real:
        return Real(self.tape, self._parts, not self.negative, self._factors)

    def __abs__(self) -> Real:
        return Real(self.tape, self.tape.compute("absolute", False, self.unsigned(False)))

    def __add__(self, other: Any) -> Any:
        if isinstance(other, _PLAIN):
            return self + lifted(self.tape, other) if other else self
        if not isinstance(other, Real):
            return NotImplemented
        wide, differ = self.wide or other.wide, self.negative != other.negative
        for total, term in ((self, other), (other, self)):
            if not term._parts and term.wide == wide:
                inputs = sum(term._factors, ()) + total.unsigned(wide)
                name = "subtract_product" if differ else "add_product"
                return Real(self.tape, self.tape.compute(name, wide, inputs), total.negative)
        a, b = (other, self) if self.negative and differ else (self, other)
        inputs = a.unsigned(wide) + b.unsigned(wide)
        name = "subtract" if differ else "add"
        return Real(self.tape, self.tape.compute(name, wide, inputs), a.negative)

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
        wide = self.wide or other.wide
        factors = sorted((self.unsigned(wide), other.unsigned(wide)))
        return Real(self.tape, None, self.negative != other.negative, factors)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: Any) -> Any:
        if isinstance(other, _PLAIN):
            if abs(math.frexp(other)[0]) == 0.5:
                return self * (1 / other)
            other = lifted(self.tape, other)
        if not isinstance(other, Real):
            return NotImplemented
        wide = self.wide or other.wide
        quotient = self.tape.compute("divide", wide, self.unsigned(wide) + other.unsigned(wide))
        return Real(self.tape, quotient, self.negative != other.negative)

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
        inputs = self.real.unsigned(False) + self.imag.unsigned(False)
        return Real(self.real.tape, self.real.tape.compute("size", False, inputs))

    def __add__(self, other: Any) -> Complex:
        return Complex(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: Any) -> Complex:
        return self.__add__(-other)

    def __rsub__(self, other: Any) -> Complex:
        return (-self).__add__(other)

    def __mul__(self, other: Any) -> Complex:
        if not isinstance(other, Complex):
            return Complex(self.real * other, self.imag * other)
        signs = [getattr(part, "negative", False) for part in (self.real, other.real)]
        a, b = (-z if negative else z for z, negative in zip((self, other), signs, strict=True))
        product = Complex(*apply("product", a.real, a.imag, b.real, b.imag))
        return -product if signs[0] != signs[1] else product

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: Any) -> Complex:
        if isinstance(other, Complex):
            return self * (1 / other)
        return Complex(self.real / other, self.imag / other)

    def __rtruediv__(self, other: Any) -> Complex:
        return Complex(*apply("inverse", self.real, self.imag)).__mul__(other)


def lifted(tape: Tape, number: Any) -> Real:
    if isinstance(number, Real):
        return number
    return Real(tape, (tape.constant(abs(float(number))),), number < 0)


def apply(name: str, *arguments: Any) -> list[Real]:
    """An instruction, in the width of its widest argument. At least one must be traced."""
    traced = [x for x in arguments if isinstance(x, Real)]
    tape, wide = traced[0].tape, any(x.wide for x in traced)
    inputs = sum((lifted(tape, x).parts(wide) for x in arguments), ())
    outputs, step = tape.compute(name, wide, inputs), 1 + wide
    return [Real(tape, outputs[n : n + step]) for n in range(0, len(outputs), step)]


def sum_of_products(tape: Tape, terms: list[tuple[Any, Any]], start: Any) -> Any:
    """In one instruction. Every number is real."""
    pairs = [(a, b) for a, b in terms if a and b]
    if len(pairs) < 2:
        return start + pairs[0][0] * pairs[0][1] if pairs else start
    if isinstance(start, Real) and not start._parts:
        first, second = start._factors
        pairs.append((Real(tape, first, start.negative), Real(tape, second)))
    elif start:
        pairs.append((1, start))
    traced = [
        (a if type(a) is Real else lifted(tape, a), b if type(b) is Real else lifted(tape, b))
        for a, b in pairs
    ]
    wide = any(a.wide or b.wide for a, b in traced)
    inputs: list[int] = []
    for a, b in traced:
        inputs += (-a if b.negative else a).parts(wide)
        inputs += b.unsigned(wide)
    return Real(tape, tape.sum_of_products(wide, tuple(inputs)))


def at_most(size: Any, limit: Any, then: Any, otherwise: Any) -> Any:
    """`then` where size ≤ limit."""
    if not (isinstance(size, Real) or isinstance(limit, Real)):
        return then if size <= limit else otherwise
    if isinstance(then, Complex) or isinstance(otherwise, Complex):
        real = at_most(size, limit, then.real, otherwise.real)
        return Complex(real, at_most(size, limit, then.imag, otherwise.imag))
    tape = (size if isinstance(size, Real) else limit).tape
    test = lifted(tape, size).parts(False) + lifted(tape, limit).parts(False)
    first, second = lifted(tape, then), lifted(tape, otherwise)
    wide = first.wide or second.wide
    choices = zip(first.parts(wide), second.parts(wide), strict=True)
    return Real(tape, [tape.compute("at_most", False, test + choice)[0] for choice in choices])
