"""`golemmp bindings`: writes the sources for C and Fortran, or a driver for `golemmp audit`."""

from __future__ import annotations

from importlib import resources
from pathlib import Path

from .._numbers.errors import InputError

_BINDINGS = ("golemmp.h", "golemmp.c", "golemmp.f90")
DRIVERS = {
    "looptools": ("driver_protocol.f90", "looptools_driver.f90"),
    "collier": ("driver_protocol.f90", "collier_driver.f90"),
    "oneloop": ("driver_protocol.f90", "oneloop_driver.f90"),
    "qcdloop": ("qcdloop_driver.cc",),
    "golem95": ("driver_protocol.f90", "golem95_driver.f90"),
}


def write_sources(folder: Path, driver: str | None) -> list[Path]:
    """Writes the bindings, or else this library's driver and its Makefile. Returns the files."""
    shipped = resources.files("golemmp") / "_bindings"
    if driver is None:
        sources = {name: (shipped / name).read_bytes() for name in _BINDINGS}
    else:
        sources = {name: (shipped / "drivers" / name).read_bytes() for name in DRIVERS[driver]}
        makefile = (shipped / "drivers" / "Makefile").read_bytes()
        _protect_other_makefile(folder, first_line=makefile.splitlines()[0])
        sources["Makefile"] = makefile.replace(b"@NAME@", driver.encode())
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in sources.items():
        (folder / name).write_bytes(text)
    return [folder / name for name in sources]


def _protect_other_makefile(folder: Path, first_line: bytes) -> None:
    """A user's own makefile must not be overwritten, nor be run by `make` in place of ours."""
    for name in ("GNUmakefile", "makefile", "Makefile"):
        path = folder / name
        if path.exists() and not path.read_bytes().startswith(first_line):
            raise InputError(f"{path} was not written by golemmp; give the driver its own folder")
