"""Computes what records name. Those that ask for the same quantity are computed together."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

from .._base.errors import GolemError, InputError, PrecisionError
from .._base.limits import MAX_DIGITS, listed, shown, whole_number
from .._base.subsets import pairs
from .._engine.settings import Settings, checked_tolerance
from .._geometry.exact_frame import Geometry
from .._interface import queries
from .._interface.answers import Answers
from .._interface.queries import Query
from .._interface.solver import ExactPoints, is_worth_the_kernel, solve
from .._kinematics.columns import Column
from .._kinematics.event import Event
from .._kinematics.event_table import EventTable
from .._kinematics.point import READERS, Point
from .._numbers.exact import to_exact, to_float
from .._other_libraries.function_names import coefficient_name, golem_name
from .._records.field_names import EVENT_FIELDS, POINT_FIELDS
from .._records.records import Fields, Record
from .._reduction.requests import Terms

_LONG_FILE = 256  # records in one block; only a long file has more
_QUANTITY_FIELDS = (
    *("labels", "pinch", "metrics", "powers", "dim_shift", "alpha", "shifts", "vectors"),
    *("max_rank", "origin"),
)


@dataclass(frozen=True)
class Options:
    digits: int | None
    backend: str
    method: str
    on_shell: str | None
    convention: str | None
    order: int | None

    def digits_for(self, fields: Fields, default: int) -> int:
        return whole_number(self.digits or fields.get("digits") or default, "digits", 1, MAX_DIGITS)


class Task(NamedTuple):
    """A record, understood."""

    point: Point
    geometries: dict[Any, Geometry]  # shared by neighbouring records with the same point
    query: Query  # without its vectors
    vectors: Any
    settings: Settings


class Computed(NamedTuple):
    """Python's or mpmath's numbers, for each result of the query."""

    values: list[list[Any]]
    errors: list[list[Any]]
    digits: list[int]
    doubt: str | None

    @property
    def in_doubles(self) -> bool:
        return isinstance(self.errors[0][0], float)


def task_for(fields: Fields, digits: int, order: int, convention: str, options: Options) -> Task:
    settings = _settings(
        min(digits, MAX_DIGITS), options.backend, options.method, order, convention
    )
    name = fields.get("function", "")
    named = (golem_name(name) or coefficient_name(name)) if name else None
    if name and not named:
        raise InputError(f"{shown(name)} is not a function: write, for example, C0, dd0012 or a34")
    point_keys, quantity_keys = _keys_by_kind(tuple(fields))
    given = {key: fields[key] for key in point_keys}
    if named and not fields.get("pinch"):
        given |= _without_padding(given, named.legs)
    numbers = _as_doubles if fields.get("doubles") else _frozen
    typed = tuple(
        (key, _frozen(x) if key in ("legs", "incoming") else numbers(x)) for key, x in given.items()
    )
    point, geometries = _point(typed, settings.digits, options.on_shell)
    vectors = numbers(listed(fields["vectors"], "vectors")) if "vectors" in fields else None
    quantity = {key: _frozen(fields[key]) for key in quantity_keys}
    if vectors is not None:
        quantity["vectors"] = len(vectors)
    terms = Terms(order, convention, fields.get("uv", False))
    query = _query(name, tuple(quantity.items()), point.legs, terms)
    if query.request.needs_momenta and point.offsets is None:
        raise InputError("a contracted tensor needs momenta: give offsets and m2, or an event")
    return Task(point, geometries, query, vectors or (), settings)


@lru_cache(maxsize=64)
def _keys_by_kind(keys: tuple[str, ...]) -> tuple[list[str], list[str]]:
    """Those that describe the point, and those that describe the quantity."""
    point = [key for key in (*POINT_FIELDS, *EVENT_FIELDS) if key in keys]
    return point, [key for key in _QUANTITY_FIELDS if key in keys]


def _computed(tasks: Sequence[Task]) -> Iterator[tuple[int, Computed | GolemError]]:
    """The result of each, by its index."""
    groups = defaultdict(list)
    for n, task in enumerate(tasks):
        # Points are mixed only with their like, for one that came from momenta needs no check.
        groups[id(task.query), task.settings, task.point.four_dimensional].append(n)
    for group in groups.values():
        chosen = [tasks[n] for n in group]
        answers = _solved(chosen, chosen[0].settings.in_doubles, len(tasks) > _LONG_FILE)
        for n, task, result in zip(group, chosen, _results(answers, chosen), strict=True):
            if (
                isinstance(result, PrecisionError)
                and task.settings.backend == "auto"
                and answers.in_doubles
            ):
                # The value is beyond the range of doubles.
                (result,) = _results(_solved([task], False, False), [task])
            yield n, result


def _solved(tasks: Sequence[Task], in_doubles: bool, in_long_file: bool) -> Answers:
    _, geometries, query, _, settings = tasks[0]
    if query.vectors:
        query = replace(query, vectors=Column([task.vectors for task in tasks], False))
    # For small scalars in doubles, reading and writing take longer than the kernel could save.
    is_heavy = len(query.kept) > 4 or query.request.depth > 0 or not settings.in_doubles
    bulk = is_worth_the_kernel(is_heavy * (10**6 if in_long_file else len(tasks)), query, settings)
    points = ExactPoints([task.point for task in tasks])
    return solve(points, query, settings, in_doubles, bulk, geometries if len(tasks) == 1 else None)


def _results(answers: Answers, tasks: Sequence[Task]) -> Iterator[Computed | GolemError]:
    values = answers.values.transpose(2, 0, 1).tolist()
    errors = answers.errors.transpose(2, 0, 1).tolist()
    for n, (task, digits) in enumerate(zip(tasks, answers.digits.T.tolist(), strict=True)):
        doubt = _doubt(task) if task.point.doubts else None
        yield answers.failures.get(n) or Computed(values[n], errors[n], digits, doubt)


def _doubt(task: Task) -> str | None:
    doubts, asked = task.point.doubts, (task.query.kept, task.query.request.is_steep)
    if not (doubts and doubts.points(*asked)[0]):
        return None
    text = str(doubts.warning(0, *asked, doubts.cover(*asked)))
    text = text.replace("golemmp.Event and from_event", "the fields momenta and particle_m2")
    return text.replace("from_momenta", "this field").replace("on_shell=", "--on-shell ")


_settings = lru_cache(maxsize=64)(Settings.checked)


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def _as_doubles(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_as_doubles, value))
    if not isinstance(value, str):  # read already
        return value
    try:
        return complex(value) if value[-1] == "j" else float(value)
    except ValueError:  # a fraction, or an imaginary unit that Python does not know
        exact = to_exact(value, "a number")
        return complex(to_float(exact.real), to_float(exact.imag))


def _without_padding(point: Fields, legs: int) -> Fields:
    """A table of mixed functions may fill the columns that a row does not need with zeros."""
    trimmed = {}
    for name, count in (("p2", len(pairs(legs))), ("m2", legs)):
        numbers = listed(point.get(name, []), name)
        if numbers[count:] and not any(to_exact(number, name) for number in numbers[count:]):
            trimmed[name] = numbers[:count]
    return trimmed


@lru_cache(maxsize=1)
def _point(
    fields: tuple[tuple[str, Any], ...], digits: int, on_shell: str | None
) -> tuple[Point, dict[Any, Geometry]]:
    """Neighbouring records often share their point, and so its master integrals."""
    given, tolerance = dict(fields), checked_tolerance(on_shell)
    mu2, names = given.pop("mu2", 1), set(given)
    if {"momenta", "particle_m2", "m2"} <= names <= {*EVENT_FIELDS, "m2"}:
        incoming = given.get("incoming", 2)
        event = Event(
            given["momenta"],
            given["particle_m2"],
            None if incoming == "all" else incoming,
            given.get("tolerance", 1e-5),
        )
        table = EventTable.of(event, given["m2"], given.get("legs"), mu2, tolerance, digits)
        if len(table) != 1:
            raise InputError("a record holds one event, with one list of squared masses")
        return table.point(0), {}
    for kind, needed in (
        ("s", {"s"}),
        ("offsets", {"offsets", "m2"}),
        ("p2", {"p2", "m2"}),
        ("p2", {"m2"}),
    ):
        if names == needed:
            return READERS[kind](given.get(kind, ()), given.get("m2"), mu2, tolerance), {}
    raise InputError(
        "a point is given by s, by p2 and m2, by offsets and m2, or in format 2 by momenta, "
        f"particle_m2 and m2; this record has {', '.join(given) or 'none of them'}"
    )


@lru_cache(maxsize=1024)
def _query(name: str, quantity: tuple[tuple[str, Any], ...], legs: int, terms: Terms) -> Query:
    return _plain_query(name, dict(quantity), legs).for_terms(terms)


def _plain_query(name: str, fields: Fields, legs: int) -> Query:
    def only(quantity: str, *allowed: str) -> None:
        for field, value in fields.items():
            if value and field not in allowed:
                raise InputError(f"{field} does not go with {quantity}")

    labels, pinch, powers = (
        fields.get("labels", ()),
        fields.get("pinch", ()),
        fields.get("powers") or None,
    )
    golem, coefficient = golem_name(name), coefficient_name(name)
    if (named := golem or coefficient) and legs - len(pinch) != named.legs:
        raise InputError(f"{name} has {named.legs} legs, but the point has {legs - len(pinch)}")
    if golem:
        only(name, "labels", "pinch", "metrics")
        if len(labels) != golem.label_count or fields.get("metrics", 0) not in (0, golem.metrics):
            raise InputError(
                f"{name} takes {golem.label_count} labels, and metrics = {golem.metrics}"
            )
        return queries.form_factor_query(legs, labels, golem.metrics, pinch, None)
    if coefficient:
        only(name)
        return coefficient.query()
    if "max_rank" in fields:
        only("a table of form factors (max_rank)", "max_rank", "origin", "pinch")
        return queries.collier_table_query(legs, fields["max_rank"], fields.get("origin"), pinch)
    if "vectors" in fields or fields.get("alpha"):
        only("a contracted tensor", "alpha", "shifts", "vectors", "powers")
        placeholders = Column([[None] * fields.get("vectors", 0)], False)
        return queries.contraction_query(
            legs, placeholders, fields.get("alpha", 0), fields.get("shifts"), powers
        )
    if "dim_shift" in fields:
        only("a parameter integral (dim_shift)", "labels", "pinch", "dim_shift")
        return queries.parameter_query(legs, labels, fields["dim_shift"], pinch)
    only("a form factor", "labels", "pinch", "metrics", "powers")
    return queries.form_factor_query(legs, labels, fields.get("metrics", 0), pinch, powers)


def computed_in_order(
    records: Sequence[Record], prepare: Callable[[Record], Task]
) -> list[tuple[Task | None, Computed | GolemError]]:
    """For each record its task, which `prepare` makes or refuses, and what came of that."""
    tasks: dict[int, Task] = {}
    results: dict[int, Computed | GolemError] = {}
    for n, record in enumerate(records):
        try:
            if record.problem:
                raise InputError(record.problem)
            tasks[n] = prepare(record)
        except GolemError as error:
            results[n] = error.with_traceback(None)
    places = list(tasks)
    results.update((places[n], result) for n, result in _computed(list(tasks.values())))
    return [(tasks.get(n), results[n]) for n in range(len(records))]
