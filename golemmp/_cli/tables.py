"""Reads records from the rows of a table with a header."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

from .._base.errors import InputError
from .._base.limits import shown
from .notation import Notation, join_parts
from .records import (
    COUNT_FIELDS,
    KNOWN_FIELDS,
    LABEL_FIELDS,
    NUMBER_FIELDS,
    VALUE_FIELDS,
    Record,
    dump_json,
    field_name,
    field_value,
    parse_json,
    whole,
)

_DELIMITERS = (";", "\t", ",", "|", None)  # None is any white space
_LISTS = ("s", "p2", "m2", "offsets", "vectors")  # one cell may hold a whole JSON list
_NUMBER_COLUMN = re.compile(
    rf"(?:([pm]2)_?([0-9]{{1,2}})|(mu2|{'|'.join(VALUE_FIELDS)}))(?:_(re|im))?"
)
_TOKEN = re.compile(r""""(?:[^"]|"")*"|'[^']*'(?!\S)|(?:\([^()]*\)|\[[^\[\]]*\]|\{[^{}]*\}|\S)+""")
_EMPTY = ("", "-", "--")
_MOST_LINES_IN_A_CELL = 50

Column = tuple[str, int, str]  # field, index in its list or 0, and "re", "im" or ""


def _column(title: str) -> Column | None:
    name = field_name(title)
    if match := _NUMBER_COLUMN.fullmatch(name):
        return match[1] or match[3], int(match[2] or 0), match[4] or ""
    return (name, 0, "") if name in KNOWN_FIELDS else None


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        # Mathematica puts spaces around the sign of an imaginary part.
        joined = re.sub(r"(?<=[\d.]) ([+-]) (?=[^\s]*(?:\*I|I\*|[\d.][ij])|I\b)", r"\1", line)
        return [_unquoted(token) for token in _TOKEN.findall(joined)]
    cells: list[str] = []
    pieces = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    while pieces:
        # An unquoted (re,im) or [1,2] has been cut at its delimiters.
        end = 1
        if re.fullmatch(r"\s*(complex)?[(\[{][^)\]}]*", pieces[0], re.IGNORECASE):
            closing = (n for n, piece in enumerate(pieces, 1) if re.search(r"[)\]}]\s*$", piece))
            end = next(closing, 1)
        cells.append(delimiter.join(pieces[:end]).strip())
        del pieces[:end]
    return cells


def _unquoted(token: str) -> str:
    quoted = len(token) > 1 and token[0] == token[-1] and token[0] in "\"'"
    return token[1:-1].replace('""', '"') if quoted else token


