"""Momenta as generators give them."""

import json
from fractions import Fraction

import numpy as np
import pytest

import golemmp as gm
from golemmp._numbers.subsets import pairs
from validation.events import TOP, printed, rambo

from ..support import ROOT, assert_consistent, assert_digits, distance, dot, size

PRINTED = [
    json.loads(line) for line in (ROOT / "tests/data/printed_events.jsonl").read_text().splitlines()
]
PLAIN = [[5, 0, 0, 5], [5, 0, 0, -5], [5, 3, 0, 4], [5, -3, 0, -4]]


def events(count, masses, kind="flat"):
    return rambo(np.random.default_rng(len(masses)), count, masses, kind)


def boosted(momenta, gamma):
    direction, energy, p = np.array([2, -1, 2]) / 3, momenta[..., :1], momenta[..., 1:]
    along, speed = (p @ direction)[..., None], np.sqrt(1 - gamma**-2)
    moved = p + direction * ((gamma - 1) * along + gamma * speed * energy)
    return np.concatenate([gamma * (energy + speed * along), moved], -1)


def assert_exact(event, m2, incoming=2, within=0):
    p = event.momenta
    assert not (p[:incoming].sum(0) - p[incoming:].sum(0)).any()
    assert max(abs(dot(x, x) - Fraction(m)) for x, m in zip(p, m2, strict=True)) <= within


@pytest.mark.parametrize("record", PRINTED, ids=lambda record: record["what"])
@pytest.mark.parametrize("kind", [str, float])
def test_printed_events_have_their_poles(record, kind):
    momenta = np.array(record["momenta"]).astype(kind).tolist()
    one, many = gm.Event(momenta, record["particle_m2"]), gm.Event([momenta], record["particle_m2"])
    assert_digits(
        gm.Loop.from_event(one, record["m2"], mu2=record["mu2"], digits=8).scalar(),
        record,
        record["digits"],
    )
    assert_digits(
        gm.Batch.from_event(many, record["m2"], mu2=record["mu2"]).scalar()[0],
        record,
        record["digits"],
    )


@pytest.mark.parametrize("digits", [7, 11, 17])
@pytest.mark.parametrize("mass", [0, 173.3])
@pytest.mark.parametrize("legs", [4, 5, 6])
def test_rounded_events_match_their_unrounded_values(legs, mass, digits):
    masses = [0] * (legs - 4) + [mass] * 2
    particle_m2, m2 = [0, 0, *np.square(masses)], [0] * (legs - 1) + [mass**2]
    momenta = events(12, masses)
    rounded = gm.Event(printed(momenta, digits).astype(float), particle_m2)
    assert rounded.moved.max() < 20 * 10.0 ** -min(digits, 15)
    right, found = (
        np.array(gm.Batch.from_event(event, m2, mu2=1e4, digits=11).scalar().coefficients)
        for event in (gm.Event(momenta, particle_m2), rounded)
    )
    assert right[0].all()
    # Small invariants magnify the rounding of the momenta.
    assert (abs(found / right - 1)[0] < max(10.0 ** (3 - digits), 1e-10)).all()
    assert (abs(found - right).max(0) < max(10.0 ** (3 - digits), 1e-10) * abs(right).max(0)).all()


def test_no_textbook_event_loses_half_its_double_pole():
    momenta = events(5000, [0, 0])
    series = gm.Batch.from_event(gm.Event(momenta, [0] * 4), [0] * 4).scalar()
    p = momenta[:, 1] - momenta[:, 2]
    assert np.allclose(series.double_pole * 1e6 * dot(p.T, p.T), 4, rtol=1e-8)


@pytest.mark.parametrize("kind", ["flat", "soft", "collinear", "planar"])
@pytest.mark.parametrize("masses", [[0] * 3, [4.8, 4.8, 91.2, 0], [0] * 10])
def test_the_move_is_exact_small_and_the_same_for_one_point_and_many(masses, kind):
    m2 = [0, 0, *np.square(masses)]
    given = printed(events(6, masses, kind), 8).astype(float)
    many = gm.Event(given, m2)
    for n, one in enumerate(many):
        assert_exact(one, m2)
        assert one.moved == pytest.approx(many.moved[n], rel=1e-9)
        assert np.allclose(one.momenta.astype(float), many.momenta[n], rtol=1e-15, atol=1e-20)
        # Each particle keeps its own digits, however soft.
        assert (abs(many.momenta[n] - given[n]).max(1) < 1e-6 * given[n, :, 0]).all()


