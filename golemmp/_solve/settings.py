"""How results are computed: the keywords that every constructor shares."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from .._numbers.accuracy import DOUBLE_DIGITS
from .._numbers.errors import InputError
from .._numbers.exact import Rational, to_rational
from .._numbers.gamma_series import CONVENTIONS
from .._numbers.limits import MAX_DIGITS, MAX_ORDER, checked_flag, shown, whole_number
from .._plan.sheets import SHEETS

BACKENDS = ("mpmath", "mpfr", "float64", "auto", "arb")
METHODS = ("auto", "reduce", "integral")
_WIDE_DIGITS = 55  # the most that the kernel can reach
_STABLE_DIGITS = 8  # up to four legs, the stable routes nearly always reach these in doubles


@dataclass(frozen=True)
class Settings:
    digits: int
    backend: str
    method: str
    order: int = 0
    convention: str = "r_gamma"
    sheet: str | None = None
    analytic: bool = False

    @classmethod
    def checked(
        cls,
        digits: Any,
        backend: Any,
        method: Any,
        order: Any,
        convention: Any,
        sheet: Any = None,
        analytic: Any = False,
    ) -> Settings:
        for name, value, choices in (
            ("backend", backend, BACKENDS),
            ("method", method, METHODS),
            ("convention", convention, CONVENTIONS),
            ("sheet", SHEETS[0] if sheet is None else sheet, SHEETS),
        ):
            if not isinstance(value, str) or value not in choices:
                raise InputError(f"{name} is {shown(value)}; choose from {', '.join(choices)}")
        digits = whole_number(digits, "digits", 1, MAX_DIGITS)
        order = whole_number(order, "order", 0, MAX_ORDER)
        return cls(
            digits, backend, method, order, convention, sheet, checked_flag(analytic, "analytic")
        )

    @cached_property
    def goal(self) -> int | None:
        """The digits that every result must have. Doubles alone have no goal."""
        return None if self.backend == "float64" else self.digits

    def counts_stable_routes(self, legs: int) -> bool:
        """Whether the stable routes in doubles come before any rescue."""
        return self.method == "auto" and self.digits <= _STABLE_DIGITS and legs <= 4

    @property
    def fits_doubles(self) -> bool:
        """Whether doubles can hold the results."""
        return self.backend == "float64" or self.backend == "auto" and self.digits <= DOUBLE_DIGITS

    @property
    def fits_the_kernel(self) -> bool:
        return self.backend == "auto" and self.method != "integral" and self.digits <= _WIDE_DIGITS

    @cached_property
    def may_use_kernel(self) -> bool:
        return self.fits_doubles or self.fits_the_kernel

    @property
    def precise_backend(self) -> str:
        return "mpfr" if self.backend == "auto" else self.backend


def checked_tolerance(on_shell: Any) -> Rational | None:
    if on_shell is None:
        return None
    tolerance = to_rational(0 if on_shell is False else on_shell, "on_shell")
    if not 0 <= tolerance < 1:
        raise InputError(
            f"on_shell is a relative tolerance, from 0 to below 1, not {shown(on_shell)}"
        )
    return tolerance
