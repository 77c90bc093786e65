"""Numbers as text, to a given number of digits."""

from __future__ import annotations

import re
from typing import Any

from mpmath import libmp

from ._multiple_precision import MPMATH_TABLES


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


def number_to_text(value: Any, digits: int) -> str:
    text = complex_to_text(value, digits)
    return f"({text})" if value.imag else text


def number_to_latex(value: Any, digits: int) -> str:
    text = number_to_text(value, digits).replace("j", r"\,i")
    return re.sub(r"e\+?(-?\d+)", r"\\times 10^{\1}", text)
