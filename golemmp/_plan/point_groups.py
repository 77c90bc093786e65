"""What a plan reads of its points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from .._numbers.arithmetic import Arithmetic, Array, Integers, Mask, Reals, Sizes
from .._points.vectors import dot
from .pattern import Pattern


@dataclass(frozen=True)
class Projection:
    """The key of the row that holds r_label^index, or r_label·v for an index from 4 on."""

    label: int
    index: int

    def of(self, offsets: Any, vectors: Any) -> Any:
        """From offsets and vectors as (4, labels or vectors, …)."""
        offset = offsets[:, self.label - 1]
        return offset[self.index] if self.index < 4 else dot(offset, vectors[:, self.index - 4])


@dataclass(frozen=True)
class Metric:
    """The key of the row that holds v^first, or v·v' for a first index from 4 on."""

    first: int
    second: int

    def of(self, offsets: Any, vectors: Any) -> Any:
        vector = vectors[:, self.second - 4]
        return vector[self.first] if self.first < 4 else dot(vectors[:, self.first - 4], vector)


Product = Projection | Metric


class PointGroup(Protocol):
    """The numbers of some points that share a pattern. Each array's last axis runs over them."""

    pattern: Pattern
    count: int
    rounded: Mask  # whether the input was floats

    @property
    def exponents(self) -> Integers:
        """S and mu2 are in units of 2^exponent."""

    @property
    def vector_exponents(self) -> Integers:
        """Each of the user's vectors has its own unit."""

    def minors(self, ar: Arithmetic, indices: tuple[int, ...]) -> Array: ...

    def mu2(self, ar: Arithmetic) -> Array: ...

    def products(self, ar: Arithmetic, keys: Sequence[Product]) -> tuple[Array, Sizes | None]:
        """Their values, and any errors beyond rounding, in units of the roundoff."""

    def sectors(self) -> Reals:
        """For continued points, the lowest and the highest angle of the ray, as (2, points)."""

    def uncertainty(self) -> Reals | float:
        """The largest relative error of a determinant, from S being inexact.

        All minors belong to the same inexact S, so the recursion does not magnify this.
        """

    def take(self, points: Integers) -> PointGroup: ...
