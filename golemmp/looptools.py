"""The functions of LoopTools, each returning a `Laurent`.

The arguments are the invariants, then the squared masses. Coefficient index i is label i + 1, and
any coefficient is a function: `C1`, `D0012`, `DB001`. Each also takes `Loop`'s keywords. With an
array among the arguments it is a scan, which has `Batch`'s keywords and defaults. The arrays
broadcast, and the result has their shape. Invariants may be complex, and below the real axis
they need `sheet`.

>>> C0i("cc12", 0, 0, 0, 1, 1, 1, digits=5)
Laurent(-0.041667, error=..., digits=5)
>>> B0([-1.0, -2.0], 0, 0).finite.real.round(6).tolist()
[2.0, 1.306853]
>>> B0([9 + 0.25j, 9 - 0.25j], 1, 1.5, sheet="continued").finite.imag.round(3).tolist()
[2.057, 2.149]
"""

from __future__ import annotations

import inspect as _inspect
from collections.abc import Callable, Iterator, Mapping
from functools import cache as _cache
from functools import lru_cache as _lru_cache
from typing import Any

from ._api import function_names as _names
from ._api.integrals import Integrals as _Integrals
from ._api.options import LoopOptions as _LoopOptions
from ._numbers.errors import InputError as _InputError
from ._other_libraries import scans as _scans
from ._series.laurent import Laurent
from ._solve.queries import Query as _Query

_LETTERS = "ABCDEF"
_RANKS = (2, 3, 4, 5, 4, 2)  # as far as LoopTools goes; it has no F
_DERIVATIVES = ("dbb0", "dbb1", "dbb00", "dbb11", "dbb001")
_INVARIANTS = (
    "",
    "p",
    "p1 p2 p1p2",
    "p1 p2 p3 p4 p1p2 p2p3",
    "p1 p2 p3 p4 p5 p1p2 p2p3 p3p4 p4p5 p5p1",
    "p1 p2 p3 p4 p5 p6 p1p2 p2p3 p3p4 p4p5 p5p6 p6p1 p1p2p3 p2p3p4 p3p4p5",
)


class Coefficients(Mapping[str, Laurent]):
    """All coefficients of one point or scan, by id.

    >>> from golemmp import looptools
    >>> print(looptools.Bget(-1, 0, 0, digits=5)["bb1"])
    -0.5/ε - 1.0  ± ...
    """

    _shape: tuple[int, ...] = ()  # which older pickles lack

    def __init__(
        self, integrals: _Integrals[Any, Any], rank: int, shape: tuple[int, ...] = ()
    ) -> None:
        self._integrals, self._shape = integrals, shape
        table = integrals.form_factors(rank, origin=1)
        self._found = {_names.coefficient_id(integrals.legs, *key): x for key, x in table.items()}
        # A derivative diverges at a threshold, where the rest are finite, so it waits to be asked.
        self._ids = [*self._found, *_DERIVATIVES * (integrals.legs == 2)]

    def __getitem__(self, id: str) -> Laurent:
        if id not in self._found and id in self._ids:
            self._found[id] = self._integrals._answer(_names.checked_id(id, "Bget", 2).query())[0]
        return _scans.shaped(self._found[id], self._shape)

    def __contains__(self, id: object) -> bool:
        return id in self._ids

    def __iter__(self) -> Iterator[str]:
        return iter(self._ids)

    def __len__(self) -> int:
        return len(self._ids)

    def __repr__(self) -> str:
        return f"<Coefficients {', '.join(self._ids)}>"


@_cache
def _function(name: str, legs: int) -> Callable[..., Any]:
    takes_id, gets_all = name.endswith("0i"), name.endswith("get")
    invariants = _INVARIANTS[legs - 1].split()
    masses = [f"m{n}" for n in range(1, legs + 1)] if legs > 1 else ["m"]
    names = ["id"] * takes_id + invariants + masses

    @_lru_cache(maxsize=256)
    def query_of(id: str) -> _Query:
        return _names.checked_id(id, name, legs).query()

    def function(*given: Any, **options: Any) -> Any:
        if len(given) != len(names):
            given += tuple(options.pop(key) for key in names[len(given) :] if key in options)
            if len(given) != len(names):
                raise _InputError(
                    f"{name} takes {len(invariants)} invariants and {legs} squared masses, "
                    f"not {len(given) - takes_id} numbers"
                )
        if gets_all:
            rank = options.pop("rank", _RANKS[legs - 1])
            integrals, shape = _scans.integrals_at(given, legs, options)
            return Coefficients(integrals, rank, shape)
        id = given[0] if takes_id else name
        query = query_of(id) if isinstance(id, str) else query_of.__wrapped__(id)
        integrals, shape = _scans.integrals_at(given[takes_id:], legs, options)
        return _scans.shaped(integrals._answer(query)[0], shape)

    kind = _inspect.Parameter
    keywords = [
        p.replace(kind=kind.KEYWORD_ONLY)
        for p in _inspect.signature(_LoopOptions).parameters.values()
    ]
    keywords += [kind("rank", kind.KEYWORD_ONLY, default=_RANKS[legs - 1])] * gets_all
    function.__signature__ = _inspect.Signature(  # type: ignore[attr-defined]
        [*(kind(key, kind.POSITIONAL_OR_KEYWORD) for key in names), *keywords],
        return_annotation=Coefficients if gets_all else Laurent,
    )
    function.__name__ = function.__qualname__ = name
    what = (
        "All coefficients up to `rank`"
        if gets_all
        else "The coefficient `id`"
        if takes_id
        else name
    )
    function.__doc__ = (
        f"{what}, from the invariants p and the squared masses m. Any may be an array."
    )
    return function


def __getattr__(name: str) -> Callable[..., Any]:
    """Coefficients beyond the usual ranks."""
    coefficient = _names.coefficient_name(name) if name.isupper() else None
    if coefficient is None:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _function(name, coefficient.legs)


_USUAL = {
    name: legs
    for legs, (letter, rank) in enumerate(zip(_LETTERS, _RANKS, strict=True), 1)
    for name in (
        *(id[1:].upper() for id in _names.coefficient_ids(legs, rank)),
        *(f"{letter}0i", f"{letter}get"),
        *("D" + id[2:].upper() for id in _DERIVATIVES * (legs == 2)),
    )
}
globals().update({name: _function(name, legs) for name, legs in _USUAL.items()})
__all__ = list(_USUAL)
