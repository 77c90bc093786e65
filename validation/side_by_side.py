"""Times golemmp beside other libraries: installed copies if given, else their stored times."""

import json
import statistics
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import golemmp as gm

from . import peers
from .events import TOP, offsets_of, rambo
from .timing import (
    RANDOM,
    REFERENCE,
    WORKLOADS,
    batch_seconds,
    fresh_points,
    microseconds,
    seconds,
    stored_microseconds,
    warmed,
)

STORED = json.loads((REFERENCE / "events.json").read_text())
LOOPS = list(product((4, 5, 6), ("massless", "top")))
EVENTS, MU2, REPEATS = 4000, 1e6, 5


class Installed(NamedTuple):
    collier: Path | None
    oneloop: Path | None


def _masses(legs: int, kind: str) -> list[float]:
    return [TOP if kind == "top" else 0] * legs


def _invariants(momenta: NDArray) -> NDArray:
    """In COLLIER's order, with the legs exactly on shell."""
    r, legs = offsets_of(momenta), momenta.shape[1]
    steps = [(i, d) for d in range(1, legs // 2 + 1) for i in range(legs if 2 * d < legs else d)]
    squares = [(r[:, (i + d) % legs] - r[:, i]) ** 2 @ [1, -1, -1, -1] * (d > 1) for i, d in steps]
    return np.transpose(squares)


def event_seconds(
    legs: int, masses: str, count: int = EVENTS, kind: str = "flat", contracted: bool = False
) -> float:
    momenta = rambo(RANDOM, count, [0] * (legs - 2), kind)
    vectors = RANDOM.normal(size=(count, legs, 4))

    def run() -> object:
        event = gm.Event(momenta, [0] * legs)
        batch = gm.Batch.from_event(event, _masses(legs, masses), mu2=MU2, progress=False)
        return batch.contracted(vectors) if contracted else batch.form_factors(legs, origin=1)

    return seconds(run) / count


def collier_event_seconds(
    installed: Path, legs: int, masses: str, count: int = EVENTS, kind: str = "flat"
) -> float:
    p2 = _invariants(rambo(RANDOM, count, [0] * (legs - 2), kind))
    return peers.collier(installed, p2, np.array(_masses(legs, masses)), MU2, legs)[0]


def _ratio(ours: Callable[[], float], theirs: Callable[[], float]) -> float:
    """The median of runs in turn, after one that warms up."""
    ours()
    return statistics.median(ours() / theirs() for _ in range(REPEATS))


def events(installed: Installed) -> None:
    print(f"COLLIER's times are {'measured' if installed.collier else 'stored ones'}.\n")
    print("| Loop | COLLIER, µs | Form factors | Contracted |\n|---|---|---|---|")
    for legs, kind in LOOPS:
        ours = [warmed(partial(event_seconds, legs, kind, contracted=x)) for x in (False, True)]
        if installed.collier:
            theirs = partial(collier_event_seconds, installed.collier, legs, kind)
            times, ratios = microseconds(theirs, 1), [_ratio(measure, theirs) for measure in ours]
        else:
            times = stored_microseconds(STORED[f"{kind}_{legs}"]["COLLIER"])
            ratios = [microseconds(measure, REPEATS) / times for measure in ours]
        cells = " | ".join(f"{ratio:.2f}" for ratio in ratios)
        row = f"| {legs} legs, {kind} | {times:.0f} | {cells} |"
        print(row, flush=True)


def few_events(installed: Installed) -> None:
    """COLLIER's time is that of an event in a long run."""
    print("| Four legs, form factors / COLLIER | 10 events | 100 events |\n|---|---|---|")
    for masses in ("massless", "top"):
        theirs = stored_microseconds(STORED[f"{masses}_4"]["COLLIER"])
        if installed.collier:
            theirs = microseconds(
                partial(collier_event_seconds, installed.collier, 4, masses), REPEATS
            )
        measures = (warmed(partial(event_seconds, 4, masses, count)) for count in (10, 100))
        means = (lambda m=measure: statistics.mean(m() for _ in range(20)) for measure in measures)
        cells = [f"{microseconds(mean, 11) / theirs:.1f}" for mean in means]
        print(f"| {masses} | {' | '.join(cells)} |", flush=True)


def _peer_times(installed: Installed, name: str) -> dict[str, float]:
    times = {peer: stored_microseconds(x) for peer, x in WORKLOADS[name]["peers_in_units"].items()}
    (p2, m2), rank = fresh_points(name, 1000), WORKLOADS[name]["rank"]
    collier, oneloop = installed
    if collier and "COLLIER" in times:
        times["COLLIER"] = microseconds(lambda: peers.collier(collier, p2, m2, 1, rank)[0], REPEATS)
    if oneloop and "OneLOop" in times:
        times["OneLOop"] = microseconds(lambda: peers.oneloop(oneloop, p2, m2)[0], 1)
        times["OneLOop quad"] = microseconds(lambda: peers.oneloop(oneloop, p2, m2)[1], 1)
    return times


def fastest_peers(installed: Installed) -> None:
    print("| Workload, µs | golemmp | Fastest peer |\n|---|---|---|")
    for name in WORKLOADS:
        theirs = _peer_times(installed, name)
        cases = [("float64", {}, min(theirs, key=theirs.__getitem__))]
        if "OneLOop quad" in theirs:
            cases.append(("24 digits", {"digits": 24}, "OneLOop quad"))
        for title, settings, peer in cases:
            ours = microseconds(warmed(partial(batch_seconds, name, **settings)), 11)
            row = f"| {name}, {title} | {ours:.1f} | {theirs[peer]:.1f}, {peer} |"
            print(row, flush=True)


def _one_event_seconds(legs: int, kind: str) -> float:
    momenta = rambo(RANDOM, 1, [0] * (legs - 2))[0]

    def run() -> object:
        event = gm.Event(momenta, [0] * legs)
        loop = gm.Loop.from_event(event, _masses(legs, kind), mu2=MU2, digits=14, backend="auto")
        return loop.form_factors(legs, origin=1)

    return seconds(run)


def one_event(_: Installed) -> None:
    print("| One event, 14 digits, µs | golemmp | golem95 quad, stored |\n|---|---|---|")
    for legs, kind in LOOPS:
        measure = warmed(partial(_one_event_seconds, legs, kind), 2 * legs - 5)
        theirs = stored_microseconds(STORED[f"{kind}_{legs}"]["golem95 quad"])
        print(
            f"| {legs} legs, {kind} | {microseconds(measure, 21):,.0f} | {theirs:,.0f} |",
            flush=True,
        )
