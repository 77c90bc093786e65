"""Seeded calls of every public function, each as the text of a Python expression.

`recorded_calls` evaluates them in `NAMES`. Few patterns of zero and equal numbers occur, since the
kernel traces a tape for each.
"""

import io
import json
import runpy
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stderr, redirect_stdout, suppress
from decimal import Decimal
from fractions import Fraction
from importlib import import_module
from importlib.util import find_spec
from itertools import product
from pathlib import Path
from random import Random
from typing import Any
from unittest import mock

import mpmath
import numpy as np

import golemmp as gm

from . import honesty
from .events import KINDS, TOP, offsets_of, printed, rambo

# Invariants and squared masses. A letter is a random number, the same wherever it stands: m and n
# are positive, w has a width, and the others have either sign.
PATTERNS = {
    1: ["; m", "; w"],
    2: ["s; m n", "s; 0 0", "m; 0 m", "0; m n", "s; m w"],
    3: ["s t u; m n w", "0 0 s; m m m", "0 0 s; 0 0 0", "m s m; 0 m m"],
    4: ["s t u v x y; m n m n", "0 0 0 0 s t; 0 0 0 0", "0 0 0 0 s t; m m m m"],
    5: ["0 0 0 0 0 s t u v x; 0 0 0 0 0"],
}
QUANTITIES = [
    "scalar()", "scalar()", "form_factor([{n}])", "form_factor([1, {n}], 1)", "form_factors(2, 1)",
    "parameter_integral([1, {n}], -1)", "parameter_integral([], 1)", "scalar(powers={raised})",
    "scalar(pinch=[1])", "form_factor([{n}], powers={lowered})", "uv.form_factor([], 1)",
    "uv_pole([{n}], 1)", "s_inverse()", "b(pinch=[1])", "sum_b()",
]  # fmt: skip
TENSORS = [
    "scalar()", "form_factors(2, 1)", "tensor(1)", "tensor(2, shifts=(2, None))",
    "contracted([[1, 2, 0.5, -1], [0, 1, 1j, 0]])", "contracted([[3, 0, 1, 2]], alpha=1)",
    "integrate(lambda q, mu2: q[0] * q[3] + mu2, 2)",
    "integrate(lambda q, mu2, v: (v @ q) ** 2, 2, args=(np.array([[1, 2, 0.5, 3]]),))",
]  # fmt: skip
FAST = ["backend='auto', digits=10"] * 3 + ["backend='auto', digits=8", "backend='float64'"]
PRECISE = [
    "backend='auto', digits=15", "backend='auto', digits=20", "backend='mpfr', digits=12",
    "backend='mpmath', digits=8",
]  # fmt: skip
EXTRAS = [""] * 14 + [
    ", mu2=7.5", ", mu2='1/3'", ", order=1", ", order=2, convention='msbar'", ", on_shell=1e-9",
    ", convention='gamma'", ", convention='bare'", ", method='reduce'", ", method='integral'",
]  # fmt: skip
SPECIAL_POINTS = [
    # Near a shell
    "[0.1 + 0.2, -5, 0.3], [0, 0.3, 0.3]", "[0.30000000001, -5, 0.3], [0, 0.3, 0.3]",
    "['0.3333333', -5, '1/3'], [0, '1/3', '1/3']", "[1e-13, 0, -2], [0, 0, 0]",
    "[np.float32(0.3), -5, 0.3], [0, 0.3, 0.3]", "[1.0001, -5, 1], [0, 1, 1], on_shell=1e-3",
    "[0.1 + 0.2, -5, 0.3], [0, 0.3, 0.3], on_shell=0", "[Decimal('0.1')], [0, mpf('0.1')]",
    # Singular, or nearly so
    "[1, 4, 1], [0, 1, 1]", "[4], [1, 1]", "[1], [1, 4]", "[0.3, 1.2 + 2e-16, 0.3], [0, 0.3, 0.3]",
    "[1, 4, 9], [2, 2, 2]", "[0, 0, 0], [1, 1, 1]", "[0, 0, 0, 0, 7, -1e-9], [1, 1, 1, 1]",
    # Vanishing, or beyond doubles
    "[0], [0, 0]", "[0, 0, 0], [0, 0, 0]", "[], [0]", "[-1e300], [1e-300, 1e300]",
    "[0, 0, '-1e-400'], [0, 0, 0]", "[0, 0, -1e-200], [1e-200] * 3", "['1e400'], [1, 1]",
    # Bad input
    "[1, 2], [1, 1]", "[float('nan')], [1, 1]", "[1], [float('inf'), 1]", "[1j], [1, 1]",
    "[1], [1 + 1j, 1]", "['one'], [1, 1]", "[None], [1, 1]", "['1e2000'], [1, 1]", "[1], []",
    "[1], [1, 1], mu2=-1", "[1], [1, 1], order=13", "[1], [1, 1], method='guess'",
    "[1], [1, 1], convention='ms'", "[1], [1, 1], on_shell=-1", "[*range(78)], [1] * 13",
]  # fmt: skip
BAD_REQUESTS = [
    "form_factor([9])", "form_factor([1] * 41)", "form_factor([1], -1)", "scalar(pinch=[1, 2, 3])",
    "scalar(powers=[1, 1])", "scalar(powers=[30, 1, 1])", "parameter_integral([], 21)",
    "form_factors(2, origin=7)", "tensor(11)", "contracted([[1, 2]])", "scalar().ball(0)",
    "integrate(lambda q, mu2: q[0] ** 3, 1)", "integrate(lambda q, mu2: 1 / (7 + q[0] ** 2), 2)",
]  # fmt: skip
LOOPTOOLS = {
    1: ["A0(", "A00(", "Aget("],
    2: ["B0(", "B1(", "B00(", "DB0(", "DB11(", "B0i('bb11', ", "Bget("],
    3: ["C0(", "C2(", "C00(", "C0i('cc12', "],
    4: ["D0(", "D3(", "D0i('dd00', "],
    5: ["E0(", "E1("],
}
PYCOLLIER = {
    1: ["a0("],
    2: ["b0(", "b11(", "db0(", "bget(1, 1, "],
    3: ["c0(", "c12(", "cget(1, 0, 0, "],
    4: ["d0(", "d3(", "dget(1, 0, 0, 0, "],
}
GOLEM95 = [
    "g.a30(g.s_null)", "g.a32(2, 3, g.s_null)", "g.b32(g.b_null)", "g.a21(2, [1])", "g.sumb()",
    "g.inv_s(1, 2)", "g.b(3)", "g.f3p_np2(g.s_mat_p, g.b_ref, 1)", "g.a31(4, g.s_null)",
    "g.gc0(0, 0, 7, 1, 1, 1, 2, 0)", "g.gb0i('bb1', 3, 1, 2, 1, -1)",
    "g.f4p1m('n+2', 3, -2, 5, 0, 0, 0, 0)",
]  # fmt: skip
FORMULAS = [
    "(4 - 2 * gs.eps) * gs.C00(0, s, 0, m, m, m)", "gs.B1(s, 0, m).diff(s)",
    "gs.reduce(gs.B11(s, m, 2 * m))", "gs.expand(gs.C12(0, s, 0, m, m, m)).finite",
    "gs.B0(s, m, m) - gs.B0(0, m, m)", "gs.B0(0, m, m) * m - gs.A0(m) + m",
]  # fmt: skip


