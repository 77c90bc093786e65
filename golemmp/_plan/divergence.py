"""Whether a quantity has a limit at a Landau point, as each mass other than 0 goes m² - iδ → m².

Power counting decides for a single monomial of the Feynman parameters. In a sum the divergent terms
may cancel, so `Neighbourhood` expands the whole integrand around the pinch, in exact numbers. Where
no divergent term is left, the limit is the value that the recursion gives at the point itself,
although its single integrals may diverge.

With u = 1/s,

    I^{4+2k-2ε}[P] = (-1)^N ∫ ds s^(N-3+ε) ∫ dz u^k P e^(-sF)

So any quantity has one integrand, a polynomial in z and u. At the pinch each variable is of the
size δ^(weight/2), and the terms up to the weight `Region.excess` diverge.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import count
from typing import NamedTuple, TypeAlias

from .._numbers.errors import Refusal, SingularKinematics
from .._numbers.exact import ONE, ZERO, Exact, magnitude, row_reduce
from .._numbers.subsets import mask, members
from .._points.point import Point
from .._points.vectors import dot
from .exact_groups import Geometry
from .near_singularities import missed_regions
from .pattern import Pattern, Region
from .requests import AXES, Combination, FormFactor, Moment, Powers, Quantity, Request

Vectors = Sequence[Sequence[Exact]]


def require_limit(
    point: Point,
    pattern: Pattern,
    request: Request,
    vectors: Vectors | None,
    combinations: Sequence[Combination] = (),
) -> None:
    """Refuses what diverges. No singularity of the kinematics reaches the UV pole."""
    if request.terms.ultraviolet or request.terms.analytic or not pattern.landau:
        return
    asked = [
        (n, quantity)
        for n, quantity in enumerate(request.quantities)
        if not is_rational(pattern, request, quantity)
    ]
    for region in pattern.landau:
        if _diverges(point, region, request, vectors or (), asked, combinations):
            raise Refusal(
                SingularKinematics,
                "the integral diverges: this point lies exactly on a Landau or Coulomb "
                "singularity of the propagators {}; move off it, give a mass a width, or ask with "
                "analytic=True for its value in dimensional regularisation",
                members(region.needs),
            )


def missed_singularity(geometry: Geometry, request: Request) -> tuple[int, ...]:
    """The propagators of a singularity that the point misses only by rounding, or () if none.

    Only one at which the request would diverge counts. Rounded numbers cannot tell whether a sum of
    momenta cancels the divergence, so it is assumed not to.
    """
    if request.terms.ultraviolet:
        return ()
    raised, subset = request.powers.raised, request.powers.denominators(geometry.point.legs)
    for region in missed_regions(geometry):
        if any(_power_counts(region, subset, raised, q) for q in request.quantities):
            return members(region.needs)
    return ()


def is_rational(pattern: Pattern, request: Request, quantity: Quantity) -> bool:
    """Whether the quantity is a divergent integral of which only the UV pole is left.

    That is so through ε⁰ if it has a k̃², which brings a factor ε. The recursion must not be used
    for it, as it would write ln δ as another pole.
    """
    if not (isinstance(quantity, Moment) and quantity.alpha) or request.terms.order:
        return False
    if request.terms.analytic:  # then that pole is what is asked for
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


def _power_counts(region: Region, subset: int, raised: tuple[int, ...], quantity: Quantity) -> bool:
    """Whether the quantity diverges by power counting, that is, if nothing cancels in it."""
    if isinstance(quantity, Moment):
        return region.diverges(subset, quantity.alpha - len(raised), raised)
    if not (isinstance(quantity, FormFactor) or quantity.factor):
        return False
    return region.diverges(subset, quantity.dim_shift - len(raised), quantity.labels + raised)


def _diverges(
    point: Point,
    region: Region,
    request: Request,
    vectors: Vectors,
    asked: list[tuple[int, Quantity]],
    combinations: Sequence[Combination],
) -> bool:
    raised, subset = request.powers.raised, request.powers.denominators(point.legs)
    if not (request.needs_momenta or request.powers.numerators):  # nothing cancels in a monomial
        return any(_power_counts(region, subset, raised, quantity) for _, quantity in asked)
    # The lowest weights are the cheapest, and often decide.
    for limit in range(region.excess(subset, -len(raised), raised) + 1):
        near = Neighbourhood(point, region, request.powers, vectors, limit)
        parts = ((n, near.divergent_terms(quantity)) for n, quantity in asked)
        if not combinations:
            if any(jet for _, jet in parts):
                return True
        elif any(map(partial(_is_left, list(parts)), combinations)):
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


class Variable(NamedTuple):
    """A variable of the expansion, which is of the size δ^(weight/2) at the pinch."""

    weight: int
    name: str
    label: int = 0
    highest: int = 10**6  # its higher powers are dropped


Monomial: TypeAlias = tuple[Variable, ...]  # sorted


class Jet:
    """A polynomial with exact coefficients, without the terms whose weight is beyond `limit`."""

    def __init__(self, limit: int, terms: dict[Monomial, Exact]) -> None:
        self.limit, self.terms = limit, {m: value for m, value in terms.items() if value}

    @classmethod
    def of(cls, limit: int, variable: Variable) -> Jet:
        return cls(limit, {(variable,): ONE} if variable.weight <= limit else {})

    def __bool__(self) -> bool:
        return bool(self.terms)

    def _lifted(self, other: Jet | Exact) -> dict[Monomial, Exact]:
        return other.terms if isinstance(other, Jet) else {(): other}

    def __add__(self, other: Jet | Exact) -> Jet:
        terms = dict(self.terms)
        for monomial, value in self._lifted(other).items():
            terms[monomial] = terms.get(monomial, ZERO) + value
        return Jet(self.limit, terms)

    def __sub__(self, other: Jet | Exact) -> Jet:
        return self + other * -1

    def __mul__(self, other: Jet | Exact) -> Jet:
        terms: dict[Monomial, Exact] = {}
        theirs = [(m, value, weight(m)) for m, value in self._lifted(other).items()]
        for first, a in self.terms.items():
            room = self.limit - weight(first)
            for second, b, needed in theirs:
                if needed <= room:
                    both = tuple(sorted(first + second))
                    if all(both.count(variable) <= variable.highest for variable in second):
                        terms[both] = terms.get(both, ZERO) + a * b
        return Jet(self.limit, terms)

    def series(self, ratio: Callable[[int], Jet | Exact]) -> Jet:
        """Σ c_n self^n, with c_0 = 1 and c_n = ratio(n) c_(n-1). Some power must vanish."""
        total = term = Jet(self.limit, {(): ONE})
        for n in count(1):
            if not (term := term * self * ratio(n)):
                break
            total += term
        return total


def weight(monomial: Monomial) -> int:
    return sum(variable.weight for variable in monomial)


_U, _S, _EPSILON = Variable(2, "u"), Variable(-2, "s"), Variable(0, "ε")
_DELTA = Variable(2, "δ")  # stands for -iδ
# Their products with q are its contravariant components.
_AXES = [[ONE * (mu == nu) * (-1 if mu else 1) for nu in range(AXES)] for mu in range(AXES)]


class Neighbourhood:
    """The integrands around a region, through the weight `limit`.

    F is quadratic in some directions x, which run both ways and are integrated. The other z stay
    as variables: of weight 0 along the region, and outside it 1, or 2 if F is linear in them.
    """

    def __init__(
        self, point: Point, region: Region, powers: Powers, vectors: Vectors, limit: int
    ) -> None:
        self._point, self._limit, self._vectors = point, limit, [*_AXES, *vectors]
        self._zero, self._one = Jet(limit, {}), Jet(limit, {(): ONE})
        self._u, self._epsilon = Jet.of(limit, _U), Jet.of(limit, _EPSILON)
        self._covariance: dict[tuple[Variable, Variable], Exact] = {}
        is_collinear = region.needs != region.support
        width = Jet.of(limit, _DELTA._replace(weight=1) if is_collinear else _DELTA)
        self._widths = {j: width * bool(mass) for j, mass in enumerate(point.m2, 1)}

        origin, *inner = members(region.support)
        outside = members(powers.denominators(point.legs) & ~region.support)
        z = {j: Jet.of(limit, Variable(1 + (region.linear >> j & 1), "z", j)) for j in outside}
        z[origin] = self._one - self._sum(z.values())
        steps = self._collinear_step(region) if is_collinear else self._steps(z, origin, inner)
        self._z = z = z | steps | {origin: z[origin] - self._sum(steps.values())}
        # The weight of those outside is taken off the limit already.
        self._factor = self._product(z[j] for j in powers.raised if j not in outside)
        self._sources: Monomial = ()
        self._raised = raised = powers.raised
        self._excess = region.excess(powers.denominators(point.legs), -len(raised), raised)
        self._exponent: Jet | None = None
        is_isolated = not is_collinear and len(inner) == region.rank
        if limit > 1 and is_isolated and all(region.linear >> j & 1 for j in outside):
            self._expand_exponent()
        if powers.numerators:
            self._insert(powers.numerators)
        self._wick, self._average = cache(self._pairings), cache(self._gaussian_average)

    def _sum(self, jets: Iterable[Jet]) -> Jet:
        return sum(jets, self._zero)

    def _product(self, jets: Iterable[Jet]) -> Jet:
        product = self._one
        for jet in jets:
            product *= jet
        return product

    def _slope(self, label: int, z: dict[int, Jet]) -> Jet:
        """(S z)_label"""
        return self._sum(z[j] * self._point.s[label - 1][j - 1] for j in z)

    def _collinear_step(self, region: Region) -> dict[int, Jet]:
        """Along the edge F is not quadratic, so this x stays a variable."""
        crossing = self._point.s[members(region.needs & ~region.support)[0] - 1]
        a, b = members(region.support)
        place = crossing[a - 1] / (crossing[a - 1] - crossing[b - 1])
        return {b: Jet.of(self._limit, Variable(1, "z", b)) + place}

    def _steps(self, start: dict[int, Jet], origin: int, inner: list[int]) -> dict[int, Jet]:
        """The z of the inner labels, which take their share from that of the origin.

        Those in which F is quadratic are its stationary point, plus x.
        """
        s, o, limit = self._point.s, origin - 1, self._limit

        def curvatures(labels: list[int]) -> list[list[Exact]]:
            return [
                [s[i - 1][o] + s[j - 1][o] - s[i - 1][j - 1] - s[o][o] for j in labels]
                for i in labels
            ]

        quadratic = [inner[pivot] for pivot in row_reduce(curvatures(inner))[1]]
        along_region = {j: Jet.of(limit, Variable(0, "z", j)) for j in inner if j not in quadratic}
        z = start | along_region | {origin: start[origin] - self._sum(along_region.values())}
        forces = []
        for i in quadratic:
            force = self._slope(i, z) - self._slope(origin, z)
            force += self._widths[origin] - self._widths[i]
            # The ends of an extended region tilt the x, so no shift of the order of δ may matter.
            forces.append(force + Jet.of(limit, Variable(2, "δ", i)) * bool(along_region))
        identity = [[ONE * (i == j) for j in quadratic] for i in quadratic]
        rows, _ = row_reduce([a + b for a, b in zip(curvatures(quadratic), identity, strict=True)])
        x, steps = [Variable(1, "x", i) for i in quadratic], dict(along_region)
        for variable, row in zip(x, rows, strict=True):
            inverse = row[len(x) :]
            self._covariance |= {(variable, y): c for y, c in zip(x, inverse, strict=True)}
            centre = self._sum(force * c for force, c in zip(forces, inverse, strict=True))
            steps[variable.label] = centre + Jet.of(limit, variable)
        return steps

    def _expand_exponent(self) -> None:
        """For a single point, from which F rises linearly: all the rest can then be integrated.

        At x = 0, F is linear in δ and the other z but for a part that joins the integrand.
        """
        z = {j: Jet(4, _without_x(value)) for j, value in self._z.items()}
        s, delta = self._point.s, Jet.of(4, _DELTA)
        f = Jet(4, {})
        for i in z:
            f += z[i] * sum(
                (z[j] * (s[i - 1][j - 1] / -2) for j in z), delta * bool(self._widths[i])
            )
        if (_DELTA,) in f.terms:  # else no width reaches the pinch
            rest = Jet(self._limit, {(_S, *m): -c for m, c in f.terms.items() if len(m) == 2})
            self._factor *= rest.series(lambda n: ONE / n)
            self._exponent = f

    def _insert(self, numerators: tuple[int, ...]) -> None:
        """D_a is ∂/∂α_a at α_a = 0 of  (Σα)^(-D/2) exp(α·S·α/(2Σα)),  where α = s z for the rest.

        With A the sum of the α_a and κ = 1/(1 + uA):  u → κu,  z → κ(z + uα).
        """
        z, u, epsilon = self._z, self._u, self._epsilon
        self._sources = tuple(Variable(0, "α", a, numerators.count(a)) for a in numerators)
        alpha = {source.label: Jet.of(self._limit, source) for source in self._sources}
        total = self._sum(alpha.values())
        kappa = (u * total).series(lambda n: -ONE)
        f = self._sum(z[j] * self._slope(j, z) for j in z) * (-ONE / 2)
        exponent = self._sum(
            alpha[a]
            * (kappa * (f + self._slope(a, z) + u * self._slope(a, alpha) * (ONE / 2)) - width)
            for a, width in self._widths.items()
            if a in alpha
        )
        self._factor *= exponent.series(lambda n: ONE / n)
        self._factor *= (u * total).series(lambda n: (epsilon - 1 - n) * (ONE / n))
        self._z = {j: kappa * value for j, value in (z | {a: u * alpha[a] for a in alpha}).items()}
        self._u = kappa * u

    def divergent_terms(self, quantity: Quantity) -> Jet:
        if isinstance(quantity, Moment):
            extra = self._product(self._u * (self._epsilon - n) for n in range(quantity.alpha))
            factors = tuple((index, 0) for index in quantity.indices) + quantity.shifted
            integrand = extra and extra * self._wick(factors)
        elif isinstance(quantity, FormFactor):
            labels = [self._z[j] for j in quantity.labels]
            integrand = self._product([self._u] * quantity.metrics + labels)
        else:  # with negative powers, only the zero that a pinched label gives
            return self._zero
        averaged = self._zero
        for monomial, value in (integrand * self._factor).terms.items():
            if tuple(v for v in monomial if v.name == "α") == self._sources:
                x = tuple(v for v in monomial if v.name == "x")
                rest = [v for v in monomial if v.name not in "xα"] + [_U] * (len(x) // 2)
                averaged += self._integrated(tuple(sorted(rest)), value * self._average(x))
        return averaged

    def _integrated(self, monomial: Monomial, value: Exact) -> Jet:
        """Over z and s, if the exponent is linear, without factors that its weight decides alone.

        ∫ dz z^n e^(-sλz) = n! (u/λ)^(n+1),  and  ∫ ds s^(c+n-1) δ^n e^(-sλδ) ∝ Γ(c + n)/λ^n.
        """
        if not self._exponent:
            return Jet(self._limit, {monomial: value})
        total = weight(monomial)
        kept = (*(v for v in monomial if v == _EPSILON), *[Variable(1, "√δ")] * total)
        term, c = Jet(self._limit, {kept: value}), self._epsilon + ONE * (self._excess - total) / 2
        for variable in set(monomial) - {_U, _S, _EPSILON}:
            first = (
                c if variable == _DELTA else self._zero + (1 + self._raised.count(variable.label))
            )
            for n in range(monomial.count(variable)):
                term *= (first + n) * (ONE / self._exponent.terms[variable,])
        return term

    def _pairings(self, factors: tuple[tuple[int, int], ...]) -> Jet:
        """Π (q + r_a)·v. A factor is (r_a - Σ z_j r_j)·v, or forms -u v·v'/2 with another."""
        if not factors:
            return self._one
        (index, shift), rest = factors[0], factors[1:]
        vector, offsets = self._vectors[index], self._point.offsets
        assert offsets
        along = [ZERO, *(dot(offset, vector) for offset in offsets)]
        single = self._sum(z * -along[j] for j, z in self._z.items()) + along[shift]
        total: Jet = single * self._wick(rest)
        for n, (partner, _) in enumerate(rest if self._u else ()):
            if metric := dot(vector, self._vectors[partner]):
                total += self._u * (metric / -2) * self._wick(rest[:n] + rest[n + 1 :])
        return total

    def _gaussian_average(self, x: Monomial) -> Exact:
        """Without its factor u for each pair."""
        if not x:
            return ONE
        pairs = (
            self._covariance[x[0], x[n]] * self._average(x[1:n] + x[n + 1 :])
            for n in range(1, len(x))
        )
        return sum(pairs, ZERO)


def _without_x(jet: Jet) -> dict[Monomial, Exact]:
    return {m: value for m, value in jet.terms.items() if all(v.name != "x" for v in m)}
