"""Seeded test points for another library to evaluate.

Every number is a double, written out in full, so the other library reads exactly the same point.
"""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

from .._audit.approaches import APPROACHES, STEPS, approach, collision, light_like, loop_masses
from .._audit.families import MIXED_FAMILIES
from .._audit.judging import right_values
from .._numbers.errors import InputError
from .._points.vectors import dot
from .._records.notation import dump_json
from .._solve.queries import form_factor_query

FAMILIES = (*APPROACHES, *MIXED_FAMILIES)
# What each choice of --masses keeps of a family that mixes all kinds.
MASSES: dict[str, Callable[[Sequence[complex]], bool]] = {
    "real": lambda m2: not any(m.imag for m in m2),
    "complex": lambda m2: any(m.imag for m in m2),
    "equal": lambda m2: len(set(m2)) == 1 and m2[0].real > 0 and not m2[0].imag,
    "zero": lambda m2: not any(m2),
}

_BLOCK = 200  # points that are tested together for whether their integral exists
_WHAT = {
    "physical": "physical point",
    "gram": "near a zero Gram determinant",
    "threshold": "near a threshold",
    "masses": "nearly equal masses",
    "patterns": "pattern of masses and shells",
    "standard-model": "collision in the Standard Model",
}


def generate_points(
    family: str, legs: int, count: int, seed: int, rank: int, masses: str | None, with_momenta: bool
) -> Iterator[dict[str, Any]]:
    form_factor_query(legs, [1] * rank, 0, (), None)  # refuses a rank that is not defined
    if masses == "zero" and family in ("threshold", "masses"):
        raise InputError(f"the family {family!r} needs masses: leave out --masses zero")
    if with_momenta and family != "physical":
        raise InputError(f"the family {family!r} has no momenta: --momenta is for physical points")
    draw = random.Random(seed)
    if family in MIXED_FAMILIES:
        points = _mixed(draw, family, legs, count, rank, masses)
    else:
        points = _approaching(draw, family, legs, count, rank, masses or "real", with_momenta)
    for n, fields in enumerate(points, 1):
        yield {"id": f"{family}-{n:04}", "what": _WHAT[family], **fields, "metrics": 0}


def _approaching(
    draw: random.Random,
    family: str,
    legs: int,
    count: int,
    rank: int,
    masses: str,
    with_momenta: bool,
) -> Iterator[dict[str, Any]]:
    for n in range(count):
        step = 1 + n * STEPS // min(count, STEPS) % STEPS
        fields: dict[str, Any] = {} if family == "physical" else {"distance": f"{4.0**-step:.1e}"}
        if with_momenta:
            fields |= _event(draw, legs)
            m2 = loop_masses(draw, legs, masses)
        else:
            p2, m2 = approach(draw, family, legs, step, masses)
            fields["p2"] = list(map(_text, p2))
        yield fields | {"m2": list(map(_text, m2)), "mu2": "1", "labels": _labels(draw, legs, rank)}


def _mixed(
    draw: random.Random, family: str, legs: int, count: int, rank: int, masses: str | None
) -> Iterator[dict[str, Any]]:
    while count:
        block: list[Any] = []
        while len(block) < min(count, _BLOCK):
            point = MIXED_FAMILIES[family](draw, legs)
            if point and (masses is None or MASSES[masses](point.m2)):
                block.append(replace(point, labels=tuple(_labels(draw, legs, rank))))
        for point, value in zip(block, right_values(block, 8), strict=True):
            if value:
                count -= 1
                numbers = {"p2": list(map(_text, point.p2)), "m2": list(map(_text, point.m2))}
                yield numbers | {"mu2": _text(point.mu2), "labels": list(point.labels)}


def _labels(draw: random.Random, legs: int, rank: int) -> list[int]:
    return sorted(draw.randint(2, legs) for _ in range(rank))


def _event(draw: random.Random, legs: int) -> dict[str, Any]:
    """The fields of such a point with its momenta, which are exactly on shell."""
    if legs < 4:
        while not dot(*(products := [light_like(draw), light_like(draw)])):
            continue
        total = [a + b for a, b in zip(*products, strict=True)]
        momenta = [total, *(products if legs == 3 else [total])]
    else:
        flows, _ = collision(draw, legs)
        momenta = flows[:2] + [[-x for x in p] for p in flows[2:]]
    shift = 3 - max(p[0] for p in momenta).bit_length()
    return {
        "format": 2,
        "momenta": [[_text(math.ldexp(x, shift)) for x in p] for p in momenta],
        "particle_m2": [_text(math.ldexp(dot(p, p), 2 * shift)) for p in momenta],
        "incoming": 1 + (legs > 3),
    }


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
