"""Formulas: LoopTools' functions of one to four legs in sympy, reduced, expanded and evaluated.

`A0`, `B1`, `C00`, `D0012`, `DB0` and all their like are whole integrals in 4 - 2·eps dimensions.
They take the invariants, then the squared masses.

>>> import sympy
>>> s, m2 = sympy.symbols("s m2")
>>> x = (4 - 2 * eps) * C00(0, s, 0, m2, m2, m2)
>>> expand(x - 2 * m2 * C0(0, 0, s, m2, m2, m2) - B0(s, m2, m2))
1/2
>>> uv_pole(x)
1
"""

from __future__ import annotations

from typing import Any

try:
    import flint as _flint  # noqa: F401
    import sympy as _sympy  # noqa: F401
except ImportError as error:
    raise ImportError(
        'golemmp.symbolic needs sympy and python-flint: run pip install ".[symbolic]" in a clone '
        f"of golemmp ({error})"
    ) from error

from . import looptools as _looptools
from ._numbers.errors import InputError as _InputError
from ._symbolic.closed_forms import explicit
from ._symbolic.dilogarithm import DiLog, Ln, Sqrt
from ._symbolic.evaluation import evaluate
from ._symbolic.expansion import Terms, expand
from ._symbolic.field import eps
from ._symbolic.functions import DiscB
from ._symbolic.functions import function as _function
from ._symbolic.integrals import PoleWarning
from ._symbolic.logarithms import log
from ._symbolic.mathematica import parse
from ._symbolic.mathematica_writer import to_mathematica
from ._symbolic.names import Name as _Name
from ._symbolic.reduction import reduce
from ._symbolic.ultraviolet import uv_pole


def __getattr__(name: str) -> Any:
    """Coefficients of any rank, their derivatives, and their terms in ε."""
    try:
        found = _Name.read(name)
    except _InputError as error:
        raise AttributeError(f"{name}: {error}") from None
    if found is None:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _function(found)


_USUAL = {name: _function(found) for name in _looptools.__all__ if (found := _Name.read(name))}
globals().update(_USUAL)
__all__ = [
    "DiLog",
    "DiscB",
    "Ln",
    "PoleWarning",
    "Sqrt",
    "Terms",
    "eps",
    "evaluate",
    "expand",
    "explicit",
    "log",
    "parse",
    "reduce",
    "to_mathematica",
    "uv_pole",
    *_USUAL,
]
