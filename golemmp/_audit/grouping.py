"""Sorts faults into groups, each named by the traits that best predict it."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from .judging import Trial

Traits = frozenset[str]
_PRICE_OF_A_TRAIT = 0.7  # a further trait must raise the score by the inverse of this


class Kind(NamedTuple):
    """What the faults of a group always share."""

    symptom: str | None
    is_flagged: bool
    legs: int
    has_zero_gram: bool


class Group(NamedTuple):
    kind: Kind
    traits: Traits
    trials: list[Trial]


def kind_of(trial: Trial) -> Kind:
    is_flagged = trial.symptom in ("value", "pole") and bool(trial.answer.message)
    return Kind(trial.symptom, is_flagged, trial.point.legs, trial.point.has_zero_gram)


def grouped(trials: Sequence[Trial]) -> Iterator[Group]:
    faults = defaultdict(list)
    passed: dict[tuple[int, bool], Counter[Traits]] = defaultdict(Counter)
    for trial in trials:
        if trial.symptom:
            faults[kind_of(trial)].append(trial)
        else:
            passed[trial.point.legs, trial.point.has_zero_gram][trial.point.traits] += 1
    for kind, left in faults.items():
        right = _counted(passed[kind.legs, kind.has_zero_gram])
        # Silent wrong values are split most finely, as each may be a bug of its own.
        is_silent = kind.symptom in ("value", "pole") and not kind.is_flagged
        splits = (1 if kind.has_zero_gram else 3) if is_silent else 0
        while left:
            wrong = _counted(Counter(trial.point.traits for trial in left))
            # The score is the number of faults with these traits, times their share of such points.
            scores = {
                traits: n * n / (n + right[traits]) * _PRICE_OF_A_TRAIT ** len(traits)
                for traits, n in wrong.items()
                if splits or n == len(left)
            }
            best = max(scores, key=lambda traits: (scores[traits], sorted(traits)))
            yield Group(kind, best, [trial for trial in left if best <= trial.point.traits])
            left, splits = [trial for trial in left if not best <= trial.point.traits], splits - 1


def _counted(points: Counter[Traits]) -> Counter[Traits]:
    """How many of the points have each choice of up to two traits."""
    counts: Counter[Traits] = Counter()
    for traits, number in points.items():
        for size in range(3):
            for choice in combinations(traits, size):
                counts[frozenset(choice)] += number
    return counts
