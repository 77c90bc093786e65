"""How results are computed: the keywords that every constructor shares."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ._errors import InputError
from ._exact import Rational, to_rational
from ._limits import MAX_DIGITS, shown, whole_number

BACKENDS = ("mpmath", "mpfr", "float64", "auto")
METHODS = ("auto", "reduce", "integral")
_DOUBLE_DIGITS = 15


@dataclass(frozen=True)
class Settings:
    digits: int
    backend: str
    method: str

    @classmethod
    def checked(cls, digits: Any, backend: Any, method: Any) -> Settings:
        for name, value, choices in (("backend", backend, BACKENDS), ("method", method, METHODS)):
            if not isinstance(value, str) or value not in choices:
                raise InputError(f"{name} is {shown(value)}; choose from {', '.join(choices)}")
        return cls(whole_number(digits, "digits", 1, MAX_DIGITS), backend, method)

    @property
    def in_doubles(self) -> bool:
        """Whether doubles are tried first, and can hold the results."""
        return self.backend == "float64" or self.backend == "auto" and self.digits <= _DOUBLE_DIGITS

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
