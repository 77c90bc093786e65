"""A stand-in for the library under test: the textbook B0 in doubles, with no care for cancellation.

It copies a CSV table of points from standard input to standard output, adding its values.
"""

import cmath
import csv
import sys


def naive_b0(p2: float, m1: float, m2: float) -> complex:
    """The finite part at mu2 = 1, for real squared masses."""
    if p2 == 0:
        return 1 - (m1 * cmath.log(m1) - m2 * cmath.log(m2)) / (m1 - m2)
    b = p2 + m1 - m2
    root = cmath.sqrt(b * b - 4 * p2 * m1 + 1e-100j * p2)
    roots = (b + root) / (2 * p2), (b - root) / (2 * p2)
    return 2 - cmath.log(m1) + sum((x - 1) * cmath.log(1 - 1 / x) for x in roots)


if __name__ == "__main__":
    table = csv.writer(sys.stdout, lineterminator="\n")
    inputs = ["p2_1", "m2_1", "m2_2"]
    table.writerow(["id", *inputs, "finite_re", "finite_im"])
    for row in csv.DictReader(sys.stdin):
        value = naive_b0(*(float(row[name]) for name in inputs))
        table.writerow([row["id"], *(row[name] for name in inputs), value.real, value.imag])
