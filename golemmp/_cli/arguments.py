"""The arguments of the `golemmp` command."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import Any

from .. import __version__
from .._base.errors import InputError
from .._base.limits import MAX_DIGITS, MAX_ORDER, MAX_RANK, whole_number
from .._engine.settings import BACKENDS, METHODS
from .._numbers.gamma_series import CONVENTIONS
from .._records.records import convention_name
from . import checking, evaluating, points


def _whole(name: str, lowest: int, highest: int) -> dict[str, Any]:
    """The keywords of an option that takes such a number."""

    def parse(text: str) -> int:
        try:
            return whole_number(int(text), name, lowest, highest)
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    parse.__name__ = "whole number"
    return {"type": parse, "metavar": "N"}


def parser() -> argparse.ArgumentParser:
    main = argparse.ArgumentParser("golemmp", None, "One-loop Feynman integrals at any precision.")
    main.add_argument("--version", action="version", version=f"golemmp {__version__}")
    commands = main.add_subparsers(dest="command", required=True)

    status = "Exit status: 0, or 2 if a record has no value."
    command = commands.add_parser("eval", help="write the records with their values", epilog=status)
    _computing(add := command.add_argument, evaluating.DEFAULT_DIGITS, "mpmath")
    add("--format", choices=["jsonl", "csv"], help="default: csv for a table, else jsonl")
    add("--child", action="store_true", help="for the bindings: write the results alone")

    status = "Exit status: 0 if every value is right, 1 if one is not, 2 on unusable input."
    command = commands.add_parser("check", help="say how many digits are right", epilog=status)
    _computing(add := command.add_argument, checking.DEFAULT_DIGITS, "auto")
    add("--json", action="store_true", help="write the report as one JSON document")
    add("--plot", metavar="FILE", help="draw the histogram of digits (needs matplotlib)")

    add = commands.add_parser("points", help="write test points for another library").add_argument
    kinds = "physical (default), or near a zero Gram determinant, a threshold or equal masses"
    add("--family", choices=points.FAMILIES, default="physical", help=kinds)
    add("--legs", **_whole("legs", 2, 6), default=4, help="2 to 6 (default: 4)")
    add("--count", **_whole("count", 1, 10**9), default=20, help="default: 20")
    add("--seed", type=int, default=0, help="default: 0")
    add("--rank", **_whole("rank", 0, MAX_RANK), default=0, help="of a random form factor A")
    add("--masses", choices=points.MASSES, default="real", help="in the loop (default: real)")
    add("--format", choices=["jsonl", "csv", "table"], default="jsonl", help="default: jsonl")
    add("--momenta", action="store_true", help="write physical points as events")

    add = commands.add_parser("bindings", help="write the sources for C and Fortran").add_argument
    add("folder", metavar="DIR", help="for golemmp.h, golemmp.c and golemmp.f90")
    return main


def _computing(add: Callable[..., Any], digits: int, backend: str) -> None:
    """What `eval` and `check` share, with their defaults."""
    own = "default: the record's own, else"
    files = "JSON Lines, CSV or a table with a header; - is standard input"
    add("file", nargs="?", default="-", metavar="FILE", help=files)
    add("--digits", **_whole("digits", 1, MAX_DIGITS), help=f"{own} {digits}")
    backends = f"default: {backend}; auto is the fastest, and arb proves its digits"
    add("--backend", choices=BACKENDS, default=backend, help=backends)
    add("--jobs", **_whole("jobs", 1, 1024), default=1, help="worker processes")
    add("--method", choices=METHODS, default="auto", help="force reduction, or the integral")
    factor = f"the factor that the values leave out; {own} r_gamma"
    add("--convention", type=convention_name, choices=CONVENTIONS, help=factor)
    add("--order", **_whole("order", 0, MAX_ORDER), help=f"the highest power of ε; {own} 0")
    add("--on-shell", metavar="TOLERANCE", help="snap invariants within this relative tolerance")
    add("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ',', if a table is unclear")
    add("--encoding", help="of a file that is neither UTF-8 nor UTF-16")
