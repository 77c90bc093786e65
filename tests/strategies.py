"""Exact kinematic points of every pattern, and points close to the degenerate ones."""

from dataclasses import dataclass, replace
from fractions import Fraction

from hypothesis import reject
from hypothesis import strategies as st

import golemmp as gm
from golemmp._numbers.subsets import pairs

from .support import distance, dot, size


@dataclass(frozen=True)
class Point:
    offsets: tuple | None
    p2: tuple
    m2: tuple  # of (mass², mass·width)

    @property
    def legs(self):
        return len(self.m2)

    @property
    def masses(self):
        return [f"{real}-{width}j" for real, width in self.m2]

    def loop(self, **options):
        if self.offsets:
            return gm.Loop.from_momenta(self.offsets, self.masses, **options)
        return gm.Loop.from_invariants(self.p2, self.masses, **options)

    def damped(self, delta):
        """With m² - iδ for each mass other than 0."""
        return replace(self, m2=tuple((m2, width + delta * bool(m2)) for m2, width in self.m2))

    def scaled(self, factor):
        m2 = tuple((real * factor, width * factor) for real, width in self.m2)
        return Point(None, tuple(x * factor for x in self.p2), m2)

    def permuted(self, order):
        """Propagator n of the new point is order[n] of this one, both from 0."""
        invariant = dict(zip(map(frozenset, pairs(self.legs)), self.p2, strict=True))
        p2 = tuple(invariant[frozenset((order[i], order[j]))] for i, j in pairs(self.legs))
        return Point(None, p2, tuple(self.m2[i] for i in order))


def limit(point, ask):
    """What `ask` gives for a loop with masses m² - iδ as δ → 0, to 5 digits. None if it grows."""
    try:
        near, nearer = (
            ask(point.damped(Fraction(1, 10**n)).loop(digits=7, backend="mpfr", on_shell=0))
            for n in (13, 17)
        )
    except gm.SingularKinematics:  # no mass reaches the pinch
        return None
    return nearer if distance(near, nearer) <= 1e-4 * size(nearer) + 1e-5 else None


def defined(point, ask, **options):
    """`ask(loop)`, or a rejected example if that truly diverges or the convention fails there."""
    try:
        return ask(point.loop(**options))
    except gm.SingularKinematics:
        assert limit(point, ask) is None, "a finite integral was refused"
        reject()
    except gm.InputError as error:
        assert "convention does not define" in str(error)
        reject()


def _masses(random, legs):
    kind = random.choice(["zero", "equal", "real", "complex", "mixed", "mixed"])
    pool = [Fraction(random.randint(2, 12), 4) ** 2 for _ in range(1 if kind == "equal" else 4)]
    pool = {"zero": [Fraction(0)], "mixed": [0, 0, *pool[:2]]}.get(kind, pool)
    widths = [0, Fraction(1, 1000), Fraction(1, 3)] if kind == "complex" else [0]
    return [(mass := random.choice(pool), mass * random.choice(widths)) for _ in range(legs)]


def _offsets(random, legs):
    """Coarse components in few dimensions make subsets flat; repeats make zero momenta."""
    dimensions = random.choice([4, 4, 4, 3, 2])
    offsets = [(0, 0, 0, 0)]
    while len(offsets) < legs:
        sizes = [Fraction(random.randint(-12, 12), 4) for _ in range(4)]
        step = [x * (mu < dimensions) * (1 + (mu == 0)) for mu, x in enumerate(sizes)]
        step = random.choice(
            [step] * 6 + [[0] * 4, [sizes[0], sizes[0] * random.choice([1, -1]), 0, 0]]
        )
        offsets.append(tuple(a + b for a, b in zip(offsets[-1], step, strict=True)))
    return offsets


def invariants(offsets):
    momenta = [
        [a - b for a, b in zip(offsets[i], offsets[j], strict=True)] for i, j in pairs(len(offsets))
    ]
    return [dot(p, p) for p in momenta]


def _special_invariants(random, m2):
    """Light-like and on-shell legs, thresholds and pseudo-thresholds, and equal invariants."""
    pool = [Fraction(random.randint(-400, 400), 10) for _ in range(len(m2) ** 2)]
    p2 = []
    for i, j in pairs(len(m2)):
        a, b = (Fraction(round(4 * float(m2[end][0]) ** 0.5), 4) for end in (i, j))
        special = [0, 0, a * a, b * b, (a + b) ** 2, (a - b) ** 2, -pool[0]]
        p2.append(random.choice(special if random.random() < 0.45 else pool))
    return p2


@st.composite
def points(draw, legs=(1, 6), momenta=False):
    random, count = draw(st.randoms(use_true_random=True)), draw(st.integers(*legs))
    m2 = _masses(random, count)
    if not (momenta or count > 5 or random.random() < 0.3):
        return Point(None, tuple(_special_invariants(random, m2)), tuple(m2))
    offsets = _offsets(random, count)
    p2 = invariants(offsets)
    for (i, j), invariant in zip(pairs(count)[:count], p2, strict=False):
        if not m2[i][0] and invariant > 0 and random.random() < 0.5:
            m2[j] = (invariant, 0)  # on shell
    return Point(tuple(offsets), tuple(p2), tuple(m2))


@st.composite
def delicate_points(draw, legs=(2, 6)):
    """A tiny step off a zero Gram determinant, a threshold, a shell or equal masses."""
    point, random = draw(points(legs)), draw(st.randoms(use_true_random=True))
    step = Fraction(1, 10 ** draw(st.integers(1, 14)))
    p2, m2 = list(point.p2), list(point.m2)
    if point.legs == 6 or random.random() < 0.4:
        for _ in range(random.randint(1, 2)):
            j = random.randrange(point.legs)
            m2[j] = (m2[j][0] + step * random.randint(1, 3), m2[j][1])
    else:
        for _ in range(random.randint(1, 3)):
            p2[random.randrange(len(p2))] += step * random.choice([-2, -1, 1, 3])
    return Point(None, tuple(p2), tuple(m2))


@st.composite
def quantities(draw, legs, highest=6):
    """(labels, metrics) of a form factor."""
    rank = draw(st.integers(0, min(highest, {5: 6, 6: 7}.get(legs, highest))))
    metrics = 0 if legs == 6 else draw(st.integers(0, rank // 2))
    count = rank - 2 * metrics
    return tuple(draw(st.lists(st.integers(1, legs), min_size=count, max_size=count))), metrics


def with_quantity(strategy, highest=6):
    return strategy.flatmap(
        lambda point: st.tuples(st.just(point), quantities(point.legs, highest))
    )
