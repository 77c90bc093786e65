"""Hands one point's query to the reference that proves its digits, or says why it has no proof."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from .._base.errors import InputError
from .._base.limits import require_small_plan
from .._base.phases import report
from .._engine.settings import Settings
from .._exact.form_factors import FormFactors, form_factor_weight
from .._exact.geometry import Geometry
from .._exact.numerators import Powers, Tensors
from .._exact.recursion import Recursion
from .._exact.ultraviolet import UltravioletPoles
from .._geometry import exact_frame
from .._kinematics.point import Point
from .._kinematics.shell_projection import on_shell_momenta
from .._numbers.arithmetic import Array
from .._numbers.exact import ONE, Exact, binary_exponent, row_reduce
from .._reduction.divergence import is_rational, require_limit
from .._reduction.requests import AXES, FormFactor, Moment, Quantity, Request
from .._reduction.tensor_components import fewest_terms
from .queries import Query

# q·v is the component q^μ for these v.
_AXES = [[(ONE if mu == 0 else -ONE) * (mu == nu) for nu in range(AXES)] for mu in range(AXES)]


def require_proof(query: Query) -> None:
    """Refuses what would fail at every point."""
    try:
        import flint  # noqa: F401
    except ImportError:
        raise InputError(
            'backend="arb" needs python-flint: install it with pip install "golemmp[proof]"'
        ) from None
    request = query.request
    if query.combination:
        raise _no_proof("a numerator that is only known as a function; use contracted()")
    legs = len(query.kept) - len(set(request.powers.numerators))
    if legs > 4 and request.terms.order and not request.terms.ultraviolet:
        raise _no_proof("five or more legs beyond ε⁰: use order=0, or another back end")


def enclosed(
    point: Point, query: Query, vectors: list[list[Exact]] | None, settings: Settings
) -> tuple[Array, Array]:
    """mpmath's numbers: the values as (results, orders), and their errors from ε⁰ on."""
    require_proof(query)
    from .._proof import enclosure, series
    from .proof_precision import narrowed

    request, (order, convention, ultraviolet) = query.request, query.request.terms
    if request.needs_momenta:
        point = on_shell_momenta(point, settings.digits)
    point = point.keeping(query.kept)
    # The engine's reading of the point serves only to refuse.
    shared = exact_frame.ExactPoint(exact_frame.Geometry(point), vectors)
    if request.needs_momenta:
        require_small_plan(fewest_terms(shared.pattern, request))
    geometry = Geometry(point.s, ONE)
    results = partial(_results, point, request, vectors or [])
    if ultraviolet:
        poles = results(_CountedPoles(geometry))
        discs = [enclosure.exact_pole(pole, order, settings.digits) for pole in poles]
    else:
        _require_one_value(point, geometry)
        require_limit(point, shared.pattern, request, vectors)
        if any(is_rational(shared.pattern, request, q) for q in request.quantities):
            raise _no_proof("alpha > 0 at this Landau point: use another back end")
        kinematics = series.Kinematics(geometry, request.depth, request.needs_momenta)
        natural = _natural_sizes(request, point, shared.vector_exponents)
        smallness = max(request.depth, 2) * (point.height + 2 * shared.vector_height)
        question = enclosure.Question(kinematics, results, point.mu2, order, convention)
        discs = narrowed(question, settings.digits, natural, smallness)
    values, errors = zip(*discs, strict=True)
    return np.array(values, object), np.array(errors, object)


class _CountedPoles(UltravioletPoles):
    """Shows its progress, and stops at the limit on work."""

    terms = 0

    def total(self, terms: Sequence[tuple[Exact, Exact]]) -> Exact:
        self.terms += len(terms)
        require_small_plan(self.terms)
        report("summing", self.terms)
        return super().total(terms)


def _no_proof(what: str) -> InputError:
    return InputError(f'backend="arb" has no proof for {what}')


def _results(
    point: Point, request: Request, vectors: list[list[Exact]], recursion: Recursion[Any]
) -> list[Any]:
    form_factors, powers = FormFactors(recursion), Powers(recursion, *request.powers)
    tensors = Tensors(powers, point.offsets or (), _AXES + vectors)

    def result(quantity: Quantity) -> Any:
        if isinstance(quantity, Moment):
            factors = tuple((index, 0) for index in quantity.indices) + quantity.shifted
            return tensors.contracted(factors, quantity.alpha)
        if not isinstance(quantity, FormFactor):
            weight, k = quantity.factor, quantity.dim_shift
        elif any(request.powers):
            weight, k = form_factor_weight(ONE, quantity.metrics, quantity.labels), quantity.metrics
        else:
            whole = recursion.geometry.propagators
            return form_factors.form_factor(whole, quantity.metrics, quantity.labels)
        return recursion.total([(weight, powers.integral(k, quantity.labels))] if weight else [])

    return list(map(result, request.quantities))


def _require_one_value(point: Point, geometry: Geometry) -> None:
    """Rounding takes six offsets out of four dimensions. (4) and (14) then define the result.

    That is one value for a hexagon, but more legs could be reduced in several ways.
    """
    if len(row_reduce(geometry.s)[1]) <= 6:  # the rank of the Gram matrix, plus 2
        return
    hexagons = [T for T in combinations(geometry.propagators, 6) if geometry.gram(T)]
    if point.unsnapped:  # its momenta miss these invariants by less than 2^-1000
        nearby = Geometry(point.unsnapped.s, ONE)
        is_defined = all(map(nearby.det, hexagons))
    else:
        is_defined = point.legs == 6 and geometry.flat_part(hexagons[0])[0] == hexagons[0]
    if not (is_defined and all(map(geometry.det, hexagons))):
        raise _no_proof(
            "these rounded invariants, as no momenta in four dimensions have exactly them: "
            "give exact momenta, or use from_event"
        )


def _natural_sizes(request: Request, point: Point, vector_exponents: list[int]) -> list[float]:
    """As log₂, from the mass dimension of each result and the sizes of its vectors."""
    scale = binary_exponent(point.scale) if point.scale else 0
    return [
        dimension * scale / 2
        + sum(vector_exponents[n - AXES] for n in getattr(quantity, "factors", ()) if n >= AXES)
        for quantity, dimension in zip(
            request.quantities, request.mass_dimensions(point.legs), strict=True
        )
    ]