def event(seed: int, legs: int, kind: str, count: int = 0, digits: int = 17) -> gm.Event:
    """gg → tt̄ and gluons, printed to these digits. A `count` of 0 gives a single point."""
    masses = [TOP**0.5] * 2 + [0] * (legs - 4)
    momenta = printed(rambo(np.random.default_rng(seed), count or 1, masses, kind), digits)
    momenta = momenta.astype(float)
    return gm.Event(momenta if count else momenta[0], [0, 0, TOP, TOP] + [0] * (legs - 4))


def offsets(seed: int, legs: int, kind: str, count: int = 0) -> np.ndarray:
    """Those of massless particles, in doubles."""
    found = offsets_of(rambo(np.random.default_rng(seed), count or 1, [0] * (legs - 2), kind))
    return found if count else found[0]


def with_snaps(integrals: Any, ask: Any) -> dict[str, Any]:
    return {"snapped": repr(integrals.snapped), "value": ask(integrals)}


def with_threads(ask: Any) -> Any:
    with ThreadPoolExecutor(1) as executor:
        return ask(executor)


def with_deltas(ask: Any) -> Any:
    gm.pycollier.set_renscale(9.0)
    gm.pycollier.set_muIR2(2.0)
    gm.pycollier.set_delta(1.5)
    gm.pycollier.set_deltaIR(0.5, -2.0)
    try:
        return ask()
    finally:
        gm.pycollier.initialize()


