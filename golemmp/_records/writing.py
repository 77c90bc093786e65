"""Writes records with their results, as JSON Lines or CSV. Nothing that the user gave is lost."""

from __future__ import annotations

import re
from collections.abc import Callable, Container, Iterable
from contextlib import suppress

from .._numbers.errors import InputError
from .._numbers.exact import is_number
from .._numbers.limits import MAX_FIELDS, MAX_LINE
from .notation import dump_json, parse_json, split_parts, with_apostrophes
from .records import (
    ADDED_IN,
    ALL_VALUES,
    FORMAT_1,
    FORMAT_2_INPUT,
    FORMAT_3,
    FORMATS,
    GOLEMMP_ERROR,
    LAST_COLUMNS,
    OVERFLOW_COLUMNS,
    VALUE_FIELDS,
    Fields,
    Record,
    column,
    field_name,
    lowest_format,
)

_ERROR_AS_EVAL_WRITES = re.compile(r"0|\d\.\de[+-]\d+")
# Any delimiter that a spreadsheet may go by, or the start of a comment.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^\s*(?:[#!%]|//|\(\*|```)')
# What the reader of a table would change or refuse. JSON has escapes for it.
_UNFIT_FOR_A_CELL = re.compile("[\0\r\x1a\ufeff\ufffd\ud800-\udfff]|\\A(?:.*\n){10}")
_JSON_COLUMNS = [name for name in FORMAT_1 if name not in (*VALUE_FIELDS, "digits")]


def _error_is_from_eval(given: Fields, record: Record) -> bool:
    """Whether `error` is absent, or was written by `eval` and not by the user."""
    if record.cells is not None:
        return tuple(record.cells)[-3:] == LAST_COLUMNS or "error" not in record.cells
    if "error" not in given:
        return GOLEMMP_ERROR not in given
    written = GOLEMMP_ERROR not in given and {"digits", *VALUE_FIELDS} <= given.keys()
    return (
        written
        and type(text := given["error"]) is str
        and bool(_ERROR_AS_EVAL_WRITES.fullmatch(text))
    )


def _problem_is_from_eval(record: Record) -> bool:
    """Whether it is a row whose column `problem` was written by `eval`."""
    return tuple(record.cells or ())[-2:] == LAST_COLUMNS[1:]


def _error_name(given: Fields, record: Record) -> str:
    return "error" if _error_is_from_eval(given, record) else GOLEMMP_ERROR


def _merged(given: Fields, record: Record, results: Fields) -> Fields:
    """The given fields, with new results in place of old ones. A problem leaves the old values.

    The user's own `error` stays, and golemmp's is then `golemmp_error`. An old `problem` becomes
    `earlier_problem`. If the results need a later format, a remark that is named like one of its
    fields gets the prefix `remark_`.
    """
    failed, error_name = "problem" in results, _error_name(given, record)
    format_ = results.get("format", record.format)
    upgraded = format_ > record.format
    clashing = _added_between(record.format, format_) if upgraded else set()
    kept: Fields = {}
    for key, value in given.items():
        found = column(key)
        if key == "problem":
            if value and value != results.get("problem") and not _problem_is_from_eval(record):
                kept["earlier_problem"] = value
        elif failed:
            kept[key] = value
        elif upgraded and key in OVERFLOW_COLUMNS and record.cells and value.startswith('{"'):
            held = _overflow_fields(value).items()
            kept[key] = dump_json({"remark_" * (k in clashing) + k: x for k, x in held})
        elif found and not found.counts_in(record.format):
            kept[f"remark_{key}" if found.name in clashing else key] = value  # it is no input
        elif key != error_name and not (found and found.name in (*ALL_VALUES, *results)):
            kept[key] = value
    return kept | {error_name if key == "error" else key: value for key, value in results.items()}


def _added_between(old: int, new: int) -> set[str]:
    """The names that are remarks in the old format, and fields in the new one."""
    return {name for name, first in ADDED_IN.items() if old < first <= new}


def _overflow_fields(cell: str) -> Fields:
    """What a cell for further fields holds already."""
    with suppress(InputError):
        if cell.startswith('{"'):
            return dict(parse_json(cell))
    return {"text": cell} if cell else {}


def _within_limits(line: str, fields: int) -> str:
    if len(line) > MAX_LINE or fields > MAX_FIELDS:
        raise InputError(
            f"with its results the record is past the limit of {MAX_LINE} characters or "
            f"{MAX_FIELDS} fields"
        )
    return line


def _as_read(record: Record) -> Fields:
    """A JSON record with its input under the plain names, in the one notation that cells have."""
    if record.problem:
        return record.original
    given = {}
    for key, value in record.original.items():
        found = None if key in record.remarks else column(key)
        if not found or found.name in (*ALL_VALUES, "form_factors"):
            given[key] = value
        elif found.name in record.fields:
            read = record.fields[found.name]
            given[found.name] = value if value == read else read  # numbers stay without quotes
    return given


def json_line(record: Record, results: Fields) -> str:
    fields = _merged(record.original, record, results)
    return _within_limits(dump_json(fields), len(fields))


