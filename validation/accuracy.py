"""Prints the table of docs/validation.md: double precision against the reference values.

python validation/accuracy.py
"""

import json
import subprocess
import sys
from pathlib import Path

import mpmath
import numpy as np

FIELDS = ("double_pole", "single_pole", "finite")


def digits(path: Path) -> list[tuple[float, float]]:
    """The true and the claimed digits of each record that is not zero."""
    command = [sys.executable, "-m", "golemmp", "eval", "--backend", "float64", str(path)]
    results = subprocess.run(command, capture_output=True, check=True).stdout.splitlines()
    found = []
    for lines in zip(path.read_text().splitlines(), results, strict=True):
        names = [*FIELDS, *(f"eps{n + 1}" for n in range(json.loads(lines[0]).get("order", 0)))]
        right, fast = ([mpmath.mpmathify(json.loads(line)[f]) for f in names] for line in lines)
        if size := max(map(abs, right)):
            miss = max(abs(a - b) for a, b in zip(right, fast, strict=True))
            error = mpmath.mpf(json.loads(lines[1])["error"])
            true, claimed = (float(-mpmath.log10(max(x / size, 1e-17))) for x in (miss, error))
            found.append((true, claimed))
    return found


def main() -> None:
    print("| Table | Values | Median digits | With 9 or more | Claimed less, median | Overclaims |")
    print("|---|---|---|---|---|---|")
    for path in sorted((Path(__file__).parent / "reference").glob("*.jsonl")):
        with mpmath.workdps(50):
            true, claimed = np.array(digits(path)).T
        print(
            f"| {path.stem} | {len(true)} | {np.median(true):.1f} | {np.mean(true >= 9):.0%} "
            f"| {np.median(true - claimed):.1f} | {np.sum(claimed > true)} |"
        )


if __name__ == "__main__":
    main()
