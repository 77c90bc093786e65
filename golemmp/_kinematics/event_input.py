"""Momenta whose components have names: objects, and arrays of records. No library is imported."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from .._base.errors import InputError
from .._base.limits import MAX_POINTS, broadcast_shape, listed, require_small_broadcast
from .._numbers.masks import mask_of
from .machine_numbers import numbers_and_bits

_ROWS = frozenset((list, tuple))
_NUMBERS = frozenset((int, float, str, np.float64))
# A record may hold a position too, so the names of momenta come first.
_ENERGY, _MASS = ("E", "e", "energy", "t"), ("mass", "M", "m", "tau")
_X, _Y, _Z, _PT = ("px", "x"), ("py", "y"), ("pz", "z"), ("pt", "rho")


def as_components(momenta: Any, depth: int = 0) -> Any:
    """With (E, px, py, pz) on a last axis wherever the components had names."""
    if type(momenta) is np.ndarray and momenta.dtype.kind not in "OV" or depth > 2:
        return momenta
    if type(momenta) is np.ndarray and numbers_and_bits(momenta):  # tagged, from a pickle
        return momenta
    if isinstance(momenta, Iterator) and not depth:
        momenta = listed(momenta, "momenta", MAX_POINTS)
    if type(momenta) in _ROWS or type(momenta) is np.ndarray and momenta.dtype == object:
        if not getattr(momenta, "ndim", 1) or _is_plain(momenta):
            return momenta
        return [as_components(item, depth + 1) for item in momenta]
    if (parts := _named_parts(momenta)) is None:
        return _regular(momenta) if hasattr(momenta, "layout") else momenta
    if not any(type(part) in _ROWS or getattr(part, "ndim", 0) for part in parts):
        return parts
    arrays = list(map(_regular, parts))
    if (shape := broadcast_shape(array.shape for array in arrays)) is None:
        shapes = ", ".join(str(array.shape) for array in arrays)
        raise InputError(f"E, px, py and pz need the same shape, not {shapes}")
    require_small_broadcast([shape], arrays)
    components = np.stack(np.broadcast_arrays(*arrays), -1)
    masks = list(map(mask_of, arrays))
    if all(mask is None for mask in masks):
        return components
    spread = [np.broadcast_to(False if mask is None else mask, shape) for mask in masks]
    return np.ma.array(components, mask=np.stack(spread, -1))


def _is_plain(rows: Any) -> bool:
    """Whether these are lists of numbers, or of such lists."""
    for _ in range(3):
        kinds = set(map(type, rows))
        if not kinds <= _ROWS:
            return kinds <= _NUMBERS
        rows = list(chain.from_iterable(rows))
    return True


def _named_parts(record: Any) -> list[Any] | None:
    names = getattr(getattr(record, "dtype", None), "names", None) or getattr(record, "fields", ())
    names = list(record) if isinstance(record, dict) else names
    fields = {name.lower(): name for name in names if isinstance(name, str)}

    def part(*choices: str) -> Any:
        for name in choices:
            if name.lower() in fields:
                return record[fields[name.lower()]]
            if (found := getattr(record, name, None)) is not None and not callable(found):
                return found
        return None

    def doubles(values: Any) -> Any:
        return None if values is None else _regular(values).astype(float)

    energy, x, y, z = part(*_ENERGY), part(*_X), part(*_Y), part(*_Z)
    if any(found is None for found in (energy, x, y, z)):
        pt, phi, eta, mass = (doubles(part(*n)) for n in (_PT, ("phi",), ("eta",), _MASS))
        with np.errstate(all="ignore"):  # a component that is not finite is reported with its point
            if (x is None or y is None) and pt is not None and phi is not None:
                x, y = pt * np.cos(phi), pt * np.sin(phi)
            if z is None and pt is not None and eta is not None:
                z = pt * np.sinh(eta)
            if energy is None and all(found is not None for found in (x, y, z, mass)):
                energy = np.sqrt(sum(doubles(k) ** 2 for k in (x, y, z)) + mass * np.abs(mass))
    if all(found is not None for found in (energy, x, y, z)):
        return [energy, x, y, z]
    if x is None and len(fields) == 4 and isinstance(record, np.ndarray | np.void):
        return [record[name] for name in names]  # such as p0, p1, p2, p3
    if fields:
        raise InputError(
            f"the momenta have the fields {', '.join(fields.values())}. A four-vector needs px, py "
            "and pz, or pt, eta and phi; and E or mass"
        )
    return None


def _regular(values: Any) -> Any:
    try:
        return np.asarray(values) if mask_of(values) is None else values
    except ValueError:
        raise InputError(
            "these events have different numbers of particles, or missing ones: make one Event "
            "for each process"
        ) from None
