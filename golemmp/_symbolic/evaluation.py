"""A formula's value: substitutions at rising precision, until the sum has its digits."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import sympy

from .._api.cancelling_sums import GUARD_DIGITS, sum_to_digits, with_digits_reached
from .._api.options import BatchOptions, LoopOptions
from .._numbers.arithmetic import Array, Integers
from .._numbers.errors import FailedPointsWarning, InputError
from .._numbers.exact import height, is_symbolic, reading_digits, to_exact
from .._numbers.limits import MAX_DIGITS, MAX_ORDER, require_small_broadcast, shown
from .._numbers.masks import mask_of, masked_as_nan
from .._points.columns import is_sequence
from .._series.laurent import Laurent, Marks
from .field import Expr, eps
from .integrals import Integral
from .numeric import formula_closeness
from .shells import on_their_shells
from .substitution import Substitution
from .sums import expression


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
    series = _Evaluation(formula, mu2, columns, options, keywords).result()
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
    """A formula and the values of its symbols, as `sum_to_digits` asks for them."""

    def __init__(
        self,
        formula: Expr,
        mu2: Expr,
        columns: dict[Expr, Array],
        options: LoopOptions,
        keywords: dict[str, Any],
    ) -> None:
        self.formula, self.mu2, self.columns, self.keywords = formula, mu2, columns, keywords
        self.settings, self.is_scan = options.settings, isinstance(options, BatchOptions)
        self.order = self.settings.order  # of the integrals, which poles in their factors raise
        guard = 0 if self.settings.fits_doubles else GUARD_DIGITS
        self.first_digits = min(self.settings.digits + guard, MAX_DIGITS)

    def result(self) -> Laurent:
        count, digits = max(map(len, self.columns.values())), self.settings.digits
        if self.settings.backend == "float64":
            return with_digits_reached(self._at(np.arange(count), digits))
        return sum_to_digits(
            self._at, count, digits, self._closeness, first_digits=self.first_digits
        )

    def _columns_at(self, points: Integers) -> dict[Expr, Array]:
        return {symbol: x if len(x) == 1 else x[points] for symbol, x in self.columns.items()}

    def _at(self, points: Integers, digits: int) -> Laurent:
        """The formula at these points, from integrals with these digits."""
        settings, columns = self.settings, self._columns_at(points)
        while True:
            changed = {"digits": digits, "order": self.order, "backend": settings.backend}
            attempt = Substitution(columns, self.mu2, self.keywords | changed, self.is_scan)
            with reading_digits(digits), warnings.catch_warnings():
                warnings.simplefilter("ignore", FailedPointsWarning)  # one is given for all
                series = attempt.series(self.formula, settings.order)
            if series.order == settings.order:
                break
            self.order += settings.order - int(series.order)
            if self.order > MAX_ORDER:
                raise InputError(f"the poles in ε need terms past the limit of order {MAX_ORDER}")
        rescued = attempt.rescued | (digits > self.first_digits and settings.backend == "auto")
        # Failures of the arithmetic on series are left out, as more digits may mend them.
        marks = Marks(rescued, attempt.doubtful, attempt.failures, settings.convention)
        return Laurent._made(series._expansion, marks)

    def _closeness(self, points: Integers) -> int:
        numbers = list(self.formula.atoms(sympy.Rational, sympy.Float))
        for column in self._columns_at(points).values():
            numbers += list(column)
        bits = 0
        for x in numbers:
            with suppress(InputError):
                bits = max(bits, 0 if is_symbolic(x) else height([to_exact(x, "")]))
        return formula_closeness(bits)
