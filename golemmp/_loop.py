"""One kinematic point."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any

from . import _point
from ._errors import OnShellWarning
from ._exact import Exact
from ._geometry import Geometry
from ._integrals import Integrals
from ._laurent import Laurent
from ._one_point import answer, geometry_for
from ._point import Point
from ._polynomials import Polynomial
from ._queries import Query
from ._settings import Settings, checked_tolerance
from ._snapping import Snap, as_fraction


class Loop(Integrals):
    """The one-loop integrals of one kinematic point.

    `s` is the matrix S_ij = (r_i - r_j)² - m_i² - m_j². Each coefficient of a result is within
    10^-digits of the largest one, except on `backend="float64"`, which reports what it reached.
    `method` forces "reduce" or "integral". `on_shell` is the relative tolerance within which an
    invariant is put on shell; by default only the rounding noise of floats is removed.

    >>> print(Loop.from_invariants([0, 0, -1], [0, 0, 0], digits=5).scalar().double_pole.real)
    -1.0
    """

    __module__ = "golemmp"

    def __init__(
        self,
        s: Any,
        mu2: Any = 1,
        digits: int = 32,
        backend: str = "mpmath",
        *,
        method: str = "auto",
        on_shell: Any = None,
    ) -> None:
        settings = Settings.checked(digits, backend, method)
        self._start(_point.from_s(s, mu2, checked_tolerance(on_shell)), settings)

    @classmethod
    def from_invariants(
        cls,
        p2: Any,
        m2: Any,
        mu2: Any = 1,
        digits: int = 32,
        backend: str = "mpmath",
        *,
        method: str = "auto",
        on_shell: Any = None,
    ) -> Loop:
        """From the squared masses and the invariants in LoopTools' order.

        That is (r_i - r_{i+d})² for i = 1…N, first d = 1, then d = 2, …, each pair once.
        """
        loop, settings = cls.__new__(cls), Settings.checked(digits, backend, method)
        loop._start(_point.from_invariants(p2, m2, mu2, checked_tolerance(on_shell)), settings)
        return loop

    @classmethod
    def from_momenta(
        cls,
        offsets: Any,
        m2: Any,
        mu2: Any = 1,
        digits: int = 32,
        backend: str = "mpmath",
        *,
        method: str = "auto",
        on_shell: Any = None,
    ) -> Loop:
        """From the four-vectors r_i of the propagators (q + r_i)² - m_i², metric (+,-,-,-)."""
        loop, settings = cls.__new__(cls), Settings.checked(digits, backend, method)
        loop._start(_point.from_momenta(offsets, m2, mu2, checked_tolerance(on_shell)), settings)
        return loop

    def _start(self, point: Point, settings: Settings) -> None:
        self._point, self._settings = point, settings
        self._geometries: dict[Any, Geometry] = {}
        for doubt in point.doubts:
            warnings.warn(doubt, OnShellWarning, stacklevel=3)

    def _with(self, mu2: Any, digits: int, backend: str) -> Loop:
        """The same kinematics, at another scale or precision."""
        loop = type(self).__new__(type(self))
        point = replace(self._point, mu2=_point.checked_mu2(mu2), doubts=())
        loop._start(point, Settings.checked(digits, backend, self.method))
        return loop

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_geometries": {}}

    def __repr__(self) -> str:
        snapped = f", {len(self.snapped)} invariants snapped on shell" if self.snapped else ""
        return (
            f"<Loop of {self.legs} legs, digits={self.digits}, backend={self.backend!r}{snapped}>"
        )

    @property
    def legs(self) -> int:
        return self._point.legs

    @property
    def s(self) -> Any:
        """The matrix S that is used, after any snapping."""
        return self._numbers(lambda point: [x for row in point.s for x in row], (self.legs,) * 2)

    @property
    def p2(self) -> tuple[Fraction, ...]:
        """The invariants that are used, after any snapping, in the order of `from_invariants`."""
        return tuple(map(as_fraction, self._point.invariants))

    @property
    def mu2(self) -> Fraction:
        return as_fraction(self._point.mu2)

    @property
    def snapped(self) -> tuple[Snap, ...]:
        """The invariants that were put on shell."""
        return self._point.snapped

    @property
    def _has_momenta(self) -> bool:
        return self._point.offsets is not None

    def _answer(self, query: Query) -> list[Laurent]:
        key = query.kept, query.request.needs_momenta
        if key not in self._geometries:
            self._geometries[key] = geometry_for(self._point, query, self._settings)
        return answer(self._geometries[key], query, self._settings)

    def _numbers(self, compute: Callable[[Point], list[Exact]], shape: tuple[int, ...]) -> Any:
        values = self._rounded(compute(self._point), self.backend == "float64")
        return values.reshape(shape) if shape else values.item()

    def _typical_point(self) -> Point:
        return self._point

    def _vector_sets(self, vectors: list[Any]) -> list[Any]:
        return [vectors]

    def _for_each(
        self,
        numerator: Callable[[Any, Point | None], Polynomial],
        sets: list[Any],
        needs_point: bool,
    ) -> list[Polynomial]:
        return [numerator(sets[0], self._point)]
