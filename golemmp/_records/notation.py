"""The text of numbers, lists and cells, as other programs write and expect it.

Numbers from Fortran, C++, Mathematica and spreadsheets are turned into Python's notation. This is
work on text alone, in JSON too, so no number is rounded.
"""

from __future__ import annotations

import json
import math
import re
import struct
from collections import Counter
from contextlib import suppress
from decimal import Decimal
from itertools import accumulate
from typing import Any

from .._numbers.errors import InputError
from .._numbers.exact import is_number
from .._numbers.limits import MAX_EXPONENT, MAX_FIELDS, MAX_NESTING, MAX_NUMBER_LENGTH, shown

NOT_A_NUMBER = "nan"

_NAN_OR_INFINITY = re.compile(
    r"(?<![a-z])([qs]?nan|inf|infinity|complexinfinity|directedinfinity|indeterminate|overflow)"
    r"[ijqs]?(?![a-z])|^\*{2,}$|^#(num!|n/a|div/0!|value!)$|\d\.#(ind|inf|[qs]nan)|∞"
)
_DECIMAL = r"(?:\d+(?:\.\d*)?|\.\d+)"
_SHORT = r"\d{1,50}(?:\.\d{1,50})?(?:e[+-]?\d{1,4})?"
_PLAIN = re.compile(rf"[+-]?{_SHORT}(?:[+-]{_SHORT}j)?", re.ASCII)
_PAIR = re.compile(r"\((.*)\)|complex\[(.*)\]")
_HEXADECIMAL = re.compile(
    r"(?<![\w.])0x([\da-f]+)(?:[.,]([\da-f]*))?(?:p([+-]?\d{1,9}))?", re.ASCII
)
_FORTRAN_BITS = re.compile(r"""\bz['"]([\da-f]{16})\b['"]?""")
# Without 0x, the bits of 2.0 are the decimal number 4000000000000000, so none are read that way.
_BARE_BITS = re.compile(r"(?!\d+(?:[de]\d{1,4})?$)[\da-f]{16}")
_WITH_THOUSANDS = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}

_STRING = re.compile(r'"[^"\\]*(?:\\.?[^"\\]*)*"?', re.DOTALL)
_quoted = json.encoder.encode_basestring_ascii

_NUMPY_CALL = re.compile(
    r"(?:np\.|numpy\.)?(?:array|(?:float|complex|int)\d+)\((.*?)(?:, ?dtype=\w+)?\)", re.DOTALL
)
_LIST_PUNCTUATION = re.compile(r"[][{}(),;]|\s+")
_IMAGINARY = re.compile(r"[+-][\d.]+(?:e[+-]?\d+)?j")

# Apostrophes that the text has already are passed over, so that the one added can be told apart.
_FORMULA = re.compile(r"'*(?:\s*[=+@-]|[\t\r])")
_HARMLESS = re.compile(r"-| *[+-](?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)? *", re.ASCII)
# A spreadsheet that expects semicolons or tabs heeds the quotes of a row's first cell only. In the
# other cells, what follows such a delimiter or a line break starts a cell of its own.
_PIECE = re.compile(r'([;\t\r\n][" ]*)([^;\t\r\n]*)')


