"""Stores all that some thousands of calls return, to show later that a change left them alone.

python -m validation.recorded_calls store FILE [ID ...]
python -m validation.recorded_calls compare FILE [ID ...]
python -m validation.recorded_calls show ID ...

An ID is that of a call, such as special-12, or of a family, such as special. Set GOLEMMP_KERNELS to
never or always, and keep a file for each: the default lets results depend on earlier calls. The
status of `compare` is 1 if anything differs but `rescued` and bits within the errors.
"""

import argparse
import json
import os
import sys
import warnings
from collections.abc import Mapping
from numbers import Rational
from pathlib import Path
from typing import Any

import mpmath
import numpy as np

import golemmp as gm

from .varied_calls import NAMES, all_calls

FACTS = "Flags, warnings, exceptions, digits or types differ"
VALUES = "Values differ beyond their errors"
RESCUED = "`rescued` differs"
BITS = "Values or errors differ in bits only"
BARE_ACCURACY = 1e-10  # relative, of a number that comes without an error, as pycollier's do

mp = mpmath.MPContext()
mp.prec = 4000


def exact(number: Any) -> str:
    """All bits of a real number: a double as Python prints it, or else "mantissa exponent"."""
    if isinstance(number, float | np.floating) or not mp.isfinite(number):
        return repr(float(number))
    sign, mantissa, exponent, _ = mp.mpmathify(number)._mpf_
    return f"{'-' * sign}{mantissa} {exponent}"


def from_exact(text: str) -> Any:
    return mp.ldexp(*map(int, text.split())) if " " in text else mp.mpf(float(text))


def type_of(value: Any) -> str:
    if isinstance(value, np.ndarray):
        elements = sorted({type(x).__name__ for x in value.flat}) if value.dtype == object else ""
        return f"{type(value).__name__}{value.shape} of {value.dtype}{elements}"
    return type(value).__name__


class Outcome:
    """All that one call gave, as plain data. Each entry's key is its place in the result.

    `numbers` has, for each point of a series, its error and then the real and imaginary parts of
    its coefficients.
    """

    def __init__(self, call: str) -> None:
        self.facts: dict[str, str] = {}
        self.rescued: dict[str, str] = {}
        self.numbers: dict[str, list[str]] = {}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                self.add("result", eval(call, dict(NAMES)))
            except Exception as error:
                self.facts["exception"] = f"{type(error).__name__}: {error}"
        for n, warning in enumerate(caught):
            self.facts[f"warning {n}"] = f"{warning.category.__name__}: {warning.message}"

    def add(self, place: str, value: Any) -> None:
        self.facts[f"type of {place}"] = type_of(value)
        if isinstance(value, gm.Laurent):
            self.add_series(place, value)
        elif isinstance(value, Mapping):
            self.facts[f"keys of {place}"] = repr(list(value))
            for key, item in value.items():
                self.add(f"{place}[{key!r}]", item)
        elif isinstance(value, np.ndarray | list | tuple):
            for n, item in enumerate(value.flat if isinstance(value, np.ndarray) else value):
                self.add(f"{place}[{n}]", item)
        elif value is None or isinstance(value, str | Rational):
            self.facts[place] = str(value)
        else:
            if hasattr(value, "as_real_imag"):  # sympy's
                value = mp.mpc(*value.as_real_imag())
            self.add_numbers(place, BARE_ACCURACY * abs(value), [value])

    def add_series(self, place: str, series: gm.Laurent) -> None:
        for name in ("order", "convention", "digits", "doubtful", "proved"):
            self.facts[f"{place}.{name}"] = str(np.asarray(getattr(series, name)).tolist())
        fields = ("finite", "error", "digits", "doubtful", "rescued")
        self.facts[f"types in {place}"] = ", ".join(type_of(getattr(series, f)) for f in fields)
        self.facts[f"{place}.failures"] = repr(dict(series.failures))
        self.rescued[place] = str(np.asarray(series.rescued).tolist())
        columns = [series.error, *map(series.coefficient, range(-2, series.order + 1))]
        for n, (error, *values) in enumerate(zip(*map(np.ravel, columns), strict=True)):
            self.add_numbers(f"{place}, point {n}", error, values)

    def add_numbers(self, place: str, error: Any, values: list[Any]) -> None:
        parts = [part for value in values for part in (value.real, value.imag)]
        self.numbers[place] = [exact(number) for number in (error, *parts)]


