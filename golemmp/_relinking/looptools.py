"""The sources of libooptools.a, which stands in for LoopTools, and its two headers."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from string import Template

import mpmath

from .._api.function_names import checked_id
from .looptools_names import DERIVATIVES, LETTERS, RANKS, SLOTS, Function, caches, functions, ids
from .packaged import packaged

_REAL_SETTINGS = "mudim", "delta", "lambda", "minmass", "maxdev", "uvdiv", "diffeps", "zeroeps"
_WHOLE_SETTINGS = "warndigits", "errdigits", "versionkey", "debugkey", "cmpbits"
# LoopTools' Fortran header leaves these to the program, and a second declaration is an error.
_UNDECLARED = "uvdiv", "diffeps", "zeroeps", "cmpbits"
_DILOGARITHMS = "Li2", "Li2C", "Li2omx", "Li2omxC"
_BERNOULLI_TERMS = 13  # each gains a factor of 36 or more


def sources() -> dict[str, str]:
    parts = [
        *map(_packaged, ("state.c", "queries.c")),
        *_tables(),
        *map(_packaged, ("values.c", "cache.c", "calls.c", "settings.c", "dilogarithm.c")),
        *map(_entry_point, functions()),
    ]
    values = (f"#define {x}val{c}(id,p) cache(p+id,{n + 1})" for n, x, c in caches())
    return {
        "Makefile": _packaged("Makefile"),
        "looptools.c": "\n".join(parts),
        "looptools.h": _filled(
            "looptools.h.in", ids=_id_macros(1), values=values, declarations=_fortran_declarations()
        ),
        "clooptools.h": _filled("clooptools.h.in", ids=_id_macros(0), functions=_c_functions()),
    }


def _packaged(name: str) -> str:
    return packaged(f"looptools/{name}")


def _filled(template: str, **lines: Iterator[str]) -> str:
    return Template(_packaged(template)).substitute({k: "\n".join(v) for k, v in lines.items()})


def _query(**fields: object) -> str:
    """The initialiser of a `Query` in C."""
    return f"{{{json.dumps(json.dumps(fields, separators=(',', ':'))[1:-1])}, NULL}}"


def _has_uv_pole(id: str, legs: int) -> bool:
    """By power counting. E0000 and E00ij have UV poles too, which cancel in the tensor."""
    named = checked_id(id, id, legs)
    if legs == 5:
        return named.metrics > 0 and 2 * named.metrics + len(named.labels) == 4
    return named.metrics + 2 - legs - named.derivative >= 0


def _tables() -> Iterator[str]:
    """Each coefficient with its queries, and the dilogarithm's series."""
    families = []
    for legs, (letter, rank) in enumerate(zip(LETTERS, RANKS, strict=True), 1):
        yield f"static Coefficient coefficients_{letter}[] = {{"
        for id in ids(legs):
            fields = {} if id == ids(legs)[0] else {"function": id}
            queries = f"{_query(**fields)}, {_query(**fields, uv=True)}"
            yield f'    {{"{id}", {_has_uv_pole(id, legs):d}, {queries}}},'
        yield "};"
        in_table = sum(id not in DERIVATIVES for id in ids(legs))
        table = _query(max_rank=rank, origin=1)
        families.append(f"    {{{len(ids(legs))}, {in_table}, coefficients_{letter}, {table}}},")
    yield from ("static Family families[] = {", *families, "};")

    yield "static const long double bernoulli_terms[] = {"
    for n in range(2, 2 * _BERNOULLI_TERMS + 1, 2):
        numerator, denominator = mpmath.bernfrac(n)
        yield f"    {numerator}.0L / {denominator * math.factorial(n + 1)}.0L,"
    yield "};\n"


def _signature(function: Function, complex_type: str, result_type: str) -> str:
    """As Fortran calls it, with every argument by reference."""
    result, first = {
        "get": ("long long", []),
        "i": (result_type, ["const int *lt_id"]),
        "named": (result_type, []),
    }.get(function.form, ("void", [f"{complex_type} *lt_slots"]))
    parameters = first + [f"const double *{name}" for name in function.arguments]
    return f"{result} {function.symbol}({', '.join(parameters)})"


