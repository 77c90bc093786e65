"""gg → HH through a top loop, from the Dirac traces of the notebook."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

from ..support import ROOT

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
