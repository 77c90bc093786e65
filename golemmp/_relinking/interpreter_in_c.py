"""Writes the kernel's interpreters as C, from the table of instructions that numba's come from.

Each case is a C function, made by calling the instruction's Python function on `_Lanes`. Kinds and
interpreters with equally many parts share it. `_bindings/vectors.c` has the macros.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any

from .._kernel import instructions as codes
from .._kernel.instructions import EXTRA, INSTRUCTIONS, LANES, LOOP, parts_of
from .._kernel.lanes import EmittedLanes
from .._kernel.rule_book import KEY_LIMIT, LIMB_COUNTS, NODE_ROWS
from .._numbers.multi_double import MultiDouble, level_sums, normalised
from .._solve.fixed_precision import DONE

MOST_LIMBS_IN_C = 3  # each further limb more than doubles the time that the compiler takes
_MOST_LIMBS_IN_AVX512 = 2
_PROTOCOL = 1  # raise it with any change to what `serving` reads or writes
_LONGEST_INLINED = 30  # statements
_SIGNS = {"fadd": "+", "fsub": "-", "fmul": "*", "fdiv": "/"}
_SIGNS |= {"and_": "&", "or_": "|", "xor": "^", "shl": "<<", "lshr": ">>"}
_PARAMETERS = "const int32_t *code, double *registers, const arrays *io"


class _Lanes(EmittedLanes):
    """One C vector; or several, where an instruction needs all the lanes at once."""

    def __init__(self, case: _Case, vectors: Sequence[str]) -> None:
        self._case, self.vectors, self.count = case, vectors, case.width * len(vectors)

    def _each(self, formula: str, *others: _Lanes | float) -> _Lanes:
        """In the formula, @ stands for the width."""
        operands = zip(self.vectors, *(self.like(x).vectors for x in others), strict=True)
        return self._case.named([formula.format(*names) for names in operands])

    def like(self, number: _Lanes | float) -> _Lanes:
        if isinstance(number, _Lanes):
            return number
        text = repr(float(number)).replace("inf", "__builtin_inf()")
        text = '__builtin_nan("")' if math.isnan(number) else text
        return _Lanes(self._case, [f"SIMD@(set1)({text})"] * len(self.vectors))

    def _arithmetic(self, name: str, other: _Lanes) -> _Lanes:
        return self._each(f"{{}} {_SIGNS[name]} {{}}", other)

    def _bits(self, operation: str, operand: int) -> _Lanes:
        return self._each(f"(vector@)((bits@){{}} {_SIGNS[operation]} {operand:#x}u)")

    def __neg__(self) -> _Lanes:
        return self._each("-{}")

    def __abs__(self) -> _Lanes:
        return self._bits("and_", 2**63 - 1)

    def sqrt(self) -> _Lanes:
        return self._each("SIMD@(sqrt)({})")

    def floor(self) -> _Lanes:
        return self._each("SIMD@(floor)({})")

    def fused(self, factor: _Lanes | float, term: _Lanes | float) -> _Lanes:
        return self._each("SIMD@(fmadd)({}, {}, {})", factor, term)

    def sign(self) -> _Lanes:
        return self._bits("and_", 2**63)._bits("or_", 0x3FF << 52)

    def at_most(self, *limit_then_otherwise: _Lanes | float) -> _Lanes:
        return self._each("AT_MOST@({}, {}, {}, {})", *limit_then_otherwise)

    def _listed(self, lane_of: Callable[[int], str]) -> _Lanes:
        lanes = ", ".join(map(lane_of, range(self._case.width) if self.count > 1 else (0, 0)))
        return self._each("{{" + lanes + "}}")

    def swapped(self, distance: int) -> _Lanes:
        if between := distance // self._case.width:
            return _Lanes(self._case, [self.vectors[n ^ between] for n in range(len(self.vectors))])
        return self._listed(lambda lane: f"{{0}}[{lane ^ distance}]")

    def _entries(self, start: int, limbs: int) -> list[_Lanes]:
        def part(n: int) -> _Lanes:
            first = start * limbs + n
            return self._listed(lambda k: f"io->tables[{first} + {limbs} * ((bits@){{0}})[{k}]]")

        return list(map(part, range(limbs)))


class _Case:
    """The statements of one instruction, for vectors of `width` doubles. 1 is a point's."""

    def __init__(self, width: int) -> None:
        self.width, self._lanes = width, LANES if width > 1 else 1
        self._lines: list[str] = []
        self._offsets = [0]  # of the vectors that one pass of the loop over the lanes works on
        self._operands = 0  # those that were read since `word` last moved

    def named(self, formulas: Sequence[str]) -> _Lanes:
        names = [f"x{len(self._lines) + n}" for n in range(len(formulas))]
        self._lines += (f"vector@ {a} = {b};" for a, b in zip(names, formulas, strict=True))
        return _Lanes(self, names)

    def _operand(self) -> str:
        self._operands += 1
        return f"word[{self._operands - 1}]"

    def _places(self, first: str, parts: int) -> list[list[str]]:
        starts = range(0, parts * self._lanes, self._lanes)
        return [[f"{first} + lane + {start + n}" for n in self._offsets] for start in starts]

    def _read(self, parts: int, first: str = "") -> list[_Lanes]:
        places = self._places(first or f"registers + {self._operand()}", parts)
        return [self.named([f"LOAD@({place})" for place in part]) for part in places]

    def _write(self, parts: Sequence[_Lanes]) -> None:
        places = self._places(f"registers + {self._operand()}", len(parts))
        for own, part in zip(places, parts, strict=True):
            self._lines += (f"STORE@({a}, {b});" for a, b in zip(own, part.vectors, strict=True))

    def load(self) -> None:
        for side in self._read(2, f"io->inputs + 2 * {self._operand()}"):
            self._write([side])

    def load_node(self, limbs: int) -> None:
        self._write(self._read(limbs, f"io->inputs + {limbs * LANES} * {self._operand()}"))

    def store(self) -> None:
        """Only the first limb is kept, as the caller gets doubles."""
        sides, row = self._read(1) + self._read(1), self._operand()
        for n, side in enumerate(sides):
            self._lines.append(f"STORE@(io->outputs + 2 * {row} + {n}, {side.vectors[0]});")

    def widen(self, given: tuple[int, ...], wanted: int) -> None:
        parts = [part for count in given for part in self._read(count)]
        self._write(parts + [parts[0].like(0)] * (wanted - len(parts)))

    def sum(self, parts: int) -> None:
        sums = [self.named(["SIMD@(set1)(0.0)"]) for _ in range(parts)]
        self._lines.append("for (int32_t terms = *word++; terms; terms--, word += 2) {")
        totals = level_sums(parts, [sums], [(self._read(parts), self._read(parts))])
        pairs = zip(sums, totals, strict=True)
        self._lines += (*(f"{a.vectors[0]} = {b.vectors[0]};" for a, b in pairs), "}")
        self._operands = 0
        self._write(normalised(sums))

    def compute(self, function: Callable[..., Any], counts: tuple[int, ...], mixes: bool) -> None:
        """A count of 0 is a plain double. One that `mixes` the lanes takes them all in one pass."""
        if mixes:
            self._offsets = list(range(0, self._lanes, self.width))
        found = function(*(MultiDouble(*self._read(n)) if n else self._read(1)[0] for n in counts))
        for x in found if isinstance(found, tuple) else (found,):
            self._write(x.parts if isinstance(x, MultiDouble) else [x])

    def as_function(self, name: str) -> str:
        length = "SHORT" if len(self._lines) <= _LONGEST_INLINED else "LONG"
        step = self.width * len(self._offsets)
        lines = [
            f"{length} TARGET@ const int32_t *{name}({_PARAMETERS}) {{",
            "const int32_t *word = code;",
            "(void)io;",
            f"for (size_t lane = 0; lane < {self._lanes}; lane += {step}) {{",
            "word = code + 1;",
            *self._lines,
            "}",
            f"return word + {self._operands};",
            "}",
        ]
        return "\n".join(lines).replace("@", str(self.width))


