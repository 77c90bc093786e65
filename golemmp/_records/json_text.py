"""JSON in which every number keeps its text."""

from __future__ import annotations

import json
import re
from collections import Counter
from itertools import accumulate
from typing import Any

from .._base.errors import InputError
from .._base.limits import MAX_FIELDS, MAX_NESTING, shown

_STRING = re.compile(r'"[^"\\]*(?:\\.?[^"\\]*)*"?', re.DOTALL)
_quoted = json.encoder.encode_basestring_ascii


class Literal(str):
    """A JSON number, kept as its text."""


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(pairs) > MAX_FIELDS:
        raise InputError(f"the record is past the limit of {MAX_FIELDS} fields")
    fields = dict(pairs)
    if len(fields) < len(pairs):
        ((twice, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"the field {shown(twice)} is given twice")
    return fields


_DECODER = json.JSONDecoder(
    parse_float=Literal, parse_int=Literal, parse_constant=str, object_pairs_hook=_unique
)


def require_shallow(text: str) -> None:
    if text.count("[") + text.count("{") > MAX_NESTING:
        brackets = re.findall(r"[][{}]", _STRING.sub("", text))
        if max(accumulate(1 if b in "[{" else -1 for b in brackets), default=0) > MAX_NESTING:
            raise InputError(f"lists and objects are nested past the limit of {MAX_NESTING} levels")


def parse_json(text: str) -> Any:
    require_shallow(text)
    try:
        return _DECODER.decode(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"not valid JSON at column {error.colno} ({error.msg}); "
            "each record is one object on one line"
        ) from None


def dump_json(value: Any) -> str:
    kind = type(value)
    if kind is Literal or kind is int:
        return str(value)
    if kind is str:
        return _quoted(value)
    if kind is dict:
        return "{" + ", ".join([f"{_quoted(k)}: {dump_json(x)}" for k, x in value.items()]) + "}"
    if kind is list or kind is tuple:
        return "[" + ", ".join(map(dump_json, value)) + "]"
    return json.dumps(value)
