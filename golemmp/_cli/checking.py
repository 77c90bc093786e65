"""Judges the values of records, and names the likely reasons why a library lost digits."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._api.keyword_advice import IN_RECORDS, with_way_on
from .._numbers.doubles import FLOAT64
from .._numbers.errors import GolemError, InputError, SingularKinematics
from .._numbers.exact import ZERO, Exact, gaussian
from .._numbers.gamma_series import CONVENTIONS, Factor
from .._numbers.limits import shown
from .._numbers.multiple_precision import multiple_precision
from .._numbers.subsets import members
from .._plan.exact_groups import Geometry
from .._plan.route_choice import input_sensitivity, surveyed_minors
from .._points.printed_digits import text_digits
from .._records.notation import NOT_A_NUMBER, looks_like_number
from .._records.records import (
    ALL_VALUES,
    HIGHER_ORDERS,
    POINT_FIELDS,
    VALUE_FIELDS,
    Fields,
    Record,
    column,
    flattened,
    guess_from_name,
)
from .comparison import Comparison
from .computing import Computed, computed_in_order
from .tasks import Options, Task, task_for

DEFAULT_DIGITS = 8
# Digits computed beyond those asked for. A proof gets more, as it cannot decide a value that lies
# within its ball's radius of the limit.
_SPARE_DIGITS, _SPARE_FOR_PROOF = 3, 12
_MOST_UNASKED_DIGITS = 40  # a long value is compared this far, even if fewer are asked for
_MEANT_AS_ORDER = re.compile(r"(?<![a-z/])(?:eps(?:ilon)?|ε)(?![a-z])(?:\D{0,9}(\d{1,2})(?!\d))?")
_ZERO_TEXT = re.compile(r"[+-]?[0.,]+(?:[ed][+-]?\d+)?", re.IGNORECASE)
_WRAPPED_NUMBERS = re.compile(r"[\w.]*[(\[{]\D*\d")
_WORST_FIRST = {"wrong": 0, "undecided": 1, "ok": 2}
_TOO_COARSE = "float64 is itself too coarse here: use --backend auto"
_NO_PROOF = "the proved ball holds values that would pass, and values that would not"
_EMPTY = "{} is empty, as pandas writes NaN (write - for a value that is not to be checked)"
_NOTABLE_LOSS = 4  # a passing value gets a reason too if this many of its printed digits are wrong

_SMALL = 2e-3  # relative distances below this are worth naming
_FEWEST_ROUNDED_DIGITS = 4  # a shorter number is taken as exact, not as rounded


@dataclass(frozen=True)
class Verdict:
    line: int
    id: str
    status: str  # "ok", "wrong", "undecided", "singular" or "unusable"
    digits: float | None = None
    required: int | None = None
    at_least: bool = False  # no difference was found, so the value may have more digits
    reason: str = ""
    proved: bool = False  # the status is proved, and `digits` is a proved lower bound


def check_records(records: Sequence[Record], options: Options) -> list[Verdict]:
    verdicts = []
    results = computed_in_order(records, lambda record: _task(record, options))
    for record, found in zip(records, results, strict=True):
        try:
            if isinstance(found, GolemError):
                raise found
            verdicts.append(_verdict(record, *found, options))
        except GolemError as error:
            status = "singular" if isinstance(error, SingularKinematics) else "unusable"
            reason = with_way_on(str(error), IN_RECORDS)
            verdicts.append(Verdict(record.line, record.name, status, reason=reason))
    return verdicts


def _values(fields: Fields) -> Fields:
    """The given values by name: a list of one, or of one for each form factor of a table."""
    if "max_rank" in fields:
        return {k: x for k, x in fields.get("form_factors", {}).items() if k in ALL_VALUES}
    return {name: [fields[name]] for name in ALL_VALUES if name in fields}


def _expected_values(record: Record, options: Options) -> tuple[str, ...]:
    """The coefficients that a record should give: `finite`, and those up to its order."""
    own = record.fields.get("order", 0 if "order" in record.empty else None)
    order = min((n for n in (own, options.order) if n is not None), default=0)
    return () if record.fields.get("uv") else ALL_VALUES[2 : 3 + max(order, 0)]


def _digits_to_compare(fields: Fields, options: Options) -> int:
    """About as many as the values show. "auto" stops at those asked for, to stay fast."""
    if options.backend == "auto":
        return 0
    printed = _most_printed_digits(_values(fields), ALL_VALUES)
    return min(max(printed, 16), _MOST_UNASKED_DIGITS)


def _refuse_unread_values(record: Record, values: Fields, options: Options) -> None:
    """A record must not pass on some of its values while another stands where it is not read."""
    fields = record.fields
    if values and "form_factors" in fields and any(name in fields for name in ALL_VALUES):
        raise InputError(
            "the record has both form_factors and a single value, and one would not be checked: "
            "max_rank goes with form_factors, and any other quantity with finite and the poles"
        )
    remarks = {title: record.original.get(title) for title in record.remarks}
    remarks |= {k: x for k, x in fields.get("form_factors", {}).items() if k not in ALL_VALUES}
    for title, content in remarks.items():
        if guess_from_name(title) is None:
            continue
        power = int(match[1] or 1) if (match := _MEANT_AS_ORDER.search(title.lower())) else 0
        highest = fields.get("order", 0) if options.order is None else options.order
        if 0 < power <= highest and f"eps{power}" not in values:
            asker = "the record" if options.order is None else "--order"
            raise InputError(
                f"{asker} asks for ε^{power}, but {shown(title)} is a remark: a value is named "
                f"eps{power}, and counts only with a field or column `format` that holds 2"
            )
        if missing := _misnamed(title, content, record, values):
            raise InputError(
                f"{missing} is not given, and {shown(title)} is a remark, which is not checked. "
                f"Rename it: to {missing} if it is that, or else to {shown('remark_' + title)}"
            )


def _misnamed(title: str, content: Any, record: Record, values: Fields) -> str | None:
    """The value that the record lacks and that this remark may hold.

    A wrong finite part may be any number, so only the name of a plain remark clears a column. Poles
    and imaginary parts are often left out on purpose, so for those the name must suggest it too.
    """
    guess = guess_from_name(title)
    if not guess or not (guess.value or guess.is_imaginary or "finite" not in values):
        return None
    texts = [x for x in flattened(content) if isinstance(x, str) and _may_be_a_value(x)]
    if not (texts or (guess.value and content is None)):  # an empty cell may be NaN
        return None
    if _is_index_of_pandas(title, texts, record):
        return None
    # A value that has its own column is not misnamed, even where its cell leaves it out.
    named = {*values, *(found.name for found in map(column, record.cells or ()) if found)}
    meant = ("single_pole", "double_pole") if guess.value == "pole" else (guess.value or "finite",)
    for name in meant:
        if name not in named and (guess.value or not record.fields.get("uv")):
            return name
    if guess.is_imaginary and record.real_only & values.keys():
        lacking = sorted(record.real_only & values.keys(), key=lambda name: name not in meant)
        return f"{lacking[0]}_im"
    # A value without an imaginary part is checked as real, which a remark of 0 agrees with.
    is_real = guess.value in values and not any(x.endswith("j") for x in values[guess.value])
    is_zero = all(_ZERO_TEXT.fullmatch(text) for text in texts)
    return f"{guess.value}_im" if guess.is_imaginary and is_real and not is_zero else None


def _may_be_a_value(text: str) -> bool:
    """Whether it is a number, or numbers in any wrapping, such as [99, 0] or np.float64(99)."""
    items = text.split() or [text]
    is_wrapped = bool(_WRAPPED_NUMBERS.match(text))
    return is_wrapped or looks_like_number(text) or all(map(looks_like_number, items))


def _is_index_of_pandas(title: str, texts: list[str], record: Record) -> bool:
    """pandas counts its rows in a first column without a title, and reads that as Unnamed: 0."""
    is_first = not title and next(iter(record.cells or ()), None) == title
    return (is_first or title.startswith("Unnamed: 0")) and all(map(str.isdigit, texts))


def _task(record: Record, options: Options) -> Task:
    fields, values = record.fields, _values(record.fields)
    _refuse_unread_values(record, values, options)
    order = max((n for n, name in enumerate(HIGHER_ORDERS, 1) if name in values), default=0)
    order = order if options.order is None else min(order, options.order)
    if not any(name in values for name in ALL_VALUES[: 3 + order]):
        raise InputError("there is no value to check: give finite, and the poles if there are any")
    spare = _SPARE_FOR_PROOF if options.backend == "arb" else _SPARE_DIGITS
    digits = options.digits_for(fields, DEFAULT_DIGITS) + spare
    digits = max(digits, _digits_to_compare(fields, options) + _SPARE_DIGITS)
    convention = fields.get("convention") or options.convention or "r_gamma"
    task = task_for(options.format_3 | fields, digits, order, convention, options)
    if any(len(items) != task.query.results for items in values.values()):
        raise InputError(f"each list of form_factors needs {task.query.results} values")
    return task


def _verdict(record: Record, task: Task, computed: Computed, options: Options) -> Verdict:
    """The verdict on the record's worst value.

    NaN, infinity and Fortran's asterisks have 0 digits. So has an empty cell, which is how pandas
    writes NaN, for the finite part or a higher order that is asked for. A coefficient that is not
    given is not checked. The reason says so if it is the finite part or a pole with an empty cell,
    and also if only real parts are given.
    """
    fields, values = record.fields, _values(record.fields)
    claims_none = fields.get("digits") == 0 and not options.digits
    required = 0 if claims_none else options.digits_for(fields, DEFAULT_DIGITS)
    names = ALL_VALUES[: len(computed.values[0])]
    verdict = partial(Verdict, record.line, record.name)
    absent = [name for name in _expected_values(record, options) if name not in values]
    failures = [_EMPTY.format(name) for name in absent if name in record.empty]
    if any(NOT_A_NUMBER in values.get(name, ()) for name in names):
        failures = ["the value is NaN or infinite"]
    if failures:
        reason = "; ".join([failures[0], *_causes(task, computed)])
        return verdict("wrong", 0.0, required, False, reason, computed.proved)

    resolution = max(required, _digits_to_compare(fields, options), 16)
    comparisons = [
        Comparison(task, computed, n, {name: values[name][n] for name in group}, record, resolution)
        for n in range(len(computed.values))
        for together in (VALUE_FIELDS, *zip(names[3:]))
        if (group := [name for name in together if name in values])
    ]
    worst = min(comparisons, key=lambda each: (_WORST_FIRST[each.status(required)], each.digits))
    status, reasons = worst.status(required), []
    if status == "undecided":
        reasons = [_NO_PROOF if computed.proved else _TOO_COARSE]
    elif status == "wrong" or (
        not worst.is_complete
        and worst.digits < min(_most_printed_digits(values, names), 16) - _NOTABLE_LOSS
    ):
        orders = [each for each in comparisons if each.result == worst.result]
        for reason, series in _other_conventions(orders[-1].right, task.settings.convention):
            if all(each.would_have(int(worst.digits) + 4, series) for each in orders):
                reasons = [reason]
                break
        else:
            reasons = [*_rounding_causes(fields, worst.digits), *_causes(task, computed)]
            # Many files hold finite parts alone, so there any other reason is the likelier one.
            names_poles = not {*values, *record.empty}.isdisjoint(VALUE_FIELDS[:2])
            if status == "wrong" and worst.lacks_a_pole(required) and (names_poles or not reasons):
                reasons = ["a pole is missing", *_causes(task, computed)]
        if len(comparisons) > 1:
            reasons.insert(0, f"in {worst.place(len(computed.values) > 1)}")
    if computed.doubt and computed.doubt not in reasons:
        reasons.append(computed.doubt)
    if computed.proved and not all(any(each.right) for each in comparisons):
        reasons.append("a value whose ball holds 0 is measured against the scale of S")
    if record.real_only & values.keys():
        reasons.append("only the real part is given, and checked")
    vanishing = [name for name, x in zip(names, computed.values[0], strict=True) if not x]
    missed = record.empty.difference(vanishing, values)
    absent += [name for name in ALL_VALUES if name in missed]
    if absent:
        reasons.append(f"{absent[0]} is not given, and not checked")
    if claims_none:
        reasons.append("the record claims no digits")
    digits = max(math.floor(worst.digits * 10) / 10, float(required if status == "ok" else 0))
    proved = computed.proved and status != "undecided" and not claims_none
    return verdict(status, digits, required, worst.is_complete, "; ".join(reasons), proved)


def _causes(task: Task, computed: Computed) -> list[str]:
    return [computed.doubt] if computed.doubt else [*_kinematic_causes(task)]


def _most_printed_digits(fields: Fields, names: Sequence[str]) -> int:
    numbers = flattened([fields[name] for name in names if name in fields])
    return max(map(text_digits, numbers), default=0)


def _other_conventions(
    right: Sequence[Exact], convention: str
) -> Iterator[tuple[str, Sequence[Exact]]]:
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


def _rounding_causes(fields: Fields, reached: float) -> Iterator[str]:
    """Whether too few printed digits explain that only these digits were reached."""
    value_digits = _most_printed_digits(fields, VALUE_FIELDS)
    input_digits = _most_printed_digits(fields, (*POINT_FIELDS, "momenta"))
    if 0 < value_digits <= reached + 1.3:
        yield f"the value is printed with only {value_digits} digits"
    elif input_digits >= _FEWEST_ROUNDED_DIGITS and -1.5 <= input_digits - reached <= 3:
        yield f"input printed with too few digits ({input_digits})"


def _kinematic_causes(task: Task) -> Iterator[str]:
    """What makes the point hard: a small Gram determinant, a threshold or nearly equal masses."""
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
        if not pattern.has_zero_gram(subset):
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
    elif 2 <= len(labels) <= 5 and pattern.has_zero_gram(table.subsets[-1]):
        yield "zero Gram determinant"
