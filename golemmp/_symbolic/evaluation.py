"""A formula's value: substitutions at rising precision, until the sum has its digits."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import sympy

from .._api.cancelling_sums import GUARD_DIGITS, sum_to_digits, with_digits_reached
from .._api.options import BatchOptions, LoopOptions
from .._numbers.accuracy import DOUBLE_DIGITS
from .._numbers.arithmetic import Array, Integers
from .._numbers.errors import FailedPointsWarning, GolemError, InputError, warn
from .._numbers.exact import height, is_symbolic, reading_digits, to_exact
from .._numbers.limits import MAX_DIGITS, MAX_ORDER, require_small_broadcast, shown
from .._numbers.masks import mask_of, masked_as_nan
from .._points.columns import is_sequence
from .._series.laurent import Laurent, Marks
from .array_substitution import ArraySubstitution
from .assumptions import Breach, GivenValues, may_rest_on_assumptions, require_whole_integrals
from .field import Expr, eps
from .integrals import Integral
from .numeric import formula_closeness
from .shells import on_their_shells
from .substitution import Substitution
from .sums import expression, named
from .truncation import Truncated

_MOST_FLOAT_DIGITS = 54  # beyond these, a scan's integrals cost more than exact arithmetic does


def evaluate(formula: Any, values: Mapping[Any, Any] | None = None, **keywords: Any) -> Any:
    """The series of a whole formula, with the asked digits however its terms cancel.

    Integrals are computed as they stand, so a special point needs no care. A formula that vanishes
    comes out as 0 with a tiny `error`. An expanded formula is refused at values for which it does
    not hold.

    Args:
        formula: A sympy expression, which gives a `Laurent`. A list, tuple or matrix of them gives
            a list, for which each integral is computed once.
        values: A number for each symbol, by the symbol or by its name. With an array or a list
            among them the result is a batch.
        keywords: Those of `Loop`, or with an array those of `Batch`. `mu2` may hold symbols.

    >>> from golemmp import symbolic as gs
    >>> s = sympy.Symbol("s")
    >>> print(gs.evaluate((gs.B0(s, 1, 1) - gs.B0(0, 1, 1)) / s, {s: "1e-40"}, digits=10))
    0.1666666667  ± ...
    """
    originals, scale = _flattened(formula), keywords.pop("mu2", None)
    formulas, mu2, given, expressions = _with_values(
        originals, values, 1 if scale is None else scale
    )
    columns, shape = _columns(given)
    options = (BatchOptions if shape else LoopOptions)(**keywords)
    columns = on_their_shells(formulas, columns, keywords.get("on_shell"))
    checked = GivenValues(columns, expressions)
    known: dict[Any, dict[Expr, Laurent]] = defaultdict(dict)
    results = []
    for original, x in zip(originals, formulas, strict=True):
        evaluation = _Evaluation(x, mu2, columns, options, keywords, known)
        if is_expansion := isinstance(original, Truncated):
            asked = None if scale is None else mu2
            evaluation.refuse(checked.against_an_expansion(original, asked, keywords))
        if options.sheet:
            require_whole_integrals(x)
        if may_rest_on_assumptions(original := expression(original)):
            evaluation.refuse(checked.below_the_cuts(original, is_expansion))
            evaluation.refuse(checked.against_declarations([*columns, *expressions]))
            _check_unused(values or {}, {*columns, *expressions})
        results.append(_shaped(evaluation.result(), shape))
    return _nested(formula, iter(results))


def _items(formulas: Any) -> list[Any] | None:
    """Those of a list, or the rows of a matrix. One formula has none."""
    if isinstance(formulas, sympy.MatrixBase | sympy.NDimArray | np.ndarray) and formulas.shape:
        formulas = formulas.tolist()
    return list(formulas) if isinstance(formulas, list | tuple | sympy.Tuple) else None


def _flattened(formulas: Any) -> list[Any]:
    items = _items(formulas)
    return [formulas] if items is None else [x for item in items for x in _flattened(item)]


def _nested(formulas: Any, results: Iterator[Laurent]) -> Any:
    items = _items(formulas)
    return next(results) if items is None else [_nested(item, results) for item in items]


def _check_unused(values: Mapping[Any, Any], used: set[Expr]) -> None:
    """A symbol may have left the formula through its declaration, as in Im log(-1/s) = π."""
    for symbol in (x for x in values if isinstance(x, sympy.Symbol) and x not in used):
        value = values[symbol]
        column = np.ravel(np.asarray(value, None if hasattr(value, "dtype") else object))
        for _, error in GivenValues({symbol: column}, {}).against_declarations([symbol]):
            raise error


def _shaped(series: Laurent, shape: tuple[int, ...]) -> Laurent:
    if not shape:
        return series[0]
    if failures := series.failures:
        first = min(failures)
        message = (
            f"{len(failures)} of {len(series)} points {shown(list(failures))} failed and are NaN; "
            f"see `failures`. Point {first}: {failures[first]}"
        )
        warn(FailedPointsWarning(message))
    return series if len(shape) == 1 else series._reshaped(shape)


def _with_values(
    formulas: list[Any], values: Any, mu2: Any
) -> tuple[Expr, Expr, dict[Expr, Any], dict[Expr, Expr]]:
    """The formulas and μ²; the values that are numbers; and the expressions, which are put in."""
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

    both = sympy.Tuple(*map(expression, formulas), mu2)
    exact = {x: y for x, y in found(both).items() if isinstance(y, sympy.Expr) and is_symbolic(y)}
    both = both.xreplace(exact)
    floats = {x for f in both.atoms(Integral) for x in f.args if x.is_Float and x._prec == 53}
    symbols = {x: sympy.Dummy(str(float(x))) for x in floats}  # so that they snap, as in a Loop
    given |= {symbol: float(x) for x, symbol in symbols.items()}
    both = both.xreplace({f: f.xreplace(symbols) for f in both.atoms(Integral)})
    numbers = found(both)
    if missing := both.free_symbols - {eps, *numbers}:
        names = ", ".join(sorted(map(named, missing)))
        raise InputError(f"no value is given for {names}: add it to `values`")
    return sympy.Tuple(*map(expression, both[:-1])), both[-1], numbers, exact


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
        known: dict[Any, dict[Expr, Laurent]],
    ) -> None:
        """`known` keeps the integrals for other formulas, by their points, digits and order."""
        self.known, self.count = known, max(map(len, columns.values()), default=1)
        self.refused: dict[int, GolemError] = {}
        self.formula, self.mu2, self.columns, self.keywords = formula, mu2, columns, keywords
        self.settings, self.is_scan = options.settings, isinstance(options, BatchOptions)
        self.order = self.settings.order  # of the integrals, which poles in their factors raise
        guard = 0 if self.settings.fits_doubles else GUARD_DIGITS
        self.first_digits = min(self.settings.digits + guard, MAX_DIGITS)

    def refuse(self, causes: Iterable[Breach]) -> None:
        """One point of a scan fails alone. An error in a number that all points share is raised."""
        for points, error in causes:
            if len(points) < self.count or not self.is_scan:
                raise error
            self.refused |= dict.fromkeys(np.flatnonzero(points).tolist(), error)

    def result(self) -> Laurent:
        count, digits = self.count, self.settings.digits
        if self.settings.backend == "float64":
            return with_digits_reached(self._at(np.arange(count), digits))
        return sum_to_digits(
            self._at, count, digits, self._closeness, first_digits=self.first_digits
        )

    def _columns_at(self, points: Integers) -> dict[Expr, Array]:
        return {symbol: x if len(x) == 1 else x[points] for symbol, x in self.columns.items()}

    def _at(self, points: Integers, digits: int) -> Laurent:
        """The formula at these points, from integrals with these digits."""
        settings = self.settings
        while True:
            with reading_digits(digits), warnings.catch_warnings():
                warnings.simplefilter("ignore", FailedPointsWarning)  # one is given for all
                attempt, series = self._attempt(points, digits)
            if series.order == settings.order:
                break
            self.order += settings.order - int(series.order)
            if self.order > MAX_ORDER:
                raise InputError(f"the poles in ε need terms past the limit of order {MAX_ORDER}")
        rescued = attempt.rescued | (digits > self.first_digits and settings.backend == "auto")
        # Failures of the arithmetic on series are left out, as more digits may mend them.
        failures = attempt.failures | (self.refused if len(points) == self.count else {})
        marks = Marks(rescued, attempt.doubtful, failures, settings.convention)
        return Laurent._made(series._expansion, marks)

    def _attempt(self, points: Integers, digits: int) -> tuple[Substitution, Laurent]:
        """Points that floats leave unsettled come back, and are done exactly when alone."""
        settings = self.settings
        keywords = self.keywords | {"digits": digits, "order": self.order}
        keywords["backend"] = settings.backend
        known = self.known[points.tobytes(), digits, self.order]
        exact = Substitution(self._columns_at(points), self.mu2, keywords, self.is_scan, known)
        if self.is_scan and (exact.in_doubles or DOUBLE_DIGITS < digits <= _MOST_FLOAT_DIGITS):
            quick = ArraySubstitution(exact, to_doubles=settings.fits_doubles)
            series = quick.series(self.formula, settings.order)
            unsettled = np.delete(quick.numbers.failed, list(quick.failures))
            is_last_try = settings.backend == "float64"
            if not unsettled.any() or not (unsettled.all() or is_last_try):
                return quick, series
        return exact, exact.series(self.formula, settings.order)

    def _closeness(self, points: Integers) -> int:
        numbers = list(self.formula.atoms(sympy.Rational, sympy.Float))
        bits = 0
        for column in self._columns_at(points).values():
            if len(column) > 1 and column.dtype in (float, complex):
                exponents = np.frexp([column.real, column.imag])[1]
                bits = max(bits, 53 + int(np.abs(exponents).max()))
            else:
                numbers += list(column)
        for x in numbers:
            with suppress(InputError):
                bits = max(bits, 0 if is_symbolic(x) else height([to_exact(x, "")]))
        return formula_closeness(bits)
