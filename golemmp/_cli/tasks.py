"""What a record asks for: a point, a query and the settings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

from .._api.function_names import GolemName, function_named
from .._api.loop import Loop
from .._numbers.errors import InputError
from .._numbers.exact import Rational, to_exact, to_float
from .._numbers.limits import MAX_DIGITS, listed, whole_number
from .._numbers.subsets import pairs
from .._plan.requests import WantedTerms
from .._points.columns import Column, nesting
from .._points.event import Event
from .._points.event_table import EventTable
from .._points.point import Point, checked_legs
from .._points.point_table import PointTable
from .._records.records import EVENT_FIELDS, FORMAT_3, LABEL_FIELDS, POINT_FIELDS, Fields
from .._solve import queries
from .._solve.queries import Query
from .._solve.settings import Settings, checked_tolerance

_EVENT_DEPTHS = {"m2": 1, "momenta": 2, "particle_m2": 1}
_QUANTITY_FIELDS = (*LABEL_FIELDS, "metrics", "dim_shift", "alpha", "max_rank", "origin")


@dataclass(frozen=True)
class Options:
    digits: int | None
    backend: str
    method: str
    on_shell: Rational | None
    convention: str | None
    order: int | None
    format_3: Fields = field(default_factory=dict)  # `sheet` and `analytic`, if they are given

    @classmethod
    def of(cls, args: Any) -> Options:
        if args.backend == "arb":  # a missing extra is one error, and not one for each record
            Loop([[0]], digits=1, backend="arb").scalar()
        on_shell = checked_tolerance(args.on_shell)
        settings = args.digits, args.backend, args.method, on_shell, args.convention, args.order
        return cls(*settings, {name: x for name in FORMAT_3 if (x := getattr(args, name))})

    def digits_for(self, fields: Fields, default: int) -> int:
        return whole_number(self.digits or fields.get("digits") or default, "digits", 1, MAX_DIGITS)


class PointForm(NamedTuple):
    """How a point is given. Points of one form can be computed together."""

    kind: str  # the field that holds the kinematics
    length: int  # of that field
    legs: int
    doubles: bool
    has_sheet: bool  # it changes how S is read
    on_shell: Rational | None
    event: tuple[Any, ...]  # incoming, tolerance, and the particles at each leg


class Task(NamedTuple):
    form: PointForm
    numbers: tuple[Any, ...]  # the kinematics, m2, mu2 and particle_m2, not yet read
    query: Query  # its vectors are placeholders, so that records can share it
    vectors: Any
    settings: Settings

    @property
    def point(self) -> Point:
        return table_of([self]).point(0)


def task_for(fields: Fields, digits: int, order: int, convention: str, options: Options) -> Task:
    digits = min(digits, MAX_DIGITS)
    sheet, analytic = fields.get("sheet") or None, fields.get("analytic", False)
    settings = _settings(
        digits, options.backend, options.method, order, convention, sheet, analytic
    )
    name = fields.get("function", "")
    named = function_named(name, bool(fields.get("labels"))) if name else None
    if named and not fields.get("pinch"):
        fields = fields | _without_padding(fields, named.legs)
    for key, depth in _EVENT_DEPTHS.items() if "momenta" in fields else ():
        if nesting(fields.get(key)) > depth and len(fields[key]) == 1:  # a batch of one
            fields = fields | {key: fields[key][0]}
    form, read = (
        _form(fields, options.on_shell),
        _as_doubles if fields.get("doubles") else _as_tuples,
    )
    numbers = [fields.get(form.kind, []), fields.get("m2"), fields.get("mu2", 1)]
    quantity = {key: _as_tuples(fields[key]) for key in _QUANTITY_FIELDS if key in fields}
    vectors = read(listed(fields.get("vectors", []), "vectors"))
    if "vectors" in fields:
        quantity["vectors"] = len(vectors)
    terms = WantedTerms(order, convention, fields.get("uv", False), analytic)
    query = _query(name, tuple(quantity.items()), form.legs, terms)
    if query.request.needs_momenta and form.kind not in ("offsets", "momenta"):
        raise InputError("a contracted tensor needs momenta: give offsets and m2, or an event")
    return Task(form, read([*numbers, fields.get("particle_m2")]), query, vectors, settings)


def _form(fields: Fields, on_shell: Rational | None) -> PointForm:
    given = [key for key in (*POINT_FIELDS, *EVENT_FIELDS) if key in fields and key != "mu2"]
    kind = next((key for key in given if key != "m2"), "p2")
    event: tuple[Any, ...] = ()
    if given[:3] == list(_EVENT_DEPTHS):
        if any(nesting(fields[key]) != depth for key, depth in _EVENT_DEPTHS.items()):
            raise InputError(
                "a record holds one event: momenta is a list of four-vectors, and particle_m2 and "
                "m2 are each a list of squared masses"
            )
        incoming, legs = fields.get("incoming", 2), _as_tuples(fields.get("legs"))
        event = None if incoming == "all" else incoming, fields.get("tolerance", 1e-5), legs
    elif given not in (["s"], ["p2", "m2"], ["m2", "offsets"], ["m2"]):
        raise InputError(
            "a point is given by s, by p2 and m2, by offsets and m2, or in format 2 by momenta, "
            f"particle_m2 and m2; this record has {', '.join(given) or 'none of them'}"
        )
    masses = "s" if kind == "s" else "m2"
    count = checked_legs(len(listed(fields[masses], masses)), masses)
    length, doubles = len(fields.get(kind, ())), fields.get("doubles", False)
    return PointForm(kind, length, count, doubles, bool(fields.get("sheet")), on_shell, event)


def table_of(tasks: Sequence[Task]) -> PointTable:
    """The points of tasks that have one form."""
    form, digits = tasks[0].form, tasks[0].settings.digits
    kinematics, *others = zip(*(task.numbers for task in tasks), strict=True)
    if not form.event:
        as_arrays = form.doubles and len(tasks) > 1  # one point is read exactly
        p, m2, mu2 = (
            Column.read(rows, form.kind, 0) if as_arrays else Column(rows, False)
            for rows in (kinematics, *others[:2])
        )
        numbers = p, m2, mu2, form.on_shell, digits
        return PointTable(form.kind, form.legs, len(tasks), *numbers, has_sheet=form.has_sheet)
    masses, scales, declared = (rows[0] if len(set(rows)) == 1 else rows for rows in others)
    incoming, tolerance, legs = form.event
    event = Event(kinematics if len(tasks) > 1 else kinematics[0], declared, incoming, tolerance)
    return EventTable.of(event, masses, legs, scales, form.on_shell, digits)


_settings = lru_cache(maxsize=64)(Settings.checked)


def _as_tuples(value: Any) -> Any:
    return tuple([_as_tuples(x) for x in value]) if isinstance(value, list) else value


def _as_doubles(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_as_doubles, value))
    if not isinstance(value, str):  # absent, or the default
        return value
    try:
        return complex(value) if value[-1] == "j" else float(value)
    except ValueError:  # a fraction, or an imaginary unit that Python does not know
        exact = to_exact(value, "a number")
        return complex(to_float(exact.real), to_float(exact.imag))


def _without_padding(fields: Fields, legs: int) -> Fields:
    """A table of mixed functions may fill the columns that a row does not need with zeros."""
    trimmed = {}
    for name, count in (("p2", len(pairs(legs))), ("m2", legs)):
        numbers = listed(fields.get(name, []), name)
        if numbers[count:] and not any(to_exact(number, name) for number in numbers[count:]):
            trimmed[name] = numbers[:count]
    return trimmed


@lru_cache(maxsize=1024)
def _query(
    name: str, quantity: tuple[tuple[str, Any], ...], legs: int, terms: WantedTerms
) -> Query:
    return _plain_query(name, dict(quantity), legs).for_terms(terms)


def _plain_query(name: str, fields: Fields, legs: int) -> Query:
    def only(quantity: str, *allowed: str) -> None:
        for key, value in fields.items():
            if value and key not in allowed:
                raise InputError(f"{key} does not go with {quantity}")

    labels, pinch = fields.get("labels", ()), fields.get("pinch", ())
    powers = fields.get("powers") or None
    named = function_named(name, bool(labels)) if name else None
    if named and legs - len(pinch) != named.legs:
        raise InputError(f"{name} has {named.legs} legs, but the point has {legs - len(pinch)}")
    if isinstance(named, GolemName):
        only(name, "labels", "pinch", "metrics")
        count, metrics = named.label_count, named.metrics
        if len(labels) != count or fields.get("metrics", 0) not in (0, metrics):
            raise InputError(f"{name} takes {count} labels, and metrics = {metrics}")
        return queries.form_factor_query(legs, labels, metrics, pinch, None)
    if named:
        only(name)
        return named.query()
    if "max_rank" in fields:
        only("a table of form factors (max_rank)", "max_rank", "origin", "pinch")
        return queries.collier_table_query(legs, fields["max_rank"], fields.get("origin"), pinch)
    if "vectors" in fields or fields.get("alpha"):
        only("a contracted tensor", "alpha", "shifts", "vectors", "powers")
        placeholders = Column([[None] * fields.get("vectors", 0)], False)
        alpha, shifts = fields.get("alpha", 0), fields.get("shifts")
        return queries.contraction_query(legs, placeholders, alpha, shifts, powers)
    if "dim_shift" in fields:
        only("a parameter integral (dim_shift)", "labels", "pinch", "dim_shift")
        return queries.parameter_query(legs, labels, fields["dim_shift"], pinch)
    only("a form factor", "labels", "pinch", "metrics", "powers")
    return queries.form_factor_query(legs, labels, fields.get("metrics", 0), pinch, powers)
