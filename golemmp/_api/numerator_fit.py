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
    gaussian,
    reading_digits,
    to_exact,
    to_float,
    unlimited_exact,
)
from .._numbers.limits import require_small_broadcast, shown
from .._numbers.long_doubles import LONG_DOUBLES
from .._numbers.masks import masked_as_nan, objects_of
from .._numbers.multiple_precision import Mpmath
from .._numbers.steps import report
from .._plan.requests import Combination
from .._points.columns import is_machine_array
from .._points.event import Event
from .._series.expansion import Shape
from .._series.laurent import Laurent
from .._series.tensor import ObjectArray
from .numerator_grid import NEAR_CHECKS, Grid, as_doubles, as_long_doubles
from .numerator_probe import Probe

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
        with FLOAT64.scope():
            self._doubles, self._rest = self._as_doubles(values)
            lost = np.abs(self._rest)
            if self._event and given._count is not None:
                self._rest = (given._floats.momenta.low * given._signs).T
                lost = np.round(np.nan_to_num(self._rest / self._doubles) * _EVENT_RESOLUTION)
        # Entries have one key if they have one modulus, and 0 if they were hardly ever rounded.
        sizes = np.abs(self._doubles).astype(float)
        with FLOAT64.scope():
            is_short = (self._doubles == self._doubles.astype(np.complex64)) & (lost == 0)
        self._keys = (sizes.view(np.uint64) + (lost + 0.0).view(np.uint64)) * ~is_short

    def _as_doubles(self, values: Array) -> tuple[Array, Array]:
        """And what each has lost in its rounding. A mask stays one."""
        nothing = np.zeros(values.shape)
        if is_machine_array(values, "iufc"):
            doubles = values.astype(complex if values.dtype.kind == "c" else float) + 0.0
            if values.dtype == doubles.dtype:
                return doubles, nothing
            rest = values.astype(np.result_type(doubles, np.longdouble)) - doubles
            return doubles, np.nan_to_num(rest.astype(doubles.dtype))
        if values.size and all(isinstance(x, bool | np.bool_) for x in values.flat):
            return values.astype(bool), nothing
        doubles, rest = (
            x.astype(complex) + 0.0 for x in np.frompyfunc(self._nearest, 1, 2)(values)
        )
        return (doubles, rest) if doubles.imag.any() else (doubles.real, rest.real)

    def _nearest(self, number: Any) -> tuple[complex, complex]:
        if isinstance(number, float | complex):  # NaN spoils only its own point
            return complex(number), 0.0
        exact = to_exact(number, f"an entry of {self._name}")
        double = complex(to_float(exact.real), to_float(exact.imag))
        if not cmath.isfinite(double):
            return double, 0.0
        rest = exact - unlimited_exact(double, self._name)
        return double, complex(to_float(rest.real), to_float(rest.imag))

    def floats(self, points: Integers, kind: type, nudge: float = 0, seed: int = 0) -> Array:
        """In floats of this kind, each moved by one to three times the share `nudge`.

        Short numbers, such as helicities, stay. Equal ones move alike, so a beam keeps E = |p_z|.
        """
        points = points % len(self._doubles)
        rows: Array = self._doubles[points]
        if rows.dtype == bool:
            return rows
        if kind is np.longdouble:
            rows = rows.astype(np.result_type(rows, kind)) + self._rest[points]
        if nudge:
            mixer = np.uint64(random.Random(seed).getrandbits(64) | 1)
            draws = (self._keys[points] * mixer).view(np.int64) / 2.0**63  # in ±1
            rows = rows + rows * ((np.sign(draws) + 2 * draws) * nudge)
        return rows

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
_GOLDEN = 0.618034  # a ratio that whole numbers of last bits do not have
_EXPLAINED = 16  # how far a probe may exceed the rounding by chance; a cast does so 2,000 times
_DOUBLE_NOISE = 1e-13
_SPARE_BITS = 128  # that may cancel inside the numerator before it is sampled again
_UNSTEADY = (
    "the numerator's value changes with the precision: it divides by zero here, or casts mpmath's "
    "numbers to floats, as by storing them in an array of dtype complex"
)


