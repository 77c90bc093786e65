"""Numbers as Fortran, C++, Mathematica and spreadsheets write them, turned into Python's notation.

This is work on text alone: no number passes through a float.
"""

from __future__ import annotations

import re

from .._base.errors import InputError
from .._base.limits import MAX_NUMBER_LENGTH, shown
from .._numbers.exact import is_number

NOT_A_NUMBER = "nan"

_FAILED = re.compile(
    r"(?<![a-z])([qs]?nan|inf|infinity|complexinfinity|directedinfinity|indeterminate|overflow)"
    r"[ijqs]?(?![a-z])|^\*{2,}$|^#(num!|n/a|div/0!|value!)$|\d\.#(ind|inf|[qs]nan)|∞"
)
_DECIMAL = r"(?:\d+(?:\.\d*)?|\.\d+)"
_SHORT = r"\d{1,50}(?:\.\d{1,50})?(?:e[+-]?\d{1,4})?"
_PLAIN = re.compile(rf"[+-]?{_SHORT}(?:[+-]{_SHORT}j)?", re.ASCII)
_PAIR = re.compile(r"\((.*)\)|complex\[(.*)\]")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


class Notation:
    """Reads the numbers of one file, and learns its decimal mark from those that show it."""

    def __init__(self, decimal: str | None = None, delimiter: str | None = None) -> None:
        self._marks = {decimal} if decimal else set()
        self._fixed, self._delimiter = decimal is not None, delimiter

    def observe(self, text: str) -> None:
        text = text.strip()
        if not self._fixed and not text.endswith((")", "]")):
            self._marks |= {
                mark
                for mark, other in (".,", ",.")
                if mark in text and other not in text and not _GROUPED[other].fullmatch(text)
            }

    def checked_number(self, text: str, name: str, may_fail: bool) -> str:
        """The same number as golemmp reads it. Only a value `may_fail`, and be NOT_A_NUMBER."""
        if self._delimiter != ";" and "," not in self._marks and _PLAIN.fullmatch(text):
            return str(text)
        number = self._number(text, name)
        if number == NOT_A_NUMBER and not may_fail:
            raise InputError(f"{name} is {shown(text)}: it must be finite, not NaN or infinity")
        if number != NOT_A_NUMBER and not is_number(number):
            raise InputError(f"{name} is {shown(text)}, which is not a number")
        return number

    def _number(self, text: str, name: str) -> str:
        if len(text) > 3 * MAX_NUMBER_LENGTH:
            raise InputError(f"{name} is past the limit of {MAX_NUMBER_LENGTH} digits in a number")
        plain = " ".join(text.lower().replace("\N{MINUS SIGN}", "-").split()).removeprefix("'")
        if _FAILED.search(plain):
            return NOT_A_NUMBER
        if (pair := _PAIR.fullmatch(plain)) and re.search("[,;]", plain):
            inside = pair[1] or pair[2]
            parts = re.split(";" if ";" in inside else ", " if ", " in inside else ",", inside)
            if len(parts) != 2 or ("," in self._marks and re.fullmatch(r"[+-]?\d+,\d+", inside)):
                raise InputError(
                    f"{name} is {shown(text)}, which is ambiguous with decimal commas: write "
                    "(re;im), or use the columns _re and _im"
                )
            return join_parts(*(self._number(part, name) for part in parts))
        if re.fullmatch(r"\([\d. ]+\)", plain):
            raise InputError(
                f"{name} is {shown(text)}, which is ambiguous: a spreadsheet may mean a negative "
                "number. Write it with a sign, and without brackets"
            )
        if re.fullmatch(r"[+-]?[1-9]\d{0,2}( \d{3})+([.,]\d*)?", plain):
            plain = plain.replace(" ", "")
        plain = self._with_point(plain, text, name)
        plain = re.sub(r"`+[\d.]*", "", plain)  # Mathematica's precision mark
        plain = re.sub(r"(?<=[\d.])(?:[dq]|\*\^|\*10\^)(?=[+-]?\d)", "e", plain)
        plain = re.sub(r"^([+-]?\d*\.\d+)([+-]\d{3})$", r"\1e\2", plain)  # Fortran drops the E
        plain = re.sub(r" ?([+-]) ?", r"\1", plain).replace("+-", "-")
        imaginary = rf"{_DECIMAL}(?:e[+-]?\d+)?|\d+/\d+"
        plain = re.sub(r"\((\d+)\*i\)/(\d+)$", r"\1/\2j", plain)
        plain = re.sub(r"(?<![\d*])i/(\d+)$", r"1/\1j", plain)
        plain = re.sub(rf"i ?\* ?({imaginary})$", r"\1j", plain)
        return re.sub(r" ?\*? ?(?:i|im)$", "j", plain)

    def _with_point(self, plain: str, text: str, name: str) -> str:
        if "," not in plain and "." not in plain:
            return plain
        for mark, other in (".,", ",."):
            if not _GROUPED[mark].fullmatch(plain):
                continue
            if mark in plain or plain.count(other) > 1 or (self._fixed and mark in self._marks):
                return plain.replace(other, "").replace(",", ".")
            # 1,234 or 1.234: the file's other numbers, or else its delimiter, must settle it.
            usual = "," if self._delimiter == ";" else "."
            marks = self._marks or {usual}
            if other not in marks or (len(marks) > 1 and other != usual):
                raise InputError(
                    f"{name} is {shown(text)}, which is ambiguous: {other!r} may mark decimals or "
                    "thousands. Say which mark is the decimal one with --decimal"
                )
        return plain.replace(",", ".")


def join_parts(real: str, imag: str) -> str:
    if NOT_A_NUMBER in (real, imag):
        return NOT_A_NUMBER
    return real + ("" if imag.startswith(("+", "-")) else "+") + imag + "j"


def split_parts(number: str) -> tuple[str, str]:
    """The real and the imaginary part. What is not in Python's notation stays whole."""
    if not is_number(number):
        return number, ""
    if not number.endswith("j"):
        return number, "0"
    signs = [n for n in range(1, len(number)) if number[n] in "+-" and number[n - 1] not in "eE"]
    cut = max(signs, default=0)
    imag = number[cut:-1].removeprefix("+")
    return number[:cut] or "0", imag + "1" * (imag in ("", "-"))
