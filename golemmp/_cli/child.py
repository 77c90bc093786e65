"""Answers the bindings: record by record, and with the results alone."""

from __future__ import annotations

import gc
from collections.abc import Iterator

import numpy as np

from .._records.json_text import dump_json
from .._records.reading import read_records
from .._records.records import Fields
from .computing import Computed, Options, Task
from .evaluating import evaluate_records, result_fields
from .record_forms import RecordForms
from .workers import end_with_parent

_OBJECTS_A_COLLECTION = 50_000  # more than one call makes, so that few calls pay for one


def replies(path: str, options: Options) -> Iterator[str]:
    """The remark "reply": "bits" asks for doubles as they are. Older bindings do not send it."""
    end_with_parent()
    gc.set_threshold(_OBJECTS_A_COLLECTION)
    for record in filter(
        None, read_records(path, None, None, lambda _: None, RecordForms().record)
    ):
        written = _bits if record.original.get("reply") == "bits" else result_fields
        ((results, doubt, kind),) = evaluate_records([record], options, written)
        yield dump_json(results | ({"kind": kind} if kind else {"warning": doubt} if doubt else {}))


def _bits(fields: Fields, task: Task, computed: Computed, options: Options) -> Fields:
    """Sixteen hexadecimal digits for each double, as printing a table would take too long."""
    if not computed.in_doubles:
        return result_fields(fields, task, computed, options)
    return {"bits": np.array(computed.values, ">c16").tobytes().hex()}
