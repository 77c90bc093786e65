"""Numbers and series as text, to a given number of digits."""

from __future__ import annotations

import locale
import re
from collections.abc import Callable
from decimal import ROUND_CEILING, ROUND_HALF_EVEN, Context, Decimal, localcontext
from fractions import Fraction
from functools import partial
from typing import Any

from gmpy2 import mpq

from .._numbers.exact import MPMATH_TABLES, ZERO, Rational, unlimited_exact
from .._numbers.raw_mpmath import to_text
from .expansion import Expansion, to_error

Writer = Callable[[Any, int], str]  # of a number, to so many digits

_ERROR_DIGITS = 2
_CONSTANT_DIGITS = 32  # that are shown of a series such as ε/3
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_SPECIFICATION = re.compile(r"((?:.?[<>^])?)([-+ ]?)([0-9]*)(.*)", re.DOTALL)


def real_to_text(value: Any, digits: int, **style: Any) -> str:
    with MPMATH_TABLES:
        return to_text(value, digits, **(style or {"min_fixed": -4, "max_fixed": 6}))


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


def _formatted_part(x: Any, digits: int, sign: str, style: str) -> str:
    """As Python formats a float, but with all the digits."""
    text = format(float(x), sign + style)  # which also refuses a bad specification
    if isinstance(x, float) or not x:
        return text
    default = ".6" if style in tuple("eEfFgG") else ""
    with localcontext(Context(rounding=ROUND_HALF_EVEN)):
        text = format(Decimal(real_to_text(x, digits + 3)), sign + default + style)
    return re.sub(r"([eE][+-])(\d)$", r"\g<1>0\2", text)


def _part_to_read(x: Any, digits: int, sign: str, style: str) -> str:
    """The same with a point for the decimals, which the type "n" takes from the locale."""
    text = _formatted_part(x, digits, sign, style)
    return locale.delocalize(text) if style.endswith("n") else text


def _formatted(value: Any, digits: int, sign: str, style: str) -> str:
    real = _formatted_part(value.real, digits, sign, style)
    return f"({real}{_formatted_part(value.imag, digits, '+', style)}j)" if value.imag else real


def _power_to_text(power: int) -> str:
    exponent = "" if abs(power) == 1 else str(abs(power)).translate(_SUPERSCRIPTS)
    return f"{'/' if power < 0 else '·'}ε{exponent}" if power else ""


def _shown_digits(expansion: Expansion) -> int:
    digits: int = expansion.digits
    return max(min(digits, _CONSTANT_DIGITS) if expansion.constant else digits, 2)


def _terms(expansion: Expansion, number: Writer, power_of: Callable[[int], str]) -> str:
    digits = _shown_digits(expansion)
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


def _shown_error(expansion: Expansion, proved: bool, part: Writer = real_to_text) -> Any:
    """The number after ±. `part` writes the real or the imaginary part of a coefficient.

    For a proved series it also covers the rounding of the printed digits, and is rounded up.
    """
    if not proved:
        return expansion.largest_error
    digits, bound = _shown_digits(expansion), ZERO
    for value, error in zip(expansion.values, expansion.errors, strict=True):
        moves = (_read(part(x, digits)) - unlimited_exact(x, "") for x in (value.real, value.imag))
        bound = max(bound, unlimited_exact(error, "") + sum(map(abs, moves)))
    upwards = Context(prec=_ERROR_DIGITS, rounding=ROUND_CEILING)
    return to_error(Fraction(upwards.divide(int(bound.numerator), int(bound.denominator))))


def _read(text: str) -> Rational:
    """The exact value of a printed number, in any format."""
    number = mpq(*Decimal(re.sub(r"[^-+.0-9eE]", "", text)).as_integer_ratio())
    return number / 100 if "%" in text else number


def error_to_text(expansion: Expansion, proved: bool, part: Writer = real_to_text) -> str:
    return _number_to_text(_shown_error(expansion, proved, part), _ERROR_DIGITS)


def series_to_text(expansion: Expansion, proved: bool, specification: str) -> str:
    """A float's format specification. Its width is for the whole, and the rest for each number."""
    match = _SPECIFICATION.fullmatch(specification)
    assert match
    alignment, sign, width, style = match.groups()
    if sign or style:
        terms = _terms(expansion, partial(_formatted, sign=sign, style=style), _power_to_text)
        error = error_to_text(expansion, proved, partial(_part_to_read, sign=sign, style=style))
    else:
        terms, error = terms_to_text(expansion), error_to_text(expansion, proved)
    return format(f"{terms}  ± {error}", (alignment or ">") + width.lstrip("0"))


def series_to_latex(expansion: Expansion, proved: bool) -> str:
    terms = _terms(expansion, _number_to_latex, lambda n: rf"\,\epsilon^{{{n}}}" if n else "")
    error = _number_to_latex(_shown_error(expansion, proved), _ERROR_DIGITS)
    return rf"${terms} \;\pm\; {error}$"
