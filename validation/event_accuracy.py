"""Checks `Batch` at its defaults on soft, collinear and planar events.

    python -m validation.event_accuracy [--collier FOLDER | --doubles] [--events N]

Every event is held to a run at 15 digits, in wider numbers. Those with the worst bounds, and as
many random ones, are also held to mpfr.
"""

import argparse
import timeit
import warnings
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import golemmp as gm

from . import peers
from .events import KINDS, TOP, rambo

LOOPS = list(product((4, 5, 6), (0, TOP)))
MU2 = 1e6


def digits(found: NDArray, right: NDArray) -> float:
    """Of the worst series. The last axis runs over orders."""
    misses = np.abs(found - right).max(-1) / np.maximum(np.abs(right).max(-1), 1e-300)
    return -np.log10(max(misses.max(), 1e-17))


def results(integrals: gm.Loop | gm.Batch, vectors: NDArray | None) -> list[gm.Laurent]:
    if vectors is None:
        return list(integrals.form_factors(integrals.legs, origin=1).values())
    return [integrals.contracted(vectors)]


def values_and_errors(batch: gm.Batch, vectors: NDArray | None) -> tuple[NDArray, NDArray]:
    """As (points, results, orders) and (points, results)."""
    found = results(batch, vectors)
    values = np.array([series.coefficients for series in found]).transpose(2, 0, 1)
    return values, np.array([series.error for series in found]).T


def check(event: gm.Event, m2: list[float], vectors: NDArray | None, sample: int) -> str:
    (values, errors), (closer, closer_errors) = (
        values_and_errors(gm.Batch.from_event(event, m2, None, MU2, n, progress=False), vectors)
        for n in (10, 15)
    )
    answered = np.flatnonzero(np.isfinite(errors).all(1))
    ratios = (errors[answered] / np.maximum(np.abs(values[answered]).max(2), 1e-300)).max(1)
    chosen = {
        *answered[np.argsort(ratios)[-sample:]],
        *np.random.default_rng(0).choice(answered, sample, False),
    }
    overclaims = (np.abs(values - closer).max(2) > errors + closer_errors).sum()
    fewest = min(digits(values[point], closer[point]) for point in answered)
    for point in chosen:
        loop = gm.Loop.from_event(event[point], m2, mu2=MU2, digits=20, backend="mpfr")
        right = results(loop, None if vectors is None else vectors[point])
        rounded = np.array([list(map(complex, series.coefficients)) for series in right])
        fewest = min(fewest, digits(values[point], rounded))
        slack = 2.0**-52 * np.abs(rounded).max(1)  # both sides are rounded to doubles
        overclaims += (np.abs(values[point] - rounded).max(1) > errors[point] + slack).sum()
    undefined = len(event) - len(answered)
    return f"{len(event)} | {len(chosen)} | {fewest:.1f} | {overclaims} | {undefined}"


def against_collier(installed: Path, count: int) -> None:
    """The true digits of a contracted tensor's finite part: the median and the fewest."""
    print(f"| golemmp / COLLIER | {' | '.join(KINDS)} |\n|---|---|---|---|---|")
    for legs, mass in LOOPS:
        cells = [_digits_of_both(installed, legs, mass, kind, count) for kind in KINDS]
        print(f"| {legs} legs, {'top' if mass else 'massless'} | {' | '.join(cells)} |", flush=True)


def _digits_of_both(installed: Path, legs: int, mass: float, kind: str, count: int) -> str:
    random = np.random.default_rng(legs)
    event = gm.Event(rambo(random, count, [0] * (legs - 2), kind), [0] * legs)
    vectors, m2 = random.normal(size=(count, legs, 4)), [mass] * legs
    loops = [gm.Loop.from_event(e, m2, mu2=MU2, digits=20, backend="mpfr") for e in event]
    right = np.array([complex(x.contracted(v).finite) for x, v in zip(loops, vectors, strict=True)])
    p2, offsets = (np.array([getattr(x, name) for x in loops], float) for name in ("p2", "offsets"))
    ours = gm.Batch.from_event(event, m2, mu2=MU2, progress=False).contracted(vectors).finite
    theirs = peers.collier_contracted(installed, p2, np.array(m2), MU2, offsets, vectors)
    reached = [np.fmax(-np.log10(np.abs(x / right - 1) + 1e-16), 0) for x in (ours, theirs)]
    return " / ".join(f"{np.median(x):.0f}, {np.floor(x.min()):.0f}" for x in reached)


def in_doubles(count: int) -> None:
    print("| Flat events | Form factors | Contracted | Time ratio | Overclaims |")
    print("|---|---|---|---|---|")
    for legs, mass in LOOPS:
        random = np.random.default_rng(legs)
        event = gm.Event(rambo(random, count, [0] * (legs - 2)), [0] * legs)
        fast, precise = (
            gm.Batch.from_event(event, [mass] * legs, mu2=MU2, progress=False, **settings)
            for settings in ({"backend": "float64"}, {"backend": "mpfr", "digits": 20})
        )
        cells, times, overclaims = [], [], 0
        for vectors in (None, random.normal(size=(count, legs, 4))):
            found, right = results(fast, vectors), results(precise, vectors)
            times.append(min(timeit.repeat(partial(results, fast, vectors), number=1, repeat=3)))
            values, exact = (
                np.array([x.coefficients for x in xs], complex) for xs in (found, right)
            )
            sizes, errors = np.abs(exact).max(1), np.array([x.error for x in found])
            misses = np.abs(values - exact).max(1)
            overclaims += (misses > errors + 2.0**-52 * sizes).sum()
            true, claimed = (
                -np.log10(x[sizes > 0] / sizes[sizes > 0] + 1e-16) for x in (misses, errors)
            )
            cells.append(f"{np.median(true):.1f}, {np.median(true - claimed):.1f}")
        row = f"{' | '.join(cells)} | {times[1] / times[0]:.1f} | {overclaims}"
        print(f"| {legs} legs, {'top' if mass else 'massless'} | {row} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--collier", type=Path, help="compare contracted tensors with it instead")
    parser.add_argument("--events", type=int, default=10_000, help="in all")
    parser.add_argument("--doubles", action="store_true", help="check float64's errors instead")
    args = parser.parse_args()
    if args.doubles:
        in_doubles(100)
        return
    if args.collier:
        against_collier(args.collier, 100)
        return
    warnings.simplefilter("ignore", gm.FailedPointsWarning)
    print("| Loop | Result | Events | Against mpfr | Fewest digits | Overclaims | Undefined |")
    print("|---|---|---|---|---|---|---|")
    hard = KINDS[1:]
    count = -(-args.events // (len(LOOPS) * len(hard)))
    for legs, mass in LOOPS:
        random = np.random.default_rng(legs)
        momenta = np.concatenate([rambo(random, count, [0] * (legs - 2), kind) for kind in hard])
        event = gm.Event(momenta, [0] * legs)
        for vectors in (None, random.normal(size=(len(event), legs, 4))):
            row = check(event, [mass] * legs, vectors, 50)
            what = "form factors" if vectors is None else "contracted"
            print(f"| {legs} legs, {'top' if mass else 'massless'} | {what} | {row} |", flush=True)


if __name__ == "__main__":
    main()
