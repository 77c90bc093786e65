"""Fuzzes the readers of numbers, tables and records. Needs atheris.

    python validation/fuzz.py -max_total_time=300 -timeout=10 CORPUS_FOLDER

Any file must be read or refused with a `GolemError`, and what `eval` writes must be readable.
"""

import io
import sys
from contextlib import suppress

import atheris

with atheris.instrument_imports(
    include=["golemmp._cli", "golemmp._records", "golemmp._numbers.exact"]
):
    from golemmp import GolemError
    from golemmp._cli import tasks
    from golemmp._numbers.exact import to_exact
    from golemmp._records import reading, writing

OPTIONS = tasks.Options(None, "float64", "auto", None, None, None)


def records(data: bytes) -> list:
    sys.stdin = io.TextIOWrapper(io.BytesIO(data))
    return [record for record in reading.read_records("-", None, None, lambda _: None) if record]


def one_input(data: bytes) -> None:
    with suppress(GolemError):
        to_exact(data.decode(errors="replace"), "a number")
    try:
        read = records(data)
    except GolemError:
        return
    as_json, as_csv = [], []
    table = writing.CsvWriter(as_csv.append, {})
    for record in read:
        results = {"double_pole": "0", "single_pole": "0", "finite": "1", "error": "0", "digits": 5}
        try:
            if record.problem:
                raise GolemError(record.problem)
            tasks.table_of([tasks.task_for(record.fields, 5, 0, "r_gamma", OPTIONS)]).point(0)
        except GolemError as error:
            results = {"problem": str(error)}
        as_json.append(writing.json_line(record, results))
        table.add(record, results)
    for lines in (as_json, as_csv):
        assert len(records("\n".join(lines).encode(errors="replace"))) == len(read), (data, lines)


if __name__ == "__main__":
    atheris.Setup(sys.argv, one_input)
    atheris.Fuzz()
