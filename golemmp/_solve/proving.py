"""The door to `_proof`: it hands on one point's query, or says why that has no proof."""

from __future__ import annotations

from dataclasses import replace
from operator import methodcaller
from typing import TYPE_CHECKING

import numpy as np

from .._numbers.accuracy import closeness_bits
from .._numbers.errors import InputError
from .._numbers.exact import Exact, binary_exponent, magnitude
from .._numbers.limits import require_small_plan
from .._plan.divergence import is_rational, require_limit
from .._plan.exact_groups import ExactPoint, Geometry
from .._plan.requests import AXES, Combination, FormFactor, Moment, ParameterIntegral, Request
from .._plan.sheets import mirrored, require_path
from .._plan.tensor_components import fewest_terms
from .._points.point import Point
from .._points.shell_projection import moves_momenta
from .queries import Query
from .settings import Settings
from .table import Table

if TYPE_CHECKING:
    from .._proof.question import Question

_METHODS = {FormFactor: "form_factor", ParameterIntegral: "parameter_integral", Moment: "moment"}
_CONTINUED = 'sheet="continued" beyond bubbles with real masses m² ≥ 0: use another back end'
_ROUNDED = (
    "these rounded invariants, as no momenta in four dimensions have exactly them: give exact "
    "momenta, or use from_event"
)


def require_proof(query: Query) -> None:
    """Refuses what would fail at every point."""
    try:
        import flint  # noqa: F401
    except ImportError:
        raise InputError(
            'backend="arb" needs python-flint: run pip install ".[proof]" in a clone of golemmp'
        ) from None
    request = query.request
    legs = len(query.kept) - len(set(request.powers.numerators))
    if legs > 4 and request.terms.order and not request.terms.ultraviolet:
        raise _no_proof("five or more legs beyond ε⁰: use order=0, or another back end")


def has_proof(point: Point, query: Query, index: int) -> bool:
    """Whether a ball would hold the integral that the user asked for, at this point of a batch.

    If not, the engine gives the value, and it is not `proved`.
    """
    require_proof(query)
    request = query.request
    question = _question(point.keeping(query.kept), request, None)
    is_ambiguous = len(query.kept) > 6 and not (point.four_dimensional or request.terms.ultraviolet)
    if is_ambiguous and not question.is_four_dimensional:
        raise _no_proof(_ROUNDED)
    if point.irrational or query.has_irrational_vectors(index):
        return False
    return question.is_integral and not (request.needs_momenta and moves_momenta(point))


def enclosed(
    point: Point, query: Query, vectors: list[list[Exact]] | None, settings: Settings
) -> Table:
    """For a point that `has_proof`, after the pinch."""
    from .._proof.enclosure import ultraviolet_poles
    from .._proof.narrowing import narrowed

    request = query.request
    if is_mirrored := point.is_below_axis and not request.terms.ultraviolet:
        if point.legs > 2 or any(mass.imag or mass < 0 for mass in point.m2):
            raise _no_proof(_CONTINUED)
        require_path(Geometry(point), request)
        point = mirrored(point)  # the proof needs Im F ≤ 0
    weights = [x.weights for x in query.combinations]
    question = replace(_question(point, request, vectors), from_below=is_mirrored, weights=weights)
    # The engine's reading of the point serves only to refuse, and to choose a precision.
    shared = ExactPoint(Geometry(point), vectors)
    if request.needs_momenta:
        require_small_plan(fewest_terms(shared.pattern, request))
    if request.terms.ultraviolet:
        discs = ultraviolet_poles(question, settings.digits)
    else:
        require_limit(point, shared.pattern, request, vectors, query.combinations)
        if any(is_rational(shared.pattern, request, q) for q in request.quantities):
            raise _no_proof("alpha > 0 at this Landau point: use another back end")
        natural = _natural_sizes(request, point, shared.vector_exponents)
        smallness = closeness_bits(request.depth, point.height + 2 * shared.vector_height)
        natural = [_largest_term(x, natural) for x in query.combinations] or natural
        discs = narrowed(question, settings.digits, natural, smallness + query.closeness)
    values, errors = zip(*discs, strict=True)
    table = Table.of_one_point(np.array(values, object), np.array(errors, object))
    table.conjugate(np.flatnonzero([is_mirrored]))
    return table


def _question(point: Point, request: Request, vectors: list[list[Exact]] | None) -> Question:
    from .._proof.question import Question

    return Question(
        s=point.s,
        mu2=point.mu2,
        offsets=point.offsets or () if request.needs_momenta else (),
        vectors=vectors or (),
        powers=request.powers,
        quantities=[methodcaller(_METHODS[type(q)], **vars(q)) for q in request.quantities],
        depth=request.depth,
        order=request.terms.order,
        convention=request.terms.convention,
    )


def _largest_term(combination: Combination, natural: list[float]) -> float:
    terms = zip(combination.weights, natural, strict=True)
    return max((binary_exponent(magnitude(w)) + size for w, size in terms if w), default=0)


def _no_proof(what: str) -> InputError:
    return InputError(f'backend="arb" has no proof for {what}')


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
