"""Finds out whether a file is JSON Lines or a table, and yields its records one by one."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain

from .._base.errors import InputError
from .._base.limits import MAX_FIELDS, shown
from .decoding import PAUSE, UNDECODED, Lines, numbered_lines
from .field_names import note_on_remark
from .records import Record, json_record
from .tables import Table

_COMMENT = re.compile(r"\s*(?:#(?!NUM!|N/A|DIV/0!|VALUE!)|!|%|//|```|\(\*)[#!%/*]*")
_JSON_START = re.compile(r"\s*\{\s*[\"'}]")
_OTHER_JSON = re.compile(r"\s*(\[\s*\{|[\[{]\s*$)")
_MOST_TITLE_LINES = 100
_MOST_NOTES = 100  # on names that are not input


def read_records(
    path: str, encoding: str | None, decimal: str | None, note: Callable[[str], None]
) -> Iterator[Record | None]:
    """A record that cannot be read comes with a `problem`. A file that cannot be read raises.

    None stands where no more input is waiting.
    """
    table, lines = _start(numbered_lines(path, encoding), decimal)
    noted: set[str] = set()
    found = False
    while entry := next(lines, None):
        if entry is PAUSE:
            yield None
        number, line = entry
        if not line.strip() or _COMMENT.match(line) or (table and table.is_blank(line)):
            continue
        if table is None:
            record = json_record(number, line)
        elif (again := Table.from_header(line, decimal)) and again.header == table.header:
            continue  # files that were joined repeat their header
        elif again and not table.could_be_a_row(line):
            raise InputError(f"line {number}: a second header, with other columns; split the file")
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


def _start(lines: Lines, decimal: str | None) -> tuple[Table | None, Lines]:
    """Skips titles and comments. Returns the table, or None for JSON Lines, and the lines left."""
    commented: tuple[int, Table] | None = None  # numpy and gnuplot put the header in a comment
    titles: list[tuple[int, str]] = []
    for number, line in lines:
        if not _JSON_START.match(line) and len(re.split(r"[,;|\s]+", line)) > 3 * MAX_FIELDS:
            raise InputError(f"line {number} is past the limit of {MAX_FIELDS} cells")
        if comment := _COMMENT.match(line):
            if table := Table.from_header(line[comment.end() :].removesuffix("*)"), decimal):
                commented = number, table
        elif _OTHER_JSON.match(line):
            raise InputError(
                f"line {number}: this is a JSON array or indented JSON. Write JSON Lines instead, "
                "one object on each line, as `jq -c '.[]'` does"
            )
        elif _JSON_START.match(line):
            # What came before may be a damaged record, which must not pass for a title.
            damaged = [title for title in titles if re.search(r'":|[{}]', title[1])]
            return None, chain(damaged, [(number, line)], lines)
        elif table := Table.from_header(line, decimal):
            table.check(number)
            return table, lines
        elif commented and line.strip():
            commented[1].check(commented[0])
            return commented[1], chain([(number, line)], lines)
        elif line.strip():
            titles.append((number, line))
            if len(titles) > _MOST_TITLE_LINES:
                break
    if not titles:
        raise InputError("the file holds no records")
    raise InputError(
        f"line {titles[0][0]}: {shown(titles[0][1])} is not a JSON record, and no header follows. "
        "A table needs a header that names its columns: p2_1 …, m2_1 …, finite"
    )
