"""A proved series is printed as an enclosure: each number is within the ± of the truth."""

import re
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import golemmp as gm

from .test_laurent import proved

NUMBER = r"[\d,]*\.?\d+\.?(?:[eE][+-]?\d+)?%?"
TERM = re.compile(rf"([+-]?)\(?([+-]?{NUMBER})(j?)(?:([+-]{NUMBER})j)?\)?(/ε²|/ε|)")
SPECIFICATIONS = ["", "60", ".0f", ".3f", "+.1e", ".40e", "E", "g", ".2", ",.2f", ".1%"]


def fraction(text):
    return Fraction(re.sub("[,%]", "", text)) / (100 if "%" in text else 1)


def read(text):
    """The coefficients of 1/ε², 1/ε and 1, as pairs of parts, and the error."""
    text = re.sub(r"\\times 10\^\{(-?\d+)\}", r"e\1", text).replace(r"\,i", "j")
    text = text.replace(r"\,\epsilon^{-2}", "/ε²").replace(r"\,\epsilon^{-1}", "/ε")
    text = re.sub(r"^Laurent\(|, digits.*|[$ ]", "", text)
    terms, error = re.split(r"±|,error=|\\;\\pm\\;", text)
    assert not TERM.sub("", terms)
    found = dict.fromkeys(["/ε²", "/ε", ""], (0, 0))
    for sign, first, j, second, power in TERM.findall(terms):
        parts = (0, fraction(first)) if j else (fraction(first), fraction(second or "0"))
        found[power] = tuple(-x if sign == "-" else x for x in parts)
    return list(found.values()), fraction(error)


def exactly(x):
    sign, mantissa, exponent, _ = x._mpf_
    return (-1) ** sign * int(mantissa) * Fraction(2) ** exponent


def assert_encloses(text, series):
    """It holds the whole disc of each coefficient, and is not much wider than it needs to be."""
    printed, radius = read(text)
    error = exactly(series.error)
    squares = [
        (real - exactly(z.real)) ** 2 + (imag - exactly(z.imag)) ** 2
        for (real, imag), z in zip(printed, series.coefficients, strict=True)
    ]
    assert radius >= error
    assert (radius - error) ** 2 >= max(squares)
    assert radius <= 2 * error or (radius - 2 * error) ** 2 <= 4 * max(squares)


parts = st.builds(lambda n, power: f"{n}e{power}", st.integers(0, 10**30), st.integers(-60, 9))
signs = st.sampled_from("+-")
numbers = st.tuples(signs, parts, signs, parts, st.just("j")).map("".join)


@given(
    st.tuples(numbers, numbers, numbers), parts, st.integers(1, 40), st.sampled_from(SPECIFICATIONS)
)
def test_every_way_of_printing_encloses(coefficients, error, digits, specification):
    series = proved(gm.Laurent(*coefficients, error=Fraction(error) / 10**40, digits=digits))
    for text in (str(series), repr(series), series._repr_latex_(), format(series, specification)):
        assert_encloses(text, series)


def test_so_do_the_points_of_a_batch():
    series = proved(gm.Laurent(0, "1/3", "2/7-1j", error="1e-30", digits=12) * np.array([1, 2]))
    for text, point in zip(f"{series:.3f}".splitlines(), series, strict=True):
        assert_encloses(text, point)


def test_a_proved_integral_encloses_a_closer_one():
    pytest.importorskip("flint")
    point = [1, 2, 3], [1, 2, "4-1j"]
    series = gm.Loop.from_invariants(*point, digits=12, backend="arb").scalar()
    truth = gm.Loop.from_invariants(*point, digits=25, backend="mpfr").scalar().finite
    (_, _, (real, imag)), radius = read(str(series))
    assert (real - exactly(truth.real)) ** 2 + (imag - exactly(truth.imag)) ** 2 <= radius**2
    assert radius < 1e-11
