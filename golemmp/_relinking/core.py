"""The sources that every program needs, and the writing of a folder of sources."""

from __future__ import annotations

import importlib
import os
import re
import sys
from importlib import resources
from pathlib import Path

from .interpreter_in_c import interpreters

LIBRARIES = ("looptools", "golem95")


def core_sources() -> dict[str, str]:
    """What a library compiles in, by file name. `core.mk` defines CORE_OBJECTS and their rules."""
    sources = {name: _packaged(name) for name in ("golemmp.h", "golemmp_direct.h", "core.mk")}
    return sources | {"golemmp.c": _own_command() + _joined_c()}


def write_sources(folder: Path, library: str | None) -> list[Path]:
    """Writes the bindings, or the stand-in for one of `LIBRARIES`, and returns the files."""
    if library:
        sources = core_sources() | importlib.import_module(f".{library}", __package__).sources()
    else:
        names = "golemmp.h", "golemmp_direct.h", "golemmp.f90"
        sources = {name: _packaged(name) for name in names} | {"golemmp.c": _joined_c()}
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in sources.items():
        (folder / name).write_text(text, encoding="utf-8")
    return [folder / name for name in sources]


def _packaged(name: str) -> str:
    return (resources.files("golemmp") / "_bindings" / name).read_text(encoding="utf-8")


def _joined_c() -> str:
    """golemmp.c with the files that it includes, so that a program needs only that one."""

    def included(line: re.Match[str]) -> str:
        return interpreters() if line[1] == "interpreters.c" else _packaged(line[1])

    return re.sub(r'#include "(\w+\.c)"\n', included, _packaged("golemmp.c"))


def _own_command() -> str:
    """The C that names this very golemmp, whatever the PATH and the PYTHONPATH of a later run."""
    root = str(Path(__file__).resolve().parents[2])
    script = (
        f"import sys; sys.path[:1] = [] if {root!a} in sys.path[1:] else [{root!a}]; "
        "from golemmp._cli.main import main; sys.exit(main())"
    )
    words = ", ".join(map(_c_string, (sys.executable, "-c", script)))
    return f"#define GOLEMMP_COMMAND {words}\n"


def _c_string(text: str) -> str:
    """A question mark is escaped too, as two of them may start a trigraph."""
    letters = (
        chr(byte) if 32 <= byte < 127 and byte not in b'"\\?' else f"\\{byte:03o}"
        for byte in os.fsencode(text)
    )
    return '"' + "".join(letters) + '"'
