"""Checks the arguments of a method, and turns them into a request."""

from __future__ import annotations

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations_with_replacement, product
from typing import Any

import numpy as np

from .._numbers.arithmetic import Integers
from .._numbers.caches import bounded_cache
from .._numbers.errors import InputError
from .._numbers.exact import ONE, ZERO, Exact, Rational, any_irrational, to_exact
from .._numbers.limits import (
    MAX_DIM_SHIFT,
    MAX_RANK,
    MAX_RESULTS,
    MAX_TENSOR_RANK,
    MAX_TENSOR_TERMS,
    listed,
    whole_number,
)
from .._numbers.multi_double import DoubleDouble
from .._plan.form_factors import HIGHEST_RANK, INSTEAD
from .._plan.recursion import Labels
from .._plan.requests import (
    AXES,
    Combination,
    FormFactor,
    Moment,
    ParameterIntegral,
    Powers,
    Request,
    WantedTerms,
)
from .._points.columns import Column
from .._points.vectors import four_components

Key = tuple[int, Labels]

_NOTHING = ParameterIntegral(0, (), ZERO)


@dataclass(frozen=True)
class Query:
    kept: Labels  # the user's labels of the propagators that are not pinched
    request: Request
    combinations: tuple[Combination, ...] = ()  # each adds the quantities up to one result
    vectors: Column | None = None  # to contract with: exact ones for all points, or the user's rows
    irrational: bool = False  # whether those, or the weights, are the rounding of the user's
    bits: int = 0  # if set, "float64" runs once with so many bits or more, and gives long doubles

    @property
    def results(self) -> int:
        return len(self.combinations or self.request.quantities)

    @property
    def closeness(self) -> int:
        """The bits by which its weights can bring a result closer to 0 than the point does."""
        return max((combination.closeness for combination in self.combinations), default=0)

    @cached_property
    def first_dimension(self) -> int:
        """The mass dimension of its first result."""
        return self.request.mass_dimensions(len(self.kept))[0]

    def for_terms(self, terms: WantedTerms) -> Query:
        request = self.request.with_terms(terms)
        if (
            terms.order
            and len(self.kept) > 4
            and not terms.ultraviolet
            and any(isinstance(q, FormFactor) and q.depth for q in request.quantities)
        ):
            raise InputError(
                f"golem95's convention does not define form factors of {len(self.kept)} legs "
                f"beyond ε⁰; use order=0, or {INSTEAD}"
            )
        return self if request is self.request else replace(self, request=request)

    def part(self, points: slice) -> Query:
        return replace(self, vectors=self.vectors.part(points)) if self.vectors else self

    def exact_vectors(self, point: int) -> list[list[Exact]] | None:
        """None if the request is no tensor."""
        if not self.vectors:
            return [] if self.request.needs_momenta else None
        given = self.vectors.at(point)
        return given if self.vectors.shared else _exact(_components(given))

    def has_irrational_vectors(self, point: int) -> bool:
        if not self.vectors or self.vectors.shared:
            return self.irrational
        return any(map(any_irrational, _components(self.vectors.at(point))))

    def float_vectors(self, points: Integers) -> DoubleDouble | None:
        """As (4, vectors, points); NaN where a point's vectors are malformed."""
        given = self.vectors
        if not given or not (count := given.row_length):
            return None
        if not given.shared and (found := given.doubles(len(given.values), (count, 4), "iufc")):
            return DoubleDouble.of(found[0][..., points])
        rows = [0] if given.shared else points.tolist()
        vectors = DoubleDouble.of(np.full((len(rows), 4 * count), np.nan, complex))
        for n, point in enumerate(rows):
            with suppress(InputError):  # it is reported when the point is read exactly
                vectors[n] = DoubleDouble.rounded(sum(self.exact_vectors(point) or [], []))
        vectors = vectors if vectors.high.imag.any() else vectors.real
        shape = (4, count, len(points))
        return vectors.apply(lambda part: np.broadcast_to(part.reshape(-1, count, 4).T, shape))


def _components(vectors: Any) -> list[list[Any]]:
    return [four_components(v, f"vector {n}") for n, v in enumerate(listed(vectors, "vectors"), 1)]


def _exact(vectors: list[list[Any]]) -> list[list[Exact]]:
    return [
        [to_exact(x, f"a component of vector {n}") for x in vector]
        for n, vector in enumerate(vectors, 1)
    ]


def checked_labels(labels: Any, legs: int, name: str = "label") -> Labels:
    given = listed(labels, "labels" if name == "label" else name)
    if len(given) > MAX_RANK:
        raise InputError(f"{len(given)} labels are past the limit of rank {MAX_RANK}")
    return tuple(whole_number(label, f"a {name}", 1, legs) for label in given)


