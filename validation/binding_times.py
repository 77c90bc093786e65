"""Times each call of the C bindings, in turn with the same call in Python."""

import ctypes
import os
import shlex
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import golemmp as gm

from .events import TOP, rambo
from .timing import RANDOM, fresh_points, seconds

POINTS, ROUNDS, DIGITS = 10, 101, 10

Call = Callable[[int], Any]  # for the point of this number


def _launcher(folder: Path) -> Path:
    """Runs the package that is being timed, whichever `golemmp` is on the PATH."""
    path, root = folder / "golemmp", str(Path(gm.__file__).parents[1])
    command = shlex.join(["env", f"PYTHONPATH={root}", sys.executable, "-m", "golemmp"])
    path.write_text(f'#!/bin/sh\nexec {command} "$@"\n')
    path.chmod(0o755)
    return path


@contextmanager
def _compiled() -> Iterator[Callable[..., None]]:
    """Calls a function of the C by name, with one handle."""
    with tempfile.TemporaryDirectory() as folder:
        launcher = _launcher(Path(folder))
        subprocess.run([launcher, "bindings", folder], check=True, capture_output=True)
        command = ["cc", "-O2", "-shared", "-fPIC", "golemmp.c", "-o", "c.so"]
        subprocess.run(command, cwd=folder, check=True)
        c = ctypes.CDLL(str(Path(folder, "c.so")))
        c.golemmp_open.restype = ctypes.c_void_p
        handle, values = ctypes.c_void_p(c.golemmp_open()), (ctypes.c_double * 1000)()

        def call(name: str, *arguments: Any) -> None:
            status = getattr(c, f"golemmp_{name}")(handle, *arguments, DIGITS, values)
            assert status == 0

        try:
            with mock.patch.dict(os.environ, GOLEMMP_EXECUTABLE=str(launcher)):
                yield call
        finally:
            c.golemmp_close(handle)


def _calls(c: Callable[..., None]) -> dict[str, tuple[Call, Call]]:
    p2, m2 = fresh_points("complex_box", POINTS)
    s = np.array(
        [gm.Loop.from_invariants(*x, 1, 10, "float64").s for x in zip(p2, m2, strict=True)]
    )
    momenta, vectors = rambo(RANDOM, POINTS, [0, 0]), RANDOM.normal(size=(POINTS, 2, 4)) + 0j
    arrays = p2, m2, s, momenta, vectors
    at = [[np.ascontiguousarray(x[n]).ctypes for x in arrays] for n in range(POINTS)]
    p2, m2, s, momenta, vectors = (x.tolist() for x in arrays)
    one, labels = ctypes.c_double(1), np.array([2, 3], np.intc).ctypes
    zeros, tops = np.zeros(4).ctypes, np.full(4, TOP + 0j).ctypes
    options = 1.0, DIGITS, "auto"

    def of_event(n: int) -> gm.Loop:
        return gm.Loop.from_event(gm.Event(momenta[n], [0.0] * 4), [TOP] * 4, None, *options)

    return {
        "One form factor of a box": (
            lambda n: c("form_factor", 4, *at[n][:2], one, 0, 2, labels),
            lambda n: gm.Loop.from_invariants(p2[n], m2[n], *options).form_factor((2, 3)),
        ),
        "The same from `s_mat`": (
            lambda n: c("form_factor_s", 4, at[n][2], 0, one, 0, 2, labels),
            lambda n: gm.Loop(s[n], *options).form_factor((2, 3)),
        ),
        "All 46 to rank 4": (
            lambda n: c("form_factors", 4, *at[n][:2], one, 4),
            lambda n: gm.Loop.from_invariants(p2[n], m2[n], *options).form_factors(4, origin=1),
        ),
        "A contracted tensor of an event": (
            lambda n: c("contracted", 4, at[n][3], zeros, 2, 4, None, tops, one, 2, at[n][4]),
            lambda n: of_event(n).contracted(vectors[n]),
        ),
    }


def _mean_seconds(call: Call) -> float:
    return sum(seconds(lambda n=n: call(n)) for n in range(POINTS)) / POINTS


def bindings() -> None:
    print("| A call | The first from C, ms | Warm from C, µs | Warm in Python, µs |")
    print("|---|---|---|---|")
    # Each process would load the kernel at a time of its own.
    with mock.patch.dict(os.environ, GOLEMMP_KERNELS="always"), _compiled() as c:
        for name, calls in _calls(c).items():
            first = seconds(lambda calls=calls: calls[0](0))
            runs = [[_mean_seconds(call) * 1e6 for call in calls] for _ in range(ROUNDS)]
            ours, own = map(statistics.median, zip(*runs, strict=True))
            print(f"| {name} | {first * 1e3:.0f} | {ours:.0f} | {own:.0f} |", flush=True)
