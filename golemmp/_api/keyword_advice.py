"""Some refusals advise `sheet=` or `analytic=True`. This adds what to do without keywords."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from .._numbers.errors import GolemError

IN_RECORDS = 'In a record, {0} is a field that needs "format": 3; or give --{0}'
IN_BINDINGS = (
    "This interface has no keyword {0}: use golemmp in Python, or the command golemmp eval --{0}"
)
_IN_PYTHON = "This interface has no keyword {0}: call golemmp.looptools or golemmp.Loop with it"
_ADVICE = {"sheet": 'give sheet="', "analytic": "analytic=True"}


def with_way_on(message: str, way_on: str) -> str:
    advised = (keyword for keyword, words in _ADVICE.items() if words in message)
    return ". ".join([message, *map(way_on.format, advised)])


@contextmanager
def without_keywords() -> Iterator[None]:
    """For the functions that have another library's arguments."""
    try:
        yield
    except GolemError as error:
        if (message := with_way_on(str(error), _IN_PYTHON)) == str(error):
            raise
        raise type(error)(message) from None
