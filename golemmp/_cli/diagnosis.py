"""The likely reasons why another library lost digits at a point."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._base.subsets import members
from .._engine.route_choice import input_sensitivity, surveyed_minors
from .._geometry.exact_frame import Geometry
from .._kinematics.printed_digits import text_digits
from .._numbers.doubles import FLOAT64
from .._numbers.exact import ZERO, Exact, gaussian
from .._numbers.gamma_series import CONVENTIONS, Factor
from .._numbers.multiple_precision import multiple_precision
from .._records.field_names import POINT_FIELDS, VALUE_FIELDS
from .._records.records import flattened
from .tasks import Task

_SMALL = 2e-3  # relative distances below this are worth naming
_FEWEST_ROUNDED_DIGITS = 4  # shorter numbers were chosen, not rounded


def most_printed_digits(fields: dict[str, Any], names: Sequence[str]) -> int:
    numbers = flattened([fields[name] for name in names if name in fields])
    return max(map(text_digits, numbers), default=0)


def mix_ups(right: Sequence[Exact], convention: str) -> Iterator[tuple[str, Sequence[Exact]]]:
    """What a library with other conventions would give, and the reason to name then."""
    yield "the overall sign is opposite", [-z for z in right]
    conjugate = [gaussian(z.real, -z.imag) for z in right]
    yield "it is the complex conjugate: check the sign of i0", conjugate
    plain: list[Exact] = []  # with r_Γ left out
    for z in right:
        plain.append(z - _last_of_product([*plain, ZERO], convention))
    for other in CONVENTIONS:
        series = [_last_of_product(plain[: n + 1], other) for n in range(len(plain))]
        yield f'it is right in the convention "{other}": see --convention', series
    yield "its real part is right: to check that alone, name it finite_re", [z.real for z in right]


def _last_of_product(series: Sequence[Exact], convention: str) -> Exact:
    """The highest coefficient of the series, taken from r_Γ to this convention."""
    terms = (z * Factor(convention, n).value(200) for n, z in enumerate(reversed(series)))
    return sum(terms, ZERO)


def rounding(fields: dict[str, Any], reached: float) -> Iterator[str]:
    value_digits = most_printed_digits(fields, VALUE_FIELDS)
    input_digits = most_printed_digits(fields, (*POINT_FIELDS, "momenta"))
    if 0 < value_digits <= reached + 1.3:
        yield f"the value is printed with only {value_digits} digits"
    elif input_digits >= _FEWEST_ROUNDED_DIGITS and -1.5 <= input_digits - reached <= 3:
        yield f"input printed with too few digits ({input_digits})"


def kinematics(task: Task) -> Iterator[str]:
    labels = task.query.kept
    geometry = Geometry(task.point.keeping(labels))
    table, pattern = geometry.table, geometry.pattern
    ar = multiple_precision("mpmath", 64)

    def named(subset: int) -> str:
        return ", ".join(str(labels[j - 1]) for j in members(subset))

    grams, splittings = [], []
    for subset in table.subsets:
        size = subset.bit_count()
        if not 2 <= size <= 5:
            continue
        wanted = table.gram(subset), table.det(subset), *table.entries(subset)
        gram, det, *entries = ar.log2(ar.size(geometry.minors(ar, wanted))) * math.log10(2)
        if not pattern.is_flat(subset):
            grams.append((gram - (size - 1) * max(entries), subset))
        elif size == 2 and pattern.has_inverse(subset):
            splittings.append((det / 2 - max(entries), subset))
    if grams and min(grams)[0] < math.log10(_SMALL):
        exponent, subset = min(grams)
        yield f"small Gram determinant (1e{exponent:.0f}, propagators {named(subset)})"
    with FLOAT64.scope():
        minors = geometry.minors(FLOAT64, surveyed_minors(pattern))[:, None]
        closeness = 1 / np.nan_to_num(input_sensitivity(FLOAT64, pattern, minors, True)[0], nan=1)
    if closeness < _SMALL:
        yield f"near a threshold (within {closeness:.0e})"
    if splittings and min(splittings)[0] < math.log10(_SMALL):
        exponent, subset = min(splittings)
        yield f"nearly equal masses (1e{exponent:.0f} apart, propagators {named(subset)})"
    elif 2 <= len(labels) <= 5 and pattern.is_flat(table.subsets[-1]):
        yield "zero Gram determinant"
