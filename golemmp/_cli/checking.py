"""Judges the values of records."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from .._base.errors import GolemError, InputError, SingularKinematics
from .._kinematics.vectors import four_components
from .._numbers.exact import ONE, ZERO, Exact, Rational, magnitude, unlimited_exact
from .._records.field_names import ALL_VALUES, HIGHER_ORDERS, VALUE_FIELDS
from .._records.notation import NOT_A_NUMBER
from .._records.records import Fields, Record
from . import diagnosis
from .computing import Computed, Options, Task, computed_in_order, task_for

DEFAULT_DIGITS = 8
_SPARE_DIGITS = 3
_MOST_UNASKED_DIGITS = 40  # how far a long value is followed when fewer digits are asked for
_NOTABLE_LOSS = 4  # digits below those printed, from which even a passing value gets a reason


@dataclass(frozen=True)
class Verdict:
    line: int
    id: str
    status: str  # "ok", "wrong", "undecided", "singular" or "unusable"
    digits: float | None = None
    required: int | None = None
    at_least: bool = False  # the agreement goes as far as the comparison does
    reason: str = ""


def check_records(records: Sequence[Record], options: Options) -> list[Verdict]:
    verdicts = []
    found = computed_in_order(records, lambda record: _task(record.fields, options))
    for record, (task, result) in zip(records, found, strict=True):
        try:
            if isinstance(result, GolemError):
                raise result
            assert task
            verdicts.append(_verdict(record, task, result, options))
        except GolemError as error:
            status = "singular" if isinstance(error, SingularKinematics) else "unusable"
            verdicts.append(Verdict(record.line, record.name, status, reason=str(error)))
    return verdicts


def _values(fields: Fields) -> Fields:
    """For each order that is given, a list with an item for each result."""
    if "max_rank" in fields:
        return dict(fields.get("form_factors", {}))
    return {name: [fields[name]] for name in ALL_VALUES if name in fields}


def _digits_followed(fields: Fields, options: Options) -> int:
    if options.backend == "auto":
        return 0
    return min(
        max(diagnosis.most_printed_digits(_values(fields), ALL_VALUES), 16), _MOST_UNASKED_DIGITS
    )


def _task(fields: Fields, options: Options) -> Task:
    values = _values(fields)
    order = max((n for n, name in enumerate(HIGHER_ORDERS, 1) if name in values), default=0)
    order = order if options.order is None else min(order, options.order)
    if not any(name in values for name in ALL_VALUES[: 3 + order]):
        raise InputError("there is no value to check: give finite, and the poles if there are any")
    digits = max(options.digits_for(fields, DEFAULT_DIGITS), _digits_followed(fields, options))
    convention = fields.get("convention") or options.convention or "r_gamma"
    task = task_for(fields, digits + _SPARE_DIGITS, order, convention, options)
    if any(len(items) != task.query.results for items in values.values()):
        raise InputError(f"each list of form_factors needs {task.query.results} values")
    return task


def _verdict(record: Record, task: Task, computed: Computed, options: Options) -> Verdict:
    fields, values = record.fields, _values(record.fields)
    claims_none = fields.get("digits") == 0 and not options.digits
    required = 0 if claims_none else options.digits_for(fields, DEFAULT_DIGITS)
    names = ALL_VALUES[: len(computed.values[0])]
    start = Verdict(record.line, record.name, "wrong", 0.0, required)
    if any(NOT_A_NUMBER in values.get(name, ()) for name in names):
        reasons = ["the value is NaN or infinite", *_kinematic_reasons(task, computed)]
        return replace(start, reason="; ".join(reasons))

    resolution = max(required, _digits_followed(fields, options), 16)
    comparisons = [
        _Comparison(
            task, record, n, {name: values[name][n] for name in group}, computed, top, resolution
        )
        for n in range(len(computed.values))
        for top in range(3, len(names) + 1)
        if (group := [name for name in names[0 if top == 3 else top - 1 : top] if name in values])
    ]
    worst = min(comparisons, key=lambda each: (each.meets(required), each.digits))
    status, reasons = "ok" if worst.meets(required) else "wrong", []
    if required and not worst.can_decide(required):
        status, reasons = "undecided", ["float64 is itself too coarse here: use --backend auto"]
    elif status == "wrong" or (
        worst.miss > worst.own
        and worst.digits < min(diagnosis.most_printed_digits(values, names), 16) - _NOTABLE_LOSS
    ):
        reasons = worst.mix_ups()[:1] or [
            *diagnosis.rounding(fields, worst.digits),
            *_kinematic_reasons(task, computed),
        ]
        if len(comparisons) > 1:
            reasons.insert(0, f"in {worst.place(len(computed.values) > 1)}")
    if record.real_only & values.keys():
        reasons.append("only the real part is given, and checked")
    if claims_none:
        reasons.append("the record claims no digits")
    digits = math.floor(worst.digits * 10) / 10
    return replace(
        start, status=status, digits=digits, at_least=worst.is_complete, reason="; ".join(reasons)
    )


class _Comparison:
    """Of the orders through ε⁰, or of one beyond. Squared moduli are rational, so it is exact."""

    def __init__(
        self,
        task: Task,
        record: Record,
        result: int,
        texts: Fields,
        computed: Computed,
        top: int,
        resolution: int,
    ) -> None:
        self._result, self._names = result, ALL_VALUES[:top]
        self._right = [_exact(value) for value in computed.values[result][:top]]
        self._given: list[Exact | None] = []
        for name, right in zip(self._names, self._right, strict=True):
            given = unlimited_exact(texts[name], name) if name in texts else None
            if given is not None and name in record.real_only:
                given = given + (right - right.real)
            self._given.append(given)
        self._size = max(map(_norm, self._right)) or _natural_size(task, result) ** 2
        pairs = zip(self._given, self._right, strict=True)
        self.miss = max(_norm(a - b) for a, b in pairs if a is not None)
        self.own = _exact(computed.errors[result][top - 3]) ** 2
        floor = self.own or self._size / 100**resolution
        self.is_complete = self.miss <= floor
        self.digits = max(0.0, (_log10(self._size) - _log10(max(self.miss, floor))) / 2)

    def meets(self, digits: int) -> bool:
        return not digits or bool(self.miss * 100**digits <= self._size)

    def can_decide(self, digits: int) -> bool:
        return bool(self.own * 100**digits <= self._size or self.miss > 4 * self.own)

    def mix_ups(self) -> list[str]:
        allowed = max(map(magnitude, self._right)) / 10 ** (int(self.digits) + 4)
        return list(diagnosis.mix_ups(self._given, self._right, allowed))

    def place(self, in_table: bool) -> str:
        order = self._names[-1] if len(self._names) > len(VALUE_FIELDS) else "the terms through ε⁰"
        return f"{order} of form factor {self._result + 1}" if in_table else order


def _exact(number: Any) -> Exact:
    return unlimited_exact(number, "the result") if number else ZERO


def _kinematic_reasons(task: Task, computed: Computed) -> list[str]:
    return (
        [computed.doubt]
        if computed.doubt
        else list(diagnosis.kinematics(task.point, task.query.kept))
    )


def _natural_size(task: Task, result: int) -> Rational:
    """What a value that vanishes is measured against: the scale of S, to its mass dimension."""
    dimension = task.query.request.mass_dimensions(len(task.query.kept))[result]
    scale = task.point.scale or ONE
    size = scale ** (dimension // 2) * (unlimited_exact(scale**0.5, "") if dimension % 2 else 1)
    for vector in task.vectors:
        size *= max(magnitude(unlimited_exact(x, "")) for x in four_components(vector, "")) or 1
    return size


def _norm(value: Exact) -> Rational:
    return ZERO + value.real**2 + value.imag**2


def _log10(value: Rational) -> float:
    return math.log10(int(value.numerator)) - math.log10(int(value.denominator))
