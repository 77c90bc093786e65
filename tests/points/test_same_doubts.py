"""`doubtful` tells of the point: a Loop and a Batch agree on it, with the kernel and without."""

import random

import pytest

import golemmp as gm

from .test_shell_filter import event_near_shells, printed, scattering

pytestmark = pytest.mark.filterwarnings("ignore::golemmp.OnShellWarning")

BOOSTED = [
    [98333.96661528244, 0.0, 0.0, 98333.96661528245],
    [95.13538702717051, 0.0, 0.0, -95.13538702716914],
    [95.13475861253391, 0.001983795807138371, 5.573663038287989e-10, -95.13475859184837],
    [0.1503614993403162, 0.013908510333983479, 0.013525409277357773, 0.14910465159758637],
    [98333.81688184658, -0.015892306141114768, -0.013525409834724077, 98333.81688184437],
]


def verdicts(events, *arguments):
    """From one batch, and from a loop for each event. A UV pole is the quickest result."""
    batch = gm.Batch.from_event(events, *arguments).uv.scalar()
    loops = [gm.Loop.from_event(event, *arguments, digits=5) for event in events]
    return batch.doubtful.tolist(), [loop.uv.scalar().doubtful for loop in loops]


def test_an_event_whose_strain_lies_in_the_last_bits(kernels):
    arguments = [0, 0, 6464.16 - 160j, 0], [1, (2, 3), 4, 5]
    batch = gm.Batch.from_event(gm.Event([BOOSTED] * 2, [0] * 5), *arguments).scalar()
    loop = gm.Loop.from_event(gm.Event(BOOSTED, [0] * 5), *arguments, digits=10, backend="auto")
    assert batch.doubtful.tolist() == [loop.scalar().doubtful] * 2


@pytest.mark.long
def test_many_events_whose_strain_lies_in_the_last_bits(kernels):
    draw = random.Random(6)
    momenta = [[[x * (1 + draw.gauss(0, 1e-12)) for x in p] for p in BOOSTED] for _ in range(100)]
    of_batch, of_loops = verdicts(gm.Event(momenta, [0] * 5), [0, 0, 0], [1, (2, 3), (4, 5)])
    assert of_batch == of_loops
    assert set(of_loops) == {True, False}


@pytest.mark.long
@pytest.mark.parametrize("mass", [0.0, 4.18**2])
def test_boosted_and_printed_events(mass, kernels):
    draw, momenta = random.Random(4), []
    for _ in range(300):
        event = scattering(draw, mass, draw.uniform(0, 9), 10 ** draw.uniform(-6, 0))
        event[2, 1] += event[0, 0] * 10 ** draw.uniform(-14, -9)  # as a generator's own error
        momenta.append(printed(event, draw.choice([8, 11, 14, 17, 17, 17])))
    events = gm.Event(momenta, [0, 0, 0, 0, mass])
    events = events[[n for n in range(len(events)) if n not in events.failures]]
    of_batch, of_loops = verdicts(events, [0, 0, 0], [1, (2, 5), (3, 4)])
    assert of_batch == of_loops
    assert 20 < sum(of_loops) < len(events) - 20


@pytest.mark.long
def test_events_with_doubtful_masses(kernels):
    draw, found = random.Random(5), []
    for _ in range(60):
        momenta, declared, m2, legs = event_near_shells(draw)
        if not (events := gm.Event([momenta] * 2, declared)).failures:
            found.append(verdicts(events, m2, legs))
    assert all(of_batch == of_loops for of_batch, of_loops in found)
    assert {of_loops[0] for _, of_loops in found} == {True, False}


def test_integer_invariants_beside_masses_that_are_printed_doubles(kernels):
    p2, m2 = [3, -5, 3], [0, "3.0000000000000004", "3.0000000000000004"]
    assert gm.Loop.from_invariants(p2, m2, digits=5).scalar().doubtful
    assert gm.Batch.from_invariants([p2] * 2, m2, digits=5).scalar().doubtful.all()
