"""Answers a query at one exact point, in any back end."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import mpmath
import numpy as np
from mpmath import libmp

from ._errors import PrecisionError, Refusal
from ._fast import FastResults, evaluate_fast
from ._geometry import ExactFrame, Geometry
from ._laurent import Laurent
from ._point import Point
from ._precise import evaluate_precisely
from ._projection import on_shell_momenta
from ._queries import Query
from ._settings import Settings


@contextmanager
def labelled_errors(query: Query) -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        raise refusal.labelled(query.kept) from None


def geometry_for(point: Point, query: Query, settings: Settings) -> Geometry:
    if query.request.needs_momenta:
        return Geometry(on_shell_momenta(point, settings.digits))
    return Geometry(point.keeping(query.kept))


def out_of_double_range() -> PrecisionError:
    return PrecisionError(
        'this point overflows or underflows double precision: use backend="auto" or "mpmath"'
    )


def precisely(
    geometry: Geometry, query: Query, point: int, settings: Settings, lost_bits: float | None = None
) -> list[Laurent]:
    with labelled_errors(query):
        return evaluate_precisely(
            geometry, query.request, query.combination(point), settings, lost_bits
        )


def answer(geometry: Geometry, query: Query, settings: Settings) -> list[Laurent]:
    lost_bits = None
    if settings.in_doubles:
        with labelled_errors(query):
            fast = evaluate_fast(
                ExactFrame([geometry]), query.request, query.combinations, settings
            )
        if settings.backend == "float64":
            return _as_doubles(fast)
        if fast.shortfall(settings.digits)[0] <= 1:
            return _as_mpmath(fast, settings.digits)
        lost_bits = fast.lost_bits(0)
    results = precisely(geometry, query, 0, settings, lost_bits)
    if settings.backend == "auto":
        return [
            Laurent._of(*series.coefficients, series.error, series.digits, True)
            for series in results
        ]
    return results


def _as_doubles(fast: FastResults) -> list[Laurent]:
    values, errors = fast.values[..., 0], fast.errors[:, 0]
    if not np.isfinite(errors).all():
        raise out_of_double_range()
    digits = fast.digits[:, 0]
    return [
        Laurent._of(*coefficients, error, reached)
        for coefficients, error, reached in zip(
            values.tolist(), errors.tolist(), digits.tolist(), strict=True
        )
    ]


def _as_mpmath(fast: FastResults, digits: int) -> list[Laurent]:
    make_mpc, make_mpf, raw = mpmath.mp.make_mpc, mpmath.mp.make_mpf, libmp.from_float
    return [
        Laurent._of(
            *(make_mpc((raw(z.real), raw(z.imag))) for z in values), make_mpf(raw(error)), digits
        )
        for values, error in zip(
            fast.values[..., 0].tolist(), fast.errors[:, 0].tolist(), strict=True
        )
    ]
