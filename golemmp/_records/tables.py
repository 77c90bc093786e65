"""Reads records from the rows of a table with a header."""

from __future__ import annotations

import copy
import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import accumulate, chain, islice
from typing import Any

from .._numbers.errors import InputError
from .._numbers.limits import MAX_FIELDS, MAX_LINE, shown
from .notation import (
    Notation,
    dump_json,
    is_list,
    looks_like_number,
    parse_json,
    parse_list,
    without_apostrophes,
)
from .records import (
    ADDED_IN,
    ALL_VALUES,
    FORMAT_3,
    LABEL_FIELDS,
    LAST_COLUMNS,
    LIST_FIELDS,
    OVERFLOW_COLUMNS,
    FieldName,
    Fields,
    Record,
    assembled,
    checked_format,
    column,
    field_value,
    flattened,
    real_only,
    unread_line,
    whole,
)

Lines = Iterator[tuple[int, str]]  # each with its number in the file

_DELIMITERS = (";", "\t", ",", "|", None)  # None is any white space
_NUMBERS = ("p2", "m2", "mu2", *ALL_VALUES)
_NUMBERS_AND_LISTS = {*_NUMBERS, *LIST_FIELDS}
_TOKEN = re.compile(r""""(?:[^"]|"")*"|'[^']*'(?!\S)|\S+""")
_LINE_OF_DASHES = re.compile(r"[\s|:+]*[-=]{3}[-=\s|:+]*")
_EMPTY = ("", "-", "--")
_MOST_LINES_IN_A_CELL = 50

csv.field_size_limit(MAX_LINE)  # one cell may hold all form factors


def _split(line: str, delimiter: str | None, exactly: int = 0) -> list[str]:
    """The cells of a line. Pieces in brackets are joined, unless there are `exactly` that many."""
    if delimiter is None:
        # Mathematica puts spaces around the sign of an imaginary part, and pandas after it.
        line = re.sub(r"(?<=[\d.]) ([+-]) (?=[^\s]*(?:\*I|I\*|[\d.][ij])|I\b)", r"\1", line)
        pieces = _TOKEN.findall(re.sub(r"(?<=[\d.])([+-]) +(?=[\d.]+(?:e[+-]?\d+)?j)", r"\1", line))
    else:
        try:
            pieces = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error as error:
            raise InputError(str(error)) from None
    if len(pieces) > MAX_FIELDS:
        raise InputError(f"the row is past the limit of {MAX_FIELDS} cells")
    if len(pieces) != exactly and any(bracket in line for bracket in "([{"):
        pieces = _with_brackets_rejoined(pieces, delimiter or " ")
    return [piece.strip() if delimiter else _unquoted(piece) for piece in pieces]


def _with_brackets_rejoined(pieces: list[str], delimiter: str) -> list[str]:
    """Joins an unquoted (re,im) or [1,2] that has been cut at its delimiters."""
    depths = [0, *accumulate(sum(map(p.count, "([{")) - sum(map(p.count, ")]}")) for p in pieces)]
    closing: dict[int, int] = {}  # for each depth, the next place where it is reached
    ends = list(range(1, len(pieces) + 1))
    for n in reversed(range(len(pieces))):
        closing[depths[n + 1]] = n + 1
        opens = re.match(r"\s*(complex|(np\.)?array)?[(\[{]", pieces[n], re.IGNORECASE)
        if opens and depths[n + 1] > depths[n]:
            end = closing.get(depths[n], n + 1)
            ends[n] = end if pieces[end - 1].rstrip().endswith((")", "]", "}")) else n + 1
    cells, n = [], 0
    while n < len(pieces):
        cells.append(delimiter.join(pieces[n : ends[n]]))
        n = ends[n]
    return cells


def _unquoted(token: str) -> str:
    quoted = len(token) > 1 and token[0] == token[-1] and token[0] in "\"'"
    return token[1:-1].replace('""', '"') if quoted else token


