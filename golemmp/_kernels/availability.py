"""Whether the kernel is worth loading. numba is imported only then."""

from __future__ import annotations

import importlib
import importlib.util
import os
import threading
import warnings
from collections.abc import Callable
from functools import cache

from .._base.errors import InputError

_LARGE_JOB = 0.25  # seconds that one call would take without it
_MANY_SMALL_JOBS = 3.0  # and that rescues have taken in all
_POLICIES = ("auto", "always", "never")
_LOADING = threading.Lock()

_seconds_spent = 0.0


def policy() -> str:
    given = os.environ.get("GOLEMMP_KERNELS") or "auto"
    if given not in _POLICIES:
        raise InputError(f"GOLEMMP_KERNELS is {given!r}; choose from {', '.join(_POLICIES)}")
    return given if _is_installed() else "never"


@cache
def _is_installed() -> bool:
    try:
        return importlib.util.find_spec("numba") is not None
    except (ImportError, ValueError):
        return False


def suits_job(seconds: float) -> bool:
    """For a call that is expected to take this long without the kernel."""
    return policy() == "always" or policy() == "auto" and seconds >= _LARGE_JOB


def spent_without(seconds: float) -> None:
    """Notes the time of a rescue that the kernel could have made."""
    global _seconds_spent
    _seconds_spent += seconds


def is_warm() -> bool:
    """Whether small jobs may use it too."""
    paid = _load.cache_info().currsize or _seconds_spent > _MANY_SMALL_JOBS
    return bool(paid) and policy() != "never"


def kernel() -> Callable[..., None] | None:
    """None if numba is missing or does not work."""
    with _LOADING:
        return _load() if _is_installed() else None


@cache
def _load() -> Callable[..., None] | None:
    try:
        run: Callable[..., None] = importlib.import_module(".machine", __package__).compiled()
    except Exception as error:
        warnings.warn(f"golemmp goes on without its kernel, as numba failed: {error}", stacklevel=2)
        return None
    return run
