"""golem95's own interface. Like the Fortran one it holds state, so keep it to one thread.

>>> from golemmp import golem95 as g
>>> g.initgolem95(2)
>>> g.s_mat[1, :] = [0, -1]
>>> g.s_mat[2, :] = [-1, 0]
>>> g.preparesmatrix()
>>> print(g.a21(1, g.b_null).b.real)
-0.5
>>> g.exitgolem95()

Every form factor is made on demand from its name: a letter for the metric tensors, the number of
legs and the rank. A set is a sequence of labels, or is packed as by `packb`. Set `mu2_scale_par`,
`digits` and `backend` on the module, or with `configure`.
"""

from __future__ import annotations

import sys as _sys
from collections.abc import Callable, Iterator
from types import ModuleType as _ModuleType
from typing import Any

from ._api import function_names as _names
from ._api.keyword_advice import without_keywords as _without_keywords
from ._api.loop import Loop as _Loop
from ._numbers.errors import InputError as _InputError
from ._numbers.limits import MAX_RANK as _MAX_RANK
from ._numbers.limits import whole_number as _whole_number
from ._other_libraries import golem95_sets as _sets
from ._other_libraries import golem95_state as _states
from ._series.laurent import Laurent as _Laurent

packb, unpackb, countb, locateb = _sets.packb, _sets.unpackb, _sets.countb, _sets.locateb
pminus, punion = _sets.pminus, _sets.punion

mu2_scale_par: Any = 1
digits: int = 32
backend: str = "mpmath"
tot, rat = "tot", "rat"
rat_or_tot_par = tot

_state = _states.State(globals())
s_mat: Any = _state.matrix
s_mat_p = s_mat_c = _state.matrix
s_null: tuple[int, ...] = ()
b_null = 0
set_ref = _state.labels
b_ref = _sets.LiveInteger(lambda: packb(set_ref))
dim_s = _sets.LiveInteger(lambda: len(set_ref))


class FormFactor(_Laurent):
    """a/ε² + b/ε + c: a `Laurent` with golem95's names for the coefficients."""

    __slots__ = ()

    @property
    def a(self) -> Any:
        """The coefficient of 1/ε²."""
        return self.double_pole

    @property
    def b(self) -> Any:
        """The coefficient of 1/ε."""
        return self.single_pole

    @property
    def c(self) -> Any:
        """The coefficient of ε⁰."""
        return self.finite


class ThreeTerms(FormFactor):
    """A `FormFactor` that is also the array that Fortran returns: (a, b, c), indexed from 0."""

    __slots__ = ()
    _LENGTH = 3

    @property
    def shape(self) -> tuple[int, ...]:
        """That of Fortran's array."""
        return (self._LENGTH,)

    def __len__(self) -> int:
        return self._LENGTH

    def __getitem__(self, index: Any) -> Any:
        return self.coefficients[-self._LENGTH :][index]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.coefficients[-self._LENGTH :])


class TwoTerms(ThreeTerms):
    """Likewise for the array (b, c)."""

    __slots__ = ()
    _LENGTH = 2


def configure(**settings: Any) -> None:
    """Sets `mu2_scale_par`, `digits` or `backend`. They hold until they are set again.

    >>> configure(mu2_scale_par=1, digits=32)
    """
    for name in settings.keys() - set(_states.HONOURED):
        _states.require_honoured(name, settings.pop(name))
    given = {name: value for name, value in settings.items() if value is not None}
    chosen = [given.get(name, globals()[name]) for name in _states.HONOURED]
    _Loop([[0]], *chosen)  # refuses bad ones
    globals().update(given)


def initgolem95(
    n: int, opt_set: Any = None, *, digits: int | None = None, backend: str | None = None
) -> None:
    """Starts a point with n propagators, and clears `s_mat`.

    Args:
        n: Their number.
        opt_set: Their labels, by default 1 to n. The rows of `s_mat` are theirs in rising order.
        digits, backend: As for `configure`.

    >>> initgolem95(3, [2, 4, 6])
    >>> set_ref, unpackb(b_ref)
    ([2, 4, 6], [2, 4, 6])
    """
    configure(digits=digits, backend=backend)
    _state.start(n, opt_set)


def preparesmatrix() -> None:
    """Takes the present `s_mat` as the point of all form factors that follow.

    >>> initgolem95(1)
    >>> s_mat[1, 1] = -2
    >>> preparesmatrix()
    """
    # After `import *`, a line ported from Fortran sets the caller's own variable.
    caller = _sys._getframe(1)
    for variables in (caller.f_locals, caller.f_globals):
        _states.require_honoured("rat_or_tot_par", variables.get("rat_or_tot_par", tot))
    _state.prepare()


