"""What a function's name says about its integral."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

from .._api.function_names import coefficient_id, coefficient_name
from .._exact.form_factors import form_factor_weight
from .._exact.geometry import Labels
from .._numbers.errors import InputError
from .._numbers.limits import MAX_DIM_SHIFT, MAX_ORDER, MAX_RANK
from .._numbers.subsets import pairs

MAX_LEGS = 4
_NAME = re.compile(r"([A-D]{1,2}[0-9]+)((?:_d[1-9]0?)*)(_finite|_eps[1-9][0-9]?)?")


@dataclass(frozen=True)
class Name:
    """A coefficient of LoopTools, differentiated by some of its arguments."""

    legs: int
    metrics: int = 0
    labels: Labels = ()
    slopes: tuple[int, ...] = ()  # those arguments, counted from 1 and sorted
    power: int | None = None  # of ε, if it stands for that term of the integral alone

    def __post_init__(self) -> None:
        rank = len(self.labels) + 2 * self.metrics
        for what, size, limit in (
            ("the rank", rank, MAX_RANK),
            ("the order of the derivative", len(self.slopes), MAX_DIM_SHIFT),
            ("the power of ε", self.power or 0, MAX_ORDER),
        ):
            if size > limit:
                raise InputError(f"{what} is {size}, past the limit of {limit}")

    @classmethod
    def read(cls, text: str) -> Name | None:
        """C0012, DB0, C0_d2_d4, D0_finite or B0_eps1."""
        match = _NAME.fullmatch(text)
        found = match and coefficient_name(match[1])
        if not match or not found or found.legs > MAX_LEGS:
            return None
        slopes = [1] * found.derivative + [int(n) for n in match[2].split("_d")[1:]]
        power = None if not match[3] else 0 if match[3] == "_finite" else int(match[3][4:])
        labels = tuple(sorted(found.labels))
        name = cls(found.legs, found.metrics, labels, tuple(sorted(slopes)), power)
        return name if max(slopes, default=0) <= name.arguments else None

    @property
    def invariants(self) -> int:
        return len(pairs(self.legs))

    @property
    def arguments(self) -> int:
        return self.invariants + self.legs

    def differentiated(self, argument: int) -> Name:
        return replace(self, slopes=tuple(sorted((*self.slopes, argument))))

    def parameter_integral(self, one: Any) -> tuple[Any, int, Labels]:
        """(w, k, P) such that this is w·I^(4+2k-2ε)[P].

        ∂F/∂m_j² = z_j and ∂F/∂p_ij² = -z_i z_j, and a derivative by F makes I^D into -I^(D-2).
        """
        weight, labels = form_factor_weight(one, self.metrics, self.labels), list(self.labels)
        for argument in self.slopes:
            if argument > self.invariants:
                weight, labels = -weight, [*labels, argument - self.invariants]
            else:
                labels += [j + 1 for j in pairs(self.legs)[argument - 1]]
        return weight, self.metrics - len(self.slopes), tuple(sorted(labels))

    @property
    def _plain(self) -> str:
        return coefficient_id(self.legs, self.metrics, self.labels)[1:].upper()

    @property
    def _by_momentum(self) -> bool:
        return self.legs == 2 and self.slopes == (1,)

    def __str__(self) -> str:
        slopes = "".join(f"_d{n}" for n in self.slopes)
        term = "" if self.power is None else f"_eps{self.power}" if self.power else "_finite"
        return ("D" + self._plain if self._by_momentum else self._plain + slopes) + term

    @property
    def latex(self) -> str:
        text = f"{self._plain[0]}_{{{self._plain[1:]}}}"
        if self.power is not None:
            text += f"^{{({self.power})}}" if self.power else r"^{\mathrm{fin}}"
        if self._by_momentum:
            return f"{text[0]}'{text[1:]}" if self.power is None else f"{{{text[0]}'}}{text[1:]}"
        return "".join(rf"\partial_{{{n}}} " for n in self.slopes) + text
