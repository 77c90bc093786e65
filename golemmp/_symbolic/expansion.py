"""A formula as a series in ε: `expand`, and the `Terms` that it returns."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache, lru_cache
from typing import Any

import sympy

from .._numbers.errors import InputError
from .._numbers.gamma_series import CONVENTIONS
from .._numbers.limits import MAX_ORDER, shown
from .field import Expr, Ratio, eps
from .integrals import Integral, LoopFunction, Term
from .logarithms import log, with_our_logs, with_phase
from .reduction import Reducer
from .sums import ONE, PARTS, Sum, expression, named
from .truncation import Origin, Scales, Truncated

Series = dict[int, Sum]  # by the power of ε, without those that are 0

# -ln(x - i0) and ln μ² stay apart until the end, so that each cancels where it can.
_MINUS_LOG = sympy.Function("minus_log")
_LOG_MU2 = sympy.Dummy("log_mu2", real=True)


class Terms(Truncated):
    """double_pole/ε² + single_pole/ε + finite, each coefficient a sympy expression.

    It unpacks into those three. For all else, such as arithmetic, `subs` or `sympy.simplify`, it
    stands for the sum, which `as_expr()` gives. Where arithmetic needs terms beyond ε⁰, as in a
    square, the original formula is expanded further.

    >>> from golemmp import symbolic as gs
    >>> double_pole, single_pole, finite = terms = gs.expand(gs.B0(-1, 0, 0))
    >>> finite, terms.single_pole, terms - 2
    (2, 1, 1/epsilon)
    """

    __module__ = "golemmp.symbolic"
    __array_ufunc__ = None  # so that numpy does not unpack it

    def __init__(self, by_power: Mapping[int, Expr]) -> None:
        self._by_power = dict(by_power)

    def coefficient(self, power: int) -> Expr:
        """The coefficient of ε^power. A product of integrals may have poles below 1/ε²."""
        if power > 0:
            raise InputError(
                f"an expansion ends at ε^0, so it has no ε^{power}: expand formula/eps**{power}"
            )
        return self._by_power.get(power, sympy.S.Zero)

    @property
    def double_pole(self) -> Expr:
        """The coefficient of 1/ε²."""
        return self.coefficient(-2)

    @property
    def single_pole(self) -> Expr:
        """The coefficient of 1/ε."""
        return self.coefficient(-1)

    @property
    def finite(self) -> Expr:
        """The coefficient of ε⁰."""
        return self.coefficient(0)

    @property
    def coefficients(self) -> tuple[Expr, Expr, Expr]:
        """(double_pole, single_pole, finite)"""
        return self.double_pole, self.single_pole, self.finite

    def as_expr(self) -> Expr:
        """The sum, as a plain sympy expression."""
        return sympy.Add(*(x * eps**power for power, x in self._by_power.items()))

    def _mapped(self, rewrite: Callable[[Expr], Expr]) -> Terms:
        """The same expansion, with each coefficient in another form."""
        terms = Terms({n: rewrite(x) for n, x in self._by_power.items()})
        terms._origin, terms._scales = self._origin, self._scales
        return terms

    def __iter__(self) -> Iterator[Expr]:
        return iter(self.coefficients)

    def __len__(self) -> int:
        return 3

    def __getitem__(self, index: Any) -> Any:
        return self.coefficients[index]

    def _printed(self, printer: Any) -> Any:
        return printer._print(self.as_expr())

    _latex = _pretty = _sympystr = _printed

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {sympy.latex(self.as_expr())}$"


@lru_cache(maxsize=256)
def factor_series(factor: Expr, order: int) -> dict[int, Expr]:
    """The nonzero coefficients through ε^order of a factor such as Γ(1 + ε) or (4π)^ε."""
    if factor.has(Integral):
        raise InputError(
            f"{named(factor)} is no polynomial in the integrals, nor the real part, imaginary part "
            "or conjugate of one: apply the function to a coefficient, or to what evaluate returns"
        )
    refusal = InputError(f"{named(factor)} has no series in whole powers of ε: leave it out")
    unexpandable = factor.atoms(LoopFunction, sympy.Abs, sympy.sign, sympy.Piecewise, *PARTS)
    if any(x.has(eps) for x in unexpandable):
        raise refusal
    try:
        series = sympy.series(factor, eps, 0, max(order, 0) + 1).removeO()
    except (sympy.PoleError, NotImplementedError, ValueError):
        raise refusal from None
    coefficients: dict[int, Expr] = {}
    for term in sympy.Add.make_args(sympy.expand_mul(series)):
        x, power = term.as_coeff_exponent(eps)
        if x.has(eps) or not power.is_Integer:
            raise refusal
        coefficients[int(power)] = coefficients.get(int(power), 0) + x
    return {power: x for power, x in coefficients.items() if power <= order and x != 0}


def _log_gamma_ratio(k: int) -> Expr:
    """The coefficient of ε^k in ln[Γ(1+ε)/r_Γ]."""
    return sympy.zeta(k) * (2**k - 2) / k if k > 1 else sympy.S.Zero


def _log_normalisation(convention: str, k: int) -> Expr:
    """The same for μ^(2ε) r_Γ, over the factor that the convention leaves out."""
    if k == 1:
        return _LOG_MU2 - sympy.EulerGamma * int(convention == "bare")
    if convention == "r_gamma":
        return sympy.S.Zero
    return sympy.zeta(k) * (-1) ** k / k * int(convention != "gamma") - _log_gamma_ratio(k)


def _bubble_in(product: Expr) -> Any:
    """The factor that is a bubble's term beyond ε⁰, if there is one."""
    factors = sympy.Mul.make_args(product)
    return next((x for x in factors if isinstance(x, Term) and x.loop_name.legs == 2), None)


