"""Turns a file or standard input into lines of text, whatever its encoding and line ends."""

from __future__ import annotations

import codecs
import io
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

from .._base.errors import InputError

_LONGEST_LINE = 2**22
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_BINARY = {
    b"PK\x03\x04": "a spreadsheet or zip archive",
    b"\x1f\x8b": "compressed",
    b"\xd0\xcf": "a spreadsheet",
}
UNDECODED = "\N{REPLACEMENT CHARACTER}"


def numbered_lines(path: str, encoding: str | None) -> Iterator[tuple[int, str]]:
    """Bytes that the encoding does not allow come out as UNDECODED."""
    with ExitStack() as stack:
        try:
            stream: Any = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
            if not hasattr(stream, "peek"):
                stream = io.BufferedReader(stream)
            text = io.TextIOWrapper(stream, _encoding(stream.peek(4)[:4], encoding), "replace")
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        except LookupError:
            raise InputError(f"{encoding!r} is not an encoding") from None
        stack.callback(text.detach)
        for number, line in enumerate(iter(lambda: text.readline(_LONGEST_LINE), ""), 1):
            if len(line) == _LONGEST_LINE:
                raise InputError(f"line {number} is past the limit of {_LONGEST_LINE} characters")
            # Joined files carry a byte-order mark in the middle, and DOS ends a file with ^Z.
            yield number, line.strip("\n\ufeff\x1a")


def _encoding(start: bytes, given: str | None) -> str:
    for signature, kind in _BINARY.items():
        if start.startswith(signature):
            raise InputError(f"the file is {kind}, not text: save it as CSV, or unpack it")
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if given is None and b"\0" in start[:2]:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return given or "utf-8"
