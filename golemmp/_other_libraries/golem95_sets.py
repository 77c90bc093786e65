"""golem95's sets of labels, packed into an integer: bit j stands for label j."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable
from typing import Any, SupportsIndex

from .._numbers.errors import InputError
from .._numbers.limits import listed, whole_number
from .._numbers.subsets import mask, members

HIGHEST_LABEL = 30  # that fits Fortran's integers


class LiveInteger:
    """An integer that follows the module's state, also where it was imported by name."""

    def __init__(self, value: Callable[[], int]) -> None:
        self._value = value

    def __index__(self) -> int:
        return self._value()

    def __bool__(self) -> bool:
        return bool(self._value())

    def __repr__(self) -> str:
        return repr(self._value())

    def __format__(self, specification: str) -> str:
        return format(self._value(), specification)


def _as_an_integer(name: str) -> Callable[..., Any]:
    def method(self: LiveInteger, other: Any) -> Any:
        given = operator.index(other) if isinstance(other, LiveInteger) else other
        return getattr(operator.index(self), name)(given)

    return method


for _name in ("eq", "lt", "le", "gt", "ge"):
    setattr(LiveInteger, f"__{_name}__", _as_an_integer(f"__{_name}__"))
for _name in ("add", "sub", "mul", "and", "or", "xor", "lshift", "rshift"):
    setattr(LiveInteger, f"__{_name}__", _as_an_integer(f"__{_name}__"))
    setattr(LiveInteger, f"__r{_name}__", _as_an_integer(f"__r{_name}__"))


def _bits(bits: Any) -> int:
    return whole_number(bits, "a packed set", 0, (2 << HIGHEST_LABEL) - 1)


def labels_of(given: Any) -> tuple[int, ...]:
    """Of a packed set, or of a sequence."""
    if hasattr(given, "__index__") and not getattr(given, "ndim", 0):
        return members(_bits(given))
    labels = tuple(
        whole_number(label, "a label", 0, HIGHEST_LABEL) for label in listed(given, "a set")
    )
    if len(set(labels)) < len(labels):
        raise InputError(f"the set {labels} names a propagator twice")
    return labels


def packb(labels: Iterable[int]) -> int:
    """The packed set of these labels.

    >>> packb([1, 3])
    10
    """
    return mask(labels_of(listed(labels, "a set")))


def unpackb(bits: SupportsIndex, dim: int | None = None) -> list[int]:
    """The labels of a packed set. With `dim` there are that many, filled up with -1.

    >>> unpackb(10, 3)
    [1, 3, -1]
    """
    labels = list(members(_bits(bits)))
    count = len(labels) if dim is None else whole_number(dim, "dim", 0, HIGHEST_LABEL + 1)
    return (labels + [-1] * count)[:count]


def pminus(bits1: SupportsIndex, bits2: SupportsIndex) -> int:
    """The set with the larger number, without the labels of the other, as in golem95.

    >>> unpackb(pminus(packb([1, 2, 3]), packb([2])))
    [1, 3]
    """
    smaller, larger = sorted((_bits(bits1), _bits(bits2)))
    return larger & ~smaller


def punion(bits1: SupportsIndex, bits2: SupportsIndex) -> int:
    """The union of two packed sets.

    >>> unpackb(punion(packb([1]), packb([2])))
    [1, 2]
    """
    return _bits(bits1) | _bits(bits2)


def countb(bits: SupportsIndex) -> int:
    """The number of labels in a packed set.

    >>> countb(packb([1, 3]))
    2
    """
    return _bits(bits).bit_count()


def locateb(label: int, bits: SupportsIndex) -> int:
    """The place of a label in a packed set, from 1; -1 if it is not there.

    >>> locateb(3, packb([1, 3]))
    2
    """
    labels = members(_bits(bits))
    return labels.index(label) + 1 if label in labels else -1
