"""Prints the times of backend="arb".

python -m validation.proof_times
"""

import importlib.util
import json
import statistics
from typing import Any

import golemmp as gm

from .timing import REFERENCE, WORKLOADS, fresh_points, seconds


def box_seconds(digits: int) -> float:
    p2, m2 = (part[0].tolist() for part in fresh_points("complex_box", 1))
    return seconds(gm.Loop.from_invariants(p2, m2, digits=digits, backend="arb").scalar)


def hexagon_seconds() -> float:
    point = WORKLOADS["hexagon_rank_6"]
    loop = gm.Loop.from_invariants(point["p2"], point["m2"], digits=16, backend="arb")
    return seconds(lambda: loop.form_factor((1, 2, 3, 4, 5, 6)))


def record_seconds(record: dict[str, Any]) -> float:
    loop = gm.Loop.from_invariants(record["p2"], record["m2"], record["mu2"], 16, "arb")
    return seconds(lambda: loop.form_factor(record["labels"], record["metrics"]))


def print_proof_times() -> None:
    if not importlib.util.find_spec("flint"):
        print("The times of proofs need the extra `proof`.")
        return
    lines = (REFERENCE / "small_gram.jsonl").read_text().splitlines()
    small_gram = [record_seconds(json.loads(line)) for line in lines]
    boxes = [statistics.median(map(box_seconds, [digits] * 3)) for digits in (16, 32, 100)]
    print("| Proved | Seconds |\n|---|---|")
    print(f"| A complex box: 16, 32, 100 digits | {', '.join(f'{x:.1f}' for x in boxes)} |")
    print(f"| A hexagon's form factor of rank 6, 16 digits | {hexagon_seconds():.1f} |")
    print(
        f"| All {len(lines)} records at small Gram determinants, 16 digits "
        f"| {sum(small_gram):.0f}; the slowest {max(small_gram):.1f} |"
    )


if __name__ == "__main__":
    print_proof_times()
