"""Finite triangles and boxes straight from their Feynman parameters, sharing no code with golemmp.

    python validation/direct.py

prints how far golemmp agrees. Above threshold F vanishes inside the simplex, so the contour is
pushed to where Im F < 0:  z_i → z_i - iλ z_i (g_i - z·g),  with g the gradient of Re F.
"""

from typing import Any

import numpy as np

#        invariants in LoopTools' order, squared masses, numerator labels
CASES = [
    ("triangle, spacelike", [-1, -2, -3], [1, 2, 3], [1, 2]),
    ("triangle above threshold", [0, 0, 9], [1, 1, 1], []),
    ("triangle above two thresholds", [14, -3, 21], [1, 2, 3], [1, 3, 3]),
    ("triangle, all timelike", [12, 17, 70], [1, 2, 3], [2, 2]),
    ("triangle, complex masses", [14, 1, 21], [1 - 0.1j, 2, 3 - 0.5j], [1, 2, 3, 3]),
    ("triangle, zero Gram determinant", [16, 0, 16], [1, 2, 3], [2, 3]),
    ("box, spacelike", [-1, -2, -3, -4, -5, -6], [1, 2, 3, 4], [1, 2, 3, 4]),
    ("box above threshold", [0, 0, 0, 0, 9, -3], [1, 1, 1, 1], []),
    ("box above threshold, rank 5", [0, 0, 1, 2, 20, -7], [1, 2, 3, 1.5], [1, 2, 2, 3, 3]),
    ("box, complex masses", [7.5, -12, -2, 8, 19, -23], [1 - 0.2j, 2 - 0.1j, 3, 3.5], [1, 4]),
    ("box, small Gram determinant", [0, 0, 0, 0, 9, -8.999999], [1, 1, 1, 1], [2, 3, 4]),
]


def integrate(p2: list[float], m2: list[complex], labels: list[int], order: int) -> complex:
    """(-1)^N Γ(N-2) ∫ dz δ(1-Σz) z_labels F^(2-N), with `order` Gauss nodes on each axis."""
    legs = len(m2)
    ends = [(i, (i + 1) % legs) for i in range(legs)] + [(0, 2), (1, 3)] * (legs == 4)
    form = np.add.outer(m2, m2) / 2 + 0j  # F = z·form·z
    for (i, j), invariant in zip(ends, p2, strict=True):
        form[i, j] = form[j, i] = form[i, j] - invariant / 2
    slope = 2 * form.real
    strength = 3 / np.abs(slope).max()

    x, weights = _simplex(legs, order)
    g = x @ slope
    excess = g - (x * g).sum(1, keepdims=True)
    z = x - 1j * strength * x * excess
    # ∂z_i/∂x_k, with the last parameter eliminated by Σx = 1
    bend = excess[:, :, None] * np.eye(legs) + x[:, :, None] * (slope - 2 * g[:, None, :])
    jacobian = np.eye(legs) - 1j * strength * bend
    volume = np.linalg.det(jacobian[:, :-1, :-1] - jacobian[:, :-1, -1:])
    numerator = np.prod([z[:, label - 1] for label in labels], axis=0)
    f = ((z @ form) * z).sum(1)
    return complex((-1) ** legs * (weights * volume * numerator * f ** (2 - legs)).sum())


def _simplex(legs: int, order: int) -> tuple[Any, Any]:
    nodes, node_weights = np.polynomial.legendre.leggauss(order)
    cube = np.array(np.meshgrid(*[(nodes + 1) / 2] * (legs - 1))).reshape(legs - 1, -1)
    weights = np.prod(np.meshgrid(*[node_weights / 2] * (legs - 1)), axis=0).ravel()
    left = np.vstack([np.ones_like(weights), np.cumprod(1 - cube, axis=0)])
    return np.vstack([left[:-1] * cube, left[-1]]).T, weights * left[:-1].prod(0)


def estimate(p2: list[float], m2: list[complex], labels: list[int]) -> tuple[complex, float]:
    """The value, and its distance from that of a coarser rule."""
    coarse, fine = (integrate(p2, m2, labels, n) for n in ((80, 120) if len(m2) == 3 else (40, 56)))
    return fine, abs(fine - coarse)


def main() -> None:
    import golemmp

    print("| Case | Labels | Digits it reaches | Digits that agree |\n|---|---|---|---|")
    for name, p2, m2, labels in CASES:
        value, error = estimate(p2, m2, labels)
        right = complex(golemmp.Loop.from_invariants(p2, m2).parameter_integral(labels).finite)
        digits = [-np.log10(x / abs(right) + 1e-16) for x in (error, abs(value - right))]
        print(f"| {name} | {labels} | {digits[0]:.0f} | {digits[1]:.0f} |")


if __name__ == "__main__":
    main()
