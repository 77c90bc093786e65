"""Times one call at a time, on fresh points, beside an installed COLLIER if there is one."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import golemmp as gm
from golemmp import looptools, pycollier

from . import peers
from .side_by_side import Installed
from .timing import RANDOM, WORKLOADS, batch_seconds, microseconds, seconds, warmed

POINTS, REPEATS = 500, 11
BOXES = {
    name: [complex(x) for x in WORKLOADS[name]["p2"] + WORKLOADS[name]["m2"]]
    for name in ("real_box", "complex_box")
}
PLAIN = {  # points that are generic, have zero momenta, or have equal masses
    "b0": ([7.5, 1.25, 2], [0, 1.25, 2], [7.5, 2, 2]),
    "c0": ([1.5, -2.5, 17, 1.25, 2, 2.75], [0, 0, 0, 1.25, 2, 2.75], [0, 0, 17, 2, 2, 2]),
    "d0": (BOXES["real_box"], [0] * 6 + [1.25, 2, 2.75, 3.5], [0, 0, 0, 0, 17, -3, 2, 2, 2, 2]),
}


def fresh(point: list[Any]) -> list[list[Any]]:
    """Each number moves by up to 1%, and equal ones stay equal."""
    distinct, places = np.unique(point, return_inverse=True)
    moved = (distinct * RANDOM.uniform(0.99, 1.01, (POINTS, len(distinct))))[:, places]
    return [[x if x.imag else x.real for x in row] for row in moved.tolist()]


def call_seconds(function: Callable[..., Any], point: list[Any]) -> float:
    points = fresh(point)
    return seconds(lambda: [function(*numbers) for numbers in points]) / POINTS


def _collier_seconds(installed: Installed, point: list[Any], legs: int, rank: int = 0) -> float:
    assert installed.collier
    numbers = np.array(fresh(point))
    return peers.collier(installed.collier, numbers[:, :-legs], numbers[:, -legs:], 1, rank)[0]


def _cell(installed: Installed, function: Any, point: list[Any], legs: int, rank: int = 0) -> str:
    ours = microseconds(warmed(partial(call_seconds, function, point)), REPEATS)
    if not installed.collier:
        return f"{ours:.1f}"
    theirs = microseconds(partial(_collier_seconds, installed, point, legs, rank), 5)
    return f"{ours:.1f} / {theirs:.1f}"


def _loop(*numbers: Any, digits: int = 10) -> gm.Loop:
    return gm.Loop.from_invariants(numbers[:6], numbers[6:], backend="auto", digits=digits)


def single_calls(installed: Installed) -> None:
    print("| µs, golemmp / COLLIER | Generic | Zero momenta | Equal masses |\n|---|---|---|---|")
    for legs, (name, points) in enumerate(PLAIN.items(), 2):
        cells = [_cell(installed, getattr(pycollier, name), point, legs) for point in points]
        print(f"| `pycollier.{name}` | {' | '.join(cells)} |", flush=True)

    print("\n| A box, µs: golemmp / COLLIER | Real masses | Complex masses |\n|---|---|---|")
    for title, function, rank in (
        ("`pycollier.d0`", pycollier.d0, 0),
        ("`Loop`, 10 digits", lambda *x: _loop(*x).scalar().finite, 0),
        ("`looptools.D0`", lambda *x: looptools.D0(*x, backend="auto", digits=10).finite, 0),
        ("All 46 form factors", lambda *x: _loop(*x).form_factors(4, origin=1), 4),
        (
            "The same, and reading each `finite`",
            lambda *x: [s.finite for s in _loop(*x).form_factors(4, origin=1).values()],
            4,
        ),
        ("`Loop`, 32 digits", lambda *x: _loop(*x, digits=32).scalar().finite, 0),
    ):
        cells = [_cell(installed, function, point, 4, rank) for point in BOXES.values()]
        print(f"| {title} | {' | '.join(cells)} |", flush=True)
    for digits in (32, 55):
        measures = (warmed(partial(batch_seconds, name, digits=digits)) for name in BOXES)
        cells = [f"{microseconds(measure, 5):.1f}" for measure in measures]
        print(f"| `Batch`, {digits} digits | {' | '.join(cells)} |", flush=True)
