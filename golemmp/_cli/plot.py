"""The histogram of correct digits."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from .._base.errors import InputError
from .report import Summary


def new_figure(path: str, source: str) -> Any:
    """Made before the work starts, so that a plot that cannot be written is refused at once."""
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


def draw(figure: Any, summary: Summary, path: str, source: str) -> None:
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
