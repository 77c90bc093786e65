"""The results of `eval`: the fields that it adds to records, and its replies to the bindings."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

from .._api.keyword_advice import IN_BINDINGS, IN_RECORDS, with_way_on
from .._numbers.accuracy import DOUBLE_DIGITS
from .._numbers.errors import GolemError, InputError
from .._numbers.exact import magnitude, unlimited_exact
from .._numbers.limits import MAX_LINE
from .._records.notation import dump_json
from .._records.reading import read_records
from .._records.records import ALL_VALUES, Fields, Record, lowest_format
from .._relinking.serving import served
from .._series.expansion import to_error
from .._series.printing import real_to_text
from .computing import Computed, computed_in_order
from .tasks import Options, Task, task_for
from .workers import end_after

DEFAULT_DIGITS = 32
_SPARE_DIGITS = 2
_SCIENTIFIC = {"min_fixed": 1, "max_fixed": 0, "strip_zeros": False, "show_zero_exponent": True}


class Evaluated(NamedTuple):
    results: Fields  # the fields that `eval` adds
    note: str | None = None
    kind: str = ""  # the name of the error, if there is a problem
    rescued: bool = False


def _task(record: Record, options: Options) -> Task:
    fields = record.fields | options.format_3
    order = fields.get("order", 0) if options.order is None else options.order
    convention = options.convention or fields.get("convention", "r_gamma")
    digits = options.digits_for(fields, DEFAULT_DIGITS)
    # One more digit is computed for the printing, unless doubles would then fall short.
    spare = not (fields.get("doubles") and digits <= DOUBLE_DIGITS)
    task = task_for(fields, digits + spare, order, convention, options)
    if "max_rank" in fields:
        width = 2 * _shown_digits(fields, digits, options) + 30
        if task.query.results * (order + 3) * width > MAX_LINE:
            raise InputError(f"this table is past the limit of {MAX_LINE} characters on a line")
    return task


def evaluate_records(
    records: Sequence[Record], options: Options, way_on: str = IN_RECORDS
) -> list[Evaluated]:
    prepare = partial(_task, options=options)
    return [
        Evaluated({"problem": with_way_on(str(found), way_on)}, None, type(found).__name__)
        if isinstance(found, GolemError)
        else Evaluated(
            _result_fields(record.fields, *found, options), found[1].doubt, rescued=found[1].rescued
        )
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
    results |= {name: x for name, x in options.format_3.items() if x != fields.get(name)}
    if results:
        results = {"format": max(lowest_format(results), fields.get("format", 1))} | results
    orders = zip(ALL_VALUES, zip(*computed.values, strict=True), strict=False)
    columns = {name: [_complex_text(z, shown) for z in values] for name, values in orders}
    both = zip(computed.values, computed.errors, strict=True)
    columns["error"] = [_error_text(values, max(errors), shown) for values, errors in both]
    if "max_rank" in fields:
        results["form_factors"] = columns
    else:
        results |= {name: texts[0] for name, texts in columns.items()}
    return results | {"digits": min(computed.digits) if options.backend == "float64" else asked}


def _real_text(value: Any, digits: int) -> str:
    if isinstance(value, float):
        return f"{value:.{digits - 1}e}".replace("e-0", "e-").replace("e+0", "e+")
    return real_to_text(value, digits, **_SCIENTIFIC)


def _complex_text(value: Any, digits: int) -> str:
    real = _real_text(value.real, digits) if value.real else ""
    imag = _real_text(value.imag, digits) + "j" if value.imag else ""
    return f"{real}+{imag}".strip("+").replace("+-", "-") or "0"


def _error_text(values: list[Any], error: Any, shown: int) -> str:
    """The error, plus the rounding of the printed values, plus a tenth for its own rounding."""
    if not (in_doubles := isinstance(error, float)):
        error, *values = (unlimited_exact(x, "") for x in (error, *values))
    bound = (error + max(map(magnitude, values)) / 10**shown * 8) * 11 / 10
    return _real_text(bound if in_doubles else to_error(bound), 2) if bound else "0"


def replies(path: str, options: Options) -> Iterator[str]:
    """Answers the bindings: record by record, and with the results alone."""
    for record in filter(None, read_records(path, None, None, lambda _: None)):
        if isinstance(wanted := record.original.get("remark_kernel"), str):
            yield dump_json({"data": _for_the_kernel(wanted, record, options).hex()})
            continue
        ((results, doubt, kind, rescued),) = evaluate_records([record], options, IN_BINDINGS)
        results |= {"rescued": True} if rescued else {}
        yield dump_json(results | ({"kind": kind} if kind else {"warning": doubt} if doubt else {}))


def _for_the_kernel(wanted: str, record: Record, options: Options) -> bytes:
    """A bad record gets nothing. The bindings then send it again as text, and hear the cause."""
    try:
        task = None if record.problem else _task(record, options)
    except GolemError:
        return b""
    return served(wanted, task.form.legs, task.query, task.settings) if task else b""


def end_with_caller() -> None:
    """Ends this process once the program that started it has ended."""
    caller = os.getppid()

    def wait() -> None:
        while os.getppid() == caller:
            time.sleep(0.2)

    end_after(wait)
