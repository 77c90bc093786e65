"""The times of reducing and evaluating formulas: python -m validation.formula_times

Most of the time of a reduction is sympy building the result.
"""

import statistics
import time
import timeit
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from itertools import combinations_with_replacement
from typing import Any

import numpy as np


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


def least_seconds(call: Callable[[], Any]) -> float:
    return min(timeit.repeat(call, timer=time.process_time, number=1, repeat=4))


def seconds_of_integrals(formula: Any, values: dict[Any, Any], digits: int) -> float:
    """Of those that it holds: a bubble for `DiscB`, and the triangle for `C0_finite`."""
    import sympy

    from golemmp import looptools
    from golemmp._symbolic.integrals import LoopFunction

    total = 0.0
    for x in sympy.sympify(formula).atoms(LoopFunction):
        arguments = sympy.lambdify(list(values), x._squares)(*values.values())
        function = getattr(looptools, x.func.__name__.replace("DiscB", "B0")[:2])
        total += least_seconds(partial(function, *arguments, digits=digits))
    return total


def print_scan_times(points: int = 10_000) -> None:
    """Each formula cancels so far that its integrals need about 30 digits, or hardly at all."""
    import sympy

    from golemmp import symbolic as gs

    s, a, b = sympy.symbols("s a b", positive=True)
    spread, vertex = np.linspace(1, 10, points), (a, 0, a, b, a, a)
    moment = sum(f(*vertex) for f in (gs.C1, gs.C2, gs.C11, gs.C12, gs.C12, gs.C22))
    print("| `evaluate` of | Reduced | Its integrals | Expanded | Its integrals |\n|" + "---|" * 5)
    for title, formula, values, digits in (
        ("The muon's g − 2 with a Z", moment, {a: 0.0112, b: 8000 * spread}, 30),
        ("C12 with a light leg", gs.C12(0, s, 0, a, a, a), {s: spread / 1000, a: 3e4}, 30),
        ("B11 with a light leg", gs.B11(s, a, b), {s: spread / 1000, a: 17.5, b: 6464.0}, 30),
        ("B11 with a heavy leg", gs.B11(s, a, b), {s: 2e4 * spread, a: 1600.0, b: 6464.0}, 10),
    ):
        times = []
        for form in gs.reduce(formula), gs.expand(formula):
            times.append(least_seconds(partial(gs.evaluate, form, values)))
            times.append(seconds_of_integrals(form, values, digits))
        print(f"| {title} | {' | '.join(f'{1e6 * x / points:.1f} µs' for x in times)} |")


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
    print()
    print_scan_times()


if __name__ == "__main__":
    print_formula_times()
