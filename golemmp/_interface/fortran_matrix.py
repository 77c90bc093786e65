"""golem95's `s_mat`: a matrix that is filled by assignment, with indices from 1."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._base.errors import InputError
from .._base.limits import listed, shown


class FortranMatrix:
    """`s_mat[1, :] = …` and `s_mat[1, 2] = …`. Entries that are never set are 0.

    A matrix that is filled from index 0, as numpy's are, is understood too. Both readings are kept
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
        places = self._places(key)
        shape = np.shape(self._readings[min(places)][places[min(places)]])
        if shape and not isinstance(value, str) and hasattr(value, "__len__"):
            value = np.array(listed(value, "a row of s_mat"), object)
            if value.shape != shape:
                raise InputError(f"this part of s_mat takes {shape} entries, not {value.shape}")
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
        return value.copy() if isinstance(value, np.ndarray) else value

    def _places(self, key: Any) -> dict[int, tuple[Any, ...]]:
        """The numpy index that `key` means in each reading that it leaves possible."""
        if not self._legs:
            raise InputError("call initgolem95 before using s_mat")
        indices = key if isinstance(key, tuple) else (key,)
        whole = [index for index in indices if index != slice(None)]
        places = {
            first: tuple(i if i == slice(None) else i - first for i in indices)
            for first in self._readings
            if len(indices) <= 2
            and all(isinstance(i, int | np.integer) and 0 <= i - first < self._legs for i in whole)
        }
        if not places:
            raise InputError(
                f"s_mat{shown(list(indices))} is out of range: each index is ':' or runs from 1 to "
                f"{self._legs} (or, if used throughout, from 0 to {self._legs - 1})"
            )
        return places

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
