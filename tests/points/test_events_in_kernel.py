"""The kernel finds the point that exact numbers find, to as many doubles as it is asked for."""

import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest

import golemmp as gm
from golemmp._numbers.multi_double import UNIT
from golemmp._numbers.steps import recorded_steps
from validation.events import TOP, printed

from ..support import assert_consistent
from .test_event import boosted, events

pytest.importorskip("numba")
pytestmark = pytest.mark.long


@pytest.fixture(autouse=True)
def kernel(monkeypatch):
    monkeypatch.setenv("GOLEMMP_KERNELS", "always")


def mixed(masses):
    kinds = "flat", "soft", "collinear", "planar"
    momenta = np.concatenate([events(6, masses, kind) for kind in kinds])
    return np.concatenate([momenta, boosted(momenta, 3), boosted(momenta, 40)])


def assert_within(parts, errors, exact):
    for own, error, number in zip(parts.T, errors, exact, strict=True):
        assert abs(sum(map(Fraction, own)) - number) <= error * UNIT


@pytest.mark.parametrize("width", [3, 4])
@pytest.mark.parametrize("masses", [[0, 0], [173.3, 173.3], [0, 0, 0], [4.8, 4.8, 91.2, 0]])
@pytest.mark.parametrize("decay", [False, True])
def test_invariants_and_offsets_are_within_their_errors(masses, decay, width):
    momenta, m2 = mixed(masses), [0, 0, *np.square(masses)]
    if decay:
        momenta, m2 = np.hstack([momenta[:, :2].sum(1)[:, None], momenta[:, 2:]]), [1e6, *m2[2:]]
    # Rounded, so that any other choice of the move would show.
    event = gm.Event(printed(momenta, 11).astype(float), m2, incoming=2 - decay)
    table = gm.Batch.from_event(event, [1] * len(m2))._points
    narrow, wide = table.as_floats(True), table.in_limbs(np.arange(len(event)), width)
    assert wide.usable.mean() > 0.8
    for n in np.flatnonzero(wide.usable):
        loop = gm.Loop.from_event(event[n], [1] * len(m2))
        assert_within(np.array(narrow.p2[:, n].parts), narrow.p2_errors[:, n], loop.p2)
        for head, tail, exact in (
            (wide.p2, wide.p2_tail, loop.p2),
            (wide.offsets, wide.offset_tail, loop.offsets.T.ravel()),
        ):
            *parts, errors = np.array([*head.parts, *tail])[..., n].reshape(7, -1)
            assert_within(np.array(parts), errors, exact)
    assert wide.p2_tail[-1].max() <= 2.0 ** (101 - 50 * width) * narrow.p2_errors.max()


@pytest.mark.parametrize(
    ("masses", "kind", "digits"), [([0] * 3, "collinear", 13), ([0, 0], "flat", 30)]
)
@pytest.mark.parametrize("question", ["form_factor", "contracted", "pinched"])
def test_hard_events_and_many_digits_need_no_exact_numbers(
    masses, kind, digits, question, monkeypatch
):
    legs = len(masses) + 2
    event = gm.Event(events(60, masses, kind), [0] * legs)

    def ask(integrals):
        if question == "contracted":
            return integrals.contracted([[1, 2, 0.5, 0], [3, 0, 1, 1]])
        return integrals.form_factor([2, 3], pinch=[1] * (question == "pinched"))

    with recorded_steps() as steps:
        found = ask(gm.Batch.from_event(event, [TOP] * legs, digits=digits))
    assert not steps["exact minors"]
    for n in range(0, 60, 4):
        right = ask(gm.Loop.from_event(event[n], [TOP] * legs, digits=digits + 8, backend="mpfr"))
        assert_consistent(found[n], right)


@pytest.mark.filterwarnings("ignore::golemmp.FailedPointsWarning")
@pytest.mark.parametrize("change", ["text", "mass", "symmetric", "failed"])
def test_what_doubles_do_not_hold_is_not_widened(change):
    momenta, m2 = events(9, [173.3] * 2), [0, 0, TOP, TOP]
    if change == "text":
        momenta = printed(momenta, 12)
    elif change == "mass":
        m2 = [0, 0, "30032.89", "30032.89"]
    elif change == "symmetric":  # t = u, but for a move of 1e-16
        momenta[:, 2:, 1:] = np.array([[1, 0, 0], [-1, 0, 0]]) * np.sqrt(500**2 - TOP)
    else:
        momenta[0] *= [2, 1, 1, 1]
    event = gm.Event(momenta, m2)
    found = gm.Batch.from_event(event, [1e4] * 4, digits=36).scalar()
    assert list(found.failures) == [0] * (change == "failed")
    assert_consistent(found[8], gm.Loop.from_event(event[8], [1e4] * 4, digits=45).scalar())


def test_events_alone_load_no_numba(monkeypatch):
    monkeypatch.delenv("GOLEMMP_KERNELS")
    code = """
import sys, golemmp as gm
p = [[5, 0, 0, 5], [5, 0, 0, -5], [5, 3, 0, 4], [5, -3, 0, -4]]
gm.Event([p] * 1000, [0] * 4)
gm.Loop.from_event(gm.Event(p, [0] * 4), [1] * 4, digits=10, backend="auto").scalar()
sys.exit("numba" in sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
