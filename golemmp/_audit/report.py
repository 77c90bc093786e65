"""What an audit found: as text, as JSON, and as records for `check`."""

from __future__ import annotations

import cmath
import json
from dataclasses import dataclass
from typing import Any

from .libraries import Series
from .point import Point, number_text

_TITLES = {
    "value": "wrong value",
    "pole": "wrong pole",
    "digits": "loss of digits",
    "nan": "NaN or infinity",
    "died": "the library died",
    "hung": "the library hung",
}
_SHOWN_IN_FULL = 10
_LINES_OF_MESSAGE = 3


@dataclass(frozen=True)
class Fault:
    """A group of `count` failures, by its simplest example.

    `got` and `right` are the double pole, the single pole and the finite part. `digits` counts
    those of `got` that are right, and `proved` says whether `right` is proved. `reproduced` says
    whether the example failed again when it was asked alone; it is None if it was not asked.
    """

    p2: tuple[float, ...]
    m2: tuple[complex, ...]
    mu2: float
    labels: tuple[int, ...]
    metrics: int
    got: Series
    right: Series
    digits: float
    proved: bool
    message: str
    count: int
    symptom: str
    kinematics: str
    zero_gram: bool
    reproduced: bool | None
    convention: str  # the other convention that explains the whole group, if there is one

    @property
    def point(self) -> Point:
        return Point(self.p2, self.m2, self.mu2, self.labels, self.metrics)

    @property
    def urgency(self) -> tuple[int, bool, int]:
        """Another convention, then silent wrong values, then what a user sees, then lost digits."""
        is_seen = bool(self.message) or self.symptom not in ("value", "pole")
        tier = 0 if self.convention else 3 if self.symptom == "digits" else 2 if is_seen else 1
        return tier, self.zero_gram, -self.count

    @property
    def title(self) -> str:
        what = _TITLES[self.symptom]
        if self.symptom in ("value", "pole"):
            what = f"{'flagged' if self.message else 'silent'} {what}"
        what = f"another convention: {self.convention}" if self.convention else what
        points = f"{self.count} point{'s' * (self.count != 1)}"
        mark = " [zero Gram determinant]" * self.zero_gram
        return f"{what[0].upper()}{what[1:]}; {points}: {self.kinematics}{mark}"

    def __str__(self) -> str:
        lines = [self.title, str(self.point)]
        if self.symptom not in ("died", "hung"):
            digits = f"  ({self.digits} digits)" * (self.symptom == "digits")
            lines.append(f"got    {series_text(self.got)}{digits}")
        lines.append(f"right  {series_text(self.right)}{'  (proved)' * self.proved}")
        lines.append(f"input  {self.point.line}")
        said = [f"said   {line[:200]}" for line in self.message.splitlines()]
        lines += said[-_LINES_OF_MESSAGE:] if self.symptom == "died" else said[:_LINES_OF_MESSAGE]
        if self.reproduced is False:
            cause = "it was only slow, or " * (self.symptom == "hung")
            lines.append(f"Asked alone, it does not fail so: {cause}this depends on earlier calls.")
        if len(self.m2) > 4 and self.point.rank:
            lines.append("From five legs on form factors are a convention; golemmp has golem95's.")
        return "\n    ".join(lines)

    def fields(self) -> dict[str, Any]:
        """For JSON, with each real or complex number as text."""
        texts = {k: list(map(number_text, getattr(self, k))) for k in ("p2", "m2", "got", "right")}
        return vars(self) | texts | {"mu2": number_text(self.mu2), "input": self.point.line}


@dataclass(frozen=True)
class Report:
    """`faults` has the most urgent first. `notes` says what was left undone, and why."""

    faults: list[Fault]
    checked: int
    skipped: int
    digits: int
    seed: int
    notes: list[str]

    def __str__(self) -> str:
        parts = [f"{n}. {fault}\n" for n, fault in enumerate(self.faults[:_SHOWN_IN_FULL], 1)]
        for n, fault in enumerate(self.faults[_SHOWN_IN_FULL:], _SHOWN_IN_FULL + 1):
            history = ", after earlier calls" * (fault.reproduced is False)
            parts.append(f"{n}. {fault.title}\n    {fault.point}{history}")
        if self.faults[_SHOWN_IN_FULL:]:
            parts.append("The values at these points are in --json and --save.\n")
        failed, groups = sum(fault.count for fault in self.faults), len(self.faults)
        found = f"{failed} failed, in {groups} group{'s' * (groups > 1)}" if failed else "no fault"
        found = found if self.checked else "no verdict"
        checked = f"{self.checked} points checked to {self.digits} digits, {self.skipped} skipped"
        return "\n".join([*parts, *self.notes, f"{checked}: {found}."])

    def as_json(self) -> str:
        return json.dumps(vars(self) | {"faults": [f.fields() for f in self.faults]}, indent=1)

    def records(self) -> list[dict[str, Any]]:
        records = []
        for n, fault in enumerate(self.faults, 1):
            fields = fault.fields()
            record = {"format": 2, "doubles": True, "id": f"{fault.symptom}-{n}"}
            record |= {key: fields[key] for key in ("p2", "m2", "mu2", "labels", "metrics")}
            got = [number_text(x) if cmath.isfinite(x) else "nan" for x in fault.got]
            record |= dict(zip(("double_pole", "single_pole", "finite"), got, strict=True))
            remarks = {"remark_fault": fault.title, "remark_message": fault.message}
            records.append(record | {"digits": self.digits} | remarks)
        return records


def series_text(series: Series) -> str:
    if all(map(cmath.isnan, series)):
        return "nan"
    terms = [
        f"({x:.12g}){power}" if x.imag else f"{x.real:.12g}{power}"
        for x, power in zip(series, ("/ε²", "/ε", ""), strict=True)
        if x
    ]
    return " + ".join(terms).replace("+ -", "- ") or "0"
