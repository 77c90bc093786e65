"""The arguments of the `golemmp` command."""

from __future__ import annotations

import argparse
from collections.abc import Callable

from .. import __version__
from .._base.errors import InputError
from .._base.limits import MAX_DIGITS, MAX_ORDER, MAX_RANK, whole_number
from .._engine.settings import BACKENDS, METHODS
from .._numbers.gamma_series import CONVENTIONS
from .._records.records import convention_name
from . import points


def _whole(name: str, lowest: int, highest: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        try:
            return whole_number(int(text), name, lowest, highest)
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    parse.__name__ = "whole number"
    return parse


def parser() -> argparse.ArgumentParser:
    main = argparse.ArgumentParser(
        prog="golemmp", description="One-loop Feynman integrals at any precision."
    )
    main.add_argument("--version", action="version", version=f"golemmp {__version__}")
    commands = main.add_subparsers(dest="command", required=True)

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
        help="default: mpmath for eval, and auto for check; auto is the fastest, and arb "
        "proves its digits",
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
        type=convention_name,
        choices=CONVENTIONS,
        help="the factor that the values leave out; default: the record's own, else r_gamma",
    )
    add(
        "--order",
        type=_whole("order", 0, MAX_ORDER),
        metavar="N",
        help="the highest power of ε; default: the record's own",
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

    evaluate.add_argument(
        "--child",
        action="store_true",
        help="as the bindings run it: write the results alone, and end with the parent",
    )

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
    add(
        "--momenta", action="store_true", help="write physical points as events, with their momenta"
    )

    bindings = commands.add_parser(
        "bindings", help="write the sources that call golemmp from C and Fortran"
    )
    bindings.add_argument("folder", metavar="DIR", help="for golemmp.h, golemmp.c and golemmp.f90")
    return main