class _Expander:
    def __init__(self, formula: Expr, convention: str, analytic: bool) -> None:
        self.reducer, self.convention = Reducer(formula, analytic), convention
        self.sums, self.field = self.reducer.sums, self.reducer.sums.field
        self.factor, self.master = cache(self._factor), cache(self._master)

    def of_sum(self, value: Sum, order: int, factor: Callable[[Expr, int], Series]) -> Series:
        terms = (self._term(weight, product, order, factor) for product, weight in value.items())
        return self._total(term for series in terms for term in series.items())

    def _term(
        self, weight: Ratio, product: Expr, order: int, factor: Callable[[Expr, int], Series]
    ) -> Series:
        """Each factor is needed further by as much as the others have poles."""
        constant, factors = ONE, []
        for x in sympy.Mul.make_args(product):
            if not x.has(eps, Integral):
                constant *= x
            elif x.is_Pow and x.exp.is_Integer and x.exp > 0:
                factors += [x.base] * int(x.exp)
            else:
                factors.append(x)
        poles = [-min(factor(x, -1), default=0) for x in factors]
        reach = order + sum(poles)
        spare = reach - self.field.lowest_power(weight)
        if spare - min(poles, default=0) > MAX_ORDER:
            raise InputError(f"the poles in ε need terms past the limit of order {MAX_ORDER}")
        series = {n: {constant: x} for n, x in self.field.series(weight, reach).items()}
        for x, pole in zip(factors, poles, strict=True):
            reach -= pole
            series = self._product(series, factor(x, spare - pole), reach)
        return series

    def _factor(self, x: Expr, order: int) -> Series:
        if isinstance(x, Integral):
            normalisation = self._exp(lambda k: _log_normalisation(self.convention, k), order + 2)
            return self._product(self.master(x, order), normalisation, order)
        if isinstance(x, PARTS):
            inner = self.of_sum(self.sums.read(x.args[0]), order, self.factor)
            return {n: z for n, y in inner.items() if (z := self.sums.part(x.func, y))}
        return self._read(factor_series(x, order), order)

    def _master(self, master: Integral, order: int) -> Series:
        """At μ² = 1, and without r_Γ. A term that is no logarithm is a function of its own."""
        legs, (s, *others) = master.loop_name.legs, master.args
        if legs == 1:  # A0 = Γ(1+ε)/r_Γ · s^(1-ε)/(ε(1-ε))
            power = self._exp(lambda k: _log_gamma_ratio(k) if k > 1 else _MINUS_LOG(s), order + 1)
            return self._product(power, self._rational(s / (eps - eps**2), order), order)
        if others == [0, 0]:  # B0 = (-s)^-ε/(ε(1-2ε))
            power = self._exp(lambda k: 0 if k > 1 else self._minus_log(-s), order + 1)
            return self._product(power, self._rational(1 / (eps - 2 * eps**2), order), order)
        known: Series = {}
        if legs == 2:
            known = self._read({-1: ONE, 0: self._bubble(master)}, order)
        elif legs == 4:
            known = self._box_poles(master)
        unknown = range(1 if legs == 2 else 0, order + 1)
        return known | {n: {master.term(n): self.field.one} for n in unknown}

    def _minus_log(self, x: Expr) -> Expr:
        return _MINUS_LOG(self.field.expanded(self.sums.ratio(x)))

    def _bubble(self, bubble: Integral) -> Expr:
        """The finite part of B0(s, a, b)."""
        s, a, b = bubble.args
        if 0 in (a, b):
            m = a + b
            return 2 + _MINUS_LOG(m) + (m - s) / s * (_MINUS_LOG(m) - self._minus_log(m - s))
        logs = (s + a - b) * _MINUS_LOG(a) + (s - a + b) * _MINUS_LOG(b)
        return 2 + bubble.disc_b() + logs / (2 * s)

    def _box_poles(self, box: Integral) -> Series:
        """They are those of Σ_j b_j I_{T\\j}, by (3), as the box in six dimensions is finite."""
        diagram = self.reducer.diagram(box)
        T = diagram.geometry.propagators
        faces = diagram.total(diagram.boundary(diagram.geometry.b(T), T, 0, ()))
        return self.of_sum(faces, -1, self.master)

    def _exp(self, exponent: Callable[[int], Expr], order: int) -> Series:
        """f = exp(Σ l_k ε^k) has n f_n = Σ_k k l_k f_(n-k)."""
        f = [ONE]
        for n in range(1, order + 1):
            f.append(sympy.expand_mul(sum(k * exponent(k) * f[n - k] for k in range(1, n + 1)) / n))
        return self._read(dict(enumerate(f)), order)

    def _rational(self, x: Expr, order: int) -> Series:
        return {n: {ONE: y} for n, y in self.field.series(self.sums.ratio(x), order).items()}

    def _read(self, terms: dict[int, Expr], order: int) -> Series:
        return {n: y for n, x in terms.items() if n <= order and (y := self.sums.read(x))}

    def _product(self, a: Series, b: Series, order: int) -> Series:
        places = ((i, j) for i in a for j in b if i + j <= order)
        return self._total((i + j, self.sums.product(a[i], b[j])) for i, j in places)

    def _total(self, terms: Iterable[tuple[int, Sum]]) -> Series:
        by_power = defaultdict(list)
        for n, value in terms:
            by_power[n].append((self.field.one, value))
        return {n: x for n in by_power if (x := self.sums.total(by_power[n]))}

    def with_triangles(self, value: Sum) -> Sum:
        """Bubbles at order ε that came from an IR-divergent triangle become its finite part."""

        def bubbles(x: Sum) -> list[Expr]:
            return [product for product in sympy.ordered(x) if _bubble_in(product)]

        for triangle in sympy.ordered(self.reducer.infrared_triangles):
            if not bubbles(value):
                break
            finite = self.of_sum(self.sums.read(triangle), 0, self.master).get(0, {})
            zero = finite | {triangle.term(0): -self.field.one}
            for product in bubbles(value):
                if product in value and (bubble := _bubble_in(product)) in zero:
                    share = {product / bubble: -value[product] / zero[bubble]}
                    terms = value, self.sums.product(share, zero)
                    new = self.sums.total((self.field.one, x) for x in terms)
                    value = new if len(bubbles(new)) < len(bubbles(value)) else value
        return value

    def written(self, value: Sum, mu2: Expr) -> Expr:
        """With logarithms of ratios to one positive scale: μ², unless that is absent.

        For such a scale, ln(scale) - ln(x - i0) is the principal ln(scale/x) wherever Im x ≤ 0.
        """
        logs = set().union(*(product.atoms(_MINUS_LOG) for product in value))
        scale = mu2
        if mu2 == 1 or not any(product.has(_LOG_MU2) for product in value):
            scales = (x.args[0] for x in sympy.ordered(logs))
            scale = next((x for x in scales if x.is_positive and not x.is_number), ONE)
        new = {x: with_phase(scale / x.args[0]) - log(scale) for x in logs}
        new[_LOG_MU2] = log(mu2)
        terms = ((x, self.sums.read(product.xreplace(new))) for product, x in value.items())
        return self.sums.write(self.sums.total(terms))


