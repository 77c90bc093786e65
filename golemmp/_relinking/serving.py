"""What the kernel in a caller's process fetches from its child, as the bytes of tapes.c's structs.

A request is the fingerprint of the caller's instructions, what it wants, that thing's number, and
the point's shape (store.c). There are four things:

- a rung, by the answer of the tape that leads to it: its program and its controls;
- a program, by its limbs: a tape's code, with its constants and the places of its inputs;
- the tables of the elementary functions, by their limbs;
- a quadrature rule, by its key in the rule book.

No bytes mean that there is no such thing, and the caller then sends its point as text.
"""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from .._kernel import elementary
from .._kernel.assembler import Assembled, assembled
from .._kernel.rule_book import LIMB_COUNTS, in_blocks
from .._kernel.tracing import Tracing, at_most
from .._numbers.accuracy import DOUBLE_POLE
from .._numbers.arithmetic import Array
from .._numbers.subsets import pairs
from .._plan.exact_groups import ZERO_GRAM_TOLERANCE
from .._plan.float_groups import generic_pattern
from .._points.one_point import Kind
from .._points.snapping import INVARIANT_NOISE
from .._solve.fixed_precision import DONE, NOT_FOR_ME, ROUNDOFF
from .._solve.one_call import PLAIN_TOLERANCE, Call, call_for
from .._solve.queries import Query
from .._solve.screening import CLEAR, UNUSABLE, verdict
from .._solve.settings import Settings
from .._solve.traced_groups import Form, TracedFloats
from .._solve.traced_quadrature import rule_table
from .interpreter_in_c import MOST_LIMBS_IN_C, fingerprint

_RUNG, _PROGRAM, _TABLES, _RULE = range(4)
_CONTROLS, _ZERO, _POINT, _LOW = 4, 4, 5, 27  # the places of shapes.c
_SCREENING = 0  # the program that looks at a whole point, if that is pinched or a hexagon
_HEXAGON = 6
_MOST_BYTES = 4_000_000  # twice as many letters fit the longest line that the bindings read
# With no width above its mass, S is at most four times as noisy as invariants are. It is doubled
# as for any exact point.
_MATRIX_TOLERANCE = complex(CLEAR, 2 * 4 * INVARIANT_NOISE * ROUNDOFF)


def served(request: str, legs: int, query: Query, settings: Settings) -> bytes:
    """For the record with these legs, query and settings."""
    theirs, *words = request.split()
    if theirs != fingerprint() or os.environ.get("GOLEMMP_KERNELS") == "never":
        return b""
    what, number, *of_point = map(int, words)
    if what == _TABLES:
        return elementary.tables(number).tobytes()
    if what == _RULE:
        return in_blocks(rule_table(*divmod(number, LIMB_COUNTS))).tobytes()
    shape = _Shape(legs, *of_point)
    if not (call := _call(shape, query, settings)):
        return b""
    if what == _RUNG:
        return _rung(call, shape, query, number)
    if number == _SCREENING:
        return _screening(call, shape, query)
    places = [*range(_CONTROLS), *shape.inputs(query.kept)]
    return _program(call.routine().assembled, number, places, call.results)


class _Shape:
    """Which of a point's numbers are zero, equal or complex. The labels `kept` count from 1."""

    def __init__(self, legs: int, from_s: int, has_low: int, widths: int, *classes: int) -> None:
        self.whole, self.from_s = tuple(range(1, legs + 1)), bool(from_s)
        self._has_low, self._widths, self._classes = bool(has_low), widths, classes
        ends = combinations(range(legs), 2) if from_s else pairs(legs)
        # An invariant is named by its two propagators, a mass by its one, and mu2 by none.
        self._names = [*({i + 1, j + 1} for i, j in ends), *({i} for i in self.whole), set()]

    def places(self, kept: Sequence[int]) -> list[int]:
        """Those of the invariants in LoopTools' order, the squared masses and mu2."""
        names = [*({kept[i], kept[j]} for i, j in pairs(len(kept))), *({i} for i in kept), set()]
        return [_POINT + self._names.index(name) for name in names]

    def inputs(self, kept: Sequence[int]) -> list[int]:
        """As `TracedFloats` reads them. Two limbs hold each invariant exactly, with no error."""
        high = self.places(kept)
        low = [place - _POINT + _LOW for place in high] + [_ZERO] * len(pairs(len(kept)))
        return high + low if self._has_low else high

    def kind(self, kept: Sequence[int]) -> Kind:
        own = (0, *(self._classes[place - _POINT] for place in self.places(kept)[:-1]))
        is_complex = any(self._widths >> label - 1 & 1 for label in kept)
        return Kind(tuple(map(own.index, own)), is_complex, any(self._classes), self._has_low)


