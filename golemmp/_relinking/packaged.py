"""Reads the C and Fortran files that the package ships."""

from __future__ import annotations

from importlib import resources


def packaged(path: str) -> str:
    """The text of a file, by its path below `_bindings`."""
    return (resources.files("golemmp") / "_bindings" / path).read_text(encoding="utf-8")
