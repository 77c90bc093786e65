"""An audit from start to end: ask, judge, group, shrink, ask afresh and prove."""

from __future__ import annotations

import re
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from random import Random

import numpy as np

from .._numbers.errors import InputError
from .._numbers.limits import MAX_RANK, listed, whole_number
from .._solve.progress import progress_bar
from .conventions import Convention, convention_of
from .families import random_point, with_form_factor
from .grouping import Group, grouped, kind_of
from .judging import Trial, distance, measure_noise, proved_value, right_values
from .libraries import Answer, Function, Program, Series
from .point import NAMES, Point
from .report import Fault, Report
from .shrinking import complexity, shrink

DEFAULT_COUNTS = {2: 800, 3: 2400, 4: 4800, 5: 400, 6: 200}
MOST_DIGITS, MOST_POINTS = 15, 10**6

_FIRST_BLOCK, _LARGEST_BLOCK = 20, 1000  # points whose right values are computed together
# A library that has not yet answered is given up after so many failures, or after two or more that
# took so many seconds.
_FAILED_STARTS, _SECONDS_AT_START = 100, 5
# A number of legs is given up after so many skips with no answer, or after deaths and hangs that
# took the time of so many timeouts.
_MOST_SKIPS, _MOST_TIMEOUTS = 500, 3
_SURE_FAULTS = 30  # after so many of a kind, only examples are tested for being rounding noise
_SHRINKING_STEPS = 2000  # for all groups together
_MOST_STEPS, _STEPS_OF_A_HANG = 200, 20  # for one group


@dataclass
class _Finding:
    """A group, and how far the work on its example has come."""

    group: Group
    example: Trial
    convention: Convention | None = None
    reproduced: bool | None = None
    proved: bool = False

    def fault(self) -> Fault:
        example, point, trials = self.example, self.example.point, self.group.trials
        names = [NAMES[legs] for legs in sorted({trial.point.legs for trial in trials})]
        return Fault(
            **asdict(point),
            got=example.answer.value,
            right=example.right,
            digits=example.digits,
            proved=self.proved,
            message=example.answer.message,
            count=len(trials),
            symptom=example.symptom or "digits",
            kinematics=", ".join(names + sorted(self.group.traits)),
            zero_gram=point.has_zero_gram,
            reproduced=self.reproduced,
            convention=str(self.convention or ""),
        )


class _OutOfSteps(Exception):
    pass


