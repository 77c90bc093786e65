"""The texts of the C and Fortran sources, each by its file's name."""

from __future__ import annotations

import os
import re
import sys
from pathlib import Path

from . import golem95, looptools
from .interpreter_in_c import interpreters
from .packaged import packaged

LIBRARIES = {"looptools": looptools.sources, "golem95": golem95.sources}
DRIVERS = {
    "looptools": ("driver_protocol.f90", "looptools_driver.f90"),
    "collier": ("driver_protocol.f90", "collier_driver.f90"),
    "oneloop": ("driver_protocol.f90", "oneloop_driver.f90"),
    "qcdloop": ("qcdloop_driver.cc",),
    "golem95": ("driver_protocol.f90", "golem95_driver.f90"),
}


def bindings_sources() -> dict[str, str]:
    return {
        "golemmp.h": packaged("golemmp.h"),
        "golemmp.c": _joined_c(),
        "golemmp.f90": packaged("golemmp.f90"),
    }


def core_sources() -> dict[str, str]:
    """What a library compiles in. `core.mk` defines CORE_OBJECTS and their rules."""
    sources = {name: packaged(name) for name in ("golemmp.h", "golemmp_direct.h", "core.mk")}
    return sources | {"golemmp.c": _own_command() + _joined_c()}


def library_sources(library: str) -> dict[str, str]:
    """The stand-in for one of `LIBRARIES`."""
    return core_sources() | LIBRARIES[library]()


def driver_sources(library: str) -> dict[str, str]:
    """The program through which an audit calls one of `DRIVERS`."""
    sources = {name: packaged(f"drivers/{name}") for name in DRIVERS[library]}
    return sources | {"Makefile": packaged("drivers/Makefile").replace("@NAME@", library)}


def _joined_c() -> str:
    """golemmp.c with the files that it includes, so that a program needs only that one."""

    def included(line: re.Match[str]) -> str:
        return interpreters() if line[1] == "interpreters.c" else packaged(line[1])

    return re.sub(r'#include "(\w+\.c|golemmp_direct\.h)"\n', included, packaged("golemmp.c"))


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
