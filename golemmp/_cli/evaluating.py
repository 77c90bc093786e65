"""The fields that `eval` adds to records."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from .._base.errors import GolemError, InputError
from .._base.limits import MAX_LINE
from .._engine.settings import DOUBLE_DIGITS
from .._numbers.exact import magnitude, unlimited_exact
from .._records.field_names import ALL_VALUES
from .._records.records import Fields, Record
from .._results.expansion import to_error
from .._results.printing import complex_to_text, real_to_text
from .computing import Computed, computed_in_order
from .tasks import Options, Task, task_for

DEFAULT_DIGITS = 32
_SPARE_DIGITS = 2
_SCIENTIFIC = {"min_fixed": 1, "max_fixed": 0, "strip_zeros": False, "show_zero_exponent": True}


class Evaluated(NamedTuple):
    results: Fields  # the fields that `eval` adds
    note: str | None = None
    kind: str = ""  # the name of the error, if there is a problem


def evaluate_records(records: Sequence[Record], options: Options) -> list[Evaluated]:
    def prepare(record: Record) -> Task:
        fields = record.fields
        order = fields.get("order", 0) if options.order is None else options.order
        convention = options.convention or fields.get("convention", "r_gamma")
        digits = options.digits_for(fields, DEFAULT_DIGITS)
        spare = not (fields.get("doubles") and digits <= DOUBLE_DIGITS)  # for the printing
        task = task_for(fields, digits + spare, order, convention, options)
        if "max_rank" in fields:
            width = 2 * _shown_digits(fields, digits, options) + 30
            if task.query.results * (order + 3) * width > MAX_LINE:
                raise InputError(f"this table is past the limit of {MAX_LINE} characters on a line")
        return task

    return [
        Evaluated({"problem": str(found)}, None, type(found).__name__)
        if isinstance(found, GolemError)
        else Evaluated(_result_fields(record.fields, *found, options), found[1].doubt)
        for record, found in zip(records, computed_in_order(records, prepare), strict=True)
    ]


def _shown_digits(fields: Fields, asked: int, options: Options) -> int:
    if options.backend == "float64":
        return 17
    shown = asked + _SPARE_DIGITS
    return max(shown, 17) if fields.get("doubles") else shown  # every bit of a double


def _result_fields(fields: Fields, task: Task, computed: Computed, options: Options) -> Fields:
    asked = options.digits_for(fields, DEFAULT_DIGITS)
    settings, shown = task.settings, _shown_digits(fields, asked, options)
    results: Fields = {}
    if settings.order != fields.get("order", 0):
        results["order"] = settings.order
    if settings.convention != fields.get("convention", "r_gamma"):
        results["convention"] = settings.convention
    if results:
        results = {"format": 2} | results
    *values, errors = (_texts_of_doubles if computed.in_doubles else _texts)(computed, shown)
    columns = dict(zip(ALL_VALUES, values, strict=False), error=errors)
    if "max_rank" in fields:
        results["form_factors"] = columns
    else:
        results |= {name: texts[0] for name, texts in columns.items()}
    return results | {"digits": min(computed.digits) if options.backend == "float64" else asked}


def _texts(computed: Computed, shown: int) -> list[list[str]]:
    """Each order of all results, and then their errors."""
    orders = [
        [complex_to_text(z, shown, **_SCIENTIFIC) for z in column]
        for column in zip(*computed.values, strict=True)
    ]
    errors = []
    for values, own in zip(computed.values, computed.errors, strict=True):
        largest = max(magnitude(unlimited_exact(value, "")) for value in values)
        bound = to_error(_with_printing(unlimited_exact(max(own), ""), largest, shown))
        errors.append(real_to_text(bound, 2, **_SCIENTIFIC) if bound else "0")
    return [*orders, errors]


def _texts_of_doubles(computed: Computed, shown: int) -> list[list[str]]:
    """The same texts, from Python's own formatting."""
    real, both = f"%.{shown - 1}e", f"%.{shown - 1}e%+.{shown - 1}ej"

    def text(z: complex) -> str:
        if not z.imag:
            return real % z.real
        return both % (z.real, z.imag) if z.real else real % z.imag + "j"

    columns = [
        [text(z) if z else "0" for z in column] for column in zip(*computed.values, strict=True)
    ]
    pairs = zip(computed.values, computed.errors, strict=True)
    bounds = [_with_printing(max(own), max(map(abs, values)), shown) for values, own in pairs]
    columns.append([f"{bound:.1e}" if bound else "0" for bound in bounds])
    return [
        " ".join(column).replace("e-0", "e-").replace("e+0", "e+").split() for column in columns
    ]


def _with_printing(error: Any, largest: Any, shown: int) -> Any:
    """Two digits of it are printed; a tenth more keeps them on the safe side."""
    return (error + largest * 8 / 10**shown) * 11 / 10
