"""Measures golemmp's speed and prints the tables of docs/performance.md, and many more.

    python validation/benchmark.py [--collier FOLDER] [--oneloop FOLDER] [section ...]

Every time is for fresh points, with set-up and error estimate, once the pattern has been seen.
"""

import argparse
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import gmpy2
import mpmath
import numpy as np

import golemmp as gm

sys.path.insert(0, str(Path(__file__).parents[1]))

from validation.binding_times import bindings
from validation.events import TOP
from validation.formula_times import print_formula_times
from validation.hard_events import hard_events, many_patterns, massive_events
from validation.numerator_times import print_numerator_times
from validation.plane_times import print_plane_times
from validation.proof_times import print_proof_times
from validation.side_by_side import Installed, events, fastest_peers, few_events, one_event
from validation.single_calls import single_calls
from validation.timing import (
    WORKLOADS,
    batch_seconds,
    fresh_points,
    loop_seconds,
    microseconds,
    seconds,
    top_loop_points,
    warmed,
)

NAMES = ("complex_box", "box_rank_10", "pentagon_rank_6", "hexagon_rank_6", "one_a56")


def workloads() -> None:
    print("| Workload, µs | float64 Batch | mpfr, 32 digits | mpmath, 32 digits |")
    print("|---|---|---|---|")
    for name in NAMES:
        measures = [
            warmed(partial(batch_seconds, name)),
            *(partial(loop_seconds, name, b) for b in ("mpfr", "mpmath")),
        ]
        cells = [f"{microseconds(measure, 11):,.0f}" for measure in measures]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    single = microseconds(warmed(partial(loop_seconds, "one_a56", "float64")), 51)
    print(f"\nOne A56 on a float64 Loop: {single:.0f} µs")


def start_up() -> None:
    code = "import time; t = time.perf_counter(); import golemmp; print(time.perf_counter() - t)"
    runs = [float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(5)]
    print(f"import golemmp: {statistics.median(runs):.2f} s")


def first_use() -> None:
    """What the first large batch of a process costs beyond the second."""
    code = (
        "import sys, time, numpy, golemmp as gm; from validation.events import rambo\n"
        "n = int(sys.argv[1]); p = rambo(numpy.random.default_rng(0), 2000, [0] * (n - 2))\n"
        "def once():\n"
        "    t = time.perf_counter()\n"
        "    gm.Batch.from_event(gm.Event(p, [0] * n), [0] * n).form_factors(n, origin=1)\n"
        "    return time.perf_counter() - t\n"
        "print(once() - once())"
    )
    print("| The first batch takes longer by, s | Kernel not compiled | Compiled |\n|---|---|---|")
    for legs in (4, 5, 6):
        with tempfile.TemporaryDirectory() as cache:
            command = [sys.executable, "-c", code, str(legs)]
            run = partial(subprocess.check_output, command, cwd=sys.path[0])
            extras = [float(run(env=os.environ | {"NUMBA_CACHE_DIR": cache})) for _ in range(2)]
        print(f"| {legs} legs | {extras[0]:.1f} | {extras[1]:.1f} |", flush=True)


def orders() -> None:
    def once(name: str, order: int) -> float:
        p2, m2 = (part[0].tolist() for part in fresh_points(name, 1))
        return seconds(
            gm.Loop.from_invariants(p2, m2, digits=32, backend="mpfr", order=order).scalar
        )

    for name in ("complex_box", "real_box", "pentagon_rank_6"):
        low, high = (microseconds(partial(once, name, order), 7) for order in (0, 2))
        print(f"Scalar {name}, mpfr, 32 digits: through ε² {high / low:.1f} times ε⁰")


def million() -> None:
    def run(p2: Any) -> Any:
        return gm.Batch.from_invariants(p2, [TOP] * 4, progress=False).scalar()

    few, many = top_loop_points(100_000), top_loop_points(1_000_000)
    run(few)
    short = statistics.median(seconds(lambda: run(few)) for _ in range(3))
    long = seconds(lambda: run(many))
    tracemalloc.start()
    result = run(many)
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    print(f"{len(result):,} boxes, auto: {long:.1f} s, {long / short:.1f} times 100,000")
    print(f"Memory beyond the results: {(peak - kept) / 1e6:.0f} MB")


def command_line() -> None:
    def run(arguments: str, written: Path) -> float:
        with written.open("w") as output:
            command = [sys.executable, "-m", "golemmp", *arguments.split()]
            return seconds(
                lambda: subprocess.run(command, stdout=output, cwd=written.parent, check=True)
            )

    with tempfile.TemporaryDirectory() as folder:
        run("points --legs 4 --rank 0 --count 50000", Path(folder, "points"))
        for arguments, name in (
            ("eval --backend auto --digits 8 points", "values"),
            ("check --digits 8 values", "verdicts"),
        ):
            each = run(arguments, Path(folder, name)) / 50_000
            print(f"{arguments}: {each * 1e6:.0f} µs a box")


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
    print(f"\nThe first box at 1,000 digits of a process, mpmath: {cold:.1f} s")


def small_gram() -> None:
    def once(t: str) -> float:
        p2, m2 = [0, 0, 0, 0, "18.62", t], ["5.13", "5.51", "6.05", "1.5-0.45j"]
        return seconds(lambda: gm.Loop.from_invariants(p2, m2).form_factors(6, origin=1))

    generic, small = (min(once(t) for _ in range(4)) for t in ("-7.3", "-18.61" + "9" * 28))
    print(f"Rank-6 box, mpmath, Gram determinant 1e-30 against generic: {small / generic:.2f}")


def scaling() -> None:
    def run(p2: Any) -> Any:
        return gm.Batch.from_invariants(
            p2, [TOP] * 4, backend="float64", progress=False
        ).form_factors(4, origin=1)

    few, many = top_loop_points(10_000), top_loop_points(100_000)
    run(few)
    short = statistics.median(seconds(lambda: run(few)) for _ in range(3))
    long = seconds(lambda: run(many))
    print(f"100,000 rank-4 boxes: {long:.1f} s, {long / short:.1f} times 10,000")
    tracemalloc.start()
    results = run(many)
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    print(f"Memory beyond the {len(results)} results: {(peak - kept) / 1e6:.0f} MB")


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
    print(f"Worst relative error of {len(sample)} points against mpmath: {worst:.1e}")


BESIDE_PEERS = (single_calls, few_events, one_event, events, hard_events, fastest_peers)
SECTIONS: dict[str, Callable[..., None]] = {
    f.__name__: f
    for f in (
        *BESIDE_PEERS,
        *(massive_events, many_patterns, workloads, start_up, first_use, precision, orders),
        *(small_gram, scaling, million, rescue, command_line, bindings),
    )
} | {
    "numerators": print_numerator_times,
    "planes": print_plane_times,
    "proofs": print_proof_times,
    "formulas": print_formula_times,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; default: all")
    for peer in ("collier", "oneloop"):
        parser.add_argument(f"--{peer}", type=Path, help="the folder with its library and modules")
    args = parser.parse_args()
    names = args.sections or list(SECTIONS)
    if unknown := set(names) - set(SECTIONS):
        parser.error(f"no such section: {', '.join(unknown)}")
    print(
        f"{platform.machine()}, Python {platform.python_version()}, numpy {np.__version__}, "
        f"mpmath {mpmath.__version__}, gmpy2 {gmpy2.version()}"
    )
    for name in names:
        print()
        section = SECTIONS[name]
        section(*[Installed(args.collier, args.oneloop)] * (section in BESIDE_PEERS))


if __name__ == "__main__":
    main()
