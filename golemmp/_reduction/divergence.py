"""Whether a quantity has a limit at a Landau point, as each mass other than 0 goes m² - iδ → m².

Where no divergent term is left, the limit is the value that the recursion gives at the point
itself, although its single integrals may diverge.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from .._base.errors import Refusal, SingularKinematics
from .._base.subsets import mask, members
from .._geometry.exact_frame import Geometry
from .._geometry.near_singularities import missed_regions
from .._geometry.pattern import Pattern
from .._geometry.singular_regions import Region
from .._kinematics.point import Point
from .._numbers.exact import ZERO, Exact, magnitude
from .jets import Jet, Monomial
from .neighbourhood import Neighbourhood, Vectors
from .requests import Combination, FormFactor, Moment, Quantity, Request


def require_limit(
    point: Point,
    pattern: Pattern,
    request: Request,
    vectors: Vectors | None,
    combination: Combination | None = None,
) -> None:
    """Refuses what diverges. No singularity of the kinematics reaches the UV pole."""
    if request.terms.ultraviolet or not pattern.landau:
        return
    asked = [
        (n, quantity)
        for n, quantity in enumerate(request.quantities)
        if not is_rational(pattern, request, quantity)
    ]
    for region in pattern.landau:
        if _diverges(point, region, request, vectors or (), asked, combination):
            raise Refusal(
                SingularKinematics,
                "the integral diverges: this point lies exactly on a Landau or Coulomb "
                "singularity of the propagators {}; move off it, or give a mass a width",
                members(region.needs),
            )


def missed_singularity(geometry: Geometry, request: Request) -> tuple[int, ...]:
    """The propagators of one at which the request diverges, if rounding alone keeps it off that.

    Whether a sum of momenta cancels it cannot be told from rounded numbers, so it counts as none.
    """
    if request.terms.ultraviolet:
        return ()
    raised, subset = request.powers.raised, request.powers.denominators(geometry.point.legs)
    for region in missed_regions(geometry):
        if any(_power_counts(region, subset, raised, q) for q in request.quantities):
            return members(region.needs)
    return ()


def _power_counts(region: Region, subset: int, raised: tuple[int, ...], quantity: Quantity) -> bool:
    """Whether it diverges, if nothing cancels in its numerator."""
    if isinstance(quantity, Moment):
        return region.diverges(subset, quantity.alpha - len(raised), raised)
    if not (isinstance(quantity, FormFactor) or quantity.factor):
        return False
    return region.diverges(subset, quantity.dim_shift - len(raised), quantity.labels + raised)


def is_rational(pattern: Pattern, request: Request, quantity: Quantity) -> bool:
    """k̃² brings a factor ε, so through ε⁰ it leaves the UV pole of a divergent integral.

    The recursion must not be asked: it writes ln δ as another pole.
    """
    if not (isinstance(quantity, Moment) and quantity.alpha) or request.terms.order:
        return False
    raised = request.powers.raised
    scalar = request.powers.denominators(pattern.legs), quantity.alpha - len(raised), raised
    pinches = [region.support for region in pattern.landau if region.diverges(*scalar)]
    massive = mask(j for j in range(1, pattern.legs + 1) if not pattern.is_massless(j))
    infrared = (  # the widths also take the neighbours of a Coulomb photon off their shells
        replace(region, linear=region.linear | massive)
        if any(not region.support & ~pinch for pinch in pinches)
        else region
        for region in pattern.infrared
    )
    return bool(pinches) and not any(region.diverges(*scalar) for region in infrared)


def _diverges(
    point: Point,
    region: Region,
    request: Request,
    vectors: Vectors,
    asked: list[tuple[int, Quantity]],
    combination: Combination | None,
) -> bool:
    raised, subset = request.powers.raised, request.powers.denominators(point.legs)
    if not (request.needs_momenta or request.powers.numerators):  # nothing cancels in a monomial
        return any(_power_counts(region, subset, raised, quantity) for _, quantity in asked)
    # The lowest weights are the cheapest, and often decide.
    for limit in range(region.excess(subset, -len(raised), raised) + 1):
        near = Neighbourhood(point, region, request.powers, vectors, limit)
        parts = ((n, near.divergent_terms(quantity)) for n, quantity in asked)
        if _is_left(parts, combination) if combination else any(jet for _, jet in parts):
            return True
    return False


def _is_left(parts: Iterable[tuple[int, Jet]], combination: Combination) -> bool:
    """Whether their weighted sum has a term beyond the uncertainty of the weights."""
    sums: dict[Monomial, Exact] = {}
    noise: dict[Monomial, Exact] = {}
    for n, jet in parts:
        for term, value in jet.terms.items():
            sums[term] = sums.get(term, ZERO) + combination.weights[n] * value
            noise[term] = noise.get(term, ZERO) + combination.uncertainties[n] * magnitude(value)
    return any(magnitude(total) > 4 * noise[term] for term, total in sums.items())
