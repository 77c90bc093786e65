"""The fields that `eval` adds to records."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from .._base.errors import GolemError, InputError
from .._base.limits import MAX_LINE
from .._engine.settings import DOUBLE_DIGITS
from .._numbers.exact import magnitude, unlimited_exact
from .._results.expansion import to_error
from .._results.printing import real_to_text
from .computing import Computed, Options, Task, computed_in_order, task_for
from .field_names import ALL_VALUES
from .records import Fields, Record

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
        shown = _shown_digits(fields, options)
        if "max_rank" in fields and task.query.results * (order + 3) * (2 * shown + 30) > MAX_LINE:
            raise InputError(f"this table is past the limit of {MAX_LINE} characters on a line")
        return task

    return [
        Evaluated({"problem": str(result)}, None, type(result).__name__)
        if isinstance(result, GolemError) or not task
        else Evaluated(_results(record.fields, task, result, options), result.doubt)
        for record, (task, result) in zip(records, computed_in_order(records, prepare), strict=True)
    ]


def _shown_digits(fields: Fields, options: Options) -> int:
    if options.backend == "float64":
        return 17
    shown = options.digits_for(fields, DEFAULT_DIGITS) + _SPARE_DIGITS
    return max(shown, 17) if fields.get("doubles") else shown  # every bit of a double


def _results(fields: Fields, task: Task, computed: Computed, options: Options) -> Fields:
    settings, shown = task.settings, _shown_digits(fields, options)
    results: Fields = {}
    if settings.order != fields.get("order", 0):
        results["order"] = settings.order
    if settings.convention != fields.get("convention", "r_gamma"):
        results["convention"] = settings.convention
    if results:
        results = {"format": 2} | results
    columns = {
        name: [_complex_text(value, shown) for value in values]
        for name, values in zip(ALL_VALUES, zip(*computed.values, strict=True), strict=False)
    }
    columns["error"] = [
        _error_text(*both, shown) for both in zip(computed.values, computed.errors, strict=True)
    ]
    if "max_rank" in fields:
        results["form_factors"] = columns
    else:
        results |= {name: texts[0] for name, texts in columns.items()}
    asked = options.digits_for(fields, DEFAULT_DIGITS)
    return results | {"digits": min(computed.digits) if options.backend == "float64" else asked}


def _real_text(value: Any, digits: int) -> str:
    if not isinstance(value, float):
        return real_to_text(value, digits, **_SCIENTIFIC)
    text = f"{value:.{digits - 1}e}"
    return text[:-2] + text[-1] if text[-2] == "0" and text[-4] == "e" else text


def _complex_text(value: Any, digits: int) -> str:
    """In the form that Python and the record files read: 1.5e+0-2.0e+0j."""
    real = _real_text(value.real, digits) if value.real else ""
    if not value.imag:
        return real or "0"
    imag = _real_text(value.imag, digits) + "j"
    return f"{real}+{imag}" if real and imag[0] != "-" else real + imag


def _error_text(values: list[Any], errors: list[Any], shown: int) -> str:
    """It covers the printing too.

    Two digits are printed; a tenth more keeps them on the safe side.
    """
    if isinstance(errors[0], float):
        bound = (max(errors) + max(map(abs, values)) * 8 / 10**shown) * 1.1
    else:
        largest = max(magnitude(unlimited_exact(value, "")) for value in values)
        bound = to_error((unlimited_exact(max(errors), "") + largest * 8 / 10**shown) * 11 / 10)
    return _real_text(bound, 2) if bound else "0"
