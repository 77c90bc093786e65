"""A reader for the arithmetic of Mathematica's InputForm. It runs nothing as code."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import sympy

from .._numbers.errors import InputError
from .._numbers.exact import to_rational
from .._numbers.limits import MAX_NUMBER_LENGTH, shown, whole_number
from . import mathematica_symbols as symbols
from . import notations
from .field import Expr
from .limits import MAX_DEPTH, MAX_TEXT
from .numeric import bits_in
from .sums import expression

_LETTER = r"(?:[^\W\d_⁰¹²³⁴-⁹]|\$|\\\[(?!Rule\])[A-Za-z]+\])"
_TOKEN = re.compile(
    r"(?P<space>\s+)|(?P<comment>\(\*)"
    r'|(?P<string>"(?:[^"\\]|\\.)*")'
    r"|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:``?[0-9.]*)?(?:\*\^[+-]?[0-9]+)?(?!\.))"
    rf"|(?:(?:X|FeynCalc|FormCalc|FeynArts|LoopTools|Global|System)`)?(?P<name>{_LETTER}(?:{_LETTER}|[0-9])*)"
    r"|(?P<mark>->|\\\[Rule\]|(?!\+\+|--|\*\*|\.\.)[-+*/^()\[\]{},.])"
)
_FOREIGN_EXPONENT = re.compile(r"[eE][+-]?[0-9]")
_ESCAPE = re.compile(r"\\\[(\w+)\]")
_COMMENT_MARK = re.compile(r"\(\*|\*\)")
_BOX = re.compile(r"\\!\\\(\\\*(Super|Sub)scriptBox\[\\\((\w+)\\\),\s*\\\((-?\w+)\\\)\]\\\)")
_CHARACTERS = {"Epsilon": "ϵ", "CurlyEpsilon": "ε", "Lambda": "λ", "Micro": "µ", "ScriptD": "𝒹"}
_CHARACTERS |= {"Rule": "->", "ImaginaryI": "I", "ExponentialE": "E", "Infinity": "Infinity"}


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
            found = match[0] if kind == "string" else _ESCAPE.sub(_character, match[kind])
            yield _Token(kind, found, place, starts_line)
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
    if "." not in text and "`" not in text:
        return exact
    precision = len(digits)
    if mark := re.search(r"(?<!`)`(?!`)([0-9]*)", text):  # without a number it marks a double
        precision = whole_number(int(mark[1][:9] or 0), "a precision", 0, MAX_NUMBER_LENGTH)
    return sympy.Float(exact, max(precision, 15))


class _Reader:
    """Recursive descent. Each method reads what its name says, and stops at the token after it."""

    def __init__(self, text: str, names: Mapping[str, Expr], is_key: bool = False) -> None:
        """In a key of `names`, any call with an unknown head is a symbol."""
        self._given, self._names, self._is_key = names, notations.NAMES | dict(names), is_key
        self._tokens, self._depth = _tokens(text), 0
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

    def _signed(self, takes_dot: bool = True) -> Expr:
        """A power binds more tightly than a dot or a sign, and groups to the right."""
        sign = 1
        while mark := self._takes("+", "-"):
            sign = -sign if mark == "-" else sign
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise InputError(f"the text is past the limit of {MAX_DEPTH} levels of nesting")
        value = self._atom()
        if self._takes("^"):
            value = notations.power(value, self._signed(takes_dot=False))
        if takes_dot and self._takes("."):
            value = self._named(symbols.scalar_product(value, self._signed()))
        self._depth -= 1
        return value if sign == 1 else -value

    def _named(self, x: Expr) -> Expr:
        """x with what `names` gives for the symbols that a call or a dot has just made."""
        made = (y for y in x.atoms(sympy.Symbol) if "." in y.name or "[" in y.name)
        return x.xreplace({y: self._names[y.name] for y in made if y.name in self._names})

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
            return self._call(token.text)
        if token.text in self._names:
            return self._names[token.text]
        if self._next.text == "(" and notations.is_head(token.text):
            raise self._unexpected(f"'[' after {token.text}")
        return sympy.Symbol(token.text)

    def _call(self, head: str) -> Expr:
        options: dict[str, Any] = {}
        if head == "ConditionalExpression":  # its condition could not be read
            raise notations.unknown_head(head)
        arguments = self._arguments("]", options)
        if head == "SympySymbol" and [type(x) for x in arguments] == [str]:
            name = re.sub(r"\\(.)", r"\1", arguments[0][1:-1])
            return self._given.get(name, sympy.Symbol(name))
        if (value := notations.applied(head, arguments, options)) is not None:
            return self._named(value) if notations.PRODUCTS.fullmatch(head) else value
        name = symbols.call_name(head, arguments)
        if name in self._names or self._is_key or symbols.is_parameter(head, arguments):
            return self._names.get(name, sympy.Symbol(name))
        raise notations.unknown_head(head)

    def _arguments(self, closing: str, options: dict[str, Any]) -> list[Any]:
        """Expressions, strings and lists of those. The options go into `options`."""
        items: list[Any] = []
        if self._takes(closing):
            return items
        while True:
            item = self._argument(closing)
            if closing == "]" and self._takes("->"):
                options[str(item)] = self._argument(closing)
            else:
                items.append(item)
            if not self._takes(","):
                self._require(closing)
                return items

    def _argument(self, closing: str) -> Any:
        if self._next.kind == "string":
            return self._advance().text
        return self._arguments("}", {}) if closing == "]" and self._takes("{") else self._sum()


def _number_in(x: Expr) -> Expr:
    return x.as_coeff_Mul(rational=True)[0]


def _plain(text: str) -> str:
    """The text without a notebook's boxes, and the backslashes that break a long number or name."""
    text = re.sub(r"\\\r?\n", "", text).removeprefix("\ufeff").rstrip().removesuffix(";")
    boxes = {"Super": r"(\2^\3)", "Sub": r"Subscript[\2, \3]"}
    return _BOX.sub(lambda box: box.expand(boxes[box[1]]), text)


def reading(text: str, names: Mapping[str, Expr], is_key: bool = False) -> Expr | None:
    """What a name of sympy's would be in Mathematica's text; None if it could not be read there."""
    try:
        return _Reader(text, names, is_key).whole()
    except InputError:
        return None


def _in_one_spelling(given: dict[str, Expr]) -> dict[str, Expr]:
    """The names, with each call or dot also under the name of its symbol."""
    calls = {key: x for key, x in given.items() if "[" in key or "." in key}
    plain = {key: x for key, x in given.items() if key not in calls}
    for key, x in calls.items():
        if key not in notations.NAMES and (found := reading(key, plain, is_key=True)) is not None:
            if not found.is_Symbol:
                raise InputError(f"a key of names must be one symbol, but {key} is {shown(found)}")
            given = given | {found.name: x}
    return given


def parse(text: str, names: Mapping[str, Any] | None = None) -> Expr:
    """A formula from Mathematica's text, in the notation of Package-X, FeynCalc or FormCalc.

    Package-X's masses are squared on the way in. No normalisation is changed. Each package's names
    for ε and D are known. A scalar product becomes a symbol named like `p.q`, and a parameter one
    named like `CKM[3, 3]`. The text is never run as code.

    Args:
        text: In InputForm.
        names: What some names or calls stand for. Other symbols have no assumptions.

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
    formula = notations.finished(_Reader(_plain(text), _in_one_spelling(given)).whole())
    if formula.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo):
        raise InputError("the text divides by 0, or holds another infinity")
    return formula
