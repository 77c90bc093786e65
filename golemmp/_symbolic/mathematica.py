"""A reader for the arithmetic of Mathematica's InputForm. It runs nothing as code."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import sympy

from .._numbers.errors import InputError
from .._numbers.exact import to_rational
from .._numbers.limits import shown
from . import notations
from .field import Expr
from .limits import MAX_DEPTH, MAX_TEXT
from .numeric import bits_in
from .sums import expression

_LETTER = r"(?:[^\W\d_⁰¹²³⁴-⁹]|\$|\\\[[A-Za-z]+\])"
_TOKEN = re.compile(
    r"(?P<space>\s+)|(?P<comment>\(\*)"
    r"|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:``?[0-9.]*)?(?:\*\^[+-]?[0-9]+)?(?!\.))"
    rf"|(?:(?:X|FeynCalc|LoopTools|Global|System)`)?(?P<name>{_LETTER}(?:{_LETTER}|[0-9])*)"
    r"|(?P<mark>->|(?!\+\+|--|\*\*)[-+*/^()\[\]{},])"
)
_FOREIGN_EXPONENT = re.compile(r"[eE][+-]?[0-9]")
_COMMENT_MARK = re.compile(r"\(\*|\*\)")
_CHARACTERS = {"Epsilon": "ϵ", "CurlyEpsilon": "ε", "Lambda": "λ", "Micro": "µ", "ScriptD": "𝒹"}


class _Token(NamedTuple):
    kind: str
    text: str
    place: int
    starts_line: bool


def _character(escape: re.Match[str]) -> str:
    r"""\[Alpha] and α are one letter."""
    name = escape[1].removeprefix("Capital")
    try:
        greek = f"GREEK {'SMALL' if name == escape[1] else 'CAPITAL'} LETTER {name}"
        return _CHARACTERS.get(escape[1]) or unicodedata.lookup(greek)
    except KeyError:
        return escape[0]


def _tokens(text: str) -> Iterator[_Token]:
    place, starts_line = 0, False
    while place < len(text):
        match = _TOKEN.match(text, place)
        if not match or not match.lastgroup:
            raise InputError(f"cannot read {shown(text[place : place + 20])}, at character {place}")
        kind, end = match.lastgroup, match.end()
        if kind == "number" and _FOREIGN_EXPONENT.match(text, end):
            raise InputError(
                f"Mathematica reads the number at character {place} as a product with a name: "
                "write 1.5*^-3 for 1.5e-3"
            )
        if kind == "comment":
            end = _end_of_comment(text, place)
        elif kind == "space":
            starts_line |= "\n" in match[0]
        else:
            yield _Token(kind, re.sub(r"\\\[(\w+)\]", _character, match[kind]), place, starts_line)
            starts_line = False
        place = end
    yield _Token("end", "", place, False)


def _end_of_comment(text: str, start: int) -> int:
    depth = 0
    for mark in _COMMENT_MARK.finditer(text, start):
        depth += 1 if mark[0] == "(*" else -1
        if not depth:
            return mark.end()
    raise InputError(f"the comment at character {start} never ends")


def _number(text: str) -> Expr:
    digits = re.sub(r"`[`0-9.]*", "", text).replace("*^", "e")
    value = to_rational(digits, "a number in the text")
    exact = sympy.Rational(int(value.numerator), int(value.denominator))
    is_float = "." in text or "`" in text
    return sympy.Float(exact, max(len(digits), 15)) if is_float else exact


class _Reader:
    """Recursive descent. Each method reads what its name says, and stops at the token after it."""

    def __init__(self, text: str, names: Mapping[str, Expr]) -> None:
        self._tokens, self._names, self._depth = _tokens(text), names, 0
        self._next = next(self._tokens)

    def _advance(self) -> _Token:
        token, self._next = self._next, next(self._tokens, self._next)
        return token

    def _takes(self, *marks: str) -> str:
        return self._advance().text if self._next.text in marks else ""

    def _unexpected(self, wanted: str) -> InputError:
        found = shown(self._next.text) if self._next.text else "the end"
        return InputError(f"expected {wanted} at character {self._next.place}, but found {found}")

    def _require(self, mark: str) -> None:
        if not self._takes(mark):
            raise self._unexpected(repr(mark))

    def whole(self) -> Expr:
        value = self._sum()
        if self._next.kind != "end":
            raise self._unexpected("an operator")
        return value

    def _sum(self) -> Expr:
        terms = [self._product()]
        while self._next.text in ("+", "-"):
            terms.append(self._product())
        notations.require_short(sum(q.bit_length() for q in {_number_in(x).q for x in terms}))
        return sympy.Add(*terms)

    def _product(self) -> Expr:
        factors = [self._signed()]
        while True:
            if mark := self._takes("*", "/"):
                factors.append(self._signed() ** (1 if mark == "*" else -1))
            elif self._next.kind in ("number", "name") or self._next.text == "(":
                if self._next.starts_line and not self._depth:  # there it is a second expression
                    raise self._unexpected("an operator")
                factors.append(self._signed())
            else:
                notations.require_short(sum(bits_in(_number_in(x)) - 1 for x in factors))
                return sympy.Mul(*factors)

    def _signed(self) -> Expr:
        """A power binds more tightly than a sign before it, and groups to the right."""
        sign = 1
        while mark := self._takes("+", "-"):
            sign = -sign if mark == "-" else sign
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise InputError(f"the text is past the limit of {MAX_DEPTH} levels of nesting")
        value = self._atom()
        if self._takes("^"):
            value = notations.power(value, self._signed())
        self._depth -= 1
        return value if sign == 1 else -value

    def _atom(self) -> Expr:
        if self._takes("("):
            value = self._sum()
            self._require(")")
            return value
        if self._next.kind not in ("number", "name"):
            raise self._unexpected("a number, a name or '('")
        token = self._advance()
        if token.kind == "number":
            return _number(token.text)
        if self._takes("["):
            return notations.applied(token.text, self._arguments("]"))
        if token.text in self._names:
            return self._names[token.text]
        if self._next.text == "(" and notations.is_head(token.text):
            raise self._unexpected(f"'[' after {token.text}")
        return sympy.Symbol(token.text)

    def _arguments(self, closing: str) -> list[Any]:
        items: list[Any] = []
        if self._takes(closing):
            return items
        while True:
            item = self._arguments("}") if closing == "]" and self._takes("{") else self._sum()
            if not self._takes("->"):
                items.append(item)
            elif str(item) not in notations.IDLE_OPTIONS or not self._takes("True", "False"):
                raise InputError(f"the option {shown(item)} is unknown, or neither True nor False")
            if not self._takes(","):
                self._require(closing)
                return items


def _number_in(x: Expr) -> Expr:
    return x.as_coeff_Mul(rational=True)[0]


def parse(text: str, names: Mapping[str, Any] | None = None) -> Expr:
    """A formula from Mathematica's text, in the notation of LoopTools, FeynCalc or Package-X.

    Package-X's masses are squared on the way in. No normalisation is changed. `D` is 4 - 2ε, and
    `Epsilon` is ε. The text is never run as code.

    Args:
        text: In InputForm.
        names: What some names stand for. Any other becomes a symbol without assumptions.

    >>> parse("PaVe[1, 2, {0, s, 0}, {m2, m2, m2}] - D PVB[0, 1, s, 0, m]")
    (2*epsilon - 4)*B1(s, 0, m**2) + C12(0, s, 0, m2, m2, m2)
    """
    if not isinstance(text, str):
        raise InputError(f"parse takes a string, not {shown(text)}")
    if len(text) > MAX_TEXT:
        raise InputError(f"the text is past the limit of {MAX_TEXT} characters")
    if not isinstance(names := {} if names is None else names, Mapping):
        raise InputError(f"names must be a mapping from names to expressions, not {shown(names)}")
    given = {str(name): expression(x, f"the value of {name}") for name, x in names.items()}
    # Mathematica breaks a long number or name with a backslash.
    text = re.sub(r"\\\r?\n", "", text).removeprefix("\ufeff").rstrip().removesuffix(";")
    formula = _Reader(text, notations.NAMES | given).whole()
    if formula.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo):
        raise InputError("the text divides by 0, or holds another infinity")
    return formula