class CsvWriter:
    """A table keeps its columns. JSON records get one for each field, and one for all the rest."""

    def __init__(self, write: Callable[[str], None], new_fields: Fields) -> None:
        """`new_fields` holds the settings that the command gives to every record."""
        self._write, self._new_fields = write, new_fields
        self._new_format = lowest_format(new_fields)
        self._titles: list[str] = []
        self._overflow = ""
        self._field_places: dict[
            int, set[int]
        ] = {}  # for each format, the columns that are not remarks

    def add(self, record: Record, results: Fields) -> None:
        given = _as_read(record) if record.cells is None else record.cells
        is_unread = record.cells is not None and not any(record.cells.values())
        if is_unread and "problem" in results and "text" in record.original:
            results = {"problem": f"{results['problem']}: {record.original['text']}"}
        if not self._titles:
            self._start(record)
            self._write(csv_line(self._titles))
        cells, rest = dict.fromkeys(self._titles, ""), {}
        format_ = results.get("format", record.format)
        for key, value in _merged(given, record, results).items():
            found = column(key)
            counts = found and found.counts_in(format_)
            title = self._title_for(key, bool(counts), record)
            if record.cells is None and isinstance(value, str) and _UNFIT_FOR_A_CELL.search(value):
                rest[key] = value
            elif found and counts and f"{key}_re" in cells and isinstance(value, str):
                cells[f"{key}_re"], cells[f"{key}_im"] = split_parts(value)
            elif title in cells and (record.cells is not None or title != self._overflow):
                cells[title] = value if isinstance(value, str) else dump_json(value)
            elif value != "":
                rest[field_name(key) if counts else key] = value
        if rest and self._overflow:
            cells[self._overflow] = dump_json(_overflow_fields(cells[self._overflow]) | rest)
        elif rest:  # only a row with a problem has any
            cells["problem"] += f"; it also had {dump_json(rest)}"
        self._write(csv_line(cells.values(), self._field_places[format_]))

    def _title_for(self, key: str, counts: bool, record: Record) -> str:
        if key in self._titles and (record.cells is not None or counts or not column(key)):
            return key
        if not counts:
            renamed = f"remark_{key}"
            return renamed if renamed in self._titles else ""
        return next((title for title in self._titles if column(title) == column(key)), "")

    def _start(self, record: Record) -> None:
        """Chooses the header, from the first record."""
        order: int = {"order": 0, **record.fields, **self._new_fields}["order"]
        values = ALL_VALUES[: 3 + max(min(order, len(ALL_VALUES)), 0)]
        if record.cells is None:
            present = record.fields | self._new_fields
            new = [name for name in (*FORMAT_2_INPUT, *FORMAT_3) if name in present]
            titles, self._overflow = (
                ["id", "what", *_JSON_COLUMNS, *new, OVERFLOW_COLUMNS[0]],
                OVERFLOW_COLUMNS[0],
            )
            error = ["error", _error_name(record.original, record)]
        else:
            names = {found.name for found in map(column, record.cells) if found}
            if record.format > 1:  # the table's own higher orders keep their columns
                given = [n for n, name in enumerate(ALL_VALUES, 1) if name in names]
                values = ALL_VALUES[: max([len(values), *given])]
            error = [_error_name(record.cells, record)]
            titles = self._kept_titles(record, {*LAST_COLUMNS[1:], *error}, values)
            self._overflow = _overflow_title(names, titles, self._new_format)
            titles += [self._overflow] * bool(self._overflow)
        parts = [f"{name}_{part}" for name in values for part in ("re", "im")]
        self._titles = list(dict.fromkeys([*titles, *parts, *error, *LAST_COLUMNS[1:]]))
        columns = list(enumerate(map(column, self._titles)))
        for format_ in FORMATS:
            self._field_places[format_] = {n for n, c in columns if c and c.counts_in(format_)}

    def _kept_titles(self, record: Record, own: set[str], values: tuple[str, ...]) -> list[str]:
        """The table's titles, without those that `eval` writes anew and with the new fields."""
        titles, clashing = [], _added_between(record.format, self._new_format)
        for title in record.cells or ():
            found = column(title)
            is_written = title in own or field_name(title) == "digits"
            if found and found.name in clashing:
                titles.append(f"remark_{title}")
            elif title == "problem" and not _problem_is_from_eval(record):
                titles.append("earlier_problem")
            elif not (is_written or found and found.name in values):
                titles.append(title)
        present = {found.name for found in map(column, titles) if found}
        new = ["format", *self._new_fields] if self._new_fields else []
        return titles + [name for name in new if name not in present]


def _overflow_title(names: set[str], titles: list[str], new_format: int) -> str:
    """The column for fields that have none of their own, or "" if no row can need it."""
    may_be_remarks = names & _added_between(1, max(new_format, 2))
    if "format" in names and may_be_remarks or OVERFLOW_COLUMNS[1] in titles:
        return OVERFLOW_COLUMNS[1]
    return OVERFLOW_COLUMNS[0] if "format" in names and OVERFLOW_COLUMNS[0] in titles else ""


def csv_line(cells: Iterable[str], numbers: Container[int] = ()) -> str:
    """At the places in `numbers`, a cell such as -1/2 is a number. Elsewhere it is text."""
    texts = [
        cell if n in numbers and _is_number_or_empty(cell) else with_apostrophes(cell, n == 0)
        for n, cell in enumerate(cells)
    ]
    quoted = ('"' + x.replace('"', '""') + '"' if _NEEDS_QUOTES.search(x) else x for x in texts)
    return _within_limits(",".join(quoted), len(texts))


def _is_number_or_empty(cell: str) -> bool:
    return not cell or (cell.isprintable() and is_number(cell))