class Fit(NamedTuple):
    """Floats for many points, or exact numbers for one.

    The last two axes are (results, points), with a result for each value that the function returns.
    """

    coefficients: Array  # (monomials, 2, …): real and imaginary parts, in units of the step
    size: Array  # of the largest sample
    misfit: Array  # the noise of a sample, as the checks off the grid show it
    drifts: Array  # (shells, …): its rounding, as other numbers show it; all may round alike
    is_coarse: bool = False  # whether more bits would not lower the noise

    @property
    def drift(self) -> Array:
        """That of the outermost shell, which is the largest."""
        drift: Array = self.drifts[-1]
        return drift

    @property
    def noise(self) -> Array:
        noise: Array = np.maximum(self.misfit, self.drift)
        return noise

    def rounded(self, kind: type) -> Fit:
        rounded = self._mapped(as_doubles)
        if kind is np.longdouble:
            return rounded._replace(coefficients=as_long_doubles(self.coefficients))
        return rounded

    def at(self, columns: Any) -> Fit:
        return self._mapped(lambda field: field[..., columns])

    def _mapped(self, function: Callable[[Any], Any]) -> Fit:
        return Fit._make([*map(function, self[:-1]), self.is_coarse])

    def combinations(self, grid: Grid, step: int) -> tuple[Combination, ...]:
        """For the integrals of the monomials, at its first point."""
        units = grid.signs.astype(object) * (2 * ONE) ** (-step * grid.degrees).astype(object)

        def combination(result: int) -> Combination:
            parts = self.coefficients[..., result, 0].tolist()
            weights = (gaussian(*(unlimited_exact(x, "a weight") for x in pair)) for pair in parts)
            noise = unlimited_exact(self.noise[result, 0], "the noise")
            return Combination(
                tuple(weight * unit for weight, unit in zip(weights, units, strict=True)),
                tuple(grid.spreads * np.abs(units) * noise),
            )

        return tuple(map(combination, range(len(self.size))))


class NoValue(Exception):
    """The numerator has no value at one point. Its argument is the error of that point."""


