"""A formula's value: substitutions at rising precision, until the sum has its digits."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import mpmath
import numpy as np
import sympy

from .._api.options import BatchOptions, LoopOptions
from .._numbers.accuracy import DOUBLE_DIGITS
from .._numbers.arithmetic import Array, Mask
from .._numbers.errors import FailedPointsWarning, GolemError, InputError, PrecisionError
from .._numbers.exact import height, is_symbolic, reading_digits, to_exact
from .._numbers.limits import MAX_DIGITS, MAX_ORDER, require_small_broadcast, shown
from .._numbers.masks import mask_of, masked_as_nan
from .._points.columns import is_sequence
from .._series.expansion import NO_VALUE
from .._series.laurent import Laurent, Marks
from .._solve.settings import Settings
from .field import Expr, eps
from .integrals import Integral
from .numeric import vanishing_digits
from .shells import on_their_shells
from .substitution import Substitution
from .sums import expression
from .tables import Table, merged

_GUARD_DIGITS = 4


def evaluate(formula: Any, values: Mapping[Any, Any] | None = None, **keywords: Any) -> Laurent:
    """The series of a whole formula, with the asked digits however its terms cancel.

    Integrals are computed as they stand, so a special point needs no care. A formula that vanishes
    comes out as 0 with a tiny `error`.

    Args:
        formula: A sympy expression.
        values: A number for each symbol, by the symbol or by its name. With an array among them
            the result is a batch.
        keywords: Those of `Loop`, or with an array those of `Batch`. `mu2` may hold symbols.

    >>> from golemmp import symbolic as gs
    >>> s = sympy.Symbol("s")
    >>> print(gs.evaluate((gs.B0(s, 1, 1) - gs.B0(0, 1, 1)) / s, {s: "1e-40"}, digits=10))
    0.1666666667  ± ...
    """
    formula, mu2, given = _with_values(formula, values, keywords.pop("mu2", 1))
    columns, shape = _columns(given)
    options = (BatchOptions if shape else LoopOptions)(**keywords)
    columns = on_their_shells(formula, columns, keywords.get("on_shell"))
    evaluation = _Evaluation(formula, mu2, columns, options.settings, keywords, bool(shape))
    series = evaluation.result()
    if not shape:
        return series[0]
    if failures := series.failures:
        first = min(failures)
        warnings.warn(
            f"{len(failures)} of {len(series)} points {shown(list(failures))} failed and are NaN; "
            f"see `failures`. Point {first}: {failures[first]}",
            FailedPointsWarning,
            stacklevel=2,
        )
    return series if len(shape) == 1 else series._reshaped(shape)


def _with_values(formula: Any, values: Any, mu2: Any) -> tuple[Expr, Expr, dict[Expr, Any]]:
    """The formula and μ², with the values that are expressions put in; and the other values."""
    if not isinstance(values := {} if values is None else values, Mapping):
        raise InputError(f"values must be a mapping from symbols to numbers, not {shown(values)}")
    for key in values:
        if not isinstance(key, str | sympy.Symbol) or key in (eps, eps.name):
            raise InputError(f"only a symbol other than ε can be given a value, not {shown(key)}")
    given = dict(values)
    if not isinstance(mu2, sympy.Expr):
        given[scale := sympy.Dummy("mu2")] = mu2
        mu2 = scale

    def found(both: Any) -> dict[Expr, Any]:
        keys = {x: x if x in given else x.name for x in both.free_symbols - {eps}}
        return {x: given[key] for x, key in keys.items() if key in given}

    both = sympy.Tuple(expression(formula), mu2)
    exact = {x: y for x, y in found(both).items() if isinstance(y, sympy.Expr) and is_symbolic(y)}
    both = both.xreplace(exact)
    floats = {x for f in both.atoms(Integral) for x in f.args if x.is_Float and x._prec == 53}
    symbols = {x: sympy.Dummy(str(float(x))) for x in floats}  # so that they snap, as in a Loop
    given |= {symbol: float(x) for x, symbol in symbols.items()}
    both = both.xreplace({f: f.xreplace(symbols) for f in both.atoms(Integral)})
    numbers = found(both)
    if missing := both.free_symbols - {eps, *numbers}:
        raise InputError(f"no value is given for {', '.join(sorted(map(str, missing)))}")
    return expression(both[0]), both[1], numbers


def _columns(given: Mapping[Expr, Any]) -> tuple[dict[Expr, Array], tuple[int, ...]]:
    """Each value as an array of one number, or of one for each point; and the points' shape."""
    arrays = {}
    for symbol, x in given.items():
        if mask_of(x) is not None:
            arrays[symbol] = masked_as_nan(x)
        elif not is_sequence(x):
            arrays[symbol] = np.array(x) if type(x) in (float, complex) else np.array(x, object)
        elif hasattr(x, "dtype") or all(type(y) in (float, complex) for y in x):
            arrays[symbol] = np.asarray(x)
        else:
            arrays[symbol] = np.array(x, object)
    try:
        shape = np.broadcast_shapes(*(x.shape for x in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{symbol}: {x.shape}" for symbol, x in arrays.items() if x.ndim)
        raise InputError(f"the arrays' shapes do not broadcast: {shapes}") from None
    require_small_broadcast([shape], arrays.values())
    if 0 in shape:
        raise InputError("an array of values is empty")
    spread = {s: x if x.size == 1 else np.broadcast_to(x, shape) for s, x in arrays.items()}
    return {symbol: x.ravel() for symbol, x in spread.items()}, shape


class _Evaluation:
    def __init__(
        self,
        formula: Expr,
        mu2: Expr,
        columns: dict[Expr, Array],
        settings: Settings,
        keywords: dict[str, Any],
        scan: bool,
    ) -> None:
        self.formula, self.mu2, self.columns = formula, mu2, columns
        self.settings, self.keywords, self.scan = settings, keywords, scan
        self.points = max(map(len, columns.values()))
        self.order = settings.order  # of the integrals, which poles in their factors raise
        self.failures: dict[int, GolemError] = {}
        self.rescued, self.doubtful = np.zeros((2, self.points), bool)

    def result(self) -> Laurent:
        goal, only_doubles = self.settings.digits, self.settings.backend == "float64"
        working = goal if self.settings.fits_doubles else min(goal + _GUARD_DIGITS, MAX_DIGITS)
        points, parts = np.arange(self.points), []
        while True:
            table, undefined = self._attempt(points, working)
            parts.append((points, table))
            digits, vanishing = table.digits()
            live = ~np.isin(points, list(self.failures))
            short, unresolved = live & ~undefined & (digits < goal), live & (vanishing | undefined)
            deepest = self._deepest(points[unresolved]) if unresolved.any() else 0
            # The terms that cancel may be huge, and a 0 must be small whatever their size.
            largest = table.error_digits()[unresolved & ~undefined].max(initial=-working) + working
            deepest = min(deepest + int(largest), MAX_DIGITS)
            if only_doubles or working >= deepest:
                cause = "the formula divides by a series that vanishes, or overflows"
                self._fail(points[live & undefined], InputError(cause))
                unresolved[:] = False
            if only_doubles or not (short.any() or unresolved.any()):
                return self._series(merged(parts))
            if working == MAX_DIGITS:
                cause = f"the formula's terms cancel by more than the limit of {MAX_DIGITS} digits"
                self._fail(points[short], PrecisionError(cause))
                return self._series(merged(parts))
            needs = [max(working, DOUBLE_DIGITS) + 1]
            if short.any():
                needs.append(needs[0] + int(goal - digits[short].min()) + _GUARD_DIGITS)
            if unresolved.any():
                needs.append(min(2 * working + 20, deepest))
            points, working = points[short | unresolved], min(max(needs), MAX_DIGITS)
            self.rescued[points] = self.settings.backend == "auto"

    def _attempt(self, points: Array, digits: int) -> tuple[Table, Mask]:
        """The values, and where a divisor or the range of doubles has left none."""
        columns = {s: x if len(x) == 1 else x[points] for s, x in self.columns.items()}
        while True:
            changed = {"digits": digits, "order": self.order, "backend": self.settings.backend}
            attempt = Substitution(columns, self.mu2, self.keywords | changed, self.scan)
            with reading_digits(digits), warnings.catch_warnings():
                warnings.simplefilter("ignore", FailedPointsWarning)  # one is given for all
                series = attempt.through(self.formula, self.settings.order)
            if series.order == self.settings.order:
                break
            self.order += self.settings.order - int(series.order)
            if self.order > MAX_ORDER:
                raise InputError(f"the poles in ε need terms past the limit of order {MAX_ORDER}")
        self.failures |= {int(points[n]): error for n, error in attempt.failures.items()}
        self.rescued[points] |= attempt.rescued
        self.doubtful[points] |= attempt.doubtful
        table = Table.of(series)
        return table.cleaned(), np.asarray(~(table.errors < math.inf).all(0))

    def _deepest(self, points: Array) -> int:
        """The digits at which a sum is taken to vanish. Long numbers can come closer to a zero."""
        numbers = list(self.formula.atoms(sympy.Rational, sympy.Float))
        for column in self.columns.values():
            numbers += list(column if len(column) == 1 else column[points])
        bits = 0
        for x in numbers:
            with suppress(InputError):
                bits = max(bits, 0 if is_symbolic(x) else height([to_exact(x, "")]))
        return vanishing_digits(self.settings.digits, bits)

    def _fail(self, points: Array, error: GolemError) -> None:
        self.failures |= dict.fromkeys(points.tolist(), error)

    def _series(self, table: Table) -> Laurent:
        digits = np.full(self.points, self.settings.digits)
        if table.in_doubles:
            reached, vanishing = table.digits()
            if self.settings.backend == "float64":
                digits = np.where(vanishing, 0, np.clip(np.nan_to_num(reached), 0, DOUBLE_DIGITS))
            else:
                lost = set(np.flatnonzero(~(reached >= digits)).tolist()) - set(self.failures)
                self._fail(np.array(sorted(lost)), PrecisionError("this value fits no double"))
        failed = sorted(self.failures)
        table.values[:, failed] = complex(np.nan, np.nan) if table.in_doubles else NO_VALUE
        table.errors[:, failed] = np.inf if table.in_doubles else mpmath.inf
        digits[failed], self.rescued[failed] = 0, False
        failures = {point: self.failures[point] for point in failed}
        marks = Marks(self.rescued, self.doubtful, failures, self.settings.convention)
        return table.series(digits, marks)
