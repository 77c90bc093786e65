"""What the kernel can do. Each operation is written once, for any number of limbs."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from .._numbers.multi_double import MultiDouble
from . import elementary as real

LANES = 16  # the points, or nodes, that one instruction works on

# A value on a tape is of one of three kinds. In a run with k limbs they have 1, k and k + 1 parts:
# NARROW is for sizes and bounds, WIDE for results, and EXTRA for the minors, which may cancel.
NARROW, WIDE, EXTRA = range(3)

Pair = tuple[MultiDouble, MultiDouble]  # a complex number


def parts_of(kind: int, limbs: int) -> int:
    return (1, limbs, limbs + 1)[kind]


def _product(a: MultiDouble, b: MultiDouble, c: MultiDouble, d: MultiDouble) -> Pair:
    return a.two_products(c, -b, d), a.two_products(d, b, c)


def _norm(x: MultiDouble, y: MultiDouble) -> tuple[MultiDouble, Any, Any]:
    """x² + y² in units of 4^e, so that it stays in range; e, and 2^-e."""
    exponent, unit = real.larger_size(x, y).binary_scale()
    x, y = x.scaled(unit), y.scaled(unit)
    return x.two_products(x, y, y), exponent, unit


def _inverse(a: MultiDouble, b: MultiDouble) -> Pair:
    norm, _, unit = _norm(a, b)
    scale = real.inverse(norm).scaled(unit)
    return a.scaled(unit) * scale, b.scaled(-unit) * scale


def _root(x: MultiDouble, y: MultiDouble) -> Pair:
    """The principal square root, with each part to full relative precision."""
    norm, exponent, _ = _norm(x, y)
    modulus = real.sqrt(norm).scaled(exponent.power_of_two())
    larger = real.sqrt((modulus + real.absolute(x)).scaled(0.5))
    smaller, sign = y / larger.scaled(2), y.high.sign()
    return (
        real.at_most(-x.high, 0, larger, smaller.scaled(sign)),
        real.at_most(-x.high, 0, smaller, larger.scaled(sign)),
    )


def _logarithm(x: MultiDouble, y: MultiDouble) -> Pair:
    norm, exponent, _ = _norm(x, y)
    return real.log(norm, exponent + exponent).scaled(0.5), real.angle(y, x)


def _size(x: Any, y: Any) -> Any:
    """|x + iy| within 4%, with no root."""
    x, y = abs(x), abs(y)
    return x.at_most(y, y, x).fused(0.961, x.at_most(y, x, y) * 0.398)


def _across_lanes(x: MultiDouble) -> MultiDouble:
    """The sum of all lanes, in every lane."""
    distance = 1
    while distance < x.high.count:
        x, distance = x + MultiDouble(*(part.swapped(distance) for part in x.parts)), 2 * distance
    return x


class Instruction(NamedTuple):
    code: int
    function: Callable[..., Any]
    inputs: tuple[int | None, ...]  # their kinds; None for a plain vector of doubles
    outputs: tuple[int, ...]


# In a signature, x is a number of the instruction's own kind, and d a plain double.
_EVERY_KIND: dict[str, tuple[str, Callable[..., Any]]] = {
    "add": ("xx", lambda a, b: a + b),
    "subtract": ("xx", lambda a, b: a - b),
    "multiply": ("xx", lambda a, b: a * b),
    "divide": ("xx", lambda a, b: a / b),
    "add_product": ("xxx", MultiDouble.times_plus),
    "subtract_product": ("xxx", lambda a, b, c: (-a).times_plus(b, c)),
    "negate": ("x", lambda a: -a),
    "scale": ("xd", MultiDouble.scaled),
    "sqrt": ("x", real.sqrt),
    "at_most": ("ddxx", real.at_most),
}
_NOT_EXTRA: dict[str, tuple[str, Callable[..., Any]]] = {
    "log": ("x", real.log),
    "angle": ("xx", real.angle),
    "across_lanes": ("x", _across_lanes),
}
_COMPLEX: dict[str, tuple[str, Callable[..., Any]]] = {
    "product": ("xxxx", _product),
    "inverse": ("xx", _inverse),
    "root": ("xx", _root),
    "logarithm": ("xx", _logarithm),
}
_DOUBLES_ONLY: dict[str, tuple[str, Callable[..., Any]]] = {
    "absolute": ("d", abs),
    "size": ("dd", _size),
    "maximum": ("dd", lambda a, b: a.at_most(b, b, b.at_most(a, a, a + b))),  # NaN wins
    "floor": ("d", lambda a: a.floor()),
    "exponent": ("d", lambda a: a.binary_scale()[0]),
    "power_of_two": ("d", lambda a: a.power_of_two()),
}

STOP, LOOP = 0, 1  # both return to the driver, which runs a loop over the nodes of each point
LOAD, LOAD_NODE, STORE, STORE_PARTS = 2, 3, 4, 5  # between registers and the rows of arrays
JOIN, WIDEN = 6, {(NARROW, WIDE): 7, (NARROW, EXTRA): 8, (WIDE, EXTRA): 9}
SUMS = {NARROW: 10, WIDE: 11}  # sums of products; in the code, their number precedes their inputs


def _instructions() -> dict[tuple[str, int], Instruction]:
    found: dict[tuple[str, int], Instruction] = {}
    for table, kinds in (
        (_EVERY_KIND, (NARROW, WIDE, EXTRA)),
        (_NOT_EXTRA | _COMPLEX, (NARROW, WIDE)),
        (_DOUBLES_ONLY, (NARROW,)),
    ):
        for name, (signature, function) in table.items():
            for kind in kinds:
                inputs = tuple(kind if letter == "x" else None for letter in signature)
                outputs = (kind,) * (1 + (name in _COMPLEX))
                code = max(SUMS.values()) + 1 + len(found)
                found[name, kind] = Instruction(code, function, inputs, outputs)
    return found


INSTRUCTIONS = _instructions()
