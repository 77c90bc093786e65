"""An independent check of every order in ε: the differential equation (21) of docs/method.md.

It takes Taylor steps in the mass shift y, from far away down to 0, at a numerical ε. It has no
quadrature and no logarithm, and shares no code with the package. It needs a point with no flat
subset and no r = 0.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import mpmath


def scalar(s: Sequence[Sequence[Any]], eps: Any, digits: int, dim_shift: int = 0) -> Any:
    """∫ d^Dq/(iπ^(D/2)) of the propagators of S, with D = 4 + 2·dim_shift - 2ε and no factor left
    out.
    """
    mp = mpmath.MPContext()
    mp.dps, legs, terms = digits + 15, len(s), int(2.2 * digits) + 20
    a = 2 + dim_shift - mp.mpmathify(eps) - legs
    subsets = [t for size in range(1, legs + 1) for t in combinations(range(legs), size)]
    faces, r = {}, {}  # for each subset: its faces with their β, and F at β
    for t in subsets:
        b = mp.lu_solve(mp.matrix([[s[i][j] for j in t] for i in t]), mp.ones(len(t), 1))
        r[t] = -1 / (2 * sum(b))
        faces[t] = [(t[:n] + t[n + 1 :], b[n] / sum(b)) for n in range(len(t)) if len(t) > 1]

    # A way below the real axis that keeps clear of every -r.
    rays = [mp.expj(-k * mp.pi / 12) for k in range(2, 11)]
    ray = max(rays, key=lambda ray: min(abs(mp.arg(-x / ray)) for x in r.values()))
    y = 4 * max(abs(mp.mpmathify(x)) for row in (*s, r.values()) for x in row) * ray
    moments, g = {}, {}
    for t in subsets:
        m = moments[t] = [1 / mp.factorial(len(t) - 1)]
        for n in range(1, terms):
            inherited = sum(beta * moments[face][n] for face, beta in faces[t])
            m.append((2 * n * r[t] * m[-1] + inherited) / (2 * n + len(t) - 1))
        g[t] = y**a * sum(mp.binomial(a, n) * m[n] / y**n for n in range(terms))
    while y:
        reach = min(abs(y + x) for x in r.values()) / 3
        step, taylor = -y if abs(y) <= reach else -reach * ray, {}
        for t in subsets:  # 2(y + r) g' = (2a + N - 1) g - Σ β_j g_j
            c = taylor[t] = [g[t]]
            for n in range(terms):
                inherited = sum(beta * taylor[face][n] for face, beta in faces[t])
                c.append(
                    ((2 * a + len(t) - 1 - 2 * n) * c[n] - inherited)
                    * step
                    / (2 * (n + 1) * (y + r[t]))
                )
            g[t] = sum(c)
        y += step
    return (-1) ** legs * mp.gamma(-a) * g[subsets[-1]]
