"""The apostrophe that keeps a spreadsheet from running the text of a cell as a formula."""

from __future__ import annotations

import re

# Apostrophes that the text has already are passed over, so that the one added can be told apart.
_FORMULA = re.compile(r"'*(?:\s*[=+@-]|[\t\r])")
_HARMLESS = re.compile(r"-| *[+-](?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)? *", re.ASCII)
# A spreadsheet that expects semicolons or tabs heeds the quotes of a row's first cell only. In the
# other cells, what follows such a delimiter or a line break starts a cell of its own.
_PIECE = re.compile(r'([;\t\r\n][" ]*)([^;\t\r\n]*)')


def with_apostrophes(cell: str, is_first: bool) -> str:
    cell = _added(cell)
    return cell if is_first else _PIECE.sub(lambda piece: piece[1] + _added(piece[2]), cell)


def without_apostrophes(cell: str, is_first: bool) -> str:
    """The inverse of `with_apostrophes`."""
    if "'" not in cell:
        return cell
    if not is_first:
        cell = _PIECE.sub(lambda piece: piece[1] + _removed(piece[2]), cell)
    return _removed(cell)


def _added(text: str) -> str:
    return (
        "'" + text if _FORMULA.match(text) and not _HARMLESS.fullmatch(text.lstrip("'")) else text
    )


def _removed(text: str) -> str:
    return text[1:] if text and _added(text[1:]) == text else text
