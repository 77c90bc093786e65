"""An event never loses a pole in silence, alone or among many, in any frame."""

import math
import pickle
import warnings
from fractions import Fraction

import numpy as np
import pytest

import golemmp as gm
from validation.events import printed

from .test_event import PLAIN, boosted, events

MUON, ELECTRON = 0.1056583755, 0.00051099895


def warning_of(momenta, particle_m2, m2, legs=None, incoming=2, **options):
    """The text of the one warning, if any. Every way to ask must agree, and mark the point."""
    one = gm.Event(momenta, particle_m2, incoming)
    many = gm.Event([momenta] * 2, particle_m2, incoming)
    rows = gm.Event([momenta] * 2, [particle_m2] * 2, incoming)
    options["backend"] = "float64"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        loop = pickle.loads(pickle.dumps(gm.Loop.from_event(one, m2, legs, **options)))
        marks = [loop.scalar().doubtful]
        for event in (many, rows):
            marks += gm.Batch.from_event(event, m2, legs, **options).scalar().doubtful.tolist()
    assert marks == [bool(caught)] * 5
    if not caught:
        return None
    assert [warning.category for warning in caught] == [gm.OnShellWarning] * 3
    first, *others = (str(warning.message) for warning in caught)
    assert all(other.endswith(first) for other in others)
    return first


@pytest.mark.parametrize("noise", [1e-14, 1.08e-5**2, -3e-7, "1.0e-14"])
def test_a_mass_that_is_only_noise(noise):
    point = np.array(PLAIN) * 10.0, [noise, 0, 0, 0]
    assert "rounding noise" in warning_of(*point, [0, 0, 0], [1, 3, (2, 4)])
    assert not warning_of(*point, [0, 0, 0], [1, 3, (2, 4)], on_shell=0)
    assert not warning_of(*point, [0, 0, 0], [2, 3, (1, 4)])
    assert not warning_of(*point, [4, 4, 4], [1, 3, (2, 4)])


@pytest.mark.parametrize("m2", [ELECTRON**2, 0.000511**2, MUON**2, Fraction(1, 10**14)])
def test_a_light_particle_at_the_lhc_is_no_noise(m2):
    assert not warning_of(np.array(PLAIN) * 1400.0, [0, 0, m2, m2], [0, 0, 0], [3, 4, (1, 2)])


def decay(stated, model, **options):
    p = math.sqrt(450**2 - stated**2)
    momenta = [[900, 0, 0, 0], [450, 0, 0, p], [450, 0, 0, -p]]
    m2 = [810000, stated**2, stated**2]
    return warning_of(momenta, m2, [model**2, model**2, 0], incoming=1, **options)


@pytest.mark.parametrize(
    "masses",
    [(0.10566, MUON), (0.106, MUON), (0.000511, ELECTRON), (173, 173.3), (4.7, 4.7012),
     (float(np.float32(1.777)), 1.77686), (math.sqrt(0.0112), MUON)],
)  # fmt: skip
def test_a_mass_that_is_the_other_rounded(masses):
    assert "same squared mass" in decay(*masses)
    assert "same squared mass" in decay(*masses[::-1])
    assert not decay(*masses, on_shell=1e-2)


def test_a_light_mass_with_the_noise_of_its_momentum():
    assert "same squared mass" in decay(math.sqrt(ELECTRON**2 + 1.2345e-10), ELECTRON)
    assert not decay(0, ELECTRON)


@pytest.mark.parametrize("masses", [(172.5, 173.3), (4.7, 4.75), (80.379, 80.419), (173, 174)])
def test_masses_that_plainly_differ(masses):
    assert not decay(*masses)


def bottom_pair(rapidity):
    e, c, s = math.hypot(6, 4.7), math.cosh(rapidity), math.sinh(rapidity)
    rest = np.array([[e, 0, 0, e], [e, 0, 0, -e], [e, 6, 0, 0], [e, -6, 0, 0]])
    return rest @ np.array([[c, 0, 0, s], [0, 1, 0, 0], [0, 0, 1, 0], [s, 0, 0, c]])


@pytest.mark.parametrize(
    "written",
    [
        lambda p: p,
        lambda p: p.astype(np.float32),
        lambda p: printed(p, 7).tolist(),
        lambda p: p.round(4),
    ],
)
def test_a_wrong_mass_that_a_boost_hides(written):
    momenta, loop = written(bottom_pair(5.5)), ([0, 0, 0], [1, 2, (3, 4)])
    assert "takes the squared mass" in warning_of(momenta, [0, 0, 4.7, 4.7], *loop)
    assert not warning_of(momenta, [0, 0, 4.7**2, 4.7**2], *loop)


@pytest.mark.parametrize("rapidity", [0, 1.5, 3, 4.5, 6, 7.5])
def test_a_wrong_mass_is_refused_or_doubted_in_every_frame(rapidity):
    with pytest.raises((gm.InputError, gm.OnShellWarning), match="particle 3"):
        gm.Loop.from_event(gm.Event(bottom_pair(rapidity), [0, 0, 22.0, 4.7**2]), [0] * 4)


@pytest.mark.parametrize("kind", ["flat", "soft", "collinear"])
@pytest.mark.parametrize("gamma", [1, 100])
def test_rounding_alone_is_never_doubted(kind, gamma):
    momenta = boosted(events(100, [4.8, 4.8, 0, 0], kind), gamma)
    for given in (momenta, momenta.astype(np.float32), printed(momenta, 7).astype(float)):
        assert not gm.Event(given, [0, 0, 4.8**2, 4.8**2, 0, 0])._floats.strained.any()
