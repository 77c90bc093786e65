"""LoopTools' ids and functions, from which its headers and entry points are written."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from .._api.function_names import coefficient_ids

LETTERS = "ABCDE"
RANKS = (2, 3, 4, 5, 4)
DERIVATIVES = ("dbb0", "dbb1", "dbb00", "dbb11", "dbb001")
SLOTS = 3  # the finite part, the single pole and the double pole


def ids(legs: int) -> list[str]:
    """In the order of LoopTools' arrays: within a rank, the most metrics come first."""

    def place(id: str) -> tuple[int, str]:
        return 0 if id[2:] == "0" else len(id[2:]), id

    found = sorted(coefficient_ids(legs, RANKS[legs - 1]), key=place)
    return [*found, *DERIVATIVES * (legs == 2)]


@dataclass(frozen=True)
class Function:
    """A function of the invariants and the squared masses, which are all real or all complex."""

    name: str
    legs: int
    is_complex: bool
    form: str
    """One of get, put (all slots), scalar (its three slots), i (takes an id) and named."""
    id: str = ""

    @property
    def symbol(self) -> str:
        return f"{self.name.lower()}_"

    @property
    def arguments(self) -> list[str]:
        invariants = range(1, self.legs * (self.legs - 1) // 2 + 1)
        return [f"lt_p{n}" for n in invariants] + [f"lt_m{n + 1}" for n in range(self.legs)]


def functions() -> Iterator[Function]:
    for legs, letter in enumerate(LETTERS, 1):
        forms = {f"{letter}get": "get", f"{letter}put": "put", f"{letter}0i": "i"}
        forms |= {f"{letter}putnocache": "put"} if legs <= 2 else {f"{letter}0nocache": "scalar"}
        for suffix in "", "C":
            for name, form in forms.items():
                yield Function(name + suffix, legs, bool(suffix), form)
            for id in ids(legs) if legs <= 2 else ids(legs)[:1]:
                name = "D" * (id in DERIVATIVES) + letter + id.lstrip("abcde")
                yield Function(name + suffix, legs, bool(suffix), "named", id)


def caches() -> Iterator[tuple[int, str, str]]:
    """The number of each cache in the common block, from 0, with its letter and suffix."""
    for number in range(2 * len(LETTERS)):
        yield number, LETTERS[number // 2], "C" * (number % 2)
