"""The arguments that all constructors share, written once."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypedDict, TypeVar

from .._solve.settings import Settings

_Constructor = TypeVar("_Constructor", bound=Callable[..., Any])


@dataclass(frozen=True)
class LoopOptions:
    """
    mu2: The scale μ² of dimensional regularisation.
    digits: Each coefficient is within 10^-digits of the largest one up to its order.
    backend: "mpmath", "mpfr" or "auto"; "float64", which reports the digits that it reached; or
        "arb", which proves them.
    method: "reduce" or "integral" forces a route.
    on_shell: The relative tolerance within which an invariant is put on shell. By default only
        the rounding noise of floats is removed.
    order: The highest power of ε.
    convention: What the results leave out: "r_gamma", "gamma", "msbar" or "bare".
    progress: Forces the progress bar on or off.
    sheet: Needed where a complex invariant makes some Im S_ij < 0. "continued" is the value at
        Re p² + i0, continued straight to p². For a bubble with real masses, "first" is the
        conjugate of the value at conj p².
    analytic: At a Landau or Coulomb point, give the value in dimensional regularisation.
    """

    mu2: Any = 1
    digits: int = 32
    backend: str = "mpmath"
    _: KW_ONLY
    method: str = "auto"
    on_shell: Any = None
    order: int = 0
    convention: str = "r_gamma"
    progress: bool | None = None
    sheet: str | None = None
    analytic: bool = False

    @property
    def settings(self) -> Settings:
        accuracy = self.digits, self.backend, self.method
        return Settings.checked(*accuracy, self.order, self.convention, self.sheet, self.analytic)


@dataclass(frozen=True)
class BatchOptions(LoopOptions):
    """
    executor: A `concurrent.futures.Executor` that spreads the work.
    """

    digits: int = 10
    backend: str = "auto"
    executor: Executor | None = None


class LoopKeywords(TypedDict, total=False):
    mu2: Any
    digits: int
    backend: str
    method: str
    on_shell: Any
    order: int
    convention: str
    progress: bool | None
    sheet: str | None
    analytic: bool


class BatchKeywords(LoopKeywords, total=False):
    executor: Executor | None


def taking(options: type[LoopOptions]) -> Callable[[_Constructor], _Constructor]:
    """Spells out a constructor's *arguments and **keywords, in its signature and its docstring."""

    def decorate(constructor: _Constructor) -> _Constructor:
        signature = inspect.signature(constructor)
        own = list(signature.parameters.values())[:-2]
        shared = inspect.signature(options).parameters.values()
        constructor.__signature__ = signature.replace(parameters=[*own, *shared])  # type: ignore[attr-defined]
        lines = [
            line
            for kind in options.__mro__[-2::-1]
            for line in inspect.cleandoc(kind.__doc__ or "").splitlines()
        ]
        described = "".join(f"\n    {line}" for line in lines)
        text = inspect.cleandoc(constructor.__doc__ or "")
        constructor.__doc__ = text.replace("\n\n>>>", described + "\n\n>>>", 1)
        return constructor

    return decorate
