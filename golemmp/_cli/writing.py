"""Writes records with their results, as JSON Lines or CSV. Nothing that the user gave is lost."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Iterable
from typing import Any

from .._base.errors import InputError
from .._numbers.exact import to_exact
from .field_names import (
    ALL_VALUES,
    FORMAT_1,
    FORMAT_2,
    OVERFLOW,
    OWN_ERROR,
    VALUE_FIELDS,
    column,
    field_name,
)
from .json_text import dump_json, parse_json
from .notation import split_parts
from .records import Fields, Record

_TRAILING = ("error", "digits", "problem")  # the last columns of what `eval` writes
_OWN_ERROR_TEXT = re.compile(r"0|\d\.\de[+-]\d+")
_JSON_COLUMNS = (
    "id",
    "what",
    *(name for name in FORMAT_1 if name not in (*VALUE_FIELDS, "digits")),
)
_NEW_INPUT = tuple(name for name in FORMAT_2 if name not in (*ALL_VALUES, "form_factors"))


def _has_own_error(given: Fields, record: Record) -> bool:
    """Whether `error` is absent, or was written by `eval` and not by the user."""
    if record.cells is not None:
        return tuple(record.cells)[-3:] == _TRAILING or "error" not in record.cells
    if "error" not in given:
        return OWN_ERROR not in given
    written = OWN_ERROR not in given and {"digits", *VALUE_FIELDS} <= given.keys()
    return (
        written and type(given["error"]) is str and bool(_OWN_ERROR_TEXT.fullmatch(given["error"]))
    )


def _merged(given: Fields, record: Record, results: Fields) -> Fields:
    """Old values give way to new ones. A record with a problem keeps them."""
    failed, was_written = (
        "problem" in results,
        record.cells and tuple(record.cells)[-2:] == _TRAILING[1:],
    )
    error_name = "error" if _has_own_error(given, record) else OWN_ERROR
    upgraded = results.get("format", record.format) > record.format
    kept: Fields = {}
    for key, value in given.items():
        found = column(key)
        if key == "problem":
            if value and value != results.get("problem") and not was_written:
                kept["earlier_problem"] = value
        elif failed:
            kept[key] = value
        elif found and not found.counts_in(record.format):
            kept[f"remark_{key}" if upgraded else key] = value  # else it would become input
        elif key != error_name and not (found and found.name in (*ALL_VALUES, *results)):
            kept[key] = value
    return kept | {error_name if key == "error" else key: value for key, value in results.items()}


def _overflow_fields(cell: str) -> Fields:
    """What a cell for further fields holds already."""
    if not cell.startswith('{"'):
        return {"text": cell} if cell else {}
    fields: Fields = parse_json(cell)
    return fields


def json_line(record: Record, results: Fields) -> str:
    return dump_json(_merged(record.original, record, results))


class CsvWriter:
    """A table keeps its columns. JSON records get one for each field, and one for all the rest."""

    def __init__(self, write: Callable[[str], None], new_fields: Fields) -> None:
        """`new_fields` holds the order and the convention, if the command sets them."""
        self._write, self._new_fields = write, new_fields
        self._titles: list[str] = []
        self._overflow = ""

    def add(self, record: Record, results: Fields) -> None:
        given = record.original if record.cells is None else record.cells
        if (
            "problem" in results
            and "text" in record.original
            and record.cells is not None
            and not any(record.cells.values())
        ):
            results = {"problem": f"{results['problem']}: {record.original['text']}"}
        if not self._titles:
            self._start(record, results)
            self._write(csv_line(self._titles))
        cells, rest = dict.fromkeys(self._titles, ""), {}
        for key, value in _merged(given, record, results).items():
            found = column(key)
            counts = found and found.counts_in(results.get("format", record.format))
            title = self._title_for(key, bool(counts), record)
            if found and counts and f"{key}_re" in cells and isinstance(value, str):
                cells[f"{key}_re"], cells[f"{key}_im"] = split_parts(value)
            elif title in cells and (record.cells is not None or title != self._overflow):
                cells[title] = value if isinstance(value, str) else dump_json(value)
            elif value != "":
                rest[key] = value
        if rest and self._overflow:
            cells[self._overflow] = dump_json(_overflow_fields(cells[self._overflow]) | rest)
        elif rest:  # only a row with a problem has any
            cells["problem"] += f"; it also had {dump_json(rest)}"
        self._write(csv_line(cells.values()))

    def _title_for(self, key: str, counts: bool, record: Record) -> str:
        if key in self._titles and (record.cells is not None or counts or not column(key)):
            return key
        if not counts:
            renamed = f"remark_{key}"
            return renamed if renamed in self._titles else ""
        return next((title for title in self._titles if column(title) == column(key)), "")

    def _start(self, record: Record, results: Fields) -> None:
        order: int = {"order": 0, **record.fields, **self._new_fields}["order"]
        values = ALL_VALUES[: 3 + max(min(order, len(ALL_VALUES)), 0)]
        if record.cells is None:
            new = [name for name in _NEW_INPUT if name in record.fields or name in self._new_fields]
            titles, self._overflow = [*_JSON_COLUMNS, *new, OVERFLOW[0]], OVERFLOW[0]
            error = ["error"] if _has_own_error(record.original, record) else ["error", OWN_ERROR]
        else:
            titles, values = self._table_titles(record, values)
            error = ["error" if _has_own_error(record.cells, record) else OWN_ERROR]
        parts = [f"{name}_{part}" for name in values for part in ("re", "im")]
        self._titles = list(dict.fromkeys([*titles, *parts, *error, *_TRAILING[1:]]))

    def _table_titles(
        self, record: Record, values: tuple[str, ...]
    ) -> tuple[list[str], tuple[str, ...]]:
        assert record.cells is not None
        names = {found.name for found in map(column, record.cells) if found}
        may_be_new = "format" in names and bool(names & set(FORMAT_2))
        if record.format > 1:
            values = ALL_VALUES[
                : max(len(values), *(n + 1 for n, x in enumerate(ALL_VALUES) if x in names), 0)
            ]
        own = {*_TRAILING[1:], "error" if _has_own_error(record.cells, record) else OWN_ERROR}
        titles = []
        for title in record.cells:
            found = column(title)
            if found and self._new_fields and not found.counts_in(record.format):
                titles.append(f"remark_{title}")
            elif title == "problem" and tuple(record.cells)[-2:] != _TRAILING[1:]:
                titles.append("earlier_problem")
            elif not (
                title in own or field_name(title) == "digits" or found and found.name in values
            ):
                titles.append(title)
        present = {found.name for found in map(column, titles) if found}
        titles += [
            name
            for name in ("format", *self._new_fields)
            if self._new_fields and name not in present
        ]
        if may_be_new or OVERFLOW[1] in titles:
            self._overflow = OVERFLOW[1]
            titles.append(OVERFLOW[1])
        elif "format" in names and OVERFLOW[0] in titles:
            self._overflow = OVERFLOW[0]
        return titles, values


def csv_line(cells: Iterable[Any]) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(map(_as_text, cells))
    text = line.getvalue().removesuffix("\r\n")
    if text.lstrip().startswith(("#", "!", "%", "//", "(*", "```")):  # quoted, it is no comment
        first, comma, rest = text.partition(",")
        return f'"{first}"{comma}{rest}'
    return text


def _as_text(cell: str) -> str:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    if not cell.lstrip().startswith(("=", "+", "-", "@")) and not cell.startswith(("\t", "\r")):
        return cell
    try:
        to_exact(cell, "")
    except InputError:
        return cell if cell == "-" else "'" + cell
    return cell