def with_golem95(point: list[Any], ask: Any, **settings: Any) -> Any:
    gm.golem95.configure(**settings)
    try:
        gm.golem95.init_smat(*point)
        return ask(gm.golem95)
    finally:
        gm.golem95.exitgolem95()
        gm.golem95.configure(digits=32, backend="mpmath", mu2_scale_par=1)


def command(arguments: str, records: list[dict[str, Any]]) -> dict[str, Any]:
    """Runs `python -m golemmp` in this process. The values that `eval` writes become series."""
    output, notes, status = io.StringIO(), io.StringIO(), None
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "records.jsonl")
        path.write_text("".join(json.dumps(record) + "\n" for record in records))
        argv = ["golemmp", *arguments.split(), str(path)]
        with mock.patch.object(sys, "argv", argv), redirect_stdout(output), redirect_stderr(notes):
            try:
                runpy.run_module("golemmp", run_name="__main__")
            except SystemExit as stop:
                status = stop.code
    lines: list[Any] = output.getvalue().splitlines()
    for n, line in enumerate(lines):
        with suppress(json.JSONDecodeError, KeyError):
            record = json.loads(line)
            value = [record.pop(key) for key in ("double_pole", "single_pole", "finite", "error")]
            lines[n] = [json.dumps(record), gm.Laurent(*value)]
    return {"status": str(status), "notes": notes.getvalue().replace(folder, ""), "lines": lines}


NAMES = {
    "gm": gm, "lt": gm.looptools, "pc": gm.pycollier, "np": np, "TOP": TOP,
    "Fraction": Fraction, "Decimal": Decimal, "mpf": mpmath.mpf, "honesty": honesty,
    "event": event, "offsets": offsets, "command": command, "with_snaps": with_snaps,
    "with_threads": with_threads, "with_deltas": with_deltas, "with_golem95": with_golem95,
}  # fmt: skip
if find_spec("sympy") and find_spec("flint"):
    NAMES |= {"gs": import_module("golemmp.symbolic"), "sympy": import_module("sympy")}
    NAMES |= {name: NAMES["sympy"].Symbol(name) for name in "sm"}


def points(random: Random, legs: int, count: int = 1) -> list[tuple[list[Any], list[Any]]]:
    """The invariants and squared masses of some points that share a pattern."""
    p2, m2 = (half.split() for half in random.choice(PATTERNS[legs]).split(";"))
    found = []
    for _ in range(count):
        values = {name: round(random.uniform(-30, 30), 4) for name in "stuvxy"}
        values |= {name: round(random.uniform(0.5, 9), 4) for name in "mn"}
        values |= {"0": 0, "w": complex(values["m"] + 1, -0.25)}
        found.append(([values[name] for name in p2], [values[name] for name in m2]))
    return found


def options(random: Random, legs: int) -> str:
    """Mostly quick ones, the more so the more legs there are."""
    backend = random.choice(PRECISE if random.random() < 0.8 / 2**legs else FAST)
    return backend + random.choice(EXTRAS) * (legs < 4)


