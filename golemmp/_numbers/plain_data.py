"""The state of a public object as Python's and numpy's own types, for pickles.

A pickle then names no private module, and keeps every bit: mpmath rounds a number to its global
precision when it unpickles it.
"""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import gmpy2
import mpmath
import numpy as np

from .errors import InputError
from .exact import Gaussian, as_fraction, gaussian, is_symbolic
from .raw_mpmath import as_integers, mpmath_number

PICKLE_FORMAT = 2
# For a Loop or a Batch with `sheet`, `analytic` or complex invariants, which a release that reads
# only format 2 would get wrong.
COMPLEX_FORMAT = 3


class Schema:
    """The names under which a pickle holds the fields of one private class.

    Each keyword is a stored name, and must never change. Its value is the field's present name.
    """

    def __init__(self, **fields: str) -> None:
        self.fields = fields

    def written(self, source: Any) -> dict[str, Any]:
        return {stored: getattr(source, field) for stored, field in self.fields.items()}

    def read(self, state: dict[str, Any]) -> dict[str, Any]:
        """The class's keywords. A name that an older release did not store keeps its default."""
        return {field: state[stored] for stored, field in self.fields.items() if stored in state}


# A series holds "format", and the names of these two side by side.
EXPANSION = Schema(
    values="values",
    errors="errors",
    digits="digits",
    lowest="lowest",
    complete="complete",
    constant="constant",
)
MARKS = Schema(
    rescued="rescued",
    doubtful="doubtful",
    failures="failures",
    convention="convention",
    proved="proved",
    from_arrays="from_arrays",
)
# A Loop holds "format", "settings", "ultraviolet" and "point". A Batch holds "table", "executor"
# and "progress" in place of "point".
SETTINGS = Schema(
    digits="digits", backend="backend", method="method", order="order", convention="convention"
)
SETTINGS_3 = Schema(**SETTINGS.fields, sheet="sheet", analytic="analytic")  # in format 3
POINT = Schema(
    p2="p2",
    m2="m2",
    mu2="mu2",
    offsets="offsets",
    rounded="rounded",
    four_dimensional="four_dimensional",
    snapped="snapped",
    doubts="doubts",
    unsnapped="unsnapped",
    given_height="given_height",
)
# These fields of a point stand beside "point", where a release that lacks them ignores them.
ROUNDING = Schema(noise="noise", irrational="irrational")
DOUBTS = Schema(
    massless="massless",
    touching="touching",
    shells="shells",
    gaps="gaps",
    scales="scales",
    external="external",
    declared="declared",
    sums="sums",
    event="event",
)
# A table's "kinematics", "m2" and "mu2" are pairs: the values, and whether all points share them.
TABLE = Schema(
    kind="kind",
    legs="legs",
    count="count",
    kinematics="kinematics",
    m2="m2",
    mu2="mu2",
    tolerance="tolerance",
    digits="digits",
)
EVENT_TABLE = Schema(**TABLE.fields, event="event", groups="groups")
# An Event holds "format" and its public arguments: "momenta", "m2", "incoming" and "tolerance".


def to_plain(value: Any) -> Any:
    """Each number of gmpy2 or mpmath becomes {"number": its kind, "parts": …}."""
    if isinstance(value, gmpy2.mpq | Gaussian):
        return {"number": "exact", "parts": (as_fraction(value.real), as_fraction(value.imag))}
    if type(value).__module__.startswith("mpmath") and hasattr(value, "real"):
        if is_symbolic(value):
            name = next(name for name, x in vars(mpmath).items() if x is value)
            return {"number": "constant", "parts": name}
        return {"number": "mpmath", "parts": as_integers(value)}
    return _within(to_plain, value)


def from_plain(value: Any) -> Any:
    if not (isinstance(value, dict) and value.keys() == {"number", "parts"}):
        return _within(from_plain, value)
    kind, parts = value["number"], value["parts"]
    if kind == "exact":
        return gaussian(*(gmpy2.mpq(Fraction(part)) for part in parts))
    return getattr(mpmath, parts) if kind == "constant" else mpmath_number(*parts)


def _within(function: Callable[[Any], Any], value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(function, value))
    if type(value) is dict:
        return {key: function(item) for key, item in value.items()}
    if isinstance(value, np.ndarray) and value.dtype == object and value.ndim:
        return np.frompyfunc(function, 1, 1)(np.asarray(value))
    return value


def stored_state(state: dict[str, Any]) -> dict[str, Any]:
    """The fields of a pickled object, if this release can read them."""
    if state["format"] > COMPLEX_FORMAT:
        raise InputError(f"this pickle has format {state['format']}: it needs a later golemmp")
    return {name: field for name, field in state.items() if name != "format"}
