"""Answers the bindings: record by record, and with the results alone."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator

from .._records.json_text import dump_json
from .._records.reading import read_records
from .evaluating import evaluate_records
from .tasks import Options
from .workers import end_after


def replies(path: str, options: Options) -> Iterator[str]:
    for record in filter(None, read_records(path, None, None, lambda _: None)):
        ((results, doubt, kind),) = evaluate_records([record], options)
        yield dump_json(results | ({"kind": kind} if kind else {"warning": doubt} if doubt else {}))


def end_with_caller() -> None:
    caller = os.getppid()

    def wait() -> None:
        while os.getppid() == caller:
            time.sleep(0.2)

    end_after(wait)
