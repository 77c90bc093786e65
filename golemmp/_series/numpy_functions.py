"""The functions of numpy that would answer wrongly for arrays of objects, and what replaces them.

Each replacement is given numpy's own function, and then the user's arguments. All of numpy's other
functions are right or raise, as a test shows by going through its whole namespace.
"""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from .._numbers.errors import InputError

Function = Callable[..., Any]


def require_values(operands: Iterable[Any]) -> None:
    """Refuse to order objects among which is a NaN, since numpy would misplace the others too."""
    for operand in operands:
        if isinstance(operand, tuple):  # such as the keys of lexsort
            require_values(operand)
        elif hasattr(operand, "__array_function__") and np.any(operand != operand):
            raise InputError(
                "a point that has failed is NaN, and has no place in an order: "
                "leave such points out, as in x[np.equal(x, x)]"
            )


def _is_series(x: Any) -> bool:
    return hasattr(type(x), "_expansion")


def _is_nonzero(element: Any) -> bool:
    if not _is_series(element):
        return bool(element)
    there = np.any([value != 0 for value in element._expansion.values], axis=0)
    if there.any() and not there.all():
        raise InputError("a component is 0 at some of its points only: ask `finite`, or x != 0")
    return bool(there.all())


def as_condition(x: Any) -> Any:
    """Where series are not 0. numpy would ask `bool`, which is True for every series."""
    if isinstance(x, list | tuple):
        return type(x)(map(as_condition, x))
    if _is_series(x) or (isinstance(x, np.ndarray) and x.dtype == object):
        mask = np.asarray(np.frompyfunc(_is_nonzero, 1, 1)(np.asarray(x)), bool)
        return np.ma.array(mask, mask=x.mask) if isinstance(x, np.ma.MaskedArray) else mask
    return x


def _taking_condition(place: int, name: str) -> Function:
    """The replacement of a function whose argument of this place and name is true or false."""

    def replacement(function: Function, *arguments: Any, **keywords: Any) -> Any:
        given = [as_condition(x) if n == place else x for n, x in enumerate(arguments)]
        named = {key: as_condition(x) if key == name else x for key, x in keywords.items()}
        return function(*given, **named)

    return replacement


def _parts(x: Any, name: str) -> Any:
    return np.frompyfunc(lambda element: getattr(element, name), 1, 1)(np.asanyarray(x))


def _ordering(function: Function, *arguments: Any, **keywords: Any) -> Any:
    require_values([*arguments, *(x for name, x in keywords.items() if name != "out")])
    return function(*arguments, **keywords)


def _correlate(function: Function, a: Any, v: Any, *arguments: Any, **keywords: Any) -> Any:
    v = np.asarray(v)
    return function(a, np.conjugate(v) if v.dtype == object else v, *arguments, **keywords)


def _iscomplex(_: Function, x: Any) -> Any:
    return _parts(x, "imag") != 0


def _iscomplexobj(_: Function, x: Any) -> bool:
    """A series is complex if it has an imaginary part, so that `real` and `imag` of it are not."""

    def is_complex(element: Any) -> bool:
        if not _is_series(element):
            return not isinstance(element, numbers.Real)
        with np.errstate(invalid="ignore"):  # A failed point does not count.
            return any(np.any(abs(_parts(z, "imag")) > 0) for z in element._expansion.values)

    return any(map(is_complex, [x] if _is_series(x) else np.asarray(x).flat))


def _isrealobj(function: Function, x: Any) -> bool:
    return not _iscomplexobj(function, x)


def _nan_to_num(
    function: Function, x: Any, copy: bool = True, nan: Any = 0.0, *arguments: Any, **keywords: Any
) -> Any:
    """No result is infinite. A series stays a series, so that the array keeps its fields."""
    if isinstance(x, np.ndarray) and x.dtype != object:
        return function(x, copy, nan, *arguments, **keywords)
    array = np.array(x, object, subok=True) if copy else np.asanyarray(x)
    if not copy and array is not x:
        raise InputError("a series is immutable: use the result of nan_to_num with copy=True")
    failed = np.not_equal(array, array)
    if any(np.shape(element) for element in array[failed]):
        raise InputError("each component holds many points: use nan_to_num on `finite`")
    for place in map(tuple, np.argwhere(failed)):
        kind = type(array[place])
        array[place] = kind(finite=nan) if hasattr(kind, "finite") else kind(nan)
    return array


def _nanvar(function: Function, a: Any, *arguments: Any, **keywords: Any) -> Any:
    """That of the real parts plus that of the imaginary parts."""
    if any(x is not None for x in arguments[2:3]) or keywords.keys() & {"out", "mean"}:
        raise InputError("the variance of series or of mpmath's numbers takes no out and no mean")
    real, imag = (function(_parts(a, name), *arguments, **keywords) for name in ("real", "imag"))
    return real + imag


def _nanstd(_: Function, a: Any, *arguments: Any, **keywords: Any) -> Any:
    return np.nanvar(a, *arguments, **keywords) ** 0.5


def _norm(function: Function, x: Any, *arguments: Any, **keywords: Any) -> Any:
    """Of the moduli, since numpy would square objects as they are."""
    return function(abs(x), *arguments, **keywords)


def _real_if_close(_: Function, a: Any, tol: float = 100) -> Any:
    """As in numpy, a `tol` above 1 counts in units of the last place of a double."""
    with suppress(InputError):  # the imaginary part has a pole, so it is not small
        if np.all(abs(_parts(a, "imag")) < (tol * 2.0**-52 if tol > 1 else tol)):
            return a.real
    return a


_ORDERING = (
    "amax amin argmax argmin argpartition argsort clip digitize histogram histogram2d histogramdd "
    "intersect1d lexsort max median min partition percentile ptp quantile searchsorted setdiff1d "
    "setxor1d sort sort_complex union1d unique unique_all unique_counts unique_inverse "
    "unique_values"
)
_OF_CONDITIONS = "all any argwhere count_nonzero flatnonzero nonzero"
REPLACEMENTS: dict[Function, Function] = {
    **{getattr(np, name): _ordering for name in _ORDERING.split() if hasattr(np, name)},
    **{getattr(np, name): _taking_condition(0, "a") for name in _OF_CONDITIONS.split()},
    **dict.fromkeys((np.compress, np.extract, np.where), _taking_condition(0, "condition")),
    **dict.fromkeys((np.place, np.putmask), _taking_condition(1, "mask")),
    np.piecewise: _taking_condition(1, "condlist"),
    np.correlate: _correlate,
    np.iscomplex: _iscomplex,
    np.iscomplexobj: _iscomplexobj,
    np.isrealobj: _isrealobj,
    np.linalg.norm: _norm,
    np.nan_to_num: _nan_to_num,
    np.nanstd: _nanstd,
    np.nanvar: _nanvar,
    np.real_if_close: _real_if_close,
}
