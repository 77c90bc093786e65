"""The methods that `Loop` and `Batch` share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from . import _queries as queries
from ._arithmetic import bits_for
from ._doubles import FLOAT64
from ._errors import InputError, SingularKinematics
from ._exact import ONE, ZERO, Exact, binary_exponent, row_reduce, to_exact
from ._laurent import Laurent
from ._laurent_algebra import to_mpc
from ._limits import MAX_DIM_SHIFT, listed, whole_number
from ._one_point import out_of_double_range
from ._point import Point, four_components
from ._polynomials import Polynomial, require_short_uv_pole, scalar_products, uv_pole
from ._queries import Query
from ._reconstruction import reconstruct
from ._requests import Combination, Moment, Request
from ._settings import Settings
from ._tensor import Tensor


class Integrals(ABC):
    _settings: Settings

    @property
    @abstractmethod
    def legs(self) -> int:
        """The number of propagators."""

    @property
    def digits(self) -> int:
        return self._settings.digits

    @property
    def backend(self) -> str:
        return self._settings.backend

    @property
    def method(self) -> str:
        return self._settings.method

    def scalar(self, pinch: Iterable[int] = (), *, powers: Sequence[int] | None = None) -> Laurent:
        """The scalar integral, without the propagators in `pinch`.

        `powers` raises each propagator to a power, for up to four legs.
        """
        return self.form_factor(pinch=pinch, powers=powers)

    def form_factor(
        self,
        labels: Iterable[int] = (),
        metrics: int = 0,
        pinch: Iterable[int] = (),
        *,
        powers: Sequence[int] | None = None,
    ) -> Laurent:
        """golem95's form factor with these labels: A for `metrics` = 0, B for 1, C for 2, …"""
        return self._answer(queries.form_factor_query(self.legs, labels, metrics, pinch, powers))[0]

    def form_factors(
        self, max_rank: int, origin: int | None = None, pinch: Iterable[int] = ()
    ) -> dict[tuple[int, tuple[int, ...]], Laurent]:
        """All form factors up to a rank, by (metrics, sorted labels), without label `origin`."""
        keys, query = queries.table_query(self.legs, max_rank, origin, pinch)
        return dict(zip(keys, self._answer(query), strict=True))

    def parameter_integral(
        self, labels: Iterable[int] = (), dim_shift: int = 0, pinch: Iterable[int] = ()
    ) -> Laurent:
        """The integral with the Feynman parameters `labels`, in 4 + 2·dim_shift - 2ε dimensions."""
        return self._answer(queries.parameter_query(self.legs, labels, dim_shift, pinch))[0]

    def uv_pole(
        self, labels: Iterable[int] = (), dim_shift: int = 0, pinch: Iterable[int] = ()
    ) -> Any:
        """The coefficient of the UV pole of a parameter integral, for any number of legs."""
        kept = queries.kept_labels(pinch, self.legs)
        inner = queries.positions(queries.checked_labels(labels, self.legs), kept)
        k = whole_number(dim_shift, "dim_shift", -MAX_DIM_SHIFT, MAX_DIM_SHIFT)
        require_short_uv_pole(len(kept), k)
        return self._numbers(
            lambda point: [ZERO if inner is None else uv_pole(point.keeping(kept), inner, k)], ()
        )

    def s_inverse(self, pinch: Iterable[int] = ()) -> Any:
        """S⁻¹ as an N×N array. The rows and columns of pinched propagators are 0."""
        kept = queries.kept_labels(pinch, self.legs)
        return self._numbers(
            lambda point: [x for row in _inverse(point, kept) for x in row], (self.legs, self.legs)
        )

    def b(self, pinch: Iterable[int] = ()) -> Any:
        """The reduction coefficients b_i = Σ_j S⁻¹_ij, as an array of N. Pinched ones are 0."""
        kept = queries.kept_labels(pinch, self.legs)
        return self._numbers(lambda point: list(map(sum, _inverse(point, kept))), (self.legs,))

    def sum_b(self, pinch: Iterable[int] = ()) -> Any:
        """B = Σ b_i"""
        kept = queries.kept_labels(pinch, self.legs)
        return self._numbers(lambda point: [sum(map(sum, _inverse(point, kept)))], ())

    def tensor(self, rank: int, shifts: Sequence[int | None] | None = None) -> Tensor:
        """All contravariant components of the integral with the numerator q^μ1 … q^μr.

        With `shifts` = (a_1, …, a_r) the factors are the paper's q_a = q + r_a.
        """
        self._require_momenta("tensor")
        which, query = queries.tensor_query(self.legs, rank, shifts)
        return Tensor._of(self._answer(query), which, rank)

    def contracted(
        self, vectors: Any, alpha: int = 0, shifts: Sequence[int | None] | None = None
    ) -> Laurent:
        """The integral with the numerator (k̃²)^alpha Π (q·v), over the four-vectors v.

        With `shifts` the factors are (q + r_a)·v. A `Batch` also takes vectors for each point.
        """
        self._require_momenta("contracted")
        alpha = whole_number(alpha, "alpha", 0, MAX_DIM_SHIFT)
        sets = self._vector_sets(listed(vectors, "vectors", most=None))
        rank = queries.checked_tensor_rank(len(sets[0]), self.legs)
        queries.checked_tensor_rank(rank + 2 * alpha, self.legs)
        labels = queries.checked_shifts(shifts, rank, self.legs)

        def numerator(given: Any, point: Point | None) -> Polynomial:
            exact = [
                [
                    to_exact(x, f"a component of vector {n}")
                    for x in four_components(v, f"vector {n}")
                ]
                for n, v in enumerate(given, 1)
            ]
            offsets = point.offsets if point else None
            return scalar_products(
                exact, [offsets[a - 1] if a and offsets else None for a in labels]
            )

        polynomials = self._for_each(numerator, sets, needs_point=any(labels))
        monomials = sorted({monomial for p in polynomials for monomial in p}) or [()]
        combinations = [Combination(tuple(p.get(m, ZERO) for m in monomials)) for p in polynomials]
        request = Request(Moment(monomial, alpha=alpha) for monomial in monomials)
        return self._answer(Query(queries.kept_labels((), self.legs), request, combinations))[0]

    def integrate(self, numerator: Callable[[Any, Any], Any], rank: int) -> Laurent:
        """The integral of `numerator(q, mu2)`, a polynomial of at most this rank.

        q is an array of the four contravariant components, and mu2 = -k̃² counts as rank two.
        """
        self._require_momenta("integrate")
        if not callable(numerator):
            raise InputError("the numerator must be a function of (q, mu2)")
        rank = queries.checked_tensor_rank(rank, self.legs)
        point = self._typical_point()
        scale = point.scale if point else ONE
        step = binary_exponent(scale) // 2 - max(rank, 1).bit_length() + 1 if scale else 0
        request, combination = reconstruct(numerator, rank, step, self._settings)
        return self._answer(Query(queries.kept_labels((), self.legs), request, [combination]))[0]

    def _require_momenta(self, name: str) -> None:
        if not self._has_momenta:
            raise InputError(
                f"{name} needs momenta: build this with {type(self).__name__}.from_momenta"
            )

    def _rounded(self, exact: Sequence[Exact], in_doubles: bool) -> Any:
        if not in_doubles:
            return np.array([to_mpc(x * ONE, bits_for(self.digits) + 16) for x in exact], object)
        with FLOAT64.scope():
            values = FLOAT64.rounded([x * ONE for x in exact]).astype(complex)
        if not np.isfinite(values).all():
            raise out_of_double_range()
        return values

    @property
    @abstractmethod
    def _has_momenta(self) -> bool: ...

    @abstractmethod
    def _answer(self, query: Query) -> list[Laurent]: ...

    @abstractmethod
    def _numbers(self, compute: Callable[[Point], list[Exact]], shape: tuple[int, ...]) -> Any:
        """Exact numbers of each point, rounded for the back end."""

    @abstractmethod
    def _typical_point(self) -> Point | None: ...

    @abstractmethod
    def _vector_sets(self, vectors: list[Any]) -> list[Any]:
        """One list of vectors for all points, or one for each."""

    @abstractmethod
    def _for_each(
        self,
        numerator: Callable[[Any, Point | None], Polynomial],
        sets: list[Any],
        needs_point: bool,
    ) -> list[Polynomial]:
        """One numerator for all points, or one for each."""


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