def _emissions(limbs: int, for_nodes: bool) -> Iterator[tuple[int, tuple[Any, ...]]]:
    """Each instruction's code, with the method of `_Case` that writes it and its arguments."""
    if for_nodes:
        yield codes.LOAD_NODE, (_Case.load_node, limbs)
    else:
        yield codes.LOAD, (_Case.load,)
        yield from ((code, (_Case.store,)) for code in (codes.STORE, codes.STORE_PARTS))
    yield codes.JOIN, (_Case.widen, (1, 1), parts_of(EXTRA, limbs))
    for kind, code in codes.SUMS.items():
        yield code, (_Case.sum, parts_of(kind, limbs))
    for (given, wanted), code in codes.WIDEN.items():
        yield code, (_Case.widen, (parts_of(given, limbs),), parts_of(wanted, limbs))
    for (name, _), instruction in INSTRUCTIONS.items():
        counts = tuple(0 if x is None else parts_of(x, limbs) for x in instruction.inputs)
        yield (
            instruction.code,
            (_Case.compute, instruction.function, counts, name == "across_lanes"),
        )


def _for_width(width: int, most_limbs: int) -> str:
    """The functions run_WIDTH_LIMBS, after their cases."""
    texts: list[str] = []
    names: dict[tuple[Any, ...], str] = {}
    for limbs in range(1, most_limbs + 1):
        labels: dict[str, str] = {}
        for code, emission in _emissions(limbs, width > 1):
            if emission not in names:
                emission[0](case := _Case(width), *emission[1:])
                names[emission] = f"case_{width}_{len(names)}"
                texts.append(case.as_function(names[emission]))
            labels[names[emission]] = labels.get(names[emission], "") + f"case {code}: "
        texts += (
            f"LONG TARGET{width} const int32_t *run_{width}_{limbs}({_PARAMETERS}) {{",
            "for (;;) switch (*code) {",
            *(f"{own}code = {name}(code, registers, io); break;" for name, own in labels.items()),
            "default: return code;\n}\n}",
        )
    return "\n".join(texts)


