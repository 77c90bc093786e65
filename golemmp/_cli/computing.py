"""Computes the quantity that a record names."""

from __future__ import annotations

import json
import warnings
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from .._base.errors import InputError
from .._base.limits import MAX_DIGITS, listed, shown, whole_number
from .._base.subsets import pairs
from .._interface.function_names import coefficient_name, golem_name
from .._interface.loop import Loop
from .._numbers.exact import to_exact
from .._results.laurent import Laurent
from .records import FORMAT_VERSION, POINT_FIELDS

CONVENTIONS = ("r_gamma", "gamma")

Fields = dict[str, Any]


@dataclass(frozen=True)
class Options:
    digits: int | None
    backend: str
    method: str
    on_shell: str | None
    convention: str

    def digits_for(self, fields: Fields, default: int) -> int:
        return whole_number(self.digits or fields.get("digits", default), "digits", 1, MAX_DIGITS)

    @staticmethod
    def with_spare(digits: int, spare: int) -> int:
        return min(digits + spare, MAX_DIGITS)


def compute(fields: Fields, digits: int, options: Options) -> tuple[Loop, Laurent]:
    if fields.get("format", FORMAT_VERSION) != FORMAT_VERSION:
        raise InputError(
            f"this release reads records of format {FORMAT_VERSION}, not {fields['format']}"
        )
    name = fields.get("function", "")
    golem, coefficient = golem_name(name), coefficient_name(name)
    named = golem or coefficient
    if name and not named:
        raise InputError(f"{shown(name)} is not a function: write, for example, C0, dd0012 or a34")
    point = {key: fields[key] for key in POINT_FIELDS if key in fields}
    labels, pinch = fields.get("labels", []), fields.get("pinch", [])
    if named and not pinch:
        point |= _without_padding(point, named.legs)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        loop = _loop(json.dumps(point), digits, options)
    if named and loop.legs - len(pinch) != named.legs:
        raise InputError(
            f"{name} has {named.legs} legs, but the point has {loop.legs - len(pinch)}"
        )

    if golem:
        _only(fields, name, "labels", "pinch", "metrics")
        if len(labels) != golem.label_count or fields.get("metrics", 0) not in (0, golem.metrics):
            raise InputError(
                f"{name} takes {golem.label_count} labels, and metrics = {golem.metrics}"
            )
        series = loop.form_factor(labels, golem.metrics, pinch)
    elif coefficient:
        _only(fields, name)
        series = coefficient.of(loop)
    elif "vectors" in fields or fields.get("alpha"):
        _only(fields, "a contracted tensor", "alpha", "shifts", "vectors")
        series = loop.contracted(
            fields.get("vectors", []), fields.get("alpha", 0), fields.get("shifts")
        )
    elif "dim_shift" in fields:
        _only(fields, "a parameter integral (dim_shift)", "labels", "pinch", "dim_shift")
        series = loop.parameter_integral(labels, fields["dim_shift"], pinch)
    else:
        _only(fields, "a form factor", "labels", "pinch", "metrics", "powers")
        series = loop.form_factor(
            labels, fields.get("metrics", 0), pinch, powers=fields.get("powers") or None
        )
    return loop, series


def _only(fields: Fields, quantity: str, *allowed: str) -> None:
    for name in ("labels", "pinch", "metrics", "powers", "dim_shift", "alpha", "shifts", "vectors"):
        if fields.get(name) and name not in allowed:
            raise InputError(f"{name} does not go with {quantity}")


def _without_padding(point: Fields, legs: int) -> Fields:
    """A table of mixed functions may fill the columns that a row does not need with zeros."""
    trimmed = {}
    for name, count in (("p2", len(pairs(legs))), ("m2", legs)):
        numbers = listed(point.get(name, []), name)
        if numbers[count:] and not any(to_exact(number, name) for number in numbers[count:]):
            trimmed[name] = numbers[:count]
    return trimmed


@lru_cache(maxsize=1)
def _loop(point: str, digits: int, options: Options) -> Loop:
    """Neighbouring records often share their point, and so its master integrals."""
    given = json.loads(point)
    settings = {
        "mu2": given.pop("mu2", 1),
        "digits": digits,
        "backend": options.backend,
        "method": options.method,
        "on_shell": options.on_shell,
        "convention": options.convention,
    }
    if given.keys() == {"s"}:
        return Loop(given["s"], **settings)
    if given.keys() == {"offsets", "m2"}:
        return Loop.from_momenta(given["offsets"], given["m2"], **settings)
    if given.keys() in ({"p2", "m2"}, {"m2"}):
        return Loop.from_invariants(given.get("p2", []), given["m2"], **settings)
    raise InputError(
        "a point is given by s, by p2 and m2, or by offsets and m2; "
        f"this record has {', '.join(given) or 'none of them'}"
    )
