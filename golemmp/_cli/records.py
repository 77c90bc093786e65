"""A record: a point, a quantity and perhaps its value, with the fields of the JSON Lines format."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from .._base.errors import InputError
from .._base.limits import shown
from .notation import NOT_A_NUMBER, Notation

FORMAT_VERSION = 1
POINT_FIELDS = ("s", "p2", "m2", "offsets", "mu2")
VALUE_FIELDS = ("double_pole", "single_pole", "finite")
NUMBER_FIELDS = (*POINT_FIELDS, "vectors", *VALUE_FIELDS)
LABEL_FIELDS = ("labels", "pinch", "powers", "shifts")
COUNT_FIELDS = ("metrics", "dim_shift", "alpha", "digits", "format")
KNOWN_FIELDS = (*NUMBER_FIELDS, *LABEL_FIELDS, *COUNT_FIELDS, "function")


@dataclass(frozen=True)
class Record:
    line: int
    fields: dict[str, Any]  # the known ones, with numbers as strings in Python's notation
    original: dict[str, Any] = field(default_factory=dict)  # everything, to be written out again
    problem: str | None = None
    cells: dict[str, str] | None = None  # from a table: each column's cell, ready for CSV

    @property
    def name(self) -> str:
        given = self.original.get("id")
        return "" if given is None else "".join(c if c.isprintable() else " " for c in str(given))

    @property
    def place(self) -> str:
        return f"line {self.line} ({self.name})" if self.name else f"line {self.line}"


class Literal(str):
    """A JSON number, kept as its text."""


def parse_json(text: str) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        result = dict(pairs)
        if len(result) < len(pairs):
            twice = next(key for n, (key, _) in enumerate(pairs) if key in dict(pairs[:n]))
            raise InputError(f"the field {shown(twice)} is given twice")
        return result

    try:
        return json.loads(
            text,
            parse_float=Literal,
            parse_int=Literal,
            parse_constant=str,
            object_pairs_hook=unique,
        )
    except json.JSONDecodeError as error:
        raise InputError(
            f"not valid JSON at column {error.colno} ({error.msg}); "
            "each record is one object on one line"
        ) from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None


def dump_json(value: Any) -> str:
    if isinstance(value, Literal):
        return value
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{json.dumps(k)}: {dump_json(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(dump_json, value)) + "]"
    return json.dumps(value)


def field_name(text: str) -> str:
    return re.sub(r"[\s_-]+", "_", text.strip().lower())


def json_record(line: int, text: str) -> Record:
    original: dict[str, Any] = {"text": text}
    try:
        parsed = parse_json(text)
        if not isinstance(parsed, dict):
            raise InputError("a record must be a JSON object")
        if text.count("[") + text.count("{") > 1000:
            raise InputError("the record has more lists and objects than any point needs")
        original, fields = parsed, {}
        for key, value in parsed.items():
            name = field_name(key)
            if name in fields:
                raise InputError(f"the field {name!r} is given twice")
            if name in KNOWN_FIELDS and (value is not None or name in VALUE_FIELDS):
                fields[name] = field_value(name, value, Notation())
        return Record(line, fields, original)
    except InputError as error:
        return Record(line, {}, original, str(error))
    except RecursionError:
        return Record(line, {}, {"text": text}, "the JSON is nested too deeply")


def field_value(name: str, value: Any, notation: Notation) -> Any:
    if name in COUNT_FIELDS:
        return whole(value, name)
    if name in LABEL_FIELDS:
        if not isinstance(value, list):
            raise InputError(f"{name} must be a list of whole numbers, not {shown(value)}")
        return [None if item is None and name == "shifts" else whole(item, name) for item in value]
    if name in VALUE_FIELDS and value is None:  # how JavaScript and pandas write NaN
        return NOT_A_NUMBER
    if isinstance(value, list) and name not in ("function", "mu2", *VALUE_FIELDS):
        return [field_value(name, item, notation) for item in value]
    if not isinstance(value, str):
        raise InputError(f"{name} holds {shown(value)}, where a number or a string belongs")
    return value.strip() if name == "function" else notation.number(value, name)


def whole(value: Any, name: str) -> int:
    match = (
        re.fullmatch(r"([+-]?[0-9]{1,18})([.,]0*)?", value.strip())
        if isinstance(value, str)
        else None
    )
    if not match:
        raise InputError(f"{name} must be a whole number, not {shown(value)}")
    return int(match[1])
