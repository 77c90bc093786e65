"""The heads and names of LoopTools, FeynCalc, Package-X and Mathematica itself.

The measures of LoopTools and Package-X give the same terms through ε⁰ unless there is a double
pole.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import sympy

from .._api.function_names import checked_id
from .._numbers.errors import InputError
from .._numbers.limits import MAX_NUMBER_LENGTH, MAX_RANK, shown, whole_number
from . import mathematica_symbols as symbols
from . import package_x
from .dilogarithm import DiLog, Ln, Sqrt
from .field import Expr, eps
from .functions import DiscB, function
from .limits import MAX_POWER
from .logarithms import log, parsed_log
from .names import MAX_LEGS, Name
from .numeric import bits_in

_MSBAR = log(4 * sympy.pi) - sympy.EulerGamma
_EPSILON_BAR = sympy.Dummy("PaXEpsilonBar")
_EPSILONS = ("Epsilon", "EpsilonUV", "EpsilonIR", "Eps", "epsilon", "eps", "ε", "ϵ")
NAMES: dict[str, Expr] = {
    **dict.fromkeys(_EPSILONS, eps),
    **dict.fromkeys(("D", "Dim", "𝒹"), symbols.DIMENSION),
    **dict.fromkeys(("Dminus4", "Dminus4Eps"), -2 * eps),
    **dict.fromkeys(("Divergence", "DR1eps"), 1 / eps),
    **{f'SMP["Delta{kind}"]': 1 / eps + _MSBAR for kind in ("", "_UV", "_IR")},
    **{f"Zeta{n}": sympy.zeta(n) for n in (2, 4, 6, 8, 10)},
    "PaXEpsilonBar": _EPSILON_BAR,
    "Finite": sympy.S.One,  # FormCalc's mark on the terms that come from ε/ε
    **dict.fromkeys(("Pi", "π"), sympy.pi),
    "E": sympy.E,
    "I": sympy.I,
    "EulerGamma": sympy.EulerGamma,
    "Catalan": sympy.Catalan,
    "GoldenRatio": sympy.GoldenRatio,
    "Degree": sympy.pi / 180,
    "Infinity": sympy.oo,
    "ComplexInfinity": sympy.zoo,
    "Indeterminate": sympy.nan,
}
# FeynCalc prints these with its functions. They say how it rewrites them, and change no value.
_IDLE_OPTIONS = (
    *("PaVeAutoOrder", "PaVeAutoReduce", "BReduce", "A0ToB0", "B0Real", "B0Unique"),
    "Transversality",
)

_MORE_LEGS = "Formulas have up to four legs; golemmp.looptools and Loop have the numbers for more"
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


def _root(x: Expr) -> Expr:
    """The root of a float is not rounded, so that a mass gets its square back."""
    return sympy.sqrt(x, evaluate=False) if x.has(sympy.Float) else power(x, sympy.S.Half)


def _elementary(function: Any, x: Expr) -> Expr:
    """sinh and cosh grow like exp, so they have its limit."""
    return function(_small(x) if x.is_number and function in (sympy.sinh, sympy.cosh) else x)


def _polylog(n: Any, x: Expr) -> Expr:
    return sympy.polylog(_count(n, "PolyLog's index"), x, evaluate=False)


def _count(x: Any, what: str, most: int = MAX_RANK) -> int:
    return whole_number(x, what, 0, most)


def _pave(arguments: Sequence[Any]) -> Expr:
    """PaVe[indices…, {invariants}, {squared masses}]"""
    lists = arguments[-2:]
    if len(arguments) < 3 or not all(isinstance(x, list) and _are_plain(x) for x in lists):
        raise InputError("PaVe takes its indices, a list of invariants and one of squared masses")
    *indices, invariants, masses = arguments
    if len(masses) > MAX_LEGS:
        raise InputError(f"PaVe has {len(masses)} masses. {_MORE_LEGS}")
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


def _component(dimension: Expr, vector: Expr, name: Expr) -> Expr:
    return symbols.scalar_product(vector, symbols.index(name, dimension))


def _metric(dimension: Expr, *names: Expr) -> Expr:
    return symbols.scalar_product(*(symbols.index(name, dimension) for name in names))


def _scalar_product(*vectors: Expr, Dimension: Any = 4) -> Expr:
    return symbols.in_all_dimensions(symbols.scalar_product(*vectors), Dimension)


# Each head's function, and then the numbers of arguments that it takes.
_HEADS: dict[str, tuple[Any, ...]] = {
    "Sqrt": (_root, 1),
    "Power": (power, 2),
    "Exp": (partial(power, sympy.E), 1),
    "Log": (lambda *x: parsed_log(x[-1]) / (log(x[0]) if x[1:] else 1), 1, 2),
    "Re": (lambda x: sympy.re(x, evaluate=x.is_number), 1),  # sympy would multiply it out
    "Im": (lambda x: sympy.im(x, evaluate=x.is_number), 1),
    "Abs": (lambda x: sympy.Abs(x, evaluate=x.is_number), 1),
    "Arg": (sympy.arg, 1),
    "Sign": (sympy.sign, 1),
    "Complex": (lambda x, y: x + sympy.I * y, 2),
    "Rational": (lambda x, y: x / y, 2),
    "Conjugate": (sympy.conjugate, 1),
    "Gamma": (lambda x: sympy.gamma(_small(x)), 1),
    "PolyGamma": (lambda *x: sympy.polygamma(*map(_small, (sympy.S.Zero, *x)[-2:])), 1, 2),
    "Zeta": (lambda x: sympy.zeta(_small(x)), 1),
    "PolyLog": (_polylog, 2),
    **{f"Li{n}": (partial(_polylog, n), 1) for n in (2, 3, 4)},
    # Package-X
    "Ln": (Ln, 2),
    "DiLog": (DiLog, 2),
    "DiscB": (DiscB, 3),
    **dict.fromkeys(("Kallenλ", "KallenLambda"), (package_x.kallen, 3)),
    **dict.fromkeys(("Kibbleϕ", "Kibbleφ", "KibblePhi"), (package_x.kibble, 6)),
    "ScalarC0": (partial(package_x.scalar, 3), 6),
    "ScalarD0": (partial(package_x.scalar, 4), 10),
    "ScalarC0IR6": (package_x.soft_triangle, 3),
    # FormCalc
    "Den": (lambda p2, m2, n=sympy.S.One: power(p2 - m2, -n), 2, 3),
    "IGram": (lambda x: 1 / x, 1),
    # FeynCalc
    **dict.fromkeys(("SmallVariable", "FCI", "FCE", "ExpandScalarProduct"), (lambda x: x, 1)),
    "Momentum": (symbols.in_all_dimensions, 1, 2),
    "LorentzIndex": (symbols.index, 1, 2),
    **dict.fromkeys(("SP", "SPD", "ScalarProduct"), (_scalar_product, 1, 2)),
    **dict.fromkeys(("Pair", "Dot", "LDot"), (symbols.scalar_product, 2)),
    **dict.fromkeys(("CSP", "CSPD"), (symbols.cartesian_product, 1, 2)),
    "FV": (partial(_component, 4), 2),
    "FVD": (partial(_component, symbols.DIMENSION), 2),
    "MT": (partial(_metric, 4), 2),
    "MTD": (partial(_metric, symbols.DIMENSION), 2),
    # What `to_mathematica` writes where Package-X has no head
    "LoopTerm": (package_x.loop_term, 2),
}
ELEMENTARY: dict[str, Any] = {}  # sympy's function for each of these heads
for _head in ("Sin", "Cos", "Tan", "Cot", "Sec", "Csc", "Sinh", "Cosh", "Tanh", "Coth"):
    _function, _inverse = (getattr(sympy, prefix + _head.lower()) for prefix in ("", "a"))
    ELEMENTARY |= {_head: _function, "Arc" + _head: _inverse}
    _HEADS |= {_head: (partial(_elementary, _function), 1), "Arc" + _head: (_inverse, 1)}
_HEADS["ArcTan"] = (lambda x, y=None: sympy.atan(x) if y is None else sympy.atan2(y, x)), 1, 2
for _legs, _letter in enumerate("ABCD", 1):
    _HEADS[f"PV{_letter}"] = partial(package_x.coefficient, _legs), _legs + Name(_legs).arguments
    _HEADS[f"{_letter}0i"] = partial(_by_id, _legs), 1 + Name(_legs).arguments

PRODUCTS = re.compile("C?SPD?|ScalarProduct|Pair|L?Dot|FVD?|MTD?")
_OPTIONS = {f"PV{x}": ("Weights", "Dimensions") for x in "ABCD"} | {"ScalarProduct": ("Dimension",)}
# What to do about the heads that match each pattern.
_CURES = {
    "ConditionalExpression|SeriesData|O": "Apply Normal in Mathematica first",
    "D|Derivative": "Paste the function itself, and apply diff to what parse gives",
    "C?SPE|FVE": "External momenta have no part in D - 4 dimensions, so set it to 0",
    "ScalarD0IR1[236]": "Paste the PVD that it came from, or apply D0Expand and Normal first",
    "[EF][0-9]+i?": _MORE_LEGS,
    "[CS]?FAD|FeynAmpDenominator": "Apply ToPaVe and FeynAmpDenominatorExplicit first",
    "G[AS][DE]?|DiracGamma|Spinor.*|SUNT": "Paste the coefficient of each chain of matrices",
}


def is_head(name: str) -> bool:
    """Whether this name before a round bracket is surely a mistyped call, and no product."""
    is_free = PRODUCTS.fullmatch(name) or name in ("Den", "Sign")  # MT is also the top mass
    return name == "PaVe" or name in _HEADS and not is_free or Name.read(name) is not None


def unknown_head(head: str) -> InputError:
    cure = next((cure for heads, cure in _CURES.items() if re.fullmatch(heads, head)), None)
    return InputError(
        f"the head {shown(head)} is unknown. "
        + (cure or f'If the call is a constant, name it: names={{"{head}[…]": symbol}}')
    )


def _are_plain(arguments: Sequence[Any]) -> bool:
    return not any(isinstance(x, list | str) for x in arguments)


def applied(head: str, arguments: Sequence[Any], options: Mapping[str, Any]) -> Expr | None:
    """The value of a call; None if its head is unknown."""
    head = re.sub("^pv", "PV", head[3:]) if head.startswith("PaX") else head  # FeynHelpers' names
    options = {name: x for name, x in options.items() if name not in _IDLE_OPTIONS}
    for option in options.keys() - _OPTIONS.get(head, ()):
        raise InputError(f"the option {shown(option)} of {head} is unknown")
    if head == "PaVe":
        return _pave(arguments)
    if head == "ContinuedDiLog":
        if not all(isinstance(x, list) and len(x) == 2 and _are_plain(x) for x in arguments):
            raise InputError("ContinuedDiLog takes lists of a number and its side of the cut")
        return package_x.continued_dilog(*arguments)
    if head in ("Plus", "Times") and _are_plain(arguments):
        require_short(sum(bits_in(x.as_coeff_Mul(rational=True)[0]) - 1 for x in arguments))
        return (sympy.Add if head == "Plus" else sympy.Mul)(*arguments)
    if head in _HEADS:
        build, *counts = _HEADS[head]
    elif name := Name.read(head):
        build, counts = function(name), [name.arguments]
    else:
        return None
    if len(arguments) not in counts or not _are_plain(arguments):
        raise InputError(
            f"{head} takes {' or '.join(map(str, counts))} arguments and no list or string, not "
            f"{shown(arguments)}"
        )
    return build(*arguments, **options)


def finished(formula: Expr) -> Expr:
    """The formula without what only the whole of it can settle."""
    if formula.has(symbols.LorentzIndex):
        raise InputError("LorentzIndex must stand in a Pair")
    symbols.open_indices(formula)
    if formula.has(_EPSILON_BAR):
        formula = _without_epsilon_bar(formula)
    return package_x.with_scalars(_with_complex_roots(formula))


def _with_complex_roots(formula: Expr) -> Expr:
    """A root in a logarithm is imaginary below a threshold, where sympy's is NaN in numpy."""
    inside = sympy.Tuple(*formula.atoms(log, Ln, DiLog, sympy.polylog))
    bases = {x.base for x in inside.atoms(sympy.Pow) if x.exp is sympy.S.Half}
    bases = {x for x in bases if not (x.is_number or x.is_nonnegative)}
    return formula.replace(
        lambda x: x.is_Pow and x.base in bases and (x.exp - sympy.S.Half).is_Integer,
        lambda x: Sqrt(x.base) ** (2 * x.exp),
    )


def _without_epsilon_bar(formula: Expr) -> Expr:
    """In FeynHelpers, PaXEpsilonBar^-n is (4π)^ε e^(-γε)/εⁿ through ε⁰."""
    single = 1 / eps + _MSBAR
    poles = {_EPSILON_BAR**-1: single, _EPSILON_BAR**-2: single / eps + _MSBAR**2 / 2}
    terms = (term.as_independent(_EPSILON_BAR) for term in sympy.Add.make_args(formula))
    total = sympy.Add(*(x * sympy.expand_mul(y).xreplace(poles) for x, y in terms))
    if total.has(_EPSILON_BAR):
        raise InputError("PaXEpsilonBar stands outside a pole: set PaXSubstituteEpsilon -> True")
    return total
