"""Judges the value of one record."""

from __future__ import annotations

import math
from dataclasses import dataclass

from .._base.errors import GolemError, InputError, SingularKinematics
from .._interface.loop import Loop
from .._interface.queries import kept_labels
from .._numbers.exact import ONE, ZERO, Exact, Rational, magnitude, unlimited_exact
from . import diagnosis
from .computing import Options, compute
from .notation import NOT_A_NUMBER
from .records import VALUE_FIELDS, Record

DEFAULT_DIGITS = 8
_SPARE_DIGITS = 3
_MOST_UNASKED_DIGITS = 40  # how far a long value is followed when fewer digits are asked for
_NOTABLE_LOSS = 4  # digits below those printed, from which even a passing value gets a reason


@dataclass(frozen=True)
class Verdict:
    line: int
    id: str
    status: str  # "ok", "wrong", "undecided", "singular" or "unusable"
    digits: float | None = None
    required: int | None = None
    at_least: bool = False  # the agreement goes as far as the comparison does
    reason: str = ""


def check_record(record: Record, options: Options) -> Verdict:
    try:
        if record.problem:
            raise InputError(record.problem)
        return _verdict(record, options)
    except GolemError as error:
        status = "singular" if isinstance(error, SingularKinematics) else "unusable"
        return Verdict(record.line, record.name, status, reason=str(error))


def _verdict(record: Record, options: Options) -> Verdict:
    fields = record.fields
    texts = [fields.get(name) for name in VALUE_FIELDS]
    if not any(texts):
        raise InputError("there is no value to check: give finite, and the poles if there are any")
    required = options.digits_for(fields, DEFAULT_DIGITS)
    printed = diagnosis.most_printed_digits(fields, VALUE_FIELDS)
    followed = 0 if options.backend == "auto" else min(max(printed, 16), _MOST_UNASKED_DIGITS)
    loop, series = compute(
        fields, options.with_spare(max(required, followed), _SPARE_DIGITS), options
    )
    if NOT_A_NUMBER in texts:
        reasons = ["the value is NaN or infinite", *_kinematic_reasons(loop, record)]
        return Verdict(record.line, record.name, "wrong", 0.0, required, reason="; ".join(reasons))

    given = [
        None if text is None else unlimited_exact(text, name)
        for text, name in zip(texts, VALUE_FIELDS, strict=True)
    ]
    right = [unlimited_exact(value, "the result") for value in series.coefficients]
    # Squared moduli are rational, so the verdict is exact.
    size = max(map(_norm, right)) or _natural_size(loop, record) ** 2
    miss = max(_norm(a - b) for a, b in zip(given, right, strict=True) if a is not None)
    own = unlimited_exact(series.error, "the error") ** 2
    allowed = size / 100**required
    floor = own or size / 100 ** max(required, followed, 16)
    digits = max(0.0, (_log10(size) - _log10(max(miss, floor))) / 2)
    status = "ok" if miss <= allowed else "wrong"
    reasons = []
    if own > allowed and miss <= 4 * own:
        status, reasons = "undecided", ["float64 is itself too coarse here: use --backend auto"]
    elif status == "wrong" or (miss > own and digits < min(printed, 16) - _NOTABLE_LOSS):
        reasons += diagnosis.mix_ups(
            given, right, max(map(magnitude, right)) / 10 ** (int(digits) + 4)
        )
        reasons = reasons[:1] or [
            *diagnosis.rounding(fields, digits),
            *_kinematic_reasons(loop, record),
        ]
    rounded = math.floor(digits * 10) / 10
    return Verdict(
        record.line, record.name, status, rounded, required, miss <= floor, "; ".join(reasons)
    )


def _kinematic_reasons(loop: Loop, record: Record) -> list[str]:
    if off_shell := diagnosis.off_shell_by_rounding(loop._point, record.fields):
        return [off_shell]
    return list(
        diagnosis.kinematics(loop._point, kept_labels(record.fields.get("pinch", ()), loop.legs))
    )


def _natural_size(loop: Loop, record: Record) -> Rational:
    """What a value that vanishes is measured against: the scale of S, to its mass dimension."""
    fields = record.fields
    legs = loop.legs - len(fields.get("pinch", ()))
    scale = loop._point.scale or ONE
    return scale ** (2 + fields.get("metrics", 0) + fields.get("dim_shift", 0) - legs)


def _norm(value: Exact) -> Rational:
    return ZERO + value.real**2 + value.imag**2


def _log10(value: Rational) -> float:
    return math.log10(int(value.numerator)) - math.log10(int(value.denominator))
