"""Runs installed copies of other libraries, through the two small drivers in this folder."""

import math
import subprocess
import tempfile
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

_FOLDER = tempfile.TemporaryDirectory()
_LIBRARIES = {"collier": "collier", "oneloop": "avh_olo"}


@cache
def _driver(name: str, installed: Path) -> Path:
    """`installed` holds the library and its module files."""
    program, source = Path(_FOLDER.name, name), Path(__file__).with_name(f"time_{name}.f90")
    links = [f"-I{installed}", f"-L{installed}", f"-Wl,-rpath,{installed}", f"-l{_LIBRARIES[name]}"]
    subprocess.run(["gfortran", "-O2", source, "-o", program, *links], check=True)
    return program


def _run(
    name: str, installed: Path, p2: NDArray, m2: NDArray, mu2: float, rank: int, offsets: NDArray
) -> NDArray:
    given, found = Path(_FOLDER.name, "points"), Path(_FOLDER.name, "found")
    sizes = np.array([m2.shape[-1], rank, len(p2), len(offsets)], np.int32)
    numbers = [p2, np.broadcast_to(m2, (len(p2), m2.shape[-1])), offsets]
    parts = [sizes, np.float64(mu2), *(np.array(x, complex, order="C") for x in numbers)]
    given.write_bytes(b"".join(part.tobytes() for part in parts))
    command = [_driver(name, installed), given, found]
    subprocess.run(command, check=True, capture_output=True, cwd=_FOLDER.name)
    return np.fromfile(found, complex)


def collier(
    installed: Path, p2: NDArray, m2: NDArray, mu2: float, rank: int
) -> tuple[float, NDArray]:
    """Seconds a point, and the finite parts of all coefficients to this rank.

    Rank 0 calls the plain scalar functions, such as `B0_cll`.
    """
    found = _run("collier", installed, p2, m2, mu2, rank, np.zeros(0))
    return found[0].real, found[1:].reshape(len(p2), -1)


def collier_contracted(
    installed: Path, p2: NDArray, m2: NDArray, mu2: float, offsets: NDArray, vectors: NDArray
) -> NDArray:
    """The finite part of its tensor, contracted with (points, rank, 4) in extended precision."""
    rank = vectors.shape[1]
    found = _run("collier", installed, p2, m2, mu2, rank, offsets[:, 1:])
    shape = (len(p2), *[rank + 1] * 4)
    tensors = found[-math.prod(shape) :].reshape(shape).astype(np.clongdouble)
    lowered = vectors.astype(np.clongdouble) * [1, -1, -1, -1]
    return sum(
        tensors[(slice(None), *(indices.count(mu) for mu in (3, 2, 1, 0)))]
        * lowered[:, range(rank), indices].prod(1)
        for indices in product(range(4), repeat=rank)
    ).astype(complex)


def oneloop(installed: Path, p2: NDArray, m2: NDArray) -> NDArray:
    """Seconds a box, in double and in quadruple precision."""
    return _run("oneloop", installed, p2, m2, 1, 0, np.zeros(0)).real
