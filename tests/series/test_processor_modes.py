"""Arithmetic on series keeps its errors when another library has changed the processor's modes."""

import ctypes
import operator
import platform
import random
from contextlib import contextmanager
from fractions import Fraction

import numpy as np
import pytest

import golemmp as gm
from golemmp import looptools as lt
from golemmp._series.expansion import Expansion

from ..support import mp

pytestmark = pytest.mark.skipif(
    (platform.machine(), platform.libc_ver()[0]) != ("x86_64", "glibc"),
    reason="the modes are set through glibc's fenv_t for x86-64",
)
# The bits of the register MXCSR.
FLUSHING = {"flush to zero": 0x8000, "denormals are zero": 0x40, "both": 0x8040}
MODES = {"usual": 0, "down": 0x2000, "up": 0x4000, "towards zero": 0x6000, **FLUSHING}
OPERATIONS = [
    *((f, f) for f in (operator.add, operator.sub, operator.mul, operator.truediv)),
    (lambda a, b: b / a, lambda a, b: b / a),
    (lambda a, b: (a * b).imag * 1e300, lambda a, b: (a * b).imag * 1e300),
    (lambda a, b: a * b * 1e-300, lambda a, b: a * b * 1e-300),
    (lambda a, b: abs(a), lambda a, b: abs(a)),
    (lambda a, b: np.log(a), lambda a, b: mp.log(a)),
    (lambda a, b: np.exp(a), lambda a, b: mp.exp(a)),
    (lambda a, b: a * Fraction(1, 3), lambda a, b: a / 3),
]


@contextmanager
def processor(bits):
    libm, saved = ctypes.CDLL("libm.so.6"), (ctypes.c_uint32 * 8)()
    libm.fegetenv(saved)
    libm.fesetenv((ctypes.c_uint32 * 8)(*saved[:7], saved[7] | bits))
    try:
        yield
    finally:
        libm.fesetenv(saved)


def exact_series(numbers):
    """Of doubles with no error, so that all of a result's error is from the arithmetic."""
    zero, none = np.zeros(len(numbers)), np.zeros(len(numbers), bool)
    expansion = Expansion((zero + 0j, zero + 0j, numbers), (zero,) * 3, np.full(len(numbers), 15))
    return gm.Laurent._made(expansion, gm.eps._marks._replace(rescued=none, doubtful=none))


@pytest.mark.parametrize("mode", MODES)
def test_each_result_is_within_its_error_or_has_failed(mode):
    draw = random.Random(mode)

    def numbers():
        scales = [1, 1, 1, 100, 1e-160, 1e-150, 1e154, 1e160, 1e-307, 1e-312, 1e307, 8e307]
        sizes = draw.choices(scales, k=60)
        return np.array([complex(draw.uniform(-2, 2), draw.uniform(-2, 2)) * x for x in sizes])

    for operation, reference in OPERATIONS:
        a, b = numbers(), numbers()
        series = exact_series(a)
        with processor(MODES[mode]):
            result = operation(series, b)
        assert len(result.failures) < 45
        for n in set(range(len(a))) - result.failures.keys():
            right = reference(mp.mpc(a[n]), mp.mpc(b[n]))
            assert abs(mp.mpc(result.finite[n]) - right) <= float(result.error[n]), (a[n], b[n])


@pytest.mark.parametrize("mode", FLUSHING)
def test_an_underflow_is_never_exact(mode):
    bubble = lt.B0(9.0, 1, 2, backend="float64")
    small, precise, subnormal = bubble * 1e-310, lt.B0(9, 1, 2, digits=20), 1e-310
    with processor(FLUSHING[mode]):
        results = [bubble * 1e-160 * 1e-150 * 1e300, small * 1e300, (small + 0 * precise) * 1e300]
        try:
            results.append(precise * subnormal * 1e300)
        except gm.PrecisionError as error:
            assert mode != "flush to zero" and "subnormal" in str(error)
    for result in results:
        assert abs(result.finite - precise.finite * 1e-10) <= result.error + 1e-22