def quantity(random: Random, legs: int) -> str:
    rest = [1] * (legs - 1)
    chosen = random.choice(QUANTITIES if legs < 4 else QUANTITIES[:5] + QUANTITIES[-5:])
    return chosen.format(n=legs, raised=[2, *rest], lowered=[-1, *rest])


def some_legs(random: Random, most: int = 5) -> int:
    return random.choices(range(1, most + 1), weights=(2, 12, 8, 3, 1)[:most])[0]


def invariant_calls(random: Random) -> Iterator[str]:
    for _ in range(600):
        legs = some_legs(random)
        [(p2, m2)] = points(random, legs)
        if random.random() < 0.25:
            p2, m2 = [str(x) for x in p2], [str(x).strip("()") for x in m2]
        keywords = options(random, legs)
        yield f"gm.Loop.from_invariants({p2}, {m2}, {keywords}).{quantity(random, legs)}"
    for _ in range(250):
        legs = some_legs(random)
        rows = points(random, legs, random.choice((1, 3, 9))) + points(random, legs)
        p2, m2 = (list(column) for column in zip(*rows, strict=True))
        keywords = options(random, legs)
        yield f"gm.Batch.from_invariants({p2}, {m2}, {keywords}).{quantity(random, legs)}"
    for _ in range(50):
        a, b, c = (round(random.uniform(-9, 9), 3) for _ in range(3))
        s = [[-2, a, b], [a, -3, c], [b, c, -2]]
        yield f"gm.Loop({s}, {options(random, 3)}).{quantity(random, 3)}"
        yield f"gm.Batch([{s}] * 2, {options(random, 3)}).{quantity(random, 3)}"
    for _ in range(10):
        [(p2, m2)] = points(random, 2)
        yield f"gm.Loop.from_invariants({p2}, {m2}).{quantity(random, 2)}"
        batch = f"gm.Batch.from_invariants([{p2}] * 3, {m2}, {options(random, 2)}, executor=pool)"
        yield f"with_threads(lambda pool: {batch}.{quantity(random, 2)})"


def momentum_calls(random: Random) -> Iterator[str]:
    for door, _ in product(("Loop", "Batch"), range(60)):
        legs = random.choice((2, 2, 3))
        r = [[0] * 4] + [[random.randint(-50, 50) / 10 for _ in range(4)] for _ in range(legs - 1)]
        given = f"{r if door == 'Loop' else [r, r[::-1]]}, {[1.5, 2, 0][:legs]}"
        yield f"gm.{door}.from_momenta({given}, {options(random, legs)}).{random.choice(TENSORS)}"
    for seed, (kind, (door, count), legs) in enumerate(
        product(KINDS, (("Loop", 0), ("Batch", 3)), (4,) * 8 + (5,) * 3 + (6,))
    ):
        asked = random.choice(TENSORS if legs == 4 else TENSORS[:3])
        keywords, given = random.choice(FAST), f"{seed}, {legs}, {kind!r}, {count}"
        m2 = f"[0, 0, 0, TOP{', 0' * (legs - 4)}]"
        source = f"event({given}, digits={random.choice((17, 17, 11, 8))})"
        yield f"gm.{door}.from_event({source}, {m2}, {keywords}).{asked}"
        triangle = f"[TOP] * 3, legs=[1, 2, {tuple(range(3, legs + 1))}]"
        yield f"gm.{door}.from_event({source}, {triangle}, {keywords}).{random.choice(TENSORS)}"
        if legs < 6 and seed % 2:
            loop = f"gm.{door}.from_momenta(offsets({given}), [0] * {legs}, {keywords})"
            yield f"with_snaps({loop}, lambda x: x.{random.choice(TENSORS[:3])})"


