"""`rescue` hands a user's amplitude to the loop for sums that cancel.

That loop knows only a flat list of values. Here each row of the amplitude has one or more of them,
and the arguments that have the same rows are cut down to those that the loop asks for.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from .._numbers.accuracy import closeness_bits
from .._numbers.arithmetic import Integers
from .._numbers.doubles import FLOAT64
from .._numbers.errors import FailedPointsWarning, GolemError, InputError, PrecisionError, warn
from .._numbers.exact import height, to_exact, to_float, to_rational
from .._numbers.limits import MAX_DIGITS, shown, whole_number
from .._points.event import Event
from .._series.expansion import Shape
from .._series.laurent import Laurent
from .._solve.fixed_precision import QUICK_DIGITS
from .._solve.progress import counting
from .cancelling_sums import Piece, joined, sum_to_digits, without_noise

_ROWS_A_CALL = 256  # of a later try, so that its progress shows
_FEW_ROWS = 32  # an argument may be as long by chance, as a four-vector is beside four rows
_HOPELESS = 32  # if so many rows raise before any gives a value, the fault is the function's


def rescue(
    amplitude: Callable[..., Any],
    *args: Any,
    digits: int = 10,
    within: Any = 0,
    progress: bool | None = None,
) -> Laurent:
    """A sum of integrals that has its digits, however much its terms cancel.

    It calls `amplitude(digits, *args)`, and then again with as many more digits as were lost, for
    just the rows that fall short. Those are marked `rescued`. A row that cannot be had is NaN, with
    its reason in `failures`; a single value raises that error.

    Args:
        amplitude: Gives a series, or a list of them. Its rows, if it has any, are on the first
            axis. It must compute its integrals with the digits that it is given.
        args: Of each array, list or `Event` that has as many rows, the function gets the rows that
            are wanted, unchanged. It gets all other arguments whole. Bind what may be as long by
            chance with `functools.partial`.
        digits: The accuracy of the sum.
        within: An absolute error that is enough, for an amplitude that may vanish. A value that
            is accepted by it has fewer `digits`.
        progress: Forces the progress bar on or off.

    >>> import golemmp as gm
    >>> def slope(digits, p2):
    ...     bubbles = [gm.Loop.from_invariants([x], [1, 1], digits=digits) for x in (p2, 0)]
    ...     return (bubbles[0].scalar() - bubbles[1].scalar()) / p2
    >>> print(gm.rescue(slope, "1e-30", digits=5))
    0.16667  ± ...
    """
    if not callable(amplitude):
        raise InputError(f"amplitude must be a function of (digits, *args), not {shown(amplitude)}")
    digits = whole_number(digits, "digits", 1, MAX_DIGITS)
    if (enough := to_rational(within, "within")) < 0:
        raise InputError(f"within is an absolute error, and cannot be {shown(within)}")
    calls = _Calls(amplitude, args, progress)
    first = calls.first(digits)
    flat = sum_to_digits(
        lambda values, working: first if working == digits else calls.again(values, working),
        len(first),
        digits,
        calls.closeness,
        within=to_float(enough),
        quick_digits=QUICK_DIGITS,
    )
    rescued = flat.rescued | calls.repeated
    rescued[list(flat.failures)] = False
    marks = flat._marks._replace(rescued=rescued)
    flat = Laurent._made(flat._expansion, marks._replace(from_arrays=not calls.has_points))
    if not calls.shape:
        return flat[0]
    result = flat._reshaped(calls.shape)
    if len(flat.failures) > calls.warned_of:
        index, error = next(iter(result.failures.items()))
        message = f"{len(flat.failures)} of {len(flat)} values failed and are NaN; see `failures`."
        warn(FailedPointsWarning(f"{message} Value {index}: {error}"))
    return result


class _Calls:
    """The calls of one amplitude. Values are counted flat, row after row."""

    def __init__(
        self, amplitude: Callable[..., Any], args: tuple[Any, ...], progress: bool | None
    ) -> None:
        self._amplitude, self._args, self._progress = amplitude, args, progress
        self.shape: Shape = ()
        self.has_points = True
        self.warned_of = 0  # the failed values of which a Batch has warned already
        self._rows = 0  # of the arguments that are cut; 0 if none is

    def first(self, digits: int) -> Laurent:
        try:
            series = self._called(digits, self._args)
        except Warning:
            raise
        except Exception as error:
            series = self._row_by_row(digits, error)
        else:
            self.shape = series.shape
            self.has_points, self.warned_of = series._has_points, len(series.failures)
            if self.has_points and self.shape[0] in map(_length, self._args):
                self._rows = self.shape[0]
        self._first = _flat(series)
        self.repeated = np.zeros(len(self._first), bool)
        return self._first

    def _row_by_row(self, digits: int, error: Exception) -> Laurent:
        """The call for all rows has raised. The longest argument is taken to have them."""
        self._rows = max(map(_length, self._args), default=0)
        if self._rows < 2:
            raise error
        pieces: list[Piece] = []
        # The order is shuffled, so that a run of bad rows does not look like a bad function.
        for piece in self._halves(np.random.default_rng(0).permutation(self._rows), digits):
            pieces.append(piece)
            if not self.shape and len(pieces) >= min(self._rows, _HOPELESS):
                raise error
        return self._joined(pieces, self._rows)

    def again(self, values: Integers, digits: int) -> Laurent:
        self.repeated[values] = True
        if not self._rows:
            with counting(1, self._progress):
                return _flat(self._shaped(self._called(digits, self._args), self.shape))[values]
        width = math.prod(self.shape[1:])
        rows, places = np.unique(values // width, return_inverse=True)
        pieces: list[Piece] = []
        with counting(len(rows), self._progress) as advance:
            for part in np.split(rows, range(_ROWS_A_CALL, len(rows), _ROWS_A_CALL)):
                pieces += self._pieces(part, digits)
                advance(len(part))
        pieces = [(np.searchsorted(rows, some), found) for some, found in pieces]
        series = self._joined(pieces, len(rows))[places * width + values % width]
        if series.failures and self._rows <= _FEW_ROWS or self._differs(series, values):
            with suppress(Exception):  # an argument was cut that has no rows
                return _flat(self._shaped(self._called(digits, self._args), self.shape))[values]
        return series

    def _differs(self, series: Laurent, values: Integers) -> bool:
        """Whether some value is not that of the first try, within their errors."""
        change = without_noise(series - self._first[values], 0)._expansion
        differs = np.array(change.values).astype(bool) & (np.array(change.errors) < math.inf)
        return bool(differs.any())

    def _pieces(self, rows: Integers, digits: int) -> Iterator[Piece]:
        """The series of these rows. If the function raises, it finds the rows at which it does."""
        args = [_cut(x, rows) if _length(x) == self._rows else x for x in self._args]
        try:
            series = self._called(digits, args)
            further = (self.shape or series.shape)[1:]
            series = self._shaped(series, (len(rows), *further))
            self.shape = self._rows, *further
        except Warning:
            raise
        except Exception as error:
            if len(rows) > 1:
                yield from self._halves(rows, digits)
            elif isinstance(error, GolemError):
                yield rows, error.with_traceback(None)
            else:
                yield rows, PrecisionError(f"at {digits} digits the amplitude raised {error!r}")
        else:
            yield rows, _flat(series)

    def _halves(self, rows: Integers, digits: int) -> Iterator[Piece]:
        for half in np.array_split(rows, 2):
            yield from self._pieces(np.sort(half), digits)

    def _joined(self, pieces: list[Piece], rows: int) -> Laurent:
        width = math.prod(self.shape[1:])
        values = np.arange(rows * width).reshape(rows, width)
        return joined([(values[some].ravel(), found) for some, found in pieces], values.size)

    def _called(self, digits: int, args: Any) -> Laurent:
        return _as_one_series(self._amplitude(digits, *args))

    @staticmethod
    def _shaped(series: Laurent, shape: Shape) -> Laurent:
        if series.shape != shape:
            raise InputError(f"the amplitude returned the shape {series.shape}, not {shape}")
        return series

    def closeness(self, values: Integers) -> int:
        """From the longest number among the arguments of these values, or that of a double."""
        rows = np.unique(values // math.prod(self.shape[1:]))
        args = (_cut(x, rows) if _length(x) == self._rows > 0 else x for x in self._args)
        return closeness_bits(0, max([FLOAT64.bits, *map(_height, args)]))


def _as_one_series(returned: Any) -> Laurent:
    """Each level of a list is one more axis."""
    if isinstance(returned, Laurent):
        return returned
    is_list = isinstance(returned, list | tuple) or np.ndim(returned)
    if not (is_list and len(returned)):
        raise InputError(
            "the amplitude must return a Laurent, or a list of them, as plain numbers have no "
            f"errors; it returned {shown(returned)}"
        )
    items = list(map(_as_one_series, returned))
    if len(shapes := {x.shape for x in items}) > 1:
        raise InputError(
            f"the amplitude returned a list of series with the shapes {sorted(shapes)}"
        )
    places = np.arange(len(items) * math.prod(items[0].shape)).reshape(len(items), -1)
    series = joined(list(zip(places, map(_flat, items), strict=True)), places.size)
    return series._reshaped((len(items), *items[0].shape))


def _flat(series: Laurent) -> Laurent:
    return series._rearranged(lambda field: np.array(field).reshape(-1))


def _length(argument: Any) -> int:
    """0 if it can have no rows."""
    if isinstance(argument, str | bytes | dict) or not hasattr(argument, "__getitem__"):
        return 0
    try:
        return len(argument)
    except TypeError:  # as for an Event of one point
        return 0


def _cut(argument: Any, rows: Integers) -> Any:
    if isinstance(argument, list | tuple | range):
        chosen = [argument[row] for row in rows.tolist()]
        return tuple(chosen) if isinstance(argument, tuple) else chosen
    return getattr(argument, "iloc", argument)[rows]


def _height(argument: Any) -> int:
    if isinstance(argument, Event):
        argument = argument.momenta.astype(float)
    if isinstance(argument, list | tuple):
        return max(map(_height, argument), default=0)
    if hasattr(argument, "__array__") and not isinstance(argument, Laurent) and np.ndim(argument):
        return _height(np.asarray(argument).tolist())
    with suppress(InputError):  # it need not be a number
        return height([to_exact(argument, "an argument")])
    return 0
