"""The numbers of a series in ε, for one point or as arrays over many."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from .._numbers.accuracy import DOUBLE_POLE
from .._numbers.arithmetic import bits_for
from .._numbers.errors import InputError
from .._numbers.exact import Exact, Rational, magnitude, reading_digits, to_exact, unlimited_exact
from .._numbers.limits import MAX_DIGITS, whole_number
from .._numbers.raw_mpmath import COMPLEX_NAN, exact_pairs, mpc_of_exact, mpf_rounded_up

Shape = tuple[int, ...]

GUARD_BITS = 32
NO_VALUE = COMPLEX_NAN  # of a failed point


class Expansion(NamedTuple):
    values: tuple[Any, ...]  # the coefficients of ε^lowest, ε^(lowest+1), …
    errors: tuple[Any, ...]  # one for each
    digits: Any
    lowest: int = DOUBLE_POLE
    complete: bool = False  # whether all later coefficients are known to be 0
    constant: bool = False  # whether it is made of ε and plain numbers, and so suits any back end

    @classmethod
    def checked(cls, coefficients: Sequence[Any], error: Any, digits: int) -> Expansion:
        """Read and check a user's numbers."""
        bits = bits_for(whole_number(digits, "digits", 0, MAX_DIGITS)) + 2 * GUARD_BITS
        with reading_digits(digits):
            exact_error = to_exact(error, "error")
            exact = [to_exact(value, "a coefficient") for value in coefficients]
        if exact_error.imag or exact_error < 0:
            raise InputError(f"error must be real and not negative, not {error}")
        values, errors = zip(*(rounded(x, exact_error, bits) for x in exact), strict=True)
        return cls(values, (max(errors),) * len(values), digits)

    @property
    def order(self) -> float:
        return math.inf if self.complete else self.lowest + len(self.values) - 1

    @property
    def is_batch(self) -> bool:
        return isinstance(self.errors[0], np.ndarray)

    @property
    def shape(self) -> Shape:
        return self.digits.shape if self.is_batch else ()

    @property
    def in_doubles(self) -> bool:
        value = self.values[0]
        return value.dtype != object if self.is_batch else isinstance(value, complex)

    @property
    def largest_error(self) -> Any:
        distinct = {id(error): error for error in self.errors}.values()
        return reduce(np.maximum if self.is_batch else max, distinct)

    def each(self, change: Callable[[Any], Any]) -> Expansion:
        """With every field that runs over the points changed alike."""
        return self._replace(
            values=tuple(map(change, self.values)),
            errors=tuple(map(change, self.errors)),
            digits=change(self.digits),
        )


def to_mpc(value: Exact, bits: int) -> Any:
    """Round to an mpmath.mpc, whatever mpmath's global precision."""
    return mpc_of_exact(value, bits)


def to_error(value: Rational) -> Any:
    return mpf_rounded_up(value, 24)


def rounded(value: Exact, error: Rational, bits: int) -> tuple[Any, Any]:
    """An mpmath number, and an error that covers its rounding too."""
    number = to_mpc(value, bits)
    return number, to_error(error + 2 * magnitude(unlimited_exact(number, "") - value))


def unknown_order(order: float, power: int) -> InputError:
    return InputError(
        f"this series is known through ε^{order}, not ε^{power}: raise the `order` of the "
        "integrals that it comes from"
    )


def enclosure(value: Any, error: Any) -> Any:
    """python-flint's exact square around the disc of radius `error`, or an array of them."""
    try:
        import flint
    except ImportError:
        raise InputError(
            'balls need python-flint: run `pip install ".[proof]"` in a clone of golemmp'
        ) from None

    def one(middle: Any, radius: Any) -> Any:
        if not radius < np.inf:
            return flint.acb("nan", "nan")
        return flint.acb(*(flint.arb(x, exact_pairs(radius)[0]) for x in exact_pairs(middle)))

    return np.frompyfunc(one, 2, 1)(value, error)
