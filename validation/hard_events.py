"""Times the events that outrun doubles, and jobs that mix many patterns."""

import os
import subprocess
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import golemmp as gm
from golemmp._numbers.steps import recorded_steps

from .events import KINDS, fixed_target
from .side_by_side import LOOPS, Installed, collier_event_seconds, event_seconds
from .timing import RANDOM, microseconds, seconds, warmed

EVENTS = {4: 2000, 5: 1000, 6: 500}


def hard_events(installed: Installed) -> None:
    warnings.simplefilter("ignore", gm.FailedPointsWarning)  # planar hexagons have no form factors
    print("| Loop | Events | µs | Times flat | To gmpy2 | COLLIER, µs |")
    print("|---|---|---|---|---|---|")
    for legs, masses in LOOPS:
        count, flat = EVENTS[legs], 0.0
        for kind in KINDS:
            measure = warmed(partial(event_seconds, legs, masses, count, kind))
            with recorded_steps() as steps:
                ours = microseconds(measure, 3)
            flat, share = flat or ours, steps["multiple precision"] / (4 * count)
            theirs = partial(collier_event_seconds, installed.collier, legs, masses, count, kind)
            peer = f"{microseconds(theirs, 1):.1f}" if installed.collier else ""
            cells = f"{ours:.1f} | {ours / flat:.1f} | {share:.2%} | {peer}"
            print(f"| {legs} legs, {masses} | {kind} | {cells} |", flush=True)


def massive_events() -> None:
    def once() -> float:
        momenta, m2 = fixed_target(RANDOM, 20)
        return seconds(lambda: gm.Batch.from_event(gm.Event(momenta, m2), [0] * 7).scalar()) / 20

    measure = warmed(once)
    print(f"A heptagon of a fixed-target event: {min(measure() for _ in range(5)) * 1e3:.1f} ms")


def boxes_with_zeros() -> float:
    """Each of their ten numbers is 0 in one case of two."""
    numbers = np.c_[RANDOM.uniform(-100, 100, (2000, 6)), RANDOM.uniform(1, 30, (2000, 4))]
    numbers *= RANDOM.random(numbers.shape) < 0.5
    return seconds(lambda: gm.Batch.from_invariants(numbers[:, :6], numbers[:, 6:]).scalar())


def mixed_flavours() -> float:
    """100 hexagons, in each of which two pairs of particles are massive or not."""
    m2 = (np.repeat(RANDOM.choice([0, 1.5], (100, 2)), 2, 1) * [1, 0.3, 1, 1]) ** 2
    p = RANDOM.normal(0, 40, (100, 4, 3))
    p -= p.mean(1, keepdims=True)
    outgoing = np.concatenate([np.sqrt((p**2).sum(2) + m2)[..., None], p], 2)
    beams = outgoing[..., 0].sum(1)[:, None, None] / 2 * np.array([[1, 0, 0, 1], [1, 0, 0, -1]])
    events = gm.Event(np.concatenate([beams, outgoing], 1), np.c_[np.zeros((100, 2)), m2])
    return seconds(lambda: gm.Batch.from_event(events, [0] * 6).scalar())


def many_patterns() -> None:
    print("| The first call of a process, seconds | With the extra | Without |\n|---|---|---|")
    for title, job in (
        ("2,000 boxes with random zeros", boxes_with_zeros),
        ("100 hexagons of mixed flavours", mixed_flavours),
    ):
        code = f"from validation.hard_events import {job.__name__} as job; print(job())"
        times = [
            subprocess.check_output(
                [sys.executable, "-W", "ignore", "-c", code],
                cwd=Path(__file__).parents[1],
                env=os.environ | {"GOLEMMP_KERNELS": policy},
            )
            for policy in ("auto", "never")
        ]
        print(f"| {title} | {float(times[0]):.2f} | {float(times[1]):.2f} |", flush=True)
