"""The heads and names of LoopTools, FeynCalc, Package-X and Mathematica itself.

The measures of LoopTools and Package-X give the same terms through ε⁰ unless there is a double
pole.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import sympy

from .._api.function_names import checked_id
from .._numbers.errors import InputError
from .._numbers.limits import MAX_NUMBER_LENGTH, MAX_RANK, shown, whole_number
from .field import Expr, eps
from .functions import DiscB, function
from .limits import MAX_POWER
from .logarithms import log
from .names import MAX_LEGS, Name
from .numeric import bits_in

_EPSILONS = ("Epsilon", "EpsilonUV", "EpsilonIR", "epsilon", "eps", "ε", "ϵ")
NAMES: dict[str, Expr] = {
    **dict.fromkeys(_EPSILONS, eps),
    **dict.fromkeys(("D", "𝒹"), 4 - 2 * eps),
    **dict.fromkeys(("Pi", "π"), sympy.pi),
    "E": sympy.E,
    "I": sympy.I,
    "EulerGamma": sympy.EulerGamma,
    "Infinity": sympy.oo,
    "ComplexInfinity": sympy.zoo,
    "Indeterminate": sympy.nan,
}
# FeynCalc prints these with its functions. They say how it rewrites them, and change no value.
IDLE_OPTIONS = ("PaVeAutoOrder", "PaVeAutoReduce", "BReduce", "A0ToB0")

_MAX_BITS = 4 * MAX_NUMBER_LENGTH


def require_short(length: float) -> None:
    if length > _MAX_BITS:
        raise InputError(f"a number is past the limit of {MAX_NUMBER_LENGTH} digits")


def _small(x: Expr) -> Expr:
    """sympy computes powers and Γ functions of numbers at once, however long that takes."""
    numbers = x.atoms(sympy.Number) | ({x.evalf(2)} if x.is_number and x.is_finite else set())
    if any(abs(y) > MAX_POWER for y in numbers) or bits_in(*x.atoms(sympy.Rational)) > 64:
        raise InputError(f"{shown(x)} is past the limit of {MAX_POWER} on an exponent or an index")
    return x


def power(base: Expr, exponent: Expr) -> Expr:
    sizes = [abs(y) for y in _small(exponent).atoms(sympy.Number)]
    inside = bits_in(*(exponent if base is sympy.E else base).atoms(sympy.Rational))
    require_short(inside * max(sizes, default=1) * (1 if exponent.is_Integer else 20))
    return base**exponent


def _kallen(a: Expr, b: Expr, c: Expr) -> Expr:
    return a**2 + b**2 + c**2 - 2 * a * b - 2 * a * c - 2 * b * c


def _count(x: Any, what: str, most: int = MAX_RANK) -> int:
    return whole_number(x, what, 0, most)


def _package_x(legs: int, *arguments: Expr) -> Expr:
    """The pairs of zeros, how often each index occurs, the invariants, and the masses unsquared."""
    metrics, *counts = (_count(x, "an index of Package-X") for x in arguments[:legs])
    labels = tuple(label for label, count in enumerate(counts, 2) for _ in range(count))
    masses = (power(m, sympy.Integer(2)) for m in arguments[-legs:])
    return function(Name(legs, metrics, labels))(*arguments[legs:-legs], *masses)


def _pave(arguments: Sequence[Any]) -> Expr:
    """PaVe[indices…, {invariants}, {squared masses}]"""
    if [isinstance(x, list) for x in arguments] != [False] * (len(arguments) - 2 or 1) + [True] * 2:
        raise InputError("PaVe takes its indices, a list of invariants and one of squared masses")
    *indices, invariants, masses = arguments
    legs = whole_number(len(masses), "the number of PaVe's masses", 1, MAX_LEGS)
    digits = "".join(sorted(str(_count(x, "an index of PaVe", legs - 1)) for x in indices))
    name = Name.read("ABCD"[legs - 1] + digits)
    if name is None:
        raise InputError(f"PaVe has the indices {digits}, but its zeros must come in pairs")
    return function(name)(*invariants, *masses)


def _by_id(legs: int, id: Expr, *arguments: Expr) -> Expr:
    found = checked_id(str(id), "ABCD"[legs - 1] + "0i", legs)
    name = Name(legs, found.metrics, tuple(sorted(found.labels)), (1,) * found.derivative)
    return function(name)(*arguments)


# Each head's function, and its number of arguments.
_HEADS: dict[str, tuple[Callable[..., Expr], int]] = {
    "Sqrt": (lambda x: power(x, sympy.S.Half), 1),
    "Exp": (partial(power, sympy.E), 1),
    "Log": (log, 1),
    "Re": (lambda x: sympy.re(x, evaluate=x.is_number), 1),  # sympy would multiply it out
    "Im": (lambda x: sympy.im(x, evaluate=x.is_number), 1),
    "Abs": (lambda x: sympy.Abs(x, evaluate=x.is_number), 1),
    "Conjugate": (sympy.conjugate, 1),
    "Gamma": (lambda x: sympy.gamma(_small(x)), 1),
    "Zeta": (lambda x: sympy.zeta(_small(x)), 1),
    "PolyLog": (lambda n, x: sympy.polylog(_count(n, "PolyLog's index"), x, evaluate=False), 2),
    "DiscB": (DiscB, 3),
    "Kallenλ": (_kallen, 3),
    "ScalarC0": (partial(_package_x, 3, 0, 0, 0), 6),
    "ScalarD0": (partial(_package_x, 4, 0, 0, 0, 0), 10),
}
for _legs, _letter in enumerate("ABCD", 1):
    _HEADS[f"PV{_letter}"] = partial(_package_x, _legs), _legs + Name(_legs).arguments
    _HEADS[f"{_letter}0i"] = partial(_by_id, _legs), 1 + Name(_legs).arguments


def is_head(name: str) -> bool:
    return name == "PaVe" or name in _HEADS or Name.read(name) is not None


def applied(head: str, arguments: Sequence[Any]) -> Expr:
    if head == "PaVe":
        return _pave(arguments)
    if head in _HEADS:
        build, count = _HEADS[head]
    elif name := Name.read(head):
        build, count = function(name), name.arguments
    else:
        known = ", ".join(sorted({*_HEADS, "PaVe"}))
        raise InputError(
            f"the head {shown(head)} is unknown. Known are LoopTools' names up to four legs, such "
            f"as B0, DB1 and C12, and {known}"
        )
    if len(arguments) != count or any(isinstance(x, list) for x in arguments):
        raise InputError(f"{head} takes {count} arguments and no list, not {shown(arguments)}")
    return build(*arguments)
