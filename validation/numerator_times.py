"""The time of a numerator that depends on the event: python -m validation.numerator_times"""

import time

import numpy as np

import golemmp as gm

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


def print_numerator_times(repeats: int = 5) -> None:
    each = microseconds(seconds_an_event, repeats)
    print(
        f"A rank-4 box with args=, 1,000 events at 10 digits: {each:.0f} µs an event beside "
        "the function's own time"
    )


if __name__ == "__main__":
    print_numerator_times()
