"""gg → HH through a top loop, from the Dirac traces of the notebook; and six photons."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

import golemmp as gm
from golemmp._numbers.long_doubles import LONG_DOUBLES
from golemmp._numbers.steps import recorded_steps
from validation import six_photons

from ..support import ROOT, assert_consistent

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def notebook():
    pytest.importorskip("matplotlib")
    names = {}
    for cell in json.loads((ROOT / "notebooks" / "7_amplitude.ipynb").read_text("utf-8"))["cells"]:
        if "definitions" in cell["metadata"].get("tags", ()):
            exec("".join(cell["source"]), names)
    return SimpleNamespace(**names, events=names["make_events"](100))


def test_its_poles_cancel(notebook):
    parts = list(notebook.diagrams(notebook.events, notebook.IN_PLANE))
    amplitude = sum(parts)
    assert all((abs(box.single_pole) > 1e-2).all() for box in parts[1:])
    assert (abs(amplitude.single_pole) + abs(amplitude.double_pole) <= amplitude.error).all()
    assert (amplitude.error < 1e-9).all()


@pytest.mark.parametrize("gluon", [0, 1])
def test_it_is_gauge_invariant(notebook, gluon):
    events = notebook.events
    helicities = np.repeat(notebook.IN_PLANE + [[1j], [-1j]] * notebook.ACROSS, len(events), 0)
    shifted = helicities.copy()
    shifted[:, gluon] += events.momenta[:, gluon] / 300
    before, after = (list(notebook.diagrams(events, e)) for e in (helicities, shifted))
    assert np.median(abs((after[1] - before[1]).finite)) > 1e-3
    change = sum(after) - sum(before)
    assert (abs(change.finite) <= change.error).all()
    assert (change.error < 1e-9).all()


def test_it_meets_the_heavy_mass_limit(notebook):
    """With the terms of order 1/m² of the three form factors, so that the rest is of order 1/m⁴."""
    events, mass, higgs = notebook.events, 3000.0, notebook.HIGGS**2
    first, second = (
        sum(notebook.diagrams(events, polarisations, mass)).finite
        for polarisations in (notebook.IN_PLANE, notebook.ACROSS)
    )
    s, transverse = 4 * events.momenta[:, 0, 0] ** 2, events.momenta[:, 2, 1] ** 2
    triangle, box = 2 / 3 + 7 * s / (180 * mass**2), -2 / 3 - 7 * higgs / (30 * mass**2)
    rest = 0.02 * (s / mass**2) ** 2
    assert (abs((first + second) / 2 - (3 * higgs / (s - higgs) * triangle + box)) < rest).all()
    assert (abs((first - second) / 2 - 11 * transverse / (90 * mass**2)) < rest).all()


@pytest.mark.skipif(LONG_DOUBLES.bits < 64, reason="long doubles are doubles")
@pytest.mark.parametrize(
    ("helicities", "published"),
    [([1, 1, -1, -1, -1, -1], 11075.0401), ([1, -1, -1, 1, 1, -1], 7814.76209)],
)
def test_six_photons_have_their_digits_without_mpmath(helicities, published, monkeypatch):
    monkeypatch.setenv("GOLEMMP_KERNELS", "never")
    momenta = six_photons.nagy_soper_momenta()
    with recorded_steps() as steps:
        hexagons = six_photons.hexagons(*six_photons.diagrams(momenta, helicities))
    assert not steps["multiple precision"]
    assert (hexagons.digits == 10).all()
    assert six_photons.scaled_modulus(hexagons, momenta) == pytest.approx(published, rel=5e-9)


@pytest.mark.skipif(LONG_DOUBLES.bits < 64, reason="long doubles are doubles")
def test_a_small_gram_determinant_needs_no_samples_in_mpmath(kernels):
    """The reduction of this triangle loses more digits than 103 bits can spare."""
    offsets, masses = [[0, 0, 0, 0], [3, 1, 0, 2], [6, 2 + 2.0**-9, 0, 4]], [1, 2, 4]
    kinds = set()

    def numerator(q, mu2, v):
        kinds.add(q.dtype)
        return (v @ q) ** 4

    v = [[1.0, 2, 3, 5]]
    loop = gm.Loop.from_momenta(offsets, masses, digits=10, backend="auto", method="reduce")
    found = loop.integrate(numerator, rank=4, args=(np.array(v),))
    assert np.dtype(object) not in kinds
    assert found.digits == 10
    exact = gm.Loop.from_momenta(offsets, masses, digits=20, backend="mpmath")
    assert_consistent(found, exact.contracted([[1, -2, -3, -5]] * 4))