def _entry_point(function: Function) -> str:
    legs, rest = function.legs, f"{function.is_complex:d}, arguments"
    id = SLOTS * ids(legs).index(function.id) + 1 if function.id else "*lt_id"
    statement = {
        "get": f"return get({legs}, {rest})",
        "put": f"put(lt_slots, {legs}, ALL, {rest})",
        "scalar": f"put(lt_slots, {legs}, 0, {rest})",
    }.get(function.form, f"return one_slot({id}, {legs}, {rest})")
    return (
        f"PUBLIC {_signature(function, 'double complex', 'double complex')} {{\n"
        f"    const double *arguments[] = {{{', '.join(function.arguments)}}};\n"
        f"    {statement};\n}}\n"
    )


def _id_macros(first: int) -> Iterator[str]:
    for legs, letter in enumerate(LETTERS.lower(), 1):
        yield from (f"#define {id} {first + SLOTS * n}" for n, id in enumerate(ids(legs)))
        yield f"#define N{letter * 2} {SLOTS * len(ids(legs))}"


def _fortran_declarations() -> Iterator[str]:
    kinds = {"get": "memindex", "i": "ComplexType", "named": "ComplexType"}
    types = {f.name: kinds[f.form] for f in functions() if f.form in kinds}
    types |= dict.fromkeys(_DILOGARITHMS, "ComplexType")
    for kind, names in (
        ("RealType", _REAL_SETTINGS),
        ("integer", (*_WHOLE_SETTINGS, "epsi", "cachelast")),
    ):
        types |= {f"get{name}": kind for name in names if name not in _UNDECLARED}
    return (f"      {kind} {name}\n      external {name}" for name, kind in types.items())


def _inline(result: str, name: str, parameters: list[str], body: str) -> str:
    return f"static inline {result} {name}({', '.join(parameters) or 'void'}) {{\n    {body}\n}}"


def _c_function(function: Function) -> str:
    """It takes its arguments by value, and its id counts from 0."""
    kind = "ComplexType" if function.is_complex else "double"
    parameters = [f"{kind} {name}" for name in function.arguments]
    call = ", ".join(f"(const double *)&{name}" for name in function.arguments)
    symbol = function.symbol
    result, first, body = {
        "get": ("memindex", [], f"return {symbol}({call});"),
        "named": ("ComplexType", [], f"return lt_complex({symbol}({call}));"),
        "i": (
            "ComplexType",
            ["int lt_id"],
            f"lt_id++; return lt_complex({symbol}(&lt_id, {call}));",
        ),
    }.get(function.form, ("void", ["ComplexType *lt_slots"], f"{symbol}(lt_slots, {call});"))
    declaration = _signature(function, "ComplexType", "lt_result")
    return _inline(result, function.name, first + parameters, f"extern {declaration};\n    {body}")


def _c_functions() -> Iterator[str]:
    yield from map(_c_function, functions())
    for number, letter, suffix in caches():
        cache, index = f"{letter}cache{suffix}", "memindex lt_index"
        yield _inline("COMPLEX *", cache, [index], f"return CACHEPTR({number}, lt_index);")
        value = f"return ToComplex({cache}(lt_index)[lt_id]);"
        yield _inline("ComplexType", f"{letter}val{suffix}", ["int lt_id", index], value)
    for name in _DILOGARITHMS:
        body = (
            f"COMPLEX lt_z;\n    extern void {name.lower()}sub_(COMPLEX *, const double *);\n"
            f"    {name.lower()}sub_(&lt_z, (const double *)&lt_x);\n    return ToComplex(lt_z);"
        )
        kind = "ComplexType" if name.endswith("C") else "double"
        yield _inline("ComplexType", name, [f"{kind} lt_x"], body)
    for kind, names in ("double", _REAL_SETTINGS), ("int", _WHOLE_SETTINGS):
        for name in names:
            yield _setting(kind, f"get{name}", [])
            yield _setting("void", f"set{name}", [kind])
    yield _setting("int", "getepsi", [])
    yield _setting("void", "setdebugrange", ["int", "int"])


def _setting(result: str, name: str, kinds: list[str]) -> str:
    """As in LoopTools, setmudim is a macro for Setmudim."""
    declared = ", ".join(f"const {kind} *" for kind in kinds) or "void"
    call = f"{name}_({', '.join(f'&lt_x{n}' for n in range(len(kinds)))})"
    body = f"extern {result} {name}_({declared});\n    {'return ' * (result != 'void')}{call};"
    parameters = [f"{kind} lt_x{n}" for n, kind in enumerate(kinds)]
    inline = _inline(result, name.capitalize(), parameters, body)
    return f"{inline}\n#define {name} {name.capitalize()}"
