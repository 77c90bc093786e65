"""The arithmetic of numpy's long doubles, which on most processors have three more digits."""

from __future__ import annotations

import numpy as np

from .arithmetic import Array, Sizes
from .doubles import Float64
from .multi_double import split


class LongDoubles(Float64):
    """Sizes stay plain doubles, and so the range is theirs. On some systems the bits are too."""

    bits, dtype = min(int(np.finfo(np.longdouble).nmant) + 1, 64), np.clongdouble
    root_two = np.sqrt(np.longdouble(2))

    def quotients(self, real: Array, imag: Array | None, denominators: Array) -> Array:
        above, below = np.broadcast_arrays(real, denominators)
        parts = [split(int(a), int(b), 2) for a, b in zip(above.flat, below.flat, strict=True)]
        values: Array = np.array(parts, np.longdouble).reshape(*above.shape, 2).sum(-1)
        return values if imag is None else values + 1j * self.quotients(imag, None, denominators)

    def from_doubles(self, values: Array) -> Array:
        return values.astype(np.result_type(values, np.longdouble))

    def rough(self, z: Array) -> Array:
        return z.astype(complex if np.iscomplexobj(z) else float)

    def size(self, z: Array) -> Sizes:
        return np.abs(self.rough(z))

    def phase(self, z: Array) -> Array:
        return np.angle(self.rough(z))

    def sqrt(self, z: Array) -> Array:
        return np.sqrt(z)

    def aligned_sqrt(self, z: Array, guide: Array) -> tuple[Array, Sizes]:
        root = np.sqrt(z)
        root *= np.copysign(1.0, (root * guide.conj()).real)
        return root, self.size(root)

    def log(self, z: Array) -> Array:
        return np.log(z)

    def log1p(self, z: Array) -> Array:
        # The logarithm of the rounded sum is accurate, and the rest is put back to first order.
        u = z + 1
        result: Array = np.log(u) + (z - (u - 1)) / u
        return result


LONG_DOUBLES = LongDoubles()
