"""The `golemmp` command: its arguments, and what each subcommand does."""

from __future__ import annotations

import argparse
import io
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from .. import __version__
from .._audit.families import MIXED_FAMILIES
from .._audit.libraries import TIMEOUT, Program
from .._audit.run import DEFAULT_COUNTS, MOST_DIGITS, MOST_POINTS, Audit
from .._numbers.accuracy import DOUBLE_DIGITS
from .._numbers.errors import GolemError, InputError
from .._numbers.gamma_series import CONVENTIONS
from .._numbers.limits import MAX_DIGITS, MAX_ORDER, MAX_RANK, whole_number
from .._plan.sheets import SHEETS
from .._records.notation import dump_json
from .._records.reading import read_records
from .._records.records import Fields, Record, convention_name
from .._records.writing import CsvWriter, csv_line, json_line
from .._relinking import sources
from .._solve.progress import progress_bar, showing_phases
from .._solve.settings import BACKENDS, METHODS
from . import checking, evaluating, points
from .bindings import write_sources
from .report import JsonReport, Summary, TextReport, draw_histogram, new_figure
from .tasks import Options
from .workers import in_workers

Result = TypeVar("Result")

_UNUSABLE, _PIPE_CLOSED = 2, 141
# Records in a block: few at first, so that output starts soon, and more in a long file.
_SHORT_FILE, _SMALL_BLOCK, _LARGE_BLOCK = 2048, 96, 2048
_SLOW_RECORD = 32  # a record that needs more than doubles counts as this many
_BYTES_PER_RECORD = 4096  # a longer line counts as several


class _Terminated(KeyboardInterrupt):
    pass


def main(arguments: Sequence[str] | None = None) -> int:
    args = _parser().parse_args(arguments)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    run = {
        "eval": _eval,
        "check": _check,
        "audit": _audit,
        "points": _points,
        "bindings": _bindings,
    }[args.command]
    try:
        with ExitStack() as stack:
            if threading.current_thread() is threading.main_thread():
                before = signal.signal(signal.SIGTERM, _terminate)
                stack.callback(signal.signal, signal.SIGTERM, before)
                # A closed terminal must end the audited program too, unless under nohup.
                if args.command == "audit" and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
                    signal.signal(signal.SIGHUP, _terminate)
                    stack.callback(signal.signal, signal.SIGHUP, signal.SIG_DFL)
            return run(args)
    except KeyboardInterrupt as stop:
        terminated = isinstance(stop, _Terminated)
        how = "terminated" if terminated else "interrupted"
        _note(how + "; the records that were written are complete" * (args.command != "audit"))
        return 128 + (signal.SIGTERM if terminated else signal.SIGINT)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # for the flush at exit
        return _PIPE_CLOSED
    except (GolemError, OSError, MemoryError) as error:
        _note(str(error) or "out of memory")
        return _UNUSABLE


def _terminate(*_: Any) -> None:
    raise _Terminated


def _write(line: str) -> None:
    sys.stdout.write(line + "\n")
    sys.stdout.flush()


def _note(message: str) -> None:
    print(f"golemmp: {message}", file=sys.stderr)


