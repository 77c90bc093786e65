"""Parameter integrals at complex invariants, by Gauss's rule on a deformed contour.

It shares no code with golemmp. The contour is pushed to where Im F < 0 at Re p². If F then stays
off the positive imaginary axis while Im p² grows, the integral along it is the continued one.
"""

import math

import mpmath as mp
import numpy as np

from golemmp._numbers.subsets import pairs


def _simplex(legs, nodes):
    """The map x → 3x² - 2x³ softens the logarithms at a bubble's massless ends."""
    x, weights = np.polynomial.legendre.leggauss(nodes)
    x, weights = (x + 1) / 2, weights / 2
    if legs == 2:
        x, weights = x * x * (3 - 2 * x), weights * 6 * x * (1 - x)
    cube = np.array(np.meshgrid(*[x] * (legs - 1))).reshape(legs - 1, -1)
    weights = np.prod(np.meshgrid(*[weights] * (legs - 1)), axis=0).ravel()
    left = np.vstack([np.ones_like(weights), np.cumprod(1 - cube, axis=0)])
    return np.vstack([left[:-1] * cube, left[-1]]).T, weights * left[:-1].prod(0)


def moments(p2, m2, labels, power, count, nodes):
    """∫ dz z_labels F^power (-ln F)^k/k! for k below `count`."""
    legs = len(m2)
    invariants = np.zeros((legs, legs), complex)
    for (i, j), value in zip(pairs(legs), p2, strict=True):
        invariants[i, j] = invariants[j, i] = value
    start = (np.add.outer(m2, m2) - invariants.real) / 2  # F = z·start·z at Re p²
    slope = 2 * start.real
    push = 3 / np.abs(slope).max()
    x, weights = _simplex(legs, nodes)
    gradient = x @ slope
    excess = gradient - (x * gradient).sum(1, keepdims=True)
    z = x * (1 - 1j * push * excess)
    bend = excess[:, :, None] * np.eye(legs) + x[:, :, None] * (slope - 2 * gradient[:, None, :])
    jacobian = np.eye(legs) - 1j * push * bend
    weights = weights * np.linalg.det(jacobian[:, :-1, :-1] - jacobian[:, :-1, -1:])
    first, last = (((z @ form) * z).sum(1) for form in (start, start - 0.5j * invariants.imag))
    assert (abs(np.angle(1j * last) - np.angle(1j * first)) < np.pi / 2).all(), "F was crossed"
    logarithm = np.log(1j * last) - 0.5j * np.pi
    weights = weights * np.prod(z[:, [label - 1 for label in labels]], 1) * last**power
    return [(weights * (-logarithm) ** k).sum() / math.factorial(k) for k in range(count)]


def parameter_integral(p2, m2, labels, dim_shift, order, nodes):
    """From the double pole on, in the convention "bare": (-1)^N Γ(ε - n) ∫ dz P F^(n - ε)."""
    power = dim_shift + 2 - len(m2)
    integrals = moments(p2, m2, labels, power, order + 2, nodes)

    def gamma(eps):  # ε Γ(ε - n)
        if power < 0:
            return eps * mp.gamma(eps - power)
        return mp.gamma(1 + eps) / mp.fprod(eps - j for j in range(1, power + 1))

    factor = [complex(x) * (-1) ** len(m2) for x in mp.taylor(gamma, 0, order + 1)]
    return [0, *np.convolve(factor, integrals)[: order + 2]]
