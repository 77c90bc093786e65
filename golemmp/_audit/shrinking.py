"""Makes the example of a fault simple enough to work out by hand."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from .point import Point, number_text


def complexity(point: Point) -> tuple[int, int, float]:
    """The rank, then the length in print, then the size of the numbers."""
    numbers = (*point.p2, *point.m2, point.mu2 - 1)
    length = sum(len(number_text(x).lstrip("-")) for x in numbers)
    return point.rank, length, sum(map(abs, numbers))


def shrink(point: Point, still_fails: Callable[[Point], bool]) -> None:
    """Offers ever simpler points that real momenta give, going on from each that still fails."""
    seen, step = {point}, 0
    while True:
        changes = list(_changes(point))
        # Going on where the last success was does not try the early changes again and again.
        for n in (*range(step, len(changes)), *range(min(step, len(changes)))):
            simpler = changes[n]
            if simpler not in seen and complexity(simpler) < complexity(point):
                seen.add(simpler)
                # A hexagon's rounded invariants are only nearly those of real momenta.
                is_same_hexagon = point.legs == 6 and simpler.p2 == point.p2
                if (is_same_hexagon or simpler.is_worth_asking) and still_fails(simpler):
                    point, step = simpler, n
                    break
        else:
            return


def _changes(point: Point) -> Iterator[Point]:
    """The boldest changes come first."""
    yield replace(point, labels=(), metrics=0)
    yield replace(point, metrics=max(point.metrics - 1, 0))
    for n in range(len(point.labels)):
        yield replace(point, labels=point.labels[:n] + point.labels[n + 1 :])
    yield replace(point, mu2=1)
    sizes = sorted({abs(x.real) for x in point.p2 + point.m2 if x.real})
    for unit in sizes[:1] + [10.0 ** math.floor(math.log10(x)) for x in sizes[-1:]]:
        for mu2 in (1, _rounded(point.mu2 / unit, 15).real):
            yield _mapped(replace(point, mu2=mu2), lambda x, unit=unit: _rounded(x / unit, 15))
    # Small integers in the same order keep every zero, sign and equality.
    places = {0.0: 0} | {x: n for n, x in enumerate(sizes, 1)}
    yield _mapped(
        point, lambda x: complex(math.copysign(places[abs(x.real)], x.real), -bool(x.imag))
    )
    for digits in (1, 2, 3, 5, 8):
        yield _mapped(point, lambda x, digits=digits: _rounded(x, digits))
    yield _mapped(point, lambda x: x.real)
    for old in dict.fromkeys(x.real for x in point.p2 + point.m2):  # wherever it stands
        for new in _simpler(old):
            yield _mapped(point, lambda x, a=old, b=new: complex(b, x.imag) if x.real == a else x)
    for old in dict.fromkeys(m.imag for m in point.m2 if m.imag):
        for new in (0, -1, _rounded(old, 1).real):
            yield _mapped(point, lambda x, a=old, b=new: complex(x.real, b) if x.imag == a else x)
    for n, x in enumerate(point.p2):
        for new in _simpler(x):
            yield replace(point, p2=(*point.p2[:n], new, *point.p2[n + 1 :]))
    for n in range(point.legs):
        for new in (0, 1):
            yield replace(point, m2=(*point.m2[:n], new, *point.m2[n + 1 :]))
    for mu2 in (2, _rounded(point.mu2, 1).real):
        yield replace(point, mu2=mu2)


def _simpler(x: float) -> list[float]:
    whole = [math.copysign(n, x) for n in (0, 1, 2, 3, 5, 9)]
    return whole + [_rounded(x, digits).real for digits in (1, 2, 4, 7)]


def _rounded(x: complex, digits: int) -> complex:
    return complex(float(f"{x.real:.{digits}g}"), float(f"{x.imag:.{digits}g}"))


def _mapped(point: Point, change: Callable[..., complex]) -> Point:
    m2 = (change(m) for m in point.m2)
    p2 = tuple(change(x).real for x in point.p2)
    return replace(point, p2=p2, m2=tuple(m if m.real else 0 for m in m2))  # no width without mass
