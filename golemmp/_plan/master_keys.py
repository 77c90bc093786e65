"""The quantities at which the recursion ends. Orders are powers of ε."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Constant:
    """The number 1."""


@dataclass(frozen=True)
class Logarithm:
    """(-L)^power/power! for L = ln(x/μ² - i0), where x is m_i² if i = j and -S_ij otherwise."""

    i: int
    j: int
    power: int


@dataclass(frozen=True)
class Edge:
    """∫ dz/F, the bubble of two massive propagators in two dimensions."""

    subset: int


@dataclass(frozen=True)
class Master:
    """A finite triangle in four dimensions, or a finite box in four or six."""

    subset: int
    dim_shift: int


@dataclass(frozen=True)
class Mellin:
    """The term ε^power of the integral over y that gives a master, without its Γ functions."""

    subset: int
    dim_shift: int
    power: int


@dataclass(frozen=True)
class Line:
    """A scalar in any dimension, from its one-dimensional representation."""

    subset: int
    dim_shift: int
    order: int


@dataclass(frozen=True)
class Remainder:
    """A scalar in so many dimensions that the series in 1/r drops it: 0, with its size as error."""

    subset: int
    dim_shift: int
    order: int


@dataclass(frozen=True)
class Cubature:
    """A parameter integral whose F is nearly constant, by Gauss's rule on the simplex."""

    subset: int
    dim_shift: int
    labels: tuple[int, ...]
    order: int