class Notation:
    """Reads the numbers of one file, and learns its decimal mark from those that show it."""

    def __init__(self, decimal: str | None = None, delimiter: str | None = None) -> None:
        self._marks = {decimal} if decimal else set()
        self._fixed, self._delimiter = decimal is not None, delimiter

    def observe(self, text: str) -> None:
        """Notes the decimal mark of a number, if it cannot be a thousands separator."""
        text = text.strip()
        if not self._fixed and not text.endswith((")", "]")) and "0x" not in text.lower():
            self._marks |= {
                mark
                for mark, other in (".,", ",.")
                if mark in text and other not in text and not _WITH_THOUSANDS[other].fullmatch(text)
            }

    def checked_number(self, text: str, name: str, may_fail: bool) -> str:
        """The number in Python's notation. NaN is refused, or if it `may_fail` is NOT_A_NUMBER."""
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
        if _NAN_OR_INFINITY.search(plain):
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
        if _BARE_BITS.fullmatch(plain):
            raise InputError(f"{name} is {shown(text)}: write 0x before the 64 bits of a double")
        if "0x" in (plain := _FORTRAN_BITS.sub(r"0x\1", plain)):
            plain = _HEXADECIMAL.sub(lambda match: _from_hexadecimal(match, text, name), plain)
            if NOT_A_NUMBER in plain:
                return NOT_A_NUMBER
        if re.fullmatch(r"\([\d. ]+\)", plain):
            raise InputError(
                f"{name} is {shown(text)}, which is ambiguous: a spreadsheet may mean a negative "
                "number. Write it with a sign, and without brackets"
            )
        if re.fullmatch(r"[+-]?[1-9]\d{0,2}( \d{3})+([.,]\d*)?", plain):
            plain = plain.replace(" ", "")
        plain = self._with_decimal_point(plain, text, name)
        plain = re.sub(r"`+[\d.]*", "", plain)  # Mathematica's precision mark
        plain = re.sub(r"(?<=[\d.])(?:[dq]|\*\^|\*10\^)(?=[+-]?\d)", "e", plain)
        plain = re.sub(r"^([+-]?\d*\.\d+)([+-]\d{3})$", r"\1e\2", plain)  # Fortran drops the E
        plain = re.sub(r" ?([+-]) ?", r"\1", plain).replace("+-", "-")
        imaginary = rf"{_DECIMAL}(?:e[+-]?\d+)?|\d+/\d+"
        plain = re.sub(r"\((\d+)\*i\)/(\d+)$", r"\1/\2j", plain)
        plain = re.sub(r"(?<![\d*])i/(\d+)$", r"1/\1j", plain)
        plain = re.sub(rf"i ?\* ?({imaginary})$", r"\1j", plain)
        return re.sub(r" ?\*? ?(?:i|im)$", "j", plain)

    def _with_decimal_point(self, plain: str, text: str, name: str) -> str:
        if "," not in plain and "." not in plain:
            return plain
        for mark, other in (".,", ",."):
            if not _WITH_THOUSANDS[mark].fullmatch(plain):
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


def _from_hexadecimal(match: re.Match[str], text: str, name: str) -> str:
    """The exact decimal text of C's %a, as in 0x1.8p+1, or of the 64 bits of a double."""
    whole, fraction, exponent = match.groups()
    if fraction is None and exponent is None and int(whole, 16):
        # After a minus sign, the digits may be those of the bits as a signed integer.
        if len(whole) != 16 or match.string[: match.start()].rstrip().endswith("-"):
            raise InputError(
                f"{name} is {shown(text)}: write a double in hexadecimal as %a does (0x1.8p+1), "
                "or as its 64 bits, with 16 digits and no sign (0x4008000000000000)"
            )
        (double,) = struct.unpack(">d", bytes.fromhex(whole))
        return f"{Decimal(double):e}" if math.isfinite(double) else NOT_A_NUMBER
    mantissa = int(whole + (fraction or ""), 16)
    if not mantissa:
        return "0"
    zeros = (mantissa & -mantissa).bit_length() - 1
    mantissa, power = mantissa >> zeros, int(exponent or 0) - 4 * len(fraction or "") + zeros
    if abs(power) > MAX_NUMBER_LENGTH:
        raise InputError(
            f"{name} is past the limit on a number: {MAX_NUMBER_LENGTH} digits, and a magnitude "
            f"between 1e-{MAX_EXPONENT} and 1e{MAX_EXPONENT}"
        )
    # m·2^-k = m·5^k·10^-k
    digits = Decimal(mantissa << power if power >= 0 else mantissa * 5**-power).as_tuple().digits
    return f"{Decimal((0, digits, min(power, 0))):e}"


def looks_like_number(text: str) -> bool:
    """Whether the text is meant as a number in some notation. NaN and ambiguous ones count."""
    try:
        number = Notation()._number(text, "")
    except InputError:
        return True
    return is_number(number) or (number == NOT_A_NUMBER and len(text.split()) <= 3)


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


class Literal(str):
    """A JSON number, kept as its text."""


