"""The methods that `Loop` and `Batch` share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from typing import Any, Generic, TypeVar

import numpy as np

from .._numbers.arithmetic import Array, bits_for
from .._numbers.doubles import FLOAT64
from .._numbers.errors import InputError, SingularKinematics
from .._numbers.exact import ONE, ZERO, Exact, reading_digits, row_reduce
from .._numbers.limits import MAX_DIM_SHIFT, whole_number
from .._plan.requests import Request, WantedTerms
from .._plan.ultraviolet import exact_uv_pole, require_short_uv_pole
from .._points.columns import Column
from .._points.point import Point
from .._series.expansion import to_mpc
from .._series.laurent import Laurent, with_axes
from .._series.tensor import ResultArray, Tensor
from .._solve import queries
from .._solve.proving import require_proof
from .._solve.queries import Query
from .._solve.settings import Settings
from .._solve.solve import Points, solve
from .._solve.table import Table, out_of_double_range
from .numerator_fit import Numerator, checked_arguments
from .numerator_grid import grid_of
from .numerator_integral import NumeratorIntegral
from .numerator_polynomial import polynomial_query

_Series = TypeVar("_Series", bound=Laurent)
_Number = TypeVar("_Number")
_Self = TypeVar("_Self", bound="Integrals[Any, Any]")


class Integrals(ABC, Generic[_Series, _Number]):
    _points: Points
    _settings: Settings
    _executor: Executor | None = None
    _ultraviolet = False
    _progress: bool | None = None

    @property
    def legs(self) -> int:
        """The number of propagators."""
        return self._points.legs

    @property
    def digits(self) -> int:
        """The accuracy that is asked for."""
        return self._settings.digits

    @property
    def backend(self) -> str:
        """The kind of number that is used."""
        return self._settings.backend

    @property
    def method(self) -> str:
        """The route that is forced, or "auto"."""
        return self._settings.method

    @property
    def order(self) -> int:
        """The highest power of ε in the results."""
        return self._settings.order

    @property
    def convention(self) -> str:
        """The factor that the results leave out."""
        return self._settings.convention

    @property
    def sheet(self) -> str | None:
        """The sheet that is taken where some Im S_ij < 0."""
        return self._settings.sheet

    @property
    def analytic(self) -> bool:
        """Whether a Landau point gives its value in dimensional regularisation."""
        return self._settings.analytic

    @property
    def uv(self: _Self) -> _Self:
        """The same methods, giving the UV pole alone. The rest of a single pole is IR.

        >>> import golemmp as gm
        >>> bubble = gm.Loop.from_invariants([0], [0, 0], digits=5)
        >>> print(bubble.uv.scalar(), bubble.scalar(), sep="\\n")
        1.0/ε  ± ...
        0  ± 0
        """
        poles = object.__new__(type(self))
        vars(poles).update(vars(self), _ultraviolet=True)
        return poles

    def scalar(self, pinch: Iterable[int] = (), *, powers: Sequence[int] | None = None) -> _Series:
        """The scalar integral.

        Args:
            pinch: The propagators to leave out.
            powers: The power of each propagator. 0 pinches it, and below 0 it is in the numerator.

        >>> import golemmp as gm
        >>> print(gm.Loop.from_invariants([-1], [0, 0], digits=5).scalar(powers=(2, 1)))
        1.0/ε  ± ...
        """
        return self._answer(queries.form_factor_query(self.legs, (), 0, pinch, powers))[0]

    def form_factor(
        self,
        labels: Iterable[int] = (),
        metrics: int = 0,
        pinch: Iterable[int] = (),
        *,
        powers: Sequence[int] | None = None,
    ) -> _Series:
        """One of golem95's form factors.

        Args:
            labels: The propagators, counted from 1, whose vectors it multiplies.
            metrics: Its number of metric tensors: 0 for A, 1 for B, 2 for C, …
            pinch, powers: As for `scalar`.

        >>> import golemmp as gm
        >>> print(gm.Loop.from_invariants([-1], [0, 0], digits=5).form_factor([2]))
        -0.5/ε - 1.0  ± ...
        """
        return self._answer(queries.form_factor_query(self.legs, labels, metrics, pinch, powers))[0]

    def form_factors(
        self, max_rank: int, origin: int | None = None, pinch: Iterable[int] = ()
    ) -> dict[tuple[int, tuple[int, ...]], _Series]:
        """All form factors up to a rank, by (metrics, sorted labels).

        Args:
            max_rank: The highest len(labels) + 2·metrics.
            origin: A label to leave out, as its vector is 0. LoopTools and COLLIER take 1.
            pinch: The propagators to leave out.

        >>> import golemmp as gm
        >>> list(gm.Loop.from_invariants([-1], [0, 0]).form_factors(2, origin=1))
        [(0, ()), (0, (2,)), (0, (2, 2)), (1, ())]
        """
        keys, query = queries.table_query(self.legs, max_rank, origin, pinch)
        return dict(zip(keys, self._answer(query), strict=True))

    def parameter_integral(
        self, labels: Iterable[int] = (), dim_shift: int = 0, pinch: Iterable[int] = ()
    ) -> _Series:
        """The integral with Feynman parameters in its numerator.

        Args:
            labels: The propagator of each parameter.
            dim_shift: The dimension is 4 + 2·dim_shift - 2ε.
            pinch: The propagators to leave out.

        >>> import golemmp as gm
        >>> print(gm.Loop.from_invariants([0], [1, 1], digits=5).parameter_integral((1, 2), -1))
        0.16667  ± ...
        """
        return self._answer(queries.parameter_query(self.legs, labels, dim_shift, pinch))[0]

    def uv_pole(
        self, labels: Iterable[int] = (), dim_shift: int = 0, pinch: Iterable[int] = ()
    ) -> _Number:
        """The coefficient of the UV pole of a parameter integral, with that integral's signs.

        For the pole of a form factor or a tensor, use `uv`.

        Args:
            labels, dim_shift, pinch: As for `parameter_integral`.

        >>> import golemmp as gm
        >>> complex(gm.Loop.from_invariants([0], [1, 1]).uv_pole([1]))
        (0.5+0j)
        """
        kept = queries.kept_labels(pinch, self.legs)
        inner = queries.positions(queries.checked_labels(labels, self.legs), kept)
        k = whole_number(dim_shift, "dim_shift", -MAX_DIM_SHIFT, MAX_DIM_SHIFT)
        require_short_uv_pole(len(kept), k)
        return self._number(
            lambda point: [
                ZERO if inner is None else exact_uv_pole(point.keeping(kept).s, inner, k)
            ]
        )

    def s_inverse(self, pinch: Iterable[int] = ()) -> Array:
        """S⁻¹ as an N×N array.

        Args:
            pinch: The propagators to leave out. Their rows and columns are 0.

        >>> import golemmp as gm
        >>> gm.Loop([[0, -2], [-2, 0]], backend="float64").s_inverse().real.tolist()
        [[0.0, -0.5], [-0.5, 0.0]]
        """
        kept = queries.kept_labels(pinch, self.legs)
        return self._numbers(
            lambda point: [x for row in _inverse(point, kept) for x in row], (self.legs, self.legs)
        )

    def b(self, pinch: Iterable[int] = ()) -> Array:
        """The reduction coefficients b_i = Σ_j S⁻¹_ij, as an array of N.

        Args:
            pinch: The propagators to leave out. Their coefficients are 0.

        >>> import golemmp as gm
        >>> gm.Loop([[0, -2], [-2, 0]], backend="float64").b().real.tolist()
        [-0.5, -0.5]
        """
        kept = queries.kept_labels(pinch, self.legs)
        return self._numbers(lambda point: list(map(sum, _inverse(point, kept))), (self.legs,))

    def sum_b(self, pinch: Iterable[int] = ()) -> _Number:
        """B = Σ b_i

        Args:
            pinch: The propagators to leave out.

        >>> import golemmp as gm
        >>> gm.Loop([[0, -2], [-2, 0]], backend="float64").sum_b()
        (-1+0j)
        """
        kept = queries.kept_labels(pinch, self.legs)
        return self._number(lambda point: [sum(map(sum, _inverse(point, kept)))])

    def tensor(
        self,
        rank: int,
        shifts: Sequence[int | None] | None = None,
        *,
        powers: Sequence[int] | None = None,
    ) -> Tensor:
        """All contravariant components of the integral with the numerator q^μ1 … q^μr.

        Args:
            rank: The number r of factors.
            shifts: For each factor a label a, which makes it q + r_a, or None.
            powers: As for `scalar`.

        >>> import golemmp as gm
        >>> bubble = gm.Loop.from_momenta([[0, 0, 0, 0], [0, 0, 0, 1]], [0, 0], digits=5)
        >>> print(bubble.tensor(1)[3])
        -0.5/ε - 1.0  ± ...
        """
        self._require_momenta("tensor")
        which, query = queries.tensor_query(self.legs, rank, shifts, powers)
        return Tensor._of(self._answer(query), which, rank)

    def contracted(
        self,
        vectors: Any,
        alpha: int = 0,
        shifts: Sequence[int | None] | None = None,
        *,
        powers: Sequence[int] | None = None,
    ) -> _Series:
        """The integral with the numerator (k̃²)^alpha Π (q·v).

        Args:
            vectors: The four-vectors v, which may be complex. A `Batch` also takes them for each
                point, as (points, rank, 4).
            alpha: The power of k̃², the square of q's part beyond four dimensions.
            shifts: For each factor a label a, which makes it (q + r_a)·v, or None.
            powers: As for `scalar`.

        >>> import golemmp as gm
        >>> bubble = gm.Loop.from_momenta([[0, 0, 0, 0], [0, 0, 0, 1]], [0, 0], digits=5)
        >>> print(bubble.contracted([[0, 0, 0, 2]]))
        1.0/ε + 2.0  ± ...
        """
        self._require_momenta("contracted")
        with reading_digits(self.digits):
            query = queries.contraction_query(
                self.legs, self._vectors(vectors), alpha, shifts, powers
            )
        return self._answer(query)[0]

    def integrate(
        self,
        numerator: Any,
        rank: int | None = None,
        *,
        powers: Sequence[int] | None = None,
        args: Sequence[Any] = (),
        symbols: Sequence[Any] | None = None,
    ) -> _Series:
        """The integral of any polynomial numerator.

        A value that is a series is refused. So is a function on "arb", as samples prove nothing. A
        result that is lost in the misfit of the samples has `digits` 0. A point at which the
        function has no finite value fails alone.

        Args:
            numerator: A function of q, an array of the four contravariant components, and of
                mu2 = -k̃². Or a sympy polynomial, or an array of them. If its value has further
                axes, such as helicities, the result has them too, after that of a `Batch`.
            rank: Its highest degree, in which mu2 counts as two. A sympy polynomial needs none.
            powers: As for `scalar`.
            args: Arrays or `Event`s with the points on their first axis. The function then also
                gets the rows of some points, as doubles, long doubles or mpmath's numbers, and
                returns an array with one value for each. A `Loop` has one point. Integers arrive as
                floats, and booleans stay. With "auto" beyond 13 digits, on "mpmath" and "mpfr", and
                where floats fall short, the numbers are mpmath's, one row at a time, in arrays of
                objects. numpy takes a plain array of objects to be real, so `.real` and `.imag`
                are wrong on what `np.array` returns.
            symbols: Those of a sympy polynomial, as (q0, q1, q2, q3, mu2).

        >>> import golemmp as gm
        >>> bubble = gm.Loop.from_momenta([[0, 0, 0, 0], [0, 0, 0, 1]], [0, 0], digits=5)
        >>> print(bubble.integrate(lambda q, mu2: 4 * q[3] + 3, rank=1))
        1.0/ε + 2.0  ± ...
        >>> print(bubble.integrate(lambda q, mu2, c: 4 * q[3] + c, rank=1, args=([3],)))
        1.0/ε + 2.0  ± ...
        """
        self._require_momenta("integrate")
        kept, exponents = queries.checked_powers(powers, queries.kept_labels((), self.legs))
        arguments = checked_arguments(args, len(self._points))
        if rank is not None:
            rank = queries.checked_tensor_rank(rank, len(kept), exponents)
        if not callable(numerator) or hasattr(numerator, "free_symbols"):
            with reading_digits(self.digits):
                query, shape = polynomial_query(numerator, symbols, rank, kept, exponents)
            if arguments:
                raise InputError("a sympy numerator takes no args: use a function, or substitute")
            return with_axes(self._answer(query), shape)
        if rank is None or symbols is not None:
            raise InputError("a numerator that is a function needs its rank, and takes no symbols")
        if self.backend == "arb":
            raise InputError(
                'backend="arb" cannot integrate a function, as a numerator that is sampled has no '
                "proof: give a sympy polynomial, or use another back end"
            )
        sampled = Numerator(numerator, arguments, grid_of(rank))
        query = self._with_terms(Query(kept, Request(sampled.grid.monomials, exponents)))
        running = self._in_doubles, self._executor, self._progress
        table = NumeratorIntegral(self._points, sampled, query, self._settings, *running).solve()
        return with_axes(self._series(table, query), sampled.shape or ())

    def _answer(self, query: Query) -> list[_Series]:
        query = self._with_terms(query)
        return self._series(self._solve(query), query)

    def _solve(self, query: Query) -> Table:
        settings = self._settings
        return solve(
            self._points, query, settings, self._in_doubles, self._executor, self._progress
        )

    def _with_terms(self, query: Query) -> Query:
        settings = self._settings
        terms = settings.order, settings.convention, self._ultraviolet, settings.analytic
        query = query.for_terms(WantedTerms(*terms))
        if settings.backend == "arb":
            require_proof(query)
        return query

    def _summary(self) -> str:
        extras = [f", order={self.order}"] * bool(self.order)
        extras += [f", convention={self.convention!r}"] * (self.convention != "r_gamma")
        extras += [f", sheet={self.sheet!r}"] * bool(self.sheet)
        extras += [", analytic=True"] * self.analytic
        extras += [", UV poles only"] * self._ultraviolet
        return f"{self.legs} legs, digits={self.digits}, backend={self.backend!r}{''.join(extras)}"

    def _require_momenta(self, name: str) -> None:
        if not self._points.has_momenta:
            kind = type(self).__name__
            raise InputError(
                f"{name} needs momenta: build this with {kind}.from_momenta or from_event"
            )

    def _rounded(self, exact: Sequence[Exact], in_doubles: bool) -> Array:
        if not in_doubles:
            numbers = [to_mpc(x * ONE, bits_for(self.digits) + 16) for x in exact]
            return np.array(numbers, object).view(ResultArray)
        with FLOAT64.scope():
            values = FLOAT64.rounded([x * ONE for x in exact]).astype(complex)
        if not np.isfinite(values).all():
            raise out_of_double_range()
        return values

    @property
    @abstractmethod
    def _in_doubles(self) -> bool:
        """Whether results hold doubles, and not mpmath's numbers."""

    @abstractmethod
    def _series(self, table: Table, query: Query) -> list[_Series]:
        """The results, after any warnings."""

    @abstractmethod
    def _numbers(self, compute: Callable[[Point], list[Exact]], shape: tuple[int, ...]) -> Array:
        """Exact numbers of each point, rounded for the back end."""

    @abstractmethod
    def _number(self, compute: Callable[[Point], list[Exact]]) -> _Number: ...

    @abstractmethod
    def _vectors(self, vectors: Any) -> Column:
        """One list of vectors for all points, or one for each."""


def _inverse(point: Point, kept: Sequence[int]) -> list[list[Exact]]:
    s, size = point.keeping(kept).s, len(kept)
    rows, pivots = row_reduce(
        [[*row, *(ONE * (i == j) for j in range(size))] for i, row in enumerate(s)]
    )
    if pivots[-1] >= size:
        names = ", ".join(map(str, kept))
        raise SingularKinematics(f"S has no inverse: det S = 0 for the propagators {names}")
    inverse = [[ZERO] * point.legs for _ in range(point.legs)]
    for i, row in zip(kept, rows, strict=True):
        for j, entry in zip(kept, row[size:], strict=True):
            inverse[i - 1][j - 1] = entry
    return inverse
