"""Opens pickles of format 1, which name private modules that no longer exist.

Stand-ins take those names. They hold what the pickle gives them, until the `Loop`, `Batch` or
`Laurent` around them takes it over.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from ._numbers.raw_mpmath import mpmath_number
from ._points.snapping import Snap
from ._series.expansion import Expansion
from ._series.laurent import Laurent, Marks, frozen


class _Fields:
    """A Point, Settings or Rows."""

    def as_point_fields(self) -> dict[str, Any]:
        kept = ("p2", "m2", "mu2", "offsets", "rounded", "four_dimensional", "snapped")
        return {name: vars(self)[name] for name in kept} | {"doubts": None, "unsnapped": None}

    def as_table_fields(self, digits: int) -> dict[str, Any]:
        return vars(self) | {"count": len(vars(self)["kinematics"][0]), "digits": digits}


class _Raw(NamedTuple):
    real: Any
    imag: Any  # None for a real number


def _numbers(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_numbers, value))
    if isinstance(value, np.ndarray) and value.dtype == object and value.ndim:
        return np.frompyfunc(_numbers, 1, 1)(value)
    return mpmath_number(*value) if isinstance(value, _Raw) else value


def _rebuild(build: Callable[..., Any], arguments: Sequence[Any]) -> Any:
    return build(*map(_numbers, arguments))


def _series(cls: type[Laurent], *fields: Any) -> Laurent:
    *values, error, digits, rescued, failures = fields
    marks = Marks(rescued, rescued & False, failures)
    return cls._made(*frozen(Expansion(tuple(values), (error,) * 3, digits), marks))


_MODULES: dict[str, dict[str, Any]] = {
    "_pickling": {"_rebuild": _rebuild, "_Raw": _Raw},
    "_point": {"Point": _Fields},
    "_rows": {"Rows": _Fields, "_Column": lambda values, shared: (values, shared)},
    "_settings": {"Settings": _Fields},
    "_snapping": {"Snap": Snap},
}


def install() -> None:
    Laurent._of = classmethod(_series)  # type: ignore[attr-defined]
    for name, contents in _MODULES.items():
        module = sys.modules[f"golemmp.{name}"] = ModuleType(f"golemmp.{name}")
        vars(module).update(contents)