def kept_labels(pinch: Any, legs: int) -> Labels:
    pinched = checked_labels(pinch, legs, "pinch")
    if len(set(pinched)) < len(pinched):
        raise InputError(f"pinch {pinched} names a propagator twice")
    if len(pinched) == legs:
        raise InputError("the pinch leaves no propagator")
    return tuple(label for label in range(1, legs + 1) if label not in pinched)


def positions(labels: Labels, kept: Labels) -> Labels | None:
    """The labels as counted among those kept; None if one is pinched, so the integral is 0."""
    if set(labels) - set(kept):
        return None
    return tuple(sorted(kept.index(label) + 1 for label in labels))


def _require_defined(legs: int, rank: int, metrics: int) -> None:
    if rank > MAX_RANK:
        raise InputError(f"rank {rank} is past the limit of {MAX_RANK}")
    if legs > 4 and rank > HIGHEST_RANK.get(legs, 0):
        raise InputError(
            f"golem95's convention does not define form factors of {legs} legs beyond rank "
            f"{HIGHEST_RANK.get(legs, 0)}, and this is rank {rank}; {INSTEAD}"
        )
    if legs == 6 and metrics:
        raise InputError(
            "golem95's convention does not define hexagon form factors with metric tensors, as "
            f"the momenta span space-time; use metrics=0, or {INSTEAD}"
        )


def checked_powers(powers: Any, kept: Labels, legs: int | None = None) -> tuple[Labels, Powers]:
    """The propagators that are left, and their powers, with the labels counted among them."""
    if powers is None:
        return kept, Powers()
    limits = -MAX_DIM_SHIFT, 1 + MAX_DIM_SHIFT
    given = [whole_number(power, "a power", *limits) for power in listed(powers, "powers")]
    if len(given) != (legs or len(kept)):
        raise InputError(f"powers needs one entry for each of the {legs or len(kept)} propagators")
    kept = tuple(label for label in kept if given[label - 1])
    if not kept:
        raise InputError("the powers leave no propagator")
    own = list(enumerate((given[label - 1] for label in kept), 1))
    raised = tuple(label for label, power in own for _ in range(power - 1))
    numerators = tuple(label for label, power in own for _ in range(-power))
    whole_number(len(raised), "the sum of the powers beyond 1", 0, MAX_DIM_SHIFT)
    whole_number(len(numerators), "the sum of the negative powers, without sign,", 0, MAX_DIM_SHIFT)
    return kept, Powers(raised, numerators)