def init_smat(*arguments: Any) -> None:
    """Starts and prepares a point from momenta.

    Args:
        arguments: The four-vectors r_1 to r_(N-1), as r_N = 0, and then the N squared masses.

    >>> init_smat([2, 0, 0, 0], 1, 0)
    >>> complex(s_mat[1, 2])
    (3+0j)
    """
    if len(arguments) % 2 == 0:
        raise _InputError(
            f"init_smat takes N - 1 vectors and N squared masses, not {len(arguments)} in all"
        )
    vectors, m2 = arguments[: len(arguments) // 2], arguments[len(arguments) // 2 :]
    _state.take_momenta([*vectors, [0] * 4], m2)


def exitgolem95() -> None:
    """Forgets the point.

    >>> exitgolem95()
    """
    _state.reset(0)


done_smat = exitgolem95


def inv_s(i: int, j: int, pinch: Any = s_null) -> Any:
    """S⁻¹_ij, without the propagators in the set `pinch`.

    >>> init_smat([2, 0, 0, 0], 0, 0)
    >>> complex(inv_s(1, 2, b_null))
    (0.25+0j)
    """
    row, column = _state.places((i, j), _state.loop.legs)
    return _state.loop.s_inverse(_state.pinch(pinch)).item(row - 1, column - 1)


def b(i: int, pinch: Any = s_null) -> Any:
    """b_i = Σ_j S⁻¹_ij, without the propagators in the set `pinch`.

    >>> init_smat([2, 0, 0, 0], 0, 0)
    >>> complex(b(1, b_null))
    (0.25+0j)
    """
    return _state.loop.b(_state.pinch(pinch)).item(_state.places([i], _state.loop.legs)[0] - 1)


def sumb(pinch: Any = s_null) -> Any:
    """B = Σ b_i, without the propagators in the set `pinch`.

    >>> init_smat([2, 0, 0, 0], 0, 0)
    >>> complex(sumb(b_null))
    (0.5+0j)
    """
    return _state.loop.sum_b(_state.pinch(pinch))


def evaluate(
    numeval: Callable[[Any, Any], Any], momenta: Any, set: Any = s_null, rank: int | None = None
) -> FormFactor:
    """The integral of a numerator over the prepared point.

    Args:
        numeval: A polynomial in q and mu2, as for `Loop.integrate`.
        momenta: The r_i of all propagators, as (N, 4). They must fit `s_mat`.
        set: The propagators to leave out.
        rank: The numerator's; by default the number of propagators that are left.

    >>> init_smat([0, 0, 0, 1], 0, 0)
    >>> complex(evaluate(lambda q, mu2: q[3], [[0, 0, 0, 1], [0, 0, 0, 0]], b_null).c)
    (-1+0j)
    """
    loop, pinch = _state.with_momenta(momenta), _state.pinch(set)
    powers = [int(label not in pinch) for label in range(1, loop.legs + 1)]
    with _without_keywords():
        series = loop.integrate(numeval, sum(powers) if rank is None else rank, powers=powers)
    return FormFactor._made(series._expansion, series._marks)


evaluate_b = evaluate_s = evaluate


def _named(function: Callable[..., Any], name: str, documentation: str) -> Callable[..., Any]:
    def named(*arguments: Any, **keywords: Any) -> Any:
        with _without_keywords():
            return function(*arguments, **keywords)

    named.__name__ = named.__qualname__ = name
    named.__doc__ = f"{name}{documentation}"
    named.__wrapped__ = function  # type: ignore[attr-defined]
    return named


def _form_factor(name: str, found: _names.GolemName) -> Callable[..., Any]:
    def form_factor(*arguments: Any) -> FormFactor:
        loop = _state.loop
        if len(arguments) != found.label_count + 1:
            raise _InputError(
                f"{name} takes {found.label_count} labels and then the pinched set, such as b_null"
            )
        labels, pinch = _state.places(arguments[:-1], loop.legs), _state.pinch(arguments[-1])
        if loop.legs - len(pinch) != found.legs:
            raise _InputError(
                f"{name} has {found.legs} legs, but pinching {len(pinch)} of the "
                f"{loop.legs} propagators leaves {loop.legs - len(pinch)}"
            )
        series = loop.form_factor(labels, found.metrics, pinch)
        return FormFactor._made(series._expansion, series._marks)

    return _named(form_factor, name, f"({'label, ' * found.label_count}pinched_set)")


# The legs, the shift of the dimension, and what Fortran returns.
_PARAMETER_INTEGRALS = {
    "f1p": (1, 0, TwoTerms),
    "f2p": (2, 0, TwoTerms),
    "f2p_np2": (2, 1, TwoTerms),
    "f3p": (3, 0, ThreeTerms),
    "f3p_np2": (3, 1, TwoTerms),
    "f4p": (4, 0, ThreeTerms),
    "f4p_np2": (4, 1, FormFactor),
    "f4p_np4": (4, 2, TwoTerms),
}


def _parameter_integral(name: str) -> Callable[..., Any]:
    legs, dim_shift, kind = _PARAMETER_INTEGRALS[name]

    def integral(s_mat_p: Any, b_pro: Any, *parameters: Any) -> FormFactor:
        loop = _state.loop if s_mat_p is _state.matrix else _Loop(s_mat_p, *_state.settings)
        kept = _state.places(_sets.labels_of(b_pro), loop.legs)
        if len(kept) != legs:
            raise _InputError(f"{name} has {legs} legs, but b_pro holds {len(kept)} propagators")
        pinch = [label for label in range(1, loop.legs + 1) if label not in kept]
        if legs == 4:
            if (
                not parameters
                or sorted(_state.places(_sets.labels_of(parameters[0]), loop.legs)) != pinch
            ):
                raise _InputError(
                    f"{name} takes b_pin after b_pro: the propagators that are not in it"
                )
            parameters = parameters[1:]
        labels = _state.places((label for label in parameters if label != 0), loop.legs)
        series = loop.parameter_integral(labels, dim_shift, pinch)
        return kind._made(series._expansion, series._marks)

    arguments = f"(s_mat_p, b_pro, {'b_pin, ' * (legs == 4)}*labels)"
    return _named(
        integral, name, f"{arguments}: a parameter integral in n + {2 * dim_shift} dimensions."
    )


# The entries of S that each takes.
_MASSLESS_BOXES = {
    "f4p1m": (24, 13, 34),
    "f4p2m_adj": (24, 13, 23, 34),
    "f4p2m_opp": (24, 13, 12, 34),
    "f4p3m": (24, 13, 12, 23, 34),
    "f4p4m": (24, 13, 14, 12, 23, 34),
}


def _massless_box(name: str) -> Callable[..., Any]:
    entries = _MASSLESS_BOXES[name]

    def box(dim: str, *arguments: Any) -> tuple[Any, ...]:
        if dim not in ("n+2", "n+4") or len(arguments) != len(entries) + 4:
            raise _InputError(
                f'{name} takes "n+2" or "n+4", {len(entries)} invariants and 4 labels'
            )
        given = dict(zip(entries, arguments, strict=False))
        p2 = [given.get(entry, 0) for entry in (12, 23, 34, 14, 13, 24)]
        loop = _Loop.from_invariants(p2, [0] * 4, *_state.settings)
        series = loop.parameter_integral(filter(None, arguments[-4:]), int(dim[2]) // 2)
        return tuple(x for z in series.coefficients[1:] for x in (z.real, z.imag))

    invariants = "".join(f"s{entry}, " for entry in entries)
    return _named(box, name, f"(dim, {invariants}*four_labels): (Re b, Im b, Re c, Im c).")


_LIKE_LOOPTOOLS = [f"g{letter}0{end}" for letter in "abcdef" for end in ("", "c", "i", "ic", "iC")]


def _like_looptools(name: str) -> Callable[..., Any]:
    legs, takes_id = "abcdef".index(name[1]) + 1, name[3:4] == "i"
    invariants = legs * (legs - 1) // 2

    def function(*arguments: Any) -> Any:
        if len(arguments) != takes_id + invariants + legs + 2:
            raise _InputError(
                f"{name} takes {'an id, ' * takes_id}{invariants} invariants, {legs} squared "
                f"masses, mu2 and eps_flag, not {len(arguments)} arguments"
            )
        coefficient = _names.checked_id(arguments[0] if takes_id else f"{name[1]}0", name, legs)
        *numbers, mu2, eps_flag = arguments[takes_id:]
        loop = _Loop.from_invariants(
            numbers[:invariants], numbers[invariants:], mu2, digits, backend
        )
        return loop._answer(coefficient.query())[0].coefficient(
            _whole_number(eps_flag, "eps_flag", -2, 0)
        )

    arguments = f"({'idt, ' * takes_id}*invariants, *squared_masses, mu2, eps_flag)"
    return _named(function, name, f"{arguments}: the coefficient of ε^eps_flag.")


def __getattr__(name: str) -> Callable[..., Any]:
    if found := _names.golem_name(name):
        return _form_factor(name, found)
    for names, make in (
        (_PARAMETER_INTEGRALS, _parameter_integral),
        (_MASSLESS_BOXES, _massless_box),
        (_LIKE_LOOPTOOLS, _like_looptools),
    ):
        if name in names:
            return make(name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


class _Module(_ModuleType):
    def __setattr__(self, name: str, value: Any) -> None:
        if name == "rat_or_tot_par" or not (name.startswith("_") or hasattr(self, name)):
            _states.require_honoured(name, value)
        super().__setattr__(name, value)


_sys.modules[__name__].__class__ = _Module

# The settings are left out: assigning to an imported copy would change nothing.
__all__ = [
    *("FormFactor", "configure", "initgolem95", "preparesmatrix", "exitgolem95"),
    *("init_smat", "done_smat", "evaluate", "evaluate_b", "evaluate_s", "b", "inv_s", "sumb"),
    *("s_mat", "s_mat_c", "s_mat_p", "dim_s", "s_null", "b_null", "set_ref", "b_ref", "tot", "rat"),
    *("countb", "locateb", "packb", "pminus", "punion", "unpackb"),
    *_PARAMETER_INTEGRALS, *_MASSLESS_BOXES, *_LIKE_LOOPTOOLS,
    *filter(_names.golem_name, (
        f"{chr(ord('a') + metrics)}{legs}{rank}"
        for legs in range(1, 7) for rank in range(_MAX_RANK + 1) for metrics in range(rank // 2 + 1)
    )),
]  # fmt: skip
