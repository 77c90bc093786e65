"""The functions of pyCollier, each returning a Python complex that has 10 digits.

The arguments are the invariants, then the squared masses. With arrays among them, the result is an
array of their common shape, masked wherever one of them is. As in pyCollier the scales and Δs are
the module's, and all threads share them. An invariant may be complex if every
Im(p² - m_i² - m_j²) ≥ 0. Below that a sheet must be named, as `golemmp.looptools` allows.

>>> from golemmp import pycollier as pyCollier
>>> pyCollier.set_renscale(4)
>>> print(f"{pyCollier.b0(-4, 0, 0):.8f}")
2.00000000+0.00000000j
>>> pyCollier.initialize()
"""

from __future__ import annotations

import inspect as _inspect
import math as _math
from collections.abc import Callable
from functools import lru_cache as _lru_cache
from typing import TYPE_CHECKING, Any

from ._api import function_names as _names
from ._api.keyword_advice import without_keywords as _without_keywords
from ._numbers import exact as _exact
from ._numbers.errors import InputError as _InputError
from ._numbers.limits import MAX_RANK as _MAX_RANK
from ._numbers.limits import shown as _shown
from ._numbers.limits import whole_number as _whole_number
from ._other_libraries import collier_values as _values
from ._solve.queries import Query as _Query

_RANKS = (0, 2, 2, 4)  # of the functions that have a name, for each number of legs
_ARGUMENTS = (
    "msq",
    "psq m1sq m2sq",
    "p1sq p2sq p12 m1sq m2sq m3sq",
    "p1sq p2sq p3sq p4sq p12 p23 m1sq m2sq m3sq m4sq",
)

_regulators = _values.Regulators()


def initialize() -> None:
    """Puts the scales back to 1, and the Δs to 0. Nothing needs it to be called.

    >>> set_delta(1), initialize(), get_delta()
    (None, None, 0.0)
    """
    _set(**_values.Regulators()._asdict())


def set_renscale(mu2: float) -> None:
    """Sets the squared scale of the UV poles.

    >>> set_renscale(125.0**2)
    >>> get_renscale()
    15625.0
    >>> initialize()
    """
    _set(renscale=_scale(mu2, "renscale"))


def get_renscale() -> float:
    """The squared scale of the UV poles.

    >>> get_renscale()
    1.0
    """
    return _regulators.renscale


def set_delta(delta: float) -> None:
    """Sets the number that stands for a UV pole.

    >>> set_delta(3)
    >>> b0(0, 0, 0)
    (3+0j)
    >>> initialize()
    """
    _set(delta=_real(delta, "delta"))


def get_delta() -> float:
    """The number that stands for a UV pole.

    >>> get_delta()
    0.0
    """
    return _regulators.delta


def set_muIR2(mu2: float) -> None:
    """Sets the squared scale of the IR poles.

    >>> set_muIR2(100)
    >>> get_muIR2()
    100.0
    >>> initialize()
    """
    _set(muIR2=_scale(mu2, "muIR2"))


def get_muIR2() -> float:
    """The squared scale of the IR poles.

    >>> get_muIR2()
    1.0
    """
    return _regulators.muIR2


def set_deltaIR(delta1: float, delta2: float) -> None:
    """Sets the numbers that stand for a single and a double IR pole.

    >>> set_deltaIR(3, 0)
    >>> b0(0, 0, 0)
    (-3+0j)
    >>> initialize()
    """
    _set(deltaIR=(_real(delta1, "delta1"), _real(delta2, "delta2")))


def get_deltaIR() -> tuple[float, float]:
    """The numbers that stand for a single and a double IR pole.

    >>> get_deltaIR()
    (0.0, 0.0)
    """
    return _regulators.deltaIR


def _set(**fields: Any) -> None:
    global _regulators
    _regulators = _regulators._replace(**fields)


def _real(value: Any, name: str) -> float:
    number = _exact.to_float(_exact.to_rational(value, name))
    if not _math.isfinite(number):
        raise _InputError(f"{name} is {_shown(value)}, beyond the range of doubles")
    return number


def _scale(value: Any, name: str) -> float:
    if (number := _real(value, name)) <= 0:
        raise _InputError(f"{name} must be positive, not {_shown(value)}")
    return number


def _function(
    name: str, legs: int, what: str, query_of: Callable[..., _Query], indices: int = 0
) -> Callable[..., Any]:
    """Its first `indices` arguments choose the query."""
    names = [f"n{n}" for n in range(indices)] + _ARGUMENTS[legs - 1].split()
    signature = _inspect.Signature(
        [_inspect.Parameter(key, _inspect.Parameter.POSITIONAL_OR_KEYWORD) for key in names]
    )

    def function(*given: Any, **named: Any) -> Any:
        if named or len(given) != len(names):
            try:
                given = signature.bind(*given, **named).args
            except TypeError as error:
                raise TypeError(f"{name}{signature}: {error}") from None
        try:
            query = query_of(*given[:indices])
        except TypeError:  # an array among the counts is no key of the cache
            query = _inspect.unwrap(query_of)(*given[:indices])
        numbers, regulators = given[indices:], _regulators
        if (value := _values.value_in_doubles(query, numbers, regulators)) is not None:
            return value
        with _without_keywords():
            return _values.plain_value(query, numbers, regulators)

    function.__signature__ = signature  # type: ignore[attr-defined]
    function.__name__ = function.__qualname__ = name
    function.__doc__ = f"{what}, from the invariants p and the squared masses m, or arrays of them."
    return function


def _named(name: str) -> Callable[..., Any]:
    coefficient = _names.coefficient_name(name)
    assert coefficient
    what = f"The derivative by p² of {name[1:].upper()}" if coefficient.derivative else name.upper()
    return _function(
        name,
        coefficient.legs,
        what,
        _lru_cache(lambda: coefficient.query().for_terms(_values.TERMS)),
    )


@_lru_cache(maxsize=1024, typed=True)
def _counted_query(*counts: Any) -> _Query:
    metrics, *others = (_whole_number(x, f"n{n}", 0, _MAX_RANK) for n, x in enumerate(counts))
    labels = tuple(label for label, count in enumerate(others, 2) for _ in range(count))
    return _names.Coefficient(len(counts), metrics, labels).query().for_terms(_values.TERMS)


_BY_COUNTS = "The coefficient with n0 pairs of zeros, n1 indices 1, and so on"
bget = _function("bget", 2, _BY_COUNTS, _counted_query, 2)
cget = _function("cget", 3, _BY_COUNTS, _counted_query, 3)
dget = _function("dget", 4, _BY_COUNTS, _counted_query, 4)

_COEFFICIENTS = [
    *(id[1:] for legs, rank in enumerate(_RANKS, 1) for id in _names.coefficient_ids(legs, rank)),
    *("db0", "db1", "db00", "db11"),
]
globals().update({name: _named(name) for name in _COEFFICIENTS})
__all__ = [
    *("initialize", "set_renscale", "get_renscale", "set_delta", "get_delta"),
    *("set_muIR2", "get_muIR2", "set_deltaIR", "get_deltaIR", "bget", "cget", "dget"),
    *_COEFFICIENTS,
]

if TYPE_CHECKING:

    def __getattr__(name: str) -> Callable[..., Any]: ...
