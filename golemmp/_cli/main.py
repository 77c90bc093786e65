"""The arguments of the `golemmp` command, and what each subcommand does with them."""

from __future__ import annotations

import argparse
import io
import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import ExitStack
from typing import TypeVar

from .. import __version__
from .._base.errors import GolemError, InputError
from .._base.limits import MAX_DIGITS, MAX_RANK, whole_number
from .._engine.settings import BACKENDS, METHODS, checked_tolerance
from .._interface.parallel import in_order, progress_bar
from . import plot, points
from .checking import check_record
from .computing import CONVENTIONS, Options
from .reading import read_records
from .records import Record, dump_json
from .report import JsonReport, Summary, TextReport
from .writing import CsvWriter, csv_line, evaluate_record, json_line

Result = TypeVar("Result")

_UNUSABLE, _INTERRUPTED, _PIPE_CLOSED = 2, 130, 141
_RECORDS_IN_FLIGHT_PER_JOB = 16
_CONVENTION_ALIASES = {"rgamma": "r_gamma", "golem95": "r_gamma", "collier": "gamma"}


def main(arguments: Sequence[str] | None = None) -> int:
    args = _parser().parse_args(arguments)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        status: int = args.run(args)
    except (GolemError, BrokenExecutor) as error:
        _note(str(error))
        return _UNUSABLE
    except KeyboardInterrupt:
        _note("interrupted; the records that were written are complete")
        return _INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # for the flush at exit
        return _PIPE_CLOSED
    except OSError as error:
        _note(str(error))
        return _UNUSABLE
    return status


def _write(line: str) -> None:
    sys.stdout.write(line + "\n")
    sys.stdout.flush()


def _note(message: str) -> None:
    print(f"golemmp: {message}", file=sys.stderr)


def _ignore_interrupts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _results(
    args: argparse.Namespace, work: Callable[[Record, Options], Result]
) -> Iterator[Result]:
    """The result of each record of the file, in order."""
    checked_tolerance(args.on_shell)
    options = Options(args.digits, args.backend, args.method, args.on_shell, args.convention)
    jobs = (
        (record, options) for record in read_records(args.file, args.encoding, args.decimal, _note)
    )
    with ExitStack() as stack:
        pool = None
        if args.jobs > 1:
            pool = stack.enter_context(
                ProcessPoolExecutor(args.jobs, initializer=_ignore_interrupts)
            )
        bar = stack.enter_context(progress_bar(None, " records", None))
        for result in in_order(work, jobs, pool, _RECORDS_IN_FLIGHT_PER_JOB * args.jobs):
            if sys.stdout.isatty():
                bar.clear()
            yield result
            bar.update()


def _eval(args: argparse.Namespace) -> int:
    table, status = CsvWriter(_write), 0
    for evaluated in _results(args, evaluate_record):
        record, problem = evaluated.record, evaluated.results.get("problem")
        if args.format == "csv" or (args.format is None and record.cells is not None):
            table.add(evaluated)
        else:
            _write(json_line(evaluated))
        if problem or evaluated.note:
            _note(f"{record.place}: {problem or evaluated.note}")
        status = _UNUSABLE if problem else status
    return status


def _check(args: argparse.Namespace) -> int:
    figure = plot.new_figure(args.plot, args.file) if args.plot else None
    summary, report = Summary(), (JsonReport if args.json else TextReport)(_write)
    try:
        for verdict in _results(args, check_record):
            summary.add(verdict)
            report.add(verdict)
            if verdict.digits is None and not sys.stdout.isatty():
                _note(f"line {verdict.line}: {verdict.reason}")
    except (GolemError, BrokenExecutor, KeyboardInterrupt) as error:
        report.finish(summary, str(error) or "interrupted")
        raise
    report.finish(summary, None)
    if figure:
        plot.draw(figure, summary, args.plot, args.file)
    return summary.exit_code


