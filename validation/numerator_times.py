"""The time of a numerator that depends on the event: python -m validation.numerator_times"""

import time

import numpy as np

import golemmp as gm

from . import six_photons
from .events import TOP, rambo
from .timing import RANDOM, microseconds

METRIC = np.array([1, -1, -1, -1])
HIGGS = 125.0


def box_numerator(q, mu2, p, spins):
    """Of rank 4, with a rational term."""
    first, second = (spins[:, n] @ (METRIC * q) for n in (0, 1))
    third = p[:, 2] @ (METRIC * q)
    return first * second * (third**2 / TOP + q @ (METRIC * q) - mu2 + TOP) + mu2**2


def seconds_an_event(count: int = 1000) -> float:
    """gg → HH through a top box, on fresh events and at 10 digits."""
    own = 0.0

    def timed(*arguments):
        nonlocal own
        start = time.process_time()
        values = box_numerator(*arguments)
        own += time.process_time() - start
        return values

    events = gm.Event(rambo(RANDOM, count, [HIGGS] * 2), [0, 0, HIGGS**2, HIGGS**2])
    spins = RANDOM.normal(size=(count, 2, 4)) + 1j * RANDOM.normal(size=(count, 2, 4))
    start = time.process_time()
    batch = gm.Batch.from_event(events, [TOP] * 4, digits=10, progress=False)
    batch.integrate(timed, rank=4, args=(events, spins))
    return (time.process_time() - start - own) / count


def seconds_of_six_photons(momenta, as_loops: bool, **options) -> float:
    """The 60 diagrams of one helicity, with the function's own time, once all is warm."""
    events, spins = six_photons.diagrams(momenta, [1, 1, -1, -1, -1, -1])
    start = time.process_time()
    if as_loops:
        for event, spin in zip(events, spins, strict=True):
            loop = gm.Loop.from_event(event, [0] * 6, digits=10, progress=False, **options)
            loop.integrate(six_photons.trace, rank=6, args=(event, spin[None]))
    else:
        six_photons.hexagons(events, spins, **options)
    return time.process_time() - start


def print_six_photon_times(as_loops: bool = False) -> None:
    points = [six_photons.nagy_soper_momenta(), *rambo(np.random.default_rng(1), 4, [0] * 4)]
    for backend in ("float64", "auto"):
        for momenta in points:  # for the plans, and for the kernel to become worth it
            seconds_of_six_photons(momenta, as_loops, backend=backend)
        times = [seconds_of_six_photons(x, as_loops, backend=backend) for x in points]
        print(
            f"Six photons on {backend}: {times[0]:.2f} s at the Nagy-Soper point, and "
            f"{min(times[1:]):.2f} to {max(times[1:]):.2f} s at random ones"
        )


def print_numerator_times(repeats: int = 5) -> None:
    each = microseconds(seconds_an_event, repeats)
    print(
        f"A rank-4 box with args=, 1,000 events at 10 digits: {each:.0f} µs an event beside "
        "the function's own time"
    )
    print_six_photon_times()


if __name__ == "__main__":
    print_numerator_times()
