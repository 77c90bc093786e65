"""python-flint's balls: a midpoint and a radius, which every operation keeps true."""

from __future__ import annotations

import math
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

from flint import acb, arb, ctx

from .._numbers.errors import PrecisionError
from .._numbers.exact import Exact
from .._numbers.limits import MAX_SECONDS, MAX_WORKING_BITS

Ball: TypeAlias = Any  # flint.acb, or flint.arb for a real number
Series: TypeAlias = Any  # flint.acb_series

_turn = threading.RLock()
_before: list[tuple[int, int]] = []  # the settings to put back


@contextmanager
def precision(bits: int, terms: int | None = None) -> Iterator[None]:
    """The bits of a midpoint and the terms of a series are global, so threads take turns."""
    with _turn:
        _before.append((ctx.prec, ctx.cap))
        try:
            ctx.prec, ctx.cap = bits, terms or ctx.cap
            yield
        finally:
            ctx.prec, ctx.cap = _before.pop()


def _end_the_turn() -> None:
    """A forked process lacks the other threads, so it must not wait for one."""
    global _turn
    if _turn.acquire(blocking=False):
        _turn.release()
        return
    _turn = threading.RLock()
    while _before:
        ctx.prec, ctx.cap = _before.pop()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_end_the_turn)


def require_little_work(seconds: float, bits: int) -> None:
    if seconds > MAX_SECONDS or bits > MAX_WORKING_BITS:
        raise PrecisionError(
            f"a proof needs {bits} bits and some {seconds:.1e} seconds here, past the limit on "
            'work: ask for fewer digits, or use backend="mpfr"'
        )


def ball(x: Exact) -> Ball:
    return acb(*(arb(int(part.numerator)) / int(part.denominator) for part in (x.real, x.imag)))


def within(bound: Ball) -> Ball:
    """A ball that holds every number whose modulus is at most `bound`."""
    part = arb(0, bound.abs_upper())
    return acb(part, part)


def any_root(z: Ball) -> Ball:
    """One of the two square roots, taken away from the cut."""
    return (-z).sqrt() * acb(0, 1) if z.real < 0 else z.sqrt()


def log2(x: Ball) -> float:
    """Of the largest modulus in a ball, to choose steps and precisions by."""
    if not x.is_finite():
        return math.inf
    mantissa, exponent = x.abs_upper().man_exp()
    return math.log2(int(mantissa)) + int(exponent) if mantissa else -math.inf