class Numerator:
    """The user's function. Each method samples it on a grid whose step is 2^step."""

    def __init__(
        self, function: Callable[..., Any], arguments: Sequence[Argument], grid: Grid
    ) -> None:
        self._function, self.arguments, self.grid = function, arguments, grid
        self.shape: Shape | None = None  # of its value at one point, once it has returned one

    def find_shape(self, count: int) -> Shape:
        """By one call on floats, if no sample has shown it. Samples report any fault."""
        if self.shape is None:
            with FLOAT64.scope(), suppress(Exception):
                rows = [x.floats(np.arange(min(count, 1)), float) for x in self.arguments]
                self._floats(self.grid.float_places[-1], rows)
        return self.shape or ()

    def fit_in_floats(self, points: Integers, step: int, kind: type) -> Fit:
        """`kind` is float or np.longdouble. The fit is not finite where a sample is not."""
        with FLOAT64.scope():
            places = np.ldexp(self.grid.float_places, step * np.array([1, 1, 1, 1, 2]))
            samples = self._samples(places, points, kind)
            moves = self._probed(places[NEAR_CHECKS], points, samples[NEAR_CHECKS], kind)
            if kind is float:
                fit = self._fit(samples, moves, FLOAT64.roundoff)
            else:  # doubles round as long doubles do, only more
                scale = LONG_DOUBLES.roundoff / FLOAT64.roundoff
                errors = (self._samples(places, points, float) - samples) * scale
                fit = self._fit(samples, moves, LONG_DOUBLES.roundoff, errors)
        return fit if self.arguments else fit.at(points * 0)

    def _samples(self, places: Reals, points: Integers, kind: type) -> Array:
        rows = [argument.floats(points, kind) for argument in self.arguments]
        try:
            return np.array([self._floats(place, rows) for place in places.astype(kind)])
        except ZeroDivisionError as error:
            raise _divides_by_zero() from error

    def _probed(self, places: Reals, points: Integers, samples: Array, kind: type) -> Array:
        """The rounding of the arguments, and of what the function makes of them before it meets q,
        is the same in every sample. It shows when three samples are repeated with them nudged,
        and the first of those on a `Probe`.
        """

        def moves(kind: type, nudge: float, is_probe: bool = True) -> Array:
            values = []
            for seed, place in enumerate(places.astype(kind)):
                rows = [x.floats(points, kind, nudge, seed) for x in self.arguments]
                rows = Probe.each(rows) if is_probe and not seed else rows
                values.append(self._floats(place, rows))
            moved: Array = np.array(values) - samples
            return moved

        if not self.arguments:
            return samples * 0
        if kind is np.longdouble:
            # What the function casts to doubles does not follow two nudges in proportion.
            return (moves(kind, 2.0**-48) * _GOLDEN + moves(kind, -(2.0**-48) * _GOLDEN)) / 2
        for other in (np.longdouble, float):  # numpy.linalg and compiled code take only doubles
            with suppress(Exception):
                return moves(other, 2.0**-53)
        return moves(float, 2.0**-53, False)

    def require_polynomial(self, fit: Fit) -> None:
        """For a fit in doubles that no more precise one will follow."""
        missed = fit.misfit > np.maximum(fit.size * _DOUBLE_NOISE, 100 * fit.drift)
        if missed.any():
            misfit, size = fit.misfit[missed][0], fit.size[missed][0]
            raise self._no_polynomial(misfit / (size or misfit))

    def exact_fit(self, point: int, step: int, digits: int) -> Fit:
        """From samples in mpmath's numbers, with well over twice the asked digits.

        A rounding that does not depend on q cannot be seen in them.
        """
        bits = 2 * bits_for(digits) + 256
        first = self._precise_fit(point, step, bits)
        is_noisy = first.noise * 2 ** (bits - _SPARE_BITS) > first.size
        if not is_noisy.any():
            return first
        # Cancellation inside the numerator, unlike a misfit, yields to more bits.
        fit = self._precise_fit(point, step, 2 * bits)
        is_noisy &= fit.noise * 2 ** (bits // 2) > first.noise
        for size, misfit, drift in zip(
            *(x[is_noisy] for x in (fit.size, fit.misfit, fit.drift)), strict=True
        ):
            if misfit * 10**digits > size:
                raise self._no_polynomial(to_float(misfit / (size or misfit)))
            if drift * 10**digits > size:
                raise NoValue(PrecisionError(_UNSTEADY))
        return fit._replace(is_coarse=bool(is_noisy.any()))

    def _precise_fit(self, point: int, step: int, bits: int) -> Fit:
        unit = (2 * ONE) ** step
        places = self.grid.places * np.array([unit] * 4 + [unit * unit])
        samples = self._exact(places, point, sampling_numbers(bits))
        probes = samples[NEAR_CHECKS]
        if self.arguments:
            probes = self._exact(places[NEAR_CHECKS], point, sampling_numbers(bits + 64, True))
        return self._fit(samples, probes - samples[NEAR_CHECKS], ONE / 2**bits)

    def _fit(self, samples: Array, moves: Array, roundoff: Any, errors: Array | None = None) -> Fit:
        """Of (places, 2, results, points). `moves` are what probes show at the `NEAR_CHECKS`, and
        `errors` estimate the rounding of every sample.
        """
        coefficients, misses = self.grid.fitted(samples.reshape(len(samples), -1))
        misfit, sizes = misses.reshape(samples.shape[1:]).sum(0), self._by_shell(samples)
        # Noise grows with the samples, so that of the probes is scaled up to each shell.
        moved, probed = _largest(moves), _largest(samples[NEAR_CHECKS])
        drifts = moved * np.maximum(sizes / np.where(probed > 0, probed, sizes + 1), 1)
        if errors is not None:  # they serve better, wherever they explain what else was seen
            near, known = _largest(errors[NEAR_CHECKS]), self._by_shell(errors)
            is_explained = moved <= _EXPLAINED * np.maximum(near, probed * roundoff)
            drifts = np.where(is_explained, np.maximum(moved, known) / 2, np.maximum(drifts, known))
            misfit = misfit * ~(misfit <= drifts[-1])
        drifts = np.maximum(drifts, sizes * roundoff)
        coefficients = coefficients.reshape(-1, *samples.shape[1:])
        return Fit(coefficients, sizes[-1], misfit * _MARGIN, drifts * _MARGIN)

    def _by_shell(self, samples: Array) -> Array:
        """The largest within each shell of the grid."""
        return np.maximum.accumulate([_largest(samples[shell]) for shell in self.grid.shells])

    def _floats(self, place: Array, rows: list[Array]) -> Array:
        """As (2, results, points)."""
        values = self._values(place[:4].copy(), place[4].item(), rows)
        try:
            values = values.astype(np.result_type(place, complex))
        except (TypeError, ValueError):
            raise InputError(
                f"the numerator's value must be a number, not {shown(values.flat[0])}"
            ) from None
        return np.array([values.real, values.imag])

    def _exact(self, places: Array, point: int, ar: Arithmetic) -> Array:
        """As (places, 2, results, 1)."""
        samples = []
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
                    values = self._values(np.array(q), mu2, rows)
                except ZeroDivisionError:
                    raise NoValue(_divides_by_zero()) from None
                try:
                    exact = [unlimited_exact(x, "the numerator's value") for x in values.flat]
                except InputError as error:
                    raise NoValue(error) from None
                samples.append([[x.real for x in exact], [x.imag * ONE for x in exact]])
        return np.array(samples, object)[..., None]

    def _values(self, q: Array, mu2: Any, rows: list[Array]) -> Array:
        """As (results, rows), with one row if there are no `args`. The function may write to what
        it is given.
        """
        returned = self._function(q, mu2, *(row.copy() for row in rows))
        try:
            values = masked_as_nan(None if isinstance(returned, Laurent) else returned)
        except ValueError:
            raise InputError(
                "the numerator returned a list of values with unequal shapes"
            ) from None
        if values.dtype == object and any(isinstance(x, Laurent) for x in (returned, *values.flat)):
            raise InputError(  # as a complex number it would lose its error and its orders
                "the numerator's value must be a number, not a series: integrate the coefficient "
                "of each power of ε alone, and multiply the results by `eps` or the series"
            )
        first = (len(rows[0]),) if rows else ()
        count = math.prod(first)
        if (
            self.shape is None
            and count > 1
            and values.shape[:1] == first
            and count in values.shape[1:]
        ):
            self._values(q, mu2, [row[:1] for row in rows])  # one row shows which axis has them
        further = values.shape[len(first) :] if self.shape is None else self.shape
        if values.shape != first + further or 0 in further:
            meaning = "the points that it is given on the first axis, and " * bool(rows)
            raise InputError(
                f"the numerator returned the shape {values.shape}, not {first + (self.shape or ())}"
                f": it must return {meaning}the same further axes every time, none of them empty"
            )
        self.shape = further
        return values.reshape(count, math.prod(further)).T

    def _no_polynomial(self, share: float) -> InputError:
        return InputError(
            f"the numerator is not a polynomial of rank {self.grid.rank} in q and mu2 (mu2 counts "
            f"as two): off the sampling grid it differs from one by {share:.0e} of its size. Raise "
            "the rank; or, if it rounds its values, let it compute with the numbers it is given"
        )


def _largest(samples: Array) -> Array:
    largest: Array = np.abs(samples).max(0).sum(0)
    return largest


def _divides_by_zero() -> InputError:
    return InputError("the numerator is not a polynomial: it divides by zero")