def number_difference(old: list[str], new: list[str]) -> tuple[str, str]:
    """The kind of the difference between two entries of `Outcome.numbers`, and its size."""
    (old_error, *before), (new_error, *after) = ([*map(from_exact, x)] for x in (old, new))
    # Parts that are alike are left out, so that a NaN which stays one is no difference.
    steps = [
        0 if a == b else y - x for a, b, x, y in zip(old[1:], new[1:], before, after, strict=False)
    ]
    moves = [mp.hypot(*pair) for pair in zip(steps[::2], steps[1::2], strict=True)]
    is_within = all(mp.isfinite(move) and move <= old_error + new_error for move in moves if move)
    move, old_error, new_error = (mp.nstr(x, 3) for x in (max(moves), old_error, new_error))
    return BITS if is_within else VALUES, f"moved by {move}; error {old_error} -> {new_error}"


def differences(old: dict[str, Any], new: dict[str, Any]) -> dict[str, str]:
    """The first of each kind between two outcomes."""
    found: dict[str, str] = {}
    for kind, part in ((FACTS, "facts"), (RESCUED, "rescued"), (None, "numbers")):
        for place in new[part] | old[part]:
            before, after = old[part].get(place), new[part].get(place)
            if before == after:
                continue
            # A series that comes or goes shows among the facts already.
            if kind == FACTS or kind and before and after:
                found.setdefault(kind, f"{place}: {before} -> {after}")
            elif before and after:
                size, text = number_difference(before, after)
                found.setdefault(size, f"{place}: {text}")
    if VALUES in found:
        found.pop(BITS, None)
    return found


def record(calls: Mapping[str, str]) -> dict[str, Any]:
    outcomes = {id: {"call": call} | vars(Outcome(call)) for id, call in calls.items()}
    return {"kernels": os.environ.get("GOLEMMP_KERNELS", "auto"), "outcomes": outcomes}


def compare(stored: dict[str, Any], calls: Mapping[str, str], examples: int = 5) -> int:
    """Prints what differs, and returns the status."""
    old = stored["outcomes"]
    shared = {id: call for id, call in calls.items() if id in old and old[id]["call"] == call}
    now = record(shared)
    found = {id: differences(old[id], outcome) for id, outcome in now["outcomes"].items()}
    print(f"{len(shared)} calls; GOLEMMP_KERNELS was {stored['kernels']}, and is {now['kernels']}")
    if len(shared) < len(calls):
        print(f"Not compared, as the file lacks them: {len(calls) - len(shared)}")
    for kind in (FACTS, VALUES, RESCUED, BITS):
        ids = [id for id in found if kind in found[id]]
        print(f"{kind}: {len(ids)}")
        # The examples are spread over the list, so that they come from several families.
        for id in ids[:: -(-len(ids) // examples) or 1]:
            print(f"  {id}: {calls[id][:200]}\n      {found[id][kind][:400]}")
    has_changed = any(FACTS in each or VALUES in each for each in found.values())
    return int(has_changed or len(shared) < len(calls))


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    actions = parser.add_subparsers(dest="action", required=True)
    store, check, show = map(actions.add_parser, ("store", "compare", "show"))
    for action in (store, check):
        action.add_argument("file", type=Path)
    for action in (store, check, show):
        action.add_argument("ids", nargs="+" if action is show else "*")
    check.add_argument("--examples", type=int, default=5, help="of each kind of difference")
    options = parser.parse_args(arguments)

    calls = all_calls()
    if options.ids:
        names = {id: {id, id.split("-")[0]} for id in calls}
        if unknown := set(options.ids).difference(*names.values()):
            parser.error(f"there is no call or family {', '.join(sorted(unknown))}")
        calls = {id: call for id, call in calls.items() if names[id] & set(options.ids)}
    if options.action == "compare":
        return compare(json.loads(options.file.read_text()), calls, max(options.examples, 1))
    if options.action == "store":
        options.file.write_text(json.dumps(record(calls)))
        print(f"Stored {len(calls)} calls")
    else:
        print(json.dumps(record(calls), indent=1, ensure_ascii=False))
    return 0


if __name__ == "__main__":
    sys.exit(main())
