"""Shows that every reference record for which there is a proof lies in its ball.

python -m validation.proofs [digits]

The default is 16 digits, and the time grows with their square. The exit status is 1 if one misses.
"""

import json
import sys
from collections import Counter
from typing import Any

import mpmath

import golemmp as gm

from .timing import REFERENCE

FIELDS = ("double_pole", "single_pole", "finite")


def is_in_scope(record: dict[str, Any]) -> bool:
    return len(record.get("m2") or record["s"]) < 5 or not record.get("order")


def proved(record: dict[str, Any], digits: int) -> gm.Laurent:
    options = {"mu2": record["mu2"], "order": record.get("order", 0), "backend": "arb"}
    if "s" in record:
        loop = gm.Loop(record["s"], digits=digits, **options)
    else:
        build = gm.Loop.from_invariants if "p2" in record else gm.Loop.from_momenta
        loop = build(
            record.get("p2", record.get("offsets")), record["m2"], digits=digits, **options
        )
    labels = record.get("labels", ())
    if "vectors" in record:
        return loop.contracted(record["vectors"])
    if "dim_shift" in record:
        return loop.parameter_integral(labels, record["dim_shift"])
    return loop.form_factor(labels, record.get("metrics", 0), record.get("pinch", ()))


def lies_in(record: dict[str, Any], series: gm.Laurent) -> bool:
    """Each coefficient in its own ball, up to the last digit that the record states."""
    names = [*FIELDS, *(f"eps{n + 1}" for n in range(series.order))]
    with mpmath.workdps(record["digits"] + 30):
        values = [mpmath.mpmathify(record[name]) for name in names]
        for power, value in enumerate(values, -2):
            uncertainty = max(map(abs, values[: max(power, 0) + 3])) / 10 ** record["digits"]
            radius = mpmath.mpf(series.ball(power).real.rad())
            if not abs(series.coefficient(power) - value) <= radius + uncertainty:
                return False
    return True


def main(digits: int = 16) -> int:
    print("| Table | In their balls | Outside | With no proof |\n|---|---|---|---|")
    misses = []
    for path in sorted(REFERENCE.glob("*.jsonl")):
        count: Counter[bool | None] = Counter()
        for record in map(json.loads, path.read_text().splitlines()):
            inside = lies_in(record, proved(record, digits)) if is_in_scope(record) else None
            count[inside] += 1
            misses += [record["id"]] * (inside is False)
        print(f"| {path.stem} | {count[True]} | {count[False]} | {count[None]} |", flush=True)
    for name in misses:
        print(f"{name} lies outside its ball")
    return int(bool(misses))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:2])))
