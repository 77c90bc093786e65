"""What golem95 keeps in its modules: the settings, the matrix S and its labels."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import lru_cache
from typing import Any

from .._api.loop import Loop
from .._numbers.errors import InputError
from .._numbers.exact import ZERO, as_fraction, reading_digits, to_float
from .._numbers.limits import MAX_LEGS, shown, whole_number
from .._numbers.subsets import pairs
from .._points.columns import copied
from .._points.point import from_momenta
from .._points.snapping import Snap
from .fortran_matrix import FortranMatrix
from .golem95_sets import labels_of

HONOURED = ("mu2_scale_par", "digits", "backend")
_MISMATCH = 1e-6  # between s_mat and the momenta, relative to its largest entry


class _Prepared:
    """The prepared point. If it is irrational, the user's numbers are kept, to be read again."""

    def __init__(self, loop: Loop, reader: Callable[..., Loop], *given: Any) -> None:
        self.loop, self.reader = loop, reader
        self.irrational = [copied(x) for x in given] if loop._point.irrational else None


class State:
    def __init__(self, variables: dict[str, Any]) -> None:
        """`variables` are those of the public module, where users assign them."""
        self.variables, self.matrix = variables, FortranMatrix()
        self.labels: list[int] = []
        self._prepared: _Prepared | None = None

    @property
    def settings(self) -> tuple[Any, int, str]:
        mu2, digits, backend = (self.variables[name] for name in HONOURED)
        return mu2, digits, backend

    def reset(self, legs: int, labels: Iterable[int] = ()) -> None:
        self._prepared, self.variables["s_mat"], self.labels[:] = None, self.matrix, labels
        self.matrix._reset(legs)
        _with_settings.cache_clear()

    def start(self, n: Any, opt_set: Any) -> None:
        legs = whole_number(n, "the number of legs", 1, MAX_LEGS)
        labels = range(1, legs + 1) if opt_set is None else labels_of(opt_set)
        if len(labels) != legs:
            raise InputError(f"opt_set has {len(labels)} labels, for {legs} propagators")
        self.reset(legs, labels)

    def prepare(self) -> None:
        self._prepared, legs = None, len(self.matrix)
        if not legs:
            raise InputError("call initgolem95 before preparesmatrix")
        given = self.variables["s_mat"]
        matrix = given._matrix() if given is self.matrix else given
        loop = Loop(matrix, *self.settings)
        if loop.legs != legs:
            raise InputError(f"s_mat has {loop.legs} rows, but initgolem95 was given {legs}")
        self._prepared = _Prepared(loop, Loop, matrix)

    def take_momenta(self, offsets: Any, m2: Any) -> None:
        """Makes these the prepared point."""
        loop = Loop.from_momenta(offsets, m2, *self.settings)
        self.start(loop.legs, None)
        self.matrix[1 : loop.legs, 1 : loop.legs] = loop.s
        self._prepared = _Prepared(loop, Loop.from_momenta, offsets, m2)

    @property
    def loop(self) -> Loop:
        if self._prepared is None:
            raise InputError("call initgolem95, fill s_mat and call preparesmatrix first")
        return _with_settings(self._prepared, *self.settings)

    def places(self, labels: Iterable[Any], legs: int) -> list[int]:
        """The rows of a matrix that these labels stand for: in golem95 they go in rising order."""
        ordered = sorted(self.labels) or list(range(1, legs + 1))
        numbers = [whole_number(label, "a label", ordered[0], ordered[-1]) for label in labels]
        if strangers := set(numbers) - set(ordered):
            raise InputError(f"the label {min(strangers)} is not in set_ref, {ordered}")
        return [ordered.index(label) + 1 for label in numbers]

    def pinch(self, given: Any) -> list[int]:
        return self.places(labels_of(given), self.loop.legs)

    def with_momenta(self, momenta: Any) -> Loop:
        """The prepared point, with momenta that fit it. The shells are those of `s_mat`."""
        loop = self.loop
        point = loop._point
        if point.has_complex_invariants:
            raise InputError(
                "the momenta cannot fit s_mat: they are real, and some invariant "
                "S_ij + m_i² + m_j² is complex. Use the form factors, which need no momenta"
            )
        with reading_digits(loop.digits):
            moving = from_momenta(momenta, [0] * loop.legs, 1, ZERO)
        own, given = moving.invariants, point.invariants
        worst = max((abs(a - b) for a, b in zip(own, given, strict=True)), default=ZERO)
        if worst > to_float(point.scale) * _MISMATCH:
            raise InputError(
                f"the momenta do not fit s_mat: an invariant differs by {to_float(worst):.2g}. "
                "They must be the r_i of the propagators (q + r_i)² - m_i²"
            )
        ends = pairs(loop.legs)
        shells = {n: x for n, x in enumerate(given) if x in (0, *(point.m2[i] for i in ends[n]))}
        snapped = tuple(
            Snap((ends[n][0] + 1, ends[n][1] + 1), as_fraction(own[n]), as_fraction(shell))
            for n, shell in shells.items()
            if own[n] != shell
        )
        fitted = point.with_momenta(moving.offsets or (), shells)
        return Loop.__new__(Loop)._start(
            replace(fitted, snapped=snapped, unsnapped=None), loop._settings
        )


@lru_cache(maxsize=1, typed=True)
def _with_settings(prepared: _Prepared, mu2: Any, digits: int, backend: str) -> Loop:
    loop = prepared.loop._with(mu2, digits, backend)
    if prepared.irrational and loop.digits > prepared.loop.digits:
        # Its irrationals were rounded for fewer digits.
        return prepared.reader(*prepared.irrational, mu2, digits, backend)
    return loop


def require_honoured(name: str, value: Any) -> None:
    """Refuses a setting beside those in HONOURED, unless it makes no difference."""
    if name == "rat_or_tot_par" and str(value).lower() != "tot":
        raise InputError(
            f"rat_or_tot_par = {shown(value)} is not honoured: golemmp gives the whole integral, "
            "never its rational part alone"
        )
    if name not in ("rat_or_tot_par", "rmass_or_cmass_par"):  # any masses work in either case
        raise InputError(
            f"golemmp does not honour the setting {name}: leave it out. Accuracy follows from "
            f"`digits`, and the settings are {', '.join(HONOURED)}"
        )