def _points(args: argparse.Namespace) -> int:
    records = points.generate_points(
        args.family, args.legs, args.count, args.seed, args.rank, args.masses
    )
    for n, record in enumerate(records):
        if args.format == "jsonl":
            _write(dump_json(record))
            continue
        cells = points.as_cells(record, args.masses == "complex")
        if args.format == "table":
            del cells["what"]  # its spaces would count as columns
        for row in [cells.keys()] * (n == 0) + [cells.values()]:  # type: ignore[list-item]
            _write(csv_line(row) if args.format == "csv" else " ".join(row))
    return 0


def _whole(name: str, lowest: int, highest: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        try:
            return whole_number(int(text), name, lowest, highest)
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    parse.__name__ = "whole number"
    return parse


def _convention(text: str) -> str:
    name = text.lower().replace("-", "_")
    return _CONVENTION_ALIASES.get(name, name)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="golemmp", description="One-loop Feynman integrals at any precision."
    )
    parser.add_argument("--version", action="version", version=f"golemmp {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    shared = argparse.ArgumentParser(add_help=False)
    add = shared.add_argument
    add(
        "file",
        nargs="?",
        default="-",
        metavar="FILE",
        help="JSON Lines, CSV or a table with a header; - is standard input",
    )
    add(
        "--digits",
        type=_whole("digits", 1, MAX_DIGITS),
        metavar="N",
        help="default: the record's own, else 32 for eval and 8 for check",
    )
    add(
        "--backend",
        choices=BACKENDS,
        default="mpmath",
        help="default: mpmath; mpfr gives the same digits faster",
    )
    add("--jobs", type=_whole("jobs", 1, 1024), default=1, metavar="N", help="worker processes")
    add(
        "--method",
        choices=METHODS,
        default="auto",
        help="force reduction, or the one-dimensional integral",
    )
    add(
        "--convention",
        type=_convention,
        choices=CONVENTIONS,
        default="r_gamma",
        help="the factor that the values leave out: r_Γ (default) or Γ(1+ε)",
    )
    add(
        "--on-shell",
        metavar="TOLERANCE",
        help="put invariants on shell that are this near it, relative to the point's scale",
    )
    add(
        "--decimal",
        choices=[".", ","],
        metavar="MARK",
        help="the decimal mark, '.' or ',', where a table leaves it unclear",
    )
    add("--encoding", help="of a file that is neither UTF-8 nor UTF-16")

    evaluate = commands.add_parser(
        "eval",
        parents=[shared],
        help="write the records with their values",
        epilog="Exit status: 0, or 2 if a record has no value.",
    )
    evaluate.add_argument(
        "--format", choices=["jsonl", "csv"], help="default: csv for a table, else jsonl"
    )
    evaluate.set_defaults(run=_eval)

    check = commands.add_parser(
        "check",
        parents=[shared],
        help="say how many digits of each value are right",
        epilog="Exit status: 0 if every value is right, 1 if one is not, 2 on unusable input.",
    )
    check.add_argument("--json", action="store_true", help="write the report as one JSON document")
    check.add_argument(
        "--plot", metavar="FILE", help="draw the histogram of digits (needs matplotlib)"
    )
    check.set_defaults(run=_check)

    generate = commands.add_parser("points", help="write test points for another library")
    add = generate.add_argument
    add(
        "--family",
        choices=points.FAMILIES,
        default="physical",
        help="physical points (default), or an approach to a zero Gram determinant, a "
        "threshold or equal masses",
    )
    add("--legs", type=_whole("legs", 2, 6), default=4, metavar="N", help="2 to 6 (default: 4)")
    add("--count", type=_whole("count", 1, 10**9), default=20, metavar="N", help="default: 20")
    add("--seed", type=int, default=0, help="default: 0")
    add(
        "--rank",
        type=_whole("rank", 0, MAX_RANK),
        default=0,
        metavar="R",
        help="ask for a random form factor A of this rank (default: the scalar)",
    )
    add(
        "--masses", choices=points.MASSES, default="real", help="of the propagators (default: real)"
    )
    add("--format", choices=["jsonl", "csv", "table"], default="jsonl", help="default: jsonl")
    generate.set_defaults(run=_points)
    return parser
