"""A list in one cell, as JSON, Python, numpy and Mathematica write it."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import Any

from .._base.errors import InputError
from .._base.limits import MAX_FIELDS, shown
from .json_text import parse_json, require_shallow

_WRAPPED = re.compile(
    r"(?:np\.|numpy\.)?(?:array|(?:float|complex|int)\d+)\((.*?)(?:, ?dtype=\w+)?\)", re.DOTALL
)
_MARKS = re.compile(r"[][{}(),;]|\s+")
_IMAGINARY = re.compile(r"[+-][\d.]+(?:e[+-]?\d+)?j")


def _unwrapped(text: str) -> str:
    text = text.strip()
    match = _WRAPPED.fullmatch(text) if text.endswith(")") else None
    return (match[1] if match else text).strip("'\"")


def is_list(cell: str) -> bool:
    return _unwrapped(cell).startswith(("[", "{"))


def parse_list(cell: str, name: str) -> Any:
    """Nested lists of the items' texts."""
    require_shallow(cell)
    if cell.startswith("["):
        with suppress(InputError):
            return parse_json(cell)
    try:
        return _nested(cell, 0)
    except ValueError:
        raise InputError(f"{name} is {shown(cell)}, which is not a list of numbers") from None


def _nested(text: str, depth: int) -> Any:
    text = _unwrapped(text)
    if not text.startswith(("[", "{")):
        return None if text.lower() in ("none", "null") else text
    if depth > 2 or text[-1] != {"[": "]", "{": "}"}[text[0]]:
        raise ValueError
    return [_nested(item, depth + 1) for item in _items(text[1:-1].strip())]


def _items(text: str) -> list[str]:
    """Cut at the outer semicolons if there are any, else at the commas, else at the spaces."""
    cuts: dict[str, list[tuple[int, int]]] = {";": [], ",": [], "": []}
    depth = 0
    for mark in _MARKS.finditer(text):
        sign = mark[0].strip()
        if sign not in cuts:
            depth += 1 if sign in "[{(" else -1
        elif not depth:
            cuts[sign].append(mark.span())
        if depth < 0:
            raise ValueError
    spans = cuts[";"] or cuts[","] or cuts[""]
    if depth or len(spans) > MAX_FIELDS:
        raise ValueError
    edges = [0, *(edge for span in spans for edge in span), len(text)]
    pieces = [text[a:b] for a, b in zip(edges[::2], edges[1::2], strict=True)] if text else []
    if spans is not cuts[""]:
        return pieces
    items: list[str] = []
    # numpy pads a complex number in the middle, and Mathematica spaces its sign.
    for piece in pieces:
        before = items[-1] if items else ""
        continues = _IMAGINARY.fullmatch(piece) and not before.endswith("j") or piece in "+-"
        if before and (continues or before.endswith(("+", "-"))):
            items[-1] += piece
        else:
            items.append(piece)
    return items
