"""golem95's own interface. Like the Fortran one it holds state, so keep it to one thread.

>>> from golemmp import golem95 as g
>>> g.initgolem95(2)
>>> g.s_mat[1, :] = [0, -1]
>>> g.s_mat[2, :] = [-1, 0]
>>> g.preparesmatrix()
>>> print(g.a21(1, g.s_null).b.real)
-0.5
>>> g.exitgolem95()

Every form factor is made on demand from its name: a letter for the metric tensors, the number of
legs and the rank. Set `mu2_scale_par`, `digits` and `backend` on the module, or with `configure`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any

from ._base import limits as _limits
from ._base.errors import InputError as _InputError
from ._interface import function_names as _names
from ._interface import queries as _queries
from ._interface.fortran_matrix import FortranMatrix as _FortranMatrix
from ._interface.loop import Loop as _Loop
from ._results.laurent import Laurent as _Laurent

mu2_scale_par: Any = 1
digits: int = 32
backend: str = "mpmath"
s_null: tuple[int, ...] = ()

s_mat: Any = _FortranMatrix()
_original_s_mat = s_mat  # `from golemmp.golem95 import s_mat` holds on to this one
_prepared: _Loop | None = None


class FormFactor(_Laurent):
    """a/ε² + b/ε + c: a `Laurent` with golem95's names for the coefficients."""

    __slots__ = ()
    a, b, c = _Laurent.double_pole, _Laurent.single_pole, _Laurent.finite


def configure(
    *, mu2_scale_par: Any = None, digits: int | None = None, backend: str | None = None
) -> None:
    """Sets the module's variables of these names. They hold until they are set again."""
    given = {"mu2_scale_par": mu2_scale_par, "digits": digits, "backend": backend}
    settings = {name: globals()[name] if value is None else value for name, value in given.items()}
    _Loop([[0]], *settings.values())  # refuses bad values
    globals().update(settings)


def initgolem95(n: int, *, digits: int | None = None, backend: str | None = None) -> None:
    """Starts a point with n propagators, and clears `s_mat`."""
    legs = _limits.whole_number(n, "the number of legs", 1, _limits.MAX_LEGS)
    configure(digits=digits, backend=backend)
    exitgolem95()
    s_mat._reset(legs)


def preparesmatrix() -> None:
    """Takes the present `s_mat` as the point of all form factors that follow."""
    global _prepared
    _prepared, legs = None, len(_original_s_mat)
    if not legs:
        raise _InputError("call initgolem95 before preparesmatrix")
    matrix = s_mat._matrix() if s_mat is _original_s_mat else s_mat
    loop = _Loop(matrix, mu2_scale_par, digits, backend)
    if loop.legs != legs:
        raise _InputError(f"s_mat has {loop.legs} rows, but initgolem95 was given {legs}")
    _prepared = loop


def exitgolem95() -> None:
    """Forgets the point."""
    global _prepared, s_mat
    _prepared, s_mat = None, _original_s_mat
    s_mat._reset(0)
    _with_settings.cache_clear()


def inv_s(i: int, j: int, pinch: Iterable[int] = s_null) -> Any:
    """S⁻¹_ij, without the propagators in `pinch`."""
    row, column = _queries.checked_labels((i, j), _loop().legs)
    return _loop().s_inverse(pinch).item(row - 1, column - 1)


def b(i: int, pinch: Iterable[int] = s_null) -> Any:
    """b_i = Σ_j S⁻¹_ij"""
    return _loop().b(pinch).item(_queries.checked_labels([i], _loop().legs)[0] - 1)


def sumb(pinch: Iterable[int] = s_null) -> Any:
    """B = Σ b_i"""
    return _loop().sum_b(pinch)


def _loop() -> _Loop:
    if _prepared is None:
        raise _InputError("call initgolem95, fill s_mat and call preparesmatrix first")
    return _with_settings(_prepared, mu2_scale_par, digits, backend)


@lru_cache(maxsize=1, typed=True)
def _with_settings(loop: _Loop, mu2: Any, digits: int, backend: str) -> _Loop:
    return loop._with(mu2, digits, backend)


def __getattr__(name: str) -> Callable[..., FormFactor]:
    found = _names.golem_name(name)
    if found is None:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def form_factor(*arguments: Any) -> FormFactor:
        loop = _loop()
        if len(arguments) != found.label_count + 1:
            raise _InputError(
                f"{name} takes {found.label_count} labels and then the pinched set, such as s_null"
            )
        *labels, pinched = arguments
        pinch = _queries.checked_labels(pinched, loop.legs, "pinch")
        if loop.legs - len(pinch) != found.legs:
            raise _InputError(
                f"{name} has {found.legs} legs, but pinching {len(pinch)} of the "
                f"{loop.legs} propagators leaves {loop.legs - len(pinch)}"
            )
        series = loop.form_factor(labels, found.metrics, pinch)
        return FormFactor._made(series._expansion, series._marks)

    form_factor.__name__ = form_factor.__qualname__ = name
    form_factor.__doc__ = f"{name}({'label, ' * found.label_count}pinched_set)"
    return form_factor


# The three settings are left out: assigning to an imported copy would change nothing.
__all__ = [
    *("FormFactor", "b", "configure", "exitgolem95", "initgolem95", "inv_s", "preparesmatrix"),
    *("s_mat", "s_null", "sumb"),
    *filter(_names.golem_name, (
        f"{letter}{legs}{rank}" for letter in "abcdef" for legs in range(1, 7) for rank in range(11)
    )),
]  # fmt: skip
