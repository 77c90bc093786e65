"""Seeded test points for another library to evaluate.

Every number is a double, written out in full, so the other library reads exactly the same point.
"""

from __future__ import annotations

import math
import random
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from .._numbers.errors import InputError
from .._numbers.exact import row_reduce
from .._numbers.subsets import pairs
from .._points.vectors import dot, invariants_of
from .._records.notation import dump_json
from .._solve.queries import form_factor_query

FAMILIES = ("physical", "gram", "threshold", "masses")
MASSES = ("real", "complex", "equal", "zero")

_APPROACH_STEPS = 20  # the distance falls from 1/4 to 4^-20 ≈ 1e-12, and starts again
_WHAT = {
    "physical": "physical point",
    "gram": "near a zero Gram determinant",
    "threshold": "near a threshold",
    "masses": "nearly equal masses",
}


def generate_points(
    family: str, legs: int, count: int, seed: int, rank: int, masses: str, with_momenta: bool
) -> Iterator[dict[str, Any]]:
    form_factor_query(legs, [1] * rank, 0, (), None)  # refuses a rank that is not defined
    if masses == "zero" and family in ("threshold", "masses"):
        raise InputError(f"the family {family!r} needs masses: leave out --masses zero")
    if with_momenta and family != "physical":
        raise InputError(f"the family {family!r} has no momenta: --momenta is for physical points")
    draw = random.Random(seed)
    for n in range(count):
        step = 1 + n * _APPROACH_STEPS // min(count, _APPROACH_STEPS) % _APPROACH_STEPS
        distance = 4.0**-step
        if with_momenta:
            p2, event = [], _event(draw, legs)
        elif family == "gram":
            p2 = _near_flat(draw, legs, Fraction(1, 2**step))
        else:
            p2 = _physical(draw, legs)
        m2 = _masses(draw, legs, masses)
        if family == "threshold":
            channel = legs if legs > 3 else -1  # the invariant s
            i, j = pairs(legs)[channel]
            m2[i] = m2[j] = complex(p2[channel] / 4 * (1 + draw.choice((-1, 1)) * distance))
        elif family == "masses":
            m2 = [m2[0] * (1 + j * distance) for j in range(legs)]
            p2 = [0.0] if legs == 2 else p2
        record: dict[str, Any] = {"id": f"{family}-{n + 1:04}", "what": _WHAT[family]}
        if family != "physical":
            record["distance"] = f"{distance:.1e}"
        record |= event if with_momenta else {"p2": list(map(_text, p2))}
        record |= {"m2": list(map(_text, m2)), "mu2": "1"}
        yield record | {"labels": sorted(draw.randint(2, legs) for _ in range(rank)), "metrics": 0}


def _masses(draw: random.Random, legs: int, kind: str) -> list[complex]:
    squares = [draw.randint(16, 512) / 64 * (kind != "zero") for _ in range(legs)]
    if kind == "equal":
        squares = squares[:1] * legs
    return [complex(m2, -m2 * draw.randint(1, 8) / 128 * (kind == "complex")) for m2 in squares]


def _physical(draw: random.Random, legs: int) -> list[float]:
    """Massless particles: two in and the rest out, or below four legs one massive one in."""
    if legs < 4:
        return [0.0] * (2 * legs - 4) + [draw.randint(256, 4096) / 64]
    _, invariants = _collision(draw, legs)
    shift = draw.randint(3, 6) - invariants[legs].bit_length()
    return [math.ldexp(x, shift) for x in invariants]


def _event(draw: random.Random, legs: int) -> dict[str, Any]:
    """The fields of such a point with its momenta, which are exactly on shell."""
    if legs < 4:
        while not dot(*(products := [_light_like(draw), _light_like(draw)])):
            continue
        total = [a + b for a, b in zip(*products, strict=True)]
        momenta = [total, *(products if legs == 3 else [total])]
    else:
        flows, _ = _collision(draw, legs)
        momenta = flows[:2] + [[-x for x in p] for p in flows[2:]]
    shift = 3 - max(p[0] for p in momenta).bit_length()
    return {
        "format": 2,
        "momenta": [[_text(math.ldexp(x, shift)) for x in p] for p in momenta],
        "particle_m2": [_text(math.ldexp(dot(p, p), 2 * shift)) for p in momenta],
        "incoming": 1 + (legs > 3),
    }


def _collision(draw: random.Random, legs: int) -> tuple[list[list[int]], list[int]]:
    """Whole momenta, all incoming, and their invariants."""
    while True:
        outgoing = [_light_like(draw) for _ in range(legs - 2)]
        total, beam = [sum(parts) for parts in zip(*outgoing, strict=True)], _light_like(draw)
        # With p1 = beam · total²/(2 total·beam), p2 = total - p1 is light-like too.
        stretch = 2 * dot(total, beam)
        first = [x * dot(total, total) for x in beam]
        momenta = [first, [stretch * x - y for x, y in zip(total, first, strict=True)]]
        momenta += [[-stretch * x for x in momentum] for momentum in outgoing]
        offsets = [tuple(sum(p[mu] for p in momenta[:i]) for mu in range(4)) for i in range(legs)]
        invariants = invariants_of(np.array(offsets, object).T).tolist()
        distinct = len({abs(x) for x in invariants}) == len(invariants) - legs + 1
        spans_space = len(row_reduce([*outgoing, beam])[1]) == min(legs - 1, 4)
        if distinct and spans_space and max(map(abs, invariants)) < 2**53:
            return momenta, invariants


def _light_like(draw: random.Random) -> list[int]:
    a, b, c, d = (draw.randint(-6, 6) for _ in range(4))
    up, down = a * a + b * b, c * c + d * d
    return [up + down, 2 * (a * c + b * d), 2 * (a * d - b * c), up - down]


def _near_flat(draw: random.Random, legs: int, lift: Fraction) -> list[float]:
    """One offset leaves the space of those before it by `lift`, so that G goes as lift²."""
    last = min(legs, 5) - 1

    def offset(dimensions: int) -> list[Fraction]:
        sizes = [draw.choice((-1, 1)) * draw.randint(1, 24 if mu else 40) for mu in range(4)]
        return [Fraction(size * (mu < dimensions), 8) for mu, size in enumerate(sizes)]

    while True:
        offsets = [offset(min(i, last - 1) if i <= last else 4) for i in range(legs)]
        offsets[last][last - 1] = lift
        invariants = invariants_of(np.array(offsets, object).T).tolist()
        if all(abs(x) > Fraction(1, 4) for x in invariants) or legs == 2:
            return list(map(float, invariants))


def _text(number: complex) -> str:
    real, imag = (f"{Decimal(part + 0.0):f}" for part in (number.real, number.imag))
    return f"{real}{imag}j" if number.imag else real


def as_cells(record: dict[str, Any], split_complex: bool) -> dict[str, str]:
    """The record as a row of a table."""
    cells = {}
    for name, value in record.items():
        if name == "labels":
            cells[name] = "".join(map(str, value)) or "0"
        elif name in ("momenta", "particle_m2"):
            cells[name] = dump_json(value).replace('"', "").replace(" ", "")
        elif not isinstance(value, list):
            cells[name] = str(value)
        else:
            for n, text in enumerate(value, 1):
                if name == "m2" and split_complex:
                    number = complex(text)  # exact, as it came from doubles
                    cells |= {f"m2_{n}_re": _text(number.real), f"m2_{n}_im": _text(number.imag)}
                else:
                    cells[f"{name}_{n}"] = text
    return cells
