"""Each master is J(ε) = ∫ y^-ε G(y) dy/y, along a ray with Im y < 0. Here are G and its bound.

G is made of g_n = ∫ dz (F + y)^-n, which is analytic there as Im F ≤ 0: E, Φ, Θ and Ψ have
n = 1, 2, 3/2 and 5/2. F + y = z·Q·z, with Q_ij = y - S_ij/2 and a_i = √Q_ii. No real or imaginary
part of S exceeds 1.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from itertools import combinations_with_replacement

from flint import acb, arb

from .._exact.geometry import Geometry, Labels, without
from .._numbers.errors import InputError, Refusal
from .balls import Ball, any_root, ball, within

_NO_BOUND = (
    'backend="arb" has no proof for this: it needs the pentagon {} in six dimensions, for which no '
    "bound is known where one of its boxes has det S = 0"
)


class Integrands:
    def __init__(self, geometry: Geometry) -> None:
        self.geometry = geometry
        self.half_s = [[ball(entry / 2) for entry in row] for row in geometry.s]
        self.faces, self.w_squared = cache(self._faces), cache(self._w_squared)
        self.twice_r = cache(lambda T: ball(geometry.twice_r(T)))

    def _faces(self, T: Labels) -> tuple[list[tuple[Ball, Labels]], Ball]:
        """Each b_j with T\\j, and 1/r = -2Σb, which is 0 for a flat subset."""
        b = self.geometry.b(T)
        return [(ball(b[j]), without(T, j)) for j in b], ball(-2 * sum(b.values()))

    def _w_squared(self, T: Labels) -> tuple[Ball, Ball] | None:
        """w² = -det Q = -(Δ + 2Gy)/(-2)^N, as its two coefficients; None if it vanishes."""
        det, gram, factor = self.geometry.det(T), self.geometry.gram(T), -((-2) ** len(T))
        return (ball(det / factor), ball(2 * gram / factor)) if det or gram else None

    def at(self, y: Ball) -> Callable[[Labels], Ball]:
        """G(y), as a function of the master. The masters of a point share their E and Θ."""
        return _Node(self, y).g

    def envelope(self, T: Labels, kappa: Ball) -> tuple[Ball, Ball]:
        """(27)  |G| ≤ min(C₀ √t, C₁/t) at |y| = t, wherever |F + y| ≥ κ (|F| + t): C₀ and C₁."""
        if len(T) == 2:
            return (8 / self.size(T).sqrt() + 0.5) / kappa, 2 / kappa**2
        faces, over_r = self.faces(T)
        if len(T) == 5:  # (29), where |V| ≤ 1/κ
            if not all(self.geometry.det(face) for _, face in faces):
                raise Refusal(InputError, _NO_BOUND, T)
            shares = [(abs(b) * 1.5 / kappa, self.envelope(face, kappa)) for b, face in faces]
            return sum(x * c[0] for x, c in shares), sum(x * c[1] for x, c in shares)
        c1 = kappa ** -arb(2 if len(T) == 3 else 2.5)
        small_t = 16 * kappa * sum(abs(b) / self.size(face).sqrt() for b, face in faces)
        return c1 * (small_t + (8 * abs(over_r) ** 3).sqrt()), c1

    def size(self, T: Labels) -> Ball:
        """The A of (26): the largest |F| at a vertex, or in the middle of an edge."""
        s = self.geometry.s
        pairs = combinations_with_replacement(T, 2)
        values = [abs(ball(s[i][i] + 2 * s[i][j] + s[j][j])) / 8 for i, j in pairs]
        return max(values, key=arb.mid)

    def bubble_at_zero(self, T: Labels, bits: int) -> Ball:
        """J(0) = -∫ dz ln F needs no quadrature. (21) at a → 0 gives it near y = 0, and (26) the rest:

        ∫ dz ln(F + y) = 2 (y + r) E - 2 + Σ_j β_j ln a²_{T\\j},   ∫₀^y |E| ≤ 16 √(2t/A)
        """  # noqa: E501
        y, share = acb(0, -self.size(T).mid() / 4**bits), 1 / arb(2) ** bits
        total = (2 * y + self.twice_r(T)) * _Node(self, y).e(T) - 2
        for j, beta in self.geometry.beta(T).items():
            (i,) = without(T, j)
            total += ball(beta) * (y - self.half_s[i][i]).log()
        return within(16 * share * (2 * self.size(T).mid() / self.size(T)).sqrt()) - total


class _Node:
    def __init__(self, integrands: Integrands, y: Ball) -> None:
        self.integrands, self.y, self.root_y = integrands, y, y.sqrt()
        half_s = integrands.half_s
        self.a = {i: (y - half_s[i][i]).sqrt() for i in integrands.geometry.propagators}
        self.edge, self.e, self.theta = cache(self._edge), cache(self._e), cache(self._theta)

    def g(self, T: Labels) -> Ball:
        """(8)  Φ = -Σ_j b_j E_{T\\j}/(1 + y/r),   (18)  Ψ = -(2/3) Σ_j b_j Θ_{T\\j}/(1 + y/r)"""
        y = self.y
        if len(T) == 2:  # G = y [E - 1/(y + 1)]
            return y * (self.e(T) - 1 / (y + 1))
        faces, over_r = self.integrands.faces(T)
        lower = self.e if len(T) == 3 else self.theta if len(T) == 4 else self.g
        total = sum(b * lower(face) for b, face in faces) / (-1 - y * over_r)
        if len(T) == 3:  # G = y Φ
            return y * total
        if len(T) == 4:  # G = y^(3/2) Ψ
            return y * self.root_y * total * 2 / 3
        x = any_root(y * over_r / (1 + y * over_r))  # (29)  G = (3/2) V Σ_j b_j G_{T\j}
        return total * x.atanh() / x * -1.5

    def _edge(self, i: int, j: int) -> tuple[Ball, Ball, Ball]:
        """Q_ij, a_i a_j, and √(i (a_i a_j + Q_ij)). The i keeps that root far from its cut."""
        q, product = self.y - self.integrands.half_s[i][j], self.a[i] * self.a[j]
        total, difference = q + product, q - product
        if abs(total) < abs(difference) and (w2 := self.integrands.w_squared((i, j))):
            total = (w2[0] + w2[1] * self.y) / difference  # the same, without its cancellation
        return q, product, (total * acb(0, 1)).sqrt()

    def _e(self, T: Labels) -> Ball:
        """(7)  E = ln[(Q_ij + w)/(a_i a_j)]/w"""
        q, product, _ = self.edge(*T)
        return self._logarithm_over_w(T, q, product)

    def _theta(self, T: Labels) -> Ball:
        """(17)  Θ = (2/w) ln[(d + w)/n]

        d = a₁a₂a₃ + a₁Q₂₃ + a₂Q₁₃ + a₃Q₁₂,   n = √2 Π_{i<j} √(a_i a_j + Q_ij)
        """
        (i, j, k), a = T, self.a
        (q12, a12, n12), (q13, _, n13) = self.edge(i, j), self.edge(i, k)
        q23, _, n23 = self.edge(j, k)
        d = a[k] * (a12 + q12) + a[j] * q13 + a[i] * q23
        return 2 * self._logarithm_over_w(T, d, acb(-1, -1) * n12 * n13 * n23)  # √2/(√i)³ = -1 - i

    def _logarithm_over_w(self, T: Labels, d: Ball, n: Ball) -> Ball:
        """ln[(d + w)/n]/w, where w² = d² - n². By (25) it is principal, and so even in w."""
        if not (w2 := self.integrands.w_squared(T)):
            return 1 / n
        w = any_root(w2[0] + w2[1] * self.y)
        if (d * w.conjugate()).real < 0:  # d + w would cancel
            w = -w
        return ((d + w) / n).log() / w
