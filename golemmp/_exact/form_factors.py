"""golem95's form factors F_m[L], with m metric tensors, the labels L and the rank R = |L| + 2m."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from itertools import permutations
from typing import Generic

from .._numbers.errors import InputError, Refusal
from .geometry import Labels, Number, Weights, without
from .recursion import Recursion, Value

_UNDEFINED = (
    "golem95's convention does not define this form factor, as it divides by {} of the "
    "propagators {{}}, which is 0; call tensor() or contracted() instead"
)


def form_factor_weight(one: Number, m: int, L: Labels) -> Number:
    """(12)  F_m[L] = (-1)^s (-1/2)^m I_T^{4+2m-2ε}[z_L],  up to four legs and for every scalar"""
    return one * (-1) ** len(L) / (-2) ** m


class FormFactors(Generic[Value]):
    """From five legs on they hold through ε⁰. F^j belongs to T\\j, and k, h are positions in L."""

    def __init__(self, recursion: Recursion[Value]) -> None:
        self.recursion, self.geometry = recursion, recursion.geometry
        self.total, self.one = recursion.total, recursion.one
        self.form_factor = cache(self._form_factor)
        self.u, self.v, self.w = cache(self._u), cache(self._v), cache(self._w)

    def _form_factor(self, T: Labels, m: int, L: Labels) -> Value:
        if not set(L).issubset(T):
            return self.total([])
        if len(T) <= 4 or not (m or L):
            integral = self.recursion.integral(T, m, L)
            return self.total([(form_factor_weight(self.one, m, L), integral)])
        if not self.geometry.det(T):
            raise Refusal(InputError, _UNDEFINED.format("det S"), T)
        if len(T) == 5:
            return self._pentagon(T, m, L)
        return self.total([(-self.one / len(L), self.w(T, 0, L))])  # (14)  F_0[L] = -W_0[L]/R

    def _faces(self, v: Weights, T: Labels, m: int, L: Labels) -> list[tuple[Number, Value]]:
        return [(v[j], self.form_factor(without(T, j), m, L)) for j in v]

    def _pairs(self, T: Labels, L: Labels) -> Iterator[tuple[Number, Labels]]:
        """S⁻¹[l_k,l_h] and L\\k\\h, for k ≠ h."""
        for i, j in permutations(L, 2):
            if weight := self.geometry.s_inverse(T, i).get(j):
                yield weight, without(without(L, i), j)

    def _u(self, T: Labels, m: int, L: Labels) -> Value:
        """U_m[L] = Σ_k Σ_j S⁻¹[j,l_k] F^j_m[L\\k]"""
        sums = [self._faces(self.geometry.s_inverse(T, i), T, m, without(L, i)) for i in L]
        return self.total(sum(sums, []))

    def _v(self, T: Labels, m: int, L: Labels) -> Value:
        """V_m[L] = Σ_j b_j F^j_m[L]"""
        return self.total(self._faces(self.geometry.b(T), T, m, L))

    def _w(self, T: Labels, m: int, L: Labels) -> Value:
        """(14)  W_m[L] = U_m[L] - Σ_{k≠h} S⁻¹[l_k,l_h] W_{m+1}[L\\k\\h]/(m+1)"""
        terms = [(-x / (m + 1), self.w(T, m + 1, rest)) for x, rest in self._pairs(T, L)]
        return self.total([(self.one, self.u(T, m, L)), *terms])

    def _pentagon(self, T: Labels, m: int, L: Labels) -> Value:
        """(13)  F_m[L] = -U_m[L]/R - x/(1440 B) - 2(1-R+2ε)/(R(R-1)) ·
        { m V_m[L] + Σ_{k≠h} S⁻¹[l_k,l_h] V_{m+1}[L\\k\\h] - Σ_k b[l_k] U_{m+1}[L\\k] }
        """
        rank, b = len(L) + 2 * m, self.geometry.b(T)
        terms = [(-self.one / rank, self.u(T, m, L))]
        if rank > 1:
            braces = [(self.one * m, self.v(T, m, L))] if m else []
            braces += [(x, self.v(T, m + 1, rest)) for x, rest in self._pairs(T, L)]
            braces += [(-b[i], self.u(T, m + 1, without(L, i))) for i in L if i in b]
            second = self.recursion.times(1 - rank, self.total(braces))
            terms.append((self.one * -2 / (rank * (rank - 1)), second))
        if rank == 6 and m in (1, 2) and (rational := self._x_over_b(T, L)):
            terms.append((rational / -1440, self.recursion.unit()))
        return self.total(terms)

    def _x_over_b(self, T: Labels, L: Labels) -> Number:
        """x sums b_u (B - b_v), or b_w (B S⁻¹[t,u] - b_t b_u)/2, over all orders of L. B = Σb."""
        if self.geometry.has_zero_gram(T):
            raise Refusal(InputError, _UNDEFINED.format("the Gram determinant"), T)
        x = zero = self.geometry.zero
        b, B = dict.fromkeys(T, zero) | self.geometry.b(T), -self.one / self.geometry.twice_r(T)
        for t, u, *others in permutations(L):
            if others:
                inverse = self.geometry.s_inverse(T, t).get(u, zero)
                x = x + b[others[-1]] * (B * inverse - b[t] * b[u]) / 2
            else:
                x = x + b[t] * (B - b[u])
        return x / B
