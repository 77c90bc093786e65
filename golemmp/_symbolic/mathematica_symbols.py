"""The calls that stand for one symbol: scalar products, components of vectors, and parameters.

Such a symbol is named by Mathematica's text for it, in one spelling: `p.q`, `FVD[p, mu]` or
`CKM[3, 3]`. No plain name looks like that, so different things never share a symbol.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import product
from typing import Any

import sympy

from .._numbers.errors import InputError
from .._numbers.limits import shown
from .field import Expr, eps

DIMENSION = 4 - 2 * eps

# The arguments of these heads are labels, even if they are names.
_PARAMETERS = re.compile(
    r"SMP|FCGV|GaugeXi|Subscript|Index|Mass|Mat|Polarization|CKMC?|Mf2?|SDF?|"
    r"SUN(F|D|TF|F?Delta|F?Index)"
)
# These are functions or matrices, even of whole numbers. Mathematica's own are capitalised words.
_FUNCTIONS = re.compile(
    r"[A-Z][a-z]{2}.*|[A-F][0-9]+i?|(PaX|PV|pv).*|[DNO]|If|GCD|LCM|HPL|G[AS][DE]?"
)
_FEYNARTS_INDEX = re.compile(r"(Gen|Col|Glu|Sfe|Cha|Neu)[0-9]+")
_OPEN_INDICES = re.compile(r"FVD?\[.*, (\w+)\]|MTD?\[(\w+), (\w+)\]")


class LorentzIndex(sympy.Function):  # type: ignore[misc]
    """An index and its dimension. In a product it stands where a vector would."""


def spelled(x: Any) -> str:
    """An argument as it stands in a name. A string still has its quotes."""
    return "{" + ", ".join(map(spelled, x)) + "}" if isinstance(x, list) else str(x)


def call_name(head: str, arguments: Sequence[Any]) -> str:
    return f"{head}[{spelled(list(arguments))[1:-1]}]"


def is_parameter(head: str, arguments: Sequence[Any]) -> bool:
    """Whether the call is a constant with labels, and so no function of a variable."""
    takes_names = bool(_PARAMETERS.fullmatch(head))

    def is_label(x: Any) -> bool:
        if isinstance(x, list):
            return takes_names and all(map(is_label, x))
        if isinstance(x, str) or x.is_Integer or _FEYNARTS_INDEX.fullmatch(str(x)):
            return True
        return takes_names and x != eps and (x.is_Atom or (-x).is_Atom)

    return all(map(is_label, arguments)) and (takes_names or not _FUNCTIONS.fullmatch(head))


def in_all_dimensions(x: Expr, dimension: Expr = 4) -> Expr:
    """An external momentum is the same vector in 4 and in D dimensions."""
    if dimension not in (4, DIMENSION) and not isinstance(dimension, sympy.Symbol):
        raise InputError(f"{shown(x)} must have 4 or D dimensions: external momenta have no others")
    return x


def index(name: Expr, dimension: Expr = 4) -> Expr:
    if not name.is_Symbol or not name.name.isalnum():
        raise InputError(f"a Lorentz index must be a plain name, not {shown(name)}")
    return LorentzIndex(in_all_dimensions(name, dimension), dimension)


def scalar_product(a: Expr, b: Expr | None = None) -> Expr:
    """a·b, or a·a, multiplied out into one symbol for each pair of vectors."""
    terms = product(_vectors(a), _vectors(a if b is None else b))
    return sympy.Add(*(x * y * _pair(p, q) for (x, p), (y, q) in terms))


def cartesian_product(*vectors: Expr) -> Expr:
    """The same for the spatial parts."""
    x = scalar_product(*vectors)
    return x.xreplace(
        {y: sympy.Symbol(call_name("CSP", y.name.split("."))) for y in x.free_symbols}
    )


def _vectors(x: Expr) -> list[tuple[Expr, Expr]]:
    """The number and the vector of each term of a sum."""
    if x.is_Mul and len(x.args) == 2 and x.args[0].is_Number:
        return [(x.args[0] * y, vector) for y, vector in _vectors(x.args[1])]
    if x.is_Add:
        return [term for y in x.args for term in _vectors(y)]
    if isinstance(x, LorentzIndex) or x.is_Symbol and "." not in x.name:
        return [(sympy.S.One, x)]
    if x.is_zero:
        return []
    raise InputError(
        f"a scalar product holds {shown(x)}, which is no sum of vectors times numbers: take other "
        "factors out of it, and write a power as (p.q)^2"
    )


def _pair(*vectors: Expr) -> Expr:
    momenta = sorted(x.name for x in vectors if x.is_Symbol)
    indices = [x.args for x in vectors if not x.is_Symbol]
    if not indices:
        return sympy.Symbol(".".join(momenta))
    head = ("FV" if momenta else "MT") + ("" if any(size == 4 for _, size in indices) else "D")
    return sympy.Symbol(call_name(head, momenta + sorted(x.name for x, _ in indices)))


def open_indices(x: Expr) -> list[str]:
    """The Lorentz indices of an expression. A sum over one is refused, as it may hide a D."""
    if x.is_Symbol:
        match = _OPEN_INDICES.fullmatch(x.name)
        found = [name for name in match.groups() if name] if match else []
    elif x.is_Mul or x.is_Pow:
        found = [name for y in x.args for name in open_indices(y)] * (2 if x.is_Pow else 1)
    else:
        found = list({name for y in x.args for name in open_indices(y)})
    for name in (name for name in found if found.count(name) > 1):
        raise InputError(f"the Lorentz index {name} is summed over: apply Contract first")
    return found