class Audit:
    """`report` tells what `run` has found, also if that was interrupted."""

    def __init__(
        self,
        library: Program | Function,
        legs: int | Iterable[int],
        rank: int,
        digits: int,
        count: int | None,
        seed: int,
    ) -> None:
        self._library, self._seed = library, seed
        self._rank = whole_number(rank, "rank", 0, MAX_RANK)
        self._digits = whole_number(digits, "digits", 1, MOST_DIGITS)
        self._counts = _shares(checked_legs(legs), count)
        self._trials: list[Trial] = []
        self._skipped: Counter[int] = Counter()
        self._answered: set[int] = set()  # numbers of legs
        self._seconds_lost: dict[int, float] = defaultdict(float)
        self._given_up: dict[int, str] = {}
        self._banner: set[str] = set()
        self._conventions: dict[int, Convention | None] = {}
        self._findings: list[_Finding] | None = None
        self._is_complete = False

    def run(self) -> None:
        """Raises InputError if nothing could be checked."""
        try:
            self._ask_all()
            if not self._answered:
                raise self._nothing_checked()
            self._learn_banner()
            self._findings = self._find()
            with progress_bar(len(self._findings), " examples", None) as bar:
                for finding in self._findings:
                    self._work_out(finding, _SHRINKING_STEPS // len(self._findings))
                    bar.update()
            self._is_complete = True
        finally:
            self._library.stop()

    def report(self) -> Report:
        checked = len(self._trials) if self._answered else 0
        findings = self._find() if self._findings is None and checked else self._findings or []
        faults = sorted((finding.fault() for finding in findings), key=lambda f: f.urgency)
        notes = [f"No more points of {n} legs were asked: {x}." for n, x in self._given_up.items()]
        notes += ["The audit was interrupted."] * (not self._is_complete)
        return Report(faults, checked, self._skipped.total(), self._digits, self._seed, notes)

    def _ask_all(self) -> None:
        sure: Counter[object] = Counter()
        with progress_bar(sum(self._counts.values()), " points", None) as bar:
            for block in self._blocks():
                first = len(self._trials)
                for point, right in block:
                    if point.legs not in self._given_up:
                        self._ask_and_count(point, right)
                    bar.update()
                for trial in self._trials[first:]:
                    if trial.may_be_noise and sure[kind := kind_of(trial)] < _SURE_FAULTS:
                        sure[kind] += trial.is_fault()

    def _blocks(self) -> Iterator[list[tuple[Point, Series]]]:
        """Points with their right values. Each block has all numbers of legs, in their shares."""
        draws = {legs: Random(f"{self._seed} {legs}") for legs in self._counts}
        left, size, total = dict(self._counts), _FIRST_BLOCK, sum(self._counts.values())
        seen: set[Point] = set()
        while left := {n: k for n, k in left.items() if k and n not in self._given_up}:
            places = {}
            for legs, number in left.items():
                share = min(number, 1 + size * self._counts[legs] // total)
                for n in range(share):
                    point = random_point(draws[legs], legs)
                    places[n / share, legs] = with_form_factor(draws[legs], point, self._rank)
            drawn = dict.fromkeys(places[place] for place in sorted(places))
            seen.update(points := [point for point in drawn if point not in seen])
            values = zip(points, right_values(points, self._digits), strict=True)
            block = [(point, value) for point, value in values if value]
            for point, _ in block:
                left[point.legs] -= 1
            size = min(3 * size, _LARGEST_BLOCK)
            yield block

    def _ask(self, point: Point, right: Series, is_patient: bool = False) -> Trial:
        answer = self._without_banner(self._library.ask(point, is_patient))
        return self._in_convention(Trial(point, answer, right, self._digits))

    def _ask_and_count(self, point: Point, right: Series) -> None:
        legs, began = point.legs, time.monotonic()
        trial = self._ask(point, right)
        outcome = trial.answer.outcome
        if outcome == "skipped":
            self._skipped[legs] += 1
            if self._skipped[legs] >= _MOST_SKIPS and legs not in self._answered:
                self._given_up[legs] = "the library skips them"
            return
        self._trials.append(trial)
        if outcome == "answered":
            self._answered.add(legs)
            return
        self._seconds_lost[legs] += time.monotonic() - began
        if self._seconds_lost[legs] > _MOST_TIMEOUTS * self._library.timeout:
            self._given_up[legs] = "the library failed to answer too often"
        if not (self._answered or self._skipped):
            failures, seconds = len(self._trials), sum(self._seconds_lost.values())
            if failures >= _FAILED_STARTS or (failures > 1 and seconds > _SECONDS_AT_START):
                raise self._nothing_checked()

    def _learn_banner(self) -> None:
        """A banner is what only a fresh process says, at a point that gave no trouble."""
        for legs in self._answered:
            answered = [t for t in self._trials if t.point.legs == legs and t.answer.is_value]
            quiet = min(answered, key=lambda t: (bool(t.symptom), len(t.answer.message)))
            self._library.stop()
            if (fresh := self._library.ask(quiet.point)).is_value:
                self._banner |= _gists(fresh.message) - _gists(quiet.answer.message)
        for trial in self._trials:
            trial.answer = self._without_banner(trial.answer)

    def _without_banner(self, answer: Answer) -> Answer:
        lines = [line for line in answer.message.splitlines() if _gists(line) - self._banner]
        return answer._replace(message="\n".join(lines))

    def _nothing_checked(self) -> InputError:
        if not self._trials:
            return InputError("nothing could be checked: the library skipped every point")
        point, (outcome, _, message) = self._trials[0].point, self._trials[0].answer
        what = {"died": "died", "hung": f"gave no answer in {self._library.timeout} s"}
        said = f" It said:\n{message}" if message else ""
        return InputError(
            f"nothing could be checked: at {point} the library "
            f"{what.get(outcome, 'gave an unusable answer')}. {self._library.hint}{said}"
        )

    def _in_convention(self, trial: Trial) -> Trial:
        """The trial with the library's convention undone, unless it is nearer as it stands."""
        if (convention := self._conventions.get(trial.point.legs)) and trial.symptom:
            value = tuple(convention.undone(np.array(trial.value), trial.point.rank).tolist())
            if distance(value, trial.right) < distance(trial.value, trial.right):
                return replace(trial, value=value)
        return trial

    def _find(self) -> list[_Finding]:
        overall = convention_of(self._trials)
        for legs in self._counts:  # a sign may depend on the number of legs
            own = [trial for trial in self._trials if trial.point.legs == legs]
            self._conventions[legs] = overall or convention_of(own)
        converted = [self._in_convention(trial) for trial in self._trials]
        explained = defaultdict(list)
        for trial, after in zip(self._trials, converted, strict=True):
            if trial.symptom and not after.symptom:
                explained[self._conventions[trial.point.legs]].append(trial)
        findings = []
        for convention, trials in explained.items():
            example = min(trials, key=lambda t: (t.point.has_zero_gram, complexity(t.point)))
            group = Group(kind_of(example), frozenset(), trials)
            findings.append(_Finding(group, example, convention))
        for group in grouped(converted):
            candidates = sorted(group.trials, key=lambda trial: complexity(trial.point))
            if group.kind.symptom == "hung":  # the later ones had less time, and may just be slow
                candidates = group.trials
            if fault := next(filter(Trial.is_fault, candidates), None):
                findings.append(_Finding(group, fault))
        return findings

    def _work_out(self, finding: _Finding, steps: int) -> None:
        """Shrinks the example if a fresh process fails at it too, and proves its right value."""
        if not finding.convention:
            confirmed = None
            if original := self._afresh(finding.example, is_patient=False):
                shrunk = self._shrunk(original, finding.group, steps)
                confirmed = self._afresh(shrunk, is_patient=True)
                if not confirmed and shrunk is not original:
                    confirmed = self._afresh(original, is_patient=True)
            finding.example, finding.reproduced = confirmed or finding.example, bool(confirmed)
        if right := proved_value(finding.example.point):
            finding.example, finding.proved = replace(finding.example, right=right), True

    def _afresh(self, trial: Trial, is_patient: bool) -> Trial | None:
        """The same question to a new process, if that shows the same symptom."""
        self._library.stop()
        again = replace(self._ask(trial.point, trial.right, is_patient), noise=trial.noise)
        return again if again.symptom == trial.symptom else None

    def _shrunk(self, example: Trial, group: Group, steps: int) -> Trial:
        """The group's kind and traits are kept, lest the example slip to another bug."""
        kind = kind_of(example)
        steps = min(steps, _STEPS_OF_A_HANG if kind.symptom == "hung" else _MOST_STEPS)

        def still_fails(point: Point) -> bool:
            nonlocal example, steps
            if point.has_zero_gram != kind.has_zero_gram or not group.traits <= point.traits:
                return False
            if (steps := steps - 1) < 0:
                raise _OutOfSteps
            if not (right := right_values([point], self._digits)[0]):
                return False
            trial = self._ask(point, right)
            if kind_of(trial) == kind:
                measure_noise([trial])
            if kind_of(trial) == kind:
                example = trial
            return example is trial

        with suppress(_OutOfSteps):
            shrink(example.point, still_fails)
        return example


def checked_legs(legs: int | Iterable[int]) -> list[int]:
    numbers = listed(legs, "legs") if isinstance(legs, Iterable) else [legs]
    if not numbers:
        raise InputError("legs is empty: give numbers from 2 to 6")
    return sorted({whole_number(number, "legs", 2, 6) for number in numbers})


def _shares(legs: list[int], count: int | None) -> dict[int, int]:
    """How many points each number of legs gets: `count` in all, in the default proportions."""
    shares = {n: DEFAULT_COUNTS[n] for n in legs}
    if count is not None:
        count, total = whole_number(count, "count", 1, MOST_POINTS), sum(shares.values())
        shares = {n: share * count // total for n, share in shares.items()}
        for n in sorted(legs, key=shares.__getitem__)[: count - sum(shares.values())]:
            shares[n] += 1
    return shares


def _gists(message: str) -> set[str]:
    """Its lines without their numbers, which in a banner may be dates or times."""
    return {re.sub(r"\d+", "", line) for line in message.splitlines()}
