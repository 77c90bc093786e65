"""Times one C program linked to LoopTools and to golemmp, on top loops of gg → HH.

    python -m validation.relink_times LOOPTOOLS_PREFIX [--collier FOLDER]

Each point is fresh, and the cache is cleared before it. The program is compiled with each
library's own header. The exit status is 1 if a ratio misses its target.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from golemmp._cli.bindings import write_sources
from golemmp._relinking.sources import library_sources

from . import peers

TOP2, HIGGS2 = 173.0**2, 125.0**2
# The legs, the rank, the most that our time may be over LoopTools', and the points that are timed.
FUNCTIONS = {
    "B0": (2, 0, 3.0, 20000),
    "C0": (3, 0, 0.5, 4000),
    "D0": (4, 0, 0.2, 1000),
    "Cput": (3, 4, 1.0, 4000),
    "Dput": (4, 5, 0.5, 1000),
}


def points(legs: int, count: int, seed: int) -> NDArray:
    """Rows of invariants and squared masses: each of the amplitude's loops in turn."""
    rng = np.random.default_rng(seed)
    s = rng.uniform(260, 2000, count) ** 2
    t = HIGGS2 - s / 2 * (1 - np.sqrt(1 - 4 * HIGGS2 / s) * rng.uniform(-1, 1, count))
    u, g, h = 2 * HIGGS2 - s - t, np.zeros(count), np.full(count, HIGGS2)
    loops = {
        2: [[s], [t], [u]],
        3: [[g, g, s], [g, h, t], [g, h, u], [h, h, s]],
        4: [[g, g, h, h, s, t], [g, g, h, h, s, u], [g, h, g, h, t, u]],
    }[legs]
    invariants = np.array(loops)[np.arange(count) % len(loops), :, np.arange(count)]
    return np.hstack([invariants, np.full((count, legs), TOP2)])


def programs(folder: Path, looptools: Path) -> list[Path]:
    """Ours, then LoopTools'."""
    write_sources(folder, library_sources("looptools"))
    subprocess.run(["make", "-s", "-C", folder], check=True)
    source, built = Path(__file__).with_suffix(".c"), [folder / "ours", folder / "theirs"]
    places = (folder, folder), (looptools / "include", looptools / "lib")
    for program, (include, lib) in zip(built, places, strict=True):
        links = [f"-I{include}", f"-L{lib}", f"-Wl,-rpath,{lib}", "-looptools", "-lm"]
        subprocess.run(["gcc", "-O2", source, "-o", program, *links], check=True)
    return built


def run(program: Path, name: str, rows: NDArray) -> tuple[list[float], NDArray]:
    """The seconds that the program prints, and its values."""
    given, found = program.with_name("points"), program.with_name("values")
    rows.tofile(given)
    done = subprocess.run([program, name, given, found], check=True, capture_output=True, text=True)
    line = next(line for line in done.stdout.splitlines() if line.startswith("seconds"))
    return [float(x) for x in line.split()[1:]], np.fromfile(found, complex)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("looptools", type=Path, help="the prefix, with include/ and lib/")
    parser.add_argument("--collier", type=Path, help="the folder with its library and modules")
    parser.add_argument("--repeats", type=int, default=3, help="the median of these counts")
    parser.add_argument("--cpu", action="store_true", help="for a busy machine; omits the child")
    options = parser.parse_args()
    missed = False
    print("        µs: golemmp LoopTools  ratio target | first call, ms  | COLLIER | differ by")
    with tempfile.TemporaryDirectory() as folder:
        built = programs(Path(folder), options.looptools.resolve())
        for name, (legs, rank, target, count) in FUNCTIONS.items():
            times = []
            for seed in range(options.repeats):
                rows = points(legs, 2 * count, seed)
                (our_times, ours), (their_times, theirs) = (run(x, name, rows) for x in built)
                times.append([our_times, their_times])
            first, wall, cpu = np.median(times, axis=0).T
            warm = cpu if options.cpu else wall
            collier = "-"
            if options.collier:
                p2, m2 = rows[count:, :-legs], rows[count:, -legs:]
                collier = f"{1e6 * peers.collier(options.collier, p2, m2, 1.0, rank)[0]:.2f}"
            ratio, difference = warm[0] / warm[1], np.median(abs(ours / theirs - 1))
            missed |= not (ratio <= target and np.isfinite(ours).all())
            print(
                f"{name:<11}{1e6 * warm[0]:8.2f}{1e6 * warm[1]:10.2f}{ratio:7.2f}{target:7.1f} |"
                f"{1e3 * first[0]:8.0f}{1e3 * first[1]:8.2f} |{collier:>8} | {difference:.0e}",
                flush=True,
            )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
