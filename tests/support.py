"""Reference records, and comparisons at a precision of their own."""

import json
from fractions import Fraction
from pathlib import Path

import mpmath

import golemmp as gm

ROOT = Path(__file__).parent.parent
REFERENCE = ROOT / "validation" / "reference"
TABLES = sorted(path.stem for path in REFERENCE.glob("*.jsonl"))
VALUE_FIELDS = ("double_pole", "single_pole", "finite")

mp = mpmath.MPContext()
mp.dps = 400


def records(table):
    return [json.loads(line) for line in (REFERENCE / f"{table}.jsonl").read_text().splitlines()]


def loop_for(record, **options):
    options = {"mu2": record["mu2"], "order": record.get("order", 0)} | options
    if "s" in record:
        return gm.Loop(record["s"], **options)
    if "p2" in record:
        return gm.Loop.from_invariants(record["p2"], record["m2"], **options)
    return gm.Loop.from_momenta(record["offsets"], record["m2"], **options)


def evaluate(record, loop=None, **options):
    loop = loop or loop_for(record, **options)
    if "vectors" in record:
        return loop.contracted(record["vectors"])
    if "dim_shift" in record:
        return loop.parameter_integral(record["labels"], record["dim_shift"])
    return loop.form_factor(
        record.get("labels", ()), record.get("metrics", 0), record.get("pinch", ())
    )


def number(value):
    if isinstance(value, Fraction):
        return mp.mpf(value.numerator) / value.denominator
    return mp.mpmathify(value) * 1


def coefficients(value):
    """From the double pole on: of a Laurent, a record, a sequence, or a lone finite part."""
    if isinstance(value, gm.Laurent):
        value = [value.coefficient(n) for n in range(-2, value.order + 1)]
    elif isinstance(value, dict):
        higher = [f"eps{n}" for n in range(1, value.get("order", 0) + 1)]
        value = [value[name] for name in (*VALUE_FIELDS, *higher)]
    elif not isinstance(value, tuple | list):
        value = (0, 0, value)
    return [number(part) for part in value]


def size(value):
    return max(map(abs, coefficients(value)))


def distance(a, b):
    return max(abs(x - y) for x, y in zip(coefficients(a), coefficients(b), strict=True))


def assert_digits(result, expected, digits):
    """Each order against the largest coefficient so far; the poles count with ε⁰."""
    ours, theirs = coefficients(result), coefficients(expected)
    assert len(ours) == len(theirs)
    for end in range(3, len(ours) + 1):
        miss, allowed = (
            distance(ours[:end], theirs[:end]),
            size(theirs[:end]) * mp.mpf(10) ** -digits,
        )
        assert miss <= allowed, (
            f"{result} misses by {mp.nstr(miss, 3)}, beyond {mp.nstr(allowed, 3)}"
        )


def assert_consistent(a, b):
    """Two results agree within the errors that they report."""
    assert distance(a, b) <= number(a.error) + number(b.error), f"{a} against {b}"


def dot(a, b):
    return a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3]
