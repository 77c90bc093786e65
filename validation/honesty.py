"""Holds the digits and errors that golemmp claims at hard points to the proved balls.

python -m validation.honesty [--count N] [--seed S] [--first K]

A case is a kind of input, a kind of hard point and a quantity. It is proved once, and then computed
through each door, at each number of digits, with the kernel and without. The status is 1 if there
is an overclaim. Each is printed with its case's number K; `--first K --count 1` repeats it.
"""

import argparse
import os
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal, localcontext
from fractions import Fraction
from importlib.util import find_spec
from itertools import product
from random import Random
from typing import Any, NamedTuple
from unittest import mock

import mpmath

import golemmp as gm

INPUTS = ("float", "text", "Fraction", "mpf", "momenta", "event")
ROUNDED_INPUTS = ("float", "momenta", "event")
SHAPES = (
    "off shell",
    "threshold",
    "pseudothreshold",
    "small Gram",
    "equal masses",
    "hierarchy",
    "tiny width",
    "light-like",
    "forward",
    "infrared",
    "generic",
)
LEGS = (2,) * 28 + (3,) * 8 + (4,) * 3 + (5,)  # a bubble takes a thirtieth of the others' time
DIGITS = (8, 10, 15, 16, 24, 30, 45)
# By legs. The proof has more digits than are asked for, since `error` is often far below those.
MOST_DIGITS = {2: 45, 3: 45, 4: 24, 5: 16}
PROVED_DIGITS = {2: 80, 3: 56, 4: 34, 5: 22}

mp = mpmath.MPContext()
mp.dps = 120


class Point(NamedTuple):
    """Exact offsets and squared masses. The last mass has the imaginary part −`width`."""

    offsets: list[list[Fraction]]
    m2: list[Fraction]
    width: Fraction


class Case(NamedTuple):
    number: int
    input: str
    shape: str
    constructor: str
    kinematics: Any  # the invariants, the offsets, or the momenta and squared masses of an event
    m2: list[Any]
    method: str
    arguments: dict[str, Any]

    def __str__(self) -> str:
        return (
            f"case {self.number}, {self.shape}: {self.constructor}({self.kinematics}, {self.m2})"
            f".{self.method}(**{self.arguments})"
        )


class Comparison(NamedTuple):
    case: Case
    route: str
    spare_digits: float  # the true digits less the claimed ones
    miss_over_error: float
    fault: str  # empty if the result is honest

    def __str__(self) -> str:
        return f"{self.route}: {self.fault}\n    {self.case}"


def square(a: Sequence[Fraction], b: Sequence[Fraction] = (0, 0, 0, 0)) -> Fraction:
    """(a − b)²"""
    e, x, y, z = (i - j for i, j in zip(a, b, strict=True))
    return e**2 - x**2 - y**2 - z**2