def _explicit(term: Term, analytic: bool) -> Expr:
    """Expands a function such as C0_finite anew, as `diff` or `subs` may have changed it."""
    expander, power = _Expander(term, "r_gamma", analytic), term.loop_name.power or 0
    value = expander.of_sum(expander.sums.read(term.whole), power, expander.master).get(power, {})
    return expander.written(expander.with_triangles(value), ONE)


def expand(
    formula: Any, mu2: Any = 1, *, convention: str = "r_gamma", analytic: bool = False
) -> Terms:
    """The poles in ε and the finite part, with tadpoles and bubbles as logarithms and `DiscB`.

    The symbols are taken as generic, as in `reduce`. The result holds for real invariants of either
    sign, and for squared masses with Im m² ≤ 0.

    The dependence on `mu2` and `convention` stands beside `C0_finite` and `D0_finite`. Real parts
    come out shorter if the symbols are declared real or positive.

    Args:
        formula: As for `reduce`, and a polynomial in the integrals.
        mu2: The scale μ²: a positive number, or an expression that will be one.
        convention: What the integrals leave out: "r_gamma", "gamma", "msbar" or "bare".
        analytic: As for `reduce`.

    >>> from golemmp import symbolic as gs
    >>> s, mu2 = sympy.symbols("s mu2")
    >>> gs.expand(gs.B0(s, 0, 0), mu2)
    log(-mu2/s) + 2 + 1/epsilon
    """
    given, formula, mu2 = formula, expression(formula), expression(mu2, "mu2")
    if mu2.is_positive is False or mu2.has(eps, Integral):
        raise InputError(f"mu2 must be positive, not {shown(mu2)}")
    if not isinstance(convention, str) or convention not in CONVENTIONS:
        raise InputError(f"convention is {shown(convention)}; choose from {', '.join(CONVENTIONS)}")
    origin: Origin | None = Origin(formula, mu2, convention, analytic)
    scales: Scales = frozenset()
    if isinstance(given, Truncated):  # the defaults leave it as it is
        given._require(lambda own: mu2 in (1, own), None if convention == "r_gamma" else convention)
        origin, scales = given._origin, given._scales
    formula = formula.xreplace({x: _explicit(x, analytic) for x in formula.atoms(Term)})
    expander = _Expander(formula, convention, analytic)
    series = expander.of_sum(expander.sums.read(formula), 0, expander.factor)
    scale = sympy.Dummy(positive=True) if mu2.has(sympy.Float) else mu2  # no float would cancel
    terms = {n: expander.written(expander.with_triangles(x), scale) for n, x in series.items()}
    terms = terms if scale is mu2 else {n: x.xreplace({scale: mu2}) for n, x in terms.items()}
    result = Terms(terms)._mapped(with_our_logs)
    if any(product.has(_LOG_MU2) for value in series.values() for product in value):
        scales |= {(mu2, convention)}
    result._origin, result._scales = origin, scales
    return result


Truncated._expand = staticmethod(expand)
