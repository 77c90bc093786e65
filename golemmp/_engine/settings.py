"""How results are computed: the keywords that every constructor shares."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from .._base.errors import InputError
from .._base.limits import MAX_DIGITS, MAX_ORDER, shown, whole_number
from .._numbers.exact import Rational, to_rational
from .._numbers.gamma_series import CONVENTIONS

BACKENDS = ("mpmath", "mpfr", "float64", "auto", "arb")
METHODS = ("auto", "reduce", "integral")
DOUBLE_DIGITS = 15
_WIDE_DIGITS = 55  # the most that the kernel can prove


@dataclass(frozen=True)
class Settings:
    digits: int
    backend: str
    method: str
    order: int = 0
    convention: str = "r_gamma"

    @classmethod
    def checked(
        cls, digits: Any, backend: Any, method: Any, order: Any, convention: Any
    ) -> Settings:
        for name, value, choices in (
            ("backend", backend, BACKENDS),
            ("method", method, METHODS),
            ("convention", convention, CONVENTIONS),
        ):
            if not isinstance(value, str) or value not in choices:
                raise InputError(f"{name} is {shown(value)}; choose from {', '.join(choices)}")
        digits = whole_number(digits, "digits", 1, MAX_DIGITS)
        return cls(digits, backend, method, whole_number(order, "order", 0, MAX_ORDER), convention)

    @property
    def fits_doubles(self) -> bool:
        """Whether doubles are tried first, and can hold the results."""
        return self.backend == "float64" or self.backend == "auto" and self.digits <= DOUBLE_DIGITS

    @property
    def fits_the_kernel(self) -> bool:
        return self.backend == "auto" and self.method != "integral" and self.digits <= _WIDE_DIGITS

    @property
    def allows_one_call(self) -> bool:
        """Whether a single point may go from its numbers to its answer in the kernel."""
        return self.fits_the_kernel or self.backend == "float64" and self.method != "integral"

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
