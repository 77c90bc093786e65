"""The report of `check`, as text, as JSON and as a histogram.

It is written as the verdicts arrive, and keeps only a summary of them.
"""

from __future__ import annotations

import json
import os
from collections import Counter
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from .._numbers.errors import InputError
from .checking import Verdict

_WORST_SHOWN = 5
_STATUSES = ("ok", "wrong", "undecided", "singular", "unusable")


class Summary:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.digits: Counter[tuple[float, bool]] = Counter()  # by digits, and whether they pass
        self.worst: list[Verdict] = []
        self.proved = 0

    def add(self, verdict: Verdict) -> None:
        self.counts[verdict.status] += 1
        self.proved += verdict.proved
        if verdict.digits is not None:
            self.digits[verdict.digits, verdict.status == "ok"] += 1
            self.worst.append(verdict)
            self.worst.sort(key=lambda v: (v.status == "ok", v.digits))
            del self.worst[_WORST_SHOWN:]

    @property
    def median(self) -> float | None:
        below = 0
        for (digits, _), count in sorted(self.digits.items()):
            below += count
            if 2 * below >= self.digits.total():
                return digits
        return None

    @property
    def fewest(self) -> float | None:
        return min(self.digits)[0] if self.digits else None

    @property
    def exit_code(self) -> int:
        if self.counts["unusable"] or self.counts["singular"]:
            return 2
        return 1 if self.counts["wrong"] or self.counts["undecided"] else 0


class TextReport:
    def __init__(self, write: Callable[[str], None]) -> None:
        self._write, self._started = write, False

    def add(self, verdict: Verdict) -> None:
        if not self._started:
            self._write(f"{'line':>6}  {'id':<18} {'digits':>7}  verdict")
            self._started = True
        self._write(_row(verdict))

    def finish(self, summary: Summary, stopped: str | None) -> None:
        if not summary.counts:
            return
        if len(summary.worst) > 1:
            self._write("\n".join(["", "Worst cases:", *map(_row, summary.worst)]))
        counts = [f"{summary.counts[s]} {s}" for s in _STATUSES if summary.counts[s] or s == "ok"]
        line = f"\n{summary.counts.total()} records{' before the stop' if stopped else ''}: "
        line += ", ".join(counts) + (f"; {summary.proved} proved." if summary.proved else ".")
        if summary.digits:
            line += f" Correct digits: fewest {summary.fewest}, median {summary.median}."
        self._write(line)


def _row(verdict: Verdict) -> str:
    digits = "-" if verdict.digits is None else f"{'>' * verdict.at_least}{verdict.digits:.1f}"
    status = verdict.status if verdict.status == "ok" else verdict.status.upper()
    if verdict.status == "wrong":
        status += f" (needs {verdict.required})"
    status += ", proved" * verdict.proved
    reason = f"  {verdict.reason}" if verdict.reason else ""
    return f"{verdict.line:>6}  {verdict.id:<18} {digits:>7}  {status}{reason}"


class JsonReport:
    """One JSON document, with a line for each record."""

    def __init__(self, write: Callable[[str], None]) -> None:
        self._write, self._separator = write, " "
        write('{"records": [')

    def add(self, verdict: Verdict) -> None:
        self._write(self._separator + json.dumps(vars(verdict)))
        self._separator = ","

    def finish(self, summary: Summary, stopped: str | None) -> None:
        fields: dict[str, Any] = {
            "passed": not stopped and summary.exit_code == 0,
            "records": summary.counts.total(),
            **{status: summary.counts[status] for status in _STATUSES},
            "proved": summary.proved,
            "fewest_digits": summary.fewest,
            "median_digits": summary.median,
            "worst": [asdict(verdict) for verdict in summary.worst],
            "stopped": stopped,
        }
        self._write(f'], "summary": {json.dumps(fields)}}}')


def new_figure(path: str, source: str) -> Any:
    """Call it before the work starts, so that a plot that cannot be written is refused at once."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise InputError(
            '--plot needs the extra "plot": run pip install ".[plot]" in a clone of golemmp'
        ) from None
    figure, target = Figure(figsize=(7, 4), layout="constrained"), Path(path)
    if target.suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
        raise InputError(f"--plot {path}: the name must end in a format such as .png, .pdf or .svg")
    if target.is_dir() or not os.access(target.parent, os.W_OK):
        raise InputError(f"--plot {path}: that file cannot be written")
    if target.exists() and source != "-" and Path(source).exists() and target.samefile(source):
        raise InputError(f"--plot {path} would overwrite the input")
    return figure


def draw_histogram(figure: Any, summary: Summary, path: str, source: str) -> None:
    axes = figure.subplots()
    groups = [
        [(digits, count) for (digits, ok), count in summary.digits.items() if ok == passed]
        for passed in (True, False)
    ]
    top = int(max((digits for digits, _ in summary.digits), default=0)) + 2
    axes.hist(
        [[digits for digits, _ in group] for group in groups],
        bins=range(0, top + top // 60, 1 + top // 60),
        weights=[[count for _, count in group] for group in groups],
        stacked=True,
        color=["tab:blue", "tab:orange"],
        edgecolor="white",
        label=["enough digits", "too few"],
    )
    for axis in (axes.xaxis, axes.yaxis):
        axis.get_major_locator().set_params(integer=True)
    name = "standard input" if source == "-" else Path(source).name
    axes.set(xlabel="correct digits", ylabel="records")
    axes.set_title(f"{name}: {summary.digits.total()} values", parse_math=False)
    axes.legend()
    try:
        figure.savefig(path, dpi=150)
    except OSError as error:
        raise InputError(f"--plot {path}: {error.strerror}") from None
