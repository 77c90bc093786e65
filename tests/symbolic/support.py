import pytest

import golemmp as gm

from ..support import mp

sympy = pytest.importorskip("sympy")
pytest.importorskip("flint")
gs = pytest.importorskip("golemmp.symbolic")

eps = gs.eps
s, t, a, b, c, m2, mu2 = sympy.symbols("s t a b c m2 mu2")


def number(x, digits=25):
    """A sympy expression without symbols, in the tests' own precision."""
    return mp.mpc(*(str(part) for part in sympy.N(x, digits).as_real_imag()))


def direct(integral, point=(), **keywords):
    """The same integral from the numerical engine."""
    numbers = [sympy.expand(x.xreplace(dict(point))) for x in integral.args]
    return getattr(gm.looptools, type(integral).__name__)(*numbers, backend="mpfr", **keywords)


def assert_close(found, wanted, digits):
    found, wanted = ([mp.mpc(x) for x in side] for side in (found, wanted))
    scale = max(map(abs, wanted)) or 1
    worst = max(abs(x - y) for x, y in zip(found, wanted, strict=True))
    assert worst <= scale / mp.mpf(10) ** digits, (found, wanted)
