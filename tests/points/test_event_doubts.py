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


@pytest.mark.parametrize("noise", [1e-14, 1.08e-5**2, 1e-4**2, -3e-7, "1.0e-14"])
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


ROUNDINGS = [
    lambda p: printed(p, 11).astype(float),
    lambda p: printed(p, 7).astype(float),
    lambda p: p.astype(np.float32),
]


@pytest.mark.parametrize("rounded", ROUNDINGS)
@pytest.mark.parametrize(("mass", "advice"), [(0, "rounding noise"), (1.777, "same squared mass")])
@pytest.mark.parametrize("digits", [17, 11])
def test_masses_that_were_computed_from_rounded_momenta(rounded, mass, advice, digits):
    momenta = rounded(boosted(events(1, [mass, mass]), 2)[0])
    p = momenta[2:] if digits == 17 else momenta[2:].astype(float)
    squares = p[:, 0] ** 2 - (p[:, 1:] ** 2).sum(1)
    if digits < 17:  # as a file states them
        squares = printed(np.sqrt(np.abs(squares)), digits).astype(float) ** 2
    loop = [mass**2, 0, mass**2], [3, 4, (1, 2)]
    assert advice in warning_of(momenta, [0, 0, *squares], *loop)


@pytest.mark.parametrize("mass", [ELECTRON, MUON, 0.1396, 1.5])
def test_a_real_mass_that_the_momenta_do_not_resolve_is_no_noise(mass):
    momenta, single = boosted(events(1, [mass, mass]), 3)[0].astype(np.float32), np.float32(mass)
    for m2 in (mass**2, single * single, float(single) ** 2):
        assert not warning_of(momenta, [0, 0, m2, m2], [0, 0, 0], [3, 4, (1, 2)])


def test_a_long_mass_that_is_not_its_momentum_s_square_was_typed():
    proton = 0.93827208816
    momenta = boosted(events(1, [proton, proton]), 3)[0].astype(np.float32)
    assert not warning_of(momenta, [0, 0, proton**2, proton**2], [0, 0, 0], [3, 4, (1, 2)])


@pytest.mark.parametrize("rounded", [np.copy, *ROUNDINGS])
def test_a_pair_that_is_parallel_but_for_rounding(rounded):
    p = boosted(events(1, [0, 0]), 2)[0]
    point = rounded(np.vstack([p[:3], 0.37 * p[3], 0.63 * p[3]])), [0] * 5
    assert "parallel" in warning_of(*point, [0, 0, 0], [(1, 2), 3, (4, 5)])
    assert not warning_of(*point, [0, 0, 0], [1, 2, (3, 4, 5)])


def test_particles_that_are_made_exactly_parallel_are_not_doubted():
    momenta = np.outer([1, 0.15, 0.3, 0.55], events(1, [0, 0])[0, 2])
    assert not warning_of(momenta, [0] * 4, [0, 0], [(1, 2), (3, 4)], incoming=1)


def test_a_failed_point_is_not_doubted():
    momenta = events(2, [0, 0])
    momenta[1, 3] *= 2
    batch = gm.Batch.from_event(gm.Event(momenta, [1e-14, 0, 0, 0]), [0] * 4, backend="float64")
    with pytest.warns(gm.FailedPointsWarning), pytest.warns(gm.OnShellWarning):
        assert batch.scalar().doubtful.tolist() == [True, False]


@pytest.mark.parametrize("mass", [ELECTRON, MUON, 1.777])
def test_a_mass_for_its_square_in_a_hard_event(mass):
    momenta, loop = events(1, [mass, mass])[0], ([mass**2, 0, mass**2], [3, 4, (1, 2)])
    assert "takes the squared mass" in warning_of(momenta, [0, 0, mass, mass], *loop)
    assert not warning_of(momenta, [0] * 4, *loop)
    assert not warning_of(events(1, [0, 0])[0], [0, 0, mass**2, mass**2], *loop)
