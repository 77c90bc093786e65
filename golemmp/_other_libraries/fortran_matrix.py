"""golem95's `s_mat`: a matrix that is filled by assignment, with indices from 1."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._numbers.errors import InputError
from .._numbers.limits import listed, shown
from .._numbers.masks import mask_of
from .._points.columns import is_sequence
from .._series.tensor import handed_out


class FortranMatrix:
    """`s_mat[1, :] = …` and `s_mat[1, 2] = …`. Entries that are never set are 0.

    A slice includes its end, as in Fortran: `s_mat[1, 2:4]` has three entries.

    A matrix that is filled from index 0, as numpy's are, is understood too, with numpy's slices.
    Both readings are kept
    until an index rules one out, and it is an error if that never happens.
    """

    def __init__(self) -> None:
        self._reset(0)

    def _reset(self, legs: int) -> None:
        self._legs = legs
        self._readings = {first: np.zeros((legs, legs), object) for first in (1, 0)}

    def __len__(self) -> int:
        return self._legs

    def __repr__(self) -> str:
        return f"s_mat({next(iter(self._readings.values())).tolist()})"

    def __setitem__(self, key: Any, value: Any) -> None:
        if mask_of(value) is not None:
            raise InputError("an entry of s_mat must be a number, not masked")
        places = self._places(key)
        shapes = {first: np.shape(self._readings[first][place]) for first, place in places.items()}
        if any(shapes.values()) and is_sequence(value):
            value = np.array(listed(value, "a row of s_mat"), object)
            places = {
                first: place for first, place in places.items() if shapes[first] == value.shape
            }
            if not places:
                raise InputError(
                    f"this part of s_mat takes {shapes[max(shapes)]} entries, not {value.shape}"
                )
        self._readings = {first: self._readings[first] for first in places}
        for first, place in places.items():
            self._readings[first][place] = value

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, tuple | slice):
            return _Row(self, key)
        found = {first: self._readings[first][place] for first, place in self._places(key).items()}
        value = found[max(found)]
        self._readings = {
            first: self._readings[first] for first in found if np.array_equal(found[first], value)
        }
        return handed_out(value.copy()) if isinstance(value, np.ndarray) else value

    def _places(self, key: Any) -> dict[int, tuple[Any, ...]]:
        """The numpy index that `key` means in each reading that it leaves possible."""
        if not self._legs:
            raise InputError("call initgolem95 before using s_mat")
        indices = key if isinstance(key, tuple) else (key,)
        readings = {
            first: tuple(self._place(i, first) for i in indices) for first in self._readings
        }
        places = {
            first: place
            for first, place in readings.items()
            if len(place) <= 2 and None not in place
        }
        if not places:
            raise InputError(
                f"s_mat{shown(list(indices))} is out of range: each index or end of a slice "
                "runs from 1 to "
                f"{self._legs} (or, if used throughout, from 0 to {self._legs - 1})"
            )
        return places

    def _place(self, index: Any, first: int) -> Any:
        """None if it is out of range.

        Counted from 1 with its end, a slice stops where numpy's does.
        """
        if not isinstance(index, slice):
            fits = isinstance(index, int | np.integer) and 0 <= index - first < self._legs
            return index - first if fits else None
        start = 0 if index.start is None else self._place(index.start, first)
        stop = self._legs if index.stop is None else index.stop
        fits = (
            start is not None
            and self._place(stop, 1) is not None
            and index.step in (None, *range(1, 13))
        )
        return slice(start, stop, index.step) if fits else None

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return handed_out(np.array(self._matrix(), dtype))

    def _matrix(self) -> Any:
        matrix, *others = self._readings.values()
        if others and not np.array_equal(matrix, others[0]):
            raise InputError(
                f"it is unclear whether s_mat counts from 1 or from 0: set s_mat[{self._legs}, "
                f"{self._legs}] too, even if it is 0"
            )
        return matrix


class _Row:
    """Lets s_mat[i][j] mean s_mat[i, j]."""

    def __init__(self, matrix: FortranMatrix, row: Any) -> None:
        self._matrix, self._row = matrix, row

    def __getitem__(self, column: Any) -> Any:
        return self._matrix[self._row, column]

    def __setitem__(self, column: Any, value: Any) -> None:
        self._matrix[self._row, column] = value

    def __iter__(self) -> Any:
        return iter(self[:])
