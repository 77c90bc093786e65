"""`golemmp bindings`: writes the bindings, a library to relink with, or a driver for an audit."""

from __future__ import annotations

from pathlib import Path

from .._numbers.errors import InputError

_MAKEFILES = "GNUmakefile", "makefile", "Makefile"
_OUR_FIRST_LINE = "# Written by golemmp bindings.\n"


def write_sources(folder: Path, sources: dict[str, str]) -> list[Path]:
    """Writes each text under its name, and returns the files."""
    if "Makefile" in sources:
        _protect_other_files(folder, sources)
        sources = sources | {"Makefile": _OUR_FIRST_LINE + sources["Makefile"]}
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in sources.items():
        (folder / name).write_text(text, encoding="utf-8")
    return [folder / name for name in sources]


def _protect_other_files(folder: Path, sources: dict[str, str]) -> None:
    """A user's files must not be overwritten, nor their makefile be run in place of ours."""
    at_risk = _MAKEFILES if (folder / "Makefile").exists() else (*_MAKEFILES, *sources)
    for path in (folder / name for name in at_risk):
        if path.exists() and not path.read_bytes().startswith(_OUR_FIRST_LINE.encode()):
            raise InputError(f"{path} was not written by golemmp; name a folder of its own")