def _call(shape: _Shape, query: Query, settings: Settings) -> Call | None:
    """As `in_one_call` would choose it, if its results are doubles up to ε⁰."""
    if not settings.fits_doubles or query.request.needs_momenta:
        return None
    call = call_for(shape.kind(query.kept), query.request, settings.goal)
    fits = call and (call.results, call.orders) == (query.results, 1 - DOUBLE_POLE)
    return call if fits else None


def _rung(call: Call, shape: _Shape, query: Query, answer: int) -> bytes:
    """No run follows the answer DONE, so that number stands for the first."""
    if answer == DONE and (query.kept != shape.whole or len(query.kept) == _HEXAGON):
        return np.array([_SCREENING, *[0] * _CONTROLS], complex).tobytes()
    rung = call.rung(call.first_bits if answer == DONE else float(answer))
    if not rung or (limbs := rung[0]) > MOST_LIMBS_IN_C:
        return b""
    tolerance = _MATRIX_TOLERANCE if shape.from_s else PLAIN_TOLERANCE
    return np.array([complex(limbs, limbs > 1), *rung[2], tolerance]).tobytes()


def _screening(call: Call, shape: _Shape, query: Query) -> bytes:
    """A pinched propagator's numbers must be valid too, and count in the scale of a doubt."""
    ar, kind = Tracing(), shape.kind(shape.whole)
    rows, below_four = ar.inputs(len(kind.classes)), query.request.below_four_dimensions
    found = verdict(ar, rows, kind.classes, kind.legs, below_four)
    places = shape.places(shape.whole)
    if len(query.kept) == _HEXAGON:
        found = ar.maximum(found, _in_four_dimensions(ar, kind, rows))
        places += shape.inputs(shape.whole)
    ar.write(ar.choose(found, CLEAR, call.first_bits, NOT_FOR_ME))
    return _program(assembled(ar.tape), 1, places, call.results)


def _in_four_dimensions(ar: Tracing, kind: Kind, rows: Array) -> Any:
    """The verdict of `FloatGroup.is_four_dimensional`. It reads the point from further inputs."""
    pattern = generic_pattern(_HEXAGON, kind.classes)
    assert pattern
    (hexagon,), zeros = pattern.table.hexagons, bytearray(pattern.zeros)
    gram, slopes = pattern.table.gram(hexagon), pattern.table.gram_slopes(hexagon)
    zeros[gram] = False  # the pattern takes that for granted
    group = TracedFloats(ar, Form(replace(pattern, zeros=bytes(zeros)), *kind))
    found, *minors = ar.size(group.minors((), (gram, *(index for _, _, index in slopes)))).flat
    sizes = ar.size(rows) * ar.power_of_two(-2 * group.exponent)
    p2 = {frozenset(ends): x for ends, x in zip(pairs(_HEXAGON), sizes.flat, strict=False)}
    terms = zip(minors, slopes, strict=True)
    slope = sum(minor * p2[frozenset((i - 1, j - 1))] for minor, (i, j, _) in terms)
    return at_most(found, ZERO_GRAM_TOLERANCE / 2 * slope, CLEAR, UNUSABLE)


def _program(tape: Assembled, limbs: int, places: list[int], results: int) -> bytes:
    code, registers = tape.linked(limbs, 1)
    if len(places) != tape.input_rows or code.nbytes > _MOST_BYTES:
        return b""
    constants = np.array(tape.constant_parts(limbs), float)
    header = limbs, registers, len(constants), tape.input_rows, tape.output_rows, results
    parts = np.array(header, np.int32), constants, np.array(places, np.int32), code
    return b"".join(part.tobytes() for part in parts)
