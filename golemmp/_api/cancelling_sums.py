"""The one loop for sums that cancel.

Each integral has its digits, but a sum of them may not. So the sum is computed again, with as many
more digits as were lost, for just the rows that fall short. A row is one value of the sum, usually
at one kinematic point. Arrays of coefficients and of errors have the axes (powers of ε, rows).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import mpmath
import numpy as np

from .._numbers.accuracy import DOUBLE_DIGITS, allowed_bits, largest_so_far, zero_bits
from .._numbers.arithmetic import SMALLEST_DOUBLE, Array, Integers, Mask, Reals
from .._numbers.doubles import FLOAT64
from .._numbers.errors import GolemError, InputError, PrecisionError
from .._numbers.limits import MAX_DIGITS
from .._numbers.log_sizes import NOTHING
from .._numbers.raw_mpmath import log2_of, mpc_array, mpf_array
from .._series.ball_arithmetic import ZERO_DIVISOR
from .._series.expansion import NO_VALUE, Expansion
from .._series.laurent import BatchSeries, Laurent, Marks, frozen

GUARD_DIGITS = 4
_DIGITS_A_BIT = math.log10(2)
_NO_VALUE = "the formula divides by a series that vanishes, or overflows"
_TOO_DEEP = f"the formula's terms cancel by more than the limit of {MAX_DIGITS} digits"
_STUCK = (
    "the sum's error does not fall with more digits: some term does not use them, as with "
    'backend="float64"'
)

Piece = tuple[Integers, Laurent | GolemError]  # some rows, and their series or why they have none


def sum_to_digits(
    compute: Callable[[Integers, int], Laurent],
    count: int,
    digits: int,
    closeness: Callable[[Integers], int],
    *,
    first_digits: int | None = None,
    within: float = 0,
    quick_digits: int = 0,
) -> BatchSeries:
    """A series over `count` rows, each of which has the digits, is 0, or is listed as failed.

    It is in doubles if the first result of `compute` is.

    Args:
        compute: From some rows and the working digits, a series with a value for each of them.
            A row among its `failures` is given up, unless it divides by what may be 0. That row,
            and any other with an infinite error, is tried again.
        closeness: How close to a zero the input of some rows can lie, in bits.
        first_digits: The working digits of the first try, if more than `digits`.
        within: An absolute error that is enough.
        quick_digits: Up to these, `compute` is far quicker. Rows that they may mend try them.
    """
    rows, working = np.arange(count), first_digits or digits
    whole = part = _Sums(compute(rows, working))
    while working < quick_digits:
        missing = (allowed_bits(digits) - whole.accuracy(within).bits) * _DIGITS_A_BIT
        if not len(near := np.flatnonzero((missing > 0) & (missing < quick_digits - working))):
            break
        working += math.ceil(missing[near].max())
        whole.replace(near, _Sums(compute(near, working)))
    best, stalls = np.full(count, np.inf), np.zeros(count, int)
    while True:
        reached, vanishing, undefined, error_bits = part.accuracy(within)
        missing = allowed_bits(digits) - reached
        is_short, may_be_zero = missing > 0, vanishing | undefined
        # One try may gain nothing, if the one before had more digits than it was asked for.
        worst = error_bits.max(0)
        has_stalled = (is_short | vanishing) & (worst > best[rows] - 1)
        best[rows], stalls[rows] = worst, (stalls[rows] + 1) * has_stalled
        if (is_stuck := stalls[rows] > 1).any():
            whole.fail(rows[is_stuck], PrecisionError(_STUCK))
            is_short, may_be_zero = is_short & ~is_stuck, may_be_zero & ~is_stuck
        if may_be_zero.any():
            # The terms that cancel may be huge, and a 0 must be small whatever their size.
            terms = error_bits[:, vanishing].max(initial=NOTHING) + working / _DIGITS_A_BIT
            depth = zero_bits(digits, closeness(rows[may_be_zero])) + max(terms, 0)
            deepest = min(math.ceil(depth * _DIGITS_A_BIT), MAX_DIGITS)
            if working >= deepest:
                whole.fail(rows[undefined], InputError(_NO_VALUE))
                may_be_zero[:] = False
        if working >= MAX_DIGITS:
            whole.fail(rows[is_short], PrecisionError(_TOO_DEEP))
            break
        if not (again := is_short | may_be_zero).any():
            break
        needed = max(working, DOUBLE_DIGITS) + 1  # doubles would lose the same digits again
        if is_short.any():
            needed += math.ceil(missing[is_short].max() * _DIGITS_A_BIT) + GUARD_DIGITS
        if has_stalled[again].any():
            needed = max(needed, 2 * working + 20)
        if may_be_zero.any():  # how much is lost is not known, so the digits double
            needed = max(needed, min(2 * working + 20, deepest))
        rows, working = rows[again], min(needed, MAX_DIGITS)
        part = _Sums(compute(rows, working))
        whole.replace(rows, part)
    if whole.in_doubles and part is not whole:
        # Rounding to doubles may take the one bit of margin, but no more.
        accuracy = whole.accuracy(within)
        lost = (accuracy.bits < allowed_bits(digits) - 1) | accuracy.undefined
        whole.fail(np.flatnonzero(lost), PrecisionError("this value fits no double"))
    if not within:
        return whole.series(digits)
    # A row for which only the absolute error was enough claims no more digits than it has.
    accuracy = whole.accuracy()
    is_short = accuracy.vanishing | (accuracy.bits < allowed_bits(digits) - 1)
    return whole.series(np.where(is_short, accuracy.digits(digits), digits))


def joined(pieces: Sequence[Piece], count: int) -> BatchSeries:
    """One series over `count` rows, in the kind of number of the first piece that has any."""
    found = [(rows, x) for rows, x in pieces if isinstance(x, Laurent)]
    if len(pieces) == len(found) == 1:
        return found[0][1]
    model = found[0][1] if found else series_over_rows(np.zeros((1, 1)) + 0j, np.zeros((1, 1)), 0)
    whole = _Sums(model[np.zeros(count, int)])
    whole.failures, whole.rescued[:], whole.doubtful[:] = {}, False, False
    for rows, piece in pieces:
        if isinstance(piece, Laurent):
            whole.replace(rows, _Sums(piece))
        else:
            whole.fail(rows, piece)
    return whole.series(1)


def with_digits_reached(series: Laurent) -> BatchSeries:
    """For a sum that must stay in doubles: each row claims the digits that it has."""
    attempt = _Sums(series)
    accuracy = attempt.accuracy()
    attempt.fail(np.flatnonzero(accuracy.undefined), InputError(_NO_VALUE))
    return attempt.series(accuracy.digits(DOUBLE_DIGITS))


def without_noise(series: Laurent, digits: int) -> BatchSeries:
    """With 0 for each coefficient that is within its error. It has no marks."""
    expansion = series._expansion
    values, errors = _cleaned_arrays(expansion)
    return series_over_rows(values, errors, digits, expansion.lowest, expansion.complete)


def series_over_rows(
    values: Sequence[Any] | Array,
    errors: Sequence[Any] | Array,
    digits: Any,
    lowest: int = 0,
    complete: bool = False,
    marks: Marks | None = None,
) -> BatchSeries:
    """From an array over the rows for each power of ε, from ε^lowest on.

    It is `complete` if all later coefficients are 0.
    """
    count = len(values[0])
    marks = marks or Marks(np.zeros(count, bool), np.zeros(count, bool), {})
    each = np.full(count, digits, np.int16)
    expansion = Expansion(tuple(values), tuple(errors), each, lowest, complete)
    return Laurent._made(*frozen(expansion, marks))


def underflow_error() -> float:
    """The spacing of the smallest doubles, which is wider if the processor flushes them to 0."""
    return SMALLEST_DOUBLE * 2.0**-52 or SMALLEST_DOUBLE


class _Accuracy(NamedTuple):
    """Of each row. One that has failed asks for nothing more."""

    bits: Reals  # that are right in its worst order, of those that are not 0
    vanishing: Mask  # whether an order and all before it are 0, but not exactly
    undefined: Mask  # whether it has no value, although it has not failed
    error_bits: Reals  # log₂ of the error of each order

    def digits(self, most: int) -> Reals:
        """A row that may only seem to vanish has none."""
        return np.where(self.vanishing, 0, np.clip(np.floor(self.bits * _DIGITS_A_BIT), 0, most))


class _Sums:
    """A writable copy of a series over rows. The first one collects the results of the others."""

    def __init__(self, series: Laurent) -> None:
        expansion, marks = series._expansion, series._marks
        self.values, self.errors = _cleaned_arrays(expansion)
        self.lowest, self.in_doubles = expansion.lowest, expansion.in_doubles
        self.rescued, self.doubtful = np.array(marks.rescued), np.array(marks.doubtful)
        self.convention = marks.convention
        self.failures: dict[int, GolemError] = {
            row: error for row, error in marks.failures.items() if error.args != (ZERO_DIVISOR,)
        }

    def accuracy(self, within: float = 0) -> _Accuracy:
        is_live = np.ones(len(self.rescued), bool)
        is_live[list(self.failures)] = False
        with FLOAT64.scope():
            has_value = (self.errors < math.inf).all(0)
            errors = _log2(self.errors)
            largest = np.array(largest_so_far(_log2(self.values), self.lowest))
            counts = is_live & has_value & (errors > (math.log2(within) if within else NOTHING))
            is_zero = largest == NOTHING
            bits = np.where(counts & ~is_zero, largest - errors, np.inf).min(0)
        return _Accuracy(bits, (counts & is_zero).any(0), is_live & ~has_value, errors)

    def fail(self, rows: Integers, error: GolemError) -> None:
        self.failures |= dict.fromkeys(rows.tolist(), error)

    def replace(self, rows: Integers, part: _Sums) -> None:
        """Puts in a later try of these rows. Only the orders that both know are kept."""
        self.failures |= {int(rows[n]): error for n, error in part.failures.items()}
        if len(part.failures) == len(rows):
            return
        values, errors = part.values, part.errors
        if self.in_doubles and not part.in_doubles:
            may_underflow = values.astype(bool) | errors.astype(bool)
            with FLOAT64.scope():
                values = values.astype(complex)
                rounding = np.abs(values) * 2.0**-53 + may_underflow * underflow_error()
                errors = errors.astype(float) + rounding
        elif part.in_doubles and not self.in_doubles:
            values = mpc_array([values], 1)
            errors = np.where(errors < math.inf, mpf_array(errors), mpmath.inf)
        lowest = min(self.lowest, part.lowest)
        self.values, self.errors = _with_poles(self.values, self.errors, self.lowest - lowest)
        values, errors = _with_poles(values, errors, part.lowest - lowest)
        known = min(len(values), len(self.values))
        self.values, self.errors, self.lowest = self.values[:known], self.errors[:known], lowest
        self.values[:, rows], self.errors[:, rows] = values[:known], errors[:known]
        self.rescued[rows] |= part.rescued
        self.doubtful[rows] |= part.doubtful

    def series(self, digits: Any) -> BatchSeries:
        """A failed row is NaN, with an infinite error."""
        if failed := sorted(self.failures):
            self.values[:, failed] = complex(np.nan, np.nan) if self.in_doubles else NO_VALUE
            self.errors[:, failed] = np.inf if self.in_doubles else mpmath.inf
            digits = np.full(len(self.rescued), digits)
            digits[failed], self.rescued[failed] = 0, False
        failures = {row: self.failures[row] for row in failed}
        marks = Marks(self.rescued, self.doubtful, failures, self.convention)
        return series_over_rows(self.values, self.errors, digits, self.lowest, marks=marks)


def _cleaned_arrays(expansion: Expansion) -> tuple[Array, Array]:
    """The coefficients and errors. A coefficient within its error is 0, with twice that error."""
    kinds = (complex, float) if expansion.in_doubles else (object, object)
    values, errors = (
        np.array(orders, kind).reshape(len(orders), -1)
        for orders, kind in zip((expansion.values, expansion.errors), kinds, strict=True)
    )
    with FLOAT64.scope():
        if (noise := (np.abs(values) <= errors) & values.astype(bool)).any():
            values[noise] = 0 if expansion.in_doubles else mpmath.mpc(0)
            errors[noise] *= 2
    return values, errors


def _with_poles(values: Array, errors: Array, count: int) -> tuple[Array, Array]:
    """With so many deeper poles, which are exactly 0."""
    if not count:
        return values, errors
    shape = count, values.shape[1]
    return (
        np.concatenate([np.full(shape, mpmath.mpc(0), values.dtype), values]),
        np.concatenate([np.full(shape, mpmath.mpf(0), errors.dtype), errors]),
    )


def _log2(numbers: Array) -> Reals:
    """Of the moduli, or of the larger part of mpmath's numbers. That of 0 is NOTHING."""
    if numbers.dtype != object:
        return np.asarray(np.maximum(np.log2(np.abs(numbers)), NOTHING))
    return np.array(list(map(log2_of, numbers.flat))).reshape(numbers.shape)
