"""Prints the times of backend="arb".

python -m validation.proof_times
"""

import importlib.util
import json
from typing import Any

import golemmp as gm

from .timing import REFERENCE, WORKLOADS, fresh_points, in_units, seconds


def box_seconds() -> float:
    p2, m2 = (part[0].tolist() for part in fresh_points("complex_box", 1))
    return seconds(gm.Loop.from_invariants(p2, m2, digits=32, backend="arb").scalar)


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
    print("| Proved | Time | Target |\n|---|---|---|")
    print(f"| A complex box, 32 digits | {in_units(box_seconds, 5):,.0f} units | 80,000 |")
    print(f"| A hexagon's form factor of rank 6, 16 digits | {hexagon_seconds():.1f} s | 10 s |")
    print(
        f"| All {len(lines)} records at small Gram determinants, 16 digits "
        f"| {sum(small_gram):.0f} s; the slowest {max(small_gram):.1f} s | 60 s |"
    )


if __name__ == "__main__":
    print_proof_times()