def _without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(pairs) > MAX_FIELDS:
        raise InputError(f"the record is past the limit of {MAX_FIELDS} fields")
    fields = dict(pairs)
    if len(fields) < len(pairs):
        ((twice, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"the field {shown(twice)} is given twice")
    return fields


_DECODER = json.JSONDecoder(
    parse_float=Literal,
    parse_int=Literal,
    parse_constant=str,
    object_pairs_hook=_without_duplicates,
)


def require_shallow(text: str) -> None:
    if text.count("[") + text.count("{") > MAX_NESTING:
        brackets = re.findall(r"[][{}]", _STRING.sub("", text))
        if max(accumulate(1 if b in "[{" else -1 for b in brackets), default=0) > MAX_NESTING:
            raise InputError(f"lists and objects are nested past the limit of {MAX_NESTING} levels")


def parse_json(text: str) -> Any:
    require_shallow(text)
    try:
        return _DECODER.decode(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"not valid JSON at column {error.colno} ({error.msg}); "
            "each record is one object on one line"
        ) from None


def dump_json(value: Any) -> str:
    kind = type(value)
    if kind is Literal or kind is int:
        return str(value)
    if kind is str:
        return _quoted(value)
    if kind is dict:
        return "{" + ", ".join([f"{_quoted(k)}: {dump_json(x)}" for k, x in value.items()]) + "}"
    if kind is list or kind is tuple:
        return "[" + ", ".join(map(dump_json, value)) + "]"
    return json.dumps(value)


def _unwrapped(text: str) -> str:
    text = text.strip()
    match = _NUMPY_CALL.fullmatch(text) if text.endswith(")") else None
    return (match[1] if match else text).strip("'\"")


def is_list(cell: str) -> bool:
    return _unwrapped(cell).startswith(("[", "{"))


def parse_list(cell: str, name: str) -> Any:
    """Nested lists of the items' texts."""
    require_shallow(cell)
    if cell.startswith("["):
        with suppress(InputError):
            return parse_json(cell)
    try:
        return _nested(cell, 0)
    except ValueError:
        raise InputError(f"{name} is {shown(cell)}, which is not a list of numbers") from None


def _nested(text: str, depth: int) -> Any:
    text = _unwrapped(text)
    if not text.startswith(("[", "{")):
        return None if text.lower() in ("none", "null") else text
    if depth > 2 or text[-1] != {"[": "]", "{": "}"}[text[0]]:
        raise ValueError
    return [_nested(item, depth + 1) for item in _items(text[1:-1].strip())]


def _items(text: str) -> list[str]:
    """Cut at the outer semicolons if there are any, else at the commas, else at the spaces."""
    cuts: dict[str, list[tuple[int, int]]] = {";": [], ",": [], "": []}
    depth = 0
    for mark in _LIST_PUNCTUATION.finditer(text):
        sign = mark[0].strip()
        if sign not in cuts:
            depth += 1 if sign in "[{(" else -1
        elif not depth:
            cuts[sign].append(mark.span())
        if depth < 0:
            raise ValueError
    spans = cuts[";"] or cuts[","] or cuts[""]
    if depth or len(spans) > MAX_FIELDS:
        raise ValueError
    edges = [0, *(edge for span in spans for edge in span), len(text)]
    pieces = [text[a:b] for a, b in zip(edges[::2], edges[1::2], strict=True)] if text else []
    if spans is not cuts[""]:
        return pieces
    items: list[str] = []
    # numpy pads a complex number in the middle, and Mathematica spaces its sign.
    for piece in pieces:
        before = items[-1] if items else ""
        continues = _IMAGINARY.fullmatch(piece) and not before.endswith("j") or piece in "+-"
        if before and (continues or before.endswith(("+", "-"))):
            items[-1] += piece
        else:
            items.append(piece)
    return items


def with_apostrophes(cell: str, is_first: bool) -> str:
    cell = _with_apostrophe(cell)
    return (
        cell if is_first else _PIECE.sub(lambda piece: piece[1] + _with_apostrophe(piece[2]), cell)
    )


def without_apostrophes(cell: str, is_first: bool) -> str:
    """The inverse of `with_apostrophes`."""
    if "'" not in cell:
        return cell
    if not is_first:
        cell = _PIECE.sub(lambda piece: piece[1] + _without_apostrophe(piece[2]), cell)
    return _without_apostrophe(cell)


def _with_apostrophe(text: str) -> str:
    return (
        "'" + text if _FORMULA.match(text) and not _HARMLESS.fullmatch(text.lstrip("'")) else text
    )


def _without_apostrophe(text: str) -> str:
    return text[1:] if text and _with_apostrophe(text[1:]) == text else text
