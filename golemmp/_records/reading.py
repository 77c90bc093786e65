"""Reads a file or standard input, as JSON Lines or as a table, and yields its records."""

from __future__ import annotations

import codecs
import io
import re
import select
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain
from typing import Any

from .._numbers.errors import InputError
from .._numbers.limits import MAX_FIELDS, MAX_LINE, shown
from .records import Record, json_record, note_on_remark
from .tables import Lines, TextTable

_COMMENT = re.compile(r"\s*(?:#(?!NUM!|N/A|DIV/0!|VALUE!|REF!|NAME\?)|!|%|//|```|\(\*)[#!%/*]*")
_JSON_START = re.compile(r"\s*\{\s*[\"'}]")
_OTHER_JSON = re.compile(r"\s*(\[\s*\{|[\[{]\s*$)")
_MOST_TITLE_LINES = 100
_MOST_NOTES = 100  # on names that are not input

_BYTES_AT_ONCE = 2**13
_BYTE_ORDER_MARKS = (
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
PAUSE = (0, "")  # yielded in place of a line when no more input is waiting


def read_records(
    path: str, encoding: str | None, decimal: str | None, note: Callable[[str], None]
) -> Iterator[Record | None]:
    """A record that cannot be read comes with a `problem`. A file that cannot be read raises.

    None stands where no more input is waiting.
    """
    table, lines = _find_header(numbered_lines(path, encoding), decimal, note)
    noted: set[str] = set()
    found = False
    while entry := next(lines, None):
        if entry is PAUSE:
            yield None
        number, line = entry
        if not line.strip() or (table and table.is_blank(line)):
            continue
        if _COMMENT.match(line):
            if not (record := _row_in_comment(table, number, line, decimal, note)):
                continue
        elif table is None:
            record = json_record(number, line)
        elif (again := TextTable.from_header(line, decimal)) and again.header == table.header:
            continue  # files that were joined repeat their header
        elif again and not table.only_mentions_columns(line):
            raise _second_header(number)
        elif table.names_its_index(line):
            continue
        else:
            line, lines = table.whole_row(line, lines)
            record = table.record(number, line)
        if UNDECODED in line:
            problem = "the line is not valid text: name its encoding, as in --encoding cp1252"
            record = replace(record, problem=problem)
        for name in record.remarks:
            if name not in noted and len(noted) < _MOST_NOTES:
                noted.add(name)
                if text := note_on_remark(name):
                    note(f"line {number}: {text}")
        found = True
        yield record
    if not found:
        raise InputError("the file holds no records")


def _uncommented(line: str) -> str:
    comment = _COMMENT.match(line)
    return line[comment.end() :].removesuffix("*)") if comment else line


def _second_header(number: int) -> InputError:
    return InputError(f"line {number}: a second header, with other columns; split the file")


def _numbers_the_columns(text: str, table: TextTable) -> bool:
    """Whether a comment counts the columns, from 0 or from 1, as gnuplot's users do."""
    counts = [item.strip("()[].:$") for item in re.split(r"[\s,;|]+", text.strip())]
    return any(counts == [str(n + first) for n in range(len(table.titles))] for first in (0, 1))


def _row_in_comment(
    table: TextTable | None,
    number: int,
    line: str,
    decimal: str | None,
    note: Callable[[str], None],
) -> Record | None:
    """The record of a line that starts like a comment, or None if it is one.

    A mark with no space after it may belong to the row, as in the id #2. A record that is commented
    out is noted, so that nobody takes it for checked.
    """
    text = _uncommented(line)
    if table is None:
        is_record = bool(_JSON_START.match(text))
    elif (again := TextTable.from_header(text, decimal)) and table.is_replaced_by(again):
        raise _second_header(number)
    elif _numbers_the_columns(text, table):
        return None
    else:
        is_joined = not text[:1].isspace()
        if is_joined and (record := table.row_with_marked_id(number, line)):
            return record
        may_have_id = is_joined and table.columns[0] is None
        is_record = table.is_full_row(text, without_words=not may_have_id)
    if is_record:
        note(f"line {number}: this record is commented out, and is skipped")
    return None


def _find_header(
    lines: Lines, decimal: str | None, note: Callable[[str], None]
) -> tuple[TextTable | None, Lines]:
    """Skips the titles. Returns the table, or None for JSON Lines, and the lines left."""
    commented: tuple[int, TextTable] | None = None  # numpy and gnuplot put the header in a comment
    titles: list[tuple[int, str]] = []
    comments: list[tuple[int, str]] = []  # those that may turn out to be rows

    def with_rows_above(table: TextTable, header: int, rest: Lines) -> tuple[TextTable, Lines]:
        """A sort may have put rows above the header, where titles stand."""
        table.check(header)
        rows = [title for title in titles if table.is_full_row(title[1])]
        if rows:
            note(f"line {rows[0][0]}: rows above the header (line {header}) are read as well")
        return table, chain(sorted(rows + comments), rest)

    for number, line in lines:
        if not _JSON_START.match(line) and len(re.split(r"[,;|\s]+", line)) > 3 * MAX_FIELDS:
            raise InputError(f"line {number} is past the limit of {MAX_FIELDS} cells")
        if _COMMENT.match(line):
            if table := TextTable.from_header(_uncommented(line), decimal):
                commented, table.is_in_comment = (number, table), True
            elif re.search(r"\d", line):
                comments.append((number, line))
        elif _OTHER_JSON.match(line):
            raise InputError(
                f"line {number}: this is a JSON array or indented JSON. Write JSON Lines instead, "
                "one object on each line, as `jq -c '.[]'` does"
            )
        elif _JSON_START.match(line):
            # What came before may be a damaged record, which must not pass for a title.
            damaged = [title for title in titles if re.search(r'":|[{}]', title[1])]
            return None, chain(sorted(damaged + comments), [(number, line)], lines)
        elif table := TextTable.from_header(line, decimal):
            return with_rows_above(table, number, lines)
        elif commented and line.strip():
            return with_rows_above(commented[1], commented[0], chain([(number, line)], lines))
        elif line.strip():
            titles.append((number, line))
            if len(titles) > _MOST_TITLE_LINES:
                break
    if commented and any(commented[1].is_full_row(line) for _, line in titles + comments):
        return with_rows_above(commented[1], commented[0], lines)
    if not titles:
        raise InputError("the file holds no records")
    raise InputError(
        f"line {titles[0][0]}: {shown(titles[0][1])} is not a JSON record, and no header follows "
        f"within {_MOST_TITLE_LINES} lines. A table needs a header that names its columns (p2_1 …, "
        "m2_1 …, finite); if a sort has moved it, put it back at the top"
    )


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
            if not _has_input_waiting(stream):
                yield PAUSE
            data = stream.read1(_BYTES_AT_ONCE)


def _has_input_waiting(stream: Any) -> bool:
    try:
        return bool(stream.seekable() or select.select([stream], [], [], 0)[0])
    except (OSError, ValueError):  # Windows cannot tell, of a pipe
        return False


def _encoding(start: bytes, given: str | None) -> str:
    for signature, kind in _BINARY.items():
        if start.startswith(signature):
            raise InputError(f"the file is {kind}, not text: save it as CSV, or unpack it")
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    if given is None and b"\0" in start[:2]:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return given or "utf-8"
