"""What the kernel can do. Each operation is written once, for doubles and double-doubles."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

from . import elementary as real
from . import triple_double as triple

LANES = 16  # the points, or nodes, that one instruction works on

Pair = tuple[Any, Any]  # a complex number


def _product(a: Any, b: Any, c: Any, d: Any) -> Pair:
    return real.two_products(a, c, -b, d), real.two_products(a, d, b, c)


def _inverse(a: Any, b: Any) -> Pair:
    scale = real.inverse(real.norm(a, b))
    return a * scale, -b * scale


def _root(x: Any, y: Any) -> Pair:
    """The principal one, each part to full relative precision."""
    larger = real.sqrt(real.scaled(real.sqrt(real.norm(x, y)) + real.absolute(x), 0.5))
    smaller, sign = y / real.scaled(larger, 2), real.head(y).sign()
    return (
        real.at_most(-real.head(x), 0, larger, real.scaled(smaller, sign)),
        real.at_most(-real.head(x), 0, smaller, real.scaled(larger, sign)),
    )


def _logarithm(x: Any, y: Any) -> Pair:
    return real.scaled(real.log(real.norm(x, y)), 0.5), real.angle(y, x)


def _size(x: Any, y: Any) -> Any:
    """|x + iy| within 4%, with no root."""
    x, y = abs(x), abs(y)
    return x.at_most(y, y, x).fused(0.961, x.at_most(y, x, y) * 0.398)


_BOTH_WIDTHS: dict[str, Callable[..., Any]] = {
    "add": lambda a, b: a + b,
    "subtract": lambda a, b: a - b,
    "multiply": lambda a, b: a * b,
    "divide": lambda a, b: a / b,
    "add_product": real.multiply_add,
    "subtract_product": lambda a, b, c: real.multiply_add(-a, b, c),
    "log": real.log,
    "angle": real.angle,
}
_COMPLEX: dict[str, Callable[..., Pair]] = {
    "product": _product,
    "inverse": _inverse,
    "root": _root,
    "logarithm": _logarithm,
}
# Sums of three doubles, each in three registers.
_TRIPLES: dict[str, Callable[..., Any]] = {
    "triple_product": triple.product,
    "triple_sum": triple.total,
}
_DOUBLES_ONLY: dict[str, Callable[..., Any]] = {
    "negate": lambda a: -a,
    "absolute": lambda a: abs(a),
    "size": _size,
    "maximum": lambda a, b: a.at_most(b, b, b.at_most(a, a, a + b)),  # NaN wins
    "at_most": lambda a, b, then, otherwise: a.at_most(b, then, otherwise),
}


class Instruction(NamedTuple):
    code: int
    function: Callable[..., Any]
    arguments: int
    results: int


# These move numbers between registers and arrays, and have the first codes.
STOP, BROADCAST, LOAD, STORE, STORE_COMPLEX = range(5)
# These add up any number of products, and have that number before their inputs.
SUM, WIDE_SUM = 5, 6

# By name, and by whether the numbers are double-doubles, which take two registers each.
INSTRUCTIONS = {
    (name, wide): Instruction(
        code,
        f,
        len(inspect.signature(f).parameters),
        1 + (name in _COMPLEX) + 2 * (name in _TRIPLES),
    )
    for code, (name, f, wide) in enumerate(
        [(name, f, wide) for name, f in (_BOTH_WIDTHS | _COMPLEX).items() for wide in (False, True)]
        + [(name, f, False) for name, f in (_DOUBLES_ONLY | _TRIPLES).items()],
        WIDE_SUM + 1,
    )
}