def form_factor_query(legs: int, labels: Any, metrics: Any, pinch: Any, powers: Any) -> Query:
    labels = checked_labels(labels, legs)
    kept, exponents = checked_powers(powers, kept_labels(pinch, legs), legs)
    metrics = whole_number(metrics, "metrics", 0, MAX_RANK // 2)
    _require_defined(len(kept), len(labels) + 2 * metrics, metrics)
    if any(exponents) and len(kept) > 4 and (labels or metrics):
        raise InputError(
            f"golem95's convention does not define form factors of {len(kept)} legs with other "
            f"powers than 1; {INSTEAD}"
        )
    return _one_form_factor(kept, labels, metrics, exponents)


@bounded_cache
def _one_form_factor(kept: Labels, labels: Labels, metrics: int, powers: Powers) -> Query:
    inner = positions(labels, kept)
    return Query(kept, Request([_NOTHING if inner is None else FormFactor(metrics, inner)], powers))


def parameter_query(
    legs: int, labels: Any, dim_shift: Any, pinch: Any, factor: Rational = ONE
) -> Query:
    kept = kept_labels(pinch, legs)
    inner = positions(checked_labels(labels, legs), kept)
    k = whole_number(dim_shift, "dim_shift", -MAX_DIM_SHIFT, MAX_DIM_SHIFT)
    return Query(
        kept, Request([_NOTHING if inner is None else ParameterIntegral(k, inner, factor)])
    )


def table_query(legs: int, max_rank: Any, origin: Any, pinch: Any) -> tuple[tuple[Key, ...], Query]:
    kept, rank = kept_labels(pinch, legs), whole_number(max_rank, "max_rank", 0, MAX_RANK)
    _require_defined(len(kept), rank, 0)
    return _table(kept, rank, None if origin is None else whole_number(origin, "origin", 1, legs))


def collier_table_query(legs: int, max_rank: Any, origin: Any, pinch: Any) -> Query:
    """The same form factors in COLLIER's order: by rank, and within it the most metrics first.

    COLLIER has places for a hexagon's metric tensors too. They hold 0.
    """
    keys, query = table_query(legs, max_rank, origin, pinch)
    table = dict(zip(keys, query.request.quantities, strict=True))
    plain = [labels for metrics, labels in keys if not metrics]
    places = sorted(
        (2 * metrics + len(labels), -metrics, labels)
        for labels in plain
        for metrics in range((max_rank - len(labels)) // 2 + 1)
    )
    return Query(query.kept, Request(table.get((-m, labels), _NOTHING) for _, m, labels in places))


@bounded_cache
def _table(kept: Labels, max_rank: int, origin: int | None) -> tuple[tuple[Key, ...], Query]:
    free = [label for label in kept if label != origin]
    metric_counts = range(1 if len(kept) == 6 else max_rank // 2 + 1)
    count = sum(math.comb(max_rank - 2 * m + len(free), len(free)) for m in metric_counts)
    if count > MAX_RESULTS:
        raise InputError(f"{count} form factors are past the limit of {MAX_RESULTS} in one call")
    keys = tuple(
        (metrics, labels)
        for rank in range(max_rank + 1)
        for metrics in metric_counts[: rank // 2 + 1]
        for labels in combinations_with_replacement(free, rank - 2 * metrics)
    )
    quantities = (FormFactor(metrics, positions(labels, kept) or ()) for metrics, labels in keys)
    return keys, Query(kept, Request(quantities))


def _shifts(shifts: Any, rank: int, legs: int, kept: Labels) -> tuple[int, ...]:
    """For each factor the label a of q + r_a, counted among those kept, or 0 for q itself."""
    if shifts is None:
        return (0,) * rank
    given = listed(shifts, "shifts")
    if len(given) != rank:
        raise InputError(f"shifts needs one label for each of the {rank} loop momenta")
    labels = [0 if label is None else whole_number(label, "a shift", 1, legs) for label in given]
    if missing := set(labels) - {0, *kept}:
        raise InputError(f"shifts names the propagator {min(missing)}, whose power is 0")
    return tuple(label and kept.index(label) + 1 for label in labels)


def checked_tensor_rank(rank: Any, legs: int, powers: Powers) -> int:
    rank, extra = whole_number(rank, "the rank", 0, MAX_RANK), len(powers.numerators)
    if math.comb(rank + extra + legs + 3, rank + extra) > MAX_TENSOR_TERMS:
        highest = max(
            r for r in range(rank + extra) if math.comb(r + legs + 3, r) <= MAX_TENSOR_TERMS
        )
        raise InputError(
            f"rank {rank + extra} is past the limit of {highest} for a tensor of {legs} legs"
        )
    return int(rank)


def _moment(factors: Iterable[tuple[int, int]], alpha: int = 0) -> Moment:
    ordered = sorted(factors)
    plain = tuple(index for index, label in ordered if not label)
    return Moment(plain, tuple(factor for factor in ordered if factor[1]), alpha)


def tensor_query(legs: int, rank: Any, shifts: Any, powers: Any) -> tuple[list[int], Query]:
    """The query for the distinct components, and which of them each component is."""
    kept, exponents = checked_powers(powers, kept_labels((), legs))
    rank = checked_tensor_rank(
        whole_number(rank, "the rank", 0, MAX_TENSOR_RANK), len(kept), exponents
    )
    labels = _shifts(shifts, rank, legs, kept)
    distinct: dict[tuple[tuple[int, int], ...], int] = {}
    which = [
        distinct.setdefault(tuple(sorted(zip(indices, labels, strict=True))), len(distinct))
        for indices in product(range(AXES), repeat=rank)
    ]
    return which, Query(kept, Request(map(_moment, distinct), exponents))


def contraction_query(legs: int, vectors: Column, alpha: Any, shifts: Any, powers: Any) -> Query:
    kept, exponents = checked_powers(powers, kept_labels((), legs))
    alpha = whole_number(alpha, "alpha", 0, MAX_DIM_SHIFT)
    irrational = False
    if vectors.shared:  # a vector that comes twice makes the plan shorter
        components = _components(vectors.values)
        given = list(map(tuple, _exact(components)))
        irrational = any(map(any_irrational, components))
        distinct = list(dict.fromkeys(given))
        vectors, which = Column(list(map(list, distinct)), True), list(map(distinct.index, given))
    else:
        which = list(range(vectors.row_length or 0))
    checked_tensor_rank(len(which), len(kept), exponents)
    checked_tensor_rank(len(which) + 2 * alpha, len(kept), exponents)
    factors = zip((AXES + n for n in which), _shifts(shifts, len(which), legs, kept), strict=True)
    request = Request([_moment(factors, alpha)], exponents)
    return Query(kept, request, vectors=vectors, irrational=irrational)
