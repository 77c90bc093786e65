"""The names that golem95 and LoopTools give to form factors."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

from .._numbers.errors import InputError
from .._numbers.limits import MAX_RANK, shown
from .._plan.form_factors import HIGHEST_RANK, sign_and_halves
from .._solve.queries import Query, form_factor_query, parameter_query, table_query


@dataclass(frozen=True)
class GolemName:
    legs: int
    metrics: int
    rank: int

    @property
    def label_count(self) -> int:
        return self.rank - 2 * self.metrics


def golem_name(name: str) -> GolemName | None:
    """A letter for the metric tensors, the legs and the rank: a56, b42, f410."""
    match = re.fullmatch(r"([a-u])([1-6])(0|[1-9][0-9]?)", name.lower())
    if not match:
        return None
    found = GolemName(int(match[2]), ord(match[1]) - ord("a"), int(match[3]))
    defined = found.rank <= HIGHEST_RANK.get(found.legs, MAX_RANK)
    return (
        found
        if defined and found.label_count >= 0 and (found.legs < 6 or not found.metrics)
        else None
    )


@dataclass(frozen=True)
class Coefficient:
    """A Passarino-Veltman coefficient, or its derivative by p²."""

    legs: int
    metrics: int
    labels: tuple[int, ...]
    derivative: bool = False

    def query(self) -> Query:
        if not self.derivative:
            return form_factor_query(self.legs, self.labels, self.metrics, (), None)
        # ∂F/∂p² = -z_1 z_2, and a derivative by F lowers the dimension by two.
        factor = sign_and_halves(self.metrics, self.labels)
        return parameter_query(self.legs, (*self.labels, 1, 2), self.metrics - 1, (), factor)


def coefficient_name(name: str) -> Coefficient | None:
    """An id such as cc12, dd0012 or dbb0, or a function such as C0, B11 or DB00."""
    match = re.fullmatch(r"(?:(d)bb?|([a-f])\2?)(0*)([1-5]*)", name.lower())
    if not match:
        return None
    legs = 2 if match[1] else ord(match[2]) - ord("a") + 1
    zeros, labels = len(match[3]), tuple(int(index) + 1 for index in match[4])
    is_scalar = zeros == 1 and not labels
    if not (is_scalar or (zeros % 2 == 0 and (zeros or labels))) or max(labels, default=1) > legs:
        return None
    return Coefficient(legs, zeros // 2, labels, bool(match[1]))


def function_named(name: str, has_labels: bool) -> GolemName | Coefficient:
    """What the `function` of a record means.

    A name such as C112 is both LoopTools' coefficient and golem95's tadpole of rank 12. In every
    such case golem95's function takes labels and LoopTools' takes none, so the labels decide.
    """
    golem, coefficient = golem_name(name), coefficient_name(name)
    named = (golem or coefficient) if has_labels else (coefficient or golem)
    if named is None:
        raise InputError(f"{shown(name)} is not a function: write, for example, C0, dd0012 or a34")
    return named


def checked_id(name: Any, function: str, legs: int) -> Coefficient:
    coefficient = coefficient_name(name.strip()) if isinstance(name, str) else None
    if coefficient is None or coefficient.legs != legs:
        raise InputError(
            f"{shown(name)} is no id of {function}: it takes {coefficient_id(legs, 0, ())[:2]!r}, "
            f"then '0' or pairs of zeros and indices up to {legs - 1}"
        )
    return coefficient


def coefficient_id(legs: int, metrics: int, labels: tuple[int, ...]) -> str:
    indices = "00" * metrics + "".join(str(label - 1) for label in labels)
    return "abcdef"[legs - 1] * 2 + (indices or "0")


def coefficient_ids(legs: int, rank: int) -> list[str]:
    return [coefficient_id(legs, *key) for key in table_query(legs, rank, 1, ())[0]]
