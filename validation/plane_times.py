"""Prints the times of a plot of the complex plane, and how often a continued point has no ray.

python -m validation.plane_times
"""

import warnings
from typing import Any

import numpy as np

import golemmp as gm

from .timing import seconds

# The first invariant runs over the plane.
PLANES = {
    "B0(s; 1, 1.5)": ([], [1, 1.5], 100),
    "C0(s,−1,−2; 1, 1.5, 2)": ([-1, -2], [1, 1.5, 2], 32),
    "D0(s,0,0,0,5,1; 1, 1.5, 2, 2.5)": ([0, 0, 0, 5, 1], [1, 1.5, 2, 2.5], 32),
}


def continued_scalars(p2: Any, m2: Any) -> gm.Laurent:
    return gm.Batch.from_invariants(p2, m2, sheet="continued").scalar()


def plane_seconds(others: list[float], m2: list[float], side: int) -> float:
    s = np.linspace(-6, 18, side)[:, None] - 1j * np.linspace(0.01, 12, side)
    rows = np.array([[x, *others] for x in s.flat])
    return seconds(lambda: continued_scalars(rows, m2))


def points_without_a_ray(legs: int, depth: float, count: int) -> int:
    """Two invariants lie up to `depth` below the axis. The squared masses are 0, or up to 2."""
    draw = np.random.default_rng(0)
    p2 = draw.uniform(-6, 12, (count, legs * (legs - 1) // 2)) + 0j
    p2[:, :2] -= 1j * draw.uniform(0, depth, (count, 2))
    m2 = draw.uniform(0, 2, (count, legs)) * (draw.random((count, legs)) < 0.8)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gm.FailedPointsWarning)
        return len(continued_scalars(p2, m2).failures)


def print_plane_times() -> None:
    print("| Below the real axis | Points | Seconds |\n|---|---|---|")
    for name, (others, m2, side) in PLANES.items():
        print(f"| {name} | {side**2:,} | {plane_seconds(others, m2, side):.2g} |")
    for depth in (0.3, 3):
        refused = sum(points_without_a_ray(legs, depth, 1000) for legs in (3, 4))
        print(f"Down to Im p² = -{depth}, {refused} of 2,000 triangles and boxes have no ray.")


if __name__ == "__main__":
    print_plane_times()
