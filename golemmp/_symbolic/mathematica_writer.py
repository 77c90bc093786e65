"""A formula as Mathematica's text, with Package-X's heads. `parse` reads it back."""

from __future__ import annotations

import re
from collections import Counter
from functools import lru_cache
from itertools import permutations
from math import factorial, prod
from typing import Any

import sympy
from mpmath.libmp import prec_to_dps, repr_dps, to_str
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from .._numbers.errors import InputError
from .._numbers.limits import shown
from .._numbers.subsets import pairs
from .._series.laurent import Laurent
from .dilogarithm import DiLog, Ln, Sqrt
from .field import Expr, eps
from .functions import DiscB
from .integrals import Integral, LoopFunction, Term
from .mathematica import reading
from .names import Name
from .notations import ELEMENTARY
from .package_x import has_infrared_poles, soft_logarithm
from .sums import expression

_SOFT_TRIANGLE = sympy.Function("ScalarC0IR6")
_CONSTANTS = {
    eps: "Eps",
    sympy.pi: "Pi",
    **{x: str(x) for x in (sympy.I, sympy.E, sympy.EulerGamma, sympy.Catalan, sympy.GoldenRatio)},
}
# The head of each function, and the number of arguments with which it means the same there.
_HEADS = {
    **{function: (head, 1) for head, function in ELEMENTARY.items()},
    **{f: (f.__name__.title(), 1) for f in (sympy.log, sympy.exp, sympy.gamma, sympy.zeta, Sqrt)},
    **{f: (f.__name__.title(), 1) for f in (sympy.re, sympy.im, sympy.conjugate, sympy.Abs)},
    sympy.arg: ("Arg", 1),
    sympy.sign: ("Sign", 1),
    sympy.polylog: ("PolyLog", 2),
    sympy.polygamma: ("PolyGamma", 2),
    Ln: ("Ln", 2),
    DiLog: ("DiLog", 2),
    DiscB: ("DiscB", 3),
    _SOFT_TRIANGLE: ("ScalarC0IR6", 3),
}


class _Writer(StrPrinter):  # type: ignore[misc]
    """sympy lays out sums and products. All else is written here, or refused."""

    def _print(self, x: Any, **settings: Any) -> str:
        if x in _CONSTANTS:
            return _CONSTANTS[x]
        if x.is_Add or x.is_Mul:
            return str(self._print_Add(x) if x.is_Add else self._print_Mul(x))
        if x.is_Rational:
            return str(x)
        if x.is_Float:
            return _float(x)
        if x.is_Symbol:
            return _symbol(x.name)
        if x.is_Pow:
            return self._power(*x.args)
        if isinstance(x, Integral):
            return self._integral(x)
        if isinstance(x, Term):
            return self._term(x)
        if isinstance(x, sympy.atan2):
            return self._call("ArcTan", *reversed(x.args))
        for kind, (head, count) in _HEADS.items():
            if isinstance(x, kind) and len(x.args) == count:
                return self._call(head, *x.args)
        cure = "apply removeO() first" if x.is_Order else "put a symbol or a value in its place"
        raise InputError(f"to_mathematica has no head for {shown(x)}: {cure}")

    def _call(self, head: str, *arguments: Any) -> str:
        texts = (str(x) if isinstance(x, str | int) else self._print(x) for x in arguments)
        return f"{head}[{', '.join(texts)}]"

    def _power(self, base: Expr, exponent: Expr) -> str:
        def tight(x: Expr) -> str:
            text = self.parenthesize(x, PRECEDENCE["Pow"])
            return f"({text})" if x.is_Symbol and "." in text else str(text)  # p.q^2 is p.(q^2)

        if exponent is sympy.S.Half:
            return self._call("Sqrt", base)
        if exponent is sympy.S.NegativeOne:
            return f"1/{tight(base)}"
        return f"{tight(base)}^{tight(exponent)}"

    def _integral(self, x: Integral) -> str:
        """Derivatives become weights.

        By m_i² a derivative raises the weight of propagator i. By the invariant between i and
        j > i, it also adds the index j.
        """
        name = x.loop_name
        indices, dots = Counter(label - 1 for label in name.labels), Counter[int]()
        for slope in name.slopes:
            if slope > name.invariants:
                dots[slope - name.invariants - 1] += 1
            else:
                i, j = sorted(pairs(name.legs)[slope - 1])
                dots[i] += 1
                indices[j] += 1
        counts = (indices[j] for j in range(1, name.legs))
        weights = ", ".join(str(dots[i] + 1) for i in range(name.legs))
        options = [f"Weights -> {{{weights}}}"] if dots else []
        head = "PV" + "ABCD"[name.legs - 1]
        text = self._call(head, name.metrics, *counts, *_unsquared(x), *options)
        factor = prod(map(factorial, dots.values()))
        return text if factor == 1 else f"({factor}*{text})"

    def _term(self, x: Term) -> str:
        name, whole = x.loop_name, x.whole
        if name in (Name(3, power=0), Name(4, power=0)) and not has_infrared_poles(whole):
            return self._call(f"Scalar{whole.loop_name}", *_unsquared(x))
        return self._call("LoopTerm", name.power, whole)


