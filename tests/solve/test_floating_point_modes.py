"""Another library may change how the processor rounds."""

import ctypes
import ctypes.util
import platform
from contextlib import contextmanager

import numpy as np
import pytest

import golemmp as gm
from golemmp import pycollier

from ..support import assert_consistent

pytestmark = pytest.mark.skipif(
    (platform.system(), platform.machine()) != ("Linux", "x86_64"),
    reason="the constants of fesetround are those of x86-64 Linux",
)
MODES = {"upward": 0x800, "downward": 0x400, "to zero": 0xC00}
P2, M2 = np.c_[np.full(6, 3.0), np.zeros(6), 3 + np.geomspace(1e-9, 1, 6)], [1.0, 2.0, 0.5]
EVENT = [[5, 0, 0, 5], [5, 0, 0, -5], [5, 4.207355, 0, 2.701512], [5, -4.207355, 0, -2.701512]]


@contextmanager
def rounding(mode):
    libm = ctypes.CDLL(ctypes.util.find_library("m"))
    libm.fesetround(MODES[mode])
    try:
        yield
    finally:
        libm.fesetround(0)


def jobs(**options):
    events = gm.Event([EVENT] * 2, [0] * 4)
    return [
        *gm.Batch.from_invariants(P2, M2, **options).form_factor((2, 3, 3)),
        gm.Loop.from_invariants(P2[0], M2, **options).form_factor((2, 3, 3)),
        *gm.Batch.from_event(events, [1, 1, 1], [1, (2, 3), 4], **options).scalar(),
    ]


@pytest.mark.long
@pytest.mark.parametrize("mode", MODES)
def test_other_rounding_modes_give_the_digits(mode, kernels):
    right, plain = jobs(digits=30, backend="mpfr"), pycollier.c12(*P2[0], *M2)
    for digits in (10, 20):
        jobs(digits=digits, backend="auto")
        with rounding(mode):
            found, number = jobs(digits=digits, backend="auto"), pycollier.c12(*P2[0], *M2)
        assert abs(number / plain - 1) < 2e-10
        for a, b in zip(found, right, strict=True):
            assert a.digits == digits
            assert_consistent(a, b)


@pytest.mark.parametrize("mode", MODES)
def test_doubles_alone_refuse_them(mode, kernels):
    loop = gm.Loop.from_invariants(P2[-1], M2, backend="float64")
    loop.scalar()
    with rounding(mode), pytest.raises(gm.PrecisionError, match="round to nearest"):
        loop.scalar()
