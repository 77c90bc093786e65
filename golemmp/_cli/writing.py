"""Computes the value of one record for `eval`, and writes records as JSON Lines or CSV."""

from __future__ import annotations

import csv
import io
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from .._base.errors import GolemError, InputError
from .._numbers.exact import magnitude, to_exact, unlimited_exact
from .._results.expansion import to_error
from .._results.printing import complex_to_text, real_to_text
from .computing import Options, compute
from .diagnosis import off_shell_by_rounding
from .records import KNOWN_FIELDS, VALUE_FIELDS, Record, dump_json, field_name

DEFAULT_DIGITS = 32
_SPARE_DIGITS = 2
_SCIENTIFIC = {"min_fixed": 1, "max_fixed": 0, "strip_zeros": False, "show_zero_exponent": True}
_VALUE_COLUMNS = tuple(f"{name}_{part}" for name in VALUE_FIELDS for part in ("re", "im"))
_RESULT_COLUMNS = (*_VALUE_COLUMNS, "error", "digits", "problem")
_REPLACED = {*_RESULT_COLUMNS, *VALUE_FIELDS}
_JSON_COLUMNS = ("id", "what", *(name for name in KNOWN_FIELDS if name not in _REPLACED))


@dataclass(frozen=True)
class Evaluated:
    record: Record
    results: dict[str, Any] = field(default_factory=dict)  # the fields that `eval` adds
    parts: dict[str, str] = field(default_factory=dict)  # the value, by real and imaginary part
    note: str | None = None


def evaluate_record(record: Record, options: Options) -> Evaluated:
    try:
        if record.problem:
            raise InputError(record.problem)
        asked = options.digits_for(record.fields, DEFAULT_DIGITS)
        loop, series = compute(record.fields, options.with_spare(asked, 1), options)
    except GolemError as error:
        return Evaluated(record, {"problem": str(error)})
    in_doubles = options.backend == "float64"
    shown = 17 if in_doubles else asked + _SPARE_DIGITS
    results: dict[str, Any] = {}
    parts, printing_error = {}, 0
    for name, value in zip(VALUE_FIELDS, series.coefficients, strict=True):
        results[name] = complex_to_text(value, shown, **_SCIENTIFIC)
        for part, number in (("re", value.real), ("im", value.imag)):
            parts[f"{name}_{part}"] = real_to_text(number, shown, **_SCIENTIFIC) if number else "0"
        printing_error = max(
            printing_error, magnitude(unlimited_exact(value, name)) * 8 / 10**shown
        )
    # Two digits of the error are printed; a tenth more keeps them on the safe side.
    error_bound = to_error((unlimited_exact(series.error, "error") + printing_error) * 11 / 10)
    results["error"] = real_to_text(error_bound, 2, **_SCIENTIFIC) if error_bound else "0"
    results["digits"] = series.digits if in_doubles else asked
    return Evaluated(record, results, parts, off_shell_by_rounding(loop._point, record.fields))


def _kept(fields: dict[str, Any], evaluated: Evaluated) -> dict[str, Any]:
    """Old values give way to new ones. A record with a problem loses nothing."""
    replaced = {"problem"} if "problem" in evaluated.results else _REPLACED
    return {key: value for key, value in fields.items() if field_name(key) not in replaced}


def json_line(evaluated: Evaluated) -> str:
    return dump_json(_kept(evaluated.record.original, evaluated) | evaluated.results)


class CsvWriter:
    """A table keeps its columns. JSON records get one for each field, and one for other remarks."""

    def __init__(self, write: Callable[[str], None]) -> None:
        self._write = write
        self._titles: list[str] = []

    def add(self, evaluated: Evaluated) -> None:
        record = evaluated.record
        cells = _json_cells(evaluated) if record.cells is None else record.cells
        if not self._titles:
            self._titles = [title for title in cells if field_name(title) not in _REPLACED]
            self._write(csv_line([*self._titles, *_RESULT_COLUMNS]))
        results = evaluated.results | evaluated.parts
        if "problem" in results and not any(cells.values()) and "text" in record.original:
            results["problem"] += f": {record.original['text']}"
        row = [cells[title] for title in self._titles]
        self._write(csv_line([*row, *(str(results.get(name, "")) for name in _RESULT_COLUMNS)]))


def _json_cells(evaluated: Evaluated) -> dict[str, str]:
    cells, others = dict.fromkeys(_JSON_COLUMNS, ""), {}
    for key, value in _kept(evaluated.record.original, evaluated).items():
        if field_name(key) in cells:
            cells[field_name(key)] = value if isinstance(value, str) else dump_json(value)
        else:
            others[key] = value
    return cells | {"remarks": dump_json(others) if others else ""}


def csv_line(cells: Iterable[str]) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(map(_as_text, cells))
    text = line.getvalue().removesuffix("\r\n")
    if text.startswith(("#", "!", "%", "//", "(*")):  # quoted, it is not taken for a comment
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