class TextTable:
    """A header, and the reading of the rows under it."""

    def __init__(
        self, titles: list[str], delimiter: str | None, decimal: str | None, indented: bool
    ) -> None:
        while not titles[-1]:
            titles = titles[:-1]
        titles = [without_apostrophes(title, n == 0) for n, title in enumerate(titles)]
        # The names of format 3 shape no table: they are remarks until a row gives that format.
        self.header = self.columns = _columns_in(2, map(column, titles))
        distinct: dict[str, None] = {}
        for n, title in enumerate(titles, 1):
            while title in distinct:
                title = f"{title} ({n})"
            distinct[title] = None
        self.titles = list(distinct)
        self._delimiter, self._notation = delimiter, Notation(decimal, delimiter)
        self.is_in_comment = False  # whether the header starts with a comment mark
        # pandas leaves the title of its index blank. The first row tells whether there is one.
        self._may_have_index = indented and delimiter is None

    @classmethod
    def from_header(cls, line: str, decimal: str | None) -> TextTable | None:
        """The table of which this line is the header, if it is one."""
        if "m2" not in line.lower() and not re.search(r"\bs\b", line.lower()):
            return None
        best, most = None, 0
        for delimiter in _DELIMITERS:
            try:
                titles = _split(line, delimiter)
            except InputError:  # it is refused as a row or as a title
                continue
            known = [found.name for found in map(column, titles) if found and found.counts_in(1)]
            # A sentence may mention a column or two; a header is mostly columns.
            share = len(known) / max(sum(map(bool, titles)), 1)
            if {"p2", "m2"} <= set(known) or {"format", "m2"} <= set(known):
                is_header = delimiter is not None or share > 1 / 3
            else:
                is_header = bool({"m2", "s"} & set(known))
                is_header &= share > 1 / 2 or (
                    delimiter is not None and (share == 1 / 2 or len(known) > 1)
                )
            if is_header and len(known) > most:
                best, most = cls(titles, delimiter, decimal, line[0].isspace()), len(known)
        return best

    def check(self, line: int) -> None:
        """Refuses a header that could be read in two ways."""
        format_ = 2 if FieldName("format") in self.columns else 1
        known = Counter(found for found in self.columns if found and found.counts_in(format_))
        for title, found in zip(self.titles, self.columns, strict=True):
            if found is None or found not in known:
                continue
            name, index, part = found
            cause = None
            if known[found] > 1 or (part == "re" and (name, index, "") in known):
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

    def only_mentions_columns(self, line: str) -> bool:
        """Whether a line that looks like a header is a row, whose text names some columns."""
        try:
            cells = _split(line, self._delimiter)
        except InputError:
            return True
        is_open = line.count('"') % 2 == 1  # a cell goes on in the next line
        is_full = len(cells) == len(self.titles)
        return is_open or is_full and 2 * sum(map(bool, map(column, cells))) <= len(cells)

    def is_full_row(self, line: str, without_words: bool = False) -> bool:
        """Whether a line that would pass for a comment or a title has numbers where a row has.

        A damaged row may have a word for a few of them, unless it must be `without_words`.
        """
        try:
            cells = _split(line, self._delimiter)
        except InputError:
            return False
        cells = cells[self._starts_with_index(cells) :]
        due = {n: c.name for n, c in enumerate(self.columns) if c and c.name in _NUMBERS_AND_LISTS}
        filled = [n for n in due if n < len(cells) and cells[n] not in _EMPTY]
        words = [n for n in filled if not _holds_numbers(cells[n])]
        if not self._fits(cells):  # it may be a row with a cell too many or too few
            return not words and len(filled) >= max(len(due) - 1, 3)
        starts_with_word = 0 in words and cells[0][0].isalpha()  # as the title "seed 1 2 3" does
        if starts_with_word or (words and without_words):
            return False
        return 2 * len(words) < len(filled) and any(due[n] in ("m2", "s") for n in filled)

    def row_with_marked_id(self, number: int, line: str) -> Record | None:
        """The record of a full row whose first cell is a remark such as #2. None for a comment."""
        if not self.is_full_row(line, without_words=True):
            return None
        cells = _split(line, self._delimiter)
        if self._starts_with_index(cells):
            is_id = not self.is_in_comment
        else:  # Between spaces, a line with a cell too many or too few is likely a sentence.
            is_id = self.columns[0] is None and (self._fits(cells) or bool(self._delimiter))
        # A copy reads it, as such a line must not decide whether the other rows have an index.
        return copy.copy(self).record(number, line) if is_id else None

    def _starts_with_index(self, cells: list[str]) -> bool:
        return self._may_have_index and len(cells) == len(self.titles) + 1

    def is_replaced_by(self, other: TextTable) -> bool:
        """Whether a comment is the header of a joined file, whose rows this one would misread."""
        is_alike = self.is_in_comment and len(other.header) == len(self.header)
        names_columns = 2 * sum(map(bool, other.header)) > len(other.header)
        return is_alike and names_columns and other.header != self.header

    def names_its_index(self, line: str) -> bool:
        """Whether this is the name of the index, which pandas puts alone below the header."""
        may_be = self._may_have_index and len(self.titles) > 1
        return may_be and len(line.split()) == 1 and not looks_like_number(line)

    def is_blank(self, line: str) -> bool:
        """Empty cells only, or a rule of dashes."""
        return not line.strip(' \t\xa0,;|"') or bool(_LINE_OF_DASHES.fullmatch(line))

    def whole_row(self, line: str, following: Lines) -> tuple[str, Lines]:
        """A quoted cell may run over several lines. Returns the row, and the lines after it."""
        is_open = self._delimiter and line.count('"') % 2
        if not (is_open and re.search(rf'(^|{re.escape(self._delimiter or "")})\s*"', line)):
            return line, following
        taken = []
        for more in islice((entry for entry in following if entry[0]), _MOST_LINES_IN_A_CELL):
            taken.append(more)
            if more[1].count('"') % 2:
                lines = [line, *(text for _, text in taken)]
                # Two stray quotes, such as ditto marks, must not make one row of several.
                if sum(self.is_full_row(text.replace('"', "")) for text in lines) > 1:
                    break
                return "\n".join(lines), following
        return line, chain(taken, following)

    def record(self, number: int, line: str) -> Record:
        cells: list[str] = []
        try:
            cells = self._cells(line)
            written = dict(zip(self.titles, cells, strict=True))
            given = dict(zip(self.columns, cells, strict=True)).get(FieldName("format"), "")
            format_ = checked_format(None if given in _EMPTY else given)
            columns = _columns_in(
                format_, map(column, self.titles) if format_ > 2 else self.columns
            )
            fields, tidy = self._fields(zip(self.titles, columns, cells, strict=True))
            if format_ > 1:
                fields = self._fields_from_overflow(written, tidy, format_) | fields
        except InputError as error:
            written = dict(zip(self.titles, cells or [""] * len(self.titles), strict=True))
            remarks = [title for title, c in zip(self.titles, self.columns, strict=True) if not c]
            return Record(
                number,
                {},
                _nonempty_remarks(written, remarks) | unread_line(line),
                str(error),
                written,
            )
        remarks = [title for title, found in zip(self.titles, columns, strict=True) if not found]
        if not tidy.keys() <= written.keys():
            # New columns go before the last three, which show whether `eval` wrote the table.
            added = [title for title in tidy if title not in written]
            written = dict.fromkeys([*self.titles[:-3], *added], "") | written
        written |= tidy
        real = real_only(columns)
        original = _nonempty_remarks(written, remarks)
        original |= {f"{name}_re" if name in real else name: x for name, x in fields.items()}
        noted = tuple(title for title in remarks if written[title] or not column(title))
        empty = frozenset(c.name for c, x in zip(columns, cells, strict=True) if c and not x)
        empty -= frozenset(fields)
        return Record(number, fields, original, None, written, noted, real, len(line), empty)

    def _fields_from_overflow(
        self, written: dict[str, str], tidy: dict[str, str], format_: int
    ) -> Fields:
        """Takes out of their JSON cell the fields that `eval` had no column for."""
        fields: Fields = {}
        for title in OVERFLOW_COLUMNS:
            if written.get(title, "").startswith('{"'):
                extra = parse_json(written[title])
                counted = (name for name, first in ADDED_IN.items() if first <= format_)
                moved = {name: extra.pop(name) for name in counted if name in extra}
                texts = {k: x if isinstance(x, str) else dump_json(x) for k, x in moved.items()}
                fields |= self._fields((k, FieldName(k), text) for k, text in texts.items())[0]
                tidy |= {**moved, title: dump_json(extra) if extra else ""}
        return fields

    def _cells(self, line: str) -> list[str]:
        # What `eval` wrote is quoted where it must be, so a bracket in its text joins no cells.
        is_from_eval = tuple(self.titles[-2:]) == LAST_COLUMNS[1:]
        cells = _split(line, self._delimiter, len(self.titles) * is_from_eval)
        if self._may_have_index:
            self._may_have_index = False
            is_label = cells[0].lstrip("-").isdigit() or not looks_like_number(cells[0])
            if len(cells) == len(self.titles) + 1 and is_label and not line[0].isspace():
                self.titles = ["index" if "index" not in self.titles else "", *self.titles]
                self.columns = [None, *self.columns]
        count = len(self.titles)
        if not self._fits(cells):
            is_cut = len(cells) > count and self._delimiter == ","
            hint = " (decimal commas need ';' between the cells)" * is_cut
            raise InputError(f"the row has {len(cells)} cells, and the header {count}{hint}")
        # In a table that `eval` did not write, two apostrophes around a cell are quotes.
        cells = [
            without_apostrophes(cell, n == 0) if is_from_eval or not cell.endswith("'") else cell
            for n, cell in enumerate(cells[:count])
        ]
        return cells + [""] * (count - len(cells))

    def _fits(self, cells: list[str]) -> bool:
        """A comment may follow the cells, and a spreadsheet may drop empty remarks at the end."""
        extra = next(filter(None, cells[len(self.titles) :]), None)
        if extra and not extra.startswith(("#", "!", "%", "//")):
            return False
        absent = self.columns[len(cells) :]
        return not (any(absent) or (absent and self._delimiter is None))

    def _fields(
        self, row: Iterable[tuple[str, FieldName | None, str]]
    ) -> tuple[Fields, dict[str, str]]:
        """From each title, column and cell: the record's fields, and the cells' tidied text."""
        filled = [(title, c, cell) for title, c, cell in row if c and cell not in _EMPTY]
        for _, found, cell in filled:
            if found.name in _NUMBERS and not cell.endswith("}"):
                self._notation.observe(cell)
        given: dict[FieldName, Any] = {}
        tidy = {}
        for title, found, cell in filled:
            name = found.name
            if name in FORMAT_3 and found in given:
                raise InputError(f"the column {shown(title)} is given twice")
            if name in (*LIST_FIELDS, "legs") and not found.place and is_list(cell):
                given[found] = field_value(name, parse_list(cell, title), Notation())
                tidy[title] = dump_json(given[found])
            elif name in _NUMBERS:
                found = FieldName(name, found.place or int(name in LIST_FIELDS), found.part)
                tidy[title] = self._notation.checked_number(cell, title, name in ALL_VALUES)
                given[found] = tidy[title]
            elif name in (*LABEL_FIELDS, "legs"):
                labels = given[found] = _label_list(cell, name)
                is_clear = None not in labels and (len(labels) != 1 or labels[0] in range(1, 10))
                tidy[title] = " ".join(map(str, labels)) if is_clear else dump_json(labels)
            else:
                value = parse_json(cell) if name == "form_factors" else cell
                given[found] = field_value(name, value, self._notation, title)
        return assembled(given), tidy


