"""A record: a point, a quantity and perhaps its value. The names and the types of its fields."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

from .._numbers.errors import InputError
from .._numbers.limits import MAX_ORDER, shown
from .notation import NOT_A_NUMBER, Notation, join_parts, parse_json

FORMATS = (1, 2, 3)
VALUE_FIELDS = ("double_pole", "single_pole", "finite")
HIGHER_ORDERS = tuple(f"eps{n}" for n in range(1, MAX_ORDER + 1))
ALL_VALUES = (*VALUE_FIELDS, *HIGHER_ORDERS)
EVENT_FIELDS = ("momenta", "particle_m2", "incoming", "legs", "tolerance")
POINT_FIELDS = ("s", "p2", "m2", "offsets", "mu2")
LIST_FIELDS = ("s", "p2", "m2", "offsets", "vectors", "momenta", "particle_m2")
LABEL_FIELDS = ("labels", "pinch", "powers", "shifts")
COUNT_FIELDS = ("metrics", "dim_shift", "alpha", "digits", "format")
FORMAT_1 = (*POINT_FIELDS, "vectors", *VALUE_FIELDS, *LABEL_FIELDS, *COUNT_FIELDS, "function")

FORMAT_2_COUNTS = ("order", "incoming", "max_rank", "origin")
FLAGS = ("uv", "doubles", "analytic")
FORMAT_2_INPUT = ("convention", "order", *EVENT_FIELDS, "max_rank", "origin", "uv", "doubles")
FORMAT_2 = (*FORMAT_2_INPUT, *HIGHER_ORDERS, "form_factors")
FORMAT_3 = ("sheet", "analytic")
# The format that added each name. In a record of an earlier format, that name is a remark.
ADDED_IN = dict.fromkeys(FORMAT_2, 2) | dict.fromkeys(FORMAT_3, 3)

# Where CSV output puts the fields that its header has no column for.
OVERFLOW_COLUMNS = ("remarks", "more_fields")
LAST_COLUMNS = ("error", "digits", "problem")  # the last columns of what `eval` writes
GOLEMMP_ERROR = "golemmp_error"  # the name of golemmp's error if the user has an `error` too

_USUAL_REMARKS = {"", "id", "what", "error", "problem", "distance", "agrees", "index", "text"}
_USUAL_REMARKS |= {*OVERFLOW_COLUMNS, GOLEMMP_ERROR, "earlier_problem"}
_MEANT = {
    **dict.fromkeys(("mu", "musq", "mu_2", "mur2", "mudim", "scale"), "mu2"),
    **dict.fromkeys(("m", "mass", "masses", "msq", "masses2"), "m2"),
    **dict.fromkeys(("p", "psq", "invariants"), "p2"),
    **dict.fromkeys(("value", "result", "eps0"), "finite"),
    "eps": "eps1",
    "indices": "labels",
    "precision": "digits",
}
_VALUE_NAMES = {
    **dict.fromkeys(("finite", "finitepart", "fin", "value", "result"), "finite"),
    "singlepole": "single_pole",
    "doublepole": "double_pole",
}
# A name with one of these words is that of a plain remark, and so is one made of the second kind.
_OF_A_REMARK = re.compile(
    r"(?:run|cpu|wall)?times?|timing|timestamp|date|elapsed|duration|seconds|secs?|seeds?|version"
    r"|(?:abs|rel)?err(?:or)?s?|uncertainty|accuracy|count|n?calls|n?evals|iterations|threads"
)
_BOOKKEEPING = re.compile(
    r"(?:run|job|trial|sample|event|point|row|line|step|iter|iteration|id|idx|index|n|i|no|nr|num"
    r"|number|cpu|ms|us|ns|weight|mass|width|energy|dim|rank|legs|status|flag|precision)?\d*"
)
_IMAGINARY, _REAL = "i|im|img|imag|imaginary", "r|re|real|part"
# pole, pole1, ir_pole, single, 1/eps, 1/eps^2, eps^-1, epsm2
_POLE = re.compile(
    r"(?:uv|ir)?poles?[12]?|single|double|1/(?:e|ep|eps|epsilon|ε)[2²]?|(?:ep|eps|epsilon|ε)[-m][12]"
)
_SPLIT = re.compile(rf"(?:([pm]2)_?([0-9]{{1,2}})|(mu2|{'|'.join(ALL_VALUES)}))(?:_(re|im))?")
# A blank title, also as it is numbered if it comes twice, and as pandas names it.
_UNTITLED = re.compile(r"|\(\d+\)|unnamed:_?[\d.]+")
_LONGEST_NAME = 100

Fields = dict[str, Any]

_CONVENTION_ALIASES = {"rgamma": "r_gamma", "golem95": "r_gamma", "collier": "gamma"}
_LONGEST_UNREAD = 10_000  # characters of an unreadable line that are written out again
_JSON_NOTATION = Notation()


class FieldName(NamedTuple):
    """What a title or a key stands for: m2_3_im is FieldName("m2", 3, "im")."""

    name: str
    place: int = 0  # in its list, from 1; 0 for the whole field
    part: str = ""  # or "re" or "im"

    @property
    def is_whole(self) -> bool:
        return not (self.place or self.part)

    def counts_in(self, format_: int) -> bool:
        return format_ >= ADDED_IN.get(self.name, 1)


def lowest_format(names: Iterable[str]) -> int:
    """The first in which all these fields count."""
    return max((ADDED_IN.get(name, 1) for name in names), default=1)


def field_name(text: str) -> str:
    return re.sub(r"[\s_-]+", "_", text.strip().lower())


def column(title: str) -> FieldName | None:
    """What the title stands for, or None if it is a remark."""
    return _column(title) if len(title) < _LONGEST_NAME else None


@lru_cache(maxsize=256)
def _column(title: str) -> FieldName | None:
    name = field_name(title)
    if match := _SPLIT.fullmatch(name):
        return FieldName(match[1] or match[3], int(match[2] or 0), match[4] or "")
    return FieldName(name) if name in FORMAT_1 or name in ADDED_IN else None


class Guess(NamedTuple):
    """What the name of a remark suggests that it holds."""

    value: str  # one of VALUE_FIELDS, "pole" for either pole, or "" if the name does not tell
    is_imaginary: bool


def guess_from_name(title: str) -> Guess | None:
    """None for a plain remark, such as id, time or finite_err, which holds no value."""
    return _guess_from_name(title[:_LONGEST_NAME])


@lru_cache(maxsize=256)
def _guess_from_name(title: str) -> Guess | None:
    if _UNTITLED.fullmatch(field_name(title)):
        return Guess("", False)
    if _is_usual_remark(title):
        return None
    words = re.findall(r"[^\W_]+|/|-(?=\d)", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).lower())
    named = [word for word in words if not re.fullmatch(f"{_IMAGINARY}|{_REAL}", word)]
    is_imaginary = any(re.fullmatch(_IMAGINARY, word) for word in words)
    if words == ["i"] or any(map(_OF_A_REMARK.fullmatch, named)):
        return None
    if not (rest := "".join(named)):
        return Guess("finite" if words not in ([], ["r"]) else "", is_imaginary)
    if all(map(_BOOKKEEPING.fullmatch, named)) and not rest.isdigit():
        return None
    if _POLE.fullmatch(rest):
        return Guess("pole", is_imaginary)
    stem = re.sub(r"^im(ag)?|im(ag)?$", "", rest)  # as in finiteim
    # A misspelt name is about as long as the right one. A longer one, as finite_ref, says more.
    alike = [name for name in _VALUE_NAMES if len(stem) <= len(name) + 1]
    for close in difflib.get_close_matches(stem, alike, 1, 0.8):
        return Guess(_VALUE_NAMES[close], is_imaginary or stem != rest)
    return Guess("", is_imaginary)


def _is_usual_remark(title: str) -> bool:
    name = field_name(title)
    return name in _USUAL_REMARKS or name.startswith(("remark_", "unnamed:"))


def note_on_remark(title: str) -> str | None:
    """What to tell about a name that is not input, unless it is a usual remark."""
    name = field_name(title[:_LONGEST_NAME])
    if _is_usual_remark(name):
        return None
    note = f"{shown(title)} is taken as a remark, not as input"
    if found := column(title):
        if found.name in ADDED_IN:
            return f'{note}: it counts only with "format": {ADDED_IN[found.name]}'
        return f"{note}: {found.name} is given too"
    close = difflib.get_close_matches(name, (*FORMAT_1, *ADDED_IN), 1, 0.7)
    meant = _MEANT.get(name) or next(iter(close), None)
    square = ", which is the square" if name in ("mu", "scale", "m", "mass", "masses") else ""
    return f"{note}; did you mean {meant!r}{square}?" if meant else note


@dataclass(frozen=True)
class Record:
    line: int
    fields: Fields  # the known ones, with numbers as strings in Python's notation
    original: Fields = field(default_factory=dict)  # everything, to be written out again
    problem: str | None = None
    cells: dict[str, str] | None = None  # from a table: each column's cell, ready for CSV
    remarks: tuple[str, ...] = ()  # the names that are not input
    real_only: frozenset[str] = frozenset()  # the values that come with no imaginary part
    size: int = 0  # the characters of its line
    empty: frozenset[str] = frozenset()  # the fields for which a row has only empty cells

    @property
    def format(self) -> int:
        return int(self.fields.get("format", 1))

    @property
    def name(self) -> str:
        given = self.original.get("id")
        return "" if given is None else "".join(c if c.isprintable() else " " for c in str(given))

    @property
    def place(self) -> str:
        return f"line {self.line} ({self.name})" if self.name else f"line {self.line}"


def unread_line(line: str) -> Fields:
    """The fields that keep the text of a line that cannot be read."""
    return {"text": line if len(line) <= _LONGEST_UNREAD else line[:_LONGEST_UNREAD] + "…"}


def checked_format(given: Any) -> int:
    format_ = 1 if given is None else whole(given, "format")
    if format_ not in FORMATS:
        raise InputError(f"this release reads records of format 1 to 3, not {format_}")
    return format_


def json_record(line: int, text: str) -> Record:
    original = None
    try:
        parsed = parse_json(text)
        if not isinstance(parsed, dict):
            raise InputError("a record must be a JSON object")
        original, columns = parsed, {key: column(key) for key in parsed}
        wholes = {c.name: parsed[key] for key, c in columns.items() if c and c.is_whole}
        format_ = checked_format(wholes.get("format"))
        given: dict[FieldName, Any] = {}
        remarks = []
        for key, found in columns.items():
            if not found or not found.counts_in(format_) or _repeats_whole_field(found, wholes):
                remarks.append(key)
            elif found in given:
                raise InputError(f"the field {shown(key)} is given twice")
            elif parsed[key] is not None or found.name in ALL_VALUES:
                kind = "mu2" if found.place else found.name
                given[found] = field_value(kind, parsed[key], _JSON_NOTATION, key)
        fields, real = assembled(given), real_only(given)
        return Record(line, fields, original, None, None, tuple(remarks), real, len(text))
    except InputError as error:
        return Record(line, {}, unread_line(text) if original is None else original, str(error))


def _repeats_whole_field(found: FieldName, wholes: Fields) -> bool:
    """Beside the whole field, `p2_1` and `finite_re` are remarks."""
    if found.is_whole or (whole_field := wholes.get(found.name)) is None:
        return False
    is_real = isinstance(whole_field, str) and not re.search(r"[ij(\[]", whole_field.lower())
    return not (found.part == "im" and not found.place and is_real)


def assembled(given: dict[FieldName, Any]) -> Fields:
    """Joins real and imaginary parts, and the items of lists."""
    fields: Fields = {}
    parts: dict[tuple[str, int], dict[str, str]] = {}
    for (name, place, part), value in given.items():
        if place or part or FieldName(name, 0, "im") in given:
            if (part or "re") in parts.setdefault((name, place), {}):
                raise InputError(f"{name}{f'_{place}' if place else ''} is given twice")
            parts[name, place][part or "re"] = value
        else:
            fields[name] = value
    for (name, place), both in sorted(parts.items()):
        title = f"{name}_{place}" if place or name in LIST_FIELDS else name
        if "re" not in both:
            raise InputError(f"{title} has an imaginary part but no real one")
        if name in LIST_FIELDS and not place:
            raise InputError(f"{title} counts from 0, and the fields count from 1")
        value = join_parts(both["re"], both["im"]) if "im" in both else both["re"]
        if not place:
            fields[name] = value
        elif len(fields.setdefault(name, [])) == place - 1:
            fields[name].append(value)
        else:
            raise InputError(f"{name}_{place - 1} is empty, but {title} is not")
    return fields


def flattened(value: Any) -> Iterator[str]:
    """The numbers of a field, however its lists and objects are nested."""
    if isinstance(value, list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from flattened(item)
    else:
        yield value


def real_only(columns: Iterable[FieldName | None]) -> frozenset[str]:
    """The values that have a column _re and no column _im."""
    parts = {(c.name, c.part) for c in columns if c and c.part and c.name in ALL_VALUES}
    return frozenset(name for name, _ in parts if (name, "im") not in parts)


def field_value(name: str, value: Any, notation: Notation, title: str | None = None) -> Any:
    """Checks and converts a field that is given in JSON's types. Messages call it `title`."""
    if name in LIST_FIELDS and isinstance(value, list):
        return [field_value(name, item, notation) for item in value]
    if name == "incoming" and value in ("all", "None"):
        return "all"
    if name in COUNT_FIELDS or name in FORMAT_2_COUNTS:
        return whole(value, name)
    if name in LABEL_FIELDS or name == "legs":
        if not isinstance(value, list):
            raise InputError(f"{name} must be a list of whole numbers, not {shown(value)}")
        return [_label(item, name) for item in value]
    if name in FLAGS:
        if str(value).lower() not in ("true", "false", "1", "0"):
            raise InputError(f"{name} must be true or false, not {shown(value)}")
        return str(value).lower() in ("true", "1")
    if name == "form_factors":
        return _table_of_values(value, notation)
    if name in ALL_VALUES and value is None:  # how JavaScript and pandas write NaN
        return NOT_A_NUMBER
    if not isinstance(value, str):
        raise InputError(f"{title or name} holds {shown(value)}, where a number or text belongs")
    if name == "convention":
        return convention_name(value)
    if name == "sheet":
        return value.strip().lower()
    if name == "function":
        return value.strip()
    return notation.checked_number(value, title or name, may_fail=name in ALL_VALUES)


def _label(item: Any, name: str) -> Any:
    if name == "legs" and isinstance(item, list):
        return [whole(particle, name) for particle in item]
    return None if item is None and name == "shifts" else whole(item, name)


def _table_of_values(value: Any, notation: Notation) -> Fields:
    if not isinstance(value, dict) or not all(isinstance(x, list) for x in value.values()):
        raise InputError("form_factors must be an object of lists: finite, single_pole, …")
    table = {}
    for key, items in value.items():
        name = field_name(key)
        if name in ALL_VALUES and (key == name or name not in value):
            table[name] = [field_value(name, item, notation) for item in items]
        else:  # a remark
            table[key] = items
    return table


def convention_name(text: str) -> str:
    name = text.strip().lower().replace("-", "_")
    return _CONVENTION_ALIASES.get(name, name)


def whole(value: Any, name: str) -> int:
    match = isinstance(value, str) and re.fullmatch(r"([+-]?[0-9]{1,18})([.,]0*)?", value.strip())
    if not match:
        raise InputError(f"{name} must be a whole number, not {shown(value)}")
    return int(match[1])