def large_calls(random: Random) -> Iterator[str]:
    """Many points or many digits, which take routes of their own."""
    for seed, (kind, asked) in enumerate(product(KINDS, ("scalar()", TENSORS[4]))):
        yield f"gm.Batch.from_event(event({seed}, 4, {kind!r}, 60), [TOP] * 4).{asked}"
        yield f"gm.Batch.from_momenta(offsets({seed}, 4, {kind!r}, 60), [0] * 4).{asked}"
    yield "lt.B1(np.linspace(-10, 10, 2501), 1, [[0], [4]])"
    yield "lt.D1(0, 0, 0, 0, 7, -np.geomspace(1e-9, 5, 60), 1, 1, 1, 1)"
    yield "pc.c12(1, 4, 9 + np.geomspace(1e-9, 5, 60), 2, 2, 3)"
    for digits, legs in product((16, 24, 32, 45), (2,) * 6 + (3,)):
        p2, m2 = (list(column) for column in zip(*points(random, legs, 2), strict=True))
        rest = f"backend='auto', digits={digits}).{random.choice(QUANTITIES[:6]).format(n=legs)}"
        yield f"gm.Loop.from_invariants({p2[0]}, {m2[0]}, {rest}"
        yield f"gm.Batch.from_invariants({p2}, {m2}, {rest}"


def hard_calls(random: Random) -> Iterator[str]:
    """The hard points of `honesty`, in each kind of input."""
    for number, door in product(range(198), ("Loop", "Batch")):
        legs = 3 if number % 7 == 0 else 2
        case = f"honesty.draw_case(0, {number}, {legs})"
        keywords = random.choice(FAST + PRECISE * (legs == 2))
        yield f"honesty.compute({case}, {door!r}, {keywords})"


def special_calls(random: Random) -> Iterator[str]:
    backends = [FAST[0], FAST[-1], PRECISE[2]]
    for point, keywords, asked in product(SPECIAL_POINTS, backends, QUANTITIES[1:6:4]):
        for door in ("Loop", "Batch"):
            given = point if door == "Loop" else "[" + point.replace("],", "]] * 2,", 1)
            integrals = f"gm.{door}.from_invariants({given}, {keywords})"
            yield f"with_snaps({integrals}, lambda x: x.{asked.format(n=2)})"
    # A fine point, a singular one, an invalid one, one that snaps, and one that is doubtful.
    mixed = "[[1, -3, 1], [1, 4, 1], [np.nan, 1, 1], [1 + 4e-16, -3, 1], [1 + 1e-10, -3, 1]]"
    for keywords, asked in product(backends + PRECISE[1:2], QUANTITIES[1:5] + QUANTITIES[-5:]):
        batch = f"gm.Batch.from_invariants({mixed}, [0, 1, 1], {keywords})"
        yield f"with_snaps({batch}, lambda x: x.{asked.format(n=3)})"
    triangle = [[0, 0, 0, 0], [3, 1, 0, 2], [5, -1, 2, 0]]
    for asked in BAD_REQUESTS:
        yield f"gm.Loop.from_momenta({triangle}, [1, 2, 3], {FAST[0]}).{asked}"
        yield f"gm.Batch.from_momenta([{triangle}], [1, 2, 3]).{asked}"
    beams = [[5, 0, 0, 5], [5, 0, 0, -5], [5, 4.207355, 0, 2.701512], [5, -4.207355, 0, -2.701512]]
    for m2 in ([0] * 4, [1e-14, 0, 0, 0], [1, 0, 0, 0], [0, 0, 0]):
        rest = f"[0] * 3, legs=[1, 2, (3, 4)], {random.choice(FAST)}"
        yield f"gm.Loop.from_event(gm.Event({beams}, {m2}), {rest}).scalar()"
        yield f"gm.Batch.from_event(gm.Event([{beams}] * 2, [[0] * 4, {m2}]), {rest}).scalar()"
    yield f"gm.Loop.from_momenta({[*beams[:2], [-10, 0, 0, 0]]}, [1] * 3, digits=8).b()"
    yield "gm.Batch.from_invariants(np.zeros((0, 1)), [1, 1]).scalar()"
    yield f"gm.Loop.from_momenta(offsets(0, 7, 'flat'), [TOP] * 7, {FAST[-1]}).scalar()"