@pytest.mark.parametrize("gamma", [1, 3, 300])
@pytest.mark.parametrize("masses", [[80.4, 4.8], [0, 0], [0.5, 30, 200]])
def test_decays_of_any_masses_and_boost(masses, gamma):
    products, m2 = events(5, masses)[:, 2:], [1e6, *np.square(masses)]
    momenta = boosted(np.concatenate([products.sum(1, keepdims=True), products], 1), gamma)
    many = gm.Event(printed(momenta, 9).astype(float), m2, incoming=1)
    assert many.moved.max() < 1e-7
    # With no massless particle a square root is needed, to 1,400 bits.
    assert_exact(many[0], m2, incoming=1, within=Fraction(1, 10**400) * any(masses))
    loop = gm.Loop.from_event(many[0], [0, 1e4, 3e4, 0][: len(m2)], digits=14)
    assert loop.p2[: len(m2)] == tuple(map(Fraction, m2))
    assert_digits(gm.Batch.from_event(many, loop.m2).form_factor([2])[0], loop.form_factor([2]), 10)


def test_exact_momenta_stay_and_two_particles_share_one():
    assert gm.Event(PLAIN, [0] * 4).moved == 0
    flows = np.array(PLAIN) * [[1], [1], [-1], [-1]]
    assert (gm.Event(flows, [0] * 4, incoming=None).momenta == flows).all()
    assert gm.Event([[2, 0, 0, 0], [1, 0, 0, 0], [1, 0, 0, 0]], [4, 1, 1], 1).moved == 0
    line = gm.Event([[2.2360679, 0, 1, 0], [2.236068, 0, 1, 0]], [4, 4], incoming=1)
    assert_exact(line, [4, 4], incoming=1)


@pytest.mark.long
@pytest.mark.parametrize("masses", [[0, 0, 0], [173.3, 173.3, 125]])
def test_the_point_is_the_same_at_any_precision_and_in_any_back_end(masses):
    beams = [0, 0] if not masses[0] else [1e-3, 1e-3]
    event = gm.Event(printed(events(1, masses), 7)[0].tolist(), [*beams, *np.square(masses)])
    m2 = [TOP, TOP, 2 * TOP, TOP, 3 * TOP]
    right = gm.Loop.from_event(event, m2, digits=45, backend="mpfr")
    for options in ({"digits": 30}, {"backend": "float64"}, {"backend": "auto", "digits": 12}):
        loop = gm.Loop.from_event(event, m2, **options)
        assert (loop.offsets == right.offsets).all()
        assert_consistent(loop.form_factor([2, 3]), right.form_factor([2, 3]))
    assert_consistent(gm.Batch.from_event(event, m2).scalar()[0], right.scalar())


@pytest.mark.parametrize("beam", [0, 0.25])
def test_propagators_cancel_between_the_loops_of_one_event(beam):
    particle_m2 = [beam, beam, 23.04, 23.04, 4]
    event = gm.Event(printed(events(1, [4.8, 4.8, 2]), 8)[0], particle_m2)
    options = {"digits": 34, "backend": "mpfr"}
    pentagon = gm.Loop.from_event(event, [0, 7, 0, 4.8**2, 0], **options)
    box = gm.Loop.from_event(event, [0, 7, "23.04", 0], [1, (2, 3), 4, 5], **options)
    r, v = pentagon.offsets[2], [1, 2, 3, 5]

    def numerator(q, mu2):
        return (dot(q + r, q + r) - mu2) * dot(q, v)

    assert_digits(pentagon.integrate(numerator, 3), box.contracted([v]), 30)
    assert_digits(pentagon.scalar([3]), box.scalar(), 30)


def test_masses_that_differ_by_rounding_count_as_equal():
    event = gm.Event(events(1, [80.419002445756] * 2)[0], [0, 0, *[80.419002445756**2] * 2])
    right = gm.Loop.from_event(event, [0, 0, 0, 80.419002445756**2], digits=10)
    for mass in (np.nextafter(80.419002445756**2, 0), 80.4190024**2, "6467.21595437"):
        assert gm.Loop.from_event(event, [0, 0, 0, mass], digits=10).m2 == right.m2
    with pytest.warns(gm.OnShellWarning, match="same squared mass"):
        assert gm.Loop.from_event(event, [0, 0, 0, 6467.2]).m2[3] == 6467.2
    assert gm.Loop.from_event(event, [0, 0, 0, 6467.2], on_shell=1e-5).m2 == right.m2