def _blocks(
    records: Iterable[Record | None], options: Options, default_digits: int
) -> Iterator[list[Record] | None]:
    """The records in blocks that are computed together.

    None stands for a pause in the input, at which all that was read must be answered.
    """
    block: list[Record] = []
    weight = seen = 0
    try:
        for record in records:
            if record:
                block.append(record)
                digits = options.digits or record.fields.get("digits") or default_digits
                is_slow = options.backend == "auto" and digits >= DOUBLE_DIGITS
                weight += (_SLOW_RECORD if is_slow else 1) + record.size // _BYTES_PER_RECORD
                seen += 1
            # Multiple precision gains nothing by grouping.
            size = _SMALL_BLOCK if seen < _SHORT_FILE else min(seen // 4, _LARGE_BLOCK)
            is_full = options.backend not in ("auto", "float64") or weight >= size
            if block and (is_full or not record):
                yield block
                block, weight = [], 0
            if not record:
                yield None
    except GolemError:  # the file broke off: the records before it still count
        yield from [block] * bool(block) + [None]
        raise
    yield from [block] * bool(block)


def _results(
    args: argparse.Namespace, work: Callable[..., list[Result]], digits: int
) -> Generator[tuple[Record, Result], None, None]:
    """Each record of the file with its result, in order. `digits` is the default."""
    options = Options.of(args)
    blocks = _blocks(read_records(args.file, args.encoding, args.decimal, _note), options, digits)
    run = partial(work, options=options)
    done = (
        in_workers(run, blocks, args.jobs) if args.jobs > 1 else ((b, run(b)) for b in blocks if b)
    )
    with (
        progress_bar(None, " records", None) as bar,
        showing_phases(bar if args.jobs == 1 else None, None),
        closing(done),
    ):
        on_screen = sys.stdout.isatty()
        for block, results in done:
            if on_screen:
                bar.clear()
            yield from zip(block, results, strict=True)
            bar.update(len(block))


def _eval(args: argparse.Namespace) -> int:
    if args.child:
        evaluating.end_with_caller()
        for reply in evaluating.replies(args.file, Options.of(args)):
            _write(reply)
        return 0
    convention = args.convention != "r_gamma" and args.convention
    new_fields = {"order": args.order, "convention": convention}
    new_fields |= {"sheet": args.sheet, "analytic": args.analytic}
    table, status = CsvWriter(_write, {name: x for name, x in new_fields.items() if x}), 0

    def write(record: Record, results: Fields) -> None:
        if args.format == "csv" or (args.format is None and record.cells is not None):
            table.add(record, results)
        else:
            _write(json_line(record, results))

    with closing(_results(args, evaluating.evaluate_records, evaluating.DEFAULT_DIGITS)) as found:
        for record, (results, doubt, *_) in found:
            try:
                write(record, results)
            except InputError as error:  # a line that is too long would end the next reading
                results = {"problem": str(error)}
                write(Record(record.line, {}, cells=record.cells and {}), results)
            if problem := results.get("problem"):
                status = _UNUSABLE
            if problem or doubt:
                _note(f"{record.place}: {problem or doubt}")
    return status


def _check(args: argparse.Namespace) -> int:
    figure = new_figure(args.plot, args.file) if args.plot else None
    summary, report = Summary(), (JsonReport if args.json else TextReport)(_write)
    try:
        with closing(_results(args, checking.check_records, checking.DEFAULT_DIGITS)) as found:
            for _, verdict in found:
                summary.add(verdict)
                report.add(verdict)
                if verdict.digits is None and not sys.stdout.isatty():
                    _note(f"line {verdict.line}: {verdict.reason}")
    except (GolemError, KeyboardInterrupt) as error:
        report.finish(summary, str(error) or "interrupted")
        raise
    report.finish(summary, None)
    if figure:
        draw_histogram(figure, summary, args.plot, args.file)
    return summary.exit_code


def _audit(args: argparse.Namespace) -> int:
    program = Program([args.program, *args.arguments], args.timeout)
    audit = Audit(program, args.legs, args.rank, args.digits, args.count, args.seed)
    if args.save:
        Path(args.save).open("a").close()  # a file that cannot be written is refused at once

    def finish() -> int:
        report = audit.report()
        _write(report.as_json() if args.json else str(report))
        if args.save and report.checked:
            lines = [dump_json(record) + "\n" for record in report.records()]
            Path(args.save).write_text("".join(lines), encoding="utf-8")
        return 1 if report.faults else 0

    try:
        audit.run()
    except KeyboardInterrupt:
        finish()
        raise
    return finish()


def _points(args: argparse.Namespace) -> int:
    records = points.generate_points(
        args.family, args.legs, args.count, args.seed, args.rank, args.masses, args.momenta
    )
    has_widths = args.masses == "complex" or (not args.masses and args.family in MIXED_FAMILIES)
    for n, record in enumerate(records):
        if args.format == "jsonl":
            _write(dump_json(record))
            continue
        cells = points.as_cells(record, has_widths)
        if args.format == "table":
            del cells["what"]  # its spaces would count as columns
        for row in [list(cells)] * (n == 0) + [list(cells.values())]:
            _write(csv_line(row) if args.format == "csv" else " ".join(row))
    return 0


def _bindings(args: argparse.Namespace) -> int:
    if args.library:
        texts = sources.library_sources(args.library)
    else:
        texts = sources.driver_sources(args.driver) if args.driver else sources.bindings_sources()
    for path in write_sources(Path(args.folder), texts):
        _write(str(path))
    return 0


def _whole_number_option(name: str, lowest: int, highest: int) -> dict[str, Any]:
    """argparse's keywords for a whole number within these limits."""

    def parse(text: str) -> int:
        try:
            return whole_number(int(text), name, lowest, highest)
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    parse.__name__ = "whole number"
    return {"type": parse, "metavar": "N"}


def _parser() -> argparse.ArgumentParser:
    main = argparse.ArgumentParser("golemmp", None, "One-loop Feynman integrals at any precision.")
    main.add_argument("--version", action="version", version=f"golemmp {__version__}")
    commands = main.add_subparsers(dest="command", required=True)

    status = "Exit status: 0, or 2 if a record has no value."
    command = commands.add_parser("eval", help="write the records with their values", epilog=status)
    _add_shared_options(add := command.add_argument, evaluating.DEFAULT_DIGITS, "mpmath")
    add("--format", choices=["jsonl", "csv"], help="default: csv for a table, else jsonl")
    add("--child", action="store_true", help="for the bindings: write the results alone")

    status = "Exit status: 0 if every value is right, 1 if one is not, 2 on unusable input."
    command = commands.add_parser("check", help="say how many digits are right", epilog=status)
    _add_shared_options(add := command.add_argument, checking.DEFAULT_DIGITS, "auto")
    add("--json", action="store_true", help="write the report as one JSON document")
    add("--plot", metavar="FILE", help="draw the histogram of digits (needs matplotlib)")

    status = "Exit status: 0 with no fault, 1 with one, 2 if nothing could be checked."
    usage = "golemmp audit [options] -- PROGRAM [ARGS]"
    command = commands.add_parser(
        "audit", help="find another library's bugs", usage=usage, epilog=status
    )
    _add_audit_options(command.add_argument)

    add = commands.add_parser("points", help="write test points for another library").add_argument
    kinds = (
        "physical (default); near a zero Gram determinant, a threshold or equal masses; "
        "patterns of masses and shells in small integers; or collisions in the Standard Model"
    )
    add("--family", choices=points.FAMILIES, default="physical", help=kinds)
    add("--legs", **_whole_number_option("legs", 2, 6), default=4, help="2 to 6 (default: 4)")
    add("--count", **_whole_number_option("count", 1, 10**9), default=20, help="default: 20")
    add("--seed", type=int, default=0, help="default: 0")
    add(
        "--rank",
        **_whole_number_option("rank", 0, MAX_RANK),
        default=0,
        help="of a random form factor A",
    )
    masses = "in the loop (default: real, but all kinds for patterns and standard-model)"
    add("--masses", choices=points.MASSES, help=masses)
    add("--format", choices=["jsonl", "csv", "table"], default="jsonl", help="default: jsonl")
    add("--momenta", action="store_true", help="write physical points as events")

    bindings = commands.add_parser("bindings", help="write the sources for C and Fortran")
    bindings.add_argument("folder", metavar="DIR", help="for golemmp.h, golemmp.c and golemmp.f90")
    add = bindings.add_mutually_exclusive_group().add_argument
    library = "write instead a library with this one's interface; build it with make -C DIR"
    add("--library", choices=list(sources.LIBRARIES), help=library)
    driver = "write instead a program for audit; build it with make -C DIR PREFIX=INSTALLATION"
    add("--driver", choices=list(sources.DRIVERS), help=driver)
    return main


def _add_audit_options(add: Callable[..., Any]) -> None:
    add("program", metavar="PROGRAM", help="reads a line for each point, and answers it")
    add("arguments", nargs=argparse.REMAINDER, metavar="ARGS", help="passed on; there is no shell")
    legs = _whole_number_option("legs", 2, 6)
    add("--legs", **legs, nargs="+", default=[2, 3, 4], help="2 to 6 (default: 2 3 4)")
    rank = _whole_number_option("rank", 0, MAX_RANK)
    add("--rank", **rank, default=0, help="the highest of a form factor (default: 0)")
    digits = _whole_number_option("digits", 1, MOST_DIGITS)
    add("--digits", **digits, default=8, help="that a value must have (default: 8)")
    counts = ", ".join(f"{count} of {legs} legs" for legs, count in DEFAULT_COUNTS.items())
    add("--count", **_whole_number_option("count", 1, MOST_POINTS), help=f"default: {counts}")
    add("--seed", type=int, default=0, help="default: 0")
    seconds = _whole_number_option("timeout", 1, 10**6)
    add("--timeout", **seconds, default=TIMEOUT, help=f"seconds for an answer (default: {TIMEOUT})")
    add("--json", action="store_true", help="write the report as one JSON document")
    add("--save", metavar="FILE", help="write the faults as records that check reads")


def _add_shared_options(add: Callable[..., Any], digits: int, backend: str) -> None:
    """What `eval` and `check` share, with their defaults."""
    own = "default: the record's own, else"
    files = "JSON Lines, CSV or a table with a header; - is standard input"
    add("file", nargs="?", default="-", metavar="FILE", help=files)
    add("--digits", **_whole_number_option("digits", 1, MAX_DIGITS), help=f"{own} {digits}")
    backends = f"default: {backend}; auto is the fastest, and arb proves its digits"
    add("--backend", choices=BACKENDS, default=backend, help=backends)
    add("--jobs", **_whole_number_option("jobs", 1, 1024), default=1, help="worker processes")
    add("--method", choices=METHODS, default="auto", help="force reduction, or the integral")
    factor = f"the factor that the values leave out; {own} r_gamma"
    add("--convention", type=convention_name, choices=CONVENTIONS, help=factor)
    add(
        "--order",
        **_whole_number_option("order", 0, MAX_ORDER),
        help=f"the highest power of ε; {own} 0",
    )
    add("--sheet", choices=SHEETS, help=f"for invariants below the real axis; {own} none")
    landau = "at a Landau point, take the value in dimensional regularisation"
    add("--analytic", action="store_true", help=landau)
    add("--on-shell", metavar="TOLERANCE", help="snap invariants within this relative tolerance")
    add("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ',', if a table is unclear")
    add("--encoding", help="of a file that is neither UTF-8 nor UTF-16")
