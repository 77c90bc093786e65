"""The minors of many float points at once, right to the last bits, in double-precision operations.

Each number is a short head plus a tail, so that products of heads and their sums are exact. A minor
that cancels more than this absorbs is expanded in integers instead.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence

import numpy as np

from ._arithmetic import Arithmetic, Array
from ._doubles import FLOAT64
from ._minors import MinorTable, recipe, signed_entries
from ._pattern import Pattern

Pair = tuple[Array, Array]  # an unevaluated sum of two doubles

_ABSORBED_CANCELLATION = 2.0**21
_INTEGER_BITS = 256  # enough for the last bit of a tail, at entries 1e-40 apart
_NUMBERS_PER_BLOCK = 2**13


def two_sum(a: Array, b: Array) -> Pair:
    """a + b and its rounding error (Knuth)."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


def add(a: Pair, b: Pair) -> Pair:
    total, error = two_sum(a[0], b[0])
    return two_sum(total, error + (a[1] + b[1]))


def square(a: Pair) -> Pair:
    """Of real numbers (Dekker)."""
    spread = a[0] * (2.0**27 + 1)
    head = spread - (spread - a[0])
    tail = a[0] - head
    product = a[0] * a[0]
    return product, ((head * head - product) + 2 * head * tail) + tail * tail + 2 * a[0] * a[1]


def negated(a: Pair) -> Pair:
    return -a[0], -a[1]


def _head(values: Array, sizes: Array, bits: int) -> Array:
    """Round to a grid about `bits` below `sizes`."""
    shift = sizes * (2.0 ** (53 - bits) * (1 + 1j if np.iscomplexobj(values) else 1))
    return (values + shift) - shift


def compensated_minors(table: MinorTable, s: Pair, wanted: tuple[int, ...]) -> tuple[Array, Array]:
    """The wanted minors, as (minors, points), and whether each is right to its last bits."""
    plan = recipe(table, wanted)
    steps, places, count = plan.steps, plan.places, plan.count
    points = s[0].shape[-1]
    values = np.empty((len(wanted), points), s[0].dtype)
    trusted = np.empty(values.shape, bool)
    block = max(1, _NUMBERS_PER_BLOCK // max((step.entries.size for step in steps), default=1))
    for start in range(0, points, block):
        part = np.s_[..., start : start + block]
        entries = signed_entries(s[0][part], 1)
        entry_sizes = np.abs(entries)
        entry_heads = _head(entries, entry_sizes, 23)
        entry_tails = (entries - entry_heads) + signed_entries(s[1][part], 0)
        minors = np.ones((count, entries.shape[1]), entries.dtype)
        heads, tails, sizes = minors.copy(), np.zeros_like(minors), np.ones(minors.shape)
        for step in steps:
            size = sizes[step.minors] = (entry_sizes[step.entries] * sizes[step.smaller]).sum(0)
            factors = entry_heads[step.entries]
            exact = factors * heads[step.smaller]
            short = _head(exact, size, 26)
            exact -= short
            exact += factors * tails[step.smaller]
            exact += entry_tails[step.entries] * minors[step.smaller]
            head, tail = heads[step.minors], tails[step.minors] = short.sum(0), exact.sum(0)
            minors[step.minors] = head + tail
        values[part] = minors[places]
        trusted[part] = np.abs(values[part]) * _ABSORBED_CANCELLATION >= sizes[places]
    return values, trusted


def _integer_minors(table: MinorTable, s: Pair, wanted: tuple[int, ...]) -> Array:
    def integers(part: Callable[[Array], Array]) -> Array:
        high, low = (np.frompyfunc(int, 1, 1)(np.ldexp(part(x), _INTEGER_BITS)) for x in s)
        return high + low

    imag = integers(np.imag) if np.iscomplexobj(s[0]) else None
    units = np.array(
        [1 << _INTEGER_BITS * degree for degree in table.degrees[list(wanted)].tolist()], object
    )
    return FLOAT64.quotients(*recipe(table, wanted).exact(integers(np.real), imag), units[:, None])


class CompensatedFrame:
    """Float points whose determinants are known to vanish just as `pattern` says."""

    def __init__(
        self, pattern: Pattern, s: Pair, mu2: Array, exponents: Array, rounded: bool
    ) -> None:
        self.pattern, self.count, self.exponents = pattern, len(mu2), exponents
        self.rounded = np.full(self.count, rounded)
        self._s, self._mu2 = s, mu2
        self._place: dict[int, int] = {}
        self._values = np.empty((0, self.count), s[0].dtype)
        self._trusted = np.empty((0, self.count), bool)

    def trusted(self, indices: Sequence[int]) -> Array:
        """Computes these minors, and tells for which of them and which points that succeeded."""
        missing = tuple(dict.fromkeys(index for index in indices if index not in self._place))
        if missing:
            values, trusted = compensated_minors(self.pattern.table, self._s, missing)
            zeros = [bool(self.pattern.zeros[index]) for index in missing]
            values[zeros], trusted[zeros] = 0, True
            self._place = self._place | {
                index: n for n, index in enumerate(missing, len(self._values))
            }
            self._values = np.concatenate([self._values, values])
            self._trusted = np.concatenate([self._trusted, trusted])
        return self._trusted[[self._place[index] for index in indices]]

    def minors(self, ar: Arithmetic, indices: tuple[int, ...]) -> Array:
        doubtful = ~self.trusted(indices)
        places = np.array([self._place[index] for index in indices], int)
        if doubtful.any():
            rows, points = np.flatnonzero(doubtful.any(1)), np.flatnonzero(doubtful.any(0))
            s = self._s[0][..., points], self._s[1][..., points]
            block = np.ix_(places[rows], points)
            exact = _integer_minors(self.pattern.table, s, tuple(indices[n] for n in rows.tolist()))
            self._values[block] = exact
            self._trusted[block] = True
        return self._values[places]

    def mu2(self, ar: Arithmetic) -> Array:
        return self._mu2

    def offsets(self, ar: Arithmetic, components: Sequence[tuple[int, int]]) -> Array:
        raise AssertionError("tensors take the exact geometry")

    def take(self, points: Array) -> CompensatedFrame:
        part = copy.copy(self)
        part.count, part.exponents, part.rounded = (
            len(points),
            self.exponents[points],
            self.rounded[points],
        )
        part._s = self._s[0][..., points], self._s[1][..., points]
        part._mu2 = self._mu2[points]
        part._values, part._trusted = self._values[:, points], self._trusted[:, points]
        return part
