"""Checks the arguments of a method, and turns them into a request."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations_with_replacement, product
from typing import Any

from ._errors import InputError
from ._exact import ZERO
from ._form_factors import INSTEAD, sign_and_halves
from ._limits import (
    MAX_DIM_SHIFT,
    MAX_RANK,
    MAX_RESULTS,
    MAX_TENSOR_RANK,
    MAX_TENSOR_TERMS,
    listed,
    whole_number,
)
from ._recursion import Labels
from ._requests import Combination, FormFactor, Moment, ParameterIntegral, Quantity, Request

Key = tuple[int, Labels]

HIGHEST_RANK = {5: 6, 6: 7}
_NOTHING = ParameterIntegral(0, (), ZERO)


@dataclass(frozen=True)
class Query:
    kept: Labels  # the user's labels of the propagators that are not pinched
    request: Request
    combinations: Sequence[Combination] = ()  # none, one for all points, or one for each

    @property
    def results(self) -> int:
        return 1 if self.combinations else len(self.request.quantities)

    def combination(self, point: int) -> Combination | None:
        return self.combinations[point % len(self.combinations)] if self.combinations else None

    def part(self, points: slice) -> Query:
        if len(self.combinations) <= 1:
            return self
        return Query(self.kept, self.request, self.combinations[points])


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


def require_parameter_integrals(legs: int, what: str) -> None:
    if legs > 4:
        raise InputError(
            f"{what} is defined for up to 4 legs, and this has {legs}; pinch some propagators, "
            "or call form_factor() or tensor() instead"
        )


def form_factor_query(legs: int, labels: Any, metrics: Any, pinch: Any, powers: Any) -> Query:
    labels, kept = checked_labels(labels, legs), kept_labels(pinch, legs)
    metrics = whole_number(metrics, "metrics", 0, MAX_RANK // 2)
    extra: list[int] = []
    if powers is not None:
        given = [
            whole_number(power, "a power", 0, MAX_DIM_SHIFT) for power in listed(powers, "powers")
        ]
        if len(given) != legs:
            raise InputError(f"powers needs one entry for each of the {legs} propagators")
        kept = tuple(label for label in kept if given[label - 1])
        if not kept:
            raise InputError("the powers leave no propagator")
        extra = [label for label in kept for _ in range(given[label - 1] - 1)]
    _require_defined(len(kept), len(labels) + 2 * metrics, metrics)
    inner = positions((*labels, *extra), kept)
    quantity: Quantity
    if inner is None:
        quantity = _NOTHING
    elif not extra:
        quantity = FormFactor(metrics, inner)
    else:
        require_parameter_integrals(len(kept), "a raised power")
        whole_number(len(extra), "the sum of the powers beyond 1", 0, MAX_DIM_SHIFT)
        # Each extra power of propagator j is -z_j, two dimensions lower.
        factor = sign_and_halves(metrics, (*labels, *extra))
        factor /= math.prod(math.factorial(extra.count(label)) for label in kept)
        quantity = ParameterIntegral(metrics - len(extra), inner, factor)
    return Query(kept, Request([quantity]))


def parameter_query(legs: int, labels: Any, dim_shift: Any, pinch: Any) -> Query:
    kept = kept_labels(pinch, legs)
    inner = positions(checked_labels(labels, legs), kept)
    k = whole_number(dim_shift, "dim_shift", -MAX_DIM_SHIFT, MAX_DIM_SHIFT)
    require_parameter_integrals(len(kept), "parameter_integral")
    return Query(kept, Request([_NOTHING if inner is None else ParameterIntegral(k, inner)]))


def table_query(legs: int, max_rank: Any, origin: Any, pinch: Any) -> tuple[tuple[Key, ...], Query]:
    kept, rank = kept_labels(pinch, legs), whole_number(max_rank, "max_rank", 0, MAX_RANK)
    _require_defined(len(kept), rank, 0)
    return _table(kept, rank, None if origin is None else whole_number(origin, "origin", 1, legs))


@lru_cache(maxsize=64)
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


def checked_shifts(shifts: Any, rank: int, legs: int) -> tuple[int, ...]:
    """For each factor the label a of q + r_a, or 0 for q itself."""
    if shifts is None:
        return (0,) * rank
    given = listed(shifts, "shifts")
    if len(given) != rank:
        raise InputError(f"shifts needs one label for each of the {rank} loop momenta")
    return tuple(0 if label is None else whole_number(label, "a shift", 1, legs) for label in given)


def checked_tensor_rank(rank: Any, legs: int) -> int:
    rank = whole_number(rank, "the rank", 0, MAX_RANK)
    if math.comb(rank + legs + 3, rank) > MAX_TENSOR_TERMS:
        highest = max(r for r in range(rank) if math.comb(r + legs + 3, r) <= MAX_TENSOR_TERMS)
        raise InputError(f"rank {rank} is past the limit of {highest} for a tensor of {legs} legs")
    return int(rank)


def tensor_query(legs: int, rank: Any, shifts: Any) -> tuple[list[int], Query]:
    """The query for the distinct components, and which of them each component is."""
    rank = checked_tensor_rank(whole_number(rank, "the rank", 0, MAX_TENSOR_RANK), legs)
    labels = checked_shifts(shifts, rank, legs)
    distinct: dict[tuple[tuple[int, int], ...], int] = {}
    which = [
        distinct.setdefault(tuple(sorted(zip(indices, labels, strict=True))), len(distinct))
        for indices in product(range(4), repeat=rank)
    ]
    moments = (
        Moment(
            tuple(index for index, label in factors if not label),
            tuple(factor for factor in factors if factor[1]),
        )
        for factors in distinct
    )
    return which, Query(kept_labels((), legs), Request(moments))
