"""Reads the records of the bindings, of which most differ from an earlier one only in doubles."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from .._records.field_names import LIST_FIELDS
from .._records.records import Record, flattened, json_record

_PRINTED = r"[+-]\d\.\d{16}e[+-]\d{2,3}"
_DOUBLES = re.compile(rf'"({_PRINTED}(?:{_PRINTED}j)?)"', re.ASCII)
_MOST_FORMS = 256


class RecordForms:
    """A *form* is a line without its doubles. It is read and checked once."""

    def __init__(self) -> None:
        self._known: dict[tuple[str, ...], tuple[Record, list[str]]] = {}

    def record(self, line: int, text: str) -> Record:
        """As `json_record`, but `original` may hold the numbers of an earlier line."""
        parts = _DOUBLES.split(text)
        form, printed = tuple(parts[::2]), parts[1::2]
        if form in self._known:
            record, names = self._known[form]
            numbers = iter([complex(x) if x[-1] == "j" else float(x) for x in printed])
            filled = {name: _filled(record.fields[name], numbers) for name in names}
            return Record(line, record.fields | filled, record.original)
        record = json_record(line, text)
        names = [name for name in record.fields if name in LIST_FIELDS or name == "mu2"]
        is_plain = record.fields.get("doubles") and record.fields.keys() <= record.original.keys()
        if is_plain and list(flattened([record.fields[name] for name in names])) == printed:
            if len(self._known) == _MOST_FORMS:
                self._known.clear()
            self._known[form] = record, names
        return record


def _filled(shape: Any, numbers: Iterator[complex]) -> Any:
    if not isinstance(shape, list):
        return next(numbers)
    if list not in map(type, shape):
        return tuple(islice(numbers, len(shape)))
    return tuple([_filled(item, numbers) for item in shape])