@cache
def _essentials() -> str:
    """All that a tape relies on: the kernel's constants, and every instruction."""
    constants = {"LANES": LANES, "LOOP": LOOP, "DONE": DONE, "NODE_ROWS": NODE_ROWS}
    constants |= {"LIMB_COUNTS": LIMB_COUNTS, "PROTOCOL": _PROTOCOL}
    listed = ", ".join(f"{name} = {number}" for name, number in constants.items())
    limit = f"static const double KEY_LIMIT = {KEY_LIMIT}.0;"
    return f"enum {{ {listed} }};\n{limit}\n{_for_width(1, MOST_LIMBS_IN_C)}"


@cache
def fingerprint() -> str:
    """It changes with what an instruction computes, and not with a comment or a new release."""
    return hashlib.sha256(_essentials().encode()).hexdigest()[:16]


def interpreters() -> str:
    counts = range(1, MOST_LIMBS_IN_C + 1)
    for_point = ", ".join(f"run_1_{n}" for n in counts)
    for_nodes = ", ".join(
        f"{{run_4_{n}, run_{8 if n <= _MOST_LIMBS_IN_AVX512 else 4}_{n}}}" for n in counts
    )
    parts = (
        "/* ---- The interpreters, generated from golemmp's table of instructions ---- */\n",
        f'static const char FINGERPRINT[] = "{fingerprint()}";',
        "#pragma GCC diagnostic push",
        '#pragma GCC diagnostic ignored "-Wunused-variable" /* a formula may drop a result */',
        _essentials(),
        _for_width(4, MOST_LIMBS_IN_C),
        _for_width(8, _MOST_LIMBS_IN_AVX512),
        "#pragma GCC diagnostic pop",
        f"static interpreter *const FOR_POINT[] = {{{for_point}}};",
        f"static interpreter *const FOR_NODES[][2] = {{{for_nodes}}}; /* in AVX2 and AVX-512 */\n",
    )
    return "\n".join(parts)