def _columns_in(format_: int, columns: Iterable[FieldName | None]) -> list[FieldName | None]:
    """With None for those that are remarks in this format."""
    return [found if found and found.counts_in(format_) else None for found in columns]


def _holds_numbers(cell: str) -> bool:
    """A list such as [1, 2] does, and a unit such as [GeV] does not."""
    try:
        items = flattened(parse_list(cell, "")) if is_list(cell) else [cell]
    except InputError:
        return False
    return all(looks_like_number(str(item)) for item in items)


def _nonempty_remarks(cells: dict[str, str], titles: list[str]) -> Fields:
    return {"id" if key.lower() == "id" else key: cells[key] for key in titles if cells[key]}


def _label_list(cell: str, name: str) -> list[int | None]:
    """1 1 2, [1,1,2] or, each digit a label, 112. A lone 0 is the empty list."""
    # A dash separates, unless it starts a number, as that of a negative power.
    items = re.split(r"[\s,;:/_|]+|(?<=\d)-+", re.sub(r"\s-+\s", " ", cell.strip("[](){}' ")))
    items = [item.strip("'\"") for item in items]
    try:
        if len(items) > 1 or cell.startswith(("[", "(", "{", "-", "'-")):
            absent = ("null", "none") if name == "shifts" else ()
            return [None if item.lower() in absent else whole(item, name) for item in items if item]
        if items[0].lower() in ("", "0", "0.0", "none"):
            return []
        return [whole(digit, name) for digit in re.sub(r"\.0*$", "", items[0], count=1)]
    except InputError:
        raise InputError(
            f"{name} must list whole numbers, as in '1 1 2', not {shown(cell)}"
        ) from None
