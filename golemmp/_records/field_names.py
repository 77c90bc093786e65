"""The names of a record's fields, as keys of JSON and as titles of columns."""

from __future__ import annotations

import difflib
import re
from functools import lru_cache
from typing import NamedTuple

from .._base.limits import MAX_ORDER, shown

FORMATS = (1, 2)
VALUE_FIELDS = ("double_pole", "single_pole", "finite")
HIGHER_ORDERS = tuple(f"eps{n}" for n in range(1, MAX_ORDER + 1))
ALL_VALUES = (*VALUE_FIELDS, *HIGHER_ORDERS)
EVENT_FIELDS = ("momenta", "particle_m2", "incoming", "legs", "tolerance")
POINT_FIELDS = ("s", "p2", "m2", "offsets", "mu2")
LIST_FIELDS = ("s", "p2", "m2", "offsets", "vectors", "momenta", "particle_m2")
LABEL_FIELDS = ("labels", "pinch", "powers", "shifts")
COUNT_FIELDS = ("metrics", "dim_shift", "alpha", "digits", "format")
FORMAT_1 = (*POINT_FIELDS, "vectors", *VALUE_FIELDS, *LABEL_FIELDS, *COUNT_FIELDS, "function")

NEW_COUNTS = ("order", "incoming", "max_rank", "origin")
FLAGS = ("uv", "doubles")
# In a record of format 1 these are remarks.
NEW_INPUT = ("convention", "order", *EVENT_FIELDS, "max_rank", "origin", *FLAGS)
FORMAT_2 = (*NEW_INPUT, *HIGHER_ORDERS, "form_factors")

# Where CSV output puts the fields that its header has no column for.
OVERFLOW = ("remarks", "more_fields")
TRAILING = ("error", "digits", "problem")  # the last columns of what `eval` writes
OWN_ERROR = "golemmp_error"  # where `error` is the user's

_USUAL_REMARKS = {"", "id", "what", "error", "problem", "distance", "agrees", "index", "text"}
_USUAL_REMARKS |= {*OVERFLOW, OWN_ERROR, "earlier_problem"}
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
_IMAGINARY, _REAL = "i|im|img|imag|imaginary", "r|re|real|part"
# pole, pole1, ir_pole, single, 1/eps, 1/eps^2, eps^-1, epsm2
_POLE = re.compile(
    r"(?:uv|ir)?poles?[12]?|single|double|1/(?:e|ep|eps|epsilon|ε)[2²]?|(?:ep|eps|epsilon|ε)[-m][12]"
)
_SPLIT = re.compile(rf"(?:([pm]2)_?([0-9]{{1,2}})|(mu2|{'|'.join(ALL_VALUES)}))(?:_(re|im))?")
_LONGEST_NAME = 100


class Column(NamedTuple):
    name: str
    place: int = 0  # in its list, from 1; 0 for the whole field
    part: str = ""  # or "re" or "im"

    @property
    def is_whole(self) -> bool:
        return not (self.place or self.part)

    def counts_in(self, format_: int) -> bool:
        return format_ > 1 or self.name not in FORMAT_2


def field_name(text: str) -> str:
    return re.sub(r"[\s_-]+", "_", text.strip().lower())


def column(title: str) -> Column | None:
    """None for a remark."""
    return _column(title) if len(title) < _LONGEST_NAME else None


@lru_cache(maxsize=256)
def _column(title: str) -> Column | None:
    name = field_name(title)
    if match := _SPLIT.fullmatch(name):
        return Column(match[1] or match[3], int(match[2] or 0), match[4] or "")
    return Column(name) if name in FORMAT_1 or name in FORMAT_2 else None


class Guess(NamedTuple):
    """What the name of a remark suggests that it holds."""

    value: str  # one of VALUE_FIELDS, "pole" for either pole, or "" if the name does not tell
    is_imaginary: bool


def guess_from_name(title: str) -> Guess | None:
    """None for a usual remark, which holds no value."""
    return _guess_from_name(title[:_LONGEST_NAME])


@lru_cache(maxsize=256)
def _guess_from_name(title: str) -> Guess | None:
    if _is_usual_remark(title):
        return None
    words = re.findall(r"[^\W_]+|/|-(?=\d)", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).lower())
    rest = "".join(word for word in words if not re.fullmatch(f"{_IMAGINARY}|{_REAL}", word))
    is_imaginary = words != ["i"] and any(re.fullmatch(_IMAGINARY, word) for word in words)
    if not rest:
        return Guess("finite" if words not in ([], ["i"], ["r"]) else "", is_imaginary)
    if _POLE.fullmatch(rest):
        return Guess("pole", is_imaginary)
    close = difflib.get_close_matches(rest, _VALUE_NAMES, 1, 0.75)
    if close and re.search(r"^im|im(ag)?$", rest):  # as in finiteim
        is_imaginary = True
    return Guess(_VALUE_NAMES[close[0]] if close else "", is_imaginary)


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
        if found.name in FORMAT_2:
            return f'{note}: it counts only with "format": 2'
        return f"{note}: {found.name} is given too"
    close = difflib.get_close_matches(name, (*FORMAT_1, *FORMAT_2), 1, 0.7)
    meant = _MEANT.get(name) or next(iter(close), None)
    square = ", which is the square" if name in ("mu", "scale", "m", "mass", "masses") else ""
    return f"{note}; did you mean {meant!r}{square}?" if meant else note
