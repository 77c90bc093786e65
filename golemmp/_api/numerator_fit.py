"""Samples a numerator, a polynomial in q and mu2, and recovers its coefficients."""

from __future__ import annotations

import cmath
import math
import random
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._numbers.arithmetic import Arithmetic, Array, Integers, Reals, bits_for
from .._numbers.doubles import FLOAT64
from .._numbers.errors import GolemError, InputError, PrecisionError
from .._numbers.exact import (
    MPMATH_TABLES,
    ONE,
    Rational,
    gaussian,
    magnitude,
    reading_digits,
    to_exact,
    to_float,
    unlimited_exact,
)
from .._numbers.limits import require_small_broadcast, shown
from .._numbers.masks import masked_as_nan, objects_of
from .._numbers.multiple_precision import Mpmath
from .._numbers.steps import report
from .._plan.requests import Combination
from .._points.columns import is_machine_array
from .._points.event import Event
from .._series.laurent import Laurent
from .._series.tensor import ObjectArray
from .numerator_grid import NEAR_CHECKS, Grid, as_doubles

# The `args` of a numerator have a row for each point, in the numbers of the step that is running.

_EVENT_RESOLUTION = 2.0**85  # components that agree to one part in this are equal


class Argument:
    def __init__(self, given: Any, name: str, count: int) -> None:
        self._name, self._event = name, given if isinstance(given, Event) else None
        if self._event:
            values = np.asarray(given.momenta)
            values = values[None] if given._count is None else values
        else:  # what is masked becomes NaN, which spoils only its own point
            values = masked_as_nan(given) if hasattr(given, "__array__") else objects_of(given)
            require_small_broadcast([values.shape], [values])
        if not values.ndim or len(values) not in (1, count):
            raise InputError(
                f"{name} has the shape {values.shape}, but its first axis must run over the "
                f"{count} point{'s' * (count != 1)}"
            )
        self._values = values
        self._doubles, lost = self._as_doubles(values)
        if self._event and given._count is not None:
            with FLOAT64.scope():
                shares = np.nan_to_num(given._floats.momenta.low / given._floats.momenta.high).T
            lost = np.round(shares * _EVENT_RESOLUTION)
        # Entries have one key if they have one modulus, and 0 if they were hardly ever rounded.
        sizes = np.abs(self._doubles).astype(float)
        with FLOAT64.scope():
            is_short = (self._doubles == self._doubles.astype(np.complex64)) & (lost == 0)
        self._keys = (sizes.view(np.uint64) + (lost + 0.0).view(np.uint64)) * ~is_short

    def _as_doubles(self, values: Array) -> tuple[Array, Reals]:
        """And what each has lost in its rounding. A mask stays one."""
        nothing = np.zeros(values.shape)
        if is_machine_array(values, "iufc"):
            return values.astype(complex if values.dtype.kind == "c" else float), nothing
        if values.size and all(isinstance(x, bool | np.bool_) for x in values.flat):
            return values.astype(bool), nothing
        doubles, lost = np.frompyfunc(self._nearest, 1, 2)(values)
        doubles = doubles.astype(complex)
        return doubles if doubles.imag.any() else doubles.real, lost.astype(float)

    def _nearest(self, number: Any) -> tuple[complex, float]:
        if isinstance(number, float | complex):  # NaN spoils only its own point
            return complex(number), 0.0
        exact = to_exact(number, f"an entry of {self._name}")
        double = complex(to_float(exact.real), to_float(exact.imag))
        if not cmath.isfinite(double):
            return double, 0.0
        return double, to_float(magnitude(exact - unlimited_exact(double, self._name)))

    def doubles(self, points: Integers) -> Array:
        return self._doubles[points % len(self._doubles)]

    def nudged(self, points: Integers, seed: int, kind: type) -> Array:
        """In floats of this kind, and moved by the last bit or two of a double.

        Short numbers, such as helicities, stay. Equal ones move alike, so a beam keeps E = |p_z|.
        """
        rows = self.doubles(points)
        if rows.dtype == bool:
            return rows
        mixer = np.uint64(random.Random(seed).getrandbits(64) | 1)
        draws = (self._keys[points % len(self._keys)] * mixer).view(np.int64) / 2.0**63  # in ±1
        wide = rows.astype(np.result_type(rows, kind))
        nudged: Array = wide + wide * ((np.sign(draws) + 2 * draws) * 2.0**-53)
        return nudged

    def precise(self, point: int, ar: Arithmetic) -> Array:
        """The one row of this point."""
        point %= len(self._values)
        if self._doubles.dtype == bool:
            return self._doubles[[point]]
        if event := self._event:
            signs = event._signs.astype(int).astype(object)
            row = (event._exact(point, ar.bits).momenta * signs).T
        else:
            row = self._values[[point]]
        with reading_digits(ar.bits // 6):
            exact = [unlimited_exact(x, f"an entry of {self._name}") for x in row.flat]
        return ar.rounded(exact).reshape(row.shape).view(ObjectArray)


def checked_arguments(args: Any, count: int) -> list[Argument]:
    if not isinstance(args, tuple | list):
        raise InputError(f"args must be a tuple, such as (events,), not {shown(args)}")
    return [Argument(given, f"args[{n}]", count) for n, given in enumerate(args)]


# A numerator is given mpmath numbers on which numpy's elementary functions work.

# On objects, numpy's functions call the method of their name.
_METHODS = "sqrt exp log sin cos tan sinh cosh tanh arcsin arccos arctan arctan2 hypot"


@lru_cache(maxsize=16)
def sampling_numbers(bits: int, is_probe: bool = False) -> Mpmath:
    """Those of a probe change when cast to floats: such rounding would be alike in all samples."""
    ar = Mpmath(bits)
    real, complex_ = ar.context.mpf, ar.context.mpc  # classes of this context alone
    for name in _METHODS.split():
        method = _method(getattr(ar.context, name.replace("arc", "a")))
        setattr(real, name, method)
        setattr(complex_, name, method)
    if is_probe:
        to_float = real.__float__
        real.__float__ = lambda x: _shaken(to_float(x))
        real.__complex__ = complex_.__complex__ = lambda z: complex(float(z.real), float(z.imag))
    return ar


def _method(function: Callable[..., Any]) -> Callable[..., Any]:
    def method(*numbers: Any) -> Any:
        with MPMATH_TABLES:
            return function(*numbers)

    return method


def _shaken(x: float) -> float:
    """By a factor of its own, so that quotients change too."""
    return x * (1 + math.frexp(x)[0] * 2.0**-20)


# The fit recovers the coefficients from the samples, and measures their noise.

_MARGIN = 4  # between the noise that a few samples show, and that of all
_DOUBLE_NOISE = 1e-13
_SPARE_BITS = 128  # that may cancel inside the numerator before it is sampled again
_UNSTEADY = (
    "the numerator's value changes with the precision: it divides by zero here, or casts mpmath's "
    "numbers to floats, as by storing them in an array of dtype complex"
)


class Fit(NamedTuple):
    """Doubles for many points, or exact numbers for one. The last axes run over the points."""

    coefficients: Array  # (monomials, 2, points): real and imaginary parts, in units of the step
    size: Array  # of the largest sample
    misfit: Array  # the noise of a sample, as the checks off the grid show it
    drift: Array  # and its rounding, as wider numbers show it, which may be alike in all samples
    is_coarse: bool = False  # whether more bits would not lower the noise

    @property
    def noise(self) -> Array:
        noise: Array = np.maximum(self.misfit, self.drift)
        return noise

    def in_doubles(self) -> Fit:
        return self._mapped(as_doubles)

    def at(self, columns: Any) -> Fit:
        return self._mapped(lambda field: field[..., columns])

    def _mapped(self, function: Callable[[Any], Any]) -> Fit:
        return Fit._make([*map(function, self[:-1]), self.is_coarse])

    def combination(self, grid: Grid, step: int) -> Combination:
        """For the integrals of the monomials, at its first point."""
        units = grid.signs.astype(object) * (2 * ONE) ** (-step * grid.degrees).astype(object)
        parts = self.coefficients[..., 0].tolist()
        weights = (gaussian(*(unlimited_exact(x, "a weight") for x in pair)) for pair in parts)
        noise = unlimited_exact(self.noise[0], "the noise")
        return Combination(
            tuple(weight * unit for weight, unit in zip(weights, units, strict=True)),
            tuple(grid.spreads * np.abs(units) * noise),
        )


class NoValue(Exception):
    """The numerator has no value at one point. Its argument is the error of that point."""


class Numerator:
    """The user's function. Each method samples it on a grid whose step is 2^step."""

    def __init__(
        self, function: Callable[..., Any], arguments: Sequence[Argument], grid: Grid
    ) -> None:
        self._function, self.arguments, self.grid = function, arguments, grid

    def fit_in_doubles(self, points: Integers, step: int) -> Fit:
        """Not finite where a sample is not."""
        with FLOAT64.scope():
            places = np.ldexp(as_doubles(self.grid.places), step * np.array([1, 1, 1, 1, 2]))
            rows = [argument.doubles(points) for argument in self.arguments]
            try:
                samples = np.array([self._doubles(place, rows) for place in places])
            except ZeroDivisionError as error:
                raise _divides_by_zero() from error
            probes = self._probes(places[NEAR_CHECKS], points) if rows else samples[NEAR_CHECKS]
            fit = self._fit(samples, probes, 2.0**-FLOAT64.bits)
        return fit if rows else fit.at(points * 0)

    def _probes(self, places: Reals, points: Integers) -> Array:
        """The rounding of the arguments, and of what the function makes of them before it meets q,
        is the same in every sample. It shows when three samples are repeated with them nudged,
        and held in long doubles.
        """

        def nudged(kind: type) -> Array:
            return np.array(
                [
                    self._doubles(place, [x.nudged(points, seed, kind) for x in self.arguments])
                    for seed, place in enumerate(places.astype(kind))
                ]
            )

        with suppress(Exception):  # numpy.linalg and compiled functions take no long doubles
            return nudged(np.longdouble)
        return nudged(np.float64)

    def require_polynomial(self, fit: Fit) -> None:
        """For a fit in doubles that no more precise one will follow."""
        missed = fit.misfit > np.maximum(fit.size * _DOUBLE_NOISE, 100 * fit.drift)
        if missed.any():
            first = fit.at(missed)
            raise self._no_polynomial(first.misfit[0] / (first.size[0] or first.misfit[0]))

    def exact_fit(self, point: int, step: int, digits: int) -> Fit:
        """From samples in mpmath's numbers, with well over twice the asked digits.

        A rounding that does not depend on q cannot be seen in them.
        """
        bits = 2 * bits_for(digits) + 256
        first = self._precise_fit(point, step, bits)
        if first.noise[0] * 2 ** (bits - _SPARE_BITS) <= first.size[0]:
            return first
        # Cancellation inside the numerator, unlike a misfit, yields to more bits.
        fit = self._precise_fit(point, step, 2 * bits)
        if fit.noise[0] * 2 ** (bits // 2) <= first.noise[0]:
            return fit
        size, misfit = fit.size[0], fit.misfit[0]
        if misfit * 10**digits > size:
            raise self._no_polynomial(to_float(misfit / (size or misfit)))
        if fit.drift[0] * 10**digits > size:
            raise NoValue(PrecisionError(_UNSTEADY))
        return fit._replace(is_coarse=True)

    def _precise_fit(self, point: int, step: int, bits: int) -> Fit:
        unit = (2 * ONE) ** step
        places = self.grid.places * np.array([unit] * 4 + [unit * unit])
        samples = self._exact(places, point, sampling_numbers(bits))
        probes = samples[NEAR_CHECKS]
        if self.arguments:
            probes = self._exact(places[NEAR_CHECKS], point, sampling_numbers(bits + 64, True))
        return self._fit(samples, probes, ONE / 2**bits)

    def _fit(self, samples: Array, probes: Array, roundoff: float | Rational) -> Fit:
        """Of (places, 2, points)."""
        coefficients, misses = self.grid.fitted(samples.reshape(len(samples), -1))
        size = np.abs(samples[: len(coefficients)]).max(0).sum(0)
        # Noise grows with the samples, so that of the probes is scaled up to the largest.
        near = samples[NEAR_CHECKS]
        moved, probed = (np.abs(x).max(0).sum(0) for x in (probes - near, near))
        growth = np.maximum(size / np.where(probed > 0, probed, size + 1), 1)
        drift = np.maximum(moved * growth, size * roundoff) * _MARGIN
        misfit = misses.reshape(2, -1).sum(0) * _MARGIN
        return Fit(coefficients.reshape(len(coefficients), 2, -1), size, misfit, drift)

    def _doubles(self, place: Array, rows: list[Array]) -> Array:
        """As (2, points)."""
        values = self._values(place[:4].copy(), place[4].item(), rows)
        try:
            values = values.astype(complex)
        except (TypeError, ValueError):
            raise InputError(
                f"the numerator's value must be a number, not {shown(values[0])}"
            ) from None
        return np.array([values.real, values.imag])

    def _exact(self, places: Array, point: int, ar: Arithmetic) -> Array:
        """As (places, 2, 1)."""
        samples = np.empty((len(places), 2, 1), object)
        with ar.scope(), reading_digits(ar.bits // 6):
            try:
                rows = [argument.precise(point, ar) for argument in self.arguments]
            except GolemError as error:
                raise NoValue(error) from None
            distinct = list(set(places.flat))
            rounded = dict(zip(distinct, ar.rounded(distinct), strict=True))
            for n, place in enumerate(places):
                report("sampling the numerator", n, len(places))
                *q, mu2 = map(rounded.get, place)
                try:
                    value = self._values(np.array(q), mu2, rows)[0]
                except ZeroDivisionError:
                    raise NoValue(_divides_by_zero()) from None
                try:
                    exact = unlimited_exact(value, "the numerator's value")
                except InputError as error:
                    raise NoValue(error) from None
                samples[n, :, 0] = exact.real, exact.imag * ONE
        return samples

    def _values(self, q: Array, mu2: Any, rows: list[Array]) -> Array:
        """One for each row, or one in all. The function may write to what it is given."""
        returned = self._function(q, mu2, *(row.copy() for row in rows))
        values = masked_as_nan(None if isinstance(returned, Laurent) else returned)
        if values.dtype == object and any(isinstance(x, Laurent) for x in (returned, *values.flat)):
            raise InputError(  # as a complex number it would lose its error and its orders
                "the numerator's value must be a number, not a series: integrate the coefficient "
                "of each power of ε alone, and multiply the results by `eps` or the series"
            )
        wanted = (len(rows[0]),) if rows else ()
        if values.shape != wanted:
            meaning = "one value for each point that it is given" if rows else "a single number"
            raise InputError(
                f"the numerator returned the shape {values.shape}, not {wanted}: it must return "
                f"{meaning}"
            )
        return values.reshape(-1)

    def _no_polynomial(self, share: float) -> InputError:
        return InputError(
            f"the numerator is not a polynomial of rank {self.grid.rank} in q and mu2 (mu2 counts "
            f"as two): off the sampling grid it differs from one by {share:.0e} of its size. Raise "
            "the rank; or, if it rounds its values, let it compute with the numbers it is given"
        )


def _divides_by_zero() -> InputError:
    return InputError("the numerator is not a polynomial: it divides by zero")