class Table:
    def __init__(self, titles: list[str], delimiter: str | None, decimal: str | None) -> None:
        while not titles[-1]:
            titles = titles[:-1]
        self.columns = [_column(title) for title in titles]
        self.titles: list[str] = []
        for n, title in enumerate(titles, 1):
            self.titles.append(title if title not in self.titles else f"{title}_{n}")
        self._delimiter, self._notation = delimiter, Notation(decimal, delimiter)

    @classmethod
    def from_header(cls, line: str, decimal: str | None) -> Table | None:
        """The table of which this line is the header, if it is one."""
        if "m2" not in line.lower() and not re.search(r"\bs\b", line.lower()):
            return None
        best, most = None, 0
        for delimiter in _DELIMITERS:
            titles = _split(line, delimiter)
            known = [column[0] for column in map(_column, titles) if column]
            # A sentence may mention a column or two; a header is mostly columns.
            share = len(known) / max(sum(map(bool, titles)), 1)
            if {"p2", "m2"} <= set(known):
                is_header = delimiter is not None or share > 1 / 3
            else:
                is_header = bool({"m2", "s"} & set(known))
                is_header &= share > 1 / 2 or (
                    delimiter is not None and (share == 1 / 2 or len(known) > 1)
                )
            if is_header and len(known) > most:
                best, most = cls(titles, delimiter, decimal), len(known)
        return best

    def check(self, line: int) -> None:
        """Refuses a header that could be read in two ways."""
        known = [column for column in self.columns if column]
        for title, column in zip(self.titles, self.columns, strict=True):
            if column is None:
                continue
            name, index, part = column
            cause = None
            if known.count(column) > 1 or (part == "re" and (name, index, "") in known):
                cause = "is given twice"
            elif part == "im" and not {(name, index, "re"), (name, index, "")} & set(known):
                cause = "has no column for its real part"
            elif name in ("p2", "m2") and not index and re.search(r"2_?0", title):
                cause = "counts from 0, and the columns count from 1"
            elif index > 1 and not any(other[:2] == (name, index - 1) for other in known):
                cause = f"comes without {name}_{index - 1}"
            elif index and (name, 0, "") in known:
                cause = f"comes with the column {name}, which holds the whole list"
            if cause:
                raise InputError(f"line {line}: the column {shown(title)} {cause}")

    @property
    def remarks(self) -> list[str]:
        return [
            title for title, column in zip(self.titles, self.columns, strict=True) if not column
        ]

    def is_blank(self, line: str) -> bool:
        """Empty cells only, or a rule of dashes."""
        return not line.strip(' \t\xa0,;|"') or bool(
            re.fullmatch(r"[\s|:+]*[-=]{3}[-=\s|:+]*", line)
        )

    def whole_row(
        self, line: str, following: Iterator[tuple[int, str]]
    ) -> tuple[str, Iterator[tuple[int, str]]]:
        """A quoted cell may run over several lines. Returns the row, and the lines after it."""
        if (
            self._delimiter is None
            or line.count('"') % 2 == 0
            or not re.search(rf'(^|{re.escape(self._delimiter)})\s*"', line)
        ):
            return line, following
        taken = []
        for more in islice(following, _MOST_LINES_IN_A_CELL):
            taken.append(more)
            if more[1].count('"') % 2:
                return "\n".join([line, *(text for _, text in taken)]), following
        return line, chain(taken, following)

    def record(self, number: int, line: str) -> Record:
        shown_cells = dict.fromkeys(self.titles, "")
        try:
            cells = self._cells(line)
            shown_cells = dict(zip(self.titles, cells, strict=True))
            fields, tidy = self._fields(cells)
        except (InputError, csv.Error) as error:
            return Record(
                number, {}, self._remarks(shown_cells) | {"text": line}, str(error), shown_cells
            )
        return Record(number, fields, self._remarks(shown_cells) | fields, None, shown_cells | tidy)

    def _remarks(self, cells: dict[str, str]) -> dict[str, Any]:
        return {
            "id" if title.lower() == "id" else title: cells[title]
            for title in self.remarks
            if cells.get(title)
        }

    def _cells(self, line: str) -> list[str]:
        cells, count = _split(line, self._delimiter), len(self.titles)
        extra = [cell for cell in cells[count:] if cell]
        if extra and extra[0].startswith(("#", "!", "%", "//")):
            extra = []
        # A spreadsheet may drop empty remarks at the end of a row.
        absent = self.columns[len(cells) :]
        if extra or any(absent) or (absent and self._delimiter is None):
            hint = (
                " (decimal commas need ';' between the cells)"
                if extra and self._delimiter == ","
                else ""
            )
            raise InputError(f"the row has {len(cells)} cells, and the header {count}{hint}")
        return cells[:count] + [""] * len(absent)

    def _fields(self, cells: list[str]) -> tuple[dict[str, Any], dict[str, str]]:
        """The record's fields, and the tidied text of its cells."""
        filled = [
            (title, column, cell)
            for title, column, cell in zip(self.titles, self.columns, cells, strict=True)
            if column and cell not in _EMPTY
        ]
        for _, (name, _, _), cell in filled:
            if name in NUMBER_FIELDS:
                self._notation.observe(cell)
        fields: dict[str, Any] = {}
        parts: dict[tuple[str, int], dict[str, str]] = {}
        tidy = {}
        for title, (name, index, part), cell in filled:
            if name in _LISTS and not index and cell.startswith("["):
                fields[name] = field_value(name, parse_json(cell), Notation())
                tidy[title] = dump_json(fields[name])
            elif name in NUMBER_FIELDS:
                tidy[title] = self._notation.number(cell, title)
                index = index or int(name in ("p2", "m2"))
                parts.setdefault((name, index), {})[part or "re"] = tidy[title]
            elif name in LABEL_FIELDS:
                fields[name] = _label_list(cell, name)
                tidy[title] = " ".join(map(str, fields[name]))
            else:
                fields[name] = whole(cell, name) if name in COUNT_FIELDS else cell
        for (name, index), given in sorted(parts.items()):
            if "re" not in given:
                raise InputError(
                    f"{name}{f'_{index}' if index else ''} has an imaginary part but no real one"
                )
            value = join_parts(given["re"], given["im"]) if "im" in given else given["re"]
            if not index:
                fields[name] = value
            elif len(fields.setdefault(name, [])) == index - 1:
                fields[name].append(value)
            else:
                raise InputError(f"{name}_{index - 1} is empty, but {name}_{index} is not")
        return fields, tidy


def _label_list(cell: str, name: str) -> list[int]:
    """1 1 2, [1,1,2] or, each digit a label, 112. A lone 0 is the empty list."""
    items = re.split(r"[\s,;:/_|-]+" if cell[0] != "-" else r"\s+", cell.strip("[](){}' "))
    if len(items) > 1 or cell.startswith(("[", "(", "{")):
        return [whole(item, name) for item in items if item]
    if items[0].lower() in ("", "0", "0.0", "none"):
        return []
    digits = re.fullmatch(r"([0-9]+)(\.0*)?", items[0])
    if not digits:
        raise InputError(f"{name} must list whole numbers, as in '1 1 2', not {shown(cell)}")
    return [int(digit) for digit in digits[1]]