def hard_point(random: Random, shape: str, legs: int, depth: int) -> Point:
    """A point that is between 10^−3 and 10^−depth away from the limit that `shape` names."""

    def decimal(low: int, high: int) -> Fraction:
        return Fraction(random.randint(low * 1000, high * 1000) | 1, 1000)

    def tiny(least: int = 3, most: int = depth) -> Fraction:
        return decimal(1, 9) / 10 ** random.randint(least, most)

    def noise() -> list[Fraction]:
        return [decimal(-2, 2) for _ in range(4)]

    gap = random.choice((-1, 1)) * tiny()
    offsets = [[Fraction(0)] * 4] + [[decimal(-5, 5), *noise()[1:]] for _ in range(legs - 1)]
    m2, width = [decimal(1, 9) for _ in range(legs)], Fraction(0)
    m, light_ray = decimal(1, 3), [decimal(1, 2) / 5] * 4
    light_ray = [size * part for size, part in zip(light_ray, (3, 1, -2, 2), strict=True)]
    if shape in ("off shell", "threshold", "pseudothreshold", "tiny width", "infrared"):
        # The first leg has the mass m. Its E + pz is a power of 2, so that it stays a decimal.
        _, x, y, _ = noise()
        minus = (m**2 + x**2 + y**2) / 4
        offsets[1] = [(4 + minus) / 2, x, y, (4 - minus) / 2]
    share = decimal(1, 8) / 10
    match shape:
        case "off shell":
            # S12 = p² − m1² − m2² cancels, and the lighter the neighbour the more that matters.
            gap = random.choice((-1, 1)) * tiny(depth // 2)
            m2[:2] = tiny(depth * 2 // 3, depth + 6), m**2 * (1 + gap)
        case "threshold":
            m2[:2] = (m * share) ** 2, (m * (1 - share)) ** 2 * (1 + gap)
        case "pseudothreshold":
            m2[:2] = (m * share) ** 2, (m * (1 + share)) ** 2 * (1 + gap)
        case "small Gram":
            # The determinant goes with the square of the distance from the other offsets' span.
            apart, span = tiny(2, depth // 2), zip(*offsets[:-1], noise(), strict=True)
            offsets[-1] = [share * sum(parts) + apart * step for *parts, step in span]
        case "equal masses":
            m2 = [m2[0] * (1 + n * gap) for n in range(legs)]
            offsets[1] = random.choice((offsets[1], light_ray))
        case "hierarchy":
            m2 = [mass * random.choice((1, tiny(), 1 / tiny(2, depth // 2))) for mass in m2]
        case "tiny width":
            m2[0], m2[-1] = random.choice((0, m2[0])), m**2
            width = tiny()
        case "light-like":
            offsets[1] = [light_ray[0] * (1 + gap), *light_ray[1:]]
            m2[:2] = random.choice((m2[:2], [m2[0]] * 2, [0, 0], [0, m2[1]]))
        case "forward":
            # No momentum to speak of passes between the first propagator and the third, or second.
            across = min(2, legs - 1)
            offsets[across] = [abs(gap) * part for part in noise()]
            m2[across] = m2[0]
        case "infrared":
            # A soft pole, if the last leg were as exactly on its shell as the first.
            m2[:2] = 0, m**2 * (1 + gap * (legs == 2))
            if legs > 2:
                m2[-1] = abs(square(offsets[-1])) * (1 + random.choice((0, gap)))
    return Point(offsets, [Fraction(mass) for mass in m2], width)


def text(number: Fraction) -> str:
    with localcontext() as context:
        context.prec = 200
        return str(Decimal(number.numerator) / number.denominator)


def as_input(point: Point, input: str) -> tuple[str, Any, list[Any]]:
    """The constructor, its kinematics and the squared masses."""
    offsets, legs = point.offsets, len(point.m2)
    convert = {
        "text": text,
        "Fraction": lambda number: number * Fraction(3, 7),
        "mpf": lambda number: mp.mpf(text(number), prec=150),
    }.get(input, float)
    m2 = [convert(mass) for mass in point.m2]
    if point.width:
        real, width = m2[-1], convert(point.width)
        if input in ("text", "Fraction"):
            m2[-1] = f"{real}-{width}j"
        else:
            m2[-1] = mp.mpc(real, -width) if input == "mpf" else complex(real, -width)
    if input == "momenta":
        return "from_momenta", [[float(part) for part in r] for r in offsets], m2
    if input == "event":
        ends = zip(offsets, offsets[1:] + offsets[:1], strict=True)
        momenta = [[b - a for a, b in zip(*pair, strict=True)] for pair in ends]
        rounded = [[float(part) for part in p] for p in momenta]
        return "from_event", (rounded, [float(square(p)) for p in momenta]), m2
    pairs = [(i, (i + d) % legs) for d in range(1, legs) for i in range(legs)]
    p2 = [square(offsets[i], offsets[j]) for i, j in pairs[: legs * (legs - 1) // 2]]
    return "from_invariants", [convert(invariant) for invariant in p2], m2


def quantity(random: Random, legs: int, has_momenta: bool) -> tuple[str, dict[str, Any]]:
    """A method of `Loop`, and its arguments."""
    labels = sorted(random.choices(range(2, legs + 1), k=random.randint(1, 2 if legs > 3 else 3)))
    choices = [("scalar", {}), ("form_factor", {"labels": labels, "metrics": random.randint(0, 1)})]
    if legs < 5:
        powers = [1] * legs
        powers[random.randrange(2)] = random.randint(2, 3)
        choices.append(("scalar", {"powers": powers}))
        choices.append(("parameter_integral", {"labels": [1, 2], "dim_shift": -1}))
    if has_momenta:
        vectors = [[random.randint(-30, 30) / 10 for _ in range(4)] for _ in labels]
        choices.append(("contracted", {"vectors": vectors}))
    return random.choice(choices)


def draw_case(seed: int, number: int, legs: int | None = None) -> Case:
    """Any 66 numbers in a row have each kind of input at each kind of point."""
    random = Random(f"{seed} {number}")
    input, shape = INPUTS[number % len(INPUTS)], SHAPES[number % len(SHAPES)]
    legs = legs or random.choice(LEGS)
    point = hard_point(random, shape, legs, depth=13 if input in ROUNDED_INPUTS else 26)
    asked = quantity(random, legs, has_momenta=input in ("momenta", "event"))
    return Case(number, input, shape, *as_input(point, input), *asked)


def looptools_name(case: Case) -> str | None:
    """That of the case's quantity, if it has one."""
    letter, arguments = "ABCDE"[len(case.m2) - 1], case.arguments
    if case.constructor != "from_invariants" or "powers" in arguments:
        return None
    if case.method == "parameter_integral":
        return "DB0" if letter == "B" else None
    indices = "".join(str(label - 1) for label in arguments.get("labels", ()))
    return letter + ("00" * arguments.get("metrics", 0) + indices or "0")


def compute(case: Case, door: str, **options: Any) -> gm.Laurent:
    """Through the door "Loop", "Batch" or "looptools"."""
    if door == "looptools":
        return getattr(gm.looptools, looptools_name(case))(*case.kinematics, *case.m2, **options)
    is_batch = door == "Batch"
    if case.input == "event":
        momenta, m2 = case.kinematics
        kinematics = gm.Event([momenta] if is_batch else momenta, m2, incoming=None)
    else:
        kinematics = [case.kinematics] if is_batch else case.kinematics
    integrals = getattr(getattr(gm, door), case.constructor)(kinematics, case.m2, **options)
    series = getattr(integrals, case.method)(**case.arguments)
    return series[0] if is_batch else series


def judge(series: gm.Laurent, proof: gm.Laurent, asked: int) -> tuple[float, float, str]:
    """The last fields of a `Comparison`. Only the distance from the ball counts as a miss."""
    ours, true = ([mp.mpmathify(x) for x in each.coefficients] for each in (series, proof))
    if not all(map(mp.isfinite, ours)):
        return -mp.inf, mp.inf, "is not finite"
    distance = max(abs(a - b) for a, b in zip(ours, true, strict=True))
    miss, size = max(distance - mp.mpf(proof.error), 0), max(map(abs, true))
    has = float(-mp.log10(miss / size)) if miss and size else float("inf")
    ratio = float(miss / mp.mpf(series.error)) if series.error else float("inf") if miss else 0.0
    # A result that claims no digit may be anywhere within its error.
    spare = has - series.digits if series.digits else float("inf")
    if spare < 0 or ratio > 1:
        return spare, ratio, f"claims {series.digits} digits, has {has:.1f}; miss/error {ratio:.2g}"
    return spare, ratio, f"has only {series.digits} digits" if series.digits < asked else ""


def comparisons(case: Case, kernels: Iterable[str], digits: Sequence[int]) -> Iterator[Comparison]:
    """Raises a `GolemError` if the case has no proof."""
    legs = len(case.m2)
    digits = [count for count in digits if count <= MOST_DIGITS[legs]]
    proof = compute(case, "Loop", backend="arb", digits=PROVED_DIGITS[legs])
    doors = ["Loop", "Batch"] + ["looptools"] * bool(looptools_name(case))
    backends = [("float64", 0), *(("auto", count) for count in digits)]
    # Without the kernel, all doors lead to gmpy2 beyond 15 digits. It is slow, so they take turns.
    routes = [
        (setting, door, (backend, asked))
        for setting, door, (backend, asked) in product(kernels, doors, backends)
        if setting == "always" or asked <= 15 or door == doors[(case.number + asked) % len(doors)]
    ]
    # These two back ends never use the kernel, and are slow.
    precise = ("mpmath", "mpfr")[case.number // len(INPUTS) % 2]
    routes.append(("never", "Loop", (precise, digits[case.number % len(digits)])))
    for setting, door, (backend, asked) in routes:
        options = {"backend": backend} | ({"digits": asked} if asked else {})
        route = f"GOLEMMP_KERNELS={setting} {door} {options}"
        try:
            with mock.patch.dict(os.environ, GOLEMMP_KERNELS=setting):
                verdict = judge(compute(case, door, **options), proof, asked)
        except gm.GolemError as error:
            if backend == "float64" and isinstance(error, gm.PrecisionError):
                continue  # Doubles may say that they cannot do it.
            verdict = float("inf"), 0.0, f"refuses a proved value: {error!r}"
        yield Comparison(case, route, *verdict)


def survey(
    cases: Iterable[Case], digits: Sequence[int] = DIGITS
) -> tuple[list[Comparison], list[str]]:
    """All comparisons, and the reason for each case that has no proof."""
    kernels = ["never"] + ["always"] * bool(find_spec("numba"))
    found, unproved = [], []
    with warnings.catch_warnings():
        for category in (gm.OnShellWarning, gm.OffsetsWarning, gm.FailedPointsWarning):
            warnings.simplefilter("ignore", category)
        for case in cases:
            try:
                found += comparisons(case, kernels, digits)
            except gm.GolemError as error:
                unproved.append(f"{error!r}\n    {case}")
    return found, unproved


def worst_faults(found: Iterable[Comparison]) -> list[Comparison]:
    """One for each case that has any."""
    faults = sorted((each for each in found if each.fault), key=lambda each: each.miss_over_error)
    return list({each.case.number: each for each in faults}.values())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=396, help="the number of cases")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--first", type=int, default=0, help="the number of the first case")
    options = parser.parse_args()
    numbers = range(options.first, options.first + options.count)
    found, unproved = survey(draw_case(options.seed, number) for number in numbers)

    print("| Input | Comparisons | Fewest spare digits | Worst miss/error | Overclaims |")
    print("|---|---|---|---|---|")
    for input in INPUTS:
        if rows := [each for each in found if each.case.input == input]:
            print(
                f"| {input} | {len(rows)} | {min(each.spare_digits for each in rows):.1f} "
                f"| {max(each.miss_over_error for each in rows):.2g} "
                f"| {sum(bool(each.fault) for each in rows)} |"
            )
    for reason in unproved:
        print("No proof:", reason)
    faults = worst_faults(found)
    for fault in faults:
        print("Overclaim:", fault)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
