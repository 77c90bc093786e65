"""Hands one point's query to the reference that proves its digits."""

from __future__ import annotations

from .._base.errors import InputError
from .._engine.settings import Settings
from .._exact import form_factors, numerators  # noqa: F401
from .._kinematics.point import Point
from .._numbers.arithmetic import Array
from .._numbers.exact import Exact
from .queries import Query


def enclosed(
    point: Point, query: Query, vectors: list[list[Exact]] | None, settings: Settings
) -> tuple[Array, Array]:
    """mpmath's numbers: the values as (results, orders), and their errors from ε⁰ on."""
    raise InputError('backend="arb" has no proof for this')
