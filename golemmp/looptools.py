"""LoopTools' functions, each returning a `Laurent`.

The arguments are LoopTools': the invariants, then the squared masses. Coefficient index i is label
i + 1. Every function also takes `Loop`'s keywords: mu2, digits, backend, method and on_shell.

>>> C0i("cc12", 0, 0, 0, 1, 1, 1, digits=5)  # doctest: +ELLIPSIS
Laurent(-0.041667, error=..., digits=5)
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ._base.errors import InputError as _InputError
from ._base.limits import shown as _shown
from ._interface.function_names import coefficient_name as _coefficient_name
from ._interface.loop import Loop as _Loop
from ._results.laurent import Laurent

__all__ = [
    *("A0", "A00", "B0", "B1", "B00", "B11", "B001", "B111", "DB0", "DB1", "DB00", "DB11"),
    *("C0", "D0", "E0", "F0", "A0i", "B0i", "C0i", "D0i", "E0i", "F0i"),
]  # fmt: skip


def _evaluate(
    function: str, name: Any, arguments: tuple[Any, ...], options: dict[str, Any]
) -> Laurent:
    letter = function.removeprefix("D" if function.startswith("DB") else "")[0]
    legs = "ABCDEF".index(letter) + 1
    coefficient = _coefficient_name(name) if isinstance(name, str) else None
    if coefficient is None or coefficient.legs != legs:
        raise _InputError(
            f"{_shown(name)} is no id of {function}: it takes {letter.lower() * 2!r}, then '0' or "
            f"pairs of zeros and indices up to {legs - 1}"
        )
    invariants = legs * (legs - 1) // 2
    if len(arguments) != invariants + legs:
        raise _InputError(
            f"{function} takes {invariants} invariants and {legs} squared masses, "
            f"not {len(arguments)} numbers"
        )
    loop = _Loop.from_invariants(arguments[:invariants], arguments[invariants:], **options)
    return loop._answer(coefficient.query())[0]


def _named(function: Callable[..., Laurent], name: str, arguments: str) -> Callable[..., Laurent]:
    function.__name__ = function.__qualname__ = name
    function.__doc__ = f"{name}({arguments}*invariants, *squared_masses, mu2=1, digits=32, …)"
    return function


def _fixed(name: str) -> Callable[..., Laurent]:
    def function(*arguments: Any, **options: Any) -> Laurent:
        return _evaluate(name, name, arguments, options)

    return _named(function, name, "")


def _by_id(name: str) -> Callable[..., Laurent]:
    def function(id: str, *arguments: Any, **options: Any) -> Laurent:
        return _evaluate(name, id, arguments, options)

    return _named(function, name, "id, ")


A0, A00 = map(_fixed, ("A0", "A00"))
B0, B1, B00, B11, B001, B111 = map(_fixed, ("B0", "B1", "B00", "B11", "B001", "B111"))
DB0, DB1, DB00, DB11 = map(_fixed, ("DB0", "DB1", "DB00", "DB11"))
C0, D0, E0, F0 = map(_fixed, ("C0", "D0", "E0", "F0"))
A0i, B0i, C0i, D0i, E0i, F0i = map(_by_id, ("A0i", "B0i", "C0i", "D0i", "E0i", "F0i"))
