"""Arrays of objects with the right `real` and `imag`, which numpy takes to be the array and 0."""

from __future__ import annotations

from operator import attrgetter
from typing import Any

import numpy as np


class ObjectArray(np.ndarray[Any, Any]):
    """It keeps its class through numpy's functions, unless they give numbers or no axes."""

    __array_priority__ = 1

    @classmethod
    def _holding(cls, result: Any) -> Any:
        if not isinstance(result, np.ndarray):
            return result
        array = np.asarray(result)
        return array[()] if array.dtype != object or not array.ndim else array.view(cls)

    @classmethod
    def _called(cls, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        """One of numpy's functions. Of two such classes, the result has the more special."""
        if function is np.linalg.norm and arguments:  # which would square objects as they are
            arguments = (abs(arguments[0]), *arguments[1:])
        result = np.empty(0).__array_function__(function, (), arguments, keywords)
        if type(result) is not np.ndarray or result.dtype != object:
            return result
        return next((x for x in types if x is not cls and issubclass(x, cls)), cls)._holding(result)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return self._holding(np.asarray(array))

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        return self._called(function, types, arguments, keywords)

    def _part(self, name: str) -> Any:
        if self.dtype != object:
            return getattr(np.asarray(self), name)
        return np.frompyfunc(attrgetter(name), 1, 1)(self)

    @property  # type: ignore[misc]
    def real(self) -> Any:
        """The real part of every element, as for real ε."""
        return self._part("real")

    @property  # type: ignore[misc]
    def imag(self) -> Any:
        """The imaginary part of every element, as for real ε."""
        return self._part("imag")