@pytest.mark.parametrize(
    ("change", "m2", "cause"),
    [
        (lambda p: p, [0, 0, 173.3, 173.3], "particle [34] .* its mass"),
        (lambda p: np.roll(p, -1, 1), [0, 0, TOP, TOP], "particle .* energy seems to come last"),
        (lambda p: p * [[1], [1], [-1], [-1]], [0, 0, TOP, TOP], "sum .* incoming=None"),
        (lambda p: p[:3], [0, 0, TOP], "sum .* missing"),
        (lambda p: p.round(), [0, 0, TOP, TOP], "raise `tolerance`"),
        (lambda p: p, [TOP, 0, 0, TOP], "same order"),
        (lambda p: p * np.nan, [0] * 4, "finite"),
        (lambda p: p * 1e100, [0] * 4, "limits"),
        (lambda p: p[:, :3], [0] * 4, "4 components"),
        (lambda p: p, [0] * 3, "3 particles"),
        (lambda p: p, [0, 0, 1j, 0], "real"),
        (lambda p: p, [], "0 for a massless one"),
        (lambda p: "events.lhe", [0] * 4, "momenta must be a sequence"),
        (lambda p: ["5 0 0 5"] * 4, [0] * 4, "momentum 1 must be a sequence"),
    ],
)
def test_a_bad_event_names_its_cause(change, m2, cause):
    with pytest.raises(gm.InputError, match=cause):
        gm.Event(change(events(1, [173.3] * 2)[0]), m2)


@pytest.mark.parametrize(
    ("m2", "legs", "cause"),
    [
        ([0] * 3, None, "say in `legs`"),
        ([0] * 3, [1, 2, 3], "particle 4 once"),
        ([0] * 3, [1, 2, (2, 3, 4)], "particle 2 once"),
        ([0] * 3, [1, (2, 3, 4)], "2 vertices"),
        ([0] * 2, [0, (1, 2, 3)], "out of range"),
    ],
)
def test_bad_legs(m2, legs, cause):
    with pytest.raises(gm.InputError, match=cause):
        gm.Loop.from_event(gm.Event(PLAIN, [0] * 4), m2, legs)


@pytest.mark.parametrize("kind", [float, str])
@pytest.mark.parametrize("backend", ["auto", "mpfr"])
def test_a_bad_event_in_a_batch_loses_only_itself(kind, backend):
    momenta = events(4, [0, 0])
    momenta[1, 2, 0] *= 1.1
    momenta[3, 0, 0] = np.nan
    event = gm.Event(momenta.astype(kind), [0] * 4)
    assert list(event.failures) == [1, 3]
    assert np.isnan(event.momenta[[1, 3]]).all()
    with pytest.warns(gm.FailedPointsWarning, match="particle 3"):
        series = gm.Batch.from_event(event, [0] * 4, backend=backend).scalar()
    assert list(series.failures) == [1, 3]
    assert_digits(series[2], gm.Loop.from_event(event[2], [0] * 4, digits=12).scalar(), 10)


def test_each_point_may_declare_its_own_masses():
    momenta = np.concatenate([events(1, [mass, 0]) for mass in (90, 92)])
    event = gm.Event(momenta, [[0, 0, 8100, 0], [0, 0, 8464, 0]])
    series = gm.Batch.from_event(event, [0] * 4).scalar()
    for n in range(2):
        assert_digits(series[n], gm.Loop.from_event(event[n], [0] * 4, digits=12).scalar(), 10)
    assert distance(series[0], series[1]) > size(series[0]) / 1e5


@pytest.mark.long
def test_twelve_legs():
    event = gm.Event(printed(events(1, [0] * 10), 8)[0], [0] * 12)
    loop = gm.Loop.from_event(event, [TOP] * 12, backend="float64")
    fewer = gm.Loop.from_event(event, [TOP] * 11, [(1, 2), *range(3, 13)], backend="float64")
    assert_consistent(loop.scalar([2]), fewer.scalar())
    assert loop.scalar().digits > 2