def _float(x: Expr) -> str:
    """Enough digits to get the same bits back. A bare ` marks a double."""
    is_double = x._prec == 53 and sympy.Float(float(x)) == x
    text = repr(float(x)) if is_double else to_str(x._mpf_, repr_dps(x._prec))
    digits, _, exponent = text.partition("e")
    mark = "`" * (len(text) > 14) if is_double else f"`{prec_to_dps(x._prec)}"
    return digits + "." * ("." not in digits) + mark + (f"*^{int(exponent)}" if exponent else "")


@lru_cache(maxsize=1024)
def _symbol(name: str) -> str:
    """A name that would be read as something else, such as D or m_e, is quoted."""
    if reading(name, {}) == sympy.Symbol(name):
        return name
    return 'SympySymbol["' + re.sub(r'(["\\])', r"\\\1", name) + '"]'


def _mass(square: Expr) -> Expr:
    if square.has(sympy.Float):
        return sympy.sqrt(square, evaluate=False)
    powers = (x.as_base_exp() for x in sympy.Mul.make_args(square))
    outside = sympy.Mul(*(x ** (n // 2) for x, n in powers if x.is_Symbol and n.is_even))
    return outside * sympy.sqrt(square / outside**2)


def _unsquared(x: Integral | Term) -> list[Expr]:
    invariants = x.loop_name.invariants
    return [*x.args[:invariants], *map(_mass, x.args[invariants:])]


def _as_soft_triangle(x: Term) -> Expr:
    """C0_finite as ScalarC0IR6, if a massless particle runs between two legs on their shells."""
    if x.loop_name == Name(3, power=0):
        p2, m2 = dict(zip(map(frozenset, pairs(3)), x.args, strict=False)), x.args[3:]
        for soft, i, j in permutations(range(3)):
            if m2[soft] == 0 and all(p2[frozenset((soft, n))] == m2[n] != 0 for n in (i, j)):
                arguments = p2[frozenset((i, j))], _mass(m2[i]), _mass(m2[j])
                return _SOFT_TRIANGLE(*arguments) - soft_logarithm(*arguments)
    return x


def _summed(series: Laurent) -> Expr:
    """A result of `evaluate` as a sum of floats times powers of ε, without its error."""
    if series.shape:
        raise InputError("to_mathematica writes one point at a time: index the result first")
    expansion, total = series._expansion, sympy.S.Zero
    for power, x in enumerate(expansion.values, expansion.lowest):
        digits = 15 if expansion.in_doubles else max(int(series.digits), 15)
        real, imag = (sympy.Float(part, digits) for part in (x.real, x.imag))
        total += (real + sympy.I * imag) * eps**power
    return total


def to_mathematica(formula: Any) -> str:
    """The formula as text for Mathematica, with Package-X's heads and its unsquared masses.

    `parse` reads it back with the same value. No normalisation is changed, and what was assumed of
    the symbols is not written.

    >>> from golemmp import symbolic as gs
    >>> s, m = sympy.symbols("s m")
    >>> to_mathematica(gs.B1(s, 0, m**2) / eps)
    'PVB[0, 1, s, 0, m]/Eps'
    """
    formula = expression(_summed(formula) if isinstance(formula, Laurent) else formula)
    names = Counter(x.name for x in formula.free_symbols)
    for name in (name for name, count in names.items() if count > 1):
        raise InputError(f"the formula holds two different symbols named {name}: rename one")
    soft = {x: y for x in formula.atoms(Term) if (y := _as_soft_triangle(x)) != x}
    return str(_Writer().doprint(formula.xreplace(soft)))


def _as_factor(function: Expr, printer: Any) -> str:
    text = to_mathematica(function)
    return f"({text})" if "ScalarC0IR6" in text else text  # which comes as a sum


# `sympy.mathematica_code` asks a function for this method.
for _kind in (LoopFunction, Ln, DiLog):
    _kind._mcode = _as_factor
