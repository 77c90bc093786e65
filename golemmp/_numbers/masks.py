"""Reads numpy's masked arrays, whose hidden entries `np.asarray` would silently expose."""

from __future__ import annotations

from typing import Any

import numpy as np

from .arithmetic import Array, Mask


class BeforeMaskedArrays:
    """Wraps `__array_ufunc__`, so that `masked * x` is left to x, as `array * x` is.

    numpy's ufuncs look for the method on the class. A masked array looks on the object, and leaves
    its operators to one on which it finds None.
    """

    def __init__(self, method: Any) -> None:
        self._method = method

    def __get__(self, instance: Any, owner: type) -> Any:
        return self._method if instance is None else None


def mask_of(values: Any) -> Mask | None:
    """Which entries of an array of numbers are masked; None if none is."""
    if type(values) is np.ndarray or not isinstance(values, np.ndarray):
        return None
    mask = np.asarray(getattr(values, "mask", False))
    return np.broadcast_to(mask, values.shape) if mask.dtype == bool and mask.any() else None


def masked_as_nan(values: Any) -> Array:
    """A plain array with NaN for each masked entry. All others keep their exact values."""
    array, mask = np.asarray(values), mask_of(values)
    if mask is None:
        return array
    if array.dtype.kind in "biu":
        fits_doubles = np.abs(array[~mask].astype(float)).max(initial=0) < 2**53
        array = array.astype(float if fits_doubles else object)
    filled = array.astype(array.dtype if array.dtype.kind in "fc" else object)
    filled[mask] = np.nan
    return filled


def objects_of(values: Any) -> Array:
    """Nested lists as an array of objects, with NaN for each masked entry."""

    def unmasked(item: Any) -> Any:
        if isinstance(item, list | tuple):
            return list(map(unmasked, item))
        return item if mask_of(item) is None else masked_as_nan(item)[()]

    return np.array(unmasked(values), object)
