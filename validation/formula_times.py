"""The times of reductions to formulas: python -m validation.formula_times

Most of the time is sympy building the result.
"""

import statistics
import time
from importlib.util import find_spec
from itertools import combinations_with_replacement
from typing import Any


def names(letter: str, rank: int) -> list[str]:
    indices = "123"[: "ABCD".index(letter)]
    return [
        letter + "00" * metrics + "".join(chosen)
        for metrics in range(rank // 2 + 1)
        for chosen in combinations_with_replacement(indices, rank - 2 * metrics)
    ]


def seconds(name: str, arguments: Any, repeats: int = 3) -> float:
    """The median CPU time of `reduce`, with sympy's cache emptied before each call."""
    import sympy

    from golemmp import symbolic as gs

    times = []
    for _ in range(repeats):
        sympy.core.cache.clear_cache()
        start = time.process_time()
        gs.reduce(getattr(gs, name)(*arguments))
        times.append(time.process_time() - start)
    return statistics.median(times)


def print_formula_times() -> None:
    if not (find_spec("sympy") and find_spec("flint")):
        print("Formulas are not timed: they need the extra `symbolic`")
        return
    from sympy import symbols

    s, t, h, m2 = symbols("s t h m2")
    top = [m2] * 4
    print("| Reduced | Slowest coefficient | All of that rank |\n|---|---|---|")
    for title, letter, rank, arguments in (
        ("gg → HH at rank 4, gluons adjacent", "D", 4, [0, 0, h, h, s, t, *top]),
        ("The same, gluons opposite", "D", 4, [0, h, 0, h, t, 2 * h - s - t, *top]),
        ("A triangle with six symbols at rank 3", "C", 3, symbols("p:3 m:3")),
    ):
        times = [seconds(name, arguments) for name in names(letter, rank)]
        print(f"| {title} | {max(times):.2f} s | {len(times)} in {sum(times):.1f} s |")


if __name__ == "__main__":
    print_formula_times()
