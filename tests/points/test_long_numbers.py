"""Minors from rounded entries, against those from exact ones."""

from fractions import Fraction

import numpy as np
import pytest

import golemmp as gm
from golemmp._plan import exact_groups
from golemmp._plan.exact_groups import Geometry
from validation.events import printed

from .test_event import events


def event_point(m2, flat=False):
    momenta = printed(events(1, [30, 30, 2]), 8)[0].astype(float)
    if flat:
        momenta = np.array(
            [[13, 0, 0, 12.9615], [13, 0, 0, -12.9615], [8, 3, 0, 4], [8, 3, 0, -4], [10, -6, 0, 0]]
        )
    particle_m2 = [1, 1, 39, 39, 64] if flat else [1e-3, 1e-3, 900, 900, 4]
    return gm.Loop.from_event(gm.Event(momenta, particle_m2), m2)._point


def long_point(gap):
    """With a Gram determinant of the size of `gap`."""
    x = Fraction(3**400 + 1, 3**400)
    return gm.Loop.from_invariants([x, x, 4 * x + gap], [0, x, 2])._point


@pytest.mark.parametrize(
    "make",
    [
        lambda: event_point([0, 1e-3, 0, 900, 0]),
        lambda: event_point([0, 1, 5 - 1j, 0, 0]),
        lambda: event_point([0, 1, 0, 39, 0], flat=True),
        lambda: long_point(0),
        lambda: long_point(Fraction(1, 2**450)),
        lambda: long_point(Fraction(1, 2**900)),
    ],
)
def test_rounding_changes_no_zero_and_no_bit_that_is_asked_for(make, monkeypatch):
    point = make()
    quick = Geometry(point)
    monkeypatch.setattr(exact_groups, "_FIRST_BITS", 10**6)
    exact, everything = Geometry(point), tuple(range(quick.table.size))
    assert (quick.zeros == exact.zeros).all()
    for bits in (53, 1000):
        *found, below = quick._fractions(everything, bits)
        *right, exact_below = exact._fractions(everything, bits)
        for a, b in zip(found, right, strict=True):
            if b is not None:
                assert (abs(a * exact_below - b * below) << bits <= abs(b * below)).all()


@pytest.mark.parametrize("width", [1, 2, 6])
def test_minors_as_sums_of_doubles(width):
    geometry = Geometry(event_point([0, 1, 5 - 1j, 0, 0]))
    everything = tuple(range(geometry.table.size))
    parts = geometry.minor_parts(everything, width)
    *sides, below = geometry._fractions(everything, 1000)
    for found, above in zip((parts.real, parts.imag), sides, strict=True):
        for own, exact in zip(found.T, map(Fraction, above, below), strict=True):
            assert abs(sum(map(Fraction, own)) - exact) * 2 ** (53 * width - 2) <= abs(exact)


def test_a_minor_too_small_for_doubles_is_nan():
    parts = exact_groups._in_limbs(np.array([0, -1], object), np.array([2**950] * 2, object), 2)
    assert not parts[:, 0].any() and np.isnan(parts[0, 1])
