"""How times are taken, the workloads, and fresh points for them."""

import json
import statistics
import time
import timeit
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mpmath
import numpy as np

import golemmp as gm

REFERENCE = Path(__file__).parent / "reference"
WORKLOADS = json.loads((REFERENCE / "workloads.json").read_text())
RANDOM = np.random.default_rng(2013)


def stored_microseconds(logarithms: float) -> float:
    """A peer's stored time counts complex mpmath.logs at 36 digits, to suit any machine."""
    with mpmath.workdps(36):
        z = mpmath.mpc(13, 21) / 30
        return logarithms * min(timeit.repeat(lambda: mpmath.log(z), number=1000, repeat=5)) * 1e3


def fresh_points(name: str, count: int) -> tuple[Any, Any]:
    """The workload's point with each number moved by up to 1%; a hexagon stays four-dimensional."""
    p2, m2 = (np.array([complex(x) for x in WORKLOADS[name][key]]) for key in ("p2", "m2"))
    moves = RANDOM.uniform(0.99, 1.01, (count, 1 if len(m2) == 6 else len(p2)))
    masses = (m2 if m2.imag.any() else m2.real) * RANDOM.uniform(0.99, 1.01, (count, len(m2)))
    return p2.real * moves, masses


def work(name: str, integrals: gm.Loop | gm.Batch) -> Any:
    if "labels" in WORKLOADS[name]:
        return integrals.form_factor(WORKLOADS[name]["labels"])
    return integrals.form_factors(WORKLOADS[name]["rank"], origin=1)


def seconds(function: Callable[[], Any]) -> float:
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def microseconds(measure: Callable[[], float], repeats: int) -> float:
    """The median of runs, after one that warms up."""
    measure()
    return 1e6 * statistics.median(measure() for _ in range(repeats))


def warmed(measure: Callable[[], float], least: float = 1.5) -> Callable[[], float]:
    """After so many seconds of its work, by which the kernel has taken it over."""
    end = time.perf_counter() + least
    while time.perf_counter() < end:
        measure()
    return measure


def batch_seconds(name: str, **settings: Any) -> float:
    p2, m2 = fresh_points(name, 1000)
    settings = settings or {"backend": "float64"}
    return (
        seconds(lambda: work(name, gm.Batch.from_invariants(p2, m2, progress=False, **settings)))
        / 1000
    )


def loop_seconds(name: str, backend: str, digits: int = 32) -> float:
    p2, m2 = (part[0].tolist() for part in fresh_points(name, 1))
    return seconds(lambda: work(name, gm.Loop.from_invariants(p2, m2, 1, digits, backend)))


def top_loop_points(count: int, lowest: float = 100, highest: float = 2000) -> Any:
    """gg → gg: √s uniform between the limits in GeV, cos θ uniform."""
    s = RANDOM.uniform(lowest, highest, count) ** 2
    p2 = np.zeros((count, 6))
    p2[:, 4], p2[:, 5] = s, -s * (1 - RANDOM.uniform(-1, 1, count)) / 2
    return p2
