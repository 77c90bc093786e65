"""Measures golemmp's speed against its targets, and prints the tables of docs/performance.md.

    python validation/benchmark.py [section ...]

Every time is for fresh points, with set-up and error estimate, once the pattern has been seen.
"""

import argparse
import json
import platform
import statistics
import subprocess
import sys
import time
import timeit
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import gmpy2
import mpmath
import numpy as np

import golemmp as gm

WORKLOADS = json.loads((Path(__file__).parent / "reference" / "workloads.json").read_text())
TARGETS = {  # in units: float64 Batch, mpfr, mpmath
    "complex_box": (3, 600, 3_000),
    "box_rank_10": (25, 2_500, 15_000),
    "pentagon_rank_6": (30, 5_000, 30_000),
    "hexagon_rank_6": (150, 25_000, 150_000),
    "one_a56": (25, 3_000, 15_000),
}
TOP = 173.3**2
RANDOM = np.random.default_rng(2013)


def unit() -> float:
    """The seconds of one complex mpmath.log at 36 digits."""
    with mpmath.workdps(36):
        z = mpmath.mpc(13, 21) / 30
        return timeit.timeit(lambda: mpmath.log(z), number=2000) / 2000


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


def in_units(measure: Callable[[], float], repeats: int) -> float:
    """The median of runs, each against a unit timed beside it, as a machine's speed drifts."""
    measure()
    ratios = []
    for _ in range(repeats):
        before, elapsed = unit(), measure()
        ratios.append(2 * elapsed / (before + unit()))
    return statistics.median(ratios)


def batch_seconds(name: str) -> float:
    p2, m2 = fresh_points(name, 1000)
    return (
        seconds(
            lambda: work(name, gm.Batch.from_invariants(p2, m2, backend="float64", progress=False))
        )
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


def workloads() -> None:
    print("| Workload, in units (target) | float64 Batch | mpfr, 32 digits | mpmath, 32 digits |")
    print("|---|---|---|---|")
    for name, targets in TARGETS.items():
        measures = [
            partial(batch_seconds, name),
            *(partial(loop_seconds, name, b) for b in ("mpfr", "mpmath")),
        ]
        cells = [
            f"{in_units(measure, 11):,.{int(target < 100)}f} ({target:,})"
            for measure, target in zip(measures, targets, strict=True)
        ]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    single = in_units(partial(loop_seconds, "one_a56", "float64"), 51)
    print(f"\nOne A56 on a float64 Loop: {single:.0f} units (400)")


def start_up() -> None:
    code = "import time; t = time.perf_counter(); import golemmp; print(time.perf_counter() - t)"
    runs = [float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(5)]
    print(f"import golemmp: {statistics.median(runs):.2f} s (0.5)")


def precision() -> None:
    print("| complex_box, seconds | mpfr | mpmath |\n|---|---|---|")
    for digits in (32, 100, 300, 1000):
        times = [
            min(loop_seconds("complex_box", b, digits) for _ in range(3 if digits < 1000 else 2))
            for b in ("mpfr", "mpmath")
        ]
        print(f"| {digits} digits | {times[0]:.3g} | {times[1]:.3g} |", flush=True)
    first = (
        "import time, golemmp as gm; t = time.perf_counter(); "
        f"gm.Loop.from_invariants({WORKLOADS['complex_box']['p2']}, "
        f"{WORKLOADS['complex_box']['m2']}, digits=1000).scalar(); print(time.perf_counter() - t)"
    )
    cold = float(subprocess.check_output([sys.executable, "-c", first]))
    print(f"\nThe first box at 1,000 digits of a process, mpmath: {cold:.1f} s (30)")


def small_gram() -> None:
    def once(t: str) -> float:
        p2, m2 = [0, 0, 0, 0, "18.62", t], ["5.13", "5.51", "6.05", "1.5-0.45j"]
        return seconds(lambda: gm.Loop.from_invariants(p2, m2).form_factors(6, origin=1))

    generic, small = (min(once(t) for _ in range(4)) for t in ("-7.3", "-18.61" + "9" * 28))
    print(f"Rank-6 box, mpmath, Gram determinant 1e-30 against generic: {small / generic:.2f} (4)")


def scaling() -> None:
    def run(p2: Any) -> Any:
        return gm.Batch.from_invariants(
            p2, [TOP] * 4, backend="float64", progress=False
        ).form_factors(4, origin=1)

    few, many = top_loop_points(10_000), top_loop_points(100_000)
    run(few)
    short = statistics.median(seconds(lambda: run(few)) for _ in range(3))
    long = seconds(lambda: run(many))
    print(f"100,000 rank-4 boxes: {long:.1f} s, {long / short:.1f} times 10,000 (11)")
    tracemalloc.start()
    results = run(many)
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    print(f"Memory beyond the {len(results)} results: {(peak - kept) / 1e6:.0f} MB (500)")


def rescue() -> None:
    p2 = top_loop_points(10_000)
    batch = gm.Batch.from_invariants(p2, [TOP] * 4, TOP, digits=8, progress=False)
    start = time.perf_counter()
    results = batch.form_factors(4, origin=1)
    elapsed, rescued = time.perf_counter() - start, results[0, ()].rescued
    print(f"10,000 top loops, rank 4, digits=8: {rescued.mean():.2%} rescued (2%), {elapsed:.1f} s")
    # The sample: random points, and those that came closest to being rescued.
    margins = [s.error / np.abs(s.coefficients).max(0) for s in results.values()]
    sample = {
        *range(200),
        *np.argsort(np.max(margins, 0))[-100:].tolist(),
        *np.flatnonzero(rescued)[:20],
    }
    worst = 0.0
    for point in sample:
        loop = gm.Loop.from_invariants(p2[point], [TOP] * 4, TOP, digits=16)
        for key, right in loop.form_factors(4, origin=1).items():
            miss = max(map(abs, (results[key][point] - right).coefficients))
            worst = max(worst, float(miss / max(map(abs, right.coefficients))))
    print(f"Worst relative error of {len(sample)} points against mpmath: {worst:.1e} (1e-8)")


SECTIONS = {f.__name__: f for f in (workloads, start_up, precision, small_gram, scaling, rescue)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; default: all")
    names = parser.parse_args().sections or list(SECTIONS)
    if unknown := set(names) - set(SECTIONS):
        parser.error(f"no such section: {', '.join(unknown)}")
    print(
        f"{platform.machine()}, Python {platform.python_version()}, numpy {np.__version__}, "
        f"mpmath {mpmath.__version__}, gmpy2 {gmpy2.version()}; "
        f"1 unit = {statistics.median(unit() for _ in range(9)) * 1e6:.1f} µs"
    )
    for name in names:
        print()
        SECTIONS[name]()


if __name__ == "__main__":
    main()
