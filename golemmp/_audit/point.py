"""A point at which a library is tested, and the traits of its kinematics."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations, pairwise
from typing import Any

import numpy as np
from gmpy2 import mpq

from .._numbers.arithmetic import Array
from .._numbers.errors import InputError
from .._numbers.exact import gaussian, row_reduce
from .._numbers.subsets import pairs

# The IR-divergent scalars as Ellis and Zanderighi number them: the legs, then the squared masses.
# A letter is a squared mass, and a dot is any other value.
DIVERGENT = {
    3: ("00. 000", "0.. 000", "0.. 00a", "0.a 00a", "0aa 00a", "a.b 0ab"),
    4: (
        *("0000 0000", "000. 0000", "0.0. 0000", "00.. 0000", "0... 0000"),
        *("00aa 000a", "00a. 000a", "00.. 000a", "0..a 000a", "0... 000a"),
        *("0a.b 00ab", "0a.. 00ab", "0... 00ab", "aabb 0a0b", "a..b 0a0b", "a..c 0abc"),
    ),
}
NAMES = {2: "bubble", 3: "triangle", 4: "box", 5: "pentagon", 6: "hexagon"}
_SMALL = 1e-3  # a relative distance below this is a trait


@dataclass(frozen=True)
class Point:
    """The arguments of `Loop.from_invariants` and of its `form_factor`, as doubles.

    A squared mass is a float unless it has a width. Labels run from 2 to the number of legs.
    """

    p2: tuple[float, ...]
    m2: tuple[complex, ...]
    mu2: float = 1.0
    labels: tuple[int, ...] = ()
    metrics: int = 0

    def __post_init__(self) -> None:
        masses = (complex(m) if m.imag else float(m.real) + 0.0 for m in self.m2)
        object.__setattr__(self, "p2", tuple(_real(x, "an invariant") for x in self.p2))
        object.__setattr__(self, "m2", tuple(masses))
        object.__setattr__(self, "mu2", _real(self.mu2, "mu2"))

    def __str__(self) -> str:
        """In the notation of LoopTools and COLLIER, such as B001(7; 0, 1)."""
        indices = "00" * self.metrics + "".join(str(label - 1) for label in self.labels)
        p2, m2 = (", ".join(map(number_text, part)) for part in (self.p2, self.m2))
        name = "ABCDEF"[self.legs - 1] + (indices or "0")
        return f"{name}({p2}; {m2}) at mu2 = {number_text(self.mu2)}"

    @property
    def legs(self) -> int:
        return len(self.m2)

    @property
    def rank(self) -> int:
        return len(self.labels) + 2 * self.metrics

    @property
    def line(self) -> str:
        """What a program reads."""
        masses = [part for m in self.m2 for part in (m.real, m.imag)]
        numbers = map(number_text, [self.mu2, *self.p2, *masses])
        whole = map(str, [self.legs, self.metrics, len(self.labels), *self.labels])
        return " ".join([*whole, *numbers])

    @property
    def scale(self) -> float:
        return max(map(abs, self.p2 + self.m2)) or 1.0

    @property
    def is_worth_asking(self) -> bool:
        """Real momenta must give it. Of the integrals with no scale, only the bubble has a use."""
        return (self.legs == 2 or any(self.p2 + self.m2)) and self.has_real_momenta

    def scaled(self, factor: float, mu2: float) -> Point:
        p2, m2 = tuple(x * factor for x in self.p2), tuple(m * factor for m in self.m2)
        return Point(p2, m2, mu2, self.labels, self.metrics)

    @property
    def _squares(self) -> Array:
        """The exact matrix (r_i - r_j)²."""
        square = np.zeros((self.legs, self.legs), object)
        for (i, j), x in zip(pairs(self.legs), self.p2, strict=True):
            square[i, j] = square[j, i] = mpq(x)
        return square

    @cached_property
    def _gram_polynomial(self) -> list[Any]:
        """The exact coefficients of det(x - G), from the highest power, with G_ij = 2 r_i·r_j."""
        square = self._squares
        gram = square[1:, :1] + square[:1, 1:] - square[1:, 1:]
        product, coefficients = gram, [mpq(1)]
        for k in range(1, self.legs):  # Faddeev and LeVerrier's recursion
            coefficients.append(-mpq(product.trace()) / k)
            product = gram.dot(product) + gram * coefficients[-1]
        return coefficients

    @property
    def has_real_momenta(self) -> bool:
        """Whether G has at most one positive eigenvalue, and at most three negative ones."""
        signs = {k: c > 0 for k, c in enumerate(self._gram_polynomial) if c}
        positive = sum(a != b for a, b in pairwise(signs.values()))  # Descartes' rule is exact here
        return positive <= 1 and max(signs) - positive <= 3

    @property
    def has_zero_gram(self) -> bool:
        """For a hexagon, whether its momenta span fewer than four dimensions."""
        return not self._gram_polynomial[min(self.legs - 1, 4)]

    @property
    def _has_zero_cayley(self) -> bool:
        m2 = np.array([gaussian(mpq(m.real), mpq(m.imag)) for m in self.m2], object)
        return len(row_reduce((self._squares - m2 - m2[:, None]).tolist())[1]) < self.legs

    @cached_property
    def divergent_case(self) -> int | None:
        """Its number in `DIVERGENT`. A case that fixes more legs goes before one with fewer."""
        for number, legs, masses in divergent_shapes(self.legs):
            values: dict[str, complex] = {"0": 0}
            numbers = zip(masses + legs, self.m2 + self.p2, strict=False)
            fits = all(name == "." or values.setdefault(name, x) == x for name, x in numbers)
            if fits and self.m2.count(0) == masses.count("0"):
                return number
        return None

    @cached_property
    def traits(self) -> frozenset[str]:
        """All that may set this point apart from those at which a library is right."""
        return frozenset(name for name, holds in self._possible_traits() if holds)

    def _possible_traits(self) -> Iterator[tuple[str, object]]:
        masses, case = [m for m in self.m2 if m], self.divergent_case
        has_width = any(m.imag for m in masses)
        yield f"IR-divergent case {case} of Ellis and Zanderighi", case
        yield "IR-divergent" if case else "IR-finite", self.legs in DIVERGENT
        yield "complex masses" if has_width else "real masses", masses
        yield f"{len(masses)} of {self.legs} lines massive", True
        yield "massless and massive lines", 0 < len(masses) < self.legs
        yield "equal masses", len(set(masses)) < len(masses)
        yield "nearly equal masses", any(_is_near(a, b) for a, b in combinations(masses, 2))
        for n, ((i, j), x) in enumerate(zip(pairs(self.legs), self.p2, strict=True)):
            a, b = self.m2[i].real, self.m2[j].real
            above, below = thresholds(a, b)
            yield "a light-like leg" if n < self.legs else "a zero invariant", not x
            yield "an invariant on a mass shell", x and x in (a, b)
            yield "at a threshold", a and b and x == above
            yield "at a pseudothreshold", a and b and x and x == below
            yield "near a threshold", _is_near(x, above) or _is_near(x, below)
            yield "above a threshold", x > above
        sizes = [abs(x) for x in self.p2 + self.m2 if x] or [1.0]
        yield "scales far apart", min(sizes) < _SMALL**2 * max(sizes)
        yield "all scales small", max(sizes) < _SMALL
        yield "all scales large", min(sizes) > 1 / _SMALL
        order = min(self.legs - 1, 4)
        gram = abs(float(self._gram_polynomial[order]))
        yield "small Gram determinant", 0 < gram < _SMALL * self.scale**order
        yield "det S = 0", self._has_zero_cayley
        yield "mu2 other than 1", self.mu2 != 1
        yield "form factors", self.rank
        yield f"rank {self.rank}", self.rank
        yield "metric tensors", self.metrics


def _real(number: Any, name: str) -> float:
    """`float` would drop the imaginary part of one of numpy's numbers."""
    if (value := complex(number)).imag:
        raise InputError(f"{name} of an audit's point must be real, not {number}")
    return value.real + 0.0


def thresholds(a: float, b: float) -> tuple[float, float]:
    """(m_a + m_b)² and (m_a - m_b)², from the squared masses."""
    mixed = 2 * math.sqrt(a * b)
    return a + b + mixed, a + b - mixed


@cache
def divergent_shapes(legs: int) -> Sequence[tuple[int, str, str]]:
    """The number, legs and masses of each divergent case, in every order of its legs."""
    shapes = []
    for number, case in enumerate(DIVERGENT.get(legs, ()), 1):
        outer, inner = case.split()
        for p, m in ((outer, inner), (outer[::-1], inner[0] + inner[:0:-1])):
            shapes += [(number, p[k:] + p[:k], m[k:] + m[:k]) for k in range(legs)]
    return sorted(shapes, key=lambda shape: shape[1].count("."))


def number_text(number: complex) -> str:
    """The shortest text that gives these doubles back, and that Python's `complex` reads."""
    real, imag = (repr(part + 0.0).removesuffix(".0") for part in (number.real, number.imag))
    return f"{real}{'' if imag[0] == '-' else '+'}{imag}j" if number.imag else real


def _is_near(a: complex, b: complex) -> bool:
    return 0 < abs(a - b) < _SMALL * abs(b)
