"""Loads the kernel, if the extra `fast` is there and works. Nothing else starts numba."""

from __future__ import annotations

import importlib
import importlib.util
import os
import threading
import warnings
from functools import cache
from typing import Any

from .._numbers.errors import InputError

_POLICIES = ("auto", "always", "never")
_LOADING = threading.Lock()
_loaded: list[Any] = []  # what loading gave, once it has been tried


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


def kernel() -> Any:
    """The module `machine`; None if numba is missing, switched off or broken, or has no FMA."""
    if not _loaded:
        with _LOADING:
            _loaded[:] = _loaded or [_load() if _is_installed() else None]
    return _loaded[0]


def interpreter(limbs: int, lanes: int) -> int:
    """An interpreter's address. It is compiled, or read from numba's cache, on first use."""
    machine = kernel()
    with _LOADING:
        return int(machine.interpreter_for(limbs, lanes).address)


def _load() -> Any:
    try:
        if importlib.import_module("numba").config.DISABLE_JIT:
            return None
        machine = importlib.import_module(".machine", __package__)
        if policy() != "always" and not machine.has_fused_multiply_add():
            return None
        machine.driver()
    except Exception as error:
        warnings.warn(f"golemmp goes on without its kernel, as numba failed: {error}", stacklevel=2)
        return None
    return machine


def _after_fork() -> None:
    """Turns the kernel off in a child that was forked while another thread loaded or compiled it.

    That thread does not exist in the child, so numba's own locks would never be released.
    """
    if _LOADING.locked():
        _loaded[:] = [None]


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
