"""Numbers and series as text, to a given number of digits."""

from __future__ import annotations

import re
from collections.abc import Callable
from decimal import ROUND_HALF_EVEN, Context, Decimal, localcontext
from typing import Any

from mpmath import libmp

from .._numbers.exact import MPMATH_TABLES
from .expansion import Expansion

_CONSTANT_DIGITS = 32  # that are shown of a series such as ε/3
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_SPECIFICATION = re.compile(r"((?:.?[<>^])?)([-+ ]?)([0-9]*)(.*)", re.DOTALL)


def real_to_text(value: Any, digits: int, **style: Any) -> str:
    raw = value._mpf_ if hasattr(value, "_mpf_") else libmp.from_float(float(value))
    with MPMATH_TABLES:
        return str(libmp.to_str(raw, digits, **(style or {"min_fixed": -4, "max_fixed": 6})))


def complex_to_text(value: Any, digits: int, **style: Any) -> str:
    """In the form that Python and the record files read: 1.5-2.0j."""
    real = real_to_text(value.real, digits, **style) if value.real else "0"
    if not value.imag:
        return real
    imag = real_to_text(value.imag, digits, **style) + "j"
    return real + ("" if imag.startswith("-") else "+") + imag if value.real else imag


def _number_to_text(value: Any, digits: int) -> str:
    text = complex_to_text(value, digits)
    return f"({text})" if value.imag else text


def _number_to_latex(value: Any, digits: int) -> str:
    text = _number_to_text(value, digits).replace("j", r"\,i")
    return re.sub(r"e\+?(-?\d+)", r"\\times 10^{\1}", text)


def _formatted(value: Any, digits: int, sign: str, style: str) -> str:
    """As Python formats a float or a complex number, but with all the digits."""

    def part(x: Any, sign: str) -> str:
        text = format(float(x), sign + style)  # which also refuses a bad specification
        if isinstance(x, float) or not x:
            return text
        default = ".6" if style in tuple("eEfFgG") else ""
        with localcontext(Context(rounding=ROUND_HALF_EVEN)):
            text = format(Decimal(real_to_text(x, digits + 3)), sign + default + style)
        return re.sub(r"([eE][+-])(\d)$", r"\g<1>0\2", text)

    real = part(value.real, sign)
    return f"({real}{part(value.imag, '+')}j)" if value.imag else real


def _power_to_text(power: int) -> str:
    exponent = "" if abs(power) == 1 else str(abs(power)).translate(_SUPERSCRIPTS)
    return f"{'/' if power < 0 else '·'}ε{exponent}" if power else ""


def _terms(
    expansion: Expansion, number: Callable[[Any, int], str], power_of: Callable[[int], str]
) -> str:
    digits = max(
        min(expansion.digits, _CONSTANT_DIGITS) if expansion.constant else expansion.digits, 2
    )
    terms = [
        number(value, digits) + power_of(power)
        for power, value in enumerate(expansion.values, expansion.lowest)
        if value
    ]
    if expansion.order and not expansion.complete:
        rest = power_of(int(expansion.order) + 1)
        terms.append("O(" + re.sub(r"^1(·|\\,)", "", "1" + rest) + ")")
    return " + ".join(terms).replace("+ +", "+ ").replace("+ -", "- ") or "0"


def terms_to_text(expansion: Expansion) -> str:
    return _terms(expansion, _number_to_text, _power_to_text)


def error_to_text(expansion: Expansion) -> str:
    error = expansion.largest_error
    return _number_to_text(error, 2) if error else "0"


def series_to_text(expansion: Expansion, specification: str) -> str:
    """A float's format specification. Its width is for the whole, and the rest for each number."""
    match = _SPECIFICATION.fullmatch(specification)
    assert match
    alignment, sign, width, style = match.groups()
    if sign or style:
        terms = _terms(expansion, lambda z, n: _formatted(z, n, sign, style), _power_to_text)
    else:
        terms = terms_to_text(expansion)
    return format(f"{terms}  ± {error_to_text(expansion)}", (alignment or ">") + width.lstrip("0"))


def series_to_latex(expansion: Expansion) -> str:
    terms = _terms(expansion, _number_to_latex, lambda n: rf"\,\epsilon^{{{n}}}" if n else "")
    return rf"${terms} \;\pm\; {_number_to_latex(expansion.largest_error, 2)}$"
