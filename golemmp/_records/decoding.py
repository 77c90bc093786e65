"""Turns a file or standard input into lines of text, whatever its encoding and line ends."""

from __future__ import annotations

import codecs
import io
import select
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

from .._base.errors import InputError
from .._base.limits import MAX_LINE

_BYTES_AT_ONCE = 2**13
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
PAUSE = (0, "")  # stands among the lines where no more input is waiting
Lines = Iterator[tuple[int, str]]


def numbered_lines(path: str, encoding: str | None) -> Lines:
    """Bytes that the encoding does not allow come out as UNDECODED."""
    with ExitStack() as stack:
        try:
            stream: Any = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
            data = stream.read1(_BYTES_AT_ONCE)
            while 0 < len(data) < 4 and (more := stream.read1(_BYTES_AT_ONCE)):
                data += more
            name = _encoding(data[:4], encoding)
            io.TextIOWrapper(io.BytesIO(), name)  # which refuses a codec that is not for text
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        except LookupError:
            raise InputError(f"{encoding!r} is not an encoding") from None
        decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(name)("replace"), True)
        number, rest = 0, ""
        while True:
            try:
                text = decoder.decode(data, not data)
            except UnicodeError as error:
                raise InputError(f"line {number + 1} is not {name} text: {error}") from None
            *lines, rest = (rest + text).split("\n") if "\n" in text else [rest + text]
            for line in lines + [rest] * (len(rest) > MAX_LINE or bool(rest and not data)):
                number += 1
                if len(line) > MAX_LINE:
                    raise InputError(f"line {number} is past the limit of {MAX_LINE} characters")
                # Joined files carry a byte-order mark in the middle, and DOS ends a file with ^Z.
                yield number, line.strip("\ufeff\x1a").replace("\0", UNDECODED)
            if not data:
                return
            if not _is_waiting(stream):
                yield PAUSE
            data = stream.read1(_BYTES_AT_ONCE)


def _is_waiting(stream: Any) -> bool:
    try:
        return bool(stream.seekable() or select.select([stream], [], [], 0)[0])
    except (OSError, ValueError):  # Windows cannot tell, of a pipe
        return False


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