def library_calls(random: Random) -> Iterator[str]:
    for names, module, count in ((LOOPTOOLS, "lt", 350), (PYCOLLIER, "pc", 300)):
        for _ in range(count):
            legs = some_legs(random, max(names))
            rows = [p2 + m2 for p2, m2 in points(random, legs, 3)]
            if random.random() < 0.05:
                rows[0][-1] = random.choice((-1.0, 1 + 1j, 0))
            arguments = [repr(x) for x in rows[0]]
            if random.random() < 0.3:
                arguments = [f"np.array({list(column)})" for column in zip(*rows, strict=True)]
            arguments += [options(random, legs)] * (module == "lt")
            call = f"{module}.{random.choice(names[legs])}{', '.join(arguments)})"
            yield (
                f"with_deltas(lambda: {call})" if module == "pc" and random.random() < 0.4 else call
            )
    for p2 in ("1, 4, 1", "1, [-3, 4], 1", "1 + 4e-16, [[-5], [2]], 1", "1 + 1e-10, -5, 1"):
        yield from (f"pc.c0({p2}, 0, 1, 1)", f"lt.C0({p2}, 0, 1, 1, digits=10)")
    for asked, keywords, m2 in product(GOLEM95, (FAST[0], FAST[-1], PRECISE[2]), (0, 1.5)):
        point = [[3, 1, 0, 2], [5, -1, 2, 0.5], m2, m2, 2 * m2]
        yield f"with_golem95({point}, lambda g: {asked}, {keywords}, mu2_scale_par=2)"


def command_calls(random: Random) -> Iterator[str]:
    fields = [{}, {"labels": [2]}, {"dim_shift": 1}, {"metrics": 1}, {"labels": [9]}]
    for backend, _ in product(("auto", "auto", "float64", "mpfr", "mpmath"), range(3)):
        records = [
            {"p2": [1, 4, 1], "m2": [0, 1, 1]},
            {"p2": [-1], "m2": [0, 0], "function": "DB0"},
        ]
        for p2, m2 in points(random, 2, 3) + points(random, 3):
            records.append({"p2": p2, "m2": [str(x) for x in m2], **random.choice(fields)})
        yield f"command('eval --digits 10 --backend {backend}', {records})"
        wrong = (1e-3, 1e-6, 1e-10)
        claims = [{"p2": [-1], "m2": [0, 0], "single_pole": 1, "finite": 2 + x} for x in wrong]
        claims += [record | {"finite": 0.5} for record in records]
        yield f"command('check --backend {backend}', {claims})"


def proved_calls(random: Random) -> Iterator[str]:
    if find_spec("flint"):
        for legs in (1, 2, 2, 2, 2, 3) * 6 + (4,):
            [(p2, m2)] = points(random, legs)
            given = f"Loop.from_invariants({p2}" if legs % 2 else f"Batch.from_invariants([{p2}]"
            yield f"gm.{given}, {m2}, digits=8, backend='arb').{quantity(random, legs)}"


def formula_calls(random: Random) -> Iterator[str]:
    for formula in FORMULAS * ("gs" in NAMES):
        for s in (7, -2.5, "'1e-20'", "np.array([1.0, 4.0, 9.0])"):
            yield f"gs.evaluate({formula}, {{s: {s}, m: 1}}, {random.choice(FAST + PRECISE)})"
        yield f"gs.expand({formula}).finite.subs({{s: 7, m: 1}}).evalf(15)"


def all_calls() -> dict[str, str]:
    """By id, such as "special-12". Each family has its own seed."""
    families = (
        invariant_calls, momentum_calls, large_calls, hard_calls, special_calls, library_calls,
        command_calls, proved_calls, formula_calls,
    )  # fmt: skip
    return {
        f"{family.__name__.removesuffix('_calls')}-{n}": call
        for family in families
        for n, call in enumerate(family(Random(family.__name__)))
    }
