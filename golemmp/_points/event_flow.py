"""How the particles of an event flow through the vertices of a loop."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from .._numbers.errors import InputError
from .._numbers.limits import MAX_PARTICLES, listed, whole_number
from .._numbers.subsets import pairs
from .columns import is_sequence
from .vectors import FourVector, Momenta, dot, total

Groups = tuple[tuple[int, ...], ...]  # for each leg its particles, counted from 0


class Flow:
    """Which particles' momenta make each invariant and each offset, in any kind of number."""

    def __init__(self, groups: Groups) -> None:
        self.groups = groups
        self.particles = []  # for each invariant, those on the side that has fewer
        for i, j in map(sorted, pairs(len(groups))):
            sides = groups[i:j], groups[:i] + groups[j:]
            self.particles.append(min((sum(side, ()) for side in sides), key=len))

    def sums(self, momenta: Momenta) -> dict[int, FourVector]:
        """By its place, the momentum of each invariant that has several particles."""
        flows = enumerate(self.particles)
        return {n: total([momenta[k] for k in flow]) for n, flow in flows if len(flow) > 1}

    def invariants(self, sums: dict[int, FourVector], m2: Any, zero: Any) -> list[Any]:
        return [
            dot(sums[n], sums[n]) if n in sums else m2[flow[0]] if flow else zero
            for n, flow in enumerate(self.particles)
        ]

    def with_masses(self, invariants: Sequence[Any], m2: Sequence[Any]) -> list[Any]:
        both = zip(invariants, self.particles, strict=True)
        return [m2[flow[0]] if len(flow) == 1 else invariant for invariant, flow in both]

    def offsets(self, momenta: Momenta, zero: Any) -> list[FourVector]:
        """r_1 = 0, and r_(i+1) = r_i + what flows into leg i."""
        offsets: list[FourVector] = [(zero,) * 4]
        so_far: list[FourVector] = []
        for group in self.groups[:-1]:
            terms = so_far + [momenta[particle] for particle in group]
            so_far = terms and [total(terms)]
            offsets += so_far or offsets[:1]
        return offsets


flow_of = lru_cache(maxsize=256)(Flow)


def checked_groups(legs: Any, particles: int, propagators: int) -> Groups:
    if legs is None and particles != propagators:
        raise InputError(
            f"m2 has {propagators} propagators for {particles} particles: say in `legs` which "
            "particles meet the loop at each vertex"
        )
    if legs is None:
        return tuple(zip(range(particles)))
    groups = tuple(
        tuple(
            whole_number(particle, "a particle in legs", 1, particles) - 1
            for particle in (listed(leg, "a leg", MAX_PARTICLES) if is_sequence(leg) else [leg])
        )
        for leg in listed(legs, "legs")
    )
    if len(groups) != propagators:
        raise InputError(f"legs has {len(groups)} vertices, for {propagators} propagators in m2")
    named = sum(groups, ())
    for particle in range(particles):
        if (times := named.count(particle)) != 1:
            raise InputError(f"legs must name particle {particle + 1} once, not {times} times")
    return groups