@pytest.mark.long
@pytest.mark.parametrize("masses", [[3, 3], [3, 20, 70]])
def test_an_all_massive_event_comes_back_as_the_same_point(masses):
    m2 = [1, 1, *np.square(masses).tolist()]
    event = gm.Event(printed(events(1, masses), 8)[0], m2, tolerance=1e-4)
    loop = gm.Loop.from_event(event, [0, 1, 0, 9, 0][: len(m2)], digits=8)
    flows = event.momenta * np.where(np.arange(len(m2)) < 2, 1, -1)[:, None]
    for offsets in (loop.offsets, flows.cumsum(0) - flows + 7, loop.offsets.astype(str)):
        again = gm.Loop.from_momenta(offsets, loop.m2, digits=8)
        assert again.p2 == loop.p2
    r = loop.offsets
    p2 = np.array([[dot(a - b, a - b) for a in r] for b in r])
    legs = [p2[i, j] for i, j in pairs(len(m2))]
    assert gm.Loop.from_invariants(legs, loop.m2).p2 == loop.p2
    assert gm.Loop(p2 - np.add.outer(loop.m2, loop.m2)).p2 == loop.p2
    assert loop.scalar().single_pole
    assert_digits(again.scalar(), loop.scalar(), 8)


def test_a_tiny_exact_distance_from_a_shell_stays():
    energy = 1 + Fraction(1, 10**450)
    assert gm.Loop.from_momenta([[0] * 4, [energy, 0, 0, 0]], [0, 1]).p2 == (energy**2,)


@pytest.mark.parametrize("gamma", [1, 3])
@pytest.mark.parametrize(
    ("energies", "m2", "incoming", "most"),
    [
        ([346.6, 173.3, 173.3], [4 * TOP, TOP, TOP], 1, 1e-15),
        ([173.3] * 4, [TOP] * 4, 2, 1e-15),
        ([173.3, 4.7, 4.7, 173.3], [TOP, 4.7**2, 4.7**2, TOP], 2, 1e-15),
        ([0.6, 0.1, 0.2, 0.3], ["0.36", "0.01", "0.04", "0.09"], 1, 1e-15),
        ([3, 1, 2], [np.nextafter(9, 10), 1, 4], 1, 1e-7),
        ([1, 2, 3], [1, 4, np.nextafter(9, 10)], 2, 1e-7),
    ],
)
def test_events_at_a_threshold(energies, m2, incoming, most, gamma):
    momenta = boosted(np.outer(energies, [1.0, 0, 0, 0]), gamma)
    one, many = gm.Event(momenta, m2, incoming), gm.Event([momenta], m2, incoming)
    assert one.moved == many.moved[0] < (most if gamma == 1 else 1e-7)
    assert_exact(one, m2, incoming, within=Fraction(1, 10**400))
    assert np.allclose(many.momenta[0], one.momenta.astype(float), rtol=1e-15, atol=0)


def test_below_a_threshold_there_is_no_event():
    with pytest.raises(gm.InputError, match="threshold"):
        gm.Event([[3, 0, 0, 0], [1, 0, 0, 0], [2, 0, 0, 0]], [np.nextafter(9, 0), 1, 4], 1)


@pytest.mark.parametrize("digits", [7, 17])
@pytest.mark.parametrize("shares", [[1, 0.3, 0.7], [1, 0.15, 0.3, 0.55]])
def test_exactly_collinear_events(shares, digits):
    rays = events(10, [0, 0])[:, 2]
    momenta = printed(rays[:, None] * np.array(shares)[:, None], digits).astype(float)
    many = gm.Event(momenta, [0] * len(shares), incoming=1)
    assert many.moved.max() < 1e-5
    for one in many:
        assert_exact(one, [0] * len(shares), incoming=1)


@pytest.mark.parametrize("digits", [8, 11])
@pytest.mark.parametrize("angle", [1e-9, 1e-7, 1e-5])
@pytest.mark.parametrize("mass", [0, 1e-4])
def test_a_decay_whose_angle_the_rounding_hides(mass, angle, digits):
    """The momenta before the rounding are a solution, so a move of its size exists."""
    k = angle * 10
    daughters = np.array([[np.hypot(mass, k), k, 0, 0], [np.hypot(mass, k), -k, 0, 0]])
    m2 = [4 * (mass**2 + k**2), mass**2, mass**2]
    gamma = 50 / np.sqrt(m2[0])
    exact = boosted(np.vstack([daughters.sum(0), daughters]), gamma)
    momenta = printed(exact, digits).astype(float)
    one, many = gm.Event(momenta, m2, incoming=1), gm.Event([momenta], m2, incoming=1)
    assert one.moved == pytest.approx(many.moved[0], rel=1e-6)
    assert_exact(one, m2, incoming=1, within=Fraction(1, 10**400))
    assert np.allclose(many.momenta[0], one.momenta.astype(float), rtol=1e-15, atol=0)
